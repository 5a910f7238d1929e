"""A simulated run beside other nodes, and two intersections in one domain."""

import sys
from pathlib import Path

import pytest
from ros_cases import both_ways, write_crossing

from cav_coordination.cli.main import main
from cav_coordination.errors import InputError
from cav_coordination.ros.cars.files import parameters_in
from cav_coordination.ros.launching.deployment import (
    RunOptions,
    ScenarioChoice,
    intersection_processes,
)
from cav_coordination.ros.launching.discovery import free_domain, loopback_environment
from cav_coordination.ros.launching.neighbours import room_for


@pytest.mark.ros
def test_it_is_refused_beside_what_it_would_disturb_and_only_then(ros, tmp_path, capsys):
    health = ros.health()
    ros.start("vehicle", "/car2", scenario="scale_1_18", intersection="/gate", simulated=True)
    ros.until(lambda: "/car2/vehicle_control" in health)
    run = ["run", "--out", str(tmp_path / "out"), "--domain", str(ros.domain)]
    assert main([*run, "scale_1_18"]) == 2
    assert (
        "and is a part of the simulated car2. A simulated run would disturb it"
        in capsys.readouterr().err
    )
    assert main([*run, "paper", "--intersection", "gate"]) == 2
    assert "/car2/vehicle is running in domain" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
    with room_for(ScenarioChoice("paper").load(), RunOptions(), ros.domain, loopback_environment()):
        pass


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has abstract sockets")
def test_a_run_that_has_no_nodes_yet_keeps_another_out():
    def room(**options):
        scenario = ScenarioChoice("paper").load()
        return room_for(scenario, RunOptions(**options), domain, loopback_environment())

    with free_domain() as domain, room(), room(intersection="north", wall_clock=True):
        for name, options in (
            ("/intersection", {"wall_clock": True}),
            ("/clock", {"intersection": "b"}),
        ):
            with (
                pytest.raises(InputError, match=f"another simulated run has {name} "),
                room(**options),
            ):
                pass


def test_a_middleware_that_cannot_be_confined_is_refused(monkeypatch):
    monkeypatch.setenv("RMW_IMPLEMENTATION", "rmw_zenoh_cpp")
    with pytest.raises(InputError, match="RMW_IMPLEMENTATION"):
        loopback_environment()


@pytest.mark.parametrize("vehicles", [2, 20])
def test_two_intersections_share_no_node_name(tmp_path, vehicles):
    choice = ScenarioChoice(write_crossing(tmp_path, both_ways(1, 3)))
    usual, north = (
        {each.label for each in intersection_processes(choice, tmp_path, tmp_path, options)}
        for name in ("/intersection", "north")
        for options in [RunOptions(vehicles=vehicles, wall_clock=True, intersection=name)]
    )
    assert "/coordinator" in usual
    assert north == {f"/north{label}" for label in usual}


def test_a_parameter_files_sections_apply_as_they_do_in_ros(tmp_path):
    file = tmp_path / "car.yaml"
    file.write_text(
        "/**: {ros__parameters: {a: 1, b: 1, c: 1, d: 1}}\n"
        "/*/vehicle: {ros__parameters: {b: 2}}\n"
        "car1: {vehicle: {ros__parameters: {c: 3}}}\n"
        "/car2/vehicle: {ros__parameters: {d: 4}}\n"
    )
    assert parameters_in(file, "/car1/vehicle") == {"a": 1, "b": 2, "c": 3, "d": 1}
    assert parameters_in(file, "/vehicle") == dict.fromkeys("abcd", 1)
    for text in ("id: car1", "a: [", ""):
        file.write_text(text)
        with pytest.raises(InputError, match=r"car\.yaml: .*config/car\.yaml"):
            parameters_in(file, "/vehicle")


@pytest.mark.ros
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux lists what a process has mapped")
def test_its_nodes_use_no_shared_memory(ros):
    """Fast DDS's check of it can hold up poses for 0.33 s, which stops cars on the wall clock."""
    health = ros.health()
    car = ros.start("vehicle", "/car2", scenario="scale_1_18")
    ros.until(lambda: "/car2/vehicle_control" in health)
    mapped = Path(f"/proc/{car.pid}/maps").read_text()
    assert "rclpy" in mapped
    assert "/dev/shm/fast" not in mapped
