"""Which processes make up a run. None of this needs ROS."""

import math
import socket
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml
from ros_cases import both_ways, write_crossing

from cav_coordination.errors import InputError
from cav_coordination.ros.launching import discovery
from cav_coordination.ros.launching.deployment import (
    RunOptions,
    ScenarioChoice,
    intersection_processes,
    namespace_of,
)
from cav_coordination.ros.launching.discovery import given_domain
from cav_coordination.ros.launching.rviz_config import fitted_config

ROOT = Path(__file__).parents[2]


def processes_of(scenario, **options):
    choice = ScenarioChoice(scenario)
    return intersection_processes(choice, Path("out"), Path("scratch"), RunOptions(**options))


def test_a_small_fleet_has_a_process_and_a_namespace_for_each_vehicle(tmp_path):
    processes = processes_of(write_crossing(tmp_path, both_ways(2, 3)))
    vehicles = [f"/cav_{number}/vehicle" for number in (1, 2, 3, 4)]
    paced = ["/coordinator", *vehicles, "/demand", "/recorder"]
    assert [each.label for each in processes] == [*paced, "/clock", "/visualizer"]
    assert processes[-2].parameters["wait_for"].split(",") == paced


@pytest.mark.parametrize(("vehicles", "count"), [(100, 2), (10, 3), (25, 24), (9, 1)])
def test_fleets_share_out_every_vehicle_once(vehicles, count):
    processes = processes_of("paper", vehicles=vehicles, processes=count)
    fleets = [each.parameters for each in processes if each.executable == "fleet"]
    numbers = [fleet["first"] + index for fleet in fleets for index in range(fleet["count"])]
    assert (len(fleets), numbers) == (count, list(range(1, vehicles + 1)))


def test_a_testbed_runs_its_cars_against_the_stand_in():
    cars = ScenarioChoice("scale_1_18").load().testbed.cars
    processes = processes_of("scale_1_18", wall_clock=True)
    names = [each.executable for each in processes]
    assert names == ["coordinator", *["vehicle"] * len(cars), "stand_in", "recorder", "visualizer"]
    assert not any(each.parameters["use_sim_time"] for each in processes)


def test_files_are_found_from_any_working_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scenario = write_crossing(tmp_path, both_ways(1, 3))
    recorder = next(each for each in processes_of("crossing.yaml") if each.name == "recorder")
    assert recorder.parameters["scenario"] == scenario
    assert recorder.parameters["out"] == str(tmp_path / "out")


@pytest.mark.parametrize(
    ("scenario", "options", "message"),
    [
        ("paper", {"speed": 0}, "speed: 0 must be"),
        ("paper", {"speed": math.nan}, "speed: nan must be"),
        ("paper", {"speed": 2, "wall_clock": True}, "wall clock"),
        ("paper", {"vehicles": -1}, "vehicles: -1 must be"),
        ("paper", {"processes": 40}, "only 32 processes"),
        ("scale_1_18", {"vehicles": 3}, "testbed.cars"),
    ],
)
def test_impossible_options_are_refused(scenario, options, message):
    with pytest.raises(InputError, match=message):
        processes_of(scenario, **options)


def test_a_run_needs_traffic(tmp_path):
    with pytest.raises(InputError, match="no traffic"):
        processes_of(write_crossing(tmp_path))


@pytest.mark.parametrize(
    ("vehicle", "namespace"),
    [("car1", "/car1"), ("7", "/cav_7"), ("red car-2", "/red_car_2"), ("é", "/cav")],
)
def test_any_id_gives_a_valid_namespace(vehicle, namespace):
    assert namespace_of(vehicle) == namespace


def test_the_domain_comes_from_the_option_and_then_the_environment(monkeypatch):
    assert given_domain(None) is None
    monkeypatch.setenv("ROS_DOMAIN_ID", "0")
    assert (given_domain(None), given_domain("12")) == (0, 12)
    with pytest.raises(InputError, match="--domain: '233'"):
        given_domain("233")


def test_a_domain_that_is_held_or_in_use_is_not_free(monkeypatch):
    with discovery.free_domain() as held:
        monkeypatch.setattr(discovery, "DOMAINS", [held])
        with pytest.raises(InputError, match="No DDS domain"), discovery.free_domain():
            pass
        participant = socket.socket(type=socket.SOCK_DGRAM)
        participant.bind(("127.0.0.1", 7410 + 250 * held))
    with participant, pytest.raises(InputError, match="No DDS domain"), discovery.free_domain():
        pass


def test_rviz_looks_at_the_control_zones(tmp_path):
    scenario = ScenarioChoice(write_crossing(tmp_path)).load()
    template = (ROOT / "rviz" / "intersection.rviz").read_text()
    manager = yaml.safe_load(fitted_config(template, scenario, "gate"))["Visualization Manager"]
    view = manager["Views"]["Current"]
    assert (view["X"], view["Y"]) == (-7.5, -7.5)
    assert 500 < 45 * view["Scale"] < 760
    assert manager["Displays"][0]["Topic"]["Value"] == "/gate/markers"


def test_both_builds_state_one_version():
    version = ElementTree.parse(ROOT / "package.xml").findtext("version")
    assert f'\nversion = "{version}"\n' in (ROOT / "pyproject.toml").read_text()


def test_without_ros_cav_run_names_what_works(tmp_path):
    program = (
        "import sys; sys.modules['rclpy'] = None\n"
        "from cav_coordination.cli.main import main; sys.exit(main())"
    )
    command = [sys.executable, "-c", program, "run", "paper", "--out", str(tmp_path / "out")]
    result = subprocess.run(command, capture_output=True, text=True, cwd=ROOT)
    assert result.returncode == 2
    assert "ROS 2 was not found" in result.stderr
    assert "cav sim" in result.stderr
    assert not (tmp_path / "out").exists()
