"""The checker, the summary and the export on planted records with human drivers and lights."""

import csv
import json
import math
from dataclasses import replace

import numpy as np
import pytest
import shapely
from planted_records import PATHS, drive, write
from scenes import builtin

from cav_coordination.analysis.check.checker import audit
from cav_coordination.analysis.record.folder import read_record
from cav_coordination.analysis.record.format import describe_run
from cav_coordination.analysis.summary.summary import summarize
from cav_coordination.cli.main import main
from cav_coordination.errors import InputError

# `west` meets `left` head on, 4 m to its left. `ramp` joins `east` from a lane to its right.
ROADS = [
    *PATHS[:3],
    {"id": "west", "points": [[120, 4], [-40, 4]], "zone_start": 40},
    {"id": "ramp", "points": [[-120, -4], [-70, -4], [-50, 0], [-20, 0]], "zone_start": 40},
    {"id": "driveway", "points": [[-60, 0], [-20, 0]]},
]
LIGHTS = [
    {"id": "w", "x": -10, "y": 0, "yaw": 0, "paths": {"east": [110], "left": [110]}},
    {"id": "s", "x": 0, "y": -10, "yaw": math.pi / 2, "paths": {"north": [110]}},
    {"id": "e", "x": 10, "y": 4, "yaw": math.pi, "paths": {"west": [110]}},
]
DRIVERS = {"v_max": 16.5, "u_min": -4, "u_max": 3, "reaction": 1, "gap": 5, "yellow": 3.5}
GREEN = [("w", 0, 40, 43.5), ("e", 0, 40, 43.5)]


def auto(name, path, start, *motion, **keys):
    return drive(name, path, start, *motion, paths=ROADS, safety_stops=[[0, 99]], **keys)


def human(path, start, *motion, name="ann"):
    return drive(name, path, start, *motion, paths=ROADS, driver="human", method="human")


def halt(at, seconds, speed=10.0, brakes=4.0):
    """Return the steps that stop a rear at a position for a time, and drive on."""
    cruise = (at - speed**2 / (2 * brakes)) / speed
    return speed, [(cruise, 0), (speed / brakes, -brakes), (seconds, 0), (5, 2)]


@pytest.fixture
def planted(tmp_path):
    def plant(trips, showings=GREEN, **keys):
        keys = {"paths": ROADS, "lights": LIGHTS, "drivers": DRIVERS} | keys
        write(tmp_path, trips, **keys)
        lines = (dict(zip(("light", "green", "yellow", "red"), it, strict=True)) for it in showings)
        (tmp_path / "lights.jsonl").write_text("".join(json.dumps(it) + "\n" for it in lines))
        return read_record(tmp_path)

    return plant


def verdict(record):
    violations, notes = audit(record)
    return [it.kind for it in violations], [it.kind for it in notes if it.kind != "v_min"]


@pytest.mark.parametrize(
    ("showings", "kinds"),
    [
        ([("s", 0, 5, 8.5), ("s", 8.5, 20, 24)], []),
        ([("s", 0, 4.99, 9)], ["green"]),
        ([("s", 0, 5, 8.49)], ["yellow"]),
        ([("s", 8.4, 20, 24), ("s", 0, 5, 8.5)], ["green"]),
    ],
)
def test_lights_keep_their_least_times(planted, showings, kinds):
    assert verdict(planted([auto("a", "east", 0)], showings)) == (kinds, [])


def test_no_record_can_state_a_yellow_under_three_seconds(planted):
    record = planted([auto("a", "east", 0)], [("s", 0, 5, 7.9)], drivers=DRIVERS | {"yellow": 1})
    assert verdict(record) == (["yellow"], [])


def test_headways_grants_and_comfort_bind_only_automated_vehicles(planted):
    trips = [auto("a", "east", 0, granted=0), human("east", 0.8, 10, [(1, -3), (1, 3)])]
    comfort = {"u_min": -2, "u_max": 2, "jerk": 2}
    assert verdict(planted(trips, comfort=comfort)) == ([], [])
    trips[1] |= {"driver": "automated", "granted": None}
    assert {"rear-end", "grant", "comfort-u_min"} <= {*verdict(planted(trips, comfort=comfort))[0]}


def test_a_human_is_still_bound_by_physics(planted):
    jumping = human("east", 0, 10, [(1, 0)])
    jumping["pieces"][1]["coefficients"][0] += 1
    assert {*verdict(planted([jumping]))[0]} == {"continuity", "coverage"}
    assert verdict(planted([human("east", 0, 2, [(1, -3), (2, 3)])]))[0] == ["reversing"]
    assert verdict(planted([human("east", 0), human("east", 0.3, name="bob")]))[0] == ["overlap"]


@pytest.mark.parametrize(
    ("motion", "note"),
    [((17,), "v_max"), ((10, [(1, 3.5)]), "u_max"), ((10, [(1, -6)]), "u_min")],
)
def test_a_human_beyond_the_assumptions_is_named_in_a_note(planted, motion, note):
    violations, (found,) = audit(planted([human("east", 0, *motion)]))
    assert (violations, found.kind, found.trips) == ([], f"driver-{note}", ("ann",))


@pytest.mark.parametrize(
    ("motion", "showing", "notes"),
    [
        ((10,), (0, 7.1, 10.6), []),  # Its front is at the line at 10.55 s.
        ((10,), (0, 7, 10.5), ["red-light"]),
        ((10,), (10.6, 20, 24), ["red-light"]),
        (halt(105.5, 10), (21, 30, 34), []),
        (halt(105.5, 10), (0, 15, 19), ["red-light"]),
        (halt(106, 10), (21, 30, 34), ["red-light"]),
    ],
)
def test_a_red_light_is_judged_by_the_front(planted, motion, showing, notes):
    assert verdict(planted([human("east", 0, *motion)], [("w", *showing)])) == ([], notes)


@pytest.mark.parametrize("lead", np.arange(0.7, 3.0, 0.2))
def test_a_vehicle_must_have_crossed_while_the_human_can_still_stop(planted, lead):
    # The vehicle's rear leaves the lane 0.09 s after the middle. The human needs 12.5 m to stop,
    # and its front is 5.4 m from the middle when it reaches the vehicle's side: 1.88 s in all.
    record = planted([human("east", 5), auto("a", "north", 5 - lead)])
    assert verdict(record) == (["in-the-way"] * int(lead < 1.88), [])


def test_a_vehicle_may_cross_right_behind_a_human(planted):
    assert verdict(planted([human("east", 0), auto("a", "north", 0.7)])) == ([], [])


def test_a_vehicle_is_not_blamed_for_one_who_runs_the_red_or_speeds(planted):
    trips = [human("east", 5), auto("a", "north", 4)]
    assert verdict(planted(trips, [("w", 0, 6, 10)])) == ([], ["red-light"])
    trips[0] = human("east", 17 - 120 / 17, 17)
    assert verdict(planted(trips)) == ([], ["driver-v_max"])


def test_one_who_brakes_late_for_a_red_claims_nothing_beyond_the_line(planted):
    trips = [human("east", 0, *halt(105.5, 9, 16, brakes=9)), auto("a", "north", -6.3)]
    assert verdict(planted(trips, [("w", 15, 30, 34)])) == ([], ["driver-u_min"])


def test_a_vehicle_that_forces_hard_braking_is_blamed(planted):
    trips = [human("east", 5, *halt(113, 3, brakes=8)), auto("a", "north", 3.9)]
    assert verdict(planted(trips)) == (["in-the-way"], ["driver-u_min"])


@pytest.mark.parametrize("path", ["east", "left"])
@pytest.mark.parametrize("lag", [1.0, 3.0, 5.5])
def test_the_one_ahead_in_its_lane_is_not_in_the_way_even_as_it_turns_off(planted, path, lag):
    speed = 120 / (13.2 - lag)  # which brings the human up to it in the junction
    assert verdict(planted([auto("a", path, 0), human("east", lag, speed)]))[0] == []


def test_whoever_turns_across_oncoming_traffic_gives_way(planted):
    turning = planted([auto("a", "left", 0), human("west", 0.8)])
    assert verdict(turning) == (["in-the-way"], [])
    pulling_out = planted([human("left", 1.6), auto("a", "west", 0)])
    assert verdict(pulling_out) == ([], ["pulls-out"])


def test_a_vehicle_that_stood_is_not_given_way_to(planted):
    # With these weak brakes the human commits at about 9.5 s, 4 s before the vehicle is there.
    def trips(*motion):
        return [human("left", 9, 15), auto("a", "west", *motion)]

    soon = {"drivers": DRIVERS | {"u_min": -1}}
    started = trips(-5, 10, [(10.1, 0), (2.5, -4), (5, 0), (3, 3)])
    assert verdict(planted(started, **soon)) == (["in-the-way"], [])
    assert verdict(planted(trips(2), **soon)) == ([], ["pulls-out"])
    soon["drivers"]["gap"] = 2
    assert verdict(planted(trips(2), **soon)) == (["in-the-way"], [])


def test_whoever_changes_lanes_gives_way(planted):
    assert verdict(planted([auto("a", "ramp", 0), human("east", 0.8)])) == (["in-the-way"], [])
    assert verdict(planted([auto("a", "ramp", 0), human("east", 2.5)])) == ([], [])
    assert verdict(planted([human("ramp", 0.8), auto("a", "east", 0)])) == ([], ["pulls-out"])


@pytest.mark.parametrize(("start", "kinds"), [(5, ["in-the-way"]), (4, [])])
def test_a_vehicle_may_not_come_from_a_driveway_into_that_ground(planted, start, kinds):
    assert verdict(planted([human("east", 0), auto("a", "driveway", start)])) == (kinds, [])


def test_a_vehicle_on_a_bridge_is_not_in_the_way(planted):
    roads = [road | {"heights": [[0, 6 * (road["id"] == "north")]]} for road in ROADS]
    assert verdict(planted([human("east", 5), auto("a", "north", 4)], paths=roads)) == ([], [])


def test_the_summary_parts_the_delays_and_leaves_humans_out_of_the_ride(planted):
    smooth, rough = auto("a", "north", 0, 15, [(1, -1), (1, 1)]), human("east", 0, *halt(50, 9))
    alone, by_hand = (summarize(planted([trip])) for trip in (smooth, rough))
    both = summarize(planted([smooth, rough]))
    assert (both.delay_automated_mean, both.delay_human_mean) == (
        alone.delay_mean,
        by_hand.delay_mean,
    )
    assert (both.braking_max, both.jump_max, both.effort_mean) == pytest.approx((1, 2, 2))
    assert (alone.delay_human_mean, by_hand.delay_automated_mean, by_hand.jump_max) == (None,) * 3


def test_the_export_has_the_humans_and_each_change_of_a_light(planted, tmp_path):
    planted([human("east", 5), auto("a", "north", 0)], [("w", 2, 9, 13), ("w", 13, 20, 24)])
    assert main(["export", str(tmp_path), str(tmp_path / "all.csv")]) == 0
    poses, lights = (
        list(csv.DictReader((tmp_path / name).read_text().splitlines()))
        for name in ("all.csv", "all.lights.csv")
    )
    assert {(row["id"], row["kind"]) for row in poses} == {("ann", "human"), ("a", "vehicle")}
    assert [(float(row["time"]), row["colour"]) for row in lights if row["id"] == "w"] == [
        (0, "red"), (2, "green"), (9, "yellow"), (13, "green"), (20, "yellow"), (24, "red"),
    ]  # fmt: skip


def test_the_bag_shows_each_colour_in_its_time(planted, tmp_path):
    highlevel = pytest.importorskip("rosbags.highlevel")
    planted([human("east", 0)], [("w", 2, 8, 12)], lights=LIGHTS[:1])
    assert main(["export", str(tmp_path), str(tmp_path / "all.mcap")]) == 0
    with highlevel.AnyReader([tmp_path / "all.mcap"]) as bag:
        topic = [it for it in bag.connections if it.topic.endswith("markers")]
        shown = {
            round(time / 1e9): (marker.color.r > 0.5, marker.color.g > 0.5)
            for it, time, data in bag.messages(topic)
            for marker in bag.deserialize(data, it.msgtype).markers
            if marker.ns == "lights"
        }
    red, green, yellow = (True, False), (False, True), (True, True)
    assert [shown[time] for time in (0, 2, 8, 12)] == [red, green, yellow, red]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"showings": [("x", 0, 5, 9)]}, "lights.jsonl, line 1: light 'x' is not one of those"),
        ({"lights": [LIGHTS[0] | {"paths": {"up": [3]}}]}, "run.json: lights: there is no path"),
        ({"lights": [LIGHTS[0] | {"paths": {"east": 3}}]}, r"run.json: lights\[0\].paths"),
        ({"drivers": DRIVERS | {"u_min": 4}}, "run.json: drivers.u_min is 4"),
    ],
)
def test_a_damaged_record_is_refused(planted, keys, message):
    with pytest.raises(InputError, match=message):
        planted([human("east", 0)], **keys)


@pytest.mark.parametrize("name", ["four_way", "corridor"])
def test_a_stated_line_lies_at_its_light_on_each_path(name):
    run = describe_run(replace(builtin(name), humans=0.5), None)
    roads = {path["id"]: shapely.LineString(path["points"]) for path in run["paths"]}
    assert {path for light in run["lights"] for path in light["paths"]} == roads.keys()
    for light in run["lights"]:
        for path, (position,) in light["paths"].items():
            place = shapely.Point(light["x"], light["y"])
            assert roads[path].interpolate(position).distance(place) < 0.3
    zones = [area["zone"] for it in run["paths"] for area in it.get("areas", ()) if "zone" in area]
    assert {limits["v_min"] for limits in (run["limits"], *zones)} == {0}
