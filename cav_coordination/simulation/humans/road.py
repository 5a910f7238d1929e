"""Who is ahead of a driver, and who is at its zones, through all the areas on its way."""

import math
from bisect import bisect_left, insort
from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from operator import attrgetter
from typing import NamedTuple

from ...conflicts.area import Area
from ...conflicts.course import Stage
from ...conflicts.district import District
from ...conflicts.humans.lights import Priority, lights_of
from ...conflicts.humans.zones import Zone
from ...conflicts.rules import Rule
from ...motion.limits import Body
from .model import RoadUser

_POSITION = attrgetter("position")


@dataclass(eq=False)
class Car:
    """A vehicle as drivers size it up. All positions are on its path."""

    user: RoadUser
    is_human: bool
    stop: float = -math.inf  # where it stands if it brakes fully. It is committed up to there.
    rest: float = math.inf  # where it is likely to stand next
    claim: float = -math.inf  # up to where it is taking overlapping zones all at once
    through: float = -math.inf  # the end of the last junction whose light it has passed
    stood: float = -math.inf  # where it last stood, or was a while ago
    trail: deque[float] = field(default_factory=deque)  # its positions since then
    spots: list["Spot"] = field(default_factory=list)


class Spot(NamedTuple):
    """A car on the leg of one of its stages, or on its way to that leg."""

    position: float
    car: Car
    stage: Stage
    kind: "Kind"


class Cluster(NamedTuple):
    """Zones that overlap, and that no light keeps clear."""

    begin: float
    end: float
    needs_room: bool  # beyond it, before a driver enters


class Kind:
    """The geometry of one body on one leg."""

    def __init__(self, area: Area, leg: str, body: Body) -> None:
        self.area, self.leg, self.body, self.lights = area, leg, body, lights_of(area)
        self.lanes, self.zones = lru_cache(None)(self._lanes), lru_cache(None)(self._zones)
        assert area.view is not None
        sizes = {area.scenario.vehicle, area.view.assumed.largest}
        pairs = ((other, size) for other in area.legs for size in sizes)
        zones = sorted(each for pair in pairs for each in self.lights.zones(leg, body, *pair))
        self.first = zones[0][0].begin - body.length if zones else math.inf
        self.loops = bool(self.lights.zones(leg, body, leg, body))
        self.clusters: list[Cluster] = []
        for (begin, end, *_), priority in zones:
            if priority is not Priority.BY_LIGHT:
                cluster = Cluster(begin, end, priority is Priority.SECOND or self.loops)
                if self.clusters and begin < self.clusters[-1].end + body.length / 2:
                    last = self.clusters.pop()
                    cluster = Cluster(last.begin, max(last.end, end), last[2] or cluster[2])
                self.clusters.append(cluster)

    def _lanes(self, other: "Kind") -> list[Rule]:
        rules = self.area.rules(self.leg, self.body, other.leg, other.body)
        return [rule for rule in rules if rule.keeps_stopping_distance]

    def _zones(self, other: "Kind") -> tuple[tuple[Zone, Priority], ...]:
        return self.lights.zones(self.leg, self.body, other.leg, other.body)


class Road:
    """The cars of one step. Each counts in an area from `sight` before it."""

    def __init__(self, district: District, sight: float) -> None:
        self._stages, self._sight = lru_cache(None)(district.stages), sight
        self._kind = lru_cache(None)(Kind)
        self._spots: dict[Area, dict[Kind, list[Spot]]] = defaultdict(dict)

    def clear(self) -> None:
        """Take every car off."""
        self._spots.clear()

    def locate(self, car: Car) -> None:
        """Set a car's spots."""
        _, path, body, _, position, *_ = car.user
        car.spots = [
            Spot(position - stage.offset, car, stage, self._kind(stage.area, stage.leg.id, body))
            for stage in self._stages(path)
            if -self._sight <= position - stage.offset <= stage.leg.length
        ]

    def add(self, car: Car) -> None:
        """Let the others see a car that is located."""
        for spot in car.spots:
            insort(self._spots[spot.stage.area].setdefault(spot.kind, []), spot, key=_POSITION)

    def leaders(self, own: Spot) -> Iterator[tuple[Spot, Rule]]:
        """Yield the nearest car ahead of each kind that shares a lane with this one."""
        for kind, spots in self._spots[own.stage.area].items():
            for rule in own.kind.lanes(kind):
                if own.position <= rule.end:
                    level = max(own.position - (rule.behind + rule.ahead) / 2, rule.other_begin)
                    if rule.from_start and own.car.stop == -math.inf:
                        level = rule.other_begin  # It is off the map, and so behind them all.
                    for spot in spots[bisect_left(spots, level, key=_POSITION) :]:
                        if spot.car is not own.car:
                            if spot.position <= rule.other_end:
                                yield spot, rule
                            break

    def rivals(self, own: Spot, begin: float, end: float) -> Iterator[tuple[Spot, Zone, Priority]]:
        """Yield each zone that begins in a span, with each car that has yet to leave it."""
        for kind, spots in self._spots[own.stage.area].items():
            for zone, priority in own.kind.zones(kind):
                if begin <= zone.begin <= end:
                    for spot in spots:
                        if spot.position <= zone.other_end and spot.car is not own.car:
                            yield spot, zone, priority
