"""Is every vehicle in the record, and only once?"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from ..record_files import Record
from .findings import Finding


def check_roster(record: Record) -> Iterator[Finding]:
    """Yield duplicates and missing vehicles. A run that was cut short misses nobody."""
    counts = Counter(trip["id"] for trip in record.trips)
    for name, count in counts.items():
        if count > 1:
            yield Finding("duplicate", (name,), None, f"{name} has {count} trips")
    expected = record.run.get("expected_trips")
    tally = f"{len(counts)}" + ("" if expected is None else f" of {expected}") + " trips"
    if record.cut_short:
        message = f"the record was cut short, or the run is still going; it holds {tally}"
        yield Finding("cut-short", (), None, message, is_note=True)
    elif expected is not None and len(counts) < expected:
        yield Finding("missing", (), None, f"the run has ended, and the record holds only {tally}")
