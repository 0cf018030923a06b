"""Where uncertainty enters: stated figures, covariance matrices and given sensitivities."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from vna_acq.errors import InputError
from vna_acq.uncertainty.array import Quantity, Uncertain, as_uncertain
from vna_acq.uncertainty.draws import linearised
from vna_acq.uncertainty.mechanisms import PLANAR, Mechanism, fresh_id
from vna_acq.uncertainty.mixing import renamed
from vna_acq.uncertainty.terms import POINTWISE, SHARED, Array, Term, compact, pruned, zeros


def _template(name: str, correlation: str, id: str | None, **details: Any) -> Mechanism:
    if correlation not in (SHARED, POINTWISE):
        raise InputError(
            f"'{name}' has the correlation {correlation!r}; use 'shared' or 'pointwise'."
        )
    id = fresh_id() if id is None else id
    return Mechanism(id, name, component=id, pointwise=correlation == POINTWISE, **details)


def _family(template: Mechanism, suffixes: Sequence[str]) -> list[Mechanism]:
    t = template
    details = (t.label, t.kind, t.distribution, t.dof, t.origin, t.component, t.pointwise)
    return [Mechanism(t.id + suffix, *details) for suffix in suffixes]


def uncertain(
    value: Quantity,
    u: Any,
    name: str,
    correlation: str = "shared",
    *,
    id: str | None = None,
    kind: str = "B",
    distribution: str = "normal",
    dof: float = math.inf,
    origin: str = "",
) -> Uncertain:
    """Values with the standard uncertainty ``u``, from a cause labelled ``name``.

    Axis 0 is frequency: a "shared" cause is one random number for all of it, a "pointwise" one
    a new number at each point. Other elements are independent, and so are the real and the
    imaginary part, which each have the uncertainty ``u``. A ``u`` with one value a frequency
    serves all elements. Calls with the same ``id`` describe the same cause.
    """
    x = _own_copy(value)
    template = _template(
        name, correlation, id, kind=kind, distribution=distribution, dof=dof, origin=origin
    )
    is_complex = x.dtype.kind == "c"
    if distribution in PLANAR and not is_complex:
        raise InputError(f"'{name}' is real, so it cannot be distributed on a {distribution}.")
    spread = _spread(u, x.shape, name)
    elements = list(np.ndindex(x.shape[1:]))
    units = {":re": 1.0, ":im": 1j} if is_complex else {"": 1.0}
    coef = zeros(len(elements) * len(units), spread.shape[:1] + x.shape[1:], x.dtype)
    spread = np.broadcast_to(spread, coef.shape[1:])
    suffixes: list[str] = []
    for element in elements:
        place = (slice(None), *element) if x.ndim else ()
        for part, unit in units.items():
            coef[(len(suffixes), *place)] = spread[place] * unit
            suffixes.append("".join(f":{i}" for i in element) + part)
    return from_sensitivities(x, _family(template, suffixes), coef)


def _own_copy(value: Quantity) -> Uncertain:
    """The caller may go on to change its array."""
    return as_uncertain(value.copy() if isinstance(value, np.ndarray) else value)


def _spread(u: Any, shape: tuple[int, ...], name: str) -> Array:
    spread = np.asarray(u)
    if spread.dtype.kind not in "iuf" or not (np.isfinite(spread) & (spread >= 0)).all():
        raise InputError(f"The uncertainty of '{name}' must be real, finite and not negative.")
    if spread.ndim == 1 and spread.shape == shape[:1]:
        spread = spread.reshape(-1, *(1,) * (len(shape) - 1))
    try:
        return compact(np.broadcast_to(spread, shape))
    except ValueError:
        raise InputError(
            f"The uncertainty of '{name}' has the shape {spread.shape}, which does not fit "
            f"values of the shape {shape}."
        ) from None


def from_sensitivities(
    value: Quantity, mechanisms: Sequence[Mechanism], coefficients: Any
) -> Uncertain:
    """Values that change by ``coefficients[m]`` for one standard deviation of mechanism m."""
    x, coef = as_uncertain(value), np.asarray(coefficients)
    coef = coef.astype(complex if coef.dtype.kind == "c" else float, copy=False)
    columns = {mechanism.id: mechanism for mechanism in mechanisms}
    if not len(columns) == len(mechanisms) == len(coef):
        raise InputError("Give one row of coefficients for each mechanism, and each a distinct id.")
    if not columns or not x.size:
        return x
    whole = Term(SHARED, columns, coef).lifted(x.ndim)
    if np.broadcast_shapes(whole.coef.shape[1:], x.shape) != x.shape:
        raise InputError(f"Coefficients of shape {coef.shape} do not fit values of {x.shape}.")
    points = np.arange(len(x) if x.ndim else 1).reshape(x.shape[:1] + (1,) * (x.ndim - 1))
    terms = []
    for source, index in ((SHARED, None), (POINTWISE, points)):
        if rows := [n for n, m in enumerate(mechanisms) if m.pointwise == (source == POINTWISE)]:
            part = whole.take(rows)
            terms.append(Term(source, part.columns, part.coef, index))
    deviation = Uncertain(np.broadcast_to(np.zeros((), coef.dtype), x.shape), pruned(terms))
    if x._trials is not None:
        return x + deviation
    with linearised():  # trials are drawn on first use, for all causes at once
        return x + deviation


def from_covariance(
    value: Quantity,
    covariance: Any,
    name: str,
    correlation: str = "pointwise",
    *,
    id: str | None = None,
    **details: Any,
) -> Uncertain:
    """Values with a (K, P, P) covariance in the order of ``Uncertain.covariance``.

    Such a matrix says nothing of other frequencies. "shared" ties them together through its
    symmetric square root. ``details`` are the kind, dof and origin, as for ``uncertain``.
    """
    x, matrix = _own_copy(value), np.asarray(covariance, dtype=float)
    size = math.prod(x.shape[1:]) * (2 if x.dtype.kind == "c" else 1)
    shape = (*x.shape[:1], size, size)
    if matrix.shape != shape or not np.isfinite(matrix).all():
        raise InputError(f"The covariance of '{name}' must be finite, with the shape {shape}.")
    variances, axes = np.linalg.eigh((matrix + matrix.mT) / 2)
    # Rounded files give slightly negative variances where the true matrix is singular.
    if (variances[..., 0] < -1e-3 * variances[..., -1]).any():
        raise InputError(f"The covariance of '{name}' is not positive semi-definite.")
    root = (axes * np.sqrt(np.maximum(variances, 0.0))[..., None, :]) @ axes.mT
    coef = np.ascontiguousarray(np.moveaxis(root, -2, 0)).view(x.dtype).reshape(size, *x.shape)
    template = _template(name, correlation, id, **details)
    return from_sensitivities(x, _family(template, [f":{n}" for n in range(size)]), coef)


def uncorrelated(x: Uncertain, between: str) -> Uncertain:
    """``x`` as if its "frequencies" (axis 0), "parameters" (the other axes) or "both" were
    uncorrelated. Each element keeps its own covariance, and none with any other array."""
    if between not in ("frequencies", "parameters", "both"):
        raise InputError(f"between={between!r}: use 'frequencies', 'parameters' or 'both'.")
    if between != "frequencies":
        flat = x.reshape(len(x), -1)
        columns = [_detached(flat[:, n]) for n in range(flat.shape[1])]
        x = as_uncertain(columns).T.reshape(x.shape)
    if between == "parameters":
        return x
    x = _detached(x)
    points = np.arange(len(x)).reshape(-1, *(1,) * (x.ndim - 1))
    indexed = [term for term in x._linear if term.index is not None]
    terms = [term for term in x._linear if term.index is None]
    result = Uncertain(x.value)
    first = indexed[0] if indexed else None
    if first and len(indexed) == 1 and first.source == POINTWISE and _per_row(first):
        terms.append(first)
    elif indexed:
        result = from_covariance(result, Uncertain(x.value, indexed).covariance(), "pointwise")
    for term in terms:
        mechanisms = [replace(m, pointwise=True) for m in term.columns.values()]
        own = Term(POINTWISE, {m.id: m for m in mechanisms}, term.coef, points)
        result = result + Uncertain(np.zeros_like(x.value), [own])
    return result


def _per_row(term: Term) -> bool:
    return term.index is not None and math.prod(term.index.shape[1:]) == 1


def _detached(x: Uncertain) -> Uncertain:
    tag = fresh_id()
    return Uncertain(x.value, renamed(x._linear, lambda m: replace(m, id=f"{tag}:{m.id}")))
