"""When and how fast each vehicle comes onto its stretch, and how it fares there today."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ...motion.limits import Limits, SpeedLimit
from ...road.free_flow import FreeFlow
from .comparison.measures import Trace
from .demand import Demand
from .network import SumoNetwork
from .stretches import Stretch, Way
from .watcher import Driven

# Trips that begin or end on an edge do so at a few places, as each place is a route of its own.
_MOST_PLACES, _NEAR = 3, 10.0
_CARS = "passenger"
_RUN_IN = 200.0  # A rear bumper may begin up to a body's length before the first edge.
_MOVED = "Trips begin and end at up to {} places on each edge, which moves some by {:.0f} m."

Cut = Callable[[Way, Stretch], Iterable[Stretch]]


class Itinerary(NamedTuple):
    """Edges, without `skip` metres of the first and `short` of the last, as they are drawn."""

    vehicle_class: str
    edges: tuple[Any, ...]
    skip: float
    short: float
    approach: float = 0.0  # from the start of the first edge to an area's stop line
    crossing: tuple[int, int] = (0, 0)


class Passage(NamedTuple):
    """Times are SUMO's. The positions of `today` are shares of the itinerary."""

    id: str
    vehicle: Driven
    itinerary: Itinerary
    time: float
    speed: float
    today: Trace | None
    teleports: int  # those that cut its delay short


def itinerary_of(way: Way, stretch: Stretch, vehicle_class: str) -> Itinerary:
    """Return the edges of a stretch."""
    first = way.edge_at(stretch.begin + 1e-6)
    first = min(first, stretch.crossing[0]) if stretch.crossing[1] else first
    last = max(way.edge_at(stretch.end - 1e-6), stretch.crossing[1])
    skip = round(max(stretch.begin - way.starts[first], 0.0), 2)
    short = round(max(way.ends[last] - stretch.end, 0.0), 2)
    enters, leaves = (max(index - first, 0) for index in stretch.crossing)
    approach = round(stretch.line - way.starts[first], 2) if stretch.crossing[1] else 0.0
    edges = tuple(way.edges[first : last + 1])
    return Itinerary(
        _class_like(vehicle_class, edges), edges, skip, short, approach, (enters, leaves)
    )


@lru_cache(maxsize=4096)
def _class_like(vehicle_class: str, edges: tuple[Any, ...]) -> str:
    """Return the class of cars if just their lanes are open, so that the two share routes."""
    lanes = (lane for edge in edges for lane in edge.getLanes())
    is_alike = all(lane.allows(vehicle_class) == lane.allows(_CARS) for lane in lanes)
    return _CARS if is_alike else vehicle_class


def passages_of(
    network: SumoNetwork, demand: Demand, cut: Cut, usual_length: float
) -> list[Passage]:
    """Return those of every vehicle. `cut` gives the stretches of a trip."""
    way_of = lru_cache(None)(lambda edges: Way(network, [*map(network.net.getEdge, edges)]))
    passages = []
    for vehicle in demand.run.vehicles.values():
        way = way_of(vehicle.edges)
        front = way.ends[-1]
        if vehicle.arrival_position is not None:
            front = way.on_last_edge(vehicle.arrival_position)
        rear = float(way.drawn(vehicle.position)) - vehicle.body.length
        end = front - min(usual_length, (front - max(way.starts[-1], rear)) / 2)
        stretches = list(cut(way, Stretch(rear if rear > 1 else 0.0, end)))
        demand.left_out["vehicles that do not cross this junction"] += not stretches
        for number, stretch in enumerate(stretches, 1):
            # SUMO allows no "|" in an id, so this clashes with none.
            name = f"{vehicle.id}|{number}" if number > 1 else vehicle.id
            passages.append(_passage(name, vehicle, way, stretch, vehicle.id in demand.flying))
    if again := len(passages) - len({passage.vehicle.id for passage in passages}):
        demand.notes.append(f"{again} crossings are not a vehicle's first; each is an arrival.")
    return _at_few_places(passages, demand.notes)


def _passage(name: str, vehicle: Driven, way: Way, stretch: Stretch, flies: bool) -> Passage:
    """Its clock starts as it leaves the junction before, so that no delay there is counted."""
    times, metres, speeds = np.array(vehicle.samples).reshape(-1, 3).T
    rears = way.drawn(vehicle.position + metres) - vehicle.body.length
    time, position, speed = vehicle.depart, rears[0], math.inf if flies else vehicle.speed
    if (first := way.free_from(stretch.begin)) and rears[0] < way.starts[first] <= rears[-1]:
        position = way.starts[first]
        time, speed = (_when(position, rears, series) for series in (times, speeds))
    seconds, speed = _run_up(way, vehicle, float(position), speed, stretch.begin)
    end = stretch.end if vehicle.arrival_position is None else min(stretch.end, rears[-1])
    today = None
    if rears[-1] > stretch.begin:
        shares = (rears - stretch.begin) / max(end - stretch.begin, 1e-6)
        rows = slice(int((shares > 0).argmax()), int(shares.searchsorted(1.0)) + 1)
        columns = times, shares, speeds
        today = Trace(*(np.r_[_when(0.0, shares, column), column[rows]] for column in columns))
    itinerary = itinerary_of(way, stretch, vehicle.vehicle_class)
    jumps = (rears[row : row + 2] for row in vehicle.teleports)
    teleports = sum(
        jump[0] <= stretch.end and (jump[0] >= position or jump[-1] > stretch.begin)
        for jump in jumps
    )
    return Passage(name, vehicle, itinerary, time + seconds, speed, today, int(teleports))


def _when(position: float, positions: Any, values: Any) -> float:
    """Return the value at which a position is first passed."""
    after = int(positions.searchsorted(position))
    around = slice(max(after - 1, 0), after + 1)
    return float(np.interp(position, positions[around], values[around]))


def _run_up(
    way: Way, vehicle: Driven, position: float, speed: float, until: float
) -> tuple[float, float]:
    """Return the least time from one position to a later one, and the speed there."""
    v_max, u_min, u_max = (limit or 0.0 for limit in vehicle.limits)
    flow = _free_flow(way, Limits(0.0, v_max, u_min, u_max))
    begin, end = position + _RUN_IN, max(position, until) + _RUN_IN
    speed = min(speed, flow.top_speed(begin))
    (seconds,) = flow.least_times(begin, speed, [end])
    return seconds, min(flow.top_speed(end), math.sqrt(speed**2 + 2 * u_max * (end - begin)))


@lru_cache(maxsize=256)
def _free_flow(way: Way, limits: Limits) -> FreeFlow:
    marks = [0.0, *(start + _RUN_IN for start in way.starts[1:]), way.ends[-1] + _RUN_IN]
    speeds = [max(lane.getSpeed() for lane in edge.getLanes()) for edge in way.edges]
    sections = tuple(map(SpeedLimit, marks, marks[1:], speeds))
    return FreeFlow(marks[-1], sections, limits)


def _at_few_places(passages: Sequence[Passage], notes: list[str]) -> list[Passage]:
    itineraries = [passage.itinerary for passage in passages]
    skips = dict(_places(Counter((way.edges[0], way.skip) for way in itineraries)))
    shorts = dict(_places(Counter((way.edges[-1], way.short) for way in itineraries)))
    moved = (abs(new - old) for places in (skips, shorts) for (_, old), new in places.items())
    if (most := max(moved, default=0.0)) >= 1:
        notes.append(_MOVED.format(_MOST_PLACES, most))
    placed = []
    for passage, way in zip(passages, itineraries, strict=True):
        skip, short = skips[way.edges[0], way.skip], shorts[way.edges[-1], way.short]
        placed.append(passage._replace(itinerary=way._replace(skip=skip, short=short)))
    return placed


def _places(counts: Counter[tuple[Any, float]]) -> Iterator[tuple[tuple[Any, float], float]]:
    """Yield each edge and distance, with the mean of the distances near it."""
    by_edge = defaultdict(list)
    for edge, metres in counts:
        by_edge[edge].append(metres)
    for edge, left in by_edge.items():
        reach = max(_NEAR, (max(left) - min(left)) / _MOST_PLACES)
        while left:
            near = [place for place in left if place <= min(left) + reach]
            weights = [counts[edge, place] for place in near]
            mean = round(float(np.average(near, weights=weights)), 2)
            yield from (((edge, place), mean) for place in near)
            left = sorted(set(left) - set(near))
