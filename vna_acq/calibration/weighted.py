"""Over-determined and banded one-ports, by weighted least squares."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from vna_acq.calibration.error_models import Port, correct_reflection
from vna_acq.uncertainty import (
    Array,
    Quantity,
    Uncertain,
    as_uncertain,
    linearised,
    stage,
    value_of,
)

# A standard that is uncertain in one direction only, or exact, must not get infinite weight. These
# shares of its own variance, and of the largest, are added in every direction.
_OWN_FLOOR, _COMMON_FLOOR = 1e-3, 1e-6
# The chance that a sound sweep fails anywhere, and the limit where no uncertainty is stated.
_FALSE_ALARM = 1e-3
_GROSS = 0.05
# The scatter of few repeats misses some directions, and is too small by chance in others. So many
# times its mean over the standards, over its degrees of freedom, are added in every direction.
_FEW_REPEATS = 6.0


@dataclass(frozen=True, eq=False)
class Residuals:
    """How well the standards of one port agree with each other."""

    port: int
    #: (K, standards): each corrected standard less its definition; 0 outside its band.
    values: Array
    #: NaN where no uncertainty is stated.
    chi_squared: Array
    dof: Array
    failed: Array


def _interleaved(z: Quantity) -> Quantity:
    return np.stack([np.real(z), np.imag(z)], axis=-1).reshape(len(z), -1, 1)


def _applied(matrix: Array, z: Quantity) -> Quantity:
    """A real matrix on the interleaved real and imaginary parts of z."""
    parts = (matrix @ _interleaved(z))[..., 0]
    return parts[:, 0::2] + 1j * parts[:, 1::2]


def _misfit(unknowns: Quantity, raw: Quantity, ideal: Quantity) -> Quantity:
    """The unknowns are the directivity, the source match and the box's determinant."""
    return raw - unknowns[:, :1] - ideal * (raw * unknowns[:, 1:2] - unknowns[:, 2:])


@stage
def _misfits(unknowns: Array, raw: list[Quantity], ideal: list[Quantity]) -> Quantity:
    return _misfit(unknowns, np.stack(raw, axis=1), np.stack(ideal, axis=1))


@stage
def _unknowns(raws: list[Quantity], ideals: list[Quantity], weights: Array) -> Quantity:
    raw, ideal = np.stack(raws, axis=1), np.stack(ideals, axis=1)
    columns = [np.ones(raw.shape), ideal * raw, -ideal]
    design = np.concatenate(
        [_interleaved(value_of(column) * unit) for column in columns for unit in (1, 1j)], axis=2
    )
    weighted = design.mT @ weights
    inverse = np.linalg.inv(weighted @ design)
    start = _applied(inverse @ weighted, value_of(raw))
    # A Newton step on the normal equations carries the derivatives, and mends their rounding.
    pull = _applied(weights, _misfit(start, raw, ideal))
    slope = np.stack([(np.conj(column) * pull).sum(axis=1) for column in columns], axis=1)
    return start + _applied(inverse, slope)


@stage
def _box(unknowns: Quantity) -> Port:
    directivity, match = unknowns[:, 0], unknowns[:, 1]
    return Port(directivity, match, directivity * match - unknowns[:, 2])


def _allowance(misfits: Uncertain, valid: Array) -> Array:
    """The variance (K, 1) that is added to each part for the doubt about estimated ones."""
    total = np.zeros(valid.shape)
    for dof in {m.dof for m in misfits.mechanisms} - {np.inf}:
        estimated = misfits.restricted(lambda m, dof=dof: m.dof == dof)  # type: ignore[misc]
        total += np.trace(estimated.element_covariance(), 0, -2, -1) / (2 * dof)
    return np.asarray(_FEW_REPEATS * total.mean(axis=1, keepdims=True, where=valid))


def _weights(misfits: Uncertain, valid: Array) -> tuple[Array, Array]:
    """The inverse covariance of the standards in use, and where there is any uncertainty."""
    used = valid.repeat(2, axis=1)
    pairs, identity = used[:, :, None] * used[:, None, :], np.eye(used.shape[1])
    covariance = misfits.covariance() * pairs
    own = np.diagonal(covariance, 0, 1, 2).reshape(len(used), -1, 2).mean(axis=2).repeat(2, axis=1)
    largest = own.max(axis=1, keepdims=True)
    floor = _OWN_FLOOR * own + np.where(largest > 0, _COMMON_FLOOR * largest, 1.0)
    floor += _allowance(misfits, valid)
    return np.linalg.inv(covariance + floor[:, :, None] * identity) * pairs, largest[:, 0] > 0


def solve_weighted(
    raw: list[Quantity], ideal: list[Quantity], valid: Array
) -> tuple[Port, Residuals]:
    """Weights are the inverse covariance of the equations, or equal if all inputs are exact."""
    used = valid.repeat(2, axis=1)
    raw_values, ideal_values = list(value_of(raw)), list(value_of(ideal))
    with linearised():
        first = _unknowns(raw_values, ideal_values, used[:, :, None] * np.eye(used.shape[1]))
        weights, stated = _weights(as_uncertain(_misfits(first, raw, ideal)), valid)
    unknowns = _unknowns(raw, ideal, weights)
    misfit = _interleaved(_misfits(value_of(unknowns), raw_values, ideal_values))
    box = _box(value_of(unknowns))
    corrected = np.stack([correct_reflection(box, m) for m in raw_values], axis=1)
    values = np.where(valid, corrected - value_of(ideal).T, 0)
    chi_squared = np.where(stated, (misfit.mT @ weights @ misfit)[:, 0, 0], np.nan)
    dof = 2 * (valid.sum(axis=1) - 3)
    limit = chdtri(np.arange(1, dof.max() + 2), _FALSE_ALARM / len(dof))[np.maximum(dof - 1, 0)]
    failed = (dof > 0) & np.where(stated, chi_squared > limit, abs(values).max(axis=1) > _GROSS)
    return _box(unknowns), Residuals(1, values, chi_squared, dof, failed)
