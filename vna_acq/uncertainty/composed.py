"""numpy functions that need no derivative of their own, since the others make them."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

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
    value_of,
)


def _numbered(x: Quantity, first: int = 0) -> Any:
    return first + np.arange(np.size(x)).reshape(np.shape(x))


def _splitting(function: Any) -> Callable[..., list[Uncertain]]:
    def rule(x: Uncertain, indices_or_sections: Any, axis: int = 0) -> list[Uncertain]:
        parts = function(np.arange(x.shape[axis]), indices_or_sections)
        return [x[(*(slice(None),) * (axis % x.ndim), part)] for part in parts]

    return rule


def _placing(function: Any) -> Callable[..., Quantity]:
    """For functions that arrange the elements of nested lists of arrays, and fill in zeros."""

    def rule(arrays: Any, *args: Any, **kwargs: Any) -> Quantity:
        pool: list[Quantity] = [np.zeros(1)]

        def numbers(tree: Any) -> Any:
            if isinstance(tree, list | tuple):
                return [numbers(branch) for branch in tree]
            first = sum(map(len, pool))
            pool.append(np.ravel(tree))
            return _numbered(tree, first)

        places = function(numbers(arrays), *args, **kwargs)
        return np.concatenate(pool)[places]

    return rule


RULES.update({function: _splitting(function) for function in (np.split, np.array_split)})
RULES.update({f: _placing(f) for f in (np.block, np.dstack, np.diag, np.triu, np.tril)})


@implements(np.kron)
def _kron(a: Quantity, b: Quantity) -> Quantity:
    of_a = np.kron(_numbered(a), np.ones(np.shape(b), int))
    of_b = np.kron(np.ones(np.shape(a), int), _numbered(b))
    return np.ravel(a)[of_a] * np.ravel(b)[of_b]


@implements(np.tensordot)
def _tensordot(a: Quantity, b: Quantity, axes: Any = 2) -> Quantity:
    of_a, of_b = (range(-axes, 0), range(axes)) if isinstance(axes, int) else axes
    count = np.size(of_a)
    a, b = np.moveaxis(a, of_a, range(-count, 0)), np.moveaxis(b, of_b, range(count))
    kept, summed = a.shape[: a.ndim - count], a.shape[a.ndim - count :]
    if summed != b.shape[:count]:
        raise ValueError("shape-mismatch for sum")
    size = int(np.prod(summed))
    return (a.reshape(-1, size) @ b.reshape(size, -1)).reshape(kept + b.shape[count:])


RULES[np.inner] = lambda a, b: _tensordot(a, b, (-1, -1)) if np.ndim(a) and np.ndim(b) else a * b
RULES[np.ptp] = lambda x, axis=None: np.max(x, axis) - np.min(x, axis)


@implements(np.sinc)
def _sinc(x: Quantity) -> Quantity:
    small = abs(value_of(x)) < 1e-4  # where the quotient's derivative cancels to noise
    angle = np.pi * np.where(small, 1.0, x)
    result = np.where(small, 1 - (np.pi * x) ** 2 / 6, np.sin(angle) / angle)
    return from_samples(result, np.sinc(samples(x))) if has_trials(x) else result


@implements(np.linalg.matrix_power)
def _matrix_power(a: Quantity, n: int) -> Quantity:
    if n == 0:
        return as_uncertain(np.linalg.matrix_power(a.value, 0))
    return functools.reduce(np.matmul, [a if n > 0 else np.linalg.inv(a)] * abs(n))


@implements(np.linalg.pinv)
def _pinv(a: Quantity) -> Quantity:
    if a.shape[-2] < a.shape[-1]:
        return _pinv(a.mT).mT
    if (np.linalg.matrix_rank(a.value) < a.shape[-1]).any():
        raise InputError("The matrix lacks full rank, so its inverse has no derivative.")
    # With nearly orthonormal columns, the normal equations do not square the condition.
    change = np.linalg.inv(np.linalg.qr(a.value, "r"))
    q = a @ change
    return change @ np.linalg.solve(q.conj().mT @ q, q.conj().mT)


@implements(np.linalg.lstsq)
def _lstsq(a: Quantity, b: Quantity, rcond: Any = None) -> tuple[Any, ...]:
    """The rank and the singular values are plain."""
    _, residuals, rank, singular = np.linalg.lstsq(value_of(a), value_of(b), rcond)
    if rank < min(np.shape(a)):
        raise InputError("The fit does not determine all its parameters; scale or drop columns.")
    x = np.linalg.pinv(a) @ b
    if residuals.size:
        misfit = b - a @ x
        residuals = np.atleast_1d((misfit * np.conj(misfit)).real.sum(0))
    return x, residuals, rank, singular
