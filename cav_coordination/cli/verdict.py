"""Tell the user that a run broke a rule."""

import os
import shlex
import sys

from ..analysis.check.checker import check_record
from ..analysis.check.findings import collisions_among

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


def counted(number: int, noun: str) -> str:
    """Return a number with its noun, as in "2 trips"."""
    return f"{number} {noun}" + ("" if number == 1 else "s")
