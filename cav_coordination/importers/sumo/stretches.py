"""The part of a vehicle's way that is imported: all of it, or each passage through one area."""

import math
from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from .network import SumoNetwork, has_signal, inner_lanes, is_plain, road_lanes

EXIT = 50.0  # metres of road after an area
_LANE_CHANGES_WITHIN = 300.0  # A turn bay or a ramp's merge this near belongs to the junction.
_LEAST_PART = 1.0  # of the first and the last edge


class Stretch(NamedTuple):
    """Positions are a rear bumper's on a Way. Through an area, `line` is its first stop line."""

    begin: float
    end: float
    line: float = math.nan
    crossing: tuple[int, int] = (0, 0)  # the edges by which it enters and leaves the area


class Way:
    """A list of edges. Positions follow the shapes, and count from the start of the first."""

    def __init__(self, network: SumoNetwork, edges: Sequence[Any]) -> None:
        self.edges = edges
        self.lengths = [drawn_length(edge) for edge in edges]
        gaps = [_gaps(network, edge, later) for edge, later in pairwise(edges)] + [(0.0, 0.0)]
        self._drawn, self._stated = [0.0], [0.0]  # where each edge begins and ends
        for edge, length, (drawn, stated) in zip(edges, self.lengths, gaps, strict=True):
            self._drawn += self._drawn[-1] + length, self._drawn[-1] + length + drawn
            end = self._stated[-1] + edge.getLength()
            self._stated += end, end + stated
        del self._drawn[-1], self._stated[-1]
        self.starts, self.ends = self._drawn[::2], self._drawn[1::2]

    def drawn(self, stated: Any) -> Any:
        """Return the positions that SUMO has at these distances, as it goes by stated lengths."""
        beyond = np.minimum(stated, 0.0) + np.maximum(np.subtract(stated, self._stated[-1]), 0.0)
        return np.interp(stated, self._stated, self._drawn) + beyond

    def on_last_edge(self, stated: float) -> float:
        """Return the position at this distance along the last edge."""
        return float(self.drawn(self._stated[-2] + stated))

    def whole(self, begin: float, end: float) -> Stretch:
        """Return the stretch between two positions, with each of its ends well on an edge."""
        first = self.edge_at(begin + _LEAST_PART)
        begin = max(begin, self.starts[first])
        last = max(first, sum(start < end for start in self.starts) - 1)
        least = self.starts[last] + min(_LEAST_PART, self.lengths[last] / 2)
        return Stretch(begin, min(max(end, least), self.ends[last]))

    def edge_at(self, position: float) -> int:
        """Return the edge at a position, or the one after it."""
        return min(sum(end < position for end in self.ends), len(self.edges) - 1)

    def through(
        self, area: Collection[Any], approach: float, trip: Stretch, body: float
    ) -> Iterator[Stretch]:
        """Yield each passage of a trip. It begins after the signal before, and ends at the next."""
        found: Stretch | None = None
        nodes = enumerate(edge.getToNode() for edge in self.edges[:-1])
        lights = [index for index, node in nodes if has_signal(node) and node not in area]
        for index, edge in enumerate(self.edges[:-1]):
            if edge.getToNode() not in area:
                continue
            line, out = self.ends[self._last_change(index, -1)], self._last_change(index, 1) + 1
            since = max((self.starts[k + 1] for k in lights if k < index), default=0.0)
            until = min(
                (self.ends[k] - min(body, self.lengths[k] / 2) for k in lights if k > index),
                default=math.inf,
            )
            begin = min(
                max(line - approach, since, trip.begin), self.ends[index] - _LEAST_PART - 0.1
            )
            end = max(min(self.starts[out] + EXIT, until, trip.end), self.starts[index + 1] + 0.01)
            begin, end = self.whole(begin, end)[:2]
            if found and begin <= found.end:
                found = found._replace(end=end, crossing=(found.crossing[0], index + 1))
                continue
            if found:
                yield found
            line = line if line > begin + _LEAST_PART else self.ends[index]
            found = Stretch(begin, end, line, (index, index + 1))
        if found:
            yield found

    def _last_change(self, index: int, step: int) -> int:
        """Return the furthest edge, along a plain road, at whose end the lanes change in number."""
        found, other = index, index + step
        while 0 <= other < len(self.edges) - 1 and is_plain(self.edges[other].getToNode()):
            if abs(self.ends[other] - self.ends[index]) > _LANE_CHANGES_WITHIN:
                break
            if road_lanes(self.edges[other]) != road_lanes(self.edges[other + 1]):
                found = other
            other += step
        return found

    def free_from(self, position: float) -> int:
        """Return the first edge from which a plain road leads to a position."""
        index = self.edge_at(position + _LEAST_PART / 2)
        while index and is_plain(self.edges[index - 1].getToNode()):
            index -= 1
        return index


def drawn_length(edge: Any) -> float:
    """Return the length of the shape of an edge's shortest lane."""
    shapes = (lane.getShape() for lane in edge.getLanes())
    return min(sum(math.dist(*step) for step in pairwise(shape)) for shape in shapes)


def _gaps(network: SumoNetwork, edge: Any, later: Any) -> tuple[float, float]:
    """Return the drawn and the stated length of the way through the junction between two edges."""
    lengths = []
    for connection in edge.getOutgoing().get(later, ()):
        ends = connection.getFromLane().getShape()[-1], connection.getToLane().getShape()[0]
        stated = sum(lane.getLength() for lane in inner_lanes(network, connection))
        lengths.append((max(stated, math.dist(*ends)), stated))
    drawn, stated = zip(*lengths or [(0.0, 0.0)], strict=True)
    return fmean(drawn), fmean(stated)
