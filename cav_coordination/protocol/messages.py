"""What the coordinator and the vehicles say to one another. Times are absolute seconds."""

from collections.abc import Mapping
from enum import IntEnum
from types import MappingProxyType
from typing import NamedTuple

from ..conflicts.humans.sightings import Traffic
from ..conflicts.reservation import Reservation
from ..conflicts.windows import Ask, Chain, PathWindows
from ..motion.limits import USUAL_LIMITS, Body, OwnLimits
from ..motion.refusal import Constraint, Refusal
from ..motion.trajectory import Trajectory
from ..motion.trip import Trip, TripNotes, earlier_times


class Phase(IntEnum):
    """What a vehicle is doing."""

    WAITING = 0  # off the map, without a reservation
    HOLDING = 1  # on a granted trajectory that ends at rest, short of the junction
    CROSSING = 2  # on a granted trajectory through the control zone
    HALTED = 3  # braking or standing without a grant to do so, but under control
    FAILED = 4  # it cannot keep any plan
    DONE = 5  # it has left the map


class Mode(IntEnum):
    """What the coordinator is doing. It grants crossings only while GRANTING."""

    LISTENING = 0  # just started, or waiting out grants of which it has no record
    GRANTING = 1
    STOPPED = 2  # by the operator
    CONTESTED = 3  # it has heard another coordinator


class Verdict(IntEnum):
    """The answer to a proposal."""

    GRANTED = 0
    CONFLICT = 1  # with another reservation
    LATE = 2  # it starts in the past
    MALFORMED = 3
    LIMITS = 4  # it breaks a speed or acceleration limit
    MISMATCH = 5  # another layout, other limits, or an unknown path
    DUPLICATE_ID = 6
    CLOCK = 7
    OUT_OF_ORDER = 8  # it does not continue what the ledger holds, or jumps the queue
    UNAVAILABLE = 9  # the coordinator is not granting, or is full


# A refusal for one of these has a sentence of its own for a detail.
_PROTOCOL_VERDICTS = {
    Constraint.START_TIME: Verdict.LATE,
    Constraint.FORM: Verdict.MALFORMED,
    Constraint.SCENARIO: Verdict.MISMATCH,
    Constraint.IDENTITY: Verdict.DUPLICATE_ID,
    Constraint.CLOCK: Verdict.CLOCK,
    Constraint.ORDER: Verdict.OUT_OF_ORDER,
    Constraint.AVAILABILITY: Verdict.UNAVAILABLE,
}
_LIMITS = (Constraint.SPEED, Constraint.MINIMUM_SPEED, Constraint.ACCELERATION, Constraint.CURVE)


def answer_to(refusal: Refusal | None) -> tuple[Verdict, str]:
    """Return the verdict and the reason that a Decision gives for this outcome."""
    if refusal is None:
        return Verdict.GRANTED, ""
    if refusal.constraint in _PROTOCOL_VERDICTS:
        return _PROTOCOL_VERDICTS[refusal.constraint], refusal.detail
    return Verdict.LIMITS if refusal.constraint in _LIMITS else Verdict.CONFLICT, str(refusal)


def visit_name(vehicle: str, visit: int) -> str:
    """Return what a vehicle is called in an area that its route comes through more than once."""
    return vehicle if visit == 1 else f"{vehicle}|{visit}"


def owner_of(name: str) -> str:
    """Return the vehicle that a `visit_name` stands for."""
    vehicle, bar, visit = name.rpartition("|")
    return vehicle if bar and visit.isdecimal() else name


OFF_ITS_LANE = "off its lane"  # the method of a reservation of the ground that a car covers


def way_back_method(ground_serial: int) -> str:
    """Return the method of the reservation that grants the way back of this status."""
    return f"way back {ground_serial}"


class Proposal(NamedTuple):
    """A request to follow `trajectory` from its start."""

    vehicle: str
    session: int  # tells apart two vehicles with one id; below 2**63
    sequence: int  # rises with each new trajectory of this vehicle; repeats keep it
    following: int  # the sequence that it continues; 0 from off the map
    stamp: float
    fingerprint: str  # of the layout, limits, headways and margins
    epoch: int  # of the broadcast that it was planned from
    clock_lag: float  # least (own time at receipt - stamp) over recent broadcasts
    path: str
    body: Body
    method: str  # "hold" for a trajectory that stops short of the junction
    trajectory: Trajectory
    limits: OwnLimits = USUAL_LIMITS


class Decision(NamedTuple):
    """The coordinator's answer."""

    vehicle: str
    session: int
    sequence: int
    epoch: int
    version: int  # of the ledger that decided
    verdict: Verdict
    reason: str = ""


class Queueing(NamedTuple):
    """What a vehicle tells a coordinator about waiting lanes."""

    asks: bool = False  # for a place on this leg's lane; or, if it holds the leg, on the next
    comes_from: int | None = None  # the lane on which it waits for that
    chain: Chain = ()  # what it waits for, if it has such a place


class Status(NamedTuple):
    """A vehicle's heartbeat: where it is, and which trajectory it follows."""

    vehicle: str
    session: int
    serial: int  # rises with each status, so that overtaken ones are ignored
    stamp: float
    fingerprint: str
    phase: Phase
    following: int  # the sequence of `trajectory`; 0 off the map
    settled: int  # it will never take up a grant with this sequence or a lower one
    epoch: int  # of the coordinator that granted `trajectory`; 0 if none did
    path: str
    body: Body
    position: float  # measured, where there is a sensor
    method: str
    trajectory: Trajectory | None  # from the start of the trip
    limits: OwnLimits = USUAL_LIMITS
    wants_crossing: bool = False  # it holds none, and is trying to get one
    notes: TripNotes = TripNotes()
    reach: float = 0.0  # how far it may have got while its pose was lost
    hindrance: str = ""  # why it does not drive on, for the operator
    queueing: Queueing | None = None
    priority: int = 0  # 1 for an emergency vehicle
    speed: float = 0.0  # with which it will come onto the map
    # For a car off its lane, the keys of the ground that it covers and of that which it asks for.
    ground: str = ""
    way_back: str = ""
    ground_serial: int = 0  # rises with each change to these two; 0 if they say nothing

    @property
    def tells_trip(self) -> bool:
        """Whether it is of the vehicle's whole trip, and not of one leg among several."""
        return bool(self.notes.method)

    def earlier(self, seconds: float) -> "Status":
        """Return the status in the times of a clock that is this far behind its own."""
        if not seconds:
            return self
        trajectory = self.trajectory and self.trajectory.moved(seconds=-seconds)
        notes = self.notes._replace(**earlier_times(self.notes, seconds))
        return self._replace(stamp=self.stamp - seconds, trajectory=trajectory, notes=notes)

    def trip_until(self, time: float) -> Trip | None:
        """Return what the vehicle has driven of its present trip by then, if anything."""
        trajectory = self.trajectory
        if trajectory is None or trajectory.start >= time or not self.notes.id:
            return None
        return Trip(
            path=self.path,
            body=self.body,
            trajectory=trajectory,
            limits=self.limits,
            priority=self.priority,
            **self.notes._asdict(),
        ).until(time)


class Snapshot(NamedTuple):
    """The broadcast: the whole state of the intersection, and the coordinator's heartbeat."""

    epoch: int  # new at each start; below 2**63
    version: int
    stamp: float
    fingerprint: str
    mode: Mode
    windows: Mapping[str, PathWindows]  # by path id; none while a vehicle has heard only a part
    reservations: tuple[Reservation, ...]
    alarms: tuple[Reservation, ...]  # those of `reservations` that are not Standing.GRANTED
    precedence: tuple[str, ...] = ()  # if there are any, only these vehicles get more road
    brake_now: bool = False  # the operator's stop does not wait for grants
    asks: Mapping[str, Ask] = MappingProxyType({})  # by vehicle
    # With `brake_now`, these vehicles keep their plans until then. The others brake at once.
    brake_times: Mapping[str, float] = MappingProxyType({})
    traffic: Traffic | None = None  # the humans and their lights, in a scenario that has any


class Sight(IntEnum):
    """What a sensor sees on a crosswalk."""

    UNKNOWN = 0  # as for a push button
    CLEAR = 1
    OCCUPIED = 2


class Kerb(NamedTuple):
    """What a push button or a camera knows of one crosswalk."""

    crossing: str  # empty for a person who is anywhere else on the road
    stamp: float
    waiting: bool = False
    state: Sight = Sight.UNKNOWN
    needs: float = 0.0  # a guess at how long the slowest who waits will take; 0 for no guess
