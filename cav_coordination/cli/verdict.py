"""Tell the user that a run broke a rule, or had another policy than was asked for."""

import os
import shlex
import sys
from pathlib import Path

from ..analysis.check.checker import check_record
from ..analysis.check.findings import collisions_among
from ..analysis.record.files import RUN, read_run
from ..analysis.record.policies import policy_note

_MOST_SHOWN = 10


def report_violations(folder: str | os.PathLike[str], besides: str = "") -> int:
    """Check a record, and return the exit code. The kind `besides` has been reported already."""
    violations = [found for found in check_record(folder) if found.kind != besides]
    if not violations:
        return 0
    collisions = len(collisions_among(violations))
    heading = f"The run has {counted(len(violations), 'violation')}"
    if collisions:
        heading += f", with {counted(collisions, 'collision')}"
    # One crash breaks many headways, which must not crowd it out.
    shown = sorted(violations, key=lambda found: not collisions_among([found]))[:_MOST_SHOWN]
    print(f"{heading}:", *shown, sep="\n  ", file=sys.stderr)
    if len(shown) < len(violations):
        print(f"`cav check {shlex.quote(str(folder))}` lists them all.", file=sys.stderr)
    return 1


def print_closing_lines(folder: str | os.PathLike[str]) -> None:
    """Say which policy drove, if that is news, and how to see the run."""
    if note := policy_note(read_run(Path(folder) / RUN)):
        print(f"\n{note}")
    print(f"\nSee it with `cav report {shlex.quote(str(folder))}`.", flush=True)


def counted(number: int, noun: str) -> str:
    """Return a number with its noun, as in "2 trips"."""
    return f"{number} {noun}" + ("" if number == 1 else "s")
