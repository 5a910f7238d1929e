"""Emergency vehicles: others make way, within a bound on their revisions."""

import random
from dataclasses import replace

import pytest
from fault_schedules import run
from road_users import DEAF, emergency_losses, with_ambulances, with_deaf_vehicles
from scenes import builtin, recorded, simulate, traffic, violations

from cav_coordination.analysis.check.checker import audit
from cav_coordination.analysis.summary.summary import summarize
from cav_coordination.motion.limits import Body
from cav_coordination.protocol.vehicle.requests import MOST_REVISIONS
from cav_coordination.scenario.scenario import Arrival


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
    trips = simulate(with_ambulances(traffic("four_way", 900, 25), 3))
    assert max(it.revisions for it in trips if not it.priority) == MOST_REVISIONS


@pytest.mark.parametrize("route", ["west-east", "north1-north3"])
def test_alone_in_a_network_it_never_slows_although_it_books_early(route):
    ambulance = Arrival("ambulance", 0.0, route, 12.0, Body(), priority=1)
    scenario = replace(builtin("corridor"), demand=None, arrivals=(ambulance,))
    assert list(emergency_losses(scenario, simulate(scenario))) == pytest.approx([0], abs=0.03)


def test_the_way_is_cleared_through_a_network():
    scenario = with_ambulances(traffic("corridor", 500, 25), 10)
    urgent = [it.id for it in scenario.arrivals if it.priority]
    record, usual = recorded(scenario), delays(recorded(with_ambulances(scenario, 10**6)))
    assert not audit(record).violations
    assert sum(map(delays(record).get, urgent)) < 0.7 * sum(map(usual.get, urgent))
