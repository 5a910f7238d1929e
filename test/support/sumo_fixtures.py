"""SUMO networks that netconvert builds for the tests."""

import csv

import pytest

from cav_coordination.cli.main import main
from cav_coordination.importers.sumo.tools import run_program
from cav_coordination.scenario.reading.scenario_file import load_scenario

for _module in ("sumo", "sumolib", "libsumo"):
    pytest.importorskip(_module, reason="needs the sumo extra")

ARMS = {"n": (0, 200), "e": (200, 0), "s": (0, -200), "w": (-200, 0)}


def build_network(directory, *options, arms=ARMS, edge="", nodes="", edges=""):
    """Return a signalled junction `c` with two-lane roads `<arm>_in` and `<arm>_out`."""
    nodes += '<node id="c" x="1000" y="2000" type="traffic_light"/>'
    for name, (x, y) in arms.items():
        nodes += f'<node id="{name}" x="{1000 + x}" y="{2000 + y}"/>'
        for side, ends in (("in", f'from="{name}" to="c"'), ("out", f'from="c" to="{name}"')):
            edges += f'<edge id="{name}_{side}" {ends} numLanes="2" speed="13.89" {edge}/>'
    (directory / "n.nod.xml").write_text(f"<nodes>{nodes}</nodes>")
    (directory / "n.edg.xml").write_text(f"<edges>{edges}</edges>")
    run_program(
        "netconvert", directory, "-n", "n.nod.xml", "-e", "n.edg.xml", "-o", "n.net.xml",
        "--offset.disable-normalization", *options,
    )  # fmt: skip
    return directory / "n.net.xml"


def flows(per_hour, end, arms="nesw", extra=""):
    """Return random flows between all pairs of arms."""
    return "".join(
        f'<flow id="{a}{b}" from="{a}_in" to="{b}_out" end="{end}" '
        f'period="exp({per_hour / 3600})" {extra}/>'
        for a in arms
        for b in arms
        if a != b
    )


def cav(*arguments):
    """Run the command line in this process, and return its exit code."""
    return main([str(argument) for argument in arguments])


def compared(scenario_file, out, *options):
    """Return the rows of `cav compare`, with their numbers as numbers."""
    assert cav("compare", scenario_file, "--out", out, *options) == 0
    with (out / "comparison.csv").open() as stream:
        words = "kind", "control", "driver"
        return [
            {key: cell if key in words else float(cell or "nan") for key, cell in row.items()}
            for row in csv.DictReader(stream)
        ]


def import_scenario(network, directory, demand, *options):
    """Import junction `c` to `directory/s.yaml`, and load that."""
    routes, out = directory / "r.rou.xml", directory / "s.yaml"
    routes.write_text(f"<routes>{demand}</routes>", encoding="utf-8")
    arguments = ["--junction", "c", "--routes", routes, "--out", out, "--force", *options]
    assert cav("import-sumo", network, *arguments) == 0
    return load_scenario(out)
