"""Steps SUMO, and holds its vehicles to our speeds and headway. It runs in a process of its own.

SUMO has one speed limit for a whole lane, and a headway that grows as a queue slows. So each
vehicle's top speed and `tau` are set anew as it drives. SUMO still follows, yields and stops.
"""

import pickle
import sys
from bisect import bisect
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ..tools import sumo_module

# SUMO counts a faster leader's longer braking distance as part of the gap, so a queue would leave
# a fifth more densely than ours may. Without this share of it, the headway is just under ours.
_TAKEN_BACK = 0.7


class Line(NamedTuple):
    """A path in SUMO's plane, as x + iy. A vehicle may be in a longer or shorter lane beside it."""

    stations: Sequence[float]
    vertices: Sequence[complex]

    def nearest(self, position: float, place: complex) -> float:
        """Return the position that is level with a place, from one near it."""
        index = bisect(self.stations, position, 1, len(self.stations) - 1)
        start, end = self.vertices[index - 1], self.vertices[index]
        begin, until = self.stations[index - 1], self.stations[index]
        return begin + ((place - start) / (end - start)).real * (until - begin)


class Course(NamedTuple):
    """The top speed for each position of a rear bumper."""

    line: Line | None  # None if SUMO's metres are the path's own
    positions: Sequence[float]
    squared_speeds: Sequence[float]

    def top_speed(self, position: float) -> float:
        """Return the highest speed there."""
        index = bisect(self.positions, position, 1, len(self.positions) - 1)
        begin, until = self.positions[index - 1], self.positions[index]
        first, last = self.squared_speeds[index - 1], self.squared_speeds[index]
        share = min(max((position - begin) / (until - begin), 0.0), 1.0)
        return float((first + share * (last - first)) ** 0.5)


class Car(NamedTuple):
    """`skip` is the part of its first edge that lies before its course."""

    course: Course
    length: float
    skip: float
    entry_speed: float


class Orders(NamedTuple):
    """Each car follows `headway` seconds behind a rear bumper, and at least `spacing` metres.

    `cars` go by their numbers. Those that humans drive are not among them.
    """

    cars: Mapping[int, Car]
    headway: float
    spacing: float
    until: float


class _Pilot:
    def __init__(self, vehicles: Any, name: str, orders: Orders, step: float) -> None:
        self._vehicles, self._name, self._orders, self._step = vehicles, name, orders, step
        self._car = orders.cars[int(name)]
        self._front = vehicles.getLanePosition(name) - self._car.skip
        self._odometer = vehicles.getDistance(name)
        self._top = self._tau = 0.0

    def steer(self) -> None:
        vehicles, name, course, step = self._vehicles, self._name, self._car.course, self._step
        odometer = vehicles.getDistance(name)
        if self._top and odometer == self._odometer:
            return
        self._front += odometer - self._odometer
        self._odometer, speed = odometer, vehicles.getSpeed(name)
        if course.line:
            self._front = course.line.nearest(self._front, complex(*vehicles.getPosition(name)))
        if (top := course.top_speed(self._front - self._car.length + speed * step)) != self._top:
            vehicles.setMaxSpeed(name, top)
        if (tau := max(round(self._tau_at(speed), 2), step)) != self._tau:
            vehicles.setTau(name, tau)
        self._top, self._tau = top, tau

    def _tau_at(self, speed: float) -> float:
        """Return the tau at which it is one headway behind its leader's rear bumper."""
        vehicles, (_, headway, spacing, _) = self._vehicles, self._orders
        leader = vehicles.getLeader(self._name, 2 * headway * speed)
        if leader and leader[0] and (gain := vehicles.getSpeed(leader[0]) - speed) > 0:
            spacing -= _TAKEN_BACK * gain * (speed + gain / 2) / vehicles.getDecel(self._name)
        return float(headway - spacing / max(speed, self._car.length / 10))


def _drive(sumo: Any, orders: Orders) -> None:
    simulation, vehicles = sumo.simulation, sumo.vehicle
    pilots: dict[str, _Pilot] = {}
    is_automated = {str(number) for number in orders.cars}.__contains__
    while simulation.getMinExpectedNumber() and simulation.getTime() < orders.until:
        for name in filter(is_automated, simulation.getLoadedIDList()):
            vehicles.setMaxSpeed(name, orders.cars[int(name)].entry_speed + 0.01)
        for name in filter(is_automated, vehicles.getIDList()):
            if name not in pilots:
                pilots[name] = _Pilot(vehicles, name, orders, simulation.getDeltaT())
            pilots[name].steer()
        simulation.step()


def main() -> None:
    """Take the file of the orders and SUMO's arguments from the command line."""
    sumo = sumo_module("libsumo")
    try:
        sumo.start(["sumo", *sys.argv[2:]])
        _drive(sumo, pickle.loads(Path(sys.argv[1]).read_bytes()))
        sumo.close()
    except (sumo.TraCIException, sumo.FatalTraCIError) as error:
        sys.exit("Error: " + " ".join(str(error).split()))
