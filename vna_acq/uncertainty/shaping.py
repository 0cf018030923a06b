"""Functions that move elements without changing them."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_index, normalize_axis_tuple

from vna_acq.uncertainty.array import RULES, Quantity, Uncertain, as_uncertain, implements
from vna_acq.uncertainty.terms import (
    POINTWISE,
    Array,
    Shape,
    Term,
    compact,
    compact_index,
    pruned,
    same_index,
    united,
    zeros,
)

_ALL = slice(None)


@implements("getitem")
def _getitem(x: Uncertain, key: Any) -> Uncertain:
    part = select(x, key)
    return Uncertain(part.value, pruned(part._terms)) if part.size < x.size else part


def select(x: Uncertain, key: Any) -> Uncertain:
    """``x[key]``, still with the mechanisms that do not reach it."""
    key = key if isinstance(key, tuple) else (key,)
    value = x.value[key]
    basic = [k is None or k is Ellipsis or isinstance(k, slice) for k in key]
    picks = [k for k, plain in zip(key, basic, strict=True) if not plain]
    in_front = len(picks) < 2 or all(isinstance(k, int | np.integer) for k in picks)
    terms = []
    for term in x._terms:
        coef = term.spread(x.shape)
        if in_front:
            coef = coef[(_ALL, *key)]
        else:
            # numpy moves the axes of separated index arrays to the front, so keep ours behind.
            behind = (*key, _ALL) if any(k is Ellipsis for k in key) else key
            coef = np.moveaxis(np.moveaxis(coef, 0, -1)[behind], -1, 0)
        index = term.index
        if index is not None:
            index = compact_index(np.asarray(np.broadcast_to(index, x.shape)[key]))
        terms.append(Term(term.source, term.columns, compact(coef, 1), index))
    return Uncertain(value, terms if np.size(value) else ())


@implements(np.transpose)
def _transpose(x: Uncertain, axes: Sequence[int] | None = None) -> Uncertain:
    order = normalize_axis_tuple(range(x.ndim)[::-1] if axes is None else axes, x.ndim)
    return Uncertain(
        x.value.transpose(order),
        (
            Term(
                term.source,
                term.columns,
                term.coef.transpose(0, *(axis + 1 for axis in order)),
                None if term.index is None else term.index.transpose(order),
            )
            for term in x._terms
        ),
    )


def _permuting(function: Any) -> Callable[..., Uncertain]:
    def rule(x: Uncertain, *args: Any, **kwargs: Any) -> Uncertain:
        # Axis i of the probe has length i, so its new shape is the permutation.
        return _transpose(x, function(np.empty(range(x.ndim)), *args, **kwargs).shape)

    return rule


@implements(np.reshape)
def _reshape(x: Uncertain, shape: Any) -> Uncertain:
    value = x.value.reshape(shape)
    if value.shape == x.shape:
        return x

    def reshaped(array: Array, lead: Shape) -> Array:
        old, new = x.shape, value.shape
        if old and new and old[0] == new[0] and array.shape[len(lead)] == 1:
            old, new = (1, *old[1:]), (1, *new[1:])
        return np.broadcast_to(array, lead + old).reshape(lead + new)

    return Uncertain(
        value,
        (
            Term(
                term.source,
                term.columns,
                compact(reshaped(term.coef, term.coef.shape[:1]), 1),
                None if term.index is None else compact_index(reshaped(term.index, ())),
            )
            for term in x._terms
        ),
    )


def _reshaping(function: Any) -> Callable[..., Uncertain]:
    return lambda x, *args, **kwargs: _reshape(x, function(x.value, *args, **kwargs).shape)


def _gathering(function: Any) -> Callable[..., Uncertain]:
    def rule(x: Uncertain, *args: Any, **kwargs: Any) -> Uncertain:
        places = function(np.arange(x.size).reshape(x.shape), *args, **kwargs)
        return x[np.unravel_index(places, x.shape)] if x.ndim else x[None][places]

    return rule


_function: Any
for _function in (np.moveaxis, np.swapaxes, np.matrix_transpose):
    RULES[_function] = _permuting(_function)
for _function in (np.squeeze, np.expand_dims, np.atleast_1d, np.atleast_2d):
    RULES[_function] = _reshaping(_function)
for _function in (
    *(np.flip, np.flipud, np.fliplr, np.roll, np.take, np.take_along_axis, np.diagonal),
    *(np.tile, np.repeat, np.delete, np.fft.fftshift, np.fft.ifftshift),
):
    RULES[_function] = _gathering(_function)
RULES[np.ravel] = lambda x: _reshape(x, -1)


@implements(np.broadcast_to)
def _broadcast_to(x: Uncertain, shape: Any) -> Uncertain:
    value = np.broadcast_to(x.value, shape)
    return Uncertain(value, (term.lifted(value.ndim) for term in x._terms))


@implements(np.broadcast_arrays)
def _broadcast_arrays(*arrays: Quantity) -> tuple[Quantity, ...]:
    shape = np.broadcast_shapes(*map(np.shape, arrays))
    return tuple(np.broadcast_to(x, shape) for x in arrays)


@implements(np.concatenate)
def _concatenate(arrays: Sequence[Quantity], axis: int = 0) -> Uncertain:
    pieces = [as_uncertain(x) for x in arrays]
    value = np.concatenate([x.value for x in pieces], axis)
    axis = normalize_axis_index(axis, value.ndim)
    bounds = np.cumsum([0, *(x.shape[axis] for x in pieces)]).tolist()
    # The pieces do not overlap, so the n-th term of a source in each can share one term.
    slots: dict[tuple[Any, int], dict[int, Term]] = {}
    for number, piece in enumerate(pieces):
        seen: dict[Any, int] = {}
        for term in piece._terms if piece.size else ():
            seen[term.source] = seen.get(term.source, 0) + 1
            slots.setdefault((term.source, seen[term.source]), {})[number] = term
    return Uncertain(value, (_joined(slot, bounds, axis) for slot in slots.values()))


def _joined_shape(shapes: list[Shape], axis: int, length: int) -> Shape:
    common = np.broadcast_shapes(*{(*s[:axis], 1, *s[axis + 1 :]) for s in shapes})
    return (*common[:axis], length, *common[axis + 1 :])


def _joined(slot: dict[int, Term], bounds: list[int], axis: int) -> Term:
    terms = list(slot.values())
    spans = [(*(_ALL,) * axis, slice(bounds[n], bounds[n + 1])) for n in slot]
    columns, places = united(terms)
    shape = _joined_shape([term.coef.shape[1:] for term in terms], axis, bounds[-1])
    coef = zeros(len(columns), shape, np.result_type(*{term.coef.dtype for term in terms}))
    for term, span, place in zip(terms, spans, places, strict=True):
        coef[(place, *span)] = term.coef
    indices = [term.index for term in terms if term.index is not None]
    index = indices[0] if indices else None
    if index is not None and (
        index.shape[axis] > 1 or not all(same_index(index, other) for other in indices)
    ):
        # Where no piece has coefficients any index will do; the position keeps bands aligned.
        filler = np.take(index, [0], axis)
        if terms[0].source == POINTWISE and index.shape[axis] > 1:
            filler = np.arange(bounds[-1]).reshape(-1, *(1,) * (index.ndim - axis - 1))
        index = np.empty(_joined_shape([i.shape for i in indices], axis, bounds[-1]), np.intp)
        index[...] = filler
        for own, span in zip(indices, spans, strict=True):
            index[span] = own
        index = compact_index(index)
    return Term(terms[0].source, columns, coef, index)


@implements(np.stack)
def _stack(arrays: Sequence[Quantity], axis: int = 0) -> Uncertain:
    pieces = [as_uncertain(x) for x in arrays]
    if len({x.shape for x in pieces}) > 1:
        raise ValueError("all input arrays must have the same shape")
    axis = normalize_axis_index(axis, pieces[0].ndim + 1)
    return _concatenate([x[(*(_ALL,) * axis, None)] for x in pieces], axis)


@implements(np.hstack)
def _hstack(arrays: Sequence[Quantity]) -> Uncertain:
    pieces = [np.atleast_1d(x) for x in arrays]
    return _concatenate(pieces, 0 if pieces[0].ndim == 1 else 1)


RULES[np.vstack] = lambda arrays: _concatenate([np.atleast_2d(x) for x in arrays])
RULES[np.column_stack] = lambda arrays: _concatenate(
    [np.reshape(x, (len(x), -1)) for x in arrays], 1
)


@implements(np.append)
def _append(arr: Quantity, values: Quantity, axis: int | None = None) -> Uncertain:
    if axis is None:
        return _concatenate([np.ravel(arr), np.ravel(values)])
    return _concatenate([arr, values], axis)


@implements(np.pad)
def _pad(array: Uncertain, pad_width: Any, mode: Any = "constant") -> Uncertain:
    if mode not in ("constant", "edge", "reflect", "symmetric", "wrap"):
        raise TypeError(f"np.pad with mode {mode!r} is not supported for uncertain values.")
    places = np.pad(np.arange(1, math.prod(array.shape) + 1).reshape(array.shape), pad_width, mode)
    return _concatenate([np.zeros(1), array.ravel()])[places]
