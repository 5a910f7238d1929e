"""Lanelet maps that the tests draw, written in either format."""

import contextlib
import io
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import shapely

from cav_coordination.api import load_scenario
from cav_coordination.cli.main import main


@dataclass
class Piece:
    """A lanelet. `tags` are for Lanelet2 and `xml` for CommonRoad. Those whose ends meet follow."""

    left: list
    right: list
    tags: dict = field(default_factory=dict)
    xml: str = "<laneletType>urban</laneletType>"
    marking: str = "dashed"  # of its left bound
    centre: list | None = None
    rules: tuple = ()

    @property
    def ground(self):
        return shapely.Polygon([point[:2] for point in self.left + self.right[::-1]])


def along(line, width=3.5, heights=0.0, ends=None, **more):
    """Return a piece round a line of x + iy, with mitred corners. `ends` are its two headings."""
    steps = np.exp(1j * np.angle(np.diff(line := np.array(line, dtype=complex))))
    first, last = ends or steps[[0, -1]]
    before, after = np.r_[first, steps[:-1], last], np.r_[first, steps[1:], last]
    side = 0.5j * width * (before + after) / (1 + (after / before).real)
    rows = (
        np.c_[bound.real, bound.imag, heights + np.zeros(len(line))].round(4) + 0.0
        for bound in (line + side, line - side)
    )
    return Piece(*([tuple(point) for point in bound.tolist()] for bound in rows), **more)


def road(*stations, y=0.0, first=1, **more):
    """Return pieces that run east, one after another."""
    spans = pairwise(stations)
    return {k: along([a + 1j * y, b + 1j * y], **more) for k, (a, b) in enumerate(spans, first)}


def tags(**values):
    return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in values.items())


def osm(pieces, extra=""):
    markings = {tuple(piece.left): piece.marking for piece in pieces.values()}
    ways, nodes, relations = {}, {}, []
    for number, piece in pieces.items():
        lines = {"left": piece.left, "right": piece.right, "centerline": piece.centre}
        members = "".join(
            f'<member type="way" role="{role}" '
            f'ref="{ways.setdefault(tuple(line), 5000 + len(ways))}"/>'
            for role, line in lines.items()
            if line
        )
        members += "".join(
            f'<member type="relation" role="regulatory_element" ref="{rule}"/>'
            for rule in piece.rules
        )
        kind = {"type": "lanelet", "subtype": "road", "location": "urban"} | piece.tags
        relations.append(f'<relation id="{number}">{members}{tags(**kind)}</relation>')
    text = []
    for line, number in ways.items():
        points = "".join(f'<nd ref="{nodes.setdefault(p, 10000 + len(nodes))}"/>' for p in line)
        kind = tags(type="line_thin", subtype=markings.get(line, "solid"))
        text.append(f'<way id="{number}">{points}{kind}</way>')
    points = (
        f'<node id="{number}" lat="" lon="">{tags(local_x=x, local_y=y, ele=z)}</node>'
        for (x, y, z), number in nodes.items()
    )
    return f'<osm generator="VMB"><MetaInfo/>{"".join([*points, *text, *relations])}{extra}</osm>'


def xml(pieces, extra="", country="DEU", version="2020a"):
    def bound(side, line, marking=""):
        points = "".join(f"<point><x>{x}</x><y>{y}</y><z>{z}</z></point>" for x, y, z in line)
        return f"<{side}Bound>{points}{marking}</{side}Bound>"

    def links(piece):
        for number, other in pieces.items():
            if (piece.left[-1], piece.right[-1]) == (other.left[0], other.right[0]):
                yield f'<successor ref="{number}"/>'
            if piece.left == other.right:
                yield f'<adjacentLeft ref="{number}" drivingDir="same"/>'
            if piece.right == other.left:
                yield f'<adjacentRight ref="{number}" drivingDir="same"/>'

    text = "".join(
        f'<lanelet id="{number}">'
        + bound("left", piece.left, f"<lineMarking>{piece.marking}</lineMarking>")
        + f"{bound('right', piece.right)}{''.join(links(piece))}{piece.xml}</lanelet>"
        for number, piece in pieces.items()
    )
    head = f'commonRoadVersion="{version}" benchmarkID="{country}_Test-1_1_T-1" timeStepSize="0.1"'
    head += ' author="" affiliation="" source=""'
    return f"<commonRoad {head}><location/><scenarioTags/>{text}{extra}</commonRoad>"


def cav(*words):
    """Return the exit status and all that was printed."""
    output = io.StringIO()
    with contextlib.redirect_stdout(output), contextlib.redirect_stderr(output):
        return main(list(map(str, words))), output.getvalue()


def imported(folder, text, *options):
    """Return the scenario, which is saved as s.yaml, and what the command said."""
    (folder / "map.txt").write_text(text)
    status, said = cav(
        "import-map", folder / "map.txt", "--out", folder / "s.yaml", "--force", *options
    )
    assert status == 0, said
    return load_scenario(folder / "s.yaml"), said


def runs_clean(folder):
    """Simulate s.yaml into `run`, and check the record."""
    status, said = cav("sim", folder / "s.yaml", "--out", folder / "run")
    assert status == 0, said
    status, said = cav("check", folder / "run")
    assert status == 0, said
    return folder / "run"


def speeds(scenario):
    return {lane.id: lane.speed for lane in scenario.network.lanes}
