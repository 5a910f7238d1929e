"""The bound on waiting: whoever has waited too long books before anybody else may."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ...conflicts.area import Area
from ...conflicts.blocking import blockers, resting_place
from ...conflicts.reservation import Reservation
from ..messages import Phase, Proposal, Status, owner_of
from ..screening import MOST_VEHICLES


@dataclass
class _Waiter:
    status: Status
    heard: float
    came: float
    since: float  # it came, or one that came before it on its lane was served


class Precedence:
    """Names the one vehicle that is overdue, with those that stand in its way.

    A vehicle with precedence books behind all that is reserved, so its turn takes about one round
    trip. A turn that is not used lapses, so that a vehicle that cannot hear does not stop all.
    """

    def __init__(self, area: Area) -> None:
        self._area, self._timing = area, area.timing
        self._lanes = area.lanes
        self._waiters: dict[str, _Waiter] = {}
        self._overdue: _Waiter | None = None
        self._lapses = math.inf
        self.vehicles: tuple[str, ...] = ()  # if there are any, only these get more road

    def holds_back(self, vehicle: str, proposal: Proposal | None) -> bool:
        """Return whether a vehicle must let another book first."""
        if self._overdue is None or owner_of(vehicle) in map(owner_of, self.vehicles):
            return False
        if proposal is None:
            return True
        first, legs, plan = self._overdue.status, self._area.legs, proposal.trajectory
        is_same_lane = legs[first.path].lane == legs[proposal.path].lane
        is_kept = first.phase is Phase.WAITING and is_same_lane and plan.start_position <= 0
        span = plan.start_position, plan.end_position
        return is_kept or self._area.takes_a_turn(proposal.path, proposal.body, *span)

    def hear(self, status: Status, now: float) -> bool:
        """Take in a screened status. Return whether a vehicle with precedence has been served."""
        waiter = self._waiters.get(status.vehicle)
        if waiter is None:
            if status.wants_crossing and len(self._waiters) < MOST_VEHICLES:
                self._waiters[status.vehicle] = _Waiter(status, now, now, now)
            return False
        if status.session == waiter.status.session and status.serial <= waiter.status.serial:
            return False
        waiter.status, waiter.heard = status, now
        if status.wants_crossing:
            return False
        del self._waiters[status.vehicle]
        if status.phase is Phase.CROSSING:
            lane = self._lanes[status.path]
            for other in self._waiters.values():
                if other.came > waiter.came and self._lanes[other.status.path] == lane:
                    other.since = now
        return status.vehicle in self.vehicles

    def review(
        self,
        now: float,
        reservations: Sequence[Reservation],
        waits_for_humans: Callable[[Status], bool],
    ) -> None:
        """Decide who has precedence from now on."""
        timing, waiters = self._timing, self._waiters
        if not (waiters or self.vehicles):
            return
        for vehicle in [
            name for name, waiter in waiters.items() if waiter.heard < now - timing.silence
        ]:
            del waiters[vehicle]
        if self._overdue is not None and now >= self._lapses:
            self._overdue.since = now
        late = [waiter for waiter in waiters.values() if waiter.since < now - timing.patience]
        self._overdue, going = None, set()
        moving = (held for held in reservations if held.trajectory.end > now and not held.standing)
        able = {*map(owner_of, waiters), *(owner_of(held.vehicle) for held in moving if late)}
        for waiter in sorted(late, key=lambda waiter: (waiter.since, waiter.came)):
            first = self._with_blockers(waiter.status, reservations)
            # It cannot help one that waits for a human, or for a failed or parked vehicle.
            if {*map(owner_of, first)} <= able and not waits_for_humans(waiter.status):
                self._overdue, going = waiter, first
                break
        if going != set(self.vehicles):
            self.vehicles = tuple(sorted(going))
            # There is no booking behind the others before that fits within the longest grant.
            booked = max((held.trajectory.end for held in reservations), default=now)
            possible = max(now, booked - self._area.longest_grant / 2)
            self._lapses = possible + timing.notice + timing.silence

    def _with_blockers(self, status: Status, reservations: Sequence[Reservation]) -> set[str]:
        own = [held for held in reservations if held.vehicle == status.vehicle and held.sequence]
        place = resting_place(own[0]) if own else (status.path, status.body, 0.0)
        others = [
            held for held in reservations if owner_of(held.vehicle) != owner_of(status.vehicle)
        ]
        return {status.vehicle} | blockers(self._area, place, others)
