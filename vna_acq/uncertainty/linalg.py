"""Products, inverses and eigenproblems, with their implicit derivatives."""

import math
import string
from typing import Any, NamedTuple

import numpy as np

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
from vna_acq.uncertainty.linear import along
from vna_acq.uncertainty.operators import Matrix
from vna_acq.uncertainty.terms import Array, Term, Terms, combine

_SMALL = 3  # up to this size, sums of elementwise products beat numpy's batched matmul


def _premultiplied(matrix: Array, x: Uncertain) -> Terms:
    """The terms of ``matrix @ x``."""
    size, ndim = x.shape[-2], max(matrix.ndim, x.ndim)
    if matrix.ndim == 2 and size > _SMALL:
        return along(Matrix(matrix.copy()), x, -2)._linear
    parts: list[tuple[Any, Terms]] = []
    for term in x._linear:
        if term.varies_along(-2):
            product = Uncertain(x.value, [term])[..., None, :, :] * matrix[..., None]
            parts.append((None, product.sum(-2)._linear))
            continue
        term = term.lifted(ndim)
        coef = term.spread((*term.coef.shape[1:-2], size, term.coef.shape[-1]))
        if size > _SMALL:
            parts.append((None, (term.with_coef(matrix @ coef),)))
            continue
        for j in range(size):
            row = Term(term.source, term.columns, coef[..., j : j + 1, :], term.index)
            parts.append((matrix[..., j : j + 1], (row,)))
    return combine(parts, ndim)


@implements(np.matmul)
def _matmul(a: Quantity, b: Quantity) -> Uncertain:
    a, b = as_uncertain(a), as_uncertain(b)
    if a.ndim == 1:
        return _matmul(a[None], b)[(..., 0) if b.ndim == 1 else (..., 0, slice(None))]
    if b.ndim == 1:
        return _matmul(a, b[:, None])[..., 0]
    value = a.value @ b.value
    with linearised():
        from_a = Uncertain(value.mT, _premultiplied(b.value.mT, a.mT)).mT._linear
        terms = combine([(None, from_a), (None, _premultiplied(a.value, b))], value.ndim)
    return _resampled(Uncertain(value, terms), np.matmul, a, b)


@implements(np.dot)
def _dot(a: Quantity, b: Quantity) -> Quantity:
    if np.ndim(b) > 2 and np.ndim(a) > 1:
        raise TypeError("np.dot of uncertain stacks of matrices is not supported; use @.")
    return a * b if 0 in (np.ndim(a), np.ndim(b)) else _matmul(a, b)


RULES[np.outer] = lambda a, b: np.ravel(a)[:, None] * np.ravel(b)
RULES[np.vdot] = lambda a, b: _matmul(np.conj(np.ravel(a)), np.ravel(b))
RULES[np.trace] = lambda a, offset=0, axis1=0, axis2=1: a.diagonal(offset, axis1, axis2).sum(-1)
RULES[np.linalg.trace] = lambda a: a.diagonal(0, -2, -1).sum(-1)


@implements(np.linalg.norm)
def _norm(x: Uncertain, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Quantity:
    of_vectors = (x.ndim if axis is None else np.size(axis)) == 1
    if ord not in (None, 2 if of_vectors else "fro"):
        raise TypeError("np.linalg.norm of uncertain values is only the root sum of squares.")
    return (x * x.conj()).real.sum(axis, keepdims=keepdims) ** 0.5


@implements(np.einsum)
def _einsum(subscripts: str, *operands: Quantity, optimize: Any = False) -> Uncertain:
    inputs, arrow, output = subscripts.replace(" ", "").partition("->")
    if not arrow:
        once = sorted(c for c in set(inputs) if c.isalpha() and inputs.count(c) == 1)
        output = "..." * ("..." in inputs) + "".join(once)
    names = inputs.split(",")
    hidden = [np.ndim(x) - len(n.replace("...", "")) for n, x in zip(names, operands, strict=True)]
    spare = "".join(c for c in string.ascii_letters if c not in subscripts)[: max(hidden)]
    names = [n.replace("...", spare[len(spare) - h :]) for n, h in zip(names, hidden, strict=True)]
    output = output.replace("...", spare)
    order = "".join(dict.fromkeys(output + "".join(names)))
    factors = []
    for name, operand in zip(names, operands, strict=True):
        x, own = as_uncertain(operand), "".join(c for c in order if c in name)
        if len(own) == len(name):
            x = x.transpose([name.index(c) for c in own])
        else:
            x = x.ravel()[np.einsum(f"{name}->{own}", np.arange(x.size).reshape(x.shape))]
        factors.append(x[tuple(slice(None) if c in own else None for c in order)])
    return math.prod(factors[1:], start=factors[0]).sum(tuple(range(len(output), len(order))))


def _resampled(result: Uncertain, function: Any, *inputs: Uncertain) -> Uncertain:
    if not has_trials(*inputs):
        return result
    ndim = max(x.ndim for x in inputs)
    return from_samples(result, function(*(samples(x, ndim) for x in inputs)))


@implements(np.linalg.inv)
def _inv(a: Uncertain) -> Uncertain:
    inverse = np.linalg.inv(a.value)
    with linearised():
        result = Uncertain(inverse, _matmul(_matmul(-inverse, a), inverse)._linear)
    return _resampled(result, np.linalg.inv, a)


@implements(np.linalg.solve)
def _solve(a: Quantity, b: Quantity) -> Uncertain:
    a, b = as_uncertain(a), as_uncertain(b)
    if b.ndim == 1:
        return _solve(a, b[:, None])[..., 0]
    value = np.linalg.solve(a.value, b.value)
    with linearised():
        result = Uncertain(value, _matmul(np.linalg.inv(a.value), b - a @ value)._linear)
    return _resampled(result, np.linalg.solve, a, b)


@implements(np.linalg.det)
def _det(a: Uncertain) -> Uncertain:
    size = a.shape[-1]
    if size == 2:
        return a[..., 0, 0] * a[..., 1, 1] - a[..., 0, 1] * a[..., 1, 0]
    # Cofactors, unlike the inverse, exist also where the matrix is singular.
    others = np.array([np.delete(np.arange(size), i) for i in range(size)])
    minors = a.value[..., others[:, None, :, None], others[None, :, None, :]]
    cofactors = np.linalg.det(minors) * (-1.0) ** np.indices((size, size)).sum(axis=0)
    with linearised():
        result = Uncertain(np.linalg.det(a.value), (a * cofactors).sum((-2, -1))._linear)
    return _resampled(result, np.linalg.det, a)


class Eigensystem(NamedTuple):
    eigenvalues: Uncertain
    eigenvectors: Uncertain


@implements(np.linalg.eig)
def _eig(a: Uncertain) -> Eigensystem:
    """An eigenvector's scale is arbitrary: here it only ever moves at right angles to itself."""
    values, vectors = np.linalg.eig(a.value)
    eye = np.eye(a.shape[-1])
    with linearised(), np.errstate(divide="ignore", invalid="ignore"):
        coupling = _matmul(np.linalg.inv(vectors), a) @ vectors
        turn = vectors @ (coupling * ((1 - eye) / (values[..., None, :] - values[..., None] + eye)))
        turn = turn - vectors * (turn * vectors.conj()).sum(-2, keepdims=True)
        w = Uncertain(values, coupling.diagonal(0, -2, -1)._linear)
        v = Uncertain(vectors, turn._linear)
    if not has_trials(a):
        return Eigensystem(w, v)
    trial_values, trial_vectors = np.linalg.eig(samples(a))
    nearest = abs(trial_values[..., None, :] - values[..., None]).argmin(axis=-1)
    trial_vectors = np.take_along_axis(trial_vectors, nearest[..., None, :], axis=-1)
    trial_vectors /= (trial_vectors * vectors.conj()).sum(axis=-2, keepdims=True)
    trial_values = np.take_along_axis(trial_values, nearest, axis=-1)
    return Eigensystem(from_samples(w, trial_values), from_samples(v, trial_vectors))


RULES[np.linalg.eigvals] = lambda a: _eig(a).eigenvalues


@implements(np.polyfit)
def _polyfit(x: Any, y: Uncertain, deg: int, *, w: Any = None) -> Uncertain:
    weights = np.ones(len(y)) if w is None else np.asarray(w)
    design = np.vander(np.asarray(x, dtype=float), deg + 1) * weights[:, None]
    scale = np.linalg.norm(design, axis=0)
    return along(Matrix(np.linalg.pinv(design / scale) * weights / scale[:, None]), y)
