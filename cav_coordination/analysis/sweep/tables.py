"""A sweep's results as CSV: a row for each run, and the means over seeds."""

import math
import statistics
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from scipy.special import stdtrit

from ..output import csv_text, replace_file
from ..record.files import Json
from .grid import Cell


class Estimate(NamedTuple):
    """The mean of a figure over seeds, with its 95% confidence interval if there are several."""

    volume: float | None
    planner: str
    policy: str
    figure: str
    seeds: int
    mean: float
    low: float | None
    high: float | None
    policy_drove: str = ""  # as `policies_in` names them; an earlier release did not tell


def estimates_of(rows: Sequence[Json]) -> list[Estimate]:
    """Return an estimate for each setting and figure, from Student's t distribution."""
    samples: dict[tuple[float | None, str, str, str], list[float]] = {}
    drove = defaultdict(list)
    for row in _flattened(rows):
        setting = row["volume"], row["planner"], row["policy"]
        drove[setting].append(row.pop("policy_drove", ""))
        for figure, value in row.items():
            if figure not in Cell._fields and value is not None:
                samples.setdefault((*setting, figure), []).append(value)
    estimates = []
    for key, values in samples.items():
        count, mean, low, high = len(values), statistics.fmean(values), None, None
        if count > 1:
            half = float(stdtrit(count - 1, 0.975)) * statistics.stdev(values) / math.sqrt(count)
            low, high = mean - half, mean + half
        estimates.append(Estimate(*key, count, mean, low, high, _joined(drove[key[:3]])))
    return estimates


def policy_label(asked: str, drove: Iterable[str]) -> str:
    """Return the policies that drove in some runs, and the one asked for if that is another."""
    names = _joined(drove)
    return asked if names in ("", asked) else f"{names} (asked: {asked})"


def _joined(policies: Iterable[str]) -> str:
    return "+".join(sorted({name for names in policies for name in names.split("+") if name}))


def write_tables(rows: Sequence[Json], directory: Path) -> None:
    """Write sweep.csv and means.csv."""
    flat = _flattened(rows)
    columns = list(dict.fromkeys(key for row in flat for key in row))
    table = [[row.get(key) for key in columns] for row in flat]
    replace_file(directory / "sweep.csv", csv_text([columns, *table]))
    replace_file(directory / "means.csv", csv_text([Estimate._fields, *estimates_of(rows)]))


def format_means(rows: Sequence[Json]) -> str:
    """Return served flow, delay and failed runs for each setting, as a table for the terminal."""
    shown = {"flow_per_lane": 0, "delay_mean": 2}
    runs = defaultdict(list)
    for row in rows:
        runs[row["planner"], row["policy"], row["volume"]].append(row)
    lines: dict[tuple[str, str, float | None], dict[str, str]] = {setting: {} for setting in runs}
    for each in estimates_of(rows):
        if (digits := shown.get(each.figure)) is not None:
            spread = "" if each.high is None else f" +- {each.high - each.mean:.{digits}f}"
            lines[each.planner, each.policy, each.volume][each.figure] = (
                f"{each.mean:.{digits}f}{spread}"
            )
    table = [["planner", "policy", "volume", "served per lane", "mean delay (s)"]]
    table[0] += ["runs with violations", "with collisions"]
    for (planner, policy, volume), figures in lines.items():
        alike = runs[planner, policy, volume]
        label = policy_label(policy, (row.get("policy_drove", "") for row in alike))
        setting = planner, label, "own" if volume is None else f"{volume:g}"
        failed = (_share(alike, key) for key in ("violations", "collisions"))
        table.append([*setting, *(figures.get(key, "") for key in shown), *failed])
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in table)


def _share(rows: Sequence[Json], key: str) -> str:
    """Say in how many runs a count is above 0. An earlier release may not have counted it."""
    counts = [row[key] for row in rows if key in row]
    return f"{sum(map(bool, counts))} of {len(counts)}" if counts else ""


def _flattened(rows: Sequence[Json]) -> list[Json]:
    """Give each method's count a column. An earlier release did not count crossings."""
    flat = [dict(row) for row in rows]
    for key, prefix in (("methods", "method"), ("crossings", "crossings")):
        methods = sorted({method for row in flat for method in row.get(key, ())})
        for row in flat:
            if (counts := row.pop(key, None)) is not None:
                row |= {f"{prefix}_{method}": counts.get(method, 0) for method in methods}
    return flat
