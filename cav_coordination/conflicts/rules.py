"""The rules that keep two vehicles apart, and their exact check."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ..motion.gaps import overrun, overrun_by_pieces, surely_behind
from ..motion.lazy import lazy
from ..motion.refusal import Constraint
from ..motion.time_grid import TICK, TIME_TOLERANCE, snap
from ..motion.trajectory import Trajectory

_ROUNDING = 1 + 1e-9


@dataclass(frozen=True, eq=False)
class Rule:
    """One vehicle goes first, and the other keeps clear of where it was `lag` seconds before.

    It binds this vehicle from `begin` to `end`, and the other from `other_begin` to `other_end`.
    At a crossing, the first must have left its stretch before the second enters its own. On a
    shared lane both may be inside: s - s' is then at most `behind` or at least `ahead`.
    """

    constraint: Constraint
    begin: float
    end: float
    other_begin: float
    other_end: float
    lag: float
    shared: bool = False
    behind: float = 0.0
    ahead: float = 0.0
    from_start: bool = False  # the lane is shared from this path's start, so the order is fixed
    other_from_start: bool = False
    passed: float = math.inf  # the two have gone past each other once s + s' exceeds this

    @lazy
    def mirror(self) -> Rule:
        """The same rule as the other vehicle sees it."""
        return Rule(
            self.constraint,
            self.other_begin,
            self.other_end,
            self.begin,
            self.end,
            self.lag,
            self.shared,
            -self.ahead,
            -self.behind,
            self.other_from_start,
            self.from_start,
            self.passed,
        )

    def overrun(self, back: Trajectory, front: Trajectory) -> tuple[float, float]:
        """On a shared lane, return by how much and when this vehicle is too near the one ahead."""
        enters = back.time_at(self.begin)
        leaves = min(front.time_at(self.other_end) + self.lag, back.time_at(self.end))
        if enters >= leaves:
            return 0.0, enters
        return overrun(back, front, self.lag, self.behind, enters, leaves)

    def out_of_reach(self, front: Trajectory, time: float, position: float, speed: float) -> bool:
        """Return whether a vehicle from this state keeps the rule even if it holds `speed`.

        If the one ahead is never faster than that, the two are nearest at the end.
        """
        last = min(self.other_end, front.end_position) + self.behind
        duration = front.time_at(self.other_end) + self.lag - time
        return position + speed * duration <= last and front.envelope[1] <= speed * _ROUNDING

    @lazy
    def keeps_stopping_distance(self) -> bool:
        """Whether the one behind must also be able to stop, should the one ahead brake fully."""
        return self.shared and self.constraint is Constraint.BODY

    def stopping_overrun(
        self, back: Trajectory, u_min: float, front: Trajectory, front_u_min: float, reaction: float
    ) -> tuple[float, float]:
        """Return by how much and when this vehicle could not stop behind the one ahead.

        That one may have begun to brake `reaction` earlier. It counts as braking at least as hard
        as this one can, or the two could touch on their way to stops that are far enough apart.
        """
        lag = self.lag + reaction
        leaves = min(front.time_at(self.other_end) + lag, back.time_at(self.end))
        brakes, span = (u_min, min(u_min, front_u_min)), leaves - back.start
        clear = surely_behind(back, front, lag, self.behind, 0.0, span, *brakes)
        if clear >= span:
            return 0.0, leaves
        stops, front_stops = back.stopping_points(u_min), front.stopping_points(brakes[1])
        enters = max(stops.time_at(self.begin), back.start + snap(clear) - TICK)
        if enters >= leaves:
            return 0.0, enters
        return overrun_by_pieces(stops, front_stops, lag, self.behind, enters, leaves)

    def stands_behind(self, other: Trajectory, time: float, position: float) -> bool:
        """Return whether the other vehicle is at rest for good, and this one is past it.

        Driving on then only opens the gap, even from nearer than the rule allows.
        """
        level = position - (self.behind + self.ahead) / 2
        is_past = other.end_position < level if self.shared else self.is_passed(position, other)
        return is_past and other.rests and other.end <= time and position > self.begin

    def is_passed(self, position: float, other: Trajectory) -> bool:
        """Return whether two that met head-on are clear of each other, once the other rests."""
        return position + other.end_position > self.passed

    def allows(self, back: Trajectory, front: Trajectory, tolerance: float) -> bool:
        """Return whether this vehicle, on `back`, may go after the other, on `front`."""
        enters = back.time_at(self.begin)
        if enters + TIME_TOLERANCE >= front.time_at(self.other_end) + self.lag:
            return True
        if not self.shared:
            return False
        # Half of all questions are about a vehicle that is behind, which shows at once.
        lead = back.position(enters) - front.position(enters - self.lag) - self.behind
        if lead > 2 * tolerance and enters < back.time_at(self.end):
            return False
        return self.overrun(back, front)[0] <= tolerance
