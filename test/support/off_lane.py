"""Cars that stop off their lanes, judged on their true bodies."""

import math
import random
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely
from cars_support import least_clearance, rectangles, variant
from lab_maps import put_down

from cav_coordination.protocol.messages import Phase
from cav_coordination.road.graph import Lane, LaneGraph, Route
from cav_coordination.road.path import Path
from cav_coordination.scenario.scenario import Margins
from cav_coordination.scenario.testbed import Car, Outage
from cav_coordination.simulation.closed_loop import ClosedLoop

SPACING = 0.165  # between the lanes: on the bends, the margins all but touch


def oval(radius, straight, step=0.055):
    """Return complex points, anticlockwise from the start of the lower straight."""
    bend = radius * 1j ** np.linspace(-1, 1, math.ceil(math.pi * radius / step) + 1)
    return np.concatenate([[-1j * radius], straight + bend, -bend])


def narrow(paths, cars, network=None, **changes):
    """Return 1:18 cars with the margins and the controller that `cav import-map` gives them."""
    return variant(
        physics={"position_noise": 0.003},
        control={"position_noise": 0.003, "steering_reach": 0.7, **changes.pop("control", {})},
        testbed={"cars": tuple(cars), "laps": None, "duration": 999.0},
        paths=tuple(paths),
        network=network,
        margins=Margins(0.045, 0.05, 0.015),
        **changes,
    )


def _points(line):
    return tuple((round(z.real, 9), round(z.imag, 9)) for z in line.tolist())


def two_lanes(kind, seed, **changes):
    """Return ovals side by side, with the car `inner` on one and `outer` on the other.

    They are one `junction`'s paths, or two `areas` of a network, or such areas that are `oncoming`.
    """
    draw = random.Random(f"{kind} {seed}")
    radius, straight = draw.uniform(1.0, 1.3), draw.uniform(0.6, 1.5)
    lines = {"inner": oval(radius, straight), "outer": oval(radius + SPACING, straight)}
    if kind == "oncoming":
        lines["outer"] = lines["outer"][::-1]
    cars = Car("inner", "inner", 1.0), Car("outer", "outer", 4.0)
    if kind == "junction":
        paths = [Path(name, _points(line), 5.5, next=name) for name, line in lines.items()]
        return narrow(paths, cars, seed=seed, **changes)
    lanes = tuple(Lane(name, _points(line)) for name, line in lines.items())
    graph = LaneGraph(lanes, tuple(Route(name, (name,)) for name in lines), variant().vehicle)
    paths = [Path(name, _points(line), next=name) for name, line in lines.items()]
    return narrow(paths, cars, graph, seed=seed, planner="spline", **changes)


class Observed(ClosedLoop):
    """A run without a record, which keeps every true pose."""

    def __init__(self, scenario):
        self.scenario, self.poses = scenario, {car.id: {} for car in scenario.testbed.cars}
        super().__init__(scenario, lambda trip: None, lambda *pose: None)

    def on_truth(self, car, time, pose):
        self.poses[car.driver.id][time] = pose

    @property
    def clearance(self):
        return least_clearance(self.poses, self.scenario.vehicle)

    def wait(self, seconds):
        self.world.run_until(self.world.now + seconds)

    def body(self, name):
        return rectangles(self.cars[name].stand_in.bicycle.pose, self.scenario.vehicle)[0]

    def until(self, condition, within=20.0):
        deadline = self.world.now + within
        while not condition():
            assert self.world.now < deadline, "it never happened"
            self.wait(0.02)

    def speed(self, name):
        return self.cars[name].stand_in.bicycle.speed

    def shove(self, name, left, turn=0.0):
        """Move a car aside and turn it about its rear axle, as a knock would."""
        bicycle = self.cars[name].stand_in.bicycle
        bicycle._axle = bicycle._axle.shifted(0.0, left)._replace(yaw=bicycle._axle.yaw + turn)

    def grounds(self, name):
        """Return the polygons that each running coordinator holds for a car."""
        return [
            shapely.from_wkt(held.path)
            for cell in self.world.cells.values()
            if cell.coordinator
            for held in cell.coordinator.ledger.reservations
            if held.vehicle == name and held.path.startswith("POLYGON")
        ]

    def says(self, name):
        return " ".join(self.cars[name].driver.problems(self.world.now))

    def off_lane(self, name):
        """Return how far the worst corner is from that of a car that is exactly on its lane.

        Also return the position of that one. The path must be closed.
        """
        scenario, car = self.scenario, self.cars[name]
        path = next(path for path in scenario.paths if path.id == car.driver.path)
        planned = car.driver.trajectory.position(self.world.now)
        at = planned + np.linspace(-4, 4, 1601) * scenario.vehicle.length
        sight = scenario.vehicle.length
        if scenario.margins.across:
            sight = 2 * scenario.testbed.chassis.rear_overhang
        rear, front = (path.locate((at + ahead) % path.length) for ahead in (0, sight))
        poses = np.column_stack([rear, np.arctan2(*(front - rear).T[::-1])])
        ideal = shapely.get_coordinates(rectangles(poses, scenario.vehicle)).reshape(-1, 5, 2)
        errors = np.linalg.norm(ideal - shapely.get_coordinates(self.body(name)), axis=2).max(1)
        return errors.min(), at[errors.argmin()]


class Stop(NamedTuple):
    speed: float  # when the pose was lost
    off_lane: float  # m, at rest
    needs_a_hand: bool


def stops_after_lost_poses(scenario, count, every=4.0, patience=12.0):
    """Take each car's pose away in turn, for 1 s. Return the stops, and the least clearance.

    A car that still stands `patience` later is put back on its lane, as by a hand.
    """
    draw, ids = random.Random(scenario.seed), [car.id for car in scenario.testbed.cars]
    outages = [
        Outage(ids[index % len(ids)], every * (index + 1 + draw.random() / 2), 1.0)
        for index in range(count)
    ]
    run = Observed(replace(scenario, testbed=replace(scenario.testbed, outages=tuple(outages))))
    found = [{} for _ in outages]

    def begin(outage, stop):
        stop["speed"] = run.cars[outage.car].stand_in.bicycle.speed

    def rest(outage, stop):
        stop["off_lane"] = run.off_lane(outage.car)[0]

    def help_out(outage, stop):
        stop["needs_a_hand"] = run.cars[outage.car].driver.phase is Phase.FAILED
        if stop["needs_a_hand"]:
            put_down(run, outage.car, run.off_lane(outage.car)[1])

    for outage, stop in zip(outages, found, strict=True):
        for delay, action in (0.0, begin), (1.0, rest), (1.0 + patience, help_out):
            run.world.at(outage.at + delay, action, outage, stop)
    run.world.run_until(outages[-1].at + patience + 2)
    return [Stop(**stop) for stop in found], run.clearance
