"""What the signs of a CommonRoad map tell a car."""

import math
import re
from typing import Any

from ...scenario.reading.sections import MAX_SPEED
from ..notes import note
from .lanelet import KMH, map_library
from .speeds import Posted

_UNITS = {"": 1.0, "m/s": 1.0, "mps": 1.0, "km/h": KMH, "kmh": KMH, "kph": KMH, "mph": 0.44704}
_SPEED = re.compile(r"\s*(\d+(?:[.,]\d*)?(?:e[+-]?\d+)?)\s*([a-z/]*)\s*")
# The interpreter knows none of these. Each has the limit that Germany's rules give it.
_ZONES = {
    "MAX_SPEED_ZONE_START": 30 * KMH,
    "TOWN_SIGN": 50 * KMH,
    "TRAFFIC_CALMED_AREA_START": 7 * KMH,
}
_ZONE_ENDS = {"MAX_SPEED_ZONE_END", "TOWN_SIGN_BACK", "TRAFFIC_CALMED_AREA_END"}
_LIMIT_ENDS = {"MAX_SPEED_END", "ALL_MAX_SPEED_AND_OVERTAKING_END"}
_BANS = {
    "BAN_ALL_VEHICLES", "BAN_CARS", "BAN_CAR_TRUCK_BUS_MOTORCYCLE", "NO_ENTRY", "DO_NOT_ENTER",
    "BUS_LANE", "BIKEWAY", "BICYCLE_ROAD_START", "PEDESTRIAN_SIDEWALK",
    "PEDESTRIAN_AND_BICYCLE_ROAD", "PEDESTRIAN_ZONE_START",
}  # fmt: skip
_READ = {"MAX_SPEED", "UNKNOWN", *_ZONES, *_ZONE_ENDS, *_LIMIT_ENDS, *_BANS}


class Signs:
    """It rewrites the network's speed limits as the library's interpreter needs them."""

    def __init__(self, network: Any) -> None:
        self._network = network
        ids = map_library("commonroad.scenario.traffic_sign")
        ignored, unreadable = set(), []
        for sign in network.traffic_signs:
            for element in list(sign.traffic_sign_elements):
                if (meaning := element.traffic_sign_element_id.name) not in _READ:
                    ignored.add(meaning.lower())
                elif meaning == "MAX_SPEED" and (speed := _speed(element)):
                    element.traffic_sign_element_id = ids.TrafficSignIDZamunda.MAX_SPEED
                    element.additional_values = [str(speed)]
                elif meaning == "MAX_SPEED":
                    sign.traffic_sign_elements.remove(element)
                    unreadable.append(sign.traffic_sign_id)
        interpreter = map_library("commonroad.scenario.traffic_sign_interpreter")
        country = ids.SupportedTrafficSignCountry.ZAMUNDA
        self._interpreter = interpreter.TrafficSignInterpreter(country, network)
        self.notes = [f"Ignored signs: {', '.join(sorted(ignored))}."] * bool(ignored)
        self.notes += note("Speed limits that cannot be read, and are ignored", unreadable)

    def bans_cars(self, lanelet: Any) -> bool:
        """Return whether a sign closes this lanelet."""
        return any(meaning in _BANS for meaning, _, _ in self._on(lanelet))

    def posted(self, lanelet: Any) -> tuple[Posted, Posted]:
        """Return the signs at the start and at the end. A limit holds for all of its lanelet."""
        signs = self._on(lanelet)
        zones = (
            (meaning == "MAX_SPEED_ZONE_START" and _speed(element)) or _ZONES[meaning]
            for meaning, element, _ in signs
            if meaning in _ZONES
        )
        early, late = (
            {meaning for meaning, _, is_early in signs if is_early == side}
            for side in (True, False)
        )
        limit = self._interpreter.speed_limit(frozenset({lanelet.lanelet_id}))
        zone = min(zones, default=None)
        return Posted(limit, zone, bool(early & _LIMIT_ENDS), bool(early & _ZONE_ENDS)), Posted(
            ends_limit=bool(late & _LIMIT_ENDS), ends_zone=bool(late & _ZONE_ENDS)
        )

    def _on(self, lanelet: Any) -> list[tuple[str, Any, bool]]:
        """Return each sign's meaning, its element, and whether it stands at the lanelet's start."""
        signs = map(self._network.find_traffic_sign_by_id, sorted(lanelet.traffic_signs))
        first, last = lanelet.center_vertices[[0, -1], :2]
        return [
            (
                element.traffic_sign_element_id.name,
                element,
                sign.position is not None
                and 3 * math.dist(sign.position[:2], first) < math.dist(sign.position[:2], last),
            )
            for sign in signs
            for element in sign.traffic_sign_elements
        ]


def _speed(element: Any) -> float | None:
    return speed_of(next(iter(element.additional_values), None))


def speed_of(text: str | None) -> float | None:
    """Return a limit, if this is one. CommonRoad counts in m/s, but converters write units."""
    match = _SPEED.fullmatch((text or "").lower())
    if not match or match[2] not in _UNITS:
        return None
    speed = float(match[1].replace(",", ".")) * _UNITS[match[2]]
    return speed if 0 < speed < MAX_SPEED else None
