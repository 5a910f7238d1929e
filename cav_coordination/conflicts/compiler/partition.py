"""Where a network can be cut into areas. The cuts follow from its geometry alone.

The lanes are divided into short cells. A cell is *free* if a vehicle with its rear there is in the
way of none but those that follow it. A run of free cells that is long enough for two vehicles is a
*waiting lane*, and an area begins at the start of each. All other cells are junction.
"""

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

from ...motion.limits import Body
from ...motion.trajectory import Floats
from ...road.crosswalk import Crosswalk
from ...road.digraph import groups_of
from ...road.graph import LaneGraph
from ...road.levels import are_apart, headroom, height_range
from ...scenario.leeway import Leeway
from ..hulls import heights_along, hull_radius, hulls_along

# A cell's length, in lengths of the usual vehicle. And by how much a place is longer than two
# vehicles' reach: for size classes, and a standing gap. A lab is small, and its cars are alike.
_CELL, _PLACE = 0.4, 1.25
_LAB_CELL, _LAB_PLACE = 0.1, 1.0
_ABREAST = 0.15  # the sine of the angle below which two lanes run side by side


class WaitingLane(NamedTuple):
    """It begins `at` metres into `lane`. The largest vehicle's rear may rest within `length`."""

    lane: str
    at: float
    length: float
    area: int
    before: int | None  # the area from which it is entered, if any


class _Cell(NamedTuple):
    """All that bodies cover with their rear between two positions of a lane, going on one way."""

    number: int
    begin: float
    onward: dict[str, float]  # the distance from this lane's start to that of each lane ahead
    hull: Floats
    heights: tuple[float, float]  # the lowest and the highest of the road under them
    heading: complex  # of the largest body, with a length of 1


class Partition:
    """Two vehicles whose rears are further apart along a route than `reach` are in one junction.

    If `circulates` is set, all routes are closed, and cars drive them lap after lap. The ground
    of each of `crosswalks` is junction, and all in one area. `beside` is a smaller margin that is
    enough between two lanes that run side by side.
    """

    def __init__(
        self,
        graph: LaneGraph,
        usual: Body,
        leeway: Leeway,
        circulates: bool = False,
        crosswalks: Sequence[Crosswalk] = (),
        beside: float | None = None,
    ) -> None:
        cell, place = (_LAB_CELL, _LAB_PLACE) if circulates else (_CELL, _PLACE)
        self._graph, self._step, self._leeway = graph, cell * usual.length, leeway
        self._usual, self._circulates = usual, circulates
        self._clearance = 2 * hull_radius(graph.largest, leeway)
        abreast = leeway if beside is None else leeway._replace(margin=beside)
        self._clearance_abreast = 2 * hull_radius(graph.largest, abreast)
        # The width allows for bends, on which one body's corner meets the next one's sooner.
        self._span = sum(graph.largest) + 2 * math.sqrt(2) * leeway.margin + 2 * leeway.slip
        self.reach = self._span + 2 * self._step
        self.place = place * (self.reach - self._step)
        self._first: dict[str, int] = {}
        self._places: list[tuple[str, float, float]] = []  # each cell's lane, begin and length
        for lane in dict.fromkeys(lane for route in graph.routes for lane in route.lanes):
            length = graph.shapes[lane].length
            count = math.ceil(length / self._step)
            self._first[lane] = len(self._places)
            self._places += [(lane, k * length / count, length / count) for k in range(count)]
        self._next = self._successors()
        touching, crossed = self._touching(crosswalks)
        touching |= {(cells[0], cell) for cells in crossed for cell in cells}
        taken = {index for pair in touching for index in pair}
        runs = self._runs(taken)
        while blocking := self._breaks(taken) if circulates else self._beyond_ends(runs):
            taken |= blocking
            runs = self._runs(taken)
        self._areas = self._join(touching, runs)
        cells = (self._places[cell] for cell in sorted(taken))
        # On each lane that has any junction, where the last of it ends.
        self.junction_ends = {lane: begin + length for lane, begin, length in cells}
        self.crosswalk_areas = [self._areas[cells[0]] if cells else None for cells in crossed]
        entered_from = {later: cell for cell, cells in self._next.items() for later in cells}
        self.waiting_lanes: list[WaitingLane] = []
        for first, length in runs.items():
            before = self._areas[entered_from[first]] if first in entered_from else None
            lane, at, _ = self._places[first]
            self.waiting_lanes.append(WaitingLane(lane, at, length, self._areas[first], before))
        self._on_a_lane = {
            cell: (index, distance)
            for index, (first, length) in enumerate(runs.items())
            for cell, distance in self._ahead_of(first, length)
        }

    def places_on(self, lane: WaitingLane) -> int:
        """Return how many of the largest vehicles fit."""
        return 1 + int(lane.length / self.place)

    def area_at(self, lane: str, position: float) -> int:
        """Return the area that owns this place."""
        return self._areas[self._cell_at(lane, position)]

    def waiting_lane_at(self, lane: str, position: float) -> tuple[int, float] | None:
        """Return the waiting lane that a place is on, if any, and how far it is from its start."""
        cell = self._cell_at(lane, position)
        if cell not in self._on_a_lane:
            return None
        index, distance = self._on_a_lane[cell]
        return index, distance + position - self._places[cell][1]

    def _ahead_of(self, cell: int, length: float) -> Iterator[tuple[int, float]]:
        """Yield the cells that begin within a length of this one, where the road does not fork."""
        distance = 0.0
        while distance < length:
            yield cell, distance
            distance += self._places[cell][2]
            cell = min(self._next[cell])

    def _cell_at(self, lane: str, position: float) -> int:
        first, length = self._first[lane], self._graph.shapes[lane].length
        size = self._places[first][2]
        return first + min(int(position / size), round(length / size) - 1)

    def _successors(self) -> dict[int, set[int]]:
        following = {
            index: {index + 1}
            for index, (cell, later) in enumerate(pairwise(self._places))
            if cell[0] == later[0]
        }
        ways = (route.lanes + route.lanes[: self._circulates] for route in self._graph.routes)
        for lane, later in {pair for lanes in ways for pair in pairwise(lanes)}:
            last = self._cell_at(lane, self._graph.shapes[lane].length)
            following.setdefault(last, set()).add(self._first[later])
        return following

    def _ways_on(self) -> set[tuple[tuple[str, ...], float]]:
        """Return each lane with those that a body on it can reach, and where these end."""
        ways = set()
        for _, lap, _, short, *_ in self._graph.routes:
            lanes = lap * (1 + self._circulates)
            offsets = self._graph.offsets(lanes)
            for first in range(len(lap)):
                last = first + 1
                while last < len(lanes) and offsets[last] - offsets[first + 1] < self.reach:
                    last += 1
                end = self._graph.offsets(lanes[first:last])[-1]
                beyond = offsets[-1] - offsets[last]
                ways.add((lanes[first:last], end - max(short - beyond, 0.0)))
        return ways

    def _cells(self) -> Iterator[_Cell]:
        plain: set[int] = set()  # cells that look the same whichever way a route goes on
        for lanes, end in sorted(self._ways_on()):
            if end <= 0:
                continue
            way, lane = self._graph.along("", lanes, 0.0, end), lanes[0]
            offsets = self._graph.offsets(lanes)
            onward = dict(zip(lanes[::-1], offsets[-2::-1], strict=True))
            ends_at = min(end, offsets[1])
            indices = range(self._first[lane], self._cell_at(lane, ends_at) + 1)
            fresh = [index for index in indices if index not in plain]
            plain.update(cell for cell in fresh if self._places[cell][1] + self.reach < ends_at)
            begins = np.array([self._places[index][1] for index in fresh])
            ends = begins + self._places[indices[0]][2]
            hulls = hulls_along(way, begins, ends, self._graph.largest, self._leeway)
            under = heights_along(way, begins, ends, self._graph.largest, self._leeway)
            rears, fronts = way.locate(begins), way.locate(begins + self._graph.largest.length)
            chords = (fronts - rears) @ (1, 1j)
            rows = zip(fresh, begins, hulls, *under, np.exp(1j * np.angle(chords)), strict=True)
            for index, begin, hull, low, high, heading in rows:
                yield _Cell(index, begin, onward, hull, (low, high), heading)

    def _touching(
        self, crosswalks: Sequence[Crosswalk]
    ) -> tuple[set[tuple[int, int]], list[list[int]]]:
        """Return the pairs of cells where bodies may touch, and the cells on each crosswalk.

        A body that follows another does not count.
        """
        cells = list(self._cells())
        owners = np.repeat(np.arange(len(cells)), [len(cell.hull) for cell in cells])
        points = np.concatenate([cell.hull for cell in cells])
        hulls = shapely.convex_hull(shapely.linestrings(points, indices=owners))
        grown = shapely.bounds(hulls) + np.array([-1, -1, 1, 1]) * self._clearance
        tree = shapely.STRtree(hulls)
        pairs = tree.query(shapely.box(*grown.T))
        pairs = pairs[:, pairs[0] < pairs[1]]
        low, high = np.array([cell.heights for cell in cells]).T
        room = headroom(self._usual.width)
        one, two = pairs
        pairs = pairs[:, ~are_apart((low[one], high[one]), (low[two], high[two]), room)]
        lanes = [self._places[cell.number][0] for cell in cells]

        def follows(back: int, front: int) -> bool:
            ahead = cells[back].onward.get(lanes[front], math.inf) + cells[front].begin
            return 0 <= ahead - cells[back].begin <= self.reach - self._step

        pairs = pairs[:, [not (follows(a, b) or follows(b, a)) for a, b in pairs.T.tolist()]]
        headings = np.array([cell.heading for cell in cells])[pairs]
        are_abreast = np.abs((headings[0] / headings[1]).imag) < _ABREAST
        needed = np.where(are_abreast, self._clearance_abreast, self._clearance)
        near = shapely.distance(hulls[pairs[0]], hulls[pairs[1]]) <= needed
        touching = {(cells[a].number, cells[b].number) for a, b in pairs[:, near].T.tolist()}

        def on(crosswalk: Crosswalk) -> list[int]:
            around = crosswalk.ground(self._usual).buffer(self._clearance / 2, join_style="mitre")
            over = tree.query(around, "intersects")
            level = height_range(crosswalk.line.heights, 0.0, 0.0)
            return [cells[k].number for k in over[~are_apart((low[over], high[over]), level, room)]]

        return touching, list(map(on, crosswalks))

    def _runs(self, taken: set[int]) -> dict[int, float]:
        """Return the first cell and the length of each waiting lane."""
        free = set(range(len(self._places))) - taken
        free -= {cell for cell, later in self._next.items() if len(later) > 1}
        entries: dict[int, list[int]] = {}
        for cell, following in self._next.items():
            for later in following:
                entries.setdefault(later, []).append(cell)
        free -= {cell for cells in entries.values() if len(cells) > 1 for cell in cells}
        runs = {}
        for first in sorted(free):
            if free.intersection(entries.get(first, ())):
                continue
            cell, length = first, 0.0
            while cell in free and cell in self._next:
                length += self._places[cell][2]
                (cell,) = self._next[cell]
            # A lane that leads to no junction belongs to the one that it comes from.
            if cell not in free and length >= max(self.place, self.reach):
                runs[first] = length
        return runs

    def _breaks(self, taken: set[int]) -> set[int]:
        """Return cells that stand in for a junction on a ring that has none, and so no lane."""
        for route in self._graph.routes:
            length = self._graph.offsets(route.lanes)[-1]
            ring = list(self._ahead_of(self._first[route.lanes[0]], length))
            if not any(cell in taken or len(self._next[cell]) > 1 for cell, _ in ring):
                return {cell for cell, distance in ring if distance < self.reach}
        return set()

    def _beyond_ends(self, runs: dict[int, float]) -> set[int]:
        """Return the first cells of lanes whose queue would block a route's end behind it."""
        found, body = set(), self._span
        for _, lanes, _, short, *_ in self._graph.routes:
            offsets = self._graph.offsets(lanes)
            last = max(bisect_left(offsets, offsets[-1] - short) - 1, 0)
            end = self._cell_at(lanes[last], offsets[-1] - short - offsets[last])
            ahead = [(cell, 0.0) for cell in self._next.get(end, ())]
            while ahead:
                cell, distance = ahead.pop()
                if cell in runs:
                    found.add(cell)
                elif (distance := distance + self._places[cell][2]) < body:
                    ahead += ((later, distance) for later in self._next.get(cell, ()))
        return found

    def _join(self, touching: set[tuple[int, int]], runs: dict[int, float]) -> list[int]:
        """Return each cell's area."""
        driven = [
            (cell, onward)
            for cell, later in self._next.items()
            for onward in later
            if onward not in runs
        ]
        return list(groups_of(range(len(self._places)), [*touching, *driven]).values())
