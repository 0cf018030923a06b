"""Fits the lumped-perturbation model to repeats, and keeps what it leaves unexplained."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vna_acq.errors import InputError
from vna_acq.influences.covariance import SampleCovariance, as_real
from vna_acq.influences.distances import Whitened, find_distances, noise_edge
from vna_acq.influences.lumped import (
    ELEMENTS,
    LumpedModel,
    on_reflection,
    sensitivity,
    two_ports,
)
from vna_acq.influences.series import Observation, smoothed
from vna_acq.influences.unexplained import Misfit, misfit_of, unexplained
from vna_acq.uncertainty import Array

# The smallest components join the unexplained part, up to this share of the variance divided by
# the degrees of freedom: the fewer the repeats, the less detail they support.
_NEGLIGIBLE = 0.5


@dataclass(frozen=True, eq=False)
class Comparison:
    """An item's scatter beside the model's. The first three are (2, K): in phase, quadrature."""

    name: str
    measured: Array
    #: By the components alone, and with the unexplained part as a budget has it.
    modelled: Array
    budgeted: Array
    #: (K,): the noise in `measured`, for each part.
    noise: Array
    #: (K,): the variance that is neither noise nor of a kind that the model has.
    misfit: Array
    #: (K,): the variance of the components that were too small to keep.
    dropped: Array | float = 0.0

    @property
    def unexplained_share(self) -> float:
        """Of the variance, over all frequencies."""
        return float(np.sum(self.misfit + self.dropped) / max(np.sum(self.measured**2), 1e-300))


@dataclass(frozen=True, eq=False)
class LumpedFit:
    model: LumpedModel
    comparisons: tuple[Comparison, ...]
    #: Half-turns of the reflection's phase over the band. Below one, S11, S21 and S22 look alike.
    half_turns: float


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
    causes = np.concatenate([_above_noise(item, distances, dof) for item in fitted])
    causes, variances = _by_effect(causes, shapes, fitted)
    remaining = np.cumsum(variances[::-1])[::-1]
    count = int(np.sum(remaining > _NEGLIGIBLE / max(dof, 15) * variances.sum()))
    count = min(count, most_components or count)
    changes = np.tensordot(causes, shapes, 1)
    misfits = [misfit_of(item, distances, changes, dof) for item in items]
    components = causes[:count].reshape(count, len(distances), len(ELEMENTS))
    model = LumpedModel(distances, components, unexplained(f, misfits, changes, count), dof)
    return LumpedFit(
        model,
        tuple(_compared(f, model, misfit, changes[count:]) for misfit in misfits),
        max(item.observation.half_turns for item in fitted),
    )


def predicted(model: LumpedModel, f: Array, reflection: Array) -> tuple[Array, Array]:
    """The in-phase and quadrature scatter of a one-port: by the components, and in all."""
    causes = model.causes(f)
    std = SampleCovariance(on_reflection(causes.shapes, reflection), model.dof).std(reflection)
    if causes.unexplained is None:
        return std, std
    rest = np.linalg.norm(causes.unexplained * sensitivity(reflection), axis=-1)
    return std, np.hypot(std, rest)


def _above_noise(item: Whitened, distances: Array, pooled_dof: float) -> Array:
    """The elements of the principal components of one item's fitted repeats, less their noise."""
    basis, elements = item.basis(distances)
    dof = item.observation.covariance.dof
    solved = item.rows @ basis.T
    variances, directions = np.linalg.eigh(solved.T @ solved)
    above = variances > noise_edge(len(basis), dof)
    sizes = np.sqrt((variances[above] - 1) * dof / pooled_dof)
    return np.asarray((directions[:, above] * sizes).T @ elements)


def _by_effect(causes: Array, shapes: Array, items: Sequence[Whitened]) -> tuple[Array, Array]:
    """The same covariance as causes whose effects on the items are orthogonal, largest first."""
    changes = np.tensordot(causes, shapes, 1)
    effects = np.hstack([as_real(on_reflection(changes, x.observation.reflection)) for x in items])
    variances, mixing = np.linalg.eigh(effects @ effects.T)
    return mixing.T[::-1] @ causes, np.maximum(variances[::-1], 0.0)


def _compared(f: Array, model: LumpedModel, misfit: Misfit, dropped: Array) -> Comparison:
    observation = misfit.observation
    return Comparison(
        observation.name,
        observation.covariance.std(observation.reflection),
        *predicted(model, f, observation.reflection),
        noise=np.sqrt(smoothed(observation.noise, 5) / 2),
        misfit=misfit.variance,
        dropped=np.sum(np.abs(on_reflection(dropped, observation.reflection)) ** 2, axis=0),
    )
