"""The repeats of one item on one port, and the scatter that they show beyond their noise."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import uniform_filter1d

from vna_acq.influences.covariance import SampleCovariance
from vna_acq.influences.scatter import white_noise
from vna_acq.uncertainty import Array

_MOST_CAUSES = 12


@dataclass(frozen=True, eq=False)
class Observation:
    """What one connection, bend or hour does to the reflection of an item."""

    name: str
    reflection: Array
    covariance: SampleCovariance
    #: The part of the covariance's variance that is noise, and its degrees of freedom.
    noise: Array
    noise_dof: float

    @property
    def reflective(self) -> bool:
        return bool(np.median(np.abs(self.reflection)) > 0.5)

    @property
    def half_turns(self) -> float:
        """Of the reflection's phase, over the sweep."""
        return float(np.ptp(np.unwrap(np.angle(self.reflection)))) / math.pi


@dataclass(frozen=True, eq=False)
class Series:
    """Each repeat is the mean of the sweeps between two changes of the bench."""

    name: str
    values: Array  # (R, K, N, N)
    #: For each repeat, the times of its sweeps in seconds.
    times: tuple[Array, ...]
    #: A label for each repeat. Between two labels something else has changed too, at a resumption.
    stretches: Array
    #: (K, N, N): the summed squared distances of the sweeps from their repeats.
    within: Array

    @property
    def mean(self) -> Array:
        return np.asarray(self.values.mean(axis=0))

    @cached_property
    def sweeps(self) -> Array:
        """How many each repeat has."""
        return np.array([len(times) for times in self.times])

    @property
    def within_dof(self) -> int:
        return int(self.sweeps.sum()) - len(self.values)

    @cached_property
    def covariance(self) -> SampleCovariance:
        return SampleCovariance.of(self.values, self.stretches)

    @cached_property
    def noise(self) -> Array:
        """The variance of one sweep, of both parts together."""
        if self.within_dof:
            return np.asarray(self.within / self.within_dof)
        # With one sweep a repeat, noise is what is neither smooth nor of a few common causes.
        columns, dof = self.covariance.columns, self.covariance.dof
        causes = min(int(dof), len(columns), 2 * _MOST_CAUSES) // 2
        rest = np.sum(np.abs(columns[causes:]) ** 2, axis=0) * dof / (dof - causes)
        return np.asarray(np.minimum(rest, 2 * white_noise(self.values - self.mean) ** 2))

    def scatter(self, drifting: bool = False) -> Observation:
        """From repeats that are independent draws; with `drifting`, beside a slow change."""
        covariance = self.covariance
        if drifting:
            covariance = SampleCovariance.of_fast_part(self.values, self.stretches)
        return self.observed(covariance, float(np.mean(1 / self.sweeps)))

    def observed(self, covariance: SampleCovariance, sweep_noises: float) -> Observation:
        """A covariance of a one-port that holds so many times the noise of one sweep."""
        return Observation(
            self.name,
            self.mean[:, 0, 0],
            SampleCovariance(covariance.columns[:, :, 0, 0], covariance.dof),
            self.noise[:, 0, 0] * sweep_noises,
            self.within_dof or math.ceil(self.covariance.dof / 2),
        )


def smoothed(values: Array, points: int) -> Array:
    """The running mean along frequency of values that are not negative."""
    return np.asarray(np.maximum(uniform_filter1d(values, points, axis=0, mode="reflect"), 0.0))
