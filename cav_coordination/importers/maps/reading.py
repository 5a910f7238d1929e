"""Tell a map's format, and read it."""

import xml.etree.ElementTree as ET
from pathlib import Path

from ...errors import InputError
from ...scenario.reading.text import read_bytes
from ..xml_input import MAX_BYTES, read_xml
from .commonroad import read_commonroad
from .commonroad_file import open_protobuf, open_xml
from .lanelet import LaneletMap
from .lanelet2 import read_lanelet2

_WANTED = "give a CommonRoad .xml or a Lanelet2 .osm file"
# By the file's suffix, or else by its root element.
_NOT_READ = {
    ".bin": "is a binary file. If it is Lanelet2's, save the map as .osm",
    ".pcd": "is a point cloud. Give the lanelet2_map.osm that Autoware keeps beside it",
    ".pbf": "is OpenStreetMap's binary format, which has no lanelets; " + _WANTED,
    "OpenDRIVE": (
        "is an OpenDRIVE map, which is not read. Convert it to CommonRoad with the CommonRoad "
        "Scenario Designer, or with SUMO's netconvert --opendrive-files for cav import-sumo"
    ),
    "net": f"is a SUMO network. Use cav import-sumo, or {_WANTED}",
}


def read_map(file: Path) -> LaneletMap:
    """Return a map that has at least one lanelet for cars."""
    found = _read(file)
    if not found.lanelets:
        raise InputError(" ".join([f"{file}: it has no lanelet for motor vehicles.", *found.notes]))
    return found


def _read(file: Path) -> LaneletMap:
    if (kind := file.suffix.lower()) == ".pb":
        return read_commonroad(*open_protobuf(file, read_bytes(file, MAX_BYTES)))
    if kind not in _NOT_READ:
        kind, document = read_xml(file)
        if kind == "commonRoad":
            return read_commonroad(*open_xml(file, ET.fromstring(document)))
        if kind == "osm":
            return read_lanelet2(file, ET.fromstring(document))
    raise InputError(f"{file}: {_NOT_READ.get(kind, f'holds <{kind}>; {_WANTED}')}.")
