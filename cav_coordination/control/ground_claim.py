"""What a car off its lane tells the coordinators: the ground that it covers, and its way back."""

import math
from collections.abc import Iterator

import shapely

from ..conflicts.area import Area
from ..conflicts.district import District
from ..conflicts.ground import is_ground, key_of, outline_of
from ..protocol.messages import OFF_ITS_LANE, Phase, Snapshot, Status, visit_name, way_back_method
from .roll_call import ListeningLink, RollCall


class GroundClaim:
    """It says nothing before the car has been measured. Each change is told until it is shown."""

    def __init__(self, district: District, car: str, session: int, roll_call: RollCall) -> None:
        self._car, self._session, self._roll_call = car, session, roll_call
        self._areas, self._body = district.areas.values(), district.scenario.vehicle
        self._timing = district.whole.timing
        self.ground = self.way_back = ""  # keys, or empty
        self.serial = 0
        self._held_at = self._told_at = -math.inf
        self._unshown: set[str] = set()  # areas that may still hold what it has given up

    @property
    def is_open(self) -> bool:
        """Whether it has to speak to coordinators that its plan does not concern."""
        return bool(self.ground or self._unshown)

    @property
    def outline(self) -> shapely.Polygon | None:
        """The ground that the car covers."""
        return outline_of(self.ground)

    def cover(self, shape: shapely.Geometry | None, now: float) -> None:
        """Claim this ground in place of all that it has. None stands for a car on its lane."""
        is_near_a_road = shape is not None and any(a.has_road_near(shape) for a in self._areas)
        self._change(key_of(shape, self._body) if is_near_a_road else "", "", now)

    def ask_for(self, swept: shapely.Polygon | None, now: float) -> None:
        """Ask for a way back, or withdraw that."""
        self._change(self.ground, "" if swept is None else key_of(swept, self._body), now)

    def take_way_back(self, now: float) -> None:
        """Say that the car may be anywhere on its way back from now on."""
        self._change(self.way_back, "", now)

    def _change(self, ground: str, way_back: str, now: float) -> None:
        if self.serial and (ground, way_back) == (self.ground, self.way_back):
            return
        if ground or self.ground:
            self._held_at = now
        self.ground, self.way_back, self.serial = ground, way_back, self.serial + 1
        self._unshown = {area.name for area in self._areas}

    def is_held(self, now: float) -> bool:
        """Return whether every coordinator concerned is heard to hold the ground that it covers."""
        return self._is_shown(self.ground, OFF_ITS_LANE, now)

    def is_granted(self, now: float) -> bool:
        """Return whether every coordinator concerned is heard to grant its way back."""
        return self._is_shown(self.way_back, way_back_method(self.serial), now)

    def _is_shown(self, key: str, method: str, now: float) -> bool:
        showing = {
            link.area.name
            for link, snapshot in self._roll_call.recent(now)
            for held in snapshot.reservations
            if (held.vehicle, held.path, held.method) == (self._car, key, method)
        }
        others = (area for area in self._areas if area.name not in showing)
        return bool(showing) and not any(area.has_road_near(outline_of(key)) for area in others)

    def hear(self, area: Area, snapshot: Snapshot) -> None:
        """Take in a broadcast. One soon after a change may lack what is still on its way."""
        is_settled = snapshot.stamp > self._held_at + self._timing.silence
        if area.name in self._unshown and snapshot.windows and is_settled:
            own = (held.path for held in snapshot.reservations if held.vehicle == self._car)
            if not any(map(is_ground, own)):
                self._unshown.remove(area.name)

    def added_to(self, status: Status) -> Status:
        """Return the status with the claim."""
        return status._replace(
            ground=self.ground, way_back=self.way_back, ground_serial=self.serial
        )

    def notices(self, now: float) -> Iterator[tuple[ListeningLink, Status]]:
        """Yield the statuses that are due, for where the car has nothing else to say."""
        timing = self._timing
        pause = timing.retry if now < self._held_at + timing.silence else timing.heartbeat
        if not self.is_open or (0 <= now - self._told_at < pause and self._held_at < now):
            return
        self._told_at, name = now, visit_name(self._car, 0)  # which no ledger holds road for
        for link in self._roll_call.links:
            sender = name, self._session, self.serial, now, link.area.fingerprint
            yield link, Status(*sender, Phase.DONE, 0, 0, 0, link.path, self._body, 0.0, "", None)
