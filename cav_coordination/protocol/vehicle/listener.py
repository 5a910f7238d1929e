"""A vehicle's view of the broadcasts: which to believe, and how its clock compares."""

import math

from ...conflicts.area import Area
from ..messages import Mode, Snapshot

# Heartbeats over which the least apparent delay is kept.
_CLOCK_WINDOW = 16


class Listener:
    """`snapshot` is the newest broadcast that passed the checks on its header."""

    def __init__(self, area: Area, now: float) -> None:
        self.snapshot: Snapshot | None = None
        self.defect = ""
        self._area, self._timing = area, area.timing
        self._heard = self.whole_at = now  # the last broadcast, and the last with windows
        self._former_epoch = 0
        self._contested_until = -math.inf
        self._lag = self._earlier_lag = math.inf
        self._lag_until = -math.inf

    @property
    def clock_lag(self) -> float:
        """The least time that a recent broadcast seemed to take: delay plus this clock's lead."""
        return min(self._lag, self._earlier_lag)

    def hear(self, snapshot: Snapshot, now: float) -> bool:
        """Return whether this is now the newest broadcast."""
        lag = now - snapshot.stamp
        if snapshot.fingerprint != self._area.fingerprint:
            self.defect = "the coordinator has another layout, or other limits, headways or margins"
            return False
        if not abs(lag) < self._area.longest_grant:
            self.defect = f"the coordinator's clock is {-lag:+.4g} s off; set use_sim_time alike"
            return False
        last = self.snapshot
        if last is not None:
            live = now - self._heard < self._timing.silence
            if live and (snapshot.stamp, snapshot.version) < (last.stamp, last.version):
                return False
            if snapshot.epoch != last.epoch and not self._switch(snapshot, last, now):
                return False
        if now >= self._lag_until:
            self._earlier_lag, self._lag = self._lag, lag
            self._lag_until = now + _CLOCK_WINDOW * self._timing.heartbeat
        elif lag < self._lag:
            self._lag = lag
        self.snapshot, self._heard, self.defect = snapshot, now, ""
        self.whole_at = now if snapshot.windows else self.whole_at
        return True

    def _switch(self, snapshot: Snapshot, last: Snapshot, now: float) -> bool:
        """Return whether to follow another epoch: a restart, but not a bystander."""
        active = (Mode.GRANTING, Mode.STOPPED)
        if snapshot.mode not in active and now - self._heard < self._timing.silence:
            return False
        if snapshot.epoch == self._former_epoch and last.mode in active:
            self._contested_until = now + self._timing.silence
        self._former_epoch = last.epoch
        return True

    def obstacle(self, now: float) -> str:
        """Return why there is no coordinator to propose to, or ""."""
        if self.snapshot is None or now - self._heard > self._timing.silence:
            return self.defect or (
                "no coordinator is heard; check that it runs, and that ROS_DOMAIN_ID, the "
                "namespace and the static peers match"
            )
        if now < self._contested_until or self.snapshot.mode is Mode.CONTESTED:
            return "two coordinators are heard; stop one of them"
        return ""

    def patience_over(self, now: float) -> bool:
        """Return whether a coordinator should have been heard by now."""
        return self.snapshot is not None or now - self._heard > self._timing.silence
