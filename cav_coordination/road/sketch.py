"""Streets and turns from a sketch: named nodes, and the roads between them."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import combinations, product

import numpy as np

from ..motion.trajectory import Floats
from .digraph import Digraph, Search
from .graph import Lane, Road
from .path import Point
from .shapes import angle_between, joining_curve, unit
from .streets import NoWay, Street, Turn

_CORNER = 1.3  # lane widths by which a lane ends short of the road that it meets
_STRAIGHT, _U_TURN = math.radians(35), math.radians(160)
_TURN_COST = 2.0  # in lane widths. Of two equally long ways, a route takes that with fewer turns.


class TooShort(Exception):
    """The junctions at these two nodes leave no road between them."""


class Sketch:
    """Each street is named `<from>-<to>`, and its lanes count from the kerb."""

    def __init__(
        self, nodes: Mapping[str, Point], roads: Sequence[Road], lane_width: float, left_hand: bool
    ) -> None:
        self._nodes = {name: np.array(point, dtype=float) for name, point in nodes.items()}
        self._width, self._kerb = lane_width, -1.0 if left_hand else 1.0
        self._roads = {pair: road for road in roads for pair in road.streets()}
        self._neighbours: dict[str, dict[str, float]] = defaultdict(dict)  # with half the width
        for (one, two), road in self._roads.items():
            half = road.lanes * lane_width / (1 if (two, one) in self._roads else 2)
            half = max(half, self._neighbours[one].get(two, 0.0))
            self._neighbours[one][two] = self._neighbours[two][one] = half
        self.ends = [name for name, others in self._neighbours.items() if len(others) == 1]
        self._streets = {pair: self._street(*pair) for pair in self._roads}
        self.streets = {street.id: street for street in self._streets.values()}
        self._onward = {pair: self._exits(*pair) for pair in self._roads}
        self.turns = [turn for pair in self._roads for turn in self._turns(pair)]
        costs = {
            (pair, later): self._length(later) + _TURN_COST * lane_width * abs(angle)
            for pair, exits in self._onward.items()
            for later, angle in exits.items()
        }
        graph = Digraph(self._roads, costs)
        self._search = lru_cache(None)(lambda start: Search(graph, [start]))

    def _heading(self, one: str, two: str) -> Floats:
        return unit(self._nodes[two] - self._nodes[one])

    def _setback(self, node: str) -> float:
        """Return how far from a node its roads end, so that they are clear of each other."""
        others = self._neighbours[node]
        angles = [
            abs(angle_between(self._heading(node, one), self._heading(node, two)))
            for one, two in combinations(others, 2)
        ]
        if not angles:
            return 0.0
        clear = max(others.values()) / math.tan(max(min(angles), 1e-3) / 2)
        return clear + _CORNER * self._width

    def _street(self, one: str, two: str) -> Street:
        road, heading = self._roads[one, two], self._heading(one, two)
        start = self._nodes[one] + self._setback(one) * heading
        end = self._nodes[two] - self._setback(two) * heading
        if (end - start) @ heading < self._width / 10:
            raise TooShort(one, two)
        aside = self._kerb * np.array([heading[1], -heading[0]])
        kerb = road.lanes * self._width / (1 if (two, one) in self._roads else 2)
        shifts = ((kerb - (index + 0.5) * self._width) * aside for index in range(road.lanes))
        lanes = (
            Lane(f"{one}-{two}_{index}", _points([start + shift, end + shift]), road.speed)
            for index, shift in enumerate(shifts)
        )
        return Street(f"{one}-{two}", tuple(lanes))

    def _exits(self, one: str, two: str) -> dict[tuple[str, str], float]:
        """Return the streets that follow this one, each with the turn away from the kerb."""
        heading = self._heading(one, two)
        turns = {
            (two, three): self._kerb * angle_between(heading, self._heading(two, three))
            for three in self._neighbours[two]
            if (two, three) in self._roads
        }
        return {pair: angle for pair, angle in turns.items() if abs(angle) < _U_TURN}

    def _turns(self, pair: tuple[str, str]) -> Iterator[Turn]:
        lanes, exits = self._streets[pair].lanes, self._onward[pair]
        for later, angle in exits.items():
            targets = self._streets[later].lanes
            if len(exits) == 1 or abs(angle) < _STRAIGHT:
                joined = [(lane, targets[min(k, len(targets) - 1)]) for k, lane in enumerate(lanes)]
            else:
                joined = [(lanes[-1], targets[-1]) if angle > 0 else (lanes[0], targets[0])]
            for source, target in joined:
                start, end = np.array(source.points[-1]), np.array(target.points[0])
                curve = joining_curve(start, self._heading(*pair), end, self._heading(*later))
                in_line = np.allclose(unit(end - start), self._heading(*pair)) and abs(angle) < 1e-9
                inner = _points([] if in_line else curve[1:-1])
                points = source.points[-1], *inner, target.points[0]
                speed = min(filter(None, (source.speed, target.speed)), default=None)
                yield Turn(source.id, (Lane(f"{source.id}>{target.id}", points, speed),), target.id)

    def way(self, nodes: Sequence[str]) -> list[str]:
        """Return the streets of the shortest way past these nodes, or raise NoWay."""
        way: list[tuple[str, str]] = []
        starts = [pair for pair in self._roads if pair[0] == nodes[0]]
        for node in nodes[1:]:
            lengths = {
                (start, end): self._length(start) + self._search(start).cost(end)
                for start, end in product(starts, (pair for pair in self._roads if pair[1] == node))
            }
            if min(lengths.values(), default=math.inf) == math.inf:
                raise NoWay
            start, end = min(lengths, key=lengths.__getitem__)
            way[-1:], starts = self._search(start).way(end), [end]
        return [self._streets[pair].id for pair in way]

    def _length(self, pair: tuple[str, str]) -> float:
        return math.dist(self._nodes[pair[0]], self._nodes[pair[1]])


def _points(points: Sequence[Floats] | Floats) -> tuple[Point, ...]:
    return tuple((round(float(x), 9) + 0.0, round(float(y), 9) + 0.0) for x, y in points)
