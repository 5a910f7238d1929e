"""The humans that an area's sensors report, and the alarms that they raise."""

import math
from collections.abc import Iterable, Iterator, Mapping

from ...conflicts.area import Area
from ...conflicts.humans.closings import Entrant, closings_for
from ...conflicts.humans.holding import held_by, is_in_the_way_of_more
from ...conflicts.humans.lights import lights_of
from ...conflicts.humans.occupancy import Bounds, Occupancy
from ...conflicts.humans.sightings import Human, Place, Track, Tracks, Traffic
from ...conflicts.reservation import Reservation, Standing
from ...motion.limits import Body
from ...motion.ramps import State, join_ramps
from ...motion.refusal import Constraint, Refusal
from ...motion.trip import HUMAN
from ..messages import Proposal
from ..screening import MOST_VEHICLES
from .ledger import Ledger

_ALARM_OF = "the human "


class Watch:
    """Vehicles plan by the last broadcast, so `occupancy` changes only with the next."""

    def __init__(self, area: Area, ledger: Ledger, now: float) -> None:
        assert area.view is not None
        self._area, self._view, self._assumed = area, area.view, area.view.assumed
        self._ledger, self._lights = ledger, lights_of(area)
        # A human may just have left for the next area, whose sensors need time to report it.
        self._trusted_from = now + self._assumed.oldest
        self._report = Tracks(-math.inf)
        self._humans: dict[str, Human] = {}
        self._leaving: dict[tuple[str, str], float] = {}  # since when it is bound for the next area
        self._gone: dict[str, tuple[float, Human]] = {}
        self._first_heard: dict[str, float] = {}  # of the vehicles off the map
        self._held: dict[tuple[str, str], float] = {}  # the line at which each saw a red light
        self._rests: dict[tuple[str, str], float] = {}  # where each stops at the soonest
        self._holders: list[Reservation] = []
        self.breaches: dict[str, str] = {}  # what each did that is not assumed of a human
        self.occupancy = Occupancy(area, Traffic())

    def hear(self, report: Tracks) -> None:
        """Take in a screened report."""
        if report.stamp <= self._report.stamp:
            return
        self._report, before = report, self._humans
        self._humans = {
            human.id: human for human in map(self._human, report.tracks) if human.places
        }
        for name in before.keys() - self._humans.keys():
            if places := tuple(filter(self._may_be_unknown_beyond, before[name].places)):
                self._gone[name] = report.stamp, before[name]._replace(places=places)

    def _human(self, track: Track) -> Human:
        places = self._view.places(track)
        return Human(track.id, track.stamp, track.body, track.speed, places, track.to_go)

    def _may_be_unknown_beyond(self, place: Place) -> bool:
        has_successor = self._area.legs[place.leg].boundary < math.inf
        return has_successor and place.position >= 0 and not place.is_handed_on

    def traffic(self, now: float) -> Traffic:
        """Return what is known. A human stays until the next area must know of it."""
        oldest = self._assumed.oldest + self._area.clock_margins
        self._gone = {name: gone for name, gone in self._gone.items() if now <= gone[0] + oldest}
        humans = tuple(self._humans.values())
        stamp = min([self._report.stamp, *(human.stamp for human in humans)])
        leaving = {
            (human.id, human.leg): self._leaving.get((human.id, human.leg), human.stamp)
            for human in Occupancy(self._area, Traffic(stamp, humans)).seen
            if human.least_rest(self._assumed.u_min) >= self._area.legs[human.leg].boundary
        }
        self._leaving = leaving
        for name in {name for name, _ in leaving}:
            human = self._humans[name]
            places = (
                at._replace(is_handed_on=now > leaving.get((name, at.leg), math.inf) + oldest)
                for at in human.places
            )
            self._humans[name] = human._replace(places=tuple(places))
        humans = *self._humans.values(), *(human for _, human in self._gone.values())
        traffic = Traffic(stamp if now >= self._trusted_from else -math.inf, humans)
        plans = plans_in(self._area, self._ledger.reservations)
        furthest = {held.vehicle: held for held in sorted(plans, key=_end_of)}
        self._holders = [held for held in furthest.values() if self._gives_way(held, now)]
        return held_by(self._area, traffic, self._holders) if self._holders else traffic

    def _gives_way(self, held: Reservation, now: float) -> bool:
        """Return whether it stands in the junction. Any other is about to drive on."""
        rest, length = held.trajectory.end_position, held.body.length
        stops = self._lights.stops[held.path] if held.trajectory.rests and not held.standing else ()
        is_slow = held.trajectory.end < now + self._assumed.reaction
        return is_slow and any(stop.entry - length <= rest <= stop.exit for stop in stops)

    def note_arrival(self, vehicle: str, now: float) -> None:
        """Note that a vehicle off the map is heard. All before it in its queue are on the road."""
        self._first_heard.setdefault(vehicle, now)
        if len(self._first_heard) > MOST_VEHICLES:
            del self._first_heard[next(iter(self._first_heard))]

    def judge(self, proposal: Proposal, present: Reservation | None, now: float) -> Refusal | None:
        """Return which human a plan would be in the way of, if any."""
        plan, area = proposal.trajectory, self._area
        if present is None and not area.legs[proposal.path].is_entered:
            self.note_arrival(proposal.vehicle, now)
            if (
                self.occupancy.traffic.stamp
                < self._first_heard[proposal.vehicle] + area.clock_margins
            ):
                return Refusal(Constraint.ORDER, "the sensors have not reported since it came")
        limits = area.scenario.limits.for_vehicle(proposal.limits)
        start = present and present.trajectory, plan.start, State(*plan.state(plan.start))
        closings = closings_for(
            self.occupancy, Entrant(proposal.path, proposal.body, limits, *start)
        )
        refusals = (closing.refusal(plan, plan, self._assumed.moving) for closing in closings)
        if refusal := next(filter(None, refusals), None):
            return refusal
        return self._release(proposal, present, now) if present else None

    def _release(self, proposal: Proposal, present: Reservation, now: float) -> Refusal | None:
        """The humans behind a vehicle may follow it, which other plans must leave room for."""
        area, traffic, plan = self._area, self.occupancy.traffic, proposal.trajectory
        length, rest = present.body.length, present.trajectory.end_position
        stops = self._lights.stops[present.path]
        if not any(rest <= at.exit and at.entry - length <= plan.end_position for at in stops):
            return None
        wanted = present._replace(trajectory=present.trajectory.then(plan))
        before, after = (
            Occupancy(area, held_by(area, traffic, [held]), as_given=True)
            for held in (present, wanted)
        )
        plans = plans_in(area, self._ledger.reservations)
        if is_in_the_way_of_more(
            before, after, (p for p in plans if p.vehicle != present.vehicle), now
        ):
            return Refusal(Constraint.HUMAN, "behind it, who would follow into another's way")
        if any(held.vehicle == present.vehicle for held in self._holders):
            self._holders = [held for held in self._holders if held.vehicle != present.vehicle]
            self.occupancy = Occupancy(area, held_by(area, traffic, self._holders))
        return None

    def holds_up(self, path: str, body: Body) -> bool:
        """Return whether a light lets humans across this leg, or one is on a lane that it uses."""
        stops = self._lights.stops[path]
        lights = {light for stop in stops for light in self._lights.rivals.get(stop.light, ())}
        lights |= {light for at in stops for light in self._lights.gives_way_to.get(at.light, ())}
        return not lights.isdisjoint(self.occupancy.traffic.greens) or any(
            self._area.rules(path, body, human.leg, human.body)
            for human in self.occupancy.seen
            if human.is_on_map and human.furthest >= 0
        )

    def review(self, occupancy: Occupancy) -> None:
        """Make this the occupancy, and raise an alarm for each human who breaks an assumption."""
        self.occupancy, before = occupancy, set(self.breaches)
        by_human: dict[str, list[Bounds]] = {}
        for bounds in occupancy.seen:
            if bounds.is_on_map and bounds.id in self._humans:
                by_human.setdefault(bounds.id, []).append(bounds)
        held, rests, self._held, self._rests = self._held, self._rests, {}, {}
        self.breaches = {
            name: breach
            for name, legs in by_human.items()
            if (breach := self._breach(legs, held, rests))
        }
        for name in before | self.breaches.keys():
            legs = {bounds.leg: bounds for bounds in by_human.get(name, ())}
            for leg in self._area.legs:
                alarm = self._alarm(legs[leg]) if name in self.breaches and leg in legs else None
                self._ledger.occupy(f"{_ALARM_OF}{name} on {leg}", alarm)

    def _breach(
        self,
        legs: list[Bounds],
        held: Mapping[tuple[str, str], float],
        rests: Mapping[tuple[str, str], float],
    ) -> str:
        """Return what a human has done, whichever leg it is on."""
        found = {
            "has passed a red light": [self._runs_a_red(human, held) for human in legs],
            "brakes harder than is assumed": [self._brakes_too_hard(each, rests) for each in legs],
            "does not give way": map(self._cuts_in, legs),
        }
        return next((text for text, on_each_leg in found.items() if all(on_each_leg)), "")

    def _runs_a_red(self, human: Bounds, held: Mapping[tuple[str, str], float]) -> bool:
        key, rest = (human.id, human.leg), human.least_rest(self._assumed.u_min)
        for stop in self._lights.stops[human.leg]:
            line, green = (
                stop.line - human.body.length,
                self.occupancy.traffic.greens.get(stop.light),
            )
            has_run = held.get(key) == line and rest > line and human.nearest <= stop.exit
            is_red = green is None or green.end == -math.inf
            if (is_red and human.furthest <= line) or (
                has_run and (is_red or human.nearest > line)
            ):
                self._held[key] = line
                return rest > line
            if is_red and held.get(key) == line and human.nearest <= line:
                self._held[key] = line
                return False
        return False

    def _brakes_too_hard(self, human: Bounds, rests: Mapping[tuple[str, str], float]) -> bool:
        """Return whether it stops sooner than it could, with a vehicle booked up to there."""
        key, u_min = (human.id, human.leg), self._assumed.u_min
        least = self._rests[key] = max(rests.get(key, -math.inf), human.least_rest(u_min))
        return 0 <= human.furthest - human.fastest**2 / (2 * u_min) < least - self._area.gap and (
            human.slowest > 0 or human.id in self.breaches
        )

    def _cuts_in(self, human: Bounds) -> bool:
        """Return whether it is committed to a zone that a vehicle has booked, and not reached."""
        rest = human.least_rest(self._assumed.u_min)
        return any(
            human.furthest < zone.other_end
            and zone.other_begin < rest
            and human.stamp < plan.trajectory.time_at(zone.begin)
            and zone.begin <= plan.trajectory.end_position
            for plan in plans_in(self._area, self._ledger.reservations)
            for zone, _ in self._lights.zones(plan.path, plan.body, human.leg, human.body)
        )

    def _alarm(self, human: Bounds) -> Reservation:
        """As one that has failed, it may stand where it is or drive on as fast as it can."""
        top, push = max(self._assumed.v_max, human.fastest), self._assumed.u_max
        ramps = (push, (top - human.fastest) / push), (0.0, self._area.legs[human.leg].length / top)
        run = join_ramps(human.stamp, human.furthest, human.fastest, ramps)
        header = human.id, 0, human.leg, human.body, HUMAN
        end = max(self._area.legs[human.leg].length, human.furthest + self._area.gap)
        return Reservation(*header, run.up_to(end), Standing.DECLARED, human.nearest)

    def problems(self, now: float) -> list[str]:
        """Return what an operator should know."""
        found = [f"the human {name!a} {breach}" for name, breach in self.breaches.items()]
        if now > self._trusted_from and not self.occupancy.is_fresh(now):
            found.append("the sensors do not report the humans, so the lights stay red")
        return found


def _end_of(held: Reservation) -> float:
    return held.trajectory.end_position


def plans_in(area: Area, reservations: Iterable[Reservation]) -> Iterator[Reservation]:
    """Yield the reservations of the automated vehicles that may be on the map."""
    return (held for held in reservations if held.sequence and held.path in area.legs)
