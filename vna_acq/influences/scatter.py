"""Type A: what the scatter of repeats says about their mean."""

from __future__ import annotations

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from vna_acq.uncertainty import Mechanism, Quantity, from_sensitivities

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]

_POOLED = 21  # neighbouring frequencies that share an estimate of the noise


def type_a(columns: Complex, repeats: int, name: str, id: str) -> Quantity:
    """Columns from the scatter of repeats as one component, whose value is zero."""
    mechanisms = [
        Mechanism(
            f"{id}/repeats/{index}",
            f"repeats/{name}",
            kind="A",
            dof=repeats - 1,
            origin="measured",
            component=f"{id}/repeats",
        )
        for index in range(len(columns))
    ]
    return from_sensitivities(np.zeros(columns.shape[1:], complex), mechanisms, columns)


def columns_of_mean(deviations: Complex) -> Complex:
    """Columns whose outer products sum to the covariance of the mean."""
    return deviations / math.sqrt(len(deviations) * (len(deviations) - 1))


def excess_columns(deviations: Complex, whitened: Real) -> Complex:
    """Columns for only that part of the scatter which stands above the noise.

    `whitened` holds the deviations as real rows in units of their noise. Noise alone gives their
    Gram matrix eigenvalues of 1, spread up to the Marchenko-Pastur edge.
    """
    repeats, size = whitened.shape
    power, mixing = np.linalg.eigh(whitened @ whitened.T / size)
    above = power > (1 + math.sqrt(repeats / size)) ** 2
    mixing = mixing[:, above] * np.sqrt(1 - 1 / power[above])
    return np.tensordot(mixing.T, columns_of_mean(deviations), 1)


def white_noise(deviations: Complex) -> Real:
    """The standard deviation of each part of what is independent from one frequency to the next.

    Second differences along frequency remove the smooth effects of connections and drift.
    """
    repeats, points = deviations.shape[:2]
    rough = np.diff(deviations, 2, axis=1) / math.sqrt(6) if points > 2 else deviations
    variance = np.sum(np.abs(rough) ** 2, axis=0) / (2 * (repeats - 1))
    ends = (points - len(variance)) // 2
    padded = np.pad(variance, [(ends + _POOLED // 2,) * 2, (0, 0), (0, 0)], mode="symmetric")
    return np.asarray(np.sqrt(sliding_window_view(padded, _POOLED, axis=0).mean(axis=-1)))
