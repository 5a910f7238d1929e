"""Problem 3, (11) and (12), solved with SLSQP and analytic gradients.

The paper minimises the integral of g^2, the squared jerk of the quartic through the nodes, over
t = (t^1, t^2, t^3, t^f). Each t^n lies in its set T^n*, v(t^0) = v^0, and (2) and (3) hold. This
is the same problem, with three changes of variable:

- Times count from t^0 and positions from p^0, so phi_0 = 0 and (10) has four rows left.
- The solver moves `legs`, where legs[n] = (t^n - t^(n-1)) v_max / (p^n - p^(n-1)). Nodes a few
  metres apart make the times themselves badly scaled, and let them cross.
- The quartic is a polynomial in t / t^f, so `phi[k - 1]` is the paper's phi_k (t^f)^k.

It is not convex, as v(t^0) = v^0, (2) and (3) are not linear in t. It also gets what (12) leaves
out: the rear-end rule (4), the bodies and the stopping distance. These and the limits are imposed
on samples, and the answer is then checked exactly.

Quantities are held as *jets*: the last axis is a value, then its gradient in the four legs.
"""

import warnings
from typing import NamedTuple

import numpy as np

from ...motion.refusal import Constraint, Refusal
from ...motion.trajectory import Floats, Trajectory
from ..choices import Choice
from ..problem import Problem
from ..qp.stopping_rows import stopping_bound
from ..qp.traffic_rows import lane_neighbours, sampling_margin
from ..verify import find_violation

_ITERATIONS = 60
_TOLERANCE = 1e-7
# Limits are sampled, so keep this share of them in hand between the samples.
_LIMIT_MARGIN = 2e-3
_WINDOW_CLEARANCE = 1e-4
# The neighbours' curves are tabulated once, in this many steps up to the latest exit.
_LANE_CELLS = 1024

_POWERS = np.arange(1, 5)
_SHARES = np.linspace(0.0, 1.0, 33)
# The start is given, so only the acceleration is sampled there.
_SAMPLES = _SHARES[1:]
_POSITION_ROWS = _SAMPLES[:, None] ** _POWERS
_SPEED_ROWS = _POWERS * _SAMPLES[:, None] ** (_POWERS - 1)
_INPUT_ROWS = _POWERS * (_POWERS - 1) * _SHARES[:, None] ** np.maximum(_POWERS - 2, 0)
# (11) is this quadratic form in the last two of `phi`, divided by tf^5.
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
    return find_violation(problem, trajectory) or trajectory


class Terms(NamedTuple):
    """Scaled jets of (11), of v(t^0) - v^0, and of all that must not be negative."""

    jerk: Floats
    entry_speed: Floats
    room: Floats


class NodeTimeModel:
    """The cost (11) and the constraints (12), as functions of the legs."""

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
        t = self._earliest + np.minimum(
            (self._latest - self._earliest) / 2, self._fastest[1:-1].min()
        )
        steady = max((t[-2] - t[0]) / self._fastest[1:-1].sum(), 1.2)
        legs = np.array([t[0] / self._fastest[0], *[steady] * (len(t) - 1)])
        guess: Floats = np.clip(legs, *self.leg_bounds()[0])
        return guess

    def trajectory(self, legs: Floats) -> Trajectory:
        """Return the quartic through these nodes, with the entry speed made exact."""
        problem = self._problem
        phi, t = self._quartic(legs)
        tf = float(t[-1, 0])
        coefficients = phi[:, 0] / tf**_POWERS
        error = problem.speed - coefficients[0]
        coefficients[:2] += error, -error / tf  # The exit stays where it is.
        return Trajectory(problem.time, (0.0, tf), [(problem.position, *coefficients.tolist())])

    def at(self, legs: Floats) -> Terms:
        """Return all terms. SLSQP asks for each in turn, so the last answer is kept."""
        key = legs.tobytes()
        if self._last is None or self._last[0] != key:
            self._last = key, self._terms(legs)
        return self._last[1]

    def _quartic(self, legs: Floats) -> tuple[Floats, Floats]:
        """Solve (10), and return the jets of phi and of t."""
        phi, t = np.empty((2, 4, 5))
        t[:, 0], t[:, 1:] = self._time_gradients @ legs, self._time_gradients
        shares = t[:, :1] / t[-1, 0]
        vandermonde = shares**_POWERS
        lagrange = np.linalg.inv(vandermonde)
        phi[:, 0] = coefficients = lagrange @ self._offsets
        # A later node lowers the curve by the slope there, times that node's Lagrange polynomial.
        slopes = (vandermonde @ (_POWERS * coefficients))[:, None] / t[:, :1]
        phi[:, 1:] = lagrange @ (slopes * (shares * t[-1, 1:] - t[:, 1:]))
        return phi, t

    def _terms(self, legs: Floats) -> Terms:
        problem, limits = self._problem, self._problem.limits
        phi, t = self._quartic(legs)
        tf = t[-1, 0]
        stretch = t[-1] / tf - _ONE  # the gradient of log(tf)
        per_time = (phi - phi[:, :1] * stretch) / tf
        per_time_squared = (per_time - per_time[:, :1] * stretch) / tf
        p = _POSITION_ROWS @ phi
        p[:, 0] += problem.position
        v, u = _SPEED_ROWS @ per_time, _INPUT_ROWS @ per_time_squared

        # (11)
        jerk = 2 * (_JERK_FORM @ phi[2:, 0]) @ phi[2:]
        jerk[0] /= 2
        jerk = (jerk - 5 * jerk[0] * stretch) * (problem.time_unit / limits.u_max**2 / tf**5)

        # (12): each t^n in its set T^n*, then (3) on the speed, then (2) on the input.
        after, before = t / problem.time_unit, t / -problem.time_unit
        after[:, 0] -= self._earliest / problem.time_unit
        before[:, 0] += self._latest / problem.time_unit
        below_top = (self._top_speeds(p) - v) / limits.v_max
        below_top[:, 0] -= _LIMIT_MARGIN * _SAMPLES
        above_least = v / limits.v_max
        above_least[:, 0] -= limits.v_min / limits.v_max + _LIMIT_MARGIN * _SAMPLES
        throttle = np.concatenate([u / -limits.u_max, u / -limits.u_min])
        throttle[:, 0] += 1 - _LIMIT_MARGIN
        gaps = [self._window_gaps(phi, tf, stretch), self._lane_gaps(p, v, tf, stretch)]
        room = [after, before, below_top, above_least, throttle, np.concatenate(gaps) / self._reach]
        entry_speed = (per_time[0] - problem.speed * _ONE) / limits.v_max
        return Terms(jerk, entry_speed, np.concatenate(room))

    def _top_speeds(self, p: Floats) -> Floats:
        limits = self._problem.limits
        tops: Floats = limits.v_max * _ONE[None]
        at = p[:, 0]
        for begin, end, speed in self._problem.free_flow.sections:
            outside = at - np.clip(at, begin, end)
            top = np.sqrt(speed**2 - 2 * limits.u_min * np.abs(outside))
            jets = p * (-limits.u_min * np.sign(outside) / top)[:, None]
            jets[:, 0] = top
            tops = np.where(jets[:, :1] < tops[:, :1], jets, tops)
        return tops

    def _window_gaps(self, phi: Floats, tf: float, stretch: Floats) -> Floats:
        t, offsets, signs = self._marks
        shares = np.clip(t / tf, 0.0, 1.0)
        rows = shares[:, None] ** _POWERS
        # These times are fixed, so their shares fall as the exit gets later.
        drift = rows @ (_POWERS * phi[:, 0]) * (shares < 1)
        gaps: Floats = rows @ phi - drift[:, None] * stretch
        gaps[:, 0] -= offsets
        return signs[:, None] * gaps

    def _lane_gaps(self, p: Floats, v: Floats, tf: float, stretch: Floats) -> Floats:
        """Return the room to the leaders (4), to the followers, and for the stopping distance."""
        samples = _SAMPLES * tf
        margin = np.full_like(samples, sampling_margin(self._problem, samples[0], samples[1]))
        margin[0] = sampling_margin(self._problem, samples[0], samples[0])
        along = samples / self._lane_step
        cells = np.minimum(along.astype(int), _LANE_CELLS)
        rises = self._lane_rises[:, cells]
        # The samples move with the exit time, and the margin grows with its square.
        gaps: Floats = (rises * along - 2 * margin)[..., None] * stretch
        gaps[..., 0] = self._lane[:, cells] + rises * (along - cells) - margin
        braking = v * (v[:, :1] / -self._problem.own_limits.u_min)
        braking[:, 0] /= 2
        gaps[0] -= p
        gaps[1] += p
        gaps[2] -= p + braking
        return gaps[self._lane_binds].reshape(-1, 5)


def _lane_bounds(problem: Problem, choice: Choice, times: Floats) -> Floats:
    """Return the most that p, -p and the stopping point may be at these times; inf if free."""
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
