"""The traffic of a run: who waits, the trips that are assigned, and those that are made."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ... import msg
from ...motion.trip import Trip
from ...policies.policy import Queued
from ...protocol.messages import Status
from ...scenario.scenario import Arrival
from .fields import (
    LONGEST_REASON,
    body_from,
    body_message,
    checked_name,
    checked_time,
    limits_from,
    limits_message,
    require,
)
from .negotiation import status_from, status_message
from .notes import notes_fields, notes_from
from .trajectories import trajectory_from, trajectory_message

MOST_QUEUED = 10_000


def trip_message(trip: Trip) -> msg.Trip:
    """Return the message."""
    return msg.Trip(
        path=trip.path,
        body=body_message(trip.body),
        trajectory=trajectory_message(trip.trajectory),
        cubic_failure=trip.cubic_failure,
        planning_time=float(trip.planning_time),
        limits=limits_message(trip.limits),
        **notes_fields(trip),
    )


def trip_from(message: msg.Trip) -> Trip:
    """Read a trip."""
    require(all(0 < side < math.inf for side in body_from(message.body)), "the body has no size")
    return Trip(
        path=checked_name(message.path),
        body=body_from(message.body),
        trajectory=trajectory_from(message.trajectory),
        cubic_failure=message.cubic_failure[:LONGEST_REASON],
        planning_time=checked_time(message.planning_time),
        limits=limits_from(message.limits),
        **notes_from(message)._asdict(),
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
        limits=limits_message(arrival.limits),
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
        limits_from(message.limits),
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
