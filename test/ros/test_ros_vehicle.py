"""Vehicle nodes without the other nodes. The test plays the coordinator, over real topics."""

import math
import signal

import pytest
from ros_cases import CONFLICT, LENGTH, write_crossing

from cav_coordination.conflicts.intersection import Intersection
from cav_coordination.motion.limits import Body
from cav_coordination.protocol.coordinator.coordinator import Coordinator
from cav_coordination.protocol.coordinator.journal import Journal
from cav_coordination.scenario.reading.scenario_file import load_scenario
from cav_coordination.scenario.scenario import Arrival

msg = pytest.importorskip("cav_coordination.msg", reason="the ROS messages are not built")

from diagnostic_msgs.msg import DiagnosticStatus
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock

from cav_coordination.ros import conversions, topics

pytestmark = pytest.mark.ros
STEP = 2**-5


class Roadside:
    """The coordinator's state machine, and a clock that ticks when the vehicle has kept pace."""

    def __init__(self, ros, scenario):
        self.now, self.on_air, self.verdicts = 1.8e9, True, []
        self.intersection = Intersection(load_scenario(scenario))
        journal = Journal(None, self.intersection.fingerprint)
        self.machine = Coordinator(self.intersection, 1, self.now, journal)
        self._clock = ros.publisher(Clock, "/clock")
        self.windows = ros.publisher(msg.Snapshot, "/intersection/windows")
        self._decisions = ros.publisher(msg.Decision, "/intersection/decisions")
        subscribe, many = ros.node.create_subscription, topics.offered(64)
        subscribe(msg.Proposal, "/intersection/proposals", self._on_proposal, many)
        subscribe(msg.Status, "/intersection/statuses", self._on_status, many)
        subscribe(msg.Pace, topics.PACE, self._on_pace, topics.kept(1))

    def repeat_tick(self):
        self._clock.publish(Clock(clock=conversions.stamp_of(self.now)))

    def _on_pace(self, pace):
        if abs(pace.time - self.now) < STEP / 2:
            snapshot = self.machine.step(self.now)
            if snapshot is not None and self.on_air:
                self.windows.publish(conversions.SnapshotWriter().message(snapshot))
            self.now += STEP
            self.repeat_tick()

    def _on_proposal(self, message):
        decision = self.machine.on_proposal(conversions.proposal_from(message), self.now)
        self.verdicts.append(decision.verdict)
        self._decisions.publish(conversions.decision_message(decision))

    def _on_status(self, message):
        self.machine.on_status(conversions.status_from(message), self.now)


def test_a_lone_vehicle_waits_for_a_coordinator_and_then_makes_trip_after_trip(ros, tmp_path):
    scenario = write_crossing(tmp_path)
    road, health = Roadside(ros, scenario), ros.health()
    odometry = ros.listen(Odometry, "/blue/odom")
    plans = ros.listen(msg.Trajectory, "/blue/trajectory", topics.kept(64))
    trips = ros.listen(msg.Trip, "/intersection/trips", topics.kept(64))
    road.on_air = False
    vehicle = ros.start(
        "vehicle", "/blue", scenario=scenario, path="north", speed=12, trips=2, use_sim_time=True
    )
    ros.until(lambda: "no coordinator is heard" in ros.log, road.repeat_tick)
    entry = ros.until(
        lambda: [each for each in health.values() if "no coordinator" in each.message]
    )
    assert (entry[0].name, entry[0].level) == ("/blue/vehicle", DiagnosticStatus.WARN)

    broken = msg.Snapshot(reservations=msg.Reservations(vehicles=["without columns"]))
    ros.until(lambda: "do not match" in ros.log, lambda: road.windows.publish(broken))
    assert not (road.verdicts or plans or odometry)

    road.on_air = True
    ros.until(lambda: vehicle.poll() is not None and len(trips) == 2, road.repeat_tick)
    assert vehicle.returncode == 0
    assert [(trip.id, trip.method) for trip in trips] == [("blue.1", "cubic"), ("blue.2", "cubic")]
    followed = conversions.trajectory_from(trips[0].trajectory)
    assert followed.state(followed.start)[:2] == pytest.approx((0, 12))
    assert followed.end_position == pytest.approx(LENGTH)
    published = [conversions.trajectory_from(each) for each in plans if each.counts]
    middle = followed.time_at(CONFLICT)
    assert any(each.position(middle) == pytest.approx(CONFLICT) for each in published)

    timed = [(each.header.stamp.sec + each.header.stamp.nanosec / 1e9, each) for each in odometry]
    timed = [(time, each) for time, each in timed if time < followed.end]
    assert len(timed) > 20
    for time, each in timed:
        position, speed, _ = followed.state(time)
        pose = each.pose.pose
        assert (pose.position.x, pose.position.y) == pytest.approx((0, position - 70), abs=1e-4)
        assert 2 * math.asin(pose.orientation.z) == pytest.approx(math.pi / 2)
        assert each.twist.twist.linear.x == pytest.approx(speed, abs=1e-4)


def test_a_fleet_has_a_node_for_each_vehicle_and_each_plans_round_the_others(ros, tmp_path):
    scenario = write_crossing(tmp_path)
    road = Roadside(ros, scenario)
    duties = ros.listen(msg.Duty, "/intersection/duties", topics.kept(64))
    trips = ros.listen(msg.Trip, "/intersection/trips", topics.kept(64))
    orders = {
        name: ros.publisher(msg.Assignment, f"{name}/assignment", topics.kept(1))
        for name in ("/cav_5", "/cav_6")
    }
    fleet = ros.start("fleet", scenario=scenario, first=5, count=2, use_sim_time=True)
    ros.until(lambda: {duty.node for duty in duties if duty.free} == set(orders), road.repeat_tick)
    listeners = ros.node.get_subscriptions_info_by_topic
    ros.until(
        lambda: {each.node_namespace for each in listeners("/intersection/windows")} == set(orders)
    )

    sessions = {duty.node: duty.session for duty in duties}
    for (name, order), path in zip(orders.items(), ("east", "north"), strict=True):
        arrival = Arrival(path, road.now + 2, path, 12.0, Body())
        order.publish(conversions.assignment_message(arrival, sessions[name], None))
    ros.until(lambda: len(trips) == 2, road.repeat_tick)
    first, second = (conversions.trip_from(each).trajectory.time_at(CONFLICT) for each in trips)
    assert abs(first - second) >= 1 - 1e-5
    ros.until(lambda: len({each.trip for each in duties if each.free and each.trip}) == 2)

    fleet.send_signal(signal.SIGTERM)
    assert ros.exit_code(fleet) == 0
    assert "Traceback" not in ros.log
