"""The ledger's memory across restarts. A grant is written here before it is sent."""

import json
import sqlite3
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...conflicts.area import Area
from ...conflicts.reservation import Reservation, Standing
from ...errors import InputError
from ...motion.limits import Body
from ...motion.trajectory import Trajectory
from ..messages import owner_of, visit_name
from .account import Account
from .braking_order import BrakingOrder

_FORMAT = 2
_REMEMBERED_EPOCHS = 64
_RESERVATIONS = ("confirmed", "offered", "past")


class JournalError(OSError):
    """The journal could not be written."""


class Journal:
    """An SQLite file that one coordinator holds at a time, or memory if `path` is None.

    With `sync`, each write reaches the disk, and so outlives a power cut as well as a kill.
    """

    def __init__(self, path: str | Path | None, fingerprint: str, sync: bool = True) -> None:
        self.epochs: list[int] = []
        self.stopped = self.brake_now = False
        self.braking_order: BrakingOrder | None = None
        self.greens: Mapping[str, Sequence[float]] = {}  # when each light's begins and ends
        self._fingerprint, self._format = fingerprint, _FORMAT
        self._accounts: dict[str, Account] = {}
        self._path = path
        self._database: sqlite3.Connection | None = None
        if path is not None:
            try:
                self._open(Path(path), sync)
            except InputError:
                self.close()
                raise
            except (sqlite3.Error, OSError, ValueError, LookupError, TypeError) as error:
                self.close()
                fix = (
                    "Another coordinator is using it; stop that one first."
                    if "locked" in str(error)
                    else "Name another file, or move this one away once the road is empty."
                )
                raise InputError(f"{path}: journal: {error}. {fix}") from error

    def _open(self, path: Path, sync: bool) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        database = self._database = sqlite3.connect(
            path, timeout=1.0, isolation_level=None, check_same_thread=False
        )
        database.execute("PRAGMA locking_mode = EXCLUSIVE")
        database.execute("PRAGMA journal_mode = WAL")
        database.execute(f"PRAGMA synchronous = {'FULL' if sync else 'NORMAL'}")
        database.execute(
            "CREATE TABLE IF NOT EXISTS entries (vehicle TEXT PRIMARY KEY, entry TEXT)"
        )
        database.execute("CREATE TABLE IF NOT EXISTS state (only INTEGER PRIMARY KEY, state TEXT)")
        for vehicle, text in database.execute("SELECT vehicle, entry FROM entries"):
            self._accounts[vehicle] = _account_from(json.loads(text))
        for (text,) in database.execute("SELECT state FROM state").fetchall():
            state = json.loads(text)
            self._format = state["format"]
            if self._format > _FORMAT:
                raise ValueError(f"format {self._format} is from a later release")
            self.epochs, self.stopped = state["epochs"], state["stopped"]
            self.brake_now = state.get("brake_now", self.stopped)
            self.greens = state.get("greens", {})
            if order := state.get("braking_order"):
                self.braking_order = BrakingOrder(*order)
            present = [vehicle for vehicle, account in self._accounts.items() if account.present]
            if state["fingerprint"] != self._fingerprint:
                if present:
                    raise InputError(
                        f"{path}: journal: it holds {len(present)} vehicles of another scenario. "
                        "Start with that scenario, or delete the file once the road is empty."
                    )
                self._accounts.clear()
                database.execute("DELETE FROM entries")
        self._save_state()

    def upgrade(self, area: Area) -> None:
        """In format 1, a car's plans ran on beyond its leg. Give the next leg its own account."""
        if self._format == 1:
            for name, account in self.accounts().items():
                if name == owner_of(name) and (onward := _on_the_next_leg(account, area)):
                    self.save(visit_name(name, 2), onward)
            self._format = _FORMAT
            self._save_state()

    def accounts(self) -> dict[str, Account]:
        """Return a copy of each saved account, by vehicle."""
        return {vehicle: replace(account) for vehicle, account in self._accounts.items()}

    def begin(self, epoch: int) -> None:
        """Note that a coordinator with this epoch now keeps the journal."""
        self.epochs = [*self.epochs, epoch][-_REMEMBERED_EPOCHS:]
        self._save_state()

    def set_stopped(self, stopped: bool, brake_now: bool = False) -> None:
        """Keep the operator's stop across a restart."""
        self.stopped, self.brake_now = stopped, brake_now
        self.braking_order = self.braking_order if brake_now else None
        self._save_state()

    def set_braking_order(self, order: BrakingOrder) -> None:
        """Keep the times that go with `brake_now`."""
        self.braking_order = order
        self._save_state()

    def set_greens(self, greens: Mapping[str, Sequence[float]]) -> None:
        """Keep what the lights are about to be told."""
        self.greens = greens
        self._save_state()

    def save(self, vehicle: str, account: Account) -> None:
        """Store the account as it is now."""
        if self._database is not None:
            self._write("REPLACE INTO entries VALUES (?, ?)", vehicle, json.dumps(_plain(account)))
        self._accounts[vehicle] = Account(**vars(account))

    def delete(self, vehicle: str) -> None:
        """Forget a vehicle."""
        self._write("DELETE FROM entries WHERE vehicle = ?", vehicle)
        self._accounts.pop(vehicle, None)

    def close(self) -> None:
        """Release the file."""
        if self._database is not None:
            self._database.close()

    def _save_state(self) -> None:
        if self._database is None:
            return
        state = {
            "format": self._format,
            "fingerprint": self._fingerprint,
            "epochs": self.epochs,
            "stopped": self.stopped,
            "brake_now": self.brake_now,
            "braking_order": self.braking_order,
            "greens": self.greens,
        }
        self._write("REPLACE INTO state VALUES (1, ?)", json.dumps(state))

    def _write(self, statement: str, *values: str) -> None:
        if self._database is not None:
            try:
                self._database.execute(statement, values)
            except sqlite3.Error as error:
                raise JournalError(
                    f"{self._path}: the journal cannot be written: {error}"
                ) from error


def _plain(account: Account) -> dict[str, Any]:
    plain = dict(vars(account))
    for name in _RESERVATIONS:
        if plain[name] is not None:
            motion = plain[name].trajectory
            parts = [motion.start, motion.breaks, motion.coefficients]
            plain[name] = {**plain[name]._asdict(), "trajectory": parts}
    return plain


def _account_from(plain: dict[str, Any]) -> Account:
    for name in _RESERVATIONS:
        fields = plain[name]
        if fields is not None:
            plain[name] = Reservation(**fields)._replace(
                body=Body(*fields["body"]),
                trajectory=Trajectory(*fields["trajectory"]),
                standing=Standing(fields["standing"]),
            )
    return Account(**plain)


def _on_the_next_leg(account: Account, area: Area) -> Account | None:
    """Return the second account of a car whose plans run on beyond its leg, if they do."""
    held = account.confirmed or account.offered
    leg = held and area.legs.get(held.path)
    if not (leg and leg.next):
        return None

    def moved(plan: Reservation | None) -> Reservation | None:
        if plan is None or plan.trajectory.end_position <= leg.length + area.tolerance:
            return None
        return plan._replace(
            vehicle=visit_name(plan.vehicle, 2),
            path=str(leg.next),
            trajectory=plan.trajectory.moved(metres=-leg.boundary),
            stuck_at=None if plan.stuck_at is None else plan.stuck_at - leg.boundary,
        )

    onward = replace(account, position=account.position - leg.boundary, past=None)
    onward.confirmed, onward.offered = moved(account.confirmed), moved(account.offered)
    return onward if onward.present else None
