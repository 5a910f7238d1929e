"""Alarms for humans who do what is not assumed of them. A lawful one never raises any."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from ...conflicts.area import Area
from ...conflicts.humans.occupancy import Bounds, Occupancy
from ...conflicts.reservation import Reservation, Standing
from ...motion.ramps import join_ramps
from ...motion.trip import HUMAN
from .ledger import Ledger

_ALARM_OF = "the human "


class Breaches:
    """`found` says what each has done. It counts only if that is so whichever leg it is on."""

    def __init__(self, area: Area, ledger: Ledger) -> None:
        assert area.view is not None
        self._area, self._assumed, self._ledger = area, area.view.assumed, ledger
        self.found: dict[str, str] = {}
        self._had_red: set[tuple[str, str]] = set()  # humans, with the light before which they were
        self._rests: dict[tuple[str, str], float] = {}  # on each leg, at the nearest

    def review(self, occupancy: Occupancy, humans: Sequence[Bounds]) -> None:
        """Raise and end the alarms."""
        area, by_human = self._area, defaultdict[str, list[Bounds]](list)
        here = [
            human
            for human in humans
            if human.is_on_map and human.furthest >= 0 and human.nearest < area.boundary(human.leg)
        ]
        self._had_red = {key for human in here for key in self._reds(occupancy, human)}
        self._rests = {
            (each.id, each.leg): max(self._rests.get((each.id, each.leg), 0.0), self._rest(each))
            for each in here
        }
        for human in here:
            by_human[human.id].append(human)
        before, checks = (
            self.found,
            {
                "has passed a red light": self._runs_a_red,
                "does not give way": self._cuts_in,
                "brakes harder than is assumed": self._brakes_too_hard,
                "drives faster than is assumed": self._speeds,
            },
        )
        self.found = {
            name: text
            for text, check in reversed(checks.items())
            for name, legs in by_human.items()
            if all(check(occupancy, human) for human in legs)
        }
        for name in before.keys() | self.found.keys():
            alarms = {each.leg: self._alarm(each) for each in by_human[name] if name in self.found}
            for leg in area.legs:
                self._ledger.occupy(f"{_ALARM_OF}{name} on {leg}", alarms.get(leg))

    def _rest(self, human: Bounds) -> float:
        return human.least_rest(self._assumed.u_min)

    def _reds(self, occupancy: Occupancy, human: Bounds) -> Iterator[tuple[str, str]]:
        """A light that turns green excuses only those who have not run it yet."""
        for stop in occupancy.lights.stops[human.leg]:
            green, key = occupancy.traffic.greens.get(stop.light), (human.id, stop.light)
            is_red = green is None or green.end == -math.inf
            had_red = key in self._had_red and (is_red or human.id in self.found)
            is_before = human.furthest <= stop.line - human.body.length
            if (is_red and is_before) or (had_red and human.nearest <= stop.exit):
                yield key

    def _runs_a_red(self, occupancy: Occupancy, human: Bounds) -> bool:
        return any(
            (human.id, stop.light) in self._had_red
            and self._rest(human) > stop.line - human.body.length
            and human.nearest <= stop.exit
            for stop in occupancy.lights.stops[human.leg]
        )

    def _cuts_in(self, occupancy: Occupancy, human: Bounds) -> bool:
        """Return whether it is committed to a zone that a vehicle has booked, and not reached."""
        furthest = human._replace(nearest=human.furthest, slowest=human.fastest)
        return any(
            human.furthest < zone.other_end
            and zone.other_begin < self._rest(human)
            and zone.begin <= plan.trajectory.end_position
            and human.stamp
            < plan.trajectory.time_at(zone.begin)
            < furthest.passes_by(zone.other_end, self._assumed.u_min)
            for plan in self._ledger.plans
            for zone, _ in occupancy.lights.zones(plan.path, plan.body, human.leg, human.body)
        )

    def _brakes_too_hard(self, _: Occupancy, human: Bounds) -> bool:
        """Return whether it will stop short of where those behind count on it to get."""
        furthest_rest = human.most_rest(self._assumed.u_min)
        nearest = self._rests[human.id, human.leg]
        is_same_pass = nearest - furthest_rest < -(self._assumed.v_max**2) / self._assumed.u_min
        return furthest_rest < nearest - self._area.gap and is_same_pass

    def _speeds(self, _: Occupancy, human: Bounds) -> bool:
        return human.slowest > self._assumed.v_max + self._assumed.noise

    def _alarm(self, human: Bounds) -> Reservation:
        """As a vehicle that has failed, it may stand where it is or drive on as fast as it can."""
        top, push = max(self._assumed.v_max, human.fastest), self._assumed.u_max
        end = max(self._area.legs[human.leg].length, human.furthest + self._area.gap)
        ramps = (push, (top - human.fastest) / push), (0.0, end / top)
        run = join_ramps(human.stamp, human.furthest, human.fastest, ramps).up_to(end)
        header = human.id, 0, human.leg, human.body, HUMAN
        return Reservation(*header, run, Standing.DECLARED, human.nearest)
