"""What a scenario states. SI units throughout; volumes are in vehicles per hour."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum

from ..motion.limits import USUAL_LIMITS, Body, Comfort, Limits, OwnLimits
from ..motion.trip import AUTOMATED
from ..motion.walk import Walk
from ..road.crosswalk import Crosswalk
from ..road.graph import LaneGraph
from ..road.path import Path, Point
from .testbed import Testbed

POLICIES = ("first_come", "rhythm", "ordered")
SINGLE_POLYNOMIALS = ("cubic", "paper", "quartic")  # the planners that give a zone one piece


@dataclass(frozen=True)
class Headway:
    """The least time between rear bumpers on a shared stretch, and at a conflict point."""

    rear_end: float = 2.0
    lateral: float = 1.0


@dataclass(frozen=True)
class Margins:
    """How far a car may be from its reference (m), and its clock from the coordinator's (s).

    With `across`, `tracking` holds only along the path. With `beside`, that is all that is kept
    between two lanes that run side by side outside a junction.
    """

    tracking: float = 0.0
    clock: float = 0.0
    across: float | None = None
    beside: float | None = None


@dataclass(frozen=True)
class Arrival:
    """A vehicle that wants to be at s = 0 at this time and speed."""

    id: str
    time: float
    path: str
    speed: float
    body: Body
    limits: OwnLimits = USUAL_LIMITS
    priority: int = 0  # 1 for an emergency vehicle
    driver: str = AUTOMATED


@dataclass(frozen=True)
class Demand:
    """Random arrivals: a volume for each path id, and the range of entry speeds."""

    volumes: Mapping[str, float]
    duration: float
    speed: tuple[float, float]


@dataclass(frozen=True)
class Radio:
    """Each message is lost or doubled with a probability, and takes delay + U(0, jitter).

    With `frame_loss`, messages travel as frames, as they do between nodes, and each may be lost.
    """

    loss: float = 0.0
    delay: float = 0.0
    jitter: float = 0.0
    duplication: float = 0.0
    frame_loss: float = 0.0

    @property
    def total_loss(self) -> float:
        """The chance that a message of one frame is lost."""
        return self.loss + self.frame_loss - self.loss * self.frame_loss


@dataclass(frozen=True)
class Drivers:
    """The worst that a human is assumed to do. None derives a bound from the scenario's limits."""

    v_max: float | None = None
    u_min: float | None = None
    u_max: float | None = None
    reaction: float = 1.0  # s, to a yellow light
    gap: float = 5.0  # s that one who gives way leaves ahead of a moving vehicle


@dataclass(frozen=True)
class Sensors:
    """Those that track humans. A simulated one loses a track in a share `dropout` of reports."""

    noise: float | None = None  # the largest error of a place
    range: float | None = None  # metres of road that are watched before each area and driveway
    delay: float = 0.1
    dropout: float = 0.02


class FaultKind(str, Enum):
    """What goes wrong. In YAML the kind is the key and the target is its value."""

    RESTART = "restart"  # the coordinator is down for `duration`
    PARTITION = "partition"  # the target neither hears nor is heard for `duration`
    SILENCE = "silence"  # the target hears but is not heard for `duration`
    STALL = "stall"  # the target brakes at u_min, says so, and recovers after `duration`
    CLOCK = "clock"  # targets that are off the map during `duration` get a clock `offset`
    STOP = "stop"  # the operator asks all to stop, and resumes after `duration`
    STOP_NOW = "stop_now"  # the same, but they brake at once, without a grant
    BLIND = "blind"  # the sensors that track humans report nothing for `duration`
    RUN_RED = "run_red"  # the target, if it is a human, ignores the lights for `duration`


@dataclass(frozen=True)
class Fault:
    """A simulated fault. Its target is `coordinator`, `all`, a path, a vehicle or a crossing."""

    at: float
    kind: FaultKind
    target: str
    duration: float = 1.0
    offset: float = 0.0


@dataclass(frozen=True)
class Protocol:
    """Protocol times in seconds. None derives one from the headway and the radio."""

    heartbeat: float | None = None  # between broadcasts, and between a vehicle's reports
    silence: float | None = None  # without a report, after which a vehicle is an obstacle
    lead: float | None = None  # from sending a proposal to its start, at least
    notice: float | None = None  # before its arrival, at which a vehicle comes into radio range
    reaction: float | None = None  # for news of a stop to reach the vehicle behind
    patience: float | None = None  # of waiting for a crossing, after which a vehicle goes first
    kerb_wait: float | None = None  # the longest that a person is kept waiting for vehicles


@dataclass(frozen=True)
class StreetName:
    """What the report calls the road along this line."""

    name: str
    points: tuple[Point, ...]


@dataclass(frozen=True)
class Scenario:
    """A layout with its rules and its traffic. Traffic is `arrivals`, or drawn from `demand`."""

    name: str
    paths: tuple[Path, ...]
    limits: Limits = field(default_factory=Limits)
    headway: Headway = field(default_factory=Headway)
    vehicle: Body = field(default_factory=Body)
    planner: str = "auto"
    policy: str = "first_come"
    seed: int = 0
    arrivals: tuple[Arrival, ...] = ()
    demand: Demand | None = None
    margins: Margins = field(default_factory=Margins)
    protocol: Protocol = field(default_factory=Protocol)
    radio: Radio = field(default_factory=Radio)
    faults: tuple[Fault, ...] = ()
    testbed: Testbed | None = None
    network: LaneGraph | None = None  # whose routes are the `paths`
    crossings: tuple[Crosswalk, ...] = ()
    pedestrians: tuple[Walk, ...] = ()  # in order of arrival
    comfort: Comfort | None = field(default_factory=Comfort)  # None drives to the limits
    humans: float = 0.0  # the share of the traffic that is drawn to be human, beside any listed
    drivers: Drivers = field(default_factory=Drivers)
    sensors: Sensors = field(default_factory=Sensors)
    streets: tuple[StreetName, ...] = ()
    # The file, line and key of the first route's `zone_start`, which only the compiler can refuse.
    zone_start_place: str = field(default="", compare=False, repr=False)

    @property
    def largest(self) -> Body:
        """The largest body that the layout has room for. Only lanes to wait on set a bound."""
        return self.network.largest if self.network else Body(math.inf, math.inf)
