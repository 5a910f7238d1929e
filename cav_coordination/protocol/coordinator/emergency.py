"""A way for emergency vehicles. Those ahead of one are asked to hurry, and the rest to give way."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from ...conflicts.area import Area
from ...conflicts.reservation import Reservation
from ...conflicts.windows import HURRY, Ask
from ...policies.contenders import Contender, is_behind
from ...policies.timelines import Timeline, clashing_delays, first_free, timeline_of
from .giving_way import asks_to_give_way, who_can_give_way

_FORESIGHT = 4  # times from rest to full speed: how far off a vehicle is when its way is cleared
# In rear-end headways: a delay that is no cause to ask, and the room that is left at each side.
_ON_TIME, _ROOM = 1 / 3, 1 / 8
_PAUSE = 2  # notices between two attempts for one vehicle


@dataclass
class _Attempt:
    """It lasts while the plans keep changing, so a vehicle that never answers cannot stall it."""

    changed_at: float
    plans: set[tuple[str, int]] = field(default_factory=set)
    in_the_way: set[str] = field(default_factory=set)


class Emergency:
    """Clears the way for one vehicle at a time, the nearest first."""

    def __init__(self, area: Area) -> None:
        self._area, self._timing = area, area.timing
        limits = area.scenario.limits
        self._foresight = _FORESIGHT * limits.v_max / limits.u_max
        self._attempts: dict[str, _Attempt] = {}

    def asks(
        self, now: float, reservations: Sequence[Reservation], contenders: Sequence[Contender]
    ) -> dict[str, Ask]:
        """Return what is asked of each vehicle at present."""
        near = (it for it in contenders if it.priority and it.soonest < now + self._foresight)
        coming = sorted((it for it in near if it.is_able), key=lambda it: it.soonest)
        since, names = now - (1 + _PAUSE) * self._timing.notice, {it.vehicle for it in coming}
        attempts = self._attempts.items()
        self._attempts = {
            name: it for name, it in attempts if name in names and it.changed_at > since
        }
        for vehicle in coming:
            attempt = self._attempts.get(vehicle.vehicle) or _Attempt(now)
            if attempt.changed_at >= now - self._timing.notice and (
                asks := self._asks_for(vehicle, attempt, reservations, contenders)
            ):
                held = (it.held for it in contenders if it.vehicle in asks)
                plans = {(it.vehicle, it.sequence) for it in held if it}
                if plans != attempt.plans:
                    attempt.plans, attempt.changed_at = plans, now
                self._attempts[vehicle.vehicle] = attempt
                return asks
        return {}

    def _asks_for(
        self,
        vehicle: Contender,
        attempt: _Attempt,
        reservations: Sequence[Reservation],
        contenders: Sequence[Contender],
    ) -> dict[str, Ask]:
        area, headway = self._area, self._area.rear_end_lag
        lane = [it for it in contenders if it is vehicle or is_behind(area, vehicle, it)]
        convoy = sorted(lane, key=lambda it: sum(is_behind(area, it, o) for o in lane))
        if not all(it.is_able for it in convoy):
            return {}
        own_lane = {it.vehicle for it in contenders if is_behind(area, it, vehicle)}
        own_lane |= {it.vehicle for it in convoy}
        movable = who_can_give_way(area, contenders)
        crossing = [it for it in reservations if it.vehicle not in own_lane and self._crosses(it)]
        # One that has just given way still holds its old crossing, until it confirms.
        leaving = movable | {it.vehicle for it in contenders if it.booked == math.inf}
        fixed = [timeline_of(it, vehicle.time) for it in crossing if it.vehicle not in leaving]
        runs = list(self._fastest_runs(convoy, fixed, vehicle.time))
        if vehicle.booked - vehicle.time <= runs[-1].time_at(vehicle.line) + _ON_TIME * headway:
            return {}
        for held in crossing:
            if held.vehicle in movable - attempt.in_the_way:
                other = timeline_of(held, vehicle.time)
                delays = (it for run in runs for it in clashing_delays(area, run, other))
                if any(low < _ROOM * headway > -high for low, high in delays):
                    attempt.in_the_way.add(held.vehicle)
        asks = asks_to_give_way(area, attempt.in_the_way, contenders)
        return asks | {it.vehicle: HURRY for it in convoy}

    def _crosses(self, held: Reservation) -> bool:
        if held.path not in self._area.paths or held.standing:
            return False
        line = self._area.stop_line(held.path, held.body) + self._area.tolerance
        return held.trajectory.end_position > line

    def _fastest_runs(
        self, convoy: list[Contender], fixed: list[Timeline], origin: float
    ) -> Iterator[Timeline]:
        """Yield each one's fastest run, behind those ahead and round those who cannot give way.

        A run is put off as a whole, so it says nothing of the way to the line.
        """
        area, ahead = self._area, list[Timeline]()
        for it in convoy:
            free_flow = area.free_flow_of(it.path, it.limits)
            positions, times, _ = free_flow.sprint(it.position, it.speed)
            run = Timeline(it.path, it.body, positions, it.time - origin + times, it.line)
            taken = [span for other in fixed for span in clashing_delays(area, run, other)]
            for other in ahead:
                taken += ((-math.inf, high) for _, high in clashing_delays(area, run, other))
            ahead.append(run._replace(times=run.times + first_free(0.0, taken)))
            yield ahead[-1]
