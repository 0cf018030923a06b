"""A kit's standards as they are defined, and as they actually are on one bench."""

from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from vna_acq.errors import InputError
from vna_acq.kits.figures import Figure, Parameter, Uncertainty
from vna_acq.kits.schema import KitFile, StandardEntry, find_kit, is_built_in, read_kit
from vna_acq.simulators.physics import circuits, standard_data, standard_models
from vna_acq.simulators.physics.circuits import Complex, Real
from vna_acq.simulators.physics.description import BenchDescription
from vna_acq.simulators.physics.draws import Draws
from vna_acq.simulators.physics.items import Item


@lru_cache(maxsize=32)
def _built_in(name: str) -> tuple[KitFile, Path]:
    return _read(name)


def _read(name: str) -> tuple[KitFile, Path]:
    return read_kit(name), find_kit(name).parent


class Standards:
    """A standard's deviations follow from the seed, the kit's name and serial, and its own."""

    def __init__(self, description: BenchDescription, draws: Draws) -> None:
        self._bench, self._draws = description, draws
        self._users: dict[str, tuple[KitFile, Path]] = {}

    def kit(self, name: str) -> KitFile:
        return self._find(name)[0]

    def ports(self, item: Item) -> int:
        return self._entry(item, actual=True)[1].ports

    def nominal(self, item: Item, f: Real) -> Complex:
        kit, entry, folder = self._entry(item, actual=False)
        return _model(kit, entry, folder, f, _nominal_value, rough=False)

    def actual(self, item: Item, f: Real, connection: str | None) -> Complex:
        """Without a connection, what is new at each one has its nominal value."""
        kit, entry, folder = self._entry(item, actual=True)
        if self._bench.acts("standards"):
            cause = f"kit/{kit.name}/{kit.serial}/{entry.title}/{entry.serial}"
            s = _model(kit, entry, folder, f, partial(self._value, cause, connection), rough=True)
            if entry.file:
                s = s + standard_data.deviation(entry, folder, f, self._draws, cause)
            s = self._deviated(s, kit.uncertainty_of(entry), f, cause)
        else:
            s = _model(kit, entry, folder, f, _nominal_value, rough=False)
        if connection and entry.ports == 1 and self._bench.acts("reference_plane"):
            offset = self._bench.reference_plane.offset * self._draws.real(f"{connection}/plane")
            s = circuits.cascade(circuits.matched(circuits.air(f, float(offset))), s)
        return s

    def _find(self, name: str) -> tuple[KitFile, Path]:
        if name not in self._users:
            self._users[name] = _built_in(name) if is_built_in(name) else _read(name)
        return self._users[name]

    def _entry(self, item: Item, actual: bool) -> tuple[KitFile, StandardEntry, Path]:
        if item.kit is None:
            raise InputError(f"{item} is no standard of a kit; name its kit.")
        kit, folder = self._find(item.kit)
        if actual and kit.name in self._bench.actual_kits:
            kit, folder = self._find(self._bench.actual_kits[kit.name])
        return kit, kit.standard(item.name, item.sex), folder

    def _value(
        self,
        cause: str,
        connection: str | None,
        name: str,
        parameter: Parameter[Any] | None,
        afresh: bool,
    ) -> float:
        value = _nominal_value(name, parameter, afresh)
        if parameter is None or (afresh and connection is None):
            return value
        draw = self._draws.real(f"{connection if afresh else cause}/{name}", parameter.shape)
        return value + parameter.standard * float(draw)

    def _deviated(self, s: Complex, stated: Uncertainty, f: Real, cause: str) -> Complex:
        def drawn(name: str) -> Any:
            figure = getattr(stated, name)
            return figure and _size(figure, f) * self._draws.real(f"{cause}/{name}", figure.shape)

        magnitude, phase, delay = (
            0.0 if (value := drawn(name)) is None else value
            for name in ("magnitude", "phase", "delay")
        )
        ports = s.shape[1]
        passes = 2 if ports == 1 else 1
        factor = (1 + magnitude) * np.exp(1j * (phase - passes * 2 * np.pi * f * delay))
        s = s * (circuits.one_port(factor) if ports == 1 else circuits.matrix(1, factor, factor, 1))
        if reflection := stated.reflection:
            for port in range(ports):
                draw = self._draws.complex(f"{cause}/reflection {port}", reflection.shape)
                s[:, port, port] += _size(reflection, f) * draw
        return s


def _size(figure: Figure[float], f: Real) -> Real:
    # A standard does not vanish where its data sheet ends.
    return figure.standard(np.minimum(f, figure.stop))


def _nominal_value(name: str, parameter: Parameter[Any] | None, afresh: bool) -> float:
    return 0.0 if parameter is None else float(parameter.value)


def _model(
    kit: KitFile,
    entry: StandardEntry,
    folder: Path,
    f: Real,
    pick: standard_models.Pick,
    rough: bool,
) -> Complex:
    if entry.file:
        return standard_data.values(entry, folder, f, kit.z0)
    if entry.coaxial:
        return standard_models.coaxial(entry.coaxial, entry.ports, f, kit.z0, pick)
    if entry.estimate:
        return standard_models.estimated(entry.estimate, entry.kind, f, kit.z0, pick, rough)
    return standard_models.polynomial(entry, f, kit.z0)
