"""Seeded faults on generated layouts, run on the real state machines, and the verdict on each."""

import math
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
from layouts import generated, with_platoons, with_stream
from road_users import (
    deafness,
    with_ambulances,
    with_crosswalks,
    with_crowds,
    with_deaf_vehicles,
    with_people,
)
from safeguards import IN_THE_READER, without
from scenes import area_of, record_in_memory, simulate
from starvation import MINUTES, starved

from cav_coordination.analysis.check.checker import audit
from cav_coordination.errors import Gridlock
from cav_coordination.protocol.coordinator.coordinator import Coordinator
from cav_coordination.protocol.messages import Verdict
from cav_coordination.protocol.vehicle.handshake import Handshake
from cav_coordination.protocol.vehicle.journey import Journey
from cav_coordination.protocol.vehicle.vehicle import Vehicle
from cav_coordination.road.lanes import entry_lanes
from cav_coordination.scenario.scenario import Fault, FaultKind, Margins, Radio
from cav_coordination.scenario.timing import timing_of
from cav_coordination.simulation.engine import Simulation


class Outcome(NamedTuple):
    """`failures` break the guarantee. `excused` are collisions that it does not cover."""

    failures: list[str]
    excused: list[str]
    covered: bool  # the guarantee covers the whole run
    longest_wait: float  # as a share of the bound
    trips: list


def _moment(draw, scenario):
    """Return a vehicle, and a time at which it is likely to be on the map."""
    victim = draw.choice(scenario.arrivals)
    length = next(path.length for path in scenario.paths if path.id == victim.path)
    return victim, victim.time + draw.uniform(0, 1.3) * length / scenario.limits.v_max


def radio_faults(draw, scenario):
    """Up to 50% loss and 500 ms delay, with partitions, restarts, clock errors and stops."""
    slowest = draw.choice([0.0, 0.02, draw.uniform(0, 0.5), 0.5])
    delay, loss = draw.uniform(0, slowest), draw.choice([0.0, draw.uniform(0, 0.5), 0.5])
    radio = Radio(loss, delay, slowest - delay, draw.uniform(0, 0.3))
    paths = [path.id for path in scenario.paths]
    margin, faults = 0.0, []
    if slowest < 0.2 and draw.random() < 0.5:
        margin = slowest + 0.05
        for path in draw.sample(paths, 2):
            offset = draw.choice([-1, 1]) * draw.choice([0.04, draw.uniform(0, 1.5)])
            faults.append(Fault(draw.uniform(0, 4), FaultKind.CLOCK, path, 8.0, offset))
    # Faults that overlap are the dangerous ones.
    _, trouble = _moment(draw, scenario)
    kinds = [FaultKind.RESTART, FaultKind.SILENCE, *[FaultKind.PARTITION, FaultKind.STOP] * 2]
    for _ in range(draw.randint(1, 5)):
        kind, at = draw.choice(kinds), trouble + draw.uniform(0, 3)
        target = draw.choice(["all", draw.choice(paths), *[draw.choice(scenario.arrivals).id] * 2])
        target = {FaultKind.RESTART: "coordinator", FaultKind.STOP: "all"}.get(kind, target)
        faults.append(Fault(at, kind, target, draw.choice([0.1, *[draw.uniform(0.1, 12)] * 3])))
    return replace(scenario, radio=radio, faults=tuple(faults), margins=Margins(clock=margin))


def braking_faults(draw, scenario):
    """Vehicles stall, or the operator stops all, on a radio that keeps the reaction time."""
    faults = []
    for _ in range(draw.choice([1, 1, 2])):
        victim, at = _moment(draw, scenario)
        kind = draw.choice([*[FaultKind.STALL] * 4, FaultKind.STOP_NOW, FaultKind.STOP])
        target = victim.id if kind is FaultKind.STALL else "all"
        faults.append(Fault(at, kind, target, draw.uniform(0.5, 12)))
    one_way = draw.choice([0, draw.random()]) * scenario.headway.rear_end / 10
    return replace(scenario, radio=Radio(0.0, one_way / 2, one_way / 2), faults=tuple(faults))


def in_frames(draw, scenario):
    """Either of the two kinds above, with messages that travel as frames."""
    scenario = draw.choice([radio_faults, braking_faults])(draw, scenario)
    # The guarantee for a breakdown needs its news to arrive in time, so next to nothing is lost.
    radio = replace(scenario.radio, loss=0.0, frame_loss=scenario.radio.loss or 1e-12)
    return replace(scenario, radio=radio)


def _stream(draw, scenario):
    """One full lane, for longer than anybody may wait."""
    scenario = replace(scenario, radio=draw.choice([Radio(), Radio(0.1, 0.02, 0.02)]))
    duration = 1.2 * wait_bound(area_of(scenario)) + 8 * scenario.headway.rear_end
    return with_stream(draw, scenario, duration)


def _worst_moment(draw, scenario):
    """Unlike vehicles follow closely. A run without faults shows when a stop is most delicate."""
    scenario = with_platoons(draw, scenario)
    intersection, trips = area_of(scenario), simulate(scenario)
    victim = draw.choice(trips[: len(trips) // 2 + 1])
    junction, _ = intersection.junction(victim.path, victim.body)
    short = draw.random() * draw.choice([scenario.vehicle.width / 2, junction])
    u_min = scenario.limits.for_vehicle(victim.limits).u_min
    at = victim.trajectory.stopping_points(u_min).time_at(junction - short)
    kind, duration = draw.choice([FaultKind.STALL, FaultKind.STOP_NOW, FaultKind.STOP]), 8.0
    faults = [Fault(at, kind, victim.id if kind is FaultKind.STALL else "all", duration)]
    if kind is FaultKind.STOP:
        behind = [trip for trip in trips[trips.index(victim) :] if trip.path == victim.path]
        faults.append(Fault(at - 0.1, FaultKind.PARTITION, behind[:2][-1].id, duration))
    return replace(scenario, faults=tuple(faults))


def with_other_road_users(draw, scenario):
    """Revisions, ambulances and people, with vehicles that never answer, under any faults above."""
    span = max(it.time for it in scenario.arrivals) + 6 * scenario.headway.rear_end
    scenario = replace(scenario, policy=draw.choice(["ordered", "ordered", "first_come"]))
    scenario = with_people(draw, with_crosswalks(draw, scenario), draw.randint(1, 5), span)
    scenario = with_ambulances(scenario, draw.randint(3, len(scenario.arrivals)))
    scenario = with_deaf_vehicles(draw, scenario, draw.choice([0, 0.2, 0.5]))
    return draw.choice([radio_faults, radio_faults, braking_faults, in_frames])(draw, scenario)


def in_a_crowd(draw, scenario):
    """People keep coming for longer than anybody may wait, under a limit that may be too short."""
    scenario = with_crowds(draw, with_crosswalks(draw, scenario), 1.5 * MINUTES)
    protocol = replace(scenario.protocol, kerb_wait=draw.choice([None, None, 10.0, 20.0]))
    late = (replace(arrival, time=arrival.time + 5) for arrival in scenario.arrivals[:6])
    return with_ambulances(replace(scenario, protocol=protocol, arrivals=tuple(late)), 5)


KINDS = {
    "radio": radio_faults,
    "braking": braking_faults,
    "aimed": _worst_moment,
    "frames": in_frames,
    "stream": _stream,
    "revising": with_other_road_users,
    "crowd": in_a_crowd,
}


def schedule(kind, seed):
    return KINDS[kind](*generated(f"{kind} {seed}"))


def wait_bound(area):
    """Return the longest that the first of a lane may wait for its grant, as the docs state it."""
    timing = timing_of(area.scenario)
    lanes = len(set(entry_lanes(area.scenario.paths).values()))
    return timing.patience + lanes * (timing.notice + timing.silence)


def run(scenario):
    """Simulate, and judge by the independent checker and by a log of the grants."""
    asked, grants, served, full, trips, failures, excused = {}, {}, {}, [], [], [], []
    if slowed := list(_slowed_straights(scenario)):
        return Outcome(slowed, [], True, 0.0, [])
    idle = defaultdict(list)  # from when to when each had no road left, and whether on the map
    propose, decide, take_up = Handshake.propose, Coordinator.on_proposal, Journey.take_up

    def logged_proposal(self, plan, now):
        asked[id(plan)] = (proposal := propose(self, plan, now)), plan
        return proposal

    def logged_decision(self, proposal, now):
        decision = decide(self, proposal, now)
        if decision.verdict is Verdict.GRANTED:
            grants[proposal[:3]] = now
            booked = proposal.trajectory.end - self.area.longest_grant / 2
            if booked > (since := max([now, *(end for _, end in full[-1:])])):
                full.append((since, booked))
        return decision

    def watched_take_up(self, plan, now, *rest):
        proposal, _ = asked[id(plan)]
        granted = grants.get(proposal[:3])
        if granted is None or plan.trajectory.start < now:
            failures.append(f"at t = {now:.3f} s a vehicle follows a plan without a timely grant")
        else:
            old = self.trajectory
            idle[proposal.vehicle].append((old.end if old else -math.inf, granted, bool(old)))
            if not plan.trajectory.rests:
                served[proposal.vehicle] = granted
        take_up(self, plan, now, *rest)

    with (
        patch.object(Handshake, "propose", logged_proposal),
        patch.object(Coordinator, "on_proposal", logged_decision),
        patch.object(Journey, "take_up", watched_take_up),
        deafness(Vehicle),
    ):
        simulation = Simulation(scenario, trips.append, on_walk=(walks := []).append)
        try:
            simulation.run()
        except Gridlock as error:
            failures.append(f"gridlock: {error}")
    waits = _waits(scenario, served, full, idle)
    longest_wait = max(waits, default=0.0) / wait_bound(area_of(scenario))
    longest_wait *= not scenario.pedestrians  # People may keep a road closed for any time.
    if longest_wait > 1:
        failures.append(f"a vehicle waited {longest_wait:.2f} times the bound")
    failures += starved(scenario, trips, walks)
    intersection = simulation.world.coordinator.area
    begun = list(simulation.unfinished_trips())
    covered = all(_stops_short(intersection, fault, trips + begun) for fault in scenario.faults)
    for finding in audit(
        record_in_memory(scenario, trips, unfinished=begun, walks=walks)
    ).violations:
        side_on = finding.kind == "overlap" and not _on_one_lane(
            intersection, finding, trips + begun
        )
        (excused if side_on and not covered else failures).append(str(finding))
    return Outcome(failures, excused, covered, longest_wait, trips)


def run_without(safeguard, kind, seed):
    """Run a schedule without a safeguard. The reader's lets more arrivals into the schedule."""
    scenario = schedule(kind, seed)
    with without(safeguard):
        return run(schedule(kind, seed) if safeguard == IN_THE_READER else scenario)


def _waits(scenario, served, full, idle):
    """Yield how long each vehicle stood at the head of its lane, off the map and then on it.

    Time counts once all faults are over, and not during `full`, when nobody can book.
    """
    calm = max((fault.at + fault.duration for fault in scenario.faults), default=-math.inf)
    lanes = entry_lanes(scenario.paths)
    for arrival in scenario.arrivals:
        granted = served.get(arrival.id, -math.inf)
        # A fault can send a vehicle back off the map, and so reorder those that have come.
        ahead = (
            served.get(other.id, calm)
            for other in scenario.arrivals
            if lanes[other.path] == lanes[arrival.path] and other.time <= max(arrival.time, calm)
        )
        since = max(arrival.time, calm, *(time for time in ahead if time < granted))
        waits = {False: 0.0, True: 0.0}
        for stands, end, is_on_map in idle[arrival.id]:
            begin = min(max(stands, since), end)
            excused = sum(max(min(b, end) - max(a, begin), 0) for a, b in full)
            waits[is_on_map] += end - begin - excused
        yield from waits.values()


def _slowed_straights(scenario):
    """Yield a complaint for each straight road that its surveyor's noise makes slower."""
    intersection = area_of(scenario)
    for path in scenario.paths:
        points = np.array(path.points) @ (1, 1j)
        chord = points[-1] - points[0]
        sideways = ((points - points[0]) * abs(chord) / chord).imag
        straight = np.abs(sideways).max() < scenario.vehicle.width / 20 and not path.speed_limits
        taken = intersection.free_flow[path.id].pace(path.length)
        if straight and taken > 1.05 * path.length / scenario.limits.v_max:
            yield f"{path.id} is straight, and takes {taken:.3g} s at top speed"


def _stops_short(intersection, fault, trips):
    """Return whether a stalled vehicle, and the queue behind it, rest clear of other lanes."""
    kinds = {(trip.path, trip.body) for trip in trips}
    for trip in trips:
        on_map = trip.trajectory.start <= fault.at < trip.trajectory.end
        if fault.kind is FaultKind.STALL and trip.id == fault.target and on_map:
            position, speed, _ = trip.trajectory.state(fault.at)
            u_min = intersection.scenario.limits.for_vehicle(trip.limits).u_min
            rests_at = position - speed**2 / (2 * u_min)
            if rests_at >= intersection.junction(trip.path, trip.body, trips)[0]:
                return False
            for kind in kinds:
                for rule in intersection.rules(*kind, trip.path, trip.body):
                    behind = rule.keeps_stopping_distance and (
                        rule.other_begin <= rests_at and position <= rule.other_end
                    )
                    if behind and rests_at + rule.behind >= intersection.junction(*kind, trips)[0]:
                        return False
    return True


def _on_one_lane(intersection, overlap, trips):
    """Return whether one of the two ran into the other from behind, which nothing excuses."""
    one, two = (next(trip for trip in trips if trip.id == name) for name in overlap.trips)
    here, there = (trip.trajectory.position(overlap.time) for trip in (one, two))
    return any(
        rule.keeps_stopping_distance
        and rule.begin <= here <= rule.end
        and rule.other_begin <= there <= rule.other_end
        and rule.behind <= here - there <= rule.ahead
        for rule in intersection.rules(one.path, one.body, two.path, two.body)
    )
