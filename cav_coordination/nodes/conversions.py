"""Between the protocol's types and ROS messages.

Anyone may publish anything, so each `*_from` function raises MalformedError for a message that
does not hold together. Whether its content makes sense is for the state machines to judge.
"""

from __future__ import annotations

import math
from array import array
from collections.abc import Iterable, Mapping, Sequence
from enum import IntEnum
from itertools import accumulate, chain, pairwise
from typing import Any, TypeVar

from builtin_interfaces.msg import Time
from geometry_msgs.msg import Pose

from .. import msg
from ..coordination.messages import Decision, Mode, Phase, Proposal, Snapshot, Status, Verdict
from ..model.reservation import Reservation, Standing
from ..model.scenario import Arrival, Body
from ..model.trajectory import Trajectory
from ..model.trip import Trip
from ..model.windows import PathWindows, Windows

# Far above real use. They bound the work that one message can cause.
MOST_PIECES = 20_000
MOST_COEFFICIENTS = 16
MOST_RESERVATIONS = 10_000
MOST_WINDOWS = 1_000_000
LONGEST_NAME = 256
_LARGEST_TIME = 1e11

_Choice = TypeVar("_Choice", bound=IntEnum)
_Columns = tuple["array[float]", "array[int]", "array[float]"]


class MalformedError(ValueError):
    """A message that cannot be read. The text says why."""


def _require(condition: object, reason: str) -> None:
    if not condition:
        raise MalformedError(reason)


def _choice(kind: type[_Choice], value: int) -> _Choice:
    try:
        return kind(value)
    except ValueError:
        raise MalformedError(f"{value} is no {kind.__name__.lower()}") from None


def _name(text: str) -> str:
    _require(len(text) <= LONGEST_NAME, f"a name has more than {LONGEST_NAME} characters")
    return text


def _time(value: float) -> float:
    _require(abs(value) < _LARGEST_TIME, f"{value} is no time")
    return value


def _spans(counts: Iterable[int]) -> Iterable[tuple[int, int]]:
    return pairwise(accumulate(counts, initial=0))


def _or_nan(value: float | None) -> float:
    return math.nan if value is None else float(value)


def _or_none(value: float) -> float | None:
    return None if math.isnan(value) else value


def stamp_of(seconds: float) -> Time:
    """Return a time in seconds as a header's stamp."""
    whole = math.floor(seconds)
    return Time(sec=whole, nanosec=min(round((seconds - whole) * 1e9), 999_999_999))


def set_pose(pose: Pose, x: float, y: float, yaw: float) -> None:
    """Fill in a pose on the ground."""
    pose.position.x, pose.position.y = x, y
    pose.orientation.z, pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)


def _body_message(body: Body) -> msg.Body:
    return msg.Body(length=float(body.length), width=float(body.width))


def _body_from(message: msg.Body) -> Body:
    return Body(message.length, message.width)


def _columns(trajectory: Trajectory) -> _Columns:
    return (
        array("d", trajectory.breaks),
        array("B", map(len, trajectory.coefficients)),
        array("d", chain.from_iterable(trajectory.coefficients)),
    )


def _trajectory(
    start: float, breaks: Sequence[float], counts: Sequence[int], coefficients: Sequence[float]
) -> Trajectory:
    _require(0 < len(counts) <= MOST_PIECES, f"a trajectory needs 1 to {MOST_PIECES} pieces")
    _require(len(breaks) == len(counts) + 1, "`breaks` needs one value more than `counts`")
    _require(
        min(counts) > 0 and max(counts) <= MOST_COEFFICIENTS,
        f"a piece needs 1 to {MOST_COEFFICIENTS} coefficients",
    )
    _require(sum(counts) == len(coefficients), "`counts` does not add up to the coefficients")
    _require(math.isfinite(sum(coefficients) + sum(breaks)), "a number is not finite")
    _require(breaks[0] == 0 and sorted(breaks) == list(breaks), "`breaks` must rise from 0")
    _time(breaks[-1])
    return Trajectory(_time(start), breaks, [coefficients[a:b] for a, b in _spans(counts)])


def trajectory_message(trajectory: Trajectory | None) -> msg.Trajectory:
    """Return the message, which has no pieces for None."""
    if trajectory is None:
        return msg.Trajectory()
    breaks, counts, coefficients = _columns(trajectory)
    return msg.Trajectory(
        start=float(trajectory.start), breaks=breaks, counts=counts, coefficients=coefficients
    )


def trajectory_from(message: msg.Trajectory) -> Trajectory:
    """Read a trajectory that has at least one piece."""
    return _trajectory(message.start, message.breaks, message.counts, message.coefficients)


def proposal_message(proposal: Proposal) -> msg.Proposal:
    """Return the message."""
    return msg.Proposal(
        vehicle=proposal.vehicle,
        session=proposal.session,
        sequence=proposal.sequence,
        following=proposal.following,
        stamp=float(proposal.stamp),
        fingerprint=proposal.fingerprint,
        epoch=proposal.epoch,
        clock_lag=float(proposal.clock_lag),
        path=proposal.path,
        body=_body_message(proposal.body),
        method=proposal.method,
        trajectory=trajectory_message(proposal.trajectory),
    )


def proposal_from(message: msg.Proposal) -> Proposal:
    """Read a proposal."""
    return Proposal(
        vehicle=_name(message.vehicle),
        session=message.session,
        sequence=message.sequence,
        following=message.following,
        stamp=_time(message.stamp),
        fingerprint=_name(message.fingerprint),
        epoch=message.epoch,
        clock_lag=message.clock_lag,
        path=_name(message.path),
        body=_body_from(message.body),
        method=_name(message.method),
        trajectory=trajectory_from(message.trajectory),
    )


def decision_message(decision: Decision) -> msg.Decision:
    """Return the message."""
    return msg.Decision(**{**decision._asdict(), "verdict": int(decision.verdict)})


def decision_from(message: msg.Decision) -> Decision:
    """Read a decision."""
    return Decision(
        vehicle=message.vehicle,
        session=message.session,
        sequence=message.sequence,
        epoch=message.epoch,
        version=message.version,
        verdict=_choice(Verdict, message.verdict),
        reason=message.reason[: 4 * LONGEST_NAME],
    )


def status_message(status: Status) -> msg.Status:
    """Return the message."""
    return msg.Status(
        vehicle=status.vehicle,
        session=status.session,
        serial=status.serial,
        stamp=float(status.stamp),
        fingerprint=status.fingerprint,
        phase=int(status.phase),
        following=status.following,
        settled=status.settled,
        epoch=status.epoch,
        path=status.path,
        body=_body_message(status.body),
        position=float(status.position),
        method=status.method,
        trajectory=trajectory_message(status.trajectory),
    )


def status_from(message: msg.Status) -> Status:
    """Read a status."""
    return Status(
        vehicle=_name(message.vehicle),
        session=message.session,
        serial=message.serial,
        stamp=_time(message.stamp),
        fingerprint=_name(message.fingerprint),
        phase=_choice(Phase, message.phase),
        following=message.following,
        settled=message.settled,
        epoch=message.epoch,
        path=_name(message.path),
        body=_body_from(message.body),
        position=message.position,
        method=_name(message.method),
        trajectory=trajectory_from(message.trajectory) if message.trajectory.counts else None,
    )


def trip_message(trip: Trip) -> msg.Trip:
    """Return the message."""
    return msg.Trip(
        id=trip.id,
        path=trip.path,
        body=_body_message(trip.body),
        arrival=float(trip.arrival),
        method=trip.method,
        trajectory=trajectory_message(trip.trajectory),
        granted=_or_nan(trip.granted),
        cubic_failure=trip.cubic_failure,
        safety_stops=array("d", chain.from_iterable(trip.safety_stops)),
        emergency=bool(trip.emergency),
        partial=bool(trip.partial),
        planning_time=float(trip.planning_time),
    )


def trip_from(message: msg.Trip) -> Trip:
    """Read a trip."""
    stops, granted = message.safety_stops, _or_none(message.granted)
    _require(len(stops) % 2 == 0 and len(stops) <= MOST_PIECES, "`safety_stops` must hold pairs")
    _require(all(0 < side < math.inf for side in _body_from(message.body)), "the body has no size")
    return Trip(
        id=_name(message.id),
        path=_name(message.path),
        body=_body_from(message.body),
        arrival=_time(message.arrival),
        method=_name(message.method),
        trajectory=trajectory_from(message.trajectory),
        granted=None if granted is None else _time(granted),
        cubic_failure=message.cubic_failure[: 4 * LONGEST_NAME],
        safety_stops=tuple(zip(map(_time, stops[::2]), map(_time, stops[1::2]), strict=True)),
        emergency=message.emergency,
        partial=message.partial,
        planning_time=_time(message.planning_time),
    )


def assignment_message(arrival: Arrival, session: int, resume: Status | None) -> msg.Assignment:
    """Return the message that gives an arrival to the node with this session."""
    return msg.Assignment(
        session=session,
        id=arrival.id,
        time=float(arrival.time),
        path=arrival.path,
        speed=float(arrival.speed),
        body=_body_message(arrival.body),
        resume=[] if resume is None else [status_message(resume)],
    )


def assignment_from(message: msg.Assignment) -> tuple[Arrival, Status | None]:
    """Read an arrival, and the status from which to resume it."""
    body = _body_from(message.body)
    _require(all(0 < side < math.inf for side in body), "the body has no size")
    _require(0 <= message.speed < math.inf, f"{message.speed} is no speed")
    _require(message.id, "the trip has no id")
    arrival = Arrival(
        _name(message.id), _time(message.time), _name(message.path), message.speed, body
    )
    return arrival, status_from(message.resume[0]) if message.resume else None


def _windows_message(windows: Mapping[str, PathWindows]) -> msg.Windows:
    by_path = [points if slots is None else (*points, slots) for points, slots in windows.values()]
    stretches = list(chain.from_iterable(by_path))
    return msg.Windows(
        paths=list(windows),
        stretch_counts=array("I", map(len, by_path)),
        slotted=[each.slots is not None for each in windows.values()],
        begins=array("d", [each.begin for each in stretches]),
        ends=array("d", [each.end for each in stretches]),
        window_counts=array("I", [len(each.opens) for each in stretches]),
        opens=array("d", chain.from_iterable(each.opens for each in stretches)),
        closes=array("d", chain.from_iterable(each.closes for each in stretches)),
    )


def _windows_from(message: msg.Windows) -> dict[str, PathWindows]:
    opens, closes, counts = message.opens, message.closes, message.window_counts
    _require(len(opens) + len(counts) + len(message.paths) <= MOST_WINDOWS, "too many windows")
    _require(
        len(message.paths) == len(message.stretch_counts) == len(message.slotted)
        and sum(message.stretch_counts) == len(message.begins) == len(message.ends) == len(counts)
        and sum(counts) == len(opens) == len(closes),
        "the columns of `windows` do not match",
    )
    _require(
        not any(map(math.isnan, chain(opens, closes, message.begins, message.ends))),
        "a window is not a number",
    )
    stretches = tuple(
        Windows(begin, end, tuple(opens[a:b]), tuple(closes[a:b]))
        for begin, end, (a, b) in zip(message.begins, message.ends, _spans(counts), strict=True)
    )
    windows = {}
    for path, slotted, (a, b) in zip(
        message.paths, message.slotted, _spans(message.stretch_counts), strict=True
    ):
        _require(b > a or not slotted, "a slotted path has no stretch")
        windows[path] = (
            PathWindows(stretches[a : b - 1], stretches[b - 1])
            if slotted
            else PathWindows(stretches[a:b])
        )
    return windows


class SnapshotWriter:
    """Makes broadcasts. Most trajectories are in the last one too, and are not flattened again."""

    def __init__(self) -> None:
        self._flat: dict[Trajectory, _Columns] = {}

    def message(self, snapshot: Snapshot) -> msg.Snapshot:
        """Return the message."""
        return msg.Snapshot(
            epoch=snapshot.epoch,
            version=snapshot.version,
            stamp=float(snapshot.stamp),
            fingerprint=snapshot.fingerprint,
            mode=int(snapshot.mode),
            windows=_windows_message(snapshot.windows),
            reservations=self._reservations(snapshot.reservations),
        )

    def _reservations(self, rows: Sequence[Reservation]) -> msg.Reservations:
        trajectories = [row.trajectory for row in rows]
        flat = [self._flat.get(each) or _columns(each) for each in trajectories]
        self._flat = dict(zip(trajectories, flat, strict=True))
        breaks, counts, coefficients = array("d"), array("B"), array("d")
        for columns in flat:
            breaks += columns[0]
            counts += columns[1]
            coefficients += columns[2]
        return msg.Reservations(
            vehicles=[row.vehicle for row in rows],
            sequences=array("Q", [row.sequence for row in rows]),
            paths=[row.path for row in rows],
            lengths=array("d", [row.body.length for row in rows]),
            widths=array("d", [row.body.width for row in rows]),
            methods=[row.method for row in rows],
            standings=array("B", [row.standing for row in rows]),
            stuck_at=array("d", [_or_nan(row.stuck_at) for row in rows]),
            starts=array("d", [each.start for each in trajectories]),
            piece_counts=array("I", [len(each.coefficients) for each in trajectories]),
            breaks=breaks,
            counts=counts,
            coefficients=coefficients,
        )


class SnapshotReader:
    """Reads broadcasts. A reservation that has not changed comes back as the same object."""

    def __init__(self) -> None:
        self._known: dict[tuple[Any, ...], Reservation] = {}

    def read(self, message: msg.Snapshot) -> Snapshot:
        """Read a broadcast."""
        reservations = self._reservations(message.reservations)
        return Snapshot(
            epoch=message.epoch,
            version=message.version,
            stamp=_time(message.stamp),
            fingerprint=_name(message.fingerprint),
            mode=_choice(Mode, message.mode),
            windows=_windows_from(message.windows),
            reservations=reservations,
            alarms=tuple(row for row in reservations if row.standing != Standing.GRANTED),
        )

    def _reservations(self, message: msg.Reservations) -> tuple[Reservation, ...]:
        total, breaks, counts = len(message.vehicles), message.breaks, message.counts
        _require(total <= MOST_RESERVATIONS, "too many reservations")
        heads = (
            message.vehicles,
            message.sequences,
            message.paths,
            message.lengths,
            message.widths,
            message.methods,
            message.standings,
            [_or_none(position) for position in message.stuck_at],
            message.starts,
        )
        _require(
            all(len(column) == total for column in (*heads, message.piece_counts))
            and sum(message.piece_counts) == len(counts) == len(breaks) - total
            and sum(counts) == len(message.coefficients),
            "the columns of `reservations` do not match",
        )
        known, rows, first = {}, [], 0
        for index, (head, (a, b)) in enumerate(
            zip(zip(*heads, strict=True), _spans(message.piece_counts), strict=True)
        ):
            last = first + sum(counts[a:b])
            flat = breaks[a + index : b + index + 1], counts[a:b], message.coefficients[first:last]
            key = (head, flat[0].tobytes(), flat[1].tobytes(), flat[2].tobytes())
            row = known[key] = self._known.get(key) or _reservation(head, flat)
            rows.append(row)
            first = last
        self._known = known
        return tuple(rows)


def _reservation(head: tuple[Any, ...], flat: _Columns) -> Reservation:
    vehicle, sequence, path, length, width, method, standing, stuck_at, start = head
    return Reservation(
        vehicle=_name(vehicle),
        sequence=sequence,
        path=_name(path),
        body=Body(length, width),
        method=_name(method),
        trajectory=_trajectory(start, *flat),
        standing=_choice(Standing, standing),
        stuck_at=stuck_at,
    )
