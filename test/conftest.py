"""Keep DDS on this machine, and skip the tests marked `ros` where there is no ROS."""

import os

import pytest

os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.pop("ROS_DOMAIN_ID", None)


def _why_no_ros():
    from cav_coordination.errors import InputError
    from cav_coordination.ros.availability import require_ros

    try:
        require_ros()
    except InputError as error:
        return str(error)
    return ""


def pytest_configure():
    from cav_coordination.ros.launching.discovery import loopback_environment

    os.environ.update(loopback_environment())
    if os.environ.get("CAV_REQUIRE_ROS") and (reason := _why_no_ros()):
        raise pytest.UsageError(f"CAV_REQUIRE_ROS is set, but: {reason}")


def pytest_runtest_setup(item):
    if item.get_closest_marker("ros") and (reason := _why_no_ros()):
        pytest.skip(reason)
    if item.get_closest_marker("thorough") and not os.environ.get("CAV_THOROUGH"):
        pytest.skip("it takes long; set CAV_THOROUGH=1, as CI does")


@pytest.fixture
def ros(tmp_path):
    """A DDS domain of the test's own, with a node to listen from and a way to start others."""
    if reason := _why_no_ros():
        pytest.skip(reason)
    from ros_bench import open_bench

    with open_bench(tmp_path) as bench:
        yield bench
