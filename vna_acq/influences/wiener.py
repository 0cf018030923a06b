"""Drift as a Wiener process, whose variance grows with time (Lewandowski et al., 2010)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from vna_acq.errors import InputError
from vna_acq.influences.covariance import SampleCovariance
from vna_acq.influences.series import Observation, Series
from vna_acq.uncertainty import Array

HOUR = 3600.0
_FEWEST_SHORT, _FEWEST_LONG = 16, 4


@dataclass(frozen=True, eq=False)
class Increments:
    """The changes of a series over `lag` repeats, each scaled to an hour."""

    series: Series
    lag: int
    rows: Array
    #: The mean time of a change, in seconds.
    seconds: float
    #: How many times the noise of one sweep a row holds, on average.
    sweep_noises: float
    #: The repeat, from 0, at which each ends.
    ends: Array

    def observed(self) -> Observation:
        count = len(self.rows)
        covariance = SampleCovariance.of_rows(self.rows / math.sqrt(max(count, 1)), count)
        return self.series.observed(covariance, self.sweep_noises)

    @property
    def noise(self) -> float:
        return float(np.sum(self.series.noise) * self.sweep_noises)

    @property
    def rate(self) -> float:
        """The variance that an hour adds beyond the noise, summed over frequency."""
        return max(float(np.sum(np.abs(self.rows) ** 2)) / max(len(self.rows), 1) - self.noise, 0.0)


def increments(series: Series, lag: int = 1) -> Increments:
    """Changes that do not overlap, and so are independent. None spans a reconnection."""
    stretches = series.stretches
    starts = np.arange(0, len(stretches) - lag, lag)
    starts = starts[stretches[starts] == stretches[starts + lag]]
    ends = starts + lag
    middles = np.array([times.mean() for times in series.times])
    # A mean of sweeps smooths the walk, by half the mean time between two of them.
    smoothing = np.array([_mean_distance(times) / 2 for times in series.times])
    hours = (middles[ends] - middles[starts] - smoothing[ends] - smoothing[starts]) / HOUR
    if np.any(hours <= 0):
        raise InputError(
            f"No time passes between the sweeps of {series.name}, so they show no rate of drift; "
            "add interval to its [[recordings]] table and import it again."
        )
    rows = (series.values[ends] - series.values[starts]) / np.sqrt(hours)[:, None, None, None]
    noises = (1 / series.sweeps[starts] + 1 / series.sweeps[ends]) / hours
    count = max(len(rows), 1)
    seconds = float(hours.sum() / count * HOUR)
    return Increments(series, lag, rows, seconds, float(noises.sum() / count), ends)


def above_noise(short: Increments) -> Increments:
    """The shortest changes that are more drift than noise, as far as the repeats allow."""
    while short.rate < short.noise and len(short.rows) >= 2 * _FEWEST_SHORT:
        longer = increments(short.series, 2 * short.lag)
        if len(longer.rows) < _FEWEST_LONG:
            break
        short = longer
    return short


def persistent(short: Increments, autocorrelated: bool) -> Increments | None:
    """The longer changes with the fastest rate, if the drift outgrows a random walk.

    It does when a room warms up: each change then tends to go the way of the one before.
    """
    longer, lag = [], len(short.series.values) - 1
    while lag > short.lag:
        longer.append(increments(short.series, lag))
        lag //= 2
    if not autocorrelated and not any(_outgrows(long, short) for long in longer):
        return None
    usable = (x for x in longer if len(x.rows) >= _FEWEST_LONG and x.rate > short.rate)
    return max(usable, key=lambda long: long.rate, default=None)


def _outgrows(long: Increments, short: Increments) -> bool:
    """For one cause, the ratio of two variances follows F; for several it spreads less."""
    if not len(long.rows):
        return False
    limit = special.fdtri(len(long.rows), len(short.rows), 0.997)
    return bool(long.rate + long.noise > limit * (short.rate + long.noise))


def _mean_distance(times: Array) -> float:
    count = len(times)
    return float(2 * np.sort(times) @ (2 * np.arange(count) - count + 1) / count**2)
