"""The fuel and electricity of one recorded run, as a comparison measures them."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path

from ....analysis.record.files import TRIPS, Json
from ....analysis.record.writer import read_trips
from ....errors import InputError
from ....scenario.demand import arrivals_of
from ....scenario.reading.scenario_file import find_scenario
from ....scenario.scenario import Arrival, Scenario
from ..fleet import Fleet
from ..origin import read_origin
from ..site import sumo_block
from ..tools import find_program
from .comparison import comparable, own_result


def fuel_meter(
    source: str | os.PathLike[str], scenario: Scenario
) -> Callable[[Scenario, Path], Json] | None:
    """Return what measures the runs of a scenario file, or None without SUMO or on a test bed."""
    try:
        find_program("emissionsDrivingCycle")
    except InputError:
        return None
    block = sumo_block(file := find_scenario(source))
    fleet = read_origin(file, scenario).fleet if block and "fleet" in block.mapping() else None
    return None if scenario.testbed else partial(_consumed, fleet or Fleet(), scenario.arrivals)


def _consumed(fleet: Fleet, listed: tuple[Arrival, ...], scenario: Scenario, folder: Path) -> Json:
    if not (arrivals := arrivals_of(scenario)):
        return {}
    if [each.id for each in arrivals] != [each.id for each in listed]:
        fleet = Fleet(fleet.types)  # Traffic that is drawn anew has other vehicles under those ids.
    measures = own_result(comparable(scenario), read_trips(folder / TRIPS), 0, fleet).measures
    return {"fuel": measures.fuel or None, "energy": measures.energy or None}
