"""Index arithmetic for tables that hold many trips at once."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def keyed(group: Array, value: Array) -> Array:
    """Return keys that sort by group, then by value. NumPy orders complex numbers that way."""
    keys = np.empty(len(value), dtype=complex)
    keys.real, keys.imag = group, value
    return keys


def expand(first: Array, stop: Array) -> tuple[Array, Array]:
    """Return (k, i) for every i in range(first[k], stop[k])."""
    counts = np.maximum(stop - first, 0)
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (counts.cumsum() - counts - first)[owner]


def worst_of_each(group: Array, badness: Array) -> Array:
    """Return the index of the greatest badness within each group."""
    order = np.lexsort((-badness, group))
    return order[np.unique(group[order], return_index=True)[1]]
