"""The recorder node: writes the run record, and exits when the last vehicle has left."""

import math
import shlex
import time
from collections.abc import Container
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import msgspec
from std_msgs.msg import String
from tqdm import tqdm

from ... import msg
from ...analysis.record.policies import note_failures
from ...analysis.record.writer import RecordWriter, expected_trips
from ...analysis.summary.summary import format_summary
from ...conflicts.compiler.compiler import district_of
from ...conflicts.humans.lights import lights_of
from ...errors import InputError
from ...motion.showing import Showing
from ...policies.guard import Failure, OwnPolicy
from ...scenario.humans import has_humans
from ...scenario.scenario import POLICIES
from ...scenario.timing import timing_of
from ...simulation.humans.heads import Heads
from ...simulation.logbook import Logbook
from .. import topics
from ..cars.trail import LONGEST_WAIT, TRAIL, TRUE_TRAIL, poses_in
from ..conversions.by_field import lights_from, status_from, trip_from, walk_from
from ..conversions.fields import LONGEST_NAME, MalformedError
from ..diagnostics import Health
from ..launching.deployment import namespace_of
from ..parameters import parameter
from ..runtime import Runtime, run_node
from .host import Host

_LOG_PERIOD = 5.0  # wall seconds between lines of progress, where there is no terminal for a bar
_TRAIL_DEPTH = 200
# Seconds of ROS time.
_LAST_POSES = 2 * LONGEST_WAIT  # for the poses of the last trip to arrive
_TRIP_LATENESS = 2.0  # by which the news of a trip's end may trail the poses


class RecorderNode(Host):
    """Records each trip that it hears of, once."""

    def __init__(self, runtime: Runtime) -> None:
        super().__init__(runtime)
        node = self.node
        self._out = parameter(node, "out", "", "The folder for the record.")
        if not self._out:
            raise InputError("parameter out: name the folder for the record, as in -p out:=run1.")
        if self.scenario.policy not in POLICIES:
            self.scenario = replace(self.scenario, policy=(own := OwnPolicy(self.scenario.policy)))
            self.subscribe(topics.POLICY_FAILURES, partial(self._on_failure, own))
        self._expected = expected_trips(self.scenario)
        has_demand = self.scenario.testbed is None and self._expected is not None
        origin = parameter(
            node,
            "origin",
            -1.0 if has_demand else 0.0,
            "The ROS time from which the record counts; 0 for now, -1 to ask the demand node.",
            -1,
        )
        self._paths = {path.id for path in self.scenario.paths}
        self._recorded, self._silence = 0, timing_of(self.scenario).silence
        self._walks: set[tuple[str, str, float]] = set()
        self._writer: RecordWriter | None = None
        self._heads: list[Heads] = []
        for area in district_of(self.scenario).areas.values() if has_humans(self.scenario) else ():
            assert area.view is not None
            self._heads.append(Heads(area.view.assumed.yellow, self._on_showing))
            on_lights = partial(self._on_lights, self._heads[-1], lights_of(area).all.keys())
            reliable = topics.LIGHTS.sending
            self.subscribe(topics.LIGHTS, runtime.guarded(on_lights), area.name, profile=reliable)
        self.diagnostics.add(node, self._health)
        self._asks_demand = origin < 0
        self.subscribe(topics.RUN, self._on_run)
        if not self._asks_demand:
            runtime.alarm(lambda now: self._begin(origin or now), 0.0)

    def _on_failure(self, policy: OwnPolicy, message: String) -> None:
        try:
            told = msgspec.json.decode(message.data, type=tuple[str, str, bool, bool])
        except msgspec.DecodeError as error:
            raise MalformedError(str(error)) from None
        if told[0] not in district_of(self.scenario).areas:
            raise MalformedError(f"the recorder's scenario has no area {told[0]!r}")
        policy.failures[told[0]] = Failure(*told[1:])

    def _on_run(self, run: msg.Run) -> None:
        if self._writer is not None and run.gridlock:
            self._writer.note_gridlock(run.gridlock[:LONGEST_NAME])
        elif self._asks_demand and math.isfinite(run.origin):
            self.runtime.alarm(lambda _: self._begin(run.origin), 0.0)

    def _begin(self, origin: float) -> None:
        if self._writer is not None:
            return
        node = self.node
        self._writer = RecordWriter(self._out, self.scenario, origin)
        self._began = self.runtime.now(), time.monotonic()
        self._logged_at = time.monotonic()
        self._bar = tqdm(total=self._expected, unit=" vehicles", disable=None, leave=False)
        self.runtime.on_close(self._close)
        guarded = self.runtime.guarded  # the disk may fill up
        self._logbook = Logbook(guarded(self._writer.add_pose), _TRIP_LATENESS)
        if self.scenario.testbed is not None:
            description = "Record ground truth, which only simulated cars have, and not estimates."
            true = parameter(node, "true_poses", self.names.simulated, description)
            for car in self.scenario.testbed.cars:
                topic = f"{self.names.root}{namespace_of(car.id)}/{TRUE_TRAIL if true else TRAIL}"
                on_trail = partial(self._on_trail, car.id)
                node.create_subscription(msg.Trail, topic, on_trail, topics.fresh(_TRAIL_DEPTH))
            self._driven_at = self.runtime.now()
            self.runtime.every(self._silence / 4, self._end_if_parked)
        self.subscribe(topics.TRIPS, guarded(self._on_trip))
        self.subscribe(topics.WALKS, guarded(self._on_walk))
        self.subscribe(topics.STATUSES, self._on_status)

    def _on_trail(self, car: str, message: msg.Trail) -> None:
        for stamp, pose in poses_in(message):
            self._logbook.add_pose(stamp, car, pose)

    def _on_status(self, message: msg.Status) -> None:
        with suppress(MalformedError):
            if message.path in self._paths:
                self._logbook.on_status(status_from(message))

    def _on_trip(self, message: msg.Trip) -> None:
        assert self._writer is not None
        trip = trip_from(message)
        if trip.path not in self._paths:
            raise MalformedError(f"the recorder's scenario has no path {trip.path!r}")
        # Trips are kept for late joiners, those from before this record too.
        named = self._logbook.on_trip(trip)
        if named is None or trip.trajectory.end < self._writer.origin:
            return
        self._writer.add(named)
        self._recorded += 1
        self._bar.update()
        if self._bar.disable and time.monotonic() - self._logged_at > _LOG_PERIOD:
            self._logged_at = time.monotonic()
            self.node.get_logger().info(self._progress())
        self._end_if_complete()

    def _on_walk(self, message: msg.Walk) -> None:
        assert self._writer is not None
        walk = walk_from(message)
        if all(walk.crossing != crosswalk.id for crosswalk in self.scenario.crossings):
            raise MalformedError(f"the recorder's scenario has no crossing {walk.crossing!r}")
        if walk[:3] not in self._walks and walk.start >= self._writer.origin:
            self._walks.add(walk[:3])
            self._writer.add_walk(walk)
            self._end_if_complete()

    def _on_lights(self, heads: Heads, known: Container[str], message: msg.Signals) -> None:
        """The record has what a light shows that hears every message at once."""
        signals = lights_from(message)
        if any(signal.light not in known for signal in signals):
            raise MalformedError("the recorder's scenario has other lights")
        heads.hear(signals, message.stamp)

    def _on_showing(self, showing: Showing) -> None:
        if self._writer is not None:
            self._writer.add_showing(showing)

    @property
    def _awaits_people(self) -> bool:
        return len(self._walks) < len(self.scenario.pedestrians)

    def _end_if_complete(self) -> None:
        has_all = self._recorded == self._expected and not self._awaits_people
        if self.scenario.testbed is None and has_all:
            self.runtime.stop()

    def _end_if_parked(self, now: float) -> None:
        """The count alone does not tell, as a car that is restarted makes all its laps again."""
        assert self.scenario.testbed is not None
        awaited = any(not self._logbook.knows(car.id) for car in self.scenario.testbed.cars)
        is_short = awaited if self._expected is None else self._recorded < self._expected
        if is_short or self._awaits_people or self._logbook.is_under_way(now - self._silence):
            self._driven_at = now
        elif now - self._driven_at > max(self._silence, _LAST_POSES):
            self.runtime.stop()

    def _progress(self) -> str:
        total = "" if self._expected is None else f" of {self._expected}"
        return f"{self._recorded}{total} vehicles have left"

    def _close(self) -> None:
        assert self._writer is not None
        self._logbook.flush()
        for heads in self._heads:
            heads.report(self.runtime.now(), is_over=True)
        speed = (self.runtime.now() - self._began[0]) / (time.monotonic() - self._began[1])
        finished = self._recorded >= (self._expected or 0) and not self._awaits_people
        self._writer.add_unfinished(self._logbook.unfinished(self.runtime.now(), self._silence))
        summary = self._writer.close({"clock_speed": round(speed, 2)}, finished=finished)
        note_failures(Path(self._out), self.scenario)
        lines = [] if finished else [f"The run was cut short: {self._progress()}."]
        lines.append(format_summary(summary))
        # A record that is empty is no proof of anything, but no vehicle has broken a rule in it.
        if summary.violations and (self._recorded or summary.unfinished):
            self.runtime.exit_code = 1
            lines.append(f"The run broke a rule. `cav check {shlex.quote(self._out)}` says how.")
        with suppress(OSError):  # its terminal may have hung up
            self._bar.close()
            print(*lines, sep="\n", flush=True)

    def _health(self, _: float) -> Health:
        summary = "waiting for the demand node" if self._writer is None else self._progress()
        return Health(summary, values={"trips": self._recorded, "out": self._out})


def main() -> int:
    """Run the node."""
    return run_node("recorder", RecorderNode)
