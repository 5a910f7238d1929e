"""The rules that each trip must keep on its own."""

import math
from collections.abc import Iterator, Mapping
from functools import partial
from itertools import chain, repeat
from typing import Any

import numpy as np

from ..record.files import is_human
from . import polynomials, tolerances
from .findings import Finding, worst_findings
from .layout import Layout
from .motions import Motions

_BINDS_HUMANS = "coverage", "continuity", "arrival", "reversing"


class TripRules:
    """Each rule reports a trip at most once, where it is broken worst.

    The first `finished` trips claim to have reached the ends of their paths.
    """

    def __init__(
        self, run: Mapping[str, Any], layout: Layout, motions: Motions, finished: int
    ) -> None:
        self._motions = motions
        self._report = partial(worst_findings, motions.trips)
        self._layout = layout
        self._limits = run["limits"]
        self._vehicle = run["vehicle"]
        self._roads = [layout.roads[trip["path"]] for trip in motions.trips]
        self._everyone = np.arange(len(motions))
        self._finished = self._everyone < finished
        self._strongest = max(abs(self._limits["u_min"]), abs(self._limits["u_max"]))
        self._metres = tolerances.POSITION * motions.width
        self._speed = tolerances.SPEED * self._limits["v_max"]
        zone_start = np.array([road.zone_start for road in self._roads])
        inside = np.maximum(zone_start, motions.begin_position) + self._metres
        self._zone_entry = motions.time_past(self._everyone, inside)
        self._enters_zone = motions.end_position > inside

    def findings(self) -> Iterator[Finding]:
        """Yield all that is wrong with single trips. Grants and limits do not bind a human."""
        humans = {trip["id"] for trip in self._motions.trips if is_human(trip)}
        for found in chain(
            self._coverage(),
            self._continuity(),
            self._entries(),
            self._handovers(),
            self._general_limits(),
            self._least_speed(),
            self._local_limits(),
        ):
            if found.trips[0] not in humans or found.kind in _BINDS_HUMANS:
                yield found

    def _coverage(self) -> Iterator[Finding]:
        m = self._motions
        is_partial = np.array([trip.get("partial", False) for trip in m.trips], dtype=bool)
        off_start = np.where(is_partial, -m.begin_position, np.abs(m.begin_position))
        excess, text = off_start - self._metres, "begins at s = {:.6g} m, not at 0"
        yield from self._report("coverage", self._everyone, m.begin, excess, text, m.begin_position)

        length, last = np.array([road.length for road in self._roads]), m.end_position
        slack = self._metres + tolerances.TIME * self._limits["v_max"]
        excess = self._finished * np.abs(length - last) - slack
        text = "ends at s = {:.6g} m, and its path at {:.6g} m"
        yield from self._report("coverage", self._everyone, m.end, excess, text, last, length)

    def _continuity(self) -> Iterator[Finding]:
        m = self._motions
        before = np.flatnonzero(m.owner[1:] == m.owner[:-1])
        trip, time = m.owner[before], m.start[before + 1]
        gap = time - m.start[before] - m.duration[before]
        speed = polynomials.value(m.speed_table, m.duration)[before]
        jump = m.table[0, before + 1] - m.reached[before]
        jolt = m.speed_table[0, before + 1] - speed
        for step, slack, what in (
            (gap, tolerances.TIME, "time by {:.6g} s"),
            (jump, self._metres[trip] + tolerances.TIME * np.abs(speed), "position by {:.6g} m"),
            (jolt, self._speed + tolerances.TIME * self._strongest, "speed by {:.6g} m/s"),
        ):
            text = f"jumps in {what} between two pieces"
            yield from self._report("continuity", trip, time, np.abs(step) - slack, text, step)

    def _entries(self) -> Iterator[Finding]:
        m = self._motions
        early = np.array([trip["arrival"] for trip in m.trips]) - m.begin
        excess, text = early - tolerances.TIME, "enters {:.6g} s before its arrival"
        yield from self._report("arrival", self._everyone, m.begin, excess, text, early)

        stated = (trip.get("granted", -math.inf) for trip in m.trips)
        granted = np.array([math.inf if time is None else time for time in stated])
        ungranted = np.where(self._enters_zone, granted - self._zone_entry, 0.0)
        excess, is_granted = ungranted - tolerances.TIME, granted < math.inf
        for trips, text in (
            (is_granted, "enters the control zone {:.6g} s before it holds a grant"),
            (~is_granted, "enters the control zone without a grant"),
        ):
            time, counted = self._zone_entry, np.where(trips, excess, 0.0)
            yield from self._report("grant", self._everyone, time, counted, text, ungranted)

    def _handovers(self) -> Iterator[Finding]:
        """A vehicle needs each area's own grant before it drives into that area."""
        m = self._motions
        rows = [
            (index, area["name"], area["begin"], granted)
            for index, line in enumerate(m.trips)
            if "granted" in line or "grants" in line  # Or else the record does not tell.
            for area, granted in zip(
                self._roads[index].areas,
                chain(line.get("grants", ()), repeat(math.inf)),
                strict=False,
            )
        ]
        if not rows:
            return
        trip, names, begin, granted = map(np.array, zip(*rows, strict=True))
        inside = begin + self._metres[trip]
        enters = m.time_past(trip, inside)
        late = np.where(m.end_position[trip] > inside, granted - enters, 0.0)
        text = "enters {} at s = {:.5g} m before it holds that area's grant"
        yield from self._report(
            "handover", trip, enters, late - tolerances.TIME, text, names, begin
        )

    def _general_limits(self) -> Iterator[Finding]:
        m, limits = self._motions, self._limits
        slowest, slowest_at, fastest, fastest_at = m.speed_range
        least, least_at, most, most_at = m.acceleration_range
        v_max, u_min, u_max = (
            m.own_limit(key, limits)[m.owner] for key in ("v_max", "u_min", "u_max")
        )
        braking_slack, engine_slack = (
            tolerances.ACCELERATION * np.maximum(self._strongest, own) for own in (-u_min, u_max)
        )
        for kind, values, elapsed, limit, excess, unit in (
            ("v_max", fastest, fastest_at, v_max, fastest - v_max - self._speed, "m/s"),
            ("reversing", slowest, slowest_at, 0 * v_max, -slowest - self._speed, "m/s"),
            ("u_max", most, most_at, u_max, most - u_max - engine_slack, "m/s^2"),
            ("u_min", least, least_at, u_min, u_min - least - braking_slack, "m/s^2"),
        ):
            text = "reaches {:.6g} " + unit + "; the limit is {:g}"
            yield from self._report(kind, m.owner, m.start + elapsed, excess, text, values, limit)

    def _least_speed(self) -> Iterator[Finding]:
        m = self._motions
        zones = {path: self._layout.roads[path].zones(self._limits["v_min"]) for path in m.by_path}
        rows = [
            (index, road.length, *zone)
            for index, road in enumerate(self._roads)
            for zone in zones[road.id]
        ]
        if not rows:
            return
        trip, length, first, last, v_min = map(np.array, zip(*rows, strict=True))
        slack = self._metres[trip]
        enters = m.time_past(trip, np.maximum(first, m.begin_position[trip]) + slack)
        leaves = np.where(last < length, m.time_past(trip, last - slack), m.end[trip])
        spans = [
            (index, least, *span)
            for index, least, since, until in zip(trip, v_min, enters, leaves, strict=True)
            for span in _split_at_stops(since, until, m.trips[index])
        ]
        if not spans:
            return
        trip, v_min, begin, end, excused = map(np.array, zip(*spans, strict=True))
        span, piece, low, high = m.cut(trip, begin, end)
        speed, elapsed, _, _ = polynomials.extremes(m.speed_table[:, piece], low, high)
        excess = v_min[span] - speed - self._speed - tolerances.TIME * self._strongest
        time, shown = m.start[piece] + elapsed, (speed.round(7) + 0.0, v_min[span])
        for is_note, reason in ((False, "; the limit is {:g}"), (True, " in a safety stop")):
            text = "slows to {:.6g} m/s in the control zone" + reason
            counted = np.where(excused[span] == is_note, excess, 0.0)
            yield from self._report(
                "v_min", trip[span], time, counted, text, *shown, is_note=is_note
            )

    def _local_limits(self) -> Iterator[Finding]:
        m, v_max = self._motions, self._limits["v_max"]
        lateral, roads = self._limits.get("lateral_acceleration"), self._layout.roads
        lanes = {path: roads[path].lane_limits for path in m.by_path}
        curves = {path: roads[path].curve_limits(lateral, self._vehicle) for path in m.by_path}
        for kind, sections in ("lane-limit", lanes), ("curve-limit", curves):
            binding = {path: [s for s in own if s[2] < v_max] for path, own in sections.items()}
            trip, time, speed, (begin, end, top) = m.top_speeds(binding, tolerances.TIME)
            excess = speed - top - self._speed
            text = "reaches {:.6g} m/s between s = {:.5g} and {:.5g} m, where the limit is {:.6g}"
            yield from self._report(kind, trip, time, excess, text, speed, begin, end, top)


def _split_at_stops(
    begin: float, end: float, trip: Mapping[str, Any]
) -> Iterator[tuple[float, float, bool]]:
    """Yield (from, to, whether in a safety stop), covering `begin` to `end`."""
    for stop_begin, stop_end in sorted(trip.get("safety_stops", ())):
        stop_begin, stop_end = max(stop_begin, begin), min(stop_end, end)
        if stop_end > stop_begin:
            if stop_begin - begin > tolerances.TIME:
                yield begin, stop_begin, False
            yield stop_begin, stop_end, True
            begin = stop_end
    if end - begin > tolerances.TIME:
        yield begin, end, False
