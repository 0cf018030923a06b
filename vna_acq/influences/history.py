"""From the connections, cable positions and times of a run to few independent draws.

Each item of a run (a standard, a device) is an average of sweeps, and so holds a weighted sum of
the run's connections, cable positions and drift increments. Only the covariance between the items
matters. Its Cholesky factor has at most one column an item, however many sweeps there were, and
in the order of measurement a later item never alters the columns of an earlier one.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

Real = NDArray[np.float64]


def state_covariance(items: Sequence[Mapping[Hashable, float]]) -> Real:
    """The covariance of items that each hold weighted, independent states of unit variance."""
    return np.array(
        [
            [sum(weight * b.get(state, 0.0) for state, weight in a.items()) for b in items]
            for a in items
        ]
    )


def wiener_covariance(times: Sequence[Real], weights: Sequence[Real]) -> Real:
    """The covariance of weighted sums of a unit Wiener process that starts at the first time."""
    edges = np.unique(np.concatenate(times))
    held = []
    for when, weight in zip(times, weights, strict=True):
        at_edge = np.bincount(np.searchsorted(edges, when), weight, len(edges))
        held.append(np.cumsum(at_edge[::-1])[::-1][1:])  # an increment is in every later sweep
    shares = np.array(held)
    return np.asarray((shares * np.diff(edges)) @ shares.T)


def independent_draws(covariance: Real) -> Real:
    """The lower Cholesky factor, with a zero column where an item brings nothing new."""
    factor = np.zeros_like(covariance, dtype=float)
    for index in range(len(covariance)):
        rest = covariance[index:, index] - factor[index:, :index] @ factor[index, :index]
        if rest[0] > 1e-12 * covariance[index, index]:
            column = rest / np.sqrt(rest[0])
            factor[index:, index] = np.where(np.abs(column) > 1e-12 * column[0], column, 0.0)
    return factor
