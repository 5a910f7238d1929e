"""Assemble the report: one HTML file that needs no network."""

import html
import os
from importlib import resources
from pathlib import Path
from string import Template

import numpy as np
from plotly.offline import get_plotlyjs

from ..output import replace_file
from ..record.folder import read_record
from .page_data import pack
from .view import RunView

_SCRIPTS = (
    "run.js",
    "camera.js",
    "top_view.js",
    "plot.js",
    "charts.js",
    "panels.js",
    "reasons.js",
    "card.js",
    "ride.js",
    "comparisons.js",
    "main.js",
)


def write_report(directory: str | os.PathLike[str], *views: RunView) -> Path:
    """Write report.html into a folder, of the record there or of one or two others."""
    # A record with absurd numbers still gets its report, which says what is wrong.
    with np.errstate(all="ignore"):
        views = views or (RunView(read_record(directory), Path(directory)),)
        data = " ".join(map(pack, views))
    page = Template(_asset("page.html")).substitute(
        title=html.escape(" and ".join(dict.fromkeys(view.name for view in views))),
        style=_asset("page.css"),
        data=data,
        plotly=get_plotlyjs(),
        script="\n".join(map(_asset, _SCRIPTS)),
    )
    file = Path(directory) / "report.html"
    replace_file(file, page)
    return file


def _asset(name: str) -> str:
    return (resources.files(__package__) / "assets" / name).read_text(encoding="utf-8")
