"""The picture of one entering vehicle: its candidate cubics, the windows, and the plan chosen."""

import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from ...motion.refusal import Constraint
from ...motion.trajectory import Floats, Trajectory
from ...planning.outcome import Outcome, Plan
from ...planning.paper.problem_2 import candidate_cubics
from ...planning.problem import Gate, Problem
from ...planning.verify import find_violation
from .drawing import DASHES, house_style, literal, save
from .palette import BLOCKED, LIMIT, MUTED, SERIES, method_styles

_FREE = "#12a06e"
_RULED_OUT = "#c3cad6"


def draw_snapshot(
    problem: Problem, outcome: Outcome, file: str | os.PathLike[str], place: str = ""
) -> None:
    """Write the figure as PDF, SVG or PNG, by the suffix of `file`."""
    with house_style():
        save(snapshot_figure(problem, outcome, place), Path(file))


def snapshot_figure(problem: Problem, outcome: Outcome, place: str = "") -> Figure:
    """Return position against the time since entry, a close-up of the windows, and the speed."""
    figure = Figure(figsize=(9, 7))
    grid = figure.add_gridspec(2, 2, height_ratios=[2, 1])
    whole, close_up, speeds = map(figure.add_subplot, (grid[0, :], grid[1, 0], grid[1, 1]))
    curves = list(_curves(problem, outcome))
    ends = [trajectory.end - problem.time for trajectory, _ in curves]
    horizon = 1.04 * max(ends, default=3 * problem.time_unit)
    for trajectory, style in curves:
        time, position, speed = _sampled(trajectory, problem.time)
        for axes, values in ((whole, position), (close_up, position), (speeds, speed)):
            axes.plot(time, values, **style)
    for axes in (whole, close_up):
        for gate in problem.gates:
            _draw_gate(axes, gate, problem.time, horizon)
        _draw_leaders(axes, problem)
    for limit in (problem.limits.v_min, problem.limits.v_max):
        speeds.axhline(limit, color=LIMIT, linewidth=0.9)

    for axes in (whole, close_up, speeds):
        axes.set(xlim=(0, horizon), xlabel="time since entry (s)")
        axes.set(ylim=(problem.position, problem.end), ylabel="position (m)")
    speeds.set(ylim=(0, 1.08 * problem.limits.v_max), ylabel="speed (m/s)", title="Speed")
    _close_in(close_up, problem, outcome, horizon)
    place = place or problem.path.id
    entry = f"Entering {place} at t = {problem.time:.2f} s and {problem.speed:.4g} m/s"
    whole.set_title(f"{literal(entry)}\n{literal(_verdict(outcome))}")
    handles, labels = whole.get_legend_handles_labels()
    if keys := dict(zip(labels, handles, strict=True)):
        whole.legend(keys.values(), keys.keys(), loc="lower right", frameon=True, edgecolor="w")
    return figure


def _curves(problem: Problem, outcome: Outcome) -> Iterator[tuple[Trajectory, dict[str, Any]]]:
    for cubic in candidate_cubics(problem):
        if find_violation(problem, cubic) is None:
            yield cubic, {"color": SERIES[0], "alpha": 0.45, "lw": 0.9, "label": "cubic that fits"}
        else:
            yield cubic, {"color": _RULED_OUT, "lw": 0.8, "label": "cubic ruled out"}
    if isinstance(outcome, Plan):
        ((_, label, colour, dashed),) = method_styles([outcome.method])
        style = {"color": colour, "lw": 2.4, "ls": DASHES if dashed else "-", "zorder": 5}
        yield outcome.trajectory, style | {"label": literal(f"plan: {label}")}


def _close_in(axes: Axes, problem: Problem, outcome: Outcome, horizon: float) -> None:
    """Show the gates, around the time at which the plan passes them."""
    axes.set_title("At the conflict points")
    if not problem.gates:
        return
    margin = (problem.end - problem.position) / 30
    low = min(gate.begin for gate in problem.gates) - margin
    high = min(max(gate.end for gate in problem.gates) + margin, problem.end)
    axes.set_ylim(low, high)
    if isinstance(outcome, Plan):
        enters, leaves = (outcome.trajectory.elapsed_at(at) for at in (low, high))
        if leaves < math.inf:
            around, lead = 2 * problem.headway + 0.1, outcome.trajectory.start - problem.time
            axes.set_xlim(max(lead + enters - around, 0), min(lead + leaves + around, horizon))


def _verdict(outcome: Outcome) -> str:
    if not isinstance(outcome, Plan):
        return f"No plan: {outcome}"
    took = f"Exit after {outcome.trajectory.duration:.2f} s"
    return f"{took}; no cubic fits: {outcome.cubic_failure}" if outcome.cubic_failure else took


def _sampled(trajectory: Trajectory, origin: float) -> tuple[Floats, Floats, Floats]:
    elapsed = np.linspace(0, trajectory.duration, 200)
    return trajectory.start - origin + elapsed, *trajectory.sample(elapsed)


def _draw_gate(axes: Axes, gate: Gate, origin: float, horizon: float) -> None:
    def visible(
        begins: tuple[float, ...], ends: tuple[float, ...]
    ) -> Iterator[tuple[float, float]]:
        for begin, end in zip(begins, ends, strict=True):
            low, high = max(begin - origin, 0.0), min(end - origin, horizon)
            if low <= high:
                yield low, high

    for low, high in visible((-math.inf, *gate.closes), (*gate.opens, math.inf)):
        if gate.constraint is Constraint.LATERAL:
            style: dict[str, Any] = {"linewidth": 3.2, "solid_capstyle": "butt", "zorder": 3}
            axes.plot([low, high], [gate.begin] * 2, color=BLOCKED, label="blocked", **style)
        else:
            label = "outside the slots" if gate.constraint is Constraint.SLOT else "another body"
            size = high - low, gate.end - gate.begin
            shade = Rectangle(
                (low, gate.begin), *size, color=BLOCKED, alpha=0.12, lw=0, label=label
            )
            axes.add_patch(shade)
    if gate.constraint is Constraint.LATERAL:
        for window in visible(gate.opens, gate.closes):
            axes.plot(window, [gate.begin] * 2, color=_FREE, linewidth=1.1, label="free window")


def _draw_leaders(axes: Axes, problem: Problem) -> None:
    for rule, leader in problem.leaders:
        if rule.constraint is Constraint.REAR_END:
            time, position, _ = _sampled(leader.trajectory, problem.time - rule.lag)
            binding = (position >= rule.other_begin) & (position <= rule.other_end)
            bound = position[binding] + rule.behind
            axes.plot(time[binding], bound, ":", color=MUTED, linewidth=1.6, label="rear-end bound")
