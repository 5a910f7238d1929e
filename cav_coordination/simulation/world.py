"""A seeded event loop that joins coordinators and vehicles by radio, with faults."""

import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace

from ..conflicts.district import District
from ..conflicts.humans.sightings import Signal
from ..errors import Gridlock, InputError
from ..motion.time_grid import snap
from ..motion.walk import Walk
from ..protocol.coordinator.coordinator import Coordinator
from ..protocol.messages import Decision, Snapshot
from ..protocol.vehicle.actor import Actor, Contact
from ..scenario.scenario import Fault, FaultKind
from .cell import Cell
from .crowd import Crowd
from .events import EventLoop
from .humans.humans import Humans
from .humans.model import RoadUser
from .radio import concerns
from .station import Port, Station

STRIDE = 1.0
_PATIENCE = 2.0  # in longest grants


class World(EventLoop):
    """The scenario's time 0 is `origin`. The loop starts early enough to grant an arrival at 0.

    The `humans` see the vehicles that `automated` gives for a time.
    """

    def __init__(
        self,
        district: District,
        origin: float = 0.0,
        after_step: Callable[[Station], None] | None = None,
        on_walk: Callable[[Walk], None] | None = None,
        humans: Humans | None = None,
        automated: Callable[[float], Sequence[RoadUser]] = lambda _: (),
    ) -> None:
        intersection = district.whole
        timing = intersection.timing
        start = origin - timing.notice - timing.silence
        super().__init__(min(start, humans.wake_time) if humans else start)
        self.humans, self._automated = humans, automated
        self.intersection, self.origin = intersection, origin
        self.stations: dict[str, Station] = {}
        self.progress_at = self.now  # the last time at which traffic was not at a standstill
        self.faults_end = origin
        self._after_step = after_step
        self._active: list[Fault] = []
        self.cells = {
            name: Cell(area, self, self._hear, self._signal, self._light)
            for name, area in district.areas.items()
        }
        self._on_walk, self._crowd_at = on_walk, math.inf
        self.crowd = Crowd(intersection.scenario, origin, self._walk)
        self._cell_of = {
            crosswalk.id: cell
            for cell in self.cells.values()
            for crosswalk in cell.area.crosswalks.values()
        }
        self._wake_crowd()
        self._keys = {each.id: each.key for each in intersection.scenario.crossings}
        if humans is not None:
            self.at(humans.wake_time, self._step_humans, humans)
        for fault in intersection.scenario.faults:
            _check_target(fault, district)
            begin = max(origin + snap(fault.at), self.now)
            self.faults_end = max(self.faults_end, begin + snap(fault.duration))
            self.at(begin, self._begin_fault, fault)
            self.at(begin + snap(fault.duration), self._end_fault, fault)

    @property
    def coordinator(self) -> Coordinator | None:
        """That of a single intersection, while it runs."""
        return next(iter(self.cells.values())).coordinator if len(self.cells) == 1 else None

    def advance(self, why_stuck: Callable[[], list[str]]) -> None:
        """Run for a moment. Raises Gridlock if, with no fault, none has left for too long."""
        patience = _PATIENCE * self.intersection.longest_grant
        has_humans = self.humans is not None and self.humans.is_busy(self.now)
        if not (self.stations or self.crowd.is_waiting or has_humans):
            self.progress_at = self.now
        elif self.now > max(self.progress_at, self.faults_end) + patience:
            reasons = " ".join(why_stuck()[:3])
            raise Gridlock(f"no vehicle has left for {patience:.0f} s. {reasons}")
        self.run_until(self.now + STRIDE)

    def join(self, actor: Actor, offset: float = 0.0) -> Station:
        """Bring an actor into range."""
        station = self.stations[actor.id] = Station(actor, offset)
        self._tune(station, actor.links)
        self.wake(station)
        return station

    def leave(self, station: Station) -> None:
        """Take an actor out of range."""
        del self.stations[station.actor.id]
        station.scheduled = -math.inf
        self._tune(station, ())

    def wake(self, station: Station) -> None:
        """Schedule an actor's next step. Call it after anything that may have moved `wake_time`."""
        time = max(station.actor.wake_time - station.offset, self.now, station.asleep_until)
        if time < station.scheduled:
            station.scheduled = time
            self.at(time, self._step, station)

    def clock_offset(self, vehicle: str, path: str) -> float:
        """Return the clock error that the present faults give this vehicle."""
        wrong = [fault for fault in self._active if fault.kind is FaultKind.CLOCK]
        return snap(sum(fault.offset for fault in wrong if concerns(fault, vehicle, path)))

    def _tune(self, station: Station, links: Collection[Contact]) -> None:
        """Put a station in range of just these links' coordinators."""
        ports = station.ports
        for link in [link for link in ports if link not in links]:
            self.cells[link.area.name].disconnect(ports.pop(link))
        for link in links:
            if link not in ports:
                ports[link] = Port(station, link)
                self.cells[link.area.name].connect(ports[link])

    def _step(self, station: Station) -> None:
        if station.scheduled != self.now:
            return
        station.scheduled = math.inf
        sent, ports = station.actor.exchange(self.now + station.offset), station.ports
        if sent.keys() != ports.keys():
            self._tune(station, sent)
        for link, messages in sent.items():
            self.cells[link.area.name].send(ports[link], messages)
        if self._after_step is not None:
            self._after_step(station)
        self.wake(station)

    def _hear(self, port: Port, message: Snapshot | Decision) -> None:
        station = port.station
        actor = station.actor
        actor.hear(port.link, message, self.now + station.offset)
        if actor.wake_time - station.offset < station.scheduled:
            self.wake(station)

    def _wake_crowd(self) -> None:
        if (time := max(self.crowd.wake_time, self.now)) < self._crowd_at:
            self._crowd_at = time
            self.at(time, self._step_crowd)

    def _step_crowd(self) -> None:
        if self._crowd_at == self.now:
            self._crowd_at = math.inf
            for kerb in self.crowd.step(self.now):
                self._cell_of[kerb.crossing].report(kerb)
            self._wake_crowd()

    def _signal(self, signals: Mapping[str, float]) -> None:
        self.crowd.hear(signals, self.now)
        self._wake_crowd()

    def _step_humans(self, humans: Humans) -> None:
        humans.faults = self._active
        crosswalks = [self._keys[name] for name in self.crowd.on_the_road(self.now)]
        for name, report in humans.step(self.now, self._automated, crosswalks).items():
            self.cells[name].sense(report)
        self.at(humans.wake_time, self._step_humans, humans)

    def _light(self, signal: Signal) -> None:
        if self.humans is not None:
            self.humans.heads.hear([signal], self.now)

    def _walk(self, walk: Walk) -> None:
        # However long a person takes, traffic that waits for that is not locked.
        self.faults_end = max(
            self.faults_end, walk.start + walk.duration(self.crowd.lengths[walk.crossing])
        )
        if self._on_walk is not None:
            self._on_walk(walk)

    def _begin_fault(self, fault: Fault) -> None:
        self._active.append(fault)
        self._apply_faults()
        if fault.kind is FaultKind.STALL:
            for station in self._targets(fault):
                station.actor.fail(self.now + station.offset, "it has stalled")
                self.wake(station)

    def _end_fault(self, fault: Fault) -> None:
        self._active.remove(fault)
        self._apply_faults()
        if fault.kind is FaultKind.STALL:
            for station in self._targets(fault):
                station.actor.recover(self.now + station.offset)
                self.wake(station)

    def _targets(self, fault: Fault) -> list[Station]:
        stations = self.stations.values()
        return [
            station for station in stations if concerns(fault, station.actor.id, station.actor.path)
        ]

    def _apply_faults(self) -> None:
        """A fault that names an area strikes all of that area, and nothing else."""
        for name, cell in self.cells.items():
            cell.suffer(
                [
                    replace(fault, target="all") if fault.target == name else fault
                    for fault in self._active
                    if fault.target == name or fault.target not in self.cells
                ]
            )


def _check_target(fault: Fault, district: District) -> None:
    """The reader has checked every other target."""
    if re.fullmatch(r"area\d+", fault.target) and fault.target not in district.areas:
        names = (vehicle.id for vehicle in district.scenario.arrivals)
        if fault.target not in (*district.whole.paths, *names):
            raise InputError(
                f"{district.scenario.name}: faults: there is no {fault.target}; the network has "
                f"area1 to area{len(district.areas)}, which a run's report shows on the map."
            )
