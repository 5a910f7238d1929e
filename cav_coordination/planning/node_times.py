"""Problem 3 on node times, solved with SLSQP and analytic gradients.

It is not convex: v(t0) = v0 and the limits are non-linear in the node times. It also gets what
the paper leaves out, the rear-end rule and the bodies, on samples.

Quantities are held as *jets*: the last axis is a value, then its gradient in the four variables.
"""

from __future__ import annotations

import warnings
from typing import NamedTuple

import numpy as np

from ..model.rules import Constraint
from ..model.trajectory import Floats, Trajectory
from .choices import Choice
from .outcome import Refusal
from .problem import Problem
from .stopping_rows import stopping_bound
from .traffic_rows import lane_neighbours, sampling_margin
from .verify import find_violation

_ITERATIONS = 60
_TOLERANCE = 1e-7
# Limits are sampled, so keep this share of them in hand between the samples.
_LIMIT_MARGIN = 2e-3
_WINDOW_CLEARANCE = 1e-4
# The neighbours' curves are tabulated once, in this many steps up to the latest exit.
_LANE_CELLS = 1024

# The quartic is in time as a share of the exit time, and has no constant term.
_POWERS = np.arange(1, 5)
_SHARES = np.linspace(0.0, 1.0, 33)
# The start is given, so only the acceleration is sampled there.
_SAMPLES = _SHARES[1:]
_POSITION_ROWS = _SAMPLES[:, None] ** _POWERS
_SPEED_ROWS = _POWERS * _SAMPLES[:, None] ** (_POWERS - 1)
_PUSH_ROWS = _POWERS * (_POWERS - 1) * _SHARES[:, None] ** np.maximum(_POWERS - 2, 0)
_JERK_FORM = np.array([[36.0, 72.0], [72.0, 192.0]])
_ONE = np.eye(5)[0]


def optimise_node_times(
    problem: Problem, choice: Choice, points: list[int], bounds: Floats
) -> Trajectory | Refusal:
    """Return the verified quartic of least jerk whose node times lie within `bounds`."""
    # Imported here because it takes most of a second, and only this planner needs it.
    from scipy.optimize import minimize

    model = NodeTimeModel(problem, choice, points, bounds)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)
        result = minimize(
            lambda legs: model.at(legs).jerk[0],
            model.first_guess(),
            jac=lambda legs: model.at(legs).jerk[1:].copy(),
            method="SLSQP",
            bounds=model.leg_bounds(),
            constraints=[
                {
                    "type": "eq",
                    "fun": lambda legs: model.at(legs).entry_speed[0],
                    "jac": lambda legs: model.at(legs).entry_speed[1:],
                },
                {
                    "type": "ineq",
                    "fun": lambda legs: model.at(legs).room[:, 0],
                    "jac": lambda legs: model.at(legs).room[:, 1:],
                },
            ],
            options={"maxiter": _ITERATIONS, "ftol": _TOLERANCE},
        )
    if not np.isfinite(result.x).all():
        return Refusal(Constraint.WORK, "of the search over node times")
    trajectory = model.trajectory(result.x)
    violation = find_violation(problem, trajectory)
    return trajectory if violation is None else violation.refusal()


class Terms(NamedTuple):
    """Scaled jets of the cost, of what must be 0, and of what must not be negative."""

    jerk: Floats
    entry_speed: Floats
    room: Floats


class NodeTimeModel:
    """The variables are the legs between nodes, as multiples of their time at v_max.

    Nodes a few metres apart make the node times themselves badly scaled, and let them cross.
    """

    def __init__(self, problem: Problem, choice: Choice, points: list[int], bounds: Floats) -> None:
        self._problem = problem
        self._reach = problem.limits.v_max * problem.time_unit
        clearance = np.minimum((bounds[:, 1] - bounds[:, 0]) / 2, _WINDOW_CLEARANCE)
        self._earliest, self._latest = bounds[:, 0] + clearance, bounds[:, 1] - clearance
        nodes = [problem.position, *(problem.gates[index].begin for index in points), problem.end]
        self._offsets = np.array(nodes[1:]) - problem.position
        self._fastest = np.diff(nodes) / problem.limits.v_max
        self._time_gradients = np.tri(len(self._fastest)) * self._fastest
        self._marks = self._window_marks(choice, points)
        self._lane_step = self._latest[-1] / _LANE_CELLS
        lane = _lane_bounds(problem, choice, self._lane_step * np.arange(_LANE_CELLS + 1))
        self._lane_binds = np.isfinite(lane[:, 0])
        self._lane = np.where(self._lane_binds[:, None], lane, 0.0)
        self._lane_rises = np.diff(self._lane, append=self._lane[:, -1:])
        self._last: tuple[bytes, Terms] | None = None

    def _window_marks(self, choice: Choice, points: list[int]) -> Floats:
        """Return times, offsets and signs (+1: be past it) for the gates that are not nodes."""
        problem, marks = self._problem, []
        for index, (gate, window) in enumerate(zip(problem.gates, choice, strict=True)):
            opens, closes = gate.opens[window] - problem.time, gate.closes[window] - problem.time
            if index not in points and opens > 0:
                marks.append((opens + _WINDOW_CLEARANCE, gate.begin - problem.position, -1.0))
            if index not in points and closes < self._latest[-1]:
                marks.append((closes - _WINDOW_CLEARANCE, gate.end - problem.position, 1.0))
        return np.reshape(marks, (-1, 3)).T

    def leg_bounds(self) -> list[tuple[float, float]]:
        """Return the range of each variable."""
        limits = self._problem.limits
        return [(1.0, limits.v_max / limits.v_min)] * len(self._fastest)

    def first_guess(self) -> Floats:
        """Pass each point a little after its window opens, at a steady speed between them."""
        times = self._earliest + np.minimum(
            (self._latest - self._earliest) / 2, self._fastest[1:-1].min()
        )
        steady = max((times[-2] - times[0]) / self._fastest[1:-1].sum(), 1.2)
        legs = np.array([times[0] / self._fastest[0], *[steady] * (len(times) - 1)])
        guess: Floats = np.clip(legs, *self.leg_bounds()[0])
        return guess

    def trajectory(self, legs: Floats) -> Trajectory:
        """Return the quartic through these nodes, with the entry speed made exact."""
        problem = self._problem
        quartic, times = self._quartic(legs)
        duration = float(times[-1, 0])
        coefficients = quartic[:, 0] / duration**_POWERS
        error = problem.speed - coefficients[0]
        coefficients[:2] += error, -error / duration  # The exit stays where it is.
        return Trajectory(
            problem.time, (0.0, duration), [(problem.position, *coefficients.tolist())]
        )

    def at(self, legs: Floats) -> Terms:
        """Return all terms. SLSQP asks for each in turn, so the last answer is kept."""
        key = legs.tobytes()
        if self._last is None or self._last[0] != key:
            self._last = key, self._terms(legs)
        return self._last[1]

    def _quartic(self, legs: Floats) -> tuple[Floats, Floats]:
        """Return the jets of the coefficients and of the node times."""
        quartic, times = np.empty((2, 4, 5))
        times[:, 0], times[:, 1:] = self._time_gradients @ legs, self._time_gradients
        shares = times[:, :1] / times[-1, 0]
        vandermonde = shares**_POWERS
        lagrange = np.linalg.inv(vandermonde)
        quartic[:, 0] = coefficients = lagrange @ self._offsets
        # A later node lowers the curve by the slope there, times that node's Lagrange polynomial.
        slopes = (vandermonde @ (_POWERS * coefficients))[:, None] / times[:, :1]
        quartic[:, 1:] = lagrange @ (slopes * (shares * times[-1, 1:] - times[:, 1:]))
        return quartic, times

    def _terms(self, legs: Floats) -> Terms:
        problem, limits = self._problem, self._problem.limits
        quartic, times = self._quartic(legs)
        duration = times[-1, 0]
        stretch = times[-1] / duration - _ONE  # the gradient of log(duration)
        per_time = (quartic - quartic[:, :1] * stretch) / duration
        per_time_squared = (per_time - per_time[:, :1] * stretch) / duration
        positions = _POSITION_ROWS @ quartic
        positions[:, 0] += problem.position
        speeds, pushes = _SPEED_ROWS @ per_time, _PUSH_ROWS @ per_time_squared

        jerk = 2 * (_JERK_FORM @ quartic[2:, 0]) @ quartic[2:]
        jerk[0] /= 2
        jerk = (jerk - 5 * jerk[0] * stretch) * (problem.time_unit / limits.u_max**2 / duration**5)

        after, before = times / problem.time_unit, times / -problem.time_unit
        after[:, 0] -= self._earliest / problem.time_unit
        before[:, 0] += self._latest / problem.time_unit
        below_top = (self._top_speeds(positions) - speeds) / limits.v_max
        below_top[:, 0] -= _LIMIT_MARGIN * _SAMPLES
        above_least = speeds / limits.v_max
        above_least[:, 0] -= limits.v_min / limits.v_max + _LIMIT_MARGIN * _SAMPLES
        throttle = np.concatenate([pushes / -limits.u_max, pushes / -limits.u_min])
        throttle[:, 0] += 1 - _LIMIT_MARGIN
        gaps = [
            self._window_gaps(quartic, duration, stretch),
            self._lane_gaps(positions, speeds, duration, stretch),
        ]
        room = [after, before, below_top, above_least, throttle, np.concatenate(gaps) / self._reach]
        entry_speed = (per_time[0] - problem.speed * _ONE) / limits.v_max
        return Terms(jerk, entry_speed, np.concatenate(room))

    def _top_speeds(self, positions: Floats) -> Floats:
        limits = self._problem.limits
        tops: Floats = limits.v_max * _ONE[None]
        at = positions[:, 0]
        for begin, end, speed in self._problem.free_flow.sections:
            outside = at - np.clip(at, begin, end)
            top = np.sqrt(speed**2 - 2 * limits.u_min * np.abs(outside))
            jets = positions * (-limits.u_min * np.sign(outside) / top)[:, None]
            jets[:, 0] = top
            tops = np.where(jets[:, :1] < tops[:, :1], jets, tops)
        return tops

    def _window_gaps(self, quartic: Floats, duration: float, stretch: Floats) -> Floats:
        times, offsets, signs = self._marks
        shares = np.clip(times / duration, 0.0, 1.0)
        rows = shares[:, None] ** _POWERS
        # These times are fixed, so their shares fall as the exit gets later.
        drift = rows @ (_POWERS * quartic[:, 0]) * (shares < 1)
        gaps: Floats = rows @ quartic - drift[:, None] * stretch
        gaps[:, 0] -= offsets
        return signs[:, None] * gaps

    def _lane_gaps(
        self, positions: Floats, speeds: Floats, duration: float, stretch: Floats
    ) -> Floats:
        samples = _SAMPLES * duration
        margin = sampling_margin(self._problem, float(samples[0]), samples)
        along = samples / self._lane_step
        cells = np.minimum(along.astype(int), _LANE_CELLS)
        rises = self._lane_rises[:, cells]
        # The samples move with the exit time, and the margin grows with its square.
        gaps: Floats = (rises * along - 2 * margin)[..., None] * stretch
        gaps[..., 0] = self._lane[:, cells] + rises * (along - cells) - margin
        braking = speeds * (speeds[:, :1] / -self._problem.limits.u_min)
        braking[:, 0] /= 2
        gaps[0] -= positions
        gaps[1] += positions
        gaps[2] -= positions + braking
        return gaps[self._lane_binds].reshape(-1, 5)


def _lane_bounds(problem: Problem, choice: Choice, times: Floats) -> Floats:
    """Return the most that s, -s and the stopping point may be at these times; inf if free."""
    bounds = np.full((3, len(times)), np.inf)
    leaders, followers = lane_neighbours(problem, choice)
    for rule, other in leaders:
        front = other.slowest
        theirs = times + (problem.time - rule.lag - front.start)
        # Once the leader has left the lane, its bound runs away.
        gone = np.maximum(theirs - front.elapsed_at(rule.other_end), 0.0) * problem.limits.v_max
        ahead = front.sample(theirs)[0] + rule.behind + gone
        bounds[0] = np.minimum(bounds[0], np.maximum(ahead, rule.begin))
    for (rule, other), _ in followers:
        back = other.trajectory
        behind = back.sample(times + (problem.time + rule.lag - back.start))[0]
        floor = np.minimum(behind + rule.ahead, rule.end)
        floor = np.where(behind > rule.other_begin, floor, problem.position)
        bounds[1] = np.minimum(bounds[1], -floor)
    stopping = stopping_bound(problem, float(times[-1]))
    if stopping is not None:
        far = problem.end + problem.limits.v_max**2 / -problem.limits.u_min
        bounds[2] = np.interp(times, stopping[0], np.minimum(stopping[1], far))
    return bounds
