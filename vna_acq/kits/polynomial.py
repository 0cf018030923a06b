"""Polynomial standards behind an offset line (Keysight application note 1287-11)."""

import numpy as np
from numpy.polynomial.polynomial import polyval

from vna_acq.kits.chains import LOWEST_FREQUENCY, line
from vna_acq.kits.descriptions import Polynomial
from vna_acq.kits.figures import within
from vna_acq.kits.schema import Kind, StandardEntry
from vna_acq.uncertainty import Array


def polynomial_s(entry: StandardEntry, f: Array, z0: float) -> Array:
    """The S-matrices, from the first fit that covers each frequency."""
    s = np.empty((len(f), entry.ports, entry.ports), complex)
    remaining = np.ones(len(f), bool)
    for fit in entry.polynomials:
        band = remaining & within(f, fit.start, fit.stop)
        s[band] = _one_fit(fit, entry.kind, np.maximum(f[band], LOWEST_FREQUENCY), z0)
        remaining &= ~band
    return s


def _one_fit(fit: Polynomial, kind: Kind, f: Array, z0: float) -> Array:
    omega, loss = 2 * np.pi * f, fit.loss * np.sqrt(f / 1e9)
    impedance = fit.offset_z0 or z0
    nepers = loss * fit.offset_delay / (2 * impedance)
    offset = line(
        impedance + (1 - 1j) * loss / (2 * omega), nepers + 1j * (omega * fit.offset_delay + nepers)
    )
    if kind in ("thru", "line"):
        return np.asarray(offset.s(z0))
    if kind == "open":
        return np.asarray(offset.terminated(1.0, 1j * omega * polyval(f, fit.capacitance), z0))
    resistance = 0.0 if kind == "short" else z0 if fit.resistance is None else fit.resistance
    reactance = fit.reactance + omega * polyval(f, fit.inductance)
    return np.asarray(offset.terminated(resistance + 1j * reactance, 1.0, z0))
