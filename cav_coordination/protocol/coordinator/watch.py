"""The humans that an area's sensors report, and the check of each plan against them."""

import math

from ...conflicts.area import Area
from ...conflicts.humans.closings import Entrant, closings_for
from ...conflicts.humans.holding import held_by, humans_behind, is_in_the_way, is_queued_behind
from ...conflicts.humans.lights import lights_of
from ...conflicts.humans.occupancy import Occupancy
from ...conflicts.humans.sightings import Human, Place, Track, Tracks, Traffic
from ...conflicts.reservation import Reservation
from ...motion.limits import Body
from ...motion.ramps import State
from ...motion.refusal import Constraint, Refusal
from ..messages import Proposal, Status
from ..screening import MOST_VEHICLES
from .breaches import Breaches
from .journal import Journal
from .ledger import Ledger
from .signals import Signals


class Watch:
    """Vehicles plan by the last broadcast, so `occupancy` is that one's.

    It knows nothing until no green that it has no record of can be showing.
    """

    def __init__(self, area: Area, ledger: Ledger, journal: Journal, now: float) -> None:
        assert area.view is not None
        self._area, self._view, self._assumed = area, area.view, area.view.assumed
        self._ledger, self._lights = ledger, lights_of(area)
        self._handover = self._assumed.oldest + area.clock_margins
        self.greens = Signals(area, ledger, journal)
        self._trusted_from = max(self.greens.unknown_until(now), now + self._handover)
        self._stamp = -math.inf  # of the last report
        self._humans: dict[str, Human] = {}
        self._off_the_road: set[str] = set()
        self._leaving: dict[tuple[str, str], float] = {}  # since when it is bound for the next area
        self._gone: dict[str, tuple[float, Human]] = {}
        # The path of each vehicle off the map, and when it was first and last heard.
        self._arrivals: dict[tuple[str, int], tuple[str, float, float]] = {}
        self._stuck_entries: set[str] = set()
        self._holders: list[Reservation] = []
        self._breaches = Breaches(area, ledger)
        self.occupancy = Occupancy(area, Traffic())

    def hear(self, report: Tracks) -> None:
        """Take in a screened report. One who has left the road stays where it was last on it."""
        if report.stamp <= self._stamp:
            return
        self._stamp, before = report.stamp, self._humans
        seen = {track.id: self._human(track) for track in report.tracks}
        self._off_the_road = {
            track.id
            for track in report.tracks
            if track.id in before and self._has_strayed(track, before[track.id])
        }
        seen |= {name: before[name] for name in self._off_the_road}
        self._humans = {name: human for name, human in seen.items() if human.places}
        for name in before.keys() - self._humans.keys():
            if places := tuple(filter(self._may_be_unknown_beyond, before[name].places)):
                self._gone[name] = report.stamp, before[name]._replace(places=places)

    def _human(self, track: Track) -> Human:
        places = self._view.places(track)
        return Human(track.id, track.stamp, track.body, track.speed, places, track.to_go)

    def _has_strayed(self, track: Track, before: Human) -> bool:
        """Return whether it is on no road, and cannot have driven off the end of one."""
        reach = self._assumed.v_max * self._handover
        ends = (self._area.legs[at.leg].length - at.position for at in before.places)
        is_here = any(at.position >= 0 for at in before.places) and not before.to_go
        return is_here and min(ends) > reach and not self._view.is_on_a_road(track)

    def _may_be_unknown_beyond(self, place: Place) -> bool:
        has_successor = self._area.legs[place.leg].boundary < math.inf
        return has_successor and place.position >= 0 and not place.is_handed_on

    def _traffic(self, now: float) -> Traffic:
        """Return what is known. A human stays until the next area must know of it."""
        self._note_handovers(now)
        self._arrivals = {
            key: each
            for key, each in self._arrivals.items()
            if each[2] > now - self._ledger.remembered
        }
        stamp = min([self._stamp, *(human.stamp for human in self._humans.values())])
        humans = *self._humans.values(), *(human for _, human in self._gone.values())
        traffic = Traffic(stamp if now >= self._trusted_from else -math.inf, humans)
        plans = sorted(self._ledger.plans, key=lambda held: held.trajectory.end_position)
        furthest = {held.vehicle: held for held in plans}
        self._holders = [held for held in furthest.values() if self._waits_inside(held, now)]
        self._stuck_entries = {
            path
            for (name, _), (path, since, heard) in self._arrivals.items()
            if name not in furthest
            and since < min(stamp, now - self._area.timing.patience / 2)
            and heard > now - self._handover
        }
        if self._holders or self._stuck_entries:
            return held_by(self._area, traffic, self._holders, self._stuck_entries)
        return traffic

    def _note_handovers(self, now: float) -> None:
        since, legs = now - self._handover, self._area.legs
        self._gone = {name: gone for name, gone in self._gone.items() if gone[0] >= since}
        self._leaving = {
            (human.id, human.leg): self._leaving.get((human.id, human.leg), human.stamp)
            for human in Occupancy(self._area, Traffic(now, tuple(self._humans.values()))).seen
            if human.least_rest(self._assumed.u_min) >= legs[human.leg].boundary
        }
        for (name, leg), time in self._leaving.items():
            human = self._humans[name]
            places = (
                at._replace(is_handed_on=time < since) if at.leg == leg else at
                for at in human.places
            )
            self._humans[name] = human._replace(places=tuple(places))

    def _waits_inside(self, held: Reservation, now: float) -> bool:
        """Return whether it stands in a junction, or has long. Any other is about to drive on."""
        is_slow = held.trajectory.end < now + self._assumed.reaction and not held.standing
        return is_slow and (self._lights.stop_around(held) is not None or self._is_stuck(held, now))

    def _is_stuck(self, held: Reservation, now: float) -> bool:
        return held.trajectory.rests and held.trajectory.end < now - self._area.timing.patience / 2

    def note_arrival(self, vehicle: Status | Proposal, now: float) -> float:
        """Return when one off the map was first heard. All before it in its queue were on then."""
        key = vehicle.vehicle, vehicle.session
        _, since, _ = self._arrivals.get(key, ("", now, now))
        if not self._area.legs[vehicle.path].is_entered and len(self._arrivals) < MOST_VEHICLES:
            self._arrivals[key] = vehicle.path, since, now
        return since

    def judge(self, proposal: Proposal, present: Reservation | None, now: float) -> Refusal | None:
        """Return which human a plan would be in the way of, if any."""
        plan, area = proposal.trajectory, self._area
        if present is None and not area.legs[proposal.path].is_entered:
            heard = self.note_arrival(proposal, now)
            if self.occupancy.traffic.stamp < heard + area.clock_margins:
                return Refusal(Constraint.ORDER, "the sensors have not reported since it came")
        limits = area.scenario.limits.for_vehicle(proposal.limits)
        start = present and present.trajectory, plan.start, State(*plan.state(plan.start))
        vehicle = Entrant(proposal.path, proposal.body, limits, *start)
        for closing in closings_for(self.occupancy, vehicle):
            if refusal := closing.refusal(plan, plan, self._assumed.moving):
                return refusal
        if self._lets_in_too_soon(present, proposal, now):
            return Refusal(Constraint.HUMAN, "behind it, who would follow into another's way")
        holders = [held for held in self._holders if held.vehicle != proposal.vehicle]
        entries = self._stuck_entries - {proposal.path} if present is None else self._stuck_entries
        if (holders, entries) != (self._holders, self._stuck_entries):
            self._holders, self._stuck_entries = holders, entries
            self.occupancy = Occupancy(
                area, held_by(area, self.occupancy.traffic, holders, entries)
            )
        return None

    def _lets_in_too_soon(
        self, present: Reservation | None, proposal: Proposal, now: float
    ) -> bool:
        """Other plans may count on a vehicle to hold the humans behind it, until it drives on."""
        area, traffic = self._area, self.occupancy.traffic
        others = [held for held in self._ledger.plans if held.vehicle != proposal.vehicle]
        if present is None:
            after = Occupancy(area, held_by(area, traffic, ()), as_given=True)
            queued = [each for each in after.seen if is_queued_behind(area, each, proposal.path)]
            return is_in_the_way(after, queued, others, now)
        rest, stops = present.trajectory.end_position, self._lights.stops[present.path]
        is_inside = any(at.line - 2 * present.body.length <= rest <= at.exit for at in stops)
        if not (is_inside or self._is_stuck(present, now)):
            return False
        wanted = present._replace(trajectory=present.trajectory.then(proposal.trajectory))
        after = Occupancy(area, held_by(area, traffic, [wanted]), as_given=True)
        return is_in_the_way(
            after, [each for each, _ in humans_behind(after, present)], others, now
        )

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

    def review(self, now: float, may_grant: bool) -> Traffic:
        """Give greens, raise an alarm for whoever breaks an assumption, and return the traffic."""
        occupancy = self.occupancy = self.greens.review(now, self._traffic(now), may_grant)
        tracked = [each for each in occupancy.seen if each.id in self._humans]
        self._breaches.review(occupancy, tracked)
        return occupancy.traffic

    def problems(self, now: float) -> list[str]:
        """Return what an operator should know."""
        found = [f"the human {name!a} {breach}" for name, breach in self._breaches.found.items()]
        found += (f"the human {name!a} is off the road" for name in sorted(self._off_the_road))
        if now > self._trusted_from and not self.occupancy.is_fresh(now):
            found.append("the sensors do not report the humans, so the lights stay red")
        return found
