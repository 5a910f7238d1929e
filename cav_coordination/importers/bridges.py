"""Where one of a map's roads passes over another."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from ..motion.limits import Body
from ..road.graph import Lane
from ..road.levels import headroom, height_at


def bridges(lanes: Sequence[Lane], body: Body) -> list[tuple[str, str]]:
    """Return the upper and the lower lane, wherever only their heights keep vehicles apart."""
    if not lanes or np.ptp([z for lane in lanes for _, z in lane.heights]) < headroom(body.width):
        return []
    lines = [lane.line for lane in lanes]
    stations = [np.arange(0.0, line.length, body.width / 2) for line in lines]
    places = np.vstack([line.locate(at) for line, at in zip(lines, stations, strict=True)])
    heights = np.concatenate(
        [height_at(lane.heights, at) for lane, at in zip(lanes, stations, strict=True)]
    )
    owners = np.repeat(np.arange(len(lanes)), list(map(len, stations)))
    pairs = KDTree(places).query_pairs(1.5 * body.width, output_type="ndarray")
    pairs = np.vstack([pairs, pairs[:, ::-1]])
    over = pairs[heights[pairs[:, 0]] - heights[pairs[:, 1]] >= headroom(body.width)]
    return [(lanes[a].id, lanes[b].id) for a, b in np.unique(owners[over], axis=0).tolist()]
