"""A scenario's arrivals driven by SUMO, under one control and one kind of driver."""

import pickle
import sys
import xml.etree.ElementTree as ET
from array import array
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ....motion.limits import OwnLimits
from ....motion.trip import HUMAN
from ....road import path as road
from ....road.free_flow import free_flow_on
from ....scenario.comfort import comfort_limits
from ....scenario.humans import has_humans
from ....scenario.scenario import Arrival, Scenario
from ..origin import Origin
from ..tools import add_element, find_program, run_command, write_xml
from . import autopilot
from .measures import SAMPLE_PERIOD, Sample, Trace
from .people import waits_in

STEP = 0.25
PEOPLE = "people.rou.xml"
AUTOMATED, MIXED = "automated", "mixed"

_DEFAULT_TAU, _DEFAULT_SIGMA, _DEFAULT_GAP = 1.0, 0.5, 2.5
_DEADLOCK_SECONDS = 60
_ALIKE = 0.05  # seconds between two drivers' tau, within which one run stands for both
_ANY_LIMIT = 10  # A speed factor at which no lane's limit binds. The autopilot keeps the path's.
_SAMPLED = "id", "speed", "pos", "odometer", "x", "y"
_PILOT = sys.executable, "-c", f"from {autopilot.__name__} import main; main()"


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
    gap: float  # at a standstill


def drivers_for(scenario: Scenario) -> list[DriverModel]:
    """Return each kind of driver; where there are humans, only the scenario's own mix."""
    return [mixed_driver(scenario)] if has_humans(scenario) else _unmixed(scenario)


def default_driver(scenario: Scenario) -> DriverModel:
    """Return SUMO's default driver, who stands for a human."""
    return _unmixed(scenario)[0]


def mixed_driver(scenario: Scenario) -> DriverModel:
    """Return the automated vehicles' settings, for a run in which humans keep their own."""
    return _unmixed(scenario)[-1]._replace(name=MIXED)


def _driver_of(arrival: Arrival, scenario: Scenario, driver: DriverModel) -> DriverModel:
    if driver.name != MIXED:
        return driver
    return default_driver(scenario) if arrival.driver == HUMAN else driver._replace(name=AUTOMATED)


def _unmixed(scenario: Scenario) -> list[DriverModel]:
    """Return SUMO's default driver, and one that follows at our headway and never dawdles.

    Where our headway is the longer, the default without dawdling is added, so that SUMO has its
    best case too. The last is no driver, but a vehicle that is automated as ours are.
    """
    length, headway = scenario.vehicle.length, scenario.headway.rear_end
    gap = min(_DEFAULT_GAP, length * 0.6)
    passing = (length + gap) / scenario.limits.v_max
    tau = max(round(headway - passing, 2), STEP)
    settings = [("default", _DEFAULT_TAU, _DEFAULT_SIGMA), ("matched", tau, 0.0)]
    if tau > _DEFAULT_TAU + _ALIKE:
        settings.append(("steady", _DEFAULT_TAU, 0.0))
    drivers = [DriverModel(name, tau, sigma, tau + passing, gap) for name, tau, sigma in settings]
    close = max(2 * scenario.margins.tracking, length / 10)
    return [*drivers, DriverModel(AUTOMATED, tau, 0.0, headway, close)]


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
    program: tuple[str, ...] = (find_program("sumo"),)
    speeds = [arrival.speed for arrival in scenario.arrivals]
    if driver.name in (AUTOMATED, MIXED):
        orders = _orders(scenario, origin, driver, until)
        (directory / f"{stem}.pickle").write_bytes(pickle.dumps(orders))
        program = *_PILOT, f"{stem}.pickle"
        for number, car in orders.cars.items():
            speeds[number] = car.entry_speed
    write_xml(_routes(scenario, origin, driver, speeds), directory / f"{stem}.rou.xml")
    write_xml(control.signals, directory / f"{stem}.add.xml")
    write_xml(_configuration(scenario, control, stem), directory / f"{stem}.sumocfg")
    samples, statistics, trips = (
        directory / f"{stem}.{suffix}" for suffix in ("csv", "stats.xml", "trips.xml")
    )
    run_command(
        "sumo", directory, *program, "-c", f"{stem}.sumocfg", "--end", round(origin.begin + until),
        "--no-step-log", "--no-warnings", "--precision", 3, "--statistic-output", statistics.name,
        "--tripinfo-output", trips.name, "--tripinfo-output.write-unfinished",
        "--fcd-output", samples.name, "--device.fcd.period", SAMPLE_PERIOD,
        "--fcd-output.attributes", ",".join(_SAMPLED), "--fcd-output.skip-empty",
        "--person-device.fcd.probability", 0,
    )  # fmt: skip
    traces = _traces(scenario, origin, samples, trips)
    samples.unlink()
    (directory / f"{stem}.pickle").unlink(missing_ok=True)
    counted = {element.tag: element.attrib for element in ET.parse(statistics).getroot()}
    counts = int(counted["safety"]["collisions"]), int(counted["teleports"]["total"])
    return Run(traces, *counts, waits_in(trips, scenario))


def _orders(
    scenario: Scenario, origin: Origin, driver: DriverModel, until: float
) -> autopilot.Orders:
    """Each vehicle may drive the fastest run that keeps our limits and comfort, but for jerk."""
    paths = {path.id: path for path in scenario.paths}

    @cache
    def course(name: str, own: OwnLimits) -> autopilot.Course:
        flow = free_flow_on(paths[name], comfort_limits(scenario, own), scenario.vehicle)
        squares = array("d", (flow.top_speed(at) ** 2 for at in flow.positions.tolist()))
        return autopilot.Course(_line(paths[name], origin), array("d", flow.positions), squares)

    cars = {}
    for number, arrival in enumerate(scenario.arrivals):
        if _driver_of(arrival, scenario, driver).name == AUTOMATED:
            own, skip = course(arrival.path, arrival.limits), origin.routes[arrival.path].skip
            speed = min(arrival.speed, own.top_speed(0.0))
            cars[number] = autopilot.Car(own, arrival.body.length, skip, speed)
    spacing = scenario.vehicle.length + driver.gap
    return autopilot.Orders(cars, driver.headway, spacing, origin.begin + until)


def motion_options(scenario: Scenario) -> dict[str, object]:
    """Return how SUMO moves vehicles and counts collisions, under any control."""
    return {
        "step-length": STEP,
        "step-method.ballistic": "true",
        "default.action-step-length": STEP,
        "collision.action": "warn",
        "collision.mingap-factor": 0,
        "collision.check-junctions": str(has_humans(scenario)).lower(),
        "seed": scenario.seed % 2**31,
        "xml-validation": "never",
    }


def _configuration(scenario: Scenario, control: Control, stem: str) -> ET.Element:
    """SUMO's own remedy for a jam, which is to teleport, stays on. It favours SUMO."""
    options: dict[str, object] = {
        "net-file": control.net.name,
        "route-files": f"{stem}.rou.xml,{PEOPLE}",
        "additional-files": f"{stem}.add.xml",
        "begin": control.origin.begin,
        "extrapolate-departpos": "true",
        # Otherwise a queue in one lane keeps vehicles out of the lanes beside it.
        "eager-insert": "true",
        "pedestrian.striping.dawdling": 0,  # Their speeds are means already.
        **motion_options(scenario),
    }
    if control.origin.is_rebuilt:
        # Paths that were not drawn for SUMO may lock each other inside the junction.
        options["ignore-junction-blocker"] = _DEADLOCK_SECONDS
    root = ET.Element("configuration")
    for option, value in options.items():
        add_element(root, option, value=value)
    return root


def add_types(
    root: ET.Element, scenario: Scenario, origin: Origin, model: DriverModel
) -> list[str]:
    """Add a type for each body, limits, class and driver of the arrivals. Return each arrival's."""
    classes = {name: route.vehicle_class for name, route in origin.routes.items()}
    kinds = [
        (arrival.body, arrival.limits, classes[arrival.path], _driver_of(arrival, scenario, model))
        for arrival in scenario.arrivals
    ]
    types = {kind: f"type{n}" for n, kind in enumerate(dict.fromkeys(kinds))}
    for (body, own, vehicle_class, driver), name in types.items():
        limits, habits = scenario.limits.for_vehicle(own), {}
        if driver.name == AUTOMATED:
            limits = comfort_limits(scenario, own)
            habits = {"speedFactor": _ANY_LIMIT, "jmTimegapMinor": scenario.headway.lateral}
        add_element(
            root,
            "vType",
            id=name,
            vClass=vehicle_class,
            **body._asdict(),
            minGap=driver.gap,
            accel=limits.u_max,
            decel=-limits.u_min,
            maxSpeed=limits.v_max,
            speedDev=0,
            tau=driver.tau,
            sigma=driver.sigma,
            # It dawdles as at SUMO's default step. That also holds back its pulling away.
            sigmaStep=1 if driver.sigma else STEP,
            **habits,
        )
    return [types[kind] for kind in kinds]


def _routes(
    scenario: Scenario, origin: Origin, driver: DriverModel, speeds: list[float]
) -> ET.Element:
    root = ET.Element("routes")
    types = add_types(root, scenario, origin, driver)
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
            departSpeed="max" if is_free else f"{speeds[number]:.3f}",
        )
        add_element(vehicle, "route", edges=" ".join(edges))
    return root


def _traces(scenario: Scenario, origin: Origin, file: Path, trips: Path) -> dict[str, Trace]:
    header, *lines = file.read_text().splitlines() or [""]
    if not lines:
        return {}
    names = "timestep_time", *(f"vehicle_{key}" for key in _SAMPLED)
    rows = np.loadtxt(lines, delimiter=";", usecols=[*map(header.split(";").index, names)], ndmin=2)
    rows = rows[rows[:, 1].argsort(kind="stable")]
    infos = (info.attrib for info in ET.parse(trips).iter("tripinfo"))
    ends = {int(info["id"]): info for info in infos if float(info["arrival"]) >= 0}
    paths, traces = {path.id: path for path in scenario.paths}, {}
    for own in np.split(rows, np.flatnonzero(np.diff(rows[:, 1])) + 1):
        times, numbers, speeds, fronts, odometer = own.T[:5]
        arrival = scenario.arrivals[number := int(numbers[0])]
        path, length = paths[arrival.path], arrival.body.length
        trace = Trace(times, fronts[0] - length + odometer - odometer[0], speeds)
        if line := _line(path, origin):
            trace, front, found = _on_route(trace, ends.get(number), path.length), length, []
            places, steps = own[:, 5:] @ (1, 1j), np.diff(odometer, prepend=odometer[0])
            for place, step in zip(places.tolist(), steps.tolist(), strict=True):
                found.append(front := line.nearest(front + step, place))
            rears = np.maximum.accumulate(found[1:]) - length
            trace.positions[1 : len(own)] = rears.clip(0.0, path.length * (1 - 1e-3))
        traces[arrival.id] = trace._replace(times=trace.times - origin.begin)
    return traces


def _line(path: road.Path, origin: Origin) -> autopilot.Line | None:
    """A rebuilt map has the path's own metres, and needs none."""
    if origin.routes[path.id].lane is not None:
        return None
    vertices = (path.vertices + origin.centre) @ (1, 1j)
    return autopilot.Line(path.stations.tolist(), vertices.tolist())


def _on_route(trace: Trace, end: Mapping[str, str] | None, length: float) -> Trace:
    """Return a trace in the route's positions. SUMO's lengths differ a little from its shapes'."""
    times, positions, speeds = trace.times, trace.positions - trace.positions[0], trace.speeds
    if end is None:
        return Trace(times, np.minimum(positions, length * (1 - 1e-3)), speeds)
    positions = np.minimum(positions / max(float(end["routeLength"]), 1e-9), 1 - 1e-3) * length
    last = max(float(end["arrival"]), times[-1] + 1e-3), length, float(end["arrivalSpeed"])
    return Trace(*(np.append(*each) for each in zip((times, positions, speeds), last, strict=True)))
