"""A scenario from one junction of a SUMO network and the demand that crosses it."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from ...errors import InputError
from ...motion.limits import Limits
from ...scenario.reading.arrivals_file import MAX_TIME
from ...scenario.reading.physics import PathPhysics
from ...scenario.reading.spelling import quoted
from ...scenario.scenario import Arrival, Headway, Scenario
from .demand import routed_demand
from .departures import Departure
from .lane_choice import choose_lanes
from .movements import Movement, Stretch, trace_movements
from .network import Network, admits, connections_at, find_junction
from .origin import Origin
from .route_files import RouteFiles
from .site import Phase, Site
from .vehicle_classes import MOTOR_CLASSES, ROAD_CLASSES

# SUMO's passenger car: its acceleration and braking, and about the time between two of them that
# follow at 50 km/h (tau 1 s, plus 7.5 m of length and gap).
U_MIN, U_MAX = -4.5, 2.6
HEADWAY = Headway(rear_end=1.5, lateral=0.75)
V_MIN = 2.0
_APPROACH, _LEAD_IN, _EXIT = 120.0, 30.0, 50.0


@dataclass(frozen=True)
class Imported:
    """The result, with what was left out (counts by cause) and what was changed."""

    scenario: Scenario
    site: Site | Origin  # of one junction, or of a whole network
    begin: float
    left_out: Counter[str]
    notes: list[str]


class _Passage(NamedTuple):
    departure: Departure
    upstream: list[Any]  # the edges driven so far, the entry edge last
    onward: Any


def import_junction(
    network: Network,
    junction_id: str,
    route_files: Sequence[Path] = (),
    additional_files: Sequence[Path] = (),
    *,
    begin: float | None = None,
    end: float | None = None,
    approach: float | None = None,
    seed: int = 0,
) -> Imported:
    """Import the vehicles that depart in [begin, end). Times count from `begin`."""
    junction = find_junction(network, junction_id)
    demand = routed_demand(network, route_files, additional_files, begin, end, seed)
    vehicles, files, begin, _, left_out, notes = demand
    passages = _passages(vehicles, junction, left_out, notes)
    connections = _used_connections(network, junction, passages, left_out)
    fastest = max(each.getFromLane().getSpeed() for each in connections)
    stopping = fastest**2 / (-2 * U_MIN)
    if approach is None:
        approach = max(_APPROACH, 10.0 * math.ceil(2 * stopping / 10))
    elif approach < stopping:
        raise InputError(
            f"--approach {approach:g} is too short to stop in from {fastest:g} m/s; "
            f"give at least {math.ceil(stopping)}"
        )
    movements = trace_movements(network, connections, Stretch(approach, _LEAD_IN, _EXIT), notes)
    scenario = _scenario(network.file.name.split(".")[0], movements, seed)
    arrivals = _arrivals(passages, movements, scenario, begin, left_out)
    if route_files and not arrivals:
        raise InputError(
            f"{route_files[0]}: no motor vehicle crosses junction {quoted(junction.getID())} "
            f"in the period. {demand.account()} Check --junction, --begin and --end."
        )
    if arrivals:
        notes.append(
            f"Every vehicle has a car's limits ({U_MIN:g} to {U_MAX:g} m/s^2) and comes at its "
            "lane's speed; from its type only the size and class are taken."
        )
    usual = Counter(arrival.body for arrival in arrivals).most_common(1)
    body = usual[0][0] if usual else MOTOR_CLASSES["passenger"]
    site = Site(
        {each.path.id: each.link for each in movements},
        _signal(network, files, connections),
        network.lefthand,
        junction.getID(),
        tuple(junction.getCoord()),
    )
    return Imported(
        replace(scenario, arrivals=arrivals, vehicle=body), site, begin, +left_out, notes
    )


def _passages(
    vehicles: list[tuple[Departure, list[Any]]],
    junction: Any,
    left_out: Counter[str],
    notes: list[str],
) -> list[_Passage]:
    passages = []
    again = halting = 0
    for vehicle, edges in vehicles:
        turns = [i for i, (edge, _) in enumerate(pairwise(edges)) if edge.getToNode() is junction]
        left_out["vehicles that do not cross this junction"] += not turns
        again += len(turns) > 1
        owners = filter(None, (vehicle.entry, vehicle.route))
        halting += bool(turns) and any(owner.children("stop") for owner in owners)
        for lap, index in enumerate(turns, start=1):
            # SUMO allows no "|" in an id, so this clashes with none.
            named = vehicle._replace(id=f"{vehicle.id}|{lap}") if lap > 1 else vehicle
            passages.append(_Passage(named, edges[: index + 1], edges[index + 1]))
    if again:
        notes.append(f"{again} vehicles cross more than once; each crossing is an arrival.")
    if halting:
        notes.append(f"{halting} vehicles have scheduled stops; they do not halt for them.")
    return passages


def _used_connections(
    network: Network, junction: Any, passages: list[_Passage], left_out: Counter[str]
) -> list[Any]:
    """Return the roads' connections, and others only where a motor vehicle has no road to take."""
    connections = connections_at(junction)
    used = {each for each in connections if admits(each, ROAD_CLASSES)}
    roads = set(used)
    for source, target, name in {
        (each.upstream[-1], each.onward, each.departure.vehicle_class) for each in passages
    }:
        ways = {each for each in source.getOutgoing()[target] if admits(each, [name])}
        used |= set() if ways & roads else ways
    left_out["connections of footways, cycle lanes and tracks"] += len(connections) - len(used)
    if not used:
        raise InputError(
            f"{network.file}: no road for motor vehicles leads through junction "
            f"{quoted(junction.getID())}; without --junction the candidates are listed"
        )
    return [each for each in connections if each in used]


def _scenario(name: str, movements: list[Movement], seed: int) -> Scenario:
    speeds = [part.speed for each in movements for part in each.path.speed_limits]
    limits = Limits(min(V_MIN, min(speeds) / 2), max(speeds), U_MIN, U_MAX)
    paths = tuple(
        replace(path, speed_limits=tuple(p for p in path.speed_limits if p.speed < limits.v_max))
        for path in (each.path for each in movements)
    )
    return Scenario(name, paths, limits, HEADWAY, planner="spline", seed=seed)


def _arrivals(
    passages: list[_Passage],
    movements: list[Movement],
    scenario: Scenario,
    begin: float,
    left_out: Counter[str],
) -> tuple[Arrival, ...]:
    between: dict[tuple[Any, Any], list[Movement]] = {}
    for each in movements:
        between.setdefault((each.connection.getFrom(), each.connection.getTo()), []).append(each)
    wanted = []
    for vehicle, upstream, onward in passages:
        ways = between.get((upstream[-1], onward), [])
        options = [each for each in ways if admits(each.connection, [vehicle.vehicle_class])]
        if not options:
            left_out["vehicles whose class may not make their turn"] += 1
            continue
        time = vehicle.time - begin + _time_to_map(upstream, options[0].link.enters)
        if time > MAX_TIME:
            vehicle.entry.refuse(f"departs over {MAX_TIME:g} s after the beginning; give --end")
        wanted.append((round(time, 3), vehicle.id, vehicle.body, options))
    wanted.sort(key=lambda each: each[:2])
    chosen = choose_lanes(
        [each[0] for each in wanted], [each[3] for each in wanted], scenario.headway.rear_end
    )
    speeds = {
        path.id: math.floor(PathPhysics(path, scenario).top_entry_speed * 100 + 1e-9) / 100
        for path in scenario.paths
    }
    return tuple(
        Arrival(name, time, movement.path.id, speeds[movement.path.id], body)
        for (time, name, body, _), movement in zip(wanted, chosen, strict=True)
    )


def _time_to_map(upstream: list[Any], mapped: float) -> float:
    """Return the free driving time from departure until `mapped` metres before the stop line."""
    seconds = 0.0
    for edge in reversed(upstream):
        seconds += max(edge.getLength() - mapped, 0.0) / max(edge.getSpeed(), 0.1)
        mapped = max(mapped - edge.getLength(), 0.0)
    return seconds


def _signal(network: Network, files: RouteFiles, connections: list[Any]) -> tuple[Phase, ...]:
    """Return the programme that SUMO would start with: the last one loaded."""
    name = next((each.getTLSID() for each in connections if each.getTLSID()), None)
    if name is None:
        return ()
    if name in files.signals and (given := files.signals[name].children("phase")):
        phases = [Phase(each.number("duration"), each.element.get("state", "")) for each in given]
    else:
        programmes = list(network.net.getTLS(name).getPrograms().values())
        own = programmes[-1].getPhases() if programmes else []
        phases = [Phase(float(each.duration), each.state) for each in own]
    return tuple(phase for phase in phases if phase.duration > 0)
