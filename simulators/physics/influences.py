"""How large each influence is on a bench. Every figure is a standard deviation."""

from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field

from vna_acq.inputs.quantities import (
    Capacitance,
    Decibels,
    Frequency,
    Impedance,
    Inductance,
    Length,
    Power,
    Time,
)
from vna_acq.inputs.toml import Strict
from vna_acq.simulators.physics.circuits import Real


def _ascending(figure: Any) -> Any:
    if isinstance(figure, tuple) and (not figure or np.any(np.diff([f for f, _ in figure]) <= 0)):
        raise ValueError("write one number, or rows [frequency, value] with rising frequencies")
    return figure


Figure = Annotated[float | tuple[tuple[Frequency, float], ...], AfterValidator(_ascending)]
PositiveFrequency = Annotated[Frequency, Field(gt=0)]


def at(figure: Figure, f: Real) -> Real:
    """A figure on a grid: straight lines between its rows, and level beyond them."""
    if isinstance(figure, tuple):
        frequencies, values = np.array(figure).T
        return np.asarray(np.interp(f, frequencies, values))
    return np.full(f.shape, figure)


class NoiseFloor(Strict):
    """The noise power of each receiver."""

    level: Power = -110.0
    if_bandwidth: PositiveFrequency = 10.0


class Gain(Strict):
    magnitude_db: Figure = 0.0
    phase_deg: Figure = 0.0


class TraceNoise(Gain):
    if_bandwidth: PositiveFrequency = 1e3


class Crosstalk(Strict):
    """The RMS leakage into the raw transmission."""

    level_db: Figure = -100.0


class ReferencePlane(Strict):
    """Air line in front of a kit's one-port standard, new at each connection."""

    offset: Length = 1e-6


class Site(Strict):
    """Lumped elements that vary independently, at a distance behind the reference plane."""

    distance: Length = 0.0
    resistance: Impedance = 0.0
    skin_resistance: Impedance = 0.0  # at 1 GHz
    inductance: Inductance = 0.0
    capacitance: Capacitance = 0.0
    turns: float = 0.0
    length: Length = 0.0


class Resonance(Strict):
    """A narrow series resonance of varying strength, which no lumped perturbation resembles."""

    frequency: PositiveFrequency = 24e9
    quality: float = Field(12.0, gt=0)
    resistance: Impedance = 0.3


class Disturbance(Gain):
    """A small two-port: stated by its S-parameters, built from lumped elements, or both."""

    reflection: Figure = 0.0
    sites: tuple[Site, ...] = ()
    resonance: Resonance | None = None


class Temperature(Strict):
    """The room, in degrees Celsius, and the change of tracking for each kelvin."""

    start: float = 23.0
    swing: float = 0.0
    period: Annotated[Time, Field(gt=0)] = 3600.0
    magnitude_db: Decibels = 0.04
    phase_deg: Figure = ((0.0, 0.0), (80e9, 1.0))


def default_trace_noise() -> TraceNoise:
    """Half of the MS464x limits in Zhu et al. (2026), Table 1."""
    return TraceNoise(
        magnitude_db=((20e9, 0.0022), (40e9, 0.003)), phase_deg=((20e9, 0.025), (67e9, 0.04))
    )


def default_linearity() -> Gain:
    return Gain(magnitude_db=0.002, phase_deg=0.01)


def default_connector() -> Disturbance:
    """Contact and pin depth at the interface, and the socket's fingers behind it."""
    contact = Site(resistance=0.012, skin_resistance=0.004, inductance=0.24e-12)
    return Disturbance(sites=(contact, Site(distance=1.8e-3, capacitance=0.05e-15)))


def default_cable() -> Disturbance:
    near = Site(distance=22e-3, capacitance=0.2e-15, length=4e-6)
    return Disturbance(sites=(near, Site(distance=55e-3, resistance=0.06, inductance=0.4e-12)))


def default_drift() -> Disturbance:
    """For the square root of an hour."""
    site = Site(distance=35e-3, resistance=0.02, capacitance=0.04e-15, length=1.5e-6)
    return Disturbance(sites=(site,))
