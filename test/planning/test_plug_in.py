"""Planners and policies from other packages, found through a real entry point."""

import csv
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLE = Path(__file__).parents[2] / "docs" / "examples" / "gentle_planner"
EXAMPLES = EXAMPLE, EXAMPLE.with_name("platoon_policy")
MISBEHAVING = """
from cav_coordination.api import Plan, Trajectory

def reckless(problem):
    duration = (problem.end - problem.position) / problem.speed
    motion = Trajectory(problem.time, (0, duration), [(problem.position, problem.speed)])
    return Plan(motion, "reckless")

def crashing(problem):
    return 1 / 0

def mute(problem):
    return None

def hanging(view):
    while view.waiting:
        pass
    return []
"""

STREETS = """
layout:
  nodes: {w: [-70, 0], a: [0, 0], b: [90, 0], e: [160, 0], n: [0, 70], s: [90, -70]}
  roads: [[w, a, b, e], [n, a], [b, s]]
demand: {volume: 600, duration: 6}
"""
RUN = pytest.param("run --speed 8", marks=pytest.mark.ros)


@pytest.fixture
def cav(tmp_path):
    """Run `cav` where the examples and some bad plug-ins are installed."""
    site = tmp_path / "site"
    metadata = site / "planners-1.0.dist-info"
    metadata.mkdir(parents=True)
    (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: planners\nVersion: 1.0\n")
    lines, bad = [], ("reckless", "crashing", "mute", "absent", "hanging")
    for example in EXAMPLES:
        group, name, target = re.search(
            r'entry-points\."(.+)"\]\n(\w+) = "(.+)"', (example / "pyproject.toml").read_text()
        ).groups()
        lines += [f"[{group}]", f"{name} = {target}", *(f"{it} = misbehaving:{it}" for it in bad)]
    (metadata / "entry_points.txt").write_text("\n".join(lines))
    (site / "misbehaving.py").write_text(MISBEHAVING)
    (tmp_path / "short.yaml").write_text("layout: paper\ndemand: {volume: 1000, duration: 6}\n")
    (tmp_path / "streets.yaml").write_text(STREETS)
    search = [*map(str, (site, *EXAMPLES, EXAMPLE.parents[2])), os.environ.get("PYTHONPATH", "")]
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, search))}
    environment["CAV_POLICY_TIMEOUT"] = "1"

    def run(line):
        command = [sys.executable, "-m", "cav_coordination.cli", *line.split()]
        return subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )

    return run


def methods(record):
    return {
        json.loads(line)["method"] for line in (record / "trips.jsonl").read_text().splitlines()
    }


def record(folder):
    return json.loads((folder / "run.json").read_text())


def sweep_rows(folder):
    with (folder / "sweep.csv").open(encoding="utf-8-sig") as table:
        return list(csv.DictReader(table))


@pytest.mark.parametrize("scenario", ["short", "streets"])
@pytest.mark.parametrize("command", ["sim", RUN])
def test_the_examples_drive(cav, tmp_path, command, scenario):
    result = cav(f"{command} {scenario}.yaml --planner gentle --policy platoons --out run")
    assert result.returncode == 0 and "failed" not in result.stderr, result.stderr
    run = record(tmp_path / "run")
    assert (run["planner"], run["policy"]) == ("gentle", "platoons") and "policy_asked" not in run
    assert ("areas" in run["paths"][0]) == (scenario == "streets")
    assert methods(tmp_path / "run") == {"gentle"}
    assert run["summary"]["violations"] == 0 and run["summary"]["vehicles"] > 1


@pytest.mark.parametrize("scenario", ["short", "streets"])
def test_the_examples_work_in_a_sweep(cav, tmp_path, scenario):
    plug_ins = "--planners gentle --policies platoons crashing"
    result = cav(f"sweep {scenario}.yaml {plug_ins} --volumes 600 --seeds 1 --jobs 1 --out sweep")
    assert result.returncode == 0, result.stderr
    drove = {(row["planner"], row["policy_drove"]) for row in sweep_rows(tmp_path / "sweep")}
    assert drove == {("gentle", "platoons"), ("gentle", "first_come")}


def test_a_sweep_runs_a_policy_again_once_its_code_has_changed(cav, tmp_path):
    line = "sweep short.yaml --planners auto --policies mute --volumes 600 --seeds 1 --out sweep"
    for answer, drove in ("None", "first_come"), ("list()", "mute"):
        (tmp_path / "site" / "misbehaving.py").write_text(f"def mute(view): return {answer}")
        assert cav(f"{line} --jobs 1").returncode == 0
        assert [row["policy_drove"] for row in sweep_rows(tmp_path / "sweep")] == [drove]


@pytest.mark.parametrize("command", ["sim", RUN])
def test_a_policy_that_hangs_is_named_and_the_run_ends_clean(cav, tmp_path, command):
    with (tmp_path / "short.yaml").open("a") as file:
        file.write("policy: hanging\n")
    result = cav(f"{command} short.yaml --out run")
    assert result.returncode == 0, result.stderr
    assert "the policy 'hanging' failed" in result.stdout + result.stderr
    run = record(tmp_path / "run")
    assert (run["policy"], run["policy_asked"]) == ("first_come", "hanging")
    summary = run["summary"]
    assert summary["violations"] == 0 and summary["vehicles"] > 1


def test_a_policy_that_does_not_load_is_refused(cav):
    result = cav("sim short.yaml --policy absent --out run")
    assert result.returncode == 2 and "policy: the plug-in 'absent'" in result.stderr


def test_the_coordinator_guards_against_a_planner_that_ignores_everyone(cav, tmp_path):
    assert cav("sim short.yaml --planner reckless --out run").returncode == 0
    assert "reckless" in methods(tmp_path / "run")
    assert cav("check run").returncode == 0
    first = json.loads((tmp_path / "run" / "trips.jsonl").read_text().splitlines()[0])
    state = f"--path {first['path']} --time {first['arrival'] + 9} --speed 12"
    refused = cav(f"plan short.yaml --planner reckless --against run/trips.jsonl {state}")
    assert (refused.returncode, refused.stdout) == (1, "")


@pytest.mark.parametrize(
    ("planner", "code", "words"),
    [("crashing", 1, "ZeroDivisionError"), ("mute", 1, "must return"), ("absent", 2, "not load")],
)
def test_a_broken_planner_is_named_without_a_traceback(cav, planner, code, words):
    result = cav(f"plan short.yaml --planner {planner} --path east_1 --time 0 --speed 10")
    assert result.returncode == code
    assert words in result.stderr
    assert "Traceback" not in result.stderr
