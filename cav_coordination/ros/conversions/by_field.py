"""Messages whose fields have the names of their Python types' fields: all but the broadcast."""

import math
from array import array
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from itertools import chain
from typing import Any, TypeVar

from ... import msg
from ...conflicts.district import District
from ...conflicts.humans.sightings import Green, Human, Place, Signal, Track, Tracks, Traffic
from ...motion.limits import Body, OwnLimits
from ...motion.trip import AUTOMATED, Trip, TripNotes
from ...motion.walk import Walk
from ...protocol.messages import Decision, Kerb, Phase, Proposal, Sight, Status, Verdict
from ...scenario.scenario import Arrival
from ...scenario.vehicle_types import body_problem, limits_problem
from .fields import (
    MalformedError,
    checked_member,
    checked_name,
    checked_time,
    or_nan,
    or_none,
    require,
)
from .lanes import queueing_from, queueing_messages
from .trajectories import MOST_PIECES, trajectory_from, trajectory_message

_LONGEST_REASON, _MOST_ROWS = 1024, 10_000
_FARTHEST = 1e9  # m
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


def _messages_of(values: Iterable[object]) -> list[Any]:
    return list(map(message_of, values))


def _read_all(kind: type[_Value], messages: Sequence[object]) -> tuple[_Value, ...]:
    require(len(messages) <= _MOST_ROWS, f"a list has more than {_MOST_ROWS} entries")
    return tuple(_read(kind, message) for message in messages)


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
    **dict.fromkeys(("x", "y", "yaw", "to_go", "begin", "end", "kept_until"), (float, float)),
    "is_handed_on": (bool, bool),
    "held_at": (lambda at: [float(at)] * (at < math.inf), lambda at: min(at, default=math.inf)),
    "driver": (str, lambda name: checked_name(name) or AUTOMATED),
    "tracks": (_messages_of, partial(_read_all, Track)),
    "places": (_messages_of, partial(_read_all, Place)),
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


def status_on(district: District, message: msg.Status) -> Status:
    """Read the status of a whole trip, if it can be one on this map."""
    status, whole = status_from(message), district.whole
    name, scenario = repr(status.vehicle), district.scenario
    known = whole.fingerprint, district.areas.get("", whole).fingerprint
    require(status.fingerprint in known, f"{name} has another scenario than this node")
    is_placed = status.path in whole.paths and abs(status.position) < _FARTHEST
    require(is_placed, f"{name} is on no path")
    if wrong := body_problem(scenario, status.body) or limits_problem(scenario, status.limits):
        raise MalformedError(f"{name}: {wrong[1]}")
    return status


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


def tracks_from(message: msg.Tracks, largest: Body) -> Tracks:
    """Read the sensors' report. A track may leave out its stamp and its size."""
    require(message.stamp, "it has no stamp")
    stamp, tracks = _read(Tracks, message)
    filled = (
        track._replace(
            stamp=track.stamp or stamp,
            body=Body(track.body.length or largest.length, track.body.width or largest.width),
        )
        for track in tracks
    )
    return Tracks(stamp, tuple(filled))


def lights_message(signals: Iterable[Signal], stamp: float, yellow: float) -> msg.Signals:
    """Return the message."""
    return msg.Signals(stamp=float(stamp), signals=_messages_of(signals), yellow=float(yellow))


def lights_from(message: msg.Signals) -> tuple[Signal, ...]:
    """Read the greens that a coordinator gives."""
    checked_time(message.stamp)
    signals = _read_all(Signal, message.signals)
    require(all(math.isfinite(begin + end) for _, begin, end in signals), "a green must end")
    return signals


def traffic_message(traffic: Traffic) -> msg.Traffic:
    """Return the message."""
    stamp, humans, greens = traffic
    return msg.Traffic(
        stamp=float(stamp),
        humans=_messages_of(humans),
        lights=list(greens),
        greens=_messages_of(greens.values()),
    )


def traffic_from(message: msg.Traffic) -> Traffic:
    """Read the part of a broadcast that is about humans."""
    greens = _read_all(Green, message.greens)
    require(len(greens) == len(message.lights), "`greens` needs one value a light")
    require(not any(map(math.isnan, chain(*greens))), "a green's time is not a number")
    stamp = message.stamp if message.stamp == -math.inf else checked_time(message.stamp)
    lights = map(checked_name, message.lights)
    return Traffic(stamp, _read_all(Human, message.humans), dict(zip(lights, greens, strict=True)))


def walk_from(message: msg.Walk) -> Walk:
    """Read a person's way over a crosswalk."""
    require(1e-9 < message.speed < 1e9 and message.pause >= 0, "it has no speed, or no pause")
    return _read(Walk, message)
