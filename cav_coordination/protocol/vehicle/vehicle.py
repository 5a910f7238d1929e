"""A vehicle: it hears the windows, plans for itself, and moves only as the ledger knows.

This file decides when to plan, report and brake. `handshake` numbers the messages, and `phases`
lists the states.
"""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from typing import Any

from ...conflicts.intersection import Intersection
from ...conflicts.reservation import Reservation
from ...conflicts.windows import GIVE_WAY, PathWindows
from ...motion.limits import Body
from ...motion.time_grid import snap
from ...motion.trajectory import Trajectory
from ...motion.trip import Trip
from ...planning.outcome import HOLD, Plan
from ...planning.planners import planner_named
from ...scenario.scenario import Arrival
from ..messages import Decision, Mode, Proposal, Snapshot, Status, Verdict
from ..screening import broadcast_defect
from .actor import Contact, Outbox
from .appointments import Appointments
from .handshake import Handshake
from .journey import Journey
from .listener import Listener
from .manoeuvres import Manoeuvres
from .phases import (
    CROSSING,
    DONE,
    FAILED,
    ON_A_GRANT,
    UNGRANTED_STOP,
    WAITING,
    WITHOUT_A_CROSSING,
    Event,
    after,
)
from .requests import Requests
from .threats import braking_deadline, can_stop_before_junction

_ROUTINE = (Verdict.CONFLICT, Verdict.LATE, Verdict.OUT_OF_ORDER)


class Vehicle:
    """An actor whose whole way lies in one area. It is its own link to that coordinator."""

    def __init__(
        self, intersection: Intersection, arrival: Arrival, now: float, session: int
    ) -> None:
        self.id, self.session = arrival.id, session
        self.trip_id: str | None = self.id  # None once a car has made its last lap
        self.phase = WAITING
        self.wake_time = now
        self.last_status: Status | None = None
        self.finished = self.clock_refused = False
        self.area, self._timing = intersection, intersection.timing
        self._journey = Journey(intersection, arrival)
        self._handshake = Handshake(intersection, self._journey, self.id, session)
        planner = planner_named(intersection.scenario.planner)
        self._manoeuvres = Manoeuvres(intersection, self._journey, planner)
        self._appointments = Appointments(intersection, self._journey, self._manoeuvres)
        self._requests = Requests(self.id, self._journey)
        self._listener = Listener(intersection, now)
        self._trips: list[Trip] = []
        self._lap, self._last_lap = 0, math.inf
        self._report_at = self._plan_at = now
        self._lacking_since = math.inf  # the windows of its path
        self._brake_at: float | None = None  # for an alarm
        self._ordered_at = math.inf  # to brake, by `stop --now`
        self._review = self._asked_to_stop = self._is_retired = False
        self._astray = self._blind = 0.0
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
            vehicle._resume(resume, now)
        return vehicle

    def _resume(self, status: Status, now: float) -> None:
        self._handshake.resume(status)
        if status.trajectory is not None:
            self.phase = CROSSING if status.phase is DONE else status.phase
            self._journey.resume(status.trajectory, status.method, status.notes)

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
        vehicle._journey.circulates = intersection.lap(path).next is not None
        vehicle._journey.put_down(position, now)
        vehicle._last_lap = math.inf if laps is None else laps
        vehicle._begin_lap()
        vehicle._declare(Event.PUT_DOWN, now)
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
    def exit_time(self) -> float:
        """When its trip ends. A failed car has left once it is seen to have, and no sooner."""
        seen_short = (
            self.phase is FAILED
            and self._observed is not None
            and self._observed < self._journey.lap.length
        )
        return math.inf if seen_short else self._journey.exit_time

    @property
    def observed(self) -> float | None:
        """The last measured position along `path`, if there is a sensor."""
        return self._observed

    @property
    def refusal(self) -> str:
        """Why the last attempt to plan a crossing failed, if it did."""
        return str(self._manoeuvres.refusal or "")

    @property
    def _yields(self) -> bool:
        """Whether it is to give up road that it holds, for an alarm or for the operator."""
        return self._brake_at is not None or self._asked_to_stop

    def idle_until(self, now: float) -> float:
        """Return until when it has nothing new to say, unless it is asked or there is an alarm."""
        return self.exit_time if self.phase is CROSSING and self._requests.time is None else now

    def take_trips(self) -> list[Trip]:
        """Return the trips finished since the last call."""
        trips, self._trips = self._trips, []
        return trips

    def problems(self, now: float) -> list[str]:
        """Return what an operator should know."""
        unheard = self._listener.obstacle(now) if self._listener.patience_over(now) else ""
        lacks = now - self._lacking_since > self._timing.silence
        partial = f"the broadcast has no windows for {self.path!r}, or is not heard in full" * lacks
        return [text for text in (self._failure, unheard, partial, self._complaint) if text]

    @property
    def links(self) -> Sequence[Contact]:
        """Those that are open."""
        return (self,)

    def hear(self, link: Any, message: Snapshot | Decision, now: float) -> None:
        """Take in what the coordinator of one of its links says."""
        if isinstance(message, Snapshot):
            self.on_snapshot(message, now)
        else:
            self.on_decision(message, now)

    def exchange(self, now: float) -> Outbox:
        """Step, and return every open link with the messages to send by it now."""
        return {self: self.step(now)}

    def on_snapshot(self, snapshot: Snapshot, now: float) -> None:
        """Take in a broadcast."""
        if not self._listener.hear(snapshot, now):
            return
        pending = self._handshake.pending
        if pending is not None and pending[0].epoch != snapshot.epoch:
            self._handshake.drop()  # The coordinator that could answer it has gone.
        is_heeding = self._yields or self._ordered_at < math.inf
        if snapshot.alarms or snapshot.mode is Mode.STOPPED or is_heeding:
            self._review = True
            self.wake_time = now
        if (snapshot.asks or self._requests.time is not None) and self._requests.hear(snapshot):
            self._plan_at = now
        if self.id in snapshot.precedence:
            self._plan_at = min(self._plan_at, now + self._timing.retry)
        if self.phase is DONE:
            assert self.trajectory is not None
            is_held = (it.vehicle == self.id and it.sequence for it in snapshot.reservations)
            if snapshot.windows and snapshot.stamp >= self.trajectory.end and not any(is_held):
                self.finished, self.wake_time = True, now
        elif self._handshake.pending is None and (
            self.phase is not CROSSING or self._requests.time is not None
        ):
            self.wake_time = min(self.wake_time, max(now, self._plan_at))

    def on_decision(self, decision: Decision, now: float) -> None:
        """Take in the answer to a proposal."""
        if not self._handshake.is_answered_by(decision):
            return
        self.wake_time, self.clock_refused = now, decision.verdict is Verdict.CLOCK
        if decision.verdict is Verdict.LATE or self._handshake.is_too_late(now):
            self._give_up(now)
        elif decision.verdict is Verdict.GRANTED:
            self._take_up(self._handshake.granted(), now)
        else:
            self._take_refusal(decision, now)

    def _give_up(self, now: float) -> None:
        self._handshake.timed_out()
        self._report_at = self._plan_at = now

    def _take_up(self, plan: Plan, now: float) -> None:
        self._journey.take_up(plan, now)
        self._journey.revisions += self._requests.is_revising
        if plan.method == HOLD or self._journey.exit_time == math.inf:
            self.phase = after(self.phase, Event.HOLD_GRANTED)
        else:
            self.phase = after(self.phase, Event.CROSSING_GRANTED)
            self._manoeuvres.not_before = -math.inf
        self._report_at, self._plan_at = now, now + self._timing.retry
        self._review, self._complaint = True, ""

    def _take_refusal(self, decision: Decision, now: float) -> None:
        self._handshake.refused(decision)
        snapshot = self._listener.snapshot
        outdated = snapshot is not None and snapshot.version < decision.version
        at_once = outdated and decision.verdict is Verdict.CONFLICT
        self._plan_at = now if at_once else now + self._timing.retry
        routine = decision.verdict in _ROUTINE
        self._complaint = "" if routine else f"the coordinator refuses: {decision.reason}"

    def observe(self, position: float, now: float, blind: float = 0.0) -> None:
        """Take in a measured position along `path`, and how far it may have driven unseen since."""
        if self.trajectory is not None:
            self._observed, self._astray = position, position - self.trajectory.position(now)
            self._blind = blind

    def fail(self, now: float, reason: str) -> None:
        """Say that the vehicle cannot keep its plan. Its reference brakes fully."""
        self._failure = reason
        self._finish_trip(now)
        if self.phase not in (FAILED, DONE):
            self._halt(Event.FAILS, now)

    def recover(self, now: float, position: float | None = None) -> None:
        """Say that the vehicle can drive again, from the measured position if it has one."""
        self._failure = ""
        self.wake_time = now
        if self.phase is FAILED:
            if position is not None:
                self._journey.rest_at(position, now)
                self._observed, self._astray = None, 0.0
            self._declare(Event.RECOVERS, now)

    def report_at_once(self, now: float) -> None:
        """Have the next step send a status."""
        self._report_at = self.wake_time = now

    def retire(self) -> None:
        """Have a car ask for no more road. It is parked once it has come to rest."""
        self._is_retired = True

    @property
    def _may_drive_on(self) -> bool:
        return self.trip_id is not None and not self._is_retired

    def _halt(self, event: Event, now: float) -> None:
        trajectory = self.trajectory
        if trajectory is None or (trajectory.start > now and not self._lap):
            # Not on the map yet, so it stays off, which endangers nobody.
            self._journey.follow(None)
            self._journey.method = HOLD
            self._declare(Event.STAYS_OFF, now)
        else:
            # A car that was put down is on the map, even if its clock has stepped back.
            self._journey.brake(max(now, trajectory.start))
            self._declare(event, now)

    def _declare(self, event: Event, now: float) -> None:
        """Tell the coordinator of a trajectory that it has not granted."""
        self.phase = after(self.phase, event)
        self._handshake.declare()
        self._brake_at, self._ordered_at, self._asked_to_stop = None, math.inf, False
        self._manoeuvres.not_before = -math.inf
        self._report_at = self.wake_time = now
        self._plan_at = now + self._timing.retry

    def step(self, now: float) -> list[Proposal | Status]:
        """Return the messages to send now."""
        if self.finished:
            self.wake_time = math.inf
            return []
        handshake = self._handshake
        self._finish_trip(now)
        if handshake.is_too_late(now):
            self._give_up(now)
        if self._is_retired and handshake.pending is None and now >= self._journey.rests_from:
            self.trip_id = None
        if self._review:
            self._heed_alarms(now)
        if now >= self._brakes_at:
            self._halt(Event.BRAKES, now)
        wants_plan = handshake.pending is None and self._wants_plan()
        if wants_plan and now >= self._plan_at:
            self._plan(now)
        messages: list[Proposal | Status] = []
        if now >= self._report_at:
            messages.append(self.report(now))
        if now >= handshake.repeat_at:
            messages.append(handshake.repeat(now, self._listener.clock_lag))
        self.wake_time = min(self._report_at, self.exit_time, handshake.repeat_at)
        if wants_plan and handshake.pending is None and now < self._plan_at < self.wake_time:
            self.wake_time = self._plan_at
        self.wake_time = min(self.wake_time, self._brakes_at)
        return messages

    @property
    def _brakes_at(self) -> float:
        return min(self._ordered_at, math.inf if self._brake_at is None else self._brake_at)

    def _begin_lap(self) -> None:
        self._lap += 1
        self.trip_id = f"{self.id}.{self._lap}" if self._lap <= self._last_lap else None

    def _finish_trip(self, now: float) -> None:
        if now < self._journey.exit_time or now < self.exit_time:
            return
        length = self._journey.lap.length
        self._trips.append(self._journey.finish_trip(self.trip_id or self.id))
        self._handshake.drop()
        self._report_at = self._plan_at = now
        if self._journey.circulates:
            self._begin_lap()
            self._observed = None if self._observed is None else self._observed - length
            self.phase = after(self.phase, Event.NEXT_LAP)
        else:
            self.phase, self._brake_at = after(self.phase, Event.LEAVES), None
            self._ordered_at = math.inf

    def _heed_alarms(self, now: float) -> None:
        self._review, self._brake_at, self._asked_to_stop = False, None, False
        self._ordered_at = math.inf
        snapshot, journey = self._listener.snapshot, self._journey
        trajectory, stopped = journey.trajectory, snapshot and snapshot.mode is Mode.STOPPED
        if snapshot is None or trajectory is None or not (stopped or snapshot.alarms):
            return
        at_rest = trajectory.rests and now >= trajectory.end
        if at_rest or self.phase not in ON_A_GRANT:
            return
        others = self._others(snapshot) if self._sound(snapshot) else []
        can_stop = bool(stopped) and can_stop_before_junction(journey, others, now)
        ordered_at = snapshot.brake_times.get(self.id, now) if snapshot.brake_now else math.inf
        if ordered_at > now or can_stop:
            self._ordered_at = ordered_at if ordered_at > now else now
        # Those around it count on the order, so it keeps its plan on the lane where it will brake.
        obeys_here = self._ordered_at < trajectory.time_at(journey.junction(others, now)[0])
        self._asked_to_stop = can_stop and not obeys_here
        self._brake_at = braking_deadline(self.area, journey, others, now, self._ordered_at)
        if snapshot.brake_now and self._brake_at == math.inf:
            self._brake_at = None  # The order has made room for it, heard or not.
        if self._ordered_at < math.inf and not self._yields:
            self._handshake.drop()
        # One that is not on the map yet needs no grant to stay off it.
        if (self._yields or snapshot.brake_now) and trajectory.start > now:
            self._brake_at = now

    def _others(self, snapshot: Snapshot) -> list[Reservation]:
        return [held for held in snapshot.reservations if held.vehicle != self.id]

    def _sound(self, snapshot: Snapshot, windows: PathWindows | None = None) -> bool:
        """Check the reservations of a broadcast, and these of its windows."""
        defect = broadcast_defect(self.area, snapshot.reservations, windows)
        if defect:
            self._complaint = f"the broadcast is unusable: {defect}"
        return not defect

    def _wants_plan(self) -> bool:
        if self.phase is CROSSING:
            return self._yields or self._requests.gives_way or self._requests.hurries
        return self.phase in WITHOUT_A_CROSSING and not self._failure

    def _wants_crossing(self, now: float) -> bool:
        able = self.phase in WITHOUT_A_CROSSING and not self._failure
        if not (able and self._may_drive_on and now >= self._journey.arrival):
            return False
        return self._manoeuvres.asked is None or self._appointments.is_due(now)

    def _plan(self, now: float) -> None:
        snapshot = self._listener.snapshot
        if snapshot is None or self._listener.obstacle(now):
            return
        first = snapshot.precedence
        may_book = snapshot.mode is Mode.GRANTING and (not first or self.id in first)
        slows = self._yields or self._requests.gives_way
        if self._handshake.is_outdated(snapshot) or not (slows or may_book):
            return
        windows = snapshot.windows.get(self.path)
        self._lacking_since = min(self._lacking_since, now) if windows is None else math.inf
        if windows is None:
            return  # The broadcast that brings them wakes it.
        start = now + self._handshake.lead
        is_pressed = slows or self._requests.hurries
        self._plan_at = now + (self._timing.retry if is_pressed else self._timing.heartbeat)
        if start >= self._journey.exit_time or not self._sound(snapshot, windows):
            return
        began = time.perf_counter()
        plan = self._next_move(snapshot, start, now)
        self._journey.planning_time += time.perf_counter() - began
        if plan is not None:
            self._handshake.propose(plan, snapshot.epoch, now)

    def _next_move(self, snapshot: Snapshot, start: float, now: float) -> Plan | None:
        others, windows = self._others(snapshot), snapshot.windows[self.path]
        asked = self._requests.time
        if asked is None and self._waits_for_people(others):
            asked = now
        self._manoeuvres.asked, self._requests.is_revising = asked, False
        has_precedence = self.id in snapshot.precedence and self.phase is not CROSSING
        has_come = self._may_drive_on and now >= self._journey.arrival
        if has_precedence and has_come and not self._yields:
            plan = self._manoeuvres.first_free_crossing(max(start, self._journey.arrival), others)
            if plan is not None:
                return plan
        if self.trajectory is None:
            return self._enter(asked, start, now, others, windows)
        start = max(start, self.trajectory.start)
        if self._yields:
            threatened = self._brake_at is not None
            return self._manoeuvres.give_way(
                start, others, windows, threatened, self._asked_to_stop
            )
        if asked == GIVE_WAY or self.phase is CROSSING:
            return self._revise(start, others, windows)
        if asked is not None and self._may_drive_on:
            if (wait := self._appointments.booking_time(asked) - start) > 0:
                self._plan_at = min(self._plan_at, now + snap(wait))
            return self._appointments.advance(asked, start, others, windows)
        return self._manoeuvres.advance(start, others, windows, may_cross=self._may_drive_on)

    def _waits_for_people(self, others: list[Reservation]) -> bool:
        if not self.area.meets_people(self.path, self.body):
            return False
        return self.trajectory is not None or any(it.path in self.area.crosswalks for it in others)

    def _enter(
        self,
        asked: float | None,
        start: float,
        now: float,
        others: list[Reservation],
        windows: PathWindows,
    ) -> Plan | None:
        if asked == GIVE_WAY:
            return None
        # Booking no further ahead than this keeps the ledger small, however long the queue.
        latest = max(now + self._timing.notice, start) + self._timing.heartbeat
        way = max(start, self._journey.arrival), latest, others, windows
        result = (
            self._manoeuvres.enter(*way) if asked is None else self._appointments.enter(asked, *way)
        )
        if isinstance(result, Plan):
            return result
        if result < math.inf:
            wait = max(result - self._timing.notice - now, snap(self._timing.retry / 8))
            beats = 4 if self._requests.time is None else 1
            self._plan_at = now + min(wait, beats * self._timing.heartbeat)
        return None

    def _revise(self, start: float, others: list[Reservation], windows: PathWindows) -> Plan | None:
        """Return a plan in place of the granted one, if it is asked for one and has it."""
        line = self.area.stop_line(self.path, self.body)
        self._requests.is_revising = self.phase is CROSSING
        if self._requests.gives_way and self.phase in ON_A_GRANT:
            return self._manoeuvres.make_way(start, others, windows, line - self._requests.room)
        if self._requests.hurries:
            problem = self._manoeuvres.problem(start, others, windows).without_slots()
            return self._manoeuvres.hurry(problem, line)
        return None

    def report(self, now: float) -> Status:
        """Return a new status, which counts as sent."""
        # News of a stop is repeated quickly, as others' safety rests on it.
        trajectory, phase = self._journey.trajectory, self.phase
        is_news = phase in UNGRANTED_STOP and (
            trajectory is not None and now < trajectory.end + self._timing.silence
        )
        self._report_at = now + (self._timing.retry if is_news else self._timing.heartbeat)
        if phase is FAILED and self._observed is not None:
            span = self._observed, self._observed + self._blind if self._blind else 0.0
        else:
            span = trajectory.position(now) + self._astray if trajectory else 0.0, 0.0
        trip_id, wants_crossing = "" if phase is DONE else self.trip_id, self._wants_crossing(now)
        hindrance = self._failure or (self._complaint or self.refusal if wants_crossing else "")
        status = self._handshake.status(now, phase, span, wants_crossing, trip_id or "", hindrance)
        self.last_status = status
        return status
