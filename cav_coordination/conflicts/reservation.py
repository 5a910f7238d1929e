"""The road and time that one vehicle, or the people on one crosswalk, may occupy."""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple

from ..motion.limits import Body
from ..motion.trajectory import Trajectory

# To the rules a crosswalk is a path with this one stretch, on which people stand until it is clear.
CROSSWALK_SPAN = 0.0, 2.0


class Standing(IntEnum):
    """How a reservation came about."""

    GRANTED = 0  # checked against all the others
    DECLARED = 1  # the vehicle brakes or has failed; others must make way
    SILENT = 2  # the vehicle has not been heard, and may have stopped where it last was


class Reservation(NamedTuple):
    """The vehicle is never ahead of `trajectory`, and never behind `slowest`."""

    vehicle: str
    sequence: int
    path: str
    body: Body
    method: str
    trajectory: Trajectory
    standing: Standing = Standing.GRANTED
    stuck_at: float | None = None  # the position at which it may be standing still
    u_min: float | None = None  # its own hardest braking, where that is not the scenario's

    @property
    def slowest(self) -> Trajectory:
        """The trajectory that those behind may rely on."""
        if self.stuck_at is None:
            return self.trajectory
        return self.trajectory.stopped_at(self.stuck_at)

    @property
    def is_crosswalk(self) -> bool:
        """Whether it is that of the people on one."""
        return self.method == "walk" and self.vehicle == self.path

    @property
    def unsuspected(self) -> Reservation:
        """The reservation as it is if a silent vehicle is keeping its plan."""
        return self._replace(stuck_at=None) if self.standing is Standing.SILENT else self


def occupancy(
    crosswalk: str, usual: Body, begins: float, standing: Standing = Standing.GRANTED
) -> Reservation:
    """Return the reservation of a crosswalk, by its key, from this time until further notice."""
    people = Trajectory.standing(begins, sum(CROSSWALK_SPAN) / 2)
    return Reservation(crosswalk, 1, crosswalk, usual, "walk", people, standing)
