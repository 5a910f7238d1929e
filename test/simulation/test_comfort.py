"""Whole trips keep to comfort, by differences of their positions, and by the checker."""

import csv
import random
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
from road_users import ZEBRA, with_ambulances, with_people
from scenes import builtin, recorded, simulate, traffic, violations

from cav_coordination.analysis.summary.summary import summarize
from cav_coordination.cli.main import main
from cav_coordination.conflicts.fingerprint import fingerprint_of
from cav_coordination.motion.limits import Body, Comfort, OwnLimits, SpeedLimit
from cav_coordination.motion.refusal import Constraint, Refusal
from cav_coordination.planning import planners
from cav_coordination.road.path import Path
from cav_coordination.scenario.comfort import comfort_of
from cav_coordination.scenario.reading.scenario_file import load_scenario
from cav_coordination.scenario.scenario import POLICIES, Arrival, Fault, FaultKind, Scenario

STEP = 0.05


def ride(positions, step=STEP):
    """Return the hardest braking, acceleration and jerk."""
    u, jerk = (np.diff(positions, order) / step**order for order in (2, 3))
    return np.array([-u.min(), u.max(), np.abs(jerk).max()])


def worst(trips, step=STEP):
    motions = (trip.trajectory for trip in trips)
    return np.max([ride(it.sample(np.arange(0, it.duration, step))[0], step) for it in motions], 0)


def keeps(trips, bounds=(3.5, 2.0, 2.5)):
    return bool((worst(trips) < np.array(bounds) + 0.01).all())


def fallbacks(trips):
    return sum(trip.methods.count("sprint") for trip in trips)


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize(
    ("name", "volume", "planner"),
    [("four_way", 900, "auto"), ("paper_no_approach", 1200, "auto"), ("town", 600, "spline")],
)
def test_the_planner_drives_every_crossing_in_comfort(name, volume, planner, policy):
    scenario = traffic(name, volume, 15, planner, policy)
    trips = simulate(scenario)
    assert keeps(trips)
    assert not violations(scenario, trips)
    assert all(trip.methods and not trip.danger_stops for trip in trips)
    assert not fallbacks(trips)


def test_without_comfort_it_drives_to_the_limits():
    trips = simulate(traffic("town", 600, 15, comfort=None))
    assert worst(trips)[1] == pytest.approx(3.0, abs=0.01)
    assert not keeps(trips, (4.0, 3.0, 10.0))


def test_a_stated_comfort_and_a_weak_engine_both_bind():
    scenario = replace(builtin("four_way"), demand=None, comfort=Comfort(-1.5, 1.0, 0.8))
    bus = Arrival("bus", 0.0, "west_left", 6.0, Body(), OwnLimits(u_max=0.5))
    car = Arrival("car", 1.0, "south_right", 6.0, Body())
    trips = {trip.id: trip for trip in simulate(replace(scenario, arrivals=(bus, car)))}
    assert keeps([trips["bus"]], (1.5, 0.5, 0.8))
    assert keeps([trips["car"]], (1.5, 1.0, 0.8))
    assert worst([trips["car"]])[1] > 0.9


def test_a_model_gets_the_same_ride_in_its_own_units():
    model, car = builtin("scale_1_18"), builtin("four_way")

    def in_units(scenario):
        (u_min, u_max, jerk), limits = vars(comfort_of(scenario)).values(), scenario.limits
        return np.array([u_min, u_max, jerk * limits.v_max / limits.u_max]) / limits.u_max

    assert in_units(model) == pytest.approx(in_units(car))


def test_giving_way_to_ambulances_and_people_is_smooth():
    scenario = replace(with_ambulances(traffic("four_way", 800, 25), 5), crossings=(ZEBRA,))
    scenario = with_people(random.Random(0), scenario, 3, 25)
    lawful = tuple(walk._replace(jaywalks=False) for walk in scenario.pedestrians)
    trips = simulate(replace(scenario, pedestrians=lawful))
    assert sum(trip.revisions for trip in trips) > 3
    assert keeps(trips)
    assert not any(trip.danger_stops for trip in trips)


@pytest.mark.parametrize("kind", [FaultKind.STOP, FaultKind.STOP_NOW])
def test_only_the_marked_braking_breaks_comfort(kind):
    scenario = traffic("four_way", 600, 20, faults=(Fault(14.0, kind, "all", 8.0),))
    trips = simulate(scenario)
    assert not violations(scenario, trips)
    marked = [trip for trip in trips if trip.danger_stops]
    assert keeps([trip for trip in trips if trip not in marked])
    assert (len(marked) > 4) == (kind is FaultKind.STOP_NOW)
    unmarked = [replace(trip, danger_stops=(), emergency=False) for trip in trips]
    assert bool(violations(scenario, unmarked)) == bool(marked)


@pytest.mark.parametrize("name", ["four_way", "corridor"])
def test_the_fallback_is_smooth_too(monkeypatch, name):
    monkeypatch.setitem(planners._BUILTIN, "never", lambda _: Refusal(Constraint.WORK))
    scenario = traffic(name, 300, 15, "never")
    trips = simulate(scenario)
    assert keeps(trips)
    assert not violations(scenario, trips)
    assert fallbacks(trips) == sum(len(trip.methods) for trip in trips) > 0


def test_the_papers_method_keeps_its_limits_in_the_zone_and_comfort_before_it():
    trips = simulate(traffic("four_way", 700, 25, "paper"))
    approaches = [replace(trip, trajectory=trip.trajectory.up_to(100.0)) for trip in trips]
    assert keeps(approaches)
    assert not keeps(trips)


def test_the_approach_meets_the_acceleration_with_which_a_cubic_begins():
    path = Path("road", ((0.0, 0.0), (150.0, 0.0)), 30.0)
    car = Arrival("car", 0.0, "road", 3.0, Body())
    (trip,) = simulate(Scenario("one", (path,), planner="quartic", arrivals=(car,)))
    entry = trip.trajectory.time_at(30.0)
    assert trip.methods == ("cubic",)
    assert trip.trajectory.state(entry + 0.01)[2] > 0.5
    assert keeps([trip])


def test_a_vehicle_too_fast_to_slow_for_a_limit_in_comfort_comes_slower():
    path = Path("road", ((0.0, 0.0), (150.0, 0.0)), 60.0, (SpeedLimit(26.0, 40.0, 5.0),))
    (trip,) = simulate(Scenario("one", (path,), arrivals=(Arrival("a", 0, "road", 15, Body()),)))
    assert 11 < trip.trajectory.state(0.0)[1] < 13
    assert keeps([trip])


def test_the_exported_poses_of_a_straight_road_show_the_same_ride(tmp_path):
    assert main(["sim", "paper", "--out", str(tmp_path / "run")]) == 0
    assert main(["export", str(tmp_path / "run"), str(tmp_path / "poses.csv")]) == 0
    poses = defaultdict(list)
    with (tmp_path / "poses.csv").open() as file:
        for row in csv.DictReader(file):
            poses[row["id"]].append([float(row[key]) for key in ("time", "x", "y")])
    rides = []
    for rows in poses.values():
        time, x, y = np.array(rows)[1:-1:3].T
        rides.append(ride(np.hypot(x - x[0], y - y[0]), time[1] - time[0]))
    assert (np.max(rides, 0) < (3.55, 2.05, 2.6)).all()
    assert np.max(rides, 0)[1] > 1.5


@pytest.mark.thorough
def test_ordering_keeps_a_busy_crossroads_under_its_targets():
    first_come, ordered = (
        summarize(recorded(traffic("four_way", 800, 90, policy=policy))).delay_mean
        for policy in ("first_come", "ordered")
    )
    assert first_come < 4.5
    assert ordered < 2.5


def test_a_new_plan_after_a_stop_is_lifted_begins_without_a_jolt(tmp_path):
    (tmp_path / "cars.csv").write_text(
        "time,path,speed,v_max,u_min,u_max\n2.05,w-e,0,,,\n4.47,w-m,0,,,\n4.87,m-w,0,,,\n"
        "6.98,w-m,5,,,\n9.12,e-n,3,3,,1\n9.76,e-n,3,3,,1\n11.16,n-s,0,8,-3,\n13.21,s-e,0,,,0.3\n"
    )
    (tmp_path / "two.yaml").write_text(
        "layout:\n"
        "  nodes: {w: [-40,0], a: [0,0], b: [30,0], e: [70,0], n: [0,40], s: [0,-40], m: [30,40]}\n"
        "  roads: [[w, a, b, e], [n, a, s], [m, b]]\n"
        "limits: {lateral_acceleration: 3}\n"
        "comfort: {jerk: 0.5}\n"
        "faults: [{at: 12.03, stop: all, duration: 0.3}, {at: 3.61, stop: all, duration: 3}]\n"
        "seed: 352\nplanner: paper\npolicy: ordered\narrivals: cars.csv\n"
    )
    scenario = load_scenario(str(tmp_path / "two.yaml"))
    trips = simulate(scenario)
    assert len(trips) == 8
    assert not violations(scenario, trips)


def test_a_vehicle_that_stalls_just_beyond_a_zone_drives_on():
    car, stall = (
        Arrival("v1", 0.0, "west-east", 10.0, Body()),
        Fault(9.61, FaultKind.STALL, "v1", 8.0),
    )
    scenario = replace(builtin("corridor"), demand=None, arrivals=(car,), faults=(stall,))
    (trip,) = simulate(scenario)
    assert trip.danger_stops or trip.emergency
    assert not violations(scenario, [trip])


def test_the_paper_plans_a_lone_junction_of_roads_as_its_zone_ends_there():
    scenario = traffic("roundabout", 200, 60, "paper")
    trips = simulate(scenario)
    assert len(trips) > 8
    assert not fallbacks(trips)
    assert not violations(scenario, trips)


def test_a_car_with_another_comfort_has_another_fingerprint():
    usual = builtin("four_way")
    comforts = usual.comfort, None, Comfort(jerk=1.0), Comfort(u_max=1.0)
    assert len({fingerprint_of(replace(usual, comfort=it)) for it in comforts}) == 4
