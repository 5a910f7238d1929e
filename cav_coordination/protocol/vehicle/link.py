"""A vehicle's dealings with the coordinator of one leg, to which it is an ordinary vehicle."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from ...conflicts.course import Stage
from ...conflicts.humans.closings import Closing, Entrant, closings_for
from ...conflicts.humans.occupancy import Occupancy, occupancy_of
from ...conflicts.reservation import Reservation
from ...conflicts.windows import NEWCOMERS, Ask, PathWindows, Request, Windows
from ...motion.limits import Body, Limits
from ...motion.ramps import State
from ...motion.trajectory import Trajectory
from ...motion.trip import TripNotes
from ..messages import Decision, Mode, Phase, Proposal, Queueing, Snapshot, Status, Verdict
from ..screening import broadcast_defect, traffic_defect
from .listener import Listener
from .phases import ON_A_GRANT


class Leader(NamedTuple):
    """A vehicle ahead on the lane, and how far one behind it may plan to drive."""

    id: str
    limit: float
    speed: float
    body: Body


class Link:
    """Turns what the vehicle says of its route into what it says of this leg.

    `number` is the stage's. `name` differs from the vehicle's id where its route comes through an
    area again. `names` are all that it goes by.
    """

    def __init__(self, number: int, stage: Stage, name: str, names: set[str], now: float) -> None:
        self.number, self.stage, self.name, self._names = number, stage, name, names
        self.area, self.leg, self.offset = stage
        self.path = stage.leg.id
        self.listener, self._opened_at = Listener(stage.area, now), now
        self.queueing: Queueing | None = None
        self.following = 0  # the last of the vehicle's trajectories that this coordinator holds
        self.left_at = math.inf
        self.is_answered = False
        self.asked: Proposal | None = None
        self._epoch = 0
        self._refused_at = (0, 0)
        self._first_position = -math.inf  # the coordinator knows nothing of the way before this
        self._part: Trajectory | None = None
        self._whole: Trajectory | None = None
        # The last broadcast whose road users were checked and whose windows were, with the defect.
        self._checked: tuple[Snapshot | None, str] = None, ""
        self._checked_windows: tuple[Snapshot | None, str] = None, ""
        self._closings: tuple[object, list[Closing]] = None, []  # with what they were found for

    @property
    def coordinator(self) -> str:
        """What its coordinator is called in a message."""
        return f"the coordinator of {self.area.name}" if self.area.name else "the coordinator"

    def is_ready(self, now: float) -> bool:
        """Return whether there is a broadcast to plan from."""
        snapshot = self.listener.snapshot
        if snapshot is None or self.listener.obstacle(now) or self.path not in snapshot.windows:
            return False
        return not self.is_outdated and self.is_sound() and not self._windows_defect()

    @property
    def is_outdated(self) -> bool:
        """Whether the broadcast is older than the ledger that refused the last proposal."""
        snapshot, (epoch, version) = self.listener.snapshot, self._refused_at
        return snapshot is not None and snapshot.epoch == epoch and snapshot.version < version

    @property
    def is_granting(self) -> bool:
        """Whether its coordinator gives out more road."""
        snapshot, occupancy = self.listener.snapshot, self.occupancy
        if snapshot is None or snapshot.mode is not Mode.GRANTING:
            return False
        # Off the map it must know of every human who was before it in its queue.
        since = -math.inf if self.following or self.leg.is_entered else self._opened_at
        return not occupancy or (
            occupancy.is_fresh(snapshot.stamp) and occupancy.traffic.stamp >= since
        )

    @property
    def occupancy(self) -> Occupancy | None:
        """That of the humans, in a scenario that has any."""
        snapshot = self.listener.snapshot
        if not (snapshot and snapshot.traffic and snapshot.windows and self.is_sound()):
            return None
        return occupancy_of(self.area, snapshot.traffic)

    def closings(self, body: Body, limits: Limits, time: float, state: State) -> list[Closing]:
        """Return what humans leave for a plan from this state, in the positions of the course."""
        if (occupancy := self.occupancy) is None:
            return []
        if self._closings[0] != (key := (occupancy, self._whole, time, state)):
            present = self._whole if self.following else None
            if present is not None:
                known = present.time_at(self._first_position + self.offset)
                recent = min(occupancy.traffic.stamp, time) - self.area.memory
                present = self._on_leg(present.since(max(known, recent)))
            on_leg = state._replace(position=state.position - self.offset)
            found = closings_for(occupancy, Entrant(self.path, body, limits, present, time, on_leg))
            self._closings = (
                key,
                [
                    each._replace(begin=each.begin + self.offset, end=each.end + self.offset)
                    for each in found
                    if each.time < math.inf or each.opens > -math.inf
                ],
            )
        return self._closings[1]

    def leaders(self, body: Body, time: float, position: float) -> Iterator[Leader]:
        """Yield the automated vehicles whose plans end ahead on its lane."""
        for other in self.others():
            last, rules = other.slowest.end_position, self.area.rules(self.path, body, *other[2:4])
            for rule in rules if other.slowest.rests else ():
                limit = self.offset + last + rule.behind
                is_on_lane = rule.other_begin <= last < rule.other_end
                if rule.keeps_stopping_distance and is_on_lane and limit > position:
                    yield Leader(other.vehicle, limit, other.slowest.state(time)[1], other.body)

    @property
    def has_precedence(self) -> bool:
        """Whether the vehicle has waited so long that it books before the others here."""
        snapshot = self.listener.snapshot
        return snapshot is not None and not self._names.isdisjoint(snapshot.precedence)

    @property
    def is_held_back(self) -> bool:
        """Whether another vehicle has precedence."""
        snapshot = self.listener.snapshot
        return snapshot is not None and bool(snapshot.precedence) and not self.has_precedence

    @property
    def ask(self) -> Ask | None:
        """What the coordinator asks of this vehicle."""
        snapshot = self.listener.snapshot
        return _usable(snapshot.asks.get(self.name)) if snapshot and snapshot.asks else None

    @property
    def ask_of_newcomers(self) -> Ask | None:
        """What it asks of those off the map that it has not heard, if it gives times at all."""
        snapshot = self.listener.snapshot
        return _usable(snapshot.asks.get(NEWCOMERS)) if snapshot else None

    @property
    def request(self) -> Request | None:
        """The kind of the ask that applies."""
        if not (self.listener.snapshot and self.listener.snapshot.asks):
            return None
        ask = self.ask or (None if self.following or self.leg.is_entered else self.ask_of_newcomers)
        return ask and ask.request

    @property
    def asks_for_place(self) -> bool:
        """Whether the vehicle waits for a place on this leg's lane."""
        return self.queueing is not None and self.queueing.asks

    def is_sound(self) -> bool:
        """Return whether the road users in the newest broadcast pass the checks."""
        snapshot, (last, defect) = self.listener.snapshot, self._checked
        if snapshot is not None and snapshot is not last:
            is_checked = not defect and last and last.reservations == snapshot.reservations
            defect = "" if is_checked else broadcast_defect(self.area, snapshot.reservations, None)
            if (snapshot.traffic or self.area.view) and snapshot.windows:
                defect = defect or traffic_defect(self.area, snapshot.traffic)
            self._checked = snapshot, defect
        return not defect

    def _windows_defect(self) -> str:
        """Windows are worked out when they are first read, and most broadcasts' never are."""
        snapshot, (last, defect) = self.listener.snapshot, self._checked_windows
        if snapshot is not None and snapshot is not last:
            defect = broadcast_defect(self.area, (), snapshot.windows.get(self.path))
            self._checked_windows = snapshot, defect
        return defect

    def problem(self, now: float) -> str:
        """Return why it cannot plan from this coordinator's broadcast, if that has lasted."""
        listener, snapshot = self.listener, self.listener.snapshot
        silence = self.area.timing.silence
        problem = listener.obstacle(now) if listener.patience_over(now) else ""
        if defect := self._windows_defect() if self.is_sound() else self._checked[1]:
            problem = f"the broadcast is unusable: {defect}"
        elif snapshot and self.path not in snapshot.windows and now - listener.whole_at > silence:
            problem = f"the broadcast has no windows for {self.path!r}, or is not heard in full"
        return f"{self.area.name}: {problem}" if problem and self.area.name else problem

    @property
    def windows(self) -> PathWindows:
        """The windows of the leg, in its own positions."""
        assert self.listener.snapshot is not None
        return self.listener.snapshot.windows[self.path]

    @property
    def has_turn(self) -> bool:
        """Whether the next place on the leg's waiting lane is for this vehicle, or for anybody."""
        advice = self.windows.lane
        return advice is None or advice.turn in (None, self.name)

    def points(self) -> list[Windows]:
        """Return the windows at the conflict points, in the positions of the course."""
        return [
            Windows(begin + self.offset, end + self.offset, opens, closes)
            for begin, end, opens, closes in self.windows.points
        ]

    def room_behind_queue(self, body: Body, rest: float) -> float:
        """Return how far it could move up to a vehicle that waits ahead of it; inf if none does."""
        area, rest, room = self.area, rest - self.offset, math.inf
        line = area.stop_line(self.path, body)
        for other in self.others() if self.is_sound() else ():
            if not (slowest := other.slowest).rests:
                continue
            last = slowest.end_position
            for rule in area.rules(self.path, body, other.path, other.body):
                level = last + (rule.behind + rule.ahead) / 2
                is_on_lane = (
                    rule.keeps_stopping_distance and rule.other_begin <= last < rule.other_end
                )
                if is_on_lane and level > rest and last + rule.behind < line:
                    room = min(room, last + rule.behind - rest)
        return room

    def others(self) -> list[Reservation]:
        """Return the reservations of the other vehicles."""
        held = self.listener.snapshot.reservations if self.listener.snapshot else ()
        return [other for other in held if other.vehicle not in self._names]

    def is_concerned(self, plan: Trajectory) -> bool:
        """Return whether this coordinator must grant a plan."""
        if self._is_beyond(plan.start_position):
            return False
        return bool(self.following) or plan.end_position >= self.offset

    def is_over(self) -> bool:
        """Return whether the vehicle has left, and the coordinator knows."""
        snapshot = self.listener.snapshot
        if snapshot is None or snapshot.stamp < self.left_at or not snapshot.windows:
            return False
        return not any(
            held.vehicle == self.name and held.sequence for held in snapshot.reservations
        )

    def propose(self, whole: Proposal) -> None:
        """Make this leg's part of a proposal the one that it asks for."""
        assert self.listener.snapshot is not None
        self.is_answered = False
        self.asked = whole._replace(
            vehicle=self.name,
            following=self.following,
            fingerprint=self.area.fingerprint,
            epoch=self.listener.snapshot.epoch,
            path=self.path,
            trajectory=self._on_leg(whole.trajectory),
        )

    def proposal(self, now: float) -> Proposal:
        """Return what it asks for, to be sent now."""
        assert self.asked is not None
        return self.asked._replace(stamp=now, clock_lag=self.listener.clock_lag)

    def hear(self, decision: Decision) -> bool:
        """Return whether a decision answers the last proposal, for the first time."""
        asked = self.asked
        if asked is None or self.is_answered:
            return False
        if decision[:4] != (self.name, asked.session, asked.sequence, asked.epoch):
            return False
        self.is_answered = True
        if decision.verdict is not Verdict.GRANTED:
            self._refused_at = decision.epoch, decision.version
        return True

    def follow(self, sequence: int, trajectory: Trajectory | None, is_granted: bool) -> None:
        """Note which trajectory the vehicle follows, which may be none of this leg's business."""
        if is_granted:
            if self.asked is None or self.asked.sequence != sequence:
                return
            known = self._first_position if self.asked.following else math.inf
            self._first_position = min(known, self.asked.trajectory.start_position)
            self.following, self._epoch, self.queueing = sequence, self.asked.epoch, None
        elif self.following and (trajectory is None or not self._has_left(trajectory)):
            self.following, self._epoch, self._first_position = sequence, 0, -math.inf
        else:
            return
        self._whole, self._part = trajectory, None
        self.left_at = math.inf
        if trajectory and (self._is_beyond(trajectory.end_position) or not trajectory.rests):
            self.left_at = min(trajectory.time_at(self.stage.end), trajectory.end)

    def _is_beyond(self, position: float) -> bool:
        """A vehicle that rests at the very end of a leg has left it only if another holds it."""
        return position >= self.stage.end - self.area.tolerance * (self.leg.boundary < math.inf)

    def next_lap(self, stages: int, metres: float) -> None:
        """Count from the start of the next lap, which is this much further on."""
        self.number -= stages
        self.offset -= metres
        self.stage = self.stage._replace(offset=self.offset)
        self._whole, self._part = self._whole and self._whole.moved(metres=-metres), None

    def is_confirmed(self) -> bool:
        """Return whether the broadcast shows the trajectory that the vehicle follows."""
        held = self.listener.snapshot.reservations if self.listener.snapshot else ()
        return any((own.vehicle, own.sequence) == (self.name, self.following) for own in held)

    def release(self) -> None:
        """Give back the road and the place on this leg, which the vehicle's plan does not reach."""
        self.following = self._epoch = 0
        self._whole, self._part, self.left_at = None, None, math.inf

    def _has_left(self, braking: Trajectory) -> bool:
        """Return whether the vehicle was beyond the leg before it began to brake."""
        return self.left_at <= braking.start + braking.breaks[-2]

    def status(self, whole: Status, arrival: float, speed: float, is_next: bool = False) -> Status:
        """Return what this coordinator is told, with when and how fast it could reach the leg.

        On a leg that is the whole trip, that is all that a recorder needs too.
        """
        phase, position, reach = whole.phase, whole.position - self.offset, 0.0
        tells_trip = self.path == whole.path and self.offset == 0
        if not self.following or self._whole is None:
            phase, position = Phase.WAITING, 0.0
        elif whole.stamp >= self.left_at or phase is Phase.DONE:
            phase, position = Phase.DONE, self.leg.length
        else:
            position = max(position, self._first_position)
            reach = whole.reach and whole.reach - self.offset
            if self._part is None and tells_trip and whole.trajectory is not None:
                self._part = self._on_leg(whole.trajectory)
            elif self._part is None:
                self._part = self._on_leg(self._whole.since(whole.stamp - self.area.memory))
            if phase in ON_A_GRANT:
                phase = Phase.HOLDING if self._part.rests else Phase.CROSSING
        return whole._replace(
            vehicle=self.name,
            fingerprint=self.area.fingerprint,
            phase=phase,
            following=self.following,
            epoch=self._epoch,
            path=self.path,
            position=position,
            trajectory=self._part if self.following else None,
            wants_crossing=is_next and whole.wants_crossing,
            notes=whole.notes if tells_trip else TripNotes(whole.notes.id, arrival),
            reach=reach,
            queueing=self.queueing,
            speed=speed,
        )

    def _on_leg(self, trajectory: Trajectory) -> Trajectory:
        part = trajectory.up_to(self.stage.end)
        return part.moved(metres=-self.offset) if self.offset else part


def _usable(ask: Ask | None) -> Ask | None:
    return ask if ask and math.isfinite(ask.time + ask.room) else None
