"""Driving among humans: a plan as far as the way is its own, which is drawn out as that grows.

Where that leads through the whole junction, the planner plans it. Otherwise the vehicle drives as
a careful human does. It enters a junction on green, and only with room beyond.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from ...conflicts.humans.closings import Closing
from ...motion.limit_check import room_to_stop
from ...motion.refusal import Constraint, Refusal
from ...motion.time_grid import TIME_TOLERANCE
from ...planning.driving_on import fastest, flaw_of, plan_stop
from ...planning.keeping_up import keep_up
from ...planning.outcome import FOLLOWING, HOLD, Outcome, Plan
from ...planning.problem import Problem
from ..messages import owner_of
from .crossings import Crossings
from .journey import Journey
from .link import Leader, Link
from .links import Links
from .outlook import WORTH_CLOSING_UP
from .ways import Way, Ways, closings_of

_SHORT_OF_A_ZONE = 0.6  # lengths. It can then creep forward, and so be given way to.
_SHORT_OF_A_FORK = 0.2
_STANDS = 0.1  # of v_max
_NO_GAIN = Refusal(Constraint.HUMAN, "or of the queue ahead")


class _Junction(NamedTuple):
    """A light's, in the positions of this vehicle's rear on its course."""

    line: float
    entry: float
    exit: float
    is_green: bool
    gives_way: float = math.inf  # from here on, where it waits in the way of no oncoming traffic


class Following:
    """It keeps nothing from one plan to the next."""

    def __init__(self, journey: Journey, links: Links, ways: Ways, crossings: Crossings) -> None:
        self._journey, self._links, self._ways, self._crossings = journey, links, ways, crossings
        self._length = journey.course.scenario.vehicle.length

    def way(self, link: Link, start: float, now: float) -> Way | Refusal:
        """Return the way along the leg of the next junction, as far as it should book now."""
        journey, itinerary, stage = self._journey, self._journey.itinerary, link.stage
        position = journey.trajectory.position(start) if journey.trajectory else 0.0
        lines = [junction.line for junction in self._junctions(link, start)]
        lines += [itinerary.last_rest(stage)] * (link.leg.boundary < math.inf)
        far = (
            line
            for line in lines
            if line >= journey.rest - journey.course.tolerance
            and (line - position > itinerary.booking_range(stage, line) or link.is_held_back)
        )
        return self._ways.within(link, min(far, default=self._leg_end(link)), start, now)

    def _leg_end(self, link: Link) -> float:
        last = min(link.offset + link.leg.boundary, 2 * self._journey.course.road.length)
        return last - self._journey.itinerary.gap / 2

    def plan(self, way: Way, link: Link, time: float, now: float) -> Outcome:
        """Return a plan from this time, along a `way` and on to the next lane if that is free."""
        if isinstance(posed := self._ways.pose(way, time), Refusal):
            return posed
        problem, rest = posed[0], self._short_of_gates(*posed, way, time)
        if rest < self._leg_end(link) or link.leg.boundary == math.inf:
            if self._journey.trajectory is not None:
                self._links.stop_asking()
        elif isinstance(onward := self._ways.across(time, now), Way) and not isinstance(
            posed := self._ways.pose(onward, time), Refusal
        ):
            way, problem, rest = onward, posed[0], self._short_of_gates(*posed, onward, time)
        junctions = list(self._junctions(link, time))
        allowed = self._out_of_junctions(rest, junctions, link, problem)
        if allowed < rest:
            allowed = self._short_of_gates(problem, allowed, way, time)
        outcome = self._plan_to(allowed, problem, way, link)
        if isinstance(outcome, Plan):
            end = outcome.trajectory.end_position if outcome.trajectory.rests else math.inf
            if self._out_of_junctions(end, junctions, link, problem) == end:
                return outcome
        ahead = (each.line for each in junctions if self._journey.rest < each.line < allowed)
        if (line := next(ahead, None)) is not None:
            return self._plan_to(line, problem, way, link)
        return outcome if isinstance(outcome, Refusal) else _NO_GAIN

    def _junctions(self, link: Link, time: float) -> Iterator[_Junction]:
        occupancy, rear = link.occupancy, link.offset - self._journey.body.length
        if occupancy is not None:
            for stop in occupancy.lights.stops[link.path]:
                gives_way = occupancy.lights.waiting_place(link.path, self._journey.body, stop)
                yield _Junction(
                    rear + stop.line - self._journey.itinerary.gap / 2,
                    rear + stop.entry,
                    link.offset + stop.exit,
                    occupancy.is_green(stop.light, time),
                    link.offset + gives_way,
                )

    def _short_of_gates(self, problem: Problem, rest: float, way: Way, time: float) -> float:
        """Return the furthest rest that it can reach in time for all that closes on the way."""
        closing = [gate for gate in problem.gates if math.inf not in gate.closes[-1:]]
        humans = {each.begin: each for each in closings_of(problem, self._journey.body, way.heard)}
        while True:
            rest = self._short_of_forks(rest, way)
            if not (closing := [gate for gate in closing if gate.begin <= rest]):
                return rest
            run = fastest(problem, rest) if closing[0].closes else None
            missed = (
                gate
                for gate in closing
                if not (run and gate.closes)
                or run.time_at(gate.end) > gate.closes[-1] + TIME_TOLERANCE / 2
            )
            if (gate := next(missed, None)) is None:
                return rest
            rest = self._place_before(gate.begin, humans.get(gate.begin), time)

    def _short_of_forks(self, rest: float, way: Way) -> float:
        journey, room = self._journey, _SHORT_OF_A_FORK * self._length
        for link in reversed(way.heard.links):
            forks = link.occupancy.lights.forks(link.path, journey.body) if link.occupancy else ()
            for begin, end in reversed(forks):
                if (
                    journey.rest < link.offset + begin
                    and begin - room < rest - link.offset < end + room
                ):
                    rest = link.offset + begin - room
        return rest

    def _place_before(self, position: float, closing: Closing | None, time: float) -> float:
        journey = self._journey
        if closing is not None and closing.is_leader:
            return position - journey.itinerary.gap
        place = position - _SHORT_OF_A_ZONE * self._length
        if closing is not None and closing.opens_if_moving and time >= journey.rests_from:
            return max(place, (journey.rest + position) / 2)
        return place

    def _out_of_junctions(
        self, rest: float, junctions: Sequence[_Junction], link: Link, problem: Problem
    ) -> float:
        """Return the rest, or else the line of a junction in which it must not wait."""
        journey = self._journey
        if journey.trajectory is None and not junctions and link.stage.line(journey.body) < 0:
            end = link.stage.junction(journey.body)[1]
            junctions = [_Junction(0.0, 0.0, end, False)]  # It comes from a driveway.
        for line, entry, end, is_green, gives_way in reversed(junctions):
            leaders = (leader.limit for leader in self._leaders([link], problem))
            is_turning = journey.rest < gives_way < rest <= end
            if is_turning and min(leaders, default=math.inf) > rest + self._length / 2:
                rest = gives_way - _SHORT_OF_A_ZONE * self._length  # It takes all zones at once.
            is_inside = journey.rest <= entry and line + problem.tolerance < rest <= end
            if is_inside and not (is_green and self._has_room(link, entry, end, problem)):
                rest = line
        return rest

    def _has_room(self, link: Link, entry: float, end: float, problem: Problem) -> bool:
        """Return whether it would be out of a junction, once all ahead had joined the queue."""
        body, occupancy = self._journey.body, link.occupancy
        if occupancy and occupancy.lights.zones(link.path, body, link.path, body):
            return False  # A full loop would lock, so it counts on nobody to move up.
        stands, onward = _STANDS * problem.limits.v_max, self._links.at(link.number + 1)
        links = [link, onward] if onward and end + self._length > onward.offset else [link]
        if onward in links and not (onward and onward.is_ready(problem.time) and onward.has_turn):
            return False
        links += [onward] if onward and onward not in links and onward.is_sound() else []
        ahead = {owner_of(leader.id): leader for leader in self._leaders(links, problem)}
        reds = (at.line for at in self._junctions(link, problem.time) if not at.is_green)
        room = min((line for line in reds if line > end), default=math.inf)
        for _, limit, speed, body in sorted(ahead.values(), key=lambda leader: -leader.limit):
            if speed < stands and limit > entry:
                room = min(room, limit)
            elif limit < room + body.length:
                room -= body.length + self._length / 2
        return room > end

    def _leaders(self, links: Iterable[Link], problem: Problem) -> Iterator[Leader]:
        body, time = self._journey.body, problem.time
        for link in links:
            yield from link.leaders(body, time, problem.position)
            for closing in link.closings(body, problem.own_limits, time, problem.state):
                if (human := closing.human) and closing.is_leader:
                    yield Leader(human.id, closing.begin, human.slowest, human.body)

    def _plan_to(self, rest: float, problem: Problem, way: Way, link: Link) -> Outcome:
        journey = self._journey
        begin, end = link.stage.junction(journey.body)
        least = journey.rest + WORTH_CLOSING_UP * self._length * (journey.trajectory is not None)
        if rest < least or problem.why_too_fast(rest):
            return _NO_GAIN
        last_entry = max((each.entry for each in self._junctions(link, 0.0)), default=begin)
        beyond = end + room_to_stop(problem.limits) * (way.target is link) + journey.itinerary.gap
        if journey.rest <= last_entry < end and rest >= beyond:
            crossing = self._crossings.at_once(problem, rest, way, link)
            if isinstance(crossing, Plan):
                return crossing
        outcome = self._behind_a_leader(problem, rest, way) or plan_stop(problem, least, rest)
        if isinstance(outcome, Refusal):
            return outcome
        crosses = problem.position < end and outcome.trajectory.end_position > last_entry
        return outcome._replace(method=FOLLOWING) if crosses and begin < end else outcome

    def _behind_a_leader(self, problem: Problem, rest: float, way: Way) -> Plan | None:
        """Return a smooth way to a rest that will soon have moved on, if that is what it is."""
        journey = self._journey
        leaders = self._leaders(way.heard.links, problem)
        stands = _STANDS * problem.limits.v_max / 4
        if rest == math.inf or not any(
            limit < rest + self._length and speed > stands for _, limit, speed, _ in leaders
        ):
            return None
        run = keep_up(problem, rest, journey.course.timing.heartbeat)
        is_further = run.end_position > journey.rest
        return Plan(run, HOLD) if is_further and flaw_of(problem, run, rest) is None else None
