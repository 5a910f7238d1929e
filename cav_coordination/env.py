"""A Gymnasium environment whose action is the coordinator's advice, so that none is unsafe."""

import math
import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, SupportsFloat

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .analysis.recorded_run import Run
from .conflicts.compiler.compiler import district_of
from .errors import Gridlock, InputError
from .motion.trip import Trip
from .policies.guard import OwnPolicy
from .policies.view import JunctionView, Waiting
from .policies.viewer import lanes_of
from .road.free_flow import free_flow_on
from .scenario.demand import arrivals_of
from .scenario.reading.scenario_file import load_scenario
from .scenario.scenario import Scenario
from .scenario.validation import validated

try:
    import gymnasium
except ImportError as error:
    raise ImportError("The environment needs: pip install 'cav_coordination[learning]'") from error

Numbers = NDArray[np.float32]

FIGURES = 6  # for each lane
_LONG_QUEUE = 10
_HEAD_START, _LONG_TIME = 3, 10  # rear-end headways


def observe(view: JunctionView) -> Numbers:
    """Return the observation of one area, with the figures of one lane after another."""
    rows, unit = [], _LONG_TIME * view.headway
    for lane in view.lanes:
        queue = [each for each in view.waiting if each.lane == lane and each.can_go]
        first, second, *_ = *((each.soonest - view.time) / unit for each in queue), 1.0, 1.0
        delays = [each.delay / unit for each in queue] or [0.0]
        booked = [(each.enters - view.time) / unit for each in view.booked if each.lane == lane]
        waits = max(delays), sum(delays) / _LONG_QUEUE
        rows.append([len(queue) / _LONG_QUEUE, first, second, *waits, max(booked, default=0.0)])
    return np.clip(rows, 0.0, 1.0).astype(np.float32).ravel()


def order(view: JunctionView, action: ArrayLike) -> list[Waiting]:
    """Return the advice for an action, which gives each lane a head start from -1 to 1."""
    leads = dict(zip(view.lanes, np.clip(action, -1, 1).tolist(), strict=True))
    most = _HEAD_START * view.headway
    return sorted(view.waiting, key=lambda each: each.soonest - most * leads[each.lane])


class JunctionEnv(gymnasium.Env[Numbers, Numbers]):
    """An episode is one run of the scenario. The reward is minus the delay that a step adds.

    With `out`, each episode's record goes into a folder there.
    """

    def __init__(
        self,
        scenario: Scenario | str | os.PathLike[str] = "four_way",
        period: float = 1.0,
        out: str | os.PathLike[str] | None = None,
        render_mode: None = None,
    ) -> None:
        is_named = isinstance(scenario, str | os.PathLike)
        self.scenario = load_scenario(scenario) if is_named else validated(scenario)  # type: ignore[arg-type]
        if self.scenario.testbed or not (self.scenario.arrivals or self.scenario.demand):
            raise InputError(f"{self.scenario.name}: an episode needs `arrivals` or `demand`.")
        if not (isinstance(period, SupportsFloat) and 0.001 <= period < math.inf):
            raise InputError(f"period: give the seconds of one step, from 0.001, not {period!r}.")
        if render_mode is not None:
            raise InputError("render_mode: there is none. Give `out`, and use `cav report`.")
        areas = district_of(self.scenario, reuse=True).areas
        self.lanes = [(name, lane) for name, area in areas.items() for lane in lanes_of(area)]
        self.action_space = gymnasium.spaces.Box(-1.0, 1.0, (len(self.lanes),))
        self.observation_space = gymnasium.spaces.Box(0.0, 1.0, (FIGURES * len(self.lanes),))
        self._period, self._out, self._episodes = period, out, 0
        self._areas = np.array([name for name, _ in self.lanes])
        self._paths = {path.id: path for path in self.scenario.paths}
        self._run: Run | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Numbers, dict[str, Any]]:
        """Begin the run with this seed, or with one that is drawn from the last."""
        super().reset(seed=seed)
        self.close()
        seed = int(self.np_random.integers(2**31)) if seed is None else seed
        scenario = replace(self.scenario, seed=seed, policy=OwnPolicy("agent", self._advise))
        self._episodes += 1
        self.views: dict[str, JunctionView] = {}
        self._action = np.zeros(len(self.lanes))
        self._to_come = {arrival.id: arrival for arrival in arrivals_of(scenario)}
        self._delay = self._delay_of_finished = 0.0
        self._finished = 0
        folder = None if self._out is None else Path(self._out, f"episode-{self._episodes}")
        self._run = Run(scenario, folder)
        self._run.step(1e-3)  # The first broadcasts.
        return self._observation(), self._info(self._run)

    def _advise(self, view: JunctionView) -> list[Waiting]:
        self.views[view.area] = view
        return order(view, self._action[self._areas == view.area])

    def step(self, action: Numbers) -> tuple[Numbers, float, bool, bool, dict[str, Any]]:
        """Advise for one period. The episode ends when the last vehicle has left."""
        if (run := self._run) is None:
            raise gymnasium.error.ResetNeeded("The episode is over, or has not begun; call reset.")
        given = np.array(action, dtype=float)
        if given.shape != self._action.shape or np.isnan(given).any():
            raise InputError(f"action: give {len(self.lanes)} numbers, one for each lane: {given}")
        self._action, before = given, self._delay
        try:
            finished = run.step(self._period)
        except Gridlock as gridlock:
            run.__exit__(Gridlock, gridlock, None)
            self._run = None
            return (
                self._observation(),
                0.0,
                False,
                True,
                self._info(run) | {"gridlock": f"{gridlock}"},
            )
        self._count(run, finished)
        if run.done:
            self.close()
        return self._observation(), before - self._delay, run.done, False, self._info(run)

    def close(self) -> None:
        """End the episode's record."""
        if self._run is not None:
            self._run.close()
            self._run = None

    def _count(self, run: Run, finished: Iterable[Trip]) -> None:
        """One that waits off the map loses all its time."""
        for trip in finished:
            self._delay_of_finished += self._lost(trip)
            self._finished += 1
            del self._to_come[trip.id]
        driving = {trip.id: self._lost(trip) for trip in run.under_way()}
        self._delay = self._delay_of_finished
        for name, arrival in self._to_come.items():
            if arrival.time > run.time:
                break
            self._delay += driving.get(name, run.time - arrival.time)

    def _lost(self, trip: Trip) -> float:
        motion, limits = trip.trajectory, self.scenario.limits.for_vehicle(trip.limits)
        free_flow = free_flow_on(self._paths[trip.path], limits, self.scenario.vehicle)
        speed = min(max(motion.state(motion.start)[1], 0.0), limits.v_max)
        least = free_flow.least_times(0.0, speed, [motion.end_position])[0]
        return float(motion.end - trip.arrival - least)

    def _observation(self) -> Numbers:
        seen = np.zeros((len(self.lanes), FIGURES), np.float32)
        for area, view in self.views.items():
            seen[self._areas == area] = observe(view).reshape(-1, FIGURES)
        return seen.ravel()

    def _info(self, run: Run) -> dict[str, Any]:
        info = {"time": run.time, "vehicles": self._finished, "delay": self._delay}
        return info | ({"summary": run.summary} if run.summary else {})


gymnasium.register("Junction-v0", entry_point=f"{__name__}:JunctionEnv")
