"""Helpers for the tests of real cars."""

import random
from collections import defaultdict
from dataclasses import asdict, replace
from importlib.resources import files
from itertools import combinations

import numpy as np
import shapely
import yaml

from cav_coordination.analysis.check.checker import check_record
from cav_coordination.analysis.record.writer import RecordWriter
from cav_coordination.scenario.reading.scenario_file import load_scenario
from cav_coordination.scenario.scenario import Fault, FaultKind, Radio
from cav_coordination.scenario.testbed import Car, Outage
from cav_coordination.simulation.closed_loop import ClosedLoop

SCALES = ("scale_1_25", "scale_1_18", "scale_1_10")


def variant(name="scale_1_18", physics=None, control=None, testbed=None, **changes):
    """Return a built-in scenario with some settings changed."""
    scenario = load_scenario(name)
    block = replace(
        scenario.testbed,
        physics=replace(scenario.testbed.physics, **(physics or {})),
        control=replace(scenario.testbed.control, **(control or {})),
        **(testbed or {}),
    )
    return replace(scenario, testbed=block, **changes)


def write_variant(folder, cars, name="scale_1_18", **testbed):
    """Write a built-in scenario with these cars, and return the file's name."""
    text = (files("cav_coordination") / "scenario" / "builtin" / f"{name}.yaml").read_text(
        encoding="utf-8"
    )
    document = yaml.safe_load(text)
    document["testbed"].update(cars=[asdict(car) for car in cars], **testbed)
    (folder / "cars.yaml").write_text(yaml.safe_dump(document))
    return str(folder / "cars.yaml")


def rectangles(poses, body, widen=0.0):
    """Return shapely polygons for rows of rear-bumper x, y and yaw."""
    x, y, yaw = np.asarray(poses, dtype=float).reshape(-1, 3).T
    front, side = body.length + widen, body.width / 2 + widen
    corners = np.array(
        [-widen - side * 1j, front - side * 1j, front + side * 1j, -widen + side * 1j]
    )
    points = (x + 1j * y)[:, None] + np.exp(1j * yaw)[:, None] * corners
    return shapely.polygons(np.stack([points.real, points.imag], axis=-1))


def crowded(scenario, paths=None):
    """Put a second car on each path, a little way ahead of the first; drop other paths' cars."""
    first = [car for car in scenario.testbed.cars if paths is None or car.path in paths]
    ahead = 1.5 * scenario.vehicle.length + 3 * scenario.margins.tracking
    cars = (*first, *(Car(f"{car.id}b", car.path, ahead) for car in first))
    return replace(scenario, testbed=replace(scenario.testbed, cars=cars))


def troubled(scenario, seed, until):
    """Add lost poses, stalls, an operator's stop, a restart, clock offsets and a poor radio."""
    generator = random.Random(seed)
    ids = [car.id for car in scenario.testbed.cars]

    def span():
        return generator.uniform(1, until), generator.uniform(0.3, 4)

    outages = tuple(Outage(generator.choice(ids), *span()) for _ in range(4))
    offset = generator.uniform(-0.4, 0.4) * scenario.margins.clock
    faults = [Fault(0.0, FaultKind.CLOCK, generator.choice(ids), 1.0, offset)]
    for kind, target in generator.sample(
        [
            (FaultKind.STALL, generator.choice(ids)),
            (FaultKind.PARTITION, generator.choice(ids)),
            (FaultKind.STOP, "all"),
            (FaultKind.RESTART, "coordinator"),
        ],
        2,
    ):
        at, duration = span()
        faults.append(Fault(at, kind, target, duration))
    return replace(
        scenario,
        seed=seed,
        faults=tuple(faults),
        radio=generator.choice([Radio(), Radio(loss=0.05, delay=0.01, jitter=0.02)]),
        testbed=replace(scenario.testbed, outages=outages),
    )


def least_clearance(poses, body):
    """Return the least distance between two bodies, from {car: {time: pose}}; 0 if they touch."""
    least = np.inf
    for one, other in combinations(poses.values(), 2):
        times = list(one.keys() & other.keys())
        first, second = (np.array([car[time] for time in times]) for car in (one, other))
        apart = np.hypot(*(first - second)[:, :2].T)
        near = apart <= apart.min() + 2 * np.hypot(*body)
        gaps = shapely.distance(rectangles(first[near], body), rectangles(second[near], body))
        least = min(least, gaps.min())
    return least


class Watched(ClosedLoop):
    """A recorded run that keeps every true pose, those of parked and unplaced cars too."""

    def __init__(self, scenario, folder):
        self.scenario, self.folder = scenario, folder
        self.trips, self.poses = [], defaultdict(dict)
        self._record = RecordWriter(folder, scenario)
        super().__init__(scenario, self._note, self._record.add_pose)

    def _note(self, trip):
        self.trips.append(trip)
        self._record.add(trip)

    def on_truth(self, car, time, pose):
        self.poses[car.driver.id][time] = pose
        super().on_truth(car, time, pose)

    def finish(self):
        """Run to the end, and return what `cav check` finds."""
        with self._record:
            self.run()
            self._record.add_unfinished(self.unfinished_trips())
            self.summary = self._record.close()
        return check_record(self.folder)

    @property
    def stops(self):
        return sum(car.driver.stops for car in self.cars.values())

    @property
    def clearance(self):
        return least_clearance(self.poses, self.scenario.vehicle)
