"""From streets to a lane graph: which lanes each route takes, and where it changes lanes.

A lane change is a short lane of its own, so it is a diverge and a merge like any other.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..motion.limits import Body
from .graph import Lane, LaneGraph, Route, path_along
from .levels import heights_from
from .path import points_of

# A change takes this many body lengths of road where there are as many, and is made early in the
# street, so that vehicles queue in the lane that they need.
_CHANGE_LENGTHS = 7.0
_LONGEST_SHARE, _CHANGE_POINTS = 0.9, 7
# Where a street is long, a waiting lane of this many largest bodies is left before the change.
_ROOM_BEFORE = 4.0


class Street(NamedTuple):
    """Lanes side by side that run one way. Neighbours are next to each other in `lanes`."""

    id: str
    lanes: tuple[Lane, ...]


class Turn(NamedTuple):
    """Leads over `via`, which may be empty, from the end of one lane to the start of another."""

    source: str
    via: tuple[Lane, ...]
    target: str


class Passing(NamedTuple):
    """The lanes in which a route enters a street and leaves it."""

    street: Street
    enters: int
    leaves: int


class _Option(NamedTuple):
    changes: float
    load: float
    lanes: list[Passing]
    turns: list[Turn]


class NoWay(Exception):
    """No lanes lead along these streets."""


@dataclass
class StreetMap:
    """Add each route, and then take the `graph`, which holds only the lanes that are used."""

    streets: Mapping[str, Street]
    turns: Sequence[Turn]
    usual: Body
    largest: Body
    change_time: float = 0.0  # A lane change takes at least these seconds at the lane's speed.
    _ways: dict[str, tuple[list[Passing], list[Turn], float, float]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._turns_from: dict[str, list[Turn]] = {}
        for turn in self.turns:
            self._turns_from.setdefault(turn.source, []).append(turn)
        self._lengths = {
            name: min(lane.line.length for lane in street.lanes)
            for name, street in self.streets.items()
        }
        self._load = {lane.id: 0.0 for street in self.streets.values() for lane in street.lanes}

    def add_route(
        self,
        name: str,
        streets: Sequence[str],
        skip: float = 0.0,
        short: float = 0.0,
        closed: Iterable[str] = (),
        weight: float = 1.0,
        first: int | None = None,
    ) -> list[Passing]:
        """Choose lanes with the fewest changes, and among those the least used so far.

        The route begins in the lane `first`, or in whichever suits. It uses no `closed` lane.
        """
        _, _, lanes, turns = self._best(streets, set(closed), first)
        for street, _, leaves in lanes:
            self._load[street.lanes[leaves].id] += weight
        self._ways[name] = lanes, turns, skip, short
        return lanes

    def first_lanes(self, streets: Sequence[str], closed: Iterable[str] = ()) -> list[int]:
        """Return the lanes from which a route has the fewest changes."""
        costs, closed = {}, set(closed)
        for first in range(len(self.streets[streets[0]].lanes)):
            with suppress(NoWay):
                costs[first] = self._best(streets, closed, first).changes
        return [first for first, cost in costs.items() if cost == min(costs.values())]

    def _best(self, streets: Sequence[str], closed: set[str], first: int | None) -> _Option:
        if not streets:
            raise NoWay
        start = self.streets[streets[0]]
        best = {  # by the lane in which a street is left
            index: _Option(0.0, self._load[lane.id], [Passing(start, index, index)], [])
            for index, lane in enumerate(start.lanes)
            if lane.id not in closed and first in (None, index)
        }
        way = (self.streets[name] for name in streets)
        for number, (before, street) in enumerate(pairwise(way), 2):
            indices = {lane.id: k for k, lane in enumerate(street.lanes) if lane.id not in closed}
            options = [
                _Option(
                    round(changes + self._change_cost(street, abs(leaves - enters)), 6),
                    load + self._load[street.lanes[leaves].id],
                    [*lanes, Passing(street, enters, leaves)],
                    [*turns, turn],
                )
                for source, (changes, load, lanes, turns) in best.items()
                for turn in self._turns_from.get(before.lanes[source].id, ())
                if (enters := indices.get(turn.target)) is not None
                for leaves in (indices.values() if number < len(streets) else (enters,))
            ]
            best = {}
            for option in options:
                leaves = option.lanes[-1].leaves
                if leaves not in best or option[:2] < best[leaves][:2]:
                    best[leaves] = option
        if not best:
            raise NoWay
        return min(best.values(), key=lambda option: option[:2])

    def _change_cost(self, street: Street, lanes: int) -> float:
        """A change costs more the steeper it has to be."""
        room = min(self._lengths[street.id], _CHANGE_LENGTHS * self.usual.length)
        return lanes and lanes + (lanes * self.usual.length / max(room, 1e-3)) ** 2

    def graph(self) -> LaneGraph:
        """Return the lanes that the routes use, and the routes."""
        changed = {
            street.id
            for lanes, *_ in self._ways.values()
            for street, enters, leaves in lanes
            if enters != leaves
        }
        used: dict[str, Lane] = {}
        driven: dict[tuple[str, int, int], tuple[Lane, ...]] = {}
        routes = []
        for name, (lanes, turns, skip, short) in self._ways.items():
            way: list[Lane] = []
            for (street, enters, leaves), turn in zip(lanes, [*turns, None], strict=True):
                key = street.id, enters, leaves
                if key not in driven:
                    is_split = street.id in changed
                    driven[key] = (
                        self._split(street, enters, leaves) if is_split else (street.lanes[enters],)
                    )
                way += driven[key] + (turn.via if turn else ())
            used |= {lane.id: lane for lane in way}
            routes.append(Route(name, tuple(lane.id for lane in way), skip, short))
        return LaneGraph(tuple(used.values()), tuple(routes), self.largest)

    def _split(self, street: Street, enters: int, leaves: int) -> tuple[Lane, ...]:
        """Return the lanes before, in and after the part of a street that is for changing."""
        length = self._lengths[street.id]
        at_speed = self.change_time * max(lane.speed or 0.0 for lane in street.lanes)
        span = min(max(_CHANGE_LENGTHS * self.usual.length, at_speed), _LONGEST_SHARE * length)
        before = _ROOM_BEFORE * self.largest.length
        if length < 3 * before + span:
            before = (1 - _LONGEST_SHARE) * min(length, span) / 2
        begin, end = before / length, (before + span) / length
        source, target = street.lanes[enters], street.lanes[leaves]
        if enters == leaves:
            middle = _part(source, "/along", begin, end)
        else:
            shares = np.linspace(0.0, 1.0, _CHANGE_POINTS)
            at = begin + shares * (end - begin)
            old, new = (line.locate(at * line.length) for line in (source.line, target.line))
            moved = ((1 - np.cos(math.pi * shares)) / 2)[:, None]
            points = points_of((1 - moved) * old + moved * new)
            speed = min(filter(None, (source.speed, target.speed)), default=None)
            middle = Lane(f"{source.id}/to{leaves}", points, speed)
            if source.heights:
                along = _part(source, "", begin, end).heights
                stations, values = np.array(along).T
                stations *= middle.line.length / stations[-1]
                middle = replace(middle, heights=heights_from(stations, values))
        return _part(source, "/in", 0.0, begin), middle, _part(target, "/out", end, 1.0)


def _part(lane: Lane, suffix: str, begin: float, end: float) -> Lane:
    part = path_along([lane], begin * lane.line.length, end * lane.line.length)
    return Lane(lane.id + suffix, part.points, lane.speed, part.heights)
