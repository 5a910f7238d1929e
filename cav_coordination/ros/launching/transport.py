"""Fast DDS for a test bed: UDP alone, as shared memory can hold up poses for a third of a second.

ROS's range LOCALHOST adds shared memory to any profile. So that range and its static peers are
written into a profile, which finds the same processes.
"""

import os
import socket
import tempfile
import zlib
from pathlib import Path
from xml.etree import ElementTree

from rclpy.utilities import get_rmw_implementation_identifier

from ...errors import InputError
from .discovery import PROFILE_VARIABLES, RANGE, loopback_environment, profile_environment, ros_home

_RADIO = Path(__file__).with_name("radio.xml")
_PEER_PORTS = 32  # as under LOCALHOST: the most processes of one host that are found


def radio_environment() -> dict[str, str]:
    """Return the variables to set. There are none if the user has configured the middleware."""
    profiles = {Path(os.environ[name]) for name in PROFILE_VARIABLES if os.environ.get(name)}
    if (
        not get_rmw_implementation_identifier().startswith("rmw_fastrtps")
        or any(profile != _RADIO and profile.parent != ros_home() for profile in profiles)
        or os.environ.get("FASTDDS_BUILTIN_TRANSPORTS")
        or any(Path().glob("DEFAULT_FAST*.xml"))
    ):
        return {}
    if os.environ.get("ROS_LOCALHOST_ONLY") == "1":
        return loopback_environment()
    if os.environ.get(RANGE) == "LOCALHOST":
        peers = filter(None, map(str.strip, os.environ.get("ROS_STATIC_PEERS", "").split(";")))
        profile = _stored(_with_peers(["127.0.0.1", *map(_address_of, peers)]))
        return {RANGE: "SYSTEM_DEFAULT", **profile_environment(profile)}
    is_done = profiles and os.environ.get(RANGE) == "SYSTEM_DEFAULT"
    return {} if is_done else profile_environment(_RADIO)


def _address_of(peer: str) -> str:
    try:
        return socket.gethostbyname(peer)
    except (OSError, UnicodeError):
        raise InputError(
            f"ROS_STATIC_PEERS: {peer!r} is no known host. Give IPv4 addresses, joined by ';'."
        ) from None


def _with_peers(addresses: list[str]) -> bytes:
    profile = ElementTree.parse(_RADIO).getroot()
    (transport,), (builtin,) = profile.iter("transport_descriptor"), profile.iter("builtin")
    ElementTree.SubElement(transport, "maxInitialPeersRange").text = str(_PEER_PORTS)
    locators = {
        # Naming a unicast locator, here that of any interface, turns multicast off.
        "metatrafficUnicastLocatorList": ["0.0.0.0"],
        "initialPeersList": addresses,
    }
    for name, listed in locators.items():
        ElementTree.SubElement(builtin, name).extend(
            ElementTree.XML(f"<locator><udpv4><address>{address}</address></udpv4></locator>")
            for address in listed
        )
    return ElementTree.tostring(profile)


def _stored(profile: bytes) -> Path:
    file = ros_home() / f"dds-{zlib.crc32(profile):08x}.xml"
    try:
        if not (file.is_file() and file.read_bytes() == profile):
            file.parent.mkdir(parents=True, exist_ok=True)
            # Nodes that start together must never read half a file.
            with tempfile.NamedTemporaryFile(dir=file.parent, delete=False) as draft:
                draft.write(profile)
            os.replace(draft.name, file)
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}. Set ROS_HOME to a writable folder.") from None
    return file
