"""The same arrivals under SUMO's controls, beside a run of this system."""

import os
from collections import defaultdict
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from ....analysis.record.policies import describe_policies, policies_in
from ....errors import InputError
from ....motion.trip import Trip
from ....motion.walk import Walk
from ....scenario.demand import arrivals_of
from ....scenario.humans import has_humans
from ....scenario.scenario import Scenario
from ..fleet import Fleet
from ..origin import Today
from ..watcher import LEAST_DRAIN
from .baseline import AUTOMATED, MIXED, STEP, Control, DriverModel, drive, drivers_for
from .measures import (
    Measures,
    Sample,
    kerb_waits,
    measure,
    pooled_measures,
    pooled_sample,
    trace_of,
)

TODAY = "as it is today"

_CARS = Fleet()


class Result(NamedTuple):
    """One row of the comparison. `kind` is `cav`, `signal` or `right of way`."""

    kind: str
    control: str
    driver: str
    headway: float
    measures: Measures
    collisions: int
    teleports: int | None = 0  # None if an earlier import did not count them
    step: float = 0.0  # the simulator's, in seconds
    waits: Sample | None = None  # people's at a kerb, if there are any
    seeds: int = 1

    @property
    def is_lower_bound(self) -> bool:
        """Whether some vehicle did not drive its whole way, and would have taken longer."""
        return bool(self.teleports) or self.measures.served < self.measures.vehicles

    @property
    def samples(self) -> dict[str, Sample]:
        """The measures that can have a winner."""
        samples = {
            name: sample._replace(is_lower_bound=self.is_lower_bound)
            for name, sample in self.measures.samples.items()
        }
        return samples | ({"kerb_wait": self.waits} if self.waits else {})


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
    scenario: Scenario, controls: Iterable[Control], fleet: Fleet = _CARS, progress: bool = False
) -> list[Result]:
    """Run each control with each kind of driver, on all processors."""
    last = max([scenario.arrivals[-1].time, *(walk.arrival for walk in scenario.pedestrians[-1:])])
    until = last + max(last - scenario.arrivals[0].time, LEAST_DRAIN)

    def run(case: tuple[Control, DriverModel]) -> Result:
        control, driver = case
        traces, collisions, teleports, waits = drive(scenario, control, driver, until)
        measures = measure(scenario, traces, until, fleet)
        names = control.kind, control.name, driver.name
        return Result(*names, driver.headway, measures, collisions, teleports, STEP, waits)

    cases = [(control, driver) for control in controls for driver in drivers_for(scenario)]
    pool = ThreadPoolExecutor(os.cpu_count())
    try:
        results = pool.map(run, cases)
        hidden = None if progress else True
        return list(tqdm(results, "SUMO", len(cases), leave=False, unit="run", disable=hidden))
    finally:
        pool.shutdown(cancel_futures=True)


def own_result(
    scenario: Scenario,
    trips: Iterable[Trip],
    collisions: int,
    fleet: Fleet = _CARS,
    walks: Iterable[Walk] = (),
) -> Result:
    """Measure this system's trips as SUMO's are measured."""
    traces = {trip.id: trace_of(trip.trajectory) for trip in trips}
    until = max((float(trace.times[-1]) for trace in traces.values()), default=0.0)
    waited = defaultdict[str, float](float)
    for walk in walks:
        waited[walk.id] += walk.start - walk.arrival
    control = f"{scenario.planner}, {policies_in(describe_policies(scenario))}"
    names = "cav", control, MIXED if has_humans(scenario) else AUTOMATED
    measures, waits = measure(scenario, traces, until, fleet), kerb_waits(scenario, waited)
    return Result(*names, scenario.headway.rear_end, measures, collisions, waits=waits)


def tabulated(runs: Sequence[Sequence[Result]]) -> list[Result]:
    """Join the rows of each seed. SUMO's automated vehicles keep their best control of a kind."""
    rows = [_pooled(same) if len(same) > 1 else same[0] for same in zip(*runs, strict=True)]
    automated = [row for row in rows if row.driver == AUTOMATED and row.kind != "cav"]
    best = (
        min((row for row in automated if row.kind == kind), key=lambda row: row.measures.delay_mean)
        for kind in dict.fromkeys(row.kind for row in automated)
    )
    return [*(row for row in rows if row.driver != AUTOMATED or row.kind == "cav"), *best]


def _pooled(rows: Sequence[Result]) -> Result:
    waits = [row.waits for row in rows if row.waits]
    return rows[0]._replace(
        measures=pooled_measures([row.measures for row in rows]),
        collisions=sum(row.collisions for row in rows),
        teleports=sum(row.teleports or 0 for row in rows),
        waits=pooled_sample(waits) if waits else None,
        seeds=len(rows),
    )


def today_result(scenario: Scenario, today: Today, kind: str, fleet: Fleet = _CARS) -> Result:
    """Measure SUMO's run of the user's own files."""
    measures, waits = measure(scenario, today.traces, today.until, fleet), None
    if today.kerb_wait is not None:
        waits = Sample(today.kerb_wait, np.array(today.kerb_waits or ()))
    counts = today.collisions, today.teleports
    return Result(kind, TODAY, "its own", today.headway, measures, *counts, today.step, waits)
