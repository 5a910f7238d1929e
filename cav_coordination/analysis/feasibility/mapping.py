"""Ask the sweep and the planners about each entry time and speed of a grid."""

import math
from collections.abc import Sequence

import numpy as np
from tqdm import tqdm

from ...conflicts.area import Area
from ...motion.limits import Body
from ...motion.trip import Trip
from ...protocol.single_plan import ControlZone, zone_of
from ...scenario.scenario import Scenario
from .asking import Panel
from .domain import Domain
from .grid import USUAL_GRID, Grid
from .truth.lattice import lattice_for
from .truth.sweep import reachable_entries

# As a share of the time from rest to full speed. Bodies keep vehicles apart where headways do not.
_LEAST_HEADWAY = 0.2
# What the CSV keeps, so that a row gives `cav plan` the very same entry.
_TIME_DECIMALS, _SPEED_DECIMALS = 5, 6
_FINER = 4


def map_domain(
    scenario: Scenario,
    against: Sequence[Trip],
    path: str,
    grid: Grid = USUAL_GRID,
    body: Body | None = None,
    exhaustive: bool = False,
) -> Domain:
    """Return the domain of a path's first control zone, among whole trips."""
    zone = zone_of(scenario, path, body)
    return map_zone(zone, zone.traffic(against), grid, exhaustive)


def map_zone(
    zone: ControlZone,
    against: Sequence[Trip],
    grid: Grid = USUAL_GRID,
    exhaustive: bool = False,
    progress: bool = False,
) -> Domain:
    """Return where a trajectory exists from the zone's entry, and where each planner finds one."""
    scenario, limits = zone.scenario, zone.scenario.limits
    intersection, path, body = zone.geometry, zone.path, zone.body
    problem = zone.problem((), 0.0, limits.v_max)
    zone_entries = _zone_entries(zone.area, against)
    headway = max(scenario.headway.rear_end, _LEAST_HEADWAY * problem.time_unit)
    begin, end = grid.time_range([time for _, time, _ in zone_entries], headway)

    lattice, finer = (lattice_for(limits, problem.end - problem.position, k) for k in (1, _FINER))
    steps = grid.entry_steps(lattice, end - begin)
    rows = grid.speed_rows(lattice, zone.top_entry_speed)
    times = [round(begin + step * lattice.step, _TIME_DECIMALS) for step in steps]
    speeds = lattice.speeds[rows].round(_SPEED_DECIMALS).clip(limits.v_min, limits.v_max)
    against = _within_reach(zone, against, begin, end)
    exists = reachable_entries(intersection, path, body, against, lattice, begin, steps)[:, rows]

    panel = Panel(zone)
    found = {name: np.zeros_like(exists) for name in panel.names}
    bar = tqdm(times, unit=" entry times", disable=None if progress else True, leave=False)
    for column, time in enumerate(bar):
        near = _within_reach(zone, against, time, time)
        for row, speed in enumerate(speeds.tolist()):
            if exhaustive:
                serving = panel.ask_each(near, time, speed)
            else:
                serving = panel.ask(near, time, speed, exists[column, row])
            for name in serving:
                found[name][column, row] = True
        if (exists[column] & ~np.any([flags[column] for flags in found.values()], axis=0)).any():
            # The gap may be too narrow by less than the lattice resolves.
            closer = reachable_entries(intersection, path, body, near, finer, time, [0])
            exists[column] = closer[0, rows * _FINER]
    lane_entries = [
        (time, speed)
        for other, time, speed in zone_entries
        if begin <= time <= end and zone.area.lanes[zone.leg] == zone.area.lanes[other]
    ]
    return Domain(path, np.array(times), speeds, exists, found, lane_entries, zone.area.name)


def _zone_entries(area: Area, trips: Sequence[Trip]) -> list[tuple[str, float, float]]:
    """Return the leg, time and speed of each trip's entry into its control zone."""
    entering = [trip for trip in trips if trip.path in area.legs and area.legs[trip.path].zone]
    times = (trip.trajectory.time_at(area.legs[trip.path].zone_start) for trip in entering)
    return [
        (trip.path, time, trip.trajectory.state(time)[1])
        for trip, time in zip(entering, times, strict=True)
        if time < math.inf
    ]


def _within_reach(
    zone: ControlZone, trips: Sequence[Trip], first: float, last: float
) -> list[Trip]:
    """Return the trips that can matter to a vehicle that enters between these times."""
    memory, crawl = zone.geometry.memory, (zone.end - zone.begin) / zone.scenario.limits.v_min
    since, until = first - memory, last + crawl + memory
    return [
        trip for trip in trips if since <= trip.trajectory.end and trip.trajectory.start <= until
    ]
