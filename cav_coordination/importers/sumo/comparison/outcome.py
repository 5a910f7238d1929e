"""Whether this system does better than SUMO's best control, beyond the comparison's own error."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from .baseline import AUTOMATED, MIXED
from .comparison import Result
from .measures import Sample, half_interval


class _Measure(NamedTuple):
    key: str
    title: str
    unit: str
    digits: int
    better: str
    worse: str


_MEASURES = (
    _Measure("delay", "Delay", "s", 2, "This system wins", "This system loses"),
    _Measure("delay_human", "Humans' delay", "s", 2, "They gain here", "They lose here"),
    _Measure("fuel", "Fuel", "g", 1, "This system uses less", "This system uses more"),
    _Measure("energy", "Energy", "Wh", 1, "This system uses less", "This system uses more"),
    _Measure("kerb_wait", "People's wait", "s", 1, "They wait less here", "They wait longer here"),
)


def error_between(ours: Sample, theirs: Sample, step: float) -> float:
    """Return how far apart two means of the same road users may lie without a real difference.

    It adds up the sampling error, what one of SUMO's steps is worth, and what the two sides'
    speeds at the exit leave unsettled. The first is half the interval over the paired batches, or
    the distance at which the two intervals over the seeds touch, whichever is larger.
    """
    seeds = (ours.interval or 0.0) + (theirs.interval or 0.0)
    sampling = max(half_interval(ours.batches - theirs.batches), seeds)
    return sampling + step * abs(theirs.per_second) + abs(ours.owed - theirs.owed)


def format_outcomes(results: Sequence[Result]) -> Iterator[str]:
    """Yield two lines for each measure and rival: SUMO's best in it, and its automated signal.

    Among humans, the second is the best signal with the same mix.
    """
    own = next(result for result in results if result.kind == "cav")
    others = [result for result in results if result is not own]
    automated = [row for row in others if (row.kind, row.driver) == ("signal", AUTOMATED)]
    mixed = [row for row in others if (row.kind, row.driver) == ("signal", MIXED)]
    mixed = sorted(mixed, key=lambda row: row.measures.delay_mean)[:1]
    for measure in _MEASURES:
        if not any(measure.key in result.samples for result in results):
            continue
        best = _rival(own, others, measure.key)
        rivals = [(f"the best of all controls ({best.control}; {best.driver} driver)", best)]
        rivals += (("automated vehicles under their best signal", row) for row in automated)
        rivals += ((f"this mix under its best signal ({row.control})", row) for row in mixed)
        for name, rival in rivals:
            ours, theirs = own.samples[measure.key], rival.samples[measure.key]
            yield f"{measure.title}, against {name}:"
            yield "  " + _judged(measure, ours, theirs, rival.step)


def _rival(own: Result, others: Sequence[Result], key: str) -> Result:
    """Return the one with the least mean. A mere lower bound does not hide one that beats ours."""
    ranked = sorted(others, key=lambda result: result.samples[key].mean)
    sure = next((result for result in ranked if not result.samples[key].is_lower_bound), ranked[0])
    return sure if sure.samples[key].mean < own.samples[key].mean else ranked[0]


def _judged(measure: _Measure, ours: Sample, theirs: Sample, step: float) -> str:
    def amount(value: float, is_lower_bound: bool = False) -> str:
        number = round(value, measure.digits) + 0.0
        return f"{'>' * is_lower_bound}{number:.{measure.digits}f} {measure.unit}"

    figures = " against ".join(amount(side.mean, side.is_lower_bound) for side in (ours, theirs))
    error, lesser = error_between(ours, theirs, step), min(ours, theirs, key=lambda side: side.mean)
    if error == math.inf:
        return f"It is too close to tell: {figures}, and one figure says nothing of its error."
    if abs(ours.mean - theirs.mean) <= error:
        return f"It is too close to tell: {figures}, within the error of {amount(error)}."
    if lesser.is_lower_bound:
        return f"It cannot be told: {figures}, and the smaller is only a lower bound."
    share = f" ({max(ours.mean, 0.0) / theirs.mean:.0%})" if theirs.mean > error else ""
    claim = measure.better if lesser is ours else measure.worse
    return f"{claim}: {figures}{share}, beyond the error of {amount(error)}."
