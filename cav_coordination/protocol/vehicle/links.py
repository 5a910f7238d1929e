"""A vehicle's open links. It takes up a plan only once each one concerned has granted it."""

import math
from collections.abc import Collection, Iterator, Sequence
from itertools import count

import numpy as np

from ...conflicts.windows import ROOMY
from ...motion.time_grid import snap
from ..messages import Decision, Proposal, Queueing, Status, Verdict, visit_name
from .actor import Contact
from .journey import Journey
from .link import Link


class Links:
    """In the order of the course. A link opens before its leg is booked, and closes after it."""

    def __init__(self, vehicle: str, journey: Journey) -> None:
        self.open: list[Link] = []
        self.awaits_place = False  # its last attempt found none on the lane that it needs
        self._vehicle, self._journey = vehicle, journey
        self._names = {vehicle}
        self._opened = 0  # stages
        self._told = 0  # the last sequence that the links know of
        self._asked: list[Link] = []
        self._surplus: list[Link] = []  # those that hold more than its plan reaches

    def __iter__(self) -> Iterator[Link]:
        return iter(self.open)

    def at(self, stage: int | None) -> Link | None:
        """Return the link of a stage, if that is open."""
        for link in self.open:
            if link.number == stage:
                return link
        return None

    @property
    def next_junction(self) -> Link | None:
        """That of the first junction that its plan does not lead out of."""
        rest = self._journey.rest
        for link in self.open:
            if link.offset + link.leg.boundary > rest:
                return link
        return None

    @property
    def has_surplus(self) -> bool:
        """Whether a stop has left it with road that it has yet to give back."""
        return bool(self._surplus)

    @property
    def is_asking(self) -> bool:
        """Whether it waits for a place on some lane."""
        return self.awaits_place or any(link.asks_for_place for link in self.open)

    def concerned(self, last: int, start: float) -> list[Link]:
        """Return the links that must grant a plan from this time to this stage."""
        course = self._journey.course
        offset = course.stages[last].offset + course.tolerance
        return [
            link
            for link in self.open
            if start < link.left_at and (link.following or link.offset <= offset)
        ]

    def open_up_to(self, last: int, now: float) -> bool:
        """Begin to hear the areas as far as this stage. Return whether any is new."""
        stages, first = self._journey.course.stages, self._opened
        for number in range(first, last + 1):
            stage = stages[number]
            taken = {link.name for link in self.open if link.area is stage.area}
            # Names follow from the route alone, so that a process that is resumed finds the same.
            visits = sum(earlier.area is stage.area for earlier in stages[: number + 1])
            names = (
                visit_name(self._vehicle, k) for k in count(self._journey.circulates or visits)
            )
            self._names.add(name := next(name for name in names if name not in taken))
            self.open.append(Link(number, stage, name, self._names, now))
            self._opened += 1
        return self._opened > first

    @property
    def is_all_open(self) -> bool:
        """Whether no link remains to be opened."""
        return self._opened >= len(self._journey.course.stages)

    def propose(self, whole: Proposal) -> bool:
        """Give each link its part of a proposal. Return False if some area is not heard yet."""
        unheard = self._journey.course.stages[self._opened :]
        if any(whole.trajectory.end_position >= stage.offset for stage in unheard):
            return False
        self._asked = [link for link in self.open if link.is_concerned(whole.trajectory)]
        for link in self._asked:
            link.propose(whole)
        return True

    def is_in_vain(self, link: Link) -> bool:
        """Return whether the coordinator that could answer the proposal has gone."""
        snapshot, asked = link.listener.snapshot, link.asked
        return bool(link in self._asked and snapshot and asked and asked.epoch != snapshot.epoch)

    def is_settled_by(self, link: Link, decision: Decision) -> bool:
        """Take in a decision. Return whether it refuses the proposal, or completes its grant."""
        if link not in self._asked or not link.hear(decision):
            return False
        is_granted = decision.verdict is Verdict.GRANTED
        if is_granted and not all(asked.is_answered for asked in self._asked):
            return False
        self._asked = []
        return True

    def follow(self, sequence: int, is_granted: bool, now: float) -> None:
        """Tell them of the journey's trajectory, which may hold less than the one before."""
        journey = self._journey
        if sequence == self._told:
            return
        self._told, (here, ahead) = sequence, journey.lanes
        held = ahead if here is None else here  # One stranded in a junction keeps the next place.
        for link in self.open:
            link.follow(sequence, journey.trajectory, is_granted)
        beyond = [link for link in self.open if link.number > held]
        for link in beyond:
            link.queueing = None
        self._surplus = [link for link in beyond if link.following]
        journey.grants = journey.grants[: held + 1]
        if is_granted:
            reached = self._opened - sum(not link.following for link in self.open)
            journey.grants += (now,) * (reached - len(self._surplus) - len(journey.grants))

    def resume(self, status: Status, now: float) -> None:
        """Speak again to every coordinator of the route, as any may still hold road for it."""
        self.open_up_to(len(self._journey.course.stages) - 1, now)
        for link in self.open:
            link.following = status.following
        self.follow(status.following, False, now)

    def stand(self, sequence: int, now: float) -> None:
        """Report where a car has been found at rest, if that is not road that it holds.

        The coordinators that it leaves find it silent, and keep its road until its roll call.
        """
        journey = self._journey
        stages = enumerate(journey.course.stages)
        under = [number for number, stage in stages if stage.offset <= journey.rest < stage.end]
        held = {link.number for link in self.open if link.following and link.left_at > now}
        if not held.issuperset(under):
            self.open.clear()
            self._opened, self._asked, self._surplus = under[0], [], []
            self.open_up_to(under[-1], now)
            for link in self.open:
                link.following = sequence
        journey.grants += (now,) * (max(under, default=-1) + 1 - len(journey.grants))

    def next_lap(self, stages: int, metres: float) -> None:
        """Count from the start of the next lap, which is this much further on."""
        self._opened -= stages
        for link in self.open:
            link.next_lap(stages, metres)

    def give_back(self) -> None:
        """Release what lies beyond its plan, once the lane on which it stops knows that it does.

        Until then that lane says that it is leaving, and its place further on would go to another.
        """
        if self._surplus and self.open[self.open.index(self._surplus[0]) - 1].is_confirmed():
            for link in self._surplus:
                link.release()
            self._surplus = []

    def is_surplus(self, link: Link) -> bool:
        """Return whether a link holds only road that its plan does not reach."""
        return link in self._surplus

    def stop_asking(self) -> None:
        """Give up its turn for a place, which it could not use."""
        self.awaits_place = False
        for link in self.open:
            if link.asks_for_place:
                link.queueing = None

    def legs_held(self, now: float) -> Collection[tuple[str, str]] | None:
        """Return each area that holds road for it, with its name there; None until all show it."""
        held = [link for link in self.open if link.following]
        is_shown = all(link.left_at <= now or link.is_confirmed() for link in held)
        return {(link.area.name, link.name) for link in held} if is_shown else None

    def outbox(
        self, status: Status | None, repeats: bool, now: float
    ) -> dict[Contact, list[Proposal | Status]]:
        """Return each link's part of a status, and the proposals that have no answer yet."""
        sent: dict[Contact, list[Proposal | Status]] = {link: [] for link in self.open}
        if status is not None:
            self._pass_on_chain(now)
            here = self.next_junction
            for link in self.open:
                told = link.status(status, *self._arrival(link, now), link is here)
                if link is here and link.following and self.awaits_place:
                    told = told._replace(queueing=(link.queueing or Queueing())._replace(asks=True))
                sent[link].append(told)
        for link in self._asked if repeats else ():
            if not link.is_answered and link in sent:
                sent[link].append(link.proposal(now))
        return sent

    def _pass_on_chain(self, now: float) -> None:
        """Tell the coordinator of its waiting lane what the next such lane is waiting for."""
        link, later = map(self.at, self._journey.lanes)
        if link is None or not link.following or link.leg.lane not in link.area.places:
            return
        if later is link or (later and later.leg.lane not in later.area.places):
            link.queueing = Queueing(chain=((ROOMY, now),))
        elif later is None or later.following or not later.is_ready(now):
            link.queueing = None
        else:
            link.queueing = Queueing(chain=later.windows.lane.chain if later.windows.lane else ())

    def _arrival(self, link: Link, now: float) -> tuple[float, float]:
        """An emergency vehicle says when and how fast it could be at an area that lies ahead."""
        journey, trajectory = self._journey, self._journey.trajectory
        if link.following or trajectory is None or not journey.priority:
            return journey.arrival, journey.entry_speed
        start = max(now, trajectory.start)
        free_flow = journey.course.free_flow_of(journey.path, journey.own_limits)
        positions, *profile = free_flow.sprint(*trajectory.state(start)[:2])
        time, speed = (float(np.interp(link.offset, positions, values)) for values in profile)
        return start + snap(time), speed


def next_departure(links: Sequence[Link], now: float) -> float:
    """Return when the vehicle next leaves a leg."""
    return min([math.inf, *[link.left_at for link in links if link.left_at > now]])
