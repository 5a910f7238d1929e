"""Records as an outside program would write them: only the keys that the format requires."""

import json
import math

import numpy as np

LIMITS = {"v_min": 2, "v_max": 15, "u_min": -4, "u_max": 3}
BEND = [[-8 + 8 * math.sin(a), 8 - 8 * math.cos(a)] for a in np.linspace(0, math.pi / 2, 13)]
# `left` shares its first 112 m with `east`, and its last 12 m with `north`.
PATHS = [
    {"id": "east", "points": [[-120, 0], [20, 0]], "zone_start": 40},
    {"id": "north", "points": [[0, -120], [0, 20]], "zone_start": 40},
    {"id": "left", "points": [[-120, 0], *BEND, [0, 20]], "zone_start": 40},
    {"id": "beside", "points": [[-120, -3], [-20, -3]], "zone_start": 40},
]


def path_length(points):
    return float(np.hypot(*np.diff(np.array(points, float), axis=0).T).sum())


def drive(name, path, start, speed=10.0, steps=(), paths=PATHS, begin=0.0, **keys):
    """Return a trip that takes (seconds, acceleration) steps, then coasts to the path's end."""
    pieces, time, position = [], start, begin
    for seconds, u in steps:
        pieces.append(
            {"start": time, "duration": seconds, "coefficients": [position, speed, u / 2]}
        )
        position += speed * seconds + u * seconds**2 / 2
        time, speed = time + seconds, speed + u * seconds
    length = path_length(next(p for p in paths if p["id"] == path)["points"])
    rest = (length - position) / speed
    pieces.append({"start": time, "duration": rest, "coefficients": [position, speed]})
    trip = {"id": name, "path": path, "length": 4.5, "width": 1.8, "arrival": start}
    return trip | {"method": "cubic", "pieces": pieces} | keys


def describe(**keys):
    headway = {"rear_end": 2.0, "lateral": 1.0}
    return {"format": 1, "limits": LIMITS, "headway": headway, "paths": PATHS, "summary": {}} | keys


def write(folder, trips, poses=None, **keys):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "run.json").write_text(json.dumps(describe(**keys)))
    (folder / "trips.jsonl").write_text("".join(json.dumps(trip) + "\n" for trip in trips))
    if poses is not None:
        rows = ["time,id,x,y,yaw", *(",".join(map(str, row)) for row in poses)]
        (folder / "poses.csv").write_text("\n".join(rows) + "\n", encoding="utf-8")
    return folder


def position(trip, times):
    """Return s at each time, by NumPy's own polynomials."""
    result = np.zeros(len(times))
    for piece in trip["pieces"]:
        after = times >= piece["start"]
        elapsed = np.minimum(times[after] - piece["start"], piece["duration"])
        result[after] = np.polynomial.polynomial.polyval(elapsed, piece["coefficients"])
    return result


def end_of(trip):
    return trip["pieces"][-1]["start"] + trip["pieces"][-1]["duration"]
