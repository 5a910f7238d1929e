"""A hand-driven car's track, from the poses that motion capture gives of it."""

from collections import deque
from statistics import fmean, linear_regression

from ...conflicts.humans.sightings import Track
from ...control.pose import Pose
from ...motion.limits import Body

_WINDOW = 0.2  # s. A longer one evens out more noise, but blurs a change of acceleration.
_MOST_POSES = 1000


class Sightings:
    """The track is of the middle of the last poses, where a fitted speed has no lag."""

    def __init__(self, name: str, body: Body) -> None:
        self._name, self._body = name, body
        self._poses: deque[tuple[float, Pose]] = deque(maxlen=_MOST_POSES)
        self._track: Track | None = None

    def add(self, pose: Pose, stamp: float) -> None:
        """Take in a pose of the rear bumper. One that has been overtaken is dropped."""
        if not self._poses or stamp > self._poses[-1][0]:
            self._poses.append((stamp, pose))
            while self._poses[0][0] < stamp - _WINDOW:
                self._poses.popleft()

    def track(self) -> Track | None:
        """Return the newest. After a gap, it is the old one until there are enough poses again."""
        poses = self._poses
        if poses and poses[-1][0] - poses[0][0] >= _WINDOW / 3:
            mean = fmean(time for time, _ in poses)
            stamp, middle = min(poses, key=lambda each: abs(each[0] - mean))
            ahead = [pose.offset_from(middle)[0] for _, pose in poses]
            speed = linear_regression([time - stamp for time, _ in poses], ahead).slope
            self._track = Track(self._name, stamp, *middle, max(speed, 0.0), self._body)
        return self._track
