"""The feasible domain over entry time and speed, with a panel for each planner."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ...motion.trajectory import Floats
from ..figures.drawing import house_style, literal, save
from ..figures.palette import GRID, INK, MUTED, SERIES
from .domain import NOT_APPLICABLE, PLANNERS, Domain, Flags, percent

# Blue and orange stay apart for colour-blind readers.
_EXISTS, _FOUND, _MISSED = MUTED, SERIES[0], SERIES[1]


def draw_domain(domain: Domain, file: Path) -> None:
    """Draw where a trajectory exists, and beside it what each planner finds and misses."""
    with house_style():
        figure = Figure(figsize=(10, 7.2))
        figure.suptitle(
            f"When, and how fast, can one more vehicle enter {literal(domain.title)} and cross?",
            fontsize=13,
            fontweight="bold",
        )
        above, below = np.asarray(figure.subfigures(2, 1, height_ratios=(12, 1)))
        panels = above.subplots(3, 2, sharex=True, sharey=True, gridspec_kw={"wspace": 0.05})
        truth, *others = panels.flat
        _draw_truth(truth, domain)
        for axes, name in zip(others, PLANNERS, strict=True):
            _draw_planner(axes, domain, name)
        for axes in panels[-1]:
            axes.set_xlabel("time of entry into the control zone (s)")
        for axes in panels[:, 0]:
            axes.set_ylabel("entry speed (m/s)")
        _add_legend(figure, below.add_subplot())
        save(figure, file)


def _draw_truth(axes: Axes, domain: Domain) -> None:
    axes.set_title(f"Any trajectory: {domain.exists.sum()} of {domain.exists.size} entries")
    _fill(axes, domain, domain.exists, _EXISTS)
    _mark(axes, domain.lane_entries, "o", "another vehicle enters on this lane")


def _draw_planner(axes: Axes, domain: Domain, name: str) -> None:
    if name not in domain.found:
        axes.set_title(name)
        axes.grid(False)
        axes.text(0.5, 0.5, NOT_APPLICABLE, color=MUTED, ha="center", transform=axes.transAxes)
        return
    axes.set_title(f"{name}: {percent(domain.served(name), int(domain.exists.sum()))}")
    axes.set_title(PLANNERS[name], loc="right", color=MUTED, fontsize=9, fontweight="normal")
    _fill(axes, domain, domain.found[name] & domain.exists, _FOUND)
    _fill(axes, domain, domain.missed(name), _MISSED)
    disputed = domain.entries(domain.found[name] & ~domain.exists)
    _mark(axes, disputed, "x", "a plan where the sweep finds none (not counted)")


def _fill(axes: Axes, domain: Domain, flags: Flags, colour: str) -> None:
    cells = np.ma.masked_equal(flags.T, False)
    axes.pcolormesh(
        _edges(domain.times), _edges(domain.speeds), cells, cmap=ListedColormap([colour])
    )


def _edges(middles: Floats) -> Floats:
    if len(middles) == 1:
        return middles + np.array([-0.5, 0.5])
    halves = np.diff(middles) / 2
    return np.concatenate([middles[:1] - halves[0], middles + np.append(halves, halves[-1])])


def _mark(axes: Axes, entries: list[tuple[float, float]], marker: str, label: str) -> None:
    if entries:
        axes.plot(*zip(*entries, strict=True), marker, color=INK, markersize=4, label=label)


def _add_legend(figure: Figure, room: Axes) -> None:
    areas = (
        ("white", "no trajectory exists"),
        (_EXISTS, "a trajectory exists"),
        (_FOUND, "the planner finds one"),
        (_MISSED, "one exists, but the planner misses it"),
    )
    patches = [Patch(facecolor=colour, edgecolor=GRID, label=label) for colour, label in areas]
    marks = {line.get_label(): line for axes in figure.axes for line in axes.lines}
    room.axis("off")
    room.legend(handles=[*patches, *marks.values()], loc="center", ncol=3)
