"""Seeded fault schedules for the real state machines, and the verdict on each run."""

import random
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from cav_coordination.analysis.checker import audit
from cav_coordination.analysis.record import record_in_memory
from cav_coordination.coordination.coordinator import Coordinator
from cav_coordination.coordination.messages import Verdict
from cav_coordination.model.demand import arrivals_of, with_volume
from cav_coordination.model.errors import Gridlock
from cav_coordination.model.intersection import Intersection
from cav_coordination.model.reading.scenario_file import load_scenario
from cav_coordination.model.scenario import Fault, FaultKind, Margins, Radio
from cav_coordination.simulation import network
from cav_coordination.simulation.engine import Simulation

shipped = cache(load_scenario)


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
        demand=replace(scenario.demand, duration=16.0),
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
    targets = ["all", *(path.id for path in scenario.paths), *(a.id for a in arrivals_of(scenario))]
    kinds = [FaultKind.RESTART, FaultKind.PARTITION, FaultKind.PARTITION, FaultKind.SILENCE]
    margin = 0.0
    if slowest < 0.2:
        margin = slowest + 0.05
        kinds += [FaultKind.CLOCK] * 2
    faults = []
    for _ in range(draw.randint(1, 5)):
        kind = draw.choice(kinds)
        target = "coordinator" if kind is FaultKind.RESTART else draw.choice(targets)
        offset = draw.choice([-1, 1]) * draw.choice([0.04, draw.uniform(0, 1.5)])
        faults.append(Fault(draw.uniform(0, 25), kind, target, draw.uniform(0.1, 12), offset))
    return replace(scenario, radio=radio, faults=tuple(faults), margins=Margins(clock=margin))


def stall_schedule(seed):
    """One vehicle stalls, or the operator stops all, on a radio that keeps the reaction time."""
    draw = random.Random(f"stalls {seed}")
    scenario = _traffic(draw)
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
    grants, trips, findings = {}, [], []

    class LoggingCoordinator(Coordinator):
        def on_proposal(self, proposal, now):
            decision = super().on_proposal(proposal, now)
            if decision.verdict is Verdict.GRANTED:
                grants.setdefault(proposal.vehicle, []).append(proposal.trajectory)
            return decision

    network.Coordinator = LoggingCoordinator
    try:
        Simulation(scenario, trips.append).run()
    except Gridlock as error:
        findings.append(f"gridlock: {error}")
    finally:
        network.Coordinator = Coordinator
    findings += map(str, audit(record_in_memory(scenario, trips)).violations)
    zone_starts = {path.id: path.zone_start for path in scenario.paths}
    for trip in trips:
        line, clock = zone_starts[trip.path], scenario.margins.clock + 1e-5
        enters = trip.trajectory.time_at(line)
        granted = (abs(grant.time_at(line) - enters) <= clock for grant in grants.get(trip.id, ()))
        if not any(granted) and not any(begin <= enters <= end for begin, end in trip.safety_stops):
            findings.append(f"{trip.id} entered without a grant")
    return Outcome(findings, trips)
