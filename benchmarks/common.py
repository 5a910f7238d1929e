"""What the benchmarks share: scenarios, runs on all cores, and Markdown tables."""

from __future__ import annotations

import argparse
import gc
import math
import os
import sys
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from cav_coordination.api import Summary

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# The tests' generators of planted cases and fault schedules serve the benchmarks too.
sys.path.append(str(Path(__file__).resolve().parents[1] / "test" / "support"))

Case = TypeVar("Case")
Result = TypeVar("Result")


def parse_options(description: str | None, parts: Iterable[str]) -> argparse.Namespace:
    """Return `parts` to run, `quick`, `share` and `jobs`."""
    names = list(parts)
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(names)}; default: all")
    parser.add_argument("--quick", action="store_true", help="a small sample")
    parser.add_argument("--share", type=float, default=1.0, help="of the fault schedules to run")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="processes to use")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(names):
        parser.error(f"there is no part {min(unknown)!r}; choose from {', '.join(names)}")
    options.parts = options.parts or names
    return options


def seeds_of(count: int, options: argparse.Namespace) -> range:
    """Return the first seeds of a kind of fault schedule."""
    return range(math.ceil(count * (0.01 if options.quick else options.share)))


def in_parallel(work: Callable[[Case], Result], cases: Iterable[Case], jobs: int) -> list[Result]:
    """Return the results in the order of the cases. Garbage is collected as seldom as in `cav`."""
    with ProcessPoolExecutor(jobs, initializer=gc.set_threshold, initargs=(100_000,)) as pool:
        return list(pool.map(work, cases))


def clean(summary: Summary) -> Summary:
    """Return the summary of a run, unless a violation makes its figures worthless."""
    if summary.violations:
        raise AssertionError(f"{summary.violations} violations, {summary.collisions} collisions")
    return summary


def peak_megabytes(pid: int | str = "self") -> float:
    """Return the most memory that the process has had. `getrusage` would count its parent's too."""
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table."""
    print(f"\n### {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(map(str, row))} |", flush=True)
