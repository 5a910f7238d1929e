"""A vehicle's dealings with the coordinator of one leg, to which it is an ordinary vehicle."""

import math
from collections.abc import Collection

from ....conflicts.network.course import Stage
from ....conflicts.reservation import Reservation
from ....conflicts.windows import PathWindows, Windows
from ....motion.trajectory import Trajectory
from ....motion.trip import TripNotes
from ...messages import Decision, Mode, Phase, Proposal, Queueing, Snapshot, Status, Verdict
from ...screening import broadcast_defect
from ..listener import Listener
from ..phases import ON_A_GRANT


class Link:
    """Turns what the vehicle says of its route into what it says of this leg.

    `number` is the stage's. `name` differs from the vehicle's id where its route comes through an
    area again. `names` are all that it goes by.
    """

    def __init__(
        self, number: int, stage: Stage, name: str, names: Collection[str], now: float
    ) -> None:
        self.number, self.stage, self.name, self._names = number, stage, name, names
        self.area, self.path, self.offset = stage.area, stage.leg.id, stage.offset
        self.listener = Listener(stage.area, now)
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
        self._is_sound: tuple[Snapshot | None, bool] = None, False

    def is_ready(self, now: float) -> bool:
        """Return whether there is a broadcast to plan from."""
        snapshot = self.listener.snapshot
        if snapshot is None or self.listener.obstacle(now) or not snapshot.windows:
            return False
        if snapshot.epoch == self._refused_at[0] and snapshot.version < self._refused_at[1]:
            return False
        return self.is_sound()

    @property
    def is_granting(self) -> bool:
        """Whether its coordinator gives out more road."""
        return self.listener.snapshot is not None and self.listener.snapshot.mode is Mode.GRANTING

    def is_sound(self) -> bool:
        """Return whether the newest broadcast passes the checks."""
        snapshot = self.listener.snapshot
        if snapshot is not None and snapshot is not self._is_sound[0]:
            windows = snapshot.windows.get(self.path)
            last, was_sound = self._is_sound
            is_checked = was_sound and last and last.reservations == snapshot.reservations
            defect = broadcast_defect(
                self.area, () if is_checked else snapshot.reservations, windows
            )
            self._is_sound = snapshot, not defect and (windows is not None or not snapshot.windows)
        return self._is_sound[1]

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
        """Return the windows that are not wide open, in the route's positions."""
        return [
            Windows(begin + self.offset, end + self.offset, opens, closes)
            for begin, end, opens, closes in self.windows.points
            if (opens, closes) != ((-math.inf,), (math.inf,))
        ]

    def others(self) -> list[Reservation]:
        """Return the reservations of the other vehicles."""
        held = self.listener.snapshot.reservations if self.listener.snapshot else ()
        return [it for it in held if it.vehicle not in self._names]

    def is_concerned(self, plan: Trajectory) -> bool:
        """Return whether this coordinator must grant a plan."""
        if plan.start_position >= self.stage.end - self.area.tolerance:
            return False
        return bool(self.following) or plan.end_position >= self.offset

    def is_over(self) -> bool:
        """Return whether the vehicle has left, and the coordinator knows."""
        snapshot = self.listener.snapshot
        if snapshot is None or snapshot.stamp < self.left_at or not snapshot.windows:
            return False
        return not any(it.vehicle == self.name and it.sequence for it in snapshot.reservations)

    def proposal(self, whole: Proposal) -> Proposal:
        """Return this leg's part of a proposal."""
        assert self.listener.snapshot is not None
        if self.asked is None or self.asked.sequence != whole.sequence:
            self.is_answered = False
            self.asked = whole._replace(
                vehicle=self.name,
                following=self.following,
                fingerprint=self.area.fingerprint,
                epoch=self.listener.snapshot.epoch,
                path=self.path,
                trajectory=self._on_leg(whole.trajectory),
            )
        return self.asked._replace(stamp=whole.stamp, clock_lag=self.listener.clock_lag)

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
        if trajectory is not None and (
            trajectory.end_position > self.stage.end or not trajectory.rests
        ):
            self.left_at = trajectory.time_at(self.stage.end)

    def next_lap(self, stages: int, metres: float) -> None:
        """Count from the start of the next lap, which is this much further on."""
        self.number -= stages
        self.offset -= metres
        self.stage = self.stage._replace(offset=self.offset)
        self._whole = self._whole and self._whole.moved(metres=-metres)

    def is_confirmed(self) -> bool:
        """Return whether the broadcast shows the trajectory that the vehicle follows."""
        held = self.listener.snapshot.reservations if self.listener.snapshot else ()
        return any((it.vehicle, it.sequence) == (self.name, self.following) for it in held)

    def release(self) -> None:
        """Give back the road and the place on this leg, which the vehicle's plan does not reach."""
        self.following = self._epoch = 0
        self._whole, self._part, self.left_at = None, None, math.inf

    def _has_left(self, braking: Trajectory) -> bool:
        """Return whether the vehicle was beyond the leg before it began to brake."""
        return self.left_at <= braking.start + braking.breaks[-2]

    def status(self, whole: Status, arrival: float, speed: float) -> Status:
        """Return what this coordinator is told, with when and how fast it could reach the leg."""
        phase, position, reach = whole.phase, whole.position - self.offset, 0.0
        if not self.following or self._whole is None:
            phase, position = Phase.WAITING, 0.0
        elif whole.stamp >= self.left_at or phase is Phase.DONE:
            phase, position = Phase.DONE, self.stage.leg.length
        else:
            position = max(position, self._first_position)
            reach = whole.reach and whole.reach - self.offset
            if self._part is None:
                self._part = self._on_leg(self._whole.since(whole.stamp - self.area.memory))
            if phase in ON_A_GRANT:
                phase = Phase.HOLDING if self._part.rests else Phase.CROSSING
        return Status(
            self.name,
            whole.session,
            whole.serial,
            whole.stamp,
            self.area.fingerprint,
            phase,
            self.following,
            whole.settled,
            self._epoch,
            self.path,
            whole.body,
            position,
            whole.method,
            self._part if self.following else None,
            whole.limits,
            False,
            TripNotes(whole.notes.id, arrival),
            reach,
            whole.hindrance,
            self.queueing,
            whole.priority,
            speed,
        )

    def _on_leg(self, trajectory: Trajectory) -> Trajectory:
        part = trajectory.up_to(self.stage.end)
        return part.moved(metres=-self.offset) if self.offset else part
