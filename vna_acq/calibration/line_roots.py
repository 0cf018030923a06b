"""Which eigenvalue of the lines is exp(-γl), and on which turn of its phase."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from vna_acq.calibration import line_pairs as pairs
from vna_acq.uncertainty import Array

# TRL needs two lines that differ by 20 to 160 degrees, modulo 180.
_WELL_CONDITIONED = np.sin(np.radians(20))
_TELLING = np.sin(np.radians(8))
# The estimate of γ is renewed each time the frequency has grown by this factor.
_BLOCK = 1.1
# How far to trust a line's phase (rad), and the first and a renewed estimate of γ (relative).
_U_PHASE, _U_FIRST, _U_RENEWED = 0.1, 0.4, 0.05
_CLEAR_MARGIN = 1.0


@dataclass(frozen=True)
class Roots:
    """The decisions that `solve_lines` needs, and how sure they are."""

    span: Array
    eigenvalue: Array
    exponents: Array
    #: Where the other eigenvalue would have fitted almost as well.
    doubtful: Array


def _separation(gamma: Array, gaps: Array) -> Array:
    """The sine of the phase between the two lines that differ most usefully."""
    return np.asarray(abs(np.sinh(gamma[:, None] * gaps)).max(axis=1))


def ill_conditioned(gamma: Array, lengths: Array) -> Array:
    gaps = np.array([b - a for a, b in combinations(lengths, 2)])
    return np.asarray(_separation(gamma, gaps) < _WELL_CONDITIONED)


def _unordered(lines: list[Array]) -> tuple[Array, Array, Array]:
    """The span, the eigenvalue that well-matched boxes would have, and its exp(+γΔl)."""
    t = pairs.t_matrices(lines)
    span = pairs.span_of(t)
    left, right = pairs.pencil(t, span)
    eigenvalue = np.sqrt(pairs.eigenvalue_squared(left))
    eigenvalue *= np.where(((left.m11 - left.m22) * eigenvalue.conj()).real < 0, -1, 1)
    z, y = pairs.diagonals(t, pairs.eigenvectors(left, right, eigenvalue))
    growth = y / y[:, :1]
    return span, eigenvalue, growth * np.sqrt(z[:, :1] / z / growth)


def roots_of_definitions(lines: list[Array], exponents: Array) -> Roots:
    """Definitions are measured through no error boxes, which leaves no doubt."""
    span, eigenvalue, growth = _unordered(lines)
    near = exponents + np.log(growth * np.exp(-exponents))
    return Roots(span, eigenvalue, near, np.zeros(len(span), bool))


def roots_of_sweeps(f: Array, lines: list[Array], lengths: Array, estimate: Array) -> Roots:
    """Climbs the sweep in blocks, each of which mends the estimate of γ for the next."""
    span, eigenvalue, growth = _unordered(lines)
    ordered = sorted(combinations(np.argsort(lengths), 2), key=lambda p: np.ptp(lengths[list(p)]))
    short, long = np.array(ordered).T
    gaps, logs = lengths[long] - lengths[short], np.log(growth[:, long] / growth[:, short])
    block = np.floor(np.log(f / f.min()) / np.log(_BLOCK))
    gamma, cost = np.zeros((2, len(f)), complex), np.zeros((2, len(f)))
    factor, spread = 1 + 0j, _U_FIRST
    for number in np.unique(block):
        rows = np.flatnonzero(block == number)
        both = np.stack([logs[rows], -logs[rows]])
        gamma[:, rows], cost[:, rows] = _fit(both, gaps, estimate[rows] * factor, spread)
        best = gamma[cost[:, rows].argmin(axis=0), rows]
        telling = _separation(best, gaps) > _TELLING
        if telling.any():
            ratio = (best / estimate[rows])[telling]
            factor, spread = complex(np.median(ratio.real), np.median(ratio.imag)), _U_RENEWED
    swapped = cost[1] < cost[0]
    near = np.where(swapped, gamma[1], gamma[0])[:, None] * (lengths - lengths[0])
    doubtful = ~(abs(cost[1] - cost[0]) > _CLEAR_MARGIN)
    return Roots(span, np.where(swapped[:, None], -eigenvalue, eigenvalue), near, doubtful)


def _fit(logs: Array, gaps: Array, estimate: Array, spread: float) -> tuple[Array, Array]:
    """γ and its chi-squared. Close pairs of lines come first, and count the turns of the rest."""
    gamma, variance, cost = estimate, (spread * abs(estimate)) ** 2, np.zeros(logs.shape[:-1])
    for gap, measured in zip(gaps, np.moveaxis(logs, -1, 0), strict=True):
        surprise = measured - gamma * gap
        surprise -= 2j * np.pi * np.round(surprise.imag / (2 * np.pi))
        expected = variance * gap**2 + _U_PHASE**2
        cost += abs(surprise) ** 2 / expected
        gamma, variance = (
            gamma + surprise * (variance * gap / expected),
            variance * _U_PHASE**2 / expected,
        )
    # The last step leaves the estimate behind, which may be far off where the lines are short.
    turns = np.round((gamma[..., None] * gaps - logs).imag / (2 * np.pi))
    gamma = (logs + 2j * np.pi * turns) @ gaps / (gaps @ gaps)
    gain = np.minimum(gamma.real, 0) * gaps[-1] / _U_PHASE
    return gamma, cost + gain**2
