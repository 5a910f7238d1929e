"""A scenario's arrivals driven by SUMO on their own map, under its own control and under others."""

import xml.etree.ElementTree as ET
from collections import Counter, defaultdict
from collections.abc import Iterator
from copy import deepcopy
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from ....scenario.demand import volumes_of
from ....scenario.scenario import Scenario
from ..origin import Origin
from ..site import Phase
from ..tools import add_element, run_program, write_xml
from .baseline import Driver, Run, actuate, add_types, run_sumo
from .comparison import Baseline
from .measures import Trace
from .people import mean_wait, persons_of
from .signals import flow_ratios, webster

_ADAPTIVE = {"actuated": "actuated", "delay_based": "delay based"}
_ABOVE_ANY_ROAD = 100  # as a priority
_PEOPLE = "people.rou.xml"
_STOP_SIGNS = ("allway_stop", "priority_stop")


def network_baselines(scenario: Scenario, origin: Origin, directory: Path) -> Iterator[Baseline]:
    """Write the networks into `directory`, and yield each control, beginning with its own."""
    net, none = ET.fromstring(origin.net), ET.Element("additional")
    signals = ET.fromstring(origin.signals) if origin.signals else none
    (own := directory / "own.net.xml").write_bytes(origin.net)
    write_xml(persons_of(scenario, origin), directory / _PEOPLE)
    kinds = {it.attrib["id"]: it.get("type", "") for it in net.iter("junction")}
    # No other control can take the place of a railway's.
    junctions = [name for name in origin.junctions if not kinds.get(name, "").startswith("rail")]
    unlit = [name for name in junctions if "traffic_light" not in kinds.get(name, "")]
    ruled = [it for it in junctions if it not in unlit or kinds.get(it) in _STOP_SIGNS]
    is_lit = len(unlit) < len(junctions)

    def baseline(kind: str, name: str, file: Path, additional: ET.Element = none) -> Baseline:
        return Baseline(kind, name, partial(_drive, scenario, origin, name, file, additional))

    if not is_lit:
        yield baseline("right of way", "own rule", own, signals)
    else:
        yield baseline("signal", "own signals", own, signals)
        for logic, name in _ADAPTIVE.items():
            write_xml(_adaptive(net, logic), file := directory / f"own_{logic}.net.xml")
            yield baseline("signal", f"own phases, {name}", file, _adaptive(signals, logic))
    if junctions:
        lights = "--tls.rebuild", *(("--tls.set", ",".join(unlit)) if unlit else ())
        file = _converted(own, "static", *lights, "--tls.default-type", "static")
        volumes = _turning_volumes(scenario, origin)
        timed = _timed_by_webster(volumes, ET.parse(file).getroot())
        yield baseline("signal", "rebuilt signals, Webster", file, timed)
        for logic, name in _ADAPTIVE.items():
            file = _converted(own, logic, *lights, "--tls.default-type", logic)
            yield baseline("signal", f"rebuilt signals, {name}", file)
        write_xml(_priorities(ruled, volumes), directory / "priority.xml")
        patches = "-n", "priority.xml", "-e", "priority.xml"
        file = _converted(own, "priority", *patches)
        yield baseline("right of way", "right of way", file)


def _turning_volumes(scenario: Scenario, origin: Origin) -> Counter[tuple[str, str]]:
    volumes: Counter[tuple[str, str]] = Counter()
    for name, volume in volumes_of(scenario).items():
        volumes.update(dict.fromkeys(pairwise(origin.routes[name].edges), volume))
    return volumes


def _priorities(ruled: list[str], volumes: Counter[tuple[str, str]]) -> ET.Element:
    """Return a patch without signals or stop signs, in which the busier road has priority."""
    root, on_edge = ET.Element("patch"), Counter[str]()
    for name in ruled:
        add_element(root, "node", id=name, type="priority")
    for edges, volume in volumes.items():
        on_edge |= Counter(dict.fromkeys(edges, volume))
    for name, volume in on_edge.items():
        add_element(root, "edge", id=name, priority=_ABOVE_ANY_ROAD + round(volume))
    return root


def _converted(own: Path, name: str, *options: str) -> Path:
    file = own.with_name(f"{name}.net.xml")
    run_program(
        "netconvert", own.parent, "-s", own.name, "-o", file.name, *options, "--no-warnings",
        "--xml-validation", "never",
    )  # fmt: skip
    return file


def _adaptive(root: ET.Element, logic: str) -> ET.Element:
    """Return a copy in which every programme of plain phases has this logic."""
    root = deepcopy(root)
    for programme in root.iter("tlLogic"):
        if programme.get("type", "static") in ("static", *_ADAPTIVE) and len(programme):
            programme.set("type", logic)
            for phase in programme.iter("phase"):
                actuate(phase)
    return root


def _timed_by_webster(volumes: Counter[tuple[str, str]], net: ET.Element) -> ET.Element:
    links = [it.attrib for it in net.iter("connection") if "linkIndex" in it.attrib]
    lanes, flows = Counter((it["from"], it["to"]) for it in links), defaultdict(list)
    for link in links:
        turn, lane = (link["from"], link["to"]), (link["from"], link["fromLane"])
        flows[link["tl"]].append((int(link["linkIndex"]), lane, volumes[turn] / lanes[turn]))
    root = ET.Element("additional")
    for programme in net.iterfind("tlLogic[@type='static']"):
        name = programme.attrib["id"]
        phases = [
            Phase(float(it.attrib["duration"]), it.attrib["state"])
            for it in programme.iter("phase")
        ]
        logic = add_element(root, "tlLogic", id=name, type="static", programID="webster")
        for phase in webster(phases, flow_ratios(phases, flows[name])):
            add_element(logic, "phase", **phase._asdict())
    return root


def _drive(
    scenario: Scenario,
    origin: Origin,
    name: str,
    net: Path,
    signals: ET.Element,
    driver: Driver,
    until: float,
) -> Run:
    stem = "-".join(f"{name} {driver.name}".replace(",", "").split())
    routes = ET.Element("routes")
    # On a real map's short edges, a set speed would keep SUMO's vehicles out of every queue.
    is_drawn = scenario.network is not None and scenario.network.drawing is not None
    classes = (origin.routes[it.path].vehicle_class for it in scenario.arrivals)
    types = add_types(routes, scenario, driver, classes)
    for number, arrival in enumerate(scenario.arrivals):
        _, edges, skip, short = origin.routes[arrival.path]
        vehicle = add_element(
            routes,
            "vehicle",
            id=number,
            type=types[number],
            depart=f"{origin.begin + arrival.time:.3f}",
            departLane="best",
            departPos=f"{skip + arrival.body.length:.3f}" if skip else "base",
            arrivalPos=f"{-short:.3f}" if short else "max",
            departSpeed="max" if arrival.speed and not is_drawn else f"{arrival.speed:.3f}",
        )
        add_element(vehicle, "route", edges=" ".join(edges))
    write_xml(routes, net.with_name(f"{stem}.rou.xml"))
    write_xml(signals, net.with_name(f"{stem}.add.xml"))
    # SUMO's own remedy for a jam stays on, as it favours SUMO.
    options = {"begin": origin.begin, "tripinfo-output": f"{stem}.trips.xml"}
    if scenario.pedestrians:
        options["route-files"] = f"{stem}.rou.xml,{_PEOPLE}"
        options["pedestrian.striping.dawdling"] = 0  # Their speeds are means already.
        options["tripinfo-output.write-unfinished"] = "true"
    traces, collisions, _ = run_sumo(scenario, net, stem, origin.begin + until, options)
    trips = net.with_name(f"{stem}.trips.xml")
    exits = (it for it in ET.parse(trips).iter("tripinfo") if float(it.attrib["arrival"]) >= 0)
    ends = {scenario.arrivals[int(it.attrib["id"])].id: it.attrib for it in exits}
    lengths = {path.id: path.length for path in scenario.paths}
    for arrival in scenario.arrivals:
        if arrival.id in traces:
            trace, length = traces[arrival.id], lengths[arrival.path]
            traces[arrival.id] = _on_route(trace, ends.get(arrival.id), length, origin.begin)
    return Run(traces, collisions, mean_wait(scenario, trips))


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
