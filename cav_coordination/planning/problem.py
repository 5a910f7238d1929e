"""One vehicle's planning problem: its state, the windows ahead, and its neighbours on the lane."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from operator import attrgetter, itemgetter
from typing import NamedTuple

from ..conflicts.intersection import Intersection
from ..conflicts.reservation import Reservation
from ..conflicts.rules import Rule
from ..conflicts.windows import PathWindows, gaps_between, point_windows
from ..motion.limit_check import can_enter_at_speed
from ..motion.limits import USUAL_LIMITS, Body, Limits, OwnLimits
from ..motion.refusal import Constraint
from ..motion.time_grid import TIME_TOLERANCE, snap
from ..motion.trajectory import Floats
from ..road.free_flow import FreeFlow
from ..road.path import Path


class Neighbour(NamedTuple):
    """Another vehicle on a shared lane, and the rule between the two."""

    rule: Rule
    reservation: Reservation


class Gate(NamedTuple):
    """Reach `begin` no sooner than opens[k] and pass `end` by closes[k], for some k.

    At a merge, window k follows the first counts[k] of `traffic` and leads the rest.
    """

    constraint: Constraint
    begin: float
    end: float
    opens: tuple[float, ...]
    closes: tuple[float, ...]
    counts: tuple[int, ...] = ()
    traffic: tuple[Neighbour, ...] = ()

    @property
    def place(self) -> str:
        """Where the gate is, for messages."""
        if self.begin == self.end:
            return f"at s = {self.begin:.4g} m"
        return f"between s = {self.begin:.4g} and {self.end:.4g} m"


@dataclass(frozen=True)
class Problem:
    """Get from `position` at `time` and `speed` to `end`. All times are absolute."""

    path: Path
    limits: Limits
    free_flow: FreeFlow
    time: float
    position: float
    speed: float
    end: float
    gates: tuple[Gate, ...]
    leaders: tuple[Neighbour, ...]
    followers: tuple[Neighbour, ...]
    tolerance: float  # on positions, for rounding
    headway: float
    reaction: float | None  # None drops the rule that each vehicle can stop behind its leader
    cruise: float  # the speed at which the vehicle drives up to a hold
    not_before: float = -math.inf  # entries into the zone before this have been refused
    exit_speed: float = math.inf  # above this at `end`, the road beyond is too short to slow on
    shares_lane: bool = False  # other paths start on the same lane
    usual_u_min: float = 0.0  # of the neighbours that declare none of their own
    can_wait: bool = False  # it may stand right at the zone, so a costly search is not worthwhile

    @property
    def time_unit(self) -> float:
        """The time from rest to full speed. Planners scale their constants by it."""
        return self.limits.v_max / self.limits.u_max

    @cached_property
    def zone(self) -> tuple[float, float] | None:
        """The positions over which v_min binds; None for a vehicle that has stopped in the zone."""
        start = self.path.zone_start
        binds = can_enter_at_speed(self.limits, start, self.position, self.speed)
        return (start, self.end) if binds and self.end > start else None

    @property
    def on_approach(self) -> bool:
        """Whether the vehicle can still choose when and how fast it enters the control zone."""
        return self.position < self.path.zone_start and self.zone is not None

    @property
    def slotted(self) -> bool:
        """Whether the policy offers this vehicle slots."""
        return any(gate.constraint is Constraint.SLOT for gate in self.gates)

    @cached_property
    def sprint(self) -> tuple[Floats, Floats, Floats]:
        """Positions, elapsed times and speeds of the fastest run on an empty road."""
        return self.free_flow.sprint(self.position, self.speed)

    def u_min_of(self, neighbour: Reservation) -> float:
        """Return the hardest that another vehicle can brake."""
        return neighbour.u_min or self.usual_u_min

    def can_catch(self, leader: Neighbour, room: float = 0.0) -> bool:
        """Return whether the vehicle could come within `room` of what this leader allows."""
        state = self.time, self.position + room, self.limits.v_max
        return not leader.rule.out_of_reach(leader.reservation.slowest, *state)

    def at(self, time: float, position: float, speed: float) -> Problem:
        """Return the problem from a later state."""
        gates = tuple(gate for gate in self.gates if gate.end >= position)
        return replace(self, time=time, position=position, speed=speed, gates=gates)

    def alone(self) -> Problem:
        """Return the problem on an empty road."""
        return replace(self, gates=(), leaders=(), followers=(), not_before=-math.inf)

    def without_slots(self) -> Problem:
        """Return the problem without the policy's slots, which are advice and no safety rule."""
        gates = tuple(gate for gate in self.gates if gate.constraint is not Constraint.SLOT)
        return replace(self, gates=gates)


def build_problem(
    intersection: Intersection,
    path: str,
    body: Body,
    time: float,
    position: float,
    speed: float,
    reservations: Sequence[Reservation],
    windows: PathWindows | None = None,
    own: OwnLimits = USUAL_LIMITS,
    cruise: float = 0.0,
    furthest: float = math.inf,
) -> Problem:
    """Return the problem of a vehicle in this state, among the others' reservations.

    `windows` are the coordinator's for this path; without them they are computed here. Rules
    that begin beyond `furthest` are left out.
    """
    if windows is None:
        windows = PathWindows(point_windows(intersection, path, reservations))
    gates = [Gate(Constraint.LATERAL, *point) for point in windows.points]
    v_max = intersection.scenario.limits.v_max
    leaders: list[Neighbour] = []
    followers: list[Neighbour] = []
    for rule, others in _by_rule(intersection, path, body, reservations).items():
        if rule.end < position or rule.begin > furthest or rule.constraint is Constraint.LATERAL:
            continue
        # A crossing matters only from when the vehicle could reach it.
        distance = 0.0 if rule.shared else max(rule.begin - position, 0.0)
        others = _still_there(rule, others, time + snap(distance / v_max))
        if position > rule.begin:
            others = [
                other
                for other in others
                if not rule.stands_behind(other.trajectory, time, position)
            ]
        if rule.shared:
            others = _take_lane_neighbours(rule, others, time, position, leaders, followers)
        if others:
            gates.append(_gate(rule, others))
    free_flow = intersection.free_flow_of(path, own)
    return Problem(
        path=intersection.paths[path],
        limits=free_flow.limits,
        free_flow=free_flow,
        time=time,
        position=position,
        speed=speed,
        end=intersection.paths[path].length,
        gates=tuple(
            sorted([gate for gate in gates if gate.end >= position], key=attrgetter("begin"))
        ),
        leaders=tuple(leaders),
        followers=tuple(followers),
        tolerance=intersection.tolerance / 2,
        headway=intersection.rear_end_lag,
        reaction=intersection.timing.reaction,
        cruise=cruise or max(speed, 2 * free_flow.limits.v_max / 3),
        shares_lane=list(intersection.lanes.values()).count(intersection.lanes[path]) > 1,
        usual_u_min=intersection.scenario.limits.u_min,
    )


def _by_rule(
    intersection: Intersection, path: str, body: Body, reservations: Iterable[Reservation]
) -> dict[Rule, list[Reservation]]:
    kinds: dict[tuple[str, Body], list[Reservation]] = {}
    for reservation in reservations:
        kinds.setdefault((reservation.path, reservation.body), []).append(reservation)
    by_rule: dict[Rule, list[Reservation]] = {}
    for kind, alike in kinds.items():
        for rule in intersection.rules(path, body, *kind):
            by_rule.setdefault(rule, []).extend(alike)
    return by_rule


def _still_there(rule: Rule, others: list[Reservation], time: float) -> list[Reservation]:
    """Return those that this rule keeps in the vehicle's way at `time` or later."""
    found, cleared = [], time - rule.lag - TIME_TOLERANCE
    for other in others:
        if other.trajectory.end_position < rule.other_begin and not rule.from_start:
            continue
        slowest = other.slowest
        if (slowest.rests or slowest.end > cleared) and (
            slowest.start_position <= rule.other_end and slowest.time_at(rule.other_end) > cleared
        ):
            found.append(other)
    return found


def _take_lane_neighbours(
    rule: Rule,
    others: list[Reservation],
    time: float,
    position: float,
    leaders: list[Neighbour],
    followers: list[Neighbour],
) -> list[Reservation]:
    """File those whose order is already settled; return those with whom it is open."""
    level = position - (rule.behind + rule.ahead) / 2
    if position == 0 and rule.from_start and rule.other_from_start:
        level = 0.0  # Whoever came onto the lane first is ahead, however little.
    settled = rule.from_start or position > rule.begin
    ahead, behind, undecided = [], [], []
    for other in others:
        trajectory = other.trajectory
        at = trajectory.position_after(time - trajectory.start)
        if not settled and (at <= rule.other_begin or at < level):
            undecided.append(other)
        elif at >= level and (trajectory.start <= time or at > position):
            ahead.append((at, -trajectory.start, other))
        else:
            behind.append((-at, trajectory.start, other))
    for side, found in ((leaders, ahead), (followers, behind)):
        if found:
            # Granted reservations keep clear of each other, so the nearest stands for the rest.
            nearest = min(found, key=itemgetter(0, 1))[2].vehicle
            alarmed = any(other.standing for _, _, other in found)
            side += [
                Neighbour(rule, other)
                for _, _, other in found
                if alarmed or other.vehicle == nearest
            ]
    return undecided


def _gate(rule: Rule, others: list[Reservation]) -> Gate:
    clear_at = rule.begin - rule.behind if rule.shared else rule.other_end
    end = min(rule.other_begin + rule.ahead, rule.end) if rule.shared else rule.end
    blocked = [
        (
            other.trajectory.time_at(rule.other_begin) - rule.lag,
            other.slowest.time_at(clear_at) + rule.lag,
        )
        for other in others
    ]
    windows, counts = gaps_between(rule.begin, end, sorted(blocked))
    if not rule.shared:
        return Gate(rule.constraint, *windows)
    order = sorted(range(len(others)), key=blocked.__getitem__)
    traffic = tuple(Neighbour(rule, others[index]) for index in order)
    return Gate(rule.constraint, *windows, counts, traffic)
