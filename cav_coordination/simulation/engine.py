"""A scenario run without middleware, with vehicles that follow their plans exactly."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

from ..conflicts.compiler.compiler import district_of
from ..motion.limits import Limits
from ..motion.showing import Showing
from ..motion.trip import HUMAN, Trip
from ..motion.walk import Walk
from ..protocol.messages import Phase, Status
from ..protocol.vehicle.vehicle import Vehicle
from ..scenario.demand import arrival_stream
from ..scenario.humans import has_humans
from ..scenario.scenario import Arrival, Radio, Scenario
from .dispatch import Dispatcher
from .humans.humans import Humans
from .humans.model import DriverModel, RoadUser
from .humans.sensors import Trackers
from .station import Station
from .world import World


class Simulation:
    """Calls `on_trip` with each finished trip, in the coordinator's time.

    Where no message can be lost and nobody can fail, a vehicle that has confirmed a grant only
    repeats itself. Unless `every_heartbeat` is set, it then sleeps until it has news.
    In a network where nobody is asked anything, it only listens until its next plan is due.
    `drivers` and `trackers` replace the usual models of humans and of their sensors.
    """

    def __init__(
        self,
        scenario: Scenario,
        on_trip: Callable[[Trip], None],
        origin: float = 0.0,
        every_heartbeat: bool = False,
        on_walk: Callable[[Walk], None] | None = None,
        on_showing: Callable[[Showing], None] | None = None,
        drivers: DriverModel | None = None,
        trackers: Trackers | None = None,
    ) -> None:
        self._on_trip = on_trip
        self._district = district_of(scenario)
        self._limits: dict[str, Limits] = {}  # of the automated vehicles in range
        self.humans = humans = None
        if has_humans(scenario):
            traffic = self._district, arrival_stream(scenario), origin
            callbacks = self._finish, self._admit, on_showing
            self.humans = humans = Humans(*traffic, *callbacks, drivers, trackers)
        self.world = World(
            self._district, origin, self._after_step, on_walk, humans, self.automated
        )
        may_fail = scenario.faults or scenario.pedestrians or humans  # A signal waits for reports.
        self._may_sleep = not (every_heartbeat or may_fail) and scenario.radio == Radio()
        may_idle = len(self._district.areas) > 1 and scenario.policy == "first_come"
        may_idle = may_idle and not any(arrival.priority for arrival in scenario.arrivals)
        self._may_skip = self._may_sleep and may_idle
        for cell in self.world.cells.values() if self._may_sleep else ():
            assert cell.coordinator is not None
            cell.coordinator.ledger.silence = math.inf
            cell.may_idle = may_idle and not cell.area.crosswalks
        for cell in self.world.cells.values() if humans else ():
            cell.may_idle = len(self._district.areas) > 1 and not cell.area.crosswalks
        self._dispatcher = Dispatcher(self._district.whole, arrival_stream(scenario), origin)
        self._dispatch_at = math.inf
        self._waiting: dict[str, Arrival] = {}
        self._sessions = 0
        self._wake_dispatcher()

    @property
    def done(self) -> bool:
        """Whether every vehicle has left, the coordinator knows, and everybody has crossed."""
        world = self.world
        is_empty = not world.stations and (self.humans is None or self.humans.is_done)
        return self._dispatcher.exhausted and is_empty and world.crowd.is_done(world.now)

    def run(self) -> None:
        """Run until the last vehicle has left, or until Gridlock."""
        try:
            while not self.done:
                self.advance()
        finally:
            if self.humans is not None:
                self.humans.heads.report(self.world.now, is_over=True)

    def advance(self) -> None:
        """Run for a moment."""
        world = self.world
        world.advance(self._why_stuck)
        for vehicle, arrival in list(self._waiting.items()):
            station = world.stations[vehicle]
            if station.offset and not world.clock_offset(vehicle, arrival.path):
                self._reset_clock(station, arrival)

    def unfinished_trips(self) -> Iterator[Trip]:
        """Yield what each vehicle on the map has driven so far."""
        now = self.world.now
        for station in self.world.stations.values():
            status = station.actor.last_status
            if status and (trip := status.earlier(station.offset).trip_until(now)):
                yield trip
        if self.humans is not None:
            yield from self.humans.unfinished_trips(now)

    def automated(self, time: float) -> list[RoadUser]:
        """Return the automated vehicles that are on the map at a time."""
        found = []
        for name, station in self.world.stations.items():
            vehicle, own_time = station.actor, time + station.offset
            assert isinstance(vehicle, Vehicle)
            motion = vehicle.trajectory
            if motion and motion.start <= own_time and (motion.rests or own_time < motion.end):
                who = name, vehicle.path, vehicle.body, self._limits[name]
                found.append(RoadUser(*who, *motion.state(own_time)))
        return found

    def _why_stuck(self) -> list[str]:
        vehicles = [station.actor for station in self.world.stations.values()]
        humans = self.humans.on_the_map(self.world.now) if self.humans else []
        return [
            f"{vehicle.id}: {'; '.join(vehicle.problems(self.world.now)) or vehicle.refusal}"
            for vehicle in vehicles
            if isinstance(vehicle, Vehicle)
        ] + [f"{each.id}: a human, at {each.position:.1f} m of {each.path}." for each in humans]

    def _wake_dispatcher(self) -> None:
        time = max(self._dispatcher.wake_time, self.world.now)
        if time < self._dispatch_at:
            self._dispatch_at = time
            self.world.at(time, self._dispatch)

    def _dispatch(self) -> None:
        if self._dispatch_at != self.world.now:
            return
        self._dispatch_at = math.inf
        for arrival in self._dispatcher.due(self.world.now):
            if arrival.driver != HUMAN:  # A human only holds up its lane, until it is on the map.
                self._start(arrival, self.world.clock_offset(arrival.id, arrival.path))
        self._wake_dispatcher()

    def _start(self, arrival: Arrival, offset: float, resume: Status | None = None) -> None:
        self._sessions += 1
        self._waiting[arrival.id] = arrival
        self._limits[arrival.id] = self._district.scenario.limits.for_vehicle(arrival.limits)
        own_time = replace(arrival, time=arrival.time + offset) if offset else arrival
        now = self.world.now + offset
        vehicle = Vehicle.arriving(self._district, own_time, now, self._sessions, resume)
        self.world.join(vehicle, offset)

    def _reset_clock(self, station: Station, arrival: Arrival) -> None:
        """Set right a clock that has been refused, as its operator would: restart the vehicle."""
        vehicle = station.actor
        if isinstance(vehicle, Vehicle) and vehicle.clock_refused:
            self.world.leave(station)
            # Its session goes on, as only that can release a grant that it never heard.
            self._start(arrival, 0.0, vehicle.report(self.world.now + station.offset))

    def _after_step(self, station: Station) -> None:
        vehicle = station.actor
        assert isinstance(vehicle, Vehicle)
        if vehicle.id in self._waiting and vehicle.phase is not Phase.WAITING:
            del self._waiting[vehicle.id]
            self._admit(vehicle.id)
        if self._may_skip:
            vehicle.skip_heartbeats(self.world.now)
        if self._may_sleep:
            station.asleep_until = vehicle.idle_until(self.world.now)
        if vehicle.phase is Phase.DONE:
            for trip in vehicle.take_trips():
                self._finish(trip.earlier(station.offset))
            if vehicle.finished:
                self.world.leave(station)
                del self._limits[vehicle.id]

    def _admit(self, vehicle: str) -> None:
        self._dispatcher.admitted(vehicle)
        self._wake_dispatcher()

    def _finish(self, trip: Trip) -> None:
        self.world.progress_at = self.world.now
        self._on_trip(trip)
