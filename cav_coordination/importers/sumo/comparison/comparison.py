"""The same arrivals under SUMO's controls, beside a run of this system."""

import os
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import NamedTuple

from tqdm import tqdm

from ....errors import InputError
from ....motion.trip import Trip
from ....scenario.demand import arrivals_of
from ....scenario.scenario import Scenario
from ..origin import Today
from ..watcher import LEAST_DRAIN
from .baseline import Control, Driver, drive, drivers_for
from .measures import EMISSION_CLASS, Measures, measure, trace_of

TODAY = "as it is today"


class Result(NamedTuple):
    """One row of the comparison. `kind` is `cav`, `signal` or `right of way`."""

    kind: str
    control: str
    driver: str
    headway: float
    measures: Measures
    collisions: int
    kerb_wait: float | None = None  # people's mean, if there are any


def comparable(scenario: Scenario) -> Scenario:
    """Return the scenario with its arrivals drawn, or say why SUMO cannot run it."""
    if scenario.testbed is not None:
        raise InputError(
            f"scenario {scenario.name!r} is a test bed with circulating cars; "
            "compare one that has arrivals or demand"
        )
    arrivals = arrivals_of(scenario)
    if not arrivals:
        raise InputError(f"scenario {scenario.name!r} has no traffic; add arrivals or demand")
    return replace(scenario, arrivals=arrivals)


def run_baselines(
    scenario: Scenario,
    controls: Iterable[Control],
    emission_class: str = EMISSION_CLASS,
    jobs: int | None = None,
    progress: bool = False,
) -> list[Result]:
    """Run each control with each kind of driver, `jobs` at a time."""
    last = max([scenario.arrivals[-1].time, *(it.arrival for it in scenario.pedestrians[-1:])])
    until = last + max(last - scenario.arrivals[0].time, LEAST_DRAIN)

    def run(case: tuple[Control, Driver]) -> Result:
        control, driver = case
        traces, collisions, wait = drive(scenario, control, driver, until)
        measures = measure(scenario, traces, until, emission_class)
        names = control.kind, control.name, driver.name
        return Result(*names, driver.headway, measures, collisions, wait)

    cases = [(control, driver) for control in controls for driver in drivers_for(scenario)]
    pool = ThreadPoolExecutor(jobs or os.cpu_count())
    try:
        results = pool.map(run, cases)
        hidden = None if progress else True
        return list(tqdm(results, "SUMO", len(cases), leave=False, unit="run", disable=hidden))
    finally:
        pool.shutdown(cancel_futures=True)


def own_result(
    scenario: Scenario, trips: Iterable[Trip], collisions: int, emission_class: str = EMISSION_CLASS
) -> Result:
    """Measure this system's trips as SUMO's are measured."""
    traces = {trip.id: trace_of(trip.trajectory) for trip in trips}
    until = max((float(trace.times[-1]) for trace in traces.values()), default=0.0)
    measures = measure(scenario, traces, until, emission_class)
    setting = f"{scenario.planner}, {scenario.policy}"
    return Result("cav", setting, "automated", scenario.headway.rear_end, measures, collisions)


def today_result(
    scenario: Scenario, today: Today, kind: str, emission_class: str = EMISSION_CLASS
) -> Result:
    """Measure SUMO's run of the user's own files."""
    measures = measure(scenario, today.traces, today.until, emission_class)
    return Result(
        kind, TODAY, "its own", today.headway, measures, today.collisions, today.kerb_wait
    )


def best_control(results: Iterable[Result]) -> Result:
    """Return SUMO's control and driver with the least mean delay."""
    theirs = (result for result in results if result.kind != "cav")
    return min(theirs, key=lambda result: result.measures.delay_mean)
