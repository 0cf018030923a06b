"""The ways in which a kit file describes a standard. Below, w = 2 pi f and all units are SI."""

import math
from typing import Self

from pydantic import Field, model_validator

from vna_acq.inputs.quantities import Frequency, Impedance, OffsetLoss
from vna_acq.inputs.toml import Strict
from vna_acq.kits.figures import (
    ConductivityParameter,
    Delay,
    ImpedanceParameter,
    Size,
    SizeParameter,
)

SPEED_OF_LIGHT = 299_792_458.0
C_UNITS = (1e-15, 1e-27, 1e-36, 1e-45)
L_UNITS = (1e-12, 1e-24, 1e-33, 1e-42)


class Polynomial(Strict):
    """A termination behind an offset line, or for a two-port that line alone.

    The line has the one-way delay t (`offset_delay`), the loss A and the impedance Z
    (`offset_z0`, by default the kit's)::

        a = A t / (2 Z) sqrt(f / 1 GHz)        gamma l = a + j (w t + a)
        Zc = Z + (1 - j) A / (2 w) sqrt(f / 1 GHz)

    An open ends in sum(`capacitance`[n] f^n), a short in sum(`inductance`[n] f^n), and a load in
    `resistance` (by default the kit's impedance) + j (`reactance` + w sum(`inductance`[n] f^n)).
    """

    name: str = ""
    start: Frequency = Field(0.0, ge=0)
    stop: Frequency = math.inf
    c: tuple[float, ...] = Field((), max_length=4)
    l: tuple[float, ...] = Field((), max_length=4)  # noqa: E741
    resistance: Impedance | None = Field(None, ge=0)
    reactance: Impedance = 0.0
    delay: Delay | None = None
    length: Size | None = None
    loss: OffsetLoss = Field(0.0, ge=0)
    offset_z0: Impedance | None = Field(None, gt=0)

    @property
    def offset_delay(self) -> float:
        return self.delay or (self.length or 0.0) / SPEED_OF_LIGHT

    @property
    def capacitance(self) -> tuple[float, ...]:
        return tuple(c * unit for c, unit in zip(self.c, C_UNITS, strict=False)) or (0.0,)

    @property
    def inductance(self) -> tuple[float, ...]:
        return tuple(x * unit for x, unit in zip(self.l, L_UNITS, strict=False)) or (0.0,)

    @model_validator(mode="after")
    def _check_polynomial(self) -> Self:
        if self.start >= self.stop:
            raise ValueError("start is not below stop; correct the frequency range")
        if self.delay is not None and self.length is not None:
            raise ValueError("both delay and length give the offset; keep one")
        if self.offset_delay < 0 < self.loss:
            raise ValueError("a negative offset with loss would have gain; correct the sign")
        if any(0 < abs(x) < 1e-10 for x in self.c + self.l):
            raise ValueError(
                "the coefficients seem to be in SI units; give c in 1e-15 F, 1e-27 F/Hz, "
                "1e-36 F/Hz^2, 1e-45 F/Hz^3 and l in 1e-12 H, 1e-24 H/Hz, 1e-33 H/Hz^2, "
                "1e-42 H/Hz^3"
            )
        return self


class Coaxial(Strict):
    """An airline, or an offset short, from its dimensions. Each parameter is one draw.

    The line is `length` long (the outer conductor) and has `sections` equal parts, counted from
    port 1. Each part adds its own draw of `nonuniformity` to the inner diameter d. Per metre, with
    D the outer diameter and Rs = sqrt(pi f mu0 / conductivity)::

        Z' = (1 + j) Rs (1/D + 1/d) / pi + j w mu0 ln(D/d) / (2 pi)
        Y' = j w 2 pi eps0 permittivity / ln(D/d)

    A short ends in (1 + j) Rs ln(D/d) / (2 pi). Each connector adds, at its reference plane, the
    series inductance mu0 g ln(d / pin_diameter) / (2 pi) of a gap
    g = pin_gap + (length - inner_length) / (number of ports). These two use d without the
    nonuniformity. `pin_gap` is drawn afresh for each connector at each connection.
    """

    length: SizeParameter
    inner_length: SizeParameter | None = None
    outer_diameter: SizeParameter
    inner_diameter: SizeParameter
    conductivity: ConductivityParameter
    permittivity: float = Field(1.0, ge=1)
    pin_diameter: Size | None = Field(None, gt=0)
    pin_gap: SizeParameter | None = None
    nonuniformity: SizeParameter | None = None
    sections: int = Field(1, ge=1, le=64)

    @model_validator(mode="after")
    def _check_geometry(self) -> Self:
        if not (self.pin_diameter or 0) < self.inner_diameter.value < self.outer_diameter.value:
            raise ValueError("the diameters are out of order; they rise from pin to inner to outer")
        if self.length.value < 0:
            raise ValueError("the length is negative; give the outer conductor's")
        if self.conductivity.value < 1e4:
            raise ValueError('the conductivity is not that of a metal; write it like "42 MS/m"')
        if (self.pin_gap or self.inner_length) and not self.pin_diameter:
            raise ValueError("a gap in the inner conductor needs pin_diameter; add it")
        if self.nonuniformity and self.sections == 1:
            raise ValueError("nonuniformity needs sections of 2 or more; add that key")
        return self


class Estimate(Strict):
    """A standard that a calibration solves for, known well enough to choose roots.

    It is a lossless line of `impedance` (by default the kit's) with the one-way delay `delay`, or
    `length` sqrt(`permittivity`) / c, which for a reflect ends in an ideal short or open. A
    reflect's length is negative towards the analyzer. It is drawn afresh at each connection, since
    only its difference between the ports matters.
    """

    length: SizeParameter | None = None
    delay: Delay | None = None
    permittivity: float = Field(1.0, ge=1)
    impedance: ImpedanceParameter | None = None

    @property
    def nominal_length(self) -> float:
        if self.length:
            return self.length.value
        return (self.delay or 0.0) * SPEED_OF_LIGHT / math.sqrt(self.permittivity)

    @model_validator(mode="after")
    def _check_estimate(self) -> Self:
        if self.length and self.delay is not None:
            raise ValueError("both delay and length are given; keep one")
        if self.impedance and self.impedance.value <= 0:
            raise ValueError("the impedance is not positive; correct it")
        return self
