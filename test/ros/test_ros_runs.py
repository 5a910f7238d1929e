"""Whole intersections over DDS, with processes that are killed, late or interrupted."""

import json
import os
import signal
import subprocess
import sys
from contextlib import closing
from functools import partial
from pathlib import Path

import pytest
from hang_ups import hang_ups_heard
from ros_cases import CONFLICT, assert_clean, both_ways, recorded_trips, write_crossing
from ros_processes import session_members

from cav_coordination.conflicts.reservation import Standing
from cav_coordination.motion.limits import Body
from cav_coordination.protocol.coordinator.journal import Journal
from cav_coordination.protocol.messages import Mode, Phase, Verdict
from cav_coordination.ros.launching.deployment import (
    RunOptions,
    ScenarioChoice,
    intersection_processes,
)

msg = pytest.importorskip("cav_coordination.msg", reason="the ROS messages are not built")

from std_srvs.srv import Trigger

from cav_coordination.ros import topics
from cav_coordination.ros.conversions.broadcast import SnapshotReader

pytestmark = pytest.mark.ros
ROOT = Path(__file__).parents[2]


def processes_of(scenario, folder, **options):
    """Return a run's processes by label, without the visualizer."""
    everything = intersection_processes(
        ScenarioChoice(scenario), folder / "out", folder, RunOptions(**options)
    )
    return {each.label: each for each in everything if each.executable != "visualizer"}


def changed(process, **parameters):
    return process._replace(parameters={**process.parameters, **parameters})


@pytest.mark.thorough
def test_eight_vehicle_processes_compete_for_one_gap(ros, tmp_path):
    # Eight roads through one point, and a vehicle on each at the same instant, twice over.
    scenario = tmp_path / "star.yaml"
    rays = [(1, 0), (0.8, 0.6), (0.28, 0.96), (-0.28, 0.96), (-0.8, 0.6)]
    rays += [(-0.96, -0.28), (-0.6, -0.8), (0.6, -0.8)]
    scenario.write_text(
        "layout:\n  paths:\n"
        + "".join(
            f"    - {{id: p{index}, points: [[{-90 * x}, {-90 * y}], [{10 * x}, {10 * y}]], "
            "zone_start: 45}\n"
            for index, (x, y) in enumerate(rays)
        )
        + "arrivals: arrivals.csv\n"
    )
    rows = [f"{time},p{index},12\n" for time in (0, 6) for index in range(8)]
    (tmp_path / "arrivals.csv").write_text("time,path,speed\n" + "".join(rows))
    decisions = ros.listen(msg.Decision, "/intersection/decisions")
    health = ros.health()
    processes = processes_of(str(scenario), tmp_path, speed=50, vehicles=8)
    children = {label: ros.supervisor.start(each) for label, each in processes.items()}

    ros.until(lambda: decisions)
    listeners = ros.node.get_subscriptions_info_by_topic("/intersection/windows")
    assert {each.node_name for each in listeners} <= {"coordinator", "demand"}
    assert ros.exit_code(children["/recorder"]) == 0
    assert_clean(tmp_path / "out", 16)
    assert len({child.pid for label, child in children.items() if "/cav_" in label}) == 8
    assert len({each.session for each in decisions if each.verdict == Verdict.GRANTED}) == 8
    assert Verdict.CONFLICT in {each.verdict for each in decisions}
    assert set(health) == set(processes)


@pytest.mark.thorough
def test_the_operator_stops_dense_traffic_under_rhythm_and_it_resumes(ros, tmp_path):
    scenario = write_crossing(tmp_path, both_ways(12, 2.1), "policy: rhythm")
    broadcasts = ros.listen(msg.Snapshot, "/intersection/windows", topics.fresh(1))
    processes = processes_of(scenario, tmp_path, speed=8, vehicles=14, processes=1)
    children = {label: ros.supervisor.start(each) for label, each in processes.items()}
    services = {
        name: ros.node.create_client(Trigger, f"/intersection/{name}")
        for name in ("stop", "resume")
    }

    def operate(name, mode):
        call = partial(services[name].call_async, Trigger.Request())
        ros.until(lambda: broadcasts and broadcasts[-1].mode == mode, call)

    def standing_still():
        snapshot = SnapshotReader().read(broadcasts[-1])
        plans = [each.trajectory for each in snapshot.reservations if each.sequence]
        return plans if all(plan.end < snapshot.stamp for plan in plans) else []

    ros.until(lambda: recorded_trips(tmp_path / "out"))
    operate("stop", Mode.STOPPED)
    waiting = [plan for plan in ros.until(standing_still) if plan.rests]
    assert waiting
    assert max(plan.end_position for plan in waiting) < CONFLICT - Body().length
    operate("resume", Mode.GRANTING)

    assert ros.exit_code(children["/recorder"]) == 0
    assert_clean(tmp_path / "out", 24)


def test_traffic_outlives_a_killed_coordinator_and_a_killed_vehicle(ros, tmp_path):
    scenario, out = write_crossing(tmp_path, both_ways(14, 2.3)), tmp_path / "out"
    broadcasts = ros.listen(msg.Snapshot, "/intersection/windows", topics.fresh(1))
    duties = ros.listen(msg.Duty, "/intersection/duties", topics.kept(64))
    processes = processes_of(scenario, tmp_path, speed=4, vehicles=8, processes=2)
    late = processes["/fleet_1"]._replace(executable="vehicle", name="vehicle", namespace="/late")
    children = {
        label: ros.supervisor.start(changed(each, patience=1) if label == "/clock" else each)
        for label, each in processes.items()
    }

    def kill(label):
        children[label].kill()
        children[label].wait()

    def crossing(node):
        last = {duty.node: duty for duty in duties}.get(node)
        return last and last.status and last.status[0].phase == Phase.CROSSING

    ros.until(lambda: broadcasts)
    ros.until(lambda: recorded_trips(out) and len(broadcasts[-1].reservations.vehicles) >= 5)
    kill("/coordinator")
    before = broadcasts[-1]
    # Its first broadcast may be heard only after those vehicles have left, so the file is read.
    with closing(Journal(tmp_path / "journal.sqlite", before.fingerprint)) as journal:
        assert journal.accounts().keys() & set(before.reservations.vehicles)
    ros.supervisor.start(processes["/coordinator"])
    ros.supervisor.start(late)
    ros.until(lambda: broadcasts[-1].epoch != before.epoch)

    ros.until(lambda: broadcasts[-1].mode == Mode.GRANTING)
    ros.until(lambda: any(crossing(f"/cav_{number}") for number in (1, 2, 3, 4)))
    kill("/fleet_1")
    broadcasts.clear()
    ros.until(lambda: any(Standing.SILENT in each.reservations.standings for each in broadcasts))
    ros.supervisor.start(processes["/fleet_1"])

    assert ros.exit_code(children["/recorder"]) == 0
    assert_clean(out, 28)
    assert any(duty.node == "/late" and duty.trip for duty in duties)


def cav_run(scenario, out, *options):
    command = [sys.executable, "-m", "cav_coordination.cli", "run", scenario, "--out", str(out)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with hang_ups_heard():
        return subprocess.Popen([*command, *options], cwd=ROOT, start_new_session=True, **pipes)


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_cav_run_revives_a_killed_vehicle_and_leaves_nothing_on_ctrl_c(ros, tmp_path):
    scenario, out = (
        write_crossing(tmp_path, [(0, "east", 12), (4, "north", 12), (900, "east", 12)]),
        tmp_path / "out",
    )
    with cav_run(scenario, out, "--speed", "6", "--vehicles", "1") as run:
        try:
            ros.until(lambda: recorded_trips(out) or run.poll() is not None)
            (vehicle,) = (
                pid
                for pid in session_members(run.pid)
                if "nodes.vehicle" in Path(f"/proc/{pid}/cmdline").read_text()
            )
            os.kill(vehicle, signal.SIGKILL)
            ros.until(lambda: len(recorded_trips(out)) == 2)
        finally:
            os.killpg(run.pid, signal.SIGINT)
            output = run.communicate(timeout=60)[0]
            print(output)
    assert run.returncode == 130
    assert "/cav_1/vehicle was killed; starting it again" in output
    assert "cut short: 2 of 3 vehicles" in output
    assert "Traceback" not in output
    assert not session_members(run.pid)
    assert_clean(out, 2)


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGHUP])
def test_a_signal_to_cav_run_loses_no_unfinished_trip(ros, tmp_path, ending):
    # The second's road is so long that it is still under way, however late the signal comes.
    scenario = write_crossing(tmp_path, [(0, "east", 12), (1, "north", 12), (900, "east", 12)])
    Path(scenario).write_text(Path(scenario).read_text().replace("[0, 15]]", "[0, 9000]]"))
    out = tmp_path / "out"
    with cav_run(scenario, out, "--speed", "10", "--vehicles", "2", "--processes", "1") as run:
        try:
            ros.until(lambda: recorded_trips(out) or run.poll() is not None)
        finally:
            # A hung-up shell repeats the signal, and so does an impatient user.
            ros.until(lambda: run.poll() is not None, partial(run.send_signal, ending))
        summary = json.loads((out / "run.json").read_text())["summary"]
        assert (summary.get("vehicles"), summary.get("unfinished")) == (1, 1)
        assert not session_members(run.pid)
        assert "cut short: 1 of 3" in run.stdout.read()


def test_cav_run_names_the_person_who_was_hit_and_exits_1(tmp_path):
    (tmp_path / "s.yaml").write_text(
        "layout:\n  paths: four_way\n"
        "  crossings: [{id: z, points: [[-30, -4], [-30, 4]], width: 3}]\n"
        "arrivals: cars.csv\npedestrians: people.csv\n"
    )
    (tmp_path / "cars.csv").write_text("time,path,speed\n0,west_straight,15\n2,west_straight,15\n")
    (tmp_path / "people.csv").write_text("time,crossing,speed,jaywalks\n9,z,1.3,1\n")
    options = "--speed", "50", "--vehicles", "2", "--processes", "1"
    with cav_run(str(tmp_path / "s.yaml"), tmp_path / "out", *options) as run:
        output = run.communicate()[0]
    assert "1 collision" in output and "v1 touches p1 on crossing z" in output, output
    assert run.returncode == 1
