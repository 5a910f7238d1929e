"""The figures of a summary that need the checker."""

from collections.abc import Iterable
from dataclasses import replace

from ..check.checker import audit
from ..check.clearance import least_clearance
from ..check.findings import Finding, collisions_among
from ..check.people import check_walks
from ..check.roster import check_roster
from ..record.files import Record
from .summary import Summary


def with_verdict(summary: Summary, outline: Record, excerpts: Iterable[Record]) -> Summary:
    """Return the summary with the violations and the least clearance of its record."""
    listed = [*check_roster(outline), *check_walks(outline)]
    violations = [found for found in listed if not found.is_note]
    clearance = None
    for excerpt in excerpts:
        # Excerpts overlap, so a later one may show the same again.
        known = set(map(_subject, violations))
        violations += [found for found in audit(excerpt).violations if _subject(found) not in known]
        clearance = least_clearance(excerpt, clearance)
    collisions = len(collisions_among(violations))
    return replace(
        summary, violations=len(violations), collisions=collisions, clearance_min=clearance
    )


def _subject(finding: Finding) -> tuple[str, frozenset[str]]:
    return finding.kind, frozenset(finding.trips)
