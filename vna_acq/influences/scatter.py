"""Type A: what the scatter of repeats says about their mean."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from vna_acq.uncertainty import Mechanism, Quantity, from_sensitivities

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]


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


def lag_one_correlation(deviations: Complex) -> float:
    """The correlation of successive repeats: the median over frequency of the worst parameter."""
    power = np.sum(np.abs(deviations) ** 2, axis=0)
    lagged = np.sum((deviations[1:] * deviations[:-1].conj()).real, axis=0)
    correlation = lagged / np.where(power > 0, power, 1.0)
    return float(np.median(correlation, axis=0).max())


def is_autocorrelated(correlation: float, repeats: int) -> bool:
    """Whether independent repeats give so high a correlation in under about 1 % of runs.

    One cause may move every frequency alike, so the sweep counts as a single series.
    """
    spread = (repeats - 2) / (repeats * math.sqrt(repeats - 1))
    return repeats >= 6 and correlation > 2.4 * spread - 1 / repeats
