"""Problems with a known solution: draw a feasible trajectory, then pack traffic around it.

Nothing here uses the planners or the conflict geometry. Roads cross at right angles, so bodies
overlap exactly while both rear bumpers are from length + width / 2 before to width / 2 past.
"""

from itertools import pairwise

import numpy as np
from scipy.interpolate import CubicSpline, PPoly
from scipy.optimize import brentq

from cav_coordination.motion.limits import Body
from cav_coordination.motion.trajectory import Trajectory
from cav_coordination.motion.trip import Trip
from cav_coordination.road.path import Path
from cav_coordination.scenario.scenario import Scenario

LENGTH = 100.0
ENTRY = 100.0
BODY = Body(4.5, 1.8)
SLACK = 0.05
BEFORE, AFTER = BODY.length + BODY.width / 2, BODY.width / 2
CROSS_AT = 30.0
LAYOUTS = [(76, 80, 84), (50,), (30, 55, 80), (20, 24, 60, 64, 90), tuple(range(40, 88, 4))]


def layout(points, planner):
    paths = [Path("own", ((0.0, 0.0), (LENGTH, 0.0)))]
    paths += [Path(f"cross{x}", ((x, -CROSS_AT), (x, 10.0))) for x in points]
    return Scenario("planted", tuple(paths), planner=planner)


def time_at(motion, position):
    return brentq(lambda t: motion(t) - position, 0.0, motion.x[-1], xtol=1e-13)


def _cut_if_feasible(motion):
    if motion(motion.x[-1]) < LENGTH:
        return None
    times = np.linspace(0.0, motion.x[-1], 4000)
    times = times[: np.argmax(motion(times) >= LENGTH) + 1]
    speeds, pushes = motion(times, 1), motion(times, 2)
    if (
        speeds.min() < 2.001
        or speeds.max() > 14.999
        or pushes.min() < -3.999
        or pushes.max() > 2.999
    ):
        return None
    end = brentq(lambda t: motion(t) - LENGTH, 0.0, times[-1], xtol=1e-13)
    count = np.searchsorted(motion.x, end)
    return PPoly(motion.c[:, :count], np.r_[motion.x[:count], end])


def draw(random, kind):
    """Return s(t) from t = 0: one quartic, or a C2 cubic spline with knots of its own."""
    while True:
        if kind == "quartic":
            span = random.uniform(7, 30)
            speed = np.polyfit(np.linspace(0, span, 4), random.uniform(2, 15, 4), 3)
            motion = PPoly(np.polyint(speed)[:, None], [0.0, span])
        else:
            knots = np.r_[0.0, random.uniform(0.7, 4.0, 24).cumsum()]
            speeds = [random.uniform(2.5, 14.5)]
            for step in np.diff(knots):
                speeds.append(np.clip(speeds[-1] + random.uniform(-3, 2.5) * step, 2.5, 14.5))
            positions = np.r_[
                0.0, (np.diff(knots) * np.convolve(speeds, [0.5, 0.5], "valid")).cumsum()
            ]
            motion = CubicSpline(knots, positions, bc_type=((1, speeds[0]), "natural"))
        motion = _cut_if_feasible(motion)
        if motion is not None:
            return motion


def as_trip(name, path, motion, start):
    trajectory = Trajectory(start, motion.x.tolist(), motion.c[::-1].T.tolist())
    return Trip(name, path, BODY, start, "spline", trajectory, start)


def steady(name, path, speed, passes):
    start = passes - CROSS_AT / speed
    trajectory = Trajectory(start, (0.0, (CROSS_AT + 10) / speed), [(0.0, speed)])
    return Trip(name, path, BODY, start, "cubic", trajectory, start)


def pack(random, motion, points):
    """Return trips that leave the motion, started at ENTRY, at most SLACK on either side."""
    trips = []
    for x in points:
        enters, passes, leaves = (ENTRY + time_at(motion, x + at) for at in (-BEFORE, 0, AFTER))
        speed = random.uniform(6, 15)
        before = min(passes - 1.0, enters - AFTER / speed) - random.uniform(0.5, 1) * SLACK
        after = max(passes + 1.0, leaves + BEFORE / speed) + random.uniform(0.5, 1) * SLACK
        for nearest, sign in ((before, -1), (after, 1)):
            time = nearest
            while ENTRY - 3 < time < ENTRY + 55:
                trips.append(steady(f"c{len(trips)}", f"cross{x}", speed, time))
                time += sign * random.uniform(2.0, 2.0 + 2 * SLACK) + sign * (random.random() < 0.1)
    positions = np.linspace(0, LENGTH, 200)
    times = np.interp(positions, motion(grid := np.linspace(0, motion.x[-1], 4000)), grid)
    body_lag = (np.interp(positions + BODY.length, positions, times) - times).max()
    for name, sign in (("leader", -1), ("follower", 1)):
        if random.random() < 0.7:
            lag = max(2.0, body_lag) + random.uniform(0.5, 1) * SLACK
            trips.append(as_trip(name, "own", motion, ENTRY + sign * lag))
    return trips


def cases(kind, count, seed=0):
    """Yield (points, motion, trips)."""
    for index in range(count):
        random = np.random.default_rng([seed, index])
        points = LAYOUTS[0] if index % 2 else LAYOUTS[index // 2 % len(LAYOUTS)]
        motion = draw(random, kind)
        yield points, motion, pack(random, motion, points)


def faults_of(trajectory, motion, trips):
    """Return what is wrong with a plan, by dense sampling with SciPy's polynomials."""
    plan = _as_ppoly(trajectory)
    times = np.linspace(0.0, plan.x[-1], 3000)
    speeds, pushes = plan(times, 1), plan(times, 2)
    checks = {
        "start": trajectory.start == ENTRY and abs(plan(0)) + abs(plan(0, 1) - motion(0, 1)) < 1e-9,
        "end": abs(plan(plan.x[-1]) - LENGTH) < 1e-5,
        "speed": speeds.min() > 2 - 1e-6 and speeds.max() < 15 + 1e-6,
        "acceleration": pushes.min() > -4 - 1e-6 and pushes.max() < 3 + 1e-6,
        "smooth": all(
            abs(np.polyval(np.polyder(plan.c[:, k], order), right - left) - plan(right, order))
            < 1e-6
            for k, (left, right) in enumerate(pairwise(plan.x[:-1]))
            for order in (0, 1)
        ),
    }
    passages = {}
    for trip in trips:
        other = trip.trajectory
        if trip.path == "own":
            sign = 1 if other.start < ENTRY else -1
            theirs = _as_ppoly(other)
            for lag, gap in ((2.0, 0.0), (0.0, BODY.length)):
                when = times + ENTRY - other.start - sign * lag
                there = (when >= 0) & (when <= theirs.x[-1])
                room = sign * (theirs(when[there]) - plan(times[there])) - gap
                checks[f"{trip.id} {lag}"] = room.min(initial=0.0) > -1e-4
        else:
            x, speed = float(trip.path[5:]), other.coefficients[0][1]
            if x not in passages:
                passages[x] = [ENTRY + time_at(plan, x + at) for at in (-BEFORE, 0, AFTER)]
            enters, passes, leaves = passages[x]
            crosses = other.start + CROSS_AT / speed
            apart = max(enters - crosses - AFTER / speed, crosses - BEFORE / speed - leaves)
            checks[trip.id] = abs(passes - crosses) > 1 - 1e-5 and apart > -1e-6
    return [name for name, holds in checks.items() if not holds]


def _as_ppoly(trajectory):
    table = [[*piece, 0, 0, 0][:5][::-1] for piece in trajectory.coefficients]
    return PPoly(np.array(table).T, trajectory.breaks)
