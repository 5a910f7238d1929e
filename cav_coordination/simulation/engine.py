"""A scenario run without middleware, with vehicles that follow their plans exactly."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

from ..conflicts.compiler.compiler import district_of
from ..motion.trip import Trip
from ..motion.walk import Walk
from ..protocol.messages import Phase, Status
from ..protocol.vehicle.vehicle import Vehicle
from ..scenario.demand import arrival_stream
from ..scenario.scenario import Arrival, Radio, Scenario
from .dispatch import Dispatcher
from .station import Station
from .world import World


class Simulation:
    """Calls `on_trip` with each finished trip, in the coordinator's time.

    Where no message can be lost and nobody can fail, a vehicle that has confirmed a grant only
    repeats itself. Unless `every_heartbeat` is set, it then sleeps until it has news.
    """

    def __init__(
        self,
        scenario: Scenario,
        on_trip: Callable[[Trip], None],
        origin: float = 0.0,
        every_heartbeat: bool = False,
        on_walk: Callable[[Walk], None] | None = None,
    ) -> None:
        self._on_trip = on_trip
        self._district = district_of(scenario)
        self.world = World(self._district, origin, self._after_step, on_walk)
        may_fail = scenario.faults or scenario.pedestrians  # A signal waits for reports.
        self._may_sleep = not (every_heartbeat or may_fail) and scenario.radio == Radio()
        may_idle = len(self._district.areas) > 1 and scenario.policy == "first_come"
        may_idle = may_idle and not any(arrival.priority for arrival in scenario.arrivals)
        for cell in self.world.cells.values() if self._may_sleep else ():
            assert cell.coordinator is not None
            cell.coordinator.ledger.silence = math.inf
            cell.may_idle = may_idle and not cell.area.crosswalks
        self._dispatcher = Dispatcher(self._district.whole, arrival_stream(scenario), origin)
        self._dispatch_at = math.inf
        self._waiting: dict[str, Arrival] = {}
        self._sessions = 0
        self._wake_dispatcher()

    @property
    def done(self) -> bool:
        """Whether every vehicle has left, the coordinator knows, and everybody has crossed."""
        world = self.world
        return self._dispatcher.exhausted and not world.stations and world.crowd.is_done(world.now)

    def run(self) -> None:
        """Run until the last vehicle has left, or until Gridlock."""
        while not self.done:
            self.advance()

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

    def _why_stuck(self) -> list[str]:
        vehicles = [station.actor for station in self.world.stations.values()]
        return [
            f"{vehicle.id}: {'; '.join(vehicle.problems(self.world.now)) or vehicle.refusal}"
            for vehicle in vehicles
            if isinstance(vehicle, Vehicle)
        ]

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
            self._start(arrival, self.world.clock_offset(arrival.id, arrival.path))
        self._wake_dispatcher()

    def _start(self, arrival: Arrival, offset: float, resume: Status | None = None) -> None:
        self._sessions += 1
        self._waiting[arrival.id] = arrival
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
            self._dispatcher.admitted(vehicle.id)
            self._wake_dispatcher()
        if self._may_sleep:
            station.asleep_until = vehicle.idle_until(self.world.now)
        if vehicle.phase is Phase.DONE:
            for trip in vehicle.take_trips():
                self.world.progress_at = self.world.now
                self._on_trip(trip.earlier(station.offset))
            if vehicle.finished:
                self.world.leave(station)
