"""The ground that is held for cars off their lanes. docs/cars.md has the argument.

What a car says that it covers is held at once, as an alarm. The way back that it asks for is
granted like a walk signal: it is reserved from some time on, and given once every vehicle that was
booked over it has reported from beyond it. Only the car's next word, or the operator, frees either.
"""

import contextlib
import math
from dataclasses import dataclass

import shapely

from ...conflicts.area import Area
from ...conflicts.ground import is_ground, outline_of
from ...conflicts.reservation import Reservation, Standing, occupancy
from ..messages import OFF_ITS_LANE, Status, owner_of, way_back_method
from ..screening import GROUND_OF, MOST_VEHICLES
from .account import Account
from .journal import Journal, JournalError
from .ledger import Ledger

_ASKED = "asked for"  # the method of a way back that is reserved, but not granted yet


@dataclass
class _Claim:
    """What a car last said. One that holds nothing is kept too, to tell overtaken reports."""

    session: int
    serial: int
    heard: float
    stamp: float = -math.inf
    ground: Reservation | None = None
    wanted: str = ""
    way_back: Reservation | None = None
    blockers: tuple[str, ...] = ()  # of that way

    @property
    def is_granted(self) -> bool:
        return self.way_back is not None and self.way_back.method != _ASKED


class Grounds:
    """Those of one area. Call `review` before each broadcast."""

    def __init__(self, area: Area, ledger: Ledger, journal: Journal, now: float) -> None:
        self._area, self._ledger, self._journal = area, ledger, journal
        self._claims: dict[str, _Claim] = {}
        for name, saved in journal.accounts().items():
            if name.startswith(GROUND_OF):
                car, wanted = name.removeprefix(GROUND_OF), saved.offered and saved.offered.path
                claim = _Claim(saved.session, saved.serial, now, wanted=wanted or "")
                self._claims[car] = claim
                self._hold(car, claim, saved.confirmed, saved.offered)

    @property
    def holders(self) -> list[str]:
        """The cars for which any ground is held."""
        return [car for car, claim in self._claims.items() if claim.ground or claim.way_back]

    def problems(self) -> list[str]:
        """Return what an operator should know."""
        found = []
        for car, claim in self._claims.items():
            if claim.ground is not None:
                at = shapely.centroid(outline_of(claim.ground.path))
                text = f"{car!a} is off its lane, and holds the road at ({at.x:.2f}, {at.y:.2f})"
                if claim.wanted and claim.blockers:
                    text += f"; its way back is blocked by {', '.join(map(ascii, claim.blockers))}"
                found.append(text)
        return found

    def hear(self, status: Status, now: float) -> None:
        """Take in a screened status."""
        car, claim = owner_of(status.vehicle), self._claims.get(owner_of(status.vehicle))
        if not status.ground_serial or (claim is not None and self._outdates(claim, status, now)):
            return
        if claim is None:
            if len(self._claims) >= MOST_VEHICLES:
                return
            claim = self._claims[car] = _Claim(status.session, 0, now)
        is_news = (claim.session, claim.serial) != (status.session, status.ground_serial)
        claim.session, claim.serial = status.session, status.ground_serial
        claim.heard, claim.stamp = now, status.stamp
        if not is_news and (claim.is_granted or claim.wanted == self._here(status.way_back)):
            return
        covered, claim.wanted = self._here(status.ground), self._here(status.way_back)
        if covered or claim.ground or claim.way_back:
            ground = self._reservation(car, covered, now, OFF_ITS_LANE) if covered else None
            self._hold(car, claim, ground, None)
            with contextlib.suppress(JournalError):
                self._save(car, claim, None)

    def _outdates(self, claim: _Claim, status: Status, now: float) -> bool:
        """A restarted node speaks for the car once the one before it has fallen silent."""
        if claim.session == status.session:
            return status.ground_serial < claim.serial
        return status.stamp <= claim.stamp or now - claim.heard <= self._area.timing.silence

    def _here(self, key: str) -> str:
        return key if key and self._area.has_road_near(outline_of(key)) else ""

    def review(self, now: float, may_grant: bool) -> None:
        """Reserve the ways back that are asked for, and grant those that are clear."""
        for car, claim in self._claims.items():
            if not claim.wanted or claim.is_granted:
                continue
            passing = self._ledger.passing(claim.wanted, besides=car)
            booked = claim.way_back.trajectory.start if claim.way_back else now
            begins = max([min(booked, now), *(passage.time for passage in passing)])
            # One that is to rest there must be able to drive off, so then it is not reserved.
            resting = {owner_of(each.vehicle) for each in passing if each.time == math.inf}
            claim.blockers = tuple(sorted(resting | self._holding(claim.wanted) - {car}))
            if claim.blockers:
                self._hold(car, claim, claim.ground, None)
                continue
            way_back = self._reservation(car, claim.wanted, begins, _ASKED)
            if may_grant and begins <= now and all(passage.is_past for passage in passing):
                granted = way_back._replace(method=way_back_method(claim.serial))
                with contextlib.suppress(JournalError):
                    self._save(car, claim, granted)
                    way_back = granted
            self._hold(car, claim, claim.ground, way_back)

    def _holding(self, key: str) -> set[str]:
        """Return the cars that hold some of this ground, and the crosswalks on it."""
        usual, crosswalks = self._area.scenario.vehicle, self._area.crosswalks
        taken = [(name, crosswalk.ground(usual)) for name, crosswalk in crosswalks.items()]
        taken += (
            (held.vehicle, outline_of(held.path))
            for held in self._ledger.reservations
            if is_ground(held.path) and held.method != _ASKED
        )
        return {name for name, ground in taken if shapely.intersects(outline_of(key), ground)}

    def remove(self, car: str) -> bool:
        """Free the ground of a car that has been taken away; return whether it held any."""
        claim = self._claims.pop(car, None)
        if claim is None or not (claim.ground or claim.way_back):
            return False
        self._hold(car, claim, None, None)
        with contextlib.suppress(JournalError):
            self._save(car, claim, None)
        return True

    def _reservation(self, car: str, key: str, begins: float, method: str) -> Reservation:
        standing = Standing.DECLARED if method == OFF_ITS_LANE else Standing.GRANTED
        held = occupancy(key, self._area.scenario.vehicle, begins, standing)
        return held._replace(vehicle=car, sequence=0, method=method)

    def _hold(
        self, car: str, claim: _Claim, ground: Reservation | None, way_back: Reservation | None
    ) -> None:
        if ground != claim.ground:
            self._ledger.occupy(GROUND_OF + car, ground)
        if way_back != claim.way_back:
            self._ledger.occupy(f"{GROUND_OF}{car}|0", way_back)
        claim.ground, claim.way_back = ground, way_back

    def _save(self, car: str, claim: _Claim, granted: Reservation | None) -> None:
        account = Account(
            claim.session, claim.heard, serial=claim.serial, confirmed=claim.ground, offered=granted
        )
        if account.present:
            self._journal.save(GROUND_OF + car, account)
        else:
            self._journal.delete(GROUND_OF + car)
