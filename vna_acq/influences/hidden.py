"""Completes fitted perturbations by what their item cannot show.

Over a narrow band, some combinations of elements leave a short almost unchanged. Taking them as
zero would fit the short and understate every other device. So each element first gets a variance of
its own, the likeliest for the scatter of all items, a load's too. Under those variances, what an
item does show says how much it hides.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from vna_acq.influences.covariance import as_real
from vna_acq.influences.distances import Whitened
from vna_acq.influences.lumped import on_reflection, two_ports
from vna_acq.uncertainty import Array

# The errors of a calibration are smooth, so they do not average out over frequency like noise.
_CALIBRATION = 0.01
_NEGLIGIBLE = 0.03  # of the size of all causes, as two-ports
_ITERATIONS = 100


def element_variances(items: Sequence[Whitened], distances: Array) -> Array:
    """The variances of independent elements, by MacKay's fixed point for the likelihood."""
    views = []
    for item in items:
        basis, effects = np.linalg.qr(_effects(item, distances).T)
        solved = item.rows @ basis / _blur(item)
        dof = item.observation.covariance.dof
        views.append((effects / _blur(item), solved.T @ solved, dof))
    sizes = np.sum(np.concatenate([effects for effects, _, _ in views]) ** 2, axis=0)
    variances: Array = sum(np.trace(scatter) for _, scatter, _ in views) / (
        len(sizes) * sizes + 1e-300
    )
    for _ in range(_ITERATIONS):
        found = expected = np.zeros(len(variances))
        for effects, scatter, dof in views:
            gains = np.linalg.solve(effects * variances @ effects.T + np.eye(len(effects)), effects)
            found = found + dof * np.sum(gains * (scatter @ gains), axis=0)
            expected = expected + dof * np.sum(gains * effects, axis=0)
        variances = variances * np.maximum(found, 0.0) / np.maximum(expected, 1e-300)
    return np.asarray(variances)


def completed(causes: Array, item: Whitened, distances: Array, variances: Array) -> Array:
    """The causes with the hidden elements that go with them, and then those that vary freely."""
    basis, elements = item.basis(distances)
    shown = _effects(item, distances) @ basis.T
    hidden = np.eye(len(shown)) - shown @ elements
    std = np.sqrt(variances)
    seen = std[:, None] * shown / _blur(item)
    power, mixing = np.linalg.eigh(seen @ seen.T)
    free = (mixing / np.sqrt(1 + np.maximum(power, 0.0))).T * std  # the posterior's square root
    likeliest = causes @ shown @ shown.T @ free.T @ free / _blur(item) ** 2
    causes, free = causes + likeliest @ hidden, free @ hidden
    shapes = as_real(two_ports(item.f, distances).reshape(len(shown), len(item.f), 3))
    power, mixing = np.linalg.eigh(free @ shapes @ (free @ shapes).T)
    needed = power > _NEGLIGIBLE**2 * np.sum((causes @ shapes) ** 2)
    return np.concatenate([causes, mixing[:, needed].T @ free])


def _effects(item: Whitened, distances: Array) -> Array:
    """Of one unit of each element on the item, in units of its noise."""
    shapes = two_ports(item.f, distances).reshape(-1, len(item.f), 3)
    return as_real(on_reflection(shapes, item.observation.reflection) * item.weights)


def _blur(item: Whitened) -> float:
    """How well any one combination of the frequencies is known, in units of the noise."""
    return float(np.hypot(1.0, _CALIBRATION * np.linalg.norm(item.signal)))
