"""Weights for a joint calibration, its goodness of fit, and the uncertainty of its solution."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from vna_acq.calibration.joint import Linearised, Minimum, Problem, minimise, shift_covariance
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

ESTIMATION = "joint/estimation"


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
    #: Over how many frequencies those residuals last.
    persistence: float
    #: The final residuals over the noise that was allowed for them, as an RMS.
    noise_found: float
    #: The degrees of freedom that the shifts take from the residuals.
    fitted: float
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


def _persistence(residuals: Array, unexplained: Array) -> float:
    """Over how many frequencies the misfit lasts: unlike noise, it does not average out there.

    The residuals are whitened, and ``unexplained`` is the share of each that is not stated noise.
    """
    power = np.sum(abs(residuals) ** 2 * unexplained)
    steps = residuals[1:] * residuals[:-1].conj()
    # Each residual turns with frequency at its own rate. What chance alone would give is taken off.
    lags = abs(steps.sum(axis=0)) ** 2 - 2 * np.sum(abs(steps) ** 2, axis=0)
    lag = min(np.sqrt(lags.clip(0)).sum() / power, 1.0) if power else 0.0
    return float(min((1 + lag) / max(1 - lag, 1e-9), len(residuals)))


def solve(problem: Problem) -> JointSolution:
    """Solves with the stated noise, and again with more if the residuals demand it."""
    valid = problem.scheme.valid
    noise = problem.variance(lambda m: m.pointwise)
    variance = noise + _smoothed(problem.variance(lambda m: not m.pointwise and m.kind == "A"))
    stated = bool(variance.any())
    variance = np.maximum(variance, 1e-4 * variance.mean(axis=1, keepdims=True) + _LEAST_NOISE**2)
    weights, extra, lasting = valid / np.sqrt(variance), np.zeros((len(valid), 1)), 1.0
    chi_squared, dof = np.nan, float(redundancy(problem).sum())
    size = len(problem.mechanisms)
    best = Minimum(problem.scheme.start, np.zeros(size), np.zeros((size, 0)), False)
    if stated:
        best = minimise(problem, best.unknowns, best.shifts, weights)
        misfit = problem.residuals(best.unknowns, best.shifts) * weights
        chi_squared = float(np.sum(abs(misfit) ** 2) + best.shifts @ best.shifts)
    # Noise that is all in magnitude or all in phase halves the degrees of freedom.
    if not chi_squared <= 2 * chdtri(dof / 2, _FALSE_ALARM):
        for _ in range(_ROUNDS):
            residuals = problem.residuals(best.unknowns, best.shifts)
            extra = _unexplained(problem, residuals, variance)
            weights, unexplained = valid / np.sqrt(variance + extra), extra / (variance + extra)
            lasting = _persistence(residuals * weights, unexplained)
            weights /= np.sqrt(1 + (lasting - 1) * unexplained.mean())
            best = minimise(problem, best.unknowns, best.shifts, weights)
    local = problem.linearised(best.unknowns, best.shifts, weights, noise + lasting * extra)
    fitted = float(np.sum(shift_covariance(local.information, best.free) * local.information))
    left = np.sum(abs(problem.residuals(best.unknowns, best.shifts)) ** 2 / (variance + extra))
    return JointSolution(
        *_propagated(problem, best, local, extra),
        chi_squared,
        dof,
        enlargement=float(np.sqrt(np.mean(1 + extra / variance))) if stated else 1.0,
        persistence=lasting,
        noise_found=float(np.sqrt(left / max(dof - fitted, 1))),
        fitted=fitted,
        settled=best.settled,
    )


def _propagated(
    problem: Problem, best: Minimum, local: Linearised, extra: Array
) -> tuple[Uncertain, Uncertain, Array]:
    """The unknowns and the shifts with their mechanisms, and the uncertainty left in each shift."""
    unknowns, shifts = best.unknowns, best.shifts
    name = digest(problem.scheme.f, unknowns)
    covariance = shift_covariance(local.information, best.free)
    # The shifts see only the noise that the unknowns of each frequency do not absorb. So their
    # noise is uncorrelated with the rest, and a few shared mechanisms can stand for it.
    variances, axes = np.linalg.eigh(covariance @ local.scatter @ covariance)
    kept = variances > 1e-14
    averaged = [
        Mechanism(f"joint/{name}/{n}", ESTIMATION, "A", origin="measured", component=name)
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
