"""What a vehicle asks for next: a crossing if there is one, or else somewhere to wait."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

from ...conflicts.blocking import free_up_to
from ...conflicts.clashes import clashes
from ...conflicts.ground import is_ground
from ...conflicts.intersection import Intersection
from ...conflicts.reservation import Reservation
from ...conflicts.windows import HURRY, PathWindows
from ...motion.limit_check import speed_range
from ...motion.refusal import Constraint, Refusal
from ...motion.time_grid import TICK, snap
from ...motion.trajectory import Trajectory
from ...planning.approach import entry_step
from ...planning.bounds import hopeless
from ...planning.choices import Choices
from ...planning.outcome import HOLD, Outcome, Plan
from ...planning.planners import Planner
from ...planning.problem import Problem, build_problem
from ...planning.ramps import SPRINT, sprint
from ...planning.stopping import (
    GENTLE,
    STANDING_GAP,
    behind_leaders,
    cut_short,
    first_room,
    plan_hold,
    run_up,
    unhurried_stop,
    with_run_out,
)
from ...planning.timed_sprint import plan_timed_sprint
from .journey import Journey

_WORTH_MOVING = 0.5  # body lengths: the least gain that is worth a new hold
_WORTH_HURRYING, _ON_TIME = 1 / 40, 1 / 20  # of a headway
_ENTRY_TRIES, _MOST_STARTS = 8, 200
# After this many searches in vain, a vehicle settles for the first time at which a sprint fits.
_MOST_SEARCHES = 4
# The share of the longest grant that a booking may use. The rest is for the lead and the clocks.
_HORIZON = 0.9


class Manoeuvres:
    """Turns a vehicle's state and a broadcast into a plan to propose."""

    def __init__(self, intersection: Intersection, journey: Journey, planner: Planner) -> None:
        self._intersection, self._journey, self._planner = intersection, journey, planner
        self._cruise = max(journey.entry_speed, 2 * journey.limits.v_max / 3)
        self.gap = STANDING_GAP * intersection.scenario.vehicle.length
        self.not_before = -math.inf  # entries into the control zone before this were refused
        self.refusal: Refusal | None = None
        self._next_start = -math.inf  # from off the map; earlier ones were refused
        self._vain_searches = 0
        self._hoped = math.inf  # the exit that it last failed to hurry to
        self.asked: float | None = None  # for the junction; the present, if it waits for people

    def problem(
        self,
        time: float,
        others: Sequence[Reservation],
        windows: PathWindows | None,
        furthest: float = math.inf,
    ) -> Problem:
        """Return the problem from the state that the vehicle will have at this time."""
        journey = self._journey
        trajectory = journey.trajectory
        position, speed = trajectory.state(time)[:2] if trajectory else (0.0, journey.entry_speed)
        return build_problem(
            self._intersection,
            journey.path,
            journey.body,
            time,
            position,
            speed,
            others,
            windows,
            journey.own_limits,
            self._cruise,
            self.not_before,
            furthest,
        )

    def enter(
        self, earliest: float, latest: float, others: Sequence[Reservation], windows: PathWindows
    ) -> Plan | float:
        """Return a plan from off the map that starts by `latest`, or the next start to try."""
        first = max(self.earliest_start(earliest, others), self._next_start)
        problem = self.problem(first, others, windows)
        time = first_room(problem, GENTLE if self.asked is None else 1.0)
        for _ in range(_ENTRY_TRIES):
            if not problem.on_approach:
                time = max(time, self.not_before)
            if time > latest:
                break
            if time > problem.time and problem.followers:
                problem = self.problem(time, others, windows)  # They may be ahead by then.
            elif time > problem.time:
                problem = problem.at(time, 0.0, problem.speed)
            plan = self.crossing(problem, others) or self._first_hold(problem, others)
            if plan is not None:
                return plan
            time = self._next_start = time + entry_step(problem) / 2
        return time

    def advance(
        self, time: float, others: Sequence[Reservation], windows: PathWindows, may_cross: bool
    ) -> Plan | None:
        """Return a crossing for a vehicle that is waiting on the map, or a hold further on."""
        assert self._journey.trajectory is not None
        problem = self.problem(time, others, windows)
        crossing = self.crossing(problem, others) if may_cross else None
        if crossing is not None:
            return crossing
        target = min(self._waiting_place(problem, others), behind_leaders(problem) - self.gap)
        gain = target - self._journey.trajectory.end_position
        if gain < _WORTH_MOVING * self.gap / STANDING_GAP:
            return None
        hold = plan_hold(problem, target)
        moves_up = hold and hold.end_position > self._journey.trajectory.end_position
        return _as_plan(hold) if hold and moves_up else None

    def give_way(
        self,
        time: float,
        others: Sequence[Reservation],
        windows: PathWindows,
        threatened: bool,
        soon: bool,
    ) -> Plan | None:
        """Return a stop: at the line or `soon`, and before the junction unless `threatened`."""
        assert self._journey.trajectory is not None
        problem, old = self.problem(time, others, windows), self._journey.trajectory
        junction = self._journey.junction(others, time)[0]
        target = max(unhurried_stop(problem), 0.0 if soon else self._line(others))
        target = min(target, junction - self.gap, behind_leaders(problem) - self.gap)
        hold = plan_hold(problem, target, no_faster_than=old)
        if hold is None:
            hopeful = self.problem(time, [other.unsuspected for other in others], None)
            hold = plan_hold(hopeful, hopeful.position, no_faster_than=old)
        last = min(problem.end if threatened else junction, old.end_position - problem.tolerance)
        return _as_plan(hold) if hold and hold.end_position < last else None

    def make_way(
        self, time: float, others: Sequence[Reservation], windows: PathWindows, line: float
    ) -> Plan | None:
        """Return the present plan up to a stop short of this line, unless it ends there anyway."""
        old, target = self._journey.trajectory, line - self.gap
        assert old is not None
        if old.rests and old.end_position < line:
            return None
        problem = self.problem(time, others, windows)
        stop = cut_short(problem, old, target) or cut_short(problem, old, target + self.gap * 0.9)
        return _as_plan(stop) if stop else None

    def hurry(self, problem: Problem, line: float) -> Plan | None:
        """Return a crossing in place of the granted one, if it passes this line enough sooner."""
        assert self._journey.trajectory is not None
        if problem.position >= line:
            return None
        choices = Choices(problem)
        if (first := choices.first()) is None:
            return None
        # A search is dear, so the next one waits until the others' plans allow something better.
        hope = problem.time + choices.exit_bound(first)
        to_beat = min(self._journey.trajectory.time_at(problem.end), self._hoped)
        if hope > to_beat - _WORTH_HURRYING * problem.headway:
            return None
        plan = self._attempt(problem, self._timed)
        if isinstance(plan, Plan) and self.is_sooner(plan, line):
            return plan
        self._hoped = hope
        return None

    def is_sooner(self, plan: Plan, position: float) -> bool:
        """Return whether a plan passes a position enough sooner than the present one does."""
        assert self._journey.trajectory is not None
        gain = self._journey.trajectory.time_at(position) - plan.trajectory.time_at(position)
        return gain > _WORTH_HURRYING * self._intersection.rear_end_lag

    def first_free_crossing(self, earliest: float, others: Sequence[Reservation]) -> Plan | None:
        """Return a crossing from rest or from off the map, however long it must wait to begin.

        Once all other crossings are over, a sprint fits. So this fails only behind a vehicle at
        rest, or beyond the longest grant.
        """
        if self.refusal is not None and self.refusal.constraint is Constraint.FORM:
            return None  # A plug-in has failed, and its author would rather know.
        first = self.earliest_start(earliest, others)
        if self._journey.trajectory is not None:
            first = max(first, self._journey.trajectory.end + TICK)
        problem = self.problem(first, (), None)
        run = self._sprint(problem).trajectory
        last = max([first, *(other.trajectory.end for other in others)]) + self._intersection.memory
        step = max(entry_step(problem), snap((last - first) / _MOST_STARTS))
        starts = (first + step * count for count in range(math.ceil((last - first) / step)))
        free = (start for start in starts if self._clear(run.moved(start - first), others))
        for start in (*islice(free, 1), last):
            problem = self.problem(start, others, None)
            for planner in (self._planner, self._sprint):
                plan = self._attempt(replace(problem, not_before=-math.inf), planner)
                if (
                    isinstance(plan, Plan)
                    and plan.trajectory.end < earliest + _HORIZON * self._intersection.longest_grant
                    and self._clear(plan.trajectory, others)
                ):
                    return plan
        return None

    def earliest_start(self, earliest: float, others: Sequence[Reservation]) -> float:
        """From off the map, a vehicle comes after all that are booked onto its lane."""
        if self._journey.trajectory is None:
            lanes, lane = self._intersection.lanes, self._intersection.lanes[self._journey.path]
            for other in others:
                if other.trajectory.start >= earliest and lanes.get(other.path) == lane:
                    earliest = other.trajectory.start + TICK
        return earliest

    def _sprint(self, problem: Problem) -> Plan:
        # On a circuit, the slowest exit needs the least room for the stop after it.
        exit_speed = problem.limits.v_min if self._journey.circulates else math.inf
        return Plan(sprint(problem, exit_speed), SPRINT)

    def _clear(self, trajectory: Trajectory, others: Sequence[Reservation]) -> bool:
        return not any(clashes(self._intersection, self._journey.reservation(trajectory), others))

    def crossing(self, problem: Problem, others: Sequence[Reservation]) -> Plan | None:
        """Return a plan through the junction, or note in `refusal` why there is none."""
        # Most first attempts succeed, so they go without the test.
        if self.refusal is not None and (refusal := hopeless(problem.without_slots())):
            self.refusal = refusal
            return None
        if self._vain_searches >= _MOST_SEARCHES:
            self._vain_searches = 0
            return self.first_free_crossing(problem.time, others)
        outcome = self._attempt(problem, self._planner if self.asked is None else self._timed)
        if isinstance(outcome, Refusal) and problem.slotted:
            outcome = self._attempt(problem.without_slots(), self._planner)
        if isinstance(outcome, Plan):
            self.refusal, self._vain_searches, self._hoped = None, 0, math.inf
            return outcome
        self.refusal = outcome
        self._vain_searches += 1
        if outcome.resume_at is not None:
            far = outcome.resume_at > problem.time + self._intersection.longest_grant / 3
            self.not_before = -math.inf if far else outcome.resume_at
        return None

    def _timed(self, problem: Problem) -> Outcome:
        """Take the fastest crossing. If that misses its time, the planner may know a sooner one."""
        journey = self._journey
        # A start from off the map cannot be revised, so one that is to hurry does not put it off.
        is_off = journey.trajectory is None and self.asked != HURRY
        is_still = is_off or problem.time >= journey.rests_from
        fastest = plan_timed_sprint(problem, is_still, journey.trajectory)
        if isinstance(fastest, Plan) and _is_on_time(problem, fastest.trajectory):
            return fastest
        plans = [it for it in (fastest, self._planner(problem)) if isinstance(it, Plan)]
        return min(plans, key=lambda plan: plan.trajectory.end) if plans else fastest

    def _attempt(self, problem: Problem, planner: Planner) -> Outcome:
        outcome = planner(problem)
        if isinstance(outcome, Refusal):
            return outcome
        if outcome.trajectory.duration > self._intersection.longest_grant / 2:
            return Refusal(Constraint.WORK, "on how far ahead a crossing is reserved")
        if problem.zone is None and self._crawls_in_junction(problem, outcome.trajectory):
            return Refusal(Constraint.MINIMUM_SPEED, "in the junction")
        onward = problem.path.next
        if onward is None or not self._journey.circulates:
            return outcome
        line = problem.end + self._line((), onward)
        whole = with_run_out(problem, outcome.trajectory, line, self.gap)
        if whole is None:
            return Refusal(Constraint.STOPPING, "on the return road")
        return outcome._replace(trajectory=whole)

    def _crawls_in_junction(self, problem: Problem, trajectory: Trajectory) -> bool:
        """After a safety stop v_min does not bind, but to wait in the junction would block all."""
        begin, end = self._intersection.junction(self._journey.path, self._journey.body)
        v_min = problem.limits.v_min
        if problem.position + run_up(v_min, problem.limits) > begin:
            return False
        times = trajectory.elapsed_at(begin), trajectory.elapsed_at(end)
        return speed_range(trajectory, *times)[0] < v_min / 2

    def _first_hold(self, problem: Problem, others: Sequence[Reservation]) -> Plan | None:
        last = min(
            problem.path.zone_start - run_up(problem.limits.v_min, problem.limits),
            self._journey.junction(others)[0] - self.gap,
            behind_leaders(problem),
        )
        if last <= 0:
            return None
        wanted = min(self._line(others), behind_leaders(problem) - self.gap)
        hold = plan_hold(problem, min(max(wanted, unhurried_stop(problem)), last))
        return _as_plan(hold) if hold and hold.end_position <= last + problem.tolerance else None

    def _line(self, others: Sequence[Reservation], path: str | None = None) -> float:
        """Return where the first of a queue waits: a run-up short of the zone, in nobody's way."""
        journey, limits = self._journey, self._journey.limits
        junction = (
            self._intersection.junction(path, journey.body) if path else journey.junction(others)
        )
        zone_start = self._intersection.paths[path or journey.path].zone_start
        room = max(min(run_up(self._cruise, limits), zone_start / 3), run_up(limits.v_min, limits))
        return min(zone_start - room, junction[0] - self.gap)

    def _waiting_place(self, problem: Problem, others: Sequence[Reservation]) -> float:
        """A vehicle stranded in the junction moves up to what blocks it, which may free another."""
        if problem.position <= self._journey.junction(others)[0]:
            return self._line(others)
        place = self._journey.path, self._journey.body, problem.position
        # Right up to a car that is off its lane, it would stand on that one's way back.
        resting = (other for other in others if other.slowest.rests and not is_ground(other.path))
        ends = (free_up_to(self._intersection, place, other) for other in resting)
        blocked_at = min(ends, default=math.inf)
        return blocked_at - self.gap / 10 if blocked_at < problem.end else problem.position


def _is_on_time(problem: Problem, trajectory: Trajectory) -> bool:
    slots = [gate for gate in problem.gates if gate.constraint is Constraint.SLOT]
    soonest = max((gate.opens[0] - trajectory.time_at(gate.begin) for gate in slots), default=0.0)
    (least,) = problem.free_flow.least_times(problem.position, problem.speed, [problem.end])
    late = _ON_TIME * problem.headway
    return bool(slots and soonest > -late) or trajectory.end < problem.time + least + late


def _as_plan(hold: Trajectory) -> Plan:
    return Plan(hold, HOLD)
