"""A sweep's figures against a swept key or the volume, with confidence intervals."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import cycle
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..figures.drawing import DASHES, FORMATS, house_style, literal, save
from ..figures.palette import MUTED, SERIES
from .grid import value_text
from .tables import Estimate, policy_label

Value = float | str | None

# Figure, title, and the factor to the unit in the title.
_PANELS = (
    ("flow_per_lane", "Served flow (per lane and hour)", 1.0),
    ("delay_mean", "Mean delay (s)", 1.0),
    ("delay_human_mean", "Humans: mean delay (s)", 1.0),
    ("delay_automated_mean", "Automated: mean delay (s)", 1.0),
    ("stops", "Stops", 1.0),
    ("fuel", "Fuel (g for each vehicle)", 1.0),
    ("energy", "Electricity (Wh for each vehicle)", 1.0),
    ("effort_mean", "Mean ∫u² (m²/s³)", 1.0),
    ("jerk_mean", "Mean ∫jerk² (m²/s⁵)", 1.0),
    ("jump_max", "Largest step in u (m/s²)", 1.0),
    ("lateral_max", "Sideways peak (m/s²)", 1.0),
    ("clearance_min", "Least clearance (m)", 1.0),
    ("planning_p50", "Median planning time (ms)", 1e3),
)
_OPTIONAL = "delay_human_mean", "delay_automated_mean", "fuel", "energy"
_VOLUME = "volume"
# Each planner has the colour of the method that sets it apart.
_COLOURS = dict(zip(("cubic", "quartic", "spline", "paper", "auto"), SERIES, strict=False))
_LINES: dict[str, dict[str, Any]] = {
    "first_come": {"linestyle": "-", "marker": "o"},
    "rhythm": {"linestyle": DASHES, "marker": "s"},
    "ordered": {"linestyle": "-.", "marker": "^"},
}
_OTHER_LINE = {"linestyle": ":", "marker": "D"}
# A panel whose means span more than this ratio gets a logarithmic axis.
_WIDE_RANGE = 100
_DODGE, _WIDE_DODGE = 0.07, 0.6  # of the range of numbers, and of the step between other values
_MOST_TICKS = 5
_DIGITS = 9  # Below these lies rounding, which would fill a panel that should show 0.


def write_plots(name: str, estimates: Sequence[Estimate], directory: Path) -> None:
    """Write sweep.png, sweep.pdf and sweep.svg."""
    with house_style():
        figure = sweep_figure(name, estimates)
        for suffix in FORMATS:
            save(figure, directory / f"sweep.{suffix}")


class _Line(NamedTuple):
    """What the points of one line share: `others` are the varied settings beside the axis."""

    planner: str
    policy: str
    others: tuple[tuple[str, Value], ...]


class _Axis:
    """The first swept key that has several values, or else the volume."""

    def __init__(self, estimates: Sequence[Estimate]) -> None:
        values: dict[str, dict[Value, None]] = defaultdict(dict)
        for each in estimates:
            for key, value in _settings(each).items():
                values[key][value] = None
        varied = [key for key, own in values.items() if len(own) > 1]
        self.key, *self._others = varied or [_VOLUME]
        self.fixed = [(key, *own) for key, own in values.items() if key not in (*varied, self.key)]
        numbers = [value for value in values[self.key] if isinstance(value, int | float)]
        self.is_numeric = len(numbers) == len(values[self.key])
        self.places: dict[Value, float] = (
            {value: value for value in sorted(numbers)}
            if self.is_numeric
            else {value: place for place, value in enumerate(values[self.key])}
        )

    def place(self, estimate: Estimate) -> float:
        return self.places[_settings(estimate)[self.key]]

    def line(self, estimate: Estimate) -> _Line:
        others = tuple((key, _settings(estimate)[key]) for key in self._others)
        return _Line(estimate.planner, estimate.policy, others)


def _settings(estimate: Estimate) -> dict[str, Value]:
    return {**dict(estimate.settings), _VOLUME: estimate.volume}


def sweep_figure(name: str, estimates: Sequence[Estimate]) -> Figure:
    """Return a panel for each figure, with a line for each planner, policy and other setting."""
    axis, measured = _Axis(estimates), {each.figure for each in estimates}
    if "delay_human_mean" not in measured:
        measured.discard("delay_automated_mean")  # which is then the mean delay
    shown = [panel for panel in _PANELS if panel[0] in measured or panel[0] not in _OPTIONAL]
    columns = 3 if len(shown) <= 12 else 4
    rows = math.ceil(len(shown) / columns)
    figure = Figure(figsize=(3 * columns + 2, 3.2 * rows))
    grid = figure.add_gridspec(rows, columns + 1, width_ratios=[3] * columns + [1.7])
    panels = [figure.add_subplot(grid[divmod(k, columns)]) for k in range(len(shown))]
    key = figure.add_subplot(grid[:, columns])
    lines = defaultdict(list)
    for each in estimates:
        lines[axis.line(each)].append(each)
    styles = _styles(list(lines))
    for axes, (column, title, factor) in zip(panels, shown, strict=True):
        series = [[each for each in own if each.figure == column] for own in lines.values()]
        _draw_panel(axes, axis, series, styles, factor)
        axes.set_title(title)
    keys = [
        Line2D([], [], label=_label(line, own), **style)
        for (line, own), style in zip(lines.items(), styles, strict=True)
    ]
    if axis.key == _VOLUME and axis.is_numeric and (volumes := list(axis.places.values())):
        keys += panels[0].plot(
            volumes, volumes, ":", color=MUTED, lw=1, label="all that is offered"
        )
    key.axis("off")
    key.legend(handles=keys, loc="upper left", borderaxespad=0, handlelength=2.6)
    fixed = (f", {key} {value_text(value)}" for key, value in axis.fixed if value is not None)
    heading = f"{literal(name + ''.join(fixed))}: means over seeds, with 95% confidence intervals"
    figure.suptitle(heading, x=0.005, ha="left", color=MUTED, fontsize=10)
    return figure


def _label(line: _Line, estimates: Sequence[Estimate]) -> str:
    label = policy_label(line.policy, (each.policy_drove for each in estimates))
    parts = f"{line.planner}, {label}", *(f"{key} {value_text(it)}" for key, it in line.others)
    return "\n".join(map(literal, parts)).replace(" (asked", "\n(asked")


def _styles(lines: Sequence[_Line]) -> list[dict[str, Any]]:
    """A colour tells the planner and the other settings, and the dashes tell the policy."""
    known = {} if any(line.others for line in lines) else _COLOURS
    kinds = dict.fromkeys(
        (line.planner, line.others) for line in lines if line.planner not in known
    )
    colours = dict(zip(kinds, cycle(SERIES[len(known) :])))
    return [
        {
            "color": known.get(planner) or colours[planner, others],
            **_LINES.get(policy, _OTHER_LINE),
            "markersize": 3.5,
        }
        for planner, policy, others in lines
    ]


def _draw_panel(
    axes: Axes,
    axis: _Axis,
    series: Sequence[list[Estimate]],
    styles: Sequence[dict[str, Any]],
    factor: float,
) -> None:
    # Side by side, so that the intervals of one value do not hide each other.
    places = [*axis.places.values()] or [0.0]
    spread = max(places) - min(places)
    step = (spread * _DODGE if axis.is_numeric else _WIDE_DODGE) / max(len(styles), 1)
    for number, (line, style) in enumerate(zip(series, styles, strict=True)):
        line = sorted(line, key=axis.place)
        x = [axis.place(each) + step * (number - (len(styles) - 1) / 2) for each in line]
        values = [(each.mean, each.mean if each.high is None else each.high) for each in line]
        mean, high = (factor * np.reshape(values, (-1, 2)).T).round(_DIGITS)
        style = style if axis.is_numeric else style | {"linestyle": "none"}
        axes.errorbar(x, mean, high - mean, elinewidth=0.8, capsize=1.5, **style)
    means = np.round([factor * each.mean for line in series for each in line], _DIGITS)
    if not len(means):
        text = "The runs are too short\nto measure this."
        axes.text(0.5, 0.5, text, color=MUTED, ha="center", transform=axes.transAxes)
    if len(means) and 0 < means.min() < means.max() / _WIDE_RANGE:
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.set_ylim(bottom=means.min() / 2)
    else:
        axes.set_ylim(0, max(axes.get_ylim()[1], 1.05 * means.max()) if means.any() else 1)
    if len(axis.places) <= _MOST_TICKS or not axis.is_numeric:
        axes.set_xticks([*axis.places.values()], [literal(value_text(x)) for x in axis.places])
    margin = (spread * _DODGE or 0.5) if axis.is_numeric else 0.5
    axes.set_xlim(min(places) - margin, max(places) + margin)
    axes.set_xlabel("offered per lane and hour" if axis.key == _VOLUME else literal(axis.key))
