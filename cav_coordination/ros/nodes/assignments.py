"""A simulated vehicle's side of the demand node: it takes one assignment after another."""

from ... import msg
from ...protocol.messages import Status
from ...protocol.vehicle.vehicle import Vehicle
from ...scenario.vehicle_types import body_problem, limits_problem
from .. import topics
from ..conversions.by_field import assignment_from, message_of
from ..conversions.fields import MalformedError
from .vehicle_node import VehicleNode

_REPEAT = 1.0  # s; DDS alone takes several to repair a loss


class Assignments:
    """Makes the trips that the demand node assigns, and tells it how they go."""

    def __init__(self, vehicle: VehicleNode) -> None:
        node, host = vehicle.node, vehicle.host
        self._vehicle = vehicle
        self._trip = ""
        self._said: tuple[object, ...] = ()
        self._said_at = 0.0
        self._publisher = host.publisher(topics.DUTIES, node=node)
        on_assignment = host.diagnostics.screened(topics.ASSIGNMENT, self._on_assignment)
        # After a loss, the first would hold the repeats back until DDS has made the repair.
        for profile in (topics.kept(1), topics.fresh(1)):
            node.create_subscription(msg.Assignment, topics.ASSIGNMENT, on_assignment, profile)
        vehicle.on_status, vehicle.on_idle = self._on_status, self._on_idle

    def _on_assignment(self, message: msg.Assignment) -> None:
        vehicle, host = self._vehicle, self._vehicle.host
        if message.session != vehicle.session or message.id == self._trip or vehicle.machine:
            return
        arrival, resume = assignment_from(message)
        if arrival.path not in host.intersection.paths:
            raise MalformedError(f"this vehicle's scenario has no path {arrival.path!r}")
        scenario = host.intersection.scenario
        wrong = body_problem(scenario, arrival.body) or limits_problem(scenario, arrival.limits)
        if wrong:
            raise MalformedError(wrong[1])
        self._trip = arrival.id
        now = host.runtime.now()
        vehicle.drive(Vehicle.arriving(host.district, arrival, now, vehicle.session, resume))
        self._say(now, None)

    def _on_status(self, status: Status) -> None:
        self._say(status.stamp, status)

    def _on_idle(self, now: float) -> None:
        self._vehicle.drive(None)
        self._say(now, None)

    def _say(self, now: float, status: Status | None) -> None:
        free = self._vehicle.machine is None
        news = (self._trip, free, status and (status.phase, status.following, status.settled))
        if news == self._said and now - self._said_at < _REPEAT:
            return
        self._said, self._said_at, timing = news, now, self._vehicle.host.intersection.timing
        if status is not None:
            status = status._replace(trajectory=None)  # That comes on `statuses`.
        self._publisher.publish(
            msg.Duty(
                node=self._vehicle.node.get_namespace(),
                session=self._vehicle.session,
                trip=self._trip,
                free=free,
                calm=self._vehicle.radio.is_all_clear(now - timing.silence),
                status=[] if status is None else [message_of(status)],
            )
        )
