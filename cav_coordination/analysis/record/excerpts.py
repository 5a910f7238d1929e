"""A record in stretches of time, so that a long run is checked without being held in memory."""

from array import array
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import msgspec
import numpy as np

from ..check.arrays import Array
from ..check.people import ways_of
from .files import TRIPS, Json, Poses, Record
from .folder import read_record

_TRIPS_AT_ONCE = 2000


class TripIndex:
    """When each line of trips.jsonl was driven, and where it lies in the file."""

    def __init__(self) -> None:
        self._ids: list[str] = []
        self._begins, self._ends, self._offsets = array("d"), array("d"), array("q", [0])

    def add(self, trip: Json, size: int) -> None:
        """Note the next line, and its size in bytes."""
        first, last = trip["pieces"][0], trip["pieces"][-1]
        self._ids.append(trip["id"])
        self._begins.append(first["start"])
        self._ends.append(last["start"] + last["duration"])
        self._offsets.append(self._offsets[-1] + size)

    def excerpts(self, folder: Path) -> tuple[Record, Iterator[Record]]:
        """Return the record with only the id of each trip, and its excerpts.

        Any two road users that are on the map within a headway of each other share an excerpt.
        """
        outline = read_record(folder, [{"id": name} for name in self._ids])
        return outline, self._excerpts(folder, outline)

    def _excerpts(self, folder: Path, outline: Record) -> Iterator[Record]:
        begins, ends = np.array(self._begins), np.array(self._ends)
        walked = np.array([way.times[[0, -1]] for way in ways_of(outline)]).reshape(-1, 2)
        headway = max(outline.run["headway"].values())
        seams = np.sort(begins)[_TRIPS_AT_ONCE::_TRIPS_AT_ONCE]
        for seam, end in pairwise([-np.inf, *seams, np.inf]):
            begin, trips = seam - headway, []
            with (folder / TRIPS).open("rb") as lines:
                for line in np.flatnonzero((begins <= end) & (ends >= begin)):
                    lines.seek(self._offsets[line])
                    trips.append(msgspec.json.decode(lines.readline()))
            walks = np.flatnonzero((walked[:, 0] <= end) & (walked[:, 1] >= begin))
            yield replace(
                outline,
                run=outline.run | {"finished": False},  # so that nobody counts as missing
                trips=trips,
                walks=[outline.walks[walk] for walk in walks],
                poses=outline.poses and _poses_between(outline.poses, begin, end),
            )


def _poses_between(poses: Poses, begin: float, end: float) -> Poses:
    """Return all poses of each trip that has any before `end`, and any after `begin`."""
    wanted: Array = np.intersect1d(poses.trip[poses.time <= end], poses.trip[poses.time >= begin])
    rows = np.isin(poses.trip, wanted)
    ids, trip = [poses.ids[index] for index in wanted], wanted.searchsorted(poses.trip[rows])
    return Poses(ids, trip, poses.time[rows], poses.x[rows], poses.y[rows], poses.yaw[rows])
