"""Whether the nodes can run here. Nothing here imports ROS until it is asked."""

from importlib import import_module

from ..errors import InputError


def require_ros() -> None:
    """Raise InputError, with the fix, unless rclpy and this package's messages load."""
    try:
        import_module("rclpy")
    except ImportError as error:
        raise InputError(
            f"ROS 2 was not found ({error}). pip installs it on x86-64 Linux with Python 3.10 to "
            "3.13, into a virtual environment. Elsewhere, source a ROS distribution and build this "
            "package with colcon. `cav sim` runs a scenario without ROS."
        ) from None
    try:
        import_module("..msg", __package__).Snapshot.__class__.__import_type_support__()
    except Exception as error:  # rosidl raises a class of its own for a missing library
        raise InputError(
            f"This package's ROS messages were not found ({error}). In a ROS workspace, run "
            "`colcon build` and source install/setup.bash. Without one, run `pip install .` again, "
            "in a virtual environment."
        ) from None
