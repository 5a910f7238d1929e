"""A GIF of the top view, beside the paper's picture for the busiest path."""

from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image, ImageColor

from ..figures import palette
from ..figures.drawing import house_style, literal
from .path_plots import PathPlots, constraint_keys, method_keys
from .top_view import TopView
from .view import RunView

_FRAME_MILLISECONDS = 60
_MOST_FRAMES = 400
_BLENDS = 64


def write_animation(view: RunView, file: Path, begin: float, end: float) -> None:
    """Write the stretch between two times: in real time, or faster if it is long."""
    count = int(np.clip((end - begin) * 1000 / _FRAME_MILLISECONDS, 2, _MOST_FRAMES))
    with house_style():
        first, *rest = _frames(view, np.linspace(begin, end, count))
    file.parent.mkdir(parents=True, exist_ok=True)
    first.save(file, save_all=True, append_images=rest, duration=_FRAME_MILLISECONDS, loop=0)


def _frames(view: RunView, times: np.ndarray) -> list[Image.Image]:
    figure = Figure(figsize=(8.8, 3.8), dpi=100, constrained_layout=False)
    canvas = FigureCanvasAgg(figure)
    top_view = TopView(figure.add_axes((0, 0, 3.8 / 8.8, 1)), view)
    axes = figure.add_axes((0.505, 0.115, 0.475, 0.76))
    plots = PathPlots(view, view.busiest_path, times[0], times[-1])
    road = view.layout.roads[view.busiest_path]
    plots.draw_positions(axes, min((zone.begin for zone in view.zones(road)), default=0.0))
    axes.set_ylabel(literal(f"position on {view.busiest_path} (m)"))
    keys = [*method_keys(view), *constraint_keys(view)]
    axes.legend(handles=keys, ncol=3, loc="lower right", bbox_to_anchor=(1, 1), fontsize=8)
    cursor = axes.axvline(times[0], color=palette.INK, linewidth=0.8)
    dots = axes.scatter([], [], s=30, edgecolors="white", zorder=5)
    moving = [*top_view.moving, cursor, dots]
    for artist in moving:
        artist.set_animated(True)
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)

    def picture(time: float) -> Image.Image:
        motions, trips = view.motions, plots.trips
        trips = trips[(motions.begin[trips] <= time) & (time <= motions.end[trips])]
        instant = np.full(len(trips), time)
        top_view.show(time)
        cursor.set_xdata([time, time])
        dots.set_offsets(np.c_[instant, motions.sample(motions.table, trips, instant)])
        dots.set_facecolor([view.styles[method].colour for method in view.method[trips]])
        canvas.restore_region(background)
        for artist in moving:
            figure.draw_artist(artist)
        return Image.fromarray(np.array(canvas.buffer_rgba())[..., :3])

    # One palette and no dithering: what stands still is then stored only once.
    samples = np.vstack([np.array(picture(time)) for time in times[:: len(times) // 6 + 1]])
    blends = Image.fromarray(samples).quantize(_BLENDS, method=Image.Quantize.MAXCOVERAGE)
    flat = ["#ffffff", palette.ZONE, palette.GRID, palette.GROUND, palette.ROAD, palette.APPROACH]
    flat += [palette.BLOCKED, *(style.colour for style in view.styles[:8])]
    colours = Image.new("P", (1, 1))
    exact = [channel for colour in flat for channel in ImageColor.getrgb(colour)]
    colours.putpalette([*exact, *(blends.getpalette() or [])[: 3 * _BLENDS]])
    return [picture(time).quantize(palette=colours, dither=Image.Dither.NONE) for time in times]
