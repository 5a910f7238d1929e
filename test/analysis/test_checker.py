"""Each rule of the checker passes at its bound and fails just beyond it."""

import argparse
import json
import math
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import shapely
from planted_records import LIMITS, PATHS, describe, drive, end_of, path_length, position, write

from cav_coordination.analysis.check import polynomials
from cav_coordination.analysis.check.checker import audit, check_record
from cav_coordination.analysis.check.layout import Layout
from cav_coordination.analysis.record.files import Record
from cav_coordination.analysis.record.folder import read_record
from cav_coordination.cli import check
from cav_coordination.errors import InputError

NO_HEADWAY = {"rear_end": 0, "lateral": 0}
CAR = {"length": 4.5, "width": 1.8}
LEFT_LENGTH = path_length(PATHS[2]["points"])
CURVE_SPEED = math.sqrt(3 * 8)


def verdict(trips, **keys):
    return audit(Record(describe(**{"vehicle": CAR} | keys), trips))


def kinds(findings):
    return {finding.kind for finding in findings}


def nudged(trip, piece, key, by):
    target = trip["pieces"][piece]
    if isinstance(key, int):
        target["coefficients"][key] += by
    else:
        target[key] += by
    return trip


def bump(peak_speed):
    """A quartic whose speed is 10 m/s at both ends and peaks in between, off any round time."""
    k = (peak_speed - 10) * 27 / 4 / 7**3  # v = 10 + k t^2 (7 - t)
    coefficients = [0, 10, 0, 7 * k / 3, -k / 4]
    reached = float(np.polynomial.polynomial.polyval(7, coefficients))
    trip = drive("a", "east", 7, begin=reached, arrival=0)
    trip["pieces"].insert(0, {"start": 0, "duration": 7, "coefficients": coefficients})
    return trip


def with_lane_limit(speed):
    return [PATHS[0] | {"speed_limits": [{"begin": 50, "end": 60, "speed": speed}]}]


# Each case takes how far past the bound to go, and returns the trips and changes to run.json.
CASES = {
    "start": ("coverage", lambda e: ([drive("a", "east", 0, begin=e)], {})),
    "end": ("coverage", lambda e: ([nudged(drive("a", "east", 0), 0, "duration", -e)], {})),
    "gap in time": (
        "continuity",
        lambda e: ([nudged(drive("a", "east", 0, steps=[(2, 1)]), 1, "start", e)], {}),
    ),
    "overlap in time": (
        "continuity",
        lambda e: ([nudged(drive("a", "east", 0, steps=[(2, 1)]), 1, "start", -e)], {}),
    ),
    "jump in position": (
        "continuity",
        lambda e: ([nudged(drive("a", "east", 0, steps=[(2, 1), (1, 0)]), 1, 0, e)], {}),
    ),
    "jump in speed": (
        "continuity",
        lambda e: ([nudged(drive("a", "east", 0, steps=[(2, 1), (0.01, 0)]), 1, 1, e)], {}),
    ),
    "arrival": ("arrival", lambda e: ([drive("a", "east", 5, arrival=5 + e)], {})),
    "grant": ("grant", lambda e: ([drive("a", "east", 5, granted=9 + e)], {})),
    "v_max inside a piece": (
        "v_max",
        lambda e: ([bump(12 + e)], {"limits": LIMITS | {"v_max": 12}}),
    ),
    "v_min inside a piece": ("v_min", lambda e: ([bump(8 - e)], {"limits": LIMITS | {"v_min": 8}})),
    "u_max": ("u_max", lambda e: ([drive("a", "east", 0, steps=[(0.01, 3 + e)])], {})),
    "u_min": ("u_min", lambda e: ([drive("a", "east", 0, steps=[(0.01, -4 - e)])], {})),
    "own v_max": ("v_max", lambda e: ([bump(12 + e) | {"v_max": 12}], {})),
    "own v_max above the road's": (
        "v_max",
        lambda e: ([bump(15 + e) | {"v_max": 40}], {"limits": LIMITS | {"u_min": -9}}),
    ),
    "own weak engine": (
        "u_max",
        lambda e: ([drive("a", "east", 0, steps=[(0.01, 1 + e)], u_max=1, u_min=-1e6)], {}),
    ),
    "own strong brakes": (
        "u_min",
        lambda e: ([drive("a", "east", 0, steps=[(0.01, -7 - e)], u_min=-7)], {}),
    ),
    "reversing": (
        "reversing",
        lambda e: ([drive("a", "east", 0, steps=[(2.5 + e, -4), (4, 2)])], {}),
    ),
    "lane limit": (
        "lane-limit",
        lambda e: (
            [drive("a", "east", 0, 12, steps=[(45.52 / 12 + e, 0), (0.4, -4)])],
            {"paths": with_lane_limit(10.4)},
        ),
    ),
    "curve limit": (
        "curve-limit",
        lambda e: (
            # The chords of the bend are shorter than its arc by 0.07%.
            [drive("a", "left", 0, CURVE_SPEED * 0.9996 + 2 * e)],
            {"limits": LIMITS | {"lateral_acceleration": 3}},
        ),
    ),
    "same path": ("rear-end", lambda e: ([drive("a", "east", 0), drive("b", "east", 2 - e)], {})),
    "before a diverge": (
        "rear-end",
        lambda e: ([drive("a", "east", 0, 8), drive("b", "left", 2 + 112 / 8 - 11.2 - e)], {}),
    ),
    "after a merge": (
        "rear-end",
        lambda e: (
            [drive("a", "left", 0, 8), drive("b", "north", LEFT_LENGTH / 8 + 2 - 14 - e)],
            {},
        ),
    ),
    "closest in the middle of the zone": (
        "rear-end",
        lambda e: (
            [
                drive("a", "east", 0),
                drive("b", "east", 2.2 - e, steps=[(5, 0), (1, 2), (3, -2)]),
            ],
            {},
        ),
    ),
    "lateral": ("lateral", lambda e: ([drive("a", "east", 0), drive("b", "north", 1 - e)], {})),
    "lateral, the other way": (
        "lateral",
        lambda e: ([drive("a", "east", 1 - e), drive("b", "north", 0)], {}),
    ),
    # a's rear clears b's flank at s = 120.9 just as b's front reaches a's, at s = 114.6.
    "corners brush": (
        "overlap",
        lambda e: ([drive("a", "east", 0), drive("b", "north", 0.63 - e)], {"headway": NO_HEADWAY}),
    ),
    "bumper to bumper all the way": (
        "overlap",
        lambda e: ([drive("a", "east", 0), drive("b", "east", 0.45 - e)], {"headway": NO_HEADWAY}),
    ),
    "wide loads side by side": (
        "overlap",
        lambda e: (
            [drive("a", "east", 0, width=3), drive("b", "beside", 0, 9, width=3 + 2 * e)],
            {},
        ),
    ),
    "a lorry ahead": (
        "overlap",
        lambda e: ([drive("a", "east", 0, 5), drive("b", "east", 3.2 - e, 5, length=16)], {}),
    ),
}


def rescaled(value, factor, key=None):
    """Return a record's JSON with all lengths multiplied."""
    lengths = "points zone_start length width coefficients begin end speed lateral_acceleration"
    if isinstance(value, dict):
        return {name: rescaled(item, factor, name) for name, item in value.items()}
    if isinstance(value, list):
        return [rescaled(item, factor, key) for item in value]
    return value * factor if key in (*lengths.split(), *LIMITS) else value


@pytest.mark.parametrize("scale", [1, 1 / 25, 4])
@pytest.mark.parametrize("case", CASES)
def test_rule_holds_at_its_bound_and_fails_beyond(case, scale):
    kind, build = CASES[case]
    for excess, expected in ((0, set()), (2e-6, set()), (1e-3, {kind})):
        trips, keys = build(excess)
        run = describe(vehicle=CAR) | keys
        record = Record(rescaled(run, scale), rescaled(trips, scale))
        assert kinds(audit(record).violations) == expected, excess


@pytest.mark.parametrize("case", [case for case in CASES if case != "grant"])
def test_the_command_judges_a_record_with_only_the_required_keys(case, tmp_path, capsys):
    kind, build = CASES[case]
    for excess, code in ((0, 0), (1e-3, 1)):
        trips, keys = build(excess)
        assert check.run(argparse.Namespace(directory=write(tmp_path, trips, **keys))) == code
    clean, *findings, _ = capsys.readouterr().out.splitlines()
    assert clean.startswith("clean")
    assert {line.split()[0] for line in findings} == {kind}


def test_the_approach_allows_stops_and_short_headways():
    stop = [(2.5, -4), (5, 0), (5, 2)]
    queue = [
        drive("a", "east", 0, steps=stop),
        drive("b", "east", 1, 5, [(2.5, -2), (8, 0), (5, 2)]),
    ]
    assert verdict(queue) == ([], [])


def test_overtaking_on_the_approach_is_an_overlap():
    stop = [(2.5, -4), (30, 0), (5, 2)]
    (found,) = verdict([drive("a", "east", 0, steps=stop), drive("b", "left", 5)]).violations
    assert (found.kind, found.trips) == ("overlap", ("a", "b"))
    assert 5.8 < found.time < 6.7


def test_a_leader_that_is_not_yet_on_the_map_counts():
    paths = [{"id": "short", "points": [[0, 0], [10, 0]]}]
    trips = [drive(name, "short", time, paths=paths) for name, time in (("a", 0), ("b", 0.6))]
    assert kinds(verdict(trips, paths=paths).violations) == {"rear-end"}


def test_every_pair_at_a_point_is_listed():
    trips = [drive("a", "east", 0.1), drive("b", "north", 0.9), drive("c", "east", 1.7)]
    lateral = {f.trips for f in verdict(trips).violations if f.kind == "lateral"}
    assert lateral == {("a", "b"), ("b", "c")}


class TestSafetyStops:
    STEPS = ((5, 0), (2.5, -4), (1, 0), (5, 2))

    def test_v_min_is_a_note_inside_the_span_only(self):
        inside = verdict([drive("a", "east", 0, steps=self.STEPS, safety_stops=[[5, 9.5]])])
        assert (inside.violations, kinds(inside.notes)) == ([], {"v_min"})
        outside = verdict([drive("a", "east", 0, steps=self.STEPS, safety_stops=[[5, 9.4]])])
        assert kinds(outside.violations) == {"v_min"}

    @pytest.mark.parametrize("emergency", [False, True])
    def test_headways_are_notes_in_an_emergency_only(self, emergency):
        keys = {"safety_stops": [[5, 25]], "emergency": emergency}
        found = verdict([drive("a", "east", 0, steps=self.STEPS, **keys), drive("b", "east", 6)])
        assert kinds(found.violations) == (set() if emergency else {"rear-end"})
        assert ("rear-end" in kinds(found.notes)) == emergency

    def test_nothing_excuses_an_overlap(self):
        keys = {"safety_stops": [[0, 99]], "emergency": True}
        trips = [drive("a", "east", 0, steps=self.STEPS, **keys), drive("b", "east", 2, **keys)]
        assert kinds(verdict(trips).violations) == {"overlap"}


def test_duplicates_and_missing_vehicles():
    trips = [drive("a", "east", 0), drive("a", "east", 9)]
    assert kinds(verdict(trips).violations) == {"duplicate"}
    assert kinds(verdict(trips[:1], expected_trips=2).violations) == {"missing"}
    assert kinds(verdict([], expected_trips=1).violations) == {"missing"}


@pytest.mark.parametrize(
    ("keys", "kind"),
    [
        ({}, "empty"),
        ({"expected_trips": 0}, "empty"),
        ({"finished": False, "expected_trips": 3}, "empty"),
        ({"finished": False, "gridlock": "no vehicle has left for 600 s"}, "gridlock"),
    ],
)
def test_a_record_without_trips_is_never_clean(tmp_path, capsys, keys, kind):
    assert check.run(argparse.Namespace(directory=write(tmp_path, [], **keys))) == 1
    printed = capsys.readouterr().out
    assert f"{kind}: " in printed
    assert "clean" not in printed
    assert printed.startswith("note: cut-short") == ("finished" in keys)


def test_a_grant_of_null_is_a_violation_and_a_gap_in_the_grants_is_noted():
    assert kinds(verdict([drive("a", "east", 0, granted=None)]).violations) == {"grant"}
    violations, notes = verdict([drive("a", "east", 0, granted=0), drive("b", "east", 9)])
    assert (violations, kinds(notes)) == ([], {"grant"})
    assert kinds(verdict([drive("a", "east", 0)], expected_trips=0).violations) == {"duplicate"}


def test_a_damaged_file_hides_nothing(tmp_path):
    write(tmp_path, [drive("a", "east", 0)], finished=True, expected_trips=2)
    with (tmp_path / "trips.jsonl").open("a") as trips:
        trips.write('{"id": "b"')
    assert kinds(check_record(tmp_path)) == {"missing"}
    (tmp_path / "unfinished.jsonl").write_text('{"id": "c"')
    with pytest.raises(InputError, match=r"unfinished\.jsonl: its last line"):
        check_record(tmp_path)


def test_a_trip_cannot_declare_itself_out_of_the_limits():
    rocket = drive("a", "east", 0, steps=[(0.01, 100)], u_max=1e4)
    assert kinds(verdict([rocket]).violations) == {"u_max"}


def until(time, trip):
    """Return a trip of one piece as far as it has been driven."""
    (piece,) = trip["pieces"]
    return trip | {"pieces": [piece | {"duration": time - piece["start"]}]}


@pytest.mark.parametrize(
    ("trips", "broken"),
    [
        ([("a", "east", 0), ("b", "east", 2), ("c", "east", 4), ("d", "north", 1)], set()),
        ([("c", "east", 4), ("b", "east", 2.1), ("a", "east", 0)], {"rear-end"}),
        ([("a", "east", 0), ("b", "north", 0.1)], {"lateral", "overlap"}),
        ([("a", "east", -5), ("b", "left", -1), ("c", "east", 1), ("d", "left", 3)], set()),
    ],
)
def test_unfinished_trips_are_checked_with_the_rest(tmp_path, trips, broken):
    now, trips = 12.5, [drive(*trip, speed=10, granted=-9) for trip in trips]
    begun = [until(now, trip) for trip in trips if end_of(trip) > now]
    begun.append(until(now, drive("on the approach", "beside", 10, granted=None)))
    write(tmp_path, [trip for trip in trips if end_of(trip) <= now], finished=False)
    (tmp_path / "unfinished.jsonl").write_text("".join(json.dumps(trip) + "\n" for trip in begun))
    assert kinds(check_record(tmp_path)) == broken


@pytest.mark.parametrize(
    ("others", "broken"),
    [
        ([(-3, 10), (20, 10)], []),
        ([(-1.9, 10), (20, 10)], [("first", "gone")]),
        ([(-3, 10), (1.9, 10)], [("gone", "second")]),
        ([(-6, 8), (2.1, 13)], [("gone", "second"), ("first", "second")]),
    ],
)
def test_a_trip_that_was_given_up_keeps_its_place_in_the_lane(others, broken):
    names = "first", "second"
    trips = [drive(name, "east", *entry) for name, entry in zip(names, others, strict=True)]
    gone = until(7.0, drive("gone", "east", 0))
    found = audit(Record(describe(vehicle={"length": 4.5, "width": 1.8}), trips, unfinished=[gone]))
    assert [each.trips for each in found.violations if each.kind == "rear-end"] == broken


def test_laps_of_one_car_hand_over_without_a_conflict():
    paths = [{"id": "loop", "points": [[0, 0], [30, 0], [30, 30], [-30, 30], [-30, 0], [0, 0]]}]
    first = drive("car.1", "loop", 0, paths=paths, begin=20, partial=True)
    trips = [first, drive("car.2", "loop", end_of(first), paths=paths)]
    assert verdict(trips, paths=paths) == ([], [])
    del first["partial"]
    assert kinds(verdict(trips, paths=paths).violations) == {"coverage"}


def test_a_path_that_crosses_itself_has_a_conflict_point():
    paths = [{"id": "knot", "points": [[-50, 0], [30, 0], [30, 30], [0, 30], [0, -50]]}]
    trips = [drive(name, "knot", time, paths=paths) for name, time in (("a", 0), ("b", 12.9))]
    assert kinds(verdict(trips, paths=paths).violations) == {"lateral"}


def test_overflowing_coefficients_fail_without_a_crash():
    trip = drive("a", "east", 0)
    trip["pieces"] = [{"start": 0, "duration": 1e10, "coefficients": [1e29] * 16}]
    assert "v_max" in kinds(verdict([trip]).violations)


def test_geometry_of_the_planted_layout():
    layout = Layout(PATHS, 1.8)
    merge = LEFT_LENGTH - 12
    assert layout.points == [
        ("east", 120, "north", 120),
        ("north", pytest.approx(128), "left", pytest.approx(merge)),
    ]
    assert [s for s in layout.stretches if s.path != s.other] == [
        ("east", 40, pytest.approx(112), "left", 0),
        ("north", pytest.approx(128), 140, "left", pytest.approx(merge - 128)),
    ]


@pytest.mark.parametrize("degree", range(9))
def test_extremes_agree_with_dense_samples(degree):
    rng = np.random.default_rng(degree)
    table = rng.normal(size=(degree + 1, 200)) * (rng.random((degree + 1, 200)) > 0.2)
    low, high = rng.uniform(-1.5, 0, 200), rng.uniform(0, 1.5, 200)
    least, _, most, _ = polynomials.extremes(table, low, high)
    dense = np.polynomial.polynomial.polyval(np.linspace(low, high, 2001), table, tensor=False)
    assert least == pytest.approx(dense.min(axis=0), abs=1e-4)
    assert most == pytest.approx(dense.max(axis=0), abs=1e-4)


def outlines(trip, times, shrink):
    points = np.array(next(path for path in PATHS if path["id"] == trip["path"])["points"], float)
    beyond = points[-1] + (points[-1] - points[-2]) * 10
    line, s = shapely.LineString([*points, beyond]), position(trip, times)
    rear, front = (
        shapely.get_coordinates(shapely.line_interpolate_point(line, at))
        for at in (s, s + trip["length"])
    )
    ahead = (front - rear) / np.hypot(*(front - rear).T)[:, None]
    side = ahead[:, ::-1] * [-1, 1] * (trip["width"] / 2 - shrink)
    rear, front = rear + ahead * shrink, rear + ahead * (trip["length"] - shrink)
    return shapely.polygons(np.stack([rear - side, front - side, front + side, rear + side], 1))


def random_pair(rng, spread):
    trips = []
    for name in "ab":
        steps = [(rng.uniform(1, 2.5), rng.uniform(-0.8, 0.8)) for _ in range(3)]
        size = {"length": rng.uniform(3, 16), "width": rng.uniform(1.5, 3.2)}
        path = str(rng.choice(["east", "north", "left", "left"]))
        trips.append(drive(name, path, rng.uniform(0, spread), rng.uniform(9, 10), steps, **size))
    return trips


def test_overlaps_agree_with_shapely_on_samples():
    rng, outcomes = np.random.default_rng(1), []
    for _ in range(80):
        a, b = random_pair(rng, 4)
        found = [f for f in verdict([a, b]).violations if f.kind == "overlap"]
        times = np.arange(max(a["arrival"], b["arrival"]), min(end_of(a), end_of(b)), 0.02)
        if found:
            times = np.array([found[0].time])
        shrink = 0 if found else 1e-3
        touching = shapely.intersects(outlines(a, times, shrink), outlines(b, times, shrink))
        assert touching.any() == bool(found)
        outcomes.append(bool(found))
    assert 15 < sum(outcomes) < 65


def test_rear_end_headways_agree_with_samples():
    rng, checked = np.random.default_rng(2), 0
    for _ in range(60):
        a, b = (trip | CAR for trip in random_pair(rng, 8))
        if {a["path"], b["path"]} <= {"east", "left"}:
            places = np.linspace(40, 112 if a["path"] != b["path"] else 140, 2000)
            if a["path"] == b["path"] == "left":
                places = np.linspace(40, LEFT_LENGTH, 2000)
            times = [np.linspace(t["arrival"], end_of(t), 5000) for t in (a, b)]
            passes = [
                np.interp(places, position(t, at), at) for t, at in zip((a, b), times, strict=True)
            ]
            least = np.abs(passes[0] - passes[1]).min()
            for change, expected in ((-1e-3, False), (1e-3, True)) if least > 0.05 else ():
                found = verdict([a, b], headway={"rear_end": least + change, "lateral": 0})
                assert ("rear-end" in kinds(found.violations)) == expected
                checked += 1
    assert checked > 30


class TestPoses:
    TRIPS = (drive("a", "east", 0), drive("b", "north", 5))

    def poses(self, lateness, other="b", step=0.25):
        """b's true body is 5 s ahead of its reference, and sampled at other times than a's."""
        times = np.arange(0, 14, step)
        return [(t, "a", -120 + 10 * t, 0, 0) for t in times] + [
            (t + 0.1, other, 0, -120 + 10 * (t + 0.1 - lateness), math.pi / 2) for t in times
        ]

    @pytest.mark.parametrize("other", ["b", "unfinished"])
    def test_a_touch_between_samples(self, tmp_path, other):
        assert check_record(write(tmp_path, self.TRIPS, self.poses(0.631, other))) == []
        (found,) = check_record(write(tmp_path, self.TRIPS, self.poses(0.629, other)))
        assert (found.kind, found.trips) == ("pose-overlap", ("a", other))

    def test_a_single_instant(self, tmp_path):
        poses = [(3, "a", 0, 0, 0), (3, "b", 4, -1, 2)]
        assert kinds(check_record(write(tmp_path, self.TRIPS, poses))) == {"pose-overlap"}

    def test_poses_find_their_trip_however_an_accent_is_encoded(self, tmp_path):
        trips = [drive("a", "east", 0), drive("Zo\u00eb", "north", 5, length=16)]
        poses = [(3, "a", 0, 0, 0), (3, "Zoe\u0308", -15, 0, 0)]
        (found,) = check_record(write(tmp_path, trips, poses))
        assert found.trips == ("a", "Zo\u00eb")

    def test_yaw_wraps_the_short_way(self, tmp_path):
        poses = [(0, "a", 0, 0, 3.14), (1, "a", 0, 0, -3.14), (0, "b", 1, 0, 0), (1, "b", 1, 0, 0)]
        assert check_record(write(tmp_path, self.TRIPS, poses)) == []

    def test_what_cannot_be_checked_is_said(self, tmp_path):
        sparse = [row for row in self.poses(3, step=2) if row[1] == "a"] + [(0, "c", 9, 9, 0)]
        notes = audit(read_record(write(tmp_path, self.TRIPS, sparse))).notes
        assert [note.trips for note in notes] == [("b",), ("c",), ("a",)]


def test_command_lists_violations_and_sets_the_exit_code(tmp_path, capsys):
    trips = [drive("a", "east", 0), drive("b\x1b[2J", "north", 1)]
    assert check.run(argparse.Namespace(directory=write(tmp_path, trips))) == 0
    assert capsys.readouterr().out == "clean: 2 trips\n"
    trips[1] = drive("b\x1b[2J", "north", 0.8)
    assert check.run(argparse.Namespace(directory=write(tmp_path, trips))) == 1
    assert capsys.readouterr().out.splitlines() == [
        r"lateral at t = 12.800 s: b\x1b[2J passes 0.8 s after a where east (s = 120 m) meets "
        "north; the headway is 1 s",
        "1 violation in 2 trips",
    ]


def test_the_record_in_the_manual_gives_the_output_shown(tmp_path, capsys):
    page = (Path(__file__).parents[2] / "docs" / "records.md").read_text("utf-8")
    run, trips, output = re.findall(r"```(?:json|text)\n(.*?)```", page, re.DOTALL)
    (tmp_path / "run.json").write_text(run)
    (tmp_path / "trips.jsonl").write_text(trips)
    assert check.run(argparse.Namespace(directory=tmp_path)) == 1
    assert capsys.readouterr().out == output


def test_checker_loads_none_of_the_code_that_it_judges():
    code = "import sys, cav_coordination.analysis.check.checker; print(*sys.modules)"
    root = Path(__file__).parents[2]
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True, cwd=root).split()
    own = {name.split(".", 1)[1] for name in loaded if name.startswith("cav_coordination.")}
    text_readers = {f"scenario.reading{name}" for name in ("", ".text", ".table", ".spelling")}
    assert "analysis.check.overlaps" in own
    assert {name for name in own if not name.startswith("analysis")} <= {
        "errors",
        "scenario",
        *text_readers,
    }
