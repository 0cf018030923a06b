"""The numbers behind the plots: values with their 95 % intervals."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from vna_acq.analysis.budgets import parameters, view
from vna_acq.errors import InputError
from vna_acq.inputs.toml import suggest
from vna_acq.report.thinning import FEW, telling_points
from vna_acq.rf.network import UncertainNetwork
from vna_acq.uncertainty import Array, Ellipse, Uncertain, ellipse, expanded, near_zero

if TYPE_CHECKING:
    from vna_acq.analysis.linearisation import MonteCarloCheck


@dataclass(frozen=True, eq=False)
class Band:
    """A real curve and its 95 % interval. A bound is NaN where there is none to state."""

    x: Array
    value: Array
    low: Array
    high: Array

    @classmethod
    def of(cls, x: Array, values: Uncertain, thin: bool = False) -> Band:
        if thin and len(x) > FEW:
            points = telling_points(x, values.value, values.std())
            x, values = x[points], values[points]
        half = expanded(values)
        return cls(x, values.value, values.value - half, values.value + half)


@dataclass(frozen=True, eq=False)
class Trace:
    """A complex quantity against frequency, such as one S-parameter."""

    name: str
    f: Array
    z: Uncertain
    #: Where linearisation fails, and the intervals of Monte Carlo that stand there, by view.
    nonlinear: Array
    sampled: dict[str, tuple[Array, Array]]

    @classmethod
    def of(cls, name: str, f: Array, z: Uncertain, thin: bool = False) -> Trace:
        whole = cls(name, f, z, np.zeros(len(f), bool), {})
        return whole.thinned() if thin else whole

    def at(self, points: Array) -> Trace:
        sampled = {name: (low[points], high[points]) for name, (low, high) in self.sampled.items()}
        return Trace(self.name, self.f[points], self.z[points], self.nonlinear[points], sampled)

    def thinned(self) -> Trace:
        """With the extremes of magnitude and phase, and of the uncertainty of each."""
        if len(self.f) <= FEW:
            return self
        size, angle = abs(self.z.value), np.angle(self.z.value)
        covariance = self.z.element_covariance()
        along = np.stack([np.cos(angle), np.sin(angle)], axis=-1)
        radial = np.einsum("ki,kij,kj->k", along, covariance, along)
        across = np.trace(covariance, 0, 1, 2) - radial
        with np.errstate(all="ignore"):
            relative = radial / size**2, across / size**2
        return self.at(telling_points(self.f, size, angle, *relative, 1.0 * self.nonlinear))

    @cached_property
    def near_zero(self) -> Array:
        """Where magnitude and phase have no linear uncertainty, and no trials stand in for it."""
        return np.asarray((near_zero(self.z) | (self.z.value == 0)) & ~self.nonlinear)

    @cached_property
    def region(self) -> Ellipse:
        return ellipse(self.z)

    def band(self, name: str) -> Band:
        """One of the views. Near zero, the magnitude has the bounds of the complex region."""
        if name not in self._bands:
            self._bands[name] = self._band(name)
        return self._bands[name]

    def half_width(self, name: str) -> Array:
        """The expanded uncertainty of a view, or for "complex" the region's major semi-axis."""
        if name == "complex":
            return self.region.major
        band = self.band(name)
        return np.asarray((np.where(self.undefined(name), np.nan, band.high) - band.low) / 2)

    def undefined(self, name: str) -> Array:
        return np.asarray(self.near_zero & (name in ("magnitude", "dB", "phase")))

    @cached_property
    def _bands(self) -> dict[str, Band]:
        return {}

    def _band(self, name: str) -> Band:
        linear = Band.of(self.f, view(self.z, name))
        value, low, high = linear.value, linear.low, linear.high
        if name in ("dB", "phase"):
            value = np.where(self.z.value == 0, np.nan, value)
        if (undefined := self.undefined(name)).any():
            least, most = self._bounds(name)
            low, high = np.where(undefined, least, low), np.where(undefined, most, high)
        if name in self.sampled:
            least, most = self.sampled[name]
            low, high = np.where(self.nonlinear, least, low), np.where(self.nonlinear, most, high)
        return Band(self.f, value, low, high)

    def _bounds(self, name: str) -> Array:
        size, radius = abs(self.z.value), self.region.major
        bounds = np.stack([np.maximum(size - radius, 0.0), size + radius])
        if name == "phase":
            return np.full_like(bounds, np.nan)
        with np.errstate(divide="ignore"):
            return 20 * np.log10(bounds) if name == "dB" else bounds


def traces_of(network: UncertainNetwork, check: MonteCarloCheck | None = None) -> Iterator[Trace]:
    """Each S-parameter, one at a time, since a long sweep's sensitivities are large."""
    intervals = {}
    if check is not None:
        low, high = check.s.interval()
        intervals = {"dB": check.db.interval(), "phase": check.phase.interval()}
        intervals |= {"real": (low.real, high.real), "imaginary": (low.imag, high.imag)}
    for name, (i, j) in parameters(network):
        sampled = {key: (low[:, i, j], high[:, i, j]) for key, (low, high) in intervals.items()}
        nonlinear = np.zeros(len(network.f), bool) if check is None else check.nonlinear[:, i, j]
        yield Trace(name, network.f, network.s[:, i, j], nonlinear, sampled)


def trace_named(network: UncertainNetwork, parameter: str) -> Trace:
    places = dict(parameters(network))
    if (name := str(parameter).upper()) not in places:
        raise InputError(f"A {network.nports}-port has no {parameter!r}; {suggest('', places)}")
    trace = Trace.of(name, network.f, network.s[(slice(None), *places[name])])
    return trace.at(np.argsort(trace.f)) if (np.diff(trace.f) < 0).any() else trace
