"""What a joint calibration found out."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from vna_acq.calibration.joint import Problem, Scheme
from vna_acq.calibration.joint_uncertainty import JointSolution, from_scatter, redundancy, solve
from vna_acq.calibration.model import Calibration
from vna_acq.calibration.standards import checked
from vna_acq.rf.network import UncertainNetwork
from vna_acq.uncertainty import Array, Mechanism, Quantity, Uncertain, fresh_id, linearised

Solved = TypeVar("Solved", bound=Calibration)

# A mechanism that keeps more than this share of its uncertainty was not determined by the data.
_UNDETERMINED = 0.9
# Five standard uncertainties from its stated value, a standard is not what its kit says.
_IMPLAUSIBLE = 5.0


class Estimate(NamedTuple):
    """A mechanism's value and its uncertainty, both in units of its uncertainty before."""

    label: str
    id: str
    shift: float
    after: float
    determined: bool


class Parameter(NamedTuple):
    """A physical parameter of a standard, in its own unit."""

    name: str
    before: Uncertain
    after: Uncertain


class _ResidualFit(NamedTuple):
    """An equal-weight fit at each frequency, and the noise that its residuals imply."""

    calibration: Calibration
    rms: Array


@dataclass(frozen=True, eq=False, repr=False)
class JointReport:
    """The estimates of a joint calibration, and its goodness of fit beside the classical one."""

    #: The frequency-by-frequency calibration from the same sweeps.
    classical: Calibration
    _mechanisms: tuple[Mechanism, ...]
    _before: tuple[Uncertain, ...]
    _solution: JointSolution
    _fits: tuple[_ResidualFit, _ResidualFit]

    @property
    def chi_squared(self) -> float:
        """Against the stated noise; NaN if the sweeps state none."""
        return self._solution.chi_squared

    @property
    def dof(self) -> float:
        return self._solution.dof

    @property
    def enlargement(self) -> float:
        """The factor by which unexplained residuals enlarged the stated noise."""
        return self._solution.enlargement

    @property
    def residual_rms(self) -> Array:
        """The standard deviation of one part of a raw ratio that the residuals imply."""
        return self._fits[0].rms

    @property
    def classical_residual_rms(self) -> Array:
        return self._fits[1].rms

    @cached_property
    def estimates(self) -> tuple[Estimate, ...]:
        found = zip(
            self._mechanisms, self._solution.shifts.value, self._solution.after, strict=True
        )
        return tuple(
            Estimate(m.label, m.id, float(shift), float(after), bool(after < _UNDETERMINED))
            for m, shift, after in found
            if m.kind == "B"
        )

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        distinct = {tuple(m.id for m in x.mechanisms): x for x in self._before}.values()
        return tuple(Parameter(x.mechanisms[0].label, x, x + self.change_of(x)) for x in distinct)

    def change_of(self, x: Uncertain) -> Quantity:
        """What the estimates of its mechanisms add to a raw sweep, a definition or a parameter."""
        place = {m.id: n for n, m in enumerate(self._mechanisms)}
        mechanisms, slopes = x.sensitivities()
        rows = [n for n, m in enumerate(mechanisms) if m.id in place]
        if not rows:
            return 0.0
        shifts = self._solution.shifts[[place[mechanisms[n].id] for n in rows]]
        return (slopes[rows].reshape(len(rows), -1).T @ shifts).reshape(x.shape)

    def residual_uncertainty(self, raw: Any, port: int | None = None) -> tuple[Array, Array]:
        """The joint and the classical residual-based uncertainty of a corrected device.

        Each is (K, N, N), for the real and for the imaginary part. It shows the consistency of
        the standards, and leaves out what they all have in common: it is no complete budget.
        """
        net = checked(raw, "The raw network", None, self.classical.f)
        exact = UncertainNetwork(net.f, net.s.value, net.z0)
        devices = (fit.calibration.correct(exact, port).s for fit in self._fits)
        joint, classical = (s.restricted(_from_residuals).real.std() for s in devices)
        return joint, classical

    def lines(self, most: int | None = None) -> list[str]:
        """The report as text; with ``most``, only that many parameters, those that moved most."""
        rms = [np.sqrt(np.mean(fit.rms**2)) for fit in self._fits]
        text = [f"RMS residual: {rms[0]:.2g} jointly, {rms[1]:.2g} frequency by frequency."]
        if math.isnan(self.chi_squared):
            text.append("The sweeps state no noise, so it was estimated from the residuals.")
        else:
            text.append(
                f"Chi-squared: {self.chi_squared:.0f} for {self.dof:.0f} degrees of freedom."
            )
        moved = {e.id: abs(e.shift) for e in self.estimates if e.determined}
        found = [p for p in self.parameters if p.before.mechanisms[0].id in moved]
        unseen = [p.name for p in self.parameters if p.before.mechanisms[0].id not in moved]
        if most is not None:
            found = sorted(found, key=lambda p: -moved[p.before.mechanisms[0].id])[:most]
        text += _table(found)
        text.append(f"The data determine {len(moved)} of {len(self.estimates)} shared mechanisms.")
        return [*text, f"Not determined: {', '.join(dict.fromkeys(unseen))}."] if unseen else text

    def doubts(self) -> list[str]:
        doubts = []
        if not self.estimates:
            doubts.append(
                "No input has a shared uncertainty, so the joint calibration had nothing to "
                "estimate; give the standards' lengths or definitions theirs."
            )
        if not self._solution.settled:
            doubts.append("The joint calibration did not converge; check the standards' models.")
        if self.enlargement > 1:
            doubts.append(
                f"The joint calibration leaves residuals that its model cannot explain "
                f"(chi-squared {self.chi_squared:.0f} for {self.dof:.0f} degrees of freedom), so "
                f"the noise was enlarged {self.enlargement:.3g} times; check the stated noise, "
                "the connections and the standards."
            )
        worst = max(self.estimates, key=lambda estimate: abs(estimate.shift), default=None)
        if worst and abs(worst.shift) > _IMPLAUSIBLE:
            doubts.append(
                f"The joint calibration finds {worst.label} {abs(worst.shift):.3g} standard "
                "uncertainties from its stated value; check that figure."
            )
        return doubts


def _table(parameters: list[Parameter]) -> list[str]:
    width = max((len(p.name) for p in parameters), default=0)
    rows = [
        f"{name:{width}}" + "".join(f"  {x.value.real:12.6g} {x.real.std():8.2g}" for x in values)
        for name, *values in parameters
    ]
    return rows and [
        f"{'SI units':{width}}  {'before':>12} {'u':>8}  {'after':>12} {'u':>8}",
        *rows,
    ]


def _from_residuals(mechanism: Mechanism) -> bool:
    return mechanism.label == "residuals"


def _residual_fit(problem: Problem, unknowns: Array, shifts: Array) -> tuple[Uncertain, Array]:
    valid = problem.scheme.valid
    basis, triangle = np.linalg.qr(problem.slopes(unknowns, shifts) * valid[..., None])
    residuals = problem.residuals(unknowns, shifts)[..., None]
    left = residuals - basis @ (basis.conj().mT @ residuals)
    rms = np.sqrt(np.sum(abs(left) ** 2, axis=(1, 2)) / np.maximum(redundancy(problem), 1))
    gain = np.linalg.inv(triangle) * rms[:, None, None]
    return from_scatter(gain, "residuals", fresh_id()) + unknowns, rms


def solve_jointly(scheme: Scheme, classical: Solved, build: Callable[[Quantity], Solved]) -> Solved:
    """``build`` makes a calibration of (K, C) unknowns."""
    # Monte Carlo draws the solution from its sensitivities, since no trial can be solved apart.
    with linearised():
        problem = Problem(scheme)
        solution = solve(problem)
        shifts = solution.shifts.value
        starts = (solution.unknowns.value, shifts), (scheme.start, np.zeros_like(shifts))
        joint, apart = (
            _ResidualFit(build(unknowns), rms)
            for unknowns, rms in (_residual_fit(problem, *start) for start in starts)
        )
        mechanisms, before = tuple(problem.mechanisms), tuple(problem.parameters)
        report = JointReport(classical, mechanisms, before, solution, (joint, apart))
    return replace(
        build(solution.unknowns),
        method=f"joint {classical.method}",
        warnings=(*classical.warnings, *report.doubts()),
        joint=report,
    )
