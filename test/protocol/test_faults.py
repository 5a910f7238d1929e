"""Seeded faults on generated layouts, on the real state machines."""

from dataclasses import replace
from functools import cache
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
import shapely
from cars_support import rectangles
from fault_schedules import KINDS, run, run_without, schedule
from layouts import generated
from protocol_bench import NOW, granting, proposal, report, steady
from safeguards import SAFEGUARDS, without
from scenes import area_of, builtin, simulate, traffic, violations

from cav_coordination.motion.limits import OwnLimits
from cav_coordination.motion.ramps import join_ramps
from cav_coordination.motion.trajectory import Trajectory
from cav_coordination.protocol.messages import Phase, Verdict
from cav_coordination.scenario.reading.scenario_file import load_scenario
from cav_coordination.scenario.scenario import Fault, FaultKind, Headway, Radio
from cav_coordination.simulation import world

# The sample holds, for each safeguard, a schedule that fails without it. When the planners or the
# generator change, `benchmarks/find_schedules.py` finds new ones.
EXPOSED_BY = {
    "the check against the ledger": ("radio", 0),
    "keeping an unconfirmed grant": ("radio", 0),
    "keeping a silent vehicle": ("radio", 21),
    "ignoring overtaken reports": ("braking", 2),
    "the journal": ("radio", 18),
    "the clock check": ("radio", 21),
    "the clock margin": ("radio", 28),
    "waiting for a grant": ("radio", 0),
    "heeding alarms": ("braking", 18),
    "paths that cross themselves": ("radio", 10),
    "refusing a start that is too slow": ("braking", 5),
    "the sprint": ("stream", 0),
    "precedence": ("stream", 6),
    "moving up when stranded": ("braking", 966),
    "the junction for every body": ("aimed", 56),
    "granting the operator's stop": ("aimed", 22),
    "telling noise from curves": ("braking", 20),
    "reserving a crosswalk": ("revising", 0),
    "emptying a crosswalk first": ("revising", 0),
    "waiting until it is clear": ("revising", 0),
}
# These are stored, since a seed means another schedule once the generator changes.
ONCE_FAILED = sorted(Path(__file__).with_name("once_failed").glob("*.yaml"))
RING_SEEDS = 7, 13
FIRST_SEEDS = [(kind, seed) for kind in KINDS for seed in range(4)]
SAMPLE = sorted({*EXPOSED_BY.values(), *FIRST_SEEDS})


@pytest.fixture
def impatient(monkeypatch):
    """A gridlock takes long to simulate, so the sample is given far less than the usual time."""
    monkeypatch.setattr(world, "_PATIENCE", 0.22)


def assert_ends_clean(scenario):
    outcome = run(scenario)
    assert not outcome.failures
    assert len(outcome.trips) == len(scenario.arrivals) > 0


@pytest.mark.usefixtures("impatient")
@pytest.mark.parametrize(("kind", "seed"), SAMPLE)
def test_a_fault_schedule_ends_clean_with_every_vehicle_through(kind, seed):
    assert_ends_clean(schedule(kind, seed))


@pytest.mark.usefixtures("impatient")
@pytest.mark.parametrize("file", ONCE_FAILED, ids=lambda file: file.stem)
def test_a_schedule_that_once_failed_ends_clean(file):
    assert_ends_clean(load_scenario(file))


@pytest.mark.usefixtures("impatient")
@pytest.mark.parametrize("safeguard", EXPOSED_BY)
@pytest.mark.thorough
def test_the_sample_fails_without(safeguard):
    assert run_without(safeguard, *EXPOSED_BY[safeguard]).failures


def slow_radio():
    """A proposal reaches the coordinator before its plan starts, and the answer comes after."""
    scenario = traffic("paper_no_approach", 1200, 10, radio=Radio(delay=0.4, jitter=0.1))
    return replace(scenario, protocol=replace(scenario.protocol, lead=0.6))


def test_a_grant_counts_only_if_it_is_in_time_and_for_the_pending_plan():
    assert not run(slow_radio()).failures
    with without("ignoring a late grant"):
        assert "without a timely grant" in run(slow_radio()).failures[0]
    with without("matching the answer"):
        assert "without a timely grant" in run(slow_radio()).failures[0]


def test_a_leader_is_judged_by_its_own_brakes():
    road = area_of(replace(builtin("paper"), headway=Headway(0.4, 0.2)))

    def verdict_on_the_follower():
        """A gap of a second is enough behind a leader that brakes no harder than the follower."""
        coordinator, strong = granting(road), OwnLimits(u_min=-12)
        leader = proposal("a", "east_1", road, trajectory=steady(NOW + 1, 15), limits=strong)
        assert coordinator.on_proposal(leader, NOW).verdict is Verdict.GRANTED
        follower = proposal("b", "east_1", road, trajectory=steady(NOW + 2, 15))
        return coordinator.on_proposal(follower, NOW).verdict

    assert verdict_on_the_follower() is Verdict.CONFLICT
    with without("the leader's own brakes"):
        assert verdict_on_the_follower() is Verdict.GRANTED


def test_a_vehicle_that_may_not_have_heard_its_new_grant_keeps_the_old_one_too():
    def verdict_on_taking_its_old_place():
        coordinator, old = granting(), proposal("a", trajectory=steady(NOW + 1))
        slower = join_ramps(NOW + 2, 10.0, 10.0, [(-1.0, 4.0), (0.0, 158 / 6)])
        new = old._replace(sequence=2, following=1, trajectory=slower)
        assert coordinator.on_proposal(old, NOW).verdict is Verdict.GRANTED
        coordinator.on_status(report(old, NOW), NOW)
        assert coordinator.on_proposal(new, NOW).verdict is Verdict.GRANTED
        return coordinator.on_proposal(proposal("b", "north_2"), NOW).verdict

    assert verdict_on_taking_its_old_place() is Verdict.CONFLICT
    with without("keeping the old plan reserved"):
        assert verdict_on_taking_its_old_place() is Verdict.GRANTED


def rings_granted(seed):
    """On a generated layout, stop pairs of vehicles on crossings. Count those that lock."""
    _, scenario = generated(f"ring {seed}")
    body, limits = scenario.vehicle, scenario.limits

    def with_zones(share):
        paths = tuple(replace(path, zone_start=share * path.length) for path in scenario.paths)
        return area_of(replace(scenario, paths=paths))

    @cache
    def swept(path, at):
        way = [
            road.paths[path].pose(s, body.length)
            for s in np.linspace(at, road.paths[path].length, 150)
        ]
        return rectangles(way, body)

    def hits(mover, stander):
        return shapely.intersects(swept(*mover), swept(*stander)[0]).any()

    def is_granted(coordinator, name, path, distance, start):
        half = distance / limits.v_min
        stop = join_ramps(
            start, 0.0, 0.0, [(limits.v_min / half, half), (-limits.v_min / half, half)]
        )
        asked = proposal(name, path, road, trajectory=stop, body=body, stamp=start)
        return coordinator.on_proposal(asked, start).verdict is Verdict.GRANTED, stop.end

    road, rings = with_zones(0.999), 0
    places = [
        (path, point.position - body.length / 2)
        for path, points in with_zones(0).points.items()
        for point in points
        if point.kind == "crossing" and point.position > body.length
    ]
    for one, two in combinations(places, 2):
        if hits(one, two) and hits(two, one):
            coordinator = granting(road)
            first, rests = is_granted(coordinator, "a", *one, NOW)
            rings += first and is_granted(coordinator, "b", *two, rests + 9)[0]
    return rings


def test_no_stop_may_close_a_ring_of_waiting_vehicles():
    assert not any(map(rings_granted, RING_SEEDS))
    with without("refusing a ring of waiting"):
        assert all(map(rings_granted, RING_SEEDS))


def test_every_safeguard_is_put_to_the_test():
    """A safeguard that no schedule of the sample exposes is taken out by a test of its own."""
    tests = "".join(
        file.read_text("utf-8") for file in Path(__file__).parents[1].rglob("test_*.py")
    )
    assert [
        name for name in SAFEGUARDS.keys() - EXPOSED_BY if f'without("{name}")' not in tests
    ] == []


def test_the_operators_stop_keeps_out_whoever_could_still_stop():
    scenario = traffic("paper", 900, 20, faults=(Fault(15.0, FaultKind.STOP, "all", 30.0),))
    trips = simulate(scenario)
    assert not violations(scenario, trips)
    crossings = [trip.trajectory.time_at(176.0) for trip in trips]
    assert not [time for time in crossings if 19 < time < 45]
    assert min(crossings) < 19 < 45 < max(crossings)


def test_a_poor_radio_costs_under_a_second():
    def mean_trip(**radio):
        trips = simulate(traffic("paper", 900, 60, radio=Radio(**radio)))
        return len(trips), sum(trip.trajectory.end - trip.arrival for trip in trips) / len(trips)

    perfect, poor = mean_trip(), mean_trip(loss=0.2, delay=0.1)
    assert poor[0] == perfect[0]
    assert poor[1] <= perfect[1] + 1.0


def test_a_plan_that_ends_an_alarm_must_not_leave_a_vehicle_standing_in_a_booked_way():
    def verdict_on_a_late_start():
        coordinator = granting()
        passing = proposal("b", "east_2", trajectory=steady(NOW + 3))
        assert coordinator.on_proposal(passing, NOW).verdict is Verdict.GRANTED
        place = 178.0  # in the way of east_2
        stands = proposal(
            "a", "north_2", trajectory=Trajectory(NOW - 1, (0.0, 1.0), [(place, 0.0)])
        )
        coordinator.on_status(report(stands, NOW, phase=Phase.HALTED), NOW)
        late = join_ramps(NOW + 30, place, 0.0, [(2.0, 4.0), (0.0, 0.75)])
        asked = stands._replace(sequence=2, following=1, trajectory=late)
        return coordinator.on_proposal(asked, NOW).verdict

    assert verdict_on_a_late_start() is Verdict.CONFLICT
    with without("checking the wait after a stop"):
        assert verdict_on_a_late_start() is Verdict.GRANTED
