"""People on crossings: nobody may be touched, and a crossing is theirs alone under a signal."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..record.files import Poses, Record
from .arrays import Array
from .bodies import PosedBodies, slice_time_of
from .findings import Finding
from .layout import Road, layout_of
from .overlaps import Bodies, Envelope, find_overlaps
from .tolerances import TIME

_Row = tuple[float, complex, complex]  # time, rear, heading


class Way(NamedTuple):
    """One walk, as the times at which the person has come each distance along a line."""

    road: Road
    times: Array
    distances: Array

    def poses(self, times: Array) -> tuple[Array, Array]:
        """Return the middle of the person's rear edge (x + iy) and the heading, at these times."""
        road, distance = self.road, np.interp(times, self.times, self.distances)
        segment = road.stations[1:-1].searchsorted(distance, side="right")
        heading = road.directions[segment]
        return road.corners[segment] + (distance - road.stations[segment]) * heading, heading


def ways_of(record: Record) -> list[Way]:
    """Return the way of each line of walks.jsonl."""
    roads = {
        (crossing["id"], step < 0): Road(
            {"id": crossing["id"], "points": crossing["points"][::step]}
        )
        for crossing in record.run.get("crossings", ())
        for step in (1, -1)
    }
    ways = []
    for walk in record.walks:
        road = roads[walk["crossing"], walk.get("backwards", False)]
        half = road.length / 2 / walk["speed"]
        times = walk["start"] + np.cumsum([0.0, half, walk.get("pause", 0.0), half])
        ways.append(Way(road, times, road.length * np.array([0.0, 0.5, 0.5, 1.0])))
    return ways


def check_people(record: Record, vehicles: Bodies) -> Iterator[Finding]:
    """Yield each vehicle that touches a person, or is on a crossing while people have it."""
    if not record.walks:
        return
    size = record.run["person"]
    widths = {crossing["id"]: crossing["width"] for crossing in record.run["crossings"]}
    shapes: list[tuple[str, str, str, float, float, list[_Row]]] = []
    crossings: list[str] = []  # each shape's
    for walk, way in zip(record.walks, ways_of(record), strict=True):
        name, road, begin, end = walk["id"], way.road, float(way.times[0]), float(way.times[-1])
        where = f"on crossing {walk['crossing']}"
        if not walk.get("jaywalks"):
            for corner, heading, span in zip(
                road.corners, road.directions, road.spans, strict=False
            ):
                rows = [(begin, corner, heading), (end, corner, heading)]
                width = widths[walk["crossing"]]
                shapes.append(("crossing", name, f"is {where} with {name}", span, width, rows))
        steps = np.linspace(0.0, road.length, int(np.ceil(road.length / size / 2)) + 1)
        times = np.interp(np.union1d(steps, road.stations), way.distances, way.times)
        times = np.union1d(times, way.times)
        rows = list(zip(times.tolist(), *way.poses(times), strict=True))
        shapes.append(("person", name, f"touches {name} {where}", size, size, rows))
        crossings += [walk["crossing"]] * (len(shapes) - len(crossings))
    kinds, people, texts, lengths, breadths, tables = zip(*shapes, strict=True)
    owner = np.repeat(np.arange(len(shapes)), list(map(len, tables)))
    time, rear, heading = map(np.array, zip(*(row for rows in tables for row in rows), strict=True))
    numbers = [str(number) for number in range(len(shapes))]
    poses = Poses(numbers, owner, time, rear.real, rear.imag, np.angle(heading))
    stated = {
        crossing["id"]: crossing.get("height", np.nan) for crossing in record.run["crossings"]
    }
    floors = np.array([stated[crossing] for crossing in crossings])
    tops = np.nan_to_num(floors + layout_of(record.run).headroom, nan=np.inf)
    floors = np.nan_to_num(floors, nan=-np.inf)
    walkers = PosedBodies(
        poses,
        np.array(lengths),
        np.array(breadths),
        lambda body, low, _: (floors[body], tops[body], np.zeros_like(low)),
    )
    reported, names, count = set(), vehicles.names, len(vehicles.names)
    for overlap in find_overlaps(_Together(vehicles, walkers), slice_time_of(record), count):
        shape = int(walkers.names[overlap.second - count])
        found = kinds[shape], (names[overlap.first], people[shape])
        if found not in reported:
            reported.add(found)
            yield Finding(*found, overlap.time, f"{names[overlap.first]} {texts[shape]}")


def check_walks(record: Record) -> Iterator[Finding]:
    """Yield people who are missing, or who walk before they have come."""
    expected, has_ended = record.run.get("expected_walks") or 0, record.run.get("finished", True)
    if has_ended and not record.cut_short and len(record.walks) < expected:
        message = f"the run has ended, and the record holds {len(record.walks)} of {expected} walks"
        yield Finding("missing", (), None, message)
    for walk in record.walks:
        if walk["start"] < walk["arrival"] - TIME:
            message = f"{walk['id']} walks {walk['arrival'] - walk['start']:.6g} s before arriving"
            yield Finding("arrival", (walk["id"],), walk["start"], message)


class _Together:
    """Two sets of bodies as one. The numbers of the second follow those of the first."""

    def __init__(self, first: Bodies, second: Bodies) -> None:
        self._first, self._second = first, second
        self.names = first.names + second.names
        self.begin = np.append(first.begin, second.begin)
        self.end = np.append(first.end, second.end)
        self.length = np.append(first.length, second.length)
        self.width = np.append(first.width, second.width)

    def envelope(self, body: Array, low: Array, high: Array) -> Envelope:
        count = len(self._first.begin)
        mine = body < count
        one = self._first.envelope(body[mine], low[mine], high[mine])
        two = self._second.envelope(body[~mine] - count, low[~mine], high[~mine])
        order = np.argsort(np.argsort(~mine, kind="stable"))
        return Envelope._make(np.append(a, b)[order] for a, b in zip(one, two, strict=True))
