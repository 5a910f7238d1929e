"""A comparison as text and as CSV."""

import csv
import io
from collections.abc import Sequence
from dataclasses import asdict, fields

from ....scenario.reading.table import as_text_cell
from .comparison import Result, best_control
from .measures import Measures

_HEADINGS = (
    "control", "driver", "headway s", "served", "flow /h", "delay s", "p95 s", "stops", "fuel g",
    "collisions", "kerb wait s",
)  # fmt: skip


def format_table(results: Sequence[Result]) -> str:
    """Return aligned rows, and a sentence that sets ours against SUMO's best."""
    has_people = any(result.kerb_wait is not None for result in results)
    rows = [row if has_people else row[:-1] for row in (_HEADINGS, *map(_cells, results))]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join(
            cell.ljust(width) if index < 2 else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in rows
    ]
    best = best_control(results)
    ours, theirs = next(it for it in results if it.kind == "cav").measures, best.measures
    lines += [
        "",
        f"Against the best of all controls ({best.control}; {best.driver} driver): "
        f"delay {_share(ours.delay_mean, theirs.delay_mean)}, "
        f"fuel {_share(ours.fuel, theirs.fuel)}. {_verdict(ours.delay_mean, theirs.delay_mean)}",
        "Headway is between rear bumpers at top speed. Delay and fuel include waiting to enter.",
    ]
    if any(result.measures.served < result.measures.vehicles for result in results):
        lines.append("Where vehicles were left unserved, delay and fuel are lower bounds (>).")
    return "\n".join(lines)


def _verdict(ours: float, theirs: float) -> str:
    ours, theirs = (round(it, 2) + 0.0 for it in (ours, theirs))
    if ours == theirs:
        return f"On delay it is a draw, at {ours:.2f} s."
    return (
        f"This system {'wins' if ours < theirs else 'loses'}: {ours:.2f} s against {theirs:.2f} s."
    )


def _share(ours: float, theirs: float) -> str:
    return (
        f"{max(ours, 0.0) / theirs:.0%}"
        if theirs > 0.05
        else f"{max(ours, 0.0):.1f} against {theirs:.1f}"
    )


def _cells(result: Result) -> tuple[str, ...]:
    m = result.measures
    bound = ">" if m.served < m.vehicles else ""
    return (
        ("cav: " if result.kind == "cav" else "") + result.control,
        result.driver,
        f"{result.headway:.2f}",
        f"{m.served}/{m.vehicles}",
        f"{m.flow:.0f}",
        f"{bound}{round(m.delay_mean, 2) + 0.0:.2f}",
        f"{round(m.delay_p95, 1) + 0.0:.1f}",
        f"{m.stops:.2f}",
        f"{bound}{m.fuel:.1f}",
        str(result.collisions),
        f"{result.kerb_wait or 0.0:.1f}",
    )


def format_csv(results: Sequence[Result]) -> str:
    """Return a row for each result, with every measure."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    measures = [field.name for field in fields(Measures)]
    writer.writerow(["kind", "control", "driver", "headway", *measures, "collisions", "kerb_wait"])
    for kind, control, driver, headway, values, collisions, wait in results:
        numbers = [round(value, 4) for value in (headway, *asdict(values).values())]
        writer.writerow(
            [kind, as_text_cell(control), driver, *numbers, collisions, wait and round(wait, 4)]
        )
    return text.getvalue()
