"""The rhythm policy: the periodic pattern. Where lanes are shared, it is the ordered policy."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from scenes import area_of, simulate, traffic, violations

from cav_coordination.policies.registry import POLICY_CLASSES
from cav_coordination.policies.rhythm.ideal_crossing import IdealCrossing
from cav_coordination.policies.rhythm.pattern import design_pattern
from cav_coordination.scenario.scenario import POLICIES, Headway


def exits_between(trips, begin, end):
    return Counter(trip.path for trip in trips if begin < trip.trajectory.end <= end)


def with_volumes(scenario, **by_road):
    volumes = {path.id: by_road[path.id.split("_")[0]] for path in scenario.paths}
    return replace(scenario, demand=replace(scenario.demand, volumes=volumes))


@pytest.mark.parametrize("lateral", [1.0, 2.5])
def test_slots_keep_the_headways_at_every_point(lateral):
    scenario = traffic("paper", 1500, 60, headway=Headway(2.0, lateral))
    intersection = area_of(with_volumes(scenario, east=1500, north=500))
    ideal = IdealCrossing(intersection)
    pattern = design_pattern(intersection, ideal)

    def passages(path, position):
        cycles = np.arange(-3, 4)[:, None] * pattern.period
        return (cycles + pattern.slots[path]).ravel() + ideal.time_at(path, position)

    for path, points in intersection.points.items():
        assert np.diff(np.sort(passages(path, 180.0))).min() >= 2.0
        for here, other, there, *_ in points:
            assert np.abs(passages(path, here)[:, None] - passages(other, there)).min() >= lateral
    # Platoons pay only where one vehicle cannot cross between two others.
    assert (len(pattern.slots["east_1"]) > len(pattern.slots["north_1"])) == (lateral > 1)


@pytest.mark.parametrize("planner", ["spline", "cubic"])
def test_a_rhythm_carries_1500_with_little_delay(planner):
    scenario = traffic("paper", 1500, 80, planner, "rhythm")
    trips = simulate(scenario)
    assert not violations(scenario, trips)
    assert np.mean([trip.trajectory.end - trip.arrival for trip in trips]) < 200 / 15 + 3


def test_a_saturated_rhythm_serves_1650_a_lane():
    served = exits_between(simulate(traffic("paper", 2600, 70, "spline", "rhythm")), 24, 84)
    assert served.total() / 6 * 60 >= 1650


def test_unused_slots_go_to_whoever_comes():
    scenario = with_volumes(traffic("paper", 1500, 60, "spline", "rhythm"), east=900, north=0)
    rhythm, first_come = simulate(scenario), simulate(replace(scenario, policy="first_come"))
    assert [trip.trajectory for trip in rhythm] == [trip.trajectory for trip in first_come]


@pytest.mark.parametrize("layout", ["paper", "four_way"])
def test_a_thin_stream_is_not_starved_by_a_saturated_one(layout):
    busy = 2600 if layout == "paper" else 800
    scenario = traffic(layout, 1000, 60, "spline", "rhythm", seed=1)
    scenario = with_volumes(scenario, east=busy, west=busy, north=100, south=100)
    trips = simulate(scenario)
    waits = [t.trajectory.end - t.arrival for t in trips if t.path.startswith(("north", "south"))]
    assert not violations(scenario, trips)
    assert len(waits) >= 3
    assert max(waits) < 60


@pytest.mark.parametrize(("planner", "policy"), [("spline", "ordered"), ("paper", "first_come")])
def test_on_shared_lanes_it_orders_the_planners_that_may_sprint(planner, policy):
    scenario = traffic("four_way", 900, 20, planner, "rhythm")
    rhythm, other = simulate(scenario), simulate(replace(scenario, policy=policy))
    assert [trip.trajectory for trip in rhythm] == [trip.trajectory for trip in other]


def test_each_policy_that_a_scenario_may_name_is_registered():
    assert set(POLICIES) == set(POLICY_CLASSES)
