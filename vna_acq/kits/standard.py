"""A standard's definition as a function of its mechanisms."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from vna_acq.errors import InputError
from vna_acq.inputs.quantities import format_frequency
from vna_acq.inputs.toml import suggest
from vna_acq.kits.descriptions import SPEED_OF_LIGHT
from vna_acq.kits.figures import Statement, Uncertainty, within
from vna_acq.kits.physical import causes, coaxial_s, estimate_s
from vna_acq.kits.polynomial import polynomial_s
from vna_acq.kits.schema import Kind, KitFile, StandardEntry
from vna_acq.kits.tabulated import Table
from vna_acq.rf.cascading import two_port
from vna_acq.rf.network import UncertainNetwork
from vna_acq.uncertainty import Array, Quantity, Uncertain, grid_id, uncertain


@dataclass(frozen=True, repr=False)
class Standard:
    """One physical standard of a kit. The ids of its mechanisms start with ``identity``."""

    kit: KitFile
    entry: StandardEntry
    identity: str
    table: Table | None = None

    def __repr__(self) -> str:
        return f"<{self.title} of the kit {self.kit.name}>"

    @property
    def name(self) -> str:
        return self.entry.name

    @property
    def kind(self) -> Kind:
        return self.entry.kind

    @property
    def title(self) -> str:
        return self.entry.title

    @property
    def ports(self) -> int:
        return self.entry.ports

    @property
    def start(self) -> float:
        own = self.kit.range_of(self.entry)[0]
        return max(own, self.table.frequency_range[0]) if self.table else own

    @property
    def stop(self) -> float:
        own = self.kit.range_of(self.entry)[1]
        return min(own, self.table.frequency_range[1]) if self.table else own

    @property
    def known(self) -> bool:
        """False for an estimate, which a calibration must solve for."""
        return self.entry.estimate is None

    @property
    def evaluated(self) -> bool:
        """Whether the kit states an uncertainty. A flush thru needs none."""
        physical = any(cause.parameter.standard for cause in causes(self.entry).values())
        tabulated = self.table is not None and self.table.has_uncertainty
        return physical or tabulated or self.entry.flush or bool(self._uncertainty.figures)

    @property
    def permittivity(self) -> float:
        """Of the line or the offset; a polynomial's counts as air."""
        model = self.entry.coaxial or self.entry.estimate
        return model.permittivity if model else 1.0

    @property
    def delay(self) -> float:
        """The nominal one-way delay of the line or the offset."""
        if self.entry.coaxial:
            length = self.entry.coaxial.length.value
        elif self.entry.estimate:
            length = self.entry.estimate.nominal_length
        elif self.table:
            return _phase_delay(self.table, self.ports)
        else:
            return self.entry.polynomials[0].offset_delay
        return length * math.sqrt(self.permittivity) / SPEED_OF_LIGHT

    @property
    def length(self) -> Quantity:
        """The length of the line or the offset, with its mechanism if it has one."""
        return self.parameters().get("length", self._nominal_length)

    @property
    def reflect_estimate(self) -> int:
        """The reflection at the end of the offset, roughly."""
        return {"short": -1, "open": 1}.get(self.kind, 0)

    def covers(self, f: Any) -> Array:
        return within(np.asarray(f, float), self.start, self.stop)

    def require(self, f: Any) -> Array:
        """The frequencies as an array, if the standard is defined at all of them."""
        grid = np.array(f, float, ndmin=1)
        outside = grid[~self.covers(grid)]
        if len(outside):
            raise InputError(
                f"The {self.title} of the kit {self.kit.name} is defined {self.span}, but the "
                f"sweep reaches {format_frequency(outside[-1])}; narrow the sweep, or use "
                "other standards."
            )
        return grid

    @property
    def span(self) -> str:
        """The frequency range in words."""
        stop = f"to {format_frequency(self.stop)}" if math.isfinite(self.stop) else "upwards"
        return f"from {format_frequency(self.start)} {stop}"

    def nominal(self, f: Any) -> Array:
        """The S-matrices (K, N, N) without uncertainty."""
        return np.asarray(self.evaluate(f, {}))

    def parameters(self, connection: str = "") -> dict[str, Uncertain]:
        """The uncertain physical parameters, each one shared mechanism."""
        found = {}
        for name, (parameter, per_connection) in causes(self.entry).items():
            if u := parameter.standard:
                id = f"{self.identity}/{name}" + (f"/{connection}" if per_connection else "")
                label, details = f"kit/{self.name}/{name}", _details(parameter)
                found[name] = uncertain(parameter.value, u, label, id=id, **details)
        return found

    def evaluate(self, f: Any, values: Mapping[str, Quantity]) -> Quantity:
        """The S-matrices for given physical parameters; those not given are nominal."""
        f, entry, z0 = self.require(f), self.entry, self.kit.z0
        nominal = {name: cause.parameter.value for name, cause in causes(entry).items()}
        for name in values.keys() - nominal.keys():
            raise InputError(
                f"The {self.title} has no parameter {name!r}; {suggest(name, nominal)}"
            )
        values = {**nominal, **values}
        if entry.coaxial:
            return coaxial_s(f, values, coaxial=entry.coaxial, ports=self.ports, z0=z0)
        if entry.estimate:
            return estimate_s(f, values, estimate=entry.estimate, kind=self.kind, z0=z0)
        return self.table.values(f, z0) if self.table else polynomial_s(entry, f, z0)

    def definition(self, f: Any, connection: str = "") -> UncertainNetwork:
        """The S-parameters with every mechanism. Each ``connection`` has its own pin gaps."""
        f = self.require(f)
        if self.table:
            label, id = f"kit/{self.name}/data", self._id("data", f)
            s = self.table.with_uncertainty(f, self.kit.z0, label, self.kit.correlation, id)
        else:
            s = self.evaluate(f, self.parameters(connection))
        return UncertainNetwork(f, self._deviated(s, f), self.kit.z0)

    def banded(self, f: Any, connection: str = "") -> tuple[UncertainNetwork, Array]:
        """The definition on all of ``f``, and where it is valid; elsewhere it holds edge values."""
        f = np.array(f, float, ndmin=1)
        valid = self.covers(f)
        inside = self.definition(f[valid] if valid.any() else f, connection)
        rows = (np.cumsum(valid) - 1).clip(0)
        return UncertainNetwork(f, inside.s if valid.all() else inside.s[rows], inside.z0), valid

    @property
    def _nominal_length(self) -> float:
        return self.delay * SPEED_OF_LIGHT / math.sqrt(self.permittivity)

    @property
    def _uncertainty(self) -> Uncertainty:
        return self.kit.uncertainty_of(self.entry)

    def _id(self, name: str, f: Array) -> str:
        grid = f"/{grid_id(f)}" if self.kit.correlation == "pointwise" else ""
        return f"{self.identity}/{name}{grid}"

    def _deviated(self, s: Quantity, f: Array) -> Quantity:
        """Apply the deviations that `Uncertainty` describes."""
        if not self._uncertainty.figures:
            return s
        passes = 2 if self.ports == 1 else 1
        phase = self._draw("phase", f) - passes * 2 * np.pi * f * self._draw("delay", f)
        factor = (1 + self._draw("magnitude", f)) * np.exp(1j * phase)
        near = self._draw("reflection", f, port=1)
        if self.ports == 1:
            return s[:, 0, 0] * factor + near
        far = self._draw("reflection", f, port=2)
        return two_port(
            s[:, 0, 0] + near, s[:, 0, 1] * factor, s[:, 1, 0] * factor, s[:, 1, 1] + far
        )

    def _draw(self, name: str, f: Array, port: int = 0) -> Quantity:
        figure = self._uncertainty.figures.get(name)
        if figure is None:
            return 0.0
        u, details = figure.standard(f), _details(figure)
        if figure.is_limit and self.kit.limits == "as they stand":
            u, details = figure.stated(f), details | {"distribution": "normal"}
        zero = np.zeros(len(f), complex if port else float)
        id = self._id(f"deviation/{name}/{port}", f)
        return uncertain(zero, u, f"kit/{self.name}/{name}", self.kit.correlation, id=id, **details)


def _details(statement: Statement) -> dict[str, Any]:
    dof = statement.dof or math.inf
    return {"distribution": statement.shape, "dof": dof, "origin": statement.origin}


def _phase_delay(table: Table, ports: int) -> float:
    f, trace = table.data.f, table.data.s[:, -1, 0]
    if len(f) < 2:
        return 0.0
    slope = np.polyfit(f / f[-1], np.unwrap(np.angle(trace)), 1)[0] / f[-1]
    return float(-slope / (2 * np.pi) / (2 if ports == 1 else 1))
