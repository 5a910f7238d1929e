"""A simulation that writes its record as it goes."""

import logging
import os
import sys
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..conflicts.compiler.compiler import district_of
from ..errors import InputError
from ..motion.trip import Trip
from ..planning.planners import planner_for_run
from ..policies.registry import policy_for_run
from ..scenario.scenario import Scenario
from ..simulation.humans.model import DriverModel
from ..simulation.stepping import Stepper
from .record.policies import note_failures
from .record.writer import RecordWriter
from .summary.fallbacks import fallback_note
from .summary.summary import Summary

_log = logging.getLogger(__name__)


def with_plug_ins(scenario: Scenario, planner: Any = None, policy: Any = None) -> Scenario:
    """Return the scenario for one run, in which a plug-in's name carries its code and failures."""
    planner = planner_for_run(scenario.planner if planner is None else planner)
    policy = policy_for_run(scenario.policy if policy is None else policy)
    is_same = planner is scenario.planner and policy is scenario.policy
    return scenario if is_same else replace(scenario, planner=planner, policy=policy)


class Run(Stepper):
    """With `out` it writes a record, and has a `summary` once it is closed."""

    def __init__(
        self,
        scenario: Scenario,
        out: str | os.PathLike[str] | None = None,
        progress: bool = False,
        drivers: DriverModel | None = None,
    ) -> None:
        self.scenario = scenario = with_plug_ins(scenario)
        self.summary: Summary | None = None
        if not (scenario.testbed or scenario.arrivals or scenario.demand or scenario.pedestrians):
            raise InputError(f"{scenario.name}: there is no traffic. Add `arrivals` or `demand`.")
        district_of(scenario, reuse=True)
        with ExitStack() as stack:
            if out is None:
                super().__init__(scenario, drivers=drivers)
                stack.callback(self.halt)
            else:
                self._record(stack, Path(out), progress, drivers)
            self._closing = stack.pop_all()

    def _record(
        self, stack: ExitStack, out: Path, progress: bool, drivers: DriverModel | None
    ) -> None:
        stack.callback(note_failures, out, self.scenario)
        record, bar = stack.enter_context(RecordWriter(out, self.scenario)), None
        if progress and sys.stderr.isatty():
            from tqdm import tqdm  # It takes longer to load than a short run takes.

            bar = stack.enter_context(tqdm(total=record.expected, unit=" vehicles", leave=False))

        def on_trip(trip: Trip) -> None:
            record.add(trip)
            if bar is not None:
                bar.update()

        def end(kind: object, *_: object) -> None:
            self.halt()
            record.add_unfinished(self.under_way())
            if kind is None:
                self.summary = record.close(finished=self.done)

        super().__init__(
            self.scenario, on_trip, record.add_pose, record.add_walk, record.add_showing, drivers
        )
        stack.push(end)

    def __enter__(self) -> "Run":
        return self

    def __exit__(self, *raised: Any) -> None:
        self._closing.__exit__(*raised)

    def close(self) -> None:
        """End the record, which says so if the run was not `done`."""
        self._closing.close()


def record_simulation(
    scenario: Scenario,
    out: str | os.PathLike[str],
    progress: bool = False,
    warn: bool = True,
    drivers: DriverModel | None = None,
) -> Summary:
    """Run the scenario without middleware, and write its record into the folder `out`.

    A caller that tells the user of the fallback's crossings itself gives `warn=False`.
    """
    with Run(scenario, out, progress, drivers) as run:
        run.finish()
    assert run.summary is not None
    if warn and (note := fallback_note(vars(run.summary))):
        _log.warning("%s", note)
    return run.summary
