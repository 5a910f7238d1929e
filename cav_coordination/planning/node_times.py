"""Problem 3 on node times, solved with SLSQP.

It is not convex: v(t0) = v0 and the limits are non-linear in the node times. It also gets what
the paper leaves out, the rear-end rule and the bodies, on samples.
"""

from __future__ import annotations

import warnings

import numpy as np
from numpy.polynomial.polynomial import polyval

from ..model.rules import Constraint
from ..model.trajectory import Floats, Trajectory
from .choices import Choice
from .outcome import Refusal
from .problem import Problem
from .stopping_rows import stopping_bound
from .traffic_rows import lane_neighbours, sampling_margin
from .vandermonde import interpolate, jerk_cost
from .verify import find_violation

_SAMPLES = np.linspace(0.0, 1.0, 33)
_ITERATIONS = 60
# Limits are sampled, so keep this share of them in hand between the samples.
_LIMIT_MARGIN = 2e-3
_WINDOW_CLEARANCE = 1e-4


def optimise_node_times(
    problem: Problem, choice: Choice, points: list[int], bounds: Floats
) -> Trajectory | Refusal:
    """Return the verified quartic of least jerk whose node times lie within `bounds`."""
    # Imported here because it takes most of a second, and only this planner needs it.
    from scipy.optimize import minimize

    model = _Model(problem, choice, points, bounds)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)
        result = minimize(
            model.jerk,
            model.first_guess(),
            method="SLSQP",
            bounds=model.leg_bounds(),
            constraints=[
                {"type": "eq", "fun": model.entry_speed},
                {"type": "ineq", "fun": model.room},
            ],
            options={"maxiter": _ITERATIONS, "ftol": 1e-7},
        )
    quartic, times = model.quartic(result.x)
    if not np.isfinite(quartic).all():
        return Refusal(Constraint.WORK, "of the search over node times")
    # Make the entry speed exact, and keep the exit where it is.
    duration = float(times[-1])
    error = problem.speed - quartic[1]
    quartic[:3] += problem.position, error, -error / duration
    trajectory = Trajectory(problem.time, (0.0, duration), [quartic.tolist()])
    violation = find_violation(problem, trajectory)
    return trajectory if violation is None else violation.refusal()


class _Model:
    """The variables are the legs between nodes, as multiples of their time at v_max.

    Nodes a few metres apart make the node times themselves badly scaled, and let them cross.
    """

    def __init__(self, problem: Problem, choice: Choice, points: list[int], bounds: Floats) -> None:
        self._problem = problem
        clearance = np.minimum((bounds[:, 1] - bounds[:, 0]) / 2, _WINDOW_CLEARANCE)
        self._earliest, self._latest = bounds[:, 0] + clearance, bounds[:, 1] - clearance
        nodes = [problem.position, *(problem.gates[index].begin for index in points), problem.end]
        self._offsets = np.array(nodes) - problem.position
        self._fastest = np.diff(nodes) / problem.limits.v_max
        self._stretches = [
            (
                gate.opens[window] - problem.time,
                gate.begin,
                gate.closes[window] - problem.time,
                gate.end,
            )
            for index, (gate, window) in enumerate(zip(problem.gates, choice, strict=True))
            if index not in points
        ]
        self._leaders, self._followers = lane_neighbours(problem, choice)
        self._stopping = stopping_bound(problem, float(self._latest[-1]))

    def leg_bounds(self) -> list[tuple[float, float]]:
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

    def quartic(self, legs: Floats) -> tuple[Floats, Floats]:
        times = (np.clip(legs, 0.5, None) * self._fastest).cumsum()
        return interpolate(np.concatenate([[0.0], times]), self._offsets), times

    def jerk(self, legs: Floats) -> float:
        quartic, times = self.quartic(legs)
        problem = self._problem
        return jerk_cost(quartic, times[-1]) * problem.time_unit / problem.limits.u_max**2

    def entry_speed(self, legs: Floats) -> float:
        return float(self.quartic(legs)[0][1] - self._problem.speed) / self._problem.limits.v_max

    def room(self, legs: Floats) -> Floats:
        """Return every inequality, scaled, as a value that must not be negative."""
        problem, limits = self._problem, self._problem.limits
        quartic, times = self.quartic(legs)
        duration, reach = times[-1], limits.v_max * problem.time_unit
        samples = _SAMPLES * duration
        slope = quartic[1:] * [1, 2, 3, 4]
        positions = polyval(samples, quartic) + problem.position
        speeds, pushes = polyval(samples, slope), polyval(samples, slope[1:] * [1, 2, 3])
        tops = np.full_like(speeds, limits.v_max)
        for begin, end, speed in problem.free_flow.sections:
            braking = (
                -2 * limits.u_min * np.maximum(np.maximum(begin - positions, positions - end), 0)
            )
            tops = np.minimum(tops, np.sqrt(speed**2 + braking))
        rooms = [
            (times - self._earliest) / problem.time_unit,
            (self._latest - times) / problem.time_unit,
            (tops - speeds)[1:] / limits.v_max - _LIMIT_MARGIN * _SAMPLES[1:],
            (speeds - limits.v_min)[1:] / limits.v_max - _LIMIT_MARGIN * _SAMPLES[1:],
            1 - _LIMIT_MARGIN - pushes / limits.u_max,
            1 - _LIMIT_MARGIN - pushes / limits.u_min,
        ]
        for opens, begin, closes, end in self._stretches:
            at = np.clip([opens + _WINDOW_CLEARANCE, closes - _WINDOW_CLEARANCE], 0.0, duration)
            early, late = polyval(at, quartic) + problem.position
            rooms.append(np.array([begin - early, late - end]) / reach)
        gaps = self._lane_gaps(samples, positions, speeds)
        return np.concatenate(rooms + [gap[1:] / reach for gap in gaps])

    def _lane_gaps(self, samples: Floats, positions: Floats, speeds: Floats) -> list[Floats]:
        problem = self._problem
        margin = sampling_margin(problem, float(samples[1]), samples)
        gaps = []
        for rule, other in self._leaders:
            front = other.slowest
            theirs = samples + (problem.time - rule.lag - front.start)
            # Once the leader has left the lane, its bound runs away.
            gone = np.maximum(theirs - front.elapsed_at(rule.other_end), 0.0) * problem.limits.v_max
            ahead = front.sample(theirs)[0] + rule.behind + gone
            gaps.append(np.maximum(ahead, rule.begin) - positions - margin)
        for (rule, other), _ in self._followers:
            back = other.trajectory
            behind = back.sample(samples + (problem.time + rule.lag - back.start))[0]
            floor = np.minimum(behind + rule.ahead + margin, rule.end)
            gaps.append(positions - np.where(behind > rule.other_begin, floor, problem.position))
        if self._stopping is not None:
            far = problem.end + problem.limits.v_max**2 / -problem.limits.u_min
            furthest = np.interp(samples, self._stopping[0], np.minimum(self._stopping[1], far))
            gaps.append(furthest - positions + speeds**2 / (2 * problem.limits.u_min) - margin)
        return gaps
