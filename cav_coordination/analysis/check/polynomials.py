"""Many polynomials at once. Row k of a table holds the coefficients of x**k, a column each."""

import numpy as np

from .arrays import Array

HALVINGS = 44


def value(table: Array, x: Array) -> Array:
    """Return each polynomial's value at its x, or at each row of x."""
    result: Array = table[-1] + 0.0 * x
    for row in table[-2::-1]:
        result *= x
        result += row
    return result


def slope(table: Array) -> Array:
    """Return the derivatives."""
    if len(table) == 1:
        return np.zeros_like(table)
    return table[1:] * np.arange(1.0, len(table))[:, None]


def shifted(table: Array, by: Array) -> Array:
    """Return q(x) = p(x + by), from Taylor's formula."""
    rows = []
    for order in range(1, len(table) + 1):
        rows.append(value(table, by))
        table = slope(table) / order
    return np.array(rows)


def integral_of_square(table: Array, span: Array) -> Array:
    """Return the integral of p**2 over [0, span]; Gauss's rule is exact at this order."""
    nodes, weights = np.polynomial.legendre.leggauss(len(table))
    result: Array = weights @ value(table, np.outer(nodes + 1, span / 2)) ** 2 * span / 2
    return result


def first_positive(table: Array, low: Array, high: Array, halvings: int = HALVINGS) -> Array:
    """Return where polynomials that rise on [low, high] pass zero, or else the nearer end."""
    x, step = low.copy(), high - low
    for _ in range(halvings):
        step = step / 2
        x += step * (value(table, x + step) <= 0)
    return x


def extremes(table: Array, low: Array, high: Array) -> tuple[Array, Array, Array, Array]:
    """Return (least, where, greatest, where) over [low, high], for all x and not on samples."""
    places = _monotone_edges(table, low, high)
    values = value(table, places)
    column = np.arange(len(low))
    least, most = (values.argmin(axis=0), column), (values.argmax(axis=0), column)
    return values[least], places[least], values[most], places[most]


def _monotone_edges(table: Array, low: Array, high: Array) -> Array:
    """Return rising rows from low to high, between which each polynomial is monotone."""
    if len(table) <= 2:
        return np.array([low, high])
    if len(table) <= 4:
        c, b, a = (*slope(table), 0.0)[:3]
        with np.errstate(all="ignore"):
            half = -(b + np.copysign(np.sqrt(b * b - 4 * a * c), b)) / 2
            turns = np.sort(np.fmin(np.fmax([half / a, c / half], low), high), axis=0)
        return np.vstack([low, turns, high])
    rate = slope(table)
    edges = _monotone_edges(rate, low, high)
    direction = np.sign(np.diff(value(rate, edges), axis=0))
    turns = first_positive(rate[:, None, :] * direction, edges[:-1], edges[1:])
    return np.vstack([low, turns, high])
