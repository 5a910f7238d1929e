"""Who may take a place on a waiting lane next, so that a network neither locks nor starves anyone.

A lane on a cycle is *tight* when it has at most one place left, or keeps its room for a vehicle
that has long waited to come onto the map. Its first vehicle says what it waits for: a chain of
tight lanes, which ends at a lane with room or runs into a ring. If the chain leads back to the
lane, its last place is kept for the ring. A vehicle keeps its place while it could still stop on
the lane, so no stop overfills one. docs/protocol.md has the argument.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial

from ...conflicts.area import Area
from ...conflicts.reservation import Reservation
from ...conflicts.windows import ROOMY, Chain, LaneAdvice
from ...motion.refusal import Constraint, Refusal
from ..messages import Proposal, Queueing, Status, owner_of
from ..screening import MOST_VEHICLES
from .ledger import Ledger


@dataclass
class _Asker:
    rank: float  # when it joined the line. An emergency vehicle counts as having waited a while.
    comes_from: int | None = None
    heard: float = -math.inf
    overdue_at: float = math.inf  # from then on, one off the map keeps its turn behind a queue
    first_since: float = math.inf
    needs_more: bool = False  # it begins on this lane, is overdue, and waits for a place beyond


@dataclass
class _Lane:
    places: float
    # Where the plan of each that has a place ends, measured from the line; inf if it drives on.
    rests: dict[str, float] = field(default_factory=dict)
    askers: dict[str, _Asker] = field(default_factory=dict)  # by rank
    head: str = ""  # only while the lane is tight
    is_head_leaving: bool = False
    is_in_doubt: bool = False  # whether the head really is first
    tight_since: float = math.inf  # with this head, and since a place was last given back
    chain: Chain = ()

    @property
    def waits(self) -> bool:
        """Whether it is tight, and its first vehicle is not known to have road beyond it."""
        return bool(self.head) and (self.is_in_doubt or not self.is_head_leaving)

    def is_kept(self, now: float) -> bool:
        """Return whether nobody may join its queue, so that one off the map finds room."""
        first = next(iter(self.askers.values()), None)
        return first is not None and first.overdue_at <= now and bool(self.rests)

    def count(
        self, rests: dict[str, float], is_in_doubt: Callable[[str], bool], now: float
    ) -> None:
        """Take in who has a place now."""
        before, self.rests = self.rests, rests
        is_tight = len(rests) >= self.places - 1 or (self.places < math.inf and self.is_kept(now))
        head = max(rests, key=rests.__getitem__, default="") if is_tight else ""
        state = head, rests.get(head) == math.inf, bool(head) and is_in_doubt(head)
        if state != (self.head, self.is_head_leaving, self.is_in_doubt) or len(rests) < len(before):
            self.head, self.is_head_leaving, self.is_in_doubt = state
            self.tight_since, self.chain = now, ()


class Places:
    """Those of one area's marked lanes. Call `review` after each change to the ledger."""

    def __init__(self, area: Area, ledger: Ledger, now: float) -> None:
        self._area, self._ledger, self._timing = area, ledger, area.timing
        self._accounts = ledger.accounts
        self._inherited, self._started = set(ledger.accounts), now
        self._lanes = {
            leg.lane: _Lane(area.places.get(leg.lane, math.inf))
            for leg in area.legs.values()
            if leg.lane is not None
        }
        self._stamps: dict[str, float] = {}  # of each vehicle's newest report
        self._is_changing = False  # with time alone
        self._reviewed, self._reviewed_at = 0, now

    def review(self, now: float) -> None:
        """Count the places again, if they may have changed."""
        is_stale = self._is_changing and now >= self._reviewed_at + self._timing.retry
        if self._lanes and (is_stale or self._reviewed != self._ledger.version):
            self._reviewed, self._reviewed_at = self._ledger.version, now
            self._count(now)

    def _count(self, now: float) -> None:
        """On a lane that is far from tight, none need be counted."""
        accounts, legs = self._accounts, self._area.legs
        for gone in self._stamps.keys() - accounts.keys():
            del self._stamps[gone]
        holders: dict[int | None, list[str]] = defaultdict(list)
        for vehicle, account in accounts.items():
            if held := account.confirmed or account.offered:
                holders[legs[held.path].lane].append(vehicle)
        self._is_changing = False
        for number, lane in self._lanes.items():
            may_be_tight = len(holders.get(number, ())) >= lane.places - 1
            if may_be_tight or lane.askers or lane.rests:
                counted = holders[number] if may_be_tight or lane.askers else ()
                rests = {
                    name: rest for name in counted if (rest := self._rest_of(name, now)) is not None
                }
                lane.count(rests, partial(self._may_not_be_first, rests), now)
                is_leaving = math.inf in rests.values()
                self._is_changing |= lane.is_in_doubt or is_leaving or bool(lane.askers)

    def _may_not_be_first(self, rests: Mapping[str, float], vehicle: str) -> bool:
        """It may have left before a restart, or have braked unheard behind another."""
        if vehicle in self._inherited and self._stamps.get(vehicle, -math.inf) < self._started:
            return True
        account = self._accounts[vehicle]
        held = account.confirmed or account.offered
        assert held is not None
        position = account.position - self._area.legs[held.path].line
        return any(
            position < rest < rests[vehicle] and (account.silent or other.standing)
            for name, rest in rests.items()
            if (other := self._accounts[name].confirmed)
        )

    def _rest_of(self, vehicle: str, now: float) -> float | None:
        account = self._accounts.get(vehicle)
        if account is None:
            return None
        # It may have braked since its last report, unless the simulator skips its reports.
        seen, recently = self._stamps.get(vehicle, -math.inf), now - self._timing.silence
        if -math.inf < seen < recently and self._ledger.silence == math.inf:
            seen = recently
        held = (plan for plan in (account.confirmed, account.offered) if plan)
        rests = [
            rest for plan in held if (rest := self._place_of(plan, plan.u_min, seen)) is not None
        ]
        return min(rests) if rests else None

    def _place_of(
        self, plan: Reservation | Proposal, u_min: float | None, at: float
    ) -> float | None:
        """Return its entry in `rests`, or None if the plan needs no place from this time on."""
        area, trajectory, leg = self._area, plan.trajectory, self._area.legs[plan.path]
        if leg.lane is None or not (trajectory.rests or leg.lane in area.places):
            return None
        line = area.stop_line(plan.path, plan.body) + area.tolerance
        if trajectory.end_position <= line:
            return trajectory.end_position - leg.line
        if leg.lane not in area.places:
            return None
        stop = trajectory.stopping_point(at - trajectory.start, u_min or area.scenario.limits.u_min)
        return math.inf if stop <= line else None

    def hear(self, status: Status, now: float) -> bool:
        """Take in a screened status. Return whether the advice may have changed."""
        self.review(now)
        number = self._area.legs[status.path].lane
        if number is None:
            return False
        lane, (asks, comes_from, chain) = self._lanes[number], status.queueing or Queueing()
        is_news, stamp = False, min(status.stamp, now) - self._area.clock_margins
        account = self._accounts.get(status.vehicle)
        if account is None or account.following == status.following:  # Or it is of another plan.
            self._stamps[status.vehicle] = max(stamp, self._stamps.get(status.vehicle, stamp))
        if status.vehicle == lane.head and not lane.is_in_doubt:
            is_news = [name for name, _ in chain] != [name for name, _ in lane.chain]
            lane.chain = chain
        if not asks or status.following or self._rest_of(status.vehicle, now) is not None:
            return lane.askers.pop(status.vehicle, None) is not None or is_news
        if status.vehicle not in lane.askers and len(lane.askers) < MOST_VEHICLES:
            head_start = self._timing.patience if status.priority else 0.0
            lane.askers[status.vehicle] = _Asker(now - head_start)
            is_news = self._is_changing = True
            lane.askers = dict(sorted(lane.askers.items(), key=lambda asker: asker[1].rank))
        if asker := lane.askers.get(status.vehicle):
            overdue_at = status.notes.arrival + self._timing.entry_patience
            asker.comes_from, asker.heard = comes_from, now
            asker.overdue_at = overdue_at if comes_from is None else math.inf
            is_overdue = asker.overdue_at <= now and not self._area.legs[status.path].is_entered
            asker.needs_more = is_overdue and not status.wants_crossing
        return is_news

    def advice(self, now: float) -> dict[int | None, LaneAdvice]:
        """Return what vehicles that are bound for each lane should know."""
        self.review(now)
        free = LaneAdvice(None, ((ROOMY, now),))
        return {
            number: LaneAdvice(
                self._turn(number, now),
                _to_first_repeat(((number, now), *lane.chain)) if lane.waits else free.chain,
            )
            if lane.head or lane.askers
            else free
            for number, lane in self._lanes.items()
        }

    def judge(self, proposal: Proposal, now: float) -> Refusal | None:
        """Return why the place that this proposal would take is not for it, if it is not."""
        self.review(now)
        number = self._area.legs[proposal.path].lane
        rest = self._place_of(proposal, proposal.limits.u_min, proposal.trajectory.start)
        account = self._accounts.get(proposal.vehicle)
        if number is None or rest is None or (account and account.present):
            return None
        lane = self._lanes[number]
        if self._turn(number, now) not in (None, proposal.vehicle):
            return Refusal(Constraint.ORDER, "the next place on the lane ahead is not for it")
        is_first = owner_of(lane.head) == owner_of(proposal.vehicle)  # and comes round again
        if lane.waits and rest >= lane.rests[lane.head] and not is_first:
            return Refusal(Constraint.ORDER, "a lane's last place is behind its first vehicle")
        return None

    def _turn(self, number: int, now: float) -> str | None:
        """Return who alone may take the next place: None for anybody, and "" for nobody."""
        lane = self._lanes[number]
        if lane.askers:
            self._lapse(lane, now)
        first = next(iter(lane.askers), None)
        if len(lane.rests) >= lane.places:
            return ""
        if self._area.scenario.testbed:
            # A car is never off the map. This one was put down in a junction, in the others' way.
            for who in (who for who, asker in lane.askers.items() if asker.comes_from is None):
                return who
        if not lane.waits:
            return first
        seen, before = {number}, number
        for name, stamp in lane.chain:
            if stamp <= lane.tight_since + self._area.clock_margins:
                break
            if name == number:
                ring = (who for who, asker in lane.askers.items() if asker.comes_from == before)
                return next(ring, "")
            if name == ROOMY or name in seen:
                return first
            seen.add(name)
            before = name
        return "" if len(lane.rests) >= lane.places - 1 else first  # Or it is merely kept.

    def _lapse(self, lane: _Lane, now: float) -> None:
        """Forget the unheard. One off the map may not fit, so its turn is short until overdue."""
        silence = self._timing.silence
        lane.askers = {
            who: asker for who, asker in lane.askers.items() if asker.heard >= now - silence
        }
        for who, asker in list(lane.askers.items())[:1]:
            # An empty lane on a cycle is kept for nobody, or the ring might never turn.
            keeps_turn = lane.is_kept(now) or (asker.needs_more and lane.places == math.inf)
            asker.first_since = now if keeps_turn else min(asker.first_since, now)
            if asker.comes_from is None and now > asker.first_since + silence + self._timing.notice:
                asker.rank, asker.first_since = now, math.inf
                lane.askers[who] = lane.askers.pop(who)


def _to_first_repeat(chain: Chain) -> Chain:
    seen = set()
    for index, (name, _) in enumerate(chain):
        if name in seen:
            return chain[: index + 1]
        seen.add(name)
    return chain
