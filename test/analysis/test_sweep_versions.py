"""A sweep that resumes with other code. Each command is a process, as code is loaded once."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import cav_coordination

SCENARIO = "layout: paper\ndemand: {volume: 600, duration: 5}\n"
PLUG_IN = """
from cav_coordination.api import planner_named

def plan(problem):
    from naming import METHOD
    outcome = planner_named("auto")(problem)
    return outcome._replace(method=METHOD) if hasattr(outcome, "method") else outcome
"""
# Drawing would take most of the time.
WITHOUT_PLOTS = """
import sys, types
plots = sys.modules["cav_coordination.analysis.sweep.plots"] = types.ModuleType("plots")
plots.write_plots = lambda *_: None
from cav_coordination.cli.main import main
sys.exit(main(sys.argv[1:]))
"""


@pytest.fixture
def sweep(tmp_path):
    """Sweep with a checkout of this package, and of a plug-in. Return the results by planner."""
    code = tmp_path / "code"
    ignored = shutil.ignore_patterns("*.so", "msg", "srv", "ros")
    shutil.copytree(
        Path(cav_coordination.__file__).parent, code / "cav_coordination", ignore=ignored
    )
    (metadata := code / "own-1.0.dist-info").mkdir()
    (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: own\nVersion: 1.0\n")
    (metadata / "entry_points.txt").write_text("[cav_coordination.planners]\nown = own:plan\n")
    (code / "own.py").write_text(PLUG_IN)
    (code / "naming.py").write_text("METHOD = 'first'\n")
    (tmp_path / "s.yaml").write_text(SCENARIO)

    def run():
        line = "sweep s.yaml --out out --volumes 600 --planners cubic own --seeds 1 --jobs 1"
        subprocess.run(
            [sys.executable, "-c", WITHOUT_PLOTS, *line.split()],
            cwd=tmp_path,
            env={**os.environ, "PYTHONPATH": str(code)},
            check=True,
        )
        return results_in(tmp_path / "out")

    return run


def results_in(folder):
    # A result holds its processor time, so a run that is made again differs.
    return {file.name.split("-")[1]: file.read_text() for file in folder.glob("results/*.json")}


def test_only_results_of_the_same_code_are_resumed(sweep, tmp_path):
    first, out, code = sweep(), tmp_path / "out", tmp_path / "code"
    (code / "notes.py").write_text("# A script of the user's, which the plug-in does not import.\n")
    assert sweep() == first and len(first) == 2
    assert not (out / "earlier").exists()

    (code / "naming.py").write_text("METHOD = 'second'\n")
    second = sweep()
    assert second["cubic"] == first["cubic"] and '"second"' in second["own"]
    assert results_in(out / "earlier/1") == {"own": first["own"]}
    assert "method_first" not in (out / "sweep.csv").read_text()

    with (code / "cav_coordination/planning/builtin.py").open("a") as source:
        source.write("# An edit, under the same version number.\n")
    assert not {*sweep().values()} & {*second.values()}
    assert results_in(out / "earlier/2") == second
