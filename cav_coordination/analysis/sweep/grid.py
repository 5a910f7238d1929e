"""The runs of a sweep."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple
from urllib.parse import quote

from ...errors import InputError
from ...scenario.scenario import Scenario
from .traffic import scaled, with_vehicles_of

_MOST_RUNS = 100_000
# Of the flow that the rear-end headway allows: 600, 900, 1,200 and 1,500 at 2 s.
_USUAL_LOADS = (1 / 3, 1 / 2, 2 / 3, 5 / 6)


class Cell(NamedTuple):
    """One run. `volume` is per entry lane and hour; None keeps the scenario's own traffic."""

    volume: float | None
    planner: str
    policy: str
    seed: int

    @property
    def name(self) -> str:
        """A name that is safe for a file."""
        volume = "own" if self.volume is None else f"{self.volume:.12g}"
        return f"{volume}-{quote(self.planner, safe='')}-{quote(self.policy, safe='')}-{self.seed}"

    @property
    def plug_ins(self) -> tuple[str, str]:
        """The names by which `plug_in_version` knows its planner and its policy."""
        return self.planner, f"policy {self.policy}"


@dataclass(frozen=True)
class Study:
    """What all runs share. `duration` is that of the demand; None keeps the scenario's."""

    scenario: Scenario
    duration: float | None = None

    @property
    def digest(self) -> str:
        """A text that changes with all that is not a cell's to choose."""
        shared = replace(self.scenario, planner="", policy="", seed=0), self.duration
        return hashlib.sha256(repr(shared).encode()).hexdigest()

    def scenario_of(self, cell: Cell) -> Scenario:
        """Return the scenario of one run."""
        given = replace(self.scenario, planner=cell.planner, policy=cell.policy, seed=cell.seed)
        if cell.volume is None:
            return given
        return with_vehicles_of(given, scaled(given, cell.volume, self.duration))


def usual_volumes(scenario: Scenario) -> list[float | None]:
    """Return volumes from light to heavy; just the scenario's own cars on a test bed."""
    if scenario.testbed is not None:
        return [None]
    capacity = 3600 / max(scenario.headway.rear_end, 0.5)
    return [float(round(capacity * load)) for load in _USUAL_LOADS]


def cells_of(
    study: Study,
    volumes: Sequence[float | None],
    planners: Sequence[str],
    policies: Sequence[str],
    seeds: int,
) -> list[Cell]:
    """Return every combination, a seed at a time, so that a sweep stopped early is still even."""
    scenario, duration = study.scenario, study.duration
    if duration is not None and (scenario.testbed is not None or not 0 < duration < math.inf):
        raise InputError("--duration must be above 0 seconds, and does not apply to a test bed.")
    if seeds < 1:
        raise InputError(f"--seeds is how many seeds to run, at least 1, not {seeds}.")
    if (count := len(volumes) * len(planners) * len(policies) * seeds) > _MOST_RUNS:
        raise InputError(f"the sweep has {count:,} runs, and the limit is {_MOST_RUNS:,}.")
    for volume in volumes:
        if volume is not None and scenario.testbed is not None:
            raise InputError(f"{scenario.name}: a test bed's cars circulate; leave out --volumes.")
        if volume is not None:
            scaled(scenario, volume, duration)
    settings = list(dict.fromkeys(product(volumes, planners, policies)))
    return [Cell(*setting, scenario.seed + k) for k in range(seeds) for setting in settings]
