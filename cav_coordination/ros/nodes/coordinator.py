"""The `coordinator` executable: for each area, a node that grants plans and broadcasts windows."""

import secrets
import time

from rclpy.node import Node
from std_srvs.srv import Trigger

from ... import msg, srv
from ...conflicts.humans.lights import lights_of
from ...protocol.coordinator.coordinator import Coordinator
from ...protocol.coordinator.overview import Overview
from ...protocol.messages import Decision, Mode, Proposal, Snapshot, Status
from .. import topics
from ..conversions.by_field import kerb_from, lights_message, signals_message, tracks_from
from ..conversions.fields import require
from ..diagnostics import Health
from ..parameters import parameter
from ..radio.coordinator_link import CoordinatorLink
from ..runtime import Runtime, run_node
from .coordinator_host import CoordinatorHost

_NAP = 0.05  # s


class CoordinatorNode:
    """Drives the coordinator's state machine from topics and services."""

    def __init__(self, node: Node, host: CoordinatorHost, number: int) -> None:
        self._node, self._host, self._runtime = node, host, host.runtime
        self._area = area = host.areas[number]
        self._prefix = topics.of_area(host.prefix, area.name)
        area.prepare()
        self._journal = host.open_journal(area)
        self._epoch = secrets.randbits(62) + 1
        self._link = CoordinatorLink(node, host, number, self._epoch)
        self._signals = area.crosswalks and host.publisher(topics.WALK_SIGNALS, area.name, node)
        if area.view is not None:
            lights_of(area)  # It takes long enough to hold up the first broadcast.
            self._lights = host.publisher(topics.LIGHTS, area.name, node)
        self._alarm = host.runtime.alarm(self._step)
        host.runtime.alarm(self._start, 0.0)

    def _start(self, now: float) -> None:
        node, host, prefix = self._node, self._host, self._prefix
        self._machine = Coordinator(self._area, self._epoch, now, self._journal)
        self._settled_at = now + 2 * self._area.timing.silence
        self._mode: Mode | None = None
        self._overview = Overview(self._machine)
        self._link.serve(self, self._machine.ledger.paths_by_session())
        host.subscribe(topics.KERBS, self._on_kerb, self._area.name, node)
        self._tracks = host.subscribe(topics.TRACKS, self._on_tracks, self._area.name, node)
        # Under the second name, no run without cars can answer a stop in a test bed's stead.
        for home in [prefix, f"{prefix}{topics.CARS}/"] if host.names.has_cars else [prefix]:
            node.create_service(Trigger, home + topics.STOP, self._on_stop)
            node.create_service(Trigger, home + topics.STOP_NOW, self._on_stop_now)
        node.create_service(Trigger, prefix + topics.RESUME, self._on_resume)
        node.create_service(srv.ClearVehicle, prefix + topics.CLEAR, self._on_clear)
        node.create_service(Trigger, prefix + topics.STATUS, self._on_overview)
        host.diagnostics.add(node, self._health)
        self._step(now)

    def _step(self, now: float) -> None:
        snapshot = self._machine.step(now)
        self._host.tell_of_failure(self._area.name)
        if snapshot is not None:
            self._link.broadcast(snapshot)
            if self._signals:
                self._signals.publish(signals_message(self._machine.crosswalks.signals))
            if (view := self._area.view) is not None:
                signals = self._machine.signals
                self._lights.publish(lights_message(signals, now, view.assumed.yellow))
        if self._machine.mode != self._mode:
            self._mode = self._machine.mode
            self._node.get_logger().info(f"{self._prefix[:-1]}: {self._mode.name.lower()}")
        self._alarm.set_after(now, self._machine.wake_time)

    def on_proposal(self, proposal: Proposal) -> Decision:
        """Grant or refuse."""
        decision = self._machine.on_proposal(proposal, self._runtime.now_after(proposal.stamp))
        self._overview.on_decision(decision)
        self._alarm.set(self._machine.wake_time)
        return decision

    def on_status(self, status: Status) -> None:
        """Take in a vehicle's report."""
        now = self._runtime.now_after(status.stamp)
        self._machine.on_status(status, now)
        self._overview.on_status(status, now)
        self._alarm.set(self._machine.wake_time)

    def on_rival(self, snapshot: Snapshot) -> None:
        """Take in another coordinator's broadcast."""
        self._machine.on_snapshot(snapshot, self._runtime.now_after(snapshot.stamp))
        self._alarm.set(self._machine.wake_time)

    def _on_kerb(self, message: msg.Kerb) -> None:
        kerb = kerb_from(message)
        problem = self._machine.on_kerb(kerb, self._runtime.now_after(kerb.stamp))
        self._alarm.set(self._machine.wake_time)
        require(not problem, problem)

    def _on_tracks(self, message: msg.Tracks) -> None:
        view = self._area.view
        report = tracks_from(message, view.assumed.largest if view else self._area.scenario.vehicle)
        problem = self._machine.on_tracks(report, self._runtime.now_after(report.stamp))
        self._alarm.set(self._machine.wake_time)
        require(not problem, problem)

    def _on_overview(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        response.success, response.message = True, self._overview.text(self._runtime.now())
        return response

    def _on_stop(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._machine.stop_all(self._runtime.now())
        return self._answer(response, True, "All vehicles are told to stop.")

    def _on_stop_now(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._machine.stop_all(self._runtime.now(), brake_now=True)
        return self._answer(response, True, "All vehicles are told to stop, and to brake at once.")

    def _on_resume(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._machine.resume(self._runtime.now())
        mode = self._machine.mode.name.lower()
        return self._answer(response, True, f"The stop is lifted; the coordinator is {mode}.")

    def _on_clear(
        self, request: srv.ClearVehicle.Request, response: srv.ClearVehicle.Response
    ) -> srv.ClearVehicle.Response:
        return self._answer(response, *self._overview.clear(request.vehicle, self._runtime.now()))

    def _answer(self, response: Trigger.Response, success: bool, text: str) -> Trigger.Response:
        self._node.get_logger().info(f"operator: {text}")
        self._alarm.set(self._machine.wake_time)
        response.success, response.message = success, text
        return response

    def _health(self, now: float) -> Health:
        machine = self._machine
        starting = machine.mode == Mode.LISTENING and now < self._settled_at
        values = {"epoch": self._epoch, "fingerprint": self._area.fingerprint}
        problems = [] if starting else machine.problems()
        if self._node.count_publishers(self._tracks.topic_name) > 1:
            problems.append("two nodes report tracks, and each hides the other's humans; end one")
        return Health(
            machine.mode.name.lower(),
            problems,
            {"mode": machine.mode.name.lower(), **values, **machine.counters},
            grave=machine.mode == Mode.CONTESTED,
        )


def _build(runtime: Runtime) -> None:
    own, host = runtime.node, CoordinatorHost(runtime)
    for number, area in host.areas.items():
        node = runtime.new_node("coordinator", area.name) if area.name else own
        CoordinatorNode(node, host, number)
    discovery = parameter(
        own,
        "discovery_time",
        2.0,
        "Wall seconds for DDS to find a running coordinator, before this one starts.",
        0,
    )
    ready_at = time.monotonic() + discovery
    while runtime.exit_code is None and time.monotonic() < ready_at:
        time.sleep(_NAP)


def main() -> int:
    """Run the nodes."""
    return run_node("coordinator", _build)
