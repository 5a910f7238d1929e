"""The `sumo` block of an imported scenario: what SUMO needs to drive the same trips."""

import csv
import gzip
import hashlib
import io
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...scenario.reading.network import read_trim
from ...scenario.reading.spelling import quoted
from ...scenario.reading.text import MEGABYTE, read_bytes
from ...scenario.reading.yaml_fields import Field
from ...scenario.scenario import Scenario
from ..xml_input import read_xml
from .comparison.measures import Trace, kerb_waits
from .fleet import Fleet, read_fleet
from .site import sumo_block

_SUFFIXES = {
    "net": "net.xml",
    "signals": "signals.xml",
    "fleet": "fleet.xml",
    "traces": "today.csv.gz",
}
_COLUMNS = "vehicle", "time", "position", "speed"
_MAX_BYTES = 2000 * MEGABYTE


class Drive(NamedTuple):
    """A route as SUMO knows it."""

    vehicle_class: str
    edges: tuple[str, ...]
    skip: float = 0.0  # metres of the first edge
    short: float = 0.0  # of the last
    lane: int | None = None  # of the first edge, on a map that is rebuilt from paths


class Today(NamedTuple):
    """How SUMO drove the imported vehicles on the user's own files."""

    traces: Mapping[str, Trace]
    until: float
    headway: float
    collisions: int
    traffic: str  # the digest of those vehicles
    time_loss: float  # by SUMO's own measure, over the whole routes of those that arrived
    kerb_wait: float | None = None  # the mean, if there are pedestrians
    kerb_waits: tuple[float, ...] | None = None  # the means of its batches
    teleports: int | None = None  # of these vehicles, on their stretches
    step: float = 1.0


class Origin(NamedTuple):
    """`signals` holds the programmes from additional files. Time 0 is `begin` in SUMO's time."""

    net: bytes
    signals: bytes | None
    begin: float
    routes: Mapping[str, Drive]
    junctions: tuple[str, ...] = ()  # those whose control is compared
    today: Today | None = None
    centre: tuple[float, float] = (0.0, 0.0)  # the scenario's (0, 0) in the network
    fleet: Fleet | None = None

    @property
    def is_rebuilt(self) -> bool:
        """Whether the map was built from a junction's paths, with a lane for each."""
        return any(route.lane is not None for route in self.routes.values())

    def files(self, scenario_file: Path, scenario: Scenario) -> dict[Path, bytes]:
        """Return the files that are kept beside the scenario, so that it can be moved."""
        traces = self.today and _traces_file(self.today.traces, scenario)
        fleet = self.fleet and self.fleet.document()
        contents = {"net": self.net, "signals": self.signals, "fleet": fleet, "traces": traces}
        return {
            _beside(scenario_file, key): data for key, data in contents.items() if data is not None
        }

    def block(self, scenario_file: Path) -> dict[str, Any]:
        """Return the block as `save_scenario` takes it."""
        files = {key: _beside(scenario_file, key).name for key in _SUFFIXES}
        routes = {
            name: {"class": kind, "edges": edges, "skip": skip or None, "short": short or None}
            for name, (kind, edges, skip, short, _) in self.routes.items()
        }
        block = {
            "net": files["net"],
            "signals": files["signals"] if self.signals else None,
            "fleet": files["fleet"] if self.fleet else None,
            "begin": self.begin,
            "origin": self.centre,
            "junctions": self.junctions,
            "today": self.today and self.today._asdict() | {"traces": files["traces"]},
            "routes": routes,
        }
        return {"sumo": block}


def traffic_digest(scenario: Scenario) -> str:
    """Return what changes when a person, a vehicle, or its least time on its path, does."""
    rows = [
        *sorted((car.id, car.time, car.path, car.speed, *car.limits) for car in scenario.arrivals),
        (scenario.limits.v_max, scenario.limits.u_min, scenario.limits.u_max),
        *sorted(scenario.pedestrians),
    ]
    cells = [[float(x) if isinstance(x, int | float) else x for x in row] for row in rows]
    return hashlib.sha256(repr(cells).encode()).hexdigest()[:16]


def _beside(scenario_file: Path, key: str) -> Path:
    return scenario_file.with_name(f"{scenario_file.stem}.sumo-{_SUFFIXES[key]}")


def _traces_file(traces: Mapping[str, Trace], scenario: Scenario) -> bytes:
    """Vehicles go by their number, in the order of their ids."""
    text = io.StringIO()
    print(*_COLUMNS, sep=",", file=text)
    for number, name in enumerate(sorted(arrival.id for arrival in scenario.arrivals)):
        for time, position, speed in zip(*traces.get(name, ((), (), ())), strict=True):
            print(f"{number},{time:.3f},{position:.4f},{speed:.2f}", file=text)
    return gzip.compress(text.getvalue().encode(), 6, mtime=0)


def _read_today(field: Field, folder: Path, scenario: Scenario) -> Today | None:
    keys = field.mapping(Today._fields, required=Today._fields[: -len(Today._field_defaults)])
    if keys["traffic"].text() != traffic_digest(scenario):
        return None
    file = folder / keys["traces"].text()
    names = sorted(arrival.id for arrival in scenario.arrivals)
    rows = defaultdict(list)
    try:
        for row in csv.DictReader(io.StringIO(read_bytes(file, _MAX_BYTES).decode())):
            rows[names[int(row["vehicle"])]].append([float(row[key]) for key in _COLUMNS[1:]])
        traces = {name: Trace(*np.asarray_chkfinite(samples).T) for name, samples in rows.items()}
    except (KeyError, IndexError, ValueError, TypeError, csv.Error):
        keys["traces"].refuse(f"{quoted(file.name)} is damaged; import the scenario again")
    until, headway = keys["until"].number(), keys["headway"].number(least=0)
    return Today(
        traces,
        until,
        headway,
        keys["collisions"].integer(),
        keys["traffic"].text(),
        keys["time_loss"].number(),
        keys["kerb_wait"].number(least=0) if "kerb_wait" in keys else None,
        _batches(keys["kerb_waits"], scenario) if "kerb_waits" in keys else None,
        keys["teleports"].integer() if "teleports" in keys else None,
        keys["step"].number(above=0) if "step" in keys else Today._field_defaults["step"],
    )


def _batches(field: Field, scenario: Scenario) -> tuple[float, ...]:
    means, wanted = field.items(), kerb_waits(scenario, {})
    if wanted is None or len(means) != len(wanted.batches):
        field.refuse("these do not fit the pedestrians; import the scenario again")
    return tuple(mean.number(least=0) for mean in means)


def _read_drive(field: Field) -> Drive:
    keys = field.mapping(("class", "edges", "skip", "short"), required=("class", "edges"))
    edges = tuple(edge.text() for edge in keys["edges"].items()) or field.refuse("list its edges")
    return Drive(keys["class"].text(), edges, *read_trim(keys))


def read_origin(file: Path, scenario: Scenario) -> Origin:
    """Return the block of a scenario file. `today` is None if the traffic has been changed."""
    if (block := sumo_block(file)) is None:
        raise InputError(
            f"{file}: sumo: SUMO cannot drive a list of lanes. Write the layout as `nodes` and "
            "`roads`, or make the scenario with `cav import-sumo --whole`."
        )
    names = "net", "signals", "fleet", "begin", "origin", "junctions", "today", "routes"
    keys = block.mapping(names, required=("net", "routes"))
    entries = keys["routes"].mapping(required=[path.id for path in scenario.paths])
    routes = {name: _read_drive(entry) for name, entry in entries.items()}

    def content(key: str, root: str) -> bytes:
        tag, document = read_xml(file.parent / keys[key].text())
        if tag != root:
            keys[key].refuse(f"{quoted(keys[key].text())} holds <{tag}>; give a file of <{root}>")
        return document

    signals = content("signals", "additional") if "signals" in keys else None
    begin = keys["begin"].number(least=0) if "begin" in keys else 0.0
    junctions = tuple(map(Field.text, keys["junctions"].items())) if "junctions" in keys else ()
    today = _read_today(keys["today"], file.parent, scenario) if "today" in keys else None
    x, y = keys["origin"].numbers("x", "y") if "origin" in keys else (0.0, 0.0)
    fleet = read_fleet(file.parent / keys["fleet"].text()) if "fleet" in keys else None
    return Origin(content("net", "net"), signals, begin, routes, junctions, today, (x, y), fleet)
