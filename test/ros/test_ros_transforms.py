"""TF, where tf2_msgs is installed."""

from importlib.util import find_spec

import pytest
from ros_cases import write_crossing

pytestmark = [
    pytest.mark.ros,
    pytest.mark.skipif(not find_spec("tf2_msgs"), reason="tf2_msgs needs a ROS distribution"),
]


def test_a_vehicle_and_the_layout_are_in_the_maps_frame(ros, tmp_path):
    from tf2_msgs.msg import TFMessage

    from cav_coordination.ros import topics

    shared = {"scenario": write_crossing(tmp_path), "map_frame": "lab"}
    moving, fixed = (
        ros.listen(TFMessage, "/tf"),
        ros.listen(TFMessage, "/tf_static", topics.kept(1)),
    )
    ros.start("coordinator", discovery_time=0, journal="none", **shared)
    ros.start("visualizer", **shared)
    ros.start("vehicle", "/blue", path="north", **shared)
    ros.until(lambda: len(moving) > 2 and fixed)
    first, *_, last = (message.transforms[0] for message in moving)
    assert (last.header.frame_id, last.child_frame_id) == ("lab", "blue/rear_bumper")
    assert -70 <= first.transform.translation.y < last.transform.translation.y
    assert (last.transform.translation.x, last.transform.rotation.z) == pytest.approx((0, 0.5**0.5))
    assert fixed[0].transforms[0].header.frame_id == "lab"
