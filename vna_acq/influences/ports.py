"""Connector, cable and drift: each a small uncertain two-port behind the reference plane."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.constants import speed_of_light

from vna_acq.influences.figures import DEGREE, NEPER_PER_DB, Rows, along
from vna_acq.rf.cascading import cascade_s, flip_s, two_port
from vna_acq.uncertainty import (
    Mechanism,
    Quantity,
    from_sensitivities,
    stage,
    uncertain,
)


@dataclass(frozen=True)
class Causes:
    """What one connection, one cable position or one second of drift does to a port.

    The last axis holds S11 (towards the analyzer), ln S21 = ln S12, and S22 of the small two-port.
    """

    names: tuple[str, ...]
    shapes: NDArray[np.complex128]  # (causes, K, 3): the effect of one standard deviation of each
    unexplained: NDArray[np.float64] | None = None  # (K, 3): independent at each frequency
    dof: float = math.inf
    estimate: str = ""  # with finite dof: an id of the data that the sizes were estimated from


class PortModel(Protocol):
    """The size of a connector's, a cable's or drift's effect, on any grid that it spans."""

    @property
    def origin(self) -> str:
        """One of "measured", "data sheet" and "assumed"."""

    def causes(self, f: NDArray[np.float64]) -> Causes:
        """The independent causes at these frequencies."""


@dataclass(frozen=True)
class StatedPort:
    """A port model from figures: both reflections and the transmission vary independently."""

    reflection: Rows
    magnitude_db: Rows
    phase_deg: Rows
    origin: str = "assumed"
    scale: float = 1.0

    def causes(self, f: NDArray[np.float64]) -> Causes:
        reflection = along(self.reflection, f)
        shapes = np.zeros((6, len(f), 3), complex)
        shapes[0, :, 0] = shapes[2, :, 2] = reflection
        shapes[1, :, 0] = shapes[3, :, 2] = 1j * reflection
        shapes[4, :, 1] = along(self.magnitude_db, f) * NEPER_PER_DB
        shapes[5, :, 1] = 1j * along(self.phase_deg, f) * DEGREE
        names = ("reflection",) * 4 + ("magnitude", "phase")
        shapes *= self.scale
        return Causes(names, shapes)


@dataclass(frozen=True)
class PlaneOffset:
    """An uncertain length of air line, in metres, in front of a standard."""

    offset: float
    origin: str = "assumed"

    def causes(self, f: NDArray[np.float64]) -> Causes:
        shapes = np.zeros((1, len(f), 3), complex)
        shapes[0, :, 1] = -2j * np.pi * f / speed_of_light * self.offset
        return Causes(("offset",), shapes)


@dataclass(frozen=True)
class Draw:
    """One independent occurrence of an influence, and how much of it an average of sweeps holds."""

    id: str
    label: str
    weight: float


def disturbance(
    causes: Causes, draws: Sequence[Draw], origin: str, f: NDArray[np.float64]
) -> Quantity:
    """The (K, 3) sum of the draws, whose value is zero."""
    used = [index for index, shape in enumerate(causes.shapes) if shape.any()]
    total: Quantity = np.zeros((len(f), 3), complex)
    if used and draws:
        mechanisms = [
            Mechanism(
                f"{draw.id}/{index}",
                f"{draw.label}/{causes.names[index]}",
                dof=causes.dof,
                origin=origin,
                component=causes.estimate,
            )
            for draw in draws
            for index in used
        ]
        shapes = causes.shapes[used]
        total = from_sensitivities(
            total, mechanisms, np.concatenate([draw.weight * shapes for draw in draws])
        )
    for draw in draws if causes.unexplained is not None else ():
        total = total + draw.weight * uncertain(
            np.zeros((len(f), 3), complex),
            causes.unexplained,
            f"{draw.label}/unexplained",
            "pointwise",
            id=f"{draw.id}/unexplained",
            origin=origin,
        )
    return total


def _small_two_port(change: Quantity) -> Quantity:
    transmission = np.exp(change[:, 1])
    return two_port(change[:, 0], transmission, transmission, change[:, 2])


@stage
def behind(s: Quantity, *changes: Quantity) -> Quantity:
    """A one- or two-port as it looks through one disturbance for each of its ports."""
    s = cascade_s(_small_two_port(changes[0]), s)
    if len(changes) == 2:
        s = cascade_s(s, flip_s(_small_two_port(changes[1])))
    return s
