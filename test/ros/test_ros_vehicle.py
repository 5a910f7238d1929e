"""Vehicle nodes without the other nodes. The test plays the coordinator, over real topics."""

import math
import signal
from itertools import chain

import pytest
from ros_cases import CONFLICT, LAYOUTS, LOOP, write_crossing

from cav_coordination.conflicts.compiler.compiler import district_of
from cav_coordination.motion.limits import Body
from cav_coordination.protocol.coordinator.coordinator import Coordinator
from cav_coordination.protocol.coordinator.journal import Journal
from cav_coordination.scenario.reading.scenario_file import load_scenario
from cav_coordination.scenario.scenario import Arrival

msg = pytest.importorskip("cav_coordination.msg", reason="the ROS messages are not built")

from diagnostic_msgs.msg import DiagnosticStatus
from nav_msgs.msg import Odometry
from ros_converters import COORDINATORS, home_of
from rosgraph_msgs.msg import Clock

from cav_coordination.ros import topics
from cav_coordination.ros.conversions.by_field import assignment_message, trip_from
from cav_coordination.ros.conversions.standard import stamp_of
from cav_coordination.ros.conversions.trajectories import trajectory_from

pytestmark = pytest.mark.ros
STEP = 2**-5
each_converter = pytest.mark.parametrize("converter", COORDINATORS)
each_layout = pytest.mark.parametrize("layout", LAYOUTS)


class Station:
    """One area's coordinator. `edit` may change its broadcasts."""

    def __init__(self, road, area):
        self._road, self.edit = road, lambda snapshot: snapshot
        self.machine = Coordinator(area, 1, road.now, Journal(None, area.fingerprint))
        self.proposals, self.statuses, self.on_trip = [], [], road.trips.append

    @property
    def now(self):
        return self._road.now

    def on_proposal(self, proposal):
        self.proposals.append(proposal)
        return self.machine.on_proposal(proposal, self.now)

    def on_status(self, status):
        self.statuses.append(status)
        self.machine.on_status(status, self.now)


class Roadside:
    """The coordinators' state machines, and a clock that ticks when the vehicle has kept pace."""

    def __init__(self, ros, scenario, converter):
        self.now, self.on_air, self.trips = 1.8e9, True, []
        self.district = district_of(load_scenario(scenario))
        self.stations, self.converters = [], []
        for number, area in enumerate(self.district.areas.values()):
            self.stations.append(Station(self, area))
            self.converters.append(COORDINATORS[converter](ros, area, number, self.stations[-1]))
        self._clock = ros.publisher(Clock, "/clock")
        ros.node.create_subscription(msg.Pace, topics.PACE, self._on_pace, topics.kept(1))
        if converter == "whole":
            ros.node.create_subscription(
                msg.Trip, "/intersection/trips", self._on_trip, topics.kept(64)
            )

    def repeat_tick(self):
        self._clock.publish(Clock(clock=stamp_of(self.now)))

    def _on_pace(self, pace):
        if abs(pace.time - self.now) < STEP / 2:
            for station, converter in zip(self.stations, self.converters, strict=True):
                snapshot = station.machine.step(self.now)
                if snapshot is not None and self.on_air:
                    converter.broadcast(station.edit(snapshot))
            self.now += STEP
            self.repeat_tick()

    def _on_trip(self, message):
        self.trips.append(trip_from(message))


@each_converter
@each_layout
def test_a_lone_vehicle_waits_for_a_coordinator_and_then_makes_trip_after_trip(
    ros, tmp_path, layout, converter
):
    scenario = write_crossing(tmp_path, layout=LAYOUTS[layout])
    road, health = Roadside(ros, scenario, converter), ros.health()
    odometry = ros.listen(Odometry, "/blue/odom")
    plans = ros.listen(msg.Trajectory, "/blue/trajectory", topics.kept(64))
    road.on_air, trips = False, road.trips
    vehicle = ros.start(
        "vehicle", "/blue", scenario=scenario, path="north", speed=12, trips=2, use_sim_time=True
    )
    ros.until(lambda: "no coordinator is heard" in ros.log, road.repeat_tick)
    entry = ros.until(
        lambda: [each for each in health.values() if "no coordinator" in each.message]
    )
    assert (entry[0].name, entry[0].level) == ("/blue/vehicle", DiagnosticStatus.WARN)

    ros.until(lambda: "dropped" in ros.log, road.converters[-1].send_rubbish)
    assert not (plans or odometry or any(station.proposals for station in road.stations))

    road.on_air = True
    ros.until(lambda: vehicle.poll() is not None and len(trips) == 2, road.repeat_tick)
    assert vehicle.returncode == 0
    assert [trip.id for trip in trips] == ["blue.1", "blue.2"]
    for station in road.stations:
        assert {each.vehicle for each in station.proposals} == {"blue.1", "blue.2"}
    assert trips[0].method in {each.method for each in road.stations[-1].proposals}
    followed = trips[0].trajectory
    assert followed.state(followed.start)[:2] == pytest.approx((0, 12))
    assert followed.end_position == pytest.approx({"junction": 85, "network": 135}[layout])
    published = [trajectory_from(each) for each in plans if each.counts]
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


@each_converter
@each_layout
def test_a_fleet_has_a_node_for_each_vehicle_and_each_plans_round_the_others(
    ros, tmp_path, layout, converter
):
    scenario = write_crossing(tmp_path, layout=LAYOUTS[layout])
    road = Roadside(ros, scenario, converter)
    duties = ros.listen(msg.Duty, "/intersection/duties", topics.kept(64))
    orders = {
        name: ros.publisher(msg.Assignment, f"{name}/assignment", topics.kept(1))
        for name in ("/cav_5", "/cav_6")
    }
    fleet = ros.start("fleet", scenario=scenario, first=5, count=2, use_sim_time=True)
    ros.until(lambda: {duty.node for duty in duties if duty.free} == set(orders), road.repeat_tick)

    def listeners():
        """Return the nodes that take any area's whole broadcast."""
        windows = (f"{home_of(area)}/windows" for area in road.district.areas.values())
        found = map(ros.node.get_subscriptions_info_by_topic, windows)
        return {each.node_namespace for each in chain.from_iterable(found)}

    between_trips = set(orders) if (layout, converter) == ("junction", "whole") else set()
    ros.until(lambda: listeners() == between_trips)
    sessions = {duty.node: duty.session for duty in duties}
    for (name, order), path in zip(orders.items(), ("east", "north"), strict=True):
        arrival = Arrival(path, road.now + 2, path, 12.0, Body())
        order.publish(assignment_message(arrival, sessions[name], None))
    ros.until(lambda: len(road.trips) == 2, road.repeat_tick)
    first, second = (trip.trajectory.time_at(CONFLICT) for trip in road.trips)
    assert abs(first - second) >= 1 - 1e-5
    ros.until(lambda: len({each.trip for each in duties if each.free and each.trip}) == 2)
    ros.until(lambda: listeners() == between_trips)

    fleet.send_signal(signal.SIGTERM)
    assert ros.exit_code(fleet) == 0
    assert "Traceback" not in ros.log


@each_converter
def test_a_vehicle_that_comes_round_again_asks_for_its_place_and_waits_for_its_turn(
    ros, tmp_path, converter
):
    scenario = write_crossing(tmp_path, layout=LOOP)
    road = Roadside(ros, scenario, converter)
    shown = ros.listen(msg.Status, "/intersection/statuses")
    (station,), (first, second) = road.stations, (leg for _, leg, _ in road.district.stages("loop"))

    def give_turn(name):
        def edit(snapshot):
            windows = snapshot.windows[second.id]
            windows = windows._replace(lane=windows.lane._replace(turn=name))
            return snapshot._replace(windows={**snapshot.windows, second.id: windows})

        station.edit = edit

    def asking():
        on_second = (each for each in station.statuses if each.path == second.id)
        return [each for each in on_second if each.queueing and each.queueing.asks]

    give_turn("")
    vehicle = ros.start("vehicle", "/blue", scenario=scenario, path="loop", use_sim_time=True)
    ros.until(lambda: len(asking()) > 20, road.repeat_tick)
    status = asking()[-1]
    assert (status.vehicle, status.queueing.comes_from) == ("blue|2", first.lane)
    assert {each.vehicle for each in station.proposals} == {"blue"}

    give_turn("blue|2")
    ros.until(lambda: vehicle.poll() is not None and road.trips, road.repeat_tick)
    assert {each.vehicle for each in station.proposals} == {"blue", "blue|2"}
    assert {(each.vehicle, each.path) for each in shown} == {("blue", "loop")}
