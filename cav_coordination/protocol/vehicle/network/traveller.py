"""A vehicle in a network. It takes up a plan only once every coordinator concerned has granted it.

To the ordinary vehicle inside, its links look like one coordinator for the whole route.
"""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from itertools import count

import numpy as np

from ....conflicts.district import District
from ....conflicts.network.course import Circuit, Course
from ....conflicts.reservation import Reservation
from ....conflicts.windows import Ask, PathWindows
from ....errors import InputError
from ....motion.time_grid import snap
from ....planning.outcome import Plan
from ....scenario.scenario import Arrival
from ...messages import Decision, Mode, Phase, Proposal, Snapshot, Status, Verdict, visit_name
from ..actor import Contact, Outbox
from ..phases import ON_A_GRANT
from ..vehicle import Vehicle
from .extensions import Extensions
from .link import Link

_EPOCH = 1
_LONGEST_PAUSE = 4  # heartbeats between two searches, when they keep failing


class Traveller(Vehicle):
    """Pass each message to `hear`, with the link that it came by. Send what `exchange` gives."""

    def __init__(self, course: Course, arrival: Arrival, now: float, session: int) -> None:
        super().__init__(course, arrival, now, session)
        self._course = course
        self._names = {self.id}
        self._links: list[Link] = []
        self._opened = self._heard = self._told = 0
        self._asked: list[Link] = []
        self._surplus: list[Link] = []  # those that hold more than its plan reaches
        self._extensions = Extensions(course, self._journey, self._manoeuvres, self._links)
        self._asking: Link | None = None  # whose ask it heeds
        self._open_links(now)

    def _resume(self, status: Status, now: float) -> None:
        """Speak again to every coordinator of the route, as any may still hold road for it."""
        super()._resume(status, now)
        if self.trajectory is not None:
            self._open_up_to(len(self._course.stages) - 1, now)
            for link in self._links:
                link.following = status.following
            self._tell_links(is_resumed=True)

    @property
    def links(self) -> Sequence[Link]:
        """Those that are open, in the route's order."""
        return self._links

    @property
    def refusal(self) -> str:
        """Why the last attempt to get more road failed, if it did."""
        return str(self._extensions.refusal or "")

    def problems(self, now: float) -> list[str]:
        """Return what an operator should know."""
        unheard = [
            f"{link.area.name}: {obstacle}"
            for link in self._links
            if link.listener.patience_over(now) and (obstacle := link.listener.obstacle(now))
        ]
        return [text for text in (self._failure, *unheard, self._complaint) if text]

    def idle_until(self, now: float) -> float:
        """Return until when it has nothing new to say, unless it is asked or there is an alarm."""
        is_busy = self._handshake.pending is not None or self._requests.time is not None
        if is_busy or self.trajectory is None:
            return now
        leaves = min((link.left_at for link in self._links), default=now)
        return min(leaves, self._listens_from(), self.exit_time)

    def hear(self, link: Link, message: Snapshot | Decision, now: float) -> None:
        """Take in what one coordinator says."""
        if link not in self._links:
            return
        if isinstance(message, Decision):
            self._hear_decision(link, message, now)
        elif link.listener.hear(message, now):
            if link in self._asked and link.asked and link.asked.epoch != message.epoch:
                self._handshake.drop()  # The coordinator that could answer it has gone.
                self._asked = []
            if link.left_at <= now and link.is_over():
                self._links.remove(link)
                self.wake_time = now
            self._heard += 1
            self.on_snapshot(self._merged(now), now)
            self.finished = self.phase is Phase.DONE and not self._links

    def _hear_decision(self, link: Link, decision: Decision, now: float) -> None:
        if link not in self._asked or not link.hear(decision):
            return
        if decision.verdict is not Verdict.GRANTED or all(it.is_answered for it in self._asked):
            self._asked = []
            self.on_decision(decision._replace(vehicle=self.id, epoch=_EPOCH, version=0), now)
            self._tell_links()
            reached = (
                self._opened - sum(not it.following for it in self._links) - len(self._surplus)
            )
            self._journey.grants += (now,) * (reached - len(self._journey.grants))

    def _merged(self, now: float) -> Snapshot:
        """Return the links' broadcasts as one. The operator's stop counts for junctions ahead."""
        alarms: list[Reservation] = []
        mode, brake_times, asks = Mode.GRANTING, list[float](), dict[str, Ask]()
        for link in self._links:
            snapshot = link.listener.snapshot
            if snapshot is None or link.left_at <= now:
                continue
            if snapshot.alarms and link.is_sound():
                alarms += (held for held in snapshot.alarms if held.vehicle not in self._names)
            # The nearest junction comes first.
            if not asks and link.name in snapshot.asks and link.following:
                asks, self._asking = {self.id: snapshot.asks[link.name]}, link
            if snapshot.mode is Mode.STOPPED and self._is_before_junction(link, now):
                mode = Mode.STOPPED
                if snapshot.brake_now and link not in self._surplus:
                    brake_times.append(self._brake_time(link, snapshot, now))
        header = _EPOCH, self._heard, now, self._course.fingerprint, mode
        order = {self.id: min(brake_times)} if brake_times else {}
        return Snapshot(*header, {}, tuple(alarms), tuple(alarms), (), bool(order), asks, order)

    def _brake_time(self, link: Link, snapshot: Snapshot, now: float) -> float:
        """Return when one area's order has it brake; inf if it has come too late for that."""
        time, trajectory = snapshot.brake_times.get(link.name, now), self.trajectory
        if trajectory is None or time > now:
            return time
        rest = trajectory.stopping_point(now - trajectory.start, self._journey.limits.u_min)
        return now if rest < link.stage.line(self.body) else math.inf

    def _is_before_junction(self, link: Link, now: float) -> bool:
        position = self.trajectory.position(now) if self.trajectory else 0.0
        return bool(link.following) and position < link.offset + link.stage.leg.boundary

    def _sound(self, snapshot: Snapshot, windows: PathWindows | None = None) -> bool:
        return True  # Each link checks its own broadcasts.

    def _listens_from(self) -> float:
        """Return when it must begin to hear the next area, to extend its plan in good time."""
        return self._due() - self._timing.heartbeat - self._timing.lead

    def _due(self) -> float:
        return -math.inf if self._is_urged_on() else self._extensions.due()

    def _is_urged_on(self) -> bool:
        """Return whether it is asked to hurry through a junction that it has not booked."""
        link = self._asking if self._requests.hurries else None
        return link is not None and not self._extensions.has_crossed(link)

    def _open_links(self, now: float) -> None:
        if self._opened < len(self._course.stages) and now >= self._listens_from():
            self._open_up_to(self._extensions.next_waiting_lane(), now)

    def _open_up_to(self, last: int, now: float) -> None:
        for stage in self._course.stages[self._opened : last + 1]:
            taken = {link.name for link in self._links if link.area is stage.area}
            names = (visit_name(self.id, it) for it in count(self._first_visit(self._opened)))
            self._names.add(name := next(name for name in names if name not in taken))
            self._links.append(Link(self._opened, stage, name, self._names, now))
            self._opened += 1
            self._report_at = now

    def _first_visit(self, number: int) -> int:
        """Names follow from the route alone, so that a process that is resumed finds the same."""
        stages = self._course.stages
        return sum(stage.area is stages[number].area for stage in stages[: number + 1])

    def _plan(self, now: float) -> None:
        due = self._due()
        is_revised = self._requests.gives_way or self._requests.hurries
        if now < due and not (self._yields or is_revised):
            self._plan_at = min(due, now + self._timing.heartbeat)
            return
        self._plan_at = now + self._timing.retry
        start = now + self._handshake.lead
        if start >= self._journey.exit_time:
            return
        began, told = time.perf_counter(), [link.queueing for link in self._links]
        plan = self._next_plan(start, now)
        self._journey.planning_time += time.perf_counter() - began
        unheard = self._course.stages[self._opened :]
        if plan is not None and all(plan.trajectory.end_position < it.offset for it in unheard):
            self._handshake.propose(plan, _EPOCH, now)
            self._asked = [link for link in self._links if link.is_concerned(plan.trajectory)]
        elif not (self._yields or is_revised):
            pause = min(1 + self._extensions.vain_searches, _LONGEST_PAUSE)
            self._plan_at = now + pause * self._timing.heartbeat
        for link, before in zip(self._links, told, strict=True):
            if (before and before.asks) != (link.queueing and link.queueing.asks):
                self._report_at = now

    def _next_plan(self, start: float, now: float) -> Plan | None:
        extensions, link, requests = self._extensions, self._asking, self._requests
        requests.is_revising = False
        if self._yields:
            return extensions.give_way(start, now, self._brake_at is not None, self._asked_to_stop)
        if link is not None and link in self._links and self.phase in ON_A_GRANT:
            if requests.gives_way:
                requests.is_revising = extensions.has_crossed(link)
                extensions.stop_asking()
                return extensions.make_way(link, requests.room, start, now)
            is_hurried = requests.hurries and extensions.has_crossed(link)
            if is_hurried and (plan := extensions.hurry(link, start, now)):
                requests.is_revising = True
                return plan
        # Another may be first on the next lane by now, so it must ask for its place again.
        if now < self._due() or (self._surplus and self.trajectory is not None):
            return None
        return extensions.extend(start, now, self._is_urged_on())

    def _tell_links(self, is_resumed: bool = False) -> None:
        """Tell them of a new trajectory, which may hold less than the one before."""
        sequence, is_granted = self._handshake.following
        if sequence == self._told:
            return
        self._told, held = sequence, self._extensions.last_stage_held()
        self._journey.grants = self._journey.grants[: held + 1]
        for link in self._links:
            link.follow(sequence, self.trajectory, is_granted and not is_resumed)
        beyond = [link for link in self._links if link.number > held]
        for link in beyond:
            link.queueing = None
        self._surplus = [link for link in beyond if link.following]

    def _give_back(self) -> None:
        """Release what lies beyond its plan, once the lane on which it stops knows that it does.

        Until then that lane says that it is leaving, and its place further on would go to another.
        A failed vehicle keeps all, as it may have gone further than its plan.
        """
        held = self._links[self._links.index(self._surplus[0]) - 1]
        if self.phase is not Phase.FAILED and held.is_confirmed():
            for link in self._surplus:
                link.release()
            self._surplus = []

    def _arrival(self, link: Link, now: float) -> tuple[float, float]:
        """An emergency vehicle says when and how fast it could be at an area that lies ahead."""
        journey, trajectory = self._journey, self.trajectory
        if link.following or trajectory is None or not journey.priority:
            return journey.arrival, journey.entry_speed
        start = max(now, trajectory.start)
        free_flow = self._course.free_flow_of(journey.path, journey.own_limits)
        positions, times, speeds = free_flow.sprint(*trajectory.state(start)[:2])
        time, speed = (float(np.interp(link.offset, positions, it)) for it in (times, speeds))
        return start + snap(time), speed

    def exchange(self, now: float) -> Outbox:
        """Step, and return every open link with the messages to send by it now."""
        self._open_links(now)
        if any(link.left_at <= now < link.left_at + self._timing.retry for link in self._links):
            self._report_at = now
        messages = self.step(now)
        self._tell_links()
        if self._surplus:
            self._give_back()
        sent: dict[Contact, list[Proposal | Status]] = {link: [] for link in self._links}
        for message in messages:
            if isinstance(message, Status):
                if self._yields or self._failure:
                    self._extensions.stop_asking()
                self._extensions.pass_on_chain(now)
                for link in self._links:
                    sent[link].append(link.status(message, *self._arrival(link, now)))
            else:
                for link in self._asked:
                    proposal = link.proposal(message)
                    if not link.is_answered and link in sent:
                        sent[link].append(proposal)
        ahead = [link.left_at for link in self._links if link.left_at > now]
        self.wake_time = min(self.wake_time, min(ahead, default=math.inf))
        return sent


def vehicle_for(
    district: District, arrival: Arrival, now: float, session: int, resume: Status | None = None
) -> Vehicle:
    """Return a vehicle off the map. `resume` is its last status, if its process was killed."""
    course = district.course(arrival.path)
    if isinstance(course, Circuit):
        raise InputError(
            f"{district.scenario.name}: only the cars of its `testbed` drive this network. "
            "Delete that block, or leave the parameter `drive` true."
        )
    kind = Traveller if isinstance(course, Course) else Vehicle
    return kind.arriving(course, arrival, now, session, resume)
