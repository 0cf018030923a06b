"""Nested variance components, by the analysis of variance for unequal groups (Henderson's I)."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from vna_acq.errors import InputError
from vna_acq.influences.covariance import about_means
from vna_acq.uncertainty import Array


@dataclass(frozen=True, eq=False)
class VarianceComponent:
    """What one level adds. Levels that always changed together share one, as "a and b"."""

    name: str
    #: Unbiased, and so by chance below zero where the level adds little.
    variance: Array
    dof: int

    @property
    def std(self) -> Array:
        return np.asarray(np.sqrt(np.maximum(self.variance, 0.0)))


def nested_components(
    values: Array, levels: Mapping[str, Sequence[Hashable]]
) -> list[VarianceComponent]:
    """The components of real values (N, ...), with a label for each value at each level.

    The levels run from the outermost to the innermost, which has a new label for every value.
    """
    names, groups = _distinct_levels(levels, len(values))
    if not names:
        raise InputError("One repeat shows no scatter; give two or more.")
    groups.insert(0, np.zeros(len(values), int))
    within = np.array([np.sum(about_means(values, group) ** 2, axis=0) for group in groups])
    between = within[:-1] - within[1:]
    # How much of each level's variance is expected in each of these sums of squares.
    expected = np.diff([[_weight(a, b) for b in groups[1:]] for a in groups], axis=0)
    variances = np.linalg.solve(expected, between.reshape(len(names), -1)).reshape(between.shape)
    dofs = np.diff([group.max() for group in groups]).tolist()
    return [VarianceComponent(*each) for each in zip(names, variances, dofs, strict=True)]


def _distinct_levels(
    levels: Mapping[str, Sequence[Hashable]], count: int
) -> tuple[list[str], list[Array]]:
    names: list[str] = []
    groups: list[Array] = []
    outer = np.zeros(count, int)
    for name, labels in levels.items():
        numbers: dict[Hashable, int] = {}
        paths = zip(outer.tolist(), labels, strict=True)
        group = np.array([numbers.setdefault(path, len(numbers)) for path in paths])
        if group.max() > outer.max():
            names.append(name)
            groups.append(group)
        elif names and len(set(labels)) > 1:
            names[-1] += f" and {name}"
        outer = group
    return names, groups


def _weight(means_of: Array, effects_of: Array) -> float:
    """The sum, over the groups, of size times the variance that unit effects give their mean."""
    pairs, shared = np.unique([means_of, effects_of], axis=1, return_counts=True)
    return float(np.sum(shared**2 / np.bincount(means_of)[pairs[0]]))
