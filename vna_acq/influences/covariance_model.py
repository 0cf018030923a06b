"""The sample covariances of a load and a short as a port model, with no circuit assumed.

A load shows S11 of the small two-port itself. A short shows S11, ln S21 and S22 in one sum, which
is all taken for ln S21. What neither shows is bounded by what the load does.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vna_acq.influences.covariance import SampleCovariance, as_real, power_of
from vna_acq.influences.distances import Whitened
from vna_acq.influences.figures import along
from vna_acq.influences.lumped_fit import Comparison, budgeted
from vna_acq.influences.ports import Causes
from vna_acq.influences.series import Observation, smoothed
from vna_acq.influences.unexplained import chance_ratio
from vna_acq.uncertainty import Array

# A series or shunt element moves S11, ln S21 and S22 alike and together. A short can hide it, while
# the opposite reflection sees 16 times the variance of a load. S11 and S22 give 2 of those, and
# each part of ln S21 gives 4 for each time that it takes the load's variance.
_HIDDEN = (16 - 2) / 8
_SHAPE = 0.1  # the columns hold noise, and are interpolated


@dataclass(frozen=True, eq=False)
class CovarianceModel:
    """Each table has rows of frequency, a rest, and the real and imaginary part of each column."""

    load: Array
    #: Divided by twice its reflection.
    short: Array
    dof: float
    estimate: str = ""
    origin: str = "measured"
    scale: float = 1.0

    def causes(self, f: Array) -> Causes:
        (load, load_rest), (short, short_rest) = _on(self.load, f), _on(self.short, f)
        # S22 is as large as S11, and turns the other way with the distance.
        slots = np.eye(3)[:, None, None]
        parts = (load, short, load.conj())
        shapes = np.concatenate([x[..., None] * slot for x, slot in zip(parts, slots, strict=True)])
        names = ("reflection",) * len(load)
        names += ("transmission",) * len(short) + names
        reflection = np.sqrt(load_rest**2 + _SHAPE**2 * power_of(load))
        transmission = np.sqrt(short_rest**2 + _HIDDEN * (power_of(load) + load_rest**2))
        rest = np.stack([reflection, transmission, reflection], axis=-1)
        return Causes(names, shapes * self.scale, rest * self.scale, self.dof, self.estimate)


def fit_covariance(
    f: Array, load: Observation, short: Observation
) -> tuple[CovarianceModel, dict[str, Comparison]]:
    """The model, and by the name of each item how the two compare."""
    items = [(x, *_above_noise(f, x)) for x in (load, short)]
    gains = [np.ones(len(f)), 2 * short.reflection]
    tables = [
        np.column_stack([f, np.sqrt(left) / np.abs(gain), as_real((columns / gain).T)])
        for (_, columns, left), gain in zip(items, gains, strict=True)
    ]
    model = CovarianceModel(tables[0], tables[1], min(load.covariance.dof, short.covariance.dof))
    return model, {
        x.name: Comparison(
            x.name,
            x.covariance.std(x.reflection),
            SampleCovariance(columns, model.dof).std(x.reflection),
            budgeted(model.causes(f), x.reflection),
            noise=np.sqrt(smoothed(x.noise, 5) / 2),
            misfit=left,
        )
        for x, columns, left in items
    }


def _above_noise(f: Array, observation: Observation) -> tuple[Array, Array]:
    """The principal columns, and the variance that they and the noise leave."""
    item, noise = Whitened.of(f, observation), smoothed(observation.noise, 3)
    columns = item.signal.view(complex) / item.weights
    left = np.maximum(observation.covariance.variance() - power_of(columns), 0.0)
    significant = smoothed(left, 3) > noise * chance_ratio(observation)
    return columns, np.where(significant, np.maximum(left - noise, 0.0), 0.0)


def _on(table: Array, f: Array) -> tuple[Array, Array]:
    """The columns and the rest. Straight lines would cut across a column that turns."""
    own, columns = table[:, 0], np.ascontiguousarray(table[:, 2:]).view(complex).T
    rest = along(tuple(map(tuple, table[:, :2])), f)
    between = np.reshape([np.interp(f, own, column) for column in columns], (-1, len(f)))
    wanted = np.interp(f, own, power_of(columns))
    return between * np.sqrt(wanted / np.maximum(power_of(between), 1e-30)), rest
