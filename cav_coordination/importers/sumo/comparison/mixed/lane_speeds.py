"""The speed limits that SUMO's own map sets along our paths, turns and all."""

import xml.etree.ElementTree as ET
from collections import defaultdict
from itertools import pairwise

import numpy as np
import shapely

from .....motion.limits import SpeedLimit
from .....road.path import Path
from ...origin import Origin


class LaneSpeeds:
    """SUMO's drivers know no curvature. They slow for a turn as its lane's limit tells them."""

    def __init__(self, origin: Origin) -> None:
        self._origin, net = origin, ET.fromstring(origin.net)
        self._lanes = {lane.attrib["id"]: lane.attrib for lane in net.iter("lane")}
        self._turns = defaultdict[tuple[str, str], list[list[str]]](list)
        for link in (link.attrib for link in net.iter("connection")):
            source, target = (f"{link[end]}_{link[end + 'Lane']}" for end in ("from", "to"))
            self._turns[link["from"], link["to"]].append([source, link.get("via", target), target])

    def along(self, path: Path) -> tuple[SpeedLimit, ...]:
        """Return them by the positions of a front bumper."""
        line, edges = shapely.LineString(path.vertices), self._origin.routes[path.id].edges
        speeds, ends = [float(self._lanes[f"{edges[0]}_0"]["speed"])], [0.0]
        for pair in pairwise(edges):
            if not (turns := self._turns[pair]):
                continue
            mouths = np.array(
                [[self._end(lanes[0], -1), self._end(lanes[2], 0)] for lanes in turns]
            )
            nearest = int(shapely.distance(line, mouths).sum(axis=1).argmin())
            speeds[-1:] = (float(self._lanes[lane]["speed"]) for lane in turns[nearest])
            ends += shapely.line_locate_point(line, mouths[nearest]).tolist()
        spans = pairwise([*np.maximum.accumulate(ends).tolist(), 2 * path.length])
        return tuple(SpeedLimit(*span, speed) for span, speed in zip(spans, speeds, strict=True))

    def _end(self, lane: str, index: int) -> shapely.Point:
        x, y, *_ = map(float, self._lanes[lane]["shape"].split()[index].split(","))
        return shapely.Point(np.subtract((x, y), self._origin.centre))
