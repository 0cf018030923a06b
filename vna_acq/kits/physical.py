"""Standards as functions of physical parameters: coaxial ones, and those known by estimates."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from vna_acq.kits.chains import LOWEST_FREQUENCY, Chain, line, series
from vna_acq.kits.descriptions import SPEED_OF_LIGHT, Coaxial, Estimate
from vna_acq.kits.figures import Parameter
from vna_acq.kits.schema import Kind, StandardEntry
from vna_acq.uncertainty import Array, Quantity, stage

MU_0 = 1.25663706212e-6
EPSILON_0 = 1 / (MU_0 * SPEED_OF_LIGHT**2)


class Cause(NamedTuple):
    """A parameter of a standard, and whether each connection draws it afresh."""

    parameter: Parameter[float]
    per_connection: bool = False


def causes(entry: StandardEntry) -> dict[str, Cause]:
    """The physical parameters of a standard by name; none for polynomials and data."""
    found: dict[str, tuple[Parameter[float] | None, bool]] = {}
    if coaxial := entry.coaxial:
        for key in ("length", "inner_length", "outer_diameter", "inner_diameter", "conductivity"):
            found[key.replace("_", " ")] = getattr(coaxial, key), False
        for n in range(1, coaxial.sections + 1):
            found[f"nonuniformity/{n}"] = coaxial.nonuniformity, False
        for port in range(1, entry.ports + 1):
            found[f"pin gap/{port}"] = coaxial.pin_gap, True
    elif estimate := entry.estimate:
        found["length"] = estimate.length, entry.ports == 1
        found["impedance"] = estimate.impedance, False
    return {name: Cause(each, fresh) for name, (each, fresh) in found.items() if each}


@stage
def coaxial_s(
    f: Array, values: Mapping[str, Quantity], *, coaxial: Coaxial, ports: int, z0: float
) -> Quantity:
    """The model that `Coaxial` describes."""
    omega = 2 * np.pi * np.maximum(f, LOWEST_FREQUENCY)
    outer, inner, length = values["outer diameter"], values["inner diameter"], values["length"]
    surface = (1 + 1j) * np.sqrt(omega * MU_0 / (2 * values["conductivity"]))

    def section(diameter: Quantity) -> Chain:
        geometry = np.log(outer / diameter) / (2 * np.pi)
        z = surface * (1 / outer + 1 / diameter) / np.pi + 1j * omega * MU_0 * geometry
        y = 1j * omega * EPSILON_0 * coaxial.permittivity / geometry
        impedance = np.sqrt(z / y)
        return line(impedance, impedance * y * length / coaxial.sections)

    def gap(port: int) -> Chain:
        if not coaxial.pin_diameter:
            return series(0.0)
        shortfall = (length - values.get("inner length", length)) / ports
        inductance = MU_0 * np.log(inner / coaxial.pin_diameter) / (2 * np.pi)
        return series(1j * omega * inductance * (values.get(f"pin gap/{port}", 0.0) + shortfall))

    chain = gap(1)
    for n in range(1, coaxial.sections + 1):
        chain = chain.then(section(inner + values.get(f"nonuniformity/{n}", 0.0)))
    if ports == 2:
        return chain.then(gap(2)).s(z0)
    return chain.terminated(surface * np.log(outer / inner) / (2 * np.pi), 1.0, z0)


@stage
def estimate_s(
    f: Array, values: Mapping[str, Quantity], *, estimate: Estimate, kind: Kind, z0: float
) -> Quantity:
    """The lossless line that `Estimate` describes."""
    beta = 2 * np.pi * f * np.sqrt(estimate.permittivity) / SPEED_OF_LIGHT
    length = values.get("length", estimate.nominal_length)
    chain = line(values.get("impedance", z0), 1j * beta * length)
    if kind in ("thru", "line"):
        return chain.s(z0)
    return chain.terminated(float(kind == "open"), float(kind == "short"), z0)
