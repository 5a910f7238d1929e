"""The coordinator node alone, through its topics and services."""

import math
import signal
import subprocess
import sys
import time

import pytest
from ros_cases import CONFLICT, LAYOUTS, proposal, status, write_crossing

from cav_coordination.conflicts.compiler.compiler import district_of
from cav_coordination.conflicts.windows import ROOMY, Request
from cav_coordination.motion.trajectory import Trajectory
from cav_coordination.motion.trip import TripNotes
from cav_coordination.protocol.messages import Decision, Mode, Phase, Queueing, Snapshot, Verdict
from cav_coordination.scenario.reading.scenario_file import load_scenario

msg = pytest.importorskip("cav_coordination.msg", reason="the ROS messages are not built")

from diagnostic_msgs.msg import DiagnosticStatus
from rcl_interfaces.srv import DescribeParameters
from ros_converters import VEHICLES, home_of
from rosgraph_msgs.msg import Clock

from cav_coordination.ros.conversions.standard import stamp_of
from cav_coordination.ros.tools.operator_client import operator_of

pytestmark = pytest.mark.ros
each_converter = pytest.mark.parametrize("converter", VEHICLES)


class Desk:
    """Stands for the vehicles where `east` and `north` cross, and holds the clock."""

    def __init__(self, ros, folder, layout, converter):
        self.ros, self.now, self.step = ros, 1.8e9, 0.25
        self.scenario = write_crossing(folder, layout=LAYOUTS[layout])
        areas = list(district_of(load_scenario(self.scenario)).areas.values())
        self.area, self.home = areas[-1], home_of(areas[-1])
        self.east, self.north = self.area.paths
        self.heard, self.saying = [], []
        self.link = VEHICLES[converter](ros, self.area, len(areas) - 1, self.heard.append)
        self._clock = ros.publisher(Clock, "/clock")

    def start(self, namespace="/", **parameters):
        parameters = {"discovery_time": 0, "use_sim_time": True, **parameters}
        return self.ros.start("coordinator", namespace, scenario=self.scenario, **parameters)

    def tick(self):
        self.now += self.step
        self._clock.publish(Clock(clock=stamp_of(self.now)))
        self.link.send(
            [each._replace(stamp=self.now) for each in self.saying], self.north, self.now
        )

    def broadcast(self, wanted):
        """Let time pass until a new broadcast is as wanted, and return it."""
        self.heard.clear()

        def snapshots():
            return (each for each in self.heard if isinstance(each, Snapshot) and each.windows)

        return self.ros.until(lambda: next(filter(wanted, snapshots()), None), self.tick)

    def proposal(self, vehicle, path, start, epoch):
        plan = Trajectory(start, (0.0, self.area.paths[path].length / 10), ((0.0, 10.0),))
        usual = proposal(vehicle, path, start, self.now, self.area.fingerprint, epoch)
        return usual._replace(trajectory=plan)

    def waiting(self, vehicle, path, **fields):
        """Return the status of a vehicle that holds no road here."""
        usual = status(vehicle, path, self.now, self.now, self.area.fingerprint, "", Phase.WAITING)
        return usual._replace(following=0, settled=0, epoch=0, trajectory=None, speed=10, **fields)

    def answer(self, asked):
        def decisions():
            return (each for each in self.heard if isinstance(each, Decision))

        return self.ros.until(
            lambda: next((each for each in decisions() if each.vehicle == asked.vehicle), None),
            lambda: self.link.send([asked], self.north, self.now),
        )


def granting(snapshot):
    return snapshot.mode == Mode.GRANTING


@each_converter
@pytest.mark.parametrize("layout", LAYOUTS)
def test_one_of_two_proposals_for_a_gap_wins_and_rubbish_gets_a_reason(
    ros, tmp_path, layout, converter
):
    desk = Desk(ros, tmp_path, layout, converter)
    coordinator = desk.start()
    epoch = desk.broadcast(granting).epoch
    start = desk.now + 1

    sound = desk.proposal("a", desk.east, start, epoch)
    for strange in (
        sound._replace(vehicle="lost", path="west"),
        sound._replace(vehicle="far", fingerprint="another layout"),
    ):
        answer = desk.answer(strange)
        assert answer.verdict == Verdict.MISMATCH and answer.reason
    broken = sound._replace(
        vehicle="nan", trajectory=Trajectory(start, (0, 1), ((math.nan, 10.0),))
    )
    if converter == "whole":
        answer = desk.answer(broken)
        assert (answer.verdict, answer.reason) == (Verdict.MALFORMED, "a number is not finite")
    else:  # A frame that cannot be read names nobody to answer.
        desk.link.send([broken], desk.north, desk.now)

    assert desk.answer(sound).verdict == Verdict.GRANTED
    assert desk.answer(desk.proposal("b", desk.north, start, epoch)).verdict == Verdict.CONFLICT
    snapshot = desk.broadcast(lambda each: each.reservations)
    assert [held.vehicle for held in snapshot.reservations] == ["a"]
    (point,) = snapshot.windows[desk.north].points
    passage = start + CONFLICT / 10
    assert (point.closes[0], point.opens[1]) == pytest.approx((passage - 1, passage + 1), abs=1e-5)

    ros.until(lambda: "dropped a message" in ros.log, desk.tick)

    client = ros.node.create_client(DescribeParameters, "/coordinator/describe_parameters")
    calls, names = [], ["scenario", "policy", "journal", "intersection"]
    described = ros.until(
        lambda: next((call.result() for call in calls if call.done()), None),
        lambda: calls.append(client.call_async(DescribeParameters.Request(names=names))),
    )
    assert [bool(each.description) for each in described.descriptors] == [True] * 4

    coordinator.send_signal(signal.SIGINT)
    assert ros.exit_code(coordinator) == 0
    assert "Traceback" not in ros.log


@each_converter
def test_the_next_place_on_a_lane_is_kept_for_the_vehicle_that_asks(ros, tmp_path, converter):
    desk = Desk(ros, tmp_path, "network", converter)
    desk.start()
    assert desk.broadcast(granting).windows[desk.north].lane.turn is None
    desk.saying = [desk.waiting("v|2", desk.north, queueing=Queueing(asks=True, comes_from=0))]
    snapshot = desk.broadcast(lambda each: each.windows[desk.north].lane.turn == "v|2")
    assert [lane for lane, _ in snapshot.windows[desk.north].lane.chain] == [ROOMY]

    hold = Trajectory(desk.now + 1, (0.0, 10.0), ((0.0, 10.0, -0.5),))
    other, asker = (
        desk.proposal(name, desk.north, hold.start, snapshot.epoch)._replace(trajectory=hold)
        for name in ("w", "v|2")
    )
    assert desk.answer(other).verdict == Verdict.OUT_OF_ORDER
    assert desk.answer(asker).verdict == Verdict.GRANTED


@each_converter
def test_a_vehicle_in_a_network_is_asked_to_give_way_to_an_ambulance(ros, tmp_path, converter):
    desk = Desk(ros, tmp_path, "network", converter)
    desk.start()
    epoch = desk.broadcast(granting).epoch
    desk.step, start = 2**-4, desk.now + 1
    booked = desk.proposal("v|2", desk.north, start, epoch)
    assert desk.answer(booked).verdict == Verdict.GRANTED
    crossing = status("v|2", desk.north, start, desk.now, desk.area.fingerprint)._replace(
        epoch=epoch, trajectory=booked.trajectory, position=0.0, notes=TripNotes("v", start)
    )
    notes = TripNotes("ambulance", start + 1)
    desk.saying = [desk.waiting("ambulance", desk.east, priority=1, notes=notes), crossing]
    assert desk.broadcast(lambda each: each.asks).asks["v|2"].request is Request.GIVE_WAY


@pytest.mark.parametrize(("layout", "converter"), [("junction", "whole"), ("network", "frames")])
def test_the_journal_keeps_a_grant_and_a_stop_until_the_operator_lifts_them(
    ros, tmp_path, layout, converter
):
    desk, journal = Desk(ros, tmp_path, layout, converter), str(tmp_path / "new folder" / "journal")
    coordinator = desk.start(journal=journal)
    epoch = desk.broadcast(granting).epoch
    assert (
        desk.answer(desk.proposal("a", desk.east, desk.now + 1, epoch)).verdict == Verdict.GRANTED
    )

    command = [sys.executable, "-m", "cav_coordination.cli", "operator", "stop", "--timeout", "100"]
    command += ["--intersection", desk.home, "--domain", str(ros.domain)]
    stop = subprocess.run(command, capture_output=True, text=True)
    assert (stop.returncode, stop.stdout) == (0, "All vehicles are told to stop.\n")
    assert not desk.broadcast(lambda each: each.mode == Mode.STOPPED).brake_now
    subprocess.run([*command, "--now"], check=True)
    coordinator.kill()
    coordinator.wait()

    desk.start(journal=journal)
    restarted = desk.broadcast(lambda each: each.epoch != epoch)
    assert (restarted.mode, restarted.brake_now) == (Mode.STOPPED, True)
    assert [held.vehicle for held in restarted.reservations] == ["a"]

    with operator_of(desk.home, False, 100, ros.domain) as operator:
        refusal = "The ledger holds no vehicle 'nobody'. It holds a."
        assert operator.request("clear", "nobody") == (False, refusal)
        assert operator.request("status").text.splitlines()[2].split()[:2] == ["a", desk.east]
        desk.broadcast(lambda each: each.alarms)
        operator.request("clear", "a")
        assert operator.request("resume").done
    assert not desk.broadcast(granting).reservations


def test_the_operator_is_told_when_nobody_answers(ros):
    began = time.monotonic()
    with operator_of("gate", False, 0.2, ros.domain) as client:
        done, text = client.request("stop")
    assert not done
    assert f"No coordinator answered on /gate/stop in domain {ros.domain}" in text
    assert time.monotonic() - began >= 0.2


@pytest.mark.parametrize(("layout", "converter"), [("junction", "frames"), ("network", "whole")])
def test_a_second_coordinator_grants_nothing_and_both_say_so(ros, tmp_path, layout, converter):
    desk, health = Desk(ros, tmp_path, layout, converter), ros.health()
    desk.start()
    first = desk.broadcast(granting).epoch
    desk.step = 2**-6  # its listening time must outlast discovery on a busy machine
    desk.start("/second", discovery_time=1)
    second = desk.broadcast(lambda each: each.mode == Mode.CONTESTED).epoch
    assert second != first
    desk.step = 0.25
    refusal = desk.answer(desk.proposal("a", desk.east, desk.now + 1, second))
    assert refusal.verdict == Verdict.UNAVAILABLE

    def says(node, text):
        return node in health and text in health[node].message

    node = f"{desk.home.removeprefix('/intersection')}/coordinator"
    ros.until(lambda: says(f"/second{node}", "another coordinator"), desk.tick)
    ros.until(lambda: says(node, "a second coordinator"), desk.tick)
    assert health[f"/second{node}"].level == DiagnosticStatus.ERROR
