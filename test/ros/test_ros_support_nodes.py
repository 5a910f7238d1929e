"""The clock, demand, recorder and visualizer nodes, each alone, through its topics."""

import json
import math
import signal
import sys
import time
from pathlib import Path

import pytest
from ros_cases import (
    CONFLICT,
    fingerprint_of,
    recorded_trips,
    status,
    steady,
    write_crossing,
)

from cav_coordination.analysis.check.checker import check_record
from cav_coordination.conflicts.intersection import Intersection
from cav_coordination.conflicts.windows import PathWindows, Windows
from cav_coordination.motion.limits import Body
from cav_coordination.motion.trip import Trip, TripNotes
from cav_coordination.protocol.messages import Mode, Phase, Snapshot
from cav_coordination.scenario.reading.scenario_file import load_scenario

msg = pytest.importorskip("cav_coordination.msg", reason="the ROS messages are not built")

from rosgraph_msgs.msg import Clock
from visualization_msgs import msg as shapes

from cav_coordination.ros import topics
from cav_coordination.ros.conversions.broadcast import SnapshotWriter
from cav_coordination.ros.conversions.by_field import message_of, status_from
from cav_coordination.ros.conversions.standard import stamp_of
from cav_coordination.ros.nodes import markers

pytestmark = pytest.mark.ros


def test_the_clock_waits_for_a_follower_until_it_leaves(ros):
    ticks = ros.listen(Clock, "/clock")
    pace = ros.publisher(msg.Pace, topics.PACE, topics.kept(1))
    clock = ros.start("clock", speed=1000, step=0.5, start=100, wait_for="/slow", patience=1000)

    def repeated(seconds):
        return sum(each.clock == stamp_of(seconds) for each in ticks) >= 4

    for tick in (100.0, 100.5, 101.0):
        ros.until(lambda tick=tick: repeated(tick))
        assert ticks[-1].clock == stamp_of(tick)
        pace.publish(msg.Pace(node="/slow", time=tick))
    pace.publish(msg.Pace(node="/slow", time=math.inf))
    ros.until(lambda: ticks[-1].clock.sec > 200)
    clock.send_signal(signal.SIGINT)
    assert ros.exit_code(clock) == 0


def test_no_node_runs_the_type_lookup_that_crashes_fast_dds(ros):
    ticks = ros.listen(Clock, "/clock")
    clock = ros.start("clock")
    ros.until(lambda: ticks)
    threads = [name.read_text() for name in Path(f"/proc/{clock.pid}/task").glob("*/comm")]
    if not any(name.startswith("dds.") for name in threads):
        pytest.skip("this middleware does not name its threads as Fast DDS does")
    assert not [name for name in threads if name.startswith("dds.tls")]
    for profile in Path(topics.__file__).with_name("launching").glob("*.xml"):
        assert "<name>fastdds.type_propagation</name><value>disabled" in profile.read_text()


def test_the_clock_goes_on_without_a_dead_follower_and_no_faster_than_asked(ros):
    ticks = ros.listen(Clock, "/clock")
    ros.publisher(msg.Pace, topics.PACE, topics.kept(1)).publish(msg.Pace(node="/dead", time=1.0))
    began = time.monotonic()
    ros.start("clock", speed=2, wait_for="/dead", patience=0.1)
    ros.until(lambda: ticks and ticks[-1].clock.sec >= 3)
    assert time.monotonic() - began >= 1
    assert "going on without /dead" in ros.log


def test_demand_sends_a_lane_in_order_and_returns_a_trip_to_a_restarted_node(ros, tmp_path):
    scenario = write_crossing(tmp_path, [(0, "east", 12), (0.1, "east", 11)])
    runs = ros.listen(msg.Run, "/intersection/run", topics.kept(1))
    given = [ros.listen(msg.Assignment, f"/{name}/assignment", topics.kept(1)) for name in "ab"]
    duty = ros.publisher(msg.Duty, "/intersection/duties", topics.kept(8))
    clock, health = ros.publisher(Clock, "/clock"), ros.health()
    duties = [msg.Duty(node=name, session=1, free=True) for name in ("/a", "/b", "no name")]
    now = [10.0]

    def say():
        now[0] += 0.5
        clock.publish(Clock(clock=stamp_of(now[0])))
        for each in duties:
            duty.publish(each)

    ros.start("demand", scenario=scenario, vehicles=2, listeners=2, use_sim_time=True)
    ros.until(lambda: "/demand" in health and "2 of 2" in health["/demand"].message, say)
    assert not runs
    ros.listen(msg.Run, "/intersection/run", topics.kept(1))
    ros.until(lambda: runs and any(given) and now[0] > runs[0].origin + 2, say)
    busy = 0 if given[0] else 1
    first, other = given[busy][0], given[1 - busy]
    assert (first.time, first.path, first.speed) == (runs[0].origin, "east", 12)
    assert not other

    moving = message_of(status(first.id, "east", first.time, now[0], "abc"))
    duties[busy] = msg.Duty(node=duties[busy].node, session=1, trip=first.id, status=[moving])
    assert ros.until(lambda: other, say)[0].speed == 11

    duties[busy] = msg.Duty(node=duties[busy].node, session=2, free=True)
    ros.until(lambda: given[busy][-1].session == 2, say)
    assert given[busy][-1].id == first.id
    (resumed,) = map(status_from, given[busy][-1].resume)
    assert resumed == status_from(moving)
    ros.until(lambda: "/demand" in health and "dropped" in health["/demand"].message, say)


def test_demand_ends_a_gridlock_but_not_a_stop(ros, tmp_path):
    arrivals = [(0, "east", 12), (0.1, "east", 12)]
    scenario = write_crossing(tmp_path, arrivals, "policy: rhythm")
    brisk = Path(scenario).read_text().replace("v_min: 2", "v_min: 10")
    Path(scenario).write_text(brisk.replace("u_max: 3", "u_max: 30"))
    patience = 2 * Intersection(load_scenario(scenario)).longest_grant
    assignments = ros.listen(msg.Assignment, "/a/assignment", topics.kept(1))
    runs = ros.listen(msg.Run, "/intersection/run", topics.kept(1))
    duty = ros.publisher(msg.Duty, "/intersection/duties", topics.kept(1))
    clock, health = ros.publisher(Clock, "/clock"), ros.health()
    state, now = msg.Duty(node="/a", session=1, free=True), [10.0]

    def say():
        now[0] += 2.5
        clock.publish(Clock(clock=stamp_of(now[0])))
        duty.publish(state)

    demand = ros.start("demand", scenario=scenario, use_sim_time=True)
    ros.until(lambda: assignments, say)
    stopped_until = now[0] + 1.2 * patience
    ros.until(lambda: now[0] > stopped_until and "/demand" in health, say)
    assert demand.poll() is None
    state.calm = True
    ros.until(lambda: demand.poll() is not None, say)
    assert demand.returncode == 1
    assert "gridlock: no vehicle has left" in ros.log
    ros.until(lambda: runs and runs[-1].gridlock)


def trip_message(name, path, start):
    return message_of(Trip(name, path, Body(), start, "cubic", steady(start), start))


def test_the_recorder_writes_each_trip_once_and_exits_after_the_last(ros, tmp_path):
    scenario = write_crossing(tmp_path, [(0, "east", 10), (4, "north", 10)])
    out = tmp_path / 'it\'s: a "folder" #1 é'
    ros.publisher(msg.Run, "/intersection/run", topics.kept(1)).publish(msg.Run(origin=1000.0))
    trips = ros.publisher(msg.Trip, "/intersection/trips", topics.kept(16))
    for message in (
        trip_message("before this run", "east", 900),
        trip_message("a", "east", 1000),
        trip_message("a", "east", 1000),
        trip_message("elsewhere", "west", 1000),
        msg.Trip(id="empty"),
        trip_message("b", "north", 1004),
    ):
        trips.publish(message)
    assert ros.exit_code(ros.start("recorder", scenario=scenario, out=str(out))) == 0
    starts = {trip["id"]: trip["pieces"][0]["start"] for trip in recorded_trips(out)}
    assert starts == {"a": 0, "b": 4}
    assert not check_record(out)


@pytest.mark.parametrize("number", [signal.SIGHUP, signal.SIGKILL])
def test_a_record_cut_short_keeps_its_trips(ros, tmp_path, number):
    scenario, out = write_crossing(tmp_path, [(0, "east", 10), (4, "north", 10)]), tmp_path / "out"
    trips = ros.publisher(msg.Trip, "/intersection/trips", topics.kept(16))
    trips.publish(trip_message("a", "east", 1000))
    previous = signal.signal(signal.SIGHUP, signal.SIG_DFL)  # the tests may run under nohup
    recorder = ros.start("recorder", scenario=scenario, out=str(out), origin=1000)
    signal.signal(signal.SIGHUP, previous)
    ros.until(lambda: recorded_trips(out))
    recorder.send_signal(number)
    assert ros.exit_code(recorder) == (0 if number == signal.SIGHUP else -number)
    assert not json.loads((out / "run.json").read_text()).get("finished")
    assert not check_record(out)


def test_the_recorder_keeps_unfinished_trips_and_a_gridlock(ros, tmp_path):
    scenario, out = write_crossing(tmp_path, [(0, "east", 10), (0, "north", 10)]), tmp_path / "out"
    runs = ros.publisher(msg.Run, "/intersection/run", topics.kept(1))
    statuses = ros.publisher(msg.Status, "/intersection/statuses")
    clock, ticks = ros.publisher(Clock, "/clock"), []
    runs.publish(msg.Run(origin=1000.0))

    def say():
        clock.publish(Clock(clock=stamp_of(1008.0)))
        for name in ("east", "north"):
            notes = TripNotes(name, 1000.0, "cubic", granted=999.0)
            moving = status(name, name, 1000.0, 1007.9, "abc")._replace(notes=notes)
            statuses.publish(message_of(moving))
        if statuses.get_subscription_count():
            ticks.append(runs.publish(msg.Run(origin=1000.0, gridlock="nobody moves")))

    recorder = ros.start("recorder", scenario=scenario, out=str(out), use_sim_time=True)
    ros.until(lambda: len(ticks) > 10, say)
    recorder.terminate()
    assert ros.exit_code(recorder) == 1
    assert {found.kind for found in check_record(out)} == {"gridlock", "lateral", "overlap"}


@pytest.mark.skipif(sys.platform != "linux", reason="it limits another process")
def test_a_full_disk_ends_the_recorder_with_a_message_and_a_record(ros, tmp_path):
    from resource import RLIMIT_FSIZE, prlimit

    scenario, out = write_crossing(tmp_path), tmp_path / "out"
    trips = ros.publisher(msg.Trip, "/intersection/trips", topics.kept(64))
    recorder = ros.start("recorder", scenario=scenario, out=str(out), origin=1000)
    ros.until((out / "run.json").exists)
    prlimit(recorder.pid, RLIMIT_FSIZE, (4000, 4000))
    for index in range(60):
        trips.publish(trip_message(f"v{index}", "east", 1000 + 3 * index))
    assert ros.exit_code(recorder) == 2
    assert "cannot be written" in ros.log
    assert "Traceback" not in ros.log
    assert 0 < len(recorded_trips(out)) < 60
    assert not check_record(out)


def test_the_visualizer_draws_what_it_hears_and_deletes_what_has_left(ros, tmp_path):
    scenario = write_crossing(tmp_path)
    fingerprint, now = fingerprint_of(scenario), [100.0]
    pictures = ros.listen(shapes.MarkerArray, "/intersection/markers", topics.kept(64))
    clock = ros.publisher(Clock, "/clock")
    windows = ros.publisher(msg.Snapshot, "/intersection/windows")
    statuses = ros.publisher(msg.Status, "/intersection/statuses")
    state = {"phase": Phase.CROSSING, "closes": math.inf}

    def say():
        # Time must pass for a new picture, but the vehicles are kept in one place.
        now[0] += 0.05
        clock.publish(Clock(clock=stamp_of(now[0])))
        point = PathWindows((Windows(CONFLICT, CONFLICT, (-math.inf,), (state["closes"],)),))
        free = {"east": point, "north": point}
        snapshot = Snapshot(1, 1, now[0], fingerprint, Mode.GRANTING, free, (), ())
        windows.publish(SnapshotWriter().message(snapshot))
        for each in (
            status("a", "east", now[0] - 2, now[0], fingerprint, "cubic"),
            status("b", "north", now[0] - 3, now[0], fingerprint, "quartic", state["phase"]),
            status("lost", "west", now[0] - 3, now[0], fingerprint),
        ):
            statuses.publish(message_of(each))

    def drawn(namespace):
        last = pictures[-1].markers if pictures else []
        return [each for each in last if each.ns == namespace and each.action == shapes.Marker.ADD]

    def point_is(name):
        return [shade(each) for point in drawn("conflict_points") for each in point.colors] == [
            markers.POINT_COLOURS[name]
        ]

    def shade(colour):
        return "#" + bytes(round(255 * each) for each in (colour.r, colour.g, colour.b)).hex()

    ros.start("visualizer", scenario=scenario, use_sim_time=True)
    ros.until(lambda: len(drawn("vehicles")) == 2 and point_is("free"), say)
    # RViz forgets them when it is reset, and does not subscribe anew.
    pictures.clear()
    ros.until(lambda: drawn("roads"), say)
    ros.until(lambda: drawn("vehicles"), say)
    keys = [(each.ns, each.id) for each in pictures[-1].markers]
    assert len(set(keys)) == len(keys)
    assert sorted(each.text for each in drawn("ids")) == ["a", "b"]
    bodies = {shade(each.color): each for each in drawn("vehicles")}
    cubic, quartic = (bodies[markers.METHOD_COLOURS[name]] for name in ("cubic", "quartic"))
    assert (cubic.pose.position.x, cubic.pose.position.y) == pytest.approx((-47.75, 0), abs=2)
    assert (quartic.pose.position.x, quartic.pose.position.y) == pytest.approx((0, -37.75), abs=2)
    assert quartic.pose.orientation.z == pytest.approx(math.sqrt(0.5))
    assert {shade(each.color) for each in drawn("plans")} == set(bodies)
    assert quartic.lifetime.sec > 0

    state.update(phase=Phase.DONE, closes=0.0)
    ros.until(lambda: len(drawn("vehicles")) == 1 and point_is("reserved"), say)
    removals = [each for picture in pictures for each in picture.markers if each.action]
    assert {(each.ns, each.id, each.action) for each in removals} == {
        (namespace, quartic.id, shapes.Marker.DELETE) for namespace in ("vehicles", "ids", "plans")
    }


@pytest.mark.parametrize(
    ("executable", "parameters", "message"),
    [
        ("coordinator", {"scenario": "papr"}, "papr"),
        ("vehicle", {"path": "up"}, "parameter path: paper has no path 'up'"),
        ("clock", {"speed": "fast"}, "parameter speed: 'fast' is not a number"),
        ("fleet", {"intersection": "a b"}, "parameter intersection: 'a b'"),
    ],
)
def test_a_bad_parameter_is_named_without_a_traceback(ros, executable, parameters, message):
    assert ros.exit_code(ros.start(executable, **parameters)) == 2
    assert message in ros.log
    assert "Traceback" not in ros.log
