"""Devices to put on the bench. Each model is a table of a bench file, and knows its circuit."""

from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from vna_acq.inputs.quantities import (
    OFFSET_LOSS,
    Capacitance,
    Conductivity,
    Decibels,
    Impedance,
    Inductance,
    Length,
    Time,
)
from vna_acq.inputs.toml import Strict
from vna_acq.simulators.physics import circuits, touchstone
from vna_acq.simulators.physics.circuits import Complex, Real
from vna_acq.simulators.physics.coax import Coax

Diameter = Annotated[Length, Field(gt=0)]


def _loss(written: Any) -> float:
    # No line loses less than a megohm a second, so a small number has lost its unit.
    return written if isinstance(written, float) and written > 1e6 else OFFSET_LOSS.parse(written)


Loss = Annotated[float, BeforeValidator(_loss)]


def _delayed(f: Real, delay: float, degrees: float = 0) -> Complex:
    return np.asarray(np.exp(1j * (np.radians(degrees) - 2 * np.pi * f * delay)))


class General(Strict):
    """A passive two-port, neither reciprocal nor symmetric, that resembles no standard."""

    model: Literal["general"] = "general"

    def s(self, f: Real) -> Complex:
        slope = 1 / (1 + f / 150e9)
        return circuits.matrix(
            0.28 * _delayed(f, 23e-12, 50) + 0.06 * _delayed(f, 140e-12),
            0.21 * slope * _delayed(f, 71e-12, 100),
            0.58 * slope * _delayed(f, 64e-12, -25),
            0.17 * _delayed(f, 37e-12, -120) + 0.04 * _delayed(f, 95e-12, 30),
        )


class Line(Strict):
    """A uniform line, as a kit describes an offset."""

    model: Literal["line"] = "line"
    delay: Time = 0.0
    loss: Loss = 0.0
    impedance: Annotated[Impedance, Field(gt=0)] = 50.0

    def s(self, f: Real) -> Complex:
        return circuits.from_abcd(circuits.offset_line(f, self.delay, self.loss, self.impedance))


class Adapter(Strict):
    """A reciprocal line, with a capacitance at port 1 and an inductance at port 2."""

    model: Literal["adapter"] = "adapter"
    delay: Time = 77e-12
    loss: Loss = 2.5e9
    impedance: Annotated[Impedance, Field(gt=0)] = 50.4
    capacitance: Capacitance = 2.5e-15
    inductance: Inductance = 4e-12

    def s(self, f: Real) -> Complex:
        jw = 2j * np.pi * f
        return circuits.from_abcd(
            circuits.shunt(jw * self.capacitance),
            circuits.offset_line(f, self.delay, self.loss, self.impedance),
            circuits.series(jw * self.inductance),
        )


class Load(Strict):
    """A resistance with a capacitance across it, behind a 50 ohm line."""

    model: Literal["load"] = "load"
    resistance: Annotated[Impedance, Field(ge=0)] = 50.0
    capacitance: Capacitance = 0.0
    delay: Time = 0.0
    loss: Loss = 0.0

    def s(self, f: Real) -> Complex:
        impedance = self.resistance / (1 + 2j * np.pi * f * self.capacitance * self.resistance)
        return circuits.terminated(circuits.offset_line(f, self.delay, self.loss), impedance)


class Attenuator(Strict):
    """A T pad between two unequal connectors."""

    model: Literal["attenuator"] = "attenuator"
    attenuation: Annotated[Decibels, Field(gt=0, le=200)] = 20.0
    delay: Time = 90e-12

    def s(self, f: Real) -> Complex:
        pad = circuits.matched(np.full(f.shape, 10 ** (-self.attenuation / 20), complex))
        first = Adapter(delay=0.45 * self.delay, capacitance=4e-15, impedance=50.9)
        second = Adapter(delay=0.55 * self.delay, inductance=9e-12, impedance=49.3)
        return circuits.cascade(first.s(f), pad, second.s(f))


class _Coaxial(Strict):
    inner_diameter: Diameter = 0.803e-3
    outer_diameter: Diameter = 1.85e-3
    conductivity: Annotated[Conductivity, Field(gt=0)] = 0.736e7

    def model_post_init(self, context: Any) -> None:
        if self.inner_diameter >= self.outer_diameter:
            raise ValueError("the inner diameter must be smaller than the outer one")

    @property
    def coax(self) -> Coax:
        return Coax(self.inner_diameter, self.outer_diameter, self.conductivity)


class Airline(_Coaxial):
    model: Literal["airline"] = "airline"
    length: Length = 20e-3

    def s(self, f: Real) -> Complex:
        return circuits.from_abcd(self.coax.section(f, self.length))


class OffsetShort(_Coaxial):
    model: Literal["offset-short"] = "offset-short"
    length: Length = 5.4e-3

    def s(self, f: Real) -> Complex:
        return circuits.terminated(self.coax.section(f, self.length), self.coax.end_wall(f))


class OffsetOpen(_Coaxial):
    model: Literal["offset-open"] = "offset-open"
    length: Length = 5.4e-3
    capacitance: Capacitance = 17e-15

    def s(self, f: Real) -> Complex:
        fringe = 2j * np.pi * f * self.capacitance
        return circuits.terminated(self.coax.section(f, self.length), admittance=fringe)


class Beatty(_Coaxial):
    """The mismatch thru of Lewandowski et al. (2010), Fig. 5, with the values of Table II."""

    model: Literal["beatty"] = "beatty"
    l1: Length = 5630e-6
    l2: Length = 5620e-6
    lc: Length = 14666e-6
    lp: Length = 30e-6
    dc: Diameter = 1227e-6
    c_joint: Capacitance = 3.96e-15
    c_step: Capacitance = 1.79e-15

    def s(self, f: Real) -> Complex:
        jw, coax = 2j * np.pi * f, self.coax
        joint, step = circuits.shunt(jw * self.c_joint), circuits.shunt(jw * self.c_step)
        gap = coax.with_inner(0.511e-3).section(f, self.lp)
        middle = coax.with_inner(self.dc).section(f, self.lc)
        first, second = coax.section(f, self.l1), coax.section(f, self.l2)
        return circuits.from_abcd(joint, gap, first, step, middle, step, second, gap, joint)


def _with_arms(f: Real, core: Complex, arms: list[Adapter]) -> Complex:
    for arm in arms:
        core = circuits.behind_first_port(arm.s(f), core)
    return core


class Divider(Strict):
    """A resistive three-port divider; port 1 is the input, and the arms differ slightly."""

    model: Literal["divider"] = "divider"

    def s(self, f: Real) -> Complex:
        core = np.broadcast_to((1 - np.eye(3, dtype=complex)) / 2, (len(f), 3, 3))
        arms = [
            Adapter(delay=55e-12, capacitance=9e-15, impedance=51.0),
            Adapter(delay=62e-12, capacitance=7e-15, impedance=49.2),
            Adapter(delay=62.15e-12, capacitance=8e-15, impedance=49.6, loss=3e9),
        ]
        return _with_arms(f, core, arms)


class Coupler(Strict):
    """A quadrature coupler: port 1 input, 2 through, 3 coupled (90 degrees ahead), 4 isolated."""

    model: Literal["coupler"] = "coupler"
    coupling: Annotated[Decibels, Field(ge=1)] = 3.0

    def s(self, f: Real) -> Complex:
        share = 10 ** (-self.coupling / 20) * (1 + 0.04 * np.sin(2 * np.pi * f / 13e9))
        through, coupled = 0.95 * np.sqrt(1 - share**2), 0.95j * share
        leak, none = 0.04 * _delayed(f, 30e-12), np.zeros_like(f)
        rows = [
            [none, through, coupled, leak],
            [through, none, leak, coupled],
            [coupled, leak, none, through],
            [leak, coupled, through, none],
        ]
        arms = [
            Adapter(delay=delay, loss=6e9, capacitance=capacitance, impedance=impedance)
            for delay, capacitance, impedance in (
                (120e-12, 22e-15, 53.0),
                (131e-12, 16e-15, 48.0),
                (131.6e-12, 19e-15, 51.5),
                (118e-12, 14e-15, 49.0),
            )
        ]
        return _with_arms(f, np.moveaxis(np.array(rows, complex), -1, 0), arms)


class File(Strict):
    """A Touchstone file, interpolated by cubic splines."""

    model: Literal["file"] = "file"
    file: Path

    def s(self, f: Real) -> Complex:
        return touchstone.interpolate(f, *touchstone.read(self.file), str(self.file))


class Cascade(Strict):
    """Other devices of the bench from left to right; `flipped` lists places, from 1."""

    model: Literal["cascade"] = "cascade"
    parts: tuple[str, ...] = Field(min_length=1, max_length=32)
    flipped: tuple[int, ...] = ()

    def model_post_init(self, context: Any) -> None:
        if not all(1 <= place <= len(self.parts) for place in self.flipped):
            raise ValueError(f"flipped lists places among the parts; use 1 to {len(self.parts)}")


def _file_needs_no_model(table: Any) -> Any:
    return {"model": "file"} | table if isinstance(table, dict) and "file" in table else table


Device = Annotated[
    General
    | Line
    | Adapter
    | Load
    | Attenuator
    | Airline
    | OffsetShort
    | OffsetOpen
    | Beatty
    | Divider
    | Coupler
    | File
    | Cascade,
    Field(discriminator="model"),
    BeforeValidator(_file_needs_no_model),
]


def bare_port(f: Real) -> Complex:
    """An open connector: a fringing capacitance that radiates a little."""
    admittance = 2j * np.pi * f * 24e-15 + 1.5e-3 * (f / 67e9) ** 4
    return circuits.terminated(circuits.offset_line(f, 2e-12, 0.0), admittance=admittance)


def built_in() -> dict[str, Device]:
    """The devices that every bench has."""
    board: dict[str, Any] = {"loss": 30e9, "impedance": 51.5, "inductance": 0.0}
    return {
        "dut": General(),
        "one-port": Load(resistance=21.0, capacitance=45e-15, delay=27e-12, loss=3e9),
        "offset-short": OffsetShort(),
        "offset-open": OffsetOpen(),
        "short": Load(resistance=0.0),
        "open": OffsetOpen(length=0.0, capacitance=0.0),
        "load": Load(resistance=50.3, capacitance=1.5e-15, delay=20e-12),
        "termination": Load(resistance=49.2, capacitance=3e-15, delay=31e-12),
        "mismatch": Load(resistance=60.0, capacitance=4e-15, delay=34e-12, loss=3e9),
        "attenuator": Attenuator(),
        "flush": Line(),
        "adapter": Adapter(),
        "adapter-2": Adapter(delay=58e-12, impedance=49.5, capacitance=3.5e-15, inductance=6e-12),
        "unknown-thru": Adapter(delay=112e-12, loss=9e9, impedance=53.0, capacitance=9e-15),
        "fixture-left": Adapter(delay=240e-12, capacitance=18e-15, **board),
        "fixture-right": Cascade(parts=("fixture-left",), flipped=(1,)),
        "2x-thru": Cascade(parts=("fixture-left", "fixture-right")),
        "divider": Divider(),
        "coupler": Coupler(),
        "beatty": Beatty(),
        "airline": Airline(),
    }
