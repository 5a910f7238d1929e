"""Mean, maximum and percentiles of a stream of values, in constant memory."""

import math
from collections import Counter

import numpy as np

from ..check.arrays import Array

_BIN_RATIO = 1.002
_SMALLEST = 1e-7


class Distribution:
    """The mean and maximum are exact; percentiles of positive values are within 0.1%."""

    def __init__(self) -> None:
        self.count = 0
        self.maximum: float | None = None
        self._total = 0.0
        self._bins: Counter[int] = Counter()

    def add(self, values: Array) -> None:
        """Count the values that are finite."""
        values = values[np.isfinite(values)]
        if not len(values):
            return
        self.count += len(values)
        self._total += math.fsum(values)
        self.maximum = max(float(values.max()), -math.inf if self.maximum is None else self.maximum)
        bins = np.log(np.maximum(values / _SMALLEST, 1.0)) / math.log(_BIN_RATIO)
        self._bins.update(bins.round().astype(int).tolist())

    @property
    def mean(self) -> float | None:
        """The mean, or None without values."""
        return self._total / self.count if self.count else None

    def percentile(self, percent: float) -> float | None:
        """Return the least value that this share of all values does not exceed."""
        if self.maximum is None:
            return None
        left = self.count * percent / 100
        for index in sorted(self._bins):
            left -= self._bins[index]
            if left <= 0:
                break
        return min(_SMALLEST * _BIN_RATIO**index if index else 0.0, self.maximum)
