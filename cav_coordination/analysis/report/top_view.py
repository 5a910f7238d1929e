"""The roads and vehicles from above, drawn with Matplotlib."""

from collections.abc import Iterator

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.patches import PathPatch
from matplotlib.path import Path as Outline
from shapely.geometry.polygon import orient
from shapely.ops import substring

from ..check.arrays import Array
from ..check.bodies import ReferenceBodies
from ..figures import palette
from .decks import LANE_WIDTHS, decks
from .view import RunView

_IDLE_POINT = "#8796ad"
_DOT_AREA = 200  # in square points, times the vehicle lengths across the picture


def _tracks(view: RunView) -> Iterator[tuple[str, Array]]:
    """Yield each trip's id with its poses, as rows of time, x, y and yaw."""
    if (poses := view.record.poses) is not None:
        order = np.lexsort((poses.time, poses.trip))
        for own in np.split(order, np.flatnonzero(np.diff(poses.trip[order])) + 1):
            rows = poses.time[own], poses.x[own], poses.y[own], np.unwrap(poses.yaw[own])
            yield from ((poses.ids[trip], np.array(rows)) for trip in poses.trip[own[:1]])


def _stop_lines(view: RunView) -> Iterator[list[tuple[float, float]]]:
    for light in view.run.get("lights", ()):
        half = 0.5j * LANE_WIDTHS * view.run["vehicle"]["width"] * np.exp(1j * light["yaw"])
        yield [(light["x"] + side.real, light["y"] + side.imag) for side in (half, -half)]


class TopView:
    """Draws the roads once, and the vehicles at any time: by their poses, if there are any."""

    def __init__(self, axes: Axes, view: RunView) -> None:
        self._view = view
        self._bodies = ReferenceBodies(view.layout, view.motions)
        self._tracks = dict(_tracks(view))
        left, bottom, right, top = view.whole_box if view.is_shown_whole else view.junction_box
        around = np.array([-0.5, 0.5]) * max(right - left, top - bottom)
        axes.set(xlim=(left + right) / 2 + around, ylim=(bottom + top) / 2 + around)
        axes.set(xticks=[], yticks=[], aspect="equal")
        axes.spines[:].set_visible(False)
        axes.set_facecolor(palette.GROUND)
        self._draw_roads(axes)
        lengths_shown = np.ptp(around) / view.run["vehicle"]["length"]
        places, size = view.point_places, np.clip(_DOT_AREA / lengths_shown, 1, 9)
        self._points = axes.scatter(places.real, places.imag, s=size, linewidths=0, zorder=2)
        self._vehicles = PolyCollection([], linewidths=0, zorder=3)
        self._glass = PolyCollection([], linewidths=0, zorder=4, color=palette.GROUND, alpha=0.6)
        axes.add_collection(self._vehicles)
        axes.add_collection(self._glass)
        self._people = axes.scatter(
            [], [], s=size + 5, color=palette.PERSON, linewidths=0, zorder=5
        )
        self._lights = LineCollection(list(_stop_lines(view)), linewidths=2, zorder=2)
        axes.add_collection(self._lights)
        self.moving = [self._points, self._vehicles, self._glass, self._people, self._lights]

    def show(self, time: float) -> None:
        """Put the vehicles where they are at `time`, and mark the blocked conflict points."""
        view, bodies = self._view, self._bodies
        trips = np.flatnonzero((bodies.begin <= time) & (time <= bodies.end))
        instant = np.full(len(trips), time)
        trips = trips[bodies.levels(trips, instant, instant)[0].argsort(kind="stable")]
        shape = bodies.envelope(trips, instant, instant)
        rear, heading = shape.rear.copy(), shape.heading.copy()
        for k, trip in enumerate(trips):
            track = self._tracks.get(view.record.trips[trip]["id"])
            if track is not None and track[0, 0] <= time <= track[0, -1]:
                x, y, yaw = (np.interp(time, track[0], values) for values in track[1:])
                rear[k], heading[k] = complex(x, y), np.exp(1j * yaw)

        def outlines(along: list[float], across: list[float]) -> list[Array]:
            """Return polygons given by their left side, in shares of each body."""
            x = np.outer([*along, *along[::-1]], bodies.length[trips])
            y = np.outer([*across, *(-side for side in across[::-1])], bodies.width[trips])
            corners = (rear + heading * (x + 1j * y)).T
            return list(np.stack([corners.real, corners.imag], axis=-1))

        self._vehicles.set_verts(outlines([0, 0.04, 0.9, 1], [0.4, 0.5, 0.5, 0.3]))
        self._vehicles.set_facecolor([view.styles[method].colour for method in view.method[trips]])
        self._glass.set_verts(outlines([0.58, 0.72], [0.36, 0.38]))
        walking = (way for way in view.ways if way.times[0] <= time <= way.times[-1])
        rears = np.array([way.poses(np.array([time]))[0][0] for way in walking], dtype=complex)
        self._people.set_offsets(np.c_[rears.real, rears.imag])
        # Each change so far has moved a light on to the next of its colours.
        colours = palette.RED, palette.GREEN, palette.YELLOW
        self._lights.set_color([colours[(greens <= time).sum() % 3] for greens in view.greens])
        passing = np.abs(view.passages.time - time) <= view.run["headway"]["lateral"]
        blocked = np.isin(np.arange(len(view.layout.points)), view.passages.side[passing] // 2)
        self._points.set_facecolor(np.where(blocked, palette.BLOCKED, _IDLE_POINT).tolist())

    def _draw_roads(self, axes: Axes) -> None:
        lines: list[shapely.LineString] = []
        zones: list[shapely.Geometry] = []
        view, layout = self._view, self._view.layout
        for name, part in layout.parts.items():
            spans, run_out = set(), 0.0
            for path, shift in layout.uses[name]:
                road = layout.roads[path]
                if np.isclose(shift + part.length, road.length):
                    run_out = max(run_out, view.run_out(path))
                for begin, end, _ in view.zones(road):
                    if begin - shift < part.length and end > shift:
                        last = end - shift if end < road.length else np.inf
                        spans.add((max(begin - shift, 0.0), last))
            corners = np.append(part.corners, part.corners[-1] + part.directions[-1] * run_out)
            lines.append(shapely.LineString(np.c_[corners.real, corners.imag]))
            zones += (substring(lines[-1], *span) for span in spans)
        half = self._view.run["vehicle"]["width"] * LANE_WIDTHS / 2
        for centres, fill, edge in (
            (lines, palette.APPROACH, "none"),
            (zones, palette.ROAD, "none"),
            (lines, "none", palette.KERB),
        ):
            area = shapely.union_all(shapely.buffer(centres, half, cap_style="flat"))
            parts = [orient(part) for part in shapely.get_parts(area) if not part.is_empty]
            if parts:
                rings = map(shapely.get_coordinates, shapely.get_rings(parts))
                outline = Outline.make_compound_path(*map(Outline, rings))
                axes.add_patch(PathPatch(outline, facecolor=fill, edgecolor=edge, linewidth=0.7))
        for left, right, _ in decks(layout, self._view.run["vehicle"]["width"]):
            for side in left, right:
                axes.plot(*np.transpose(side), color=_IDLE_POINT, linewidth=0.9, zorder=1.5)
        for ground, _ in view.grounds:
            axes.fill(
                *shapely.get_coordinates(ground).T, color=palette.CROSSING, alpha=0.3, linewidth=0
            )
