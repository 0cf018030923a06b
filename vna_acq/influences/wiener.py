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
_LONG_INCREMENTS = 4


@dataclass(frozen=True, eq=False)
class Increments:
    """The changes over so many repeats, each scaled to an hour."""

    rows: Array
    #: The mean time of a change, in seconds.
    seconds: float
    #: How many times the noise of one sweep a row holds, on average.
    sweep_noises: float
    #: The repeat, from 0, at which each ends.
    ends: Array

    def observed(self, series: Series) -> Observation:
        count = len(self.rows)
        covariance = SampleCovariance.of_rows(self.rows / math.sqrt(max(count, 1)), count)
        return series.observed(covariance, self.sweep_noises)

    @property
    def rate(self) -> float:
        """The variance that an hour adds, summed over frequency, with the noise left in."""
        return float(np.sum(np.abs(self.rows) ** 2) / len(self.rows))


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
    return Increments(rows, float(hours.sum() / count * HOUR), float(noises.sum() / count), ends)


def persistent(series: Series, short: Increments) -> Increments | None:
    """Longer changes, if they outgrow a random walk as when a room warms up: the fastest such."""
    found, lag = [], (len(series.values) - 1) // _LONG_INCREMENTS
    while lag > 1:
        long = increments(series, lag)
        count = len(long.rows)
        # For one cause, the ratio of the rates follows F; for several it spreads less.
        if count and long.rate > short.rate * special.fdtri(count, len(short.rows), 0.998):
            found.append(long)
        lag //= 2
    return max(found, key=lambda long: long.rate, default=None)


def _mean_distance(times: Array) -> float:
    count = len(times)
    return float(2 * np.sort(times) @ (2 * np.arange(count) - count + 1) / count**2)
