"""The look of all Matplotlib figures, and saving them. No window is ever opened."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from ...errors import InputError
from ..check.arrays import Array
from ..output import writing
from .palette import BLOCKED, GRID, INK, MUTED

FORMATS = ("pdf", "svg", "png")
DASHES = (0, (4, 1.6))

_NO_DATE = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}}
_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "text.color": INK,
    "text.usetex": False,
    "axes.edgecolor": GRID,
    "axes.labelcolor": MUTED,
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": GRID,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.major.size": 0,
    "ytick.major.size": 0,
    "xtick.minor.size": 0,
    "ytick.minor.size": 0,
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
    # Journals refuse Type 3 fonts.
    "pdf.fonttype": 42,
    "svg.hashsalt": "cav",
}


@contextmanager
def house_style() -> Iterator[None]:
    """Make and save figures inside this."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def literal(text: str) -> str:
    """Return a user's text such that Matplotlib does not read it as mathematics."""
    shown = "".join(char if char.isprintable() else "?" for char in text)
    return (shown if len(shown) <= 90 else shown[:89] + "…").replace("$", r"\$")


def draw_blocked(axes: Axes, begins: Array, ends: Array, position: float, thickness: float) -> None:
    """Draw intervals with pointed ends, so that a window of no width between two still shows."""
    shares, sides = np.array([[0, 0.2, 0.8, 1, 0.8, 0.2], [0, 0.5, 0.5, 0, -0.5, -0.5]])
    times = np.outer(begins, 1 - shares) + np.outer(ends, shares)
    outlines = [np.column_stack([row, position + sides * thickness]) for row in times]
    axes.add_collection(PolyCollection(outlines, color=BLOCKED, linewidth=0, zorder=2.5))


def require_format(file: str | os.PathLike[str]) -> None:
    """Refuse a file name that does not end in a format that can be written."""
    if Path(file).suffix[1:].lower() not in FORMATS:
        raise InputError(f"{file}: a figure's name must end in .pdf, .svg or .png.")


def save(figure: Figure, file: Path) -> Path:
    """Write a figure in the format that the file's suffix names."""
    require_format(file)
    with writing(file):
        file.parent.mkdir(parents=True, exist_ok=True)
        # Without a date, the same figure is the same file.
        figure.savefig(file, dpi=160, metadata=_NO_DATE.get(file.suffix.lower()))
    return file
