"""A car off its lane: which ground it claims, and when it may set off on its way back."""

import math

import shapely

from ..scenario.leeway import leeway_of
from ..scenario.scenario import Scenario
from ..scenario.testbed import Chassis, Control
from .controller import Reading
from .ground_claim import GroundClaim
from .placement import Place, is_well_within
from .pose import Pose, rectangle, sensing_error
from .track import Track
from .way_back import WayBack, way_back

_COASTING_LAGS = 2  # at its present speed; a fast car is held back by its tyres' grip


class OffLane:
    """Only a believed pose makes `claim` smaller. Any other can only add to it."""

    def __init__(
        self, claim: GroundClaim, scenario: Scenario, chassis: Chassis, control: Control
    ) -> None:
        self._claim, self._scenario, self._body = claim, scenario, scenario.vehicle
        self._chassis, self._control = chassis, control
        self._error = sensing_error(scenario.vehicle, control)
        self._way: WayBack | None = None
        self._way_from = ""  # the ground from which that was worked out
        self._is_returning = False

    @property
    def way_taken(self) -> shapely.Polygon | None:
        """The ground on which the car may drive outside its margin."""
        return self._way.swept if self._way and self._is_returning else None

    def is_covered(self, pose: Pose) -> bool:
        """Return whether the claim takes in a body at this pose."""
        outline = self._claim.outline
        return bool(outline and outline.covers(rectangle(pose, self._body, self._error / 2)))

    def cover(self, pose: Pose, speed: float, is_believed: bool, now: float) -> None:
        """Claim the ground under a body at this pose, and that over which it will coast."""
        lag = _COASTING_LAGS * self._control.actuator_lag + self._control.command_delay
        ends = pose, pose.shifted(speed * lag)
        parts = [rectangle(end, self._body, self._error) for end in ends]
        if not is_believed and self._claim.outline is not None:
            parts.append(self._claim.outline)
        self._claim.cover(shapely.MultiPolygon(parts).convex_hull, now)

    def stop(self) -> None:
        """Note that the car has stopped. It keeps its ground until it is measured at rest."""
        self._is_returning, self._way_from = False, ""

    def has_way_back(self, track: Track, place: Place, reading: Reading, now: float) -> bool:
        """Claim just the ground on which the car rests. Return whether it could drive back."""
        pose, outline = reading.pose, self._claim.outline
        assert pose is not None
        is_tight = outline and rectangle(pose, self._body, 2 * self._error).covers(outline)
        if not (is_tight and self.is_covered(pose)):
            self.cover(pose, 0.0, True, now)
        if self._claim.ground != self._way_from:
            self._way_from, self._way = self._claim.ground, None
            if self._claim.ground:
                setting = self._scenario, self._chassis, self._control
                self._way = way_back(track, place, pose, reading.steering, *setting)
        return self._way is not None and bool(self._claim.ground)

    def ask(self, now: float) -> bool:
        """Ask for the way back that it has. Return whether that is granted, and now taken."""
        assert self._way is not None
        if not self._claim.way_back:
            self._claim.ask_for(self._way.swept, now)
        elif self._claim.is_granted(now):
            self._claim.take_way_back(now)
            self._is_returning = True
        return self._is_returning

    def withdraw(self, now: float) -> None:
        """Give up a way back that it cannot take at present."""
        if self._claim.way_back:
            self._claim.ask_for(None, now)

    def drive(self, reading: Reading, now: float) -> None:
        """Free the way back, once the car is measured to be on its lane again."""
        if self._way is None or not self._is_returning or reading.pose is None:
            return
        if math.dist(reading.pose[:2], self._way.start[:2]) >= self._way.rejoins and (
            is_well_within(reading.deviation, leeway_of(self._scenario))
            or not self._way.swept.intersects(rectangle(reading.pose, self._body))
        ):
            self.stop()
            self._claim.cover(None, now)
