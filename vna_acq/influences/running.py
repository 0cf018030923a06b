"""The scatter of repeats while they come in, by Welford's method."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from vna_acq.uncertainty import Array


@dataclass(frozen=True)
class _Sums:
    """Each of the squares is of real and imaginary parts side by side."""

    count: int
    mean: Array
    squares: Array
    last: Array
    squared_steps: Array

    def with_repeat(self, x: Array) -> _Sums:
        if not self.count:
            return _Sums(1, x, np.zeros_like(x), x, np.zeros_like(x))
        mean = self.mean + (x - self.mean) / (self.count + 1)
        squares = self.squares + (x - self.mean) * (x - mean)
        return _Sums(self.count + 1, mean, squares, x, self.squared_steps + (x - self.last) ** 2)


class RunningScatter:
    """Successive sweeps under one key are one repeat. Figures are of the larger part, re or im."""

    def __init__(self) -> None:
        self._closed = self._sums = _Sums(0, *[np.empty(0)] * 4)
        self._key: Hashable = None
        self._total: Array = np.zeros(())
        self._sweeps = 0

    @property
    def count(self) -> int:
        return self._sums.count

    def add(self, key: Hashable, s: Array) -> None:
        if key != self._key:
            self._closed, self._key, self._total, self._sweeps = self._sums, key, np.zeros(()), 0
        self._total = self._total + np.ascontiguousarray(s, complex).ravel().view(float)
        self._sweeps += 1
        self._sums = self._closed.with_repeat(self._total / self._sweeps)

    def largest(self) -> float:
        """The largest standard deviation of one repeat, at any frequency."""
        return (
            math.sqrt(self._sums.squares.max() / (self.count - 1)) if self.count > 1 else math.inf
        )

    def of_the_mean(self) -> float:
        """The largest standard uncertainty of the mean. Autocorrelated repeats count for less."""
        sums, count = self._sums, self.count
        if count < 2 or not sums.squares.any():
            return self.largest()
        worst = np.argmax(sums.squares)
        rho = max(1 - float(sums.squared_steps[worst] / sums.squares[worst]) / 2, 0.0)
        significant = rho > 1.64 / math.sqrt(count)
        effective = max(count * (1 - rho) / (1 + rho), 1.0) if significant else count
        return self.largest() / math.sqrt(effective)
