"""The ways through a problem's gates, pruned by travel-time bounds.

A choice names one window at each gate. A later window at one gate can only delay the others, so
each choice settles to a unique earliest one that the bounds allow.
"""

import heapq
import math
from bisect import bisect_left
from collections.abc import Callable, Iterable

from ..motion.lazy import lazy
from ..motion.refusal import Constraint, Refusal
from ..motion.time_grid import snap
from ..motion.trajectory import Trajectory
from .problem import Neighbour, Problem

Choice = tuple[int, ...]

# Free-flow times come from a grid. This share of the time unit keeps them true lower bounds.
_GRID_SLACK = 5e-4


def least_speed(problem: Problem) -> float:
    """Return the speed below which the vehicle may not brake."""
    if problem.zone is None or problem.position < problem.zone[0]:
        return 0.0
    return min(problem.limits.v_min, problem.speed)


class Choices:
    """Bounds on a problem's passage times, in seconds since its start.

    `arrival` is a time before which the end is not to be reached.
    """

    def __init__(self, problem: Problem, arrival: float = 0.0) -> None:
        self.problem = problem
        self._arrival = arrival
        self._gates = gates = problem.gates
        self._slack = _GRID_SLACK * problem.time_unit
        self._pace = pace = problem.free_flow.pace
        self._begins = [pace(gate.begin) for gate in gates]
        self._ends = [pace(gate.end) for gate in gates]
        self._leaders = [leader for leader in problem.leaders if problem.can_catch(leader)]
        self._delays: dict[int, list[float]] = {}
        *self._earliest, self._earliest_exit = self.earliest(
            [*(gate.end for gate in gates), problem.end]
        )
        self.refusal = Refusal(Constraint.WORK)

    def earliest(self, positions: list[float]) -> list[float]:
        """Return lower bounds on the times at these positions, from the limits and the leaders."""
        problem, slack = self.problem, self._slack
        times = problem.free_flow.least_times(problem.position, problem.speed, positions)
        bounds = [time - slack for time in times]
        for leader in self._leaders:
            for index, position in enumerate(positions):
                if (behind := self._behind(leader, position)) > bounds[index]:
                    bounds[index] = behind
        return bounds

    def _behind(self, leader: Neighbour, position: float) -> float:
        rule, other = leader
        if position < rule.begin:
            return 0.0
        shared_to = min(position, rule.other_end + rule.behind)
        passed = other.slowest.time_at(shared_to - rule.behind) - self.problem.time + rule.lag
        return passed + self._pace(position) - self._pace(shared_to) - self._slack

    def latest(self, position: float) -> float:
        """Return an upper bound on the time at `position`: full braking, down to v_min."""
        problem, limits = self.problem, self.problem.limits
        floor = least_speed(problem)
        distance = max(position - problem.position, 0.0)
        braking = (floor**2 - problem.speed**2) / (2 * limits.u_min)
        if distance < braking:
            speed = math.sqrt(problem.speed**2 + 2 * limits.u_min * distance)
            return (speed - problem.speed) / limits.u_min + self._slack
        if floor == 0:
            return math.inf
        return (floor - problem.speed) / limits.u_min + (distance - braking) / floor + self._slack

    def first(self) -> Choice | None:
        """Return the earliest choice. With none, `refusal` says why."""
        return self._first

    @lazy
    def _first(self) -> Choice | None:
        if self._earliest_exit > self.latest(self.problem.end) or self._earliest_exit == math.inf:
            self.refusal = self._why_too_slow()
            return None
        start = self.problem.time
        choice = [
            bisect_left(gate.closes, start + snap(earliest))
            for gate, earliest in zip(self._gates, self._earliest, strict=True)
        ]
        return self.settle(choice, range(len(choice)))

    def _why_too_slow(self) -> Refusal:
        leaders, end = self.problem.leaders, self.problem.end
        if not leaders:
            return Refusal(Constraint.CURVE, "that it is too fast to slow down for")
        rule, other = max(leaders, key=lambda leader: self._behind(leader, end))
        return Refusal(rule.constraint, f"behind {other.vehicle}")

    def settle(self, choice: list[int], changed: Iterable[int]) -> Choice | None:
        """Return the earliest choice that is consistent and no earlier than this one."""
        gates, start = self._gates, self.problem.time
        closes = [
            gate.closes[window] - start if window < len(gate.closes) else math.inf
            for gate, window in zip(gates, choice, strict=True)
        ]
        pending = set(changed)
        while pending:
            index = pending.pop()
            gate = gates[index]
            if choice[index] >= len(gate.opens):
                self.refusal = Refusal(gate.constraint, f"{gate.place}, which does not come free")
                return None
            opens = gate.opens[choice[index]] - start
            if opens <= 0:
                continue
            if opens > self.latest(gate.begin):
                self.refusal = Refusal(gate.constraint, f"{gate.place}: no window is within reach")
                return None
            for other, delay in enumerate(self._delays.get(index) or self._delays_from(index)):
                if opens + delay > closes[other]:
                    later = gates[other].closes
                    window = bisect_left(later, start + snap(opens + delay), choice[other] + 1)
                    choice[other] = window
                    closes[other] = later[window] - start if window < len(later) else math.inf
                    pending.add(other)
        for gate, window in zip(gates, choice, strict=True):
            if gate.traffic and gate.counts[window]:
                leader = gate.traffic[gate.counts[window] - 1]
                if self._behind(leader, self.problem.end) == math.inf:
                    self.refusal = Refusal(gate.constraint, f"behind {leader.reservation.vehicle}")
                    return None
        return tuple(choice)

    def _delays_from(self, index: int) -> list[float]:
        """Return the least time from entering one gate to leaving each; below 0 if that is past."""
        begin, pace = self._gates[index].begin, self._begins[index]
        zone, v_min = self.problem.zone, self.problem.limits.v_min
        delays = []
        for gate, end_pace in zip(self._gates, self._ends, strict=True):
            if gate.end >= begin:
                delay = end_pace - pace
            elif zone is not None and gate.end >= zone[0]:
                delay = (gate.end - begin) / v_min
            else:
                delay = -math.inf
            delays.append(delay - self._slack)
        self._delays[index] = delays
        return delays

    def exit_bound(self, choice: Choice) -> float:
        """Return a lower bound on the time at the problem's end."""
        start, end = self.problem.time, self.problem.end
        bound = max(self._earliest_exit, self._arrival)
        end_pace = self._pace(end)
        for gate, window, pace in zip(self._gates, choice, self._begins, strict=True):
            bound = max(bound, gate.opens[window] - start + end_pace - pace - self._slack)
            if gate.traffic and gate.counts[window]:
                bound = max(bound, self._behind(gate.traffic[gate.counts[window] - 1], end))
        return bound

    def wait(self, choice: Choice) -> float:
        """Return by how much this choice puts the sprint off."""
        problem, windows = self.problem, zip(self._gates, choice, strict=True)
        waits = (
            gate.opens[k] - problem.time - problem.sprint_time(gate.begin) for gate, k in windows
        )
        return max(self.exit_bound(choice) - problem.sprint_time(problem.end), 0.0, *waits)

    def longest_wait(self, choice: Choice, position: float) -> float:
        """Return by how much it may be put off at a position, and still make the windows ahead."""
        problem, windows = self.problem, zip(self._gates, choice, strict=True)
        ahead = ((gate.end, gate.closes[k]) for gate, k in windows if gate.end >= position)
        waits = (closes - problem.time - problem.sprint_time(end) for end, closes in ahead)
        return min(waits, default=math.inf)

    def search(
        self, solve: Callable[[Choice], Trajectory | Refusal], budget: int
    ) -> Trajectory | Refusal:
        """Try up to `budget` choices in order of their earliest exit; return the first that works.

        The refusal is that of the earliest choice.
        """
        first = self.first()
        if first is None:
            return self.refusal
        queue, seen = [(0.0, first)], {first}
        refusals: list[Refusal] = []
        while queue:
            if len(refusals) == budget:
                return Refusal(Constraint.WORK, f"of {budget} window choices; first: {refusals[0]}")
            _, choice = heapq.heappop(queue)
            result = solve(choice)
            if isinstance(result, Trajectory):
                return result
            refusals.append(result)
            for index in result.gates:
                later = self.settle(
                    [*choice[:index], choice[index] + 1, *choice[index + 1 :]], [index]
                )
                if later is not None and later not in seen:
                    seen.add(later)
                    heapq.heappush(queue, (self.exit_bound(later), later))
        return refusals[0]
