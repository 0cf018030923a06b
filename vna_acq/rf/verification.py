"""Comparison of a result with reference data by the normalised error En."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from vna_acq.errors import InputError, VnaAcqWarning
from vna_acq.rf.cascading import renormalise
from vna_acq.rf.grids import Reals
from vna_acq.rf.network import UncertainNetwork, as_network, describe_grid, same_grid
from vna_acq.rf.resampling import SAME_FREQUENCY, resample, resampling_error
from vna_acq.uncertainty import Array, Uncertain, coverage_factor, effective_dof, normalised_error

_RISK = 0.05
_ROUNDING = 1e-12
# Below this, k is more than three times its usual 2.45; at 1 it is infinite.
_FEWEST_DOF = 3


@dataclass(frozen=True)
class Comparison:
    """`en` is ``(K, N, N)``: each complex difference over its 95 % coverage region.

    `outliers` marks the points beyond a region that a correct parameter's whole sweep stays in
    with 95 % probability. They are flagged, and do not decide.
    """

    difference: UncertainNetwork
    en: Reals
    outliers: Array

    @property
    def mean_square(self) -> Reals:
        """The mean of En² over frequency, ``(N, N)``."""
        return np.asarray(np.mean(self.en**2, axis=0))

    @property
    def share_outside(self) -> Reals:
        """The share of each parameter's points with En > 1; 5 % is normal."""
        return np.asarray(np.mean(self.en > 1, axis=0))

    @property
    def parameter_limit(self) -> float:
        """The largest mean En² of any one parameter: 1 for a one-port, 1.46 for a two-port.

        Errors that are common to a sweep do not average out, so a limit of 1 for each of four
        parameters could fail 19 % of correct two-ports. The 5 % is divided among them instead.
        """
        wide, usual = (coverage_factor(np.inf, 2, 1 - _RISK / n) for n in (self.en[0].size, 1))
        return float(wide / usual) ** 2

    @property
    def passed(self) -> bool:
        """Whether the mean of En² is at most 1, with no parameter beyond `parameter_limit`."""
        means = self.mean_square
        return bool(means.mean() <= 1 and means.max() <= self.parameter_limit)

    @property
    def verdict(self) -> str:
        """The outcome and its reason."""
        means = self.mean_square
        text = f"{'pass' if self.passed else 'fail'}: mean En^2 is {means.mean():.3g} (limit 1)"
        if means.size == 1:
            return text
        i, j = np.unravel_index(np.argmax(means), means.shape)
        return (
            f"{text}, and {means[i, j]:.3g} for S{i + 1}{j + 1} (limit {self.parameter_limit:.3g})"
        )

    @property
    def disagreement(self) -> str:
        """What to say when it has failed."""
        i, j = np.unravel_index(np.argmax(self.mean_square), self.mean_square.shape)
        return (
            f"The result and the reference differ by more than their uncertainty, most in "
            f"S{i + 1}{j + 1} (mean En^2 {self.mean_square[i, j]:.3g}); check the connections, the "
            "kit's definitions and the budget."
        )

    def table(self) -> list[str]:
        """A line for each parameter, under a heading."""
        f = self.difference.f
        lines = [
            f"Compared over {describe_grid(f)}",
            "      mean En^2  outside  outliers  largest En",
        ]
        for j, i in np.ndindex(self.en.shape[1:]):
            en, outside = self.en[:, i, j], self.share_outside[i, j]
            lines.append(
                f"S{i + 1}{j + 1}  {self.mean_square[i, j]:10.3g}  {outside:7.1%}  "
                f"{self.outliers[:, i, j].sum():8d}  {en.max():.3g} at {f[en.argmax()] / 1e9:g} GHz"
            )
        return lines


def verify(result: Any, reference: Any) -> Comparison:
    """Compare two networks where their sweeps overlap. Causes that they share cancel.

    On different grids the comparison is at the frequencies of the coarser one, to which the finer
    one is interpolated by cubics.
    """
    ours, theirs = as_network(result), as_network(reference)
    if ours.nports != theirs.nports:
        raise InputError(
            f"The result is a {ours.nports}-port and the reference a {theirs.nports}-port; "
            "give data of the same device."
        )
    _require_uncertainty(ours, theirs)
    theirs = renormalise(theirs, list(ours.z0))
    if same_grid(ours.f, theirs.f):
        f, difference = ours.f, ours.s - theirs.s
    else:
        f = common_frequencies(ours.f, theirs.f)
        if np.ptp(f) < np.ptp(ours.f) / 2:
            _warn(
                f"The verdict holds only for {describe_grid(f)}, less than half of the result's "
                "band; give a wider reference to verify the rest."
            )
        difference = resample(ours, f).s - resample(theirs, f).s
        _warn_of_interpolation(resampling_error(ours, f) + resampling_error(theirs, f), difference)
    if not np.all(np.isfinite(difference.value)):
        raise InputError("The data hold values that are not finite; leave those frequencies out.")
    en, wide = (
        np.where(np.abs(difference.value) < _ROUNDING, 0.0, normalised_error(difference, 1 - risk))
        for risk in (_RISK, _RISK / len(f))
    )
    if np.isinf(en).any():
        _warn(
            "The data differ in a direction in which their difference has no uncertainty, so En is "
            "infinite there; complete the budgets, with noise for instance."
        )
    _warn_of_few_repeats(difference)
    return Comparison(UncertainNetwork(f, difference, z0=ours.z0), en, wide > 1)


def _require_uncertainty(result: UncertainNetwork, reference: UncertainNetwork) -> None:
    if not result.s.mechanisms and not reference.s.mechanisms:
        raise InputError(
            "Neither the result nor the reference states an uncertainty, so there is no En; "
            "use the .h5 or .sdatcv file of the result."
        )
    for name, network in (("result", result), ("reference", reference)):
        if not network.s.mechanisms:
            _warn(f"The {name} states no uncertainty, and is taken as exact.")


def common_frequencies(first: Reals, second: Reals) -> Reals:
    """The coarser grid's frequencies within both bands; the second's if they are as many."""
    low = max(first.min(), second.min()) * (1 - SAME_FREQUENCY)
    high = min(first.max(), second.max()) * (1 + SAME_FREQUENCY)
    if low > high:
        raise InputError(
            f"The result covers {describe_grid(first)} and the reference {describe_grid(second)}, "
            "and data are never extrapolated; give a reference for the same band."
        )
    inside: list[Reals] = [f[(f >= low) & (f <= high)] for f in (second, first)]
    return min((f for f in inside if len(f)), key=len)


def _warn_of_interpolation(error: Reals, difference: Uncertain) -> None:
    variance = np.trace(difference.element_covariance(), axis1=-2, axis2=-1)
    if np.any(np.mean(error**2 > 0.25 * variance + _ROUNDING**2, axis=0) > 0.25):
        _warn(
            "Both grids are too coarse to interpolate within the uncertainty, which raises En; "
            "measure at the reference's frequencies, or in finer steps."
        )


def _warn_of_few_repeats(difference: Uncertain) -> None:
    dof = np.median(effective_dof(difference), axis=0).min()
    if dof < _FEWEST_DOF:
        _warn(
            f"The uncertainty rests on {dof:.2g} degrees of freedom, so its regions are wide and a "
            "pass says little; measure with five or more connections."
        )


def _warn(message: str) -> None:
    warnings.warn(message, VnaAcqWarning, stacklevel=3)
