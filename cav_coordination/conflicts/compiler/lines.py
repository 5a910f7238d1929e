"""Where vehicles wait in an area: at lines drawn for the largest body, or where each one fits."""

import math
from collections.abc import Iterable

from ...motion.limits import Body, OwnLimits
from ...motion.ramps import run_up
from ..area import Area
from ..reservation import Reservation

_SAME_WAY = 0.5  # the cosine between two headings


class DrawnLines(Area):
    """A lane between two areas must hold a known number of vehicles, so it has one line for all."""

    def junction(
        self, path: str, body: Body, others: Iterable[Reservation] = (), beyond: float = 0.0
    ) -> tuple[float, float]:
        """Return the positions from the line to the next area's lane."""
        leg = self.legs[path]
        end = leg.zone_end if leg.zone and leg.boundary == math.inf else self.boundary(path)
        return min(max(self.stop_line(path, body), 0.0), end), end

    def _stop_line(self, path: str, body: Body) -> float:
        return self.clear_to(path, body)

    def last_rest(self, path: str, body: Body, own: OwnLimits) -> float:
        """Return the line itself."""
        return self.stop_line(path, body)


class FittedLines(Area):
    """Bodies may have any size, so each waits where it is in nobody's way."""

    def _stop_line(self, path: str, body: Body) -> float:
        """For people it drives right up to a crosswalk, if it meets only lane changes before."""
        leg, usual = self.legs[path], self.scenario.vehicle
        begin = self.junction(path, body)[0]
        rules = (rule for key in self.crosswalks for rule in self.rules(path, body, key, usual))
        kerb = min((rule.begin for rule in rules), default=begin)
        passed = (
            (rule.begin, other, rule.other_begin)
            for other in (self.paths if kerb > begin else ())
            for rule in self.rules(path, body, other, usual)
            if rule.begin < kerb
        )
        for here, other, there in passed:
            turn = leg.pose(here, body.length)[2] - self.paths[other].pose(there, usual.length)[2]
            if math.cos(turn) < _SAME_WAY:
                return begin
        return kerb

    def last_rest(self, path: str, body: Body, own: OwnLimits) -> float:
        """Return a place from which it reaches v_min before the zone, or else one at a kerb."""
        line, limits = self.stop_line(path, body) - self.gap, self.free_flow_of(path, own).limits
        before_zone = self.legs[path].zone_start - run_up(limits.v_min, limits)
        return line if self.meets_people(path, body) else min(line, before_zone)
