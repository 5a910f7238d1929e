"""The reservations of all road users, and how proposals and reports change them.

Its invariant: whichever of its reservations each vehicle follows, all rules hold. Only a
declared stop or a silence can break that, and both raise an alarm.
"""

import contextlib
import math
from collections.abc import Callable, Iterator
from itertools import chain
from typing import NamedTuple

from ...conflicts.area import Area
from ...conflicts.blocking import waits_for_itself
from ...conflicts.clashes import clashes
from ...conflicts.ground import is_ground
from ...conflicts.reservation import Reservation, Standing
from ...motion.refusal import Constraint, Refusal
from ...motion.trajectory import Trajectory
from ...road.crosswalk import NO_CROSSWALK
from ..messages import Phase, Proposal, Status, owner_of
from ..screening import GROUND_OF, MOST_VEHICLES, continues, usable_report
from .account import Account
from .journal import Journal, JournalError

# A departed vehicle is remembered for this many silences, so that a late copy of one of its
# reports cannot bring it back.
_REMEMBERED_SILENCES = 4


class Passage(NamedTuple):
    """A vehicle's way over a crosswalk, or over a piece of ground."""

    vehicle: str
    time: float  # by which its plan takes it past
    is_past: bool  # by its own report. It may have braked unheard, so the plan proves nothing.


class Ledger:
    """`version` rises with each change to the reservations."""

    def __init__(self, area: Area, journal: Journal, now: float) -> None:
        self._area, self._journal = area, journal
        journal.upgrade(area)
        self.accounts = {
            name: account
            for name, account in journal.accounts().items()
            if name not in (*area.crosswalks, NO_CROSSWALK) and not name.startswith(GROUND_OF)
        }
        for account in self.accounts.values():
            account.heard, account.silent = now, False
        self.version = 1
        self.alarmed = False  # an alarm has changed since this was last reset
        self.remembered = _REMEMBERED_SILENCES * area.timing.silence + area.memory
        self.silence = area.timing.silence
        margin = area.scenario.margins.tracking
        stale = area.scenario.limits.v_max * area.timing.retry if margin else 0.0
        self._astray = 2 * margin + stale + area.scenario.vehicle.length / 100
        self._held = {vehicle: _held_by(account) for vehicle, account in self.accounts.items()}
        self._reservations: tuple[Reservation, ...] | None = None

    @property
    def reservations(self) -> tuple[Reservation, ...]:
        """All that is reserved, with silent vehicles as obstacles; one object until it changes."""
        if self._reservations is None:
            self._reservations = tuple(chain.from_iterable(self._held.values()))
        return self._reservations

    @property
    def plans(self) -> list[Reservation]:
        """The reservations of the vehicles that may be on the map."""
        return [
            held for held in self.reservations if held.sequence and held.path in self._area.legs
        ]

    def paths_by_session(self) -> dict[int, str]:
        """Return the path of each vehicle that may be on the map."""
        held = (
            (account.session, account.confirmed or account.offered)
            for account in self.accounts.values()
        )
        return {session: reservation.path for session, reservation in held if reservation}

    def judge(
        self,
        proposal: Proposal,
        now: float,
        only_slowing: Refusal | None,
        among_humans: Callable[[Proposal, Reservation | None, float], Refusal | None] | None = None,
    ) -> Refusal | None:
        """Grant a screened proposal, or return why not.

        `only_slowing` is the answer, if there is one, to all that is not a slowing down.
        """
        vehicle, trajectory = proposal.vehicle, proposal.trajectory
        account = self.accounts.get(vehicle)
        if account is None or (account.session != proposal.session and not account.present):
            if account is None and len(self.accounts) >= MOST_VEHICLES:
                return Refusal(
                    Constraint.AVAILABILITY, f"the ledger is full, at {MOST_VEHICLES} vehicles"
                )
            account = Account(proposal.session, now, past=account.past if account else None)
        if account.session != proposal.session:
            return Refusal(Constraint.IDENTITY, "another vehicle has this id; give each its own")
        held = account.offered
        if held is not None and held.sequence == proposal.sequence:
            if held == _reservation(proposal, held.sequence, held.trajectory.then(trajectory)):
                return None
            return Refusal(Constraint.FORM, "another trajectory was granted under this sequence")
        if proposal.sequence <= max(account.settled, held.sequence if held else 0):
            return Refusal(Constraint.ORDER, "the vehicle has moved on from this proposal")
        self._settle(vehicle, account, proposal.following, proposal.sequence - 1)
        wanted = _reservation(proposal, proposal.sequence, trajectory)
        refusal = self._discontinuity(account, proposal) or self._clash(
            account, _with_wait(wanted, account.confirmed, now), only_slowing
        )
        if refusal is None and among_humans is not None:
            refusal = among_humans(proposal, account.confirmed, now)
        if refusal is not None:
            return refusal
        start = trajectory.start_position
        if account.confirmed is not None:
            trajectory = self._recent(account.confirmed.trajectory, now).then(trajectory)
        account.offered = wanted._replace(trajectory=trajectory)
        if account.confirmed is None:
            account.heard, account.position, account.silent = now, min(start, 0.0), False
        try:
            self._journal.save(vehicle, account)
        except JournalError as error:
            account.offered = None
            return Refusal(Constraint.AVAILABILITY, str(error))
        self.accounts[vehicle] = account
        self._touch(vehicle)
        return None

    def _discontinuity(self, account: Account, proposal: Proposal) -> Refusal | None:
        confirmed, trajectory = account.confirmed, proposal.trajectory
        if proposal.following != account.following:
            return Refusal(
                Constraint.ORDER, "it continues a trajectory that the ledger does not hold"
            )
        if confirmed is None:
            return None
        declared = proposal.path, proposal.body, proposal.limits.u_min
        if (confirmed.path, confirmed.body, confirmed.u_min) != declared:
            return Refusal(Constraint.ORDER, "a vehicle keeps its path, its body and its brakes")
        start, old = trajectory.start, confirmed.trajectory
        lead_in, slack = self._area.lead_in(proposal.path), self._area.tolerance
        if start < old.start and lead_in and -lead_in <= trajectory.start_position <= slack:
            return None  # It is still on its way to the area, where this ledger has not seen it.
        on_map = old.start <= start and (old.rests or start <= old.end)
        if not on_map or not continues(self._area, old.state(start), trajectory.state(start)):
            return Refusal(
                Constraint.ORDER, "it does not start from the state the vehicle will have"
            )
        return None

    def _clash(
        self, account: Account, wanted: Reservation, only_slowing: Refusal | None
    ) -> Refusal | None:
        area, old = self._area, account.confirmed
        others = list(self._others(wanted.vehicle, account.session))
        if old is not None and wanted.trajectory.stops_behind(old.trajectory, area.tolerance):
            # It may be too late to stop short of a silent vehicle, yet slowing can only help.
            others = [other.unsuspected for other in others]
        elif only_slowing is not None:
            return only_slowing
        elif area.parks_in_the_way(wanted, others):
            return Refusal(Constraint.MINIMUM_SPEED, "in the control zone, where it would stop")
        for clash in clashes(area, wanted, others):
            return clash.refusal
        if area.is_on_a_waiting_lane(wanted):
            return None
        if waits_for_itself(area, wanted, others) and not (
            old is not None and waits_for_itself(area, old, others)
        ):
            return Refusal(Constraint.BODY, "at rest, in the way of a vehicle that it waits for")
        return None

    def _others(self, vehicle: str, session: int) -> Iterator[Reservation]:
        """A vehicle whose next leg is in this area too is on both for a while, under two names."""
        owner = owner_of(vehicle)
        for held in self.reservations:
            if not held.vehicle.startswith(owner):
                yield held
            elif held.vehicle != vehicle:
                account = self.accounts.get(held.vehicle)
                is_own = is_ground(held.path) or (account and account.session == session)
                if not (is_own and owner_of(held.vehicle) == owner):
                    yield held

    def occupy(self, name: str, held: Reservation | None) -> None:
        """Set or drop what a crosswalk or a piece of ground holds. No vehicle has this name."""
        old, new = self._held.pop(name, []), [held] if held else []
        if new:
            self._held[name] = new
        self._touch(name, alarm=any(each.standing for each in (*old, *new)))

    def passing(self, key: str, besides: str = "") -> list[Passage]:
        """Return each reservation that leads onto a crosswalk or a piece of ground, by its key."""
        return [
            Passage(
                held.vehicle,
                held.slowest.time_at(rule.end) + rule.lag,
                not held.sequence or self.accounts[held.vehicle].position > rule.end,
            )
            for held in self.reservations
            if held.path in self._area.paths and owner_of(held.vehicle) != besides
            for rule in self._area.rules(held.path, held.body, key, held.body)
            if held.trajectory.end_position >= rule.begin
            and held.slowest.start_position <= rule.end
        ]

    def report(self, status: Status, now: float) -> None:
        """Take in a screened status."""
        vehicle = status.vehicle
        account = self.accounts.get(vehicle)
        if account is None or account.session != status.session:
            account = self._admit(status, account, now)
        if account is None or self._overtaken(account, status):
            return
        account.serial, account.heard = status.serial, now
        if account.silent:
            account.silent = False
            self._touch(vehicle, alarm=True)
        if account.offered is not None or status.settled > account.settled:
            self._settle(vehicle, account, status.following, status.settled)
        if status.phase in (Phase.DONE, Phase.WAITING):
            self._leave(vehicle, account, status)
            return
        account.position = status.position
        confirmed = account.confirmed
        if confirmed is None or confirmed.sequence != status.following:
            self._declare(vehicle, account, status, now)
        if account.confirmed is not None:
            self._track(vehicle, account, account.confirmed, status)

    def _overtaken(self, account: Account, status: Status) -> bool:
        # A proposal settles earlier ones too, and can overtake a status.
        return status.serial <= account.serial or status.settled < account.settled

    def _admit(self, status: Status, known: Account | None, now: float) -> Account | None:
        """Make an account for a vehicle that is on the map without one."""
        is_car = self._area.scenario.testbed is not None
        if is_car and status.phase is Phase.DONE and known is not None and known.silent:
            self.remove(status.vehicle)  # It was restarted, and stands in another area.
        if status.phase in (Phase.DONE, Phase.WAITING) or status.stamp < now - self.remembered:
            return None
        if known is not None and known.present and not known.silent:
            return None
        if len(self.accounts) >= MOST_VEHICLES or not usable_report(self._area, status, now):
            return None
        account = self.accounts[status.vehicle] = Account(status.session, now)
        self._held[status.vehicle], self._reservations = [], None
        return account

    def _settle(self, vehicle: str, account: Account, following: int, settled: int) -> None:
        """Drop whichever of the two reservations the vehicle has ruled out."""
        account.settled = max(account.settled, settled)
        offered = account.offered
        if offered is not None and offered.sequence <= settled:
            replaced = account.confirmed
            if offered.sequence == following:
                account.confirmed = offered
            account.offered = None
            if replaced is not None or account.confirmed is None:
                # Otherwise nothing has changed, for others or after a restart.
                self._store(vehicle, account, replaced is not None and replaced.standing > 0)

    def _leave(self, vehicle: str, account: Account, status: Status) -> None:
        old = account.confirmed
        if old is not None:
            if status.phase is Phase.DONE:
                account.past = _finished(old)
            account.confirmed = None
            self._store(vehicle, account, old.standing > 0)

    def _declare(self, vehicle: str, account: Account, status: Status, now: float) -> None:
        """Record a trajectory that this ledger never granted: the vehicle follows it regardless."""
        if status.trajectory is not None and usable_report(self._area, status, now):
            trajectory = self._recent(status.trajectory, now)
            declared = _reservation(status, status.following, trajectory)
            account.confirmed = declared._replace(standing=Standing.DECLARED)
            self._store(vehicle, account, alarm=True)

    def _track(
        self, vehicle: str, account: Account, confirmed: Reservation, status: Status
    ) -> None:
        """Hold on to the road from the reported position, for a vehicle that is off its plan."""
        trajectory, position = confirmed.trajectory, status.position
        ahead = position - trajectory.position(status.stamp)
        if status.phase is Phase.FAILED or abs(ahead) > self._astray:
            unseen = status.reach - trajectory.end_position if status.reach else 0.0
            stuck_at = math.inf if confirmed.stuck_at is None else confirmed.stuck_at
            if ahead > self._astray / 2 or unseen > self._area.tolerance:
                # The spare length keeps a reach that creeps on from raising alarm after alarm.
                trajectory = trajectory.moved(metres=max(ahead, unseen + self._astray / 8))
            elif -self._astray / 8 < position - stuck_at < self._astray / 2:
                return
            account.confirmed = confirmed._replace(
                trajectory=trajectory, standing=Standing.DECLARED, stuck_at=position
            )
            self._store(vehicle, account, alarm=True)
        elif confirmed.stuck_at is not None:
            account.confirmed = confirmed._replace(stuck_at=None)
            self._store(vehicle, account, alarm=True)

    def review(self, now: float) -> None:
        """Turn silent vehicles into obstacles, and forget those that have long left."""
        silent_before, forgotten_before = now - self.silence, now - self.remembered
        irrelevant_before = now - self._area.memory
        forgotten = []
        for vehicle, account in self.accounts.items():
            if account.past is None:
                if account.heard < forgotten_before and not account.present:
                    forgotten.append(vehicle)
            elif account.past.trajectory.end < irrelevant_before:
                account.past = None
                self._held[vehicle], self._reservations = _held_by(account), None
            if account.heard < silent_before and account.present and not account.silent:
                account.silent = True
                self._store(vehicle, account, alarm=True)
        for vehicle in forgotten:
            self.remove(vehicle)

    def remove(self, vehicle: str) -> bool:
        """Forget a vehicle; return whether it held any road."""
        if (account := self.accounts.pop(vehicle, None)) is None:
            return False
        if self._held.pop(vehicle, None):
            self._reservations = None
        with contextlib.suppress(JournalError):
            self._journal.delete(vehicle)
        if not account.present:
            return False
        self._touch(vehicle, alarm=True)
        return True

    def _recent(self, trajectory: Trajectory, now: float) -> Trajectory:
        return trajectory.since(now - self._area.memory)

    def _store(self, vehicle: str, account: Account, alarm: bool) -> None:
        # If this write fails, a restart finds an older account, which reserves no less.
        with contextlib.suppress(JournalError):
            self._journal.save(vehicle, account)
        self._touch(vehicle, alarm)

    def _touch(self, vehicle: str, alarm: bool = False) -> None:
        self.version += 1
        self.alarmed |= alarm
        self._reservations = None
        if vehicle in self.accounts:
            self._held[vehicle] = _held_by(self.accounts[vehicle])


def _held_by(account: Account) -> list[Reservation]:
    present = [held for held in (account.confirmed, account.offered) if held is not None]
    if account.silent:
        present = [_as_obstacle(held, account) for held in present]
    return [account.past, *present] if account.past is not None else present


def _reservation(message: Proposal | Status, sequence: int, trajectory: Trajectory) -> Reservation:
    header = message.vehicle, sequence, message.path, message.body, message.method
    return Reservation(*header, trajectory, u_min=message.limits.u_min)


def _with_wait(wanted: Reservation, old: Reservation | None, now: float) -> Reservation:
    """A grant ends an alarm, so the stop that was never granted must be clear until it begins."""
    if old is None or not old.standing:
        return wanted
    return wanted._replace(trajectory=old.trajectory.since(now).then(wanted.trajectory))


def _as_obstacle(reservation: Reservation, account: Account) -> Reservation:
    standing = Standing.SILENT if reservation.standing is Standing.GRANTED else reservation.standing
    return reservation._replace(standing=standing, stuck_at=account.position)


def _finished(reservation: Reservation) -> Reservation:
    return reservation._replace(sequence=0, standing=Standing.GRANTED, stuck_at=None)
