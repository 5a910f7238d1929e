"""Seeded faults on generated layouts, on the real state machines."""

from dataclasses import replace

import pytest
from fault_schedules import KINDS, run, schedule
from safeguards import SAFEGUARDS, without
from scenes import builtin, simulate, traffic, violations

from cav_coordination.motion.limits import Body
from cav_coordination.scenario.scenario import Arrival, Fault, FaultKind, Headway, Protocol, Radio

# The sample holds, for each safeguard, a schedule that fails without it. When the planners or the
# generator change, `benchmarks/faults.py safeguards` finds new ones.
EXPOSED_BY = {}
SAMPLE = sorted({*EXPOSED_BY.values(), *((kind, seed) for kind in KINDS for seed in range(4))})


@pytest.mark.parametrize(("kind", "seed"), SAMPLE)
def test_a_fault_schedule_ends_clean_with_every_vehicle_through(kind, seed):
    scenario = schedule(kind, seed)
    outcome = run(scenario)
    assert not outcome.failures
    assert len(outcome.trips) == len(scenario.arrivals) > 0


@pytest.mark.parametrize("safeguard", EXPOSED_BY)
def test_the_sample_fails_without(safeguard):
    with without(safeguard):
        assert run(schedule(*EXPOSED_BY[safeguard])).failures


def close_follower():
    return replace(
        builtin("paper"),
        planner="spline",
        headway=Headway(0.4, 0.2),
        protocol=Protocol(reaction=0.4),
        radio=Radio(delay=0.15),
        arrivals=(Arrival("a", 0, "east_1", 15, Body()), Arrival("b", 0.1, "east_1", 15, Body())),
        faults=(Fault(5.0, FaultKind.STALL, "a", 3.0),),
    )


def unheard_slow_vehicle():
    stream = [Arrival(f"n{k}", 4 + 2.0 * k, "north_1", 15, Body()) for k in range(4)]
    return replace(
        builtin("paper"),
        planner="cubic",
        arrivals=(Arrival("slow", 0, "east_1", 2, Body()), *stream),
        faults=(
            Fault(0.5, FaultKind.PARTITION, "slow", 30.0),
            Fault(1.0, FaultKind.RESTART, "coordinator", 0.1),
        ),
    )


# Random schedules seldom line these up.
STAGED = {
    "the stopping distance": close_follower,
    "keeping a silent vehicle": unheard_slow_vehicle,
    "the journal": unheard_slow_vehicle,
}


@pytest.mark.parametrize("safeguard", STAGED)
def test_a_staged_schedule_is_clean_and_fails_without(safeguard):
    assert not run(STAGED[safeguard]()).failures
    with without(safeguard):
        assert run(STAGED[safeguard]()).failures


def test_every_safeguard_is_put_to_the_test():
    assert {*EXPOSED_BY, *STAGED} == set(SAFEGUARDS)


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
