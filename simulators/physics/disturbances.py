"""Connectors, cable positions and drift as exact two-ports in front of the reference plane."""

import numpy as np
from scipy.constants import c as LIGHT

from vna_acq.simulators.physics import circuits
from vna_acq.simulators.physics.circuits import Complex, Real
from vna_acq.simulators.physics.influences import Disturbance, Site, at

_STATED, _PER_SITE = 7, 6


def state_size(disturbance: Disturbance) -> int:
    """How many unit-variance numbers fix one state of a disturbance."""
    return _STATED + _PER_SITE * len(disturbance.sites)


def two_port(f: Real, disturbance: Disturbance, state: Real) -> Complex:
    """The circuit in one state; its port 2 faces the device."""
    chain = []
    numbers = state[_STATED:].reshape(-1, _PER_SITE)
    sites = sorted(zip(disturbance.sites, numbers, strict=True), key=lambda x: -x[0].distance)
    for site, draw in sites:
        chain += _lumped(f, site, draw)
    if resonance := disturbance.resonance:
        detuning = resonance.quality * (f / resonance.frequency - resonance.frequency / f)
        chain.append(circuits.series(state[6] * resonance.resistance / (1 + 1j * detuning)))
    parts = [circuits.from_abcd(*chain)] if chain else []
    if disturbance.reflection or disturbance.magnitude_db or disturbance.phase_deg or not parts:
        parts.append(_stated(f, disturbance, state))
    return circuits.cascade(*parts)


def _stated(f: Real, disturbance: Disturbance, state: Real) -> Complex:
    reflection = at(disturbance.reflection, f)
    transmission = circuits.gain(
        state[4] * at(disturbance.magnitude_db, f), state[5] * at(disturbance.phase_deg, f)
    )
    s11, s22 = reflection * complex(*state[0:2]), reflection * complex(*state[2:4])
    return circuits.matrix(s11, transmission, transmission, s22)


def _lumped(f: Real, site: Site, draw: Real) -> list[Complex]:
    """Chain matrices that step back along the line, pass the elements and return."""
    jw = 2j * np.pi * f
    impedance = (
        draw[0] * site.resistance
        + draw[1] * site.skin_resistance * (1 + 1j) * np.sqrt(f / 1e9)
        + draw[2] * site.inductance * jw
    )
    turns = np.full(f.shape, 1 + draw[4] * site.turns)
    return [
        circuits.line(-jw * site.distance / LIGHT),
        circuits.series(impedance),
        circuits.shunt(draw[3] * site.capacitance * jw),
        circuits.matrix(turns, 0, 0, 1 / turns),
        circuits.line(jw * (site.distance + draw[5] * site.length) / LIGHT),
    ]
