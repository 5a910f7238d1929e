"""Steps SUMO through a period and notes what each vehicle does. It runs in a process of its own."""

import math
import pickle
import sys
import xml.etree.ElementTree as ET
from array import array
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...motion.limits import Body, OwnLimits
from .fleet import Powertrain
from .people_watcher import PeopleWatcher, Walked
from .tools import sumo_module
from .vehicle_classes import MOTOR_CLASSES

RESULT = "run.pickle"
MOST_VEHICLES = 1_000_000

_SAMPLE_PERIOD = 0.5
# After the last departure SUMO runs on for as long as the demand lasted, and at least this long.
LEAST_DRAIN = 1800.0
_PATIENCE = 3  # times that, for the run as it is today
_LONGEST_LULL = 1e7


@dataclass
class Driven:
    """A motor vehicle, as SUMO made it and drove it."""

    id: str
    vehicle_class: str
    body: Body
    limits: OwnLimits
    depart: float  # as intended
    position: float  # of its front on the first edge
    speed: float
    edges: tuple[str, ...]
    arrival_position: float | None = None  # once it has arrived
    # Rows of time, metres driven and speed. The clock stands still at its scheduled stops.
    samples: "array[float]" = field(default_factory=lambda: array("d"))
    type: str = ""
    time_loss: float | None = None  # by SUMO's own measure, with the wait to enter
    route: str = ""
    halted: float = 0.0
    powertrain: Powertrain = field(default_factory=Powertrain)
    teleports: list[int] = field(default_factory=list)  # the last row of `samples` before each


@dataclass
class PlainRun:
    """The vehicles that were to depart in the period."""

    vehicles: dict[str, Driven] = field(default_factory=dict)
    people: dict[str, Walked] = field(default_factory=dict)
    other_classes: Counter[str] = field(default_factory=Counter)
    until: float = 0.0
    step: float = 1.0
    collisions: int = 0
    teleports: int = 0
    discarded: int = 0
    tau: float = math.nan  # the commonest type's tau
    gap: float = math.nan  # its length and its gap at a standstill


class _Watcher:
    def __init__(self, sumo: Any, end: float) -> None:
        self._sumo, self._end, self.run = sumo, end, PlainRun(step=sumo.simulation.getDeltaT())
        self._people = PeopleWatcher(sumo, end)
        self.run.people = self._people.people
        self._driving: dict[str, Driven] = {}
        self._drivers: Counter[tuple[float, float]] = Counter()
        self._first, self._last = math.inf, sumo.simulation.getTime()

    def watch(self) -> None:
        simulation, sampled = self._sumo.simulation, -math.inf
        step, waiting = self.run.step, set(simulation.getLoadedIDList())
        while not self._is_over(now := simulation.getTime()):
            self._sumo.simulationStep()
            for name in simulation.getArrivedIDList():
                self._driving.pop(name, None)
            waiting.update(simulation.getLoadedIDList())
            for name in simulation.getDepartedIDList():
                waiting.discard(name)
                self._departs(name, now)
            for name in self.run.vehicles.keys() & simulation.getStartingTeleportIDList():
                driven = self.run.vehicles[name]
                driven.teleports.append(len(driven.samples) // 3 - 1)
            self._people.watch(now, step)
            if simulation.getDepartedPersonNumber() and now < self._end:
                self._first, self._last = min(self._first, now), now
            if now > self._last + _PATIENCE * max(self._last - self._first, LEAST_DRAIN):
                # Those that cannot get on are cleared away, so that the rest can depart.
                for name in self._sumo.vehicle.getIDList():
                    self._sumo.vehicle.remove(name)
                self._driving.clear()
                self._people.under_way.clear()
            if self._driving and now >= sampled + _SAMPLE_PERIOD - step / 2:
                self._sample(now, min(now - sampled, max(step, _SAMPLE_PERIOD)))
                sampled = self.run.until = now
            self.run.collisions += len(simulation.getCollisions())
            self.run.teleports += simulation.getStartingTeleportNumber()
            so_far = len(self.run.vehicles) + len(self.run.people)
            if so_far + simulation.getMinExpectedNumber() > MOST_VEHICLES:
                sys.exit(
                    f"Error: The demand is over the limit of {MOST_VEHICLES:,} vehicles; choose a "
                    "period with --begin and --end."
                )
        self.run.discarded = len(waiting - set(self._sumo.vehicle.getLoadedIDList()))
        if self._drivers:
            self.run.tau, self.run.gap = self._drivers.most_common(1)[0][0]

    def _is_over(self, now: float) -> bool:
        simulation, vehicle = self._sumo.simulation, self._sumo.vehicle
        if self._driving or self._people.under_way:
            return False
        if now <= self._end:
            is_open_ended = self._end == math.inf and not simulation.getMinExpectedNumber()
            return is_open_ended or now > self._last + _LONGEST_LULL
        waiting = simulation.getPendingVehicles()
        return not any(now - vehicle.getDepartDelay(name) < self._end for name in waiting)

    def _departs(self, name: str, now: float) -> None:
        vehicle = self._sumo.vehicle
        depart = round(vehicle.getDeparture(name) - vehicle.getDepartDelay(name), 3)
        if depart >= self._end:
            vehicle.remove(name)
            return
        self._first, self._last = min(self._first, depart), max(self._last, depart)
        if (vehicle_class := vehicle.getVehicleClass(name)) not in MOTOR_CLASSES:
            self.run.other_classes[vehicle_class] += 1
            return
        first = vehicle.getRouteIndex(name)
        self._driving[name] = self.run.vehicles[name] = driven = Driven(
            name,
            vehicle_class,
            Body(vehicle.getLength(name), vehicle.getWidth(name)),
            OwnLimits(vehicle.getMaxSpeed(name), -vehicle.getDecel(name), vehicle.getAccel(name)),
            depart,
            vehicle.getLanePosition(name),
            max(vehicle.getSpeed(name), 0.0),
            vehicle.getRoute(name)[first:],
            type=vehicle.getTypeID(name),
            route=vehicle.getRouteID(name),
            powertrain=Powertrain(vehicle.getEmissionClass(name)),
        )
        driven.samples.extend((now, 0.0, driven.speed))
        self._drivers[vehicle.getTau(name), driven.body.length + vehicle.getMinGap(name)] += 1

    def _sample(self, now: float, elapsed: float) -> None:
        vehicle = self._sumo.vehicle
        for name, driven in self._driving.items():
            speed = vehicle.getSpeed(name)
            if speed <= 0 and vehicle.isStopped(name):
                driven.halted += elapsed
            elif speed >= 0 and now - driven.halted > driven.samples[-3]:  # Else it is teleporting.
                metres = max(vehicle.getDistance(name), driven.samples[-2])
                driven.samples.extend((now - driven.halted, metres, speed))
            if (route := vehicle.getRouteID(name)) != driven.route:
                edges = vehicle.getRoute(name)
                first = edges.index(driven.edges[0]) if driven.edges[0] in edges else 0
                driven.route, driven.edges = route, edges[first:]


def _note_arrivals(run: PlainRun, file: str) -> None:
    for _, trip in ET.iterparse(file):
        driven = run.vehicles.get(trip.get("id", "")) if trip.tag == "tripinfo" else None
        if driven is not None and not trip.get("vaporized"):
            keys = "arrival", "routeLength", "arrivalSpeed", "arrivalPos"
            time, metres, speed, driven.arrival_position = (float(trip.attrib[key]) for key in keys)
            driven.time_loss = float(trip.attrib["timeLoss"]) + float(trip.attrib["departDelay"])
            if (last := trip.attrib["arrivalLane"].rpartition("_")[0]) in driven.edges:
                driven.edges = driven.edges[: len(driven.edges) - driven.edges[::-1].index(last)]
            before, driven_before, _ = driven.samples[-3:]
            time = max(time - driven.halted, before + 1e-3)
            # It passed its end some time within the last step.
            driven.samples.extend(
                (time, max(metres, driven_before + speed * (time - before)), speed)
            )
        trip.clear()


def main() -> None:
    """Take the period's end and SUMO's arguments from the command line, and write RESULT."""
    sumo = sumo_module("libsumo")
    try:
        sumo.start(["sumo", *sys.argv[2:], "--tripinfo-output", "trips.xml"])
        (watcher := _Watcher(sumo, float(sys.argv[1]))).watch()
        sumo.close()
    except (sumo.TraCIException, sumo.FatalTraCIError) as error:
        sys.exit("Error: " + " ".join(str(error).replace("Process Error", "").split()))
    _note_arrivals(watcher.run, "trips.xml")
    Path(RESULT).write_bytes(pickle.dumps(watcher.run))
