"""The report's views as files for print."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ..figures import palette
from ..figures.drawing import house_style, literal, save
from .areas import journeys_of
from .histograms import histograms
from .path_plots import PathPlots, constraint_keys, method_keys
from .tallies import cumulative_counts
from .top_view import TopView
from .view import RunView

_MOST_PATHS = 20  # of more, only the busiest are drawn
_MOST_AREAS = 20  # of more, only those with the most delay are named


def write_figures(
    view: RunView, folder: Path, formats: Sequence[str], begin: float, end: float
) -> list[Path]:
    """Write the top view, each path that has traffic between the times, and the whole run's."""
    with house_style():
        return [
            save(figure, folder / f"{name}.{suffix}")
            for name, figure in _figures(view, begin, end)
            for suffix in formats
        ]


def path_figure(view: RunView, path: str, begin: float, end: float) -> Figure:
    """Return position, speed and acceleration on one path."""
    figure, plots = Figure(figsize=(9, 6.6)), PathPlots(view, path, begin, end)
    grid = figure.add_gridspec(2, 2, height_ratios=[2.3, 1])
    positions = figure.add_subplot(grid[0, :])
    plots.draw_positions(positions)
    plots.draw_speeds(figure.add_subplot(grid[1, 0]))
    plots.draw_accelerations(figure.add_subplot(grid[1, 1]))
    positions.set_title(literal(f"{view.name}: path {path}"), pad=24)
    keys = [*method_keys(view), *constraint_keys(view)]
    positions.legend(handles=keys, ncol=6, loc="lower left", bbox_to_anchor=(0, 1), borderpad=0)
    return figure


def _figures(view: RunView, begin: float, end: float) -> Iterator[tuple[str, Figure]]:
    yield "top_view", _top_view(view, (begin + end) / 2)
    taken = set()
    load = {path: len(PathPlots(view, path, begin, end).trips) for path in view.layout.roads}
    busiest = sorted(filter(load.get, load), key=lambda path: -load[path])[:_MOST_PATHS]
    for number, path in enumerate(load, start=1):
        name = "path_" + re.sub(r"[^\w-]+", "_", path)[:50]
        while name.casefold() in taken:
            name += f"_{number}"
        taken.add(name.casefold())
        if path in busiest:
            yield name, path_figure(view, path, begin, end)
    yield "distributions", _distributions(view)
    yield "flow", _flow(view)


def _top_view(view: RunView, time: float) -> Figure:
    figure = Figure(figsize=(6, 6))
    axes = figure.add_subplot()
    TopView(axes, view).show(time)
    if len(areas := journeys_of(view).tallies) > 1:
        for area in sorted(areas, key=lambda area: -area.delay_mean)[:_MOST_AREAS]:
            name, place, ink = literal(area.name), (area.x, area.y), palette.CROSSING
            axes.annotate(name, place, (7, 7), textcoords="offset points", color=ink)
    axes.set_title(literal(f"{view.name} at t = {time:.1f} s"))
    if keys := _swatches(view):
        axes.legend(handles=keys, ncol=3, loc="upper left", bbox_to_anchor=(0, 0), borderpad=0)
    return figure


def _distributions(view: RunView) -> Figure:
    figure = Figure(figsize=(9, 5.6))
    panels = figure.subplots(2, 2).ravel()
    for axes, histogram in zip(panels, histograms(view), strict=True):
        edges = np.array(histogram.edges)
        below = np.zeros(len(edges) - 1)
        for style, counts in zip(view.styles, histogram.counts, strict=True):
            bars = edges[:-1], counts, np.diff(edges), below
            axes.bar(*bars, align="edge", color=style.colour, edgecolor="white", linewidth=0.5)
            below = np.add(below, counts)
        if histogram.bound is not None:
            axes.axvline(histogram.bound, color=palette.LIMIT, linewidth=1)
        if histogram.logarithmic:
            axes.set_xscale("log")
            axes.xaxis.set_major_formatter("{x:g}")
        axes.set(title=histogram.title, xlabel=histogram.label, ylabel="trips")
        axes.set(xlim=edges[[0, -1]], ylim=(0, 1.05 * np.max(below) or 1))
        axes.grid(False, axis="x")
    if keys := _swatches(view):
        panels[1].legend(handles=keys, loc="upper right")
    return figure


def _flow(view: RunView) -> Figure:
    figure, summary = Figure(figsize=(6, 3.8)), view.summary
    axes = figure.add_subplot()
    for label, colour, times, counts in cumulative_counts(view):
        axes.plot(times, counts, color=colour, linewidth=1.3, label=label)
    if summary.flow_begin is not None and summary.flow_end is not None:
        label = f"steady window: {summary.flow:,.0f} per hour"
        axes.axvspan(
            summary.flow_begin, summary.flow_end, color=palette.ZONE, label=label, zorder=0
        )
    axes.set(title=literal(f"{view.name}: vehicles so far"), xlabel="time (s)", ylabel="vehicles")
    axes.margins(x=0)
    axes.set_ylim(bottom=0)
    axes.legend(loc="upper left")
    return figure


def _swatches(view: RunView) -> list[Artist]:
    return [Patch(color=style.colour, label=literal(style.label)) for style in view.styles]
