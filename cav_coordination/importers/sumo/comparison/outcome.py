"""Whether this system does better than SUMO's best control, beyond the comparison's own error."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from .comparison import Result
from .measures import Sample

_CONFIDENCE = 0.95


class _Measure(NamedTuple):
    key: str
    title: str
    unit: str
    digits: int
    better: str
    worse: str


_MEASURES = (
    _Measure("delay", "Delay", "s", 2, "This system wins", "This system loses"),
    _Measure("fuel", "Fuel", "g", 1, "This system uses less", "This system uses more"),
    _Measure("energy", "Energy", "Wh", 1, "This system uses less", "This system uses more"),
    _Measure("kerb_wait", "People's wait", "s", 1, "They wait less here", "They wait longer here"),
)


def error_between(ours: Sample, theirs: Sample, step: float) -> float:
    """Return how far apart two means of the same road users may lie without a real difference.

    It adds up the half-width of Student's interval over the paired batches, what one of SUMO's
    steps is worth, and what the two sides' speeds at the exit leave unsettled.
    """
    from scipy.special import stdtrit  # slow to import

    count = len(theirs.batches)
    if count < 2:
        return math.inf
    spread = (ours.batches - theirs.batches).std(ddof=1) / math.sqrt(count)
    sampling = stdtrit(count - 1, (1 + _CONFIDENCE) / 2) * spread
    return float(sampling + step * abs(theirs.per_second) + abs(ours.owed - theirs.owed))


def format_outcomes(results: Sequence[Result]) -> Iterator[str]:
    """Yield two lines for each measure that applies, which set ours against SUMO's best in it."""
    own = next(result for result in results if result.kind == "cav")
    others = [result for result in results if result is not own]
    for measure in _MEASURES:
        if any(measure.key in result.samples for result in results):
            ours, rival = own.samples[measure.key], _rival(own, others, measure.key)
            yield (
                f"{measure.title}, against the best of all controls "
                f"({rival.control}; {rival.driver} driver):"
            )
            yield "  " + _judged(measure, ours, rival.samples[measure.key], rival.step)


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
