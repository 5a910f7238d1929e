"""Seeded fault schedules for the real state machines, and the verdict on each run."""

import random
from dataclasses import replace
from typing import NamedTuple
from unittest.mock import patch

from scenes import shipped, violations

from cav_coordination.coordination.coordinator import Coordinator
from cav_coordination.coordination.journey import Journey
from cav_coordination.coordination.messages import Verdict
from cav_coordination.model.demand import arrivals_of, with_volume
from cav_coordination.model.errors import Gridlock
from cav_coordination.model.intersection import Intersection
from cav_coordination.model.scenario import Fault, FaultKind, Headway, Margins, Radio
from cav_coordination.simulation.engine import Simulation


class Outcome(NamedTuple):
    findings: list[str]
    trips: list


def _traffic(draw, planners=("spline", "auto", "quartic")):
    name = draw.choice(["paper", "paper", "four_way"])
    scenario = with_volume(shipped(name), draw.uniform(600, 1700 if name == "paper" else 1200))
    return replace(
        scenario,
        seed=draw.randrange(10**6),
        planner=draw.choice(planners),
        policy=draw.choice(["first_come", "first_come", "rhythm"]),
        demand=replace(scenario.demand, duration=16.0, speed=(draw.choice([0, 10]), 15)),
    )


def radio_schedule(seed):
    """Up to 50% loss and 500 ms delay, with partitions, silences, restarts and clock errors."""
    draw = random.Random(f"radio faults {seed}")
    scenario = _traffic(draw)
    slowest = draw.choice([0.02, draw.uniform(0, 0.5), 0.5])
    delay = draw.uniform(0, slowest)
    radio = Radio(
        draw.choice([draw.uniform(0, 0.5), 0.5]), delay, slowest - delay, draw.uniform(0, 0.3)
    )
    paths = [path.id for path in scenario.paths]
    vehicles = [arrival.id for arrival in arrivals_of(scenario)]
    kinds = [FaultKind.RESTART, FaultKind.PARTITION, FaultKind.PARTITION, FaultKind.SILENCE]
    margin, faults = 0.0, []
    if slowest < 0.2:
        margin = slowest + 0.05
        for path in draw.sample(paths, 3):
            offset = draw.choice([-1, 1]) * draw.choice([0.04, draw.uniform(0, 1.5)])
            faults.append(Fault(draw.uniform(0, 8), FaultKind.CLOCK, path, 10.0, offset))
    # Faults that overlap are the dangerous ones.
    trouble = draw.uniform(0, 16)
    for _ in range(draw.randint(1, 5)):
        kind, at = draw.choice(kinds), trouble + draw.uniform(0, 4)
        if kind is FaultKind.RESTART:
            faults.append(Fault(at, kind, "coordinator", draw.choice([0.1, draw.uniform(0, 8)])))
        else:
            target = draw.choice(draw.choice([["all"], paths, paths, vehicles]))
            faults.append(Fault(at, kind, target, draw.uniform(0.1, 20)))
    return replace(scenario, radio=radio, faults=tuple(faults), margins=Margins(clock=margin))


def stall_schedule(seed):
    """One vehicle stalls, or the operator stops all, on a radio that keeps the reaction time."""
    draw = random.Random(f"stalls {seed}")
    headway = draw.choice([2.0, 2.0, 0.8])
    scenario = replace(_traffic(draw), headway=Headway(headway, headway / 2))
    victim = draw.choice(arrivals_of(scenario))
    kind, target = (FaultKind.STOP, "all") if seed % 5 == 4 else (FaultKind.STALL, victim.id)
    fault = Fault(victim.time + draw.uniform(0, 17), kind, target, draw.uniform(0.5, 15))
    return replace(scenario, radio=Radio(0.0, draw.uniform(0, 0.05), 0.02), faults=(fault,))


def within_guarantee(scenario, trips):
    """Return whether every unannounced stop came to rest before the junction."""
    (fault,) = scenario.faults
    if fault.kind is FaultKind.STOP:
        return True
    for trip in trips:
        if trip.id == fault.target and trip.trajectory.start <= fault.at < trip.trajectory.end:
            position, speed, _ = trip.trajectory.state(fault.at)
            rests_at = position - speed**2 / (2 * scenario.limits.u_min)
            return rests_at < Intersection(scenario).junction(trip.path, trip.body)[0]
    return True


def run(scenario):
    """Simulate, and judge by the independent checker and by a log of the grants."""
    grants, trips, findings = set(), [], []
    decide, take_up = Coordinator.on_proposal, Journey.take_up

    def logged_decision(self, proposal, now):
        decision = decide(self, proposal, now)
        if decision.verdict is Verdict.GRANTED:
            grants.add(proposal.trajectory)
        return decision

    def watched_take_up(self, plan, now):
        if plan.trajectory not in grants or plan.trajectory.start < now:
            findings.append(f"at t = {now:.3f} s a vehicle follows a plan without a timely grant")
        take_up(self, plan, now)

    with (
        patch.object(Coordinator, "on_proposal", logged_decision),
        patch.object(Journey, "take_up", watched_take_up),
    ):
        try:
            Simulation(scenario, trips.append).run(patience=90.0)
        except Gridlock as error:
            findings.append(f"gridlock: {error}")
    zone_starts = {path.id: path.zone_start for path in scenario.paths}
    for trip in trips:
        if trip.granted is None or trip.granted > trip.trajectory.time_at(zone_starts[trip.path]):
            findings.append(f"{trip.id} entered without a grant")
    return Outcome(findings + violations(scenario, trips), trips)


def findings_of(kind, seed):
    """Return what went wrong in a schedule, or None if it lies outside the guarantee."""
    scenario = radio_schedule(seed) if kind == "radio" else stall_schedule(seed)
    findings, trips = run(scenario)
    stuck = len(trips) < len(arrivals_of(scenario))
    return findings if kind == "radio" or stuck or within_guarantee(scenario, trips) else None
