"""Entry lanes. Paths that begin at the very same point share one, and so one queue."""

from collections import Counter
from collections.abc import Iterable, Sequence

from .path import Path


def entry_lanes(paths: Iterable[Path]) -> dict[str, str]:
    """Map each path id to its entry lane, named after the first path with the same first point."""
    lanes: dict[tuple[float, ...], str] = {}
    return {path.id: lanes.setdefault(_start(path), path.id) for path in paths}


def _start(path: Path) -> tuple[float, ...]:
    return *path.points[0], *(height for _, height in path.heights[:1])


def split_over_lanes(paths: Sequence[Path], per_lane: float) -> dict[str, float]:
    """Return the volumes by path when each entry lane's is split evenly over its paths."""
    lanes = entry_lanes(paths)
    counts = Counter(lanes.values())
    return {name: per_lane / counts[lane] for name, lane in lanes.items()}
