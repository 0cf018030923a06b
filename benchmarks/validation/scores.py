"""How a result's errors compare with its stated uncertainty."""

from dataclasses import dataclass

import numpy as np

from vna_acq.uncertainty import normalised_error


@dataclass(frozen=True)
class Score:
    """Arrays of the shape of the S-parameters; after `pooled`, with benches along axis 0."""

    inside: np.ndarray
    squared_error: np.ndarray
    variance: np.ndarray

    @property
    def coverage(self):
        """The share of 95 % regions that contain the truth."""
        return self.inside.mean()

    @property
    def standard_error(self):
        """Of the coverage. Points of one bench share their errors, so only benches count."""
        by_bench = self.inside.reshape(len(self.inside), -1).mean(axis=1)
        return by_bench.std(ddof=1) / np.sqrt(len(by_bench))

    @property
    def rms_error(self):
        return np.sqrt(self.squared_error.mean())

    @property
    def error_over_uncertainty(self):
        """RMS error over RMS uncertainty at each point, averaged; it uses no coverage factor."""
        return np.sqrt(self.squared_error.mean(axis=0) / self.variance.mean(axis=0)).mean()


def score(s, truth):
    error = s - truth
    variance = s.real.std() ** 2 + s.imag.std() ** 2
    return Score(normalised_error(error) <= 1, abs(error.value) ** 2, variance)


def pooled(scores):
    fields = ((s.inside, s.squared_error, s.variance) for s in scores)
    return Score(*map(np.array, zip(*fields, strict=True)))
