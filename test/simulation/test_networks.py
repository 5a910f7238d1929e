"""Whole networks on the real state machines: handovers, faults, and the rule against gridlock."""

import math
import random
from collections import Counter
from dataclasses import replace
from unittest.mock import patch

import pytest
from layouts import CAR
from networks import (
    JAM_ENDS,
    full_ring,
    jammed_grid,
    judge,
    open_grid,
    ring_road,
    run,
    schedule,
    two_abreast,
    two_junctions,
)
from safeguards import without
from scenes import builtin, losses, record_in_memory, simulate, violations

from cav_coordination.analysis.check.checker import audit
from cav_coordination.conflicts.compiler.compiler import district_of
from cav_coordination.conflicts.windows import ROOMY
from cav_coordination.errors import InputError
from cav_coordination.motion.refusal import Constraint, Refusal
from cav_coordination.protocol.coordinator.places import Places
from cav_coordination.protocol.messages import owner_of
from cav_coordination.protocol.vehicle.link import Link
from cav_coordination.protocol.vehicle.vehicle import Vehicle
from cav_coordination.protocol.vehicle.ways import Ways
from cav_coordination.road.graph import Lane, LaneGraph, Route
from cav_coordination.scenario.scenario import Arrival, Fault, FaultKind, Radio, Scenario
from cav_coordination.simulation.engine import Simulation

STOPS = 2.0, 3.5, 5.0, 6.5


@pytest.mark.parametrize("speed", [0.0, 15.0])
def test_a_lone_vehicle_on_a_straight_road_takes_the_time_of_the_closed_form(speed):
    (trip,) = simulate(two_junctions((1.0, "main", speed)))
    run_up = (15 - speed) / 2 + 2 / 2.5 if speed < 15 else 0  # at 2 m/s^2 and 2.5 m/s^3
    fastest = 1 + run_up + (200 - run_up * (15 + speed) / 2) / 15
    assert -1e-6 < trip.trajectory.end - fastest < 0.02
    assert len(trip.grants) == 2


def test_a_lone_vehicle_loses_next_to_nothing_on_turns_and_lane_changes():
    corridor = builtin("corridor")
    routes = "south1-north3", "east-south1", "north2-west"
    cars = (Arrival(it, 100.0 * k, it, 10.0, corridor.vehicle) for k, it in enumerate(routes))
    scenario = replace(corridor, demand=None, arrivals=tuple(cars))
    trips = simulate(scenario)
    assert len(trips) == 3
    for trip, loss in zip(trips, losses(scenario, trips), strict=True):
        assert -0.01 < loss < 0.1 * len(trip.grants)


def test_a_vehicle_that_comes_through_an_area_twice_does_not_wait_for_itself():
    scenario = ring_road(1, side=34.0)
    (trip,) = simulate(scenario)
    areas = [stage.area for stage in district_of(scenario).stages(trip.path)]
    assert len(set(areas)) < len(areas) and max(losses(scenario, [trip])) < 0.1 * (len(areas) - 1)


def test_a_coordinator_that_is_down_stops_only_the_traffic_that_needs_it():
    scenario = two_junctions((2.0, "main", 12.0), (3.0, "second", 12.0), (12.0, "first", 12.0))
    down = district_of(scenario).stages("second")[0].area.name
    scenario = replace(scenario, faults=(Fault(0.0, FaultKind.RESTART, down, 40.0),))
    trips = {trip.path: trip for trip in simulate(scenario)}
    assert violations(scenario, trips.values()) == []
    (alone,) = simulate(two_junctions((12.0, "first", 12.0)))
    assert trips["first"].trajectory.end == pytest.approx(alone.trajectory.end, abs=0.01)
    assert min(trips[path].trajectory.end for path in ("main", "second")) > 40


def test_the_checker_finds_a_handover_without_a_grant():
    scenario = two_junctions((0.0, "main", 15.0))
    (trip,) = simulate(scenario)
    late = replace(trip, grants=(trip.grants[0], trip.trajectory.end))
    for wrong in (late, replace(trip, grants=trip.grants[:1])):
        (finding,) = audit(record_in_memory(scenario, [wrong])).violations
        assert finding.kind == "handover"


@pytest.mark.parametrize(
    ("path", "lag", "kind"), [("main", 1.5, "rear-end"), ("second", 5.0, "lateral")]
)
def test_the_checker_finds_a_broken_headway_in_a_network(path, lag, kind):
    scenario = two_junctions((0.0, "main", 15.0), (100.0, path, 15.0))
    first, second = simulate(scenario)
    early = second.earlier(100.0 - lag)
    found = audit(record_in_memory(scenario, [first, early])).violations
    assert {finding.kind for finding in found} == {kind}


def test_the_headway_holds_where_two_turns_touch_before_they_join():
    points = {
        "side": ((-60.0, -40.0), (0.0, 0.0)),
        "straight": ((0.0, 0.0), (6.0, 0.0)),
        "detour": ((0.0, 0.0), (2.0, 0.0), (2.6, 0.5), (3.2, 0.0), (6.0, 0.0)),
        "main": ((-70.0, 0.0), (0.0, 0.0)),
        "on": ((6.0, 0.0), (120.0, 0.0)),
    }
    routes = Route("a", ("side", "detour", "on")), Route("b", ("main", "straight", "on"))
    graph = LaneGraph(tuple(Lane(*each) for each in points.items()), routes, CAR)
    cars = tuple(Arrival(f"v{k}", k / 2, "ab"[k % 2], 10.0, CAR) for k in range(6))
    scenario = Scenario("", graph.paths(), planner="spline", arrivals=cars, network=graph)
    assert run(scenario).failures == []


def test_a_plan_that_not_every_coordinator_has_granted_is_not_safe(monkeypatch):
    cars = [(time, "main", 15.0) for time in (0.0, 2.0, 4.0)] + [(4.3, "second", 15.0)]
    scenario = two_junctions(*cars)
    assert run(scenario).failures == []
    concerned = Link.is_concerned
    monkeypatch.setattr(Link, "others", lambda _: [])
    monkeypatch.setattr(Link, "points", lambda _: [])
    monkeypatch.setattr(
        Link, "is_concerned", lambda it, plan: not it.offset and concerned(it, plan)
    )
    trips = []
    simulation = Simulation(scenario, trips.append)
    simulation.world.run_until(30.0)
    assert any("handover" in text for text in violations(scenario, trips))


def is_locked(scenario):
    simulation = Simulation(scenario, lambda _: None)
    simulation.world.run_until(70.0)
    vehicles = [station.actor for station in simulation.world.stations.values()]
    return bool(vehicles) and max(it.trajectory.end for it in vehicles if it.trajectory) < 55


def test_a_full_ring_drains_and_locks_without_the_rule(monkeypatch):
    scenario = ring_road()
    assert run(scenario).failures == []
    monkeypatch.setattr(Places, "_turn", lambda *_: None)
    assert is_locked(scenario)


def test_a_journal_that_holds_one_that_has_left_does_not_make_a_lane_look_free(monkeypatch):
    restart = Fault(30.0, FaultKind.RESTART, "area4", 5.0)
    scenario = replace(full_ring(random.Random(3)), faults=(restart,))
    assert run(scenario).failures == []
    monkeypatch.setattr(Places, "_may_not_be_first", lambda *_: False)
    assert is_locked(scenario)


def test_skipping_heartbeats_saves_statuses_and_costs_no_time():
    def run_with(skips):
        scenario, method = open_grid(2, duration=60.0), Vehicle.skip_heartbeats
        with (
            patch.object(Vehicle, "report", autospec=True, side_effect=Vehicle.report) as report,
            patch.object(Vehicle, "skip_heartbeats", method if skips else lambda *_: None),
        ):
            trips = simulate(scenario)
        assert not violations(scenario, trips)
        return {trip.id: trip.trajectory.end for trip in trips}, report.call_count

    (exits, few), (expected, many) = run_with(True), run_with(False)
    assert exits == pytest.approx(expected, abs=0.05)
    assert few < 0.9 * many


def two_leaving(scenario, within=math.inf):
    """Run until both cars of a lane have booked beyond it. Return its cell, and the second.

    Both are then `within` this distance of the lane's line.
    """
    simulation = Simulation(scenario, lambda _: None, every_heartbeat=True)
    while simulation.world.now < 60:
        simulation.world.run_until(simulation.world.now + 0.05)
        for cell in simulation.world.cells.values():
            accounts = cell.coordinator.ledger.accounts
            for number, lane in cell.coordinator._places._lanes.items():
                is_booked = [rest == math.inf for rest in lane.rests.values()] == [True, True]
                if is_booked and all(accounts[name].offered is None for name in lane.rests):
                    second = min(lane.rests, key=lambda name: accounts[name].position)
                    line = cell.area.legs[accounts[second].confirmed.path].line
                    if line - accounts[second].position < within:
                        return simulation.world, cell, number, second
    raise AssertionError("no two cars leave a lane together")


def test_a_follower_that_brakes_unheard_does_not_make_a_lane_look_free(monkeypatch):
    scenario = full_ring(random.Random(1))
    world, cell, lane, second = two_leaving(scenario, within=20.0)
    at, area = world.now, cell.area.name
    unheard = Fault(at, FaultKind.SILENCE, owner_of(second), 3.0)
    scenario = replace(scenario, faults=(unheard, Fault(at, FaultKind.STOP_NOW, area, 1.0)))

    def says_it_has_room():
        world = Simulation(scenario, lambda _: None).world
        world.run_until(at + 2.5)
        return world.cells[area].coordinator._places.advice(at + 2.5)[lane].chain[0][0] == ROOMY

    assert not says_it_has_room() and run(scenario).failures == []
    monkeypatch.setattr(Places, "_may_not_be_first", lambda *_: False)
    assert says_it_has_room()


def test_one_that_is_passed_while_it_is_stalled_gives_its_place_back_before_it_drives_on():
    stall = Fault(5.4, FaultKind.STALL, "first", 15.0)
    outcome = run(replace(two_abreast(), radio=Radio(delay=0.06), faults=(stall,)))
    assert (outcome.failures, outcome.excused, len(outcome.trips)) == ([], [], 8)


@pytest.mark.parametrize("stamp", [math.inf, 1e6])
def test_a_report_from_the_future_frees_no_place(stamp):
    world, cell, lane, second = two_leaving(full_ring(random.Random(6)))
    car, places = world.stations[owner_of(second)].actor, cell.coordinator._places
    (link,) = (it for it in car.links if (it.name, it.area) == (second, cell.area))
    status = link.status(car.last_status, 0.0, 0.0)
    cell.coordinator.on_status(status._replace(serial=0, stamp=stamp), world.now)
    places._count(world.now)
    assert second in places._lanes[lane].rests


def test_a_stop_overfills_no_lane_and_gives_back_the_places_beyond(monkeypatch):
    cars = (Arrival(f"v{k}", 2.5 * (k // 4), f"r{k % 4}", 0.0, CAR) for k in range(7))
    scenario = replace(ring_road(), arrivals=tuple(cars))

    def places_at_a_standstill(stop_at):
        stop = Fault(stop_at, FaultKind.STOP_NOW, "all", 60.0)
        simulation = Simulation(replace(scenario, faults=(stop,)), lambda _: None)
        simulation.world.run_until(stop_at + 8)
        cells = simulation.world.cells.values()
        lanes = [lane for cell in cells for lane in cell.coordinator._places._lanes.values()]
        held = Counter(name.partition("|")[0] for lane in lanes for name in lane.rests)
        return max(held.values()), max(len(lane.rests) - lane.places for lane in lanes)

    assert all(places_at_a_standstill(at) <= (1, 0) for at in STOPS)
    monkeypatch.setattr(Link, "release", lambda _: None)
    assert any(places_at_a_standstill(at)[0] > 1 for at in STOPS)


def test_a_place_is_given_back_only_once_the_lane_before_knows_of_the_stop():
    faults = (
        Fault(1.0, FaultKind.STOP_NOW, "all", 60.0),
        Fault(1.0, FaultKind.SILENCE, "area1", 5.0),
    )
    world = Simulation(two_junctions((0.0, "main", 15.0), faults=faults), print).world
    held = []
    for time in (0.9, 5.9, 8.0):
        world.run_until(time)
        held.append(bool(world.cells["area2"].coordinator.ledger.reservations))
    assert held == [True, True, False]


def test_a_jammed_grid_stands_still_and_then_drains():
    scenario, trips = jammed_grid(3, 0, 40), []
    simulation = Simulation(scenario, trips.append)
    simulation.world.run_until(JAM_ENDS - 1)
    plans = [station.actor.trajectory for station in simulation.world.stations.values()]
    assert None in plans and max(plan.end for plan in plans if plan) < JAM_ENDS - 10
    simulation.run()
    assert violations(scenario, trips) == []


@pytest.mark.parametrize(
    ("kind", "seed"),
    [
        *(("handover", it) for it in (362, 475, 605, 853)),
        ("braking", 17),
        ("frames", 126),
        ("resumed", 19),
        ("full ring", 8),
        ("revising", 12),
    ],
)
def test_generated_networks_with_faults(kind, seed):
    outcome = judge(kind, seed)
    assert outcome.failures == [] and len(outcome.trips) >= 7


def test_the_judge_finds_a_vehicle_that_stands_at_a_free_junction(monkeypatch):
    scenario, across = two_junctions((0.0, "second", 10.0)), Ways.across
    assert run(scenario).longest_wait == 0
    monkeypatch.setattr(
        Ways,
        "across",
        lambda self, start, now: across(self, start, now) if now > 40 else Refusal(Constraint.WORK),
    )
    assert [text.split()[0] for text in run(scenario).failures] == ["v0"]


@pytest.mark.thorough
def test_under_ordered_slow_lorries_cross_and_join_a_full_street():
    scenario = schedule("full street", 8)
    assert scenario.policy == "ordered" and run(scenario).failures == []
    with without("precedence"):
        assert any(text.startswith("x3") for text in run(scenario).failures)


def test_a_fault_in_an_area_that_is_not_there_is_refused():
    nowhere = Fault(0.0, FaultKind.RESTART, "area9")
    with pytest.raises(InputError, match=r"there is no area9.*to area2"):
        simulate(two_junctions((0.0, "main", 15.0), faults=(nowhere,)))
