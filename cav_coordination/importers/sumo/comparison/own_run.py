"""This system's side of a comparison."""

from pathlib import Path

from ....analysis.recorded_run import record_simulation
from ....analysis.summary.summary import Summary
from ....scenario.humans import has_humans
from ....scenario.scenario import Scenario
from ..origin import Origin
from .mixed.sumo_drivers import sumo_drivers


def record_own_run(
    scenario: Scenario, origin: Origin, out: Path, sumo_files: Path, progress: bool = False
) -> tuple[Summary, int]:
    """Write a record in which SUMO drives any humans. Return the collisions that it saw too."""
    if not has_humans(scenario):
        return record_simulation(scenario, out, progress), 0
    with sumo_drivers(scenario, origin, sumo_files) as drivers:
        return record_simulation(scenario, out, progress, drivers=drivers), drivers.collisions
