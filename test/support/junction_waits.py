"""How long the first vehicle of a lane stands at a junction while the place beyond is free.

It reads the vehicles' plans, and not what they say of themselves.
"""

import math

from fault_schedules import wait_bound

from cav_coordination.conflicts.compiler.compiler import district_of


class JunctionWaits:
    """`longest` is a share of the bound. Time counts once all faults are over."""

    def __init__(self, scenario, world):
        self._scenario, self._world, self._district = scenario, world, district_of(scenario)
        self._from = max((it.at + it.duration for it in scenario.faults), default=-math.inf)
        self._since = {}
        self.longest, self.who = 0.0, ""

    def look(self):
        now = self._world.now
        if now < self._from or self._scenario.pedestrians:  # People may close a road for any time.
            return
        vehicles = [station.actor for station in self._world.stations.values()]
        rests = {it: place for it in vehicles if (place := self._resting_place(it))}
        standing = [it for it in rests if it.trajectory.end <= now and self._may_go(it, rests)]
        keys = [(it.id, rests[it][0]) for it in standing]
        self._since = {key: self._since.get(key, now) for key in keys}
        for (name, stage), since in self._since.items():
            if (share := (now - since) / wait_bound(stage.area)) > self.longest:
                self.longest, self.who = share, name

    def _resting_place(self, vehicle):
        """Return the stage on which its plan ends, and how far that is from the lane's line."""
        plan = vehicle.trajectory
        if plan is None or not plan.rests:
            return None
        stages = self._district.stages(vehicle.path)
        stage = [it for it in stages if it.offset <= plan.end_position][-1]
        return stage, stage.offset + stage.leg.line - plan.end_position

    def _may_go(self, vehicle, rests):
        stage, to_line = rests[vehicle]
        if any(it.leg.lane == stage.leg.lane and left < to_line for it, left in rests.values()):
            return False
        beyond = next(
            (it for it in self._district.stages(vehicle.path) if it.offset > stage.offset), None
        )
        if beyond is None:
            return True
        room = 2 * self._scenario.network.largest.length
        on_it = [left for it, left in rests.values() if it.leg.lane == beyond.leg.lane]
        links = [it for it in vehicle.links if it.stage == beyond and it.is_ready(self._world.now)]
        return all(left < beyond.leg.line - room for left in on_it) and all(
            it.has_turn for it in links
        )
