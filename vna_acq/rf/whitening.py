"""The pseudo-inverse of a sweep's covariance, applied without forming it.

The covariance is D + UUᵀ: a small block of D for each frequency from the pointwise mechanisms, and
a column of U for each shared one. Either part may be singular or absent. rᵀΣ⁺r is the squared
length of the smallest set of mechanism values that explains r (Lewandowski's multi-frequency
treatment), and that is how it is found, at a cost linear in the frequencies.
"""

import numpy as np

from vna_acq.rf.grids import Reals
from vna_acq.uncertainty import Array, Uncertain

# Relative sizes below which a variance, and a singular value, are rounding errors.
_NO_VARIANCE = 1e-13
_NO_SENSITIVITY = 1e-10


def interleave(z: Array) -> Reals:
    """``(M, K, ...)`` complex as columns ``(K·P, M)``, real and imaginary parts alternating."""
    return np.stack([z.real, z.imag], axis=-1).reshape(len(z), 2 * int(np.prod(z.shape[1:]))).T


def _spans_frequencies(noise: Uncertain, blocks: Reals) -> bool:
    """Whether noise was mixed between frequencies: the variances then do not add up in a sum."""
    apart = blocks.sum(axis=0)
    together = noise.sum(axis=0, keepdims=True).covariance()[0]
    return bool(np.abs(together - apart).max() > 1e-6 * np.abs(apart).max())


class Whitening:
    """A map W with WᵀW = Σ⁺ for the complex `data`. Vectors are columns as from `interleave`."""

    def __init__(self, data: Uncertain) -> None:
        self.mechanisms, sensitivities = data.sensitivities()
        noise = data.restricted(lambda mechanism: mechanism.pointwise)
        blocks = noise.covariance()
        self.approximate = _spans_frequencies(noise, blocks)
        variances, self._axes = np.linalg.eigh(blocks)
        columns = self._rotate(interleave(sensitivities))
        scale = np.maximum(variances[:, -1:], _NO_VARIANCE * np.max(columns**2, initial=0.0))
        self._noisy = (variances > _NO_VARIANCE * scale).ravel()
        self._deviations = np.sqrt(variances.ravel()[self._noisy])[:, None]
        # Where there is no noise, the residual fixes some combinations of the shared mechanisms.
        quiet = columns[~self._noisy]
        left, sizes, right = np.linalg.svd(quiet, full_matrices=False)
        kept = sizes > _NO_SENSITIVITY * np.linalg.norm(columns)
        self._reached, self._fixed, self._sizes = left[:, kept], right[kept].T, sizes[kept, None]
        # The other combinations compete with the noise.
        loud = columns[self._noisy] / self._deviations
        self._coupling = loud @ self._fixed
        free = loud - self._coupling @ self._fixed.T
        self._patterns, strengths, right = np.linalg.svd(free, full_matrices=False)
        self._free, self._strengths = right.T, strengths[:, None]
        self.rank = int(self._noisy.sum() + kept.sum())

    def whiten(self, vectors: Reals) -> Reals:
        """W·vectors: `rank` rows, independent and of unit variance for errors of the data."""
        fixed, excess = self._split(vectors)
        return np.concatenate([fixed, self._shrink(excess)])

    def weigh(self, vectors: Reals) -> Reals:
        """Σ⁺·vectors."""
        fixed, excess = self._split(vectors)
        excess = self._shrink(self._shrink(excess))
        result = np.empty_like(vectors)
        result[self._noisy] = excess / self._deviations
        result[~self._noisy] = self._reached @ ((fixed - self._coupling.T @ excess) / self._sizes)
        return self._rotate(result, back=True)

    def outside(self, vectors: Reals) -> Reals:
        """The part that no mechanism can cause, to which Σ⁺ is blind."""
        result = self._rotate(vectors)
        result[self._noisy] = 0
        result[~self._noisy] -= self._reached @ (self._reached.T @ result[~self._noisy])
        return self._rotate(result, back=True)

    def causes(self, vectors: Reals) -> Reals:
        """The most likely value of each shared mechanism, in its standard uncertainties."""
        fixed, excess = self._split(vectors)
        shares = self._strengths / (1 + self._strengths**2) * (self._patterns.T @ excess)
        return np.asarray(self._fixed @ fixed + self._free @ shares)

    def _split(self, vectors: Reals) -> tuple[Reals, Reals]:
        rotated = self._rotate(vectors)
        fixed = self._reached.T @ rotated[~self._noisy] / self._sizes
        return fixed, rotated[self._noisy] / self._deviations - self._coupling @ fixed

    def _shrink(self, excess: Reals) -> Reals:
        loss = 1 - 1 / np.sqrt(1 + self._strengths**2)
        return np.asarray(excess - self._patterns @ (loss * (self._patterns.T @ excess)))

    def _rotate(self, vectors: Reals, back: bool = False) -> Reals:
        """To, or back from, the principal axes of each frequency's noise."""
        axes = self._axes if back else self._axes.mT
        rotated: Reals = axes @ vectors.reshape(*axes.shape[:2], vectors.shape[1])
        return rotated.reshape(vectors.shape)
