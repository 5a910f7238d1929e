"""Where SUMO's map of a scenario comes from: its drawing, its import, or its paths."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from ....errors import InputError
from ....scenario.scenario import Scenario
from ..fleet import Fleet
from ..origin import Origin, read_origin
from ..site import read_site, sumo_block
from .drawn_network import drawn_origin
from .rebuilt_network import rebuilt_origin
from .site_inference import infer_site


def map_maker(
    scenario: Scenario, file: Path, tell: Callable[[str], None]
) -> tuple[Callable[[Path], Origin], Fleet]:
    """Read the `sumo` block. Return what gives SUMO's map, built in a folder, and the fleet."""
    is_imported = (block := sumo_block(file)) is not None and "net" in block.mapping()
    if scenario.pedestrians and not is_imported:
        raise InputError(
            f"{file}: pedestrians: SUMO can walk people only on a network of its own. Import one "
            "that has crossings with `cav import-sumo`, or delete this key."
        )
    if scenario.network is not None and scenario.network.drawing is not None:
        return partial(drawn_origin, scenario), Fleet()
    if scenario.network is not None or is_imported:
        origin = read_origin(file, scenario)
        if origin.today is None:
            tell("The traffic is not as it was imported, so SUMO's own run of it is left out.")
        if origin.fleet is None:
            tell("The import noted no emission classes or teleports. Import again, with traffic.")
        return lambda _: origin, origin.fleet or Fleet()
    site = read_site(file, scenario) or infer_site(scenario)
    return partial(rebuilt_origin, scenario, site), Fleet()
