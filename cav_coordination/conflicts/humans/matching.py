"""Which legs a tracked vehicle may be on. Humans do not announce their turns."""

import cmath
import math
from bisect import bisect
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import lru_cache

from ...road.path import Path
from ...scenario.humans import Assumptions, assumptions_of
from ...scenario.scenario import Scenario
from .sightings import Place, Track

_CELL = 2.0  # in lengths of the usual vehicle
_ASTRAY = 1.5  # in its widths: a vehicle that is further from every leg is off the road
_ROUNDING, _SAME_POINT = 0.02, 1e-5  # of its width

_Segment = tuple[str, float, float, complex, complex]  # a leg, begin, length, start and direction


class Matcher:
    """That of a whole district. A vehicle that fits no leg well is put on those that fit best."""

    def __init__(self, scenario: Scenario, legs: Iterable[Path]) -> None:
        body, margins = scenario.vehicle, scenario.margins
        self._cell, self._astray = _CELL * body.length, _ASTRAY * body.width
        across = margins.tracking if margins.across is None else margins.across
        self.error = assumptions_of(scenario).noise + across + _ROUNDING * body.width
        self._lines: dict[str, tuple[list[float], list[complex], list[complex]]] = {}
        self._grid: dict[tuple[int, int], list[_Segment]] = defaultdict(list)
        for leg in legs:
            self._add(leg)
        self.places = lru_cache(4096)(self._places)

    def _add(self, leg: Path) -> None:
        stations, starts = leg.stations.tolist(), (leg.vertices @ (1, 1j)).tolist()
        directions = (leg.tangents @ (1, 1j)).tolist()
        self._lines[leg.id] = stations[:-1], starts, directions
        corners = [self._astray * corner for corner in (1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j)]
        for begin, end, start, way in zip(stations, stations[1:], starts, directions, strict=False):
            count = math.ceil((end - begin) / self._astray)
            points = (start + way * (end - begin) * k / count for k in range(count + 1))
            for cell in {self._cell_of(point + corner) for point in points for corner in corners}:
                self._grid[cell].append((leg.id, begin, end - begin, start, way))

    def _cell_of(self, point: complex) -> tuple[int, int]:
        return int(point.real // self._cell), int(point.imag // self._cell)

    def _point(self, leg: str, position: float) -> complex:
        stations, starts, directions = self._lines[leg]
        index = max(bisect(stations, position) - 1, 0)
        return starts[index] + directions[index] * (position - stations[index])

    def _starts_at(self, point: complex) -> tuple[Place, ...]:
        """One off the map joins the legs that begin nearest."""
        segments = self._grid.get(self._cell_of(point), ())
        starts = {leg: abs(start - point) for leg, begin, _, start, _ in segments if not begin}
        nearest = min([*starts.values(), self._astray]) + self._astray * _SAME_POINT
        return tuple(Place(leg, 0.0) for leg, distance in starts.items() if distance <= nearest)

    def _places(self, track: Track) -> tuple[Place, ...]:
        rear, heading = complex(track.x, track.y), cmath.exp(1j * track.yaw)
        if track.to_go:
            return self._starts_at(rear)
        size, near = track.body.length, []
        for leg, begin, length, start, way in self._grid.get(self._cell_of(rear), ()):
            along = min(max(((rear - start) / way).real, 0.0), length)
            if (distance := abs(start + way * along - rear)) < self._astray:
                near.append((distance, leg, begin + along))
        misfits, found = {}, defaultdict[str, list[float]](list)
        for distance, leg, position in sorted(near):
            # A leg may cross itself, or come back beside itself.
            if all(abs(position - known) > 2 * self._astray for known in found[leg]):
                found[leg].append(position)
                chord = self._point(leg, position + size) - self._point(leg, position)
                swing = abs(cmath.phase(chord / heading)) * size
                misfits[Place(leg, position)] = max(distance, swing / 2)
        worst = min(misfits.values(), default=0.0) + self.error
        return tuple(place for place, misfit in misfits.items() if misfit <= worst)


class View:
    """What one area's sensors cover: its legs, and the road that leads to them."""

    def __init__(
        self,
        matcher: Matcher,
        onward: Mapping[str, Iterable[tuple[str, float]]],
        assumed: Assumptions,
    ) -> None:
        """`onward` gives, for any leg, those of the area that begin so far beyond its start."""
        self._matcher, self._onward, self.assumed = matcher, onward, assumed

    def is_on_a_road(self, track: Track) -> bool:
        """Return whether it is on any leg of the district."""
        return bool(self._matcher.places(track))

    def places(self, track: Track) -> tuple[Place, ...]:
        """Return where it is on each of the area's legs that it may take."""
        found: dict[tuple[str, int], Place] = {}
        for leg, position, *_ in self._matcher.places(track):
            for own, offset in self._onward.get(leg, ()):
                if (place := Place(own, position - offset)).position >= -self.assumed.range:
                    found.setdefault((own, round(place.position / self._matcher.error)), place)
        return tuple(found.values())
