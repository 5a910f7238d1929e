"""The demand node: gives the scenario's arrivals to vehicle nodes that are free."""

import math
from collections import deque
from dataclasses import dataclass

from rclpy.duration import Duration
from rclpy.exceptions import InvalidTopicNameException, NameValidationException
from rclpy.publisher import Publisher
from std_msgs.msg import String

from ... import msg
from ...conflicts.intersection import Intersection
from ...errors import Gridlock
from ...motion.trip import HUMAN
from ...protocol.messages import Phase
from ...scenario.demand import arrivals_of
from ...scenario.humans import assumptions_of, has_humans
from ...scenario.scenario import Arrival
from ...simulation.dispatch import Dispatcher
from .. import topics
from ..conversions.by_field import assignment_message
from ..conversions.fields import MalformedError
from ..diagnostics import Health
from ..parameters import parameter
from ..runtime import Runtime, run_node
from .host import Host

# Seconds of ROS time.
_REPEAT = 0.25
_UNHEARD = 3.0  # after which a free node gets no trip
_SLOW_START = 30.0
_MOST_NODES = 2000
_LAST_WORD = 2.0  # wall seconds for the recorder to hear of a gridlock


@dataclass
class _Seat:
    """A vehicle node, and the trip that it has been given."""

    publisher: Publisher
    session: int = 0
    heard_at: float = -math.inf
    assigned_at: float = -math.inf
    free: bool = False
    all_clear: bool = False
    arrival: Arrival | None = None
    taken: bool = False
    was_taken: bool = False  # by a process that has since been replaced
    admitted: bool = False
    status: msg.Status | None = None  # from which another process could resume the trip


class DemandNode(Host):
    """Starts the run once the fleet is ready. A node whose process died gets its trip back."""

    def __init__(self, runtime: Runtime) -> None:
        super().__init__(runtime, simulates=True)
        node, scenario = self.node, self.scenario
        self._intersection, self._arrivals = Intersection(scenario), arrivals_of(scenario)
        self._wanted = parameter(node, "vehicles", 1, "Vehicle nodes to wait for at the start.", 0)
        self._listeners = parameter(node, "listeners", 0, "Subscribers of `run` to wait for.", 0)
        self._seats: dict[str, _Seat] = {}
        self._unseated: deque[Arrival] = deque()
        self._dispatcher: Dispatcher | None = None
        self._finished = self._short = 0
        self._repeated_at = -math.inf
        self._stalled = 0.0
        self._born = math.inf
        self._announcement = msg.Run()
        self._run = self.publisher(topics.RUN)
        self.subscribe(topics.DUTIES, self._on_duty)
        self.subscribe(topics.STATUSES, self._on_status)
        self._humans: set[str] = set()  # whose turn has come, and who have not left
        self._entered: set[str] = set()  # those that the dispatcher is yet to be told of
        timing = self._intersection.timing
        self._lead = timing.notice + timing.silence
        if has_humans(scenario):
            assumed = assumptions_of(scenario)
            self._lead += assumed.range / assumed.v_max  # Sensors see the first of them coming.
            self.subscribe(topics.ENTRIES, self._on_entry)
            self.subscribe(topics.TRIPS, self._on_trip)
        self.diagnostics.add(node, self._health)
        self._alarm = runtime.alarm(self._dispatch)
        runtime.every(_REPEAT, self._repeat)

    def _seat(self, namespace: str) -> _Seat:
        if namespace not in self._seats:
            if len(self._seats) >= _MOST_NODES or not namespace.startswith("/"):
                raise MalformedError("there is no room for the node, or it has no namespace")
            topic = f"{namespace.rstrip('/')}/{topics.ASSIGNMENT}"
            try:
                publisher = self.node.create_publisher(msg.Assignment, topic, topics.kept(1))
            except (InvalidTopicNameException, NameValidationException, ValueError):
                raise MalformedError("`node` is no namespace") from None
            self._seats[namespace] = _Seat(publisher)
        return self._seats[namespace]

    def _on_duty(self, duty: msg.Duty) -> None:
        seat = self._seat(duty.node)
        if duty.session != seat.session:
            seat.session, seat.taken, seat.was_taken = duty.session, False, True
        seat.heard_at, seat.free, seat.all_clear = self.runtime.now(), duty.free, duty.calm
        if seat.arrival is None or seat.arrival.id != duty.trip or self._dispatcher is None:
            return
        seat.taken = True
        for status in duty.status:
            self._note(seat, status)
        if duty.free:
            self._admit(seat)
            seat.arrival = seat.status = None
            self._finished += 1
            self._stalled = 0.0
        self._alarm.set(0.0 if self._unseated else self._dispatcher.wake_time)

    def _on_status(self, status: msg.Status) -> None:
        for seat in self._seats.values():
            if seat.arrival is not None and seat.arrival.id == status.vehicle:
                self._note(seat, status)

    def _on_entry(self, human: String) -> None:
        self._entered.add(human.data)
        self._alarm.set(0.0)

    def _on_trip(self, trip: msg.Trip) -> None:
        if trip.id in self._humans:
            self._humans.remove(trip.id)
            self._finished += 1
            self._stalled = 0.0

    def _note(self, seat: _Seat, status: msg.Status) -> None:
        is_off_the_map = status.phase == Phase.WAITING
        is_newer = seat.status is None or status.serial >= seat.status.serial
        if is_newer and (is_off_the_map or status.trajectory.counts):
            seat.status = status
        if not is_off_the_map:
            self._admit(seat)

    def _admit(self, seat: _Seat) -> None:
        if not seat.admitted and seat.arrival is not None and self._dispatcher is not None:
            seat.admitted = True
            self._dispatcher.admitted(seat.arrival.id)
            self._alarm.set(0.0)

    def _watch_for_gridlock(self, now: float) -> None:
        """Count the time in which nobody leaves, although no stop or failure holds them up."""
        under_way = [seat for seat in self._seats.values() if seat.arrival is not None]
        all_clear = all(seat.all_clear and now - seat.heard_at < _UNHEARD for seat in under_way)
        if (under_way or self._humans) and all_clear:
            self._stalled += min(now - self._repeated_at, _UNHEARD)
        self._repeated_at = now
        if self._stalled > 2 * self._intersection.longest_grant:
            self._announcement.gridlock = (
                f"no vehicle has left for {self._stalled:.0f} s. "
                "`cav sim` with the same options names what blocks them."
            )
            self._run.publish(self._announcement)
            self._run.wait_for_all_acked(Duration(seconds=_LAST_WORD))
            raise Gridlock(self._announcement.gridlock)

    def _ready(self, now: float) -> list[_Seat]:
        """Return the nodes that can take a trip, the longest rested first."""
        ready = [
            seat
            for seat in self._seats.values()
            if seat.free
            and seat.arrival is None
            and now - seat.heard_at < _UNHEARD
            and seat.publisher.get_subscription_count()
        ]
        return sorted(ready, key=lambda seat: seat.assigned_at)

    def _repeat(self, now: float) -> None:
        self._born = min(self._born, now)
        self._watch_for_gridlock(now)
        is_heard = self._run.get_subscription_count() >= self._listeners
        if self._dispatcher is None and is_heard and len(self._ready(now)) >= self._wanted:
            origin = float(math.ceil(now + self._lead))
            self._dispatcher = Dispatcher(self._intersection, self._arrivals, origin)
            self._announcement.origin = origin
            self._run.publish(self._announcement)
        for seat in self._seats.values():
            if not seat.taken:
                self._assign(seat)
        self._dispatch(now)

    def _dispatch(self, now: float) -> None:
        if self._dispatcher is None:
            return
        due = self._dispatcher.due(now)
        # The pedestrians node plays a human, who holds up its lane here until it is on the map.
        self._humans.update(arrival.id for arrival in due if arrival.driver == HUMAN)
        for human in self._entered & self._humans:
            self._entered.remove(human)
            self._dispatcher.admitted(human)
        due = [arrival for arrival in due if arrival.driver != HUMAN]
        self._unseated.extend(due)
        for seat in self._ready(now)[: len(self._unseated)] if self._unseated else ():
            seat.arrival, seat.taken, seat.admitted = self._unseated.popleft(), False, False
            seat.assigned_at, seat.was_taken = now, False
            self._assign(seat)
        self._short += min(len(due), len(self._unseated))
        self._alarm.set_after(now, self._dispatcher.wake_time)

    def _assign(self, seat: _Seat) -> None:
        if seat.arrival is not None:
            message = assignment_message(seat.arrival, seat.session, None)
            # Only a new process needs the status, which may not fit a frame.
            message.resume = [seat.status] if seat.status and seat.was_taken else []
            seat.publisher.publish(message)

    def _health(self, now: float) -> Health:
        values = {
            "vehicle nodes": len(self._seats),
            "finished": self._finished,
            "arrivals": len(self._arrivals),
            "waited for a node": self._short,
        }
        if self._dispatcher is None:
            waiting = f"{len(self._ready(now))} of {self._wanted} vehicle nodes are ready"
            if self._run.get_subscription_count() < self._listeners:
                waiting += ", and the recorder or the pedestrians node is not heard"
            return Health(waiting, [waiting] if now - self._born > _SLOW_START else [], values)
        problems = []
        if self._unseated:
            problems.append(
                f"all {len(self._seats)} vehicle nodes are busy, so arrivals wait off the map and "
                "their delay grows. Start more vehicles."
            )
        return Health(f"{self._finished} of {len(self._arrivals)} trips made", problems, values)


def main() -> int:
    """Run the node."""
    return run_node("demand", DemandNode)
