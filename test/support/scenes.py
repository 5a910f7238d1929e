"""Variations on the built-in scenarios, and runs of them in memory."""

from dataclasses import replace
from functools import cache

import numpy as np

from cav_coordination.analysis.check.checker import audit
from cav_coordination.analysis.record.files import Poses, Record
from cav_coordination.analysis.record.format import (
    describe_run,
    describe_showing,
    describe_trip,
    describe_walk,
)
from cav_coordination.analysis.record.writer import expected_trips
from cav_coordination.conflicts.compiler.compiler import district_of
from cav_coordination.road.free_flow import free_flow_on
from cav_coordination.scenario.comfort import comfort_limits
from cav_coordination.scenario.demand import arrivals_of, with_volume
from cav_coordination.scenario.reading.scenario_file import load_scenario
from cav_coordination.simulation.engine import Simulation

builtin = cache(load_scenario)


def area_of(scenario):
    """Return the one area of a single junction."""
    (area,) = district_of(scenario).areas.values()
    return area


def traffic(name, volume, duration, planner="auto", policy="first_come", seed=0, **changes):
    """Return a built-in layout with random demand of this volume per lane and hour."""
    scenario = with_volume(builtin(name), volume)
    demand = replace(scenario.demand, duration=duration)
    return replace(scenario, demand=demand, planner=planner, policy=policy, seed=seed, **changes)


def with_approach(scenario, length):
    """Return the scenario with each path drawn out backwards, to an approach of this length."""

    def lengthened(path):
        start = tuple(map(float, path.point(path.zone_start - length)))
        return replace(path, points=(start, *path.points[1:]), zone_start=float(length))

    return replace(scenario, paths=tuple(map(lengthened, scenario.paths)))


def simulate(scenario, origin=0.0):
    trips = []
    Simulation(scenario, trips.append, origin).run()
    return trips


def fastest_run(scenario, arrival):
    """Return when a vehicle passes each position, if it is alone and as fast as comfort allows."""
    path = next(it for it in scenario.paths if it.id == arrival.path)
    free_flow = free_flow_on(path, comfort_limits(scenario, arrival.limits), scenario.vehicle)
    positions, times, _ = free_flow.sprint(0.0, arrival.speed)
    return lambda at: arrival.time + np.interp(at, positions, times)


def losses(scenario, trips):
    """Return how much later each trip ends than its fastest comfortable run."""
    runs = {it.id: fastest_run(scenario, it) for it in arrivals_of(scenario)}
    return [float(it.trajectory.end - runs[it.id](np.inf)) for it in trips]


def recorded(scenario):
    """Return the record of a run, with its walks and its greens."""
    trips, walks, showings = [], [], []
    Simulation(scenario, trips.append, on_walk=walks.append, on_showing=showings.append).run()
    return record_in_memory(scenario, trips, walks=walks, showings=showings)


def record_in_memory(scenario, trips, poses=(), origin=0.0, unfinished=(), walks=(), showings=()):
    """Return the record of a finished run without writing it. Poses are (time, id, x, y, yaw)."""
    trips, rows = list(trips), list(poses)
    run = describe_run(scenario, expected_trips(scenario)) | {"finished": True}
    table = None
    if rows:
        time, names, x, y, yaw = map(np.array, zip(*rows, strict=True))
        ids, index = np.unique(names, return_inverse=True)
        table = Poses(ids.tolist(), index, time - origin, x, y, yaw)
    lines = [describe_trip(trip, origin) for trip in trips]
    begun = [describe_trip(trip, origin) for trip in unfinished]
    walked = [describe_walk(walk, origin) for walk in walks]
    planning_times = {trip.id: trip.planning_time for trip in trips}
    shown = [describe_showing(showing, origin) for showing in showings]
    return Record(run, lines, table, planning_times, False, begun, walked, shown)


def violations(scenario, trips):
    """Return the independent checker's findings, missing vehicles included."""
    return [str(finding) for finding in audit(record_in_memory(scenario, trips)).violations]
