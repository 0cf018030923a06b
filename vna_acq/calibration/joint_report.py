"""What a joint calibration found out."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from vna_acq.calibration.joint import Problem, Scheme
from vna_acq.calibration.joint_uncertainty import (
    ESTIMATION,
    JointSolution,
    from_scatter,
    redundancy,
    solve,
)
from vna_acq.calibration.model import Calibration
from vna_acq.calibration.standards import checked
from vna_acq.rf.network import UncertainNetwork
from vna_acq.uncertainty import Array, Mechanism, Quantity, Uncertain, fresh_id, linearised

Solved = TypeVar("Solved", bound=Calibration)

# A mechanism that keeps more than this share of its uncertainty was not determined by the data.
_UNDETERMINED = 0.9
# Five standard uncertainties from its stated value, a standard is not what its kit says.
_IMPLAUSIBLE = 5.0
# Residuals that last over so many frequencies are no noise, unless they are as small as rounding.
_LASTING, _ROUNDING = 2.0, 1e-6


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

    @property
    def determined(self) -> bool:
        return bool(self.after.real.std() < _UNDETERMINED * self.before.real.std())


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
        distinct = {(complex(x.value), *(m.id for m in x.mechanisms)): x for x in self._before}
        # A parameter goes by the mechanism that it shares least, such as its length, not the heat.
        uses = Counter(m.id for x in distinct.values() for m in x.mechanisms)
        return tuple(
            Parameter(min(x.mechanisms, key=lambda m: uses[m.id]).label, x, x + self.change_of(x))
            for x in distinct.values()
        )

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
        """The report as text; with ``most``, a summary with the parameters that moved most."""
        rms = [np.sqrt(np.mean(fit.rms**2)) for fit in self._fits]
        text = [f"RMS residual: {rms[0]:.2g} jointly, {rms[1]:.2g} frequency by frequency."]
        if math.isnan(self.chi_squared):
            text.append("The sweeps state no noise, so it was estimated from the residuals.")
        else:
            text.append(
                f"Chi-squared: {self.chi_squared:.0f} for {self.dof:.0f} degrees of freedom."
            )
        found = [p for p in self.parameters if p.determined]
        unseen = [p.name for p in self.parameters if not p.determined]
        if most is None:
            physical = {m.id for p in self.parameters for m in p.before.mechanisms}
            others = [e for e in self.estimates if e.id not in physical]
            text += _table(found) + _shift_table([e for e in others if e.determined])
            unseen += [e.label for e in others if not e.determined]
        else:
            text += _table(sorted(found, key=_moved, reverse=True)[:most])
        count = sum(estimate.determined for estimate in self.estimates)
        text.append(f"The data determine {count} of {len(self.estimates)} shared mechanisms.")
        unseen = list(dict.fromkeys(unseen))
        if most is not None and len(unseen) > most:
            unseen[most:] = [f"and {len(unseen) - most} more"]
        return [*text, f"Not determined: {', '.join(unseen)}."] if unseen else text

    def doubts(self) -> list[str]:
        doubts, rms = [], np.sqrt(np.mean(self.residual_rms**2))
        if not self.estimates:
            doubts.append(
                "No input has a shared uncertainty, so the joint calibration had nothing to "
                "estimate; give the standards' lengths or definitions theirs."
            )
        elif not any(estimate.determined for estimate in self.estimates):
            doubts.append(
                "The data determine none of the shared mechanisms, so the joint calibration "
                "gains little. It sees only how standards differ; give each its own "
                "uncertain(...), or add a standard."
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
        elif (
            math.isnan(self.chi_squared)
            and self._solution.persistence > _LASTING
            and rms > _ROUNDING
        ):
            doubts.append(
                f"The joint calibration leaves residuals that its model cannot explain (RMS "
                f"{rms:.2g}, and unlike noise they persist over frequency). They enlarge the "
                "uncertainty, but may not show all of the error; give an uncertainty to whatever "
                "else differs between the standards."
            )
        worst = max(self.estimates, key=lambda estimate: abs(estimate.shift), default=None)
        if worst and abs(worst.shift) > _IMPLAUSIBLE:
            doubts.append(
                f"The joint calibration finds {worst.label} {abs(worst.shift):.3g} standard "
                "uncertainties from its stated value; check that figure."
            )
        return doubts


def _moved(parameter: Parameter) -> float:
    return float(abs(parameter.after.value - parameter.before.value) / parameter.before.real.std())


def _shift_table(estimates: list[Estimate]) -> list[str]:
    title = "In units of u before"
    width = max([len(title), *(len(e.label) for e in estimates)])
    rows = [f"{e.label:{width}}  {e.shift:8.2f} {e.after:8.2g}" for e in estimates]
    return rows and [f"{title:{width}}  {'shift':>8} {'u after':>8}", *rows]


def _table(parameters: list[Parameter]) -> list[str]:
    width = max([len("SI units"), *(len(p.name) for p in parameters)])
    rows = [
        f"{name:{width}}" + "".join(f"  {x.value.real:12.6g} {x.real.std():8.2g}" for x in values)
        for name, *values in parameters
    ]
    return rows and [
        f"{'SI units':{width}}  {'before':>12} {'u':>8}  {'after':>12} {'u':>8}",
        *rows,
    ]


def _from_residuals(mechanism: Mechanism) -> bool:
    return mechanism.label in ("residuals", ESTIMATION)


def _residual_fit(
    problem: Problem, unknowns: Array, shifts: Array, fitted: float = 0.0
) -> tuple[Uncertain, Array]:
    """``fitted`` is the freedom that the shifts took from all frequencies together."""
    valid, dof = problem.scheme.valid, redundancy(problem)
    dof = dof * max(1 - fitted / dof.sum(), 1e-3)
    basis, triangle = np.linalg.qr(problem.slopes(unknowns, shifts) * valid[..., None])
    residuals = problem.residuals(unknowns, shifts)[..., None]
    left = residuals - basis @ (basis.conj().mT @ residuals)
    rms = np.sqrt(np.sum(abs(left) ** 2, axis=(1, 2)) / np.where(dof > 0, dof, 1))
    gain = np.linalg.inv(triangle) * rms[:, None, None]
    return from_scatter(gain, "residuals", fresh_id()) + unknowns, rms


def solve_jointly(scheme: Scheme, classical: Solved, build: Callable[[Quantity], Solved]) -> Solved:
    """``build`` makes a calibration of (K, C) unknowns."""
    # Monte Carlo draws the solution from its sensitivities, since no trial can be solved apart.
    with linearised():
        problem = Problem(scheme)
        solution = solve(problem)
        shifts = solution.shifts.value
        unknowns, rms = _residual_fit(problem, solution.unknowns.value, shifts, solution.fitted)
        # Like for like: the scatter reaches a joint result through the estimated shifts too.
        through_shifts = solution.unknowns.restricted(lambda m: m.label == ESTIMATION)
        unknowns += (through_shifts - through_shifts.value) * solution.noise_found
        joint = _ResidualFit(build(unknowns), rms)
        unknowns, rms = _residual_fit(problem, scheme.start, np.zeros_like(shifts))
        apart = _ResidualFit(build(unknowns), rms)
        mechanisms, before = tuple(problem.mechanisms), tuple(problem.parameters)
        report = JointReport(classical, mechanisms, before, solution, (joint, apart))
    return replace(
        build(solution.unknowns),
        method=f"joint {classical.method}",
        warnings=(*classical.warnings, *report.doubts()),
        joint=report,
    )
