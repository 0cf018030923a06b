"""Linear maps along an axis: sums, differences, interpolation, convolution and FFTs."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_index, normalize_axis_tuple

from vna_acq.errors import InputError
from vna_acq.uncertainty.array import (
    RULES,
    Quantity,
    Uncertain,
    as_uncertain,
    from_samples,
    has_trials,
    implements,
    samples,
)
from vna_acq.uncertainty.draws import linearised
from vna_acq.uncertainty.mixing import REAL_AND_IMAGINARY, Mix
from vna_acq.uncertainty.operators import Fourier, Matrix, Operator, RunningTotal, Toeplitz, Total
from vna_acq.uncertainty.terms import Array, Term, Terms, combine, pruned

# A map that takes no more points than this into each result stays a plain sum of terms.
_FEW_POINTS = 4


def along(operator: Operator, x: Uncertain, axis: int = 0) -> Uncertain:
    """Applies a linear map along an axis, and defers it where it mixes pointwise mechanisms."""
    x = moved(x, axis, 0)
    value = operator.apply(x.value)
    terms, deferred = [], []
    for term in x._terms:
        if term.varies_along(0):
            deferred.append(term)
            continue
        coef = term.spread((len(x), *term.coef.shape[2:]))
        terms.append(term.with_coef(operator.apply(coef.swapaxes(0, 1)).swapaxes(0, 1)))
    if deferred:
        terms += _deferred(operator, Uncertain(x.value, deferred), value)
    return moved(Uncertain(value, combine([(None, terms)], value.ndim)), 0, axis)


def _deferred(operator: Operator, x: Uncertain, value: Array) -> Terms:
    with linearised():
        if len(x) <= _FEW_POINTS:
            weights = operator.apply(np.eye(len(x))).reshape(-1, len(x), *(1,) * (x.ndim - 1))
            return combine(((weights[:, j], x[j]._linear) for j in range(len(x))), x.ndim)
        flat = x.reshape(len(x), -1)
    mix = Mix(operator, flat._linear, len(flat), flat.shape[1])
    unit = np.array([1, 1j] if np.iscomplexobj(value) else [1.0, 0.0])
    index = np.arange(value.size).reshape(value.shape)
    return pruned([Term(mix, REAL_AND_IMAGINARY, unit.reshape(2, *(1,) * value.ndim), index)])


def moved(x: Uncertain, source: int, destination: int) -> Uncertain:
    return x if source == destination else as_uncertain(RULES[np.moveaxis](x, source, destination))


def linear_map(matrix: Any, x: Quantity) -> Uncertain:
    """``matrix @ x`` along axis 0, for an exact dense or scipy.sparse matrix."""
    x = as_uncertain(x)
    if not hasattr(matrix, "tocsr"):
        matrix = np.array(matrix)
    if matrix.ndim != 2 or matrix.shape[1:] != x.shape[:1]:
        raise InputError(f"A {matrix.shape} matrix cannot act on axis 0 of shape {x.shape}.")
    if isinstance(matrix, np.ndarray):
        return along(Matrix(matrix), x)
    from scipy import sparse

    matrix = sparse.csr_array(matrix, copy=True)
    counts = np.diff(matrix.indptr)
    if not 0 < counts.max() <= _FEW_POINTS:
        return along(Matrix(matrix), x)
    total = Uncertain(0.0)
    for n in range(counts.max()):
        entry = np.minimum(matrix.indptr[:-1] + n, matrix.nnz - 1)
        weight = np.where(n < counts, matrix.data[entry], 0).reshape(-1, *(1,) * (x.ndim - 1))
        total = total + weight * x[matrix.indices[entry].astype(np.intp)]
    return total


def toeplitz_map(column: Any, row: Any, x: Quantity) -> Uncertain:
    """The Toeplitz matrix with this first column and row, applied along axis 0 by FFT."""
    x = as_uncertain(x)
    if len(row) != len(x):
        raise InputError(f"A row of {len(row)} values cannot act on {len(x)} points.")
    return along(Toeplitz(np.array(column), np.array(row)), x)


@implements(np.sum)
def _sum(x: Uncertain, axis: Any = None, *, keepdims: bool = False) -> Uncertain:
    axes = normalize_axis_tuple(range(x.ndim) if axis is None else axis, x.ndim)
    for each in sorted(axes, reverse=True):
        x = along(Total(x.shape[each]), x, each)
    return x if keepdims else x.squeeze(axes)


@implements(np.mean)
def _mean(x: Uncertain, axis: Any = None, *, keepdims: bool = False) -> Uncertain:
    total = _sum(x, axis, keepdims=keepdims)
    return total / (x.size / total.size)


@implements(np.average)
def _average(a: Quantity, axis: Any = None, weights: Quantity = None) -> Quantity:
    if weights is None:
        return _mean(a, axis)
    if np.shape(weights) != np.shape(a):
        weights = np.reshape(weights, (-1, *(1,) * (np.ndim(a) - 1 - axis % np.ndim(a))))
    return np.sum(a * weights, axis) / np.sum(np.broadcast_to(weights, np.shape(a)), axis)


@implements(np.prod)
def _prod(x: Uncertain, axis: int | None = None) -> Quantity:
    return math.prod(x.ravel() if axis is None else moved(x, axis, 0))


@implements(np.cumsum)
def _cumsum(x: Uncertain, axis: int | None = None) -> Uncertain:
    x, axis = (x.ravel(), 0) if axis is None else (x, axis)
    return along(RunningTotal(x.shape[axis]), x, axis)


def _extreme(function: Any, locate: Any) -> Callable[..., Uncertain]:
    def rule(x: Uncertain, axis: int | None = None, *, keepdims: bool = False) -> Uncertain:
        if keepdims:
            return rule(x, axis).reshape(function(x.value, axis, keepdims=True).shape)
        x = x.ravel() if axis is None else moved(x, axis, 0)
        result = x[(locate(x.value, axis=0), *np.indices(x.shape[1:]))]
        return from_samples(result, function(samples(x), axis=1)) if has_trials(x) else result

    return rule


RULES[np.max] = RULES[np.amax] = _extreme(np.max, np.argmax)
RULES[np.min] = RULES[np.amin] = _extreme(np.min, np.argmin)


@implements(np.diff)
def _diff(
    x: Quantity, n: int = 1, axis: int = -1, prepend: Quantity = None, append: Quantity = None
) -> Uncertain:
    x = moved(as_uncertain(x), axis, 0)

    def rows(end: Quantity) -> list[Quantity]:
        if end is None or not n:
            return []
        return [np.moveaxis(end, axis, 0) if np.ndim(end) else end + np.zeros((1, *x.shape[1:]))]

    if prepend is not None or append is not None:
        x = np.concatenate([*rows(prepend), x, *rows(append)])
    for _ in range(n):
        x = x[1:] - x[:-1]
    return moved(x, 0, axis)


@implements(np.gradient)
def _gradient(f: Uncertain, *spacing: Any, axis: int | None = None, edge_order: Any = 1) -> Any:
    if axis is None and f.ndim != 1:
        raise TypeError("np.gradient of an uncertain array needs one axis.")
    x = moved(f, axis or 0, 0)
    # Each result takes three neighbours at most, so three combs give every weight.
    points = np.arange(len(x))
    first = np.clip(points - 1, 0, max(len(x) - 3, 0))
    combs = (points[:, None] % 3 == np.arange(3)).astype(float)
    weights = np.gradient(combs, *spacing, axis=0, edge_order=edge_order)
    total = Uncertain(0.0)
    for neighbour in (first + n for n in range(min(3, len(x)))):
        total += weights[points, neighbour % 3].reshape(-1, *(1,) * (x.ndim - 1)) * x[neighbour]
    return moved(total, 0, axis or 0)


@implements(np.trapezoid)
def _trapezoid(y: Uncertain, x: Any = None, dx: float = 1.0, axis: int = -1) -> Uncertain:
    y = moved(y, axis, -1)
    return _sum((y[..., 1:] + y[..., :-1]) * (dx if x is None else np.diff(x)) / 2, -1)


@implements(np.interp)
def interpolate(x: Any, xp: Any, fp: Quantity) -> Quantity:
    """Linear interpolation along axis 0; like np.interp, it holds the end values outside."""
    x, xp, fp = np.asarray(x, dtype=float), np.asarray(xp, dtype=float), as_uncertain(fp)
    if xp.shape != fp.shape[:1] or (np.diff(xp) <= 0).any():
        raise InputError("Interpolation needs one value at each of a rising series of points.")
    below, weight = np.divmod(np.interp(x, xp, np.arange(len(xp))), 1)
    below = below.astype(np.intp)
    if not weight.any():
        return fp[below]
    above = np.minimum(below + 1, len(xp) - 1)
    span = np.where(weight > 0, xp[above] - xp[below], np.inf)
    weight = ((x - xp[below]) / span).reshape(x.shape + (1,) * (fp.ndim - 1))
    return fp[below] * (1 - weight) + fp[above] * weight


@implements(np.convolve)
def _convolve(a: Quantity, v: Quantity, mode: str = "full") -> Uncertain:
    a, v = as_uncertain(a), as_uncertain(v)
    short, long = sorted((len(a), len(v)))
    size = short + long - 1
    if a._terms and v._terms:
        full = _transform(_transform(a, size, False) * _transform(v, size, False), size, True)
        full = full / size if "c" in a.dtype.kind + v.dtype.kind else full.real / size
    else:
        x, kernel = (a, v.value) if a._terms else (v, a.value)
        full = toeplitz_map(np.pad(kernel, (0, len(x) - 1)), np.zeros(len(x)), x)
    start, count = {
        "full": (0, size),
        "same": ((short - 1) // 2, long),
        "valid": (short - 1, long - short + 1),
    }[mode]
    return full[start : start + count]


def _transform(x: Uncertain, n: int, inverse: bool) -> Uncertain:
    x = x[:n]
    return along(Fourier(len(x), n, inverse), x)


def _fourier(function: Any, inverse: bool) -> Callable[..., Uncertain]:
    def rule(a: Uncertain, n: int | None = None, axis: int = -1, norm: Any = None) -> Uncertain:
        value = function(a.value, n, axis, norm)
        axis = normalize_axis_index(axis, a.ndim)
        x = moved(a, axis, 0)
        n = (n or len(x)) if function is np.fft.rfft else value.shape[axis]
        scaled = inverse == (norm in (None, "backward"))
        weight = np.array(n**-0.5 if norm == "ortho" else 1 / n if scaled else 1.0)
        if function is np.fft.irfft:
            # Every point but DC and Nyquist stands also for its mirror image.
            x = x[: n // 2 + 1]
            points = np.arange(len(x)).reshape(-1, *(1,) * (x.ndim - 1))
            weight = weight * np.where((points == 0) | (2 * points == n), 1.0, 2.0)
        y = _transform(x * weight, n, inverse)[: value.shape[axis]]
        return Uncertain(value, moved(y.real if function is np.fft.irfft else y, 0, axis)._terms)

    return rule


RULES.update({function: _fourier(function, False) for function in (np.fft.fft, np.fft.rfft)})
RULES.update({function: _fourier(function, True) for function in (np.fft.ifft, np.fft.irfft)})
