"""A vehicle's side of a grant: it proposes, is answered, and confirms what it follows.

Each trajectory that the vehicle proposes or declares gets the next sequence number. The
coordinator learns from `following` and `settled` which of two reservations it may drop.
"""

import math

from ...motion.time_grid import snap
from ...planning.outcome import Plan
from ..messages import Decision, Phase, Proposal, Status
from .journey import Journey

# The lead grows by this factor when an answer comes too late, up to a bound, and shrinks again.
_LEAD_GROWTH, _LONGEST_LEAD = 1.5, 32
# A restarted process skips the numbers that its predecessor may have used unheard.
_RESTART_SKIP = 1000
LONGEST_HINDRANCE = 120  # characters, as each status carries it


class Handshake:
    """At most one proposal is `pending`. It is repeated until it is answered or too late."""

    def __init__(self, journey: Journey, session: int) -> None:
        self._session, self._journey, self._timing = session, journey, journey.course.timing
        self.pending: Plan | None = None
        self.lead = self._timing.lead  # from planning a trajectory to its start
        self.repeat_at = math.inf
        self.following = 0  # the sequence of the trajectory that the vehicle follows
        self._serial = self._sequence = 0

    def resume(self, status: Status) -> None:
        """Carry on from the last status of a process that was killed."""
        self._serial = status.serial + _RESTART_SKIP
        self._sequence = status.settled + _RESTART_SKIP
        if status.trajectory is not None:
            self.following = status.following

    def propose(self, plan: Plan, now: float) -> Proposal:
        """Make this plan the pending one. Each link fills in what concerns its coordinator."""
        journey = self._journey
        self._sequence += 1
        self.pending, self.repeat_at = plan, now
        return Proposal(
            vehicle=journey.vehicle,
            session=self._session,
            sequence=self._sequence,
            following=self.following,
            stamp=now,
            fingerprint="",
            epoch=0,
            clock_lag=0.0,
            path=journey.path,
            body=journey.body,
            method=plan.method,
            trajectory=plan.trajectory,
            limits=journey.own_limits,
        )

    def repeats(self, now: float) -> bool:
        """Return whether to send the pending proposal now. If so, it counts as sent."""
        if now < self.repeat_at:
            return False
        self.repeat_at = now + self._timing.retry
        return True

    def awaits(self, decision: Decision) -> bool:
        """Return whether this decision is on a proposal that is still pending."""
        return self.pending is not None and decision.sequence == self._sequence

    def is_too_late(self, now: float) -> bool:
        """Return whether the pending plan should have started by now."""
        return self.pending is not None and now > self.pending.trajectory.start

    def granted(self) -> Plan:
        """Return the pending plan, which the vehicle follows from now on."""
        assert self.pending is not None
        plan, self.following = self.pending, self._sequence
        self.lead = max(snap(self.lead / _LEAD_GROWTH**0.5), self._timing.lead)
        self.drop()
        return plan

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
        self.following = 0 if self._journey.trajectory is None else self._sequence
        self.drop()

    def status(
        self,
        now: float,
        phase: Phase,
        span: tuple[float, float],
        wants_crossing: bool,
        hindrance: str,
    ) -> Status:
        """Return the next status, which confirms the trajectory that the vehicle follows."""
        journey, (position, reach) = self._journey, span
        self._serial += 1
        return Status(
            vehicle=journey.vehicle,
            session=self._session,
            serial=self._serial,
            stamp=now,
            fingerprint=journey.fingerprint,
            phase=phase,
            following=self.following,
            settled=self._sequence - (self.pending is not None),
            epoch=0,
            path=journey.path,
            body=journey.body,
            position=position,
            method=journey.method,
            trajectory=journey.trajectory,
            limits=journey.own_limits,
            wants_crossing=wants_crossing,
            notes=journey.notes("" if phase is Phase.DONE else journey.trip_id or ""),
            reach=reach,
            hindrance=hindrance[:LONGEST_HINDRANCE],
            priority=journey.priority,
            speed=journey.entry_speed,
        )
