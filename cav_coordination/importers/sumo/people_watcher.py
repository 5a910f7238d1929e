"""Notes which pedestrian crossings each of SUMO's persons takes, and when."""

import math
from dataclasses import dataclass, field
from typing import Any

_STANDING = 0.1  # m/s, as SUMO counts it


@dataclass
class Walked:
    """A person, as SUMO made and moved them. Their clock stands still while they do."""

    depart: float
    # Each is the crossing's id, the time of stepping onto it, where, and the wait before.
    crossings: list[tuple[str, float, tuple[float, float], float]] = field(default_factory=list)
    metres: float = 0.0
    seconds: float = 0.0
    stood: float = 0.0
    waited: float = 0.0  # since the last crossing
    road: str = ""

    @property
    def speed(self) -> float:
        """The mean while walking."""
        return self.metres / self.seconds if self.seconds else math.nan


class PeopleWatcher:
    """`people` are those who set out before `end`."""

    def __init__(self, sumo: Any, end: float) -> None:
        self._sumo, self._end = sumo, end
        self.people: dict[str, Walked] = {}
        self.under_way: dict[str, Walked] = {}

    def watch(self, now: float, step: float) -> None:
        """Take in one of SUMO's steps."""
        simulation, person = self._sumo.simulation, self._sumo.person
        for name in simulation.getDepartedPersonIDList() if now < self._end else ():
            self.people[name] = self.under_way[name] = Walked(now)
        for name in simulation.getArrivedPersonIDList():
            self.under_way.pop(name, None)
        for name, walked in self.under_way.items():
            if person.getVehicle(name):
                continue
            if (speed := person.getSpeed(name)) >= _STANDING:
                walked.metres, walked.seconds = walked.metres + speed * step, walked.seconds + step
            elif person.getWaitingTime(name) and walked.road.startswith(":"):
                walked.stood, walked.waited = walked.stood + step, walked.waited + step
            road, walked.road = walked.road, person.getRoadID(name)
            if road != walked.road and _is_crossing(walked.road):
                place = person.getPosition(name)
                walked.crossings.append((walked.road, now - walked.stood, place, walked.waited))
                walked.waited = 0.0


def _is_crossing(edge: str) -> bool:
    return edge.startswith(":") and edge.rpartition("_")[2].startswith("c")
