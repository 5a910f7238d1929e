"""Which poses to believe: those that the car can have reached, and that answer to its commands.

A refused pose counts as none, so the car stops as it does when its poses cease.
"""

import math

from ..scenario.scenario import Scenario
from ..scenario.testbed import Control
from .pose import Pose, wrap

# In tracking margins. Being commanded this far must change the pose at all, or by one margin.
_FROZEN_AFTER, _UNANSWERED_AFTER = 0.25, 3.0
# The most that a motor is taken to do for each unit commanded.
_GREATEST_GAIN = 1.25
_NOISE_SIGMAS = 4
_POSES_THAT_SHOW_LIFE = 3


class PoseGuard:
    """Its odometer runs on the commands alone, so that no false pose can mislead it."""

    def __init__(self, scenario: Scenario, control: Control) -> None:
        self._control, self._margin = control, scenario.margins.tracking
        self._top_speed = scenario.limits.v_max * (1 + control.speed_reserve)
        # No other car's pose can be nearer than this.
        self._step = scenario.vehicle.width + _NOISE_SIGMAS * control.position_noise
        self._length = scenario.vehicle.length
        self._odometer = self._speed = self._command = 0.0
        self._time = self._heard_at = -math.inf
        self.seen: Pose | None = None  # the last pose that was believed
        self._seen_at = 0.0  # on the odometer, as is `_anchored_at`
        self._anchor, self._anchored_at = Pose(math.inf, 0.0, 0.0), 0.0
        self._signs_of_life = 0
        self._last: Pose | None = None  # believed or not
        self._has_jumped, self._reason = False, ""

    @property
    def blind(self) -> float:
        """How far beyond `seen` the car may be by the time that it has coasted to rest."""
        coasting = self._speed * (self._control.actuator_lag + self._control.command_delay)
        moved = math.dist(self._anchor[:2], self.seen[:2]) if self.seen else 0.0
        # A pose that is alive but stuck is believed for a while, so count from when it last moved.
        unanswered = self._odometer - self._anchored_at - moved
        return _GREATEST_GAIN * (max(self._odometer - self._seen_at, unanswered) + coasting)

    def commanded(self, speed: float, now: float) -> None:
        """Note a command that has just been sent."""
        span, lag = min(max(now - self._time, 0.0), 1.0), self._control.actuator_lag
        change = (self._speed - self._command) * math.expm1(-span / lag)
        self._odometer += self._command * span - change * lag
        self._speed, self._command, self._time = self._speed + change, speed, now

    def distrust(self) -> None:
        """Believe no pose until one shows that the car can move, and is seen to."""
        if self.seen is not None:
            self._anchored_at += math.dist(self._anchor[:2], self.seen[:2])
            self._anchor = self.seen
        self._signs_of_life = -_POSES_THAT_SHOW_LIFE

    def refusal(self, pose: Pose, stamp: float) -> str:
        """Return why this pose is not to be believed, or take it in and return ""."""
        odometer = self._odometer - self._speed * max(self._time - stamp, 0.0)
        gap, self._heard_at = stamp - self._heard_at, stamp
        self._reason = self._leap(pose, gap) or self._stillness(pose, odometer)
        if not self._reason and pose != self.seen:
            self.seen, self._seen_at = pose, odometer
        return self._reason

    def _leap(self, pose: Pose, gap: float) -> str:
        """Once poses have jumped, they count again only when they jump back to within reach."""
        last, self._last, seen = self._last, pose, self.seen
        if last is None or seen is None:
            return ""
        # While a hand hides its markers, a car can be carried anywhere.
        was_hidden = gap > 2 * self._control.pose_timeout
        leaps = not was_hidden and not self._is_near(pose, last, self._top_speed * max(gap, 0.0))
        if leaps or (was_hidden and self._has_jumped):
            self._has_jumped = not (self._reason and self._is_near(pose, seen, self.blind))
        if not self._has_jumped:
            return ""
        if self._is_near(pose._replace(yaw=pose.yaw + math.pi), seen, self._length + self.blind):
            return "its pose has flipped by 180°; check that its markers are not symmetric"
        return (
            f"its pose has jumped by {math.dist(pose[:2], seen[:2]):.2f} m, perhaps to another "
            "body; mend the tracker, or restart this node if the car is really there"
        )

    def _is_near(self, pose: Pose, other: Pose, driven: float) -> bool:
        is_close = math.dist(pose[:2], other[:2]) <= self._step + driven
        return is_close and abs(wrap(pose.yaw - other.yaw)) <= math.pi / 2

    def _stillness(self, pose: Pose, odometer: float) -> str:
        margin = self._margin
        if pose == self.seen and odometer - self._seen_at > _FROZEN_AFTER * margin:
            return "its pose is frozen: the sensor repeats it exactly, though the car was driven"
        if math.dist(pose[:2], self._anchor[:2]) > margin:
            self._signs_of_life = min(self._signs_of_life + 1, 0)
            if not self._signs_of_life:
                self._anchor, self._anchored_at = pose, odometer
        elif self._signs_of_life or odometer - self._anchored_at > _UNANSWERED_AFTER * margin:
            self.distrust()
        if not self._signs_of_life:
            return ""
        return (
            "it does not answer to its commands; free its wheels or put it down, "
            f"and push it {2 * margin:.2f} m along its lane"
        )
