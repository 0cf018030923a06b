"""The circuits of a kit's standards, for given values of their physical parameters."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy.constants import c as LIGHT

from vna_acq.kits.descriptions import Coaxial, Estimate, Polynomial
from vna_acq.kits.figures import EDGE_TOLERANCE, Parameter
from vna_acq.kits.schema import StandardEntry
from vna_acq.simulators.physics import circuits
from vna_acq.simulators.physics.circuits import Complex, Real
from vna_acq.simulators.physics.coax import Coax

# (name, parameter, whether it is new at each connection) -> its value on this bench
Pick = Callable[[str, Parameter[Any] | None, bool], float]


def polynomial(entry: StandardEntry, f: Real, z0: float) -> Complex:
    """Each frequency takes the first fit that covers it. Beyond them all, the nearest holds."""
    fits = entry.polynomials
    outside = [
        np.maximum(fit.start * (1 - EDGE_TOLERANCE) - f, f - fit.stop * (1 + EDGE_TOLERANCE))
        for fit in fits
    ]
    chosen = np.argmin(np.maximum(outside, 0), axis=0)
    s = np.empty((len(f), entry.ports, entry.ports), complex)
    for index in np.unique(chosen):
        s[chosen == index] = _fit(entry.kind, fits[index], f[chosen == index], z0)
    return s


def _fit(kind: str, fit: Polynomial, f: Real, z0: float) -> Complex:
    offset = circuits.offset_line(f, fit.offset_delay, fit.loss, fit.offset_z0 or z0)
    jw = 2j * np.pi * f
    if kind in ("thru", "line"):
        return circuits.from_abcd(offset, z0=z0)
    if kind == "open":
        return circuits.terminated(offset, admittance=jw * polyval(f, fit.capacitance), z0=z0)
    impedance = jw * polyval(f, fit.inductance)
    if kind == "load":
        impedance += (z0 if fit.resistance is None else fit.resistance) + 1j * fit.reactance
    return circuits.terminated(offset, impedance, z0=z0)


def coaxial(piece: Coaxial, ports: int, f: Real, z0: float, pick: Pick) -> Complex:
    """An airline or an offset short, with a pin gap at each connector."""

    def own(name: str) -> float:
        return pick(name, getattr(piece, name), False)

    length = own("length")
    coax = Coax(
        own("inner_diameter"), own("outer_diameter"), own("conductivity"), piece.permittivity
    )
    chain = [
        coax.with_inner(coax.inner + pick(f"section {n}", piece.nonuniformity, False)).section(
            f, length / piece.sections
        )
        for n in range(piece.sections)
    ]
    if piece.pin_diameter:
        slack = (length - own("inner_length")) / ports if piece.inner_length else 0.0
        first, *second = (
            coax.pin_gap(f, piece.pin_diameter, slack + pick(f"gap {n}", piece.pin_gap, True))
            for n in range(ports)
        )
        chain = [first, *chain, *second]
    if ports == 2:
        return circuits.from_abcd(*chain, z0=z0)
    return circuits.terminated(reduce(np.matmul, chain), coax.end_wall(f), z0=z0)


def estimated(
    guess: Estimate, kind: str, f: Real, z0: float, pick: Pick, rough: bool = False
) -> Complex:
    """A standard that the calibration solves for.

    With `rough` it has what an estimate leaves out and the calibration must find: loss, a delay
    that is 2 % off, and for a reflect or an adapter some reactance.
    """
    reflect = kind in ("open", "short")
    length = pick("length", guess.length, reflect) if guess.length else guess.nominal_length
    impedance = pick("impedance", guess.impedance, False) or z0
    delay = length * np.sqrt(guess.permittivity) / LIGHT
    jw = 2j * np.pi * f
    line = circuits.line(delay * (jw + rough * (0.02 * jw + 1e8 * np.sqrt(f / 1e9))), impedance)
    stray = rough * (0.01 + jw * 0.1e-12)
    if kind == "open":
        return circuits.terminated(line, admittance=stray / z0, z0=z0)
    if kind == "short":
        return circuits.terminated(line, stray * z0, z0=z0)
    if kind == "thru" and guess.length is None and guess.impedance is None and delay:
        return circuits.from_abcd(circuits.shunt(2 * stray / z0), line, z0=z0)
    return circuits.from_abcd(line, z0=z0)
