"""What a car hears from every coordinator, before it may drive and while it is stopped."""

import math
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from ..conflicts.area import Area
from ..conflicts.district import District
from ..motion.trip import TripNotes
from ..protocol.messages import Phase, Snapshot, Status, owner_of
from .pose import Pose

_PLACES = 16  # at which another car's stretch is held against a pose


class ListeningLink(NamedTuple):
    """A link on which a car listens to an area that it need not drive through."""

    area: Area
    path: str


class RollCall:
    """`missing` has the cars that no broadcast has shown yet."""

    def __init__(self, district: District, car: str, wait_for: Collection[str]) -> None:
        self.links = [
            ListeningLink(area, next(iter(area.paths))) for area in district.areas.values()
        ]
        self.missing = set(wait_for) - {car}
        self._car, self._scenario = car, district.scenario
        self._silence = district.whole.timing.silence
        self._heard = -math.inf
        self._whole: dict[str, Snapshot] = {}  # by area: the last from which nothing was missing
        self._unswept: set[str] = set()

    @property
    def is_over(self) -> bool:
        """Whether all cars are known, and no area holds road that this one has given up."""
        return not (self.missing or self._unswept)

    def hear(self, area: Area, snapshot: Snapshot, now: float) -> None:
        """Take in a broadcast."""
        self._heard = now if snapshot.fingerprint == area.fingerprint else -math.inf
        if snapshot.windows:
            self._whole[area.name] = snapshot
        if self.missing:
            self.missing -= {
                owner_of(held.vehicle) for held in snapshot.reservations if held.sequence
            }

    def waits(self, now: float) -> bool:
        """Return whether a coordinator is heard, and has not shown every car yet."""
        return bool(self.missing) and now - self._heard < self._silence

    def hears_all(self, now: float) -> bool:
        """Return whether there is a recent broadcast from each area."""
        return len(list(self.recent(now))) == len(self.links)

    def car_at(self, pose: Pose, now: float) -> str | None:
        """Return another car that may be at this pose."""
        for link, snapshot in self.recent(now):
            for held in snapshot.reservations:
                route, car = link.area.routes.get(held.path), owner_of(held.vehicle)
                first, last = held.slowest.position(now), held.trajectory.position(now)
                if route is not None and car != self._car and held.sequence and last >= 0:
                    places = route.locate(np.linspace(max(first, 0.0), last, _PLACES))
                    if np.hypot(*(places - pose[:2]).T).min() < self._scenario.vehicle.width:
                        return car
        return None

    def sweep(self) -> None:
        """Look in every area for road that is held for this car where it no longer is."""
        self._unswept = {link.area.name for link in self.links}

    def releases(
        self, status: Status, legs_held: Collection[tuple[str, str]]
    ) -> Iterator[tuple[ListeningLink, Status]]:
        """Yield the statuses that give back such road, after a restart or when it was carried."""
        for link, snapshot in self.recent(status.stamp):
            area = link.area
            stale = {
                held.vehicle: held.path
                for held in snapshot.reservations
                if held.sequence
                and owner_of(held.vehicle) == self._car
                and (area.name, held.vehicle) not in legs_held
            }
            if not stale:
                self._unswept.discard(area.name)
            for name, path in stale.items() if area.name in self._unswept else ():
                gone = status._replace(phase=Phase.DONE, following=0, epoch=0, trajectory=None)
                gone = gone._replace(fingerprint=area.fingerprint, position=0.0, reach=0.0)
                # Without notes, it ends no trip.
                yield link, gone._replace(vehicle=name, path=path, notes=TripNotes())

    def recent(self, now: float) -> Iterator[tuple[ListeningLink, Snapshot]]:
        """Yield the last whole broadcast of each coordinator that is heard."""
        for link in self.links:
            snapshot = self._whole.get(link.area.name)
            if snapshot is not None and now - snapshot.stamp <= self._silence:
                yield link, snapshot
