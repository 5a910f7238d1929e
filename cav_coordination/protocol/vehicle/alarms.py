"""What alarms and the operator's stop mean for a vehicle's plan."""

import math
from typing import NamedTuple

from ..messages import Mode, Snapshot
from .goals import Yield
from .journey import Journey
from .link import Link
from .links import Links
from .threats import braking_deadline, can_stop_before_junction, would_crowd_a_car


class Caution(NamedTuple):
    """When it brakes without a grant, and the stop that it proposes until then."""

    deadline: float = math.inf  # for an alarm
    ordered_at: float = math.inf  # by `stop --now`
    goal: Yield | None = None

    @property
    def brakes_at(self) -> float:
        """The earlier of the two times."""
        return min(self.deadline, self.ordered_at)


def is_alarming(snapshot: Snapshot) -> bool:
    """Return whether a broadcast may call for caution."""
    return bool(snapshot.alarms) or snapshot.mode is Mode.STOPPED


def caution_of(journey: Journey, links: Links, now: float) -> Caution:
    """Return what a vehicle on a granted plan must do. A stop counts for junctions ahead."""
    trajectory = journey.trajectory
    heard = [
        (link, snapshot)
        for link in links
        if (snapshot := link.listener.snapshot) and link.left_at > now
    ]
    if trajectory is None or now >= journey.rests_from or not any(is_alarming(s) for _, s in heard):
        return Caution()
    position = trajectory.position(now)
    others = list(
        dict.fromkeys(held for link, _ in heard if link.is_sound() for held in link.others())
    )
    stops = [
        (link, snapshot)
        for link, snapshot in heard
        if snapshot.mode is Mode.STOPPED
        and link.following
        and position < link.offset + link.leg.boundary
    ]
    orders = [
        _brake_time(journey, link, snapshot, now)
        for link, snapshot in stops
        if snapshot.brake_now and not links.is_surplus(link)
    ]
    can_stop = bool(stops) and can_stop_before_junction(journey, others, now)
    ordered_at = min(orders, default=math.inf)
    if ordered_at <= now:
        ordered_at = now if can_stop else math.inf
    # Those around it count on the order, so it keeps its plan on the lane where it will brake.
    obeys_here = ordered_at < trajectory.time_at(journey.junction(others, now)[0])
    is_asked = can_stop and not obeys_here
    deadline = braking_deadline(journey, others, now, ordered_at)
    if orders and deadline == math.inf:
        deadline = None  # The order has made room for it, heard or not.
    goal = Yield(deadline is not None, is_asked) if deadline is not None or is_asked else None
    if goal is None and not orders and would_crowd_a_car(journey, others):
        goal = Yield(is_threatened=False, is_soon=True)
    if (goal is not None or orders) and trajectory.start > now:
        deadline = now  # One that is not on the map yet needs no grant to stay off it.
    return Caution(math.inf if deadline is None else deadline, ordered_at, goal)


def _brake_time(journey: Journey, link: Link, snapshot: Snapshot, now: float) -> float:
    """Return when one area's order has it brake; inf if it has come too late for that."""
    time, trajectory = snapshot.brake_times.get(link.name, now), journey.trajectory
    if trajectory is None or time > now:
        return time
    rest = trajectory.stopping_point(now - trajectory.start, journey.limits.u_min)
    return now if rest < link.stage.junction(journey.body)[0] else math.inf
