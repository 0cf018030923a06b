"""Weights for a joint calibration, its goodness of fit, and the uncertainty of its solution."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from vna_acq.calibration.joint import Linearised, Problem, minimise
from vna_acq.uncertainty import (
    Array,
    Mechanism,
    Uncertain,
    as_uncertain,
    from_sensitivities,
    uncertain,
)
from vna_acq.uncertainty.mechanisms import digest

_FALSE_ALARM = 1e-3
_NEIGHBOURS = 15  # frequencies over which a variance is estimated
_LEAST_NOISE = 1e-7  # keeps the weights of exact data finite
_ROUNDS = 3


@dataclass(frozen=True)
class JointSolution:
    #: (K, C) and (M,).
    unknowns: Uncertain
    shifts: Uncertain
    #: The standard uncertainty of each shift's error.
    after: Array
    #: Against the stated noise; NaN if none is stated.
    chi_squared: float
    dof: float
    #: By how much unexplained residuals enlarged the noise.
    enlargement: float
    settled: bool


def _smoothed(x: Array) -> Array:
    """The mean over neighbouring frequencies."""
    sums = np.concatenate([np.zeros_like(x[:1]), np.cumsum(x, axis=0)])
    index = np.arange(len(x))
    low, high = (index - _NEIGHBOURS // 2).clip(0), (index + _NEIGHBOURS // 2 + 1).clip(0, len(x))
    return np.asarray(((sums[high] - sums[low]).T / (high - low)).T.clip(0))


def redundancy(problem: Problem) -> Array:
    """The real degrees of freedom of each frequency."""
    return np.asarray(2 * (problem.scheme.valid.sum(axis=1) - problem.scheme.start.shape[1]))


def _unexplained(problem: Problem, residuals: Array, variance: Array) -> Array:
    """(K, 1): the variance to add to every residual for chi-squared to match its freedom."""
    valid, dof = problem.scheme.valid, _smoothed(redundancy(problem).astype(float))
    extra = np.zeros(len(residuals))
    for _ in range(20):
        precision = valid / (variance + extra[:, None])
        chi_squared = _smoothed((abs(residuals) ** 2 * precision).sum(axis=1))
        excess = chi_squared / np.maximum(dof, 1e-9) - 1
        extra = _smoothed((extra + excess * valid.sum(axis=1) / precision.sum(axis=1)).clip(0))
    return extra[:, None]


def _persistence(residuals: Array) -> float:
    """Over how many frequencies a residual lasts: unlike noise, it does not average out there."""
    power = np.sum(abs(residuals) ** 2)
    lag = abs(np.sum(residuals[1:] * residuals[:-1].conj())) / power if power else 0.0
    return float(min((1 + lag) / max(1 - lag, 1e-9), len(residuals)))


def solve(problem: Problem) -> JointSolution:
    """Solves with the stated noise, and again with more if the residuals demand it."""
    valid, unknowns = problem.scheme.valid, problem.scheme.start
    shifts = np.zeros(len(problem.mechanisms))
    noise = problem.variance(lambda m: m.pointwise)
    variance = noise + _smoothed(problem.variance(lambda m: not m.pointwise and m.kind == "A"))
    stated = bool(variance.any())
    variance = np.maximum(variance, 1e-4 * variance.mean(axis=1, keepdims=True) + _LEAST_NOISE**2)
    weights, extra, lasting = valid / np.sqrt(variance), np.zeros((len(valid), 1)), 1.0
    chi_squared, dof, settled = np.nan, float(redundancy(problem).sum()), False
    if stated:
        unknowns, shifts, settled = minimise(problem, unknowns, shifts, weights)
        misfit = problem.residuals(unknowns, shifts) * weights
        chi_squared = float(np.sum(abs(misfit) ** 2) + shifts @ shifts)
    # Noise that is all in magnitude or all in phase halves the degrees of freedom.
    if not chi_squared <= 2 * chdtri(dof / 2, _FALSE_ALARM):
        for _ in range(_ROUNDS):
            residuals = problem.residuals(unknowns, shifts)
            extra = _unexplained(problem, residuals, variance)
            weights = valid / np.sqrt(variance + extra)
            lasting = _persistence(residuals * weights)
            weights /= np.sqrt(np.mean((variance + lasting * extra) / (variance + extra)))
            unknowns, shifts, settled = minimise(problem, unknowns, shifts, weights)
    local = problem.linearised(unknowns, shifts, weights, noise + lasting * extra)
    enlargement = float(np.sqrt(np.mean(1 + extra / variance))) if stated else 1.0
    propagated = _propagated(problem, unknowns, shifts, local, extra)
    return JointSolution(*propagated, chi_squared, dof, enlargement, settled)


def _propagated(
    problem: Problem, unknowns: Array, shifts: Array, local: Linearised, extra: Array
) -> tuple[Uncertain, Uncertain, Array]:
    """The unknowns and the shifts with their mechanisms, and the uncertainty left in each shift."""
    name, covariance = digest(problem.scheme.f, unknowns), problem.covariance(local.information)
    # The shifts see only the noise that the unknowns of each frequency do not absorb. So their
    # noise is uncorrelated with the rest, and a few shared mechanisms can stand for it.
    variances, axes = np.linalg.eigh(covariance @ local.scatter @ covariance)
    kept = variances > 1e-14
    averaged = [
        Mechanism(f"joint/{name}/{n}", "joint/estimation", "A", origin="measured", component=name)
        for n in range(kept.sum())
    ]
    mechanisms = [*problem.mechanisms, *averaged]
    found = np.hstack([-covariance @ local.information, axes[:, kept] * np.sqrt(variances[kept])])
    left = found + np.eye(*found.shape)
    solution = from_sensitivities(unknowns, mechanisms, -np.moveaxis(local.coupling @ left, -1, 0))
    first = 0
    for part in problem.parts(unknowns, shifts, lambda m: m.pointwise):
        deviation, rows = as_uncertain(part), slice(first, first + part.shape[1])
        deviation = (deviation - deviation.value)[..., None]
        solution, first = solution - (local.gain[..., rows] @ deviation)[..., 0], rows.stop
    if extra.any():
        solution += from_scatter(local.gain * np.sqrt(extra)[..., None], "joint/residuals", name)
    after = np.linalg.norm(left, axis=1)
    return solution, from_sensitivities(shifts, mechanisms, found.T), after


def from_scatter(gain: Array, label: str, name: str) -> Uncertain:
    """(K, C) zeros with the uncertainty that unit noise on each residual gives through ``gain``."""
    root = np.linalg.qr(gain.conj().mT).R.conj().mT
    zeros, id = np.zeros(root.shape[:2], complex), f"{label}/{name}"
    noise = uncertain(zeros, 1.0, label, "pointwise", id=id, kind="A", origin="measured")
    return as_uncertain((root @ noise[..., None])[..., 0])
