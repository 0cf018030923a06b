"""The linear result beside Monte Carlo trials through the same equations."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import numpy as np

from vna_acq.analysis.budgets import parameters, view
from vna_acq.calibration.doubts import where
from vna_acq.formats.writing import number_rows
from vna_acq.rf.network import UncertainNetwork
from vna_acq.uncertainty import Array, MonteCarlo, Uncertain, from_covariance, monte_carlo
from vna_acq.uncertainty.mechanisms import digest

Networks = Callable[[], Mapping[str, UncertainNetwork]]
_LARGE = 0.1  # second-order terms then reach a tenth of the first
_TOLERANCE = 0.05  # of a standard uncertainty, which is about what its two digits resolve
_ADVISED_TRIALS = 10_000


@dataclass(frozen=True, eq=False)
class MonteCarloCheck:
    """The trials of a linear `network`. Where `nonlinear` (K, N, N) holds, they are the result."""

    network: UncertainNetwork
    s: MonteCarlo
    db: MonteCarlo
    phase: MonteCarlo  # in degrees, within 180 of the linear value
    nonlinear: Array

    @property
    def frequencies(self) -> Array:
        """Where linearisation fails for any parameter."""
        return np.asarray(self.network.f[self.nonlinear.any(axis=(1, 2))])

    @property
    def resolution(self) -> float:
        """The relative error of a standard uncertainty that these trials would have flagged."""
        return float(_TOLERANCE + 4 / np.sqrt(2 * self.s.trials))

    def reported(self) -> UncertainNetwork:
        """The network, whose covariance reaches that of the trials where linearisation fails.

        What their mean squared deviation has beyond the linear covariance is one more cause, as
        terms of second order are uncorrelated with those of the first. Nothing is taken away.
        """
        if not self.nonlinear.any():
            return self.network
        s, points = self.network.s, len(self.nonlinear)
        offset = np.ascontiguousarray(self.s.mean - s.value).reshape(points, -1).view(float)
        excess = self.s.covariance() + offset[:, :, None] * offset[:, None, :] - s.covariance()
        fails = self.nonlinear.reshape(points, -1).repeat(2, axis=1)
        both = fails[:, :, None] & fails[:, None, :]
        variances, axes = np.linalg.eigh(np.where(both & np.isfinite(excess), excess, 0.0))
        excess = (axes * np.maximum(variances, 0.0)[:, None, :]) @ axes.mT * both
        s = from_covariance(s, excess, "higher orders", id=digest(excess), origin="Monte Carlo")
        return UncertainNetwork(self.network.f, s, self.network.z0)

    def failing(self) -> list[str]:
        """For each parameter where linearisation fails, its name and the frequencies."""
        masks = ((name, self.nonlinear[:, i, j]) for name, (i, j) in parameters(self.network))
        return [f"{name} {where(self.network.f, mask)}" for name, mask in masks if mask.any()]

    def table(self) -> str:
        """A CSV table of the means, standard uncertainties and 95 % intervals of the trials."""
        sampled, linear = self.s.element_covariance(), self.network.s.element_covariance()
        low, high = self.s.interval()
        columns = {"linearisation fails": self.nonlinear}
        for index, (name, part) in enumerate((("real", np.real), ("imaginary", np.imag))):
            columns[f"{name} mean"] = part(self.s.mean)
            columns[f"{name} u"] = np.sqrt(np.abs(sampled[..., index, index]))
            columns[f"{name} linear u"] = np.sqrt(np.abs(linear[..., index, index]))
            columns[f"{name} low"], columns[f"{name} high"] = part(low), part(high)
        columns["covariance"] = sampled[..., 0, 1]
        for name, trials in (("dB", self.db), ("phase", self.phase)):
            columns[f"{name} low"], columns[f"{name} high"] = trials.interval()
        lines = [",".join(["parameter", "Hz", *columns])]
        for name, (i, j) in parameters(self.network):
            table = np.column_stack([self.network.f, *(c[:, i, j] for c in columns.values())])
            lines += [f"{name},{row}" for row in number_rows(table, ",")]
        return "\n".join(lines) + "\n"


def check_linearisation(
    evaluate: Networks,
    linear: Mapping[str, UncertainNetwork],
    trials: int,
    seed: int,
    executor: Executor | None,
) -> dict[str, MonteCarloCheck]:
    """Run trials through `evaluate`, whose linear result is `linear`."""
    found = monte_carlo(partial(_outputs, evaluate), trials, seed, executor)
    return {
        name: MonteCarloCheck(
            network,
            found[name, "s"],
            found[name, "dB"],
            found[name, "phase"],
            found[name, "s"].nonlinear(_TOLERANCE),
        )
        for name, network in linear.items()
    }


def _outputs(evaluate: Networks) -> dict[tuple[str, str], Uncertain]:
    outputs = {}
    for name, network in evaluate().items():
        s, angle = network.s, np.angle(network.s.value)
        outputs[name, "s"], outputs[name, "dB"] = s, view(s, "dB")
        outputs[name, "phase"] = view(s * np.exp(-1j * angle), "phase") + np.degrees(angle)
    return outputs


def linearity_doubts(
    name: str, network: UncertainNetwork, check: MonteCarloCheck | None
) -> Iterator[str]:
    """A sentence, if linearisation fails, or may fail and has not been checked well enough."""
    if check is not None and check.nonlinear.any():
        causes = check.network.s.budget(2).largest(1, check.nonlinear)
        largest = "".join(f" The largest cause there is {label}." for label, _ in causes)
        yield (
            f"Linearisation fails for {name}: {'; '.join(check.failing())}.{largest} The "
            f"uncertainty now includes the higher orders; take intervals from "
            f"{name}.monte-carlo.csv."
        )
    elif check is None or check.s.trials < _ADVISED_TRIALS:
        u = np.sqrt(np.abs(np.trace(network.s.element_covariance(), axis1=-2, axis2=-1)))
        large = (u > _LARGE * np.maximum(np.abs(network.s.value), 1)).any(axis=(1, 2))
        if large.any():
            yield (
                f"The uncertainty of {name} may be too large for linear propagation "
                f"{where(network.f, large)}; check it with "
                f"'vna-acq analyze --monte-carlo {_ADVISED_TRIALS}'."
            )
