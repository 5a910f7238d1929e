"""The runs of a sweep."""

import hashlib
import math
from collections.abc import Callable, Mapping, Sequence, Sized
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from ...errors import InputError
from ...scenario.scenario import Scenario
from ..record.files import Json
from .traffic import scaled, with_vehicles_of

_MOST_RUNS = 100_000
# Of the flow that the rear-end headway allows: 600, 900, 1,200 and 1,500 at 2 s.
_USUAL_LOADS = (1 / 3, 1 / 2, 2 / 3, 5 / 6)
_LONGEST_NAME = 100

Settings = tuple[tuple[str, float | str], ...]  # keys of the scenario, each with its value


def label_of(settings: Settings) -> str:
    """Return them as they are typed, in the order of the alphabet."""
    return ",".join(f"{key}={value_text(value)}" for key, value in sorted(settings))


def value_text(value: float | str | None) -> str:
    """Return a key's value, or a volume."""
    return value if isinstance(value, str) else "own" if value is None else f"{value:.12g}"


class Cell(NamedTuple):
    """One run. `volume` is per entry lane and hour; None keeps the scenario's own traffic."""

    volume: float | None
    planner: str
    policy: str
    seed: int
    settings: Settings = ()

    @property
    def name(self) -> str:
        """A name that is safe for a file."""
        label = label_of(self.settings)
        if len(quote(label)) > _LONGEST_NAME:
            label = hashlib.sha256(label.encode()).hexdigest()[:16]
        parts = value_text(self.volume), self.planner, self.policy, str(self.seed), label
        return "-".join(quote(part, safe="=,+") for part in parts if part)

    @property
    def plug_ins(self) -> tuple[str, str]:
        """The names by which `plug_in_version` knows its planner and its policy."""
        return self.planner, f"policy {self.policy}"


COLUMNS = Cell._fields[:-1]  # of every sweep's table. Each swept key adds one.


@dataclass(frozen=True)
class Study:
    """What all runs share. `duration` is that of the demand; None keeps the scenario's.

    Where keys are swept, `scenario` is the first of the `variants`.
    """

    scenario: Scenario
    duration: float | None = None
    variants: Mapping[Settings, Scenario] = field(default_factory=dict)
    measure: Callable[[Scenario, Path], Json] | None = None  # more figures, from a run's record

    @property
    def scenarios(self) -> Mapping[Settings, Scenario]:
        """The scenario under each of its settings."""
        return self.variants or {(): self.scenario}

    @property
    def digests(self) -> dict[str, str]:
        """For each label of settings, a text that changes with all that a cell does not choose."""
        shared = (
            (settings, repr((replace(scenario, planner="", policy="", seed=0), self.duration)))
            for settings, scenario in self.scenarios.items()
        )
        return {label_of(key): hashlib.sha256(text.encode()).hexdigest() for key, text in shared}

    def scenario_of(self, cell: Cell) -> Scenario:
        """Return the scenario of one run."""
        given = self.scenarios[cell.settings]
        given = replace(given, planner=cell.planner, policy=cell.policy, seed=cell.seed)
        if cell.volume is None and self.duration is None:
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
    seeds: Sequence[int],
) -> list[Cell]:
    """Return every combination, a seed at a time, so that a sweep stopped early is still even."""
    scenario, duration = study.scenario, study.duration
    if duration is not None and (scenario.testbed is not None or not 0 < duration < math.inf):
        raise InputError("--duration must be above 0 seconds, and does not apply to a test bed.")
    require_few(volumes, planners, policies, seeds, study.scenarios)
    for volume in volumes:
        if volume is not None and scenario.testbed is not None:
            raise InputError(f"{scenario.name}: a test bed's cars circulate; leave out --volumes.")
        if volume is not None or duration is not None:
            scaled(scenario, volume, duration)
    grid = list(dict.fromkeys(product(volumes, planners, policies)))
    return [
        Cell(*point, seed, settings)
        for seed, settings, point in product(seeds, study.scenarios, grid)
    ]


def require_few(*axes: Sized) -> None:
    """Refuse a grid with too many combinations."""
    if (count := math.prod(map(len, axes))) > _MOST_RUNS:
        raise InputError(f"the sweep has {count:,} runs, and the limit is {_MOST_RUNS:,}.")
