"""Covariance matrices from terms."""

import math
from itertools import combinations

import numpy as np

from vna_acq.uncertainty.mixing import Mix
from vna_acq.uncertainty.terms import Array, Shape, Term, Terms

_CHUNK = 60_000  # coefficients at a time, so that the transposed copy stays in the cache
_MOST_PAIRED = 12  # beyond this many terms, one sparse product beats a pass for each pair


def covariance(terms: Terms, shape: Shape, is_complex: bool, outer: int) -> Array:
    """A matrix for each element of the first ``outer`` axes, over the other axes in C order.

    Real and imaginary parts are interleaved. The result has the shape (*shape[:outer], P, P).
    """
    parts = 2 if is_complex else 1
    blocks, size = math.prod(shape[:outer]), parts * math.prod(shape[outer:])
    total = np.zeros((blocks, size, size))
    if total.size:
        indexed = tuple(term for term in terms if term.index is not None)
        for term in terms:
            if term.index is None:
                _add_product(total, term, term, shape, parts, outer)
        if len(indexed) > _MOST_PAIRED or any(isinstance(t.source, Mix) for t in indexed):
            # Imported here, since most results never need scipy.sparse.
            from vna_acq.uncertainty.mixed_covariance import mixed_covariance

            total += mixed_covariance(indexed, shape, parts, blocks)
        else:
            _add_pointwise(total, indexed, shape, parts, outer)
    return total.reshape(*shape[:outer], size, size)


def _add_pointwise(total: Array, terms: Terms, shape: Shape, parts: int, outer: int) -> None:
    for term in terms:
        _add_product(total, term, term, shape, parts, outer)
    for a, b in combinations(terms, 2):
        in_b = {key: row for row, key in enumerate(b.columns)}
        common = [(row, in_b[key]) for row, key in enumerate(a.columns) if key in in_b]
        if common:
            rows_a, rows_b = (list(rows) for rows in zip(*common, strict=True))
            cross = np.zeros_like(total)
            _add_product(
                cross, a.with_coef(a.coef[rows_a]), b.with_coef(b.coef[rows_b]), shape, parts, outer
            )
            total += cross + cross.mT


def _add_product(total: Array, a: Term, b: Term, shape: Shape, parts: int, outer: int) -> None:
    """Adds the covariance between two terms that have the same columns."""
    blocks = len(total)
    same_point = None
    if a.index is not None and (a is not b or math.prod(a.index.shape[outer:]) > 1):
        assert b.index is not None
        rows, columns = (
            np.repeat(np.broadcast_to(index, shape).reshape(blocks, -1), parts, axis=1)
            for index in (a.index, b.index)
        )
        same_point = rows[:, :, None] == columns[:, None, :]
        if not same_point.any():
            return
    coef_a, coef_b = a.spread(shape), b.spread(shape)
    if outer == len(shape):
        product = _element_products(coef_a, coef_b, parts).reshape(total.shape)
        total += product if same_point is None else product * same_point
        return
    if outer == 0:
        coef_a, coef_b = coef_a[:, None], coef_b[:, None]
    length = coef_a.shape[1]
    step, per_row = max(1, _CHUNK * length // coef_a.size), blocks // length
    for start in range(0, length, step):
        chunk = slice(start * per_row, (start + step) * per_row)
        count = len(total[chunk])
        left = _real_rows(coef_a[:, start : start + step], count, parts)
        right = left if a is b else _real_rows(coef_b[:, start : start + step], count, parts)
        product = left.mT @ right
        total[chunk] += product if same_point is None else product * same_point[chunk]


def _real_rows(coef: Array, blocks: int, parts: int) -> Array:
    """(blocks, mechanisms, P) real coefficients."""
    moved = coef.reshape(len(coef), blocks, -1).transpose(1, 0, 2)
    return np.ascontiguousarray(moved, dtype=complex if parts == 2 else float).view(float)


def _element_products(a: Array, b: Array, parts: int) -> Array:
    product = np.zeros((*a.shape[1:], parts, parts))
    left, right = ((c.real, c.imag) if np.iscomplexobj(c) else (c,) for c in (a, b))
    for i, x in enumerate(left):
        for j, y in enumerate(right):
            if a is b and j < i:
                product[..., i, j] = product[..., j, i]
            else:
                product[..., i, j] = np.einsum("m...,m...->...", x, y)
    return product
