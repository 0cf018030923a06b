"""The S-parameters of whatever can be connected: devices, standards and chains of them."""

from dataclasses import dataclass

import numpy as np

from vna_acq.errors import InputError
from vna_acq.inputs.text import excerpt
from vna_acq.simulators.physics import circuits, devices, touchstone
from vna_acq.simulators.physics.circuits import Complex, Real
from vna_acq.simulators.physics.description import BenchDescription
from vna_acq.simulators.physics.draws import Draws
from vna_acq.simulators.physics.items import Item
from vna_acq.simulators.physics.standards import Standards

# Stands for "any frequency", to check an item before a sweep is known.
_PROBE = np.array([1e9])


@dataclass(frozen=True)
class Chain:
    """An item between adapters, from left to right."""

    item: Item
    before: tuple[Item, ...] = ()
    after: tuple[Item, ...] = ()

    def adapters(self, side: int) -> tuple[Item, ...]:
        """Those on the left (0) or the right (1), as the analyzer's port there sees them."""
        if side == 0:
            return self.before
        return tuple(x.model_copy(update={"flipped": not x.flipped}) for x in reversed(self.after))

    def __str__(self) -> str:
        return " + ".join(map(str, (*self.before, self.item, *self.after)))


class Shelf:
    def __init__(self, description: BenchDescription, draws: Draws) -> None:
        self.devices = devices.built_in() | description.devices
        self.standards = Standards(description, draws)

    def ports(self, item: Item) -> int:
        """How many ports the item turns to the analyzer."""
        if item.kit is not None:
            return self.standards.ports(item)
        return int(self.item(item, _PROBE).shape[1])

    def parts(self, chain: Chain, f: Real, connection: str | None = None) -> list[Complex]:
        """`connection` names one mating, for what is different each time."""
        return [
            self.item(item, f, connection and f"{connection}/{place}")
            for place, item in enumerate((*chain.before, chain.item, *chain.after))
        ]

    def item(self, item: Item, f: Real, connection: str | None = None) -> Complex:
        if item.kit is None:
            s = self._device(item.name, f)
        else:
            s = self.standards.actual(item, f, connection)
        if item.ports is not None:
            s = self._terminated(item, item.ports, s, f)
        s = circuits.flip(s) if item.flipped else s
        in_front = [self.item(part, f) for part in item.behind]
        if in_front and (s.shape[1] > 2 or any(part.shape[1] != 2 for part in in_front)):
            raise InputError(f"{item} cannot be cascaded behind those parts; use two-ports.")
        return circuits.cascade(*in_front, s)

    def _model(self, name: str, within: tuple[str, ...] = ()) -> devices.Device:
        if name not in self.devices:
            raise InputError(
                f"The simulated bench has no device {excerpt(name)}; add it to the bench file, "
                f"or use one of {', '.join(self.devices)}."
            )
        if name in within:
            raise InputError(f"The device {excerpt(name)} is a part of itself; mend its parts.")
        return self.devices[name]

    def _device(self, name: str, f: Real, within: tuple[str, ...] = ()) -> Complex:
        model = self._model(name, within)
        if isinstance(model, devices.File) and f is _PROBE:
            return touchstone.read(model.file)[1][:1]
        if not isinstance(model, devices.Cascade):
            return model.s(f)
        parts = [self._device(part, f, (*within, name)) for part in model.parts]
        if any(part.shape[1] != 2 for part in parts[:-1]) or parts[-1].shape[1] > 2:
            raise InputError(
                f"The parts of {excerpt(name)} cannot be cascaded; "
                "use two-ports, and a one-port only as the last."
            )
        return circuits.cascade(
            *(circuits.flip(s) if n in model.flipped else s for n, s in enumerate(parts, 1))
        )

    def _terminated(self, item: Item, facing: tuple[int, ...], s: Complex, f: Real) -> Complex:
        own, given = range(1, s.shape[1] + 1), item.terminations or {}
        named = [*facing, *given]
        if not facing or len({*named}) < len(named) or not {*named} <= {*own}:
            raise InputError(
                f"{item} has ports 1 to {len(own)}; name each at most once, "
                "as facing the analyzer or as terminated."
            )
        loads = {
            port - 1: self.item(given.get(port, Item("termination")), f)
            for port in own
            if port not in facing
        }
        if any(load.shape[1] != 1 for load in loads.values()):
            raise InputError(f"A termination of {item} is not a one-port; use a load.")
        return circuits.seen_from(s, [port - 1 for port in facing], loads)
