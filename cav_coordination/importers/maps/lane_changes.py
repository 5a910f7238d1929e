"""Where a car may change lanes. A change may take several short lanelets in a row."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.interpolate import make_interp_spline

from ...motion.limits import Body
from ...motion.trajectory import Floats
from ...road.graph import Lane
from ...road.levels import height_at, heights_from
from ...road.path import Path, points_of, stations_of
from .lanelet import Lanelet

# In body lengths: the shortest change, and the usual one, unless its seconds take more road.
_SHORTEST, _USUAL, _SECONDS = 3.0, 7.0, 3.0
_LONGEST_SHARE = 0.9  # of the road that it may use
_WIDEST = 4.0  # body widths, from one line to the other
_MOST_IN_A_ROW = 6

_Pair = tuple[str, str]


class Place(NamedTuple):
    """One of the points of a lane."""

    lane: str
    point: int


class Change(NamedTuple):
    """It leaves the first of these places, and comes onto the last of those beside them."""

    leaves: tuple[Place, ...]
    joins: tuple[Place, ...]
    cost: float  # in metres: its length, and more the steeper it is

    def as_lane(self, lanes: Mapping[str, Lane]) -> Lane:
        """Return its line, which eases from one lane over to the other."""
        old, new = (_evenly(side, lanes, len(self.leaves)) for side in (self.leaves, self.joins))
        moved = (1 - np.cos(np.linspace(0.0, math.pi, len(old))))[:, None] / 2
        rows = (1 - moved) * old + moved * new
        rows[[0, -1]] = _rows([self.leaves[0], self.joins[-1]], lanes)
        (source, first), (target, last) = self.leaves[0], self.joins[-1]
        speeds = (lanes[place.lane].speed for place in (*self.leaves, *self.joins))
        line = Path("", points_of(rows[:, :2]))
        return Lane(
            f"{source}/{first} to {target}/{last}",
            line.points,
            min(filter(None, speeds), default=None),
            heights_from(line.stations, rows[:, 2]) if lanes[source].heights else (),
        )


def lane_changes(
    lanes: Mapping[str, Lane], lanelets: Sequence[Lanelet], body: Body
) -> Iterator[Change]:
    """Yield a change between each two lanes, and shorter ones in a row where there are more."""
    by_id = {lanelet.id: lanelet for lanelet in lanelets}
    for side in ("left", "right"):
        beside = {each.id: to for each in lanelets if (to := getattr(each, side)) in by_id}
        for run in _runs(beside, by_id):
            leaves, joins = ([*_places(names, lanes)] for names in zip(*run, strict=True))
            stations, other = (stations_of(_rows(places, lanes)) for places in (leaves, joins))
            speed = max(lanes[name].speed or 0.0 for name, _ in run)
            usual, length = max(_USUAL * body.length, _SECONDS * speed), stations[-1]
            abreast = _abreast(run[0][0], beside)
            for count in range(1, min(abreast, int(length / (_SHORTEST * body.length)) + 1)):
                span = min(usual, _LONGEST_SHARE * length / count)
                for middle in (np.arange(count) + 0.5) * length / count:
                    ends = np.array([middle - span / 2, middle + span / 2])
                    first, last = (np.abs(stations - end).argmin() for end in ends)
                    old = leaves[first : last + 1]
                    start, stop = (_nearest(old[end], joins, lanes) for end in (0, -1))
                    new = joins[start : stop + 1]
                    beside_ends = _rows([joins[start], joins[stop]], lanes)
                    gaps = _rows([old[0], old[-1]], lanes) - beside_ends
                    is_beside = np.hypot(*gaps.T[:2]).max() < _WIDEST * body.width
                    if is_beside and other[stop] - other[start] > span / 2:
                        yield Change(tuple(old), tuple(new), span + usual * (usual / span) ** 2)


def _runs(beside: Mapping[str, str], by_id: Mapping[str, Lanelet]) -> Iterator[list[_Pair]]:
    """Yield pairs of lanelets side by side that follow each other, up to where the road forks."""
    onward = {
        pair: [
            (one, two)
            for one, two in product(*(by_id[name].successors for name in pair))
            if beside.get(one) == two
        ]
        for pair in beside.items()
    }
    entries = Counter(later for pairs in onward.values() for later in pairs)
    following = {
        pair: pairs[0] for pair, pairs in onward.items() if len(pairs) == 1 == entries[pairs[0]]
    }
    unused = dict.fromkeys(onward)
    for first in sorted(onward, key=set(following.values()).__contains__):
        run: list[_Pair] = []
        pair: _Pair | None = first
        while pair is not None and pair in unused:
            del unused[pair]
            run.append(pair)
            pair = following.get(pair)
        if run:
            yield run


def _abreast(name: str, beside: Mapping[str, str]) -> int:
    """Return how many lanes a car could cross one after another, with this one among them."""
    lanes = {name}
    for links in (beside, {target: source for source, target in beside.items()}):
        lane = name
        while (lane := links.get(lane, name)) not in lanes:
            lanes.add(lane)
    return min(len(lanes), _MOST_IN_A_ROW)


def _places(names: Sequence[str], lanes: Mapping[str, Lane]) -> Iterator[Place]:
    for number, name in enumerate(names):
        yield from (Place(name, point) for point in range(bool(number), len(lanes[name].points)))


def _nearest(place: Place, others: Sequence[Place], lanes: Mapping[str, Lane]) -> int:
    here = lanes[place.lane].points[place.point]
    gaps = [math.dist(here, lanes[lane].points[point]) for lane, point in others]
    return gaps.index(min(gaps))


def _rows(places: Sequence[Place], lanes: Mapping[str, Lane]) -> Floats:
    """Return x, y and the height."""
    rows = []
    for name, point in places:
        lane = lanes[name]
        height = height_at(lane.heights, lane.line.stations[point]) if lane.heights else 0.0
        rows.append((*lane.points[point], height))
    return np.array(rows)


def _evenly(places: Sequence[Place], lanes: Mapping[str, Lane], count: int) -> Floats:
    rows = _rows(places, lanes)
    stations = stations_of(rows)
    curve = make_interp_spline(stations, rows, k=min(len(rows) - 1, 3))
    return np.asarray(curve(np.linspace(0.0, stations[-1], count)))
