"""A coordinator on the `paper` layout, and hand-made messages for it."""

from scenes import area_of, builtin

from cav_coordination.motion.limits import Body
from cav_coordination.motion.trajectory import Trajectory
from cav_coordination.protocol.coordinator.coordinator import Coordinator
from cav_coordination.protocol.coordinator.journal import Journal
from cav_coordination.protocol.messages import Phase, Proposal, Status

PAPER = area_of(builtin("paper"))
NOW = 10.0


def steady(start=NOW + 1, speed=10.0):
    return Trajectory(start, (0.0, 200 / speed), [(0.0, speed)])


def granting(intersection=PAPER, epoch=1, journal=None, now=NOW):
    """Return a coordinator that has finished listening by `now`."""
    journal = journal or Journal(None, intersection.fingerprint)
    coordinator = Coordinator(intersection, epoch, now - intersection.timing.silence, journal)
    coordinator.step(now)
    return coordinator


def proposal(vehicle="a", path="east_2", intersection=PAPER, **changes):
    header = 7, 1, 0, NOW, intersection.fingerprint, 1, 0.0
    return Proposal(vehicle, *header, path, Body(), "cubic", steady())._replace(**changes)


def report(granted, now, **changes):
    """Return the status of a vehicle that follows its granted proposal."""
    status = Status(
        granted.vehicle,
        granted.session,
        round(now * 1000),
        now,
        granted.fingerprint,
        Phase.CROSSING,
        granted.sequence,
        granted.sequence,
        granted.epoch,
        granted.path,
        granted.body,
        granted.trajectory.position(now),
        granted.method,
        granted.trajectory,
    )
    return status._replace(**changes)
