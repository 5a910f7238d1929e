"""A seeded event loop that joins a coordinator and its vehicles by radio, with faults."""

import heapq
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

from ..conflicts.intersection import Intersection
from ..errors import Gridlock
from ..motion.time_grid import snap
from ..protocol.coordinator.coordinator import Coordinator
from ..protocol.coordinator.journal import Journal
from ..protocol.messages import Decision, Proposal, Snapshot, Status
from ..protocol.radio.coordinator_end import CoordinatorEnd
from ..protocol.radio.frames import Answer, encode
from ..protocol.radio.vehicle_end import VehicleEnd
from ..scenario.scenario import Fault, FaultKind
from .radio import Channel, concerns

STRIDE = 1.0
_PATIENCE = 2.0  # in longest grants


class Actor(Protocol):
    """What the network needs of a vehicle, or of a driver around one."""

    @property
    def id(self) -> str: ...
    @property
    def session(self) -> int: ...
    @property
    def path(self) -> str: ...
    @property
    def wake_time(self) -> float: ...
    def on_snapshot(self, snapshot: Snapshot, now: float) -> None: ...
    def on_decision(self, decision: Decision, now: float) -> None: ...
    def step(self, now: float) -> list[Proposal | Status]: ...
    def fail(self, now: float, reason: str) -> None: ...
    def recover(self, now: float) -> None: ...


@dataclass
class Station:
    """An actor on the network, whose clock is `offset` ahead of the coordinator's."""

    actor: Actor
    offset: float = 0.0
    scheduled: float = math.inf
    asleep_until: float = -math.inf  # before this it neither steps nor hears
    status: Status | None = None  # the last that it sent
    radio: VehicleEnd | None = None  # where messages travel as frames


class Network:
    """The scenario's time 0 is `origin`. The loop starts early enough to grant an arrival at 0."""

    def __init__(
        self,
        intersection: Intersection,
        origin: float = 0.0,
        after_step: Callable[[Station], None] | None = None,
    ) -> None:
        scenario, timing = intersection.scenario, intersection.timing
        self.intersection, self.origin = intersection, origin
        self.now = origin - timing.notice - timing.silence
        self.stations: dict[str, Station] = {}
        self.coordinator: Coordinator | None = None
        self.progress_at = self.now  # the last time at which traffic was not at a standstill
        self.faults_end = origin
        self._after_step = after_step
        self._channel = Channel(scenario.radio, scenario.seed)
        self._is_framed = scenario.radio.frame_loss > 0
        self._addresses: dict[int, Station] = {}
        self._journal = Journal(None, intersection.fingerprint)
        self._events: list[tuple[float, int, Callable[..., None], tuple[Any, ...]]] = []
        self._order = itertools.count()
        self._broadcast_at = math.inf
        self._active: list[Fault] = []
        self._start_coordinator()
        for fault in scenario.faults:
            begin = max(origin + snap(fault.at), self.now)
            self.faults_end = max(self.faults_end, begin + snap(fault.duration))
            self.at(begin, self._begin_fault, fault)
            self.at(begin + snap(fault.duration), self._end_fault, fault)

    def at(self, time: float, action: Callable[..., None], *arguments: Any) -> None:
        """Call `action` at this time. Events of one time keep their order."""
        heapq.heappush(self._events, (time, next(self._order), action, arguments))

    def run_until(self, time: float) -> None:
        """Handle every event up to and including this time."""
        events = self._events
        while events and events[0][0] <= time:
            self.now, _, action, arguments = heapq.heappop(events)
            action(*arguments)
        self.now = time

    def advance(self, why_stuck: Callable[[], list[str]]) -> None:
        """Run for a moment. Raises Gridlock if, with no fault, none has left for too long."""
        patience = _PATIENCE * self.intersection.longest_grant
        if not self.stations:
            self.progress_at = self.now
        elif self.now > max(self.progress_at, self.faults_end) + patience:
            reasons = " ".join(why_stuck()[:3])
            raise Gridlock(f"no vehicle has left for {patience:.0f} s. {reasons}")
        self.run_until(self.now + STRIDE)

    def join(self, actor: Actor, offset: float = 0.0) -> Station:
        """Bring an actor into range."""
        station = self.stations[actor.id] = Station(actor, offset)
        if self._is_framed:
            station.radio = VehicleEnd(self.intersection, actor.session)
            self._addresses[station.radio.address] = station
        self.wake(station)
        return station

    def leave(self, station: Station) -> None:
        """Take an actor out of range."""
        del self.stations[station.actor.id]
        station.scheduled = -math.inf
        if station.radio is not None:
            del self._addresses[station.radio.address]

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

    def _step(self, station: Station) -> None:
        if station.scheduled != self.now:
            return
        station.scheduled = math.inf
        actor, now = station.actor, self.now + station.offset
        messages = actor.step(now)
        for message in messages:
            if isinstance(message, Status):
                station.status = message
        for sent in station.radio.frames(messages, actor.path, now) if station.radio else messages:
            for delay in self._channel.delays(actor.id, actor.path, False, sent):
                if delay:
                    self.at(self.now + delay, self._to_coordinator, sent, station)
                else:
                    self._to_coordinator(sent, station)
        if self._after_step is not None:
            self._after_step(station)
        self.wake(station)

    def _to_coordinator(self, sent: Proposal | Status | bytes, station: Station) -> None:
        coordinator = self.coordinator
        if coordinator is None:
            return
        message, owed = (
            self._radio.hear(sent, self.now)[1:] if isinstance(sent, bytes) else (sent, ())
        )
        if isinstance(message, Status):
            coordinator.on_status(message, self.now)
        elif isinstance(message, Proposal):
            decision = coordinator.on_proposal(message, self.now)
            self._send(encode(Answer(decision)) if station.radio else decision, station)
        for frame in owed:
            self._send(frame, station)
        if coordinator.wake_time < self._broadcast_at:
            self._wake_coordinator()

    def _send(self, sent: Snapshot | Decision | bytes, station: Station) -> None:
        for delay in self._channel.delays(station.actor.id, station.actor.path, True, sent):
            self.at(self.now + delay, self._hear, sent, station)

    def _hear(self, sent: Snapshot | Decision | bytes, station: Station) -> None:
        actor, now = station.actor, self.now + station.offset
        if isinstance(sent, bytes):
            assert station.radio is not None
            sent = station.radio.hear(sent, now)
        if isinstance(sent, Snapshot):
            actor.on_snapshot(sent, now)
        else:
            actor.on_decision(sent, now)
        if actor.wake_time - station.offset < station.scheduled:
            self.wake(station)

    def _start_coordinator(self) -> None:
        epoch = self._journal.epochs[-1] + 1 if self._journal.epochs else 1
        self.coordinator = Coordinator(self.intersection, epoch, self.now, self._journal)
        self._radio = CoordinatorEnd(
            self.intersection, epoch, self.coordinator.ledger.paths_by_session()
        )
        self._wake_coordinator()

    def _wake_coordinator(self) -> None:
        if self.coordinator is not None:
            self._broadcast_at = max(self.coordinator.wake_time, self.now)
            self.at(self._broadcast_at, self._broadcast)

    def _broadcast(self) -> None:
        if self.coordinator is None or self._broadcast_at != self.now:
            return
        snapshot = self.coordinator.step(self.now)
        self._wake_coordinator()
        if snapshot is None:
            return
        if self._is_framed:
            for address in self._radio.listeners.keys() - self._addresses.keys():
                del self._radio.listeners[address]
            for address, frame in self._radio.broadcast(snapshot):
                self._send(frame, self._addresses[address])
            return
        deliver = self._hear if self._channel.perfect else self._send
        for station in self.stations.values():
            if station.asleep_until <= self.now:
                deliver(snapshot, station)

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
        kinds = {fault.kind for fault in self._active}
        cutting = (FaultKind.PARTITION, FaultKind.SILENCE)
        self._channel.cuts = [fault for fault in self._active if fault.kind in cutting]
        if FaultKind.RESTART in kinds:
            self.coordinator = None
            return
        if self.coordinator is None:
            self._start_coordinator()
        assert self.coordinator is not None
        brake_now = FaultKind.STOP_NOW in kinds
        stopped = brake_now or FaultKind.STOP in kinds
        if stopped != self._journal.stopped or brake_now > self._journal.brake_now:
            if stopped:
                self.coordinator.stop_all(self.now, brake_now)
            else:
                self.coordinator.resume(self.now)
            self._wake_coordinator()
