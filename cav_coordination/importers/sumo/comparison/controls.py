"""The controls that a map is compared under: its own, other signals, and right of way."""

import xml.etree.ElementTree as ET
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from copy import deepcopy
from itertools import pairwise
from pathlib import Path

from ....scenario.demand import volumes_of
from ....scenario.humans import assumptions_of, has_humans
from ....scenario.scenario import Scenario
from ..origin import Origin
from ..site import SignalPhase
from ..tools import add_element, parse_time, run_program, write_xml
from .baseline import PEOPLE, Control
from .free_turns import free_the_turns
from .people import persons_of
from .signals import MIN_GREEN, flow_ratios, is_green, webster

_ADAPTIVE = {"actuated": "actuated", "delay_based": "delay based"}
_ABOVE_ANY_ROAD = 100  # as a priority
_MAX_GREEN = 50.0  # netconvert's, for actuated signals
_BRISK = {"max-gap": 2.0}  # s between vehicles at which a green ends, for SUMO's 3
_STOP_SIGNS = ("allway_stop", "priority_stop")

_Turn = tuple[tuple[str, str], int | None]  # two edges, and the first one's lane if that is fixed


def controls_for(scenario: Scenario, origin: Origin, directory: Path) -> Iterator[Control]:
    """Write the networks into `directory`, and yield each control, beginning with its own."""
    net, none = ET.fromstring(origin.net), ET.Element("additional")
    signals = ET.fromstring(origin.signals) if origin.signals else none
    (own := directory / "own.net.xml").write_bytes(origin.net)
    write_xml(persons_of(scenario, origin), directory / PEOPLE)
    kinds = {node.attrib["id"]: node.get("type", "") for node in net.iter("junction")}
    # No other control can take the place of a railway's.
    junctions = [name for name in origin.junctions if not kinds.get(name, "").startswith("rail")]
    unlit = [name for name in junctions if "traffic_light" not in kinds.get(name, "")]
    ruled = [name for name in junctions if name not in unlit or kinds.get(name) in _STOP_SIGNS]
    is_lit = len(unlit) < len(junctions)

    def control(kind: str, name: str, file: Path, additional: ET.Element = none) -> Control:
        return Control(kind, name, origin, file, additional)

    if is_lit:
        yield control("signal", "own signals", own, signals)
        for logic, name in _ADAPTIVE.items():
            write_xml(_adaptive(net, logic), file := directory / f"own_{logic}.net.xml")
            yield control("signal", f"own phases, {name}", file, _adaptive(signals, logic))
    elif not origin.is_rebuilt:  # whose own rule is the right of way below
        yield control("right of way", "own rule", own, signals)
    if junctions:
        lights = ["--tls.rebuild", *(("--tls.set", ",".join(unlit)) if unlit else ())]
        file = _converted(own, "static", *lights, "--tls.default-type", "static")
        volumes = _turning_volumes(scenario, origin)
        timed = _timed_by_webster(volumes, static := ET.parse(file).getroot())
        yield control("signal", "rebuilt signals, Webster", file, timed)
        for logic, name in _ADAPTIVE.items():
            if origin.is_rebuilt:  # netconvert's least green is longer, which costs more here.
                write_xml(_adaptive(static, logic), file := directory / f"{logic}.net.xml")
            else:
                file = _converted(own, logic, *lights, "--tls.default-type", logic)
            yield control("signal", f"rebuilt signals, {name}", file)
        for name, tuned in _tuned(scenario, own, lights) if has_humans(scenario) else ():
            timed = _timed_by_webster(volumes, tuned)
            variants = {label: _adaptive(tuned, logic) for logic, label in _ADAPTIVE.items()}
            variants |= {"briskly actuated": _adaptive(tuned, "actuated", _BRISK), "Webster": tuned}
            for label, variant in variants.items():
                file = directory / f"{name} {label}.net.xml".replace(" ", "_")
                write_xml(variant, file)
                yield control(
                    "signal", f"{name}, {label}", file, timed if variant is tuned else none
                )
        write_xml(
            _priorities(ruled, {} if origin.is_rebuilt else volumes), directory / "priority.xml"
        )
        patches = "-n", "priority.xml", "-e", "priority.xml"
        file = _converted(own, "priority", *patches)
        yield control("right of way", "right of way", file)


def _tuned(scenario: Scenario, own: Path, lights: list[str]) -> Iterator[tuple[str, ET.Element]]:
    """Yield signals with what our lights have: as short a yellow, and no red for a free turn."""
    yellow, before = int(assumptions_of(scenario).yellow), None
    options = *lights, "--tls.default-type", "static", "--tls.yellow.time", str(yellow)
    for name, more in {"tuned": (), "tuned without arrows": ("--tls.left-green.time", "0")}.items():
        net = ET.parse(_converted(own, "tuned", *options, *more)).getroot()
        free_the_turns(net, scenario.vehicle.width)
        if (states := [phase.get("state") for phase in net.iter("phase")]) != before:
            yield name, net
        before = states


def _turning_volumes(scenario: Scenario, origin: Origin) -> dict[_Turn, float]:
    volumes: dict[_Turn, float] = defaultdict(float)
    for name, volume in volumes_of(scenario).items():
        route = origin.routes[name]
        for edges in dict.fromkeys(pairwise(route.edges)):
            volumes[edges, route.lane] += volume
    return volumes


def _priorities(ruled: list[str], volumes: Mapping[_Turn, float]) -> ET.Element:
    """Return a patch without signals or stop signs, in which the busier road has priority."""
    root, on_edge = ET.Element("patch"), Counter[str]()
    for name in ruled:
        add_element(root, "node", id=name, type="priority")
    for (edges, _), volume in volumes.items():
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


def _adaptive(
    root: ET.Element, logic: str, settings: Mapping[str, float] | None = None
) -> ET.Element:
    """Return a copy in which every programme of plain phases has this logic."""
    root = deepcopy(root)
    for programme in root.iter("tlLogic"):
        if programme.get("type", "static") in ("static", *_ADAPTIVE) and len(programme):
            programme.set("type", logic)
            for phase in programme.iter("phase"):
                _actuate(phase)
            for key, value in (settings or {}).items():
                add_element(programme, "param", key=key, value=value)
    return root


def _timed_by_webster(volumes: Mapping[_Turn, float], net: ET.Element) -> ET.Element:
    links = [link.attrib for link in net.iter("connection") if "linkIndex" in link.attrib]
    lanes, flows = Counter((link["from"], link["to"]) for link in links), defaultdict(list)
    for link in links:
        turn, lane = (link["from"], link["to"]), (link["from"], link["fromLane"])
        volume = volumes.get((turn, int(lane[1])), volumes.get((turn, None), 0.0) / lanes[turn])
        flows[link["tl"]].append((int(link["linkIndex"]), lane, volume))
    root = ET.Element("additional")
    for programme in net.iterfind("tlLogic[@type='static']"):
        name = programme.attrib["id"]
        phases = [
            SignalPhase(float(phase.attrib["duration"]), phase.attrib["state"])
            for phase in programme.iter("phase")
        ]
        logic = add_element(root, "tlLogic", id=name, type="static", programID="webster")
        for phase in webster(phases, flow_ratios(phases, flows[name])):
            add_element(logic, "phase", **phase._asdict())
    return root


def _actuate(phase: ET.Element) -> None:
    """Let a green phase be cut short or drawn out, unless it has such bounds already."""
    duration = parse_time(phase.attrib["duration"])
    if is_green(SignalPhase(duration, phase.attrib["state"])):
        phase.attrib.setdefault("minDur", str(min(MIN_GREEN, duration)))
        phase.attrib.setdefault("maxDur", str(max(_MAX_GREEN, duration)))
