"""The noise floor and the trace noise, from raw sweeps of loads and shorts (Zhu et al., 2026)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from vna_acq.errors import InputError
from vna_acq.influences.figures import DEGREE, NEPER_PER_DB
from vna_acq.influences.lumped_fit import Comparison
from vna_acq.influences.series import Observation
from vna_acq.uncertainty import Array

_MOST_BANDS = 20
_READINGS_A_BAND = 400  # which gives each figure to about 4 %
_LEVELS_APART = 2.0


@dataclass(frozen=True, eq=False)
class NoiseFit:
    #: Frequency; the RMS noise floor in dB below the source; trace noise in dB and in degrees.
    rows: Array
    comparisons: tuple[Comparison, ...]


def fit_noise(f: Array, observations: Sequence[Observation]) -> NoiseFit:
    """In each band, solve variance = floor**2 + (|raw| trace)**2, in phase and in quadrature.

    A load's raw ratio is the directivity and not zero, so it has some trace noise too.
    """
    levels = np.array([np.abs(x.reflection) for x in observations])
    measured = np.array([x.covariance.std(x.reflection) for x in observations])
    _check(observations, levels, measured)
    readings = len(f) * min(x.covariance.dof for x in observations)
    count = int(np.clip(readings // _READINGS_A_BAND, 1, min(_MOST_BANDS, len(f))))
    bands = np.array_split(np.arange(len(f)), count)
    solved = [
        _solved(levels[:, band], measured[:, :, band] ** 2, readings / count) for band in bands
    ]
    # The ends take their band's figures, so that the table spans the sweep.
    nodes, first = np.unique([f[0], *(f[band].mean() for band in bands), f[-1]], return_index=True)
    std = np.sqrt([solved[0], *solved, solved[-1]])[first]
    floor, *trace = (np.interp(f, nodes, column) for column in std.T)
    comparisons = []
    for observation, level, scatter in zip(observations, levels, measured, strict=True):
        modelled = np.hypot(floor, level * np.array(trace))
        nothing = np.zeros(len(f))
        comparisons.append(
            Comparison(observation.name, scatter, modelled, modelled, *[nothing] * 2)
        )
    floor_db = 20 * np.log10(std[:, 0] * np.sqrt(2))
    rows = np.column_stack([nodes, floor_db, std[:, 1] / NEPER_PER_DB, std[:, 2] / DEGREE])
    return NoiseFit(rows, tuple(comparisons))


def _check(observations: Sequence[Observation], levels: Array, measured: Array) -> None:
    typical = np.median(levels, axis=1)
    if typical.max() < _LEVELS_APART * typical.min():
        raise InputError(
            f"The raw levels of {', '.join(x.name for x in observations)} are within 6 dB of each "
            "other, so noise floor and trace noise cannot be told apart; use a load and a short."
        )
    for observation, scatter in zip(observations, measured, strict=True):
        if not scatter.any(axis=0).all():
            raise InputError(
                f"The sweeps of {observation.name} are identical at some frequencies, so they show "
                "no noise; record separate sweeps, with all their digits."
            )


def _solved(levels: Array, variances: Array, readings: float) -> Array:
    """The variances of the floor, the magnitude and the phase, from (items, 2, K) variances."""
    design = np.zeros((*variances.shape, 3))
    design[..., 0] = 1
    design[:, 0, :, 1] = design[:, 1, :, 2] = levels**2
    design, measured = design.reshape(-1, 3), variances.ravel()
    # A floor that trace noise hides is given as the least that would have shown, not as zero.
    least = variances.mean(axis=(1, 2)).min() * np.sqrt(2 / readings)
    # A sample variance is uncertain in proportion to its true value, which the last pass gives.
    expected = np.repeat(variances.mean(axis=(1, 2)), variances[0].size)
    for _ in range(3):
        solution = nnls(design / expected[:, None], measured / expected)[0]
        solution[0] = max(solution[0], least)
        expected = design @ solution
    return np.asarray(solution)
