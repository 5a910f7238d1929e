"""SUMO as a referee: it replays trips and reports the bodies that collide.

The whole map is given to SUMO as one junction, each path an internal lane and a foe of every
other. So its junction collision check compares the shapes of all vehicles everywhere, and not only
where netconvert would expect a conflict. That takes quadratic time, and SUMO allows a junction
256 lanes, so a network is replayed tile by tile. That check knows no heights, so a contact of
vehicles on two levels is set aside.
"""

import math
import pathlib
import tempfile
import xml.etree.ElementTree as ET
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm

from ....errors import InputError
from ....motion.trip import Trip
from ....road.levels import Range, are_apart, headroom, height_range
from ....road.path import Path
from ..tools import add_element, shape_text, sumo_module, write_xml
from .tiles import tiles_of

STEP = 0.1

# SUMO's tolerances are in metres, so small vehicles are scaled up to about this length.
_FULL_SIZE = 5.0
_TOP_SPEED = 1000.0
_STUB = 1000.0  # the edges before and after the junction, on which nobody drives


class Collision(NamedTuple):
    """The first contact of two trips."""

    time: float
    first: str
    second: str


@dataclass(frozen=True)
class RefereeReport:
    """What SUMO saw, and how far it ever placed a vehicle from where the record has it."""

    vehicles: int
    collisions: tuple[Collision, ...]
    deviation: float


def replay(
    paths: Mapping[str, Path],
    trips: Sequence[Trip],
    progress: bool = False,
    usual_width: float = math.inf,
) -> RefereeReport:
    """Drive the trips through SUMO in steps of `STEP`. SUMO runs in this process.

    The width of the usual vehicle says which roads are on two levels.
    """
    room = headroom(usual_width)
    verdicts = [_replay_tile(*tile, room, progress) for tile in tiles_of(paths, trips)]
    collisions = (contact for part in verdicts for contact in part.collisions)
    contacts = {contact[1:]: contact for contact in sorted(collisions, reverse=True)}
    deviation = max((part.deviation for part in verdicts), default=0.0)
    return RefereeReport(len(trips), tuple(sorted(contacts.values())), deviation)


def _replay_tile(
    paths: Mapping[str, Path], trips: Sequence[Trip], room: float, progress: bool
) -> RefereeReport:
    sumo = sumo_module("libsumo")
    lengths = [trip.body.length for trip in trips]
    scale = max(round(_FULL_SIZE / max(lengths)), 1)
    with tempfile.TemporaryDirectory() as directory:
        file = pathlib.Path(directory, "referee.net.xml")
        write_xml(_network(list(paths.values()), 2 * max(lengths), scale), file)
        try:
            sumo.start([
                "sumo", "-n", str(file), "--step-length", str(STEP), "--collision.check-junctions",
                "--collision.action", "warn", "--collision.mingap-factor", "0",
                "--time-to-teleport", "-1", "--no-step-log", "--no-warnings",
                "--xml-validation", "never",
            ])  # fmt: skip
            try:
                return _Replay(sumo, paths, trips, scale, room).run(progress)
            finally:
                sumo.close()
        except (sumo.TraCIException, sumo.FatalTraCIError) as error:
            raise InputError(f"SUMO could not replay the record: {error}") from None


def _network(paths: Sequence[Path], run_out: float, scale: float) -> ET.Element:
    net = ET.Element("net", version="1.20")

    def add_edge(name: str, points: Any, **attributes: object) -> None:
        edge = add_element(net, "edge", id=name, **attributes)
        length = np.hypot(*np.diff(points, axis=0).T).sum()
        shape = shape_text(points)
        add_element(
            edge, "lane", id=f"{name}_0", index=0, speed=_TOP_SPEED, length=length, shape=shape
        )

    for n, path in enumerate(paths):
        points = scale * path.locate(np.r_[path.stations, path.length + run_out])
        add_edge(f":map_{n}", points, function="internal")
        add_edge(f"in{n}", [points[0] - _STUB * path.tangents[0], points[0]], from_="rim", to="map")
        add_edge(
            f"out{n}", [points[-1], points[-1] + _STUB * path.tangents[-1]], from_="map", to="rim"
        )
    numbers = range(len(paths))
    add_element(net, "junction", id="rim", type="dead_end", x=0, y=0, incLanes="", intLanes="")
    junction = add_element(
        net,
        "junction",
        id="map",
        type="priority",
        x=0,
        y=0,
        incLanes=" ".join(f"in{n}_0" for n in numbers),
        intLanes=" ".join(f":map_{n}_0" for n in numbers),
    )
    for n in numbers:
        foes = "".join("0" if other == n else "1" for other in reversed(numbers))
        add_element(junction, "request", index=n, response="0" * len(paths), foes=foes, cont=0)
    for n in numbers:
        common = {"to": f"out{n}", "fromLane": 0, "toLane": 0, "dir": "s", "state": "M"}
        add_element(net, "connection", from_=f"in{n}", via=f":map_{n}_0", **common)
        add_element(net, "connection", from_=f":map_{n}", **common)
    return net


class _Replay:
    """Sets each vehicle's speed so that every step of SUMO ends at the recorded position."""

    def __init__(
        self, sumo: Any, paths: Mapping[str, Path], trips: Sequence[Trip], scale: float, room: float
    ) -> None:
        self._sumo = sumo
        self._paths = paths
        self._numbers = {name: number for number, name in enumerate(paths)}
        self._trips = sorted(trips, key=lambda trip: trip.trajectory.start)
        self._scale, self._room = scale, room
        self._speeds: dict[int, Iterator[float]] = {}
        self._last_fronts: dict[int, float] = {}
        self._contacts: dict[frozenset[str], Collision] = {}
        self._deviation = 0.0
        for number in self._numbers.values():
            sumo.route.add(str(number), [f"in{number}", f"out{number}"])

    def run(self, progress: bool) -> RefereeReport:
        step = 0
        hidden = None if progress else True
        for index, trip in enumerate(tqdm(self._trips, "referee", leave=False, disable=hidden)):
            first = math.ceil(trip.trajectory.start / STEP)
            while self._speeds and step < first:
                step += 1
                self._advance(step)
            step = first  # an empty map needs no steps
            self._insert(index, step)
        while self._speeds:
            step += 1
            self._advance(step)
        return RefereeReport(len(self._trips), tuple(self._contacts.values()), self._deviation)

    def _insert(self, index: int, step: int) -> None:
        trip, vehicle, name = self._trips[index], self._sumo.vehicle, str(index)
        motion, number = trip.trajectory, self._numbers[trip.path]
        elapsed = np.arange(step * STEP - motion.start, motion.duration, STEP)
        if not elapsed.size:
            return
        fronts = self._scale * (motion.sample(elapsed)[0] + trip.body.length)
        vehicle.add(name, str(number))
        vehicle.setLength(name, self._scale * trip.body.length)
        vehicle.setWidth(name, self._scale * trip.body.width)
        vehicle.setMaxSpeed(name, _TOP_SPEED)
        vehicle.setSpeedMode(name, 32)  # no safe speed, no limits, no right of way
        vehicle.setLaneChangeMode(name, 0)
        vehicle.moveTo(name, f":map_{number}_0", fronts[0])
        self._speeds[index] = iter((np.maximum(np.diff(fronts), 0) / STEP).tolist())
        self._last_fronts[index] = fronts[-1] / self._scale

    def _advance(self, step: int) -> None:
        for index, speeds in list(self._speeds.items()):
            if (speed := next(speeds, None)) is None:
                self._remove(index)
            else:
                self._sumo.vehicle.setSpeed(str(index), speed)
        self._sumo.simulationStep()
        for contact in self._sumo.simulation.getCollisions():
            one, two = (self._trips[int(name)] for name in (contact.collider, contact.victim))
            names, time = sorted((one.id, two.id)), round(step * STEP, 6)
            if not are_apart(self._heights(one, time), self._heights(two, time), self._room):
                self._contacts.setdefault(frozenset(names), Collision(time, *names))

    def _heights(self, trip: Trip, time: float) -> Range:
        rear = trip.trajectory.position(time)
        return height_range(self._paths[trip.path].heights, rear, rear + trip.body.length)

    def _remove(self, index: int) -> None:
        """Take a vehicle off. Errors of speed add up, so its last place shows the worst."""
        front = self._paths[self._trips[index].path].point(self._last_fronts.pop(index))
        seen = np.array(self._sumo.vehicle.getPosition(str(index))) / self._scale
        self._deviation = max(self._deviation, math.dist(seen, front))
        self._sumo.vehicle.remove(str(index))
        del self._speeds[index]


def format_verdict(verdict: RefereeReport) -> str:
    """Return a line for each collision, and a closing one."""
    lines = [f"{c.time:.1f} s: {c.first!r} and {c.second!r} collide" for c in verdict.collisions]
    found = len(verdict.collisions) or "no"
    lines.append(
        f"SUMO replayed {verdict.vehicles} vehicles to within {verdict.deviation * 1000:.0f} mm "
        f"and found {found} collision{'' if found == 1 else 's'}."
    )
    return "\n".join(lines)
