"""Coaxial air lines from their dimensions."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.constants import epsilon_0, mu_0

from vna_acq.simulators.physics import circuits
from vna_acq.simulators.physics.circuits import Complex, Real


@dataclass(frozen=True)
class Coax:
    """A cross-section with the skin effect of both conductors."""

    inner: float = 0.803e-3
    outer: float = 1.85e-3
    conductivity: float = 0.736e7
    permittivity: float = 1.0

    def surface_impedance(self, f: Real) -> Complex:
        return np.asarray(np.sqrt(2j * np.pi * f * mu_0 / self.conductivity))

    def section(self, f: Real, length: float) -> Complex:
        """The chain matrix of a uniform length."""
        omega, log = 2 * np.pi * f, np.log(self.outer / self.inner)
        walls = self.surface_impedance(f) / np.pi * (1 / self.inner + 1 / self.outer)
        impedance = walls + 1j * omega * mu_0 * log / (2 * np.pi)
        admittance = 1j * omega * 2 * np.pi * epsilon_0 * self.permittivity / log
        characteristic = np.sqrt(impedance / admittance)
        return circuits.line(characteristic * admittance * length, characteristic)

    def with_inner(self, diameter: float) -> "Coax":
        return replace(self, inner=diameter)

    def end_wall(self, f: Real) -> Complex:
        """The impedance of a flat wall across the line."""
        return np.asarray(self.surface_impedance(f) * np.log(self.outer / self.inner) / (2 * np.pi))

    def pin_gap(self, f: Real, pin: float, gap: float) -> Complex:
        """The chain matrix of a slot so narrow that only the magnetic field enters it."""
        return circuits.series(1j * f * mu_0 * gap * np.log(self.inner / pin))
