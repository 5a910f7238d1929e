"""What the benchmarks share: scenarios, runs on all cores, and the page of figures."""

from __future__ import annotations

import argparse
import fcntl
import gc
import math
import os
import re
import sys
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeVar

if TYPE_CHECKING:
    from cav_coordination.api import Summary

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
ROOT = Path(__file__).resolve().parents[1]
# The tests' generators of planted cases and fault schedules serve the benchmarks too.
sys.path.append(str(ROOT / "test" / "support"))

PAGE = ROOT / "docs" / "benchmarks.md"

Case = TypeVar("Case")
Result = TypeVar("Result")


class Table(NamedTuple):
    """What one part of a benchmark has measured."""

    header: Sequence[str]
    rows: Iterable[Sequence[object]]

    @classmethod
    def of_columns(cls, columns: dict[str, dict[str, object]]) -> Table:
        """Return the table with these named columns, each of which has a cell for each label."""
        labels = dict.fromkeys(label for column in columns.values() for label in column)
        rows = [[label, *(cells.get(label, "") for cells in columns.values())] for label in labels]
        return cls(["", *columns], rows)

    def markdown(self) -> str:
        """Return the lines of the table."""
        header, *rows = (f"| {' | '.join(map(str, row))} |" for row in (self.header, *self.rows))
        return "\n".join([header, "|---" * len(self.header) + "|", *rows])


def find_block(text: str, name: str) -> re.Match[str] | None:
    """Return what stands between the marks of the block with this name."""
    return re.search(rf"(?<=<!--{re.escape(name)}-->\n).*?(?=<!--end-->)", text, re.S)


def write_block(page: Path, name: str, content: str) -> None:
    """Replace one block of the page, while other benchmarks may be replacing theirs."""
    # The lock is on the folder, as the page's file is swapped for another.
    folder = os.open(page.parent, os.O_RDONLY)
    try:
        fcntl.flock(folder, fcntl.LOCK_EX)
        text = page.read_text("utf-8")
        if not (block := find_block(text, name)):
            sys.exit(f"{page} has lost its block {name}. Copy the table into it yourself.")
        draft = page.with_suffix(".draft")
        draft.write_text(f"{text[: block.start()]}{content}\n\n{text[block.end() :]}", "utf-8")
        draft.replace(page)
    finally:
        os.close(folder)


def run_parts(description: str | None, *parts: Callable[[argparse.Namespace], Table]) -> None:
    """Run the parts that the command line names. Each prints its table, and puts it on the page."""
    by_name, script = {part.__name__: part for part in parts}, Path(sys.argv[0])
    names = ", ".join(by_name)
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", help=f"any of {names}; default: all")
    parser.add_argument("--quick", action="store_true", help="a small sample, to try the script")
    parser.add_argument("--share", type=float, default=1.0, help="of the seeds to run")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="processes to use")
    parser.add_argument("--page", type=Path, help="default: the manual's, or none with --quick")
    options = parser.parse_args()
    if not options.share > 0:
        parser.error("--share must be above 0")
    page = options.page or (None if options.quick else PAGE)
    blocks = {name: f"{script.stem}.{name}" for name in options.parts or by_name}
    for name, block in blocks.items():
        if name not in by_name:
            parser.error(f"there is no part {name!r}; choose from {names}")
        if page and not (page.is_file() and find_block(page.read_text("utf-8"), block)):
            parser.error(f"{page} needs the lines <!--{block}--> and <!--end-->")
    sample = " --quick" if options.quick else f" --share {options.share:g}" * (options.share != 1)
    for name, block in blocks.items():
        table = by_name[name](options).markdown()
        content = f"`python benchmarks/{script.name} {name}{sample}`\n\n{table}"
        print(f"\n{content}", flush=True)
        if page:
            write_block(page, block, content)


def seeds_of(count: int, options: argparse.Namespace) -> range:
    """Return the first seeds of a full sample of this size."""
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
