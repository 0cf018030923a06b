"""Outliers, trends and autocorrelation among repeats. They are flagged, and never removed.

The tests run on the leading principal components, where a cause that is common to many
frequencies stands out. Each raises a false alarm on about one Gaussian series in a hundred.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from vna_acq.influences.covariance import as_real, checked_repeats
from vna_acq.uncertainty import Array
from vna_acq.uncertainty.type_a import worst_autocorrelation

FEWEST = 5
_FALSE_ALARMS = 0.01
_COMPONENTS = 3


@dataclass(frozen=True)
class Flags:
    #: The repeats, from 0, that lie too far from the others to be chance.
    outliers: tuple[int, ...] = ()
    #: The share of the variance that a straight line through the repeats explains, if significant.
    trend: float | None = None
    #: From one repeat to the next, if significant.
    autocorrelation: float | None = None

    @property
    def slow(self) -> bool:
        """Whether something changes more slowly than the repeats follow each other."""
        return self.trend is not None or self.autocorrelation is not None


def screen(repeats: Array) -> Flags:
    """What is doubtful about (R, K, ...) repeats, in the order of measurement."""
    values = checked_repeats(repeats)
    if len(values) < FEWEST or not (values != values[0]).any():
        return Flags()
    rows = as_real(values - values.mean(axis=0))
    scores = _scores(rows)
    return Flags(_outliers(rows, scores), _trend(rows, scores), _autocorrelation(values, scores))


def explained_by(rows: Array, cause: Array) -> float:
    """The share of the variance of centred rows that is in proportion to the cause."""
    centred = cause - cause.mean()
    return float(np.sum((centred @ rows) ** 2) / (centred @ centred) / np.sum(rows**2))


def _scores(rows: Array) -> Array:
    """(components, R), each of unit length."""
    left, sizes, _ = np.linalg.svd(rows, full_matrices=False)
    return np.asarray(left.T[sizes > 1e-6 * sizes[0]][: min(_COMPONENTS, len(rows) // 4)])


def _correlation_limit(dof: int, chance: float) -> float:
    """What a sample correlation exceeds with this chance, by Student's t."""
    t = -special.stdtrit(dof, chance)
    return float(t / math.sqrt(dof + t**2))


def _outliers(rows: Array, scores: Array) -> tuple[int, ...]:
    """Grubbs's test on each score, and the median's on what they leave, such as a spike."""
    count = len(rows)
    limit = _correlation_limit(count - 2, _FALSE_ALARMS / (2 * count * len(scores)))
    far = (np.abs(scores) > limit * math.sqrt(1 - 1 / count)).any(axis=0)
    # Several wild repeats hide each other from Grubbs's test, but not from the median. One cause
    # alone gives the widest spread of distances, half-normal, with a median of 0.67 sigma.
    distance = np.linalg.norm(rows - np.median(rows, axis=0), axis=1)
    widest = -special.stdtrit(0.37 * count, _FALSE_ALARMS / (2 * count)) / 0.6745
    if np.median(distance) > 0:  # else the readings are too coarse to tell
        far |= distance > widest * np.median(distance)
    return tuple(np.flatnonzero(far).tolist())


def _trend(rows: Array, scores: Array) -> float | None:
    order = np.arange(len(rows)) - (len(rows) - 1) / 2
    limit = _correlation_limit(len(rows) - 2, _FALSE_ALARMS / (2 * len(scores)))
    found = np.abs(scores @ order).max() > limit * np.linalg.norm(order)
    return explained_by(rows, order) if found else None


def _autocorrelation(values: Array, scores: Array) -> float | None:
    """Over frequency, the median of the S-parameter that shows most; else that of a score."""
    count = len(values)
    if (median := worst_autocorrelation(values)) is not None:
        return median
    largest = float(np.sum(scores[:, 1:] * scores[:, :-1], axis=1).max())
    limit = _correlation_limit(count, _FALSE_ALARMS / len(scores)) - 1 / count
    return largest if largest > limit else None
