"""Finds where the lumped perturbations lie, by variable projection: one distance after another."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.constants import speed_of_light
from scipy.optimize import least_squares

from vna_acq.influences.covariance import as_real
from vna_acq.influences.lumped import ELEMENTS, on_reflection, two_ports
from vna_acq.influences.series import Observation, smoothed
from vna_acq.uncertainty import Array

_MOST_DISTANCES = 8
_MOST_ROWS = 12
_FARTHEST = 2.0  # metres
# A new distance must explain these shares of all the scatter, and of what is still unexplained.
# Below the first lie the errors of a calibration; the second keeps a string of perturbations from
# imitating something else, which would say the wrong thing about other devices.
_OF_ALL, _OF_THE_REST = 0.002, 0.15
_ALIKE = 0.01  # combinations of elements that do less than this, relatively, are not solved for
_HIDDEN = 0.1  # nor those of which the item shows less than this


@dataclass(frozen=True, eq=False)
class Whitened:
    """An observation in units of its noise."""

    f: Array
    observation: Observation
    weights: Array
    rows: Array  # real; their outer products sum to the covariance
    #: The few combinations of the rows that stand above the noise.
    signal: Array

    @classmethod
    def of(cls, f: Array, observation: Observation) -> Whitened:
        covariance = observation.covariance
        # No calibration shows a change to better than a percent or so, however low the noise.
        variance = smoothed(observation.noise, 15) + 1e-4 * smoothed(covariance.variance(), 15)
        weights = np.sqrt(2 / np.maximum(variance, 1e-30))
        rows = as_real(covariance.columns * weights)
        _, sizes, directions = np.linalg.svd(rows, full_matrices=False)
        above = sizes**2 > noise_edge(rows.shape[1], covariance.dof)
        return cls(f, observation, weights, rows, (sizes[:, None] * directions)[above][:_MOST_ROWS])

    def basis(self, distances: Array) -> tuple[Array, Array]:
        """Orthonormal rows that span what the perturbations can do, and the elements of each.

        Elements at different distances partly do the same, so this is a truncated SVD. Of the
        solutions that fit alike, it gives the smallest as a two-port, whatever the units.
        """
        shapes = two_ports(self.f, distances).reshape(-1, len(self.f), 3) * self.weights[:, None]
        if not len(shapes):
            return np.zeros((0, 2 * len(self.f))), np.zeros((0, 0))
        whole = as_real(shapes)
        sizes = np.linalg.norm(whole, axis=1)
        power, mixing = np.linalg.eigh(whole @ whole.T / np.outer(sizes, sizes))
        distinct = power > _ALIKE**2
        elements = (mixing[:, distinct] / np.sqrt(power[distinct])).T / sizes
        seen = elements @ as_real(on_reflection(shapes, self.observation.reflection))
        power, mixing = np.linalg.eigh(seen @ seen.T)
        shown = power > _HIDDEN**2
        mixing = (mixing[:, shown] / np.sqrt(power[shown])).T
        return mixing @ seen, mixing @ elements

    def rest(self, distances: Array) -> Array:
        """What perturbations at these distances leave of the signal."""
        basis, _ = self.basis(distances)
        return np.asarray(self.signal - self.signal @ basis.T @ basis)


def noise_edge(size: int, dof: float) -> float:
    """What unit noise stays below as a principal variance: the Marchenko-Pastur edge, widened."""
    return 1.2 * (1 + math.sqrt(size / dof) + math.sqrt(1 / dof)) ** 2


def find_distances(items: Sequence[Whitened]) -> Array:
    """The distances, in rising order, that the scatter of the items needs."""
    f, distances = items[0].f, np.empty(0)
    items = [item for item in items if len(item.signal)]
    if not items or len(f) < 2:
        return distances
    grid = _candidates(f)
    everything = rest = _misfit(items, distances)
    while len(distances) < _MOST_DISTANCES:
        # What any further elements take out of noise, with a wide margin for the search.
        by_chance = 4 * len(ELEMENTS) / max(2 * len(f) - len(ELEMENTS) * len(distances), 1)
        needed = max(_OF_ALL * everything, _OF_THE_REST * rest, by_chance * rest)
        if needed >= rest:
            break
        trial = _refined(items, np.append(distances, _next(items, distances, grid)), grid)
        if rest - (left := _misfit(items, trial)) < needed:
            break
        distances, rest = trial, left
    return np.sort(_pruned(items, distances, _OF_ALL * everything))


def _pruned(items: Sequence[Whitened], distances: Array, needed: float) -> Array:
    """Without those that stood in for later ones: ln S21 looks the same at every distance."""
    rest = _misfit(items, distances)
    while len(distances) > 1:
        fewer = [np.delete(distances, index) for index in range(len(distances))]
        best = min(fewer, key=partial(_misfit, items))
        if _misfit(items, best) - rest >= needed:
            break
        distances = best
    return distances


def reach(f: Array) -> float:
    """How far, in metres, the grid can tell distances apart."""
    spacing = float(np.median(np.diff(f))) if len(f) > 1 else math.inf
    return min(speed_of_light / (4 * spacing), _FARTHEST)


def _candidates(f: Array) -> Array:
    """In steps of a sixteenth of a wavelength."""
    step = speed_of_light / (16 * f[-1])
    return np.asarray(np.arange(max(int(reach(f) / step), 2) + 1) * step)


def _residuals(items: Sequence[Whitened], distances: Array) -> Array:
    return np.concatenate([item.rest(distances).ravel() for item in items])


def _misfit(items: Sequence[Whitened], distances: Array) -> float:
    return float(np.sum(_residuals(items, distances) ** 2))


def _next(items: Sequence[Whitened], distances: Array, grid: Array) -> float:
    """The best of the candidates near the strongest echo of what is left, or near those found."""
    echo = sum(_echo(item, item.rest(distances).view(complex), grid) for item in items)
    centres = [int(np.argmax(echo)), *np.searchsorted(grid, distances[-1:])]
    near = np.unique(np.clip(np.add.outer(centres, np.arange(-8, 9)), 0, len(grid) - 1))
    return float(min(grid[near], key=lambda new: _misfit(items, np.append(distances, new))))


def _echo(item: Whitened, rest: Array, grid: Array) -> Array:
    """How much of the rest turns with frequency as S11 or S22 at each distance would."""
    slopes = item.weights * np.array([np.ones(len(item.f)), item.f])
    slopes /= np.linalg.norm(slopes, axis=1, keepdims=True)
    through = rest.conj() * item.observation.reflection**2
    traces = (np.concatenate([rest, through])[:, None] * slopes).reshape(-1, len(item.f))
    blocks = np.array_split(grid, 1 + len(grid) * len(item.f) // 2**20)
    turns = (np.exp(-4j * np.pi * np.outer(item.f, block) / speed_of_light) for block in blocks)
    return np.concatenate([np.sum(np.abs(traces @ turn) ** 2, axis=0) for turn in turns])


def _refined(items: Sequence[Whitened], distances: Array, grid: Array) -> Array:
    step = grid[1]

    def residuals(steps: Array) -> Array:
        return _residuals(items, (steps - 100) * step)

    # Counted from far off zero, since the solver sizes its differences by the values.
    solve = partial(least_squares, residuals, bounds=(99, 100 + len(grid)), diff_step=1e-6)
    solved = solve(distances / step + 100, ftol=1e-3, max_nfev=12)
    return np.asarray((solved.x - 100) * step)
