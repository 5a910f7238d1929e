"""Verify a record, with none of the code that planned or granted its trips."""

import os
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..record.files import Record
from ..record.folder import read_record
from .bodies import ReferenceBodies, check_overlaps, check_poses, true_bodies
from .comfort import ComfortRules
from .findings import Finding
from .headways import check_lateral, check_rear_end
from .humans import check_humans
from .layout import layout_of
from .lights import check_lights
from .motions import Motions
from .people import check_people, check_walks
from .roster import check_roster
from .trip_rules import TripRules

# Times v_max. A faster trip has failed already, and would only stall the search for overlaps.
_ABSURD_SPEED = 1e3


class Audit(NamedTuple):
    """The checker's verdict. A record is clean if it has no violations, whatever its notes."""

    violations: list[Finding]
    notes: list[Finding]


def check_record(directory: str | os.PathLike[str]) -> list[Finding]:
    """Return the violations in the record in `directory`, in order of time."""
    return audit(read_record(directory)).violations


def audit(record: Record) -> Audit:
    """Return the violations and notes of a record that is in memory, in order of time."""
    with np.errstate(all="ignore"):
        posed = true_bodies(record)
        findings = [*check_roster(record), *_check_trips(record), *check_poses(record, posed)]
        findings += [*check_walks(record), *check_lights(record)]
        findings += check_people(record, posed) if posed else ()
    findings.sort(key=lambda finding: (finding.time is not None, finding.time or 0.0))
    return Audit([f for f in findings if not f.is_note], [f for f in findings if f.is_note])


def _check_trips(record: Record) -> Iterator[Finding]:
    trips = record.trips + record.unfinished
    if not trips:
        return
    run, layout, motions = record.run, layout_of(record.run), Motions(trips)
    yield from TripRules(run, layout, motions, len(record.trips)).findings()
    if run.get("comfort") and (automated := motions.automated):
        yield from ComfortRules(run, layout, automated).findings()

    slowest, _, fastest, _ = motions.speed_range
    plausible = np.maximum(fastest, -slowest) <= _ABSURD_SPEED * run["limits"]["v_max"]
    if absurd := set(motions.owner[~plausible].tolist()):
        motions = Motions([trip for k, trip in enumerate(trips) if k not in absurd])
    automated = motions.automated
    yield from check_rear_end(layout, automated, run["headway"]["rear_end"])
    yield from check_lateral(layout, automated, run["headway"]["lateral"])
    bodies = ReferenceBodies(layout, motions, run.get("sight"))
    yield from check_overlaps("overlap", "bodies", record, bodies)
    yield from check_people(record, bodies)
    yield from check_humans(record, motions)
