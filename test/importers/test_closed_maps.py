"""Cars that circulate on a closed lanelet map, in closed loop."""

import random
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from cars_support import troubled
from lab_maps import clover, commonroad, drive, put_down, restart, rings, with_cars

from cav_coordination.cli.main import main
from cav_coordination.conflicts.compiler.compiler import district_of
from cav_coordination.conflicts.compiler.partition import Partition
from cav_coordination.protocol.coordinator.places import Places
from cav_coordination.scenario.scenario import Fault, FaultKind
from cav_coordination.scenario.testbed import Outage
from cav_coordination.simulation.closed_loop import ClosedLoop

pytest.importorskip("commonroad", reason="needs the maps extra")

CPM = Path(__file__).parents[3] / "shared" / "maps" / "cpm.xml"


@pytest.fixture
def mapped(tmp_path):
    def mapped(lanelets, cars, duration=12, *options):
        (tmp_path / "map.xml").write_text(commonroad(lanelets))
        return with_cars(tmp_path / "map.xml", tmp_path / "s.yaml", cars, duration, *options)

    return mapped


@pytest.fixture
def said(tmp_path, capsys):
    def said(lanelets, *options):
        (tmp_path / "map.xml").write_text(commonroad(lanelets))
        words = (
            "import-map",
            tmp_path / "map.xml",
            "--out",
            tmp_path / "s.yaml",
            "--force",
            *options,
        )
        return main(list(map(str, words))), "".join(capsys.readouterr())

    return said


def test_cars_pass_each_other_on_lanes_of_15_cm(mapped, tmp_path):
    scenario = mapped(rings(1.0, 1.15), 4, 15)
    assert (scenario.margins.across, len(district_of(scenario).areas)) == (0.015, 2)
    result = drive(scenario, tmp_path / "run")
    assert (result.violations, result.stops) == ([], 0) and result.laps >= 4
    assert 0.02 < result.clearance < 0.1 and result.speeds.min() > 0.8
    for command in ("report", tmp_path / "run"), ("export", tmp_path / "run", tmp_path / "e.csv"):
        assert main(list(map(str, command))) == 0
    rows = (tmp_path / "e.csv").read_text().splitlines()[1:]
    assert {row.split(",")[1] for row in rows} == {"car1", "car2", "car3", "car4"}


def test_seeded_routes_take_every_turn(mapped, tmp_path):
    lanelets = clover()
    scenario = mapped(lanelets, 4, 20)
    taken = {pair for it in scenario.network.routes for pair in pairwise(it.lanes * 2)}
    assert taken == {(str(a), str(b)) for a, (*_, later, _) in lanelets.items() for b in later}
    result = drive(scenario, tmp_path / "run")
    assert (result.violations, result.stops) == ([], 0) and result.speeds.min() > 0.25
    other = mapped(lanelets, 4, 20, "--seed", 1, "--force")
    assert other.network.routes != scenario.network.routes


def test_given_routes_are_completed_and_dealt_out(mapped):
    scenario = mapped(clover(), 3, 9, "--route", "1,3", "--route", "2")
    assert [route.lanes for route in scenario.network.routes] == [("1", "2", "3", "4"), ("2", "5")]
    assert [car.path for car in scenario.testbed.cars] == ["route1", "route2", "route1"]


def test_a_lanes_first_car_takes_its_last_place_to_come_round(mapped, monkeypatch, tmp_path):
    monkeypatch.setattr(Partition, "places_on", lambda *_: 2)
    scenario, refusals, judge = mapped(rings(0.65), 1, 12), [], Places.judge
    monkeypatch.setattr(Places, "judge", lambda *it: refusals.append(judge(*it)) or refusals[-1])
    result = drive(scenario, tmp_path / "run")
    assert result.violations == [] and result.laps >= 2 and not any(refusals)


def test_a_ring_that_is_as_full_as_it_may_be_keeps_turning(mapped, said, tmp_path):
    code, text = said(rings(0.6), "--cars", 9)
    assert code == 2 and "room for 7 cars" in text
    result = drive(mapped(rings(0.6), 7, 25), tmp_path / "run")
    assert result.violations == [] and result.speeds.min() > 0.05


def drive_with_faults(mapped, folder, seed, losses):
    """`losses` has a car and a time for each second without poses. The other faults are drawn."""
    scenario = troubled(mapped(clover(random.Random(seed).uniform(0.7, 1.0)), 3, 25), seed, 12)
    faults = [
        replace(it, target="area1") if it.kind is FaultKind.RESTART else it
        for it in scenario.faults
    ]
    testbed = replace(scenario.testbed, outages=tuple(Outage(*loss) for loss in losses))
    result = drive(replace(scenario, faults=tuple(faults), testbed=testbed), folder)
    assert result.violations == [] and result.clearance > 0
    return result


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.thorough)])
def test_faults_stop_cars_without_contact_and_all_drive_on(mapped, tmp_path, seed):
    """No pose is lost while the coordinator is down, as no guarantee covers that."""
    draw = random.Random(seed)
    losses = [(f"car{number}", draw.uniform(2, 7.5)) for number in (1, 2, 3)]
    result = drive_with_faults(mapped, tmp_path / "run", seed, losses)
    assert result.stops >= 3 and result.problems == ""
    assert result.speeds.min() > 0.25


@pytest.mark.thorough
def test_a_car_that_has_stopped_three_times_waits_for_a_hand_and_is_not_hit(mapped, tmp_path):
    losses = [("car1", time) for time in (2.0, 5.5, 9.0)]
    result = drive_with_faults(mapped, tmp_path / "run", 2, losses)
    assert result.problems.count("`resume` service is called (it has stopped 3 times") == 1


def test_a_car_that_is_restarted_in_a_junction_goes_before_those_that_it_blocks(mapped):
    loop = ClosedLoop(mapped(clover(), 4, 500, "--route", "1,3"), lambda _: None, lambda *_: None)
    world, car = loop.world, loop.cars["car1"]
    world.run_until(2.0)
    lanes = [it.offset for it in district_of(world.intersection.scenario).stages("route1")]
    while not any(0.25 < it - car.driver.trajectory.position(world.now) < 0.3 for it in lanes):
        world.run_until(world.now + 0.02)
    car.driver.fail(world.now, "stopped")
    world.run_until(world.now + 2)
    put_down(loop, "car1", car.driver.vehicle.observed)
    world.run_until(world.now + 8)
    restart(loop, "car1")
    world.run_until(world.now + 12)
    assert all(it.driver.trajectory.end > world.now - 8 for it in loop.cars.values())


def test_no_car_takes_anothers_body_for_its_own_while_some_coordinator_is_down(mapped):
    scenario = mapped(rings(1.0, 1.5), 3, 500)
    outages, down = (Outage("car2", 5, 30, "jumped"),), Fault(1.0, FaultKind.RESTART, "area1", 20)
    scenario = replace(scenario, faults=(down,), testbed=replace(scenario.testbed, outages=outages))
    loop = ClosedLoop(scenario, lambda _: None, lambda *_: None)
    loop.cars["car2"].stand_in.others = [loop.cars["car3"].stand_in]
    for car in loop.cars.values():
        car.driver.fail(0.0, "held")
    loop.world.run_until(6.0)
    restart(loop, "car2")
    loop.world.run_until(10.0)
    held = loop.world.cells["area2"].coordinator.ledger.reservations
    places = sorted(it.trajectory.end_position for it in held if it.sequence)
    assert places[-1] - places[0] > 4 and "that of car3" in loop.cars["car2"].driver.problems(10)[0]


@pytest.mark.parametrize("seed", range(2))
def test_cars_that_are_carried_off_or_restarted_leave_no_road_behind(mapped, seed):
    scenario, draw = mapped(clover(), 3, 500, "--seed", seed), random.Random(seed)
    loop = ClosedLoop(scenario, lambda _: None, lambda *_: None)
    world, name = loop.world, f"car{draw.randint(1, 3)}"
    world.run_until(draw.uniform(3, 12))
    for car in loop.cars.values():
        car.driver.fail(world.now, "held")
    world.run_until(world.now + 2)
    for start in scenario.testbed.cars:
        put_down(loop, start.id, start.position)
        restart(loop, start.id)
    world.run_until(world.now + draw.uniform(8, 12))
    loop.cars[name].driver.fail(world.now, "held")
    world.run_until(world.now + 2)
    put_down(loop, name, loop.cars[name].driver.vehicle.observed)
    restart(loop, name)
    world.run_until(world.now + 15)
    held = [it for cell in world.cells.values() for it in cell.coordinator.ledger.reservations]
    assert not any(it.standing for it in held)
    assert all(it.driver.trajectory.end > world.now - 10 for it in loop.cars.values())


def test_it_says_what_accuracy_is_needed_and_which_lanes_are_too_near(said):
    code, text = said(rings(1.0, 1.15), "--cars", 2)
    assert code == 0 and "scale_1_18" in text and "pose accuracy of 3 mm" in text
    assert "the stand-ins have 10 mm" in text and "too near" not in text
    _, text = said(rings(1.0, 1.125, 1.275), "--cars", 1, "--pose-noise", 0.002, "--route", "1")
    assert "Warning" not in text and "too near" in text and "1 and 3" in text


def test_a_car_that_cannot_keep_its_margin_across_the_path_stops(mapped, tmp_path):
    scenario = mapped(rings(1.0), 1, 6)
    physics = replace(scenario.testbed.physics, max_steering_rate=0.05)
    loop = ClosedLoop(
        replace(scenario, testbed=replace(scenario.testbed, physics=physics)),
        print,
        lambda *_: None,
    )
    loop.world.run_until(6.0)
    car = loop.cars["car1"]
    assert car.driver.stops and "0.015 m across it" in car.controller.reading.stop_reason


@pytest.mark.parametrize(
    ("lanelets", "options", "message"),
    [
        (rings(1.0), ("--route", "1"), "give --cars N too"),
        (rings(1.0), ("--cars", 1, "--like", "paper"), "has no `testbed`"),
        (rings(1.0), ("--cars", 1, "--route", "1,9"), "'9' is no lanelet"),
        (rings(1.0, 1.3), ("--cars", 1, "--route", "1,3"), "from lanelet '1' to '3' and back"),
        ({1: (*rings(1.0)[1][:2], [], None)}, ("--cars", 1), "after lanelet '1'"),
        (rings(0.2), ("--cars", 1), "radius"),
        (rings(30.0, width=3.5), ("--cars", 1), "no built-in car suits lanes of 3.5 m"),
    ],
)
def test_what_cannot_circulate_is_refused(said, tmp_path, lanelets, options, message):
    code, text = said(lanelets, *options)
    assert code == 2 and message in text and not (tmp_path / "s.yaml").exists()


@pytest.mark.thorough
@pytest.mark.skipif(not CPM.is_file(), reason="needs the public maps")
def test_twenty_cars_on_the_cpm_labs_map(tmp_path):
    result = drive(with_cars(CPM, tmp_path / "s.yaml", 20, 25, "--seed", 4), tmp_path / "run")
    assert (result.violations, result.stops) == ([], 0) and np.mean(result.speeds) > 0.45
