"""One vehicle's planning problem: its state, the windows ahead, and its neighbours on the lane."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from operator import attrgetter, itemgetter
from typing import Any, NamedTuple

from ..conflicts.intersection import Intersection
from ..conflicts.reservation import Reservation
from ..conflicts.rules import Rule
from ..conflicts.windows import PathWindows, gaps_between, point_windows
from ..motion.lazy import lazy
from ..motion.limit_check import broken_limit, can_enter_at_speed
from ..motion.limits import USUAL_LIMITS, Body, Comfort, Limits, OwnLimits
from ..motion.ramps import GENTLE, State, nearest_stop, speed_before
from ..motion.refusal import Constraint, Refusal
from ..motion.sprint import sprint
from ..motion.time_grid import TIME_TOLERANCE, snap
from ..motion.trajectory import Trajectory
from ..road.free_flow import FreeFlow
from ..road.path import Path
from ..scenario.comfort import comfort_of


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
    """Get from `position` at `time` and `speed` to `end`. All times are absolute.

    The plan must keep `limits`, which are `own_limits` narrowed to `comfort` where that binds.
    """

    path: Path
    limits: Limits
    own_limits: Limits  # by which the stopping distance is measured
    comfort: Comfort | None
    free_flow: FreeFlow
    time: float
    position: float
    speed: float
    acceleration: float | None  # None if the plan may begin with any
    end: float
    gates: tuple[Gate, ...]
    leaders: tuple[Neighbour, ...]
    followers: tuple[Neighbour, ...]
    tolerance: float  # on positions, for rounding
    headway: float
    reaction: float | None  # None drops the rule that each vehicle can stop behind its leader
    rest: float | None = None  # where it must be able to stop, or inf, if the road goes on
    not_before: float = -math.inf  # entries into the zone before this have been refused
    shares_lane: bool = False  # other paths start on the same lane
    usual_u_min: float = 0.0  # of the neighbours that declare none of their own
    can_wait: bool = False  # it may stand right at the zone, so a costly search is not worthwhile

    def but(self, **changes: Any) -> Problem:
        """Return what `dataclasses.replace` would, in a fifth of the time."""
        twin = object.__new__(Problem)
        (values := vars(twin)).update(vars(self), **changes)
        for name in _DERIVED:
            values.pop(name, None)
        return twin

    @property
    def state(self) -> State:
        """How the plan begins."""
        return State(self.position, self.speed, self.acceleration or 0.0)

    @lazy
    def time_unit(self) -> float:
        """The least time from rest to full speed, by which planners scale their constants.

        A very weak engine does not lengthen it, as the brakes and the jerk are as quick as ever.
        """
        limits = self.own_limits
        return limits.v_max / max(limits.u_max, -limits.u_min / 2)

    @property
    def comfort_limits(self) -> Limits:
        """The limits outside a control zone, for every planner."""
        return self.own_limits.within(self.comfort)

    @lazy
    def zone(self) -> tuple[float, float] | None:
        """The positions over which v_min binds; None for a vehicle that has stopped in the zone."""
        start = self.path.zone_start
        binds = self.end > start and can_enter_at_speed(self.comfort_limits, start, self.state)
        return (start, self.end) if binds else None

    @property
    def on_approach(self) -> bool:
        """Whether the vehicle can still choose when and how fast it enters the control zone."""
        return self.position < self.path.zone_start and self.zone is not None

    @property
    def slotted(self) -> bool:
        """Whether the policy offers this vehicle slots."""
        return any(gate.constraint is Constraint.SLOT for gate in self.gates)

    @lazy
    def sprint(self) -> Trajectory:
        """The fastest run on an empty road. It leads a little beyond `end`, if the road does."""
        beyond = 0.0 if self.rest is None else self.limits.v_max * self.time_unit / 2
        return self.sprint_to(self.end + beyond, math.inf if self.rest is None else self.rest)

    @lazy
    def least_time(self) -> float:
        """The time to `end` on an empty road with any jerk: a quick bound on the sprint's."""
        return self.free_flow.least_times(self.position, self.speed, [self.end])[0]

    def sprint_time(self, position: float) -> float:
        """Return the seconds that it takes to a position, or as far as it leads."""
        return min(self.sprint.time_at(position), self.sprint.end) - self.time

    def sprint_to(self, end: float, rest: float = math.inf) -> Trajectory:
        """Return the fastest run to `end`, or to a gentle stop at `rest` if that comes first."""
        return sprint(self.time, self.state, self.limits, self.free_flow.sections, end, rest)

    @lazy
    def exit_speed(self) -> float:
        """A steady speed at `end` that leaves room to slow for the road beyond."""
        if self.rest is None:
            return math.inf
        limits, end = self.comfort_limits, self.end
        ahead = (part for part in self.free_flow.sections if part.end > end)
        speeds = (speed_before(begin - end, speed, limits) for begin, _, speed in ahead)
        return min([speed_before(self.rest - end, 0.0, limits, GENTLE), *speeds])

    def why_too_fast(self, rest: float = math.inf) -> Refusal | None:
        """Return what even the hardest braking from the start would break."""
        stop = nearest_stop(self.time, self.state, self.limits)
        if stop.end_position > rest + self.tolerance:
            return Refusal(Constraint.STOPPING, "before the place to wait")
        return broken_limit(stop, self.limits, self.free_flow.sections, None)

    def eased(self) -> Problem:
        """Return the problem in which comfort binds.

        An acceleration that comfort did not bind is dropped, if it leaves no way to drive on.
        """
        if (limits := self.comfort_limits) is self.limits or limits == self.limits:
            return self
        eased = self.but(limits=limits, free_flow=self.free_flow.under(limits))
        is_stuck = self.acceleration and eased.why_too_fast()
        return eased.but(acceleration=0.0) if is_stuck else eased

    def unbound(self) -> Problem:
        """Return the problem in which only the vehicle's own limits bind."""
        limits = self.own_limits
        return self.but(limits=limits, free_flow=self.free_flow.under(limits))

    def u_min_of(self, neighbour: Reservation) -> float:
        """Return the hardest that another vehicle can brake."""
        return neighbour.u_min or self.usual_u_min

    def can_catch(self, leader: Neighbour, room: float = 0.0) -> bool:
        """Return whether the vehicle could come within `room` of what this leader allows."""
        state = self.time, self.position + room, self.limits.v_max
        return not leader.rule.out_of_reach(leader.reservation.slowest, *state)

    def at(
        self, time: float, position: float, speed: float, acceleration: float | None = None
    ) -> Problem:
        """Return the problem from a later state."""
        gates = tuple([gate for gate in self.gates if gate.end >= position])
        speed = min(max(speed, 0.0), self.limits.v_max)
        return self.but(
            time=time, position=position, speed=speed, acceleration=acceleration, gates=gates
        )

    def alone(self) -> Problem:
        """Return the problem on an empty road."""
        return self.but(gates=(), leaders=(), followers=(), not_before=-math.inf)

    def without_slots(self) -> Problem:
        """Return the problem without the policy's slots, which are advice and no safety rule."""
        gates = tuple(gate for gate in self.gates if gate.constraint is not Constraint.SLOT)
        return self.but(gates=gates)


_DERIVED = [name for name, member in vars(Problem).items() if isinstance(member, lazy)]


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
    acceleration: float | None = None,
    furthest: float = math.inf,
) -> Problem:
    """Return the problem of a vehicle in this state, among the others' reservations.

    `windows` are the coordinator's for this path; without them they are computed here. Rules
    that begin beyond `furthest` are left out. Comfort binds only once the problem is `eased`.
    """
    if windows is None:
        windows = PathWindows(point_windows(intersection, path, reservations))
    gates = [Gate(Constraint.LATERAL, *point) for point in windows.points if point.end >= position]
    v_max = intersection.scenario.limits.v_max
    leaders: list[Neighbour] = []
    followers: list[Neighbour] = []
    for rule, others in _by_rule(intersection, path, body, reservations).items():
        if rule.end < position or rule.begin > furthest or rule.constraint is Constraint.LATERAL:
            continue
        # A crossing matters only from when the vehicle could reach it.
        distance = 0.0 if rule.shared else max(rule.begin - position, 0.0)
        others = _still_there(rule, others, time + snap(distance / v_max))
        if others and position > rule.begin:
            others = [
                other
                for other in others
                if not rule.stands_behind(other.trajectory, time, position)
            ]
        if others and rule.shared:
            others = _take_lane_neighbours(rule, others, time, position, leaders, followers)
        if others:
            gates.append(_gate(rule, others))
    limits = intersection.scenario.limits.for_vehicle(own)
    # One whose plan ends behind this vehicle cannot be held up by it.
    followers = [each for each in followers if not _stays_behind(each, position)]
    return Problem(
        path=intersection.paths[path],
        limits=limits,
        own_limits=limits,
        comfort=comfort_of(intersection.scenario),
        free_flow=intersection.free_flow_of(path, own).under(limits),
        time=time,
        position=position,
        speed=speed,
        acceleration=acceleration,
        end=intersection.paths[path].length,
        gates=tuple(
            sorted([gate for gate in gates if gate.end >= position], key=attrgetter("begin"))
        ),
        leaders=tuple(leaders),
        followers=tuple(followers),
        tolerance=intersection.tolerance / 2,
        headway=intersection.rear_end_lag,
        reaction=intersection.timing.reaction,
        shares_lane=list(intersection.lanes.values()).count(intersection.lanes[path]) > 1,
        usual_u_min=intersection.scenario.limits.u_min,
    )


def _stays_behind(follower: Neighbour, position: float) -> bool:
    rule, other = follower
    return other.trajectory.rests and other.trajectory.end_position + rule.ahead < position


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
