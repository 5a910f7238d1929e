"""Where everyone on the map is, at each multiple of a step."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ..check.arrays import Array, expand
from ..check.layout import layout_of
from ..check.motions import Motions
from ..check.people import ways_of
from ..record.files import Poses, Record, is_human

_MOST_ROWS = 50_000_000
_ROUNDING = 1e-6  # of a step
_LONGEST_GAP = 0.5  # s between two poses, beyond which the reference is the better guess


class Samples(NamedTuple):
    """Rows in order of time. The pose is that of the rear edge's middle."""

    ids: list[str]
    who: Array  # indexes `ids`
    time: Array
    x: Array
    y: Array
    yaw: Array
    length: Array
    width: Array
    kinds: list[str]  # for each of `ids`: vehicle, human or pedestrian

    @property
    def columns(self) -> tuple[Array, ...]:
        """All that have a value for each row."""
        return self[1:-1]


def sample(record: Record, step: float) -> Samples:
    """Return the samples of all trips, finished or not, and of all walks."""
    vehicles = _vehicles(record, step)
    if not record.walks:
        return vehicles
    count, size = len(vehicles.ids), record.run["person"]
    names = dict.fromkeys(walk["id"] for walk in record.walks)
    people = {name: number for number, name in enumerate(names, count)}
    ways, parts = ways_of(record), [vehicles.columns]
    begins, ends = np.array([way.times[[0, -1]] for way in ways]).T
    walks, ticks = _ticks(begins, ends, step)
    by_walk = np.split(ticks, walks.searchsorted(range(1, len(ways))))
    for walk, way, own in zip(record.walks, ways, by_walk, strict=True):
        (rear, heading), same = way.poses(own * step), np.ones(len(own), dtype=int)
        poses = rear.real, rear.imag, np.angle(heading)
        parts.append((same * people[walk["id"]], own * step, *poses, same * size, same * size))
    columns = list(map(np.concatenate, zip(*parts, strict=True)))
    # This sorts by time, and keeps one row where a person ends one walk and begins the next.
    order = np.unique(np.stack([columns[1], columns[0]]), axis=1, return_index=True)[1]
    ids, kinds = [*vehicles.ids, *people], vehicles.kinds + ["pedestrian"] * len(people)
    return Samples._make([ids, *(column[order] for column in columns), kinds])


class Change(NamedTuple):
    """A light takes a colour. The pose is that of its stop line's middle."""

    time: float
    id: str
    colour: str
    x: float
    y: float
    yaw: float


def changes_of(record: Record) -> list[Change]:
    """Return those of all lights, in order of time. Each light begins red."""
    poses = {it["id"]: (it["x"], it["y"], it["yaw"]) for it in record.run.get("lights", ())}
    start = min([0.0, *(showing["green"] for showing in record.showings)])
    # A green may follow at once on the yellow before, and then takes the place of the red.
    colours = {(start, name): "red" for name in poses}
    for colour in "red", "yellow", "green":
        colours |= {(showing[colour], showing["light"]): colour for showing in record.showings}
    return sorted(Change(*key, colour, *poses[key[1]]) for key, colour in colours.items())


def _ticks(begin: Array, end: Array, step: float) -> tuple[Array, Array]:
    """Return (k, multiple of the step) for all that lie between begin[k] and end[k]."""
    first, last = np.ceil(begin / step - _ROUNDING), np.floor(end / step + _ROUNDING)
    if not (rows := (last - first + 1).sum()) <= _MOST_ROWS or abs(last).max() > 2**52:
        raise InputError(f"--step: {step:g} s would give {rows:.3g} rows. Choose a longer one.")
    return expand(first.astype(int), last.astype(int) + 1)


def _vehicles(record: Record, step: float) -> Samples:
    """Recorded poses go before references."""
    trips = record.trips + record.unfinished
    if not trips:
        return Samples._make([[], *(np.zeros(0, dtype=int) for _ in Samples._fields[1:-1]), []])
    motions, layout = Motions(trips), layout_of(record.run)
    trip, tick = _ticks(motions.begin, motions.end, step)
    ids, vehicle = np.unique([_vehicle(record, line["id"]) for line in trips], return_inverse=True)
    # Where one lap ends and the next begins, a car is in both.
    order = np.lexsort((vehicle[trip], tick))
    trip, tick, who = trip[order], tick[order], vehicle[trip[order]]
    kept = np.append((np.diff(tick) != 0) | (np.diff(who) != 0), True)[: len(tick)]
    trip, time, who = trip[kept], tick[kept] * step, who[kept]

    road = np.array([layout.index[line["path"]] for line in trips])[trip]
    position, length = motions.sample(motions.table, trip, time), motions.length[trip]
    rear = layout.place(road, position)
    yaw = np.angle(layout.place(road, position + length) - rear)
    humans = {_vehicle(record, line["id"]) for line in trips if is_human(line)}
    kinds = ["human" if name in humans else "vehicle" for name in ids.tolist()]
    poses = rear.real, rear.imag, yaw
    samples = Samples(ids.tolist(), who, time, *poses, length, motions.width[trip], kinds)
    if record.poses is not None:
        _put_in_poses(samples, record, record.poses)
    return samples


def _vehicle(record: Record, trip: str) -> str:
    """Only cars have poses, and their trips are called `<car>.<lap>`."""
    car, _, lap = trip.rpartition(".")
    return car if record.poses is not None and car and lap.isdecimal() else trip


def _put_in_poses(samples: Samples, record: Record, poses: Poses) -> None:
    trips_of = defaultdict(list)
    for index, trip in enumerate(poses.ids):
        trips_of[_vehicle(record, trip)].append(index)
    for who, car in enumerate(samples.ids):
        own = np.flatnonzero(np.isin(poses.trip, trips_of[car]))
        if len(own) < 2:
            continue
        own = own[poses.time[own].argsort()]
        times, rows = poses.time[own], np.flatnonzero(samples.who == who)
        after = times.searchsorted(samples.time[rows]).clip(1, len(own) - 1)
        early, late = samples.time[rows] - times[after - 1], times[after] - samples.time[rows]
        between = (np.minimum(early, late) >= 0) & (early + late <= _LONGEST_GAP)
        rows = rows[between | (np.minimum(abs(early), abs(late)) < _ROUNDING)]
        for column, values in (samples.x, poses.x), (samples.y, poses.y):
            column[rows] = np.interp(samples.time[rows], times, values[own])
        yaw = np.interp(samples.time[rows], times, np.unwrap(poses.yaw[own]))
        samples.yaw[rows] = np.angle(np.exp(1j * yaw))
