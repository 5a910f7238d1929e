"""The traffic of a run: who waits, the trips that are assigned, and those that are made."""

from __future__ import annotations

import math
from array import array
from collections.abc import Sequence
from itertools import chain

from ... import msg
from ...coordination.messages import Queued, Status
from ...model.scenario import Arrival
from ...model.trip import Trip
from .fields import (
    LONGEST_REASON,
    body_from,
    body_message,
    checked_name,
    checked_time,
    or_nan,
    or_none,
    require,
)
from .negotiation import status_from, status_message
from .trajectories import MOST_PIECES, trajectory_from, trajectory_message

MOST_QUEUED = 10_000


def trip_message(trip: Trip) -> msg.Trip:
    """Return the message."""
    return msg.Trip(
        id=trip.id,
        path=trip.path,
        body=body_message(trip.body),
        arrival=float(trip.arrival),
        method=trip.method,
        trajectory=trajectory_message(trip.trajectory),
        granted=or_nan(trip.granted),
        cubic_failure=trip.cubic_failure,
        safety_stops=array("d", chain.from_iterable(trip.safety_stops)),
        emergency=bool(trip.emergency),
        partial=bool(trip.partial),
        planning_time=float(trip.planning_time),
    )


def trip_from(message: msg.Trip) -> Trip:
    """Read a trip."""
    stops, granted = message.safety_stops, or_none(message.granted)
    require(len(stops) % 2 == 0 and len(stops) <= MOST_PIECES, "`safety_stops` must hold pairs")
    require(all(0 < side < math.inf for side in body_from(message.body)), "the body has no size")
    return Trip(
        id=checked_name(message.id),
        path=checked_name(message.path),
        body=body_from(message.body),
        arrival=checked_time(message.arrival),
        method=checked_name(message.method),
        trajectory=trajectory_from(message.trajectory),
        granted=None if granted is None else checked_time(granted),
        cubic_failure=message.cubic_failure[:LONGEST_REASON],
        safety_stops=tuple(
            zip(map(checked_time, stops[::2]), map(checked_time, stops[1::2]), strict=True)
        ),
        emergency=message.emergency,
        partial=message.partial,
        planning_time=checked_time(message.planning_time),
    )


def assignment_message(arrival: Arrival, session: int, resume: Status | None) -> msg.Assignment:
    """Return the message that gives an arrival to the node with this session."""
    return msg.Assignment(
        session=session,
        id=arrival.id,
        time=float(arrival.time),
        path=arrival.path,
        speed=float(arrival.speed),
        body=body_message(arrival.body),
        resume=[] if resume is None else [status_message(resume)],
    )


def assignment_from(message: msg.Assignment) -> tuple[Arrival, Status | None]:
    """Read an arrival, and the status from which to resume it."""
    body = body_from(message.body)
    require(all(0 < side < math.inf for side in body), "the body has no size")
    require(0 <= message.speed < math.inf, f"{message.speed} is no speed")
    require(message.id, "the trip has no id")
    arrival = Arrival(
        checked_name(message.id),
        checked_time(message.time),
        checked_name(message.path),
        message.speed,
        body,
    )
    return arrival, status_from(message.resume[0]) if message.resume else None


def queue_message(queue: Sequence[Queued]) -> msg.Queue:
    """Return the message."""
    return msg.Queue(vehicles=[each.vehicle for each in queue], paths=[each.path for each in queue])


def queue_from(message: msg.Queue) -> list[Queued]:
    """Read who waits off the map."""
    vehicles, paths = message.vehicles, message.paths
    require(len(vehicles) <= MOST_QUEUED, f"more than {MOST_QUEUED} vehicles are queued")
    require(len(vehicles) == len(paths), "`paths` needs one value for each vehicle")
    return list(map(Queued, map(checked_name, vehicles), map(checked_name, paths)))
