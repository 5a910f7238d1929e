"""The topics and services: their names, their types and their quality of service."""

from typing import NamedTuple

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from std_msgs.msg import String

from .. import msg

# Below the `intersection` parameter's namespace, as are those at the end of this file.
MARKERS = "markers"
AREAS = "areas"  # how many there are, if they have names
CARS = "cars"  # in a test bed, their ids; and the namespace of what only a test bed has

# Each coordinator's services: see `of_area`.
STOP = "stop"
STOP_NOW = "stop_now"
STOPS = STOP, STOP_NOW
RESUME = "resume"
CLEAR = "clear"
STATUS = "status"

# In a vehicle's namespace.
ASSIGNMENT = "assignment"
ODOMETRY = "odom"
MAP_ODOMETRY = "map_odometry"  # a car's, whose `odom` belongs to its own driver (REP 105)
READY = "ready"
TRAJECTORY = "trajectory"

CLOCK = "/clock"
PACE = "/clock_pace"
DIAGNOSTICS = "/diagnostics"
TF, STATIC_TF = "/tf", "/tf_static"

# Room for a message from each vehicle of a large fleet, all sent at once.
FLEET_DEPTH = 512
BURST = 64  # frames to one vehicle
# An address is a vehicle node's session, and above these bits the number of its `visit`.
SESSION_BITS = 56


def of_area(prefix: str, area: str) -> str:
    """Return the namespace of one coordinator's topics. Without a name, it is `prefix`."""
    return f"{prefix}{area}/" if area else prefix


def offered(depth: int) -> QoSProfile:
    """Return a publisher's profile. It is reliable so that any tool's subscription matches it."""
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.RELIABLE)


def fresh(depth: int) -> QoSProfile:
    """Return the profile for what the protocol itself repeats.

    Retransmission by DDS would hold new messages back behind stale ones.
    """
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


def kept(depth: int) -> QoSProfile:
    """Return the profile, for both ends, of what is said once and must reach late joiners."""
    return QoSProfile(
        depth=depth,
        reliability=ReliabilityPolicy.RELIABLE,
        durability=DurabilityPolicy.TRANSIENT_LOCAL,
    )


class Topic(NamedTuple):
    """One of the intersection's topics, with the profiles of its publishers and its subscribers."""

    name: str
    kind: type
    sending: QoSProfile
    hearing: QoSProfile


RUN = Topic("run", msg.Run, kept(1), kept(1))
DUTIES = Topic("duties", msg.Duty, kept(1), fresh(FLEET_DEPTH))
TRIPS = Topic("trips", msg.Trip, kept(FLEET_DEPTH), kept(FLEET_DEPTH))
WALKS = Topic("walks", msg.Walk, kept(FLEET_DEPTH), kept(FLEET_DEPTH))
POLICY_FAILURES = Topic("policy_failures", String, kept(FLEET_DEPTH), kept(FLEET_DEPTH))
ENTRIES = Topic("entries", String, kept(FLEET_DEPTH), kept(FLEET_DEPTH))  # of simulated humans

# Each coordinator's: see `of_area`. The `statuses` of whole trips are in the shared namespace.
WINDOWS = Topic("windows", msg.Snapshot, offered(1), fresh(1))
PROPOSALS = Topic("proposals", msg.Proposal, offered(FLEET_DEPTH), fresh(FLEET_DEPTH))
DECISIONS = Topic("decisions", msg.Decision, offered(FLEET_DEPTH), fresh(FLEET_DEPTH))
STATUSES = Topic("statuses", msg.Status, offered(FLEET_DEPTH), fresh(FLEET_DEPTH))
KERBS = Topic("kerbs", msg.Kerb, offered(BURST), fresh(BURST))
WALK_SIGNALS = Topic("walk_signals", msg.WalkSignals, offered(1), fresh(1))
TRACKS = Topic("tracks", msg.Tracks, offered(1), fresh(1))
LIGHTS = Topic("lights", msg.Signals, offered(BURST), fresh(BURST))
