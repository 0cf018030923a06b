"""Lumped perturbations behind the reference plane (Lewandowski et al., 2010, section VI.B).

To first order, a normalised series impedance z, shunt admittance y and turns ratio 1 + n at a
distance l make a two-port with

    S11 = ((z - y)/2 + n) exp(+2 j beta l)      ln S21 = -(z + y)/2
    S22 = ((z - y)/2 - n) exp(-2 j beta l)

and perturbations add. The elements are real and do not depend on frequency.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.constants import speed_of_light

from vna_acq.influences.covariance import power_of
from vna_acq.influences.figures import along
from vna_acq.influences.ports import Causes
from vna_acq.uncertainty import Array

#: In the units that their names give. The skin resistance is that at 1 GHz.
ELEMENTS = (
    "resistance_ohm",
    "skin_resistance_ohm",
    "inductance_ph",
    "conductance_ms",
    "capacitance_ff",
    "turns",
)
_Z0 = 50.0
_SMALL = 0.1  # of the size of the components; less than this is no misfit


@dataclass(frozen=True, eq=False)
class LumpedModel:
    """A port model of a few independent causes, each of which moves several elements at once."""

    distances: Array  # in metres of air
    components: Array  # (causes, distances, elements), for one standard deviation
    #: Further causes above the noise, which together add little to the scatter of the items.
    minor: Array
    #: Rows of frequency and the standard uncertainties of the reflections and of ln S21, for each
    #: part. They span the frequencies for which the model holds.
    unexplained: Array
    dof: float
    estimate: str = ""
    origin: str = "measured"
    scale: float = 1.0

    def causes(self, f: Array) -> Causes:
        reflection, transmission = (
            along(tuple(map(tuple, self.unexplained[:, [0, column]])), f) for column in (1, 2)
        )
        rest = np.stack([reflection, transmission, reflection], axis=-1) * self.scale
        names = tuple(f"component {n + 1}" for n in range(len(self.components)))
        names += ("minor components",) * len(self.minor)
        elements = np.concatenate([self.components, self.minor]) * self.scale
        shapes = np.tensordot(elements, two_ports(f, self.distances), 2)
        # Noise-like causes average out in a fit or over a band, and a misfit need not. So half of
        # its variance is common to all frequencies, in each part of each of the three.
        small = _SMALL**2 * power_of(shapes).mean(axis=1, keepdims=True)
        common = np.sqrt(np.maximum(rest**2 - small, 0.0) / 2)
        if common.any():
            parts = np.concatenate([np.eye(3), 1j * np.eye(3)])[:, None]
            names, shapes = names + ("unexplained",) * 6, np.concatenate([shapes, parts * common])
        rest = np.sqrt(rest**2 - common**2)
        return Causes(names, shapes, rest if rest.any() else None, self.dof, self.estimate)


def two_ports(f: Array, distances: Array) -> Array:
    """(distances, elements, K, 3): S11, ln S21 and S22 for one unit of each element."""
    jw, one = 2j * np.pi * f, np.ones(len(f))
    z, y, n = np.zeros((3, len(ELEMENTS), len(f)), complex)
    z[:3] = np.array([one, (1 + 1j) * np.sqrt(f / 1e9), jw * 1e-12]) / _Z0
    y[3:5] = np.array([one * 1e-3, jw * 1e-15]) * _Z0
    n[5] = 1
    there = np.stack([(z - y) / 2 + n, -(z + y) / 2, (z - y) / 2 - n], axis=-1)
    turn = np.exp(2 * jw * np.reshape(distances, (-1, 1)) / speed_of_light)
    return np.asarray(there * np.stack([turn, np.ones_like(turn), turn.conj()], axis=-1)[:, None])


def on_reflection(changes: Array, reflection: Array) -> Array:
    """What small two-ports (..., K, 3) add to a reflection."""
    return np.asarray(np.sum(changes * sensitivity(reflection), axis=-1))


def sensitivity(reflection: Array) -> Array:
    """(K, 3): of a reflection to S11, ln S21 and S22 of a small two-port in front of it."""
    return np.stack([np.ones_like(reflection), 2 * reflection, reflection**2], axis=-1)
