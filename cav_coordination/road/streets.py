"""From streets to a lane graph: which lanes each route takes, and where it changes lanes.

A lane change is a short lane of its own, so it is a diverge and a merge like any other.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..motion.limits import Body
from .graph import Lane, LaneGraph, Route
from .path import Path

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


class NoWay(Exception):
    """No lanes lead along these streets."""


@dataclass
class StreetMap:
    """Add each route, and then take the `graph`, which holds only the lanes that are used."""

    streets: Mapping[str, Street]
    turns: Sequence[Turn]
    usual: Body
    largest: Body
    _ways: dict[str, tuple[list[tuple[Street, int, int]], list[Turn], float, float]] = field(
        default_factory=dict
    )

    def __post_init__(self) -> None:
        self._turns_from: dict[str, list[Turn]] = {}
        for turn in self.turns:
            self._turns_from.setdefault(turn.source, []).append(turn)
        self._lengths = {
            name: min(Path("", lane.points).length for lane in street.lanes)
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
    ) -> None:
        """Choose lanes with the fewest changes, and among those the least used so far.

        The route begins and ends in whichever lane suits. It uses none of the `closed` lanes.
        """
        if not streets:
            raise NoWay
        closed = set(closed)
        first = self.streets[streets[0]]
        # By the lane in which a street is left: the cost, the streets' lanes, and the turns.
        best: dict[int, tuple[tuple[float, float], list[tuple[Street, int, int]], list[Turn]]] = {
            index: ((0.0, self._load[lane.id]), [(first, index, index)], [])
            for index, lane in enumerate(first.lanes)
            if lane.id not in closed
        }
        for number, (before, street) in enumerate(pairwise(map(self.streets.get, streets)), 2):
            assert before is not None and street is not None
            indices = {it.id: index for index, it in enumerate(street.lanes) if it.id not in closed}
            options = [
                (enters, leaves, *best[source], turn)
                for source in best
                for turn in self._turns_from.get(before.lanes[source].id, ())
                if (enters := indices.get(turn.target)) is not None
                for leaves in (indices.values() if number < len(streets) else (enters,))
            ]
            best = {}
            for enters, leaves, (changes, load), lanes, turns, turn in options:
                changes += self._change_cost(street, abs(leaves - enters))
                cost = round(changes, 6), load + self._load[street.lanes[leaves].id]
                if leaves not in best or cost < best[leaves][0]:
                    best[leaves] = cost, [*lanes, (street, enters, leaves)], [*turns, turn]
        if not best:
            raise NoWay
        _, lanes, turns = min(best.values(), key=lambda option: option[0])
        for street, _, leaves in lanes:
            self._load[street.lanes[leaves].id] += weight
        self._ways[name] = lanes, turns, skip, short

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
        span = min(_CHANGE_LENGTHS * self.usual.length, _LONGEST_SHARE * length)
        before = _ROOM_BEFORE * self.largest.length
        if length < 3 * before + span:
            before = (1 - _LONGEST_SHARE) * min(length, span) / 2
        begin, end = before / length, (before + span) / length
        source, target = street.lanes[enters], street.lanes[leaves]
        if enters == leaves:
            middle = _part(source, "/along", begin, end)
        else:
            shares = np.linspace(0.0, 1.0, _CHANGE_POINTS)
            old, new = (_at(lane, begin + shares * (end - begin)) for lane in (source, target))
            moved = ((1 - np.cos(math.pi * shares)) / 2)[:, None]
            points = tuple((x, y) for x, y in ((1 - moved) * old + moved * new).tolist())
            speed = min(filter(None, (source.speed, target.speed)), default=None)
            middle = Lane(f"{source.id}/to{leaves}", points, speed)
        return _part(source, "/in", 0.0, begin), middle, _part(target, "/out", end, 1.0)


def _at(lane: Lane, shares: np.typing.NDArray[np.float64]) -> np.typing.NDArray[np.float64]:
    shape = Path("", lane.points)
    return shape.locate(shares * shape.length)


def _part(lane: Lane, suffix: str, begin: float, end: float) -> Lane:
    length = Path("", lane.points).length
    part = LaneGraph((lane,), (), Body()).along("", [lane.id], begin * length, end * length)
    return Lane(lane.id + suffix, part.points, lane.speed)
