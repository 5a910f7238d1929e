"""Which poses to believe: those that the car can have reached, and that answer to its commands.

A refused pose counts as none, so the car stops as it does when its poses cease.
"""

import math
from typing import NamedTuple

from ..scenario.scenario import Scenario
from ..scenario.testbed import Control
from .pose import Pose, wrap

# In tracking margins. Being commanded this far must change the pose at all.
_FROZEN_AFTER = 0.25
# In margins, by how much the poses may trail the commands.
_MOST_UNANSWERED = 0.8
# The most that a motor is taken to do for each unit commanded.
_GREATEST_GAIN = 1.25
_LEAST_COASTING = 0.5  # of the most that it can be
_NOISE_SIGMAS = 4
_POSES_THAT_CONVINCE = 3
_LAGS_TO_REST = 6


class _Mark(NamedTuple):
    """A pose, with the odometer and the motor's gain at its time."""

    pose: Pose
    stamp: float = 0.0
    odometer: float = 0.0
    gain: float = 1.0


class PoseGuard:
    """Its odometer runs on the commands alone, so that no false pose can mislead it."""

    def __init__(self, scenario: Scenario, control: Control) -> None:
        self._control, self._margin = control, scenario.margins.tracking
        self._top_speed = scenario.limits.v_max * (1 + control.speed_reserve)
        # No other car's pose can be nearer than this.
        self._step = scenario.vehicle.width + _NOISE_SIGMAS * control.position_noise
        self._length = scenario.vehicle.length
        self._odometer = self._speed = self._command = 0.0
        self._time, self._gain, self._is_driving = -math.inf, 1.0, False
        self._last: _Mark | None = None  # believed or not
        self._seen: _Mark | None = None  # the last that was believed
        self._home: _Mark | None = None  # the last that the car drove by
        self._anchor = _Mark(Pose(math.inf, 0.0, 0.0))  # where it last had moved by a margin
        self._trailing = self._doubts = 0  # poses in a row, and poses still needed to convince
        self._has_jumped, self._reason = False, ""
        self._excused_until = -math.inf

    @property
    def seen(self) -> Pose | None:
        """The last pose that was believed."""
        return self._seen.pose if self._seen else None

    @property
    def blind(self) -> float:
        """How far beyond `seen` the car may be by the time that it has coasted to rest."""
        if self._seen is None:
            return 0.0
        # A pose that is alive but stuck is believed for a while, so count from when it last moved.
        moved = math.dist(self._anchor.pose[:2], self._seen.pose[:2])
        return max(self._reach_from(self._seen), self._reach_from(self._anchor) - moved)

    @property
    def is_home(self) -> bool:
        """Whether the car can have got to `seen` by itself, from where it last drove."""
        return self._seen is not None and self._can_reach(self._seen.pose, self._home)

    @property
    def doubts_the_wheels(self) -> bool:
        """Whether the car has failed to answer to its commands, and not been seen to move since."""
        return self._doubts > 0

    @property
    def doubted(self) -> Pose | None:
        """The last pose, if nothing speaks against it but that."""
        return self._last.pose if self._last and self._doubts and not self._has_jumped else None

    def commanded(self, speed: float, now: float, gain: float, is_driving: bool) -> None:
        """Note a command that has just been sent, and the motor's gain as it is estimated."""
        self._gain, self._is_driving = gain, is_driving
        span, lag = min(max(now - self._time, 0.0), 1.0), self._control.actuator_lag
        if self._command and span > self._control.pose_timeout:
            # Without commands the motor stops by itself, so the odometer is no test of the wheels.
            self._excused_until = now + _LAGS_TO_REST * lag
        change = (self._speed - self._command) * math.expm1(-span / lag)
        self._odometer += self._command * span - change * lag
        self._speed, self._command, self._time = self._speed + change, speed, now

    def distrust(self) -> None:
        """Believe no pose until one shows that the car can move, and is seen to."""
        if self._seen is not None and not self._doubts:
            moved = math.dist(self._anchor.pose[:2], self._seen.pose[:2])
            self._anchor = self._seen._replace(odometer=self._anchor.odometer + moved)
        self._doubts = _POSES_THAT_CONVINCE

    def refusal(self, pose: Pose, stamp: float) -> str:
        """Return why this pose is not to be believed, or take it in and return ""."""
        odometer = self._odometer - self._speed * max(self._time - stamp, 0.0)
        mark = _Mark(pose, stamp, odometer, min(self._gain, 1.0))
        self._reason = self._leap(mark) or self._stillness(mark)
        self._last = mark
        if not self._reason and pose != self.seen:
            self._seen = mark
        if not self._reason and self._is_driving:
            self._home = self._seen
        return self._reason

    def _leap(self, mark: _Mark) -> str:
        """Once poses have jumped, they count again only when they jump back to within reach."""
        pose, last, seen = mark.pose, self._last, self._seen
        if last is None or seen is None or self._home is None:
            return ""  # Until the car has driven, no pose is known to be better than another.
        gap = mark.stamp - last.stamp
        # While a hand hides its markers, a car can be carried anywhere.
        was_hidden = abs(gap) > 2 * self._control.pose_timeout
        driven = max(self._top_speed * gap, _GREATEST_GAIN * (mark.odometer - last.odometer))
        leaps = not was_hidden and not self._is_near(pose, last.pose, driven)
        if leaps or (was_hidden and self._has_jumped):
            returns = self._reason or not self.is_home
            self._has_jumped = not (returns and self._can_reach(pose, self._home))
        if not self._has_jumped:
            return ""
        turned_back = pose._replace(yaw=pose.yaw + math.pi)
        if self._is_near(turned_back, seen.pose, self._length + self.blind):
            return "its pose has flipped by 180°; check that its markers are not symmetric"
        return (
            f"its pose has jumped by {math.dist(pose[:2], seen.pose[:2]):.2f} m, perhaps to "
            "another body; mend the tracker, or restart this node if the car is really there"
        )

    def _reach_from(self, mark: _Mark) -> float:
        coasting = self._speed * (self._control.actuator_lag + self._control.command_delay)
        return _GREATEST_GAIN * (self._odometer - mark.odometer + coasting)

    def _can_reach(self, pose: Pose, mark: _Mark | None) -> bool:
        reach = max(self._reach_from(mark), self.blind) if mark else 0.0
        return mark is not None and self._is_near(pose, mark.pose, reach)

    def _is_near(self, pose: Pose, other: Pose, driven: float) -> bool:
        is_close = math.dist(pose[:2], other[:2]) <= self._step + driven
        return is_close and abs(wrap(pose.yaw - other.yaw)) <= math.pi / 2

    def _stillness(self, mark: _Mark) -> str:
        margin, anchor, seen = self._margin, self._anchor, self._seen
        if (
            seen
            and mark.pose == seen.pose
            and mark.odometer - seen.odometer > _FROZEN_AFTER * margin
        ):
            return "its pose is frozen: the sensor repeats it exactly, though the car was driven"
        if mark.stamp < self._excused_until and not self._doubts:
            anchor = self._anchor = mark
        moved = math.dist(mark.pose[:2], anchor.pose[:2])
        # The anchor's gain is from before any fault could have spoilt the estimate.
        unanswered = anchor.gain * (mark.odometer - anchor.odometer) - moved
        allowed = _MOST_UNANSWERED * margin + self._speed * self._control.actuator_lag
        self._trailing = self._trailing + 1 if unanswered > allowed else 0
        # After a stop, a skid must not pass for the coasting of a healthy car.
        coasted = anchor.gain * self._reach_from(seen) if seen and self._doubts else 0.0
        needed = max(margin, _LEAST_COASTING * coasted)
        if moved > needed:
            self._doubts = max(self._doubts - 1, 0)
            if not self._doubts:
                self._anchor = mark
        elif self._doubts or self._trailing >= _POSES_THAT_CONVINCE:
            self.distrust()
        if not self._doubts:
            return ""
        return (
            "it does not answer to its commands; free its wheels or put it down, "
            f"and push it {needed + margin:.2f} m along its lane"
        )
