"""What a vehicle asks for next: a crossing if there is one, or else somewhere to wait."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from ..model.intersection import Intersection
from ..model.motion_limits import speed_range
from ..model.reservation import Reservation
from ..model.rules import Constraint
from ..model.scenario import Body
from ..model.time_grid import TICK
from ..model.trajectory import Trajectory
from ..model.windows import PathWindows
from ..planning.approach import entry_step
from ..planning.outcome import HOLD, Outcome, Plan, Refusal
from ..planning.planners import Planner
from ..planning.problem import Problem, build_problem
from ..planning.stopping import (
    behind_leaders,
    first_room,
    plan_hold,
    run_up,
    unhurried_stop,
    with_run_out,
)
from .journey import Journey
from .ledger import unsuspected

# In body lengths: the gap left at a standstill, and the least gain that is worth a new hold.
_STANDING_GAP = 0.25
_WORTH_MOVING = 0.5
_ENTRY_TRIES = 8


class Mover:
    """Turns a vehicle's state and a broadcast into a plan to propose."""

    def __init__(
        self, intersection: Intersection, journey: Journey, planner: Planner, speed: float
    ) -> None:
        self._intersection, self._journey, self._planner = intersection, journey, planner
        self._entry_speed = speed
        self._cruise = max(speed, 2 * intersection.scenario.limits.v_max / 3)
        self._gap = _STANDING_GAP * intersection.scenario.vehicle.length
        self.not_before = -math.inf  # entries into the control zone before this were refused
        self.refusal: Refusal | None = None

    def _problem(
        self, time: float, others: Sequence[Reservation], windows: PathWindows | None
    ) -> Problem:
        journey = self._journey
        trajectory = journey.trajectory
        position, speed = trajectory.state(time)[:2] if trajectory else (0.0, self._entry_speed)
        problem = build_problem(
            self._intersection, journey.path, journey.body, time, position, speed, others, windows
        )
        return replace(problem, cruise=self._cruise, not_before=self.not_before)

    def enter(
        self, earliest: float, latest: float, others: Sequence[Reservation], windows: PathWindows
    ) -> Plan | float:
        """Return a plan from off the map that starts by `latest`, or the next start to try."""
        path = self._journey.path
        for other in others:
            if other.trajectory.start >= earliest and self._intersection.shares_entry(
                path, other.path
            ):
                earliest = other.trajectory.start + TICK
        problem = self._problem(earliest, others, windows)
        time = first_room(problem)
        for _ in range(_ENTRY_TRIES):
            if not problem.on_approach:
                time = max(time, self.not_before)
            if time > latest:
                break
            if time > problem.time:
                problem = problem.at(time, 0.0, problem.speed)
            plan = self._crossing(problem) or self._first_hold(problem)
            if plan is not None:
                return plan
            time += entry_step(problem) / 2
            if problem.on_approach:
                break  # The planner has tried the later entries into the zone itself.
            self.not_before = time
        return time

    def advance(
        self, time: float, others: Sequence[Reservation], windows: PathWindows, may_cross: bool
    ) -> Plan | None:
        """Return a crossing for a vehicle that is waiting on the map, or a hold further on."""
        assert self._journey.trajectory is not None
        problem = self._problem(time, others, windows)
        crossing = self._crossing(problem) if may_cross else None
        if crossing is not None:
            return crossing
        target = min(self._waiting_place(problem), behind_leaders(problem) - self._gap)
        gain = target - self._journey.trajectory.end_position
        if gain < _WORTH_MOVING * self._gap / _STANDING_GAP:
            return None
        hold = plan_hold(problem, target)
        return (
            _as_plan(hold)
            if hold and hold.end_position > self._journey.trajectory.end_position
            else None
        )

    def give_way(
        self, time: float, others: Sequence[Reservation], windows: PathWindows
    ) -> Plan | None:
        """Return a stop for a vehicle whose plan an alarm has crossed."""
        assert self._journey.trajectory is not None
        problem = self._problem(time, others, windows)
        junction = self._intersection.junction(self._journey.path, self._journey.body)[0]
        unhurried = max(self._line(self._journey.path, self._journey.body), unhurried_stop(problem))
        target = min(unhurried, junction - self._gap, behind_leaders(problem) - self._gap)
        old = self._journey.trajectory
        hold = plan_hold(problem, target, no_faster_than=old)
        if hold is None:
            hopeful = self._problem(time, [unsuspected(other) for other in others], None)
            hold = plan_hold(hopeful, hopeful.position, no_faster_than=old)
        return (
            _as_plan(hold)
            if hold and hold.end_position < min(problem.end, old.end_position)
            else None
        )

    def _crossing(self, problem: Problem) -> Plan | None:
        outcome = self._attempt(problem)
        if isinstance(outcome, Refusal) and problem.slotted:
            outcome = self._attempt(problem.without_slots())
        self.refusal = outcome if isinstance(outcome, Refusal) else None
        if isinstance(outcome, Plan):
            return outcome
        if outcome.resume_at is not None:
            far = outcome.resume_at > problem.time + self._intersection.longest_grant / 3
            self.not_before = -math.inf if far else outcome.resume_at
        return None

    def _attempt(self, problem: Problem) -> Outcome:
        outcome = self._planner(problem)
        if isinstance(outcome, Refusal):
            return outcome
        if outcome.trajectory.duration > self._intersection.longest_grant / 2:
            return Refusal(Constraint.WORK, "on how far ahead a crossing is reserved")
        if problem.zone is None and self._crawls_in_junction(problem, outcome.trajectory):
            return Refusal(Constraint.MINIMUM_SPEED, "in the junction")
        onward = problem.path.next
        if onward is None or not self._journey.circulates:
            return outcome
        line = problem.end + self._line(onward, self._journey.body)
        whole = with_run_out(problem, outcome.trajectory, line, self._gap)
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

    def _first_hold(self, problem: Problem) -> Plan | None:
        path, body = self._journey.path, self._journey.body
        last = min(
            problem.path.zone_start - run_up(problem.limits.v_min, problem.limits),
            self._intersection.junction(path, body)[0] - self._gap,
            behind_leaders(problem),
        )
        if last <= 0:
            return None
        wanted = min(self._line(path, body), behind_leaders(problem) - self._gap)
        hold = plan_hold(problem, min(max(wanted, unhurried_stop(problem)), last))
        return _as_plan(hold) if hold and hold.end_position <= last + problem.tolerance else None

    def _line(self, path: str, body: Body) -> float:
        """Return where the first of a queue waits: a run-up short of the zone, in nobody's way."""
        limits, zone_start = (
            self._intersection.scenario.limits,
            self._intersection.paths[path].zone_start,
        )
        room = max(min(run_up(self._cruise, limits), zone_start / 3), run_up(limits.v_min, limits))
        return min(zone_start - room, self._intersection.junction(path, body)[0] - self._gap)

    def _waiting_place(self, problem: Problem) -> float:
        """A vehicle stranded in the junction moves up to what blocks it, which may free another."""
        path, body = self._journey.path, self._journey.body
        if problem.position <= self._intersection.junction(path, body)[0]:
            return self._line(path, body)
        blocked = [gate.begin for gate in problem.gates if math.inf not in gate.closes[-1:]]
        return min(blocked, default=problem.position) - self._gap / 10


def _as_plan(hold: Trajectory) -> Plan:
    return Plan(hold, HOLD)
