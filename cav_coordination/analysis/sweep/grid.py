"""The runs of a sweep."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple
from urllib.parse import quote

from ...errors import InputError
from ...scenario.demand import with_volume
from ...scenario.scenario import Scenario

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
        return f"{volume}-{quote(self.planner, safe='')}-{self.policy}-{self.seed}"

    def applied_to(self, scenario: Scenario) -> Scenario:
        """Return the scenario of this run."""
        if self.volume is not None:
            scenario = with_volume(scenario, self.volume)
        return replace(scenario, planner=self.planner, policy=self.policy, seed=self.seed)


def usual_volumes(scenario: Scenario) -> list[float | None]:
    """Return volumes from light to heavy; just the scenario's own cars on a test bed."""
    if scenario.testbed is not None:
        return [None]
    capacity = 3600 / max(scenario.headway.rear_end, 0.5)
    return [float(round(capacity * load)) for load in _USUAL_LOADS]


def with_duration(scenario: Scenario, seconds: float | None) -> Scenario:
    """Return the scenario with random demand in its own proportions, for this long."""
    if seconds is None:
        return scenario
    if scenario.testbed is not None or not 0 < seconds < math.inf:
        raise InputError("--duration must be above 0 seconds, and does not apply to a test bed.")
    drawn = with_volume(scenario, 1.0)
    assert drawn.demand is not None
    return replace(drawn, demand=replace(drawn.demand, duration=seconds))


def cells_of(
    scenario: Scenario,
    volumes: Sequence[float | None],
    planners: Sequence[str],
    policies: Sequence[str],
    seeds: int,
) -> list[Cell]:
    """Return every combination, a seed at a time, so that a sweep stopped early is still even."""
    if seeds < 1:
        raise InputError(f"--seeds is how many seeds to run, at least 1, not {seeds}.")
    if (count := len(volumes) * len(planners) * len(policies) * seeds) > _MOST_RUNS:
        raise InputError(f"the sweep has {count:,} runs, and the limit is {_MOST_RUNS:,}.")
    for volume in volumes:
        if volume is not None and scenario.testbed is not None:
            raise InputError(f"{scenario.name}: a test bed's cars circulate; leave out --volumes.")
        if volume is not None:
            with_volume(scenario, volume)
    settings = list(dict.fromkeys(product(volumes, planners, policies)))
    return [Cell(*setting, scenario.seed + k) for k in range(seeds) for setting in settings]
