"""One seeded sensor or actuator fault of a stand-in car, judged on its true body."""

import math
import random
from typing import NamedTuple

import numpy as np
import shapely
from cars_support import rectangles, variant

from cav_coordination.protocol.messages import owner_of
from cav_coordination.scenario.testbed import OUTAGE_KINDS, Car, Outage
from cav_coordination.simulation.closed_loop import ClosedLoop

# 0.6 m at 1:18, and pro rata.
BLIND_LIMIT = {f"scale_1_{scale}": 0.6 * 18 / scale for scale in (25, 18, 10)}


class Verdict(NamedTuple):
    kind: str
    blind: float  # m driven while the fault lasted
    outside: float  # m by which a corner left the road that the ledger held, at the worst
    starts: int  # times that it set off again while the fault lasted
    drives_on: bool  # afterwards


def scenario_of(name, seed):
    """Return a car and a parked one, with a fault at any moment of a crossing."""
    draw, usual = random.Random(f"{name} {seed}"), variant(name)
    path = draw.choice(usual.paths)
    body = usual.vehicle.length
    ahead = draw.uniform(0, path.zone_start - 3 * body)
    elsewhere = draw.choice([it for it in usual.paths if it.id not in (path.id, path.next)])
    cars = Car("car", path.id, ahead), Car("other", elsewhere.id)
    crossing = (path.length - ahead) / usual.limits.v_max + 2
    kind = OUTAGE_KINDS[seed % len(OUTAGE_KINDS)]
    outage = Outage("car", 0.7 + draw.uniform(0, min(crossing, 8)), draw.uniform(1, 3), kind)
    testbed = {"cars": cars, "outages": (outage,)}
    return variant(name, testbed=testbed, seed=seed, planner=draw.choice(["auto", "spline"]))


def held_road(intersection, reservation, time):
    """Return the ground that a reservation keeps others off, around this time."""
    scenario = intersection.scenario
    route, lag = intersection.routes[reservation.path], intersection.clock_margins
    rear, front = (
        reservation.slowest.position(time - lag),
        reservation.trajectory.position(time + lag),
    )
    count = 2 + int(8 * (front - rear) / reservation.body.length)
    poses = [route.pose(at, reservation.body.length) for at in np.linspace(rear, front, count)]
    return shapely.union_all(rectangles(poses, reservation.body, scenario.margins.tracking))


def judge(scenario):
    (outage,) = scenario.testbed.outages
    loop = ClosedLoop(scenario, lambda trip: None, lambda *pose: None)
    world, car, end = loop.world, loop.cars["car"], outage.at + outage.duration
    loop.cars["other"].driver.fail(0.0, "parked")
    bicycle = car.stand_in.bicycle
    world.run_until(outage.at)
    blind = outside = 0.0
    starts, driven, last = 0, True, None
    while world.now < end:
        world.run_until(world.now + 0.02)
        pose = bicycle.pose
        blind += math.dist(pose[:2], (last or pose)[:2]) + (not last) * 0.02 * bicycle.speed
        starts += car.driver.stops and bicycle.is_driven and not driven
        area, reservations = world.coordinator.area, world.coordinator.ledger.reservations
        # At the end of a lap, the clocks' margin keeps the last of the old trip reserved too.
        since = bicycle.time - area.clock_margins
        own = (it for it in reservations if owner_of(it.vehicle) == "car" and it.path in area.legs)
        held = [it for it in own if it.sequence or it.trajectory.end > since]
        if held and (last is None or math.dist(pose[:2], last[:2]) > 1e-3 or driven):
            road = shapely.union_all([held_road(area, it, bicycle.time) for it in held])
            corners = shapely.points(shapely.get_coordinates(rectangles(pose, scenario.vehicle)))
            outside = max(outside, shapely.distance(road, corners).max())
        driven, last = bicycle.is_driven, pose
    stops = car.driver.stops
    while world.now < end + 4 and not (bicycle.is_driven and car.driver.stops == stops):
        world.run_until(world.now + 0.1)
    return Verdict(outage.kind, blind, outside, starts, bicycle.is_driven)
