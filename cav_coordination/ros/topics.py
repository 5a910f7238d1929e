"""The names of topics and services, and their quality of service."""

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

# Below the `intersection` parameter's namespace.
TRIPS = "trips"
MARKERS = "markers"
DUTIES = "duties"
RUN = "run"
WALKS = "walks"
AREAS = "areas"  # how many there are, if they have names
CARS = "cars"  # in a test bed, their ids; and the namespace of what only a test bed has

# Each coordinator's: see `of_area`. The `statuses` of whole trips are in the shared namespace.
WINDOWS = "windows"
PROPOSALS = "proposals"
DECISIONS = "decisions"
STATUSES = "statuses"
KERBS = "kerbs"
WALK_SIGNALS = "walk_signals"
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
