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
from .grid import Cell, Settings, value_text
from .store import cell_of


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
    settings: Settings = ()


def estimates_of(rows: Sequence[Json]) -> list[Estimate]:
    """Return an estimate for each setting and figure, from Student's t distribution."""
    samples: dict[tuple[Cell, str], list[float]] = {}
    drove = defaultdict(list)
    for row in _flattened(rows):
        cell = cell_of(row)._replace(seed=0)
        drove[cell].append(row.pop("policy_drove", ""))
        for figure, value in row.items():
            if figure not in Cell._fields and value is not None:
                samples.setdefault((cell, figure), []).append(value)
    estimates = []
    for (cell, figure), values in samples.items():
        count, mean, low, high = len(values), statistics.fmean(values), None, None
        if count > 1:
            half = float(stdtrit(count - 1, 0.975)) * statistics.stdev(values) / math.sqrt(count)
            low, high = mean - half, mean + half
        found = figure, count, mean, low, high, _joined(drove[cell]), cell.settings
        estimates.append(Estimate._make((*cell[:3], *found)))
    return estimates


def policy_label(asked: str, drove: Iterable[str]) -> str:
    """Return the policies that drove in some runs, and the one asked for if that is another."""
    names = _joined(drove)
    return asked if names in ("", asked) else f"{names} (asked: {asked})"


def _joined(policies: Iterable[str]) -> str:
    return "+".join(sorted({name for names in policies for name in names.split("+") if name}))


def write_tables(rows: Sequence[Json], directory: Path) -> None:
    """Write sweep.csv and means.csv."""
    means = [each._asdict() for each in estimates_of(rows)]
    for name, lines in ("sweep.csv", _flattened(rows)), ("means.csv", means):
        flat = [dict(line.pop("settings", ())) | line for line in lines]
        columns = list(dict.fromkeys(key for row in flat for key in row))
        table = [[row.get(key) for key in columns] for row in flat]
        replace_file(directory / name, csv_text([columns, *table]))


def format_means(rows: Sequence[Json]) -> str:
    """Return served flow, delay and failed runs for each setting, as a table for the terminal."""
    runs = defaultdict(list)
    for row in rows:
        runs[cell_of(row)._replace(seed=0)].append(row)
    keys = [key for cell in list(runs)[:1] for key, _ in cell.settings]
    table = [[*keys, "planner", "policy", "volume", "served per lane", "mean delay (s)"]]
    table[0] += ["runs with violations", "with collisions"]
    for (volume, planner, policy, _, settings), alike in runs.items():
        figures = {each.figure: each for each in estimates_of(alike)}
        label = policy_label(policy, (row.get("policy_drove", "") for row in alike))
        setting = *(value_text(value) for _, value in settings), planner, label, value_text(volume)
        means = _mean(figures.get("flow_per_lane"), 0), _mean(figures.get("delay_mean"), 2)
        failed = (_share(alike, key) for key in ("violations", "collisions"))
        table.append([*setting, *means, *failed])
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in table)


def _mean(estimate: Estimate | None, digits: int) -> str:
    if estimate is None:
        return ""
    spread = "" if estimate.high is None else f" +- {estimate.high - estimate.mean:.{digits}f}"
    return f"{estimate.mean:.{digits}f}{spread}"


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
