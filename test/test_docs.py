"""The manual's examples run, and its links lead somewhere."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from scenes import simulate, traffic

from cav_coordination import api
from cav_coordination.policies.registry import POLICY_CLASSES

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]
# The other pages' commands need ROS, a car or SUMO's networks, and have tests of their own.
RUNNABLE = ["README.md", "docs/method.md", "docs/reports.md"]
ENVIRONMENT = {
    **os.environ,
    "PYTHON": sys.executable,
    "PYTHONPATH": os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")])),
}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


def succeeds(command, folder):
    result = subprocess.run(command, cwd=folder, env=ENVIRONMENT, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.mark.parametrize("page", RUNNABLE)
def test_the_commands_run(page, tmp_path):
    examples = [block for block in blocks(ROOT / page, "sh") if re.search(r"^cav ", block, re.M)]
    if page == "README.md":
        (tmp_path / "streets.yaml").write_text(*blocks(ROOT / page, "yaml"))
    script = ['cav() { "$PYTHON" -m cav_coordination.cli "$@"; }', *examples]
    assert succeeds(
        ["bash", "-ec", "\n".join(script).replace("source .venv/bin/activate", "")], tmp_path
    )


def test_the_examples_with_people_and_with_cars_load(tmp_path):
    people, cars = ROOT / "docs" / "pedestrians.md", ROOT / "docs" / "cars.md"
    (tmp_path / "people.csv").write_text(*blocks(people, "csv"))
    for page in people, cars:
        (tmp_path / f"{page.stem}.yaml").write_text(*blocks(page, "yaml"))
    assert len(api.load_scenario(tmp_path / "pedestrians.yaml").pedestrians) == 1
    assert len(api.load_scenario(tmp_path / "cars.yaml").testbed.cars) == 2


def test_the_python_example_runs(tmp_path):
    (example,) = blocks(ROOT / "docs" / "api.md", "python")
    assert "mean delay" in succeeds([sys.executable, "-c", example], tmp_path)


def test_every_public_name_is_documented():
    page = (ROOT / "docs" / "api.md").read_text("utf-8")
    assert not [name for name in api.__all__ if f"`{name}" not in page]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_files_that_a_page_names_exist(page):
    for file in re.findall(r"`(\w+/[\w/]+\.py)`", page.read_text("utf-8")):
        homes = ROOT, ROOT / "cav_coordination", *(ROOT / "cav_coordination").iterdir()
        assert any((home / file).is_file() for home in homes), file


def anchors(page):
    headings = re.findall(r"^#+ (.+)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


def test_the_example_policy_holds_its_path_back(monkeypatch):
    names = {}
    exec(*blocks(ROOT / "docs" / "policies.md", "python"), names)
    monkeypatch.setitem(POLICY_CLASSES, "late", names["LateStart"])
    trips = simulate(traffic("paper", 900, 5, policy="late"))
    passages = {trip.path: trip.trajectory.time_at(176.0) for trip in reversed(trips)}
    assert min(passages.values()) < 16 < passages["east_1"]
