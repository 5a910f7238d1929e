"""One vehicle's plan against given trips and walks, checked as the coordinator would check it."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from itertools import chain

from ..conflicts.clashes import clashes
from ..conflicts.compiler.compiler import district_of
from ..conflicts.course import Course, Stage
from ..conflicts.district import District
from ..conflicts.intersection import ConflictPoint
from ..conflicts.reservation import CROSSWALK_SPAN, Reservation, Standing
from ..conflicts.rules import Rule
from ..errors import InputError
from ..motion.limits import Body
from ..motion.refusal import Constraint, Refusal
from ..motion.trajectory import Trajectory
from ..motion.trip import Trip
from ..motion.walk import Walk
from ..planning.outcome import Outcome, Plan
from ..planning.planners import is_bound_by_comfort, planner_named
from ..planning.problem import Problem, build_problem
from ..planning.verify import find_violation
from ..road.path import Path
from ..scenario.scenario import Scenario
from ..scenario.vehicle_types import body_problem
from .screening import continues, motion_defect

# Seconds. Later times are too coarse in floating point to check a headway on.
_LATEST_TIME = 2.0**33
_ROUNDING = 1e-6  # m
_MOST_NAMED = 40


def problem_at_entry(
    scenario: Scenario,
    against: Iterable[Trip | Walk],
    path: str,
    time: float,
    speed: float,
    body: Body | None = None,
    area: str | None = None,
) -> Problem:
    """Return the problem of a vehicle that enters the control zone at this time and speed.

    The zone is the path's in `area`, or else its first.
    """
    zone = zone_of(scenario, path, body, area)
    return zone.problem(zone.traffic(against), time, speed)


def plan(
    scenario: Scenario,
    against: Iterable[Trip | Walk],
    path: str,
    time: float,
    speed: float,
    body: Body | None = None,
    area: str | None = None,
) -> Outcome:
    """Plan through that zone with the scenario's planner, and check the result."""
    zone = zone_of(scenario, path, body, area)
    return zone.plan(scenario.planner, zone.traffic(against), time, speed)


class ControlZone:
    """A control zone, as one vehicle on one path sees it.

    In `geometry`, that path ends where the zone does. The traffic drives on the paths of `area`,
    of which the vehicle takes `leg`.
    """

    def __init__(self, district: District, path: str, body: Body, stage: Stage) -> None:
        assert stage.zone is not None
        self._district, self._stage = district, stage
        self.scenario, self.path, self.body = district.scenario, path, body
        self.area, self.leg = stage.area.with_exact_bodies, stage.leg.id
        self.begin, self.end = stage.zone
        road = _up_to_end(district.course(path).road, self.begin, self.end)
        self.geometry = _OneStage(self.scenario, road, stage._replace(area=self.area))

    @property
    def title(self) -> str:
        """The path, with the area if that has a name."""
        return f"{self.path} in {self.area.name}" if self.area.name else self.path

    @property
    def road_beyond(self) -> float:
        """How far the path leads on after the zone."""
        left = self._district.whole.paths[self.path].length - self.end
        return left if left > _ROUNDING else 0.0

    @property
    def top_entry_speed(self) -> float:
        """The highest speed that the road allows at the zone's entry."""
        limits = self.geometry.road.speed_limits
        here = (limit.speed for limit in limits if limit.begin <= self.begin < limit.end)
        return min([self.scenario.limits.v_max, *here])

    def traffic(self, given: Iterable[Trip | Walk]) -> list[Trip]:
        """Return the parts of these trips and walks that lie in the area."""
        parts = (
            self._walk(each) if isinstance(each, Walk) else self._parts(each) for each in given
        )
        return list(chain.from_iterable(parts))

    def problem(self, traffic: Sequence[Trip], time: float, speed: float) -> Problem:
        """Return the problem from the zone's entry."""
        return self._problem(self._reservations(traffic, time), time, speed)

    def plan(self, planner: str, traffic: Sequence[Trip], time: float, speed: float) -> Outcome:
        """Return a plan that keeps to comfort if the planner finds one, and else any plan."""
        if self.scenario.comfort is not None and is_bound_by_comfort(planner):
            outcome = self.plan_within(planner, traffic, time, speed, in_comfort=True)
            if isinstance(outcome, Plan):
                return outcome
        return self.plan_within(planner, traffic, time, speed, in_comfort=False)

    def plan_within(
        self, planner: str, traffic: Sequence[Trip], time: float, speed: float, in_comfort: bool
    ) -> Outcome:
        """Return the planner's answer to that problem, if it passes the checks."""
        geometry, reservations = self.geometry, self._reservations(traffic, time)
        problem = self._problem(reservations, time, speed)
        outcome = planner_named(planner)(problem.eased() if in_comfort else problem)
        if isinstance(outcome, Refusal):
            return outcome
        trajectory = outcome.trajectory
        defect = motion_defect(geometry, self.path, trajectory)
        if not defect and (
            trajectory.rests
            or trajectory.start != time
            or not continues(geometry, trajectory.state(time), (problem.position, speed))
        ):
            defect = "it does not run from the given state to the end of the control zone"
        if defect:
            return Refusal(Constraint.FORM, f"({defect})")
        violation = find_violation(problem, trajectory)
        if violation is not None:
            return violation
        own = Reservation("", 1, self.path, self.body, outcome.method, trajectory)
        for clash in clashes(geometry, own, reservations, stopping=False):
            return clash.refusal
        return outcome

    def _parts(self, trip: Trip) -> Iterator[Trip]:
        paths, motion = self._district.whole.paths, trip.trajectory
        if trip.path not in paths:
            raise InputError(
                f"trip {trip.id}: path: {self.scenario.name} has no {trip.path!r}, only "
                f"{_some(paths)}. Use the scenario that these trips were made with."
            )
        for stage in self._district.stages(trip.path):
            is_driven = motion.start_position < stage.end and motion.end_position >= stage.offset
            if stage.area is self._stage.area and is_driven:
                part = motion.up_to(stage.end).since(motion.time_at(stage.offset))
                yield replace(trip, path=stage.leg.id, trajectory=part.moved(metres=-stage.offset))

    def _walk(self, walk: Walk) -> Iterator[Trip]:
        """To the rules, a walk is a trip over the crosswalk's one stretch, and on beyond it."""
        crosswalks = {crosswalk.id: crosswalk for crosswalk in self.scenario.crossings}
        if walk.crossing not in crosswalks:
            raise InputError(
                f"walk {walk.id}: crossing: {self.scenario.name} has no {walk.crossing!r}. "
                "Use the scenario that these walks were made with."
            )
        crosswalk, (begin, end) = crosswalks[walk.crossing], CROSSWALK_SPAN
        key, duration = crosswalk.key, walk.duration(crosswalk.line.length)
        if key in self.area.crosswalks:
            motion = Trajectory(walk.start, (0, 2 * duration), [(begin, (end - begin) / duration)])
            yield Trip(key, key, self.scenario.vehicle, walk.arrival, "walk", motion)

    def _reservations(self, traffic: Sequence[Trip], time: float) -> list[Reservation]:
        since, until = time - self.geometry.memory, time + self.geometry.longest_grant
        # Declared, as nothing says that these trips keep clear of one another.
        return [
            Reservation(
                trip.id, 1, trip.path, trip.body, trip.method, trip.trajectory, Standing.DECLARED
            )
            for trip in traffic
            if since <= trip.trajectory.end and trip.trajectory.start <= until
        ]

    def _problem(self, reservations: list[Reservation], time: float, speed: float) -> Problem:
        limits, lanes = self.scenario.limits, self.area.lanes
        if not limits.v_min <= speed <= limits.v_max:
            raise InputError(
                f"{self.scenario.name}: speed: {speed:g} m/s is outside the limits. "
                f"Give one from {limits.v_min:g} to {limits.v_max:g}."
            )
        if not abs(time) < _LATEST_TIME:
            raise InputError(
                f"time: {time:g} s is too far off. Give one within {_LATEST_TIME:.2g} s."
            )
        state = time, self.begin, speed
        problem = build_problem(self.geometry, self.path, self.body, *state, reservations)
        shares_lane = list(lanes.values()).count(lanes[self.leg]) > 1
        return replace(problem, reaction=None, shares_lane=shares_lane)


def zone_of(
    scenario: Scenario, path: str, body: Body | None = None, area: str | None = None
) -> ControlZone:
    """Return the path's control zone in an area, or else its first."""
    roads = replace(scenario, arrivals=(), demand=None, planner="auto")
    return _zone_of(roads, path, body or scenario.vehicle, area)


@lru_cache(maxsize=64)
def _zone_of(scenario: Scenario, path: str, body: Body, area: str | None) -> ControlZone:
    district = _district_of(scenario)
    paths, name = district.whole.paths, scenario.name
    if path not in paths:
        raise InputError(f"{name}: path: there is no {path!r}. Choose from {_some(paths)}.")
    if wrong := body_problem(scenario, body):
        raise InputError(f"{name}: {wrong[1]}.")
    # A zone in which a closed route begins lies in two of its trips.
    zones = [
        (stage, *stage.zone)
        for stage in district.stages(path)
        if stage.zone and stage.zone[0] >= 0 and stage.zone[1] <= paths[path].length + _ROUNDING
    ]
    if not zones:
        raise InputError(f"{name}: path: {path!r} leads through no control zone. Choose another.")
    for stage, _, _ in zones:
        if area in (None, stage.area.name):
            return ControlZone(district, path, body, stage)
    choices = ", ".join(
        f"{stage.area.name} (s = {begin:.4g} to {end:.4g} m)"
        for stage, begin, end in zones
        if stage.area.name
    )
    fix = f"Choose from {choices}" if choices else "Leave the area out"
    raise InputError(f"{name}: area: {path!r} has no control zone in {area!r}. {fix}.")


def _some(names: Collection[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(list(names)[:_MOST_NAMED]) + more


def _up_to_end(road: Path, begin: float, end: float) -> Path:
    """Return the road as far as the end of a control zone, which is then its only one."""
    corners = road.vertices[road.stations < end - _ROUNDING].tolist()
    limits = tuple(limit for limit in road.speed_limits if limit.begin < end)
    return Path(road.id, (*map(tuple, corners), road.point(end)), begin, limits)


_district_of = lru_cache(maxsize=16)(district_of)


class _OneStage(Course):
    """A course with only one stage's rules, as far as its road leads."""

    def __init__(self, scenario: Scenario, road: Path, stage: Stage) -> None:
        super().__init__(scenario, road, road, [stage])
        self.paths = {road.id: road}  # with its zone

    @cached_property
    def points(self) -> dict[str, tuple[ConflictPoint, ...]]:
        """The area's conflict points, at their positions on the course."""
        ((area, leg, offset),) = self.stages
        moved = (point._replace(position=point.position + offset) for point in area.points[leg.id])
        return {self.road.id: tuple(point for point in moved if point.position <= self.road.length)}

    def _rules_with(self, path: str, body: Body, other: str, other_body: Body) -> tuple[Rule, ...]:
        rules, end = super()._rules_with(path, body, other, other_body), self.road.length
        return tuple(replace(rule, end=min(rule.end, end)) for rule in rules if rule.begin <= end)
