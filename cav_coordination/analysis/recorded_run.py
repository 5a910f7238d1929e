"""A simulation that writes its record as it goes."""

import logging
import os
import sys
from contextlib import ExitStack

from ..errors import InputError
from ..motion.trip import Trip
from ..planning.planners import planner_named
from ..scenario.scenario import Scenario
from ..simulation.engine import Simulation
from .record.writer import RecordWriter
from .summary.fallbacks import fallback_note
from .summary.summary import Summary

_log = logging.getLogger(__name__)


def simulate(scenario: Scenario, out: str | os.PathLike[str], progress: bool = False) -> Summary:
    """Run the scenario without middleware, and write its record into the folder `out`."""
    summary = record_simulation(scenario, out, progress)
    if summary.violations:
        _log.warning(
            "%s: violations: %d, collisions: %d. `cav check` on that folder lists them.",
            out,
            summary.violations,
            summary.collisions,
        )
    return summary


def record_simulation(
    scenario: Scenario, out: str | os.PathLike[str], progress: bool = False, warn: bool = True
) -> Summary:
    """As `simulate`, for a caller that tells the user of violations itself.

    One that tells of the fallback's crossings too gives `warn=False`.
    """
    planner_named(scenario.planner)
    if not (scenario.testbed or scenario.arrivals or scenario.demand or scenario.pedestrians):
        raise InputError(f"{scenario.name}: there is no traffic. Add `arrivals` or `demand`.")
    # The bar and the cars' controller take longer to load than a short run takes.
    with RecordWriter(out, scenario) as record, ExitStack() as stack:
        bar = None
        if progress and sys.stderr.isatty():
            from tqdm import tqdm

            bar = stack.enter_context(tqdm(total=record.expected, unit=" vehicles", leave=False))

        def on_trip(trip: Trip) -> None:
            record.add(trip)
            if bar is not None:
                bar.update()

        if scenario.testbed is None:
            simulation = Simulation(
                scenario, on_trip, on_walk=record.add_walk, on_showing=record.add_showing
            )
            run, unfinished_trips = simulation.run, simulation.unfinished_trips
        else:
            from ..simulation.closed_loop import ClosedLoop

            loop = ClosedLoop(scenario, on_trip, record.add_pose, record.add_walk)
            run, unfinished_trips = loop.run, loop.unfinished_trips
        try:
            run()
        finally:
            record.add_unfinished(unfinished_trips())
        summary = record.close()
    if warn and (note := fallback_note(vars(summary))):
        _log.warning("%s", note)
    return summary
