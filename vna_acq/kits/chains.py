"""Chain (ABCD) matrices, in which every model of a standard is written.

They stay finite for an ideal open or short and for a line of no length.
"""

from typing import NamedTuple

import numpy as np

from vna_acq.rf.cascading import two_port
from vna_acq.uncertainty import Quantity

# A lossy line has no finite impedance at 0 Hz; here it is at its limit to 1e-8.
LOWEST_FREQUENCY = 1e-3


class Chain(NamedTuple):
    a: Quantity
    b: Quantity
    c: Quantity
    d: Quantity

    def then(self, other: "Chain") -> "Chain":
        return Chain(
            self.a * other.a + self.b * other.c,
            self.a * other.b + self.b * other.d,
            self.c * other.a + self.d * other.c,
            self.c * other.b + self.d * other.d,
        )

    def s(self, z0: float) -> Quantity:
        """The S-matrices (K, 2, 2) of a reciprocal chain."""
        b, c = self.b / z0, self.c * z0
        scale = 1 / (self.a + b + c + self.d)
        s11, s22 = (self.a + b - c - self.d) * scale, (self.d + b - c - self.a) * scale
        return two_port(s11, 2 * scale, 2 * scale, s22)

    def terminated(self, voltage: Quantity, current: Quantity, z0: float) -> Quantity:
        """The reflection (K, 1, 1) with the impedance ``voltage / current`` at the far end."""
        v, i = self.a * voltage + self.b * current, self.c * voltage + self.d * current
        return ((v - z0 * i) / (v + z0 * i))[:, None, None]


def line(impedance: Quantity, gamma_length: Quantity) -> Chain:
    cosh, sinh = np.cosh(gamma_length), np.sinh(gamma_length)
    return Chain(cosh, impedance * sinh, sinh / impedance, cosh)


def series(impedance: Quantity) -> Chain:
    return Chain(1.0, impedance, 0.0, 1.0)
