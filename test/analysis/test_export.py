"""`cav export`, against closed forms and with readers that share no code with the writer."""

import csv
import math
from dataclasses import replace

import pytest
import yaml
from scenes import builtin

from cav_coordination.analysis.record.writer import RecordWriter
from cav_coordination.cli.main import main
from cav_coordination.motion.limits import Body
from cav_coordination.motion.trajectory import Trajectory
from cav_coordination.motion.trip import Trip


def trip(name, path, start, duration=20.0, body=None):
    motion = Trajectory(start, (0.0, duration), ((0.0, 10.0),))
    return Trip(name, path, body or Body(), start, "cubic", motion, start)


@pytest.fixture
def record(tmp_path):
    with RecordWriter(tmp_path / "run", replace(builtin("paper"), demand=None)) as writer:
        writer.add(trip("flow.1", "east_1", 0.25))
        writer.add(trip("=é,1", "north_3", 5.0, body=Body(12, 2.5)))
        writer.add_unfinished([trip("flow.2", "east_2", 22.0, 2.0)])
    return str(tmp_path / "run")


def rows_of(record, file, *options):
    assert main(["export", record, str(file), *options]) == 0
    with file.open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


def test_the_table_has_everyone_on_the_map_at_each_step(record, tmp_path):
    rows = rows_of(record, tmp_path / "new" / "run.csv", "--step", "0.5")
    assert ",".join(rows[0]) == "time,id,kind,x,y,yaw,length,width"
    expected = {
        **{(k / 2, "flow.1"): (5 * k - 182.5, -4, 0, 4.5, 1.8) for k in range(1, 41)},
        **{(k / 2, "'=é,1"): (4, 5 * k - 230, math.pi / 2, 12, 2.5) for k in range(10, 51)},
        **{(k / 2, "flow.2"): (5 * k - 400, 0, 0, 4.5, 1.8) for k in range(44, 49)},
    }
    assert [(float(row["time"]), row["id"]) for row in rows] == sorted(expected)
    for row in rows:
        time, name, kind, *numbers = row.values()
        assert kind == "vehicle"
        assert list(map(float, numbers)) == pytest.approx(expected[float(time), name], abs=1e-6)


def test_a_car_keeps_its_id_over_its_laps_and_has_its_true_poses(tmp_path):
    with RecordWriter(tmp_path / "run", replace(builtin("paper"), demand=None)) as writer:
        for lap in (1, 2):
            writer.add(trip(f"red.{lap}", "east_2", 20.0 * lap - 20))
        for tick in range(100):
            yaw = math.remainder(3 + tick / 100, math.tau)
            writer.add_pose(tick * 0.3, f"red.{1 + (tick > 66)}", tick * 3.0, 0.25, yaw)
    rows = rows_of(str(tmp_path / "run"), tmp_path / "run.csv", "--step", "1")
    assert [(row["id"], float(row["time"])) for row in rows] == [("red", k) for k in range(41)]
    for time, row in enumerate(rows):
        true = 10 * time, 0.25, math.remainder(3 + time / 30, math.tau)
        pose = [float(row[key]) for key in ("x", "y", "yaw")]
        assert pose == pytest.approx(true if time < 30 else (10 * time - 380, 0, 0), abs=1e-5)


def messages_of(record, file):
    decoder = pytest.importorskip("mcap_ros2.decoder", reason="needs the test extra")
    from mcap.reader import make_reader

    assert main(["export", record, str(file), "--step", "1"]) == 0
    with file.open("rb") as stream:
        reader = make_reader(
            stream, validate_crcs=True, decoder_factories=[decoder.DecoderFactory()]
        )
        assert reader.get_header().profile == "ros2"
        return list(reader.iter_decoded_messages())


def test_another_reader_decodes_the_bag_to_the_same_poses(record, tmp_path):
    rows = rows_of(record, tmp_path / "run.csv", "--step", "1")
    messages = messages_of(record, tmp_path / "run.mcap")
    moves = [
        (it.message.log_time, move)
        for it in messages
        if it.schema.name == "tf2_msgs/msg/TFMessage"
        for move in it.decoded_message.transforms
    ]
    for row, (logged, move) in zip(rows, moves, strict=True):
        place, turn = move.transform.translation, move.transform.rotation
        assert move.child_frame_id == row["id"].lstrip("'") + "/rear_bumper"
        seen = logged / 1e9, move.header.stamp.sec, place.x, place.y, 2 * math.atan2(turn.z, turn.w)
        wanted = [float(row[key]) for key in ("time", "time", "x", "y", "yaw")]
        assert seen == pytest.approx(wanted, abs=1e-6)
    first, *_, last = (it.decoded_message for it in messages if "markers" in it.channel.topic)
    assert [marker.ns for marker in first.markers] == ["roads"] * 6 + ["vehicles", "ids"]
    assert first.markers[6].pose.position.x == pytest.approx(-172.5 + 2.25)
    assert [marker.action for marker in last.markers] == [0, 0, 2, 2]
    assert sorted(file.name for file in tmp_path.iterdir()) == ["run", "run.csv", "run.mcap"]


def test_the_bag_offers_what_rviz_asks_for(record, tmp_path):
    offers = {
        each.channel.topic: yaml.safe_load(each.channel.metadata["offered_qos_profiles"])
        for each in messages_of(record, tmp_path / "run.mcap")
    }
    (markers,), (transforms,) = offers["/intersection/markers"], offers["/tf"]
    # In rmw's numbering, which rosbag2 reads: 1 is reliable and transient-local, 2 is volatile.
    assert (markers["reliability"], markers["durability"]) == (1, 1)
    assert (transforms["reliability"], transforms["durability"]) == (1, 2)
    assert markers["deadline"] == markers["lifespan"] == {"sec": 0, "nsec": 0}


@pytest.mark.ros
def test_ros_itself_reads_the_markers(record, tmp_path):
    from rclpy.serialization import deserialize_message
    from visualization_msgs.msg import MarkerArray

    first = next(
        it for it in messages_of(record, tmp_path / "a.mcap") if "markers" in it.channel.topic
    )
    assert deserialize_message(first.message.data, MarkerArray).markers[-1].text == "flow.1"


def test_a_record_without_trips_gives_empty_files(tmp_path):
    RecordWriter(tmp_path / "run", builtin("paper")).close(finished=False)
    assert rows_of(str(tmp_path / "run"), tmp_path / "run.csv") == []
    assert messages_of(str(tmp_path / "run"), tmp_path / "run.mcap") == []


@pytest.mark.parametrize(
    ("file", "step", "message"),
    [
        ("a.txt", "1", ".csv or .mcap"),
        ("a.csv", "0", "--step"),
        ("a.csv", "nan", "--step"),
        ("run/timings.csv", "1", "belongs to the record"),
        ("run/run.json/a.mcap", "1", "cannot be written"),
    ],
)
def test_bad_input_is_named(record, tmp_path, capsys, file, step, message):
    assert main(["export", record, str(tmp_path / file), "--step", step]) == 2
    assert message in capsys.readouterr().err
