"""The pedestrians node's human drivers, with their lights and the sensors that track them."""

from collections.abc import Callable, Collection

from std_msgs.msg import String

from ... import msg
from ...conflicts.district import District
from ...conflicts.humans.lights import lights_of
from ...protocol.messages import Phase, Status
from ...scenario.demand import arrival_stream
from ...simulation.humans.humans import Humans
from ...simulation.humans.model import RoadUser
from .. import topics
from ..conversions.by_field import lights_from, message_of, status_on
from .host import Host


class Motorists:
    """Until they `begin`, the sensors report an empty road. `crosswalks` gives those in use."""

    def __init__(
        self, host: Host, district: District, crosswalks: Callable[[float], Collection[str]]
    ) -> None:
        self._runtime, self._district, self._crosswalks = host.runtime, district, crosswalks
        self._humans: Humans | None = None
        self._statuses: dict[str, Status] = {}
        self._tracks = {name: host.publisher(topics.TRACKS, name) for name in district.areas}
        self._trips, self._entries = host.publisher(topics.TRIPS), host.publisher(topics.ENTRIES)
        for name, area in district.areas.items():
            area.prepare()
            lights_of(area)
            host.subscribe(topics.LIGHTS, self._on_lights, name)
        if host.scenario.testbed is None:
            host.subscribe(topics.STATUSES, self._on_status)
        self._alarm = host.runtime.alarm(self._step)
        # A report that overtook the very first tick of the clock would seem to be from the future.
        heartbeat = district.whole.timing.heartbeat
        host.runtime.alarm(lambda now: self._alarm.set(now + heartbeat), 0.0)

    def begin(self, origin: float) -> None:
        """Let the scenario's humans come. A test bed has none but those who drive real cars."""
        scenario = self._district.scenario
        if scenario.testbed is None:
            self._humans = Humans(
                self._district,
                arrival_stream(scenario),
                origin,
                on_trip=lambda trip: self._trips.publish(message_of(trip)),
                on_entry=lambda name: self._entries.publish(String(data=name)),
            )

    def _step(self, now: float) -> None:
        humans = self._humans = self._humans or Humans(self._district, origin=now)
        for area, report in humans.step(now, self._automated, self._crosswalks(now)).items():
            self._tracks[area].publish(message_of(report))
        self._alarm.set_after(now, humans.wake_time)

    def _on_lights(self, message: msg.Signals) -> None:
        if self._humans is not None:
            self._humans.heads.hear(lights_from(message), self._runtime.now())

    def _on_status(self, message: msg.Status) -> None:
        status = status_on(self._district, message)
        if status.phase is Phase.DONE:
            self._statuses.pop(status.vehicle, None)
        else:
            self._statuses[status.vehicle] = status

    def _automated(self, time: float) -> list[RoadUser]:
        """A simulated vehicle is where its trajectory says."""
        limits = self._district.scenario.limits.for_vehicle
        return [
            RoadUser(name, status.path, status.body, limits(status.limits), *motion.state(time))
            for name, status in self._statuses.items()
            if (motion := status.trajectory) and motion.start <= time
            if motion.rests or time < motion.end
        ]
