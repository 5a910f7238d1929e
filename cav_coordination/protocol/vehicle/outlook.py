"""What a vehicle makes of its plan and of the broadcasts, for `goals` to decide on."""

import math

from ...conflicts.course import Stage
from ...conflicts.windows import Ask, Request
from ...motion.ramps import GENTLE, State, braking_distance
from ...motion.time_grid import snap
from .goals import Approach
from .itinerary import usual_run
from .journey import Journey
from .link import Link
from .links import Links

MOST_REVISIONS = 4  # for each junction. After that, a vehicle keeps its plan whatever it is asked.

# In rear-end headways: the time to spare with which a vehicle books, and with which it comes onto
# the map. The rest is waited off the map, where it needs no stopping and starting.
_SPARE, _SPARE_ON_ENTRY = 0.9, 6.0
_SPARE_BETWEEN = 0.35  # junctions, where lanes are short and more would fix the order too soon
_QUEUED = 3  # bodies by which a vehicle with a time may be short of the line when it books
WORTH_CLOSING_UP = 0.05  # bodies


class Outlook:
    """A vehicle that has been given a time books it as late as that costs nothing."""

    def __init__(self, journey: Journey, links: Links) -> None:
        self._journey, self._links = journey, links
        course = journey.course
        self._headway, self._length = course.rear_end_lag, course.scenario.vehicle.length
        # It and the one ahead each look at their plans once a heartbeat, and answers may be lost.
        self._foresight = 2 * (course.timing.heartbeat + course.timing.retry)

    def revision(self, now: float) -> tuple[Link, Ask] | None:
        """Return the nearest request to change its plan, if it will still heed one."""
        journey = self._journey
        if (
            journey.revisions
            >= MOST_REVISIONS * max(len(journey.grants), 1)
            > 0
            == journey.priority
        ):
            return None
        for link in self._links:
            ask = link.ask if link.following and link.left_at > now else None
            if ask and (ask.request is Request.GIVE_WAY or (ask.request and self.has_booked(link))):
                return link, ask
        return None

    def has_booked(self, link: Link) -> bool:
        """Return whether its plan leads into the junction of this link."""
        journey = self._journey
        is_past = journey.rest > link.stage.line(journey.body) + journey.course.tolerance
        return is_past or (link.following > 0 and link.left_at < math.inf)

    def has_time(self, now: float) -> bool:
        """Return whether its approach is sure not to be due, which is quicker to tell."""
        journey, link = self._journey, self._links.next_junction
        if journey.trajectory is None or now >= journey.itinerary.due(journey.trajectory):
            return False
        if link is None:
            return True
        last_line = journey.itinerary.last_rest(link.stage) + journey.course.tolerance
        return journey.rest <= last_line and self._ask(link, now) is None

    def approach(self, start: float, now: float) -> Approach:
        """Return how it stands to the next junction, for a plan that begins at `start`."""
        journey, link = self._journey, self._links.next_junction
        trajectory, itinerary = journey.trajectory, journey.itinerary
        is_due = trajectory is None or now >= itinerary.due(trajectory)
        if link is None:
            return Approach(has_lane=False, is_due=is_due)
        stage, ask = link.stage, self._ask(link, now)
        room = link.room_behind_queue(journey.body, journey.rest)
        line = itinerary.waiting_line(stage, is_timed=ask is not None)
        last_line = itinerary.last_rest(stage)
        left = line - (trajectory.position(start) if trajectory else 0.0)
        junction, _ = stage.junction(journey.body, link.others() if link.is_sound() else ())
        rest = journey.rest - journey.course.tolerance
        has_junction = stage.zone is not None or line < journey.course.road.length
        approach = Approach(
            line,
            last_line,
            ask,
            has_precedence=link.has_precedence and now >= journey.arrival,
            has_lane=journey.lanes[0] is not None and last_line > 0,
            is_stranded=rest > max(junction, line),
            has_junction=has_junction and journey.trip_id is not None,
            is_first=room == math.inf,
            can_close_up=room >= itinerary.gap + WORTH_CLOSING_UP * self._length,
            has_place=not self._links.awaits_place,
            is_near=left <= itinerary.booking_range(stage, line),
            is_due=is_due or rest > last_line,
        )
        if self._is_among_humans(start, rest > last_line):
            return approach._replace(is_due=is_due, is_among_humans=True)
        if ask is None or ask.request is Request.GIVE_WAY:
            return approach
        return self._timed(approach, stage, left, start)

    def _is_among_humans(self, start: float, has_left_its_lane: bool) -> bool:
        """Return whether one is in sight, or could come out of a driveway or a lane beside it."""
        journey = self._journey
        for link in self._links if journey.course.is_mixed else ():
            if link.left_at > start and (occupancy := link.occupancy):
                if has_left_its_lane or occupancy.traffic.humans or occupancy.traffic.greens:
                    return True
                state = (
                    State(*journey.trajectory.state(start)) if journey.trajectory else State(0, 0)
                )
                if link.closings(journey.body, journey.limits, start, state):
                    return True
        return False

    def _ask(self, link: Link, now: float) -> Ask | None:
        """One that may have to wait for people books late too, as if it had been given a time."""
        ask, is_on_map = link.ask, self._journey.trajectory is not None
        if ask is None and not (is_on_map or link.leg.is_entered):
            ask = link.ask_of_newcomers
        if is_on_map and ask and ask.request is Request.GIVE_WAY:
            ask = None  # It is a revision, or else it has made enough of those.
        if ask is None and link.area.meets_people(link.path, self._journey.body):
            is_reserved = any(held.is_crosswalk for held in link.others())
            return Ask(now) if is_on_map or is_reserved else None
        return ask

    def _timed(self, approach: Approach, stage: Stage, left: float, start: float) -> Approach:
        ask, journey = approach.ask, self._journey
        assert ask is not None
        limits, is_hurried = journey.comfort_limits, ask.request is Request.HURRY
        if journey.trajectory is None:
            can_hold = braking_distance(journey.entry_speed, limits, GENTLE) < left
            return approach._replace(is_its_turn=is_hurried or not can_hold)
        is_due = start + self._foresight >= journey.itinerary.braking_time(journey.trajectory)
        reach = braking_distance(limits.v_max, limits, GENTLE) + self._foresight * limits.v_max
        is_near = left <= reach + _QUEUED * self._length
        is_its_turn = start >= self.booking_time(stage, ask)
        # Without a run-up, only a booked crossing lets it slow early and cross fast.
        has_run_up = journey.itinerary.has_run_up(stage)
        last_chance = ask.time - self._spare(stage) if has_run_up else -math.inf
        return approach._replace(
            is_near=is_near,
            is_due=is_due,
            is_its_turn=is_its_turn
            and (is_hurried or approach.is_near or not stage.leg.is_entered),
            is_pressed=is_near and is_due and self._soonest(stage, start) >= last_chance,
        )

    def booking_time(self, stage: Stage, ask: Ask) -> float:
        """Return the start from which it books, unless it is pressed before.

        With one lead for all legs, vehicles book in the order in which they cross. One that is
        a little late then delays the next, and does not lose its turn.
        """
        if ask.request is Request.HURRY:
            return -math.inf
        return ask.time - usual_run(stage.area) - self._spare(stage)

    def _spare(self, stage: Stage) -> float:
        return snap((_SPARE_BETWEEN if stage.leg.is_entered else _SPARE) * self._headway)

    def entry_times(self, approach: Approach, start: float, now: float) -> tuple[float, float]:
        """Return the first and the last time at which to come onto the map.

        Booking no further ahead keeps the ledger small, however long the queue.
        """
        journey, link, ask = self._journey, self._links.next_junction, approach.ask
        timing = journey.course.timing
        earliest = max(start, journey.arrival)
        latest = max(now + timing.notice, start) + timing.heartbeat
        if link is None or ask is None or ask.request is not Request.ARRIVE:
            return earliest, latest
        on_time = ask.time - journey.itinerary.least_time(
            link.stage, State(0.0, journey.entry_speed)
        )
        if not approach.is_its_turn:
            queued = on_time - snap(_SPARE_ON_ENTRY * self._headway)
            return earliest if approach.is_first else max(earliest, queued), latest
        if earliest >= self.booking_time(link.stage, ask):
            latest = max(latest, on_time + self._foresight)  # The next of its lane is heard then.
        return max(earliest, on_time), latest

    def _soonest(self, stage: Stage, time: float) -> float:
        """Return when it can be at the junction, if it keeps its plan until this time."""
        trajectory = self._journey.trajectory
        assert trajectory is not None
        time = max(time, trajectory.start)
        return time + self._journey.itinerary.least_time(stage, State(*trajectory.state(time)))
