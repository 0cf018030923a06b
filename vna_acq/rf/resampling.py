"""A network on another grid, by local cubics.

Straight lines between points cut the corners of a turning phasor: at 5 degrees a step they lose
0.1 % of its magnitude, which is as much as a good uncertainty. Cubics lose 700 times less.
"""

from typing import Any

import numpy as np
from scipy import sparse

from vna_acq.errors import InputError
from vna_acq.rf.grids import Reals, require_rising
from vna_acq.rf.network import UncertainNetwork, describe_grid, same_grid
from vna_acq.uncertainty import linear_map

SAME_FREQUENCY = 1e-9


def resample(network: UncertainNetwork, f: Reals) -> UncertainNetwork:
    """The network at `f`, which must lie within its band."""
    s = network.s if same_grid(network.f, f) else linear_map(_weights(network.f, f, 4), network.s)
    return UncertainNetwork(f, s, z0=network.z0)


def resampling_error(network: UncertainNetwork, f: Reals) -> Reals:
    """An estimate ``(K, N, N)`` of the error of `resample`: its distance from the next order's."""
    other = 6 if len(network.f) > 4 else max(len(network.f) - 1, 1)
    change = _weights(network.f, f, other) - _weights(network.f, f, 4)
    errors = np.abs(change @ network.s.value.reshape(len(network.f), -1))
    return np.asarray(errors.reshape(len(f), network.nports, network.nports))


def _weights(grid: Reals, f: Reals, order: int) -> Any:
    """Lagrange interpolation from the `order` points around each frequency."""
    require_rising(grid)
    nearest = grid[np.rint(np.interp(f, grid, np.arange(len(grid)))).astype(int)]
    f = np.where(np.abs(f - nearest) <= SAME_FREQUENCY * f, nearest, f)
    if f.min() < grid[0] or f.max() > grid[-1]:
        raise InputError(
            f"Its data over {describe_grid(grid)} are never extrapolated to {describe_grid(f)}; "
            "narrow the sweep, or give wider data."
        )
    order = min(order, len(grid))
    first = np.clip(np.searchsorted(grid, f) - order // 2, 0, len(grid) - order)
    columns = first[:, None] + np.arange(order)
    nodes, weights = grid[columns], np.ones(columns.shape)
    for a, b in np.argwhere(~np.eye(order, dtype=bool)):
        weights[:, a] *= (f - nodes[:, b]) / (nodes[:, a] - nodes[:, b])
    rows = np.repeat(np.arange(len(f)), order)
    matrix = sparse.csr_array((weights.ravel(), (rows, columns.ravel())), shape=(len(f), len(grid)))
    matrix.eliminate_zeros()
    return matrix
