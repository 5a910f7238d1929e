"""A plan for the first of a vehicle's goals that has one."""

import math
from collections.abc import Callable, Iterator, Sequence

from ...conflicts.blocking import free_up_to
from ...conflicts.ground import is_ground
from ...motion.ramps import GENTLE
from ...motion.refusal import Constraint, Refusal
from ...motion.time_grid import TICK, snap
from ...motion.trajectory import Trajectory
from ...planning.approach import entry_step
from ...planning.driving_on import plan_stop
from ...planning.outcome import FOLLOWING, HOLD, Outcome, Plan
from ...planning.planners import AS_PUBLISHED
from ...planning.problem import Problem
from ...planning.stopping import (
    behind_leaders,
    cut_short,
    first_room,
    plan_hold,
    unhurried_stop,
)
from .crossings import Crossings
from .following import Following
from .goals import Cross, Follow, Goal, Hurry, MakeWay, MoveUp, Unblock, Yield
from .journey import Journey
from .link import Link
from .links import Links
from .outlook import WORTH_CLOSING_UP
from .ways import Heard, Way, Ways, heard_by, problem_at

_WORTH_MOVING = 0.5  # body lengths: the least gain that is worth a new plan while it moves
_LATER = 0.05  # of a headway: a booked junction may be left so much later
_ENTRY_TRIES = 8
_LONGEST_PAUSE = 4  # heartbeats between two searches, when they keep failing
_AFTER_ALL = Cross(after_all=True)
_TOO_SLOW = Refusal(Constraint.MINIMUM_SPEED, "in the control zone")
_JOLT = Refusal(Constraint.JERK, "in leaving the present plan")
_NO_GAIN = Refusal(Constraint.BODY, "behind the queue")


class Manoeuvres:
    """In place of a plan, `enter` and `plan_to` return when to try again."""

    def __init__(self, journey: Journey, links: Links) -> None:
        self._journey, self._links = journey, links
        self._timing, self._length = journey.course.timing, journey.course.scenario.vehicle.length
        self._ways = Ways(journey, links)
        self._crossings = Crossings(journey, self._ways)
        self._following = Following(journey, links, self._ways, self._crossings)
        self.refusal: Refusal | None = None
        self.danger_stop: Plan | None = None  # the last that braked beyond comfort
        self._next_start = -math.inf  # from off the map; earlier ones were refused
        self._revision: Plan | None = None  # the last that changed a crossing, as was asked

    def granted(self, plan: Plan) -> None:
        """Note that a plan has been taken up."""
        self._journey.revisions += plan is self._revision
        if plan.method != HOLD:
            self.start_afresh()

    def start_afresh(self) -> None:
        """Forget what has been refused."""
        self.refusal = None
        self._crossings.start_afresh()

    def enter(self, goals: Sequence[Goal], first: float, latest: float, now: float) -> Plan | float:
        """Return a plan from off the map that starts between two times."""
        link = self._links.next_junction
        ways = [(goal, self._way_to(goal, first, now)) for goal in goals]
        open_ways = [(goal, way) for goal, way in ways if isinstance(way, Way)]
        if link is None or not open_ways:
            self._ways.ask_for_room(now)
            return self._after_refusals([way for _, way in ways if isinstance(way, Refusal)], now)
        heard = open_ways[0][1].heard
        # It comes after all that are booked onto its lane.
        lanes = link.area.lanes
        queued = (held for held in link.others() if lanes.get(held.path) == lanes[link.path])
        starts = (
            held.trajectory.start + TICK for held in queued if held.trajectory.start_position == 0
        )
        first = max([first, *starts])
        for goal, way in open_ways:
            if goal == _AFTER_ALL and isinstance(
                plan := self._along(goal, way, link, first, now), Plan
            ):
                return plan
        is_timed = any(isinstance(goal, Cross) and goal.ask for goal in goals[:1])
        problem = problem_at(self._journey, max(first, self._next_start), heard, link.stage.end)
        time, refusals = first_room(problem, 1.0 if is_timed else GENTLE), []
        # Humans may leave more room than they are bound to, so a refusal holds only for now.
        is_final = not isinstance(goals[-1], Follow)
        for _ in range(_ENTRY_TRIES if is_final else 1):
            if time > latest:
                break
            for goal, way in open_ways:
                if goal != _AFTER_ALL:
                    if isinstance(outcome := self._along(goal, way, link, time, now), Plan):
                        return outcome
                    refusals.append(outcome)
            if is_final:
                time = self._next_start = time + entry_step(problem) / 2
        self.refusal = next(iter(refusals), self.refusal)
        self._ways.ask_for_room(now)
        wait = max(time - self._timing.notice - now, snap(self._timing.retry / 8))
        wait = wait if is_final else self._timing.heartbeat
        return now + min(wait, (_LONGEST_PAUSE if time < math.inf else 1) * self._timing.heartbeat)

    def plan_to(
        self, goals: Sequence[Goal], start: float, now: float, asker: Link | None
    ) -> Plan | float:
        """Return a plan that continues the present one. `asker` has asked for a revision."""
        trajectory, link = self._journey.trajectory, self._links.next_junction
        assert trajectory is not None
        start, refusals = max(start, trajectory.start), []
        for goal in goals:
            outcome: Outcome | None = None
            if not isinstance(goal, Cross | MoveUp | Follow):
                outcome = self._shorter_or_sooner(goal, start, now, asker)
            elif link is not None:
                outcome = self._further(goal, link, self._latest_start(trajectory, start, now), now)
            if isinstance(outcome, Plan):
                if outcome is self.danger_stop or not self._journey.would_jolt(outcome.trajectory):
                    return outcome
                outcome = _JOLT
            refusals += [outcome] if outcome else []
        return self._after_refusals(refusals, now)

    def _further(self, goal: Goal, link: Link, start: float, now: float) -> Outcome:
        """A plan that would slow it in a junction that is booked begins beyond that instead."""
        journey, way = self._journey, self._way_to(goal, start, now)
        outcome = way if isinstance(way, Refusal) else self._along(goal, way, link, start, now)
        if isinstance(outcome, Refusal) or isinstance(goal, Follow):
            return outcome
        assert journey.trajectory is not None
        beyond = journey.trajectory.time_at(link.offset)
        latest = beyond + _LATER * journey.course.rear_end_lag
        is_later = beyond > start and outcome.trajectory.time_at(link.offset) > latest
        if journey.keeps_v_min(outcome.trajectory) and not is_later:
            return outcome
        return self._further(goal, link, beyond, now) if beyond > start else _TOO_SLOW

    def _after_refusals(self, refusals: Sequence[Refusal], now: float) -> float:
        self.refusal = next(iter(refusals), self.refusal)
        if any(refusal.constraint is Constraint.AVAILABILITY for refusal in refusals):
            return now  # The broadcast that changes this wakes it.
        pause = min(max(self._crossings.vain_searches, 1), _LONGEST_PAUSE)
        return now + pause * self._timing.heartbeat

    def _latest_start(self, trajectory: Trajectory, start: float, now: float) -> float:
        """Leave the legs behind out of a plan, unless the coming stop slows it there."""
        itinerary = self._journey.itinerary
        behind = [link for link in self._links if link.left_at < math.inf]
        unwilling = [link for link in behind if not (link.is_ready(now) and link.is_granting)]
        if now < itinerary.due(trajectory):
            unwilling = []  # One that is urged on early has time to wait for them.
        left = max((link.left_at + TICK for link in behind), default=start)
        if self._journey.method not in (HOLD, FOLLOWING) and (link := self._links.next_junction):
            end = link.stage.junction(self._journey.body)[1]  # It may follow a human beyond that.
            left = max(left, trajectory.time_at(end)) if end < self._journey.rest else left
        unhindered = min(left, itinerary.braking_time(trajectory))
        if self._journey.course.scenario.planner in AS_PUBLISHED:  # Its polynomials stay whole.
            ends = (zone[1] for link in self._links if (zone := link.stage.zone))
            booked = (trajectory.time_at(end) for end in ends if end < self._journey.rest)
            unhindered = max([unhindered, *booked])
        return max(start, unhindered, *(link.left_at + TICK for link in unwilling))

    def _way_to(self, goal: Goal, start: float, now: float) -> Way | Refusal:
        if isinstance(goal, Follow) and (link := self._links.next_junction):
            return self._following.way(link, start, now)
        if isinstance(goal, MoveUp):
            return self._ways.along(goal.line, start, now)
        return self._ways.across(start, now)

    def _along(self, goal: Goal, way: Way, link: Link, time: float, now: float) -> Outcome:
        if isinstance(goal, Follow):
            return self._following.plan(way, link, time, now)
        if isinstance(goal, Cross) and goal.after_all:
            return self._crossings.after_all(way, link, time)
        if isinstance(goal, Cross):
            return self._crossings.search(way, link, goal.ask, time)
        journey, posed = self._journey, self._ways.pose(way, time)
        if isinstance(posed, Refusal):
            return posed
        problem, rest = posed
        rest = self._ways.short_of_obstacles(problem, -math.inf, rest)
        if journey.trajectory is None:
            # One that comes too fast for its waiting line may stop beyond it.
            last = self._ways.pose(way._replace(line=journey.itinerary.last_rest(link.stage)), time)
            if rest < unhurried_stop(problem) and not isinstance(last, Refusal):
                rest = min(unhurried_stop(problem), last[1])
            return plan_stop(problem, 0.0, rest)
        stands = time >= journey.rests_from
        least = journey.rest + (WORTH_CLOSING_UP if stands else _WORTH_MOVING) * self._length
        return plan_stop(problem, least, rest) if rest >= least else _NO_GAIN

    def _shorter_or_sooner(
        self, goal: Goal, start: float, now: float, asker: Link | None
    ) -> Plan | None:
        links = self._links.concerned(0, start)
        if not all(link.is_ready(now) for link in links):
            return None
        heard = heard_by(links)
        problem = problem_at(self._journey, start, heard)
        if isinstance(goal, Yield):
            return self._yield(problem, heard, goal)
        if isinstance(goal, Unblock):
            may_move = all(link.is_granting and not link.is_held_back for link in links)
            return _as_plan(self._unblock(problem, heard)) if may_move else None
        assert asker is not None
        line = asker.stage.line(self._journey.body)
        if isinstance(goal, MakeWay):
            plan = _as_plan(self._make_way(problem, asker, line - goal.room))
        else:
            assert isinstance(goal, Hurry)
            last = [link for link in links if link.following][-1]
            plan = self._crossings.hurry(problem, asker, last)
        self._revision = plan if self._journey.rest > line else None
        return plan

    def _yield(self, problem: Problem, heard: Heard, goal: Yield) -> Plan | None:
        """Return a stop before the junction, or anywhere if it is threatened.

        It keeps to comfort if that is enough to stop short of the junction and the vehicles ahead.
        """
        journey, old, gap = self._journey, self._journey.trajectory, self._journey.itinerary.gap
        assert old is not None
        junction = journey.junction(heard.others, problem.time)[0]
        line = journey.itinerary.waiting_line(journey.course.stage_at(problem.position), False)
        clear = min(junction, behind_leaders(problem))
        hopeful = Heard([other.unsuspected for other in heard.others], None, heard.links)

        def holds(ease: Callable[[Problem], Problem]) -> Iterator[Trajectory | None]:
            target = max(unhurried_stop(ease(problem)), 0.0 if goal.is_soon else line)
            yield plan_hold(ease(problem), min(target, clear - gap), no_faster_than=old)
            unsuspecting = ease(problem_at(journey, problem.time, hopeful))
            yield plan_hold(unsuspecting, problem.position, no_faster_than=old)
            # Those behind may count on its plan for a while yet.
            yield cut_short(unsuspecting, old, min(junction, behind_leaders(unsuspecting)) - gap)

        hold = next(filter(None, holds(Problem.eased)), None)
        is_enough = hold is not None and hold.end_position < clear and not journey.would_jolt(hold)
        if is_hard := problem.comfort is not None and not is_enough:
            hold = next(filter(None, holds(Problem.unbound)), None)
        last = problem.end if goal.is_threatened else junction
        if hold is None or hold.end_position >= min(last, journey.rest - problem.tolerance):
            return None
        plan = Plan(hold, HOLD)
        self.danger_stop = plan if is_hard else None
        return plan

    def _make_way(self, problem: Problem, link: Link, line: float) -> Trajectory | None:
        """Return the present plan up to a stop short of this line, unless it ends there anyway."""
        old, gap = self._journey.trajectory, self._journey.itinerary.gap
        assert old is not None
        if (
            old.rests and old.end_position <= line + problem.tolerance
        ) or line < link.offset + 2 * gap:
            return None
        return cut_short(problem, old, line - gap) or cut_short(problem, old, line - gap / 10)

    def _unblock(self, problem: Problem, heard: Heard) -> Trajectory | None:
        journey, gap = self._journey, self._journey.itinerary.gap
        junction, _ = journey.junction(heard.others, problem.time)
        if problem.time < journey.rests_from or problem.position <= junction:
            return None
        place = journey.path, journey.body, problem.position
        # Right up to a car that is off its lane, it would stand on that one's way back.
        resting = (held for held in heard.others if held.slowest.rests and not is_ground(held.path))
        blocked_at = min(
            (free_up_to(journey.course, place, held) for held in resting), default=math.inf
        )
        target = min(blocked_at - gap / 10, behind_leaders(problem) - gap)
        if blocked_at >= problem.end or target - journey.rest < _WORTH_MOVING * self._length:
            return None
        hold = plan_hold(problem, target)
        return hold if hold and hold.end_position > journey.rest else None


def _as_plan(hold: Trajectory | None) -> Plan | None:
    return None if hold is None else Plan(hold, HOLD)
