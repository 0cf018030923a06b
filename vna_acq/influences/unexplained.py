"""What the lumped model leaves of the scatter, and how much of a budget that must take."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.ndimage import maximum_filter1d

from vna_acq.influences.covariance import power_of
from vna_acq.influences.distances import Whitened
from vna_acq.influences.lumped import on_reflection
from vna_acq.influences.series import Observation, smoothed
from vna_acq.uncertainty import Array

# The errors of a calibration scale and turn every change at one frequency alike, by up to this.
_RIPPLE = 0.3
# The causes are true in shape to about this share of their size. Without it, a statistic over a
# whole sweep would weigh the errors of their shapes against noise alone.
_SHAPE = 0.03
_TABLE_ROWS = 41


@dataclass(frozen=True, eq=False)
class Misfit:
    """Variances at each frequency, of both parts together, where they are more than chance."""

    observation: Observation
    #: What the causes give the item, and the share by which its changes ripple about them.
    modelled: Array
    ripple: Array
    #: What is of a kind that the model does not have.
    foreign: Array

    @property
    def variance(self) -> Array:
        return np.asarray(self.foreign + self.ripple * self.modelled)


def misfit_of(item: Whitened, distances: Array, changes: Array, dof: float) -> Misfit:
    """`changes` are the two-ports of all causes, whose sizes have `dof` degrees of freedom."""
    observation, (basis, _) = item.observation, item.basis(distances)
    own_dof, noise = observation.covariance.dof, smoothed(observation.noise, 3)
    fitted = (item.rows @ basis.T @ basis).view(complex) / item.weights
    rest = observation.covariance.columns - fitted
    chance = noise * chance_ratio(observation)
    gain = np.sum(rest * fitted.conj(), axis=0) / np.maximum(power_of(fitted), 1e-300)
    gain *= _RIPPLE / np.maximum(np.abs(gain), _RIPPLE) * (smoothed(power_of(rest), 3) > chance)
    left = power_of(rest - gain * fitted)
    left = np.where(smoothed(left, 3) > chance, np.maximum(left - noise, 0.0), 0.0)
    modelled = power_of(on_reflection(changes, observation.reflection))
    measured, expected = observation.covariance.variance(), modelled * np.abs(1 + gain) ** 2 + noise
    # Beyond a ripple, what is left may still move with the causes, and so add more than itself.
    moving = 2 * np.abs(np.sum((rest - gain * fitted).conj() * (1 + gain) * fitted, axis=0))
    foreign = np.clip(measured - expected, left, left + moving * (left > 0))
    # An item may also scatter in the model's own ways, but by more than the others did.
    limit = 1.1 * special.fdtri(own_dof, dof, 0.975) * (smoothed(expected - noise, 3) + noise)
    beyond = smoothed(measured, 3) > limit
    foreign = np.where(beyond, np.maximum(measured - expected, foreign), foreign)
    return Misfit(observation, modelled, np.abs(gain) ** 2, foreign)


def unexplained(f: Array, misfits: Sequence[Misfit], changes: Array) -> Array:
    """The rows of a model's table, for the misfits and for the doubt in the shapes of the causes.

    Nothing says how these divide between the real and the imaginary part, so each gets it all.
    """
    ripple = np.max([x.ripple for x in misfits if x.observation.reflective], axis=0)
    power = power_of(changes)
    own = ripple[:, None] * power + _SHAPE**2 * power.mean(axis=1, keepdims=True)
    reflection, transmission = _foreign(misfits)
    return _table(f, np.sqrt([reflection + own[:, ::2].max(axis=1), transmission + own[:, 1]]).T)


def chance_ratio(observation: Observation) -> Array:
    """The ratio to the noise, both over three frequencies, that chance seldom passes in a sweep.

    A false alarm anywhere would weigh on the budget of every small reflection. Each frequency
    counts once, since noise may lie mostly in one part, and for less beside a noisier one.
    """
    noise = observation.noise / max(float(observation.noise.max()), 1e-300) + 1e-9
    pooled = np.clip(3 * smoothed(noise, 3) ** 2 / (smoothed(noise**2, 3) + 1e-30), 1, 3)
    pooled[[0, -1]] = np.minimum(pooled[[0, -1]], 1.8)  # an end is counted twice
    dofs = pooled * observation.covariance.dof, pooled * observation.noise_dof
    return np.asarray(special.fdtri(*dofs, 1 - 0.002 / len(noise)))


def _foreign(misfits: Sequence[Misfit]) -> tuple[Array, Array]:
    """For the reflections and for ln S21: as much for each as would explain the misfit alone."""
    loads = [x.foreign for x in misfits if not x.observation.reflective]
    others = [x for x in misfits if x.observation.reflective]
    # A load shows the reflections themselves. A short hides a series or a shunt element once
    # in each turn of its phase, so without a load its misfit holds for a quarter turn each way.
    seen = [x.foreign if loads else _widened(x) for x in others]
    gains = [np.maximum(4 * np.abs(x.observation.reflection) ** 2, 1.0) for x in others]
    # Such an element changes the transmission as much as the reflection.
    transmission = np.max([*np.divide(seen, gains), *loads], axis=0)
    return np.max(loads or seen, axis=0), transmission


def _widened(misfit: Misfit) -> Array:
    points = math.ceil(len(misfit.foreign) / max(misfit.observation.half_turns, 1.0))
    return np.asarray(maximum_filter1d(misfit.foreign, points))


def _table(f: Array, std: Array) -> Array:
    """Few rows, whose straight lines pass below no point."""
    nodes = np.unique(np.linspace(0, len(f) - 1, _TABLE_ROWS).round().astype(int))
    lines = np.stack([np.interp(f, f[nodes], column[nodes]) for column in std.T], axis=-1)
    below = np.maximum.reduceat(np.maximum(std - lines, 0.0), nodes, axis=0)
    rows = std[nodes] + np.maximum(below, np.roll(below, 1, axis=0))
    needed = smoothed(rows.any(axis=1).astype(float), 3) > 0.1
    needed[[0, -1]] = True
    return np.column_stack([f[nodes], rows])[needed]
