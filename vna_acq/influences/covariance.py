"""The sample covariance of repeats in low-rank form, which keeps every correlation."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from vna_acq.errors import InputError
from vna_acq.uncertainty import Array, Mechanism, Quantity, Uncertain, from_sensitivities


@dataclass(frozen=True, eq=False)
class SampleCovariance:
    """The covariance of one repeat, as complex columns whose outer products sum to it."""

    columns: Array  # (rank, K, ...), the largest first
    dof: float

    @classmethod
    def of(cls, repeats: ArrayLike, stretches: Array | None = None) -> SampleCovariance:
        """About the mean; with `stretches`, about the mean of the repeats that share a label."""
        values = checked_repeats(repeats)
        labels = np.zeros(len(values), int) if stretches is None else stretches
        dof = len(values) - len(np.unique(labels))
        return cls.of_rows(about_means(values, labels) / math.sqrt(max(dof, 1)), dof)

    @classmethod
    def of_fast_part(cls, repeats: Array, stretches: Array) -> SampleCovariance:
        """Without the slowest eighth of the cosines over the repeats, which hold most of any drift.

        Independent repeats fill all cosines alike, so this costs only those degrees of freedom.
        """
        parts = np.split(checked_repeats(repeats), np.flatnonzero(np.diff(stretches)) + 1)
        cosines = (fft.dct(part - part[0], axis=0, norm="ortho") for part in parts)
        rows = np.concatenate([each[1 + len(each) // 8 :] for each in cosines])
        return cls.of_rows(rows / math.sqrt(max(len(rows), 1)), len(rows))

    @classmethod
    def of_rows(cls, rows: Array, dof: float) -> SampleCovariance:
        """From any rows whose outer products sum to the covariance."""
        if dof < 1:
            raise InputError(
                "No two repeats were taken without a reconnection between them, so they show no "
                "scatter; measure the item again without a break."
            )
        _, sizes, directions = np.linalg.svd(as_real(rows), full_matrices=False)
        kept = sizes > 1e-9 * sizes[0]
        columns = (sizes[kept, None] * directions[kept]).view(complex)
        return cls(columns.reshape(-1, *rows.shape[1:]), dof)

    def variance(self) -> Array:
        """Of the real and the imaginary part together."""
        return power_of(self.columns)

    def std(self, reference: Array) -> Array:
        """(2, K, ...): in phase with the reference, and in quadrature to it."""
        return np.asarray(np.sqrt(np.sum(in_phase_and_quadrature(self.columns, reference) ** 2, 1)))

    def around(self, value: Quantity, name: str, id: str) -> Uncertain:
        """The value with this covariance, as one Type A component."""
        mechanisms = [
            Mechanism(f"{id}/{n}", name, "A", dof=self.dof, origin="measured", component=id)
            for n in range(len(self.columns))
        ]
        return from_sensitivities(value, mechanisms, self.columns)


def checked_repeats(repeats: ArrayLike) -> Array:
    """Repeats along axis 0, if they can show a scatter."""
    try:
        values = np.asarray(repeats, complex)
    except ValueError:
        raise InputError("The repeats differ in size; measure them all on one grid.") from None
    if values.ndim < 2 or len(values) < 2:
        raise InputError("One repeat shows no scatter; give two or more.")
    for index in np.argwhere(~np.isfinite(values))[:1, 0]:
        raise InputError(f"Repeat {index + 1} holds NaN or infinite values; measure it again.")
    return values


def about_means(values: Array, labels: Array) -> Array:
    """Each value less the mean of those with its label. Equal values leave exactly zero."""
    _, first, group, counts = np.unique(
        labels, return_index=True, return_inverse=True, return_counts=True
    )
    shifted = values - values[first[group]]
    sums = np.zeros((len(counts), *values.shape[1:]), values.dtype)
    np.add.at(sums, group, shifted)
    return np.asarray(shifted - (sums.T / counts).T[group])


def power_of(columns: Array) -> Array:
    """The variance that independent complex columns give, of both parts together."""
    return np.asarray(np.sum(np.abs(columns) ** 2, axis=0))


def as_real(rows: Array) -> Array:
    """Complex (R, ...) as real rows, with the parts interleaved."""
    size = math.prod(rows.shape[1:])
    return np.ascontiguousarray(rows, complex).reshape(len(rows), size).view(float)


def in_phase_and_quadrature(changes: Array, reference: Array) -> Array:
    """The parts of the changes along the reference and across it, on a new first axis."""
    turned = changes * np.exp(-1j * np.angle(reference))
    return np.stack([turned.real, turned.imag])
