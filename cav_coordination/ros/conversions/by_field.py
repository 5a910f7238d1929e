"""Messages whose fields have the names of their Python types' fields: all but the broadcast."""

import dataclasses
import math
from array import array
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from itertools import chain
from typing import Any

from ... import msg
from ...motion.limits import Body, OwnLimits
from ...motion.trip import Trip, TripNotes
from ...motion.walk import Walk
from ...protocol.messages import Decision, Kerb, Phase, Proposal, Sight, Status, Verdict
from ...scenario.scenario import Arrival
from .fields import checked_member, checked_name, checked_time, or_nan, or_none, require
from .lanes import queueing_from, queueing_messages
from .trajectories import MOST_PIECES, trajectory_from, trajectory_message

_LONGEST_REASON = 1024
_TRIP_FIELDS = [field.name for field in dataclasses.fields(Trip)]
_ARRIVAL_FIELDS = [field.name for field in dataclasses.fields(Arrival)]


def _limits_from(message: msg.OwnLimits) -> OwnLimits:
    limits = message.v_max, message.u_min, message.u_max
    require(math.isfinite(sum(limits)), "a vehicle's own limit is not finite")
    return OwnLimits(*(limit or None for limit in limits))


def _stops_from(stops: Sequence[float]) -> tuple[tuple[float, float], ...]:
    require(len(stops) % 2 == 0 and len(stops) <= MOST_PIECES, "`safety_stops` must hold pairs")
    for time in stops[:-1] if math.inf in stops[-1:] else stops:
        checked_time(time)
    return tuple(zip(stops[::2], stops[1::2], strict=True))


def _plain_from(value: Any) -> Any:
    return checked_name(value) if isinstance(value, str) else value


# How each field is written and read. Whole numbers and names need no line here.
_CONVERSIONS: dict[str, tuple[Callable[[Any], Any], Callable[[Any], Any]]] = {
    **dict.fromkeys(
        ("stamp", "arrival", "time", "planning_time", "start", "pause"), (float, checked_time)
    ),
    **dict.fromkeys(("clock_lag", "position", "reach", "speed", "needs"), (float, float)),
    **dict.fromkeys(("wants_crossing", "emergency", "partial"), (bool, bool)),
    **dict.fromkeys(("waiting", "backwards", "jaywalks"), (bool, bool)),
    "state": (int, partial(checked_member, Sight)),
    **dict.fromkeys(("reason", "cubic_failure"), (str, lambda text: text[:_LONGEST_REASON])),
    "phase": (int, partial(checked_member, Phase)),
    "verdict": (int, partial(checked_member, Verdict)),
    "granted": (or_nan, lambda time: or_none(time) and checked_time(time)),
    "safety_stops": (lambda stops: array("d", chain.from_iterable(stops)), _stops_from),
    "grants": (partial(array, "d"), lambda times: tuple(map(checked_time, times[:MOST_PIECES]))),
    "trajectory": (trajectory_message, lambda plan: trajectory_from(plan) if plan.counts else None),
    "queueing": (queueing_messages, queueing_from),
    "body": (
        lambda body: msg.Body(length=float(body.length), width=float(body.width)),
        lambda message: Body(message.length, message.width),
    ),
    "limits": (
        lambda own: msg.OwnLimits(
            **{key: float(limit or 0) for key, limit in own._asdict().items()}
        ),
        _limits_from,
    ),
    "notes": (
        lambda notes: msg.TripNotes(**_written(notes, TripNotes._fields)),
        lambda message: TripNotes(**_read(message, TripNotes._fields)),
    ),
}
_PLAIN = (lambda value: value, _plain_from)


def _written(value: object, names: Iterable[str]) -> dict[str, Any]:
    return {name: _CONVERSIONS.get(name, _PLAIN)[0](getattr(value, name)) for name in names}


def _read(message: object, names: Iterable[str]) -> dict[str, Any]:
    return {name: _CONVERSIONS.get(name, _PLAIN)[1](getattr(message, name)) for name in names}


def proposal_message(proposal: Proposal) -> msg.Proposal:
    """Return the message."""
    return msg.Proposal(**_written(proposal, Proposal._fields))


def proposal_from(message: msg.Proposal) -> Proposal:
    """Read a proposal."""
    require(message.trajectory.counts, f"a trajectory needs 1 to {MOST_PIECES} pieces")
    return Proposal(**_read(message, Proposal._fields))


def decision_message(decision: Decision) -> msg.Decision:
    """Return the message."""
    return msg.Decision(**_written(decision, Decision._fields))


def decision_from(message: msg.Decision) -> Decision:
    """Read a decision."""
    return Decision(**_read(message, Decision._fields))


def status_message(status: Status) -> msg.Status:
    """Return the message."""
    return msg.Status(**_written(status, Status._fields))


def status_from(message: msg.Status) -> Status:
    """Read a status."""
    return Status(**_read(message, Status._fields))


def trip_message(trip: Trip) -> msg.Trip:
    """Return the message."""
    return msg.Trip(**_written(trip, _TRIP_FIELDS))


def trip_from(message: msg.Trip) -> Trip:
    """Read a trip. Unlike those of a status, its safety stops are all over."""
    trip = Trip(**_read(message, _TRIP_FIELDS))
    require(all(0 < side < math.inf for side in trip.body), "the body has no size")
    require(trip.trajectory, f"a trajectory needs 1 to {MOST_PIECES} pieces")
    require(math.inf not in message.safety_stops, "inf is no time")
    return trip


def assignment_message(arrival: Arrival, session: int, resume: Status | None) -> msg.Assignment:
    """Return the message that gives an arrival to the node with this session."""
    statuses = [] if resume is None else [status_message(resume)]
    return msg.Assignment(session=session, resume=statuses, **_written(arrival, _ARRIVAL_FIELDS))


def assignment_from(message: msg.Assignment) -> tuple[Arrival, Status | None]:
    """Read an arrival, and the status from which to resume it."""
    arrival = Arrival(**_read(message, _ARRIVAL_FIELDS))
    require(all(0 < side < math.inf for side in arrival.body), "the body has no size")
    require(0 <= arrival.speed < math.inf, f"{arrival.speed} is no speed")
    require(arrival.id, "the trip has no id")
    return arrival, status_from(message.resume[0]) if message.resume else None


def frame_message(frame: bytes, area: int = 0, visit: int = 0) -> msg.Frame:
    """Return the message."""
    return msg.Frame(area=area, visit=visit, data=array("B", frame))


def kerb_message(kerb: Kerb) -> msg.Kerb:
    """Return the message."""
    return msg.Kerb(**_written(kerb, Kerb._fields))


def kerb_from(message: msg.Kerb) -> Kerb:
    """Read what a push button or a camera reports."""
    if message.state == Sight.OCCUPIED:  # A person who is seen counts, whatever the stamp.
        name, stamp = message.crossing, message.stamp if math.isfinite(message.stamp) else 0.0
        return Kerb(checked_name(name), stamp, message.waiting, Sight.OCCUPIED, message.needs)
    return Kerb(**_read(message, Kerb._fields))


def signals_message(signals: Mapping[str, float]) -> msg.WalkSignals:
    """Return the message."""
    return msg.WalkSignals(crossings=list(signals), until=array("d", signals.values()))


def signals_from(message: msg.WalkSignals) -> dict[str, float]:
    """Read until when each closed crosswalk may show the walk signal."""
    require(len(message.crossings) == len(message.until), "`until` needs one value a crossing")
    require(all(time < math.inf for time in message.until), "a signal must end")
    return dict(zip(message.crossings, message.until, strict=True))


def walk_message(walk: Walk) -> msg.Walk:
    """Return the message."""
    return msg.Walk(**_written(walk, Walk._fields))


def walk_from(message: msg.Walk) -> Walk:
    """Read a person's way over a crosswalk."""
    require(1e-9 < message.speed < 1e9 and message.pause >= 0, "it has no speed, or no pause")
    return Walk(**_read(message, Walk._fields))
