"""Planners from other packages, found through a real entry point."""

import csv
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLE = Path(__file__).parents[2] / "docs" / "examples" / "gentle_planner"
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
"""


@pytest.fixture
def cav(tmp_path):
    """Run `cav` where the example and some bad planners are installed."""
    site = tmp_path / "site"
    metadata = site / "planners-1.0.dist-info"
    metadata.mkdir(parents=True)
    (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: planners\nVersion: 1.0\n")
    group, name, target = re.search(
        r'entry-points\."(.+)"\]\n(\w+) = "(.+)"', (EXAMPLE / "pyproject.toml").read_text()
    ).groups()
    bad = [f"{bad} = misbehaving:{bad}" for bad in ("reckless", "crashing", "mute", "absent")]
    (metadata / "entry_points.txt").write_text(
        "\n".join([f"[{group}]", f"{name} = {target}", *bad])
    )
    (site / "misbehaving.py").write_text(MISBEHAVING)
    (tmp_path / "short.yaml").write_text("layout: paper\ndemand: {volume: 1000, duration: 6}\n")
    search = [str(site), str(EXAMPLE), str(EXAMPLE.parents[2]), os.environ.get("PYTHONPATH", "")]
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, search))}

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


@pytest.mark.parametrize("command", ["sim", pytest.param("run --speed 4", marks=pytest.mark.ros)])
def test_the_example_plans_every_vehicle(cav, tmp_path, command):
    result = cav(f"{command} short.yaml --planner gentle --out run")
    assert result.returncode == 0, result.stderr
    assert methods(tmp_path / "run") == {"gentle"}
    assert cav("check run").returncode == 0


def test_the_example_works_in_a_sweep(cav, tmp_path):
    result = cav("sweep short.yaml --planners gentle --volumes 900 --seeds 1 --out sweep")
    assert result.returncode == 0, result.stderr
    with (tmp_path / "sweep" / "sweep.csv").open(encoding="utf-8-sig") as table:
        assert {row["planner"] for row in csv.DictReader(table)} == {"gentle"}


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
