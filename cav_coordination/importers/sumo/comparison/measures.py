"""Flow, delay, the ride and consumption, by the same rules for SUMO's vehicles and ours."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from ....motion.limits import Body
from ....motion.trajectory import Floats, Trajectory
from ....motion.trip import HUMAN
from ....road.curvature import bends
from ....road.free_flow import fastest_time, free_flow_on
from ....road.path import Path
from ....scenario.scenario import Arrival, Scenario
from ..fleet import Fleet
from .consumption import consumption

SAMPLE_PERIOD = 0.5

_HALTING_SPEED = 0.1  # SUMO's
_HARD = 0.05  # m/s² beyond a vehicle's own braking, which no rounding explains
_BATCHES, _CONFIDENCE = 10, 0.95
_RIDE_PERIOD = 1.0  # SUMO's usual step, which is all that a run of the user's files may have


class Trace(NamedTuple):
    """Samples of one vehicle's motion; positions are s of the rear bumper."""

    times: Floats
    positions: Floats
    speeds: Floats


class Sample(NamedTuple):
    """A mean over road users, with what is needed to judge its error."""

    mean: float
    # The means of groups that arrive one after another. Neighbours share their luck in a queue,
    # so single road users would understate the error.
    batches: Floats
    per_second: float = 1.0  # what one more second on the road adds
    owed: float = 0.0  # what it would add to make up for leaving the map slowly
    is_lower_bound: bool = False
    interval: float | None = None  # half the width of that over several seeds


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
    energy: float  # Wh of electricity for each vehicle
    exit_speed: float
    travel_time: float  # from arrival to exit
    # The median of each trip's worst, in m/s² and m/s³.
    braking: float
    jerk: float
    lateral: float
    # Of `delay`, `travel_time`, any `fuel` and `energy`, and among humans each driver's delay.
    samples: Mapping[str, Sample]
    delay_max: float = math.nan
    hard_braking: float | None = None  # how often 100 humans brake beyond their `decel`


def trace_of(trajectory: Trajectory) -> Trace:
    """Sample a trajectory as SUMO's output is sampled."""
    elapsed = np.r_[np.arange(0, trajectory.duration - 1e-3, SAMPLE_PERIOD), trajectory.duration]
    return Trace(trajectory.start + elapsed, *trajectory.sample(elapsed))


def sample_of(values: Floats | Sequence[float], per_second: float = 1, owed: float = 0) -> Sample:
    """Return the sample of a value for each road user, in the order of their arrival."""
    batches = np.array_split(np.asarray(values), min(len(values), _BATCHES))
    return Sample(float(np.mean(values)), np.array([*map(np.mean, batches)]), per_second, owed)


def half_interval(values: Floats | Sequence[float]) -> float:
    """Return half the width of Student's confidence interval for the mean of these values."""
    from scipy.special import stdtrit  # slow to import

    if (count := len(values)) < 2:
        return math.inf
    return float(stdtrit(count - 1, (1 + _CONFIDENCE) / 2) * np.std(values, ddof=1) / count**0.5)


def pooled_sample(samples: Sequence[Sample]) -> Sample:
    """Return the mean of one sample for each seed.

    Batches are averaged and not listed, as listed arrivals are the same with every seed.
    """
    means, batches, per_second, owed, bounds, _ = zip(*samples, strict=True)
    averaged = np.mean([each[: min(map(len, batches))] for each in batches], axis=0)
    return Sample(
        fmean(means), averaged, fmean(per_second), fmean(owed), any(bounds), half_interval(means)
    )


def pooled_measures(runs: Sequence[Measures]) -> Measures:
    """Return the counts and the worst delay over all seeds, and the other figures' means."""
    values: dict[str, Any] = {key: [vars(run)[key] for run in runs] for key in vars(runs[0])}
    samples = values.pop("samples")
    joins: dict[str, Any] = {"vehicles": sum, "served": sum, "delay_max": max}
    # A seed may draw no human, or no automated vehicle.
    values = {key: [value for value in each if value is not None] for key, each in values.items()}
    figures: dict[str, Any] = {
        key: joins.get(key, fmean)(each) if each else None for key, each in values.items()
    }
    keys = dict.fromkeys(key for each in samples for key in each)
    pooled = {key: pooled_sample([each[key] for each in samples if key in each]) for key in keys}
    return Measures(**figures, samples=pooled)


def kerb_waits(scenario: Scenario, waited: Mapping[str, float]) -> Sample | None:
    """Return the wait for each crossing that is taken, from each person's seconds in all."""
    walks = Counter(walk.id for walk in scenario.pedestrians)
    waits = [waited.get(walk.id, 0.0) / walks[walk.id] for walk in scenario.pedestrians]
    return sample_of(waits) if waits else None


def measure(
    scenario: Scenario, traces: Mapping[str, Trace], until: float, fleet: Fleet
) -> Measures:
    """Measure from each vehicle's arrival until its rear bumper is at the end of its path.

    Whoever drives, delay is against the same run: the fastest from the arrival's listed speed
    under the scenario's limits. So to corner faster is a gain, and to enter more slowly a loss.
    """
    paths = {path.id: path for path in scenario.paths}
    free_delays, exit_speeds, stops, intervals = [], [], 0, []
    shortfalls, rides = np.zeros(len(scenario.arrivals)), []
    is_human, emergencies = np.array([each.driver == HUMAN for each in scenario.arrivals]), 0
    for number, arrival in enumerate(scenario.arrivals):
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
            top = free_flow_on(path, limits, scenario.vehicle).sprint(0.0, arrival.speed)[2][-1]
            shortfalls[number] = (top**2 - arrival.speed**2 - speeds[-1] ** 2 + speeds[0] ** 2) / 2
        free_delays.append(times[-1] - arrival.time - free * positions[-1] / path.length)
        rides.append(_ride(Trace(times, positions, speeds), _bends(path, scenario.vehicle)))
        emergencies += hard_brakings(trace, limits.u_min) if is_human[number] else 0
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
    travel = sample_of([drive[:, 0].sum() for drive in intervals])
    fuel, energy = _consumed(scenario, fleet, intervals, shortfalls, travel.mean)
    braking, jerk, lateral = np.median(rides or [(math.nan,) * 3], axis=0).tolist()
    consumed = {name: used for name, used in {"fuel": fuel, "energy": energy}.items() if used.mean}
    apart = {"delay_human": delays[is_human], "delay_automated": delays[~is_human]}
    by_driver = {name: sample_of(own) for name, own in apart.items() if own.size and is_human.any()}
    return Measures(
        vehicles=count,
        served=len(exit_speeds),
        flow=float((starts + delays <= closing).sum() * 3600 / (closing - starts[0])),
        delay_mean=float(delays.mean()),
        delay_p95=float(np.percentile(delays, 95)),
        stops=stops / count,
        fuel=fuel.mean,
        energy=energy.mean,
        exit_speed=float(np.mean(exit_speeds)) if exit_speeds else math.nan,
        travel_time=travel.mean,
        braking=braking,
        jerk=jerk,
        lateral=lateral,
        delay_max=float(delays.max()),
        hard_braking=100 * emergencies / int(is_human.sum()) if is_human.any() else None,
        samples={"delay": sample_of(delays), "travel_time": travel} | consumed | by_driver,
    )


def hard_brakings(trace: Trace, u_min: float) -> int:
    """Return how often a vehicle began to brake harder than SUMO's drivers ever choose to."""
    steps = np.diff(trace.times)
    is_hard = (np.diff(trace.speeds) < (u_min - _HARD) * steps) & (steps > SAMPLE_PERIOD - 1e-3)
    return int((is_hard & ~np.r_[False, is_hard[:-1]]).sum())


@lru_cache(maxsize=2048)
def _bends(path: Path, body: Body) -> Floats:
    return np.reshape(bends(path, body), (-1, 3)).T


def _ride(trace: Trace, curves: Floats) -> tuple[float, float, float]:
    """Return the hardest braking, the largest jerk, and the most speed² times path's curvature."""
    inner = trace.times[1:-1]  # The two ends are not SUMO's own samples.
    times = np.arange(inner[0], inner[-1] + 1e-6, _RIDE_PERIOD) if len(inner) else inner
    positions, speeds = (np.interp(times, trace.times, each) for each in trace[1:])
    pushes, (begins, ends, curvatures) = np.diff(speeds) / _RIDE_PERIOD, curves
    within = (begins < positions[:, None]) & (positions[:, None] < ends)
    worst = (
        -pushes,
        np.abs(np.diff(pushes)) / _RIDE_PERIOD,
        within * curvatures * speeds[:, None] ** 2,
    )
    braking, jerk, lateral = (float(each.max(initial=0.0)) for each in worst)
    return braking, jerk, lateral


def _consumed(
    scenario: Scenario, fleet: Fleet, drives: Sequence[Floats], shortfalls: Floats, seconds: float
) -> tuple[Sample, Sample]:
    """Return fuel and energy. A shortfall is kinetic energy, by mass, against an empty road's.

    A battery gets most of its braking back, so it would seem to gain by leaving slowly. Its
    shortfall is therefore charged to it.
    """
    used, price = consumption(drives, [*map(fleet.powertrain, scenario.arrivals)])
    owed, seconds = price * shortfalls[:, None], max(seconds, SAMPLE_PERIOD)
    fuel, energy = used[:, 0], used[:, 1] + owed[:, 1]
    return (
        sample_of(fuel, fuel.mean() / seconds, owed[:, 0].mean()),
        sample_of(energy, energy.mean() / seconds),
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
