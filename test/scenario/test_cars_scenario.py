"""The `testbed` block: what it reads, and what it refuses."""

import subprocess
import sys
from importlib.resources import files
from pathlib import Path

import pytest
import yaml
from cars_support import SCALES

from cav_coordination.api import InputError, load_scenario
from cav_coordination.scenario.testbed import Car, Chassis, Outage

ONE = {"id": "a", "path": "east_1"}


def builtin_text(name):
    return (files("cav_coordination") / "scenario" / "builtin" / f"{name}.yaml").read_text(
        encoding="utf-8"
    )


def load(folder, testbed, **top):
    document = yaml.safe_load(builtin_text("scale_1_18"))
    document.update(testbed={"cars": [ONE], "chassis": {"wheelbase": 0.15}, **testbed}, **top)
    (folder / "mine.yaml").write_text(yaml.safe_dump(document))
    return load_scenario(folder / "mine.yaml")


def test_a_short_block_gets_defaults(tmp_path):
    block = {"control": {"actuator_lag": 0.2, "rate": 30}, "outages": [{"car": "a", "at": 3}]}
    testbed = load(tmp_path, block).testbed
    assert (testbed.cars, testbed.chassis) == ((Car("a", "east_1"),), Chassis(0.15, 0.035))
    assert (testbed.control.steering_lag, testbed.control.rate) == (0.2, 30)
    assert testbed.outages == (Outage("a", 3, 1),)


@pytest.mark.parametrize(
    "testbed, top, message",
    [
        ({"cars": []}, {}, "at least one car"),
        ({"cars": [ONE, {"id": "a", "path": "east_2"}]}, {}, "two cars are called"),
        ({"cars": [ONE, {**ONE, "id": "b", "position": 0.3}]}, {}, "tracking margin"),
        ({"cars": [{**ONE, "id": "car 1"}]}, {}, "ROS namespace"),
        ({"cars": [{**ONE, "path": "west"}]}, {}, "west"),
        ({"chassis": {"wheelbase": 150}}, {}, "in metres"),
        ({"chassis": {"wheelbase": 0.15, "max_steering": 30}}, {}, "max_steering"),
        ({"chassis": {"wheelbase": 0.15, "max_steering": 0.1}}, {}, "ease the curve"),
        ({"control": {"position_gain": 60}}, {}, "overcorrects"),
        ({"control": {"pose_timout": 1}}, {}, "pose_timeout"),
        ({"physics": {"pose_latency": 0.2}}, {}, "no car would move"),
        ({"physics": {"max_acceleration": 1}}, {}, "ease the limits"),
        ({"outages": [{"car": "b", "at": 1}]}, {}, "outages"),
        ({}, {"margins": {"tracking": 0}}, "say how far"),
        ({}, {"margins": {"tracking": 0.01}}, "nose swings out"),
        ({}, {"layout": {"paths": [{"id": "east_1", "points": [[0, 0], [9, 0]], "zone_start": 5}]}},
         "close the circuit"),
    ],
)  # fmt: skip
def test_a_block_that_no_car_could_drive_is_refused(tmp_path, testbed, top, message):
    with pytest.raises(InputError, match=message) as error:
        load(tmp_path, testbed, **top)
    assert "mine.yaml" in str(error.value)


@pytest.mark.parametrize("name", SCALES)
def test_the_command_in_a_builtin_scenario_prints_its_layout(name):
    text = builtin_text(name)
    script, *arguments = text.partition("#   python ")[2].splitlines()[0].split()
    command = [sys.executable, str(Path(__file__).parents[2] / script), *arguments]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert yaml.safe_load(printed)["layout"] == yaml.safe_load(text)["layout"]
