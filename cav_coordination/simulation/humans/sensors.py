"""Roadside sensors, with noise and dropouts."""

import cmath
import math
import random
from collections.abc import Iterable
from functools import lru_cache

import shapely

from ...conflicts.district import District
from ...conflicts.humans.matching import View
from ...conflicts.humans.sightings import Track, Tracks
from ...scenario.humans import assumptions_of
from .model import RoadUser

_CELL = 8  # in lengths of the usual vehicle


class Trackers:
    """Those of a whole district."""

    def __init__(self, district: District) -> None:
        scenario = district.scenario
        self._district, self._assumed = district, assumptions_of(scenario)
        self._dropout, self._cell = scenario.sensors.dropout, _CELL * scenario.vehicle.length
        self.random = random.Random(f"sensors {scenario.seed}")
        self._tracks: dict[str, Track] = {}
        self._views_near = lru_cache(None)(self._find_views)

    def error(self) -> float:
        """Return one error, from -1 to 1, as a share of the largest."""
        return self.random.triangular(-1.0, 1.0)

    def report(self, now: float, humans: Iterable[RoadUser]) -> dict[str, Tracks]:
        """Return each area's report. A position below 0 is the way that is left to the map."""
        before, self._tracks = self._tracks, {}
        seen: dict[str, list[Track]] = {name: [] for name in self._district.areas}
        for human in humans:
            is_lost = human.id in before and self.random.random() < self._dropout
            track = before[human.id] if is_lost else self._measure(now, human)
            self._tracks[human.id] = track
            for name, view in self._views_near(track.x // self._cell, track.y // self._cell):
                if view.places(track):
                    seen[name].append(track)
        return {name: Tracks(now, tuple(tracks)) for name, tracks in seen.items()}

    def _measure(self, now: float, human: RoadUser) -> Track:
        noise, length = self._assumed.noise, human.body.length
        x, y, yaw = self._district.course(human.path).road.pose(max(human.position, 0.0), length)
        if human.position < 0:
            return Track(human.id, now, x, y, yaw, human.speed, human.body, -human.position)
        along = self.error()
        aside = math.sqrt(1 - along**2)
        shift = noise * complex(along, aside * self.error())
        turn = (noise * aside * self.error() - shift.imag) / length
        while abs(shift + length * (cmath.exp(1j * turn) - 1)) > noise and abs(turn) > 1e-9:
            turn /= 2  # The front bumper must be within the bound too.
        rear = complex(x, y) + shift * cmath.exp(1j * yaw)
        speed = max(human.speed + noise * self.error(), 0.0)
        return Track(human.id, now, rear.real, rear.imag, yaw + turn, speed, human.body)

    def _find_views(self, column: float, row: float) -> list[tuple[str, View]]:
        middle = shapely.Point((column + 0.5) * self._cell, (row + 0.5) * self._cell)
        around = middle.buffer(self._assumed.range + 2 * self._cell)
        areas = self._district.areas.values()
        return [
            (area.name, area.view) for area in areas if area.view and area.has_road_near(around)
        ]
