"""One crossing."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from .limits import USUAL_LIMITS, Body, OwnLimits
from .trajectory import Trajectory

Span = tuple[float, float]

AUTOMATED, HUMAN = "automated", "human"  # who drives. The latter is the method of its trip too.


class TripNotes(NamedTuple):
    """What a trip's record holds that its trajectory does not show. See Trip for the fields."""

    id: str = ""  # empty when the vehicle is on no trip
    arrival: float = 0.0
    method: str = ""
    granted: float | None = None
    safety_stops: tuple[tuple[float, float], ...] = ()  # one that is not over ends at inf
    emergency: bool = False
    partial: bool = False
    grants: tuple[float, ...] = ()
    revisions: int = 0
    danger_stops: tuple[tuple[float, float], ...] = ()
    methods: tuple[str, ...] = ()


@dataclass(frozen=True)
class Trip:
    """The reference that a vehicle followed to the end of its path, in the times of its clock."""

    id: str
    path: str
    body: Body
    arrival: float
    method: str
    trajectory: Trajectory
    granted: float | None = None  # when it first held a grant for the control zone
    cubic_failure: str = ""  # the constraint that ruled out Problem 2, if one did
    safety_stops: tuple[tuple[float, float], ...] = ()  # spans in which v_min did not bind it
    emergency: bool = False  # it braked without a grant to do so
    partial: bool = False  # a car that was put down beyond s = 0
    planning_time: float = 0.0  # seconds of wall-clock time, over all its attempts
    limits: OwnLimits = USUAL_LIMITS
    grants: tuple[float, ...] = ()  # in a network, when it first held each area's grant
    priority: int = 0  # 1 for an emergency vehicle
    revisions: int = 0  # how often it changed a granted plan because it was asked to
    danger_stops: tuple[tuple[float, float], ...] = ()  # spans in which comfort did not bind it
    methods: tuple[str, ...] = ()  # what planned each of its crossings

    def until(self, time: float) -> Trip:
        """Return what has been driven by a time after the trajectory's start."""
        return replace(self, trajectory=self.trajectory.until(time), **stops_until(self, time))

    def earlier(self, seconds: float) -> Trip:
        """Return the trip in the times of a clock that is this far behind its own."""
        if not seconds:
            return self
        trajectory = self.trajectory.moved(seconds=-seconds)
        return replace(self, trajectory=trajectory, **earlier_times(self, seconds))


def stops_until(trip: Trip | TripNotes, time: float) -> dict[str, Any]:
    """Return the spans that both types hold, as far as this time, by their fields' names."""
    names = "safety_stops", "danger_stops"
    return {name: spans_until(getattr(trip, name), time) for name in names}


def spans_until(spans: Iterable[Span], time: float) -> tuple[Span, ...]:
    """Return the parts of these spans that lie before a time."""
    return tuple((begin, min(end, time)) for begin, end in spans if begin < time)


def earlier_times(trip: Trip | TripNotes, seconds: float) -> dict[str, Any]:
    """Return the times that both types hold, less these seconds, by their fields' names."""
    return {
        "arrival": trip.arrival - seconds,
        "granted": None if trip.granted is None else trip.granted - seconds,
        "safety_stops": tuple((begin - seconds, end - seconds) for begin, end in trip.safety_stops),
        "danger_stops": tuple((begin - seconds, end - seconds) for begin, end in trip.danger_stops),
        "grants": tuple(time - seconds for time in trip.grants),
    }
