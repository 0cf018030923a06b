"""Linear maps along axis 0 that are applied, never expanded.

Beside a map W and its adjoint, each gives the products with |W|**2 and W**2, taken element by
element. Those carry the variance and pseudo-variance of independent inputs at the cost of W.
"""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from vna_acq.uncertainty.terms import Array


class Operator(Protocol):
    @property
    def rows(self) -> int: ...

    def apply(self, x: Array) -> Array: ...

    def adjoint(self, w: Array) -> Array: ...

    def squares(self, variance: Array, pseudo_variance: Array) -> tuple[Array, Array]: ...


@dataclass(frozen=True, eq=False)
class Matrix:
    """A dense or scipy.sparse matrix."""

    matrix: Any

    @property
    def rows(self) -> int:
        return int(self.matrix.shape[0])

    def apply(self, x: Array) -> Array:
        return _product(self.matrix, x)

    def adjoint(self, w: Array) -> Array:
        return _product(self.matrix.T, w.conj()).conj()

    def squares(self, variance: Array, pseudo_variance: Array) -> tuple[Array, Array]:
        return _product(abs(self.matrix) ** 2, variance), _product(self.matrix**2, pseudo_variance)


def _product(matrix: Any, x: Array) -> Array:
    product: Array = matrix @ x.reshape(len(x), -1)
    return product.reshape(matrix.shape[0], *x.shape[1:])


@dataclass(frozen=True)
class Total:
    """The sum of ``length`` rows."""

    length: int
    rows = 1

    def apply(self, x: Array) -> Array:
        return np.asarray(x.sum(axis=0, keepdims=True))

    def adjoint(self, w: Array) -> Array:
        return np.repeat(w, self.length, axis=0)

    def squares(self, variance: Array, pseudo_variance: Array) -> tuple[Array, Array]:
        return self.apply(variance), self.apply(pseudo_variance)


@dataclass(frozen=True)
class RunningTotal:
    rows: int

    def apply(self, x: Array) -> Array:
        return np.cumsum(x, axis=0)

    def adjoint(self, w: Array) -> Array:
        return np.cumsum(w[::-1], axis=0)[::-1]

    def squares(self, variance: Array, pseudo_variance: Array) -> tuple[Array, Array]:
        return self.apply(variance), self.apply(pseudo_variance)


@dataclass(frozen=True)
class Fourier:
    """The unscaled DFT of ``length`` values, padded with zeros to ``rows``."""

    length: int
    rows: int
    inverse: bool

    def _transform(self, x: Array, inverse: bool) -> Array:
        if inverse:
            return np.fft.ifft(x, self.rows, axis=0, norm="forward")
        return np.fft.fft(x, self.rows, axis=0)

    def apply(self, x: Array) -> Array:
        return self._transform(x, self.inverse)

    def adjoint(self, w: Array) -> Array:
        return self._transform(w, not self.inverse)[: self.length]

    def squares(self, variance: Array, pseudo_variance: Array) -> tuple[Array, Array]:
        level = np.repeat(variance.sum(axis=0, keepdims=True), self.rows, axis=0)
        return level, self.apply(pseudo_variance)[2 * np.arange(self.rows) % self.rows]


@dataclass(frozen=True, eq=False)
class Toeplitz:
    """The matrix with this first column and first row, applied by FFT."""

    column: Array
    row: Array

    @property
    def rows(self) -> int:
        return len(self.column)

    def apply(self, x: Array) -> Array:
        from scipy.fft import next_fast_len

        size = next_fast_len(len(self.column) + len(self.row) - 1)
        gap = np.zeros(size - len(self.column) - len(self.row) + 1)
        kernel = np.concatenate([self.column, gap, self.row[:0:-1]])
        response = np.fft.fft(kernel).reshape(-1, *(1,) * (x.ndim - 1))
        y = np.fft.ifft(response * np.fft.fft(x, size, axis=0), axis=0)[: self.rows]
        return y if np.iscomplexobj(kernel) or np.iscomplexobj(x) else y.real

    def adjoint(self, w: Array) -> Array:
        column = np.concatenate([self.column[:1], self.row[1:]])
        return Toeplitz(column.conj(), self.column.conj()).apply(w)

    def squares(self, variance: Array, pseudo_variance: Array) -> tuple[Array, Array]:
        return (
            Toeplitz(abs(self.column) ** 2, abs(self.row) ** 2).apply(variance),
            Toeplitz(self.column**2, self.row**2).apply(pseudo_variance),
        )
