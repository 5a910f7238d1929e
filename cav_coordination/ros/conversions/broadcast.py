"""The coordinator's snapshot: windows and reservations as columns."""

import math
from array import array
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any

from ... import msg
from ...conflicts.reservation import Reservation, Standing
from ...conflicts.windows import Ask, PathWindows, Request, Windows
from ...motion.limits import Body
from ...motion.trajectory import Trajectory
from ...protocol.messages import Mode, Snapshot
from .by_field import traffic_from, traffic_message
from .fields import checked_member, checked_name, checked_time, or_nan, or_none, require, spans
from .lanes import advice_from, advice_message
from .trajectories import Columns, columns_of, from_columns

MOST_RESERVATIONS = 10_000
MOST_WINDOWS = 1_000_000
_ASKED_TIMES = {Request.GIVE_WAY: math.inf, Request.HURRY: -math.inf}


def _windows_message(windows: Mapping[str, PathWindows]) -> msg.Windows:
    by_path = [
        path.points if path.slots is None else (*path.points, path.slots)
        for path in windows.values()
    ]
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
        lanes=[advice_message(path, each.lane) for path, each in windows.items() if each.lane],
    )


def _windows_from(message: msg.Windows) -> dict[str, PathWindows]:
    opens, closes, counts = message.opens, message.closes, message.window_counts
    require(len(opens) + len(counts) + len(message.paths) <= MOST_WINDOWS, "too many windows")
    require(
        len(message.paths) == len(message.stretch_counts) == len(message.slotted)
        and sum(message.stretch_counts) == len(message.begins) == len(message.ends) == len(counts)
        and sum(counts) == len(opens) == len(closes),
        "the columns of `windows` do not match",
    )
    require(
        not any(map(math.isnan, chain(opens, closes, message.begins, message.ends))),
        "a window is not a number",
    )
    stretches = tuple(
        Windows(begin, end, tuple(opens[a:b]), tuple(closes[a:b]))
        for begin, end, (a, b) in zip(message.begins, message.ends, spans(counts), strict=True)
    )
    require(len(message.lanes) <= len(message.paths), "there are more lanes than paths")
    windows, lanes = {}, {advice.path: advice_from(advice) for advice in message.lanes}
    for path, slotted, (a, b) in zip(
        message.paths, message.slotted, spans(message.stretch_counts), strict=True
    ):
        require(b > a or not slotted, "a slotted path has no stretch")
        slots = stretches[b - 1] if slotted else None
        windows[path] = PathWindows(stretches[a : b - slotted], slots, lanes.get(path))
    return windows


def _ask_from(time: float, room: float) -> Ask:
    request = next((key for key, value in _ASKED_TIMES.items() if value == time), Request.ARRIVE)
    return Ask(0.0 if request else time, room, request)


def _asked_time(ask: Ask) -> float:
    return _ASKED_TIMES.get(ask.request, ask.time)


def _asks_from(message: msg.Snapshot) -> dict[str, Ask]:
    names, times, rooms = message.asked, message.asked_times, message.asked_rooms
    require(len(names) == len(times) == len(rooms) <= MOST_RESERVATIONS, "the asks do not match")
    return dict(zip(map(checked_name, names), map(_ask_from, times, rooms), strict=True))


def _brake_times_from(message: msg.Snapshot) -> dict[str, float]:
    names, times = message.braking_later, message.brake_times
    require(len(names) == len(times) <= MOST_RESERVATIONS, "the brake times do not match")
    return dict(zip(map(checked_name, names), times, strict=True))


class SnapshotWriter:
    """Makes broadcasts. Most trajectories are in the last one too, and are not flattened again."""

    def __init__(self) -> None:
        self._flat: dict[Trajectory, Columns] = {}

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
            precedence=list(snapshot.precedence),
            brake_now=snapshot.brake_now,
            asked=list(snapshot.asks),
            asked_times=array("d", map(_asked_time, snapshot.asks.values())),
            asked_rooms=array("d", [ask.room for ask in snapshot.asks.values()]),
            braking_later=list(snapshot.brake_times),
            brake_times=array("d", snapshot.brake_times.values()),
            traffic=[] if snapshot.traffic is None else [traffic_message(snapshot.traffic)],
        )

    def _reservations(self, rows: Sequence[Reservation]) -> msg.Reservations:
        trajectories = [row.trajectory for row in rows]
        flat = [self._flat.get(each) or columns_of(each) for each in trajectories]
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
            stuck_at=array("d", [or_nan(row.stuck_at) for row in rows]),
            starts=array("d", [each.start for each in trajectories]),
            piece_counts=array("I", [len(each.coefficients) for each in trajectories]),
            breaks=breaks,
            counts=counts,
            coefficients=coefficients,
            u_mins=array("d", [row.u_min or 0.0 for row in rows]),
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
            stamp=checked_time(message.stamp),
            fingerprint=checked_name(message.fingerprint),
            mode=checked_member(Mode, message.mode),
            windows=_windows_from(message.windows),
            reservations=reservations,
            alarms=tuple(row for row in reservations if row.standing != Standing.GRANTED),
            precedence=tuple(map(checked_name, message.precedence[:MOST_RESERVATIONS])),
            brake_now=message.brake_now,
            asks=_asks_from(message),
            brake_times=_brake_times_from(message),
            traffic=traffic_from(message.traffic[0]) if message.traffic else None,
        )

    def _reservations(self, message: msg.Reservations) -> tuple[Reservation, ...]:
        total, breaks, counts = len(message.vehicles), message.breaks, message.counts
        require(total <= MOST_RESERVATIONS, "too many reservations")
        heads = (
            message.vehicles,
            message.sequences,
            message.paths,
            message.lengths,
            message.widths,
            message.methods,
            message.standings,
            [or_none(position) for position in message.stuck_at],
            message.starts,
            message.u_mins or [0.0] * total,
        )
        require(
            all(len(column) == total for column in (*heads, message.piece_counts))
            and sum(message.piece_counts) == len(counts) == len(breaks) - total
            and sum(counts) == len(message.coefficients),
            "the columns of `reservations` do not match",
        )
        known, rows, first = {}, [], 0
        for index, (head, (a, b)) in enumerate(
            zip(zip(*heads, strict=True), spans(message.piece_counts), strict=True)
        ):
            last = first + sum(counts[a:b])
            flat = breaks[a + index : b + index + 1], counts[a:b], message.coefficients[first:last]
            key = (head, flat[0].tobytes(), flat[1].tobytes(), flat[2].tobytes())
            row = known[key] = self._known.get(key) or _reservation(head, flat)
            rows.append(row)
            first = last
        self._known = known
        return tuple(rows)


def _reservation(head: tuple[Any, ...], flat: Columns) -> Reservation:
    vehicle, sequence, path, length, width, method, standing, stuck_at, start, u_min = head
    return Reservation(
        vehicle=checked_name(vehicle),
        sequence=sequence,
        path=checked_name(path),
        body=Body(length, width),
        method=checked_name(method),
        trajectory=from_columns(start, *flat),
        standing=checked_member(Standing, standing),
        stuck_at=stuck_at,
        u_min=u_min or None,
    )
