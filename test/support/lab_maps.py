"""Closed lanelet maps, and cars that circulate on them, judged on their true bodies."""

import contextlib
import io
from array import array
from collections import defaultdict
from itertools import combinations
from typing import NamedTuple

import numpy as np
import shapely
from cars_support import Watched, rectangles

from cav_coordination.api import load_scenario
from cav_coordination.cli.main import main
from cav_coordination.conflicts.compiler.compiler import district_of
from cav_coordination.control.controller import Controller
from cav_coordination.control.driver import Driver
from cav_coordination.control.pose import Pose
from cav_coordination.scenario.leeway import leeway_of


def commonroad(lanelets):
    """Each lanelet has its left bound, its right bound, its successors and its left neighbour."""

    def bound(side, line):
        points = "".join(f"<point><x>{x}</x><y>{y}</y></point>" for x, y in line)
        return f"<{side}Bound>{points}</{side}Bound>"

    text = "".join(
        f'<lanelet id="{number}">{bound("left", left)}{bound("right", right)}'
        + "".join(f'<successor ref="{later}"/>' for later in successors)
        + (f'<adjacentLeft ref="{neighbour}" drivingDir="same"/>' if neighbour else "")
        + "<laneletType>urban</laneletType></lanelet>"
        for number, (left, right, successors, neighbour) in lanelets.items()
    )
    head = 'commonRoadVersion="2020a" benchmarkID="ZAM_Fork-1_1_T-1" timeStepSize="0.1"'
    return f"<commonRoad {head}><location/><scenarioTags/>{text}</commonRoad>"


def lanelets_along(lines, width):
    """Return lanelets for centre lines of complex points. One follows where another ends."""
    lanelets = {}
    for number, line in lines.items():
        left = 0.5j * width * np.exp(1j * np.angle(np.gradient(line, edge_order=2)))
        bounds = ([(f"{z.real:.5f}", f"{z.imag:.5f}") for z in line + it] for it in (left, -left))
        later = [name for name, other in lines.items() if abs(other[0] - line[-1]) < 1e-9]
        lanelets[number] = *bounds, later, None
    return lanelets


def arc(centre, radius, first, last):
    """Angles are in quarter turns."""
    return centre + radius * 1j ** np.linspace(first, last, 25)


def rings(*radii, width=0.15):
    """Circles round one centre, of two lanelets each."""
    halves = [arc(0, radius, first, first + 2) for radius in radii for first in (0, 2)]
    return lanelets_along(dict(enumerate(halves, 1)), width)


def clover(radius=0.8, width=0.15):
    """A figure of eight, with a short cut round each loop: a crossing, two forks and two merges."""
    east, west = radius * (1 + 1j), -radius * (1 + 1j)
    lines = [
        np.linspace(-radius, radius, 9) + 0j,
        arc(east, radius, -1, 2),
        np.linspace(radius, -radius, 9) * 1j,
        arc(west, radius, 0, -3),
        arc(east, radius, 2, 3),
        arc(west, radius, 1, 0),
    ]
    return lanelets_along(dict(enumerate(lines, 1)), width)


def with_cars(file, out, cars, duration, *options):
    """Import a map for 1:18 cars with 3 mm of pose noise."""
    words = "import-map", file, "--cars", cars, "--duration", duration, "--out", out, *options
    with contextlib.redirect_stdout(io.StringIO()):
        assert main([*map(str, words), "--like", "scale_1_18", "--pose-noise", "0.003"]) == 0
    return load_scenario(out)


def put_down(loop, name, position):
    """Set a stand-in exactly on its route, as a hand would."""
    scenario, car = loop.world.intersection.scenario, loop.cars[name]
    path = next(it for it in scenario.paths if it.id == car.driver.path)
    pose = Pose(*path.pose(position % path.length, leeway_of(scenario).sight))
    car.stand_in.bicycle._axle = pose.shifted(scenario.testbed.chassis.rear_overhang)


def restart(loop, name):
    """Replace a car's software, as when its node is started again."""
    scenario, car = loop.world.intersection.scenario, loop.cars[name]
    testbed, session = scenario.testbed, car.driver.session + 100
    start = next(it for it in testbed.cars if it.id == name)
    loop.world.leave(car.station)
    car.controller = Controller(scenario, testbed.chassis, testbed.control)
    car.driver = Driver(
        district_of(scenario), name, session, car.controller, start, None, loop.cars
    )
    car.station = loop.world.join(car.driver, 0.0)


class Drive(NamedTuple):
    violations: list
    stops: int  # that cars made by themselves
    clearance: float
    speeds: np.ndarray  # each car's mean, from its true poses
    laps: int
    problems: str  # that the cars have at the end


class _Tracked(Watched):
    def __init__(self, scenario, folder):
        self.tracks = defaultdict(lambda: array("d"))
        super().__init__(scenario, folder)

    def on_truth(self, car, time, pose):
        self.tracks[car.driver.id].extend((time, *pose))
        super(Watched, self).on_truth(car, time, pose)


def drive(scenario, folder):
    """Run a test bed until its cars have parked. Raises Gridlock if they cannot."""
    run, body, duration = _Tracked(scenario, folder), scenario.vehicle, scenario.testbed.duration
    violations, count = run.finish(), min(map(len, run.tracks.values()))
    tracks = np.array([track[:count] for track in run.tracks.values()]).reshape(
        len(run.cars), -1, 4
    )
    assert (tracks[:, :, 0] == tracks[0, :, 0]).all()
    poses, clearance = tracks[:, :, 1:], np.inf
    for one, other in combinations(poses, 2):
        near = np.hypot(*(one - other)[:, :2].T) < 2 * np.hypot(*body) + min(clearance, body.width)
        gaps = shapely.distance(rectangles(one[near], body), rectangles(other[near], body))
        clearance = gaps.min(initial=clearance)
    steps = np.diff(poses[:, tracks[0, :, 0] <= duration, :2], axis=1)
    speeds = np.linalg.norm(steps, axis=2).sum(axis=1) / duration
    problems = (text for car in run.cars.values() for text in car.driver.problems(run.world.now))
    return Drive(violations, run.stops, clearance, speeds, len(run.trips), " ".join(problems))
