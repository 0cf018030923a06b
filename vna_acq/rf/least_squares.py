"""The optimiser behind `fit`: a user's model, its derivatives and its optimum."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from vna_acq.errors import CriterionError, InputError
from vna_acq.rf.cascading import renormalise_s
from vna_acq.rf.grids import Reals
from vna_acq.rf.network import UncertainNetwork, require_same_grid
from vna_acq.rf.whitening import Whitening, interleave
from vna_acq.uncertainty import Quantity, jacobian, value_of

# As shares of a parameter's scale. Both balance rounding against curvature.
_STEP = 1e-5
_CURVATURE_STEP = 1e-4
# A combination of parameters whose effect is this small beside its members' own has none.
_NO_EFFECT = 1e-7
_EVALUATIONS_A_PARAMETER = 100
# The share of a change in the model that a fit must follow.
_STUCK = 0.3
# The second-order shift of a parameter that is allowed, in its standard uncertainty.
_BENT = 0.3


class Model:
    """A user's ``function(f, **parameters)`` as real columns, for a vector of parameters."""

    def __init__(
        self, function: Callable[..., Any], data: UncertainNetwork, names: Sequence[str]
    ) -> None:
        self.function, self._data, self.names = function, data, list(names)
        self.f, self.shape = data.f, data.s.shape
        self.scales = np.ones(len(names))
        self._differentiable = True

    def s(self, parameters: Quantity) -> Quantity:
        """The model's S-parameters, uncertain if the function holds uncertain constants."""
        result = self.function(self.f, **{n: parameters[i] for i, n in enumerate(self.names)})
        if hasattr(result, "s"):
            result = self._like_the_data(result)
        shape = np.shape(value_of(result))
        if shape != self.shape and (*shape, 1, 1) != self.shape:
            raise InputError(
                f"The model returns the shape {shape}, but the data have {self.shape}: return "
                "[frequency, receiving port, source port]."
            )
        return np.reshape(result, self.shape) + 0j

    def values(self, parameters: Reals) -> Reals:
        """``(K·P, 1)``."""
        # The search may step where the model is not defined; it then takes a shorter step.
        with np.errstate(all="ignore"):
            return interleave(value_of(self.s(parameters))[None])

    def derivatives(self, parameters: Reals) -> Reals:
        """``(K·P, n)``: exact where the function accepts uncertain numbers."""
        if self._differentiable:
            try:
                return interleave(jacobian(self.s, parameters)[1])
            except Exception:  # It works on plain numbers, so it is a black box.
                self._differentiable = False
        return self._differences(self.values, parameters, _STEP)

    def curvature(self, parameters: Reals, weights: Reals) -> Reals:
        """The second derivatives ``(n, n)`` of ``weights · values``."""
        matrix = self._differences(
            lambda p: self.derivatives(p).T @ weights, parameters, _CURVATURE_STEP
        )
        return (matrix + matrix.T) / 2

    def rescale(self, parameters: Reals, start: Reals) -> None:
        """Find how far each parameter must move to matter, as farads sit beside siemens."""
        centre = self.values(parameters)
        size = np.linalg.norm(centre) or np.sqrt(centre.size)
        for i, unit in enumerate(np.eye(len(parameters))):
            reach = 10 * max(abs(parameters[i]), abs(start[i])) if start[i] else np.inf
            step = max(1e-9 * abs(parameters[i]), 1e-30)
            self.scales[i] = reach if start[i] else 1.0
            while step < min(reach, 1e15):
                change = np.linalg.norm(self.values(parameters + step * unit) - centre) / size
                if change > 1e-9:
                    self.scales[i] = min(step / change, reach)
                    break
                step *= 100

    def _like_the_data(self, network: Any) -> Quantity:
        """A network brings its own frequencies and reference impedance."""
        require_same_grid([self._data, network])
        z0 = self._data.z0
        if np.shape(value_of(network.s)) != self.shape or np.all(network.z0 == z0):
            return network.s
        # Those of a scikit-rf line change with frequency.
        own, wanted = (np.broadcast_to(z, self.shape[:2]) for z in (network.z0, z0))
        if getattr(network, "s_def", "pseudo") != "pseudo" and np.iscomplex(own).any():
            converted = network.copy()
            converted.renormalize(wanted, s_def="pseudo")
            return converted.s
        return renormalise_s(network.s, own, wanted)

    def _differences(self, function: Callable[[Reals], Reals], at: Reals, share: float) -> Reals:
        steps = share * self.scales
        columns = [function(at + step) - function(at - step) for step in np.diag(steps)]
        return np.concatenate(columns, axis=1) / (2 * steps)


@dataclass(frozen=True)
class Problem:
    """Minimise the misfit of a model, weighted uniformly if `whitening` is None."""

    model: Model
    whitening: Whitening | None
    #: The lowest and the highest value of each parameter.
    limits: Reals

    @property
    def remedy(self) -> str:
        """For parameters that the data determine too weakly."""
        weights = "try weighting='covariance', " if self.whitening is None else ""
        return f"hold some parameters fixed, {weights}or lower the data's uncertainty"

    @np.errstate(all="ignore")
    def solve(self, data: Reals, start: Reals) -> Reals:
        """The best parameters near `start` for the column `data`."""
        scales = self.model.scales
        whiten = (lambda columns: columns) if self.whitening is None else self.whitening.whiten
        result = least_squares(
            lambda x: whiten(self.model.values(start + x * scales) - data)[:, 0],
            np.zeros(len(start)),
            lambda x: whiten(self.model.derivatives(start + x * scales) * scales),
            bounds=tuple((self.limits - start) / scales),
            xtol=1e-11,
            ftol=1e-14,
            gtol=None,
            max_nfev=_EVALUATIONS_A_PARAMETER * len(start),
        )
        parameters: Reals = start + result.x * scales
        if not result.success:
            self._require_identifiable(self.model.derivatives(parameters) * scales)
            raise self._not_converged(parameters)
        return parameters

    def refine(self, data: Reals, parameters: Reals) -> tuple[Reals, Reals]:
        """The optimum after a Newton step, and its derivatives ``(n, K·P)`` by the data.

        The gradient stays zero when the data move. That gives the derivatives, which include the
        model's curvature and so hold for a model that does not fit perfectly.
        """
        scales = self.model.scales
        for name, gap in zip(
            self.model.names, np.abs(self.limits - parameters).T / scales[:, None], strict=True
        ):
            if gap.min() < 1e-7:
                raise CriterionError(
                    f"The fit did not converge: it ends on a bound of {name}, so the data do not "
                    f"determine that parameter; {self.remedy}."
                )
        derivatives = self.model.derivatives(parameters) * scales
        self._require_identifiable(derivatives)
        residual = data - self.model.values(parameters)
        weighted = self._weigh(derivatives)
        curvature = self.model.curvature(parameters, self._weigh(residual))
        hessian = derivatives.T @ weighted - curvature * np.outer(scales, scales)
        gain = np.linalg.solve(hessian, weighted.T)
        step = (gain @ residual)[:, 0]
        sizes = np.sqrt(np.abs(np.diag(hessian)))
        is_minimum = np.linalg.eigvalsh(hessian / np.outer(sizes, sizes))[0] > 0
        if not is_minimum or not np.all(np.abs(step) < 1e-4):
            raise self._not_converged(parameters)
        return parameters + step * scales, gain * scales[:, None]

    def nonlinear(self, best: Reals, gain: Reals, covariance: Reals) -> list[str]:
        """The parameters whose linear uncertainty cannot be trusted."""
        model, u = self.model, np.sqrt(np.abs(np.diag(covariance)))
        # A parameter that acts only at second order sticks where its effect turns round, and then
        # hardly follows the data: refitting a change of the model does not give that change back.
        slopes = model.derivatives(best) * model.scales
        followed, directions = np.linalg.eig(gain @ slopes / model.scales[:, None])
        stuck = np.abs(directions[:, np.abs(followed) < _STUCK]) * model.scales[:, None]
        stuck = stuck / np.where(u > 0, u, np.inf)[:, None]
        doubtful = (stuck > 0.1 * stuck.max(axis=0)).any(axis=1)
        # Elsewhere, the model must stay straight over each parameter's uncertainty.
        for step in covariance[u > 0] / u[u > 0, None]:
            bend = (model.values(best + step) + model.values(best - step)) / 2 - model.values(best)
            doubtful |= ~(np.abs(gain @ bend)[:, 0] <= _BENT * u + 1e-6 * model.scales)
        return [name for name, flag in zip(model.names, doubtful, strict=True) if flag]

    def _weigh(self, columns: Reals) -> Reals:
        return columns if self.whitening is None else self.whitening.weigh(columns)

    def _require_identifiable(self, derivatives: Reals) -> None:
        norms = np.linalg.norm(derivatives, axis=0)
        columns = derivatives / np.where(norms > 1e-12 * norms.max(), norms, np.inf)
        remedy = "hold one fixed in the model, widen the sweep, or start nearer to the solution"
        self._require_rank(columns, "The data", remedy)
        if self.whitening is not None:
            self._require_rank(
                columns - self.whitening.outside(columns),
                "The few mechanisms of these data",
                "add their noise as a pointwise uncertainty, or use weighting='uniform'",
            )

    def _require_rank(self, columns: Reals, subject: str, remedy: str) -> None:
        _, sizes, directions = np.linalg.svd(columns, full_matrices=False)
        involved = np.linalg.norm(directions[sizes < _NO_EFFECT], axis=0) > 1e-3
        if involved.any():
            names = ", ".join(n for n, lost in zip(self.model.names, involved, strict=True) if lost)
            raise InputError(f"{subject} leave {names} unidentifiable; {remedy}.")

    def _not_converged(self, parameters: Reals) -> CriterionError:
        place = ", ".join(
            f"{n} = {p:.6g}" for n, p in zip(self.model.names, parameters, strict=True)
        )
        return CriterionError(
            f"The fit did not converge (it stopped at {place}); start nearer to the solution, or "
            "check that the model suits the device."
        )
