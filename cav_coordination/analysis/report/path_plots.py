"""The paper's picture for one path, and its speeds and accelerations, drawn with Matplotlib."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ..check.arrays import Array
from ..figures import palette
from ..figures.drawing import DASHES, draw_blocked, literal
from .view import RunView

_BOUND: dict[str, Any] = {"color": palette.MUTED, "linewidth": 0.8, "linestyle": ":"}
_SAMPLES = 300


class PathPlots:
    """Draws the trips that are on one path between two times."""

    def __init__(self, view: RunView, path: str, begin: float, end: float) -> None:
        self._view, self._begin, self._end = view, begin, end
        self._road = view.layout.roads[path]
        on_path = view.road == view.layout.index[path]
        self.trips = np.flatnonzero(
            on_path & (view.motions.end > begin) & (view.motions.begin < end)
        )

    def draw_positions(self, axes: Axes, lowest: float = 0.0) -> None:
        """Draw position against time, with the blocked intervals and the rear-end bounds."""
        view, road, headway = self._view, self._road, self._view.run["headway"]
        for zone in view.zones(road):
            axes.axhspan(zone.begin, zone.end, color=palette.ZONE, linewidth=0, zorder=0)
        for at, side, _ in view.sides_of(road.id):
            times, reach = view.passages.time, headway["lateral"]
            near = (times > self._begin - reach) & (times < self._end + reach)
            times = times[near & (view.passages.side == side)]
            draw_blocked(axes, times - reach, times + reach, at, (road.length - lowest) / 70)
        for begin, end, number in view.crossings_on(road):
            name, low = view.run["crossings"][number]["id"], begin - view.run["vehicle"]["length"]
            for walk, way in zip(view.record.walks, view.ways, strict=True):
                if walk["crossing"] == name and not walk.get("jaywalks"):
                    axes.fill_between(way.times[[0, -1]], low, end, color=palette.PERSON, lw=0)
        bounds = view.rear_end_bounds
        for k in np.flatnonzero(np.isin(bounds.follower, self.trips)):
            along = np.linspace(bounds.begin[k], bounds.end[k], _SAMPLES)
            leader = np.full(_SAMPLES, bounds.leader[k])
            passed = view.motions.time_past(leader, along + bounds.offset[k])
            axes.plot(passed + headway["rear_end"], along, **_BOUND)
        for time, position, style in self._curves(view.motions.table):
            axes.plot(time, position, linewidth=1.3, zorder=3, **style)
        axes.set(xlim=(self._begin, self._end), ylim=(lowest, road.length))
        axes.set(xlabel="time (s)", ylabel="position (m)")

    def draw_speeds(self, axes: Axes) -> None:
        """Draw speed against position, between the path's limits."""
        road = self._road
        axes.plot(*self._view.top_speeds(road), color=palette.LIMIT, linewidth=1)
        for begin, end, v_min in self._view.zones(road):
            axes.plot([begin, end], [v_min] * 2, color=palette.LIMIT, linewidth=1)
        self._along_path(axes, self._view.motions.speed_table, "speed (m/s)")
        axes.set_ylim(bottom=0)

    def draw_accelerations(self, axes: Axes) -> None:
        """Draw acceleration against position, between its limits."""
        for key in ("u_min", "u_max"):
            axes.axhline(self._view.run["limits"][key], color=palette.LIMIT, linewidth=1)
        self._along_path(axes, self._view.motions.acceleration_table, "acceleration (m/s²)")

    def _along_path(self, axes: Axes, table: Array, label: str) -> None:
        road = self._road
        for zone in self._view.zones(road):
            axes.axvspan(zone.begin, zone.end, color=palette.ZONE, linewidth=0, zorder=0)
        curves = zip(self._curves(self._view.motions.table), self._curves(table), strict=True)
        for (_, position, style), (_, values, _) in curves:
            axes.plot(position, values, linewidth=0.8, **style)
        axes.set(xlim=(0, road.length), xlabel="position (m)", ylabel=label)

    def _curves(self, table: Array) -> Iterator[tuple[Array, Array, dict[str, Any]]]:
        motions = self._view.motions
        for trip in self.trips:
            time = np.linspace(motions.begin[trip], motions.end[trip], _SAMPLES)
            values = motions.sample(table, np.full(_SAMPLES, trip), time)
            yield time, values, _line_style(self._view.styles[self._view.method[trip]])


def method_keys(view: RunView) -> list[Line2D]:
    """Return the legend's entries for the methods."""
    return [
        Line2D([], [], label=literal(style.label), **_line_style(style)) for style in view.styles
    ]


def constraint_keys(view: RunView) -> list[Line2D]:
    """Return the legend's entries for what a curve must avoid."""
    closed = Line2D([], [], label="closed crossing", color=palette.PERSON, linewidth=6)
    return [
        Line2D([], [], label="blocked", color=palette.BLOCKED, linewidth=3),
        *([closed] if view.record.walks else []),
        Line2D([], [], label="rear-end bound", **_BOUND),
    ]


def _line_style(style: palette.MethodStyle) -> dict[str, Any]:
    return {"color": style.colour, "linestyle": DASHES if style.dashed else "-"}
