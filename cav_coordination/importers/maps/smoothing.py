"""A lane's line as a car can steer it, however coarse or kinked the map's points are.

The lines bend like thin rods, which springs hold near the drawn ones. Each point moves only to the
side. Walls keep it within a band, and give way up to the lane's bounds where a car could not steer
otherwise. Places are x + iy.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import shapely
from numpy.typing import NDArray

from ...motion.limits import Body
from ...motion.trajectory import Floats
from ...road.curvature import signed_turns
from ...road.graph import Lane
from ...road.path import points_of
from .joints import joints_of
from .lanelet import REVERSED, Lanelet, turns_of
from .rods import Places, Rods, Wall, turns_at, xy

# In body lengths: the distance between two points, the least radius that is aimed for, and
# how far the easing of a kink reaches.
_SPACING, _AIMED_AT, _REACH = 0.25, 1.1, 3.5
# A rod evens out the bends within this many seconds at the speed limit, or body lengths.
_EVENS_OUT_TIME, _EVENS_OUT = 0.8, 1.5
# In body widths: how far any line may move, how much more for each radian of a kink, and at most.
_ANY_LINE, _PER_KINK, _FURTHEST = 0.05, 3.0, 0.6
_KERB = 0.1  # of a lane's width: how near to a bound a line may go, if a car cannot steer otherwise
# The stiffness of the band's walls, of the lane's bounds, and at the ends of the map.
_BAND, _BOUNDS, _PINNED = 200.0, 2e6, 1e6
# The turn, in radians, for which a line keeps a point after one, two, three or more steps. A body
# is four steps long, so it would turn unevenly on steps of three.
_WORTH_A_POINT = 0.1, 0.025, math.inf, 0.002
_PASSES = 6  # of averaging, to take the corners off
_CORNER, _SHARP_CORNER = 0.25, 0.8  # radians
_DIGITS = 4


def smoothed(
    lanes: Mapping[str, Lane],
    lanelets: Sequence[Lanelet],
    body: Body,
    v_max: float,
    tight: Collection[str] = (),
) -> dict[str, Lane]:
    """Return the lanes with new points, close together. Those that met still meet.

    The `tight` lanelets may bend the roads that they fork from and merge into.
    """
    lines = _Lines(lanes, lanelets, body, tight)
    places = lines.bent(lanelets, v_max)
    return {
        name: replace(lanes[name], points=points_of(xy(places[nodes])))
        for name, nodes in lines.nodes.items()
    }


def thinned(lane: Lane, body: Body) -> Lane:
    """Return a smooth lane with only as many points as show its curvature."""
    kept, turned = [0], 0.0
    for index, turn in enumerate(np.abs(signed_turns(lane.line)).tolist(), 1):
        turned += turn
        if turned >= _WORTH_A_POINT[min(index - kept[-1], len(_WORTH_A_POINT)) - 1]:
            kept.append(index)
            turned = 0.0
    digits = _DIGITS + (body.length < 1)
    points = lane.line.vertices[[*kept, -1]].round(digits) + 0.0
    return replace(lane, points=points_of(points))


def is_kinked(lanes: Mapping[str, Lane], lanelets: Sequence[Lanelet], body: Body) -> bool:
    """Return whether any line has a corner, and not only arcs."""
    return bool(_Lines(lanes, lanelets, body).kinks().max() > _CORNER)


class _Lines:
    """The nodes of all lines. Each three in a row make a hinge, at which a rod resists bending."""

    def __init__(
        self,
        lanes: Mapping[str, Lane],
        lanelets: Sequence[Lanelet],
        body: Body,
        tight: Collection[str] = (),
    ) -> None:
        self._body = body
        joints = joints_of(lanelets)
        drawn: list[complex] = [0j] * (joints.max() + 1)
        self.nodes: dict[str, list[int]] = {}
        for lanelet, (first, last) in zip(lanelets, joints.tolist(), strict=True):
            if (twin := self.nodes.get(lanelet.id.removesuffix(REVERSED))) is not None:
                self.nodes[lanelet.id] = twin[::-1]
                continue
            line = lanes[lanelet.id].line
            steps = max(math.ceil(line.length / (_SPACING * body.length)), 2)
            places = (line.locate(np.linspace(0.0, line.length, steps + 1)) @ (1, 1j)).tolist()
            drawn[first], drawn[last] = (complex(*line.points[end]) for end in (0, -1))
            self.nodes[lanelet.id] = [first, *range(len(drawn), len(drawn) + steps - 1), last]
            drawn += places[1:-1]
        self._drawn = np.array(drawn)
        self._hinges, self._pushes = self._find_hinges(lanelets, tight)
        pairs = np.array([pair for nodes in self.nodes.values() for pair in pairwise(nodes)]).T
        self._steps = np.unique(np.hstack([pairs, pairs[::-1]]), axis=1)

    def _find_hinges(
        self, lanelets: Sequence[Lanelet], tight: Collection[str]
    ) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
        """Return their nodes, and whether a hinge may push each.

        At a fork or a merge the straightest way is one rod. The others cannot bend it.
        """
        through = defaultdict(list)
        for name, later in turns_of(lanelets):
            before, after = self.nodes[name], self.nodes[later]
            back, ahead = (self._drawn[nodes[:9]] for nodes in (before[::-1], after))
            turn = abs(np.angle((ahead[-1] - ahead[0]) * np.conj(back[0] - back[-1])))
            through[after[0]].append((round(turn, 6), before[-2], after[1]))
        straightest = {joint: set(min(ways)[1:]) for joint, ways in through.items()}
        for nodes in (self.nodes[name] for name in self.nodes.keys() & tight):
            for joint in {nodes[0], nodes[-1]} & through.keys():
                straightest[joint] = {node for way in through[joint] for node in way[1:]}
        hinges: dict[tuple[int, int, int], tuple[bool, ...]] = {}
        for nodes in self.nodes.values():
            for a, b, c in zip(nodes, nodes[1:], nodes[2:], strict=False):
                if (c, b, a) not in hinges:
                    pushes_a, pushes_c = (b in straightest.get(end, {b}) for end in (a, c))
                    hinges[a, b, c] = pushes_a, True, pushes_c
        for joint, ways in through.items():
            for _, a, c in sorted(ways, reverse=True):
                is_main = {a, c} <= (main := straightest[joint])
                if (c, joint, a) not in hinges:
                    pushes_a, pushes_c = (is_main or end not in main for end in (a, c))
                    hinges[a, joint, c] = pushes_a, is_main, pushes_c
        return np.array(list(hinges)).T, np.array(list(hinges.values())).T

    def bent(self, lanelets: Sequence[Lanelet], v_max: float) -> Places:
        """Return the nodes' new places."""
        length, count = self._body.length, len(self._drawn)
        base, normals = self._base(lanelets)
        drawn = ((self._drawn - base) * normals.conj()).real
        band, bounds = self._walls(lanelets, base, normals, drawn)
        springs = np.zeros(count)
        for lanelet in lanelets:
            reach = max(_EVENS_OUT_TIME * min(lanelet.speed or v_max, v_max), _EVENS_OUT * length)
            springs[self.nodes[lanelet.id]] = reach**-4
        springs[np.setdiff1d(np.arange(count), self._hinges[1])] = _PINNED  # the ends of the map
        walls = [
            Wall(drawn, drawn, springs),
            Wall(*band, _BAND / length**4),
            Wall(*bounds, _BOUNDS / length**4),
        ]
        rods = Rods(base, normals, self._hinges, self._pushes, walls, _AIMED_AT * length)
        return rods.at_rest(np.where(springs == _PINNED, drawn, 0.0))

    def _base(self, lanelets: Sequence[Lanelet]) -> tuple[Places, Places]:
        """Return lines with their corners taken off, and the direction across them at each node."""
        a, b, c = self._hinges[:, self._pushes[1]]
        before, after = np.abs(np.diff(self._drawn[[a, b, c]], axis=0)) + 1e-9
        base = self._drawn.copy()
        # The normals of a sharp corner would cross within the lane.
        corners = self.kinks()
        np.add.at(corners, self._steps[0], corners[self._steps[1]])
        passes = _PASSES * np.clip(self._spread(corners)[b] / _SHARP_CORNER, 1.0, 3.0) ** 2
        kerbs = np.empty(len(base), dtype=object)
        for lanelet in lanelets:
            kerbs[self.nodes[lanelet.id]] = shapely.MultiLineString(list(lanelet.bounds))
        for done in range(math.ceil(passes.max())):
            between = (base[a] * after + base[c] * before) / (before + after)
            moving = np.flatnonzero((done < passes) & (np.abs(between - base[b]) > 1e-9))
            nodes, moved = b[moving], (between[moving] + base[b[moving]]) / 2
            room = shapely.distance(shapely.points(xy(moved)), kerbs[nodes])
            has_room = room > 2 * np.abs(moved - base[nodes]) + 2 * _ANY_LINE * self._body.width
            base[nodes] = np.where(has_room, moved, base[nodes])
        normals = np.zeros_like(base)
        normals[self._steps[0]] = base[self._steps[1]] - base[self._steps[0]]
        normals[b] = base[c] - base[a]
        return base, 1j * np.exp(1j * np.angle(normals))

    def _walls(
        self, lanelets: Sequence[Lanelet], base: Places, normals: Places, drawn: Floats
    ) -> tuple[tuple[Floats, Floats], tuple[Floats, Floats]]:
        """Return the least and the most offset of each node, for the band and for the bounds."""
        room = np.full((2, len(base)), np.inf)  # against the normal, and along it
        for lanelet in lanelets:
            nodes = np.array(self.nodes[lanelet.id])
            points, across = shapely.points(xy(base[nodes])), normals[nodes].conj()
            is_left = (1j * np.gradient(base[nodes]) * across).real > 0
            for bound, side in zip(lanelet.bounds, (is_left, ~is_left), strict=True):
                links = shapely.shortest_line(points, shapely.LineString(bound))
                way = (shapely.get_coordinates(links)[1::2] @ (1, 1j) - base[nodes]) * across
                is_beyond = np.where(side, -way.real, way.real) > 0.8 * np.abs(way)
                np.minimum.at(
                    room, (side.astype(int), nodes), np.where(is_beyond, -1, 1) * abs(way)
                )
        width = self._body.width
        least = _ANY_LINE * width
        free = width * np.minimum(_ANY_LINE + _PER_KINK * self._spread(self.kinks()), _FURTHEST)
        low = np.clip(width / 2 - room[0], drawn - free, drawn - least)
        high = np.clip(room[1] - width / 2, drawn + least, drawn + free)
        kerb = _KERB * room.sum(axis=0)
        return (low, high), (np.minimum(kerb - room[0], low), np.maximum(room[1] - kerb, high))

    def kinks(self) -> Floats:
        """Return by how much the drawn line turns more at each node than an arc would explain."""
        here, beside = self._steps
        signed = np.zeros(len(self._drawn))
        own = self._pushes[1]
        signed[self._hinges[1, own]] = turns_at(self._drawn, self._hinges[:, own])[0]
        # The least nearby, and then the most of that: an arc grows back, and a kink does not.
        arcs = np.abs(signed)
        for extreme in (np.minimum, np.minimum, np.maximum, np.maximum):
            extreme.at(arcs, here, arcs[beside])
        zigzag = np.zeros(len(signed))
        np.maximum.at(zigzag, here, -signed[here] * signed[beside])
        return np.maximum(np.abs(signed) - arcs, np.sqrt(zigzag))

    def _spread(self, values: Floats) -> Floats:
        """Return the greatest value within reach of each node."""
        values = values.copy()
        for _ in range(round(_REACH / _SPACING)):
            np.maximum.at(values, self._steps[0], values[self._steps[1]])
        return values
