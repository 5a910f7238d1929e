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

_SCRIPTS = ("run.js", "top_view.js", "charts.js", "panels.js", "ride.js", "main.js")


def write_report(directory: str | os.PathLike[str], view: RunView | None = None) -> Path:
    """Write report.html into a record's folder, and return its path."""
    # A record with absurd numbers still gets its report, which says what is wrong.
    with np.errstate(all="ignore"):
        view = view or RunView(read_record(directory))
        data = pack(view)
    page = Template(_asset("page.html")).substitute(
        title=html.escape(view.name),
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
