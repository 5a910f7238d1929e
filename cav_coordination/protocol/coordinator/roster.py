"""Who has the junction ahead of them: the ledger, with what each vehicle last said of itself."""

import math
from collections.abc import Iterator, Mapping

from ...conflicts.area import Area
from ...conflicts.reservation import Reservation
from ...motion.ramps import State
from ...policies.contenders import Contender
from ..messages import Phase, Status
from ..screening import MOST_VEHICLES
from .account import Account


class Roster:
    """`emergencies` names the emergency vehicles that have been heard, and have not left."""

    def __init__(self, area: Area, accounts: Mapping[str, Account]) -> None:
        self._area, self._accounts = area, accounts
        self._heard: dict[str, tuple[float, Status]] = {}
        self.emergencies: set[str] = set()

    def hear(self, status: Status, now: float) -> bool:
        """Take in a screened status. Return whether the vehicle is new."""
        vehicle, known = status.vehicle, self._heard.get(status.vehicle)
        if status.phase is Phase.DONE:
            self._forget(vehicle)
            return False
        if known is None and len(self._heard) >= MOST_VEHICLES:
            self._forget(min(self._heard, key=lambda name: self._heard[name][0]))
        if known is None or status.session != known[1].session or status.serial > known[1].serial:
            self._heard[vehicle] = now, status
            if status.priority:
                self.emergencies.add(vehicle)
        return known is None

    def _forget(self, vehicle: str) -> None:
        self._heard.pop(vehicle, None)
        self.emergencies.discard(vehicle)

    def contenders(self, now: float) -> list[Contender]:
        """Return those that have not reached the junction: on the map as they came, then off it."""
        timing, present = self._area.timing, set()
        found: list[Contender] = []
        for vehicle, account in self._accounts.items():
            if held := account.offered or account.confirmed:
                present.add(vehicle)
                found += self._on_the_map(held, account.silent, now)
        for vehicle in sorted(self._heard.keys() - present):
            heard, status = self._heard[vehicle]
            if heard < now - timing.silence:
                self._forget(vehicle)
            elif status.phase is Phase.WAITING:
                state = max(now + timing.lead, status.notes.arrival), 0.0, status.speed
                # It may still be in another area, and only an emergency vehicle says how far off.
                is_here = status.priority > 0 or not self._area.legs[status.path].is_entered
                if is_here or self._area.crosswalks:
                    found += self._contender(status, None, state, is_here, 0.0)
        return found

    def stranded(self, now: float) -> list[Contender]:
        """Return those whose plans end inside the junction. Where they rest is their line."""
        found = []
        for vehicle, account in self._accounts.items():
            held, heard = account.offered or account.confirmed, self._heard.get(vehicle)
            if held and heard and self._ends_in_junction(held):
                (_, status), rest = heard, held.trajectory.end_position
                who = vehicle, held.path, held.body, status.limits, status.priority, held
                is_able = held.stuck_at is None and not account.silent
                found.append(Contender(*who, now, rest, 0.0, rest, now, is_able, True, 0.0))
        return found

    def _ends_in_junction(self, held: Reservation) -> bool:
        area, rest = self._area, held.trajectory.end_position
        line = area.stop_line(held.path, held.body) + area.tolerance
        is_inside = held.trajectory.rests and line < rest < area.paths[held.path].length
        return is_inside and not area.is_on_a_waiting_lane(held)

    def _on_the_map(self, held: Reservation, is_silent: bool, now: float) -> Iterator[Contender]:
        _, status = self._heard.get(held.vehicle, (now, None))
        # It may be on its way to the area, where its plan says best when it comes.
        start = now + self._area.timing.lead
        time = max(start, held.trajectory.time_at(0.0))
        if status is not None and status.path == held.path and time < math.inf:
            is_able = bool(status.notes.id) and held.stuck_at is None and not is_silent
            position, speed, _ = held.trajectory.state(time)
            way_in = min(speed * (time - start), self._area.lead_in(held.path))
            yield from self._contender(status, held, (time, position, speed), is_able, way_in)

    def _contender(
        self,
        status: Status,
        held: Reservation | None,
        state: tuple[float, ...],
        is_able: bool,
        way_in: float,
    ) -> Iterator[Contender]:
        (time, position, speed), area = state, self._area
        limits, line = status.limits, area.stop_line(status.path, status.body)
        if held is None or position <= line + area.tolerance:
            free_flow = area.free_flow_of(status.path, limits)
            speed = min(max(speed, 0.0), free_flow.limits.v_max)
            push = held.trajectory.state(time)[2] if held else 0.0
            soonest = time + free_flow.sprint_time(State(position, speed, push), line)
            who = status.vehicle, status.path, status.body, limits, status.priority, held
            is_blocked = held is not None and status.queueing is not None and status.queueing.asks
            state = time, position, speed, line, soonest
            yield Contender(*who, *state, is_able, status.wants_crossing, way_in, is_blocked)
