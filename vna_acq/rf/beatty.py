"""The 1.85 mm Beatty standard of Lewandowski et al. (2010), Fig. 5, as a model for `fit`."""

from types import MappingProxyType
from typing import Any

import numpy as np
from scipy.constants import c, mu_0

from vna_acq.rf.cascading import two_port
from vna_acq.uncertainty import Quantity

_Chain = tuple[Quantity, Quantity, Quantity, Quantity]

#: The paper's Table II, in SI units. It calls `c_step` Cgap.
TABLE_II = MappingProxyType(
    {
        "l1": 5630e-6,
        "l2": 5620e-6,
        "lc": 14666e-6,
        "lp": 30e-6,
        "sigma": 0.736e7,
        "dc": 1227e-6,
        "c_joint": 3.96e-15,
        "c_step": 1.79e-15,
    }
)
#: Without them `fit` may find a negative gap or step that fits as well, with wrong lengths.
BOUNDS = MappingProxyType({"lp": (0.0, np.inf), "c_step": (0.0, np.inf)})
#: The arguments that the paper holds fixed.
DIMENSIONS = ("d_outer", "d_inner", "d_pin")


def beatty(
    f: Any,
    *,
    l1: Quantity,
    l2: Quantity,
    lc: Quantity,
    lp: Quantity,
    sigma: Quantity,
    dc: Quantity,
    c_joint: Quantity,
    c_step: Quantity,
    d_outer: Quantity = 1.85e-3,
    d_inner: Quantity = 0.803e-3,
    d_pin: Quantity = 0.511e-3,
    z0: Quantity = 50.0,
) -> Quantity:
    """S-parameters ``(K, 2, 2)`` of an air line with a low-impedance section in its middle.

    From each port inwards: the joint's capacitance `c_joint`, a pin gap of length `lp`, a line of
    length `l1` or `l2`, and the step's capacitance `c_step`. The middle section is `lc` long with
    an inner conductor of diameter `dc`. All conductors have the conductivity `sigma`.

    `lp` and `c_step` differ from changes of length only at second order, so `fit` keeps them
    positive. A function that wraps this one must pass ``bounds=BOUNDS`` itself.
    """
    omega = 2 * np.pi * np.asarray(f, dtype=float)
    surface = (1 + 1j) * np.sqrt(omega * mu_0 / 2) / np.sqrt(sigma)

    def line(inner: Quantity, length: Quantity) -> _Chain:
        shape = np.log(d_outer / inner) / (2 * np.pi)
        series = 1j * omega * mu_0 * shape + surface * ((1 / inner + 1 / d_outer) / np.pi)
        loss = np.sqrt(series / (1j * omega * mu_0 * shape))
        z = loss * (mu_0 * c * shape / z0)
        growth = np.exp(loss * (1j * omega / c) * length)
        cosh, sinh = (growth + 1 / growth) / 2, (growth - 1 / growth) / 2
        return cosh, z * sinh, sinh / z, cosh

    def half(length: Quantity) -> _Chain:
        lines = _join(gap, line(d_inner, length))
        return _join(_join(joint, lines), step)

    gap = line(d_pin, lp)
    joint, step = ((1.0, 0.0, 1j * omega * (z0 * farads), 1.0) for farads in (c_joint, c_step))
    a2, b2, c2, d2 = half(l2)
    a, b, g, d = _join(_join(half(l1), line(dc, lc)), (d2, b2, c2, a2))
    scale = 1 / (a + b + g + d)
    return two_port((a + b - g - d) * scale, 2 * scale, 2 * scale, (d + b - g - a) * scale)


beatty.bounds = BOUNDS  # type: ignore[attr-defined]


def _join(first: _Chain, second: _Chain) -> _Chain:
    """The product of two ABCD matrices, normalised to the reference impedance."""
    a, b, g, d = first
    p, q, r, s = second
    return a * p + b * r, a * q + b * s, g * p + d * r, g * q + d * s
