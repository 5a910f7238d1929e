"""An example plug-in: vehicles that follow each other closely cross together."""

from cav_coordination.api import JunctionView, Waiting

CLOSE = 1.5  # rear-end headways
LONGEST_PLATOON = 4


def platoons(view: JunctionView) -> list[Waiting]:
    """Form platoons on each lane, and send them in the order in which their leaders come."""
    formed: list[list[Waiting]] = []
    newest: dict[str, list[Waiting]] = {}
    for vehicle in view.waiting:
        platoon = newest.get(vehicle.lane, [])
        has_room = 0 < len(platoon) < LONGEST_PLATOON
        if has_room and vehicle.soonest < platoon[-1].soonest + CLOSE * view.headway:
            platoon.append(vehicle)
        else:
            newest[vehicle.lane] = [vehicle]
            formed.append(newest[vehicle.lane])
    return [vehicle for platoon in formed for vehicle in platoon]
