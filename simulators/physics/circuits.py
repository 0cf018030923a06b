"""Exact two-port circuits as [frequency, receiving port, source port] arrays, in 50 ohm."""

from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.constants import c as LIGHT
from skrf.network import a2s, connect_s, innerconnect_s

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]

Z0 = 50.0


def matrix(s11: Any, s12: Any, s21: Any, s22: Any) -> Complex:
    """A 2 x 2 matrix at each frequency; at least one element has the frequency axis."""
    out = np.empty((*np.broadcast(s11, s12, s21, s22).shape, 2, 2), complex)
    out[:, 0, 0], out[:, 0, 1], out[:, 1, 0], out[:, 1, 1] = s11, s12, s21, s22
    return out


def one_port(reflection: Any) -> Complex:
    return np.asarray(reflection, complex).reshape(-1, 1, 1)


def flip(s: Complex) -> Complex:
    return s[:, ::-1, ::-1]


def cascade(*parts: Complex) -> Complex:
    """Two-ports from left to right; the last part may be a one-port."""
    return reduce(lambda left, right: np.asarray(connect_s(left, 1, right, 0)), parts)


def from_abcd(*sections: Complex, z0: float = Z0) -> Complex:
    """The S-parameters of chain matrices in cascade."""
    return np.asarray(a2s(reduce(np.matmul, sections), z0))


def series(impedance: Any) -> Complex:
    """Chain matrix of a series impedance."""
    return matrix(1, impedance, 0, 1)


def shunt(admittance: Any) -> Complex:
    """Chain matrix of a shunt admittance."""
    return matrix(1, 0, admittance, 1)


def line(propagation: Any, impedance: Any = Z0) -> Complex:
    """Chain matrix of a line; `propagation` is the propagation constant times the length."""
    cosh, sinh = np.cosh(propagation), np.sinh(propagation)
    return matrix(cosh, impedance * sinh, sinh / impedance, cosh)


def air(f: Real, length: float) -> Complex:
    """The one-way transmission of a lossless air line."""
    return np.asarray(np.exp(-2j * np.pi * f * length / LIGHT))


def matched(transmission: Complex) -> Complex:
    """A reciprocal two-port that reflects nothing."""
    return matrix(0, transmission, transmission, 0)


def offset_line(f: Real, delay: float, loss: float, impedance: float = Z0) -> Complex:
    """Chain matrix of the offset of Keysight's application note 1287-11; loss in ohm/s."""
    omega, skin = 2 * np.pi * f, np.sqrt(f / 1e9)
    attenuation = loss * delay / (2 * impedance) * skin
    return line(
        attenuation + 1j * (omega * delay + attenuation),
        impedance + (1 - 1j) * loss / (2 * omega) * skin,
    )


def terminated(
    chain: Complex, impedance: Any = None, admittance: Any = None, z0: float = Z0
) -> Complex:
    """The one-port that a chain matrix makes with an impedance or an admittance at its end."""
    voltage, current = (impedance, 1) if admittance is None else (1, admittance)
    v = chain[:, 0, 0] * voltage + chain[:, 0, 1] * current
    i = chain[:, 1, 0] * voltage + chain[:, 1, 1] * current
    return one_port((v - z0 * i) / (v + z0 * i))


def seen_from(s: Complex, ports: list[int], loads: dict[int, Complex]) -> Complex:
    """An N-port at `ports` (counted from 0, in that order), with one-ports on all the others."""
    left = list(range(s.shape[1]))
    for port, load in loads.items():
        s = np.asarray(connect_s(s, left.index(port), load, 0))
        left.remove(port)
    order = [left.index(port) for port in ports]
    return s[:, order][:, :, order]


def behind_first_port(arm: Complex, s: Complex) -> Complex:
    """An N-port with a two-port in front of its first port, which then becomes its last."""
    size = s.shape[1]
    both = np.zeros((len(s), size + 2, size + 2), complex)
    both[:, :size, :size], both[:, size:, size:] = s, arm
    return np.asarray(innerconnect_s(both, 0, size + 1))


def gain(magnitude_db: Any, phase_deg: Any) -> Complex:
    return np.asarray(10 ** (magnitude_db / 20) * np.exp(1j * np.radians(phase_deg)), complex)
