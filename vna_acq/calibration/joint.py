"""The joint maximum-likelihood solution of a redundant calibration over all frequencies.

It minimises the sum over frequency of |residual|²/variance, plus |shift|², where the shifts are
those of the shared mechanisms in their standard uncertainties (after Lewandowski's multi-frequency
calibration). The unknowns of each frequency are eliminated from the normal equations, which leaves
a small system for the shifts, so the cost is linear in the number of frequencies.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from vna_acq.calibration.standards import Modelled
from vna_acq.uncertainty import (
    Array,
    Mechanism,
    Quantity,
    Uncertain,
    as_uncertain,
    row_jacobian,
    value_of,
)

Keep = Callable[[Mechanism], bool]

_CHUNK = 128  # frequencies whose dense Jacobian is held at a time
_MOST_STEPS = 40
_SETTLED = 1e-2  # the gain in chi-squared of a step of a tenth of a standard deviation
_FAINT = 4e-3  # the share of chi-squared below which information is not trusted


@dataclass(frozen=True)
class Scheme:
    """A redundant calibration, as the joint solver sees it.

    Each standard is a holomorphic stage ``residuals(unknowns, *inputs) -> (K, n)`` with its inputs:
    raw sweeps, definitions or physical parameters. ``start`` holds the (K, C) unknowns of the
    classical solution, and ``valid`` marks the (K, sum of n) residuals that count.
    """

    f: Array
    start: Array
    standards: Sequence[tuple[Callable[..., Quantity], Sequence[Any]]]
    valid: Array


def is_estimated(mechanism: Mechanism) -> bool:
    """The columns of a Type A evaluation are samples of scatter, not causes with a value."""
    return not mechanism.pointwise and mechanism.kind == "B"


class _Input:
    """An input of a standard, as a function of the shifts."""

    def __init__(self, given: Any) -> None:
        self.model = given if isinstance(given, Modelled) and given.parameters else None
        self.x = as_uncertain(given.s if isinstance(given, Modelled) else given)
        self.parameters = {}
        if self.model:
            self.parameters = {name: _Input(p) for name, p in self.model.parameters.items()}
            self.x = self.x - self.model.evaluate(self.model.f, self.model.parameters)
        self.mechanisms, self._slopes = self.x.sensitivities()

    def at(self, shifts: Mapping[str, float], keep: Keep | None) -> Quantity:
        """With the uncertainty of the mechanisms to keep; plain values for None."""
        x = self.x.value if keep is None else self.x.restricted(keep)
        x = x + np.tensordot([shifts.get(m.id, 0.0) for m in self.mechanisms], self._slopes, 1)
        if self.model is None:
            return x
        values = {name: p.at(shifts, keep) for name, p in self.parameters.items()}
        return x + self.model.evaluate(self.model.f, values)


@dataclass(frozen=True)
class Linearised:
    """The whitened problem near one point, with the unknowns of each frequency eliminated."""

    #: (K, C, P) and (K, C, M): how the best unknowns fall as a residual, or a shift, rises.
    gain: Array
    coupling: Array
    #: Over the shifts: half the Hessian and half the gradient of the data's chi-squared.
    information: Array
    gradient: Array
    #: The covariance that independent noise gives that gradient.
    scatter: Array


class Problem:
    """A scheme's residuals and their derivatives."""

    def __init__(self, scheme: Scheme) -> None:
        self.scheme = scheme
        self._standards = [(f, [_Input(x) for x in inputs]) for f, inputs in scheme.standards]
        inputs = [x for _, xs in self._standards for x in xs]
        inputs += [p for x in inputs for p in x.parameters.values()]
        self.mechanisms = list({m.id: m for x in inputs for m in x.mechanisms}.values())
        self.estimated = np.array([is_estimated(m) for m in self.mechanisms], bool)
        #: The inputs that are one physical number.
        self.parameters = [x.x for x in inputs if x.x.ndim == 0 and x.mechanisms]
        exact = {m.id for x in self.parameters for m in x.mechanisms}
        self._linear = np.array([m.id not in exact for m in self.mechanisms], bool)
        self._column = {m.id: n for n, m in enumerate(self.mechanisms)}

    def parts(self, unknowns: Array, shifts: Array, keep: Keep | None = None) -> list[Quantity]:
        """The residuals of each standard."""
        return [f(unknowns, *inputs) for f, inputs in self._moved(shifts, keep)]

    def residuals(self, unknowns: Array, shifts: Array) -> Array:
        return np.asarray(np.concatenate(self.parts(unknowns, shifts), axis=1) * self.scheme.valid)

    def variance(self, keep: Keep) -> Array:
        """(K, P): of each part of each residual, from these mechanisms."""
        parts = self.parts(self.scheme.start, np.zeros(len(self.mechanisms)), keep)
        blocks = [as_uncertain(part).element_covariance() for part in parts]
        return np.asarray(np.trace(np.concatenate(blocks, axis=1), 0, 2, 3) / 2)

    def slopes(self, unknowns: Array, shifts: Array) -> Array:
        """(K, P, C): the residuals' derivatives for the unknowns."""
        moved = self._moved(shifts, None)
        parts = [row_jacobian(partial(_call, f, inputs), unknowns)[1][0] for f, inputs in moved]
        return np.concatenate(parts, axis=1)

    def linearised(
        self, unknowns: Array, shifts: Array, weights: Array, noise: Array | None = None
    ) -> Linearised:
        """``weights`` are 1/u of the residuals, and ``noise`` the variance behind ``scatter``."""
        basis, triangle = np.linalg.qr(self.slopes(unknowns, shifts) * weights[..., None])
        adjoint, inverse = basis.conj().mT, np.linalg.inv(triangle)
        residuals = self.residuals(unknowns, shifts) * weights
        parts = [as_uncertain(p) for p in self.parts(unknowns, shifts, lambda m: not m.pointwise)]
        blocks = [part.sensitivities() for part in parts]
        size = len(self.mechanisms)
        coupling = np.zeros((*unknowns.shape, size), complex)
        information, scatter, gradient = (
            np.zeros((size, size)),
            np.zeros((size, size)),
            np.zeros(size),
        )
        for first in range(0, len(unknowns) if size else 0, _CHUNK):
            rows = slice(first, first + _CHUNK)
            columns = self._dense(blocks, rows) * weights[rows, :, None]
            absorbed = adjoint[rows] @ columns
            coupling[rows] = inverse[rows] @ absorbed
            columns -= basis[rows] @ absorbed
            flat = _real(columns)
            information += flat.T @ flat
            gradient += flat.T @ _real(residuals[rows, :, None])[:, 0]
            if noise is not None:
                flat = _real(columns * (np.sqrt(noise[rows]) * weights[rows])[..., None])
                scatter += flat.T @ flat
        gain = inverse @ adjoint * weights[:, None, :]
        return Linearised(gain, coupling, information, gradient, scatter)

    def observable(self, information: Array, chi_squared: float) -> Array:
        """(M, n): orthonormal combinations of the shifts to estimate; all others are held at 0.

        The sensitivities of a sweep hold its noise. So a gain common to all sweeps, which the
        error terms absorb, still seems to lower chi-squared by shrinking that noise, and the more
        so the more frequencies there are. Such false information is a small share of chi-squared.
        Physical parameters are evaluated afresh and have none.
        """
        amounts, axes = np.linalg.eigh(information[np.ix_(self.estimated, self.estimated)])
        linear = np.linalg.norm(axes[self._linear[self.estimated]], axis=0)
        faint = amounts.clip(0) < _FAINT * chi_squared * linear
        return np.asarray(np.eye(len(information))[:, self.estimated] @ axes[:, ~faint])

    def _moved(
        self, shifts: Array, keep: Keep | None
    ) -> list[tuple[Callable[..., Quantity], list[Quantity]]]:
        by_id = dict(zip(self._column, shifts.tolist(), strict=True))
        return [(f, [x.at(by_id, keep) for x in inputs]) for f, inputs in self._standards]

    def _dense(self, blocks: list[tuple[tuple[Mechanism, ...], Array]], rows: slice) -> Array:
        parts = []
        for mechanisms, slopes in blocks:
            part = np.zeros((*slopes[:, rows].shape[1:], len(self.mechanisms)), complex)
            part[..., [self._column[m.id] for m in mechanisms]] = np.moveaxis(
                slopes[:, rows], 0, -1
            )
            parts.append(part)
        return np.concatenate(parts, axis=1)


def _call(function: Callable[..., Quantity], inputs: list[Array], unknowns: Uncertain) -> Quantity:
    return function(unknowns, *inputs)


def _real(columns: Array) -> Array:
    return np.concatenate([columns.real, columns.imag]).reshape(-1, columns.shape[-1])


def shift_covariance(information: Array, free: Array, damping: float = 0.0) -> Array:
    """Given the priors and the data; zero outside the ``free`` combinations."""
    normal = free.T @ information @ free + np.eye(free.shape[1])
    return np.asarray(free @ np.linalg.solve(normal + damping * np.diag(normal.diagonal()), free.T))


class Minimum(NamedTuple):
    unknowns: Array
    shifts: Array
    #: The combinations of the shifts that were estimated.
    free: Array
    settled: bool


def minimise(problem: Problem, unknowns: Array, shifts: Array, weights: Array) -> Minimum:
    """Levenberg-Marquardt from this point."""

    def cost(residuals: Array, shifts: Array) -> float:
        return float(np.sum(abs(residuals * weights) ** 2) + shifts @ shifts)

    residuals, damping, falling = problem.residuals(unknowns, shifts), 0.0, True
    for _ in range(_MOST_STEPS):
        local = problem.linearised(unknowns, shifts, weights)
        own, gradient = (local.gain @ residuals[..., None])[..., 0], local.gradient
        # What counts as observable is kept once the misfit is near its least, so the search ends.
        if falling:
            free = problem.observable(local.information, cost(residuals, shifts))
            held = shifts - free @ (free.T @ shifts)
            unknowns, shifts = unknowns + local.coupling @ held, shifts - held
            gradient = gradient - local.information @ held
            residuals = problem.residuals(unknowns, shifts)
        before = cost(residuals, shifts)
        while True:
            step = -shift_covariance(local.information, free, damping) @ (gradient + shifts)
            trial = unknowns - own / (1 + damping) - local.coupling @ step
            with np.errstate(all="ignore"):
                moved = value_of(problem.residuals(trial, shifts + step))
            gained = before - cost(moved, shifts + step)
            if gained > -_SETTLED:
                break
            if damping > 1e6:
                return Minimum(unknowns, shifts, free, gained > -1e-6 * before)
            damping = max(100 * damping, 1e-6)
        unknowns, shifts, residuals = trial, shifts + step, moved
        if gained < max(_SETTLED, 1e-7 * before):
            return Minimum(unknowns, shifts, free, True)
        falling = falling and gained > 0.1 * before
        damping = damping / 10 if damping > 1e-6 else 0.0
    return Minimum(unknowns, shifts, free, False)
