"""Sensitivities, and how they add.

An uncertain array deviates from its value by a sum of terms, each of the form

    deviation[i] = sum over m of coef[m, i] * source[m, index[i]]

with a real source. Shared mechanisms need no index. For pointwise ones the index is the
frequency point that element i came from, which is all that keeps them exact under indexing.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Shape = tuple[int, ...]

SHARED = "shared"
POINTWISE = "pointwise"

# From this many elements a column, working column by column in place beats fancy indexing.
_LONG_COLUMN = 1500


@dataclass(slots=True, eq=False)
class Term:
    """``coef`` and ``index`` have an axis for each of the array's, of its length or of 1."""

    source: Any
    columns: dict[Any, Any]
    coef: Array
    index: Array | None = None

    def with_coef(self, coef: Array) -> "Term":
        return Term(self.source, self.columns, coef, self.index)

    def lifted(self, ndim: int) -> "Term":
        """The term after broadcasting has put axes in front."""
        new = (None,) * (ndim + 1 - self.coef.ndim)
        if not new:
            return self
        index = None if self.index is None else self.index[new]
        return Term(self.source, self.columns, self.coef[(slice(None), *new)], index)

    def spread(self, shape: Shape) -> Array:
        """The coefficients with every axis at full length, as a view."""
        if self.coef.shape[1:] == shape:
            return self.coef
        return np.broadcast_to(self.coef, (len(self.coef), *shape))

    def varies_along(self, axis: int) -> bool:
        return self.index is not None and self.index.shape[axis] > 1

    def take(self, rows: Sequence[int]) -> "Term":
        if len(rows) == len(self.columns):
            return self
        items = list(self.columns.items())
        contiguous = rows[-1] - rows[0] + 1 == len(rows)
        coef = self.coef[rows[0] : rows[-1] + 1] if contiguous else self.coef[list(rows)]
        return Term(self.source, dict(items[row] for row in rows), coef, self.index)


Terms = tuple[Term, ...]


class Trials:
    """Base of the source whose columns are Monte Carlo trials, not derivatives."""


def zeros(count: int, shape: Shape, dtype: Any) -> Array:
    """Coefficients laid out with frequency last in memory, where numpy's loops are longest."""
    if len(shape) < 2:
        return np.zeros((count, *shape), dtype)
    block = np.zeros((count, *shape[1:], shape[0]), dtype)
    return block.transpose(0, len(shape), *range(1, len(shape)))


def compact(array: Array, first: int = 0) -> Array:
    """Undoes broadcasting, from axis ``first`` on."""
    if 0 not in array.strides[first:]:
        return array
    return array[
        tuple(
            slice(0, 1) if stride == 0 and axis >= first else slice(None)
            for axis, stride in enumerate(array.strides)
        )
    ]


def compact_index(index: Array) -> Array:
    """Shortens each axis along which the index is constant."""
    index = compact(index)
    for axis in reversed(range(index.ndim)):
        if index.shape[axis] > 1:
            first = index[(slice(None),) * axis + (slice(0, 1),)]
            if (index == first).all():
                index = first
    return index


def same_index(a: Array | None, b: Array | None) -> bool:
    if a is None or b is None:
        return a is b
    return a is b or (a.shape == b.shape and bool((a == b).all()))


def pruned(terms: Iterable[Term], split: bool = False) -> Terms:
    """The terms without their columns of zeros.

    ``split`` copies no long column: it gives a term for each run of them, for ``combine`` to join.
    """
    kept = []
    for term in terms:
        coef = term.coef
        if isinstance(term.source, Trials) or coef.size == 0:
            kept.append(term)
            continue
        # One element clears most columns without a pass over the sweep.
        alive = coef[(slice(None), *(n // 2 for n in coef.shape[1:]))] != 0
        if alive.all():
            kept.append(term)
            continue
        if coef[0].size < _LONG_COLUMN:
            alive = coef.any(axis=tuple(range(1, coef.ndim)))
        else:
            alive = np.array([flag or row.any() for flag, row in zip(alive, coef, strict=True)])
        rows = np.flatnonzero(alive)
        gaps = np.flatnonzero(np.diff(rows) > 1) + 1
        runs = np.split(rows, gaps) if split and coef[0].size >= _LONG_COLUMN else [rows]
        kept += [term.take(run.tolist()) for run in runs if len(run)]
    return tuple(kept)


def map_coefs(terms: Iterable[Term], function: Callable[[Array], Array]) -> Terms:
    return tuple(term.with_coef(function(term.coef)) for term in terms)


def united(terms: Sequence[Term]) -> tuple[dict[Any, Any], list[slice | list[int]]]:
    """The columns of all the terms, and where each term's own stand among them."""
    columns = terms[0].columns
    for term in terms[1:]:
        if term.columns is not columns and not term.columns.keys() <= columns.keys():
            columns = columns | term.columns
    place: dict[Any, int] = {}
    places: list[slice | list[int]] = []
    for term in terms:
        if term.columns is columns:
            places.append(slice(0, len(columns)))
            continue
        place = place or {key: row for row, key in enumerate(columns)}
        rows = [place[key] for key in term.columns]
        run = range(rows[0], rows[0] + len(rows))
        places.append(slice(run.start, run.stop) if rows == list(run) else rows)
    return columns, places


def combine(parts: Iterable[tuple[Any, Iterable[Term]]], ndim: int) -> Terms:
    """The terms of the sum of factor * array, over (factor, terms); a factor of None is 1."""
    groups: list[list[tuple[Any, Term]]] = []
    for factor, terms in parts:
        for term in terms:
            term = term.lifted(ndim)
            for group in groups:
                head = group[0][1]
                if head.source == term.source and same_index(head.index, term.index):
                    group.append((factor, term))
                    break
            else:
                groups.append([(factor, term)])
    return tuple(_weighted_sum(group) for group in groups)


def _weighted_sum(group: list[tuple[Any, Term]]) -> Term:
    factor, head = group[0]
    if len(group) == 1 and factor is None:
        return head
    if len(group) == 1 and head.coef.ndim < 3:
        return head.with_coef(head.coef * factor)
    factors = [factor for factor, _ in group if factor is not None]
    shapes = {term.coef.shape[1:] for _, term in group} | {np.shape(f) for f in factors}
    shape = shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)
    is_complex = any(map(np.iscomplexobj, [*factors, *(term.coef for _, term in group)]))
    columns, places = united([term for _, term in group])
    total = zeros(len(columns), shape, complex if is_complex else float)
    if total[0].size >= _LONG_COLUMN:
        _add_by_column(total, group, places)
        return Term(head.source, columns, total, head.index)
    # The first term's columns lead, and have nothing to be added to yet.
    np.multiply(head.coef, 1.0 if factor is None else factor, out=total[: len(head.coef)])
    for (factor, term), place in zip(group[1:], places[1:], strict=True):
        total[place] += term.coef if factor is None else term.coef * factor
    return Term(head.source, columns, total, head.index)


def _add_by_column(
    total: Array, group: list[tuple[Any, Term]], places: list[slice | list[int]]
) -> None:
    product = np.empty_like(total[0])
    written: set[int] = set()
    for (factor, term), place in zip(group, places, strict=True):
        if np.ndim(factor) > 1 and np.shape(factor) == product.shape and len(term.coef) > 1:
            aligned = np.empty_like(product)
            aligned[...] = factor
            factor = aligned
        rows = range(place.start, place.stop) if isinstance(place, slice) else place
        for row, coef in zip(rows, term.coef, strict=True):
            if row not in written:
                np.multiply(coef, 1.0 if factor is None else factor, out=total[row])
            elif factor is None:
                total[row] += coef
            else:
                total[row] += np.multiply(coef, factor, out=product)
        written.update(rows)
