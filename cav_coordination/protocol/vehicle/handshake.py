"""A vehicle's side of a grant: it proposes, is answered, and confirms what it follows.

Each trajectory that the vehicle proposes or declares gets the next sequence number. The
coordinator learns from `following` and `settled` which of two reservations it may drop.
"""

import math

from ...conflicts.intersection import Intersection
from ...motion.time_grid import snap
from ...planning.outcome import Plan
from ..messages import Decision, Phase, Proposal, Snapshot, Status
from .journey import Journey

# The lead grows by this factor when an answer comes too late, up to a bound, and shrinks again.
_LEAD_GROWTH, _LONGEST_LEAD = 1.5, 32
# A restarted process skips the numbers that its predecessor may have used unheard.
_RESTART_SKIP = 1000
LONGEST_HINDRANCE = 120  # characters, as each status carries it


class Handshake:
    """At most one proposal is `pending`. It is repeated until it is answered or too late."""

    def __init__(
        self, intersection: Intersection, journey: Journey, vehicle: str, session: int
    ) -> None:
        self._vehicle, self._session, self._journey = vehicle, session, journey
        self._fingerprint, self._timing = intersection.fingerprint, intersection.timing
        self.pending: tuple[Proposal, Plan] | None = None
        self.lead = self._timing.lead  # from planning a trajectory to its start
        self.repeat_at = math.inf
        self._serial = self._sequence = self._following = self._epoch = 0
        self._refused_at = (0, 0)  # the epoch and the version of the ledger that last refused

    @property
    def following(self) -> tuple[int, bool]:
        """The sequence of the trajectory that the vehicle follows, and whether it was granted."""
        return self._following, bool(self._epoch)

    def resume(self, status: Status) -> None:
        """Carry on from the last status of a process that was killed."""
        self._serial = status.serial + _RESTART_SKIP
        self._sequence = status.settled + _RESTART_SKIP
        if status.trajectory is not None:
            self._following, self._epoch = status.following, status.epoch

    def propose(self, plan: Plan, epoch: int, now: float) -> None:
        """Make this plan the pending one. `repeat` sends it."""
        journey = self._journey
        self._sequence += 1
        proposal = Proposal(
            vehicle=self._vehicle,
            session=self._session,
            sequence=self._sequence,
            following=self._following,
            stamp=now,
            fingerprint=self._fingerprint,
            epoch=epoch,
            clock_lag=0.0,
            path=journey.path,
            body=journey.body,
            method=plan.method,
            trajectory=plan.trajectory,
            limits=journey.own_limits,
        )
        self.pending, self.repeat_at = (proposal, plan), now

    def repeat(self, now: float, clock_lag: float) -> Proposal:
        """Return the pending proposal, to be sent now."""
        assert self.pending is not None
        self.repeat_at = now + self._timing.retry
        return self.pending[0]._replace(stamp=now, clock_lag=clock_lag)

    def is_answered_by(self, decision: Decision) -> bool:
        """Return whether this decision is on the pending proposal."""
        if self.pending is None:
            return False
        proposal, _ = self.pending
        return decision[:4] == (self._vehicle, self._session, proposal.sequence, proposal.epoch)

    def is_too_late(self, now: float) -> bool:
        """Return whether the pending plan should have started by now."""
        return self.pending is not None and now > self.pending[1].trajectory.start

    def granted(self) -> Plan:
        """Return the pending plan, which the vehicle follows from now on."""
        assert self.pending is not None
        proposal, plan = self.pending
        self._following, self._epoch = proposal.sequence, proposal.epoch
        self.lead = max(snap(self.lead / _LEAD_GROWTH**0.5), self._timing.lead)
        self.drop()
        return plan

    def refused(self, decision: Decision) -> None:
        """Drop the pending plan, and note which broadcasts are too old to plan from again."""
        self._refused_at = decision.epoch, decision.version
        self.drop()

    def timed_out(self) -> None:
        """Drop the pending plan, and leave more time for the next answer."""
        self.lead = min(snap(self.lead * _LEAD_GROWTH), _LONGEST_LEAD * self._timing.lead)
        self.drop()

    def drop(self) -> None:
        """Rule the pending plan out. The next status tells the coordinator."""
        self.pending, self.repeat_at = None, math.inf

    def declare(self) -> None:
        """Number the journey's trajectory, which the vehicle follows without a grant."""
        self._sequence += 1
        self._following = 0 if self._journey.trajectory is None else self._sequence
        self._epoch = 0
        self.drop()

    def is_outdated(self, snapshot: Snapshot) -> bool:
        """Return whether a broadcast is older than the ledger that refused the last proposal."""
        epoch, version = self._refused_at
        return snapshot.epoch == epoch and snapshot.version < version

    def status(
        self,
        now: float,
        phase: Phase,
        span: tuple[float, float],
        wants_crossing: bool,
        trip_id: str,
        hindrance: str,
    ) -> Status:
        """Return the next status, which confirms the trajectory that the vehicle follows."""
        journey, (position, reach) = self._journey, span
        self._serial += 1
        return Status(
            self._vehicle,
            self._session,
            self._serial,
            now,
            self._fingerprint,
            phase,
            self._following,
            self._sequence - (self.pending is not None),
            self._epoch,
            journey.path,
            journey.body,
            position,
            journey.method,
            journey.trajectory,
            journey.own_limits,
            wants_crossing,
            journey.notes(trip_id),
            reach,
            hindrance[:LONGEST_HINDRANCE],
            priority=journey.priority,
            speed=journey.entry_speed,
        )
