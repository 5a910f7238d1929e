"""What a vehicle and the coordinator say to each other: proposals, decisions and statuses."""

from __future__ import annotations

from ... import msg
from ...protocol.messages import Decision, Phase, Proposal, Status, Verdict
from .fields import (
    LONGEST_REASON,
    body_from,
    body_message,
    checked_member,
    checked_name,
    checked_time,
    limits_from,
    limits_message,
)
from .notes import notes_fields, notes_from
from .trajectories import trajectory_from, trajectory_message


def proposal_message(proposal: Proposal) -> msg.Proposal:
    """Return the message."""
    return msg.Proposal(
        vehicle=proposal.vehicle,
        session=proposal.session,
        sequence=proposal.sequence,
        following=proposal.following,
        stamp=float(proposal.stamp),
        fingerprint=proposal.fingerprint,
        epoch=proposal.epoch,
        clock_lag=float(proposal.clock_lag),
        path=proposal.path,
        body=body_message(proposal.body),
        method=proposal.method,
        trajectory=trajectory_message(proposal.trajectory),
        limits=limits_message(proposal.limits),
    )


def proposal_from(message: msg.Proposal) -> Proposal:
    """Read a proposal."""
    return Proposal(
        vehicle=checked_name(message.vehicle),
        session=message.session,
        sequence=message.sequence,
        following=message.following,
        stamp=checked_time(message.stamp),
        fingerprint=checked_name(message.fingerprint),
        epoch=message.epoch,
        clock_lag=message.clock_lag,
        path=checked_name(message.path),
        body=body_from(message.body),
        method=checked_name(message.method),
        trajectory=trajectory_from(message.trajectory),
        limits=limits_from(message.limits),
    )


def decision_message(decision: Decision) -> msg.Decision:
    """Return the message."""
    return msg.Decision(**{**decision._asdict(), "verdict": int(decision.verdict)})


def decision_from(message: msg.Decision) -> Decision:
    """Read a decision."""
    return Decision(
        vehicle=message.vehicle,
        session=message.session,
        sequence=message.sequence,
        epoch=message.epoch,
        version=message.version,
        verdict=checked_member(Verdict, message.verdict),
        reason=message.reason[:LONGEST_REASON],
    )


def status_message(status: Status) -> msg.Status:
    """Return the message."""
    return msg.Status(
        vehicle=status.vehicle,
        session=status.session,
        serial=status.serial,
        stamp=float(status.stamp),
        fingerprint=status.fingerprint,
        phase=int(status.phase),
        following=status.following,
        settled=status.settled,
        epoch=status.epoch,
        path=status.path,
        body=body_message(status.body),
        position=float(status.position),
        method=status.method,
        trajectory=trajectory_message(status.trajectory),
        limits=limits_message(status.limits),
        wants_crossing=bool(status.wants_crossing),
        notes=msg.TripNotes(**notes_fields(status.notes)),
    )


def status_from(message: msg.Status) -> Status:
    """Read a status."""
    return Status(
        vehicle=checked_name(message.vehicle),
        session=message.session,
        serial=message.serial,
        stamp=checked_time(message.stamp),
        fingerprint=checked_name(message.fingerprint),
        phase=checked_member(Phase, message.phase),
        following=message.following,
        settled=message.settled,
        epoch=message.epoch,
        path=checked_name(message.path),
        body=body_from(message.body),
        position=message.position,
        method=checked_name(message.method),
        trajectory=trajectory_from(message.trajectory) if message.trajectory.counts else None,
        limits=limits_from(message.limits),
        wants_crossing=message.wants_crossing,
        notes=notes_from(message.notes),
    )
