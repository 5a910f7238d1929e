"""The lanelets of a CommonRoad file."""

import logging
import xml.etree.ElementTree as ET
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...scenario.reading.spelling import quoted
from .lanelet import Lanelet, map_library

_NOT_FOR_CARS = {"sidewalk", "crosswalk", "bicycleLane", "shoulder", "border", "restricted_area"}
_UNCROSSABLE = ("solid", "curb")


def read_commonroad(file: Path, copy: Path) -> list[Lanelet]:
    """Read `copy`, which is the user's `file` as clean UTF-8."""
    reader = map_library("commonroad.common.file_reader").CommonRoadFileReader
    for element in ET.parse(copy).getroot().findall("lanelet"):
        _check_bounds(file, element)
    # The library warns of every element of an older format.
    logging.disable(logging.WARNING)
    try:
        network = reader(str(copy)).open_lanelet_network()
    except Exception as error:  # It has no error type of its own.
        reason = str(error).replace(str(copy), file.name) or type(error).__name__
        raise InputError(f"{file}: commonroad-io cannot read it: {reason}") from None
    finally:
        logging.disable(logging.NOTSET)
    known = {it.lanelet_id for it in network.lanelets}
    roads = {it.lanelet_id: it for it in network.lanelets if not _NOT_FOR_CARS & _kinds(it)}
    limits = {
        sign.traffic_sign_id: float(element.additional_values[0])
        for sign in network.traffic_signs
        for element in sign.traffic_sign_elements
        if element.traffic_sign_element_id.name == "MAX_SPEED" and element.additional_values
    }

    def lanelet(road: Any) -> Lanelet:
        left = roads.get(road.adj_left) if road.adj_left_same_direction else None
        is_open = not any(it in road.line_marking_left_vertices.value for it in _UNCROSSABLE)
        return Lanelet(
            str(road.lanelet_id),
            np.array(road.center_vertices, dtype=float)[:, :2],
            float(np.hypot(*(road.left_vertices - road.right_vertices).T[:2]).min()),
            tuple(str(it) for it in road.successor if it in roads or it not in known),
            str(left.lanelet_id) if left and is_open else None,
            min((limits[it] for it in road.traffic_signs if it in limits), default=None),
        )

    crosswalks = (it for it in network.lanelets if "crosswalk" in _kinds(it))
    return [
        *map(lanelet, roads.values()),
        *(lanelet(it)._replace(is_crosswalk=True) for it in crosswalks),
    ]


def _kinds(lanelet: Any) -> set[str]:
    return {kind.value for kind in lanelet.lanelet_type}


def _check_bounds(file: Path, lanelet: ET.Element) -> None:
    """The library would refuse these too, but without naming the lanelet."""
    counts = [len(lanelet.findall(f"{side}/point")) for side in ("leftBound", "rightBound")]
    try:
        numbers = [float(it.findtext(key, "")) for it in lanelet.iter("point") for key in "xy"]
    except ValueError:
        numbers = [np.nan]
    if counts[0] != counts[1] or counts[0] < 2 or not np.isfinite(numbers).all():
        raise InputError(
            f"{file}: lanelet {quoted(lanelet.get('id', ''))}: its bounds have {counts[0]} and "
            f"{counts[1]} points. Give both as many, at least two, each with a number for x and y."
        )
