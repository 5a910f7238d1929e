"""Messages whose fields have the names of their Python types' fields: all but the broadcast."""

import math
from array import array
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import chain
from typing import Any, TypeVar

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
_Value = TypeVar("_Value")


def message_of(value: object) -> Any:
    """Return the message that has the name of the value's type, such as Status or Trip."""
    return getattr(msg, type(value).__name__)(**_written(value))


def _written(value: Any) -> dict[str, Any]:
    names = value.__match_args__  # the fields of a named tuple, or of a data class
    return {name: _CONVERSIONS.get(name, _PLAIN)[0](getattr(value, name)) for name in names}


def _read(kind: type[_Value], message: object) -> _Value:
    names = kind.__match_args__  # type: ignore[attr-defined]
    return kind(*(_CONVERSIONS.get(name, _PLAIN)[1](getattr(message, name)) for name in names))


def _limit_from(limit: float) -> float | None:
    require(math.isfinite(limit), "a vehicle's own limit is not finite")
    return limit or None


def _stops_from(stops: Sequence[float]) -> tuple[tuple[float, float], ...]:
    require(len(stops) % 2 == 0 and len(stops) <= MOST_PIECES, "a list of stops must hold pairs")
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
    **dict.fromkeys(
        ("safety_stops", "danger_stops"),
        (lambda stops: array("d", chain.from_iterable(stops)), _stops_from),
    ),
    "methods": (list, lambda names: tuple(map(checked_name, names[:MOST_PIECES]))),
    "grants": (partial(array, "d"), lambda times: tuple(map(checked_time, times[:MOST_PIECES]))),
    "trajectory": (trajectory_message, lambda plan: trajectory_from(plan) if plan.counts else None),
    "queueing": (queueing_messages, queueing_from),
    **dict.fromkeys(("length", "width"), (float, float)),
    **dict.fromkeys(OwnLimits._fields, (lambda limit: float(limit or 0), _limit_from)),
    "body": (message_of, partial(_read, Body)),
    "limits": (message_of, partial(_read, OwnLimits)),
    "notes": (message_of, partial(_read, TripNotes)),
}
_PLAIN = (lambda value: value, _plain_from)


def proposal_from(message: msg.Proposal) -> Proposal:
    """Read a proposal."""
    require(message.trajectory.counts, f"a trajectory needs 1 to {MOST_PIECES} pieces")
    return _read(Proposal, message)


def decision_from(message: msg.Decision) -> Decision:
    """Read a decision."""
    return _read(Decision, message)


def status_from(message: msg.Status) -> Status:
    """Read a status."""
    return _read(Status, message)


def trip_from(message: msg.Trip) -> Trip:
    """Read a trip. Unlike those of a status, its stops are all over."""
    trip = _read(Trip, message)
    require(all(0 < side < math.inf for side in trip.body), "the body has no size")
    require(trip.trajectory, f"a trajectory needs 1 to {MOST_PIECES} pieces")
    require(math.inf not in (*message.safety_stops, *message.danger_stops), "inf is no time")
    return trip


def assignment_message(arrival: Arrival, session: int, resume: Status | None) -> msg.Assignment:
    """Return the message that gives an arrival to the node with this session."""
    statuses = [] if resume is None else [message_of(resume)]
    return msg.Assignment(session=session, resume=statuses, **_written(arrival))


def assignment_from(message: msg.Assignment) -> tuple[Arrival, Status | None]:
    """Read an arrival, and the status from which to resume it."""
    arrival = _read(Arrival, message)
    require(all(0 < side < math.inf for side in arrival.body), "the body has no size")
    require(0 <= arrival.speed < math.inf, f"{arrival.speed} is no speed")
    require(arrival.id, "the trip has no id")
    return arrival, status_from(message.resume[0]) if message.resume else None


def frame_message(frame: bytes, area: int = 0, visit: int = 0) -> msg.Frame:
    """Return the message."""
    return msg.Frame(area=area, visit=visit, data=array("B", frame))


def kerb_from(message: msg.Kerb) -> Kerb:
    """Read what a push button or a camera reports."""
    if message.state == Sight.OCCUPIED:  # A person who is seen counts, whatever the stamp.
        name, stamp = message.crossing, message.stamp if math.isfinite(message.stamp) else 0.0
        return Kerb(checked_name(name), stamp, message.waiting, Sight.OCCUPIED, message.needs)
    return _read(Kerb, message)


def signals_message(signals: Mapping[str, float]) -> msg.WalkSignals:
    """Return the message."""
    return msg.WalkSignals(crossings=list(signals), until=array("d", signals.values()))


def signals_from(message: msg.WalkSignals) -> dict[str, float]:
    """Read until when each closed crosswalk may show the walk signal."""
    require(len(message.crossings) == len(message.until), "`until` needs one value a crossing")
    require(all(time < math.inf for time in message.until), "a signal must end")
    return dict(zip(message.crossings, message.until, strict=True))


def walk_from(message: msg.Walk) -> Walk:
    """Read a person's way over a crosswalk."""
    require(1e-9 < message.speed < 1e9 and message.pause >= 0, "it has no speed, or no pause")
    return _read(Walk, message)
