"""Degrees of freedom, coverage factors, intervals and regions.

Real quantities follow Welch-Satterthwaite and Student's t (JCGM 100), complex ones Willink and
Hall (2002) and Hotelling's T-squared.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from vna_acq.errors import InputError
from vna_acq.uncertainty.array import Uncertain
from vna_acq.uncertainty.mixing import partition
from vna_acq.uncertainty.terms import Array

_RANK_TOLERANCE = 1e-12  # of the largest variance
_NEAR_ZERO = 0.3


def _estimated_components(x: Uncertain) -> Iterator[tuple[Uncertain, float]]:
    """The parts of ``x`` that have finite degrees of freedom."""
    groups = partition(
        x._linear, lambda m: (m.component or m.id, m.dof) if math.isfinite(m.dof) else None
    )
    for (_, dof), terms in groups.items():
        yield Uncertain(x.value, terms), dof


def _wishart_spread(v: Array) -> Array:
    """The summed variance of the distinct entries of a sample covariance with one degree."""
    diagonal = np.diagonal(v, 0, -2, -1)
    return np.asarray(np.triu(diagonal[..., None] * diagonal[..., None, :] + v**2).sum((-2, -1)))


def _dof(x: Uncertain, total: Array) -> Array:
    scale = np.trace(total, 0, -2, -1)[..., None, None]
    scale = np.where(scale > 0, scale, 1.0)
    spread = np.zeros(x.shape)
    for part, dof in _estimated_components(x):
        spread += _wishart_spread(part.element_covariance() / scale) / dof
    with np.errstate(all="ignore"):
        return np.where(spread > 0, _wishart_spread(total / scale) / spread, np.inf)


def effective_dof(x: Uncertain) -> Array:
    """The effective degrees of freedom of each element, real or complex."""
    return _dof(x, x.element_covariance())


def coverage_factor(dof: Any = math.inf, dimensions: Any = 1, p: float = 0.95) -> Array:
    """The k for which the region d' inv(V) d <= k**2 covers with probability ``p``."""
    from scipy import special

    if not 0 < p < 1:
        raise InputError(f"A coverage probability lies between 0 and 1, such as 0.95, not {p}.")
    dof, dimensions = np.broadcast_arrays(np.asarray(dof, dtype=float), dimensions)
    free = dof + 1 - dimensions
    squared = np.where(free > 0, special.chdtri(dimensions, 1 - p), np.inf)
    finite = (free > 0) & (dof < 1e9)
    n, m = dimensions[finite], free[finite]
    squared[finite] = n * dof[finite] / m * special.fdtri(n, m, p)
    return np.asarray(np.sqrt(squared))


def expanded(x: Uncertain, p: float = 0.95) -> Array:
    """The expanded uncertainty of each element of a real quantity."""
    u = x.std()
    return np.asarray(u * coverage_factor(_dof(x, u[..., None, None] ** 2), 1, p))


def interval(x: Uncertain, p: float = 0.95) -> tuple[Array, Array]:
    half = expanded(x, p)
    return x.value - half, x.value + half


def near_zero(z: Uncertain) -> Array:
    """Where a complex value is too close to zero for its magnitude and phase to be linear."""
    largest = np.linalg.eigvalsh(z.element_covariance())[..., -1]
    return np.asarray(largest > (_NEAR_ZERO * abs(z.value)) ** 2)


@dataclass(frozen=True, eq=False)
class Ellipse:
    """Coverage regions in the complex plane: semi-axes, and the major one's angle in radians."""

    centre: Array
    major: Array
    minor: Array
    angle: Array


def _principal(x: Uncertain, p: float) -> tuple[Array, Array, Array]:
    """Variances (zero beyond the rank), their axes and the coverage factor of each element."""
    total = x.element_covariance()
    variances, axes = np.linalg.eigh(total)
    variances = np.where(variances <= _RANK_TOLERANCE * variances[..., -1:], 0.0, variances)
    rank = np.maximum((variances > 0).sum(axis=-1), 1)
    return variances, axes, coverage_factor(_dof(x, total), rank, p)


def ellipse(z: Uncertain, p: float = 0.95) -> Ellipse:
    variances, axes, k = _principal(z + 0j, p)
    minor, major = np.moveaxis(np.sqrt(variances), -1, 0) * k
    return Ellipse(z.value, major, minor, np.arctan2(axes[..., 1, 1], axes[..., 0, 1]) % np.pi)


def _real_parts(value: Array) -> Array:
    return np.stack([value.real, value.imag], -1) if np.iscomplexobj(value) else value[..., None]


def normalised_error(difference: Uncertain, p: float = 0.95) -> Array:
    """En of each element: at most 1 where zero lies inside its coverage region.

    A difference in a direction that has no uncertainty gives infinity.
    """
    variances, axes, k = _principal(difference, p)
    along = (_real_parts(difference.value)[..., None, :] @ axes)[..., 0, :] ** 2
    rounding = _RANK_TOLERANCE * (along.sum(-1, keepdims=True) + variances[..., -1:])
    with np.errstate(all="ignore"):
        squared = np.where((variances == 0) & (along <= rounding), 0.0, along / variances)
        return np.asarray(np.sqrt(squared.sum(axis=-1)) / k)


@dataclass(frozen=True, eq=False)
class JointRegion:
    """The coverage region of all elements together, in the space that the mechanisms span."""

    centre: Array
    dof: float
    k: float
    _scale: Array
    _axes: Array
    _lengths: Array

    @property
    def rank(self) -> int:
        return len(self._lengths)

    def normalised_error(self, point: Any) -> float:
        """At most 1 inside the region; infinite where no mechanism can lead to the point."""
        offset = _real_parts(np.asarray(point) - self.centre).ravel() / self._scale
        if len(offset) != len(self._scale):
            raise InputError(
                f"The point needs the shape and type of the centre, {self.centre.shape}."
            )
        along = self._axes.T @ offset
        size = float(np.linalg.norm(offset))
        if np.linalg.norm(offset - self._axes @ along) > 1e-5 * max(1.0, size):
            return math.inf
        return float(np.linalg.norm(along / self._lengths) / self.k)

    def contains(self, point: Any) -> bool:
        return self.normalised_error(point) <= 1


def _factor(x: Uncertain) -> Array:
    """A matrix F with F F' the full covariance; without pointwise causes, one column a cause."""
    if not any(mechanism.pointwise for mechanism in x.mechanisms):
        mechanisms, coef = x.sensitivities()
        return _real_parts(coef).reshape(len(mechanisms), _real_parts(x.value).size).T
    matrix = x.full_covariance()
    scale = np.sqrt(np.maximum(np.diagonal(matrix), 1e-300))
    variances, axes = np.linalg.eigh(matrix / scale / scale[:, None])
    return np.asarray(scale[:, None] * axes * np.sqrt(np.maximum(variances, 0.0)))


def joint_region(x: Uncertain, p: float = 0.95) -> JointRegion:
    """The region for all elements of ``x`` at once, also if their covariance is singular."""
    factor = _factor(x)
    # Scaled, so that the rank does not depend on the elements' units.
    scale = np.linalg.norm(factor, axis=1)
    scale = np.where(scale > 1e-140, scale, np.maximum(1e-9 * float(np.abs(x.value).max()), 1e-140))
    axes, lengths, _ = np.linalg.svd(factor / scale[:, None], full_matrices=False)
    kept = lengths**2 > _RANK_TOLERANCE * lengths.max(initial=0.0) ** 2
    axes, lengths = axes[:, kept], lengths[kept]
    spread = 0.0
    for part, degrees in _estimated_components(x):
        white = (axes / lengths).T @ (_factor(part) / scale[:, None])
        spread += float(_wishart_spread(white @ white.T)) / degrees
    dof = float(_wishart_spread(np.eye(len(lengths)))) / spread if spread else math.inf
    k = float(coverage_factor(dof, max(len(lengths), 1), p))
    return JointRegion(x.value, dof, k, scale, axes, lengths)
