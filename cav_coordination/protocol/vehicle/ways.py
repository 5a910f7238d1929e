"""The planning problem for a vehicle's way to a waiting lane, from what its links have heard."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

from ...conflicts.humans.closings import Closing
from ...conflicts.reservation import Reservation
from ...conflicts.windows import PathWindows
from ...motion.limits import Body
from ...motion.refusal import Constraint, Refusal
from ...planning.problem import Gate, Problem, build_problem
from ..messages import Queueing
from .journey import Journey
from .link import Link
from .links import Links

_HORIZON = 4.0  # in times from rest to full speed: how far along a lane a plan reaches


class Heard(NamedTuple):
    """The others' reservations and the windows of some links, in the positions of the course."""

    others: list[Reservation]
    windows: PathWindows | None
    links: Sequence[Link]


def heard_by(links: Sequence[Link]) -> Heard:
    """Return what these links have heard."""
    others = list(dict.fromkeys(other for link in links for other in link.others()))
    return Heard(others, PathWindows(tuple(at for link in links for at in link.points())), links)


def problem_at(journey: Journey, time: float, heard: Heard, furthest: float = math.inf) -> Problem:
    """Return the problem over the whole course, from the state that it will have at this time."""
    trajectory, speed = journey.trajectory, journey.entry_speed
    # One that comes onto the map inside a control zone may do so as its planner likes.
    zone = journey.course.stages[0].zone
    push = None if speed and zone and zone[0] <= 0 else 0.0
    position, speed, push = trajectory.state(time) if trajectory else (0.0, speed, push)
    vehicle = journey.course, journey.path, journey.body, time, position, speed
    problem = build_problem(*vehicle, *heard[:2], journey.own_limits, push, furthest).eased()
    if not (closings := closings_of(problem, journey.body, heard)):
        return problem
    gates = (*problem.gates, *(_gate_of(closing, position) for closing in closings))
    return problem.but(gates=tuple(sorted(gates, key=lambda gate: gate.begin)))


def closings_of(problem: Problem, body: Body, heard: Heard) -> list[Closing]:
    """Return what humans leave of the road that was heard of."""
    start = body, problem.own_limits, problem.time, problem.state
    return [closing for link in heard.links for closing in link.closings(*start)]


def _gate_of(closing: Closing, position: float) -> Gate:
    if closing.time == -math.inf:
        return Gate(Constraint.HUMAN, closing.begin, max(closing.end, position), (), ())
    return Gate(Constraint.HUMAN, closing.begin, closing.end, (closing.opens,), (closing.time,))


class Way(NamedTuple):
    """Where a plan leads, and what was heard of the road there."""

    target: Link  # on whose leg it ends
    line: float  # the furthest rest; inf if it must reach the end of the trip
    crosses: bool
    heard: Heard


class Ways:
    """Without a place where a way ends, it asks for one."""

    def __init__(self, journey: Journey, links: Links) -> None:
        self._journey, self._links = journey, links

    def along(self, line: float, start: float, now: float) -> Way | Refusal:
        """Return the way to a line on the lane on which its plan ends."""
        here = self._journey.lanes[0]
        assert here is not None
        return self._to(here, line, False, start, now)

    def within(self, link: Link, line: float, start: float, now: float) -> Way | Refusal:
        """Return the way to any line on a link's leg."""
        return self._to(link.number, line, False, start, now)

    def across(self, start: float, now: float) -> Way | Refusal:
        """Return the way through the next junction."""
        journey, (_, ahead) = self._journey, self._journey.lanes
        stage, link = journey.course.stages[ahead], self._links.at(ahead)
        is_timed = link is not None and link.ask_of_newcomers is not None
        stays = (
            stage.offset > journey.rest and stage.line(journey.body) >= journey.itinerary.first_stop
        )
        line = journey.itinerary.waiting_line(stage, is_timed) if stays else math.inf
        return self._to(ahead, max(line, journey.itinerary.first_stop), True, start, now)

    def _to(
        self, stage: int, line: float, crosses: bool, start: float, now: float
    ) -> Way | Refusal:
        links, target = self._links.concerned(stage, start), self._links.at(stage)
        trajectory = self._journey.trajectory
        position = trajectory.position(start) if trajectory else 0.0
        for link in links:
            span = position - link.offset, line - link.offset
            takes_a_turn = link.area.takes_a_turn(link.path, self._journey.body, *span)
            if not (link.is_ready(now) and link.is_granting) or (
                takes_a_turn and link.is_held_back
            ):
                # Precedence at its own junction would then only hold up the others.
                lasts = link.is_ready(now) or bool(link.problem(now))
                self._links.awaits_place |= lasts and link is not self._links.next_junction
                return Refusal(Constraint.AVAILABILITY, f"of {link.coordinator}")
        if target is None:
            return Refusal(Constraint.AVAILABILITY, "of the next coordinator")
        may_leave = line >= self._journey.course.road.length
        needs_place = line < math.inf and (target.leg.lane in target.area.places or not may_leave)
        if needs_place and not (target.following or target.has_turn):
            return self._ask_for_place(target)
        return Way(target, line, crosses, heard_by(links))

    def pose(self, way: Way, time: float) -> tuple[Problem, float] | Refusal:
        """Return the problem from this time, and where to rest; inf for the end of the trip."""
        journey, target, gap = self._journey, way.target, self._journey.itinerary.gap
        problem = problem_at(journey, time, way.heard, target.stage.end)
        if way.crosses or journey.trajectory is None:
            self._links.awaits_place = False
        if way.line == math.inf:
            return problem, math.inf
        horizon = _HORIZON * problem.time_unit * problem.limits.v_max
        begins = max(target.offset, journey.rest)
        if way.line > target.stage.line(journey.body):  # Among humans, it may be in a junction.
            begins = max(begins, target.stage.junction(journey.body)[1])
        rest, before = min(way.line, begins + horizon), set()
        merging = (neighbour for gate in problem.gates for neighbour in gate.traffic)
        for rule, other in (*problem.leaders, *merging):
            last = other.slowest.end_position
            is_ahead = (
                last + (rule.behind + rule.ahead) / 2 > journey.rest and last > rule.other_begin
            )
            if not (rule.keeps_stopping_distance and is_ahead):
                continue
            if other.slowest.rests and last < rule.other_end:
                rest = min(rest, last + rule.behind - gap)
            if rule.other_from_start and rule.begin >= target.offset:
                before.add(other.vehicle)
        if way.crosses:
            rest = self.short_of_obstacles(problem, target.offset, rest)
        is_full = rest < target.offset + gap * way.crosses
        if rest >= problem.end:
            rest = math.inf
        elif not target.following and (is_full or not target.has_turn):
            return self._ask_for_place(target)
        elif is_full and way.crosses:
            self._links.awaits_place = True
            return Refusal(Constraint.BODY, "on the next lane, which is full")
        if before and problem.gates:
            problem = problem.but(gates=tuple(_behind(gate, before) for gate in problem.gates))
        return problem, rest

    def short_of_obstacles(self, problem: Problem, begin: float, rest: float) -> float:
        """Keep a rest back from what blocks the lane for good, which may need room to leave."""
        for gate in problem.gates:
            is_closed = math.inf not in gate.closes[-1:] and gate.constraint is not Constraint.HUMAN
            if begin < gate.begin <= rest and not gate.traffic and is_closed:
                rest = gate.begin - self._journey.course.scenario.vehicle.length
        return rest

    def _ask_for_place(self, target: Link) -> Refusal:
        journey, here = self._journey, self._journey.lanes[0]
        is_on_a_lane = here is not None and journey.trajectory is not None
        comes_from = journey.course.stages[here or 0].leg.lane if is_on_a_lane else None
        target.queueing = Queueing(asks=True, comes_from=comes_from)
        # Entries that merely take turns on their first lane wait for road, as at a junction.
        is_first_lane = target is self._links.next_junction
        self._links.awaits_place = not is_first_lane or target.leg.lane in target.area.places
        return Refusal(Constraint.ORDER, "on the next lane, where it has no place yet")

    def ask_for_room(self, now: float) -> None:
        """Once overdue off the map, have the first lane on its way kept for it until it fits."""
        journey = self._journey
        first = next((link for link in self._links if link.leg.lane is not None), None)
        before = (link for link in self._links if first and link.number < first.number)
        if any(any(link.leaders(journey.body, now, 0.0)) for link in before if link.is_sound()):
            self._links.stop_asking()  # One that waits at a light ahead of it needs the place.
        elif first is not None and now >= journey.arrival + journey.course.timing.entry_patience:
            if first.room_behind_queue(journey.body, 0.0) < math.inf:
                self._links.stop_asking()  # That queue may need the lanes beyond, to make room.
            first.queueing = Queueing(asks=True)


def _behind(gate: Gate, vehicles: set[str]) -> Gate:
    """Drop a merge's windows ahead of those that are on the next lane first."""
    order = [neighbour.reservation.vehicle in vehicles for neighbour in gate.traffic]
    if not any(order):
        return gate
    first = bisect_left(gate.counts, len(order) - order[::-1].index(True))
    return gate._replace(
        opens=gate.opens[first:], closes=gate.closes[first:], counts=gate.counts[first:]
    )
