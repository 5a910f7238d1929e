"""A vehicle: it hears the windows, plans for itself, and moves only as the ledger knows."""

from __future__ import annotations

import math
import time

from ..model.intersection import Intersection
from ..model.reservation import Reservation
from ..model.scenario import Arrival, Body
from ..model.time_grid import snap
from ..model.trajectory import Trajectory
from ..model.trip import Trip
from ..planning.outcome import HOLD, Plan
from ..planning.planners import planner_named
from .journey import Journey
from .listener import Listener
from .messages import Decision, Mode, Phase, Proposal, Snapshot, Status, Verdict
from .next_move import Mover
from .screening import broadcast_defect
from .threats import braking_deadline, can_stop_before_junction

# The lead grows by this factor when an answer comes too late, up to a bound, and shrinks again.
_LEAD_GROWTH, _LONGEST_LEAD = 1.5, 32
# A restarted process skips the numbers that its predecessor may have used unheard.
_RESTART_SKIP = 1000
_ROUTINE = (Verdict.CONFLICT, Verdict.LATE, Verdict.OUT_OF_ORDER)


class Vehicle:
    """Call a handler for each message, and `step` whenever the time has reached `wake_time`."""

    def __init__(
        self, intersection: Intersection, arrival: Arrival, now: float, session: int
    ) -> None:
        self.id, self.session = arrival.id, session
        self.phase = Phase.WAITING
        self.wake_time = now
        self.finished = self.clock_refused = False
        self._intersection, self._timing = intersection, intersection.timing
        self._journey = Journey(intersection, arrival)
        planner = planner_named(intersection.scenario.planner)
        self._mover = Mover(intersection, self._journey, planner, arrival.speed)
        self._listener = Listener(intersection, now)
        self._trips: list[Trip] = []
        self._lap: int | None = None
        self._last_lap = math.inf
        self._serial = self._sequence = self._following = self._epoch = 0
        self._pending: tuple[Proposal, Plan] | None = None
        self._lead = self._timing.lead
        self._report_at = self._plan_at = self._repeat_at = now
        self._needs_version = (0, 0)
        self._brake_at: float | None = None
        self._review = self._asked_to_stop = False
        self._astray = 0.0
        self._observed: float | None = None
        self._failure = self._complaint = ""

    @classmethod
    def arriving(
        cls,
        intersection: Intersection,
        arrival: Arrival,
        now: float,
        session: int,
        resume: Status | None = None,
    ) -> Vehicle:
        """Return a vehicle off the map. `resume` is its last status, if its process was killed."""
        vehicle = cls(intersection, arrival, now, session if resume is None else resume.session)
        if resume is not None:
            vehicle._serial = resume.serial + _RESTART_SKIP
            vehicle._sequence = resume.settled + _RESTART_SKIP
            if resume.trajectory is not None:
                vehicle._following, vehicle._epoch = resume.following, resume.epoch
                vehicle.phase = Phase.CROSSING if resume.phase is Phase.DONE else resume.phase
                vehicle._journey.resume(resume.trajectory, resume.method, resume.notes)
        return vehicle

    @classmethod
    def placed(
        cls,
        intersection: Intersection,
        id: str,
        path: str,
        body: Body,
        position: float,
        now: float,
        session: int,
        laps: int | None = None,
    ) -> Vehicle:
        """Return a car at rest on the map. On a circuit it makes `laps` trips, and then parks."""
        vehicle = cls(intersection, Arrival(id, now, path, 0.0, body), now, session)
        vehicle._journey.circulates = intersection.paths[path].next is not None
        vehicle._journey.put_down(position, now)
        vehicle._lap, vehicle._last_lap = 1, math.inf if laps is None else laps
        vehicle._declare(Phase.HALTED, now)
        return vehicle

    @property
    def path(self) -> str:
        """The path along which `trajectory` is measured."""
        return self._journey.path

    @property
    def body(self) -> Body:
        """The vehicle's rectangle."""
        return self._journey.body

    @property
    def trajectory(self) -> Trajectory | None:
        """The reference from the start of this trip; None off the map."""
        return self._journey.trajectory

    @property
    def method(self) -> str:
        """What planned the end of `trajectory`."""
        return self._journey.method

    @property
    def trip_id(self) -> str | None:
        """The id of the running trip; None once a car has made its last."""
        if self._lap is None:
            return self.id
        return f"{self.id}.{self._lap}" if self._lap <= self._last_lap else None

    @property
    def refusal(self) -> str:
        """Why the last attempt to plan a crossing failed, if it did."""
        return str(self._mover.refusal or "")

    @property
    def _yields(self) -> bool:
        """Whether it is to give up road that it holds, for an alarm or for the operator."""
        return self._brake_at is not None or self._asked_to_stop

    def take_trips(self) -> list[Trip]:
        """Return the trips finished since the last call."""
        trips, self._trips = self._trips, []
        return trips

    def problems(self, now: float) -> list[str]:
        """Return what an operator should know."""
        unheard = self._listener.obstacle(now) if self._listener.patience_over(now) else ""
        return [text for text in (self._failure, unheard, self._complaint) if text]

    def on_snapshot(self, snapshot: Snapshot, now: float) -> None:
        """Take in a broadcast."""
        if not self._listener.hear(snapshot, now):
            return
        if self._pending is not None and self._pending[0].epoch != snapshot.epoch:
            self._pending = None  # The coordinator that could answer it has gone.
        if snapshot.alarms or snapshot.mode is Mode.STOPPED or self._yields:
            self._review = True
            self.wake_time = now
        if self.id in snapshot.precedence:
            self._plan_at = min(self._plan_at, now + self._timing.retry)
        if self.phase is Phase.CROSSING:
            return
        if self.phase is Phase.DONE:
            assert self.trajectory is not None
            if snapshot.stamp >= self.trajectory.end and not any(
                held.vehicle == self.id and held.sequence for held in snapshot.reservations
            ):
                self.finished, self.wake_time = True, now
        elif self._pending is None:
            self.wake_time = min(self.wake_time, max(now, self._plan_at))

    def on_decision(self, decision: Decision, now: float) -> None:
        """Take in the answer to a proposal."""
        if self._pending is None:
            return
        proposal, plan = self._pending
        if decision[:4] != (self.id, self.session, proposal.sequence, proposal.epoch):
            return
        self.wake_time, self.clock_refused = now, decision.verdict is Verdict.CLOCK
        if decision.verdict is Verdict.LATE or self._too_late(plan, now):
            self._give_up(now)
            return
        self._pending = None
        self._complaint = ""
        if decision.verdict is Verdict.GRANTED:
            self._journey.take_up(plan, now)
            self._following, self._epoch = proposal.sequence, decision.epoch
            self.phase = Phase.HOLDING if plan.method == HOLD else Phase.CROSSING
            self._lead = max(snap(self._lead / _LEAD_GROWTH**0.5), self._timing.lead)
            self._report_at, self._review = now, True
            self._plan_at = now + self._timing.retry
            if plan.method != HOLD:
                self._mover.not_before = -math.inf
            return
        self._needs_version = decision.epoch, decision.version
        snapshot = self._listener.snapshot
        outdated = snapshot is not None and snapshot.version < decision.version
        self._plan_at = (
            now if outdated and decision.verdict is Verdict.CONFLICT else now + self._timing.retry
        )
        if decision.verdict not in _ROUTINE:
            self._complaint = f"the coordinator refuses: {decision.reason}"

    def _too_late(self, plan: Plan, now: float) -> bool:
        return now > plan.trajectory.start

    def _give_up(self, now: float) -> None:
        self._pending = None
        self._lead = min(snap(self._lead * _LEAD_GROWTH), _LONGEST_LEAD * self._timing.lead)
        self._report_at = self._plan_at = now

    def observe(self, position: float, now: float) -> None:
        """Take in a measured position along `path`."""
        if self.trajectory is not None:
            self._observed, self._astray = position, position - self.trajectory.position(now)

    def fail(self, now: float, reason: str) -> None:
        """Say that the vehicle cannot keep its plan. Its reference brakes fully."""
        self._failure = reason
        self._finish_trip(now)
        if self.phase not in (Phase.FAILED, Phase.DONE):
            self._halt(Phase.FAILED, now)

    def recover(self, now: float, position: float | None = None) -> None:
        """Say that the vehicle can drive again, from the measured position if it has one."""
        self._failure = ""
        self.wake_time = now
        if self.phase is Phase.FAILED:
            if position is not None:
                self._journey.rest_at(position, now)
                self._observed, self._astray = None, 0.0
            self._declare(Phase.HALTED, now)

    def _halt(self, phase: Phase, now: float) -> None:
        trajectory = self.trajectory
        if trajectory is None or trajectory.start > now:
            # Not on the map yet, so it stays off, which endangers nobody.
            self._journey.follow(None)
            self._journey.method = HOLD
            self._declare(Phase.WAITING, now)
        else:
            self._journey.brake(now)
            self._declare(phase, now)

    def _declare(self, phase: Phase, now: float) -> None:
        self._sequence += 1
        self._following = 0 if phase is Phase.WAITING else self._sequence
        self.phase, self._epoch = phase, 0
        self._pending = self._brake_at = None
        self._asked_to_stop = False
        self._mover.not_before = -math.inf
        self._report_at = self.wake_time = now
        self._plan_at = now + self._timing.retry

    def step(self, now: float) -> list[Proposal | Status]:
        """Return the messages to send now."""
        if self.finished:
            self.wake_time = math.inf
            return []
        self._finish_trip(now)
        if self._pending is not None and now > self._pending[1].trajectory.start:
            self._give_up(now)
        if self._review:
            self._heed_alarms(now)
        if self._brake_at is not None and now >= self._brake_at:
            self._halt(Phase.HALTED, now)
        wants = self._pending is None and self._wants_plan()
        if wants and now >= self._plan_at:
            self._plan(now)
        messages: list[Proposal | Status] = []
        if now >= self._report_at:
            messages.append(self.report(now))
        wake_time = min(self._report_at, self._exit_time())
        if self._pending is not None:
            if now >= self._repeat_at:
                self._repeat_at = now + self._timing.retry
                messages.append(
                    self._pending[0]._replace(stamp=now, clock_lag=self._listener.clock_lag)
                )
            wake_time = min(wake_time, self._repeat_at)
        elif wants and self._plan_at > now:
            wake_time = min(wake_time, self._plan_at)
        self.wake_time = wake_time if self._brake_at is None else min(wake_time, self._brake_at)
        return messages

    def _exit_time(self) -> float:
        """A failed car has left when it is seen to have, whatever its reference has done."""
        seen_short = (
            self.phase is Phase.FAILED
            and self._observed is not None
            and self._observed < self._intersection.paths[self.path].length
        )
        return math.inf if seen_short else self._journey.exit_time

    def _finish_trip(self, now: float) -> None:
        if now < self._exit_time():
            return
        length = self._intersection.paths[self.path].length
        self._trips.append(self._journey.finish_trip(self.trip_id or self.id))
        self._pending = None
        self._report_at = self._plan_at = now
        if self._lap is not None and self._journey.circulates:
            self._lap += 1
            self._observed = None if self._observed is None else self._observed - length
            self.phase = Phase.HOLDING if self.phase is Phase.CROSSING else self.phase
        else:
            self.phase, self._brake_at = Phase.DONE, None

    def _heed_alarms(self, now: float) -> None:
        self._review, self._brake_at, self._asked_to_stop = False, None, False
        snapshot, journey = self._listener.snapshot, self._journey
        trajectory, stopped = journey.trajectory, snapshot and snapshot.mode is Mode.STOPPED
        if snapshot is None or trajectory is None or not (stopped or snapshot.alarms):
            return
        at_rest = trajectory.rests and now >= trajectory.end
        if at_rest or self.phase not in (Phase.HOLDING, Phase.CROSSING):
            return
        others = self._others(snapshot) if self._sound(snapshot, None) else []
        self._brake_at = braking_deadline(self._intersection, journey, others, now)
        self._asked_to_stop = bool(stopped) and can_stop_before_junction(journey, others, now)
        # One that is not on the map yet needs no grant to stay off it.
        if (self._asked_to_stop and snapshot.brake_now) or (
            self._yields and trajectory.start > now
        ):
            self._brake_at = now

    def _others(self, snapshot: Snapshot) -> list[Reservation]:
        return [held for held in snapshot.reservations if held.vehicle != self.id]

    def _sound(self, snapshot: Snapshot, path: str | None) -> bool:
        """Check the reservations of a broadcast, or all that a plan for `path` rests on."""
        if path is None:
            defect = broadcast_defect(self._intersection, snapshot.reservations, None)
        elif path not in snapshot.windows:
            defect = f"it has no windows for {path!r}"
        else:
            defect = broadcast_defect(
                self._intersection, snapshot.reservations, snapshot.windows[path]
            )
        if defect:
            self._complaint = f"the broadcast is unusable: {defect}"
        return not defect

    def _wants_plan(self) -> bool:
        if self.phase is Phase.CROSSING:
            return self._yields
        return self.phase not in (Phase.FAILED, Phase.DONE) and not self._failure

    def _wants_crossing(self, now: float) -> bool:
        able = self.phase in (Phase.WAITING, Phase.HOLDING, Phase.HALTED) and not self._failure
        return able and self.trip_id is not None and now >= self._journey.arrival

    def _plan(self, now: float) -> None:
        snapshot = self._listener.snapshot
        if snapshot is None or self._listener.obstacle(now):
            return
        epoch, version = self._needs_version
        first = snapshot.precedence
        may_book = snapshot.mode is Mode.GRANTING and (not first or self.id in first)
        outdated = snapshot.epoch == epoch and snapshot.version < version
        if outdated or not (self._yields or may_book):
            return
        start = now + self._lead
        self._plan_at = now + (self._timing.retry if self._yields else self._timing.heartbeat)
        if start >= self._journey.exit_time or not self._sound(snapshot, self.path):
            return
        began = time.perf_counter()
        plan = self._next_move(snapshot, start, now)
        self._journey.planning_time += time.perf_counter() - began
        if plan is not None:
            self._sequence += 1
            self._repeat_at = now
            proposal = Proposal(
                self.id,
                self.session,
                self._sequence,
                self._following,
                now,
                self._intersection.fingerprint,
                snapshot.epoch,
                self._listener.clock_lag,
                self.path,
                self.body,
                plan.method,
                plan.trajectory,
                self._journey.own_limits,
            )
            self._pending = proposal, plan

    def _next_move(self, snapshot: Snapshot, start: float, now: float) -> Plan | None:
        others, windows = self._others(snapshot), snapshot.windows[self.path]
        if self.id in snapshot.precedence and self._wants_crossing(now) and not self._yields:
            plan = self._mover.first_free_crossing(max(start, self._journey.arrival), others)
            if plan is not None:
                return plan
        if self.trajectory is None:
            if windows.out_of_turn:
                self._plan_at = now  # The next broadcast wakes it.
                return None
            # Booking no further ahead than this keeps the ledger small, however long the queue.
            latest = max(now + self._timing.notice, start) + self._timing.heartbeat
            result = self._mover.enter(max(start, self._journey.arrival), latest, others, windows)
            if isinstance(result, Plan):
                return result
            if result < math.inf:
                wait = result - self._timing.notice - now
                self._plan_at = now + min(
                    max(wait, self._timing.retry / 8), 4 * self._timing.heartbeat
                )
            return None
        start = max(start, self.trajectory.start)
        if self._yields:
            threatened = self._brake_at is not None
            return self._mover.give_way(start, others, windows, threatened, self._asked_to_stop)
        return self._mover.advance(start, others, windows, may_cross=self.trip_id is not None)

    def report(self, now: float) -> Status:
        """Return a new status, which counts as sent."""
        # News of a stop is repeated quickly, as others' safety rests on it.
        trajectory = self.trajectory
        braking = (
            self.phase in (Phase.HALTED, Phase.FAILED)
            and trajectory is not None
            and now < trajectory.end + self._timing.silence
        )
        self._report_at = now + (self._timing.retry if braking else self._timing.heartbeat)
        self._serial += 1
        if self.phase is Phase.FAILED and self._observed is not None:
            position = self._observed
        else:
            position = trajectory.position(now) + self._astray if trajectory else 0.0
        return Status(
            self.id,
            self.session,
            self._serial,
            now,
            self._intersection.fingerprint,
            self.phase,
            self._following,
            self._sequence - (self._pending is not None),
            self._epoch,
            self._journey.path,
            self._journey.body,
            position,
            self._journey.method,
            trajectory,
            self._journey.own_limits,
            self._wants_crossing(now),
            self._journey.notes("" if self.phase is Phase.DONE else self.trip_id or ""),
        )
