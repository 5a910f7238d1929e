"""A vehicle: it hears the windows, plans for itself, and moves only as the ledgers know.

This file decides when to plan, report and brake. `goals` decides what to plan, `handshake` numbers
the messages, and `links` carries them to the coordinators.
"""

from __future__ import annotations

import math
import time
from collections.abc import Collection, Sequence
from typing import NamedTuple

from ...conflicts.district import District
from ...conflicts.windows import Request
from ...errors import InputError
from ...motion.limits import Body
from ...motion.time_grid import snap
from ...motion.trajectory import Trajectory
from ...motion.trip import Trip
from ...planning.outcome import Plan
from ...scenario.scenario import Arrival
from ..messages import Decision, Snapshot, Status, Verdict
from .actor import Contact, Outbox
from .alarms import Caution, caution_of, is_alarming
from .goals import Situation, next_goals, wants_crossing
from .handshake import Handshake
from .journey import Journey
from .link import Link
from .links import Links, next_departure
from .manoeuvres import Manoeuvres
from .outlook import Outlook
from .phases import DONE, FAILED, ON_A_GRANT, UNGRANTED_STOP, WAITING, Event, after

_ROUTINE = (Verdict.CONFLICT, Verdict.LATE, Verdict.OUT_OF_ORDER)
_CALM = Caution()


class Sighting(NamedTuple):
    """What a sensor last measured, along the path."""

    position: float
    astray: float  # ahead of the reference
    blind: float  # how far it may have driven unseen since


class Vehicle:
    """Pass each message to `hear`, with the link that it came by. Send what `exchange` gives."""

    def __init__(self, journey: Journey, now: float, session: int) -> None:
        self.id, self.session = journey.vehicle, session
        self.phase = WAITING
        self.wake_time = now
        self.last_status: Status | None = None
        self._timing = journey.course.timing
        self._journey = journey
        self._handshake = Handshake(journey, session)
        self._links = Links(self.id, journey)
        self._outlook = Outlook(journey, self._links)
        self._manoeuvres = Manoeuvres(journey, self._links)
        self._caution = Caution()
        self._sighting: Sighting | None = None
        self._refused: Decision | None = None  # the last answer, unless it was a grant
        self._failure = ""
        self._report_at = self._plan_at = now
        self._review_at = math.inf  # of its caution

    @classmethod
    def arriving(
        cls,
        district: District,
        arrival: Arrival,
        now: float,
        session: int,
        resume: Status | None = None,
    ) -> Vehicle:
        """Return a vehicle off the map. `resume` is its last status, if its process was killed."""
        if district.stages(arrival.path)[0].offset < 0:
            raise InputError(
                f"{district.scenario.name}: only the cars of its `testbed` drive this network. "
                "Delete that block, or leave the parameter `drive` true."
            )
        vehicle = cls(Journey(district, arrival), now, resume.session if resume else session)
        if resume is not None:
            vehicle._resume(resume, now)
        vehicle._open_links(now)
        return vehicle

    def _resume(self, status: Status, now: float) -> None:
        self._handshake.resume(status)
        if status.trajectory is not None:
            self.phase = after(status.phase, Event.RESUMES)
            self._journey.resume(status.trajectory, status.method, status.notes)
            self._links.resume(status, now)

    @classmethod
    def placed(
        cls,
        district: District,
        arrival: Arrival,
        position: float,
        session: int,
        laps: int | None = None,
    ) -> Vehicle:
        """Return a car at rest on the map. On a circuit it makes `laps` trips, and then parks."""
        vehicle = cls(Journey(district, arrival, laps or math.inf), arrival.time, session)
        vehicle._journey.put_down(position, arrival.time)
        vehicle._declare(Event.PUT_DOWN, arrival.time)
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
        """None once a car has made its last lap."""
        return self._journey.trip_id

    @property
    def exit_time(self) -> float:
        """When its trip ends. A failed car has left once it is seen to have, and no sooner."""
        is_short = self.phase is FAILED and self._is_seen_short_of(self._journey.course.lap.length)
        return math.inf if is_short else self._journey.exit_time

    @property
    def finished(self) -> bool:
        """Whether it has left the map, and every coordinator knows."""
        return self.phase is DONE and not self.links

    @property
    def observed(self) -> float | None:
        """The last measured position along `path`, if there is a sensor."""
        return self._sighting and self._sighting.position

    @property
    def refusal(self) -> str:
        """Why the last attempt to get more road failed, if it did."""
        return str(self._manoeuvres.refusal or "")

    @property
    def clock_refused(self) -> bool:
        """Whether a coordinator finds its clock wrong."""
        return self._refused is not None and self._refused.verdict is Verdict.CLOCK

    @property
    def links(self) -> Sequence[Link]:
        """Those that are open, in the order of its course."""
        return self._links.open

    def legs_held(self, now: float) -> Collection[tuple[str, str]] | None:
        """Return each area that holds road for it, with its name there; None until all show it."""
        return self._links.legs_held(now)

    def idle_until(self, now: float) -> float:
        """Return until when it has nothing new to say, unless it is asked or there is an alarm."""
        links = self._links.open
        if self._handshake.pending or self.trajectory is None or any(link.ask for link in links):
            return now
        leaves = min([link.left_at for link in links], default=now)
        return min(leaves, self._listens_from(), self.exit_time)

    def skip_heartbeats(self, now: float) -> None:
        """Neither think nor repeat itself until its plan is due, as a perfect radio allows."""
        journey, link = self._journey, self._links.next_junction
        if not (link and journey.trajectory and self.phase in ON_A_GRANT) or link.has_precedence:
            return
        is_busy = self._handshake.pending or self._caution != _CALM or self._links.is_asking
        if not is_busy and self._outlook.has_time(now):
            self._plan_at = journey.itinerary.due(journey.trajectory)
            if now >= self._listens_from():  # It has just told every coordinator that it listens.
                self._report_at = self._plan_at + self._timing.retry
            self._schedule(now)

    def take_trips(self) -> list[Trip]:
        """Return the trips finished since the last call."""
        trips, self._journey.trips = self._journey.trips, []
        return trips

    def problems(self, now: float) -> list[str]:
        """Return what an operator should know."""
        unheard = (link.problem(now) for link in self.links)
        return [text for text in (self._failure, *unheard, self._complaint) if text]

    @property
    def _complaint(self) -> str:
        if self._refused is None or self._refused.verdict in _ROUTINE:
            return ""
        return f"the coordinator refuses: {self._refused.reason}"

    def hear(self, link: Contact, message: Snapshot | Decision, now: float) -> None:
        """Take in what the coordinator of one of its links says."""
        if not isinstance(link, Link) or link not in self.links:
            return
        if isinstance(message, Snapshot):
            self._on_snapshot(link, message, now)
        elif self._links.is_settled_by(link, message) and self._handshake.awaits(message):
            self._on_answer(link, message, now)

    def _on_snapshot(self, link: Link, snapshot: Snapshot, now: float) -> None:
        request, last = link.request, link.listener.snapshot
        if not link.listener.hear(snapshot, now):
            return
        traffic, before = snapshot.traffic, last and last.traffic
        if (
            traffic
            and before
            and before.stamp < traffic.stamp
            and link is self._links.next_junction
        ):
            self._plan_at = now  # News of a human is at its freshest now.
        if self._links.is_in_vain(link):
            self._handshake.drop()
        if link.left_at <= now and link.is_over():
            self._links.open.remove(link)
            self.wake_time = now
        if is_alarming(snapshot) or self._caution != _CALM:
            self._review_at = self.wake_time = now
        if link.request != request and {link.request, request} - {None, Request.ARRIVE}:
            self._plan_at = now
        if snapshot.precedence and link.has_precedence:
            self._plan_at = min(self._plan_at, now + self._timing.retry)
        if self._may_plan():
            self.wake_time = min(self.wake_time, max(now, self._plan_at))

    def _on_answer(self, link: Link, decision: Decision, now: float) -> None:
        self.wake_time = now
        self._refused = None if decision.verdict is Verdict.GRANTED else decision
        if decision.verdict is Verdict.LATE or self._handshake.is_too_late(now):
            self._give_up(now)
        elif decision.verdict is Verdict.GRANTED:
            self._take_up(self._handshake.granted(), now)
        else:
            self._handshake.drop()
            at_once = decision.verdict is Verdict.CONFLICT and link.is_outdated
            self._plan_at = now if at_once else now + self._timing.retry

    def _give_up(self, now: float) -> None:
        self._handshake.timed_out()
        self._report_at = self._plan_at = now

    def _take_up(self, plan: Plan, now: float) -> None:
        self._journey.take_up(plan, now, plan is self._manoeuvres.danger_stop)
        self._manoeuvres.granted(plan)
        leaves = self._journey.exit_time < math.inf
        self.phase = after(self.phase, Event.CROSSING_GRANTED if leaves else Event.HOLD_GRANTED)
        self._links.follow(self._handshake.following, True, now)
        self._report_at = self._review_at = now
        is_mixed = self._journey.course.is_mixed  # Nothing is new before the next sighting.
        self._plan_at = now + (self._timing.heartbeat if is_mixed else self._timing.retry)

    def observe(self, position: float, now: float, blind: float = 0.0) -> None:
        """Take in a measured position along `path`, and how far it may have driven unseen since."""
        if self.trajectory is not None:
            self._sighting = Sighting(position, position - self.trajectory.position(now), blind)

    def _is_seen_short_of(self, position: float) -> bool:
        return self.observed is not None and self.observed < position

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
                if passed := self._journey.rest_at(position, now):
                    self._links.next_lap(*passed)
                self._sighting = None
            self._declare(Event.RECOVERS, now)

    def report_at_once(self, now: float) -> None:
        """Have the next step send a status."""
        self._report_at = self.wake_time = now

    def retire(self) -> None:
        """Have a car ask for no more road. It is parked once it has come to rest."""
        self._journey.is_retired = True

    def _halt(self, event: Event, now: float) -> None:
        trajectory = self.trajectory
        if trajectory is None or (trajectory.start > now and not self._journey.is_put_down):
            # Not on the map yet, so it stays off, which endangers nobody.
            self._journey.stay_off()
            self._declare(Event.STAYS_OFF, now)
        else:
            # A car that was put down is on the map, even if its clock has stepped back.
            self._journey.brake(max(now, trajectory.start))
            self._declare(event, now)

    def _declare(self, event: Event, now: float) -> None:
        """Tell the coordinators of a trajectory that they have not granted."""
        self.phase = after(self.phase, event)
        self._handshake.declare()
        if event in (Event.PUT_DOWN, Event.RECOVERS):
            self._links.stand(self._handshake.following, now)
        self._links.follow(self._handshake.following, False, now)
        self._caution = Caution()
        self._manoeuvres.start_afresh()
        self._report_at = self.wake_time = now
        self._plan_at = now + self._timing.retry

    def exchange(self, now: float) -> Outbox:
        """Step, and return every open link with the messages to send by it now."""
        journey, handshake, links = self._journey, self._handshake, self._links
        for link in links:
            if self.phase is FAILED and self._is_seen_short_of(link.stage.end):
                link.left_at = math.inf
            if link.left_at <= now < link.left_at + self._timing.retry:
                self._report_at = now
        self._finish_trip(now)
        self._open_links(now)
        if handshake.is_too_late(now):
            self._give_up(now)
        if journey.is_retired and handshake.pending is None and now >= journey.rests_from:
            journey.trip_id = None
        if now >= self._review_at:
            self._heed_alarms(now)
        if now >= self._caution.brakes_at:
            self._halt(Event.BRAKES, now)
        if now >= self._plan_at and self._may_plan():
            self._plan(now)
        if self.phase is not FAILED:  # It may have gone further than its plan.
            links.give_back()
        status = self.report(now) if now >= self._report_at else None
        sent = links.outbox(status, handshake.repeats(now), now)
        self._schedule(now)
        return sent

    def _schedule(self, now: float) -> None:
        plan_at = self._plan_at if self._plan_at > now and self._may_plan() else math.inf
        times = self._report_at, self.exit_time, self._handshake.repeat_at, self._caution.brakes_at
        self.wake_time = min(*times, plan_at, next_departure(self.links, now))
        if self.finished:
            self.wake_time = math.inf

    def _finish_trip(self, now: float) -> None:
        if now < self._journey.exit_time or now < self.exit_time:
            return
        self._handshake.drop()
        self._report_at = self._plan_at = now
        if passed := self._journey.finish_trip():
            self._links.next_lap(*passed)
            seen = self._sighting
            self._sighting = seen and seen._replace(position=seen.position - passed[1])
            self._manoeuvres.start_afresh()
            self.phase = after(self.phase, Event.NEXT_LAP)
        else:
            self.phase, self._caution = after(self.phase, Event.LEAVES), Caution()

    def _listens_from(self) -> float:
        """Return when it must begin to hear the next area, to extend its plan in good time."""
        journey, link = self._journey, self._links.next_junction
        if journey.trajectory is None or link is None or link.request is not None:
            return -math.inf
        if not journey.wants_road:
            return math.inf
        if journey.circulates and link.area.places:
            return (
                -math.inf
            )  # A lab's lanes are short, and none may follow until its chain is told.
        return (
            journey.itinerary.due(journey.trajectory) - self._timing.heartbeat - self._timing.lead
        )

    def _open_links(self, now: float) -> None:
        if self._links.is_all_open or self.phase is DONE or now < self._listens_from():
            return
        if self._links.open_up_to(self._journey.lanes[1], now):
            self._report_at = now

    def _heed_alarms(self, now: float) -> None:
        self._review_at, is_on_a_grant = math.inf, self.phase in ON_A_GRANT
        self._caution = caution_of(self._journey, self._links, now) if is_on_a_grant else Caution()
        if self._caution.ordered_at < math.inf and self._caution.goal is None:
            self._handshake.drop()

    def _may_plan(self) -> bool:
        if self._handshake.pending is not None or self._failure or self.phase in (FAILED, DONE):
            return False
        if self._journey.wants_road or self._caution.goal is not None:
            return True
        return any(link.request for link in self.links)

    def _situation(self, start: float, now: float) -> Situation:
        journey, is_on_map = self._journey, self.trajectory is not None
        revision = self._outlook.revision(now) if self.phase in ON_A_GRANT else None
        # After a stop, another may be first on the next lane, so it must ask for its place again.
        wants_road = journey.wants_road and not (is_on_map and self._links.has_surplus)
        approach = self._outlook.approach(start, now) if wants_road else None
        return Situation(is_on_map, self._caution.goal, revision and revision[1], approach)

    def _plan(self, now: float) -> None:
        start, timing = now + self._handshake.lead, self._timing
        is_overdue = self.trajectory is None and now > self._journey.arrival + timing.patience
        if is_overdue and self._journey.slow_entry():
            self._links.stop_asking()  # Room on several lanes at once may never come.
        situation = self._situation(start, now)
        goals, approach = next_goals(situation), situation.approach
        self._plan_at = self._next_look(situation, start, now)
        if (
            situation.yields
            or situation.revision
            or (situation.is_on_map and approach and not approach.is_first)
        ):
            self._links.stop_asking()
        if not goals or start >= self._journey.exit_time:
            return
        began, asked = time.perf_counter(), [link.asks_for_place for link in self.links]
        if approach is not None and not situation.is_on_map:
            attempt = self._manoeuvres.enter(
                goals, *self._outlook.entry_times(approach, start, now), now
            )
        else:
            revision = situation.revision and self._outlook.revision(now)
            attempt = self._manoeuvres.plan_to(goals, start, now, revision and revision[0])
        self._journey.planning_time += time.perf_counter() - began
        if isinstance(attempt, Plan):
            if not self._links.propose(self._handshake.propose(attempt, now)):
                self._handshake.drop()
        elif not (situation.yields or situation.revision):
            longest = timing.heartbeat if approach and approach.ask else math.inf
            self._plan_at = min(
                attempt, now + longest, self._plan_at if longest < math.inf else math.inf
            )
        if asked != [link.asks_for_place for link in self.links]:
            self._report_at = now

    def _next_look(self, situation: Situation, start: float, now: float) -> float:
        """Return when to think again, unless a broadcast brings news first."""
        approach, link, timing = situation.approach, self._links.next_junction, self._timing
        if situation.yields or situation.revision:
            return now + timing.retry
        due = math.inf
        if approach and link and self.trajectory and approach.ask:
            due = now + snap(self._outlook.booking_time(link.stage, approach.ask) - start)
        elif approach and self.trajectory:
            due = self._journey.itinerary.due(self.trajectory)
        return due if now < due < now + timing.heartbeat else now + timing.heartbeat

    def report(self, now: float) -> Status:
        """Return a new status of its whole trip, which counts as sent."""
        journey, phase, seen = self._journey, self.phase, self._sighting
        trajectory = journey.trajectory
        # News of a stop is repeated quickly, as others' safety rests on it.
        is_news = phase in UNGRANTED_STOP and now < journey.rests_from + self._timing.silence
        self._report_at = now + (self._timing.retry if is_news else self._timing.heartbeat)
        if phase is FAILED and seen is not None:
            span = seen.position, seen.position + seen.blind if seen.blind else 0.0
        else:
            span = (
                trajectory.position(now) + (seen.astray if seen else 0) if trajectory else 0.0,
                0.0,
            )
        if self._failure:
            self._links.stop_asking()
        is_able = not self._failure and phase not in (FAILED, DONE) and now >= journey.arrival
        wants_road = journey.trip_id is not None and journey.wants_road
        may_want = is_able and wants_road and not self._outlook.has_time(now)
        wants = may_want and wants_crossing(self._situation(now, now))
        is_hindered = wants or self._links.awaits_place
        hindrance = self._failure or (self._complaint or self.refusal if is_hindered else "")
        self.last_status = self._handshake.status(now, phase, span, wants, hindrance)
        return self.last_status
