"""The figures that sum up a run."""

from __future__ import annotations

import math
from array import array
from collections import Counter, defaultdict, deque
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from itertools import chain
from typing import Any

import numpy as np

from ...road.lanes import entry_lanes
from ..check.arrays import Array
from ..check.clearance import least_clearance
from ..check.comfort import danger_stops_of
from ..check.layout import layout_of
from ..check.motions import Motions
from ..check.passages import crossing_pairs, following_pairs, least_rear_end_headway
from ..record.files import Json, Record, is_human
from .distribution import Distribution
from .fallbacks import fallback_note, fallbacks_of
from .flow import FlowCounter
from .metrics import Meter, TripMetrics, tracking_errors

_BATCH = 256
# Trips of each path that are carried into the next batch, for the headways across the seam.
_CARRIED = 8


@dataclass(frozen=True)
class Summary:
    """SI units; flows are in vehicles per hour. A figure that does not apply is None.

    Effort, the ride, headways and planning times are those of the automated vehicles.
    """

    vehicles: int
    expected: int | None
    duration: float  # until the last exit
    flow: float | None  # exits from flow_begin to flow_end: the steady window
    flow_per_lane: float | None  # over the entry lanes that had traffic
    flow_begin: float | None
    flow_end: float | None
    delay_mean: float | None
    delay_p95: float | None
    delay_max: float | None
    effort_mean: float | None  # the integral of u**2
    jerk_mean: float | None  # the integral of jerk**2
    jerk_max: float | None
    stops: int
    emergency_stops: int
    min_rear_end: float | None
    min_lateral: float | None
    methods: Mapping[str, int]
    planning_p50: float | None
    planning_p99: float | None
    planning_max: float | None
    tracking_p50: float | None
    tracking_p99: float | None
    tracking_max: float | None
    extra: Mapping[str, Any] = field(default_factory=dict)
    unfinished: int = 0  # trips; they count towards all kinds of stop and the tracking error
    revisions: int = 0  # changes to granted plans that the coordinators asked for
    revisions_max: int = 0  # on one trip
    priority_delay_mean: float | None = None  # of the emergency vehicles
    priority_delay_max: float | None = None
    delay_human_mean: float | None = None
    delay_automated_mean: float | None = None
    walks: int = 0  # over pedestrian crossings
    kerb_wait_mean: float | None = None
    kerb_wait_max: float | None = None
    jump_max: float | None = None  # the largest step in acceleration
    lateral_max: float | None = None  # the largest sideways acceleration
    acceleration_max: float | None = None
    braking_max: float | None = None  # the largest -u
    danger_stops: int = 0
    planner: str = ""
    crossings: Mapping[str, int] = field(default_factory=dict)  # by the method that planned them
    fallbacks: int | None = None  # crossings; None if no trip has `methods`
    fallback_trips: int | None = None
    # These need the whole record, and are None until it has been checked.
    clearance_min: float | None = None  # the least distance between two vehicles' bodies
    violations: int | None = None
    collisions: int | None = None  # pairs that touched; each is a violation too

    def to_json(self) -> Json:
        """Return the form kept in run.json. Planning times stay out: they differ between runs."""
        figures = {k: v for k, v in asdict(self).items() if not k.startswith("planning_")}
        del figures["planner"]  # which run.json has already
        extra: Json = figures.pop("extra")
        return figures | {key: value for key, value in extra.items() if key not in figures}


class Summarizer:
    """Sums up trips as they finish, a batch at a time, and keeps only their exit times."""

    def __init__(self, run: Json) -> None:
        self._run = run
        self._meter, self._layout = Meter(run), layout_of(run)
        self._batch: list[Json] = []
        self._carried: dict[str, deque[Json]] = defaultdict(lambda: deque(maxlen=_CARRIED))
        self._poses: dict[str, array[float]] = defaultdict(lambda: array("d"))
        self._planning_times: list[float] = []
        self._methods: Counter[str] = Counter()
        self._delay, self._effort, self._jerk, self._peak_jerk, self._planning, self._tracking = (
            Distribution() for _ in range(6)
        )
        self._priority_delay, self._kerb_wait = Distribution(), Distribution()
        self._human_delay, self._automated_delay = Distribution(), Distribution()
        self._peak_jump, self._peak_lateral = Distribution(), Distribution()
        self._peak_acceleration, self._peak_braking = Distribution(), Distribution()
        self._crossings: Counter[str] = Counter()
        self._trips_by_fallbacks: Counter[int] = Counter()  # of those that have `methods`
        self._last_laps: dict[str, Json] = {}  # by car
        self._revisions = self._most_revisions = 0
        self._stops = self._danger_stops = self._emergencies = self._unfinished = 0
        self._flow = FlowCounter()
        self._rear_end = self._lateral = math.inf

    def add(self, trip: Json, planning_time: float | None = None) -> None:
        """Count one line of trips.jsonl."""
        # Summed up one trip late, so that the last poses of a trip can still come in.
        if len(self._batch) == _BATCH:
            self._sum_up_batch()
        self._batch.append(trip)
        if planning_time is not None and not is_human(trip):
            self._planning_times.append(planning_time)

    def add_unfinished(self, trips: list[Json]) -> None:
        """Count the lines of unfinished.jsonl."""
        if trips:
            self._unfinished += len(trips)
            motions = Motions(trips)
            metrics = self._meter.measure(motions)
            self._sum_up_driving(trips, motions, metrics)
            self._flow.add_unfinished(_arrivals(trips), motions.end, metrics.delay)

    def add_walk(self, walk: Json) -> None:
        """Count one line of walks.jsonl."""
        self._kerb_wait.add(np.array([walk["start"] - walk["arrival"]]))

    def add_pose(self, trip_id: str, time: float, x: float, y: float) -> None:
        """Keep a pose until its trip is summed up."""
        self._poses[trip_id].extend((time, x, y))

    def summary(self, extra: Mapping[str, Any] | None = None) -> Summary:
        """Return the figures so far."""
        self._sum_up_batch()
        count = self._methods.total()
        lanes = entry_lanes(self._meter.paths.values())
        flow, flow_begin, flow_end = self._flow.steady() or (None, None, None)
        fallbacks = self._trips_by_fallbacks
        return Summary(
            vehicles=count,
            expected=self._run.get("expected_trips"),
            duration=self._flow.last_exit if count else 0.0,
            flow=flow,
            flow_per_lane=flow and flow / len({lanes[path] for path in self._carried}),
            flow_begin=flow_begin,
            flow_end=flow_end,
            delay_mean=self._delay.mean,
            delay_p95=self._delay.percentile(95),
            delay_max=self._delay.maximum,
            effort_mean=self._effort.mean,
            jerk_mean=self._jerk.mean,
            jerk_max=self._peak_jerk.maximum,
            stops=self._stops,
            emergency_stops=self._emergencies,
            min_rear_end=self._rear_end if self._rear_end < math.inf else None,
            min_lateral=self._lateral if self._lateral < math.inf else None,
            methods=dict(sorted(self._methods.items())),
            planning_p50=self._planning.percentile(50),
            planning_p99=self._planning.percentile(99),
            planning_max=self._planning.maximum,
            tracking_p50=self._tracking.percentile(50),
            tracking_p99=self._tracking.percentile(99),
            tracking_max=self._tracking.maximum,
            extra=dict(extra or {}),
            unfinished=self._unfinished,
            revisions=self._revisions,
            revisions_max=self._most_revisions,
            priority_delay_mean=self._priority_delay.mean,
            priority_delay_max=self._priority_delay.maximum,
            delay_human_mean=self._human_delay.mean,
            delay_automated_mean=self._automated_delay.mean,
            walks=self._kerb_wait.count,
            kerb_wait_mean=self._kerb_wait.mean,
            kerb_wait_max=self._kerb_wait.maximum,
            jump_max=self._peak_jump.maximum,
            lateral_max=self._peak_lateral.maximum,
            acceleration_max=self._peak_acceleration.maximum,
            braking_max=self._peak_braking.maximum,
            danger_stops=self._danger_stops,
            planner=str(self._run.get("planner") or ""),
            crossings=dict(sorted(self._crossings.items())),
            fallbacks=sum(fallbacks.elements()) if fallbacks else None,
            fallback_trips=fallbacks.total() - fallbacks[0] if fallbacks else None,
        )

    def _sum_up_batch(self) -> None:
        batch, self._batch = self._batch, []
        if not batch:
            return
        # A trip that was over before this cannot lower either least headway.
        since = min(trip["pieces"][0]["start"] for trip in batch)
        since -= max(self._rear_end, self._lateral)
        recent = (trip for trip in chain(*self._carried.values()) if _end(trip) >= since)
        carried = {id(trip): trip for trip in chain(recent, self._last_laps.values())}
        motions = Motions([*batch, *carried.values()])
        metrics = TripMetrics(*(values[: len(batch)] for values in self._meter.measure(motions)))
        self._delay.add(metrics.delay)
        self._priority_delay.add(metrics.delay[[bool(trip.get("priority")) for trip in batch]])
        revisions = [int(trip.get("revisions", 0)) for trip in batch]
        self._revisions += sum(revisions)
        self._most_revisions = max(self._most_revisions, *revisions)
        by_hand = np.array(list(map(is_human, batch)))
        automated = TripMetrics(*(values[~by_hand] for values in metrics))
        self._human_delay.add(metrics.delay[by_hand])
        self._automated_delay.add(automated.delay)
        self._effort.add(automated.effort)
        self._jerk.add(automated.jerk)
        self._peak_jerk.add(automated.peak_jerk)
        self._peak_jump.add(automated.peak_jump)
        self._peak_lateral.add(automated.peak_lateral)
        self._peak_acceleration.add(automated.peak_acceleration)
        self._peak_braking.add(automated.peak_braking)
        self._planning.add(np.array(self._planning_times))
        self._planning_times.clear()
        self._sum_up_driving(batch, motions, metrics)
        self._methods.update(trip["method"] for trip in batch)
        self._crossings.update(chain(*(trip.get("methods", [trip["method"]]) for trip in batch)))
        self._trips_by_fallbacks.update(fallbacks_of(trip) for trip in batch if "methods" in trip)
        self._flow.add(_arrivals(batch), motions.end[: len(batch)], metrics.delay)

        layout, motions = self._layout, motions.automated
        crossing = crossing_pairs(layout, motions)
        gaps = crossing.second_time - crossing.first_time
        self._rear_end = least_rear_end_headway(
            motions, following_pairs(layout, motions), self._rear_end
        )
        self._lateral = float(gaps.min(initial=self._lateral))
        for trip in batch:
            self._carried[trip["path"]].append(trip)
            if self._meter.paths[trip["path"]].next is not None:
                self._last_laps[trip["id"].rpartition(".")[0]] = trip

    def _sum_up_driving(self, trips: list[Json], motions: Motions, metrics: TripMetrics) -> None:
        """Count what holds for unfinished trips too. These trips are the first of `motions`."""
        self._stops += int(metrics.stops.sum())
        self._danger_stops += sum(len(danger_stops_of(trip)) for trip in trips)
        self._emergencies += sum(trip.get("emergency", False) for trip in trips)
        for index, trip in enumerate(trips):
            if trip["id"] in self._poses:
                time, x, y = np.array(self._poses.pop(trip["id"])).reshape(-1, 3).T
                same = np.full(len(time), index)
                self._tracking.add(tracking_errors(self._layout, motions, same, time, x + 1j * y))


def _end(trip: Json) -> float:
    last = trip["pieces"][-1]
    return float(last["start"] + last["duration"])


def _arrivals(trips: list[Json]) -> Array:
    return np.array([trip["arrival"] for trip in trips], dtype=float)


def summarize(record: Record) -> Summary:
    """Return the summary of a record, worked out from its trips. Violations are not counted."""
    summarizer = Summarizer(record.run)
    if (poses := record.poses) is not None:
        columns = (poses.trip, poses.time, poses.x, poses.y)
        for trip, time, x, y in zip(*columns, strict=True):
            summarizer.add_pose(poses.ids[trip], time, x, y)
    for line in record.trips:
        summarizer.add(line, record.planning_times.get(line["id"]))
    summarizer.add_unfinished(record.unfinished)
    for walk in record.walks:
        summarizer.add_walk(walk)
    return replace(summarizer.summary(), clearance_min=least_clearance(record))


def format_summary(summary: Summary) -> str:
    """Return the closing lines of a run. Figures that do not apply are left out."""

    def figures(unit: str, digits: int, factor: float = 1.0, **values: float | None) -> str:
        return ", ".join(
            f"{name.replace('_', '-')} {round(value * factor, digits) + 0.0:.{digits}f} {unit}"
            for name, value in values.items()
            if value is not None
        )

    s, has_ride = summary, summary.effort_mean is not None
    of_expected = "" if s.expected in (None, s.vehicles) else f" of {s.expected}"
    rows = {
        "vehicles": f"{s.vehicles}{of_expected} in {s.duration:.1f} s",
        "unfinished trips": s.unfinished,
        "served flow": s.flow is not None
        and f"{s.flow:.0f} per hour, {s.flow_per_lane:.0f} per entry lane "
        f"(from {s.flow_begin:.0f} to {s.flow_end:.0f} s)",
        "delay": figures("s", 2, mean=s.delay_mean, p95=s.delay_p95, max=s.delay_max),
        "emergency vehicles": s.priority_delay_max is not None
        and "delay " + figures("s", 2, mean=s.priority_delay_mean, max=s.priority_delay_max),
        "human drivers": s.delay_human_mean is not None
        and f"{s.methods.get('human', 0)}; mean delay "
        + figures("s", 2, human=s.delay_human_mean, automated=s.delay_automated_mean),
        "pedestrians": s.walks
        and f"{s.walks}; wait " + figures("s", 1, mean=s.kerb_wait_mean, max=s.kerb_wait_max),
        "revisions": s.revisions and f"{s.revisions}, at most {s.revisions_max} on one trip",
        "integral of u^2": has_ride and f"mean {s.effort_mean:.3g} m^2/s^3",
        "jerk": has_ride
        and f"mean integral of j^2 {s.jerk_mean:.3g} m^2/s^5, peak {s.jerk_max:.3g} m/s^3",
        "acceleration": has_ride
        and f"peak {s.acceleration_max:.2f} m/s^2, hardest braking {s.braking_max:.2f} m/s^2",
        "ride": has_ride
        and f"largest step in u {s.jump_max:.2f} m/s^2, sideways peak {s.lateral_max:.2f} m/s^2",
        "stops": str(s.stops),
        "stops for danger": s.danger_stops,
        "emergency stops": s.emergency_stops,
        "smallest headways": figures("s", 3, rear_end=s.min_rear_end, lateral=s.min_lateral),
        "least clearance": s.clearance_min is not None and f"{s.clearance_min:.3f} m",
        "crossings": ", ".join(
            f"{method} {count} ({count / sum(s.crossings.values()):.1%})"
            for method, count in s.crossings.items()
        ),
        "planning time": figures(
            "ms", 2, 1e3, median=s.planning_p50, p99=s.planning_p99, max=s.planning_max
        ),
        "tracking error": figures(
            "mm", 1, 1e3, median=s.tracking_p50, p99=s.tracking_p99, max=s.tracking_max
        ),
        "violations": s.violations is not None and str(s.violations),
        "collisions": s.collisions,
    }
    table = "\n".join(f"{label:<19}{text}" for label, text in rows.items() if text)
    return f"{table}\n\n{note}" if (note := fallback_note(vars(s))) else table
