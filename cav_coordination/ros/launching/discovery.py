"""Whom DDS may find: the domain, and the range of discovery. Nothing here imports ROS."""

import os
import random
import re
import socket
from collections.abc import Iterator
from contextlib import contextmanager

from ...errors import InputError

_LAST_DOMAIN = 232
# Their ports stay below the range that Linux hands out to other programs.
DOMAINS = range(1, 102)
_FIRST_PORT, _PORTS_PER_DOMAIN = 7400, 250
_DISCOVERY_PORTS = (0, *range(10, 74, 2))


def loopback_environment() -> dict[str, str]:
    """Return the variables that keep DDS discovery on this machine."""
    if os.environ.get("ROS_DISTRO") == "humble":
        return {"ROS_LOCALHOST_ONLY": "1"}
    return {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_STATIC_PEERS": ""}


def given_domain(option: str | None) -> int | None:
    """Return the DDS domain from --domain, or else from ROS_DOMAIN_ID, or else None."""
    source = "ROS_DOMAIN_ID" if option is None else "--domain"
    given = os.environ.get(source, "") if option is None else option
    if given and not (re.fullmatch(r"[0-9]{1,3}", given) and int(given) <= _LAST_DOMAIN):
        raise InputError(f"{source}: {given!r} must be a whole number from 0 to {_LAST_DOMAIN}.")
    return int(given) if given else None


@contextmanager
def free_domain() -> Iterator[int]:
    """Hold a DDS domain that nothing on this machine is using."""
    for domain in random.SystemRandom().sample(DOMAINS, len(DOMAINS)):
        base = _FIRST_PORT + _PORTS_PER_DOMAIN * domain
        with socket.socket(type=socket.SOCK_DGRAM) as claim:
            try:
                # DDS leaves a domain's last port alone, so it can mark the domain as taken.
                claim.bind(("127.0.0.1", base + _PORTS_PER_DOMAIN - 1))
                for offset in _DISCOVERY_PORTS:
                    with socket.socket(type=socket.SOCK_DGRAM) as probe:
                        probe.bind(("127.0.0.1", base + offset))
            except OSError:
                continue
            yield domain
            return
    raise InputError("No DDS domain is free on 127.0.0.1. Bring loopback up, or give --domain.")
