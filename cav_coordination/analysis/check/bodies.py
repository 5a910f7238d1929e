"""Where the bodies are: on their references, and on the poses that were recorded."""

from collections.abc import Callable, Iterator

import numpy as np

from ..record.files import Poses, Record
from .arrays import Array, keyed
from .findings import Finding
from .layout import Layout, layout_of
from .motions import Motions
from .overlaps import Bodies, Envelope, find_overlaps

# In body lengths. Between poses further apart, a straight line says too little of the way taken.
_LONGEST_STEP = 3.0
_SLICE_LENGTHS = 3.0

# The floor, the top and the climb of some bodies, each between two times.
Levels = Callable[[Array, Array, Array], tuple[Array, Array, Array]]


def on_every_level(body: Array, *_: Array) -> tuple[Array, Array, Array]:
    """The levels of bodies whose height is not known."""
    return np.full(len(body), -np.inf), np.full(len(body), np.inf), np.zeros(len(body))


class ReferenceBodies:
    """Each trip's rectangle, on the chord from s to s + `sight`, or else to s + its length."""

    def __init__(self, layout: Layout, motions: Motions, sight: float | None = None) -> None:
        self._layout, self._motions = layout, motions
        self.begin, self.end = motions.begin, motions.end
        self.length, self.width = motions.length, motions.width
        self._sight = np.full(len(motions), sight) if sight else self.length
        self.names = [trip["id"] for trip in motions.trips]
        self._road = np.array([layout.index[trip["path"]] for trip in motions.trips], dtype=int)
        least, _, most, _ = motions.acceleration_range
        self._strongest = np.zeros(len(motions))
        np.maximum.at(self._strongest, motions.owner, np.maximum(most, -least))

    def envelope(self, body: Array, low: Array, high: Array) -> Envelope:
        """Return the envelope of each body between two times."""
        motions, road, length = self._motions, self._road[body], self.length[body]
        middle = (low + high) / 2
        times = np.concatenate([low, middle, high])
        before, at, after = motions.sample(motions.table, np.tile(body, 3), times).reshape(3, -1)
        rear = self._layout.place(road, at)
        chord = self._layout.place(road, at + self._sight[body]) - rear
        reach = np.maximum(np.abs(at - before), np.abs(after - at))
        # Any two unit tangents or chords under the body differ by at most `bend`.
        bend = np.minimum(self._layout.turning(road, before, after + length), 2.0)
        swing = bend * np.minimum(2 * reach / np.maximum(np.abs(chord), 1e-9 * length), 1.0)
        floor, top, climb = self.levels(body, low, high)
        return Envelope(
            rear=rear,
            heading=np.exp(1j * np.angle(chord)),
            reach=reach,
            speed=motions.sample(motions.speed_table, body, middle),
            drift=self._strongest[body] * (high - low) ** 2 / 8,
            sway=reach * bend + swing * np.hypot(length, self.width[body] / 2),
            floor=floor,
            top=top,
            climb=climb,
        )

    def levels(self, body: Array, low: Array, high: Array) -> tuple[Array, Array, Array]:
        """Return the floor, the top and the climb of each body between two times."""
        layout, motions = self._layout, self._motions
        if not layout.has_levels:
            return on_every_level(body)
        times = np.concatenate([low, (low + high) / 2, high])
        rear = motions.sample(motions.table, np.tile(body, 3), times)
        ends = np.append(rear, rear + np.tile(self.length[body], 3))
        found = layout.height(np.tile(self._road[body], 6), ends)
        height, climbed = (column.reshape(2, 3, -1) for column in found)
        climb = np.abs(np.diff(climbed, axis=1)).max(axis=(0, 1))
        return height[:, 1].min(axis=0), height[:, 1].max(axis=0) + layout.headroom, climb


class PosedBodies:
    """Rectangles that move and turn evenly from each recorded pose to the next.

    `levels` numbers the bodies as the poses do.
    """

    def __init__(
        self, poses: Poses, length: Array, width: Array, levels: Levels = on_every_level
    ) -> None:
        order = np.lexsort((poses.time, poses.trip))
        trip, self._time = poses.trip[order], poses.time[order]
        self._rear = (poses.x + 1j * poses.y)[order]
        self._yaw = np.unwrap(poses.yaw[order])
        step = np.abs(np.diff(self._rear))
        same_trip = trip[1:] == trip[:-1]
        joined = same_trip & (step <= _LONGEST_STEP * length[trip[1:]])
        self.broken = [poses.ids[index] for index in np.unique(trip[1:][same_trip & ~joined])]

        starts = np.append(True, ~joined)
        self._first = np.flatnonzero(starts)
        self._last = np.append(self._first[1:], len(trip)) - 1
        self._keys = keyed(starts.cumsum() - 1, self._time)
        owner = self._owner = trip[self._first]
        self._levels = levels
        self.names = [poses.ids[index] for index in owner]
        self.begin, self.end = self._time[self._first], self._time[self._last]
        self.length, self.width = length[owner], width[owner]
        turn = np.abs(np.diff(self._yaw)) * np.hypot(length, width / 2)[trip[1:]]
        self._travel = np.append(0.0, np.where(joined, step + turn, 0.0).cumsum())

    def envelope(self, body: Array, low: Array, high: Array) -> Envelope:
        """Return the envelope of each body between two times."""
        middle = (low + high) / 2
        (before,) = self._between(body, low, self._travel)
        (after,) = self._between(body, high, self._travel)
        at, rear, yaw = self._between(body, middle, self._travel, self._rear, self._yaw)
        none = np.zeros(len(body))
        sway = np.maximum(at - before, after - at)
        levels = self._levels(self._owner[body], low, high)
        return Envelope(rear, np.exp(1j * yaw), none, none, none, sway, *levels)

    def _between(self, body: Array, time: Array, *columns: Array) -> list[Array]:
        row = self._keys.searchsorted(keyed(body, time), side="right") - 1
        following = np.minimum(row + 1, self._last[body])
        span = self._time[following] - self._time[row]
        share = (time - self._time[row]) / np.where(span > 0, span, np.inf)
        return [column[row] + share * (column[following] - column[row]) for column in columns]


def true_bodies(record: Record) -> PosedBodies | None:
    """Return those of the recorded poses. An unknown trip has the scenario's vehicle."""
    if record.poses is None or not record.poses.ids:
        return None
    trips = {trip["id"]: trip for trip in record.trips + record.unfinished}
    sizes = [trips.get(name) or record.run["vehicle"] for name in record.poses.ids]
    length, width = (np.array([size[key] for size in sizes]) for key in ("length", "width"))
    layout = layout_of(record.run)
    if not (layout.has_levels and trips):
        return PosedBodies(record.poses, length, width)
    # A pose has no height, so a car is taken to be as high as its reference.
    references = ReferenceBodies(layout, Motions(list(trips.values())))
    numbers = {name: number for number, name in enumerate(references.names)}
    own = np.array([numbers.get(name, -1) for name in record.poses.ids])

    def levels(body: Array, low: Array, high: Array) -> tuple[Array, Array, Array]:
        floor, top, climb = references.levels(np.maximum(own[body], 0), low, high)
        return np.where(own[body] < 0, -np.inf, floor), np.where(own[body] < 0, np.inf, top), climb

    return PosedBodies(record.poses, length, width, levels)


def check_poses(record: Record, bodies: PosedBodies | None) -> Iterator[Finding]:
    """Yield each pair whose true bodies overlap."""
    poses = record.poses
    if poses is None:
        return
    trips = {trip["id"]: trip for trip in record.trips + record.unfinished}
    if unposed := sorted(trips.keys() - set(poses.ids)):
        message = f"no poses for {_some(unposed)}, whose true bodies are therefore not checked"
        yield Finding("poses", tuple(unposed), None, message, is_note=True)
    if (strays := sorted(set(poses.ids) - trips.keys())) and not record.cut_short:
        message = f"no trip for the poses of {_some(strays)}; the scenario's vehicle is assumed"
        yield Finding("poses", tuple(strays), None, message, is_note=True)
    if bodies is None:
        return
    if bodies.broken:
        message = (
            f"poses of {_some(bodies.broken)} lie over {_LONGEST_STEP:g} body lengths apart, "
            "and the way between those is not checked"
        )
        yield Finding("poses", tuple(bodies.broken), None, message, is_note=True)
    yield from check_overlaps("pose-overlap", "true bodies", record, bodies)


def slice_time_of(record: Record) -> float:
    """Return a time in which a vehicle drives a few of its lengths."""
    return float(_SLICE_LENGTHS * record.run["vehicle"]["length"] / record.run["limits"]["v_max"])


def check_overlaps(kind: str, what: str, record: Record, bodies: Bodies) -> Iterator[Finding]:
    """Yield each pair of trips whose bodies overlap, once."""
    reported = set()
    for overlap in find_overlaps(bodies, slice_time_of(record)):
        pair = bodies.names[overlap.first], bodies.names[overlap.second]
        if pair not in reported:
            reported.add(pair)
            message = (
                f"the {what} of {pair[0]} and {pair[1]} overlap by {overlap.depth:.3g} m "
                f"near ({overlap.place.real:.2f}, {overlap.place.imag:.2f})"
            )
            yield Finding(kind, pair, overlap.time, message)


def _some(names: list[str]) -> str:
    return ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")
