"""Flow, delay, stops and fuel, by the same rules for SUMO's vehicles and ours."""

import math
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ....motion.trajectory import Floats, Trajectory
from ....road.free_flow import fastest_time
from ....scenario.scenario import Arrival, Scenario
from ..tools import run_program

SAMPLE_PERIOD = 0.5
EMISSION_CLASS = "HBEFA4/PC_petrol_Euro-4"  # SUMO's default

_HALTING_SPEED = 0.1  # SUMO's


class Trace(NamedTuple):
    """Samples of one vehicle's motion; positions are s of the rear bumper."""

    times: Floats
    positions: Floats
    speeds: Floats


@dataclass(frozen=True)
class Measures:
    """Means are over all vehicles. One that is not served counts with its delay so far."""

    vehicles: int
    served: int
    flow: float  # per hour, of the vehicles served by the time the last one should have been
    delay_mean: float
    delay_p95: float
    stops: float  # for each vehicle, on the map
    fuel: float  # grams for each vehicle
    exit_speed: float


def trace_of(trajectory: Trajectory) -> Trace:
    """Sample a trajectory as SUMO's output is sampled."""
    elapsed = np.r_[np.arange(0, trajectory.duration - 1e-3, SAMPLE_PERIOD), trajectory.duration]
    return Trace(trajectory.start + elapsed, *trajectory.sample(elapsed))


def measure(
    scenario: Scenario, traces: Mapping[str, Trace], until: float, emission_class: str
) -> Measures:
    """Measure from each vehicle's arrival until its rear bumper is at the end of its path."""
    paths = {path.id: path for path in scenario.paths}
    free_delays, exit_speeds, stops, intervals = [], [], 0, []
    for arrival in scenario.arrivals:
        path = paths[arrival.path]
        limits = scenario.limits.for_vehicle(arrival.limits)
        free = fastest_time(path, limits, scenario.vehicle, arrival.speed)
        trace = traces.get(arrival.id)
        if trace is None:
            free_delays.append(max(until - arrival.time, 0.0))
            intervals.append(np.array([[free_delays[-1], 0.0, 0.0]]))
            continue
        times, positions, speeds = _on_path(trace, arrival, path.length)
        if positions[-1] >= path.length:
            exit_speeds.append(speeds[-1])
        free_delays.append(times[-1] - arrival.time - free * positions[-1] / path.length)
        halted = speeds < _HALTING_SPEED
        stops += int((halted[1:] & ~halted[:-1]).sum())
        steps = np.diff(times)
        waiting = [max(times[0] - arrival.time, 0.0), 0.0, 0.0]
        moving = [steps, (speeds[1:] + speeds[:-1]) / 2, np.diff(speeds) / np.maximum(steps, 1e-9)]
        intervals.append(np.vstack([waiting, np.column_stack(moving)]))
    delays = np.array(free_delays)
    starts = np.array([arrival.time for arrival in scenario.arrivals])
    closing = starts[-1] + scenario.headway.rear_end
    count = len(starts)
    return Measures(
        vehicles=count,
        served=len(exit_speeds),
        flow=float((starts + delays <= closing).sum() * 3600 / (closing - starts[0])),
        delay_mean=float(delays.mean()),
        delay_p95=float(np.percentile(delays, 95)),
        stops=stops / count,
        fuel=fuel_burnt(np.vstack(intervals), emission_class) / count,
        exit_speed=float(np.mean(exit_speeds)) if exit_speeds else math.nan,
    )


def _on_path(trace: Trace, arrival: Arrival, length: float) -> Trace:
    """Return the part from s = 0 to `length`, with samples at both ends."""
    times, positions, speeds = trace
    if positions[0] > 0:
        entry = max(times[0] - positions[0] / max(speeds[0], _HALTING_SPEED), arrival.time)
        times, positions = np.r_[min(entry, times[0]), times], np.r_[0.0, positions]
        speeds = np.r_[speeds[0], speeds]
    past = int(positions.searchsorted(length * (1 - 1e-6)))
    if past == len(positions):
        return Trace(times, positions, speeds)
    last = slice(past - 1, past + 1)
    time, speed = (np.interp(length, positions[last], each[last]) for each in (times, speeds))
    return Trace(
        np.r_[times[:past], time], np.r_[positions[:past], length], np.r_[speeds[:past], speed]
    )


def fuel_burnt(intervals: Floats, emission_class: str) -> float:
    """Return the grams that SUMO's model burns over rows of duration, speed and acceleration."""
    states, index = np.unique(intervals[:, 1:].round(2), axis=0, return_inverse=True)
    with tempfile.TemporaryDirectory() as name:
        directory = Path(name)
        cycle = np.column_stack([np.arange(len(states)), states])
        np.savetxt(directory / "cycle.csv", cycle, fmt="%.2f", delimiter=";")
        run_program(
            "emissionsDrivingCycle", directory, "-t", "cycle.csv", "-o", "fuel.csv",
            "-e", emission_class, "--output.attributes", "fuel_abs",
        )  # fmt: skip
        rates = np.loadtxt(directory / "fuel.csv", delimiter=";", ndmin=2)[:, -1]
    return float(rates[index.ravel()] @ intervals[:, 0]) / 1000
