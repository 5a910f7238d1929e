"""A scenario's arrivals driven by SUMO, under one control and one kind of driver."""

import csv
import xml.etree.ElementTree as ET
from array import array
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ....scenario.scenario import Scenario
from ..origin import Origin
from ..tools import add_element, run_program, write_xml
from .measures import SAMPLE_PERIOD, Sample, Trace
from .people import waits_in

STEP = 0.25
PEOPLE = "people.rou.xml"

_DEFAULT_TAU, _DEFAULT_SIGMA, _DEFAULT_GAP = 1.0, 0.5, 2.5
_DEADLOCK_SECONDS = 60
_SAMPLED = "timestep_time", "vehicle_speed", "vehicle_pos", "vehicle_odometer"


class Control(NamedTuple):
    """Who gives the right of way. `kind` is `signal` or `right of way`."""

    kind: str
    name: str
    origin: Origin
    net: Path
    signals: ET.Element  # programmes beside the network's own


class DriverModel(NamedTuple):
    """Settings of SUMO's Krauss model."""

    name: str
    tau: float
    sigma: float
    headway: float  # between the rear bumpers of usual vehicles at v_max


def drivers_for(scenario: Scenario) -> list[DriverModel]:
    """Return SUMO's default driver, and one that follows at our headway and never dawdles.

    Where our headway is the longer, the default without dawdling is added, so that SUMO has its
    best case too.
    """
    passing = (scenario.vehicle.length + _standstill_gap(scenario)) / scenario.limits.v_max
    tau = max(round(scenario.headway.rear_end - passing, 2), STEP)
    settings = [("default", _DEFAULT_TAU, _DEFAULT_SIGMA), ("matched", tau, 0.0)]
    if tau > _DEFAULT_TAU:
        settings.append(("steady", _DEFAULT_TAU, 0.0))
    return [DriverModel(name, tau, sigma, tau + passing) for name, tau, sigma in settings]


def _standstill_gap(scenario: Scenario) -> float:
    return min(_DEFAULT_GAP, scenario.vehicle.length * 0.6)


class Run(NamedTuple):
    """The traces by vehicle id, what SUMO counted, and people's waits at a kerb."""

    traces: dict[str, Trace]
    collisions: int
    teleports: int
    waits: Sample | None


def drive(scenario: Scenario, control: Control, driver: DriverModel, until: float) -> Run:
    """Run SUMO. Its files stay beside the network, for sumo-gui."""
    origin, directory = control.origin, control.net.parent
    stem = "-".join(f"{control.name} {driver.name}".replace(",", "").split())
    write_xml(_routes(scenario, origin, driver), directory / f"{stem}.rou.xml")
    write_xml(control.signals, directory / f"{stem}.add.xml")
    write_xml(_configuration(scenario, control, stem), directory / f"{stem}.sumocfg")
    samples, statistics, trips = (
        directory / f"{stem}.{suffix}" for suffix in ("csv", "stats.xml", "trips.xml")
    )
    run_program(
        "sumo", directory, "-c", f"{stem}.sumocfg", "--end", round(origin.begin + until),
        "--no-step-log", "--no-warnings", "--precision", 3, "--statistic-output", statistics.name,
        "--tripinfo-output", trips.name, "--tripinfo-output.write-unfinished",
        "--fcd-output", samples.name, "--device.fcd.period", SAMPLE_PERIOD,
        "--fcd-output.attributes", "speed,pos,odometer", "--fcd-output.skip-empty",
        "--person-device.fcd.probability", 0,
    )  # fmt: skip
    traces = _traces(scenario, origin, samples, trips)
    samples.unlink()
    counted = {element.tag: element.attrib for element in ET.parse(statistics).getroot()}
    counts = int(counted["safety"]["collisions"]), int(counted["teleports"]["total"])
    return Run(traces, *counts, waits_in(trips, scenario))


def _configuration(scenario: Scenario, control: Control, stem: str) -> ET.Element:
    """SUMO's own remedy for a jam, which is to teleport, stays on. It favours SUMO."""
    options: dict[str, object] = {
        "net-file": control.net.name,
        "route-files": f"{stem}.rou.xml,{PEOPLE}",
        "additional-files": f"{stem}.add.xml",
        "begin": control.origin.begin,
        "step-length": STEP,
        "step-method.ballistic": "true",
        "default.action-step-length": STEP,
        "extrapolate-departpos": "true",
        # Otherwise a queue in one lane keeps vehicles out of the lanes beside it.
        "eager-insert": "true",
        "pedestrian.striping.dawdling": 0,  # Their speeds are means already.
        "collision.action": "warn",
        "collision.mingap-factor": 0,
        "seed": scenario.seed % 2**31,
        "xml-validation": "never",
    }
    if control.origin.is_rebuilt:
        # Paths that were not drawn for SUMO may lock each other inside the junction.
        options["ignore-junction-blocker"] = _DEADLOCK_SECONDS
    root = ET.Element("configuration")
    for option, value in options.items():
        add_element(root, option, value=value)
    return root


def _add_types(
    root: ET.Element, scenario: Scenario, origin: Origin, driver: DriverModel
) -> list[str]:
    """Add a type for each body, limits and class of the arrivals. Return each arrival's."""
    classes = {name: route.vehicle_class for name, route in origin.routes.items()}
    kinds = [(arrival.body, arrival.limits, classes[arrival.path]) for arrival in scenario.arrivals]
    types = {kind: f"type{n}" for n, kind in enumerate(dict.fromkeys(kinds))}
    for (body, own, vehicle_class), name in types.items():
        limits = scenario.limits.for_vehicle(own)
        add_element(
            root,
            "vType",
            id=name,
            vClass=vehicle_class,
            **body._asdict(),
            minGap=_standstill_gap(scenario),
            accel=limits.u_max,
            decel=-limits.u_min,
            maxSpeed=limits.v_max,
            speedDev=0,
            tau=driver.tau,
            sigma=driver.sigma,
            sigmaStep=1,  # the default driver dawdles as at SUMO's default step
        )
    return [types[kind] for kind in kinds]


def _routes(scenario: Scenario, origin: Origin, driver: DriverModel) -> ET.Element:
    root = ET.Element("routes")
    types = _add_types(root, scenario, origin, driver)
    is_drawn = scenario.network is not None and scenario.network.drawing is not None
    # Vehicles go by number, as SUMO forbids many characters in an id.
    for number, arrival in enumerate(scenario.arrivals):
        _, edges, skip, short, lane = origin.routes[arrival.path]
        # On a real map's short edges, a set speed would keep SUMO's vehicles out of every queue.
        is_free = arrival.speed and lane is None and not is_drawn
        vehicle = add_element(
            root,
            "vehicle",
            id=number,
            type=types[number],
            depart=f"{origin.begin + arrival.time:.3f}",
            departLane="best" if lane is None else lane,
            departPos=f"{skip + arrival.body.length:.3f}" if skip or lane is not None else "base",
            arrivalPos=f"{-short:.3f}" if short else "max",
            departSpeed="max" if is_free else f"{arrival.speed:.3f}",
        )
        add_element(vehicle, "route", edges=" ".join(edges))
    return root


def _traces(scenario: Scenario, origin: Origin, file: Path, trips: Path) -> dict[str, Trace]:
    samples: dict[str, array[float]] = defaultdict(lambda: array("d"))
    with file.open(newline="") as stream:
        for row in csv.DictReader(stream, delimiter=";"):
            samples[row["vehicle_id"]].extend([float(row[column]) for column in _SAMPLED])
    infos = (info.attrib for info in ET.parse(trips).iter("tripinfo"))
    ends = {info["id"]: info for info in infos if float(info["arrival"]) >= 0}
    lengths, traces = {path.id: path.length for path in scenario.paths}, {}
    for number, values in samples.items():
        arrival = scenario.arrivals[int(number)]
        times, speeds, fronts, odometer = np.array(values).reshape(-1, 4).T
        trace = Trace(times, fronts[0] - arrival.body.length + odometer - odometer[0], speeds)
        if origin.routes[arrival.path].lane is None:  # A rebuilt map has the path's own metres.
            trace = _on_route(trace, ends.get(number), lengths[arrival.path])
        traces[arrival.id] = trace._replace(times=trace.times - origin.begin)
    return traces


def _on_route(trace: Trace, end: Mapping[str, str] | None, length: float) -> Trace:
    """Return a trace in the route's positions. SUMO's lengths differ a little from its shapes'."""
    times, positions, speeds = trace.times, trace.positions - trace.positions[0], trace.speeds
    if end is None:
        return Trace(times, np.minimum(positions, length * (1 - 1e-3)), speeds)
    positions = np.minimum(positions / max(float(end["routeLength"]), 1e-9), 1 - 1e-3) * length
    last = max(float(end["arrival"]), times[-1] + 1e-3), length, float(end["arrivalSpeed"])
    return Trace(*(np.append(*each) for each in zip((times, positions, speeds), last, strict=True)))
