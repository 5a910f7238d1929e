"""The recorder of a test bed, fed as a car's own program might: with whole messages."""

import json

import pytest
from cars_support import write_variant
from ros_cases import recorded_trips

from cav_coordination.analysis.record.folder import read_record
from cav_coordination.api import load_scenario
from cav_coordination.control.pose import Pose
from cav_coordination.motion.trajectory import Trajectory
from cav_coordination.motion.trip import Trip, TripNotes
from cav_coordination.protocol.messages import Phase, Status
from cav_coordination.scenario.testbed import Car

pytestmark = pytest.mark.ros


def test_a_restarted_car_loses_no_trip_and_its_unfinished_one_counts(ros, tmp_path):
    from cav_coordination import msg
    from cav_coordination.ros import topics
    from cav_coordination.ros.conversions.by_field import message_of

    file, out = write_variant(tmp_path, [Car("car1", "east_1")], laps=2), tmp_path / "out"
    scenario = load_scenario(file)
    path, body = scenario.paths[0], scenario.vehicle
    trips = ros.publisher(msg.Trip, "/intersection/trips", topics.kept(8))
    statuses = ros.publisher(msg.Status, "/intersection/statuses")
    poses, health = ros.publisher(msg.Trail, "/car1/trail"), ros.health()

    def lap(start):
        return Trajectory(start, (0.0, path.length), ((0.0, 1.0),))

    def finish(name, start):
        trip = Trip(name, path.id, body, start, "cubic", lap(start), start)
        trips.publish(message_of(trip))

    recorder = ros.start("recorder", scenario=file, out=str(out), origin=1000)
    finish("car1.1", 1000.0)
    ros.until(lambda: recorded_trips(out) and statuses.get_subscription_count())
    ros.until(poses.get_subscription_count)
    notes = TripNotes("car1.2", 1020.0, "cubic", 1020.0, emergency=True)
    head = "car1", 1, 1, 1022.0, "", Phase.FAILED, 1, 1, 1, path.id, body, 2.0, "hold", lap(1020.0)
    astray = Pose(*path.pose(1.0, body.length)).shifted(0, 0.134)

    def say():
        statuses.publish(message_of(Status(*head, notes=notes)))
        poses.publish(msg.Trail(start=1021.0, samples=[0.0, *map(float, astray)]))

    health.clear()
    for _ in range(2):
        ros.until(lambda: health.pop("/recorder", None), say)
    finish("car1.1", 1040.0)
    assert ros.exit_code(recorder) == 0
    record, summary = read_record(out), json.loads((out / "run.json").read_text())["summary"]
    assert [trip["id"] for trip in record.trips] == ["car1.1", "car1.3"]
    assert [trip["id"] for trip in record.unfinished] == ["car1.2"]
    assert (summary["unfinished"], summary["emergency_stops"]) == (1, 1)
    assert summary["tracking_max"] == pytest.approx(0.134, abs=1e-3)
