"""Seeded drivers and sensors that do the worst that the assumptions allow."""

import math
import random

from cav_coordination.simulation.humans.drivers import IntelligentDrivers
from cav_coordination.simulation.humans.sensors import Trackers

VICES = "speeds", "stops", "runs yellow", "pulls out", "tailgates"
_STOPS = 3  # at most, for each driver


class WorstDrivers(IntelligentDrivers):
    """Each has some of the vices, or all of them."""

    def __init__(self, district, vices=VICES, shares=(0.5, 0.8, 1.0)):
        super().__init__(district)
        self._draw = random.Random(f"drivers {district.scenario.seed}")
        # Noise makes one who waits right at a line, or at a zone, seem to be past it.
        self._short *= self._draw.choice([1, 1, 0.25])
        self._choice, self._shares = vices, shares
        self._vices, self._stops, self._stands_until = {}, {}, {}

    def style(self, human):
        draw, assumed, style = self._draw, self.assumed, super().style(human)
        share = draw.choice(self._shares)
        vices = self._vices[human.id] = {each for each in self._choice if draw.random() < share}
        if "speeds" in vices:
            pedals = {"push": assumed.u_max, "brake": -assumed.u_min}
            style = style._replace(speed=assumed.v_max, sections=(), **pedals)
        if "tailgates" in vices:
            style = style._replace(headway=0.0)
        places = (self._place(human) for _ in range(draw.randint(1, _STOPS) * ("stops" in vices)))
        self._stops[human.id] = sorted(places)
        spare = 0.0 if "pulls out" in vices else style.spare
        return style._replace(spare=spare, runs_yellow="runs yellow" in vices)

    def _place(self, human):
        """Return where it is to stand: half the time, in a junction."""
        stage = self._draw.choice(self.district.stages(human.path))
        span = self._draw.choice([stage.junction(human.body), (stage.offset, stage.end)])
        return self._draw.uniform(*span)

    def wish(self, now, human, style, outlook):
        stops, until = self._stops[human.id], self._stands_until.get(human.id, -math.inf)
        if stops and human.position - human.speed**2 / (2 * self.assumed.u_min) >= stops[0]:
            del stops[0]
            until = now - human.speed / self.assumed.u_min + self._draw.uniform(0, 4)
            self._stands_until[human.id] = until
        if now < until:
            return self.assumed.u_min
        if "tailgates" in self._vices[human.id] or not outlook.leaders:
            return style.push
        return super().wish(now, human, style, outlook)


class WorstTrackers(Trackers):
    """Most errors are as large as they may be, and change sides at random."""

    def error(self):
        return self.random.choice([-1.0, -1.0, 0.0, 1.0, 1.0])
