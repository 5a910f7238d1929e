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
        near = (
            contender
            for contender in contenders
            if contender.priority and contender.soonest < now + self._foresight
        )
        coming = sorted(
            (contender for contender in near if contender.is_able),
            key=lambda contender: contender.soonest,
        )
        since, names = (
            now - (1 + _PAUSE) * self._timing.notice,
            {contender.vehicle for contender in coming},
        )
        attempts = self._attempts.items()
        self._attempts = {
            name: attempt
            for name, attempt in attempts
            if name in names and attempt.changed_at > since
        }
        for vehicle in coming:
            attempt = self._attempts.get(vehicle.vehicle) or _Attempt(now)
            if attempt.changed_at >= now - self._timing.notice and (
                asks := self._asks_for(vehicle, attempt, reservations, contenders)
            ):
                held = (contender.held for contender in contenders if contender.vehicle in asks)
                plans = {(plan.vehicle, plan.sequence) for plan in held if plan}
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
        lane = [
            contender
            for contender in contenders
            if contender is vehicle or is_behind(area, vehicle, contender)
        ]
        convoy = sorted(
            lane, key=lambda contender: sum(is_behind(area, contender, o) for o in lane)
        )
        if not all(contender.is_able for contender in convoy):
            return {}
        own_lane = {
            contender.vehicle for contender in contenders if is_behind(area, contender, vehicle)
        }
        own_lane |= {contender.vehicle for contender in convoy}
        movable = who_can_give_way(area, contenders)
        crossing = [
            held for held in reservations if held.vehicle not in own_lane and self._crosses(held)
        ]
        # One that has just given way still holds its old crossing, until it confirms.
        leaving = movable | {
            contender.vehicle for contender in contenders if contender.booked == math.inf
        }
        fixed = [
            timeline_of(held, vehicle.time) for held in crossing if held.vehicle not in leaving
        ]
        runs = list(self._fastest_runs(convoy, fixed, vehicle.time))
        if vehicle.booked - vehicle.time <= runs[-1].time_at(vehicle.line) + _ON_TIME * headway:
            return {}
        for held in crossing:
            if held.vehicle in movable - attempt.in_the_way:
                other = timeline_of(held, vehicle.time)
                delays = (span for run in runs for span in clashing_delays(area, run, other))
                if any(low < _ROOM * headway > -high for low, high in delays):
                    attempt.in_the_way.add(held.vehicle)
        asks = asks_to_give_way(area, attempt.in_the_way, contenders)
        return asks | {contender.vehicle: HURRY for contender in convoy}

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
        for contender in convoy:
            free_flow = area.free_flow_of(contender.path, contender.limits)
            positions, times, _ = free_flow.sprint(contender.position, contender.speed)
            run = Timeline(
                contender.path,
                contender.body,
                positions,
                contender.time - origin + times,
                contender.line,
            )
            taken = [span for other in fixed for span in clashing_delays(area, run, other)]
            for other in ahead:
                taken += ((-math.inf, high) for _, high in clashing_delays(area, run, other))
            ahead.append(run._replace(times=run.times + first_free(0.0, taken)))
            yield ahead[-1]
