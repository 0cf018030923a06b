"""The mean of repeats, with the uncertainty that their scatter gives."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from vna_acq.errors import InputError
from vna_acq.uncertainty.array import Quantity, Uncertain, as_uncertain
from vna_acq.uncertainty.draws import linearised
from vna_acq.uncertainty.mechanisms import Mechanism, digest
from vna_acq.uncertainty.sources import from_sensitivities
from vna_acq.uncertainty.terms import Array, combine

_BEYOND_SCATTER = 4.0  # in variance


def type_a_mean(
    repeats: Sequence[Quantity], name: str = "repeats", id: str | None = None
) -> Uncertain:
    """The mean of R repeats. Their scatter adds R shared columns with R - 1 degrees of freedom.

    The repeats' own uncertainty is kept, but for causes that each repeat has anew under one
    label, such as noise: the scatter already holds those, unless it is too small to.
    """
    items = [as_uncertain(repeat) for repeat in repeats]
    count = len(items)
    if count < 2:
        raise InputError(f"A Type A uncertainty needs at least two repeats, not {count}.")
    for number, item in enumerate(items, 1):
        if item.shape != items[0].shape:
            raise InputError(
                f"Repeat {number} has the shape {item.shape}, and the first {items[0].shape}."
            )
        if not np.isfinite(item.value).all():
            raise InputError(f"Repeat {number} holds NaN or infinite values; measure it again.")
    values = np.stack([item.value for item in items])
    deviations = (values - values.mean(axis=0)) / np.sqrt(count * (count - 1))
    counted = _in_the_scatter(items, deviations)
    kept = (item.restricted(lambda m: m.id not in counted) for item in items)
    mean = Uncertain(
        values.mean(axis=0), combine(((1 / count, x._terms) for x in kept), values.ndim - 1)
    )
    # The same repeats averaged twice are the same cause.
    id = digest(values) if id is None else id
    mechanisms = [
        Mechanism(f"{id}:{n}", name, "A", dof=count - 1, origin="measured", component=id)
        for n in range(count)
    ]
    return from_sensitivities(mean, mechanisms, deviations)


def _in_the_scatter(items: list[Uncertain], deviations: Array) -> set[str]:
    """A cause that is far larger than the scatter cannot have changed between the repeats."""
    afresh = drawn_afresh(items)
    variances: dict[str, float] = defaultdict(float)
    for item in items if afresh else ():
        with linearised():
            budget = item.restricted(lambda m: m.id in afresh).budget()
        for label, variance in budget.variances.items():
            variances[label] += variance.sum() / len(items) ** 2
    most = _BEYOND_SCATTER * (abs(deviations) ** 2).sum()
    return {m.id for x in items for m in x.mechanisms if variances[m.label] <= most} & afresh


def drawn_afresh(items: Sequence[Uncertain]) -> set[str]:
    """The ids of the causes that each repeat has anew under one label."""
    own = [item.mechanisms for item in items]
    uses = Counter(m.id for mechanisms in own for m in mechanisms)
    private = [[m for m in mechanisms if uses[m.id] == 1] for mechanisms in own]
    labels = set.intersection(*({m.label for m in mechanisms} for mechanisms in private))
    return {m.id for mechanisms in private for m in mechanisms if m.label in labels}


def autocorrelation(values: Array) -> float:
    """The median, over all elements that vary, of the lag-1 autocorrelation along axis 0."""
    deviations = (values - values.mean(axis=0)).reshape(len(values), -1)
    power = (abs(deviations) ** 2).sum(axis=0)
    lagged = (deviations[1:] * deviations[:-1].conj()).real.sum(axis=0)
    varies = (values != values[0]).reshape(len(values), -1).any(axis=0)
    return float(np.median(lagged[varies] / power[varies])) if varies.any() else 0.0


def is_autocorrelated(values: Array) -> bool:
    """Whether successive repeats resemble each other more than 1 % of independent series do."""
    count = len(values)
    return bool(autocorrelation(values) > 2.33 / np.sqrt(count) - 1 / count)


def worst_autocorrelation(values: Array) -> float | None:
    """Of (repeats, frequencies, ...): that of the parameter that shows most, if beyond chance.

    Drift may show in the transmission alone, so each parameter is tested by itself.
    """
    traces = np.moveaxis(values.reshape(*values.shape[:2], -1), -1, 0)
    return max((autocorrelation(x) for x in traces if is_autocorrelated(x)), default=None)
