"""A network's arrivals driven by SUMO on its own map, under its own signals and rebuilt ones."""

import xml.etree.ElementTree as ET
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from ....scenario.scenario import Scenario
from ..origin import Origin
from ..tools import add_element, run_program, write_xml
from .baseline import Driver, actuate, add_types, run_sumo
from .comparison import Baseline
from .measures import Trace

_REBUILT = {"actuated": "rebuilt signals, actuated", "delay_based": "rebuilt signals, delay based"}


def network_baselines(scenario: Scenario, origin: Origin, directory: Path) -> Iterator[Baseline]:
    """Write the networks into `directory`, and yield a way to run each control."""
    own, signals = directory / "own.net.xml", ET.fromstring(origin.signals or b"<additional/>")
    own.write_bytes(origin.net)
    programmes = {it.get("id"): it for it in (*ET.fromstring(origin.net).iter("tlLogic"), *signals)}
    kind = "signal" if programmes else "right of way"
    controls = [(kind, "own signals" if programmes else kind, own, signals)]
    if programmes:
        controls.append((kind, "own phases, actuated", own, _actuated(list(programmes.values()))))
    new_signals = ("--tls.set", ",".join(origin.unsignalled)) if origin.unsignalled else ()
    for logic, name in _REBUILT.items() if programmes or new_signals else ():
        rebuilt = directory / f"{logic}.net.xml"
        run_program(
            "netconvert", directory, "-s", own.name, "-o", rebuilt.name, "--tls.rebuild",
            *new_signals, "--tls.default-type", logic, "--no-warnings", "--xml-validation", "never",
        )  # fmt: skip
        controls.append(("signal", name, rebuilt, ET.Element("additional")))
    for kind, name, net, additional in controls:
        yield Baseline(kind, name, partial(_drive, scenario, origin, name, net, additional))


def _actuated(programmes: list[ET.Element]) -> ET.Element:
    root = ET.Element("additional")
    for programme in programmes:
        name, offset = programme.get("id"), programme.get("offset", 0)
        logic = add_element(
            root, "tlLogic", id=name, type="actuated", programID="cav", offset=offset
        )
        for phase in programme.iter("phase"):
            actuate(add_element(logic, "phase", **phase.attrib))
    return root


def _drive(
    scenario: Scenario,
    origin: Origin,
    name: str,
    net: Path,
    signals: ET.Element,
    driver: Driver,
    until: float,
) -> tuple[dict[str, Trace], int]:
    stem = "-".join(f"{name} {driver.name}".replace(",", "").split())
    routes = ET.Element("routes")
    kinds = [(it.body, origin.routes[it.path].vehicle_class) for it in scenario.arrivals]
    types = add_types(routes, scenario, driver, kinds)
    for number, (arrival, kind) in enumerate(zip(scenario.arrivals, kinds, strict=True)):
        _, edges, skip, short = origin.routes[arrival.path]
        vehicle = add_element(
            routes,
            "vehicle",
            id=number,
            type=types[kind],
            depart=f"{origin.begin + arrival.time:.3f}",
            departLane="best",
            departPos=f"{skip + arrival.body.length:.3f}" if skip else "base",
            arrivalPos=f"{-short:.3f}" if short else "max",
            departSpeed=f"{arrival.speed:.3f}",
        )
        add_element(vehicle, "route", edges=" ".join(edges))
    write_xml(routes, net.with_name(f"{stem}.rou.xml"))
    write_xml(signals, net.with_name(f"{stem}.add.xml"))
    # SUMO's own remedy for a jam stays on, as it favours SUMO.
    options = {"begin": origin.begin, "tripinfo-output": f"{stem}.trips.xml"}
    traces, collisions = run_sumo(scenario, net, stem, origin.begin + until, options)
    exits = ET.parse(net.with_name(f"{stem}.trips.xml")).iter("tripinfo")
    ends = {scenario.arrivals[int(it.attrib["id"])].id: it.attrib for it in exits}
    lengths = {path.id: path.length for path in scenario.paths}
    for arrival in scenario.arrivals:
        if arrival.id in traces:
            trace, length = traces[arrival.id], lengths[arrival.path]
            traces[arrival.id] = _on_route(trace, ends.get(arrival.id), length, origin.begin)
    return traces, collisions


def _on_route(trace: Trace, end: dict[str, str] | None, length: float, begin: float) -> Trace:
    """Return a trace in the route's positions. SUMO's lengths differ a little from its shapes'."""
    times, positions, speeds = (
        trace.times - begin,
        trace.positions - trace.positions[0],
        trace.speeds,
    )
    if end is None:
        return Trace(times, np.minimum(positions, length * (1 - 1e-3)), speeds)
    positions = np.minimum(positions / max(float(end["routeLength"]), 1e-9), 1 - 1e-3) * length
    last = max(float(end["arrival"]) - begin, times[-1] + 1e-3), length, float(end["arrivalSpeed"])
    return Trace(*(np.append(*each) for each in zip((times, positions, speeds), last, strict=True)))
