"""Nothing that a release offered to programs has gone."""

import copy
import json
import re
import time

import pytest
import surface

from cav_coordination import api

RELEASES = {
    file.parent.name: json.loads(file.read_text())
    for file in sorted(surface.HERE.glob("*/surface.json"))
}
# Seconds. Only a failing test waits this long for the nodes.
PATIENCE = 60.0
# To spare the radio, nodes take these only from programs that do not offer the leaner topics.
# The tests of the vehicle, the recorder and the demand node show that those are still served.
ON_DEMAND = (
    r"/(fleet|\w+/vehicle): lost taking /intersection/(windows|decisions) "
    r"|/demand: lost taking /intersection/windows "
    r"|/cars/recorder: lost taking /\w+/(ground_truth|trajectory) "
)


# The changelog's upgrade steps: the stand-in has moved below /sim, and a car leaves `odom` alone.
MOVED = r"/stand_in: lost \w+ /red/|/red/vehicle: lost publishing /red/odom "


def broken(part, present):
    return [
        f"{release}: {line}"
        for release, released in RELEASES.items()
        for line in surface.broken(released[part], present)
        if not re.match(f"{ON_DEMAND}|{MOVED}", line)
    ]


def test_each_release_has_its_surface_and_its_files():
    assert RELEASES
    assert {file.parent.name for file in surface.HERE.glob("*/expected.json")} == RELEASES.keys()
    for released in RELEASES.values():
        assert {part for part, items in released.items() if items} == {*surface.PARTS, "nodes"}


@pytest.mark.parametrize("part", surface.PARTS)
def test_nothing_has_gone(part):
    lines = broken(part, surface.PARTS[part]())
    assert not lines, "\n".join(lines)


@pytest.mark.ros
def test_the_nodes_keep_their_parameters_topics_and_services(ros, tmp_path):
    deadline = time.monotonic() + PATIENCE
    present = surface.nodes(
        ros, tmp_path, lambda items: not broken("nodes", items) or time.monotonic() > deadline
    )
    lines = broken("nodes", present)
    assert not lines, "\n".join(lines)


@pytest.mark.parametrize(
    ("part", "name", "fact"),
    [
        ("commands", "cav sweep", "--fresh taking 0"),
        ("commands", "cav sim", "--policy = rhythm"),
        ("python api", "plan", "position 5 for body"),
        ("python api", "Trajectory", "attribute end"),
        ("python api", "Problem.gates", "attribute opens"),
        ("python api", "Scenario.testbed.chassis", "attribute wheelbase"),
        ("names", "planners", "quartic"),
        ("names", "ROS executables", "stand_in"),
        ("scenario keys", "faults[]", "stall"),
        ("messages", "Decision.msg", "uint8 LATE = 2"),
        ("messages", "ClearVehicle.srv request", "string vehicle"),
        ("launch files", "car.launch.py", "seed"),
    ],
)
def test_a_loss_is_reported(part, name, fact):
    present = surface.PARTS[part]()
    present[name]["has"].remove(fact)
    assert f"e73e5c5: {name}: lost {fact}" in broken(part, present)
    del present[name]
    assert f"e73e5c5: {name}: is gone" in broken(part, present)


def test_a_lost_topic_is_reported():
    present = copy.deepcopy(RELEASES["e73e5c5"]["nodes"])
    fact = "publishing /intersection/windows as cav_coordination/msg/Snapshot"
    present["/coordinator"]["has"].remove(fact)
    assert f"e73e5c5: /coordinator: lost {fact}" in broken("nodes", present)


@pytest.mark.parametrize(
    ("simulate", "line"),
    [
        (lambda scenario, out, progress=False, more=0: None, None),
        (lambda scenario, folder, progress=False: None, "lost parameter out"),
        (lambda out, scenario, progress=False: None, "lost position 1 for out"),
        (lambda scenario, out, *, progress=False: None, "lost position 2 for progress"),
        (lambda scenario, out, progress: None, "now needs progress"),
    ],
)
def test_a_function_may_only_gain_optional_parameters(monkeypatch, simulate, line):
    monkeypatch.setattr(api, "simulate", simulate)
    lines = surface.broken(RELEASES["e73e5c5"]["python api"], surface.python_api())
    about = [each for each in lines if each.startswith("simulate:")]
    assert f"simulate: {line}" in about if line else not about
