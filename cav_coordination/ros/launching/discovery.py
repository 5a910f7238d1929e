"""Whom DDS may find: the domain, and the range of discovery. Nothing here imports ROS."""

import os
import random
import re
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from ...errors import InputError

_LAST_DOMAIN = 232
_KILTED_RCLPY = 9
# Their ports stay below the range that Linux hands out to other programs.
DOMAINS = range(1, 102)
_FIRST_PORT, _PORTS_PER_DOMAIN = 7400, 250
_DISCOVERY_PORTS = range(10, 74, 2)  # one for each process
_PROFILE, _OLD_PROFILE = "FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE"
PROFILE_VARIABLES = _PROFILE, _OLD_PROFILE
RANGE = "ROS_AUTOMATIC_DISCOVERY_RANGE"
_CYCLONE_DDS = (
    '<General><Interfaces><NetworkInterface address="127.0.0.1"/></Interfaces>'
    "<AllowMulticast>false</AllowMulticast></General>"
    "<Discovery><ParticipantIndex>auto</ParticipantIndex>"
    "<MaxAutoParticipantIndex>32</MaxAutoParticipantIndex>"
    '<Peers><Peer address="127.0.0.1"/></Peers></Discovery>'
)


def loopback_environment() -> dict[str, str]:
    """Return the variables that keep DDS on this machine, whatever the shell has set.

    ROS's range LOCALHOST is not enough, as it answers any host that names this one as a peer.
    Nor is Humble's ROS_LOCALHOST_ONLY, which only adds to the user's profile.
    """
    middleware = os.environ.get("RMW_IMPLEMENTATION", "")
    if middleware and not middleware.startswith(("rmw_fastrtps", "rmw_cyclonedds")):
        raise InputError(
            f"RMW_IMPLEMENTATION: a simulated run cannot be kept away from real cars under "
            f"{middleware}. Unset it, or use rmw_fastrtps_cpp."
        )
    ways_out = "ROS_DISCOVERY_SERVER", "ROS2_EASY_MODE", "FASTDDS_ENVIRONMENT_FILE"
    return {
        **{name: "" for name in (*ways_out, "ROS_LOCALHOST_ONLY") if name in os.environ},
        RANGE: "SYSTEM_DEFAULT",
        "ROS_STATIC_PEERS": "",
        "SKIP_DEFAULT_XML_FILE": "1",
        "CYCLONEDDS_URI": _CYCLONE_DDS,
        **profile_environment(Path(__file__).with_name("loopback.xml")),
    }


def profile_environment(file: Path) -> dict[str, str]:
    """Return the variables that give Fast DDS this profile."""
    needs_old_name = _OLD_PROFILE in os.environ or not _is_kilted_or_later()
    return dict.fromkeys(PROFILE_VARIABLES if needs_old_name else [_PROFILE], str(file))


def ros_home() -> Path:
    """Return this package's folder in ROS_HOME."""
    return Path(os.environ.get("ROS_HOME") or "~/.ros").expanduser().absolute() / "cav_coordination"


def _is_kilted_or_later() -> bool:
    """From then on, Fast DDS warns of its variable's old name."""
    for distribution in ("rclpy", "ros-rclpy"):
        with suppress(PackageNotFoundError):
            return int(version(distribution).partition(".")[0]) >= _KILTED_RCLPY
    return False


def given_domain(option: str | None) -> int | None:
    """Return the DDS domain from --domain, or else from ROS_DOMAIN_ID, or else None."""
    source = "ROS_DOMAIN_ID" if option is None else "--domain"
    given = os.environ.get(source, "") if option is None else option
    if given and not (re.fullmatch(r"[0-9]{1,3}", given) and int(given) <= _LAST_DOMAIN):
        raise InputError(f"{source}: {given!r} must be a whole number from 0 to {_LAST_DOMAIN}.")
    return int(given) if given else None


def processes_in(domain: int) -> int:
    """Return how many of this domain's discovery ports are taken on this machine."""
    taken = 0
    for offset in _DISCOVERY_PORTS:
        with socket.socket(type=socket.SOCK_DGRAM) as probe:
            try:
                probe.bind(("127.0.0.1", _FIRST_PORT + _PORTS_PER_DOMAIN * domain + offset))
            except OSError:
                taken += 1
    return taken


@contextmanager
def free_domain() -> Iterator[int]:
    """Hold a DDS domain that nothing on this machine is using."""
    for domain in random.SystemRandom().sample(DOMAINS, len(DOMAINS)):
        with socket.socket(type=socket.SOCK_DGRAM) as claim:
            try:
                # DDS leaves a domain's last port alone, so it can mark the domain as taken.
                claim.bind(("127.0.0.1", _FIRST_PORT + _PORTS_PER_DOMAIN * (domain + 1) - 1))
            except OSError:
                continue
            if processes_in(domain):
                continue
            yield domain
            return
    raise InputError("No DDS domain is free on 127.0.0.1. Bring loopback up, or give --domain.")
