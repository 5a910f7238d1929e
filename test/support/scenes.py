"""Variations on the built-in scenarios, and runs of them in memory."""

from dataclasses import replace
from functools import cache

from cav_coordination.analysis.check.checker import audit
from cav_coordination.analysis.record.writer import record_in_memory
from cav_coordination.scenario.demand import with_volume
from cav_coordination.scenario.reading.scenario_file import load_scenario
from cav_coordination.simulation.engine import Simulation

builtin = cache(load_scenario)


def traffic(name, volume, duration, planner="auto", policy="first_come", seed=0, **changes):
    """Return a built-in layout with random demand of this volume per lane and hour."""
    scenario = with_volume(builtin(name), volume)
    demand = replace(scenario.demand, duration=duration)
    return replace(scenario, demand=demand, planner=planner, policy=policy, seed=seed, **changes)


def simulate(scenario, origin=0.0):
    trips = []
    Simulation(scenario, trips.append, origin).run()
    return trips


def violations(scenario, trips):
    """Return the independent checker's findings, missing vehicles included."""
    return [str(finding) for finding in audit(record_in_memory(scenario, trips)).violations]
