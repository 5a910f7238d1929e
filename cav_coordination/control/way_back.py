"""The ground that a car off its lane sweeps, as its steering law brings it back."""

import math
from collections.abc import Iterator
from itertools import islice, pairwise
from typing import NamedTuple

import shapely

from ..scenario.leeway import leeway_of
from ..scenario.scenario import Scenario
from ..scenario.testbed import Chassis, Control
from .estimator import Estimate
from .laws import steering_command
from .placement import Place, misplacement, place_near
from .pose import Pose, rectangle, sensing_error
from .track import Track

_STEPS = 16  # in a body's length
_LONGEST = 8  # body lengths
_CRAWL = 0.05  # of v_max
_ROOM = 0.75  # margins that are left for the car to differ from its model


class WayBack(NamedTuple):
    """The car is on its lane again by `rejoins` metres from `start`, and still inside `swept`."""

    start: Pose
    rejoins: float
    swept: shapely.Polygon


def way_back(
    track: Track,
    place: Place,
    pose: Pose,
    wheels: float,
    scenario: Scenario,
    chassis: Chassis,
    control: Control,
) -> WayBack | None:
    """Return the way at any speed; None if it is long, or strays by more than the car's width."""
    body, margin = scenario.vehicle, leeway_of(scenario).margin
    error, rejoins = sensing_error(body, control), 0.0
    hulls: list[shapely.Polygon] = []
    for push in 0.0, scenario.limits.u_max:
        rolling = _rolled(track, place, pose, wheels, push, scenario, chassis, control)
        poses, placed = [], 0
        for later, fit in islice(rolling, _LONGEST * _STEPS):
            poses.append(later)
            placed = 0 if misplacement(fit, scenario) else placed + 1
            if fit.deviation > body.width or placed > _STEPS // 2:
                break
        if placed <= _STEPS // 2:
            return None
        rejoins = max(rejoins, math.dist(pose[:2], poses[-placed // 2][:2]))
        # The room grows as the car gets going, so that it takes none from the one behind.
        bodies = [
            rectangle(at, body, max(min(4 * count / _STEPS, 1.0) * _ROOM * margin, error))
            for count, at in enumerate(poses)
        ]
        hulls += (shapely.MultiPolygon(pair).convex_hull for pair in pairwise(bodies))
    return WayBack(pose, rejoins, shapely.union_all(hulls))


def _rolled(
    track: Track,
    place: Place,
    pose: Pose,
    wheels: float,
    push: float,
    scenario: Scenario,
    chassis: Chassis,
    control: Control,
) -> Iterator[tuple[Pose, Place]]:
    """Yield the poses of a car that speeds up from a crawl by `push`, at equal steps."""
    step, top = scenario.vehicle.length / _STEPS, scenario.limits.v_max
    axle, speed = pose.shifted(chassis.rear_overhang), _CRAWL * top
    while True:
        yield pose, place
        car = Estimate(*axle, speed, 1.0, 0.0, control.actuator_lag, wheels)
        abreast = track.project(axle, place.position + chassis.rear_overhang)
        wanted = steering_command(track, abreast, car, chassis, control)
        later = min(math.sqrt(speed**2 + 2 * push * step), top)
        lags = 2 * step / (speed + later) / control.steering_lag
        mean = wanted + (wanted - wheels) * math.expm1(-lags) / lags
        wheels, speed = wanted + (wheels - wanted) * math.exp(-lags), later
        turn = step * math.tan(mean) / chassis.wheelbase
        axle = axle._replace(yaw=axle.yaw + turn / 2).shifted(step)._replace(yaw=axle.yaw + turn)
        pose = axle.shifted(-chassis.rear_overhang)
        place = place_near(track, pose, place.position, scenario)
