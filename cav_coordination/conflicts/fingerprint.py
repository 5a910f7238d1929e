"""A digest of all that a coordinator and its vehicles must agree on. It also names a journal."""

import hashlib
from collections.abc import Callable, Sequence

import numpy as np

from ..motion.limits import Comfort
from ..road.path import Path
from ..scenario.leeway import leeway_of
from ..scenario.scenario import Scenario

# Gives what is marked out on a path, beside its shape and its speed limits.
Marks = Callable[[Path], Sequence[float]]


def _zone(path: Path) -> list[float]:
    return [path.zone_start] if path.zone_end is None else [path.zone_start, path.zone_end]


def fingerprint_of(scenario: Scenario, marks: Marks = _zone) -> str:
    """Return that of a scenario's paths, crosswalks and rules."""
    digest = hashlib.sha256()
    for path in sorted(scenario.paths, key=lambda path: path.id):
        digest.update(f"{path.id}\0{path.next}\0".encode())
        numbers = [*marks(path), *np.ravel(path.points), *np.ravel(path.speed_limits)]
        digest.update(_packed([*numbers, *np.ravel(path.heights)]))
    for crosswalk in sorted(scenario.crossings, key=lambda crosswalk: crosswalk.key):
        numbers = [crosswalk.width, *np.ravel(crosswalk.points), *np.ravel(crosswalk.line.heights)]
        digest.update(crosswalk.key.encode() + _packed(numbers))
    rules = {**vars(scenario.limits), **vars(scenario.headway)}
    del rules["jerk"]
    margins = scenario.margins.tracking, scenario.margins.clock
    numbers = [*(value or 0.0 for value in rules.values()), *margins, *scenario.vehicle]
    # Left out where they are not set, so that older journals keep their fingerprint.
    numbers += filter(None, (scenario.margins.across, leeway_of(scenario).sight))
    if scenario.comfort != Comfort():  # It decides where v_min binds.
        numbers += (value or 0.0 for value in vars(scenario.comfort or Comfort()).values())
    digest.update(np.array(numbers, dtype="<f8").tobytes())
    return digest.hexdigest()[:16]


def with_numbers(fingerprint: str, numbers: Sequence[float]) -> str:
    """Return a fingerprint that covers these too."""
    return hashlib.sha256(fingerprint.encode() + _packed(numbers)).hexdigest()[:16]


def _packed(numbers: Sequence[float]) -> bytes:
    return (np.array(numbers, dtype="<f8") + 0.0).tobytes()
