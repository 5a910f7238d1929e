"""A district in SUMO's terms: edges of one lane each, and links through the junctions.

A link stands wherever paths part, cross or merge, and begins at any stop line.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby, pairwise, permutations
from typing import NamedTuple

import numpy as np

from .....conflicts.district import District
from .....conflicts.humans.lights import Priority, lights_of
from .....motion.trajectory import Floats
from .....road.path import Path, points_of
from .strands import Chain, Strand, beside, between, chains_of, cover

# In lengths of the usual vehicle: the shortest edge, and how far before a zone a driver waits.
_STUB, _CLEAR = 0.025, 0.15
_PAST_A_FORK = 1.5
_ONE_LANE, _APART = 0.01, 1.3  # in its widths


class Part(NamedTuple):
    """A part of a strand. One that is not inside a junction is an edge."""

    strand: Strand
    begin: float
    end: float
    is_inside: bool

    @property
    def points(self) -> Floats:
        """Its shape."""
        return between(self.strand.line, self.begin, self.end)


@dataclass(eq=False)
class Link:
    """The way from one edge to the next. Who gives way waits `wait` metres into it.

    `foes` gives for each link that it meets how far into this one a front gets before it does.
    """

    source: Part
    target: Part
    line: Path
    light: str = ""
    wait: float = np.inf
    foes: dict["Link", float] = field(default_factory=dict)
    gives_way_to: list["Link"] = field(default_factory=list)


class Way(NamedTuple):
    """A path's first edge and its links, with the position at which each begins."""

    start: float
    first: Part
    links: list[tuple[float, Link]]

    def links_in(self, begin: float, end: float) -> list[tuple[float, Link]]:
        """Return those that reach between two positions."""
        return [(at, link) for at, link in self.links if begin - link.line.length < at < end]


class _Ground(NamedTuple):
    """Where a front waits before a zone, and where the rear leaves it, on one path."""

    path: str
    begin: float
    end: float


class StreetPlan:
    """`ways` go by the paths' ids, and lead on for as far as a front gets beyond the path's end."""

    def __init__(self, district: District, longest: float) -> None:
        self._district, self._usual = district, district.scenario.vehicle
        paths = district.scenario.paths
        self.chains = chains_of(paths, _ONE_LANE * self._usual.width)
        self._inside = defaultdict[Strand, list[tuple[float, float]]](list)
        self._lines = defaultdict[Strand, dict[str, float]](dict)
        # A path on each leg, and where the leg begins on it.
        self._legs = {
            leg.id: (path.id, offset)
            for path in paths
            for _, leg, offset in district.stages(path.id)
        }
        meetings = list(self._meetings())
        for ground, _, _ in meetings:
            self._mark(*ground)
        lights = self._stops()
        for light, stops in lights.items():
            self._place_line(light, stops)
        strands = dict.fromkeys(strand for chain in self.chains.values() for strand, _ in chain)
        self._parts = {strand: self._cut(strand, 2 * longest) for strand in strands}
        self.links: dict[tuple[Part, Part], Link] = {}
        self.ways = {path.id: self._way(self.chains[path.id], path, longest) for path in paths}
        for meeting in meetings:
            self._relate(*meeting)
        for light, stops in lights.items():
            for path, line, _ in stops:
                _, link = min(self.ways[path].links, key=lambda each: abs(each[0] - line))
                link.light = light

    def _meetings(self) -> Iterator[tuple[_Ground, _Ground, Priority]]:
        """Yield every zone from both sides, but for those where a vehicle joins the road."""
        for area in self._district.areas.values():
            for one, two in permutations(area.legs, 2):
                for zone, priority in lights_of(area).zones(one, self._usual, two, self._usual):
                    sides = (one, *zone[:2]), (two, *zone[2:4])
                    if all(area.legs[leg].is_entered or begin > 0 for leg, begin, _ in sides):
                        own, other = (self._ground(*side, self._usual.length) for side in sides)
                        yield own, other, priority

    def _ground(self, leg: str, begin: float, end: float, length: float) -> _Ground:
        (path, offset), front = self._legs[leg], begin + length
        return _Ground(path, offset + front - _CLEAR * self._usual.length, offset + max(end, front))

    def _mark(self, path: str, begin: float, end: float) -> None:
        for strand, first, last in cover(self.chains[path], begin, end):
            self._inside[strand].append((first, last))

    def _stops(self) -> dict[str, list[_Ground]]:
        """Return, for each light, the ground from its line to the end of its junction."""
        found = defaultdict(list)
        for area in self._district.areas.values():
            for leg, stops in lights_of(area).stops.items():
                path, offset = self._legs[leg]
                for light, line, _, end in stops:
                    found[light].append(_Ground(path, offset + line, offset + end))
        return found

    def _place_line(self, light: str, stops: list[_Ground]) -> None:
        """A line just beyond a fork goes on the lane before it, which is drawn out to there."""
        back = _PAST_A_FORK * self._usual.length
        near = [
            [strand for strand, _, _ in cover(self.chains[path], line - back, line)]
            for path, line, _ in stops
        ]
        counts = Counter(strand for strands in near for strand in strands)
        for stop, strands in zip(stops, near, strict=True):
            self._mark(*stop)
            strand = max(reversed(strands), key=counts.__getitem__)
            at = stop.begin - max(
                at for each, at in self.chains[stop.path] if each is strand and at < stop.begin
            )
            self._lines[strand][light] = min(at, self._lines[strand].get(light, at))

    def _cut(self, strand: Strand, run_out: float) -> list[Part]:
        """Return its parts. A dead end runs straight on."""
        length, stub = strand.line.length, _STUB * self._usual.length
        inside, width = self._inside[strand], _APART * self._usual.width
        for other in {other for last in strand.before for other in last.after} - {strand}:
            near = beside(strand, other, width)
            inside.append((0.0, max(near[near <= other.line.length + width].max(), stub)))
        for other in {other for later in strand.after for other in later.before} - {strand}:
            near = beside(strand, other, width)
            near = near[near >= length - other.line.length - width]
            inside.append((min(near.min(), length - stub), length))
        lines = self._lines[strand].values()
        edges = [(min(line, length) - stub, line) for line in lines]
        length = max([length, *lines])
        # SUMO sees no queue on a stretch that links share between a merge and a fork.
        if not strand.before or (len(strand.before) > 1 and len(strand.after) > 1):
            edges.append((0.0, stub))
        if not strand.after:
            edges.append((length, length := length + run_out))
        # No edge lies between two zones unless a vehicle fits on it.
        ends = {end for _, end in inside}
        inside += [
            (end, begin)
            for begin in {begin for begin, _ in inside}
            for end in ends
            if 0 < begin - end < self._usual.length
        ]

        def is_inside(span: tuple[float, float]) -> bool:
            at = sum(span) / 2
            return any(a <= at <= b for a, b in inside) and not any(a <= at <= b for a, b in edges)

        cuts = np.unique(np.clip([(0.0, length), *inside, *edges], 0.0, length).round(6)).tolist()
        runs = ((kind, list(spans)) for kind, spans in groupby(pairwise(cuts), is_inside))
        return [Part(strand, spans[0][0], spans[-1][1], kind) for kind, spans in runs]

    def _way(self, chain: Chain, path: Path, longest: float) -> Way:
        parts = [(at + part.begin, part) for strand, at in chain for part in self._parts[strand]]

        def edges() -> list[int]:
            return [n for n, (_, part) in enumerate(parts) if not part.is_inside]

        while not any(parts[n][0] <= 0 for n in edges()):
            strand = parts[0][1].strand.before[0]
            at = parts[0][0] - strand.line.length
            parts[:0] = [(at + part.begin, part) for part in self._parts[strand]]
        while not (
            beyond := [n for n in edges() if _end_of(*parts[n]) > path.length + 1.5 * longest]
        ):
            at = _end_of(*parts[-1])
            parts += [(at + part.begin, part) for part in self._parts[parts[-1][1].strand.after[0]]]
        first = max(n for n in edges() if parts[n][0] <= 0)
        links, at = [], _end_of(*parts[first])
        for one, two in pairwise(n for n in edges() if first <= n <= beyond[0]):
            link = self._link([part for _, part in parts[one : two + 1]])
            links.append((at, link))
            at = _end_of(at + link.line.length, link.target)
        return Way(*parts[first], links)

    def _link(self, parts: list[Part]) -> Link:
        """SUMO has one link between two edges, so that of the first path serves for all."""
        source, *inner, target = parts
        if (source, target) not in self.links:
            # Two edges that meet still need a lane between them.
            gap = source.strand.line.locate(source.end + np.array([0.0, 1e-3]))
            points = [part.points[bool(n) :] for n, part in enumerate(inner)] or [gap]
            line = Path("", points_of(np.vstack(points)))
            if (drawn_out := source.end - source.strand.line.length) > 1e-3:
                begin = min(drawn_out, line.length - 1e-3)
                line = Path("", points_of(between(line, begin, line.length)))
            self.links[source, target] = Link(source, target, line)
        return self.links[source, target]

    def _relate(self, own: _Ground, other: _Ground, priority: Priority) -> None:
        for number, (at, link) in enumerate(self.ways[own.path].links_in(*own[1:])):
            for _, foe in self.ways[other.path].links_in(*other[1:]):
                if foe.source == link.source:
                    continue
                link.foes.setdefault(foe, own.begin + _CLEAR * self._usual.length - at)
                if priority is Priority.SECOND and not number and link not in foe.gives_way_to:
                    link.gives_way_to += [foe] * (foe not in link.gives_way_to)
                    link.wait = min(link.wait, own.begin - at)


def _end_of(position: float, part: Part) -> float:
    return position + part.end - part.begin
