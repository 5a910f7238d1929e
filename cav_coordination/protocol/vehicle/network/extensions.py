"""What a vehicle in a network asks for next: more of its lane, or the way to the next waiting lane.

It asks shortly before it would have to brake. So on an empty road it never slows, and vehicles book
a junction in about the order in which they reach it.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from ....conflicts.network.course import Course
from ....conflicts.reservation import Reservation
from ....conflicts.windows import ROOMY, PathWindows
from ....motion.refusal import Constraint, Refusal
from ....motion.time_grid import TICK, snap
from ....motion.trajectory import Trajectory
from ....planning.driving_on import drive_on, fastest, first_free_start, flaw_of
from ....planning.outcome import Outcome, Plan
from ....planning.planners import planner_named
from ....planning.problem import Gate, Problem
from ....planning.ramps import SPRINT
from ....planning.stopping import GENTLE, braking_distance, first_room
from ...messages import Queueing
from ..journey import Journey
from ..manoeuvres import Manoeuvres
from .link import Link

# In times from rest to full speed: how long before braking a plan is extended, how far ahead of
# the vehicle a plan along a lane reaches, and how far ahead one off the map books.
_EARLY, _HORIZON, _FURTHEST_START = 0.5, 4.0, 3.0
# In lengths of the usual vehicle: the gap at a standstill, and the least gain that is worth a new
# plan, while it moves and once it stands.
_GAP, _WORTH_MOVING, _WORTH_CLOSING_UP = 0.2, 0.5, 0.05
_SPARE_TICKS = 64
_BEYOND = -1  # as a goal: through the next junction
_TOO_FAR_AHEAD = Refusal(Constraint.WORK, "on how far ahead a vehicle off the map books")


class _Way(NamedTuple):
    """Where a plan leads, and what was heard of the way there."""

    target: Link
    others: list[Reservation]
    windows: PathWindows
    line: float  # the furthest rest; inf if the plan must reach the route's end
    junction: tuple[float, float] | None


class Extensions:
    """`links` is the vehicle's own list of open links."""

    def __init__(
        self, course: Course, journey: Journey, manoeuvres: Manoeuvres, links: Sequence[Link]
    ) -> None:
        self._course, self._journey, self._manoeuvres, self._links = (
            course,
            journey,
            manoeuvres,
            links,
        )
        self._planner = planner_named(course.scenario.planner)
        self._stages, self._limits = course.stages, journey.limits
        self._lines = [stage.line(journey.body) for stage in course.stages]
        self._free_flow = course.free_flow_of(journey.path, journey.own_limits)
        self._unit = self._limits.v_max / self._limits.u_max
        self._length = course.scenario.vehicle.length
        # One that comes onto the map at speed may be too fast to stop on the first lanes.
        self._first_stop = braking_distance(journey.entry_speed, self._limits)
        self._due: tuple[Trajectory | None, float] = None, -math.inf
        self._at_rest: tuple[float, tuple[int | None, int]] = math.nan, (None, 0)
        self.refusal: Refusal | None = None
        self.vain_searches = 0  # since its last plan
        self._gap, self._horizon = _GAP * self._length, _HORIZON * self._unit * self._limits.v_max
        self._no_gain_behind: float | None = None
        self._kept_off_since = math.inf

    @property
    def _rest(self) -> float:
        trajectory = self._journey.trajectory
        return trajectory.end_position if trajectory else 0.0

    def due(self) -> float:
        """Return the time from which it wants more road."""
        trajectory = self._journey.trajectory
        if trajectory is not self._due[0]:
            leaves = self._journey.exit_time < math.inf and not self._journey.circulates
            time = math.inf if leaves else -math.inf
            if trajectory is not None and time < 0:
                time = self._braking_time(trajectory) - snap(_EARLY * self._unit)
            self._due = trajectory, time
        return self._due[1]

    def _braking_time(self, trajectory: Trajectory) -> float:
        """Return a time before which the coming stop has not slowed the vehicle."""
        rest, limits = trajectory.end_position, self._limits
        begins = rest - braking_distance(limits.v_max, limits, GENTLE)
        top = max(map(self._free_flow.top_speed, (begins, (begins + rest) / 2, rest)))
        return trajectory.time_at(rest - braking_distance(top, limits, GENTLE))

    def _waiting_at(self) -> int | None:
        """Return the stage on whose waiting lane the present plan ends, if it ends on one."""
        return self._stages_at_rest()[0]

    def next_waiting_lane(self) -> int:
        """Return the stage of the first waiting lane beyond the present plan, or else the last."""
        return self._stages_at_rest()[1]

    def _stages_at_rest(self) -> tuple[int | None, int]:
        rest = self._rest
        if rest != self._at_rest[0]:
            stages = list(enumerate(zip(self._stages, self._lines, strict=True)))
            last = max(rest - self._course.tolerance, self._first_stop)
            here = (k for k, (it, line) in stages if it.offset <= rest and last <= line)
            ahead = (k for k, (it, line) in stages if it.offset > rest and line >= self._first_stop)
            self._at_rest = rest, (next(here, None), next(ahead, len(stages) - 1))
        return self._at_rest[1]

    def last_stage_held(self) -> int:
        """Return the stage on which it has its place. One stranded in a junction keeps the next."""
        here = self._waiting_at()
        return self.next_waiting_lane() if here is None else here

    def _link(self, stage: int | None) -> Link | None:
        return next((link for link in self._links if link.number == stage), None)

    def pass_on_chain(self, now: float) -> None:
        """Tell the coordinator of its waiting lane what the next such lane is waiting for."""
        here, ahead = self._waiting_at(), self.next_waiting_lane()
        link, later = self._link(here), self._link(ahead)
        if link is None or not link.following or link.stage.leg.lane not in link.area.places:
            return
        if later is link or (later and later.stage.leg.lane not in later.area.places):
            link.queueing = Queueing(chain=((ROOMY, now),))
        elif later is None or later.following or not later.is_ready(now):
            link.queueing = None
        else:
            link.queueing = Queueing(chain=later.windows.lane.chain if later.windows.lane else ())

    def extend(self, start: float, now: float, is_urgent: bool = False) -> Plan | None:
        """Return a plan that reaches further. An urgent one crosses, however far that is."""
        trajectory, here = self._journey.trajectory, self._waiting_at()
        start = max(start, self._journey.arrival if trajectory is None else trajectory.start)
        if trajectory is not None:
            start = self._latest_start(trajectory, start, now)
        outcomes: list[Outcome] = []
        goals = self._goals(here, start, is_urgent)
        if goals in ([], [here]) and trajectory is not None:
            self.stop_asking()
        for goal in goals:
            outcomes.append(self._towards(goal, here, start, now))
            if isinstance(outcomes[-1], Plan):
                self.refusal, self.vain_searches = None, 0
                return outcomes[-1]
        self.refusal = next((it for it in outcomes if isinstance(it, Refusal)), self.refusal)
        if trajectory is None:
            self._ask_for_room(now)
        is_stranded = here is None and trajectory is not None and start >= trajectory.end
        return self._move_up(start, now) if is_stranded else None

    def _ask_for_room(self, now: float) -> None:
        """Once overdue off the map, have the first lane on its way kept for it until it fits."""
        lanes = [link for link in self._links if link.stage.leg.lane is not None]
        if now < self._journey.arrival + self._course.timing.entry_patience or not lanes:
            return
        if self._room_behind_queue(lanes[0].number) is not None:
            self.stop_asking()  # That queue may need the lanes beyond, to get out of its way.
        lanes[0].queueing = Queueing(asks=True)

    def _move_up(self, start: float, now: float) -> Plan | None:
        """Drive up to what blocks it in a junction, which may free another vehicle."""
        links = self._concerned(0, start)
        if not all(link.is_ready(now) and link.is_granting for link in links):
            return None
        return self._manoeuvres.advance(start, *_heard(links), may_cross=False)

    def stop_asking(self) -> None:
        """Give up its turn for a place, which it could not use."""
        for link in self._links:
            if link.queueing is not None and link.queueing.asks:
                link.queueing = None

    def give_way(self, start: float, now: float, threatened: bool, soon: bool) -> Plan | None:
        """Return a stop short of the present plan's end."""
        assert self._journey.trajectory is not None
        start = max(start, self._journey.trajectory.start)
        links = self._concerned(0, start)
        if not all(link.is_ready(now) for link in links):
            return None
        return self._manoeuvres.give_way(start, *_heard(links), threatened, soon)

    def has_crossed(self, link: Link) -> bool:
        """Return whether its plan leads into the junction of this link."""
        return self._rest > self._lines[link.number] + self._course.tolerance

    def make_way(self, link: Link, room: float, start: float, now: float) -> Plan | None:
        """Return the present plan up to a stop on this link's waiting lane."""
        assert self._journey.trajectory is not None
        start, line = max(start, self._journey.trajectory.start), self._lines[link.number] - room
        links = self._concerned(0, start)
        has_room = line >= link.offset + 2 * self._manoeuvres.gap
        if not (has_room and all(it.is_ready(now) for it in links)):
            return None
        return self._manoeuvres.make_way(start, *_heard(links), line)

    def hurry(self, link: Link, start: float, now: float) -> Plan | None:
        """Return a plan that ends where the present one does, and is sooner in this junction."""
        trajectory, line = self._journey.trajectory, self._lines[link.number]
        assert trajectory is not None
        start = max(start, trajectory.start)
        links = self._concerned(0, start)
        if trajectory.position(start) > line or not all(it.is_ready(now) for it in links):
            return None
        last = max((it for it in links if it.following), key=lambda it: it.number)
        problem = self._manoeuvres.problem(start, *_heard(links), last.stage.end)
        end = min(link.offset + link.stage.leg.boundary + self._gap, self._course.route.length)
        rest = self._rest if trajectory.rests else math.inf
        if end > rest:
            return None
        plan = drive_on(problem, (max(line, 0.0), end), rest, self._planner)
        if not (isinstance(plan, Plan) and self._manoeuvres.is_sooner(plan, end - self._gap)):
            return None
        return plan if plan.trajectory.end_position >= min(last.offset + self._gap, rest) else None

    def _latest_start(self, trajectory: Trajectory, start: float, now: float) -> float:
        """Leave the areas behind out of a plan, unless the coming stop slows it there."""
        behind = [link for link in self._links if link.left_at < math.inf]
        unwilling = [link for link in behind if not (link.is_ready(now) and link.is_granting)]
        if now < self.due():
            unwilling = []  # One that is urged on early has time to wait for them.
        left = max((link.left_at + TICK for link in behind), default=start)
        unhindered = min(left, self._braking_time(trajectory))
        return max(start, unhindered, *(link.left_at + TICK for link in unwilling))

    def _goals(self, here: int | None, start: float, is_urgent: bool) -> list[int]:
        """Return the stages in which a plan might end, in the order in which to try them."""
        ahead, trajectory = self.next_waiting_lane(), self._journey.trajectory
        if here is None or (here == ahead and self._lines[here] >= self._course.route.length):
            return [ahead]
        if trajectory is None:
            return [here]
        queue = self._room_behind_queue(here)
        if queue is not None:
            return [] if queue == self._no_gain_behind else [here]
        reach = self._limits.v_max * self._unit * _EARLY * 2
        reach += braking_distance(self._limits.v_max, self._limits, GENTLE)
        is_near = self._lines[here] - trajectory.position(start) <= reach
        return [_BEYOND, here] if is_near or is_urgent else [here]

    def _room_behind_queue(self, here: int) -> float | None:
        """Return how far ahead of its own the next rest on the lane is, if there is one."""
        link = self._link(here)
        if link is None:
            return None
        legs, own = link.area.legs, link.stage.leg
        to_line = own.line - (self._rest - link.offset)
        ahead = (
            to_line - (leg.line - other.slowest.end_position)
            for other in link.others()
            if other.slowest.rests
            and (leg := legs.get(other.path)) is not None
            and leg.lane == own.lane
            and other.slowest.end_position < leg.line
        )
        return min((distance for distance in ahead if distance > 0), default=None)

    def _concerned(self, last: int, start: float) -> list[Link]:
        """Return the links that must grant a plan from this time to this stage."""
        offset = self._stages[last].offset + self._course.tolerance
        return [
            link
            for link in self._links
            if start < link.left_at and (link.following or link.offset <= offset)
        ]

    def _towards(self, goal: int, here: int | None, start: float, now: float) -> Outcome:
        crosses = goal != here
        goal = self.next_waiting_lane() if goal == _BEYOND else goal
        links, target = self._concerned(goal, start), self._link(goal)
        for link in links:
            if not (link.is_ready(now) and link.is_granting):
                return Refusal(Constraint.AVAILABILITY, f"of the coordinator of {link.area.name}")
        if target is None:
            return Refusal(Constraint.AVAILABILITY, "of the next coordinator")
        stage = self._stages[goal]
        stays = self._lines[goal] >= self._first_stop and (stage.offset > self._rest or not crosses)
        may_leave = self._lines[goal] >= self._course.route.length
        needs_place = stays and (stage.leg.lane in stage.area.places or not may_leave)
        if needs_place and not (target.following or target.has_turn):
            return self._ask_for_place(target, here)
        way = _Way(target, *_heard(links), self._lines[goal] if stays else math.inf, None)
        if crosses:
            begin = self._lines[here] if here is not None else 0.0
            end = stage.offset + self._gap if stays else self._course.route.length
            way = way._replace(junction=(max(begin, 0.0), min(end, self._course.route.length)))
        if self._journey.trajectory is None:
            return self._enter(way, start, now)
        posed = self._pose(way, start, here)
        if isinstance(posed, Refusal):
            return posed
        problem, rest = posed
        stands = start >= self._journey.trajectory.end
        least = self._rest + (_WORTH_CLOSING_UP if stands else _WORTH_MOVING) * self._length
        if rest < least and not crosses:
            self._no_gain_behind = self._room_behind_queue(goal) if stands else None
            return Refusal(Constraint.BODY, "behind the queue")
        self.vain_searches += 1
        outcome = drive_on(problem, way.junction, rest, self._planner)
        if isinstance(outcome, Plan) and not crosses and outcome.trajectory.end_position < least:
            outcome = Refusal(Constraint.BODY, "behind the queue")
        if isinstance(outcome, Refusal) and stands:
            return first_free_start(problem, rest, self._last_start(way, start))
        return outcome

    def _enter(self, way: _Way, start: float, now: float) -> Outcome:
        """Come onto the map at once if that is in nobody's way, or else after all who booked."""
        posed = self._pose(way, start, None)
        if isinstance(posed, Refusal):
            return posed
        problem, rest = posed
        if not flaw_of(problem, run := fastest(problem, rest), rest):
            return Plan(run, SPRINT)
        start = max([start, *self._passages(way.others)])
        self._kept_off_since = min(self._kept_off_since, max(now, self._journey.arrival))
        # Through traffic books further ahead than that, and would keep it out for good.
        is_overdue = now > self._kept_off_since + self._course.timing.patience
        reach = self._course.longest_grant / 4 if is_overdue else 0.0
        latest = max(now, self._journey.arrival) + max(reach, _FURTHEST_START * self._unit)
        for _ in range(2):  # Those that it waits for become its leaders.
            posed = self._pose(way, start, None) if start <= latest else _TOO_FAR_AHEAD
            if isinstance(posed, Refusal):
                return posed
            problem, rest = posed
            start = first_room(problem)
            if start == problem.time:
                break
        self.vain_searches += 1
        outcome = drive_on(problem, way.junction, rest, self._planner)
        return outcome if isinstance(outcome, Plan) else first_free_start(problem, rest, latest)

    def _passages(self, others: Sequence[Reservation]) -> Iterator[float]:
        """Yield when each vehicle that is booked past the route's start has cleared it."""
        journey = self._journey
        for other in others:
            for rule in self._course.rules(journey.path, journey.body, other.path, other.body):
                if rule.shared and rule.begin <= 0 and other.slowest.end_position > -rule.behind:
                    yield other.slowest.time_at(-rule.behind) + rule.lag + _SPARE_TICKS * TICK

    def _last_start(self, way: _Way, start: float) -> float:
        """Return a time by which all that is booked is over."""
        booked = max([start, *(other.trajectory.end for other in way.others)])
        return min(booked + 2 * self._course.memory, start + self._course.longest_grant / 2)

    def _pose(self, way: _Way, time: float, here: int | None) -> tuple[Problem, float] | Refusal:
        """Return the problem and where to rest. Without a place to do so, it asks for one."""
        target = way.target
        problem = self._manoeuvres.problem(time, way.others, way.windows, target.stage.end)
        rest, before = way.line, set()
        gates = (neighbour for gate in problem.gates for neighbour in gate.traffic)
        for rule, other in (*problem.leaders, *gates):
            last = other.slowest.end_position
            is_ahead = (
                last + (rule.behind + rule.ahead) / 2 > self._rest and last > rule.other_begin
            )
            if not (rule.keeps_stopping_distance and is_ahead):
                continue
            if other.slowest.rests and last < rule.other_end:
                rest = min(rest, last + rule.behind - self._gap)
            if way.line < math.inf and rule.other_from_start and rule.begin >= target.offset:
                before.add(other.vehicle)
        rest = (
            min(rest, max(target.offset, self._rest) + self._horizon)
            if way.line < math.inf
            else rest
        )
        if rest >= problem.end:
            rest = math.inf
        elif way.line == math.inf:
            return Refusal(Constraint.BODY, "behind a vehicle that stands in the way")
        elif not target.following:
            if rest < target.offset + (self._gap if way.junction else 0.0) or not target.has_turn:
                return self._ask_for_place(target, here)
        elif way.junction and rest < target.offset + self._gap:
            return Refusal(Constraint.BODY, "on the next lane, which is full")
        if before and problem.gates:
            problem = replace(problem, gates=tuple(_behind(gate, before) for gate in problem.gates))
        return problem, rest

    def _ask_for_place(self, target: Link, here: int | None) -> Refusal:
        is_off_the_map = self._journey.trajectory is None
        comes_from = None if here is None or is_off_the_map else self._stages[here].leg.lane
        target.queueing = Queueing(asks=True, comes_from=comes_from)
        return Refusal(Constraint.ORDER, "on the next lane, where it has no place yet")


def _heard(links: Sequence[Link]) -> tuple[list[Reservation], PathWindows]:
    others = list(dict.fromkeys(other for link in links for other in link.others()))
    return others, PathWindows(tuple(point for link in links for point in link.points()))


def _behind(gate: Gate, vehicles: set[str]) -> Gate:
    """Drop a merge's windows ahead of those that are on the next lane first."""
    order = [neighbour.reservation.vehicle in vehicles for neighbour in gate.traffic]
    if not any(order):
        return gate
    first = bisect_left(gate.counts, len(order) - order[::-1].index(True))
    return gate._replace(
        opens=gate.opens[first:], closes=gate.closes[first:], counts=gate.counts[first:]
    )
