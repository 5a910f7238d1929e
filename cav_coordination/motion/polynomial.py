"""Scalar polynomial arithmetic, with coefficients in rising order of power.

NumPy's call overhead is many times the work on four or five coefficients, and every grant needs
hundreds of these operations. Most pieces are cubic or quadratic, so those cases are written out.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

Coefficients = Sequence[float]

_ROOT_STEPS = 60
_ROOT_PRECISION = 1e-12


def evaluate(coefficients: Coefficients, x: float) -> float:
    """Return the polynomial's value at x."""
    if len(coefficients) == 4:
        c0, c1, c2, c3 = coefficients
        return ((c3 * x + c2) * x + c1) * x + c0
    if len(coefficients) == 3:
        c0, c1, c2 = coefficients
        return (c2 * x + c1) * x + c0
    value = 0.0
    for coefficient in reversed(coefficients):
        value = value * x + coefficient
    return value


def value_and_slope(coefficients: Coefficients, x: float) -> tuple[float, float]:
    """Return the polynomial's value and its derivative at x."""
    if len(coefficients) == 4:
        c0, c1, c2, c3 = coefficients
        return ((c3 * x + c2) * x + c1) * x + c0, (3.0 * c3 * x + 2.0 * c2) * x + c1
    if len(coefficients) == 3:
        c0, c1, c2 = coefficients
        rate = c2 * x + c1
        return rate * x + c0, c2 * x + rate
    value = slope = 0.0
    for coefficient in reversed(coefficients):
        slope = slope * x + value
        value = value * x + coefficient
    return value, slope


def derive(coefficients: Coefficients) -> list[float]:
    """Return the derivative's coefficients."""
    if len(coefficients) == 4:
        return [coefficients[1], 2.0 * coefficients[2], 3.0 * coefficients[3]]
    if len(coefficients) == 3:
        return [coefficients[1], 2 * coefficients[2]]
    return [power * coefficients[power] for power in range(1, len(coefficients))]


def recentre(coefficients: Coefficients, x: float) -> list[float]:
    """Return the coefficients of q(y) = p(x + y)."""
    if len(coefficients) == 4:
        c0, c1, c2, c3 = coefficients
        lift = c3 * x
        return [c0 + x * (c1 + x * (c2 + lift)), c1 + x * (2 * c2 + 3 * lift), c2 + 3 * lift, c3]
    if len(coefficients) == 3:
        c0, c1, c2 = coefficients
        rate = c1 + x * c2
        return [c0 + x * rate, rate + x * c2, c2]
    moved = list(coefficients)
    for low in range(len(moved) - 1):
        for power in range(len(moved) - 2, low - 1, -1):
            moved[power] += x * moved[power + 1]
    return moved


def solve_between(coefficients: Coefficients, target: float, low: float, high: float) -> float:
    """Return x with p(x) = target, given that p crosses the target between low and high."""
    at_low = (evaluate(coefficients, low) if low else coefficients[0]) - target
    at_high = evaluate(coefficients, high) - target
    if at_low * at_high >= 0:
        return low if abs(at_low) <= abs(at_high) else high
    precision, rises = _ROOT_PRECISION * (high - low), at_low < 0
    x = low + (high - low) * at_low / (at_low - at_high)
    if is_cubic := len(coefficients) == 4:
        c0, c1, c2, c3 = coefficients
    for _ in range(_ROOT_STEPS):
        if is_cubic:
            value, slope = ((c3 * x + c2) * x + c1) * x + c0, (3.0 * c3 * x + 2.0 * c2) * x + c1
        else:
            value, slope = value_and_slope(coefficients, x)
        step = (value - target) / slope if slope else math.inf
        if -precision <= step <= precision:
            break
        if (value < target) == rises:
            low = x
        else:
            high = x
        x = x - step if low < x - step < high else (low + high) / 2.0
    return x


def roots_between(coefficients: Coefficients, low: float, high: float) -> list[float]:
    """Return, in order, the points inside (low, high) where the polynomial changes sign."""
    if len(coefficients) > 3:
        edges = [low, *roots_between(derive(coefficients), low, high), high]
        return [
            solve_between(coefficients, 0.0, left, right)
            for left, right in pairwise(edges)
            if (evaluate(coefficients, left) < 0) != (evaluate(coefficients, right) < 0)
        ]
    c0, c1, c2 = (*coefficients, 0.0, 0.0, 0.0)[:3]
    discriminant = c1 * c1 - 4 * c2 * c0
    if not discriminant > 0:
        return []
    # This form loses no digits when c2 is tiny.
    q = -(c1 + math.copysign(math.sqrt(discriminant), c1)) / 2
    roots = sorted((c0 / q, q / c2)) if c2 else (c0 / q,)
    return [root for root in roots if low < root < high]


def upper_bound(coefficients: Coefficients, span: float) -> float:
    """Return a quick bound on the maximum over [0, span]."""
    most = 0.0
    for coefficient in reversed(coefficients):
        most = coefficient + most * span if most > 0.0 else coefficient
    return most


def extremes(
    coefficients: Coefficients, low: float, high: float
) -> tuple[float, float, float, float]:
    """Return (minimum, where, maximum, where) over [low, high]."""
    least = most = evaluate(coefficients, low)
    least_at = most_at = low
    turns: Sequence[float] = ()
    if len(coefficients) > 3:
        turns = roots_between(derive(coefficients), low, high)
    elif len(coefficients) == 3 and coefficients[2]:
        vertex = coefficients[1] / (-2 * coefficients[2])
        turns = (vertex,) if low < vertex < high else ()
    for x in (*turns, high):
        value = evaluate(coefficients, x)
        if value < least:
            least, least_at = value, x
        elif value > most:
            most, most_at = value, x
    return least, least_at, most, most_at


def derivative_ranges(coefficients: Coefficients, span: float) -> tuple[float, float, float, float]:
    """Return the least and the most of the first derivative over [0, span], then of the second."""
    if len(coefficients) == 2:
        return coefficients[1], coefficients[1], 0.0, 0.0
    if len(coefficients) == 3:
        speed, push = coefficients[1], 2 * coefficients[2]
        last = push * span + speed
        return (speed, last, push, push) if speed < last else (last, speed, push, push)
    if len(coefficients) != 4:
        first = derive(coefficients)
        return extremes(first, 0.0, span)[::2] + extremes(derive(first), 0.0, span)[::2]
    _, c1, c2, c3 = coefficients
    bend, last_bend = 2.0 * c2, 2.0 * c2 + 6.0 * c3 * span
    last = c1 + (bend + last_bend) * 0.5 * span
    least, most = (c1, last) if c1 < last else (last, c1)
    if bend < last_bend:
        return c1 - c2 * c2 / (3 * c3) if bend < 0.0 < last_bend else least, most, bend, last_bend
    return least, c1 - c2 * c2 / (3 * c3) if last_bend < 0.0 < bend else most, last_bend, bend
