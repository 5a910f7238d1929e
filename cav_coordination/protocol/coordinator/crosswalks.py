"""When people may walk. docs/pedestrians.md has the argument.

A request reserves the crosswalk from some time on, which keeps new grants off it. The walk signal
comes once every vehicle that was booked over it has reported from beyond it, and lasts until a
stated time. Only a report that the crosswalk is clear, made after that time, frees it.
"""

import contextlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ...conflicts.area import Area
from ...conflicts.reservation import Reservation, Standing, occupancy
from ...conflicts.windows import Ask
from ...policies.contenders import Contender
from ...road.crosswalk import NO_CROSSWALK
from ..messages import Kerb, Sight
from .account import Account
from .giving_way import asks_to_give_way, who_can_give_way
from .journal import Journal, JournalError
from .ledger import Ledger, Passage
from .turns import Turns, Wish


@dataclass
class _Crosswalk:
    key: str
    asked_at: float = math.inf  # by the person who has waited longest
    reserved_from: float = math.inf
    walk_until: float | None = None  # None while it is free of people; -inf after an alarm
    closed_at: float = -math.inf  # when it last ceased to be free
    seen_at: float = -math.inf  # when a person was last reported on it
    needs: float = 0.0  # as a camera guesses for those who wait, if it does


def _have_left(leaving: Sequence[Passage], now: float) -> bool:
    return all(passage.is_past and passage.time <= now for passage in leaving)


class Crosswalks:
    """Those of one area. Call `review` before each broadcast."""

    def __init__(self, area: Area, ledger: Ledger, journal: Journal, now: float) -> None:
        self._area, self._ledger, self._journal = area, ledger, journal
        self._timing = timing = area.timing
        self._all = {crosswalk.id: _Crosswalk(key) for key, crosswalk in area.crosswalks.items()}
        self._signal_time = max(area.rear_end_lag, timing.silence)
        self._turns = Turns(area, self._signal_time)
        saved, self._margin = journal.accounts(), area.clock_margins
        self._seen_elsewhere = now if NO_CROSSWALK in saved else -math.inf
        for crosswalk in self._all.values():
            if (account := saved.get(crosswalk.key)) and account.confirmed:
                crosswalk.walk_until, crosswalk.seen_at = account.heard, now
                ledger.occupy(crosswalk.key, account.confirmed)

    @property
    def signals(self) -> dict[str, float]:
        """For each crosswalk that people may be on, until when it may show the walk signal."""
        return {
            name: crosswalk.walk_until
            for name, crosswalk in self._all.items()
            if crosswalk.walk_until is not None
        }

    @property
    def is_person_elsewhere(self) -> bool:
        """Whether somebody is reported on the road, away from any crosswalk."""
        return self._seen_elsewhere > -math.inf

    def screen(self, kerb: Kerb, now: float) -> str:
        """Return why a report is of no use, or "". A person who is seen always counts."""
        if kerb.crossing and kerb.crossing not in self._all:
            known = ", ".join(self._all) or "none"
            return f"there is no crossing {kerb.crossing!r} here; use {known}"
        is_early = kerb.stamp > now + self._margin + self._timing.reaction
        if is_early and kerb.state is not Sight.OCCUPIED:
            return f"its stamp is {kerb.stamp - now:.3g} s ahead; synchronise the clocks"
        return ""

    def hear(self, kerb: Kerb, now: float) -> bool:
        """Take in a screened report. Return whether it brought news."""
        if not kerb.crossing:
            return self._hear_of_elsewhere(kerb, now)
        crosswalk = self._all[kerb.crossing]
        before, until = (crosswalk.asked_at, crosswalk.walk_until), crosswalk.walk_until
        if kerb.waiting and (until is None or kerb.stamp > until):
            crosswalk.asked_at = min(crosswalk.asked_at, now)
            crosswalk.needs = max(crosswalk.needs, kerb.needs)
        if kerb.state is Sight.OCCUPIED:
            crosswalk.seen_at = now
            if until is None:
                self._close(crosswalk, now, -math.inf, Standing.DECLARED)
        elif kerb.state is Sight.CLEAR and until is not None:
            # The sensor may take a moment to see somebody who stepped out as the signal ended.
            last_entry = max(until + self._timing.reaction, crosswalk.seen_at)
            if kerb.stamp > last_entry + self._margin:
                self._free(crosswalk)
        return before != (crosswalk.asked_at, crosswalk.walk_until)

    def _hear_of_elsewhere(self, kerb: Kerb, now: float) -> bool:
        before = self.is_person_elsewhere
        if kerb.state is Sight.OCCUPIED:
            self._seen_elsewhere = now
        elif kerb.state is Sight.CLEAR and kerb.stamp > self._seen_elsewhere + self._margin:
            self._seen_elsewhere = -math.inf
        if before == self.is_person_elsewhere:
            return False
        with contextlib.suppress(JournalError):
            if before:
                self._journal.delete(NO_CROSSWALK)
            else:
                self._journal.save(NO_CROSSWALK, Account(0, now))
        return True

    def review(
        self,
        now: float,
        contenders: Callable[[], Sequence[Contender]],
        stranded: Callable[[], Sequence[Contender]],
        may_walk: bool,
        is_free_of_humans: Callable[[str, float], bool],
    ) -> dict[str, Ask]:
        """Reserve the crosswalks that are asked for, give signals, and return who is in the way."""
        asked = [crosswalk for crosswalk in self._all.values() if crosswalk.asked_at < math.inf]
        closed = [
            crosswalk.key for crosswalk in self._all.values() if crosswalk.walk_until is not None
        ]
        if not (asked or closed or self._turns.holds_up_vehicles):
            return {}
        vehicles, in_the_way = contenders(), set()
        passing = {crosswalk.key: self._ledger.passing(crosswalk.key) for crosswalk in asked}
        wishes = {
            crosswalk.key: Wish(
                crosswalk.asked_at, crosswalk.needs, _have_left(passing[crosswalk.key], now)
            )
            for crosswalk in asked
        }
        unwatched = {each.key for each in self._all.values() if self._is_unwatched(each, now)}
        turns = self._turns.review(now, wishes, closed, unwatched, [*stranded(), *vehicles])
        movable = who_can_give_way(self._area, vehicles)
        for crosswalk in asked:
            begins, leaving = turns[crosswalk.key], passing[crosswalk.key]
            if begins < math.inf and not is_free_of_humans(crosswalk.key, max(begins, now)):
                begins = math.inf
            must_pass = (passage.time for passage in leaving if passage.vehicle not in movable)
            self._reserve(crosswalk, max([begins, *must_pass]), now)
            in_the_way |= {
                passage.vehicle for passage in leaving if passage.time > crosswalk.reserved_from
            }
            if may_walk and begins <= now and _have_left(leaving, now):
                self._close(crosswalk, now, now + self._signal_time, Standing.GRANTED)
        return asks_to_give_way(self._area, in_the_way & movable, vehicles)

    def _is_unwatched(self, crosswalk: _Crosswalk, now: float) -> bool:
        """Return whether it is closed, and has long been reported neither occupied nor clear."""
        last_news = max(crosswalk.closed_at, crosswalk.seen_at)
        return crosswalk.walk_until is not None and now > last_news + self._timing.patience

    def _reserve(self, crosswalk: _Crosswalk, begins: float, now: float) -> None:
        """A vehicle that stands on it must be able to drive off, so then it is not reserved."""
        begins = max(begins, min(crosswalk.reserved_from, now))
        if begins != crosswalk.reserved_from:
            crosswalk.reserved_from = begins
            if crosswalk.walk_until is None:
                self._ledger.occupy(crosswalk.key, self._occupancy(crosswalk, begins))

    def _occupancy(
        self, crosswalk: _Crosswalk, begins: float, standing: Standing = Standing.GRANTED
    ) -> Reservation | None:
        usual = self._area.scenario.vehicle
        return occupancy(crosswalk.key, usual, begins, standing) if begins < math.inf else None

    def _close(self, crosswalk: _Crosswalk, now: float, until: float, standing: Standing) -> None:
        held = self._occupancy(crosswalk, now, standing)
        try:
            self._journal.save(crosswalk.key, Account(0, until, confirmed=held))
        except JournalError:
            if standing is Standing.GRANTED:
                return
        if standing is Standing.GRANTED:
            self._turns.taken(crosswalk.key, crosswalk.needs, now)
            crosswalk.asked_at, crosswalk.needs = math.inf, 0.0
        if crosswalk.walk_until is None:
            crosswalk.closed_at = now
        crosswalk.walk_until, crosswalk.reserved_from = until, math.inf
        self._ledger.occupy(crosswalk.key, held)

    def _free(self, crosswalk: _Crosswalk) -> None:
        with contextlib.suppress(JournalError):
            self._journal.delete(crosswalk.key)
        crosswalk.walk_until = None
        self._ledger.occupy(crosswalk.key, self._occupancy(crosswalk, crosswalk.reserved_from))

    def problems(self, now: float) -> list[str]:
        """Return what an operator should know."""
        found = []
        for name, crosswalk in self._all.items():
            if crosswalk.walk_until == -math.inf:
                found.append(f"a person is on crossing {name} without a signal")
            elif self._is_unwatched(crosswalk, now):
                found.append(f"crossing {name} stays closed, as nothing reports it clear")
            elif now > crosswalk.asked_at + self._timing.kerb_wait:
                found.append(
                    f"people have waited {now - crosswalk.asked_at:.0f} s at crossing {name}"
                )
        return found
