"""Models fitted to measured S-parameters (Lewandowski et al., 2010, section VII.B)."""

import inspect
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np
from scipy.special import chdtrc

from vna_acq.errors import InputError, VnaAcqWarning
from vna_acq.rf.grids import Reals
from vna_acq.rf.least_squares import Model, Problem
from vna_acq.rf.network import UncertainNetwork, as_network
from vna_acq.rf.whitening import Whitening, interleave
from vna_acq.uncertainty import (
    Array,
    Uncertain,
    as_uncertain,
    from_samples,
    is_sampling,
    linearised,
    samples,
    value_of,
)

_IMPROBABLE = 1e-3
# A residual is more than the data explain at so many times their uncertainty or, if they state
# none, at this share of their size.
_BEYOND_UNCERTAINTY = 5.0
_BEYOND_SIZE = 0.1


@dataclass(frozen=True)
class Misfit:
    """What the mechanisms must have been for the model to be right.

    `mechanisms` holds the label and the value, in standard uncertainties, of each shared one,
    largest first. The rest of `chi_squared` is from the pointwise ones. `unexplained` is the RMS of
    the residual that no mechanism can cause, which the fit ignores.
    """

    chi_squared: float
    dof: int
    mechanisms: tuple[tuple[str, float], ...]
    unexplained: float

    @property
    def p_value(self) -> float:
        """The chance of a misfit this large if the model and the uncertainty are right."""
        return float(chdtrc(self.dof, self.chi_squared)) if self.dof > 0 else float("nan")


@dataclass(frozen=True)
class Fit:
    """Parameters that stay correlated with each other and with the data.

    `residual` is the data less the model, with the parameters taken as exact. Only a fit weighted
    by covariance has a `misfit`.
    """

    parameters: dict[str, Uncertain]
    residual: UncertainNetwork
    misfit: Misfit | None

    @property
    def rms(self) -> float:
        """The root mean square of the residual's magnitude."""
        return float(np.sqrt(np.mean(np.abs(self.residual.s.value) ** 2)))


def fit(
    model: Callable[..., Any],
    network: Any,
    start: Mapping[str, float],
    weighting: Literal["uniform", "covariance"] = "uniform",
    bounds: Mapping[str, tuple[float, float]] | None = None,
) -> Fit:
    """Fit ``model(f, **parameters) -> (K, N, N)`` to a network, from the real values in `start`.

    "uniform" is ordinary least squares. "covariance" is the maximum-likelihood fit under the data's
    full covariance, by the pseudo-inverse where that is singular. A model that cannot take
    uncertain numbers is differentiated numerically; one that returns a network is referred to the
    data's impedance. `bounds` gives parameters a lowest and a highest value, to keep the search
    from solutions that are not physical; by default they are the model's attribute `bounds`.

    Raises `CriterionError` if the fit does not converge within them, and `InputError` if the data
    cannot tell some parameters apart.
    """
    net = as_network(network)
    if weighting not in ("uniform", "covariance"):
        raise InputError(f"There is no weighting {weighting!r}; use 'uniform' or 'covariance'.")
    if not isinstance(start, Mapping):
        raise InputError("start must name the parameters, like {'l': 5e-3}.")
    function = Model(model, net, list(start))
    data = interleave(net.s.value[None])
    first = _starting_point(function, start, data)
    best, limits = (
        first,
        _limits(start, first, _own_bounds(model, start) if bounds is None else bounds),
    )
    # The second pass has the scales, and the model's own uncertainty, of the solution.
    for _ in range(2):
        function.rescale(best, first)
        whitening = _whitening(net.s - function.s(best)) if weighting == "covariance" else None
        problem = Problem(function, whitening, limits)
        best = problem.solve(data, best)
    best, gain = problem.refine(data, best)
    residual = net.s - function.s(best)
    vector = _contract(gain, residual - residual.value) + best
    if is_sampling():
        vector = from_samples(vector, _refit_trials(problem, best, data, residual))
    else:
        if whitening is None:
            _warn_of_residual(residual, net.s.value)
        if bent := problem.nonlinear(best, gain, vector.full_covariance()):
            _warn(
                f"The data determine {', '.join(bent)} too weakly for linear uncertainty, which "
                f"may be far too small; {problem.remedy}.",
                stacklevel=3,
            )
    return Fit(
        {name: vector[i] for i, name in enumerate(start)},
        UncertainNetwork(net.f, residual, z0=net.z0),
        None if whitening is None else _misfit(whitening, residual, len(best)),
    )


def _starting_point(model: Model, start: Mapping[str, float], data: Reals) -> Reals:
    values = [np.asarray(value_of(value)) for value in start.values()]
    if not values or not all(
        v.ndim == 0 and v.dtype.kind in "fiu" and np.isfinite(v) for v in values
    ):
        raise InputError(
            "start must give each parameter one finite real value, like {'l': 5e-3}; fit a "
            "complex one as two."
        )
    if len(values) > data.size:
        raise InputError(
            f"{data.size} real values leave {len(values)} parameters unidentifiable; sweep more."
        )
    if not np.all(np.isfinite(data)):
        raise InputError("The data hold values that are not finite; leave those frequencies out.")
    try:
        inspect.signature(model.function).bind(model.f, **start)
    except TypeError as error:
        raise InputError(
            f"The model cannot be called as model(f, {', '.join(start)}): {error}; let start name "
            "its parameters."
        ) from None
    except ValueError:
        pass  # compiled functions may hide their signature
    point = np.array(values, dtype=float)
    if not np.all(np.isfinite(model.values(point))):
        raise InputError("The model is not finite at the start; choose other starting values.")
    model.rescale(point, point)
    with np.errstate(all="ignore"):
        if not np.all(np.isfinite(model.derivatives(point))):
            raise InputError("The model has no slope at the start; choose other starting values.")
    return point


def _own_bounds(model: Any, start: Mapping[str, float]) -> dict[str, tuple[float, float]]:
    function = model.func if isinstance(model, partial) else model
    return {n: limits for n, limits in getattr(function, "bounds", {}).items() if n in start}


def _limits(
    start: Mapping[str, float], point: Reals, bounds: Mapping[str, tuple[float, float]]
) -> Reals:
    """The lowest and the highest values, ``(2, n)``."""
    if any(np.shape(pair) != (2,) for pair in bounds.values()):
        raise InputError("Give bounds as a lowest and a highest value, like {'c': (0, np.inf)}.")
    limits = np.array([bounds.get(name, (None, None)) for name in start], dtype=float).T
    limits = np.where(np.isnan(limits), [[-np.inf], [np.inf]], limits)
    if not set(bounds) <= set(start) or not np.all((limits[0] < point) & (point < limits[1])):
        raise InputError(
            f"Each parameter with bounds needs a start strictly between them: {dict(bounds)}."
        )
    return limits


def _whitening(residual: Uncertain) -> Whitening:
    with linearised():
        whitening = Whitening(residual)
    if whitening.rank == 0:
        raise InputError(
            "The data have no uncertainty to weight by; give them one, or use weighting='uniform'."
        )
    return whitening


def _contract(gain: Reals, change: Uncertain) -> Uncertain:
    """The change of the parameters for a change of the complex data."""
    pairs = gain.reshape(len(gain), change.shape[0], -1, 2)
    weights = np.moveaxis(pairs[..., 0] - 1j * pairs[..., 1], 0, 1)
    rows = change.reshape((change.shape[0], 1, -1))
    return as_uncertain((weights * rows).real.sum(axis=2).sum(axis=0))


def _refit_trials(problem: Problem, best: Reals, data: Reals, residual: Uncertain) -> Reals:
    """Monte Carlo: fit every trial afresh, with the weights of the nominal data."""
    changes = interleave(samples(residual) - residual.value)
    with linearised():
        return np.array([problem.solve(data + change[:, None], best) for change in changes.T])


def _warn_of_residual(residual: Uncertain, data: Array) -> None:
    """Without weights there is no goodness of fit, but a false minimum must not pass in silence."""
    rms, size = (np.sqrt(np.mean(np.abs(x) ** 2)) for x in (residual.value, data))
    u = np.sqrt(np.trace(residual.element_covariance(), axis1=-2, axis2=-1).mean())
    if rms > (max(_BEYOND_UNCERTAINTY * u, 1e-9) if u else _BEYOND_SIZE * size + 1e-9):
        beside = f"uncertainty is {u:.2g}" if u else f"size is {size:.2g}"
        _warn(
            f"The model misses the data by {rms:.2g} RMS where their {beside}, and the parameters' "
            "uncertainties do not include that; start nearer to the solution, or improve the model."
        )


def _misfit(whitening: Whitening, residual: Uncertain, parameters: int) -> Misfit:
    column = interleave(residual.value[None])
    causes = zip(whitening.mechanisms, whitening.causes(column)[:, 0], strict=True)
    misfit = Misfit(
        chi_squared=float(np.sum(whitening.whiten(column) ** 2)),
        dof=whitening.rank - parameters,
        mechanisms=tuple(
            sorted(((m.label, float(x)) for m, x in causes), key=lambda c: -abs(c[1]))
        ),
        unexplained=float(np.sqrt(2 * np.mean(whitening.outside(column) ** 2))),
    )
    if whitening.approximate:
        _warn(
            "The noise is correlated between frequencies, as after gating or interpolation. The "
            "weights and the goodness of fit ignore that; the parameters' uncertainties do not."
        )
    if misfit.p_value < _IMPROBABLE:
        repeats = any(mechanism.kind == "A" for mechanism in whitening.mechanisms)
        hint = ' (with repeats, keep the noise in it by type_a = "excess")' if repeats else ""
        _warn(
            f"The model misses the data by more than their uncertainty (chi-squared "
            f"{misfit.chi_squared:.4g} for {misfit.dof} degrees of freedom), so the parameters' "
            f"uncertainties are too small; improve the model or complete the budget{hint}."
        )
    if misfit.unexplained > max(1e-9, 0.1 * np.sqrt(2 * np.mean(column**2))):
        _warn(
            f"The fit ignores a residual of {misfit.unexplained:.2g} RMS that none of the data's "
            "mechanisms can cause; add their noise as a pointwise uncertainty."
        )
    return misfit


def _warn(message: str, stacklevel: int = 4) -> None:
    warnings.warn(message, VnaAcqWarning, stacklevel=stacklevel)
