"""The best trajectory of a family through one choice of windows.

Three rules are not linear: v_min and the curve limits depend on where the vehicle is, and the
stopping rule on its speed squared. Each gets linear rows from a guess of the timing. Every
solution is then checked exactly, and a miss adds or moves rows.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...motion.ramps import State, join_ramps
from ...motion.refusal import Constraint, Refusal
from ...motion.time_grid import TICK, snap
from ...motion.trajectory import Trajectory
from ..choices import Choice, Choices
from ..problem import Problem
from ..verify import find_violation
from .basis import Basis
from .program import NOBODY, Program, Weights
from .solver import solve
from .stopping_rows import stopping_cut
from .traffic_rows import add_traffic, lane_neighbours, sampling_margin

_ROUNDS = 12
# Shares of the time unit: the allowance around a curve, and how much sooner than it need a vehicle
# that is held up may enter the first. That clears the junction sooner for others.
_CURVE_ALLOWANCE, _EARLY = 0.005, 0.2
# How often a bend's times are drawn in, and the least share of the time unit that is worth it.
_CLOSINGS, _WORTH_CLOSING = 3, 0.05
_GUESS = -2


class Formulation(NamedTuple):
    """A family of trajectories, and how it is solved over a horizon."""

    basis: Basis
    horizon: float
    weights: Weights
    step: float  # between samples of a neighbour's curve
    finish: Callable[[Program], None] | None = None  # adds rows that fix the final state
    touching: bool = False  # leave no room at windows, or beside a neighbour's curve
    keeps_up: bool = False  # never waits before a bend for the sake of a fast finish
    is_stiff: bool = False  # it may reach a bend long after a sprint would
    last_state: State | None = None  # from which the road goes on; it ends no further or faster


def fit(choices: Choices, choice: Choice, formulation: Formulation) -> Trajectory | Refusal:
    """Return a verified trajectory to the problem's end, or why there is none."""
    fitting = _Fitting(choices, choice, formulation, hopeful=not formulation.keeps_up)
    result = fitting.run()
    if isinstance(result, Trajectory):
        return fitting.closing_in(result)
    if not fitting.guess_to_blame:
        return result
    fitting = _Fitting(choices, choice, formulation, hopeful=False)
    if isinstance(cautious := fitting.run(), Trajectory):
        return fitting.closing_in(cautious)
    if cautious.time_to_go is None:
        return cautious.blaming(sorted({*result.gates, *cautious.gates}))
    return cautious


def after_settling(
    problem: Problem, span: float, plan: Callable[[Problem], Trajectory | Refusal]
) -> Trajectory | Refusal:
    """Return a spline with pieces of about `span` seconds, after any ramp that it cannot follow.

    A vehicle that is about to reach its top speed, or to stand, eases off within less than a piece.
    """
    (position, speed, push), jerk = problem.state, problem.limits.jerk
    reached, there = speed + push * span / 2, position + speed * span / 2
    tops = (top for begin, end, top in problem.free_flow.sections if begin <= there < end)
    top = min(tops, default=problem.limits.v_max)
    if not (jerk and (push < 0 > reached or (push > 0 and reached > top))):
        return plan(problem)
    ramps = (push, abs(push) / jerk, math.copysign(jerk, -push)), (0.0, 4 * TICK)
    lead = join_ramps(problem.time, position, speed, ramps)
    time = problem.time + snap(lead.duration) - 2 * TICK
    if lead.end_position >= problem.end:
        whole = lead.up_to(problem.end)
    elif isinstance(later := plan(problem.at(time, *lead.state(time)[:2], 0.0)), Refusal):
        return later
    else:
        whole = lead.then(later)
    return find_violation(problem, whole) or whole


class _Fitting:
    """A hopeful fitting guesses that the vehicle waits early, and then drives at top speed."""

    def __init__(
        self, choices: Choices, choice: Choice, formulation: Formulation, hopeful: bool
    ) -> None:
        self._choices, self._choice = choices, choice
        self._formulation, self._hopeful = formulation, hopeful
        self._problem = problem = choices.problem
        self._spare = 0.0 if formulation.touching else formulation.step
        self._guessed = self.guess_to_blame = False
        self._cuts: list[Callable[[Program], None]] = []
        self._last, self._wait = formulation.last_state, choices.wait(choice)
        reach = max(problem.end, self._last.position if self._last else 0.0) + problem.tolerance
        self._sections = [
            section
            for section in problem.free_flow.sections
            if section.end > problem.position and section.begin <= reach
        ]
        self._section_times = [self._guess_section(*section) for section in self._sections]
        self._zone_entry = 0.0 if problem.zone and problem.position >= problem.zone[0] else None
        # Beyond the zone it may have to stop.
        self._zone_exit = math.inf if problem.rest is None else self._on_time(problem.end)

    def _soonest(self, position: float) -> float:
        return max(*self._choices.earliest([position]), self._problem.sprint_time(position))

    def _on_time(self, position: float) -> float:
        longest = self._choices.longest_wait(self._choice, position)
        return self._problem.sprint_time(position) + min(self._wait, longest)

    def _guess_time(self, position: float, spare: float) -> float:
        if position <= self._problem.position:
            return 0.0
        soonest, hoped = self._soonest(position), self._on_time(position) - spare
        if self._hopeful and soonest < hoped < self._choices.latest(position):
            self._guessed = True
            return hoped
        return soonest

    def _guess_section(self, begin: float, end: float, speed: float) -> list[float]:
        problem, allowance = self._problem, _CURVE_ALLOWANCE * self._problem.time_unit
        is_first = all(part.speed > speed for part in self._sections if part.begin < begin)
        spare = _EARLY * problem.time_unit if is_first and not problem.slotted else allowance
        enters = self._guess_time(begin, spare)
        if end >= max(problem.end, self._last.position if self._last else 0.0):
            return [enters, math.inf]
        crossing = (end - max(begin, problem.position)) / speed
        leaves = max(enters + crossing, self._soonest(end), self._on_time(end))
        return [enters, leaves + 2 * allowance]

    def _build(self) -> Program:
        problem, formulation = self._problem, self._formulation
        program = Program(problem, formulation.basis, formulation.horizon, formulation.weights)
        add_traffic(program, self._choice, formulation.step, self._spare)
        marks = []
        for (begin, _, speed), (enters, leaves) in zip(
            self._sections, self._section_times, strict=True
        ):
            program.bound_speed(enters, leaves, 0.0, speed)
            marks.append((enters, begin))
        if problem.zone and self._zone_entry is not None:
            program.bound_speed(self._zone_entry, self._zone_exit, *self._zone_speeds())
            marks.append((self._zone_entry, problem.zone[0]))
        for time, position in marks:
            if time > 0:
                program.stay_behind(min(time, formulation.horizon), position)
        if self._last is not None:
            program.end_no_faster_than(self._last)
            if self._last.position > problem.end + problem.tolerance:
                program.stay_behind(formulation.horizon, self._last.position)
        if formulation.finish is not None:
            formulation.finish(program)
        for cut in self._cuts:
            cut(program)
        return program

    def _zone_speeds(self) -> tuple[float, float]:
        limits = self._problem.limits
        from_start = self._zone_entry == 0
        return min(limits.v_min, self._problem.speed) if from_start else limits.v_min, limits.v_max

    def run(self) -> Trajectory | Refusal:
        problem = self._problem
        program = self._build()
        violation = retimed = None
        for _ in range(_ROUNDS):
            solution = solve(program)
            if retimed and isinstance(solution, Refusal) and self._formulation.is_stiff:
                # One polynomial cannot always stay slow from a sprint's arrival until it has left.
                self._put_off_bends(retimed)
                solution = solve(program := self._build())
            if not isinstance(solution, Trajectory):
                self.guess_to_blame = self._guessed
                return self._explain(solution, violation)
            if solution.end_position < problem.end - problem.tolerance:
                speed = max(solution.end_speed, problem.limits.v_min)
                to_go = (problem.end - solution.end_position) / speed
                return Refusal(Constraint.WORK, "on the length of the horizon").short_by(to_go)
            trajectory = solution if self._formulation.finish else solution.up_to(problem.end)
            violation = find_violation(problem, trajectory)
            if violation is None:
                return trajectory
            cut = self._cut(violation, trajectory)
            if cut is not None:
                self._cuts.append(cut)
                cut(program)
            elif self._retime(violation, solution):
                program, retimed = self._build(), solution
            else:
                break
        assert violation is not None
        return violation.blaming(self._closing_gates())

    def closing_in(self, found: Trajectory) -> Trajectory:
        """Return a sooner trajectory, if this one kept to a bend's speed well outside the bend."""
        problem = self._problem
        for _ in range(_CLOSINGS if self._formulation.is_stiff else 0):
            gain = self._put_off_bends(found)
            for section, times in zip(self._sections, self._section_times, strict=True):
                leaves = found.elapsed_at(section.end) + _CURVE_ALLOWANCE * problem.time_unit
                if section.end < problem.end and leaves < times[1]:
                    gain, times[1] = max(gain, times[1] - leaves), leaves
            if gain < _WORTH_CLOSING * problem.time_unit:
                break
            other = self.run()
            if isinstance(other, Refusal) or other.end >= found.end:
                break
            found = other
        return found

    def _put_off_bends(self, trajectory: Trajectory) -> float:
        """Move each bend's start halfway to this one's arrival there; return the longest move."""
        moves = [0.0]
        for section, times in zip(self._sections, self._section_times, strict=True):
            if section.begin < self._problem.end:
                moves.append(max(trajectory.elapsed_at(section.begin) - times[0], 0.0) / 2)
                times[0] += moves[-1]
        return max(moves)

    def _cut(self, violation: Refusal, trajectory: Trajectory) -> Callable[[Program], None] | None:
        """Return what adds the rows that exclude this violation, if rows can."""
        problem, horizon = self._problem, self._formulation.horizon
        if violation.constraint is Constraint.STOPPING:
            return stopping_cut(problem, self._choice, trajectory, violation.elapsed)
        if not violation.excess or not 0 < violation.elapsed <= horizon:
            return None
        time = violation.elapsed
        edge = trajectory.position_after(time) - violation.excess
        room = sampling_margin(problem, self._spare, time)
        if violation.excess > 0:
            return lambda program: program.stay_behind(time, edge - room)
        return lambda program: program.stay_ahead(time, edge + room, _GUESS)

    def _retime(self, violation: Refusal, trajectory: Trajectory) -> bool:
        """Move the times at which a speed bound applies; return whether any moved."""
        problem, allowance = self._problem, _CURVE_ALLOWANCE * self._problem.time_unit
        if violation.constraint is Constraint.MINIMUM_SPEED:
            if problem.zone is None:
                return False
            if self._zone_entry is not None:
                was = self._zone_exit
                self._zone_exit = trajectory.elapsed_at(problem.end) + allowance
                return self._zone_exit > was
            # Leave time to cross the zone at half speed, so that run-ups may lie inside it.
            spare = problem.free_flow.pace(problem.end) - problem.free_flow.pace(problem.zone[0])
            self._zone_entry = self._guess_time(problem.zone[0], spare)
            return True
        if violation.constraint not in (Constraint.CURVE, Constraint.ONWARD):
            return False
        moved = False
        for section, times in zip(self._sections, self._section_times, strict=True):
            leaves = trajectory.elapsed_at(section.end)
            if leaves > times[1]:
                times[1] = leaves + (leaves - times[1]) / 2 + allowance
                moved = True
        return moved

    def _closing_gates(self) -> list[int]:
        windows = zip(self._problem.gates, self._choice, strict=True)
        return [
            index for index, (gate, window) in enumerate(windows) if gate.closes[window] < math.inf
        ]

    def _explain(self, failure: Refusal, last: Refusal | None) -> Refusal:
        """Name the constraint behind the solver's refusal. The last solution broke `last`."""
        problem, owners = self._problem, failure.gates
        if not owners:
            return last or self._hardest_wait()
        gates = self._closing_gates() if _GUESS in owners else [at for at in owners if at >= 0]
        if gates:
            gate = problem.gates[gates[0]]
            detail = f"{gate.place}: the window closes too soon"
            return Refusal(gate.constraint, detail).blaming(gates)
        if NOBODY in owners and problem.followers:
            rule, other = problem.followers[0]
            return Refusal(rule.constraint, f"ahead of {other.vehicle}")
        return failure.blaming(())

    def _hardest_wait(self) -> Refusal:
        """Name the bound that asks for the hardest braking from the start."""
        problem = self._problem
        waits = [
            (
                gate.opens[window],
                gate.begin,
                Refusal(gate.constraint, f"{gate.place}: the window opens too late"),
            )
            for gate, window in zip(problem.gates, self._choice, strict=True)
        ]
        for rule, other in lane_neighbours(problem, self._choice)[0]:
            refusal = Refusal(rule.constraint, f"behind {other.vehicle}")
            for position in np.linspace(max(rule.begin, problem.position), rule.end, 8).tolist():
                clear = other.slowest.start + other.slowest.elapsed_at(position - rule.behind)
                waits.append((clear + rule.lag, position, refusal))
        braking, refusal = 0.0, Refusal(Constraint.CURVE if self._sections else Constraint.SPEED)
        for time, position, reason in waits:
            wait = min(time - problem.time, self._formulation.horizon)
            if wait > 0:
                needed = (problem.position + problem.speed * wait - position) / wait**2
                if needed > braking:
                    braking, refusal = needed, reason
        return refusal
