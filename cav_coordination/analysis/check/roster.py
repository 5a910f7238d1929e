"""Did the run come to its end, with every vehicle in the record, and only once?"""

from collections import Counter
from collections.abc import Iterator

from ..record.files import Record, is_human
from .findings import Finding


def check_roster(record: Record) -> Iterator[Finding]:
    """Yield a run's early end, and duplicate and missing vehicles."""
    counts = Counter(trip["id"] for trip in record.trips)
    expected = record.run.get("expected_trips")
    tally = f"{len(counts)}" + ("" if expected is None else f" of {expected}") + " trips"
    has_ended = record.run.get("finished", not record.cut_short)
    if record.cut_short:
        message = f"the record was cut short, or the run is still going; it holds {tally}"
        yield Finding("cut-short", (), None, message, is_note=True)
    elif record.unfinished:
        message = f"{len(record.unfinished)} trips were given up, or under way when the run ended"
        yield Finding("cut-short", (), None, message, is_note=True)
    if record.run.get("gridlock"):
        yield Finding("gridlock", (), None, str(record.run["gridlock"]))
    elif has_ended and len(counts) < (expected or 0):
        yield Finding("missing", (), None, f"the run has ended, and the record holds only {tally}")
    elif not (counts or record.unfinished or record.walks):
        yield Finding("empty", (), None, "the record holds no trip, so none could be verified")
    # A car that is restarted makes its laps again.
    if expected is not None and len(counts) > expected and record.poses is None:
        yield Finding("duplicate", (), None, f"the record holds {tally}, which is too many")
    for name, count in counts.items():
        if count > 1:
            yield Finding("duplicate", (name,), None, f"{name} has {count} trips")
    automated = [trip for trip in record.trips if not is_human(trip)]
    unstated = tuple(trip["id"] for trip in automated if "granted" not in trip)
    if 0 < len(unstated) < len(automated):
        message = f"{len(unstated)} trips do not say when they were granted, such as {unstated[0]}"
        yield Finding("grant", unstated, None, message, is_note=True)
