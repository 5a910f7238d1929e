"""One coordinator, and the radio between it and the vehicles in its range."""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence

from ..conflicts.area import Area
from ..conflicts.humans.sightings import Signal, Tracks
from ..motion.time_grid import snap
from ..protocol.coordinator.coordinator import Coordinator
from ..protocol.coordinator.journal import Journal
from ..protocol.messages import Decision, Kerb, Proposal, Snapshot, Status, owner_of
from ..protocol.radio.coordinator_end import CoordinatorEnd
from ..protocol.radio.frames import Answer, encode
from ..protocol.radio.vehicle_end import VehicleEnd
from ..scenario.scenario import Fault, FaultKind
from .events import EventLoop
from .radio import Channel
from .station import Port


class Cell:
    """While `may_idle` is set, the coordinator skips the broadcasts that nobody would hear."""

    def __init__(
        self,
        area: Area,
        loop: EventLoop,
        deliver: Callable[[Port, Snapshot | Decision], None],
        signal: Callable[[Mapping[str, float]], None],
        light: Callable[[Signal], None],
    ) -> None:
        self._signal, self._light = signal, light
        self._has_tracks = self._had_tracks = False  # in the last report, and in the one before
        self.area, self._loop, self._deliver = area, loop, deliver
        seed = f"{area.scenario.seed} {area.name}".strip()
        self.coordinator: Coordinator | None = None
        self.may_idle = False
        self._channel = Channel(area.scenario.radio, seed)
        self._is_framed = area.scenario.radio.frame_loss > 0
        self._ports: dict[Port, None] = {}
        self._addresses: dict[int, Port] = {}
        self._spare_addresses = itertools.count(1 << 32)
        self._journal = Journal(None, area.fingerprint)
        self._broadcast_at = math.inf
        self._start_coordinator()

    def connect(self, port: Port) -> None:
        """Bring a station into range."""
        self._ports[port] = None
        if self._is_framed:
            session = port.station.actor.session
            # A route may come through one area twice at a time.
            address = next(self._spare_addresses) if session in self._addresses else session
            port.radio, self._addresses[address] = VehicleEnd(self.area, address), port

    def disconnect(self, port: Port) -> None:
        """Take a station out of range."""
        del self._ports[port]
        if port.radio is not None:
            del self._addresses[port.radio.address]

    def send(self, port: Port, messages: Iterable[Proposal | Status]) -> None:
        """Carry what a vehicle says to the coordinator."""
        actor, now = port.station.actor, self._loop.now
        own_time, path = now + port.station.offset, port.link.path
        for sent in port.radio.frames(messages, path, own_time) if port.radio else messages:
            for delay in self._channel.delays(actor.id, actor.path, False, sent):
                if delay:
                    self._loop.at(now + delay, self._to_coordinator, sent, port)
                else:
                    self._to_coordinator(sent, port)

    def report(self, kerb: Kerb) -> None:
        """Carry what a crosswalk's sensors say to the coordinator."""
        for delay in self._channel.delays(kerb.crossing, "", False, kerb):
            self._loop.at(self._loop.now + delay, self._hear_kerb, kerb)

    def _hear_kerb(self, kerb: Kerb) -> None:
        if self.coordinator is not None:
            self.coordinator.on_kerb(kerb, self._loop.now)
            if self.coordinator.wake_time < self._broadcast_at:
                self._wake_coordinator()

    def sense(self, report: Tracks) -> None:
        """Carry what the sensors see of humans to the coordinator."""
        self._had_tracks, self._has_tracks = self._has_tracks, bool(report.tracks)
        if self._ports or self._has_tracks or self._had_tracks or not self.may_idle:
            sent = self._loop.now + snap(self.area.scenario.sensors.delay)
            for delay in self._channel.delays("sensors", "", False, report):
                self._loop.at(sent + delay, self._hear_tracks, report)

    def _hear_tracks(self, report: Tracks) -> None:
        if self.coordinator is not None:
            self.coordinator.on_tracks(report, self._loop.now)
            if self.coordinator.wake_time < self._broadcast_at:
                self._wake_coordinator()

    def suffer(self, faults: Sequence[Fault]) -> None:
        """Take on the faults that are now in force."""
        kinds, now = {fault.kind for fault in faults}, self._loop.now
        cutting = (FaultKind.PARTITION, FaultKind.SILENCE)
        self._channel.cuts = [fault for fault in faults if fault.kind in cutting]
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
                self.coordinator.stop_all(now, brake_now)
            else:
                self.coordinator.resume(now)
            self._wake_coordinator()

    def _to_coordinator(self, sent: Proposal | Status | bytes, port: Port) -> None:
        coordinator, now = self.coordinator, self._loop.now
        if coordinator is None:
            return
        message, owed = self._radio.hear(sent, now)[1:] if isinstance(sent, bytes) else (sent, ())
        if isinstance(message, Status):
            coordinator.on_status(message, now)
        elif isinstance(message, Proposal):
            decision = coordinator.on_proposal(message, now)
            self._to_vehicle(encode(Answer(decision)) if port.radio else decision, port)
        for frame in owed:
            self._to_vehicle(frame, port)
        if coordinator.wake_time < self._broadcast_at:
            self._wake_coordinator()

    def _to_vehicle(self, sent: Snapshot | Decision | bytes, port: Port) -> None:
        actor = port.station.actor
        for delay in self._channel.delays(actor.id, actor.path, True, sent):
            self._loop.at(self._loop.now + delay, self._hear, sent, port)

    def _hear(self, sent: Snapshot | Decision | bytes, port: Port) -> None:
        if isinstance(sent, bytes):
            assert port.radio is not None
            sent = port.radio.hear(sent, self._loop.now + port.station.offset)
        self._deliver(port, sent)

    def _start_coordinator(self) -> None:
        road, now = self.area, self._loop.now
        epoch = self._journal.epochs[-1] + 1 if self._journal.epochs else 1
        self.coordinator = Coordinator(road, epoch, now, self._journal)
        self._radio = CoordinatorEnd(road, epoch, self.coordinator.ledger.paths_by_session())
        self._wake_coordinator()

    def _wake_coordinator(self) -> None:
        if self.coordinator is not None:
            self._broadcast_at = max(self.coordinator.wake_time, self._loop.now)
            self._loop.at(self._broadcast_at, self._broadcast)

    def _broadcast(self) -> None:
        now = self._loop.now
        if self.coordinator is None or self._broadcast_at != now:
            return
        awake = [port for port in self._ports if port.station.asleep_until <= now]
        if self.may_idle and not (awake or self._has_tracks or self._had_tracks):
            self._broadcast_at = math.inf  # The next message to it wakes it.
            return
        snapshot = self.coordinator.step(now)
        self._wake_coordinator()
        if snapshot is None:
            return
        for name, until in self.coordinator.crosswalks.signals.items():
            for delay in self._channel.delays(name, "", True, None):
                self._loop.at(now + delay, self._signal, {name: until})
        for signal in self.coordinator.signals:
            for delay in self._channel.delays(signal.light, "", True, None):
                self._loop.at(now + delay, self._light, signal)
        if snapshot.asks:
            asked = set(map(owner_of, snapshot.asks))
            for port in self._ports:
                if port.station.asleep_until > now and port.station.actor.id in asked:
                    port.station.asleep_until = -math.inf
            awake = [port for port in self._ports if port.station.asleep_until <= now]
        if self._is_framed:
            for address in self._radio.listeners.keys() - self._addresses.keys():
                del self._radio.listeners[address]
            for address, frame in self._radio.broadcast(snapshot):
                self._to_vehicle(frame, self._addresses[address])
        elif self._channel.perfect:
            for port in awake:
                self._deliver(port, snapshot)
        else:
            for port in awake:
                self._to_vehicle(snapshot, port)
