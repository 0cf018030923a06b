"""Uncertainty through a function that only takes plain numbers."""

from collections.abc import Callable
from typing import Any

import numpy as np

from vna_acq.errors import InputError
from vna_acq.uncertainty.array import (
    Quantity,
    Uncertain,
    from_samples,
    has_trials,
    samples,
)
from vna_acq.uncertainty.draws import linearised
from vna_acq.uncertainty.linear import linear_map
from vna_acq.uncertainty.sources import from_sensitivities
from vna_acq.uncertainty.terms import Array

_STEP = 1e-3  # of the standard uncertainty: well inside the linear range, well above rounding


def propagate(
    function: Callable[..., Any], *inputs: Quantity, per_frequency: bool = False
) -> Uncertain:
    """``function(*inputs)`` with its uncertainty, by central differences.

    The function gets plain arrays, and returns one. It is called twice for each shared mechanism,
    and twice for each real input number that has pointwise uncertainty. If each row of its result
    depends only on the same row of the inputs, ``per_frequency=True`` moves all rows at once.
    """
    arrays = {n: x for n, x in enumerate(inputs) if isinstance(x, Uncertain)}

    def call(changed: dict[int, Array]) -> Array:
        plain = {n: np.array(changed.get(n, x.value))[()] for n, x in arrays.items()}
        result = np.array(function(*(plain.get(n, x) for n, x in enumerate(inputs))))
        return result.astype(complex if np.iscomplexobj(result) else float)

    def difference(steps: dict[int, Array]) -> Array:
        up, down = ({n: arrays[n].value + s * step for n, step in steps.items()} for s in (1, -1))
        change: Array = (call(up) - call(down)) / 2
        if not np.isfinite(change).all():
            raise InputError("The function is not finite at or next to the measured values.")
        return change

    with linearised():
        result = _shared(call({}), arrays, difference)
        for n, x in arrays.items():
            noise = x.restricted(lambda mechanism: mechanism.pointwise)
            parts = {1.0: noise.real, 1j: noise.imag} if x.dtype.kind == "c" else {1.0: noise}
            for unit, part in parts.items():
                step = np.where(part.std() > 0, _STEP * part.std() + 1e-11 * abs(x.value), 0.0)
                slope = _by_rows if per_frequency else _by_elements
                result += slope(
                    part - part.value, step, lambda s, n=n, unit=unit: difference({n: unit * s})
                )
    if not has_trials(*arrays.values()):
        return result
    trials = zip(*(samples(x) for x in arrays.values()), strict=True)
    return from_samples(result, np.array([call(dict(zip(arrays, t, strict=True))) for t in trials]))


def _shared(
    value: Array, arrays: dict[int, Uncertain], difference: Callable[..., Array]
) -> Uncertain:
    directions: dict[Any, dict[int, Array]] = {}
    for n, x in arrays.items():
        for mechanism, coef in zip(*x.sensitivities(), strict=True):
            directions.setdefault(mechanism.id, {})[n] = coef
    mechanisms = {m.id: m for x in arrays.values() for m in x.mechanisms}
    slopes = []
    for direction in directions.values():
        # A tiny cause needs a longer step to rise above the rounding of the values.
        floor = min(
            1e-8 * abs(arrays[n].value).max() / max(abs(c).max(), 1e-300)
            for n, c in direction.items()
        )
        step = float(np.clip(floor, _STEP, 1e6))
        slopes.append(difference({n: step * coef for n, coef in direction.items()}) / step)
    return from_sensitivities(value, [mechanisms[id] for id in directions], slopes)


def _by_rows(x: Uncertain, step: Array, difference: Callable[..., Array]) -> Quantity:
    total: Quantity = 0.0
    for element in np.ndindex(x.shape[1:]):
        place = (slice(None), *element)
        if step[place].any():
            moved = np.zeros(x.shape)
            moved[place] = step[place]
            change = difference(moved)
            if change.shape[:1] != x.shape[:1]:
                raise InputError("With per_frequency=True the result needs one row a frequency.")
            scaled = x[place] / np.where(step[place] > 0, step[place], np.inf)
            total = total + change * scaled.reshape(-1, *(1,) * (change.ndim - 1))
    return total


def _by_elements(x: Uncertain, step: Array, difference: Callable[..., Array]) -> Quantity:
    from scipy import sparse

    places, columns = np.flatnonzero(step), []
    if not len(places):
        return 0.0
    for place in places:
        moved = np.zeros(x.size)
        moved[place] = step.flat[place]
        change = difference(moved.reshape(x.shape)) / moved[place]
        columns.append(sparse.csr_array(change.reshape(1, -1)))
    return linear_map(sparse.vstack(columns).T, x.ravel()[places]).reshape(change.shape)
