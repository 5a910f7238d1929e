"""Which nodes make up a run, and with which parameters. `cav run` and the launch files share it.

Nothing here imports ROS.
"""

import math
import os
import re
import signal
import time
from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ...conflicts.area import Area
from ...conflicts.compiler.compiler import district_of
from ...conflicts.district import District
from ...errors import InputError
from ...motion.trip import HUMAN
from ...planning.planners import planner_named
from ...road.free_flow import fastest_time
from ...scenario.demand import arrivals_of
from ...scenario.humans import has_humans
from ...scenario.plug_ins import policy_problem
from ...scenario.reading.scenario_file import load_scenario
from ...scenario.reading.yaml_fields import Override
from ...scenario.scenario import Scenario
from ...scenario.timing import timing_of

DEFAULT_INTERSECTION = "/intersection"
SIMULATION = "/sim"  # the root of a simulated test bed's topics and services
CLOCK_START = 1.0  # ROS takes time 0 for "no clock yet"

# Discovery on localhost finds 32 processes, and stays silent about the rest.
MOST_VEHICLE_PROCESSES = 24
MOST_VEHICLES = 500
_MOST_BY_DEFAULT = 120
_MOST_WITH_A_PROCESS_EACH = 8
_MOST_FLEETS_BY_DEFAULT = 4
# Of the free-flow time, for which a trip in congestion is expected to need its node.
_CONGESTION = 3.0

Parameters = Mapping[str, bool | int | float | str]


class ScenarioChoice(NamedTuple):
    """A scenario and overrides, as parameters: empty text and -1 keep the scenario's own."""

    scenario: str
    planner: str = ""
    policy: str = ""
    seed: int = -1
    humans: float = -1.0

    def load(self) -> Scenario:
        """Read the scenario, and apply the overrides."""
        if self.policy and (problem := policy_problem(self.policy)):
            raise InputError(f"policy: {problem}")
        share = Override("humans", str(self.humans), f"humans:={self.humans}")
        scenario = load_scenario(self.scenario, [] if self.humans == -1 else [share])
        scenario = replace(
            scenario,
            planner=self.planner or scenario.planner,
            policy=self.policy or scenario.policy,
            seed=scenario.seed if self.seed < 0 else self.seed,
        )
        planner_named(scenario.planner)
        return scenario

    def parameters(self) -> Parameters:
        """Return node parameters that make this choice from any working directory."""
        file = Path(self.scenario).expanduser()
        return self._replace(
            scenario=str(file.absolute()) if file.is_file() else self.scenario
        )._asdict()


class Process(NamedTuple):
    """One executable of this package. Its exit ends the run, unless it `revives`."""

    executable: str
    name: str
    parameters: Parameters
    namespace: str = "/"
    revivable: bool = False

    @property
    def label(self) -> str:
        """The full name of its first node."""
        return f"{self.namespace.rstrip('/')}/{self.name}"

    def revives(self, returncode: int) -> bool:
        """Say whether to start it again after this exit: it was killed, and can resume."""
        return self.revivable and returncode == -signal.SIGKILL


class RunOptions(NamedTuple):
    """How to run a scenario. 0 vehicles or processes means as many as suit it."""

    speed: float = 1.0
    vehicles: int = 0
    processes: int = 0
    wall_clock: bool = False
    intersection: str = DEFAULT_INTERSECTION


def namespace_of(vehicle: str) -> str:
    """Return the namespace of the vehicle with this id."""
    name = re.sub(r"[^A-Za-z0-9]+", "_", vehicle).strip("_")
    return f"/{name}" if name[:1].isalpha() else f"/cav_{name}".rstrip("_")


def home_of(intersection: str) -> str:
    """Return the namespace of an intersection's nodes. Only the default one has the root."""
    namespace = "/" + intersection.strip("/")
    return "/" if namespace == DEFAULT_INTERSECTION else namespace


def fleet_namespace(number: int, home: str = "/") -> str:
    """Return the namespace of a simulated vehicle node, which makes trip after trip."""
    return f"{home.rstrip('/')}/cav_{number}"


def chosen_areas(district: District, listed: str) -> dict[int, Area]:
    """Return the areas that a list such as `1,4-6` or `area2` names, by their place from 0."""
    areas, numbers = dict(enumerate(district.areas.values())), set[int]()
    for part in listed.split(",") if listed else ():
        span = re.fullmatch(r"(?:area)?(\d{1,9})(?:-(?:area)?(\d{1,9}))?", part.strip(), re.ASCII)
        first, last = (int(span[1]), int(span[2] or span[1])) if span else (0, 0)
        if not 1 <= first <= last <= len(areas):
            raise InputError(
                f"areas: {part!r} is not among the areas of {district.scenario.name}. Give numbers "
                f"from 1 to {len(areas)}, as in 1,4-6; a run's report shows them on the map."
            )
        numbers.update(range(first - 1, last))
    return {number: areas[number] for number in sorted(numbers or areas)}


def clock_step(scenario: Scenario) -> float:
    """Return the simulated seconds between ticks: a proposal is answered within two."""
    timing = timing_of(scenario)
    step = min(timing.lead, timing.heartbeat) / 4
    return step if scenario.testbed is None else min(step, 0.5 / scenario.testbed.control.rate)


def fleet_size(scenario: Scenario) -> int:
    """Return how many vehicle nodes the traffic is likely to need at once."""
    arrivals, timing = arrivals_of(scenario), timing_of(scenario)
    slowest = min((arrival.speed for arrival in arrivals), default=0.0)
    crossing = max(
        fastest_time(path, scenario.limits, scenario.vehicle, slowest) for path in scenario.paths
    )
    busy = _CONGESTION * crossing + timing.notice + timing.silence
    times = [arrival.time for arrival in arrivals if arrival.driver != HUMAN]
    most = max((bisect_right(times, at + busy) - i for i, at in enumerate(times)), default=1)
    return min(most, _MOST_BY_DEFAULT)


def intersection_processes(
    choice: ScenarioChoice, out: Path, scratch: Path, options: RunOptions
) -> list[Process]:
    """Return the processes of a whole run. The recorder exits when the last vehicle has left.

    `scratch` is an empty folder that lasts as long as the run.
    """
    scenario = choice.load()
    _check(scenario, options)
    district_of(scenario)  # A network that cannot run is refused here, and not by every node.
    # Random demand must be the same in every process, so the seed is spelled out.
    shared: Parameters = {
        **choice._replace(seed=scenario.seed).parameters(),
        "intersection": options.intersection,
        "use_sim_time": not options.wall_clock,
        "simulated": True,
    }

    home = home_of(options.intersection)

    def process(executable: str, **own: bool | int | float | str) -> Process:
        return Process(executable, executable, {**shared, **own}, home)

    record = str(out.expanduser().absolute())
    coordinator = process(
        "coordinator",
        journal=str(scratch / "journal.sqlite"),
        journal_sync=False,
        discovery_time=0.0,
    )
    processes = [coordinator._replace(revivable=True)]
    has_people = bool(scenario.pedestrians) or has_humans(scenario)
    if scenario.testbed is None:
        vehicles = options.vehicles or max(fleet_size(scenario), options.processes)
        processes += _fleet(shared, vehicles, options.processes, home)
        # People who heard late of the start would come late.
        demand = process("demand", vehicles=vehicles, listeners=1 + has_people)
        processes += [demand, process("recorder", out=record)]
        people = process("pedestrians")
    else:
        origin = float(math.floor(time.time())) if options.wall_clock else CLOCK_START
        processes += [
            process("vehicle", id=car.id, start_stopped=False)._replace(
                namespace=namespace_of(car.id)
            )
            for car in scenario.testbed.cars
        ]
        processes += [
            process("stand_in", origin=origin),
            process("recorder", out=record, origin=origin),
        ]
        people = process("pedestrians", origin=origin)
    processes += [people] if has_people else []
    if not options.wall_clock:
        clock: Parameters = {
            "speed": float(options.speed),
            "step": clock_step(scenario),
            "wait_for": ",".join(each.label for each in processes),
        }
        processes.append(Process("clock", "clock", clock))
    return [*processes, process("visualizer")]


def _fleet(shared: Parameters, vehicles: int, processes: int, home: str) -> list[Process]:
    if not processes:
        fleets = min(os.cpu_count() or 1, _MOST_FLEETS_BY_DEFAULT)
        processes = vehicles if vehicles <= _MOST_WITH_A_PROCESS_EACH else fleets
    if processes >= vehicles:
        return [
            Process("vehicle", "vehicle", shared, fleet_namespace(number, home), revivable=True)
            for number in range(1, vehicles + 1)
        ]
    edges = [vehicles * index // processes for index in range(processes + 1)]
    return [
        Process(
            "fleet",
            f"fleet_{index + 1}",
            {**shared, "first": edges[index] + 1, "count": edges[index + 1] - edges[index]},
            home,
            revivable=True,
        )
        for index in range(processes)
    ]


def _check(scenario: Scenario, options: RunOptions) -> None:
    if not re.fullmatch(r"/?([A-Za-z_]\w*(/|$))*", options.intersection, re.ASCII):
        raise InputError(
            f"intersection: {options.intersection!r} is no ROS namespace. "
            "Use letters, digits and underscores, such as /north_gate."
        )
    if not 0 < options.speed < math.inf:
        raise InputError(f"speed: {options.speed} must be a number above 0, such as 1 or 5.")
    if options.wall_clock and options.speed != 1:
        raise InputError("speed: the wall clock cannot run faster or slower. Drop one of the two.")
    if not 0 <= options.vehicles <= MOST_VEHICLES:
        raise InputError(f"vehicles: {options.vehicles} must be from 1 to {MOST_VEHICLES}.")
    if not 0 <= options.processes <= MOST_VEHICLE_PROCESSES:
        raise InputError(
            f"processes: {options.processes} must be from 1 to {MOST_VEHICLE_PROCESSES}, as DDS "
            "finds only 32 processes on one machine. Each can hold many vehicles."
        )
    if scenario.testbed is None:
        if not arrivals_of(scenario):
            raise InputError(f"{scenario.name}: there is no traffic. Add `demand` or `arrivals`.")
        return
    cars = scenario.testbed.cars
    if options.vehicles or options.processes:
        raise InputError(
            f"{scenario.name}: each of `testbed.cars` is one vehicle process. "
            "Drop the vehicles and processes options."
        )
    if len(cars) > MOST_VEHICLE_PROCESSES:
        raise InputError(
            f"{scenario.name}: `testbed.cars` has {len(cars)} cars, and one machine runs at most "
            f"{MOST_VEHICLE_PROCESSES} as nodes. Use fewer, or `cav sim`."
        )
    if len({namespace_of(car.id) for car in cars}) < len(cars):
        raise InputError(
            f"{scenario.name}: two ids in `testbed.cars` give one ROS namespace. "
            "Make them differ in their letters or digits."
        )
