"""Batches of vehicles on one junction, and their least total delay by a mixed-integer program.

It shares no code with the search. Each vehicle drives its fastest comfortable run, later by its
delay. The gaps that two runs need come from sampling the headways and the rectangles.
"""

import random
from dataclasses import replace
from functools import cache
from itertools import combinations

import numpy as np
import shapely
from scenes import builtin, fastest_run, losses, simulate
from scipy.optimize import Bounds, LinearConstraint, milp

from cav_coordination.analysis.check.layout import layout_of
from cav_coordination.analysis.record.format import describe_run
from cav_coordination.road.lanes import entry_lanes
from cav_coordination.scenario.scenario import Arrival

_LONGEST = 60.0  # s of delay
_STEP = 0.2  # m between sampled rectangles


def batch(name, seed, count):
    """Return a scenario in which these vehicles come at up to 1,500 a lane and hour."""
    scenario, draw = builtin(name), random.Random(f"batch {seed}")
    lanes, last, arrivals = entry_lanes(scenario.paths), {}, []
    for number in range(count):
        path = draw.choice(scenario.paths).id
        time = last[lanes[path]] = last.get(lanes[path], -2.0) + 2.0 + draw.expovariate(2.5)
        arrivals.append(Arrival(f"v{number}", time, path, draw.uniform(10, 14), scenario.vehicle))
    return replace(scenario, demand=None, arrivals=tuple(arrivals))


@cache
def _touching(name, one, two):
    """Return the positions on two paths at which the bodies overlap."""
    scenario = builtin(name)
    paths, body = {path.id: path for path in scenario.paths}, scenario.vehicle

    def boxes(path):
        at = np.arange(path.zone_start, path.length, _STEP)
        rear, front = path.locate(at), path.locate(at + body.length)
        ahead = (front - rear) / np.hypot(*(front - rear).T)[:, None]
        spines = shapely.linestrings(np.stack([rear, rear + body.length * ahead], axis=1))
        return at, shapely.buffer(spines, body.width / 2, cap_style="flat")

    (here, own), (there, other) = boxes(paths[one]), boxes(paths[two])
    mine, theirs = shapely.STRtree(other).query(own, "intersects")
    return here[mine], there[theirs]


def _gaps(scenario, layout, runs, one, two):
    """Return the least by which two's delay exceeds one's if it goes second, and the reverse."""
    here, there = _touching(scenario.name, one.path, two.path)
    meetings = [(here, there, 0.0)]
    for first, second in {(one.path, two.path), (two.path, one.path)}:
        found = [
            (np.array([it.position]), np.array([it.other_position]), scenario.headway.lateral)
            for it in layout.points
            if (it.path, it.other) == (first, second)
        ]
        for it in layout.stretches:
            if (it.path, it.other) == (first, second):
                at = np.linspace(it.begin, it.end, 200)
                found.append((at, at + it.offset, scenario.headway.rear_end))
        meetings += found if first == one.path else [(b, a, lag) for a, b, lag in found]
    leads = [(runs[one.id](a) - runs[two.id](b), lag) for a, b, lag in meetings if len(a)]
    if not leads:
        return None
    return max(it.max() + lag for it, lag in leads), max(lag - it.min() for it, lag in leads)


def total_delay(scenario):
    """Return the total delay of a simulation, against the runs that the optimum shifts."""
    return sum(losses(scenario, simulate(scenario)))


def least_total_delay(scenario):
    """Return the optimum on a built-in layout. It knows all arrivals, and needs no stops."""
    arrivals, lanes = sorted(scenario.arrivals, key=lambda it: it.time), entry_lanes(scenario.paths)
    layout = layout_of(describe_run(scenario, None))
    runs, count = {it.id: fastest_run(scenario, it) for it in arrivals}, len(arrivals)
    pairs = [
        (i, j, gaps)
        for i, j in combinations(range(count), 2)
        if (gaps := _gaps(scenario, layout, runs, arrivals[i], arrivals[j]))
    ]
    rows, least = np.zeros((2 * len(pairs), count + len(pairs))), []
    most = np.r_[np.full(count, _LONGEST), np.ones(len(pairs))]
    for k, (i, j, (after, before)) in enumerate(pairs):
        # The pair's binary is 1 if the later arrival goes first.
        rows[2 * k, [j, i, count + k]] = 1, -1, 2 * _LONGEST
        rows[2 * k + 1, [i, j, count + k]] = 1, -1, -2 * _LONGEST
        least += after, before - 2 * _LONGEST
        most[count + k] = lanes[arrivals[i].path] != lanes[arrivals[j].path]
    is_binary = np.arange(len(most)) >= count
    constraints = LinearConstraint(rows, least, np.inf) if pairs else ()
    result = milp(
        ~is_binary * 1.0, constraints=constraints, integrality=is_binary, bounds=Bounds(0, most)
    )
    assert result.success
    return result.fun
