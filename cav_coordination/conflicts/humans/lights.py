"""Where an area's lights stand, which may be green together, and who then gives way."""

import cmath
import math
from bisect import insort
from collections import defaultdict
from collections.abc import Iterator
from enum import IntEnum
from functools import cached_property, lru_cache
from itertools import permutations, product
from typing import NamedTuple

from ...motion.limits import Body
from ...road.digraph import groups_of
from ...scenario.humans import Assumptions
from ..area import Area
from ..reservation import Reservation
from .stop_lines import Junction, stop_lines
from .zones import Zone, are_abreast, heading, steering, zones_between

_ONCOMING, _TURNS, _STEERS = map(math.radians, (135, 30, 3))
_OVER_THE_LINE = 0.02  # lengths
_CACHED_PAIRS = 50_000


class Priority(IntEnum):
    """Whose way a zone is."""

    SECOND = -1  # the driver gives way
    BY_LIGHT = 0  # the two lights are never green together
    FIRST = 1


class Stop(NamedTuple):
    """A light on a leg. A front stops at `line`, and is in the junction beyond `entry`."""

    light: str
    line: float
    entry: float
    exit: float  # a rear beyond this is out of the junction


class Light(NamedTuple):
    """The middle of a stop line, and the direction of its traffic."""

    x: float
    y: float
    yaw: float


class Lights:
    """Those of one area. A leg has one before each junction on it, and none for changing lanes."""

    def __init__(self, area: Area) -> None:
        self._area, self._usual = area, area.scenario.vehicle
        self._numbers = {path: number for number, path in enumerate(area.legs)}
        self.all: dict[str, Light] = {}
        self.stops: dict[str, list[Stop]] = {path: [] for path in area.legs}
        self.rivals: dict[str, set[str]] = defaultdict(set)  # lights and crosswalks' keys
        self.gives_way_to: dict[str, set[str]] = defaultdict(set)
        self.yields: dict[tuple[str, str], set[str]] = defaultdict(set)  # the same, for each leg
        self.zones = lru_cache(_CACHED_PAIRS)(self._zones)
        assert area.view is not None
        self.waiting_place = lru_cache(_CACHED_PAIRS)(self._waiting_place)
        self.forks = lru_cache(_CACHED_PAIRS)(self._forks)
        assumed, crossings = area.view.assumed, list(self._crossings())
        spans = (span for crossing in crossings for span in self._spans(*crossing, assumed))
        for lines in stop_lines(area, spans, assumed.largest.length):
            self._add(lines)
        for path, other, zone in crossings:
            self._relate(path, other, zone)
        for path, other in permutations(area.legs, 2):
            self._part_if_it_returns(path, other)

    @cached_property
    def groups(self) -> list[list[str]]:
        """The lights of each junction, which have no bearing on those of another."""
        related = (*self.rivals.items(), *self.gives_way_to.items())
        pairs = ((light, other) for light, others in related for other in others)
        numbers = groups_of(self.all, (pair for pair in pairs if self.all.keys() >= set(pair)))
        return [[light for light in self.all if numbers[light] == n] for n in {*numbers.values()}]

    @cached_property
    def for_turning(self) -> set[str]:
        """The lights at which all traffic gives way."""
        turns = ((stop.light, path) for path, stops in self.stops.items() for stop in stops)
        return self.all.keys() - {turn[0] for turn in turns if not self.yields.get(turn)}

    def stop_before(self, path: str, body: Body, position: float) -> Stop | None:
        """Return the last light that a body passes before its rear is at a position."""
        passed = [stop for stop in self.stops[path] if stop.line <= position + body.length]
        return passed[-1] if passed else None

    def _waiting_place(self, path: str, body: Body, stop: Stop) -> float:
        """Return where the first zone at which it gives way begins, beyond a light."""
        zones = (
            each for other in self.stops for each in self.zones(path, body, other, self._usual)
        )
        first = stop.entry - body.length
        begins = (zone.begin for zone, priority in zones if priority is Priority.SECOND)
        return min((at for at in begins if first <= at <= stop.exit), default=math.inf)

    def _forks(self, path: str, body: Body) -> list[tuple[float, float]]:
        """Return the spans in which it is in the way of some turns from a lane that gives way.

        A driver would wait for it there, and it for a driver who might be taking another turn.
        """
        by_lane, spans = defaultdict[str, list[Zone]](list), []
        for other, lane in self._area.lanes.items():
            found = self.zones(path, body, other, self._usual)
            by_lane[lane] += (zone for zone, priority in found if priority is Priority.FIRST)
        for zones in by_lane.values():
            pairs = permutations(zones, 2)
            spans += [
                (one.begin, two.begin) for one, two in pairs if one.begin < two.begin < one.end
            ]
        return sorted(spans)

    def stop_around(self, held: Reservation) -> Stop | None:
        """Return the light in whose junction a plan comes to rest, if it does in any."""
        rest, stops = held.slowest.end_position, self.stops[held.path] if held.slowest.rests else ()
        return next((at for at in stops if at.entry - held.body.length <= rest <= at.exit), None)

    def _crossings(self) -> Iterator[tuple[str, str, Zone]]:
        """Yield the zones that need lights. Where only buses meet, one gives way."""
        area, usual = self._area, self._usual
        for path, other in product(area.legs, repeat=2):
            for zone in zones_between(area, path, usual, other, usual):
                has_room = self._has_room(path, zone) and self._has_room(other, zone.mirror)
                if has_room and not are_abreast(area, path, other, zone):
                    yield path, other, zone
        for path, key in product(area.legs, area.crosswalks):
            for zone in zones_between(area, path, usual, key, usual):
                if self._has_room(path, zone):
                    yield path, key, zone

    def _spans(self, path: str, other: str, zone: Zone, assumed: Assumptions) -> Iterator[Junction]:
        """Yield a zone for each size of body, so that nobody waits in the sweep of a bus."""
        for body, size in product(assumed.sizes, dict.fromkeys([self._usual, assumed.largest])):
            for own in zones_between(self._area, path, body, other, size):
                is_same = own.begin <= zone.end and own.end >= zone.begin
                if is_same and self._has_room(path, own):
                    yield Junction(path, own.begin + body.length, own.end)

    def _has_room(self, path: str, zone: Zone) -> bool:
        """Without room for a light, a driver gives way."""
        return self._usual.length / 2 < zone.begin < self._area.boundary(path)

    def _add(self, lines: dict[Junction, float]) -> None:
        area = self._area
        name = f"{area.name}/light{len(self.all) + 1}".lstrip("/")
        for (path, _, end, _), line in lines.items():
            line = max(line, area.legs[path].line)  # Automated vehicles may wait up to there.
            entry = line + _OVER_THE_LINE * self._usual.length
            end = max(end, entry)  # Only a longer body may have zones here.
            insort(self.stops[path], Stop(name, line, entry, end), key=lambda stop: stop.line)
            yaw = cmath.phase(heading(area, path, line - self._usual.length))
            self.all[name] = Light(*area.routes[path].point(line), yaw)

    def _relate(self, path: str, other: str, zone: Zone) -> None:
        own = self.stop_before(path, self._usual, zone.begin)
        assert own is not None
        if other not in self.stops:
            self._part(own.light, other)
            return
        theirs = self.stop_before(other, self._usual, zone.other_begin)
        assert theirs is not None
        priority = self._among_oncoming(path, own, other, theirs, zone)
        if priority is Priority.SECOND:
            self.gives_way_to[own.light].add(theirs.light)
            self.yields[own.light, path].add(theirs.light)
        elif priority is None:
            self._part(own.light, theirs.light)

    def _part(self, light: str, other: str) -> None:
        if light != other:
            self.rivals[light].add(other)
            self.rivals[other].add(light)

    def _part_if_it_returns(self, path: str, other: str) -> None:
        """One who waited inside for a leg that comes back would keep its queue from leaving."""
        met, usual = defaultdict[str, set[str]](set), self._usual
        for zone in zones_between(self._area, path, usual, other, usual):
            own = self.stop_before(path, usual, zone.begin)
            theirs = self.stop_before(other, usual, zone.other_begin)
            if own and theirs and zone.begin <= own.exit and zone.other_begin <= theirs.exit:
                met[own.light].add(theirs.light)
        for light, others in met.items():
            for each in others if len(others) > 1 else ():
                self._part(light, each)

    def _among_oncoming(
        self, path: str, own: Stop, other: str, theirs: Stop, zone: Zone
    ) -> Priority | None:
        """Whoever turns across oncoming traffic gives way. Return None if nobody does that."""
        here, there = self.all[own.light], self.all[theirs.light]
        if abs(cmath.phase(cmath.exp(1j * (here.yaw - there.yaw)))) < _ONCOMING:
            return None
        turns = (
            self._turn_across(path, zone.end, here, there) > _TURNS,
            self._turn_across(other, zone.other_end, there, here) > _TURNS,
        )
        if not any(turns):
            return None
        gives_way = own.light > theirs.light if all(turns) else turns[0]
        return Priority.SECOND if gives_way else Priority.FIRST

    def _turn_across(self, path: str, position: float, own: Light, oncoming: Light) -> float:
        ahead = cmath.exp(1j * own.yaw)
        side = (complex(oncoming.x - own.x, oncoming.y - own.y) / ahead).imag
        return math.copysign(1, side) * cmath.phase(heading(self._area, path, position) / ahead)

    def _zones(
        self, path: str, body: Body, other: str, size: Body
    ) -> tuple[tuple[Zone, Priority], ...]:
        zones = zones_between(self._area, path, body, other, size)
        return tuple((zone, self._priority(path, body, other, size, zone)) for zone in zones)

    def _priority(self, path: str, body: Body, other: str, size: Body, zone: Zone) -> Priority:
        area = self._area
        own = self.stop_before(path, body, zone.begin)
        theirs = self.stop_before(other, size, zone.other_begin)
        if own and theirs and zone.begin <= own.exit and zone.other_begin <= theirs.exit:
            if theirs.light in self.rivals.get(own.light, ()):
                return Priority.BY_LIGHT
            if priority := self._among_oncoming(path, own, other, theirs, zone):
                return priority
        # One that comes from a driveway gives way, or else the one that changes lanes.
        near = self._usual.length / 2
        joins = [
            not area.legs[leg].is_entered and begin <= near
            for leg, begin in ((path, zone.begin), (other, zone.other_begin))
        ]
        more = steering(area, path, *zone[:2]) - steering(area, other, *zone[2:4])
        if joins[0] != joins[1]:
            gives_way = joins[0]
        elif abs(more) > _STEERS:
            gives_way = more > 0
        else:
            gives_way = (self._numbers[path], zone.begin) > (self._numbers[other], zone.other_begin)
        return Priority.SECOND if gives_way else Priority.FIRST


@lru_cache(maxsize=1024)
def lights_of(area: Area) -> Lights:
    """Return an area's lights. Every node works out the same ones."""
    return Lights(area)
