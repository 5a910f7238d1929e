"""Who may use a CommonRoad lanelet. The library only lists its types and users."""

from typing import NamedTuple

_CARS = {"vehicle", "car"}
_NO_ROAD = {"sidewalk", "crosswalk", "parking", "shoulder", "border", "restricted_area"}
_RESERVED = {"busLane", "busStop", "bicycleLane", "restricted"}


class Use(NamedTuple):
    """A lanelet's types, and who may use it in its own direction and in both."""

    types: set[str]
    one_way: set[str]
    both_ways: set[str]


def directions_for_cars(use: Use) -> int:
    """Return 0, 1 or 2. A lanelet that lists no users is for those that its type implies."""
    if use.types & _NO_ROAD:
        return 0
    if use.one_way or use.both_ways:
        return 2 if use.both_ways & _CARS else int(bool(use.one_way & _CARS))
    return int(not use.types & _RESERVED)
