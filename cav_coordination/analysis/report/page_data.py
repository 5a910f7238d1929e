"""Pack what the page's scripts need: JSON for the small things, typed arrays for the large."""

import base64
import gzip
from collections import Counter
from dataclasses import asdict, replace

import msgspec
import numpy as np

from ..check.arrays import Array
from ..check.checker import Audit, audit
from ..check.comfort import danger_stops_of
from ..check.layout import Road
from ..figures import palette
from ..record.files import Json, Poses, is_human
from ..record.policies import policies_in
from ..summary.fallbacks import fallback_note, fallbacks_of
from .areas import Journeys, journeys_of
from .comparison import comparison_of
from .decks import decks
from .histograms import histograms, ride_histograms
from .streets import Streets
from .tallies import cumulative_counts, path_tallies
from .view import RunView

_MOST_FINDINGS = 200
_MOST_POSES = 300_000


def pack(view: RunView) -> str:
    """Return base64 of gzip of: the JSON's length in 4 bytes, the JSON, the arrays.

    In this form no text from the record can be taken for markup.
    """
    journeys, streets, drawn = journeys_of(view), Streets(view.run), _with_unfinished(view)
    arrays = _arrays(drawn, journeys)
    areas = [t._asdict() | {"streets": streets.meeting_at(t.x, t.y)} for t in journeys.tallies]
    facts = _facts(view) | _map(drawn, streets) | _road_users(drawn) | {"areas": areas}
    facts |= {"arrays": [[k, a.dtype.name, a.nbytes] for k, a in arrays.items()]}
    text = msgspec.json.encode(facts, enc_hook=float)  # with null for NaN, which browsers refuse
    blob = b"".join(
        [len(text).to_bytes(4, "little"), text, *(a.tobytes() for a in arrays.values())]
    )
    return base64.b64encode(gzip.compress(blob, compresslevel=6, mtime=0)).decode()


def _with_unfinished(view: RunView) -> RunView:
    """Trips that were given up count in no figure, but are drawn: a violation may name them."""
    record = view.record
    begun = [trip | {"partial": True, "unfinished": True} for trip in record.unfinished]
    return RunView(replace(record, trips=record.trips + begun, unfinished=[])) if begun else view


def _facts(view: RunView) -> Json:
    run = view.run
    settings = {key: str(run[key]) for key in ("planner", "policy", "seed") if key in run}
    if "policy" in run:
        settings["policy"] = policies_in(run)
    return {
        "name": view.name,
        "folder": view.folder.resolve().name if view.folder else view.name,
        "settings": settings,
        "margins": run.get("margins"),
        "comparison": comparison_of(view),
        "limits": run["limits"],
        "comfort": run.get("comfort"),
        "headway": run["headway"],
        "vehicle": run["vehicle"],
        "summary": asdict(view.summary),
        "fallbackNote": fallback_note(vars(view.summary)),
        "cutShort": view.record.cut_short,
        "audit": _verdict(audit(view.record)),
        "colours": {name.lower(): value for name, value in vars(palette).items() if name.isupper()},
        "methods": [style._asdict() for style in view.styles],
        "window": view.window,
        "busiestTime": view.busiest_time,
        "busiestPath": view.layout.index[view.busiest_path],
        "boxes": {"junction": view.junction_box, "whole": view.whole_box},
        "histograms": [histogram._asdict() for histogram in histograms(view)],
        "rideHistograms": [histogram._asdict() for histogram in ride_histograms(view)],
        "framing": "whole" if view.is_shown_whole else "junction",
        "cumulative": [counts._asdict() for counts in cumulative_counts(view)],
        "tallies": [tally._asdict() for tally in path_tallies(view)],
    }


def _map(view: RunView, streets: Streets) -> Json:
    run, in_use, lights = view.run, view.motions.by_path, view.run.get("lights", ())
    return {
        "paths": [
            {
                **_line(road),
                "heights": road.heights.tolist(),
                "zones": [zone._asdict() for zone in view.zones(road)],
                "runOut": view.run_out(name),
                "topSpeeds": view.top_speeds(road),
                "bends": view.meter.bends(name).round(6).tolist() if name in in_use else [],
                "points": view.sides_of(name),
                "crossings": view.crossings_on(road),
                "areas": [area["begin"] for area in road.areas],
                "stopLines": sorted(
                    (position, number)
                    for number, light in enumerate(lights)
                    for position in light["paths"].get(name, ())
                ),
                "streets": streets.along(road),
            }
            for name, road in view.layout.roads.items()
        ],
        "points": [[place.real, place.imag] for place in view.point_places.tolist()],
        "lights": [
            {key: light[key] for key in ("x", "y", "yaw")} | {"greens": greens.tolist()}
            for light, greens in zip(lights, view.greens, strict=True)
        ],
        "person": run.get("person"),
        "decks": [deck._asdict() for deck in decks(view.layout, run["vehicle"]["width"])],
        "crossings": [
            _line(Road(crossing)) | {"width": crossing["width"]}
            for crossing in run.get("crossings", ())
        ],
        "streets": [
            _line(Road({"id": street["name"], "points": street["points"]}))
            for street in run.get("streets", ())
        ],
    }


def _road_users(view: RunView) -> Json:
    trips, poses = view.record.trips, view.record.poses
    numbers = {crossing["id"]: k for k, crossing in enumerate(view.run.get("crossings", ()))}
    return {
        "span": view.span,
        "ids": [trip["id"] for trip in trips],
        "cubicFailures": [str(trip.get("cubic_failure", "")) for trip in trips],
        "emergencies": [index for index, trip in enumerate(trips) if trip.get("emergency")],
        "dangerStops": [danger_stops_of(trip) for trip in trips],
        "priority": [index for index, trip in enumerate(trips) if trip.get("priority")],
        "unfinished": [index for index, trip in enumerate(trips) if trip.get("unfinished")],
        "humans": [index for index, trip in enumerate(trips) if is_human(trip)],
        "grants": [trip.get("grants") or [trip.get("granted")] for trip in trips],
        "nextLaps": view.motions.laps_in_a_row(view.layout).T.tolist(),
        "walks": [
            {key: walk.get(key) for key in ("id", "arrival", "speed", "backwards", "jaywalks")}
            | {"crossing": numbers[walk["crossing"]]}
            | dict(zip(("start", "halts", "goesOn", "end"), way.times.tolist(), strict=True))
            for walk, way in zip(view.record.walks, view.ways, strict=True)
        ],
        "poseIds": poses.ids if poses else None,
    }


def _line(road: Road) -> Json:
    x, y = road.corners.real.tolist(), road.corners.imag.tolist()
    return {"id": road.id, "x": x, "y": y, "stations": road.stations.tolist()}


def _verdict(result: Audit) -> Json:
    return {
        "counts": Counter(finding.kind for finding in result.violations),
        "notes": len(result.notes),
        "findings": [
            {
                "text": str(finding),
                "trips": finding.trips[:2],
                "time": finding.time,
                "note": is_note,
            }
            for is_note, findings in enumerate(result)
            for finding in findings[:_MOST_FINDINGS]
        ],
    }


def _arrays(view: RunView, journeys: Journeys) -> dict[str, Array]:
    motions, following = view.motions, view.rear_end_bounds
    sides = np.arange(2 * len(view.layout.points) + 1)
    integers = {
        "path": view.road,
        "method": view.method,
        "stops": view.metrics.stops,
        "fallbacks": np.array([fallbacks_of(trip) for trip in motions.trips]),
        "revisions": np.array([trip.get("revisions", 0) for trip in motions.trips]),
        "firstPiece": np.append(motions.first, len(motions.start)),
        "leader": following.leader,
        "follower": following.follower,
        "firstPassage": view.passages.side.searchsorted(sides),
        "passageTrip": view.passages.trip,
        "firstStage": journeys.trip.searchsorted(np.arange(len(motions) + 1)),
        "stageArea": journeys.area,
    }
    singles = {
        "length": motions.length,
        "width": motions.width,
        "delay": view.metrics.delay,
        "effort": view.metrics.effort,
        "peakJerk": view.metrics.peak_jerk,
        "peakJump": view.metrics.peak_jump,
        "peakLateral": view.metrics.peak_lateral,
        "rearEnd": view.rear_end_headway,
        "lateral": view.lateral_headway,
        "planning": view.planning_time,
        "pieceStart": motions.start - motions.begin[motions.owner],
        "coefficients": motions.table.ravel(),
        "sharedBegin": following.begin,
        "sharedEnd": following.end,
        "sharedOffset": following.offset,
        "stageDelay": journeys.delay,
        "stageElapsed": journeys.entered - motions.begin[journeys.trip],
        "passageElapsed": view.passages.time - motions.begin[view.passages.trip],
    }
    doubles = {"arrival": view.arrival, "begin": motions.begin, "end": motions.end}
    if view.record.poses is not None:
        poses = _thinned(view.record.poses)
        integers["firstPose"] = poses.trip.searchsorted(np.arange(len(poses.ids) + 1))
        doubles["poseTime"] = poses.time
        singles |= {"poseX": poses.x, "poseY": poses.y, "poseYaw": np.unwrap(poses.yaw)}
    kinds = ((integers, "<i4"), (singles, "<f4"), (doubles, "<f8"))
    return {name: array.astype(kind) for group, kind in kinds for name, array in group.items()}


def _thinned(poses: Poses) -> Poses:
    """Return evenly fewer poses, by trip and time, with the first and last of each trip."""
    order = np.lexsort((poses.time, poses.trip))
    kept = np.zeros(len(order), dtype=bool)
    kept[:: len(order) // _MOST_POSES + 1] = True
    kept |= np.diff(poses.trip[order], prepend=-1) != 0
    kept |= np.diff(poses.trip[order], append=-1) != 0
    return Poses(poses.ids, *(column[order[kept]] for column in poses[1:]))
