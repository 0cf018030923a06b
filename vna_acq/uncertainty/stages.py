"""Measurement equations, written once in plain array arithmetic.

A stage is differentiated for its few inputs, and only then chained to the many mechanisms.
"""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numpy as np

from vna_acq.errors import InputError
from vna_acq.uncertainty.array import (
    NotHolomorphicError,
    Quantity,
    Seeds,
    Uncertain,
    as_uncertain,
    from_samples,
    has_trials,
    samples,
    value_of,
)
from vna_acq.uncertainty.draws import linearised
from vna_acq.uncertainty.elementwise import parts_of
from vna_acq.uncertainty.shaping import select
from vna_acq.uncertainty.terms import Array, Term, Terms, combine, pruned, zeros

Equation = TypeVar("Equation", bound=Callable[..., Any])

_ARRAYS = (Uncertain, np.ndarray, np.number, int, float, complex)


def _leaves(tree: Any) -> Iterator[Quantity]:
    if isinstance(tree, dict | list | tuple):
        for branch in tree.values() if isinstance(tree, dict) else tree:
            yield from _leaves(branch)
    elif isinstance(tree, _ARRAYS):
        yield tree


def _rebuilt(tree: Any, leaves: Iterator[Quantity]) -> Any:
    """The same lists, tuples and dicts around other arrays."""
    if isinstance(tree, dict):
        return {key: _rebuilt(branch, leaves) for key, branch in tree.items()}
    if isinstance(tree, list | tuple):
        branches = [_rebuilt(branch, leaves) for branch in tree]
        return type(tree)(*branches) if hasattr(tree, "_fields") else type(tree)(branches)
    return next(leaves) if isinstance(tree, _ARRAYS) else tree


def stage(equation: Equation) -> Equation:
    """Makes a per-frequency equation give values, exact derivatives and Monte Carlo trials.

    Arrays among the positional arguments (also inside lists, tuples and dicts) have frequency on
    axis 0; scalars are repeated along it. Rows must be independent, and the equation must not
    close over anything that depends on frequency. Keyword arguments pass through.
    """

    @functools.wraps(equation)
    def staged(*args: Any, **kwargs: Any) -> Any:
        def call(arrays: list[Quantity]) -> Any:
            return equation(*_rebuilt(args, iter(arrays)), **kwargs)

        given = list(_leaves(args))
        inputs = _on_one_grid(given)
        uncertain = [x for x in inputs if isinstance(x, Uncertain)]
        nested = any(isinstance(t.source, Seeds) for x in uncertain for t in x._linear)
        if nested or not uncertain:
            tree = call(inputs)
            outputs = list(_leaves(tree))
        else:
            with linearised():
                tree, outputs = _linear(call, inputs)
            if has_trials(*uncertain):
                outputs = _with_trials(call, inputs, outputs)
        if not any(map(np.ndim, given)):
            outputs = [y[0] if np.ndim(y) else y for y in outputs]
        return _rebuilt(tree, iter(outputs))

    return cast(Equation, staged)


def _on_one_grid(arrays: list[Quantity]) -> list[Quantity]:
    lengths = {len(x) for x in arrays if np.ndim(x)} - {1}
    if len(lengths) > 1:
        raise InputError(f"The inputs have {sorted(lengths)} frequency points; use one grid.")
    points = lengths.pop() if lengths else 1
    return [
        x if np.shape(x)[:1] == (points,) else np.broadcast_to(x, (points, *np.shape(x)[1:]))
        for x in arrays
    ]


def _seeded(value: Array, number: int, seeds: Seeds) -> Uncertain:
    """Its columns are keyed by (input number, element, 0 for real or whole, 1 for imaginary)."""
    size = math.prod(value.shape[1:])
    parts = 2 if np.iscomplexobj(value) and not seeds.holomorphic else 1
    coef = np.eye(size) if parts == 1 else np.concatenate([np.eye(size), 1j * np.eye(size)])
    columns = dict.fromkeys((number, e, part) for part in range(parts) for e in range(size))
    return Uncertain(value, [Term(seeds, columns, coef.reshape(-1, 1, *value.shape[1:]))])


def _differentiated(
    call: Callable[[list[Quantity]], Any], inputs: list[Quantity], chosen: list[bool]
) -> tuple[Any, Seeds]:
    seeds = Seeds(holomorphic=True)
    while True:
        arrays = [
            _seeded(as_uncertain(x).value, n, seeds) if wanted else x
            for n, (x, wanted) in enumerate(zip(inputs, chosen, strict=True))
        ]
        try:
            return call(arrays), seeds
        except NotHolomorphicError as error:
            if error.args[0] is not seeds:
                raise
            seeds = Seeds(holomorphic=False)


def _linear(call: Callable[[list[Quantity]], Any], inputs: list[Quantity]) -> tuple[Any, list[Any]]:
    chosen = [isinstance(x, Uncertain) and bool(x._linear) for x in inputs]
    plain = [
        x.value if isinstance(x, Uncertain) and not wanted else x
        for x, wanted in zip(inputs, chosen, strict=True)
    ]
    tree, seeds = _differentiated(call, plain, chosen)

    @functools.cache
    def element(number: int, place: int, part: int) -> Terms:
        x = inputs[number]
        x = select(x, (slice(None), *np.unravel_index(place, x.shape[1:]))) if x.ndim > 1 else x
        whole = seeds.holomorphic or x.dtype.kind != "c"
        terms = x._linear if whole else parts_of(x._linear, np.imag if part else np.real)
        return pruned(terms, split=True)

    outputs = []
    for y in _leaves(tree):
        is_decision = not isinstance(y, Uncertain) and np.asarray(y).dtype.kind in "biu"
        outputs.append(y if is_decision else _chained(as_uncertain(y), seeds, element))
    return tree, outputs


def _chained(y: Uncertain, seeds: Seeds, element: Callable[..., Terms]) -> Uncertain:
    parts: list[tuple[Any, Any]] = []
    behind = (..., *(None,) * (y.ndim - 1))
    for term in pruned(y._linear):
        if term.source is not seeds:
            parts.append((None, [term]))
            continue
        if y.ndim == 0:
            raise TypeError("A stage must keep frequency on axis 0 of its results.")
        for key, slope in zip(term.columns, term.coef, strict=True):
            widened = [
                Term(
                    t.source,
                    t.columns,
                    t.coef[behind],
                    None if t.index is None else t.index[behind],
                )
                for t in element(*key)
            ]
            parts.append((slope, widened))
    return Uncertain(y.value, combine(parts, y.ndim))


def _folded(x: Quantity, count: int) -> Array:
    """With each parameter in one piece of memory, as the equations take them."""
    whole = zeros(1, (count * len(x), *x.shape[1:]), x.dtype)[0]
    trials = whole.reshape(count, *x.shape)
    if isinstance(x, Uncertain) and has_trials(x):
        np.add(x.value, x._terms[-1].coef, out=trials)
    else:
        trials[...] = value_of(x)
    return np.asarray(whole)


def _with_trials(
    call: Callable[[list[Quantity]], Any], inputs: list[Quantity], outputs: list[Quantity]
) -> list[Quantity]:
    """Runs the equation on plain arrays, with the trials folded into the frequency axis."""
    count, points = samples(0.0).size, len(inputs[0])
    folded = [_folded(x, count) for x in inputs]
    with linearised():
        results = list(_leaves(call(folded)))
    if any(isinstance(result, Uncertain) for result in results):
        raise TypeError("A stage must take every uncertain value as a positional argument.")
    return [
        from_samples(y, result.reshape(count, *y.shape))
        if isinstance(y, Uncertain) and np.shape(result)[:1] == (count * points,)
        else y
        for y, result in zip(outputs, results, strict=True)
    ]


def row_jacobian(function: Callable[..., Quantity], *arrays: Any) -> tuple[Array, list[Array]]:
    """The value of a holomorphic per-frequency function, and its derivative for each argument.

    Each derivative has the shape (K, *result.shape[1:], *argument.shape[1:]).
    """
    inputs = _on_one_grid([np.asarray(x) for x in arrays])
    with linearised():
        result, seeds = _differentiated(lambda xs: function(*xs), inputs, [True] * len(inputs))
    if not seeds.holomorphic:
        raise TypeError("row_jacobian needs a holomorphic function; pass real and imaginary parts.")
    y = as_uncertain(result)
    slopes = [np.zeros((math.prod(x.shape[1:]), *y.shape), y.dtype) for x in inputs]
    for term in y._linear:
        if term.source is seeds:
            for (number, place, _), slope in zip(term.columns, term.coef, strict=True):
                slopes[number][place] = slope
    return y.value, [
        np.moveaxis(slope, 0, -1).reshape(y.shape + x.shape[1:])
        for slope, x in zip(slopes, inputs, strict=True)
    ]


def jacobian(function: Callable[[Uncertain], Quantity], point: Any) -> tuple[Array, Array]:
    """The value of a function of n real numbers, and its (n, *shape) derivatives."""
    point = np.asarray(point, dtype=float)
    seeds = Seeds(holomorphic=False)
    with linearised():
        x = Uncertain(point, [Term(seeds, dict.fromkeys(range(len(point))), np.eye(len(point)))])
        y = as_uncertain(function(x))
    slopes = np.zeros((len(point), *y.shape), y.dtype)
    for term in y._linear:
        if term.source is seeds:
            slopes[list(term.columns)] = term.coef
    return y.value, slopes
