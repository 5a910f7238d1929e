"""What humans leave of a leg for an automated vehicle. It plans by this, and the ledger checks it.

Whatever humans do that is assumed of them, a plan that was once clear of them stays so. Each
closing therefore allows what the vehicle's present plan does, even if newer sightings would not.
"""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ...motion.limit_check import speed_range
from ...motion.limits import Body, Limits
from ...motion.ramps import State
from ...motion.refusal import Constraint, Refusal
from ...motion.time_grid import TIME_TOLERANCE, snap
from ...motion.trajectory import Trajectory
from ...scenario.humans import GLANCE
from ..rules import Rule
from .lights import Priority
from .occupancy import UNSEEN, Bounds, Occupancy
from .zones import Zone

# A driver within these lengths, and as many seconds more, may be led through a red light.
_TEMPTED_LENGTHS, _TEMPTED_SECONDS = 1.7, 2.0
_ROUNDING = 2.0**-13  # s, by which a plan that is drawn out may differ from the present one


class Closing(NamedTuple):
    """Stay short of `begin`, or pass `end` by `time`, without a stop from `moving_from` on.

    Nor may a vehicle reach `begin` before it `opens`.
    """

    begin: float
    end: float
    time: float
    human: Bounds
    moving_from: float = math.inf
    is_leader: bool = False
    opens_if_moving: bool = False  # the human would give way, but not to a vehicle that stands
    opens: float = -math.inf

    def refusal(self, slowest: Trajectory, fastest: Trajectory, moving: float) -> Refusal | None:
        """Return why a vehicle between two trajectories does not keep this, if it does not."""
        if fastest.end_position < self.begin:
            return None
        is_kept = (passes := slowest.time_at(self.end)) <= self.time + TIME_TOLERANCE
        if self.opens > -math.inf:
            is_kept &= fastest.time_at(self.begin) >= self.opens - TIME_TOLERANCE
        if is_kept and self.moving_from < passes:
            is_kept = _keeps_moving(slowest, self.moving_from, passes, moving)
        return None if is_kept else Refusal(Constraint.HUMAN, f"of {self.human.id}")


class Entrant(NamedTuple):
    """An automated vehicle whose next plan begins at `time`. All positions are the leg's."""

    path: str
    body: Body
    limits: Limits
    present: Trajectory | None  # as far as this area's ledger holds it
    time: float
    state: State


def closings_for(occupancy: Occupancy, vehicle: Entrant) -> list[Closing]:
    """Return all of them."""
    ahead, behind = on_its_lane(occupancy, vehicle.path, vehicle.body, vehicle.present)
    return [
        *filter(None, (_leader(occupancy, vehicle, *each) for each in ahead)),
        *_red_lights(occupancy, vehicle, behind),
        *zone_closings(occupancy, vehicle, occupancy.kinds.values()),
    ]


def on_its_lane(
    occupancy: Occupancy, path: str, body: Body, present: Trajectory | None
) -> tuple[list[tuple[Bounds, Rule]], list[tuple[Bounds, Rule, float]]]:
    """Return the humans ahead, and those behind with their distance. In doubt, one is ahead."""
    ahead, behind = [], []
    for human in occupancy.seen:
        for rule in occupancy.area.rules(path, body, human.leg, human.body):
            if not (rule.keeps_stopping_distance and human.is_on_map):
                continue
            first = -math.inf if rule.other_from_start else rule.other_begin
            leg = occupancy.area.legs[human.leg]
            runs_on = leg.boundary < rule.other_end and not human.is_handed_on
            if human.furthest < first or (human.nearest > rule.other_end and not runs_on):
                continue
            level = human.furthest + (rule.behind + rule.ahead) / 2
            lead = -1.0
            if present is not None and present.start <= human.stamp:
                lead = present.position(human.stamp) - level
            if lead > 0:
                behind.append((human, rule, lead))
            elif human.least_rest(occupancy.assumed.u_min) >= 0 or human.furthest >= 0:
                ahead.append((human, rule))
    return ahead, behind


def _leader(occupancy: Occupancy, vehicle: Entrant, human: Bounds, rule: Rule) -> Closing | None:
    """A plan ends behind where the human would stop, if that braked at least as hard as it can."""
    u_min, leg = min(occupancy.assumed.u_min, vehicle.limits.u_min), occupancy.area.legs[human.leg]
    rest, present = human.least_rest(u_min), vehicle.present
    if leg.boundary < math.inf and not human.is_handed_on:
        rest = min(rest, leg.length - occupancy.area.gap)
    elif rest > rule.other_end and _parts_in_time(vehicle, human, rule, u_min):
        return None
    if present is None and vehicle.state.position > human.nearest + rule.behind:
        rest = human.nearest  # It would come onto the map right on top of the human.
    limit = max(rest + rule.behind, -math.inf if rule.from_start else rule.begin)
    if (own := occupancy.area.legs[vehicle.path]).boundary == math.inf:
        limit = min(limit, own.length - occupancy.area.tolerance)  # No plan rests off the map.
    if present is not None and present.rests:
        limit = max(limit, present.end_position + 2 * occupancy.area.tolerance)
    return Closing(limit, limit, -math.inf, human, is_leader=True)


def _parts_in_time(vehicle: Entrant, human: Bounds, rule: Rule, u_min: float) -> bool:
    """Return whether the human leaves the lane before the vehicle can come too near."""
    rest, limits, (position, speed, _) = human.least_rest(u_min), vehicle.limits, vehicle.state
    seconds = max(human.passes_by(rule.other_end, u_min) - vehicle.time, 0.0)
    top = min(speed + limits.u_max * seconds, limits.v_max)
    return position + top * seconds - top**2 / (2 * limits.u_min) <= rest + rule.behind


def _red_lights(
    occupancy: Occupancy, vehicle: Entrant, behind: Iterable[tuple[Bounds, Rule, float]]
) -> Iterator[Closing]:
    """It does not pass on red directly ahead of a human, who might follow."""
    rest = vehicle.present.end_position if vehicle.present else vehicle.state.position
    for human, _, lead in behind:
        if lead < _TEMPTED_LENGTHS * human.body.length + _TEMPTED_SECONDS * human.slowest:
            for stop in occupancy.lights.stops[vehicle.path]:
                entry = stop.entry - vehicle.body.length
                if rest < entry and not occupancy.is_green(stop.light, vehicle.time):
                    yield Closing(entry, entry, -math.inf, human)
            return


def zone_closings(
    occupancy: Occupancy, vehicle: Entrant, kinds: Iterable[list[Bounds]], has_green: bool = False
) -> Iterator[Closing]:
    """Yield those of each zone that a human may reach. Each list is of one leg and one body."""
    u_min = occupancy.assumed.u_min
    for alike in kinds:
        other = alike[0].leg, alike[0].body
        for zone, priority in occupancy.lights.zones(vehicle.path, vehicle.body, *other):
            if vehicle.state.position > (zone.begin if priority is Priority.FIRST else zone.end):
                continue
            comers = []
            for human in (each for each in alike if each.nearest <= zone.other_end):
                if zone.is_merge or human.most_rest(u_min) <= zone.other_end:
                    comers.append(human)
                elif vehicle.present is None or vehicle.state.position <= zone.begin:
                    yield _passing_behind(occupancy, vehicle, zone, human)
            is_first = priority is Priority.FIRST
            if closing := _passing_ahead(occupancy, vehicle, zone, comers, is_first, has_green):
                yield closing


def _passing_behind(occupancy: Occupancy, vehicle: Entrant, zone: Zone, human: Bounds) -> Closing:
    """A human who cannot stop in a crossing is out of it by a known time."""
    leaves = human.passes_by(zone.other_end, occupancy.assumed.u_min)
    opens, present = leaves + occupancy.area.lateral_lag, vehicle.present
    if present is not None and present.end_position >= zone.begin:
        opens = min(opens, present.time_at(zone.begin) - _ROUNDING)
    if opens == math.inf:
        return Closing(zone.begin, zone.end, -math.inf, human)
    return Closing(zone.begin, zone.end, math.inf, human, opens=opens)


def _passing_ahead(
    occupancy: Occupancy,
    vehicle: Entrant,
    zone: Zone,
    humans: Iterable[Bounds],
    is_first: bool,
    has_green: bool,
) -> Closing | None:
    """Return the closing of the first human who can commit to a zone."""
    commits = [(occupancy.commits_at(human, zone.other_begin), human) for human in humans]
    if not (commits := [(at, human) for at, human in commits if at < math.inf]):
        return None
    margin = occupancy.area.clock_margins
    inside = [(at, each) for at, each in commits if each.is_on_map and at + margin <= each.stamp]
    time, human = min(inside or commits)
    light = occupancy.lights.stop_before(human.leg, human.body, zone.other_begin)
    is_lit = light is not None and zone.other_begin <= light.exit
    if is_first and (has_green or not is_lit or _has_green(occupancy, vehicle, zone)):
        return _given_way(occupancy, vehicle, zone, human, time)
    if human.id == UNSEEN and not (light and light.light in occupancy.traffic.greens and is_lit):
        # No range is enough for a slow vehicle to be through. It is in plain view, though.
        time -= occupancy.assumed.notice * (zone.end > zone.begin) + occupancy.area.lateral_lag
        return _giving_way(vehicle, zone._replace(end=zone.begin), human, time)
    times = (_last_time(occupancy, zone, each, at) for at, each in commits)
    return _giving_way(vehicle, zone, human, min(times))


def _last_time(occupancy: Occupancy, zone: Zone, human: Bounds, commits: float) -> float:
    """It is out of a zone before the human commits, and a headway before the human arrives."""
    lag = occupancy.area.lateral_lag
    return min(commits, max(commits, occupancy.arrives_at(human, zone.other_begin)) - lag)


def _has_green(occupancy: Occupancy, vehicle: Entrant, zone: Zone) -> bool:
    """One that is too far to use a green that is ending has no right of way."""
    stop = occupancy.lights.stop_before(vehicle.path, vehicle.body, zone.begin)
    if stop is None or zone.begin > stop.exit:
        return True
    entry, (position, speed, _) = stop.entry - vehicle.body.length, vehicle.state
    if vehicle.present and vehicle.present.end_position >= entry:
        return True
    if not occupancy.is_green(stop.light, vehicle.time):
        return False
    left = (
        occupancy.traffic.greens[stop.light].kept_until
        - vehicle.time
        + occupancy.assumed.yellow / 2
    )
    return (
        position + left * min(speed + vehicle.limits.u_max * left / 4, vehicle.limits.v_max)
        >= entry
    )


def _giving_way(vehicle: Entrant, zone: Zone, human: Bounds, time: float) -> Closing:
    present = vehicle.present
    if present is not None and present.end_position >= zone.begin:
        time = max(time, present.time_at(zone.end) + _ROUNDING)
    return Closing(zone.begin, zone.end, time, human)


def _given_way(
    occupancy: Occupancy, vehicle: Entrant, zone: Zone, human: Bounds, commits: float
) -> Closing:
    """The human does not commit while a moving vehicle is within the assumed gap of the zone."""
    present, assumed, begin = vehicle.present, occupancy.assumed, zone.begin
    is_committed = human.is_on_map and commits + occupancy.area.clock_margins <= human.stamp
    is_on_map = present is not None or begin > 0 or occupancy.area.legs[vehicle.path].is_entered
    gives_way = is_on_map and not is_committed
    seen = commits - GLANCE  # as moving, by a driver who then decides
    is_moving = seen >= vehicle.time or (
        present is not None and _keeps_moving(present, seen, vehicle.time, assumed.moving)
    )
    latest = commits + snap(assumed.gap) if gives_way and is_moving else -math.inf
    if present is not None and present.end_position >= begin and present.time_at(begin) > latest:
        moving_from = vehicle.time if vehicle.state.speed > assumed.moving else math.inf
        return Closing(begin, begin, present.time_at(begin) + _ROUNDING, human, moving_from)
    if latest > -math.inf:
        return Closing(begin, begin, latest, human, max(seen, vehicle.time))
    time = commits - occupancy.area.lateral_lag
    return _giving_way(vehicle, zone, human, time)._replace(opens_if_moving=gives_way)


def _keeps_moving(motion: Trajectory, begin: float, end: float, least: float) -> bool:
    if begin < motion.start or end > motion.end:
        return False
    return speed_range(motion, begin - motion.start, end - motion.start)[0] > least
