"""The roads and the signal of a layout of paths, from which `cav compare` builds SUMO's map."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ...scenario.reading.yaml_fields import Field, read_yaml
from ...scenario.scenario import Scenario

MAX_PHASES = 1000

_LIGHTS = "rygGsuoOY"


class Connection(NamedTuple):
    """A path as a SUMO connection. Lanes are named `<edge>_<index>`."""

    source: str
    target: str
    enters: float  # s at the stop line
    leaves: float  # s at the start of the exit lane
    light: int | None = None  # its index in a phase's state


class SignalPhase(NamedTuple):
    """A signal phase, with one of SUMO's state letters for each light."""

    duration: float
    state: str


@dataclass(frozen=True)
class Site:
    """The junction's links by path id, and its own signal programme if it has one."""

    links: Mapping[str, Connection]
    signal: tuple[SignalPhase, ...] = ()
    lefthand: bool = False
    junction: str = ""
    origin: tuple[float, float] = (0.0, 0.0)  # the scenario's (0, 0) in the network


def sumo_block(file: Path) -> Field | None:
    """Return the `sumo` block of a scenario file, unless it is missing or empty."""
    block = read_yaml(file).mapping().get("sumo")
    return None if block is None or block.is_empty() else block


def read_site(file: Path, scenario: Scenario) -> Site | None:
    """Return the block of a scenario file, or None if it has none."""
    if (block := sumo_block(file)) is None:
        return None
    keys = block.mapping(("junction", "origin", "lefthand", "signal", "links"), required=("links",))
    signal = tuple(map(_phase, keys["signal"].items(MAX_PHASES))) if "signal" in keys else ()
    lights = min((len(phase.state) for phase in signal), default=None)
    given = keys["links"].mapping(required=[path.id for path in scenario.paths])
    x, y = keys["origin"].numbers("x", "y") if "origin" in keys else (0.0, 0.0)
    return Site(
        {path.id: _link(given[path.id], path.length, lights) for path in scenario.paths},
        signal,
        "lefthand" in keys and keys["lefthand"].truth(),
        keys["junction"].text() if "junction" in keys else "",
        (x, y),
    )


def _phase(field: Field) -> SignalPhase:
    keys = field.mapping(SignalPhase._fields, required=SignalPhase._fields)
    phase = SignalPhase(keys["duration"].number(above=0), keys["state"].text())
    if not set(phase.state) <= set(_LIGHTS):
        keys["state"].refuse(f"a state is made of the letters {_LIGHTS}")
    return phase


def _link(field: Field, length: float, lights: int | None) -> Connection:
    keys = field.mapping(Connection._fields, required=Connection._fields[:4])
    for end in ("source", "target"):
        if not keys[end].text().rpartition("_")[2].isdecimal():
            keys[end].refuse("a lane is named <edge>_<index>")
    enters = keys["enters"].number(above=0, most=length)
    leaves = keys["leaves"].number(above=enters, most=length)
    light = keys["light"].integer() if "light" in keys else None
    if light is not None and lights is not None and light >= lights:
        keys["light"].refuse(f"the signal has only {lights} lights, counted from 0")
    return Connection(keys["source"].text(), keys["target"].text(), enters, leaves, light)
