"""The greens of an area's lights. Each is a grant: it is checked, journalled, and never withdrawn.

A green is given only until a time, and drawn out with each broadcast. So without a coordinator or
its sensors, every light turns red by itself.
"""

import contextlib
import math
from collections.abc import Iterator, Mapping

from ...conflicts.area import Area
from ...conflicts.humans.holding import is_in_the_way, let_in_by
from ...conflicts.humans.lights import lights_of
from ...conflicts.humans.occupancy import Bounds, Occupancy, occupancy_of
from ...conflicts.humans.sightings import Green, Signal, Traffic
from ...conflicts.reservation import Reservation
from ...motion.time_grid import snap
from ...policies.lights.phases import Phases, Wishes
from ...policies.lights.queues import queues_of
from ...scenario.humans import LEAST_GREEN
from .journal import Journal, JournalError
from .ledger import Ledger

_AHEAD = 2  # heartbeats for which a green is given in advance, beside the time for its message


class Signals:
    """Call `review` before each broadcast."""

    def __init__(self, area: Area, ledger: Ledger, journal: Journal) -> None:
        assert area.view is not None
        self._area, self._ledger, self._journal = area, ledger, journal
        self._lights, self._assumed, self._phases = lights_of(area), area.view.assumed, Phases(area)
        self._lead = area.timing.lead
        self._ahead = _AHEAD * area.timing.heartbeat + self._lead
        self._red_after = self._assumed.yellow + area.clock_margins
        self._given = {
            light: Green(begin, end, end)
            for light, (begin, end) in journal.greens.items()
            if light in self._lights.all
        }
        self._is_fresh = False
        self._people: dict[str, float] = {}
        self._owed: dict[str, float] = {}  # until when each green is needed by plans made under it
        self._wishes, self._chosen_at = Wishes({}, set(), set()), -math.inf
        self._occupancy = Occupancy(area, Traffic())

    def unknown_until(self, now: float) -> float:
        """Return until when a light may show what the journal has no record of, if it is new."""
        is_new = len(self._journal.epochs) == 1
        return now + (self._ahead + LEAST_GREEN + self._lead + self._red_after) * is_new

    @property
    def signals(self) -> list[Signal]:
        """What the lights are told."""
        return [Signal(light, green.begin, green.end) for light, green in self._given.items()]

    def lets_people_cross(self, crosswalk: str, turn: float) -> bool:
        """Note that it is people's turn from this time. Return whether no human can come."""
        self._people[crosswalk] = turn
        lights, occupancy = self._lights.rivals.get(crosswalk, set()), self._occupancy
        if (lights and crosswalk not in self._wishes.crosswalks) or not lights.isdisjoint(
            self._given
        ):
            return False
        return self._is_fresh and not any(
            human.nearest <= rule.end and self._is_in_junction(occupancy, human, rule.begin)
            for human in occupancy.seen
            for rule in self._area.rules(human.leg, human.body, crosswalk, human.body)
        )

    def review(self, now: float, traffic: Traffic, may_grant: bool) -> Occupancy:
        """Give and draw out greens. Return the occupancy with them, and with those to come."""
        self._given = {
            light: green
            for light, green in self._given.items()
            if traffic.stamp <= green.end + self._red_after
        }
        people, self._people = self._people, {}
        greens = {
            light: green._replace(kept_until=green.end) for light, green in self._given.items()
        }
        is_fresh = self._is_fresh = now <= traffic.stamp + self._assumed.oldest
        plans = self._ledger.plans
        # A slow vehicle may be unable to pass a whole junction before a driver could come.
        is_stuck = any(held.trajectory.end < now - 3 * self._area.timing.patience for held in plans)
        if may_grant and is_fresh and (traffic.humans or people or is_stuck):
            running = {
                light: each for light, each in greens.items() if each.end >= now + self._lead
            }
            self._occupancy = Occupancy(self._area, traffic._replace(greens=greens), as_given=True)
            if now >= self._chosen_at + self._area.timing.heartbeat - self._lead / 2:
                queues, self._chosen_at = queues_of(self._occupancy, plans, now), now
                self._wishes = self._phases.review(now, queues, greens, running, people)
            greens |= dict(self._grant(now, self._wishes.greens, running, plans))
        self._occupancy = occupancy_of(self._area, traffic._replace(greens=greens))
        return self._occupancy

    def _grant(
        self,
        now: float,
        wanted: Mapping[str, float],
        running: Mapping[str, Green],
        plans: list[Reservation],
    ) -> Iterator[tuple[str, Green]]:
        """Yield each green that is given, or else reserved to keep new plans out of its way."""
        given = dict(self._given)
        self._owed = owed = {
            light: self._owed.get(light) or self._needed_until(light, plans)
            for light in running
            if light not in wanted
        }
        ending = {light: now for light, until in owed.items() if running[light].end < until}
        for light, due in (ending | dict(wanted)).items():
            rivals = self._lights.rivals.get(light, set())
            if any(held.path in rivals for held in self._ledger.reservations):
                continue  # People have a crosswalk.
            if light in running:
                if any(given[rival].begin > given[light].begin for rival in rivals & given.keys()):
                    continue  # A rival's green is to follow.
                green = running[light]._replace(end=max(running[light].end, now + self._ahead))
                if self._is_clear_of_plans(now, light, {**given, light: green}, plans):
                    given[light] = green
                    until = math.inf if light in wanted else max(green.end, owed[light])
                    yield light, green._replace(kept_until=until)
                continue
            stops = filter(None, map(self._lights.stop_around, plans))
            is_blocked = any(stop.light in rivals for stop in stops)
            if is_blocked and light not in self._wishes.overdue:
                continue  # A vehicle that stands in the junction must be able to drive off.
            if light in given:  # It must turn red first.
                yield light, given[light]._replace(kept_until=math.inf)
                continue
            reds = (given[rival].end + self._red_after for rival in rivals & given.keys())
            begin = max([now + self._lead, snap(due - now) + now, *reds])
            green = Green(begin, begin + LEAST_GREEN + self._lead)
            is_due = begin <= now + self._ahead and self._is_clear_of_humans(light)
            if is_due and self._is_clear_of_plans(now, light, {**given, light: green}, plans):
                given[light] = green
                yield light, green
            else:
                yield light, Green(begin)
        if given != self._given:
            with contextlib.suppress(JournalError):
                self._journal.set_greens({light: green[:2] for light, green in given.items()})
                self._given = given

    def _needed_until(self, light: str, plans: list[Reservation]) -> float:
        """A driver who is to give way would not expect a vehicle to come through a red light."""
        stops, yields = self._lights.stops, self._lights.yields
        gives_way = any(
            human.nearest <= stop.exit and light in yields[stop.light, human.leg]
            for human in self._occupancy.seen
            for stop in stops[human.leg]
        )
        passes = (
            held.trajectory.time_at(entry)
            for held in (plans if gives_way else ())
            for stop in stops[held.path]
            if stop.light == light
            and (entry := stop.entry - held.body.length) <= held.trajectory.end_position
        )
        return max(passes, default=-math.inf) - self._assumed.yellow

    def _is_clear_of_humans(self, light: str) -> bool:
        """Return whether none from a rival light may still be in the way of this one's traffic."""
        occupancy, rivals = self._occupancy, self._lights.rivals.get(light, ())
        legs = [
            leg for leg, stops in self._lights.stops.items() for at in stops if at.light == light
        ]
        for human in occupancy.seen:
            rest = human.least_rest(self._assumed.u_min)
            if human.id in self._wishes.stalled and not human.slowest:
                continue
            for stop in self._lights.stops[human.leg]:
                if stop.light in rivals and rest <= stop.exit and occupancy.has_passed(human, stop):
                    zones = (
                        self._lights.zones(human.leg, human.body, leg, human.body) for leg in legs
                    )
                    if any(rest <= zone.end for found in zones for zone, _ in found):
                        return False
        return True

    def _is_in_junction(self, occupancy: Occupancy, human: Bounds, position: float) -> bool:
        stop = self._lights.stop_before(human.leg, human.body, position)
        return occupancy.has_passed(human, stop) if stop else human.is_on_map

    def _is_clear_of_plans(
        self, now: float, light: str, greens: Mapping[str, Green], plans: list[Reservation]
    ) -> bool:
        """Return whether every plan keeps out of the way of the humans that a green lets in."""
        before = self._occupancy
        after = Occupancy(self._area, before.traffic._replace(greens=greens), as_given=True)
        return not is_in_the_way(after, list(let_in_by(light, before, after)), plans, now)
