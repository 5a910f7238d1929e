"""The humans of a run: their way onto the map, their trips, and what sensors see of them."""

import math
from collections import defaultdict, deque
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import replace

from ...conflicts.district import District
from ...conflicts.humans.sightings import Tracks
from ...motion.limits import Limits
from ...motion.showing import Showing
from ...motion.time_grid import TICK, snap
from ...motion.trip import HUMAN, Trip
from ...scenario.humans import assumptions_of
from ...scenario.scenario import Arrival, Fault, FaultKind
from ..radio import concerns
from .drivers import IntelligentDrivers
from .heads import Heads
from .model import DriverModel, RoadUser, Scene
from .ride import Ride
from .sensors import Trackers

_SLOWEST_APPROACH = 1 / 3  # of the assumed top speed
_FIRST_IN_LINE, _SPACING = 0.01, 1.5  # in a vehicle's lengths, off the map


class Humans:
    """Call `step` once the time is `wake_time`, and pass the lights' signals to `heads`.

    `arrivals` has the automated vehicles too, in order of time, as each entry lane keeps its order.
    `on_entry` gets the id of each human who comes onto the map. Set `faults` to those in force.
    """

    def __init__(
        self,
        district: District,
        arrivals: Iterable[Arrival] = (),
        origin: float = 0.0,
        on_trip: Callable[[Trip], None] = lambda _: None,
        on_entry: Callable[[str], None] = lambda _: None,
        on_showing: Callable[[Showing], None] | None = None,
        model: DriverModel | None = None,
        trackers: Trackers | None = None,
    ) -> None:
        self._whole, self._origin = district.whole, origin
        self._assumed = assumed = assumptions_of(district.scenario)
        self._on_trip, self._on_entry = on_trip, on_entry
        self.heads = Heads(assumed.yellow, on_showing)
        self.faults: Sequence[Fault] = ()
        self._model = model or IntelligentDrivers(district)
        self._trackers = trackers or Trackers(district)
        self._upcoming = iter(arrivals)
        self._next = next(self._upcoming, None)
        self._queues: dict[str, deque[Arrival]] = defaultdict(deque)
        self._not_before: dict[str, float] = {}  # of everybody in a queue
        self._rides: dict[str, Ride] = {}
        self._joining: dict[str, float] = {}  # when each does, who enters later in this step
        self._period = snap(self._model.period)
        lead = assumed.range / assumed.v_max + self._whole.timing.silence
        self._drive_at = self._sense_at = origin - math.ceil(lead / self._period) * self._period

    @property
    def wake_time(self) -> float:
        """When the drivers or the sensors are due. At first, that is well before the origin."""
        return min(self._drive_at, self._sense_at, *self._joining.values())

    @property
    def is_done(self) -> bool:
        """Whether every human has left."""
        waiting = (each.driver == HUMAN for queue in self._queues.values() for each in queue)
        return self._next is None and not self._rides and not any(waiting)

    def is_busy(self, now: float) -> bool:
        """Return whether anybody is on the map, or overdue."""
        firsts = (queue[0] for queue in self._queues.values() if queue)
        return bool(self._rides) or any(first.time < now for first in firsts)

    def on_the_map(self, now: float) -> list[RoadUser]:
        """Return the humans at a time in the present step."""
        humans = (ride.at(now) for ride in self._rides.values() if ride.start <= now)
        return [each for each in humans if each.position < self._whole.paths[each.path].length]

    def step(
        self,
        now: float,
        automated: Callable[[float], Sequence[RoadUser]],
        crosswalks: Collection[str] = (),
    ) -> dict[str, Tracks]:
        """Return the areas' reports, if they are due.

        `automated` gives those on the map at a time. People are on the `crosswalks`, by their keys.
        """
        self._draw(now)
        while self._drive_at <= now:
            self._drive(self._drive_at, automated(self._drive_at), crosswalks)
            self._drive_at += self._period
        for name in [name for name, time in self._joining.items() if time <= now]:
            del self._joining[name]
            self._on_entry(name)
        self.heads.report(now)
        if now < self._sense_at:
            return {}
        self._sense_at = max(self._sense_at + self._whole.timing.heartbeat, now + TICK)
        reports = self._trackers.report(now, [*self.on_the_map(now), *self._off_the_map(now)])
        blind = {fault.target for fault in self.faults if fault.kind is FaultKind.BLIND}
        if blind & {"all", "coordinator"}:
            return {}
        return {area: report for area, report in reports.items() if area not in blind}

    def unfinished_trips(self, now: float) -> Iterator[Trip]:
        """Yield what each human on the map has driven so far."""
        for ride in self._rides.values():
            if ride.start < now:
                yield ride.trip(now, self._whole.paths[ride.arrival.path].length)

    def _draw(self, now: float) -> None:
        horizon = now + self._assumed.range / (_SLOWEST_APPROACH * self._assumed.v_max)
        while self._next and (time := self._origin + snap(self._next.time)) <= horizon:
            self._queues[self._whole.lanes[self._next.path]].append(replace(self._next, time=time))
            self._not_before[self._next.id] = time
            self._next = next(self._upcoming, None)

    def _limits(self, arrival: Arrival) -> Limits:
        own, assumed = self._whole.scenario.limits.for_vehicle(arrival.limits), self._assumed
        v_max, u_max = min(own.v_max, assumed.v_max), min(own.u_max, assumed.u_max)
        return replace(own, v_max=v_max, u_min=max(own.u_min, assumed.u_min), u_max=u_max)

    def _before_the_map(self, arrival: Arrival, to_go: float, speed: float) -> RoadUser:
        limits = self._limits(arrival)
        state = 0.0 - to_go, min(speed, limits.v_max)
        return RoadUser(arrival.id, arrival.path, arrival.body, limits, *state)

    def _off_the_map(self, now: float) -> Iterator[RoadUser]:
        """Yield those in range. None then joins the road sooner than it could from there."""
        top, length = self._assumed.v_max, self._whole.scenario.vehicle.length
        for ride in self._rides.values():
            if ride.start > now:
                speed = ride.at(ride.start).speed
                to_go = max(speed, _SLOWEST_APPROACH * top) * (ride.start - now)
                yield self._before_the_map(ride.arrival, to_go, speed)
        for queue in self._queues.values():
            behind = _FIRST_IN_LINE * length
            for arrival in queue:
                pace = min(max(arrival.speed, _SLOWEST_APPROACH * top), top)
                to_go = max(pace * (arrival.time - now), behind)
                if to_go > self._assumed.range:
                    break
                behind = to_go + _SPACING * arrival.body.length
                if arrival.driver == HUMAN:
                    joins = now + snap(to_go / top) + TICK
                    self._not_before[arrival.id] = max(self._not_before[arrival.id], joins)
                    yield self._before_the_map(arrival, to_go, arrival.speed * (arrival.time > now))

    def _drive(
        self, now: float, automated: Sequence[RoadUser], crosswalks: Collection[str]
    ) -> None:
        humans = self.on_the_map(now)
        present = {each.id for each in humans}
        for name in [name for name in self._rides if name not in present]:
            ride = self._rides.pop(name)
            self._on_trip(ride.trip(now, self._whole.paths[ride.arrival.path].length))
        due = list(self._due(now, automated))
        entering = [self._before_the_map(each, 0.0, each.speed) for each in due]
        heedless = {
            human.id
            for fault in self.faults
            for human in (*humans, *entering)
            if fault.kind is FaultKind.RUN_RED and concerns(fault, human.id, human.path)
        }
        scene = Scene(now, humans, entering, automated, self.heads, crosswalks, heedless)
        moves = self._model.drive(scene)
        for arrival in (each for each in due if each.id in moves):
            self._queues[self._whole.lanes[arrival.path]].popleft()
            start = max(now, self._not_before.pop(arrival.id))
            speed = moves[arrival.id].speed
            self._rides[arrival.id] = Ride(arrival, self._limits(arrival), start, speed)
            self._joining[arrival.id] = start
        for name, ride in self._rides.items():
            ride.accelerate(now, moves[name].acceleration)

    def _due(self, now: float, automated: Iterable[RoadUser]) -> Iterator[Arrival]:
        """Yield the humans who are first in their queues, and may enter within this step."""
        for vehicle in automated:
            if self._not_before.pop(vehicle.id, None) is not None:
                queue = self._queues[self._whole.lanes[vehicle.path]]
                queue.remove(next(each for each in queue if each.id == vehicle.id))
        for queue in self._queues.values():
            is_human = queue and queue[0].driver == HUMAN
            if is_human and self._not_before[queue[0].id] < now + self._period:
                yield queue[0]
