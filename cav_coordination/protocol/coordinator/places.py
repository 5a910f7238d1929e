"""Who may take a place on a waiting lane next, so that a network neither locks nor starves anyone.

A lane on a cycle is *tight* when it has at most one place left. Its first vehicle says what it
waits for: a chain of tight lanes, which ends at a lane with room or runs into a ring. If the chain
leads back to the lane, its last place is kept for the ring. docs/networks.md has the argument.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from ...conflicts.network.area import Area
from ...conflicts.windows import ROOMY, Chain, LaneAdvice
from ...motion.refusal import Constraint, Refusal
from ..messages import Proposal, Queueing, Status
from ..screening import MOST_VEHICLES
from .account import Account


@dataclass
class _Asker:
    comes_from: int | None
    heard: float
    first_since: float = math.inf


@dataclass
class _Lane:
    places: float
    rests: dict[str, float] = field(default_factory=dict)  # of each with a place, from the line
    askers: dict[str, _Asker] = field(default_factory=dict)  # in the order of asking
    head: str = ""  # only while the lane is tight
    tight_since: float = math.inf  # with this head
    chain: Chain = ()


class Places:
    """Call `review` after each change to the ledger."""

    def __init__(self, area: Area, accounts: Mapping[str, Account]) -> None:
        self._area, self._accounts, self._timing = area, accounts, area.timing
        self._lanes = {
            leg.lane: _Lane(area.places.get(leg.lane, math.inf))
            for leg in area.legs.values()
            if leg.lane is not None
        }

    def review(self, now: float) -> None:
        """Count the places that are taken."""
        area = self._area
        for lane in self._lanes.values():
            lane.rests = {}
        for vehicle, account in self._accounts.items():
            for held in (account.offered, account.confirmed):
                if held is None or not held.trajectory.rests:
                    continue
                number, rest = area.legs[held.path].lane, held.trajectory.end_position
                if number is not None and rest <= area.line(held.path, held.body) + area.tolerance:
                    self._lanes[number].rests[vehicle] = rest - area.legs[held.path].line
        for lane in self._lanes.values():
            is_tight = len(lane.rests) >= lane.places - 1
            head = max(lane.rests, key=lane.rests.__getitem__) if is_tight else ""
            if head != lane.head:
                lane.head, lane.tight_since, lane.chain = head, now, ()

    def hear(self, status: Status, now: float) -> bool:
        """Take in a screened status. Return whether the advice may have changed."""
        number = self._area.legs[status.path].lane
        if number is None:
            return False
        lane, (asks, comes_from, chain) = self._lanes[number], status.queueing or Queueing()
        is_news = False
        if status.vehicle == lane.head:
            is_news = [name for name, _ in chain] != [name for name, _ in lane.chain]
            lane.chain = chain
        if not asks or status.vehicle in lane.rests:
            return lane.askers.pop(status.vehicle, None) is not None or is_news
        if status.vehicle not in lane.askers and len(lane.askers) < MOST_VEHICLES:
            lane.askers[status.vehicle], is_news = _Asker(comes_from, now), True
        elif status.vehicle in lane.askers:
            lane.askers[status.vehicle].heard = now
        return is_news

    def advice(self, now: float) -> dict[int | None, LaneAdvice]:
        """Return what vehicles that are bound for each lane should know."""
        return {
            number: LaneAdvice(
                self._turn(number, now),
                _to_first_repeat(((number, now), *lane.chain)) if lane.head else ((ROOMY, now),),
            )
            for number, lane in self._lanes.items()
        }

    def judge(self, proposal: Proposal, now: float) -> Refusal | None:
        """Return why the place at which this proposal would rest is not for it, if it is not."""
        area, trajectory = self._area, proposal.trajectory
        number = area.legs[proposal.path].lane
        waits = trajectory.end_position <= area.line(proposal.path, proposal.body) + area.tolerance
        account = self._accounts.get(proposal.vehicle)
        if number is None or not (trajectory.rests and waits) or (account and account.present):
            return None
        lane = self._lanes[number]
        if self._turn(number, now) not in (None, proposal.vehicle):
            return Refusal(Constraint.ORDER, "the next place on the lane ahead is not for it")
        rest = trajectory.end_position - area.legs[proposal.path].line
        if lane.head and rest >= lane.rests[lane.head]:
            return Refusal(Constraint.ORDER, "a lane's last place is behind its first vehicle")
        return None

    def _turn(self, number: int, now: float) -> str | None:
        """Return who alone may take the next place: None for anybody, and "" for nobody."""
        lane = self._lanes[number]
        if lane.askers:
            self._lapse(lane, now)
        first = next(iter(lane.askers), None)
        if not lane.head:
            return first
        if len(lane.rests) >= lane.places:
            return ""
        seen, before = {number}, number
        for name, stamp in lane.chain:
            if stamp <= lane.tight_since + self._area.clock_margins:
                break
            if name == number:
                ring = (who for who, it in lane.askers.items() if it.comes_from == before)
                return next(ring, "")
            if name == ROOMY or name in seen:
                return first
            seen.add(name)
            before = name
        return ""

    def _lapse(self, lane: _Lane, now: float) -> None:
        """Forget the unheard. One off the map may be kept out by a queue, so its turn is short."""
        silence = self._timing.silence
        lane.askers = {who: it for who, it in lane.askers.items() if it.heard >= now - silence}
        for who, asker in list(lane.askers.items())[:1]:
            asker.first_since = min(asker.first_since, now)
            if asker.comes_from is None and now > asker.first_since + silence + self._timing.notice:
                asker.first_since = math.inf
                lane.askers[who] = lane.askers.pop(who)


def _to_first_repeat(chain: Chain) -> Chain:
    seen = set()
    for index, (name, _) in enumerate(chain):
        if name in seen:
            return chain[: index + 1]
        seen.add(name)
    return chain
