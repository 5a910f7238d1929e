"""A comparison as text and as CSV."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from ....scenario.reading.table import as_text_cell, format_rows
from ....scenario.scenario import Scenario
from ..fleet import Fleet
from .baseline import MIXED
from .comparison import Result
from .outcome import format_outcomes

_MOST_CLASSES = 6
_FIGURES = (
    "headway", "vehicles", "served", "flow", "delay_mean", "delay_p95", "stops", "fuel",
    "exit_speed", "collisions", "kerb_wait", "travel_time", "energy", "teleports", "lower_bound",
    "braking", "jerk", "lateral", "seeds",
)  # fmt: skip
_INTERVALS = "delay", "travel_time", "fuel", "energy", "kerb_wait"
_BY_DRIVER = "delay_human", "delay_automated"


def format_table(results: Sequence[Result]) -> str:
    """Return aligned rows, and how ours stands against SUMO's best."""
    cells = [_cells(result) for result in results]
    headings = [name for name in cells[0] if any(row[name] for row in cells)]
    rows = [headings, *([row[name] or "0" for name in headings] for row in cells)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join(
            cell.ljust(width) if index < 2 else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in rows
    ]
    return "\n".join([*lines, "", *format_outcomes(results), "", *_notes(results)])


def _cells(result: Result) -> dict[str, str]:
    """Return a row by its headings. A column in which all cells are empty is left out."""
    measures, bound = result.measures, ">" * result.is_lower_bound
    braking = measures.hard_braking

    def mean(key: str, digits: int) -> str:
        if (sample := result.samples.get(key)) is None:
            return ""
        spread = "" if sample.interval is None else f"±{sample.interval:.{digits}f}"
        return f"{'>' * sample.is_lower_bound}{round(sample.mean, digits) + 0.0:.{digits}f}{spread}"

    return {
        "control": ("cav: " if result.kind == "cav" else "") + result.control,
        "driver": result.driver,
        "headway s": f"{result.headway:.2f}",
        "served": f"{measures.served}/{measures.vehicles}",
        "teleports": "?" if result.teleports is None else str(result.teleports or ""),
        "flow /h": f"{measures.flow:.0f}",
        "delay s": mean("delay", 2),
        "p95 s": f"{bound}{round(measures.delay_p95, 1) + 0.0:.1f}",
        "worst s": "" if braking is None else f"{bound}{measures.delay_max:.1f}",
        "humans s": mean("delay_human", 2),
        "automated s": mean("delay_automated", 2),
        "hard braking": "" if braking is None else f"{braking:.1f}",
        "travel s": mean("travel_time", 1),
        "stops": f"{measures.stops:.2f}",
        "braking": f"{measures.braking:.1f}",
        "jerk": f"{measures.jerk:.1f}",
        "lateral": f"{measures.lateral:.1f}",
        "fuel g": mean("fuel", 1),
        "energy Wh": mean("energy", 1),
        "collisions": str(result.collisions),
        "kerb wait s": mean("kerb_wait", 1),
    }


def _notes(results: Sequence[Result]) -> Iterator[str]:
    yield "The error is that of SUMO's step, and of sampling these road users with 95% confidence."
    if (seeds := max(result.seeds for result in results)) > 1:
        yield f"± gives the 95% interval over {seeds} seeds, and the counts are their sums."
        yield "A seed draws demand anew, but not listed arrivals, so those may give ±0."
    yield "Headway is between rear bumpers at top speed. The means include waiting to enter."
    yield "Every delay is against the same fastest run, on which a driver who corners faster gains."
    yield "Braking and lateral (m/s²) and jerk (m/s³) are the median of each trip's worst second."
    if any(result.driver == MIXED for result in results):
        yield "In mixed rows, SUMO's default driver drives each human, among our vehicles too."
        yield "Hard braking counts the times that 100 humans braked beyond their usual hardest."
    if any(result.teleports for result in results):
        yield "Where SUMO teleports stuck vehicles onward, the means are lower bounds (>)."
    if any(result.measures.served < result.measures.vehicles for result in results):
        yield "Where vehicles were left unserved, the means are lower bounds (>)."
    if any(result.waits and result.waits.is_lower_bound for result in results):
        yield "Where a person was stuck in SUMO, the wait is a lower bound (>)."


def format_fleet(scenario: Scenario, fleet: Fleet) -> str:
    """Return which models of consumption were used."""
    counts = Counter(fleet.powertrain(arrival).emission_class for arrival in scenario.arrivals)
    classes = [f"{count} {name}" for name, count in counts.most_common(_MOST_CLASSES)]
    classes += ["others"] * (len(counts) > _MOST_CLASSES)
    text = f"In every row, the vehicles have these emission classes: {', '.join(classes)}."
    if fleet.vehicles and (new := sum(car.id not in fleet.vehicles for car in scenario.arrivals)):
        text += f" {new} were not imported, and count as the type that is nearest in length."
    return text


def format_csv(results: Sequence[Result]) -> str:
    """Return the text of `rows_of`."""
    header, *rows = rows_of(results)
    return format_rows([header, *([kind, as_text_cell(name), *rest] for kind, name, *rest in rows)])


def rows_of(results: Sequence[Result]) -> list[list[Any]]:
    """Return a header, and a row for each result with every measure."""
    rows: list[list[Any]] = [["kind", "control", "driver", *_FIGURES]]
    rows[0] += (f"{name}_ci" for name in _INTERVALS)
    is_mixed = any(result.driver == MIXED for result in results)
    rows[0] += [*(f"{name}_mean" for name in _BY_DRIVER), "delay_max", "hard_braking"] * is_mixed
    for result in results:
        values = result._asdict() | vars(result.measures)
        values["kerb_wait"] = result.waits.mean if result.waits else None
        values["lower_bound"] = int(result.is_lower_bound)
        intervals = ((each := result.samples.get(name)) and each.interval for name in _INTERVALS)
        cells = [*map(values.get, _FIGURES), *intervals]
        if is_mixed:
            cells += ((each := result.samples.get(name)) and each.mean for name in _BY_DRIVER)
            cells += values["delay_max"], values["hard_braking"]
        numbers = (cell and round(cell, 4) for cell in cells)
        rows.append([result.kind, result.control, result.driver, *numbers])
    return rows
