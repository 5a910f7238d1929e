"""The coordinator node alone, through its topics and services."""

import math
import signal
import subprocess
import sys
import time

import pytest
from ros_cases import CONFLICT, fingerprint_of, proposal, write_crossing

from cav_coordination.protocol.messages import Mode, Verdict

msg = pytest.importorskip("cav_coordination.msg", reason="the ROS messages are not built")

from diagnostic_msgs.msg import DiagnosticStatus
from rcl_interfaces.srv import DescribeParameters
from rosgraph_msgs.msg import Clock

from cav_coordination.ros import conversions
from cav_coordination.ros.tools.operator_client import operator_of

pytestmark = pytest.mark.ros


class Desk:
    """Stands where the vehicles would, and holds the clock."""

    def __init__(self, ros, folder):
        self.ros, self.now, self.step = ros, 1.8e9, 0.25
        self.scenario = write_crossing(folder)
        self.broadcasts = ros.listen(msg.Snapshot, "/intersection/windows")
        self._decisions = ros.listen(msg.Decision, "/intersection/decisions")
        self._proposals = ros.publisher(msg.Proposal, "/intersection/proposals")
        self._clock = ros.publisher(Clock, "/clock")

    def start(self, name="coordinator", **parameters):
        parameters = {"discovery_time": 0, **parameters}
        return self.ros.start(
            "coordinator", name=name, scenario=self.scenario, use_sim_time=True, **parameters
        )

    def tick(self):
        self.now += self.step
        self._clock.publish(Clock(clock=conversions.stamp_of(self.now)))

    def broadcast(self, wanted):
        """Let time pass until a new broadcast is as wanted, and return it."""
        self.broadcasts.clear()
        reader = conversions.SnapshotReader()
        return self.ros.until(
            lambda: next(filter(wanted, map(reader.read, self.broadcasts)), None), self.tick
        )

    def proposal(self, vehicle, path, start, epoch):
        fingerprint = fingerprint_of(self.scenario)
        return conversions.proposal_message(
            proposal(vehicle, path, start, self.now, fingerprint, epoch)
        )

    def answer(self, message):
        return self.ros.until(
            lambda: next(
                (each for each in self._decisions if each.vehicle == message.vehicle), None
            ),
            lambda: self._proposals.publish(message),
        )


def granting(snapshot):
    return snapshot.mode == Mode.GRANTING


def test_one_of_two_proposals_for_a_gap_wins_and_rubbish_gets_a_reason(ros, tmp_path):
    desk = Desk(ros, tmp_path)
    coordinator = desk.start()
    epoch = desk.broadcast(granting).epoch
    start = desk.now + 1

    rubbish = [
        desk.proposal(name, "east", start, epoch) for name in ("nan", "empty", "lost", "far")
    ]
    rubbish[0].trajectory.coefficients[1] = math.nan
    rubbish[1].trajectory = msg.Trajectory()
    rubbish[2].path = "west"
    rubbish[3].fingerprint = "another layout"
    answers = [desk.answer(each) for each in rubbish]
    assert [each.verdict for each in answers] == [Verdict.MALFORMED] * 2 + [Verdict.MISMATCH] * 2
    assert all(each.reason for each in answers)

    assert desk.answer(desk.proposal("a", "east", start, epoch)).verdict == Verdict.GRANTED
    assert desk.answer(desk.proposal("b", "north", start, epoch)).verdict == Verdict.CONFLICT
    snapshot = desk.broadcast(lambda each: each.reservations)
    assert [held.vehicle for held in snapshot.reservations] == ["a"]
    (point,) = snapshot.windows["north"].points
    passage = start + CONFLICT / 10
    assert (point.closes[0], point.opens[1]) == pytest.approx((passage - 1, passage + 1), abs=1e-5)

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


def test_the_journal_keeps_a_grant_and_a_stop_until_the_operator_lifts_them(ros, tmp_path):
    desk, journal = Desk(ros, tmp_path), str(tmp_path / "new folder" / "journal")
    coordinator = desk.start(journal=journal)
    epoch = desk.broadcast(granting).epoch
    assert desk.answer(desk.proposal("a", "east", desk.now + 1, epoch)).verdict == Verdict.GRANTED

    command = [sys.executable, "-m", "cav_coordination.cli", "operator", "stop", "--timeout", "100"]
    stop = subprocess.run([*command, "--domain", str(ros.domain)], capture_output=True, text=True)
    assert (stop.returncode, stop.stdout) == (0, "All vehicles are told to stop.\n")
    assert not desk.broadcast(lambda each: each.mode == Mode.STOPPED).brake_now
    subprocess.run([*command, "--now", "--domain", str(ros.domain)], check=True)
    coordinator.kill()
    coordinator.wait()

    desk.start(journal=journal)
    restarted = desk.broadcast(lambda each: each.epoch != epoch)
    assert (restarted.mode, restarted.brake_now) == (Mode.STOPPED, True)
    assert [held.vehicle for held in restarted.reservations] == ["a"]

    def operator(action, vehicle=""):
        with operator_of("/intersection", False, 100, ros.domain) as client:
            return client.request(action, vehicle)

    assert operator("clear", "nobody") == (
        False,
        "The ledger holds no vehicle 'nobody'. It holds a.",
    )
    assert operator("status")[1].splitlines()[2].split()[:2] == ["a", "east"]
    desk.broadcast(lambda each: each.alarms)
    operator("clear", "a")
    assert operator("resume")[0]
    assert not desk.broadcast(granting).reservations


def test_the_operator_is_told_when_nobody_answers(ros):
    began = time.monotonic()
    with operator_of("gate", False, 0.2, ros.domain) as client:
        done, text = client.request("stop")
    assert not done
    assert f"No coordinator answered on /gate/stop in domain {ros.domain}" in text
    assert time.monotonic() - began >= 0.2


def test_a_second_coordinator_grants_nothing_and_both_say_so(ros, tmp_path):
    desk, health = Desk(ros, tmp_path), ros.health()
    desk.start()
    first = desk.broadcast(granting).epoch
    desk.step = 2**-6  # its listening time must outlast discovery on a busy machine
    desk.start("second", discovery_time=1)
    second = desk.broadcast(lambda each: each.mode == Mode.CONTESTED).epoch
    assert second != first
    desk.step = 0.25
    refusal = desk.answer(desk.proposal("a", "east", desk.now + 1, second))
    assert refusal.verdict == Verdict.UNAVAILABLE

    def says(node, text):
        return node in health and text in health[node].message

    ros.until(lambda: says("/second", "another coordinator"), desk.tick)
    ros.until(lambda: says("/coordinator", "a second coordinator"), desk.tick)
    assert health["/second"].level == DiagnosticStatus.ERROR
