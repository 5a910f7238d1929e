"""Emergency vehicles: others make way, within a bound on their revisions."""

import random
from dataclasses import replace

import pytest
from fault_schedules import run
from protocol_bench import NOW, proposal, report
from road_users import DEAF, emergency_losses, with_ambulances, with_deaf_vehicles
from scenes import builtin, recorded, simulate, traffic, violations

from cav_coordination.analysis.check.checker import audit
from cav_coordination.analysis.summary.summary import summarize
from cav_coordination.conflicts.compiler.compiler import district_of
from cav_coordination.motion.limits import Body
from cav_coordination.motion.trajectory import Trajectory
from cav_coordination.protocol.coordinator.coordinator import Coordinator
from cav_coordination.protocol.coordinator.giving_way import who_can_give_way
from cav_coordination.protocol.coordinator.journal import Journal
from cav_coordination.protocol.messages import Phase, Queueing, Verdict
from cav_coordination.protocol.vehicle.outlook import MOST_REVISIONS
from cav_coordination.scenario.scenario import Arrival
from cav_coordination.simulation.engine import Simulation


def delays(record):
    return {it["id"]: summarize(replace(record, trips=[it])).delay_max for it in record.trips}


def meeting(first="car", priority=1):
    """A car books first, for the very time at which the ambulance would cross."""
    car = Arrival(first, 0.0, "west_straight", 15.0, Body())
    ambulance = Arrival("ambulance", 0.5, "south_straight", 15.0, Body(), priority=priority)
    return replace(builtin("four_way"), demand=None, arrivals=(car, ambulance))


def test_a_granted_crossing_makes_way():
    usual, record = delays(recorded(meeting(priority=0))), recorded(meeting())
    assert usual["ambulance"] > 0.5 > usual["car"]
    assert delays(record)["car"] > 0.5 > 0.15 > delays(record)["ambulance"]
    assert summarize(record).revisions > 0
    assert not audit(record).violations


def test_one_that_does_not_answer_keeps_its_road():
    outcome = run(meeting(first=DEAF))
    assert not outcome.failures
    assert outcome.trips[0].id == DEAF
    assert outcome.trips[0].trajectory.end == pytest.approx(215 / 15, abs=0.05)


@pytest.mark.parametrize(("policy", "volume"), [("first_come", 820), ("ordered", 1010)])
def test_near_capacity_it_loses_well_under_a_second(policy, volume):
    scenario = with_ambulances(traffic("four_way", volume, 70, policy=policy), 20)
    trips = simulate(scenario)
    losses = list(emergency_losses(scenario, trips))
    assert not violations(scenario, trips)
    assert len(losses) >= 3
    assert -0.05 < min(losses) <= max(losses) < 0.6


def test_that_measure_sees_an_ambulance_for_which_nobody_makes_way():
    scenario = with_ambulances(traffic("four_way", 820, 70), 20)
    deaf = with_deaf_vehicles(random.Random(0), scenario, 1.0)
    assert max(emergency_losses(deaf, run(deaf).trips)) > 1


def test_no_plan_is_revised_more_often_than_the_bound():
    trips = simulate(with_ambulances(traffic("four_way", 1100, 25), 3))
    assert max(it.revisions for it in trips if not it.priority) == MOST_REVISIONS


@pytest.mark.parametrize("route", ["west-east", "north1-north3"])
def test_alone_in_a_network_it_loses_next_to_nothing_although_it_books_early(route):
    ambulance = Arrival("ambulance", 0.0, route, 12.0, Body(), priority=1)
    scenario = replace(builtin("corridor"), demand=None, arrivals=(ambulance,))
    (trip,) = simulate(scenario)
    (loss,) = emergency_losses(scenario, [trip])
    assert -0.01 < loss < 0.1 * (len(trip.grants) - 1)


def test_the_way_is_cleared_through_a_network():
    scenario = with_ambulances(traffic("corridor", 500, 25), 10)
    urgent = [it.id for it in scenario.arrivals if it.priority]
    record, usual = recorded(scenario), delays(recorded(with_ambulances(scenario, 10**6)))
    assert not audit(record).violations
    assert sum(map(delays(record).get, urgent)) < 0.7 * sum(map(usual.get, urgent))


def on_the_corridor(*cars):
    """Return the scenario, and its trips. Each car is a time, a route and a priority."""
    arrivals = (
        Arrival(f"v{k}", time, route, 15.0, Body(), priority=priority)
        for k, (time, route, priority) in enumerate(cars)
    )
    scenario = replace(builtin("corridor"), demand=None, arrivals=tuple(arrivals))
    trips = simulate(scenario)
    assert not violations(scenario, trips)
    return scenario, trips


@pytest.mark.parametrize("time", [23.5, 24.4, 24.9])
def test_cars_that_are_still_in_the_area_before_give_way_on_a_lane_too_short_to_brake_in(time):
    cars = (0.0, "west-south3", 0), (2.0, "west-south3", 0), (time, "north3-south3", 1)
    assert max(emergency_losses(*on_the_corridor(*cars))) < 0.1


@pytest.mark.parametrize(("priority", "able"), [(0, {"v0", "v1", "v2"}), (1, {"v2"})])
def test_a_car_ahead_of_an_ambulance_is_not_counted_on_to_stop(priority, able):
    cars = (Arrival(f"v{k}", 2.0 * k, "west_straight", 15.0, Body()) for k in range(3))
    first, second, last = cars
    arrivals = first, replace(second, priority=priority), last
    world = Simulation(replace(meeting(), arrivals=arrivals), print).world
    world.run_until(3.9)
    heard = world.coordinator._roster.contenders(world.now)
    assert who_can_give_way(world.coordinator.area, heard) == able


def last_junction():
    """Return its coordinator on the corridor, and a leg that comes from the junction before."""
    stage = district_of(builtin("corridor")).course("west-east").stages[-1]
    area = stage.area
    coordinator = Coordinator(area, 1, 0.0, Journal(None, area.fingerprint))
    coordinator.step(NOW)
    return coordinator, area, stage.leg


@pytest.mark.parametrize(("later", "first"), [(1.0, "ambulance"), (30.0, "car")])
def test_it_gets_the_next_place_on_a_lane_unless_another_has_waited_long(later, first):
    coordinator, area, leg = last_junction()

    def ask(name, time, priority):
        asked = proposal(name, leg.id, area, sequence=0)
        waiting = {"phase": Phase.WAITING, "trajectory": None, "queueing": Queueing(True, 0)}
        coordinator.on_status(report(asked, time, priority=priority, **waiting), time)

    ask("car", NOW, 0)
    ask("car", NOW + later, 0)
    ask("ambulance", NOW + later, 1)
    assert coordinator.step(NOW + later).windows[leg.id].lane.turn == first


@pytest.mark.parametrize(("position", "is_granted"), [(-40.0, True), (1.0, False)])
def test_a_plan_can_be_revised_from_before_the_part_that_an_area_knows(position, is_granted):
    coordinator, area, leg = last_junction()

    def plan(start, position, **changes):
        motion = Trajectory(start, (0.0, (leg.length - position) / 10), [(position, 10.0)])
        return proposal("a", leg.id, area, trajectory=motion, **changes)

    first = plan(NOW + 5, -5.0)
    assert coordinator.on_proposal(first, NOW).verdict is Verdict.GRANTED
    revised = plan(NOW + 1, position, sequence=2, following=1)
    assert (coordinator.on_proposal(revised, NOW).verdict is Verdict.GRANTED) == is_granted
