"""Closed routes through a map, and a start for each car that drives one."""

import random
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import cycle, pairwise
from pathlib import Path

from ...conflicts.compiler.partition import Partition
from ...errors import InputError
from ...motion.limits import Body
from ...road.digraph import Digraph, Search, groups_of
from ...road.graph import Lane, LaneGraph, Route
from ...scenario.leeway import Leeway
from ...scenario.reading.spelling import quoted
from ...scenario.testbed import Car
from .lanelet import Lanelet, turns_of, without_turns

_LEAST_DETOURS = 2  # in a seeded route

Turn = tuple[str, str]


def on_cycles(lanelets: Sequence[Lanelet]) -> list[list[Lanelet]]:
    """Return the parts of a map in which each lanelet leads to each. No successor leaves a part."""
    turns = turns_of(lanelets)
    groups = groups_of((lanelet.id for lanelet in lanelets), turns, "strong")
    leaving = {(name, later) for name, later in turns if groups[name] != groups[later]}
    parts: dict[int, list[Lanelet]] = {}
    for lanelet in without_turns(lanelets, leaving):
        if lanelet.successors:
            parts.setdefault(groups[lanelet.id], []).append(lanelet)
    return list(parts.values())


class Circuits:
    """Lays routes over `lanes`, which are those of `parts`."""

    def __init__(
        self,
        file: Path,
        parts: Sequence[Sequence[Lanelet]],
        lanes: Sequence[Lane],
        body: Body,
        leeway: Leeway,
    ) -> None:
        self._file, self._body, self._leeway = file, body, leeway
        self._lanes, self._lengths = tuple(lanes), {lane.id: lane.line.length for lane in lanes}
        self._turns = [turns_of(part) for part in parts]
        self._part_of = {lanelet.id: k for k, part in enumerate(parts) for lanelet in part}
        self._costs = {turn: self._lengths[turn[1]] for turns in self._turns for turn in turns}
        self._roads = Digraph(self._part_of, self._costs)

    def through(self, stops: Sequence[str]) -> tuple[str, ...]:
        """Return the shortest closed way that passes these lanelets in turn."""
        for stop in stops:
            if stop not in self._part_of:
                raise InputError(
                    f"{self._file}: --route: {quoted(stop)} is no lanelet to which a car can come "
                    "back; give the ids of lanelets on the closed part of the map."
                )
            if self._part_of[stop] != self._part_of[stops[0]]:
                raise InputError(
                    f"{self._file}: --route: no successors lead from lanelet {quoted(stops[0])} to "
                    f"{quoted(stop)} and back. Cars do not change lanes; give two routes."
                )
        way = [stops[0]]
        for stop in stops[1:]:
            way += self._between(way[-1], stop)
        return self._closed(way)

    def seeded(self, count: int, seed: int) -> list[tuple[str, ...]]:
        """Return a way for each car. Together they take every turn of each part that has a car.

        The parts share the cars by how many can wait in each.
        """
        draw = random.Random(f"routes {seed}")
        whole = [self._tour(turns[0][0], set(turns), turns, 1, draw) for turns in self._turns]
        partition, room = self._partition(self._graph(whole)), Counter[int]()
        for waiting in partition.waiting_lanes:
            room[self._part_of[waiting.lane]] += partition.places_on(waiting)
        spare = {waiting: partition.places_on(waiting) - 1 for waiting in partition.waiting_lanes}
        if sum(spare.values()) < count:
            raise self._too_many(sum(spare.values()))
        starts: list[list[str]] = [[] for _ in self._turns]
        for _ in range(count):
            free = {waiting: self._part_of[waiting.lane] for waiting in spare if spare[waiting]}
            parts = sorted(set(free.values()))
            part = min(parts, key=lambda number: (len(starts[number]) + 0.5) / room[number])
            start = max(
                (waiting for waiting in free if free[waiting] == part), key=spare.__getitem__
            )
            spare[start] -= 1
            starts[part].append(start.lane)
        ways = []
        for turns, lanes in zip(self._turns, starts, strict=True):
            untaken = set(turns)
            for number, lane in enumerate(lanes):
                ways.append(self._tour(lane, untaken, turns, len(lanes) - number, draw))
        return ways

    def with_cars(
        self, ways: Sequence[tuple[str, ...]], count: int
    ) -> tuple[LaneGraph, tuple[Car, ...]]:
        """Deal out the ways in turn. Cars start on waiting lanes, each with a place to spare."""
        graph = self._graph(ways)
        partition = self._partition(graph)
        waiting: Mapping[int, list[tuple[int, Route]]] = {
            index: [] for index in range(len(partition.waiting_lanes))
        }
        for number, route in zip(range(count), cycle(graph.routes)):
            spare = {
                (lane.lane == route.lanes[0], places, index)
                for index, lane in enumerate(partition.waiting_lanes)
                if (places := partition.places_on(lane) - 1 - len(waiting[index]))
                and lane.lane in route.lanes
            }
            if not spare:
                raise self._too_many(number)
            waiting[max(spare)[-1]].append((number, route))
        cars = {}
        for lane, queue in zip(partition.waiting_lanes, waiting.values(), strict=True):
            for rank, (number, route) in enumerate(queue):
                offsets = graph.offsets(route.lanes)
                position = offsets[route.lanes.index(lane.lane)] + lane.at
                position += (rank + 0.5) * lane.length / len(queue)
                cars[number] = Car(f"car{number + 1}", route.id, round(position % offsets[-1], 3))
        return graph, tuple(cars[number] for number in range(count))

    def _tour(
        self, start: str, untaken: set[Turn], turns: Sequence[Turn], cars: int, draw: random.Random
    ) -> tuple[str, ...]:
        """Return a closed way with this car's share of the turns that no car takes yet."""
        way, detours, others_share = [start], 0, len(untaken) * (cars - 1) // cars
        is_ring = len(turns) == len({lane for lane, _ in turns})
        while not is_ring and (len(untaken) > others_share or detours < _LEAST_DETOURS):
            lane, later = draw.choice(sorted(untaken) or turns)
            way += [*self._between(way[-1], lane), later]
            untaken -= set(pairwise(way))
            detours += 1
        return self._closed(way)

    def _closed(self, way: list[str]) -> tuple[str, ...]:
        if len(way) > 1:
            return (*way, *self._between(way[-1], way[0]))[:-1]
        onward = (lane for lane in self._part_of if (way[0], lane) in self._costs)
        rounds = (self._closed([*way, later]) for later in onward)
        return min(rounds, key=lambda lanes: sum(self._lengths[lane] for lane in lanes))

    def _between(self, start: str, end: str) -> list[str]:
        """Return the lanelets of the shortest way after `start`, up to `end`."""
        return Search(self._roads, [start]).way(end)[1:]

    def _graph(self, ways: Sequence[tuple[str, ...]]) -> LaneGraph:
        routes = (Route(f"route{number}", way) for number, way in enumerate(ways, 1))
        return LaneGraph(self._lanes, tuple(routes), self._body)

    def _partition(self, graph: LaneGraph) -> Partition:
        return Partition(graph, self._body, self._leeway, circulates=True)

    def _too_many(self, room: int) -> InputError:
        return InputError(
            f"{self._file}: these routes have room for {room} cars to wait clear of other lanes. "
            "Give fewer --cars, other routes, or --like a scenario with smaller margins."
        )
