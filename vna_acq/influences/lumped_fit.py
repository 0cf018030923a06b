"""Fits the lumped-perturbation model to repeats, and keeps what it leaves unexplained."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vna_acq.errors import InputError
from vna_acq.influences.covariance import SampleCovariance, as_real
from vna_acq.influences.distances import Whitened, find_distances, noise_edge
from vna_acq.influences.hidden import completed, element_variances
from vna_acq.influences.lumped import (
    ELEMENTS,
    LumpedModel,
    on_reflection,
    sensitivity,
    two_ports,
)
from vna_acq.influences.ports import Causes
from vna_acq.influences.series import Observation, smoothed
from vna_acq.influences.unexplained import Misfit, misfit_of, unexplained
from vna_acq.uncertainty import Array

# The smallest components are minor, up to this share of the variance divided by the degrees of
# freedom: the fewer the repeats, the less detail they support. They stay in the model as they are,
# since what is little for a short can be much for a load, or in a fit over frequency.
_NEGLIGIBLE = 0.5


@dataclass(frozen=True, eq=False)
class Comparison:
    """An item's scatter beside the model's. The first three are (2, K): in phase, quadrature."""

    name: str
    measured: Array
    #: By the leading components alone, and with all the rest as a budget has it.
    modelled: Array
    budgeted: Array
    #: (K,): the noise in `measured`, for each part.
    noise: Array
    #: (K,): the variance that is neither noise nor of a kind that the model has.
    misfit: Array

    @property
    def unexplained_share(self) -> float:
        """Of the variance, over all frequencies."""
        return float(np.sum(self.misfit) / max(np.sum(self.measured**2), 1e-300))


@dataclass(frozen=True, eq=False)
class LumpedFit:
    model: LumpedModel
    comparisons: tuple[Comparison, ...]
    #: How far the reflection's phase turns over the band, and how far it must to tell S11, S21
    #: and S22 apart. A load helps, since it shows S11 alone.
    degrees: float
    degrees_needed: float


def fit_lumped(
    f: Array, observations: Sequence[Observation], most_components: int | None = None
) -> LumpedFit:
    """Reflective items give the components. A load sees only S11, and so checks them."""
    items = [Whitened.of(f, observation) for observation in observations]
    fitted = [item for item in items if item.observation.reflective]
    if not fitted:
        raise InputError(
            f"Nothing among {', '.join(x.name for x in observations)} reflects strongly, so the "
            'lumped model cannot be found; measure an offset short, or use model = "covariance".'
        )
    distances = find_distances(items)
    dof = sum(item.observation.covariance.dof for item in fitted)
    shapes = two_ports(f, distances).reshape(-1, len(f), 3)
    causes = _pooled(items, distances, dof)
    causes, variances = _by_effect(causes, shapes, fitted)
    remaining = np.cumsum(variances[::-1])[::-1]
    count = int(np.sum(remaining > _NEGLIGIBLE / max(dof, 15) * variances.sum()))
    count = min(count, most_components or count)
    changes = np.tensordot(causes, shapes, 1)
    misfits = [misfit_of(item, distances, changes, dof) for item in items]
    elements = causes.reshape(len(causes), len(distances), len(ELEMENTS))
    rest = unexplained(f, misfits, changes)
    model = LumpedModel(distances, elements[:count], elements[count:], rest, dof)
    return LumpedFit(
        model,
        tuple(_compared(model.causes(f), count, misfit) for misfit in misfits),
        180 * max(item.observation.half_turns for item in fitted),
        180 if len(fitted) < len(items) else 360,
    )


def budgeted(causes: Causes, reflection: Array) -> Array:
    """The in-phase and quadrature scatter that a budget gives a one-port."""
    std = SampleCovariance(on_reflection(causes.shapes, reflection), causes.dof).std(reflection)
    if causes.unexplained is None:
        return std
    rest = np.linalg.norm(causes.unexplained * sensitivity(reflection), axis=-1)
    return np.asarray(np.hypot(std, rest))


def _pooled(items: Sequence[Whitened], distances: Array, dof: float) -> Array:
    """The causes that the reflective items show, each item weighted by its degrees of freedom."""
    causes = [np.zeros((0, len(distances) * len(ELEMENTS)))]
    if not len(distances):
        return causes[0]
    variances = element_variances(items, distances)
    for item in items:
        if item.observation.reflective and len(own := _above_noise(item, distances)):
            weight = np.sqrt(item.observation.covariance.dof / dof)
            causes.append(weight * completed(own, item, distances, variances))
    return np.concatenate(causes)


def _above_noise(item: Whitened, distances: Array) -> Array:
    """The elements of the principal components of one item's fitted repeats, less their noise."""
    basis, elements = item.basis(distances)
    dof = item.observation.covariance.dof
    solved = item.rows @ basis.T
    variances, directions = np.linalg.eigh(solved.T @ solved)
    above = variances > noise_edge(len(basis), dof)
    sizes = np.sqrt(variances[above] - 1)
    return np.asarray((directions[:, above] * sizes).T @ elements)


def _by_effect(causes: Array, shapes: Array, items: Sequence[Whitened]) -> tuple[Array, Array]:
    """The same covariance as causes whose effects on the items are orthogonal, largest first."""
    changes = np.tensordot(causes, shapes, 1)
    effects = np.hstack([as_real(on_reflection(changes, x.observation.reflection)) for x in items])
    variances, mixing = np.linalg.eigh(effects @ effects.T)
    return mixing.T[::-1] @ causes, np.maximum(variances[::-1], 0.0)


def _compared(causes: Causes, leading: int, misfit: Misfit) -> Comparison:
    observation = misfit.observation
    effects = on_reflection(causes.shapes[:leading], observation.reflection)
    return Comparison(
        observation.name,
        observation.covariance.std(observation.reflection),
        SampleCovariance(effects, causes.dof).std(observation.reflection),
        budgeted(causes, observation.reflection),
        noise=np.sqrt(smoothed(observation.noise, 5) / 2),
        misfit=misfit.variance,
    )
