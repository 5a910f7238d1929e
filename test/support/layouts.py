"""Seeded layouts with their traffic: skewed, looping, merging, entered mid-lane, and surveyed.

Roads are drawn at full size as arrays of x + iy, and scaled last.
"""

import cmath
import math
import random
from dataclasses import replace

import numpy as np

from cav_coordination.motion.limits import Body, Comfort, Limits, OwnLimits, SpeedLimit
from cav_coordination.road.path import Path
from cav_coordination.road.speed_limits import coarsen, speed_sections
from cav_coordination.scenario.comfort import comfort_of
from cav_coordination.scenario.reading.physics import PathPhysics
from cav_coordination.scenario.scenario import Arrival, Headway, Scenario

PLANNERS = ("cubic", "paper", "quartic", "auto", "spline")
CAR = Body(4.5, 1.8)
BODIES = (CAR, Body(12, 2.5), Body(18, 2.5), Body(6, 3.5), Body(2, 0.8), Body(3.6, 1.6))


def _arc(start, heading, radius, turn):
    """Return the points after `start` of a bend to the left, or for a negative turn the right."""
    centre = start + 1j * heading * math.copysign(radius, turn)
    return centre + (start - centre) * np.exp(1j * np.linspace(0, turn, 3 + int(4 * abs(turn)))[1:])


def _onwards(points, length):
    heading = points[-1] - points[-2]
    return np.append(points, points[-1] + length * heading / abs(heading))


def _stations(road):
    return np.append(0, np.abs(np.diff(road)).cumsum())


def _cut(road, at):
    """Return the road up to a position, and from it."""
    stations = _stations(road)
    point = np.interp(at, stations, road)
    return np.append(road[stations < at - 0.5], point), np.append(point, road[stations > at + 0.5])


def _branch(draw, points, length):
    """Return these points, followed by a bend and a straight."""
    heading = points[-1] - points[-2]
    turn = draw.choice([-1, 1]) * draw.uniform(0.3, 1.7)
    bend = _arc(points[-1], heading / abs(heading), draw.uniform(8, 30), turn)
    return _onwards(np.append(points, bend), length)


def _skewed(draw, reach, _):
    road = np.array([-reach * draw.uniform(0.3, 1), draw.uniform(-10, 10)], dtype=complex)
    road = _branch(draw, road, 20) if draw.random() < 0.3 else _onwards(road, draw.uniform(15, 40))
    turn = draw.choice([-1, 1]) * draw.choice([math.pi / 2, draw.uniform(0.25, math.pi - 0.25)])
    return (road + 1j * draw.uniform(-6, 6)) * cmath.exp(1j * turn)


def _looping(draw, reach, _):
    radius = draw.uniform(9, 20)
    road = np.array([-reach * draw.uniform(0.4, 1), radius], dtype=complex)
    if draw.random() < 0.5:
        road = np.append(road, _arc(road[-1], 1, radius, 1.5 * math.pi))
    else:
        road = np.append(road, [radius * (1 + 1j), radius * 1j])
    return np.append(road, -20j) * cmath.exp(1j * draw.uniform(0, math.tau))


def _merging(draw, reach, other):
    _, after = _cut(other, _stations(other)[-1] * draw.uniform(0.15, 0.85))
    return _branch(draw, after[::-1], reach * draw.uniform(0.2, 0.9))[::-1]


def _diverging(draw, _, other):
    before, _ = _cut(other, _stations(other)[-1] * draw.uniform(0.15, 0.9))
    return _branch(draw, before, draw.uniform(15, 40))


def _mid_lane(draw, _, other):
    return _cut(other, _stations(other)[-1] * draw.uniform(0.03, 0.7))[1]


def _alongside(draw, _, other):
    """A lane so near that wide bodies cannot pass, in either direction."""
    heading = other[1] - other[0]
    road = other + 1j * heading / abs(heading) * draw.uniform(2.2, 4.0)
    return road if len(road) > 3 or draw.random() < 0.6 else road[::-1]


SHAPES = {
    "skewed": _skewed,
    "looping": _looping,
    "merging": _merging,
    "diverging": _diverging,
    "mid-lane": _mid_lane,
    "alongside": _alongside,
}


def _surveyed(draw, road):
    """Return the road as many points, rounded to centimetres or with an error of about as much."""
    stations = _stations(road)
    at = np.arange(0, stations[-1] - 1, draw.uniform(2, 6))
    at = np.union1d(at[np.abs(at[:, None] - stations).min(axis=1) > 1], stations)
    points = np.interp(at, stations, road)
    if draw.random() < 0.5:
        return points.round(2)
    return points + [complex(draw.gauss(0, 0.015), draw.gauss(0, 0.015)) for _ in points]


def _roads(draw, reach):
    first = _looping(draw, reach, None) if draw.random() < 0.15 else np.array([-reach, 30 + 0j])
    surveyed = draw.random() < 0.2
    roads = {"main": _surveyed(draw, first) if surveyed else first}
    for number in range(draw.choice([1, 1, 2, 2, 3])):
        shape = draw.choice(["skewed", "skewed", "merging", "mid-lane", *SHAPES])
        road = SHAPES[shape](draw, reach, draw.choice(list(roads.values())))
        # Now and then a shared lane is surveyed twice, and its two lines differ.
        roads[f"{shape}{number}"] = _surveyed(draw, road) if draw.random() < surveyed / 3 else road
    return roads


def _path(draw, name, road, metres, limits):
    points = tuple((point.real * metres, point.imag * metres) for point in road.tolist())
    length = Path(name, points).length
    zone_start = length * draw.choice([0, draw.uniform(0.02, 0.3), *[draw.uniform(0.3, 0.7)] * 2])
    slow = ()
    if draw.random() < 0.2:
        begin, speed = draw.uniform(0, 0.8) * length, draw.uniform(0.25, 0.8) * limits.v_max
        slow = (SpeedLimit(begin, begin + draw.uniform(0.05, 0.5) * length, speed),)
    return Path(name, points, zone_start, slow)


def _own_limits(draw, limits):
    return OwnLimits(
        draw.choice([None, max(limits.v_max * draw.uniform(0.3, 0.9), 1.2 * limits.v_min)]),
        draw.choice([None, limits.u_min * draw.choice([0.4, 0.7, 2.0])]),
        draw.choice([None, limits.u_max * draw.choice([0.3, 0.6, 1.5])]),
    )


def with_comfort(scenario, seed):
    """Return it with the default comfort, none or its own. The other draws do not depend on it."""
    draw, usual = random.Random(f"comfort {seed}"), comfort_of(replace(scenario, comfort=Comfort()))
    own = Comfort(
        usual.u_min * draw.uniform(0.5, 1.3),
        usual.u_max * draw.uniform(0.5, 1.3),
        usual.jerk * draw.choice([0.3, 0.5, 1, 4]),
    )
    return replace(scenario, comfort=draw.choice([*[Comfort()] * 4, None, own]))


def layout(draw):
    """Return a scenario without traffic."""
    top = draw.choice([8, 15, 15, 22, 35])
    metres = draw.choice([1, 1, 1, 1 / 10, 1 / 25])
    seconds = metres**0.5 if draw.random() < 0.5 else 1
    speed, push = metres / seconds, metres / seconds**2
    limits = Limits(
        top * draw.choice([0.05, 0.13, 0.13, 0.3, 0.6]) * speed,
        top * speed,
        -draw.uniform(2.5, 6) * push,
        draw.uniform(1.5, 3.5) * push,
        draw.choice([None, 3 * push]),
    )
    roads = _roads(draw, top * draw.uniform(6, 11))
    paths = tuple(_path(draw, name, road, metres, limits) for name, road in roads.items())
    vehicle = Body(CAR.length * metres, CAR.width * metres)
    slowest = min(
        (
            section.speed
            for path in paths
            for section in coarsen(speed_sections(path, limits, vehicle), vehicle.length)
        ),
        default=math.inf,
    )
    rear_end, lateral = draw.choice([(2, 1), (2, 1), (1.5, 0.75), (0.8, 0.4), (1.5, 1.5)])
    scenario = Scenario(
        "generated",
        paths,
        replace(limits, v_min=min(limits.v_min, 0.8 * slowest)),
        Headway(rear_end * seconds, lateral * seconds),
        vehicle,
        planner=draw.choice(PLANNERS),
        policy=draw.choice(["first_come", "first_come", "rhythm"]),
        seed=draw.randrange(10**6),
    )
    return with_comfort(scenario, scenario.seed)


def vehicle_types(draw, scenario):
    """Return the usual type and up to two more, as (body, own limits)."""
    metres = scenario.vehicle.length / CAR.length
    bodies = [draw.choice(BODIES) for _ in range(draw.choice([0, 1, 1, 2]))]
    return [(scenario.vehicle, OwnLimits())] + [
        (Body(length * metres, width * metres), _own_limits(draw, scenario.limits))
        for length, width in bodies
    ]


def arrival(draw, scenario, name, time, path, kind):
    """Return an arrival at a speed that this type can have there, or None if there is none."""
    body, own = kind
    physics, top = PathPhysics(path, scenario, own), scenario.limits.for_vehicle(own).v_max
    for _ in range(12):
        speed = top * draw.choice([0, 1, 1, draw.random(), draw.uniform(0.5, 1)])
        if not physics.crossing_problem(speed):
            return Arrival(name, time, path.id, speed, body, own)
    return None


def with_burst(draw, scenario):
    """Return the scenario with about a dozen vehicles, which come faster than it can serve them."""
    kinds, span = vehicle_types(draw, scenario), scenario.headway.rear_end * draw.uniform(3, 8)
    times = sorted(draw.uniform(0, span) for _ in range(draw.randint(8, 14)))
    arrivals = (
        arrival(draw, scenario, f"v{k}", time, draw.choice(scenario.paths), draw.choice(kinds))
        for k, time in enumerate(times)
    )
    return replace(scenario, arrivals=tuple(filter(None, arrivals)))


def with_platoons(draw, scenario):
    """Return the scenario with a few unlike vehicles on each path, which all come at once."""
    limits, usual = scenario.limits, scenario.vehicle
    kinds = [
        (usual, OwnLimits()),
        (usual, OwnLimits(u_min=2.5 * limits.u_min)),
        (usual, OwnLimits(v_max=max(limits.v_max / 6, 1.2 * limits.v_min))),
        (Body(1.3 * usual.length, 2 * usual.width), OwnLimits(u_min=0.6 * limits.u_min)),
    ]
    arrivals = (
        arrival(draw, scenario, f"{path.id}.{k}", k / 100, path, draw.choice(kinds))
        for k in range(3)
        for path in scenario.paths[:3]
    )
    return replace(scenario, arrivals=tuple(filter(None, arrivals)) or scenario.arrivals)


def with_stream(draw, scenario, duration):
    """Return the scenario with one path full for this long, and a few vehicles on the others."""
    kinds, (busy, *others) = vehicle_types(draw, scenario), scenario.paths
    usual = arrival(draw, scenario, "", 0.0, busy, kinds[0])
    times = np.arange(0, duration, scenario.headway.rear_end).tolist()
    arrivals = [usual and replace(usual, id=f"m{k}", time=time) for k, time in enumerate(times)]
    for k, path in enumerate(others):
        time = draw.uniform(2, 8) * scenario.headway.rear_end
        arrivals.append(arrival(draw, scenario, f"s{k}", time, path, kinds[-1]))
    return replace(scenario, arrivals=tuple(sorted(filter(None, arrivals), key=lambda a: a.time)))


def generated(seed):
    """Return a random source, and a layout that has at least some traffic."""
    draw = random.Random(f"layout {seed}")
    while len((scenario := with_burst(draw, layout(draw))).arrivals) < 4:
        pass
    return draw, scenario
