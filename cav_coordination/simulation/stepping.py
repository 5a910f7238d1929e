"""A simulation that its caller moves on, by any time at once."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import SupportsFloat

from ..errors import Gridlock, InputError
from ..motion.showing import Showing
from ..motion.time_grid import snap
from ..motion.trip import Trip
from ..motion.walk import Walk
from ..scenario.scenario import Scenario
from .engine import Simulation
from .humans.model import DriverModel
from .logbook import PoseSink


class _Halted(Exception):
    """Leaves a loop, which then reports what it was holding back."""


class Stepper:
    """Steps do not change the run: it gives the same trips as one that is never paused."""

    def __init__(
        self,
        scenario: Scenario,
        on_trip: Callable[[Trip], None] = lambda trip: None,
        on_pose: PoseSink = lambda *pose: None,
        on_walk: Callable[[Walk], None] | None = None,
        on_showing: Callable[[Showing], None] | None = None,
        drivers: DriverModel | None = None,
    ) -> None:
        self._finished: list[Trip] | None = None

        def keep(trip: Trip) -> None:
            on_trip(trip)
            if self._finished is not None:
                self._finished.append(trip)

        if scenario.testbed is None:
            simulation = Simulation(
                scenario, keep, on_walk=on_walk, on_showing=on_showing, drivers=drivers
            )
            self._loop, self._advance = simulation, simulation.advance
        else:
            from .closed_loop import ClosedLoop  # It takes longer to load than a short run takes.

            cars = ClosedLoop(scenario, keep, on_pose, on_walk)
            self._loop, self._advance = cars, lambda: cars.world.advance(list)  # type: ignore[assignment]
        self._world, self._until, self._is_over = self._loop.world, math.inf, False
        # The loops look for gridlock in each stride, so a short step is a stride that is cut short.
        self._run_until = self._world.run_until
        self._world.run_until = self._stride  # type: ignore[method-assign]

    def _stride(self, time: float) -> None:
        if self._is_over:
            raise _Halted
        self._run_until(min(time, self._until))

    @property
    def time(self) -> float:
        """The scenario's time. It begins just before 0, for the first vehicles to be heard."""
        return self._world.now

    @property
    def done(self) -> bool:
        """Whether every vehicle has left, and everybody has crossed."""
        return self._loop.done

    def step(self, seconds: float = 1.0) -> list[Trip]:
        """Run for this long, or to the end, and return the trips that finished meanwhile."""
        if not (isinstance(seconds, SupportsFloat) and seconds > 0):
            raise InputError(f"step: give a number of seconds above 0, not {seconds!r}.")
        if self._is_over and not self.done:
            raise InputError("step: this run is closed; start another.")
        self._finished = []
        self._until = self.time + (snap(seconds) if seconds < math.inf else math.inf)
        while self.time < self._until and not self.done:
            self._advance()
        return self._finished

    def finish(self) -> None:
        """Run to the end."""
        self._finished, self._until = None, math.inf
        try:
            self._loop.run()
        finally:
            self._is_over = True

    def halt(self) -> None:
        """End the run where it is."""
        if not self._is_over:
            self._is_over = True
            with suppress(_Halted, Gridlock):
                self._loop.run()

    def under_way(self) -> list[Trip]:
        """Return what each vehicle on the map has driven so far."""
        return list(self._loop.unfinished_trips())
