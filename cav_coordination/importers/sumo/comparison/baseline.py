"""A scenario's arrivals driven by SUMO, under one control and one kind of driver."""

from __future__ import annotations

import csv
import xml.etree.ElementTree as ET
from array import array
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import repeat
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ....scenario.scenario import Arrival, Scenario
from ..site import Phase
from ..tools import add_element, parse_time, run_program, write_xml
from .measures import SAMPLE_PERIOD, Trace
from .rebuilt_network import JUNCTION, Rebuilt
from .signals import MIN_GREEN, is_green

STEP = 0.25

_DEFAULT_TAU, _DEFAULT_SIGMA, _DEFAULT_GAP = 1.0, 0.5, 2.5
_MAX_GREEN = 50.0  # netconvert's, for actuated signals
_DEADLOCK_SECONDS = 60
_CAR = "passenger"


class Control(NamedTuple):
    """Who gives the right of way. `logic` is SUMO's type of signal, or None for no signal."""

    name: str
    network: Rebuilt
    logic: str | None = None
    phases: Sequence[Phase] = ()


class Driver(NamedTuple):
    """Settings of SUMO's Krauss model."""

    name: str
    tau: float
    sigma: float
    headway: float  # between the rear bumpers of usual vehicles at v_max


def drivers_for(scenario: Scenario) -> list[Driver]:
    """Return SUMO's default driver, and one that follows at our headway and never dawdles.

    Where our headway is the longer, the default without dawdling is added, so that SUMO has its
    best case too.
    """
    passing = (scenario.vehicle.length + _standstill_gap(scenario)) / scenario.limits.v_max
    tau = max(round(scenario.headway.rear_end - passing, 2), STEP)
    settings = [("default", _DEFAULT_TAU, _DEFAULT_SIGMA), ("matched", tau, 0.0)]
    if tau > _DEFAULT_TAU:
        settings.append(("steady", _DEFAULT_TAU, 0.0))
    return [Driver(name, tau, sigma, tau + passing) for name, tau, sigma in settings]


def _standstill_gap(scenario: Scenario) -> float:
    return min(_DEFAULT_GAP, scenario.vehicle.length * 0.6)


class Run(NamedTuple):
    """The traces by vehicle id, SUMO's count of collisions, and people's mean wait at a kerb."""

    traces: dict[str, Trace]
    collisions: int
    kerb_wait: float | None = None


def drive(scenario: Scenario, control: Control, driver: Driver, until: float) -> Run:
    """The run's `.sumocfg` stays beside the network, for sumo-gui."""
    net = control.network.file
    stem = "-".join(f"{control.name} {driver.name}".replace(",", "").split())
    write_xml(_routes(scenario, control.network, driver), net.with_name(f"{stem}.rou.xml"))
    write_xml(_programme(control), net.with_name(f"{stem}.add.xml"))
    options = {"time-to-teleport": -1, "ignore-junction-blocker": _DEADLOCK_SECONDS}
    return run_sumo(scenario, net, stem, until, options)


def run_sumo(
    scenario: Scenario, net: Path, stem: str, until: float, options: Mapping[str, object]
) -> Run:
    """Run `<stem>.rou.xml` and `<stem>.add.xml`, which lie beside the network."""
    directory = net.parent
    samples, statistics = directory / f"{stem}.csv", directory / f"{stem}.stats.xml"
    configuration = ET.Element("configuration")
    for option, value in {
        "net-file": net.name,
        "route-files": f"{stem}.rou.xml",
        "additional-files": f"{stem}.add.xml",
        "step-length": STEP,
        "step-method.ballistic": "true",
        "default.action-step-length": STEP,
        "extrapolate-departpos": "true",
        # Otherwise a queue in one lane keeps vehicles out of the lanes beside it.
        "eager-insert": "true",
        **options,
        "collision.action": "warn",
        "collision.mingap-factor": 0,
        "seed": scenario.seed % 2**31,
        "xml-validation": "never",
    }.items():
        add_element(configuration, option, value=value)
    write_xml(configuration, directory / f"{stem}.sumocfg")
    run_program(
        "sumo", directory, "-c", f"{stem}.sumocfg", "--end", round(until), "--no-step-log",
        "--no-warnings", "--precision", 3, "--statistic-output", statistics.name,
        "--fcd-output", samples.name, "--device.fcd.period", SAMPLE_PERIOD,
        "--fcd-output.attributes", "speed,pos,odometer", "--fcd-output.skip-empty",
        "--person-device.fcd.probability", 0,
    )  # fmt: skip
    traces = _traces(samples, scenario.arrivals)
    samples.unlink()
    safety = next(ET.parse(statistics).iter("safety"))
    return Run(traces, int(safety.attrib["collisions"]))


def add_types(
    root: ET.Element, scenario: Scenario, driver: Driver, classes: Iterable[str]
) -> list[str]:
    """Add a type for each body, limits and class of the arrivals. Return each arrival's."""
    kinds = [
        (it.body, it.limits, name) for it, name in zip(scenario.arrivals, classes, strict=False)
    ]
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


def _routes(scenario: Scenario, network: Rebuilt, driver: Driver) -> ET.Element:
    root = ET.Element("routes")
    types = add_types(root, scenario, driver, repeat(_CAR))
    # Vehicles go by number, as SUMO forbids many characters in an id.
    for number, arrival in enumerate(scenario.arrivals):
        source, target = network.lanes[arrival.path]
        vehicle = add_element(
            root,
            "vehicle",
            id=number,
            type=types[number],
            depart=f"{arrival.time:.3f}",
            departLane=source.number,
            departPos=arrival.body.length,
            departSpeed=f"{arrival.speed:.3f}",
        )
        add_element(vehicle, "route", edges=f"{source.edge} {target.edge}")
    return root


def _programme(control: Control) -> ET.Element:
    root = ET.Element("additional")
    if control.logic:
        logic = add_element(root, "tlLogic", id=JUNCTION, type=control.logic, programID="compared")
        for phase in control.phases:
            element = add_element(logic, "phase", **phase._asdict())
            if control.logic != "static":
                actuate(element)
    return root


def actuate(phase: ET.Element) -> None:
    """Let a green phase be cut short or drawn out, unless it has such bounds already."""
    duration = parse_time(phase.attrib["duration"])
    if is_green(Phase(duration, phase.attrib["state"])):
        phase.attrib.setdefault("minDur", str(min(MIN_GREEN, duration)))
        phase.attrib.setdefault("maxDur", str(max(_MAX_GREEN, duration)))


def _traces(file: Path, arrivals: Sequence[Arrival]) -> dict[str, Trace]:
    samples: dict[str, array[float]] = defaultdict(lambda: array("d"))
    with file.open(newline="") as stream:
        rows = csv.reader(stream, delimiter=";")
        header = next(rows, [])
        if header:
            name = header.index("vehicle_id")
            wanted = ("timestep_time", "vehicle_speed", "vehicle_pos", "vehicle_odometer")
            columns = [header.index(column) for column in wanted]
            for row in rows:
                samples[row[name]].extend([float(row[column]) for column in columns])
    traces = {}
    for number, values in samples.items():
        arrival = arrivals[int(number)]
        times, speeds, fronts, odometer = np.array(values).reshape(-1, 4).T
        positions = fronts[0] - arrival.body.length + odometer - odometer[0]
        traces[arrival.id] = Trace(times, positions, speeds)
    return traces
