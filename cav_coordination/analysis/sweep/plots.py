"""A sweep's figures against the volume, with confidence intervals."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..figures.drawing import DASHES, FORMATS, house_style, literal, save
from ..figures.palette import MUTED, SERIES
from .tables import Estimate, policy_label

# Figure, title, and the factor to the unit in the title.
_PANELS = (
    ("flow_per_lane", "Served flow (per lane and hour)", 1.0),
    ("delay_mean", "Mean delay (s)", 1.0),
    ("stops", "Stops", 1.0),
    ("effort_mean", "Mean ∫u² (m²/s³)", 1.0),
    ("jerk_mean", "Mean ∫jerk² (m²/s⁵)", 1.0),
    ("jump_max", "Largest step in u (m/s²)", 1.0),
    ("lateral_max", "Sideways peak (m/s²)", 1.0),
    ("clearance_min", "Least clearance (m)", 1.0),
    ("planning_p50", "Median planning time (ms)", 1e3),
)
# Each planner has the colour of the method that sets it apart.
_COLOURS = dict(zip(("cubic", "quartic", "spline", "paper", "auto"), SERIES, strict=False))
_LINES: dict[str, dict[str, Any]] = {
    "first_come": {"linestyle": "-", "marker": "o"},
    "rhythm": {"linestyle": DASHES, "marker": "s"},
    "ordered": {"linestyle": "-.", "marker": "^"},
}
# A panel whose means span more than this ratio gets a logarithmic axis.
_WIDE_RANGE = 100
_DODGE = 0.07  # of the range of volumes
_MOST_TICKS = 5


def write_plots(name: str, estimates: Sequence[Estimate], directory: Path) -> None:
    """Write sweep.png, sweep.pdf and sweep.svg."""
    with house_style():
        figure = sweep_figure(name, estimates)
        for suffix in FORMATS:
            save(figure, directory / f"sweep.{suffix}")


def sweep_figure(name: str, estimates: Sequence[Estimate]) -> Figure:
    """Return a panel for each figure, with a line for each planner and policy."""
    figure = Figure(figsize=(11, 9.6))
    grid = figure.add_gridspec(3, 4, width_ratios=[3, 3, 3, 1.7])
    panels = [figure.add_subplot(grid[row, column]) for row in range(3) for column in range(3)]
    key = figure.add_subplot(grid[:, 3])
    styles = _styles(estimates)
    for axes, (column, title, factor) in zip(panels, _PANELS, strict=True):
        _draw_panel(axes, [each for each in estimates if each.figure == column], styles, factor)
        axes.set_title(title)
    keys = [Line2D([], [], label=_label(estimates, *k), **style) for k, style in styles.items()]
    if volumes := sorted({each.volume for each in estimates if each.volume is not None}):
        keys += panels[0].plot(
            volumes, volumes, ":", color=MUTED, lw=1, label="all that is offered"
        )
    key.axis("off")
    key.legend(handles=keys, loc="upper left", borderaxespad=0, handlelength=2.6)
    heading = f"{literal(name)}: means over seeds, with 95% confidence intervals"
    figure.suptitle(heading, x=0.005, ha="left", color=MUTED, fontsize=10)
    return figure


def _label(estimates: Sequence[Estimate], planner: str, policy: str) -> str:
    line = (each for each in estimates if (each.planner, each.policy) == (planner, policy))
    label = policy_label(policy, (each.policy_drove for each in line))
    return literal(f"{planner}, {label}").replace(" (asked", "\n(asked")


def _styles(estimates: Sequence[Estimate]) -> dict[tuple[str, str], dict[str, Any]]:
    plug_ins = sorted({each.planner for each in estimates} - _COLOURS.keys())
    spare = SERIES[len(_COLOURS) :]
    colours = _COLOURS | {name: spare[k % len(spare)] for k, name in enumerate(plug_ins)}
    return {
        (each.planner, each.policy): {
            "color": colours[each.planner],
            **_LINES.get(each.policy, _LINES["ordered"]),
            "markersize": 3.5,
        }
        for each in estimates
    }


def _draw_panel(
    axes: Axes,
    estimates: list[Estimate],
    styles: dict[tuple[str, str], dict[str, Any]],
    factor: float,
) -> None:
    has_volumes = any(each.volume is not None for each in estimates)
    # Side by side, so that the intervals of one volume do not hide each other.
    spread = float(np.ptp([each.volume or 0.0 for each in estimates] or [0.0]))
    step = spread * _DODGE / len(styles) if styles else 0.0
    for place, (setting, style) in enumerate(styles.items()):
        series = [each for each in estimates if (each.planner, each.policy) == setting]
        shift = step * (place - (len(styles) - 1) / 2)
        x = [(each.volume or 0.0) + shift if has_volumes else place for each in series]
        mean = factor * np.array([each.mean for each in series])
        half = factor * np.array([0 if e.high is None else e.high - e.mean for e in series])
        axes.errorbar(x, mean, half, elinewidth=0.8, capsize=1.5, **style)
    means = factor * np.array([each.mean for each in estimates])
    if len(means) and 0 < means.min() < means.max() / _WIDE_RANGE:
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.set_ylim(bottom=means.min() / 2)
    else:
        axes.set_ylim(0, max(axes.get_ylim()[1], 1.05 * means.max()) if means.any() else 1)
    if has_volumes:
        if len(volumes := sorted({each.volume or 0.0 for each in estimates})) <= _MOST_TICKS:
            axes.set_xticks(volumes)
        axes.set_xlabel("offered per lane and hour")
    else:
        axes.set_xticks([])
