"""Between the protocol's types and ROS messages.

Anyone may publish anything, so each `*_from` function raises MalformedError for a message that
does not hold together. Whether its content makes sense is for the state machines to judge.
"""

from .broadcast import SnapshotReader, SnapshotWriter
from .by_field import (
    assignment_from,
    assignment_message,
    decision_from,
    decision_message,
    frame_message,
    kerb_from,
    kerb_message,
    proposal_from,
    proposal_message,
    signals_from,
    signals_message,
    status_from,
    status_message,
    trip_from,
    trip_message,
    walk_from,
    walk_message,
)
from .fields import LONGEST_NAME, MalformedError
from .standard import set_pose, stamp_of
from .trajectories import trajectory_from, trajectory_message

__all__ = [
    "LONGEST_NAME",
    "MalformedError",
    "SnapshotReader",
    "SnapshotWriter",
    "assignment_from",
    "assignment_message",
    "decision_from",
    "decision_message",
    "frame_message",
    "kerb_from",
    "kerb_message",
    "proposal_from",
    "proposal_message",
    "set_pose",
    "signals_from",
    "signals_message",
    "stamp_of",
    "status_from",
    "status_message",
    "trajectory_from",
    "trajectory_message",
    "trip_from",
    "trip_message",
    "walk_from",
    "walk_message",
]
