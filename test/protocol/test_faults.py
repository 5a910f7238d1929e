"""Seeded faults on generated layouts, on the real state machines."""

from dataclasses import replace

import pytest
from fault_schedules import KINDS, run, schedule
from protocol_bench import NOW, granting, proposal, steady
from safeguards import SAFEGUARDS, without
from scenes import builtin, simulate, traffic, violations

from cav_coordination.conflicts.intersection import Intersection
from cav_coordination.motion.limits import OwnLimits
from cav_coordination.planning.ramps import join_ramps
from cav_coordination.protocol.messages import Verdict
from cav_coordination.road.path import Path
from cav_coordination.scenario.scenario import Fault, FaultKind, Headway, Radio

# The sample holds, for each safeguard, a schedule that fails without it. When the planners or the
# generator change, `benchmarks/faults.py safeguards` finds new ones.
EXPOSED_BY = {
    "the check against the ledger": ("radio", 0),
    "keeping the old plan reserved": ("radio", 38),
    "keeping an unconfirmed grant": ("radio", 0),
    "keeping a silent vehicle": ("radio", 21),
    "ignoring overtaken reports": ("braking", 2),
    "the journal": ("radio", 18),
    "the clock check": ("radio", 21),
    "the clock margin": ("radio", 28),
    "waiting for a grant": ("radio", 0),
    "matching the answer": ("radio", 0),
    "ignoring a late grant": ("radio", 51),
    "heeding alarms": ("braking", 18),
    "the stopping distance": ("braking", 24),
    "paths that cross themselves": ("radio", 10),
    "refusing a start that is too slow": ("braking", 5),
    "the sprint": ("stream", 0),
    "precedence": ("stream", 0),
    "moving up when stranded": ("braking", 966),
    "driving on once passed": ("braking", 1154),
    "the leader's own brakes": ("aimed", 58),
    "the junction for every body": ("aimed", 56),
    "granting the operator's stop": ("aimed", 22),
    "telling noise from curves": ("braking", 20),
}
# A loop that a stop has locked, a junction of no length, and two of Problem 3's nodes in one place.
ONCE_FAILED = ("braking", 383), ("stream", 367), ("braking", 121), ("radio", 880)
# A vehicle that was to enter mid-lane, just where another had come to rest.
ONCE_FAILED += ("aimed", 202), ("aimed", 318)
# A hold at a speed that was only rounding.
ONCE_FAILED += (("frames", 64),)
FIRST_SEEDS = [(kind, seed) for kind in KINDS for seed in range(4)]
SAMPLE = sorted({*EXPOSED_BY.values(), *ONCE_FAILED, *FIRST_SEEDS})


@pytest.mark.parametrize(("kind", "seed"), SAMPLE)
def test_a_fault_schedule_ends_clean_with_every_vehicle_through(kind, seed):
    scenario = schedule(kind, seed)
    outcome = run(scenario)
    assert not outcome.failures
    assert len(outcome.trips) == len(scenario.arrivals) > 0


@pytest.mark.parametrize("safeguard", EXPOSED_BY)
def test_the_sample_fails_without(safeguard):
    scenario = schedule(*EXPOSED_BY[safeguard])
    with without(safeguard):
        assert run(scenario).failures


def test_a_leader_is_judged_by_its_own_brakes():
    road = Intersection(replace(builtin("paper"), headway=Headway(0.4, 0.2)))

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


def test_no_stop_may_close_a_ring_of_waiting_vehicles():
    east = Path("east", ((0, 0), (200, 0)), 190)
    back = Path("back", ((120, -50), (120, 20), (60, 20), (60, -50)), 190)
    road = Intersection(replace(builtin("paper"), paths=(east, back)))

    def verdict_on_the_second():
        """Each stops across the other's path, at the first of their two crossings."""
        coordinator = granting(road)
        for path, distance in (("east", 58), ("back", 48)):
            stop = join_ramps(NOW + 1, 0.0, 10.0, [(-50 / distance, distance / 5)])
            decision = coordinator.on_proposal(proposal(path, path, road, trajectory=stop), NOW)
        return decision.verdict

    assert verdict_on_the_second() is Verdict.CONFLICT
    with without("refusing a ring of waiting"):
        assert verdict_on_the_second() is Verdict.GRANTED


def test_every_safeguard_is_put_to_the_test():
    """Random schedules seldom line the others up, so they are staged here or in test_cases.py."""
    assert set(SAFEGUARDS) - set(EXPOSED_BY) == {"refusing a ring of waiting"}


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
