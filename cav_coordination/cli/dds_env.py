"""Print the nodes' DDS settings, so that a shell's other ROS programs use no shared memory either.

Use it as `eval "$(cav dds-env)"`, after setting ROS's discovery range and static peers.
"""

import argparse
import shlex
import sys

from ..ros.availability import require_ros


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It has no arguments."""


def run(args: argparse.Namespace) -> int:
    """Print a line of shell for each variable."""
    require_ros()
    from ..ros.launching.transport import radio_environment

    variables = radio_environment()
    if not variables:
        print("This shell's middleware is configured already, and stays so.", file=sys.stderr)
    for name, value in variables.items():
        print(f"export {name}={shlex.quote(value)}")
    return 0
