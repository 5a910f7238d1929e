"""A CommonRoad file, opened by commonroad-io as a network of lanelets with their signs."""

import logging
import warnings
import xml.etree.ElementTree as ET
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...scenario.reading.layout import MAX_COORDINATE
from ...scenario.reading.spelling import quoted, suggestion
from ..notes import note
from .commonroad_signs import speed_of
from .lanelet import map_library
from .road_users import Use, directions_for_cars

_VERSIONS = "2018b", "2020a"
_OBSTACLES = "obstacle", "staticObstacle", "dynamicObstacle"


def open_xml(file: Path, root: ET.Element) -> tuple[Any, list[str]]:
    """Return the network and notes. The library sees only what is needed, so nothing else stops it.

    It takes the file for one of version 2018b, where it reads both <speedLimit> and signs.
    """
    if (version := root.get("commonRoadVersion")) not in _VERSIONS:
        raise InputError(
            f"{file}: is CommonRoad of version {quoted(str(version))}, and commonroad-io reads "
            f"{' and '.join(_VERSIONS)} as XML. Save it as one of those, or as protobuf."
        )
    lanelets, broken = {}, []
    for lanelet in root.findall("lanelet"):
        name = lanelet.get("id", "")
        fault = "its id is used twice; rename one" if name in lanelets else _fault(lanelet)
        if fault and directions_for_cars(_use(lanelet)):
            raise InputError(f"{file}: lanelet {quoted(name)}: {fault}.")
        if fault:
            broken.append(name)
        else:
            lanelets[name] = lanelet
    ignored = [
        *["traffic lights"] * (root.find("trafficLight") is not None),
        *["stop lines"] * (root.find("lanelet/stopLine") is not None),
        *["recorded traffic and obstacles"] * any(map(root.findall, _OBSTACLES)),
    ]
    (signs, unknown), unreadable = _signs(root, lanelets), []
    for lanelet in lanelets.values():
        for child in list(lanelet):
            is_lost = child.tag in ("predecessor", "adjacentLeft", "adjacentRight")
            is_lost &= child.get("ref") not in lanelets
            is_lost |= child.tag == "trafficSignRef" and child.get("ref") not in signs
            is_lost |= child.tag == "successor" and child.get("ref") in broken
            if is_lost or child.tag in ("stopLine", "trafficLightRef"):
                lanelet.remove(child)
            elif child.tag == "speedLimit" and (speed := speed_of(child.text)):
                child.text = str(speed)
            elif child.tag == "speedLimit":
                lanelet.remove(child)
                unreadable.append(lanelet.get("id"))
    head = {"commonRoadVersion": "2018b", "benchmarkID": "ZAM_Map-1_1_T-1", "timeStepSize": "1"}
    plain = ET.Element("commonRoad", head, tags="", author="", affiliation="", source="")
    plain.extend([*lanelets.values(), *signs.values()])
    with _library(file) as reader:
        network = reader(ET.tostring(plain)).open()[0].lanelet_network
    return network, [
        *note("Broken lanelets that no car uses, and that are left out", broken),
        *note("Lanelets whose speedLimit cannot be read, and is ignored", unreadable),
        *note("Ignored", ignored),
        *note("Ignored signs, by their id", unknown),
    ]


def open_protobuf(file: Path, content: bytes) -> tuple[Any, list[str]]:
    """Return the network of a map in the format of 2024, and notes."""
    advice = (
        "of CommonRoad's protobuf files, commonroad-io reads as a map only the map's own file in "
        "the format of 2024, and this is none. For an older one, give its .xml"
    )
    with _library(file, advice) as reader:
        network = reader(filename_map=content).open_map()[0]
    if not network.lanelets:
        raise InputError(f"{file}: {advice}.")
    return network, note("Ignored", ["traffic lights"] * bool(network.traffic_lights))


@contextmanager
def _library(file: Path, advice: str = "") -> Iterator[Any]:
    reader = map_library("commonroad.common.file_reader").CommonRoadFileReader
    # It warns of every element of an older format.
    logging.disable(logging.WARNING)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield reader
    except Exception as error:  # It has no error type of its own.
        reason = f"commonroad-io cannot read it: {str(error)[:200] or type(error).__name__}"
        raise InputError(f"{file}: {advice or reason}.") from None
    finally:
        logging.disable(logging.NOTSET)


def _use(lanelet: ET.Element) -> Use:
    tags = "laneletType", "userOneWay", "userBidirectional"
    return Use(*({(each.text or "").strip() for each in lanelet.findall(tag)} for tag in tags))


def _fault(lanelet: ET.Element) -> str | None:
    """The library would refuse these too, but without naming the lanelet."""
    successors = (link.get("ref", "") for link in lanelet.findall("successor"))
    for name in lanelet.get("id", ""), *successors:
        if not name.isdecimal():
            return f"{quoted(name)} is no id of a lanelet; give a whole number"
    bounds = [lanelet.findall(f"{side}/point") for side in ("leftBound", "rightBound")]
    points, (left, right) = [*bounds[0], *bounds[1]], map(len, bounds)
    try:
        numbers = [
            [float(point.findtext(key, "0" * (key == "z"))) for key in "xyz"] for point in points
        ]
    except ValueError:
        numbers = [[np.nan]]
    if left != right or left < 2 or not (np.abs(numbers) < MAX_COORDINATE).all():
        return (
            f"its bounds have {left} and {right} points. Give both as many, at least two, each "
            "with a number for x and y"
        )
    for point in points:
        if point.find("z") is None:  # The library needs it in all points of a lanelet, or in none.
            ET.SubElement(point, "z").text = "0"
    words = map_library("commonroad.common.common_lanelet")
    users = words.RoadUser
    known = {"laneletType": words.LaneletType, "userOneWay": users, "userBidirectional": users}
    for tag, kind in (known | {"lineMarking": words.LineMarking}).items():
        for element in lanelet.findall(tag) + lanelet.findall(f"*/{tag}"):
            element.text = (element.text or "").strip()
            if element.text not in (values := [member.value for member in kind]):
                return f"unknown {tag} {quoted(element.text)}; {suggestion(element.text, values)}"
    return None


def _signs(
    root: ET.Element, lanelets: dict[str, ET.Element]
) -> tuple[dict[str, ET.Element], list[str]]:
    """Return the signs that lanelets refer to, with the library's default ids, and unknown ids.

    Files mix the ids of several countries, and its interpreter knows only some of those.
    """
    ids = map_library("commonroad.scenario.traffic_sign")
    own = ids.TrafficSignIDCountries.get(root.get("benchmarkID", "").removeprefix("C-")[:3], ())
    countries = *ids.TrafficSignIDCountries.values(), own
    meanings = {member.value: member.name for country in countries for member in country}
    defaults = {member.name: member.value for member in ids.TrafficSignIDZamunda}
    defaults["DO_NOT_ENTER"] = defaults["NO_ENTRY"]
    users = {
        reference.get("ref"): lanelet
        for lanelet in lanelets.values()
        for reference in lanelet.findall("trafficSignRef")
    }
    signs, unknown = {}, []
    for sign in (sign for sign in root.findall("trafficSign") if sign.get("id") in users):
        signs[sign.get("id", "")] = sign
        for part in sign.findall("trafficSignElement"):
            if part.find("trafficSignID") is None:
                ET.SubElement(part, "trafficSignID").text = "none"
        for element in sign.findall("trafficSignElement/trafficSignID"):
            text = (element.text or "").strip()
            element.text = defaults.get(meanings.get(text, ""), "")
            unknown += [text] * (text != "" and not element.text)
        if None in (sign.find("position/point/x"), sign.find("position/point/y")):
            for position in sign.findall("position"):
                sign.remove(position)
            last = users[sign.get("id")].findall("rightBound/point")[-1]
            ET.SubElement(sign, "position").append(last)
    return signs, unknown
