"""A seeded two-port bench on a virtual clock."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import takewhile, zip_longest
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from vna_acq.errors import InputError
from vna_acq.kits.schema import KitFile
from vna_acq.simulators.physics import circuits, devices, disturbances, testset
from vna_acq.simulators.physics.circuits import Complex, Real
from vna_acq.simulators.physics.description import BenchDescription
from vna_acq.simulators.physics.draws import Draws
from vna_acq.simulators.physics.influences import at
from vna_acq.simulators.physics.items import Item, as_item
from vna_acq.simulators.physics.receivers import RawSweep, Receivers
from vna_acq.simulators.physics.recorded import BARE, Player
from vna_acq.simulators.physics.shelf import Chain, Shelf

PORTS = (1, 2)
Items = Sequence[Item | str]


@dataclass(frozen=True)
class _Connection:
    chain: Chain
    ports: tuple[int, ...]
    number: int
    #: For each of the ports, from the port inwards: the connection in which each joint was made.
    joints: tuple[tuple[int, ...], ...]

    def adapters(self, port: int) -> tuple[Item, ...]:
        return self.chain.adapters(self.ports.index(port))


@dataclass
class _Grid:
    """What has been worked out on the latest grid. Each slot keeps only its latest state."""

    f: Real
    boxes: list[Complex]
    switches: tuple[Complex, Complex]
    slots: dict[str, tuple[object, Complex]] = field(default_factory=dict)

    def kept(self, slot: str, state: object, make: Callable[[], Complex]) -> Complex:
        if slot not in self.slots or self.slots[slot][0] != state:
            self.slots[slot] = state, make()
        return self.slots[slot][1]


class SimulatedBench:
    """Two test ports, the things to connect to them, and the truth about both.

    From the receivers, each port has its error box, drift, cable, connector and the item.
    """

    def __init__(self, description: BenchDescription | None = None, seed: int | None = None):
        self.description = description or BenchDescription()
        self.seed = self.description.seed if seed is None else seed
        self._draws = Draws(self.seed, self.description.draws)
        self._shelf = Shelf(self.description, self._draws)
        self._receivers = Receivers(self.description, self._draws)
        self._player = self.description.recorded and Player(self.description.recorded)
        self._on: dict[int, _Connection] = {}
        self._connections = 0
        self._bends = dict.fromkeys(PORTS, 0)
        self._time = 0.0
        self._room = self.description.temperature.start
        self._wiener = self._draws.generator("drift")
        self._drift = np.zeros((2, disturbances.state_size(self.description.drift)))
        self._grid: _Grid | None = None

    @property
    def devices(self) -> list[str]:
        return list(self._shelf.devices)

    @property
    def recorded(self) -> bool:
        return self._player is not None

    @property
    def connected(self) -> dict[int, str]:
        return {port: str(self._on[port].chain) if port in self._on else BARE for port in PORTS}

    @property
    def time(self) -> float:
        """Seconds on the virtual clock."""
        return self._time

    @property
    def temperature(self) -> float:
        """Degrees Celsius."""
        room = self.description.temperature
        return self._room + room.swing * math.sin(2 * math.pi * self._time / room.period)

    def kit(self, name: str) -> KitFile:
        """A built-in kit by its name, or a user's by its path."""
        return self._shelf.standards.kit(name)

    def connect(
        self, item: Item | str, ports: Sequence[int] = (1,), before: Items = (), after: Items = ()
    ) -> None:
        """Take off what is on these ports and connect an item, through adapters if any.

        A one-port given both ports goes on each of them, at the second through `after`.
        An adapter that is already in its place stays mated to the port.
        """
        chain, ports = _chain(item, before, after), _checked(ports)
        if self._player:
            self._player.find(chain.item.name, ports)
            placed = {ports: chain}
        else:
            placed = self._place(chain, ports)
        self._connections += 1
        made: dict[int, _Connection] = {}
        for where, what in placed.items():
            joints = tuple(self._joints(p, what.adapters(side)) for side, p in enumerate(where))
            made |= dict.fromkeys(where, _Connection(what, where, self._connections, joints))
        self.disconnect(ports)
        self._on |= made

    def disconnect(self, ports: Sequence[int] = PORTS) -> None:
        """Leave these ports bare. A two-port comes off at both ends."""
        ports = _checked(ports)
        self._on = {port: on for port, on in self._on.items() if not {*on.ports} & {*ports}}

    def bend(self, port: int) -> None:
        """Move a port's cable to a new position."""
        self._bends[_checked([port])[0]] += 1

    def wait(self, seconds: float) -> None:
        if not 0 <= seconds < math.inf:
            raise InputError(f"The bench cannot wait {seconds} s; give a time of zero or more.")
        self._time += seconds
        self._drift += math.sqrt(seconds / 3600) * self._wiener.standard_normal(self._drift.shape)

    def set_temperature(self, celsius: float) -> None:
        if not -100 < celsius < 200:
            raise InputError(f"{celsius} is no temperature for a bench; give degrees Celsius.")
        self._room = celsius

    @staticmethod
    def sweep_time(points: int, if_bandwidth: float, averages: int = 1) -> float:
        """A likely duration in seconds of a measurement in both directions."""
        return 2 * averages * (0.02 + points * (1 / if_bandwidth + 25e-6))

    def sweep(
        self, f: ArrayLike, if_bandwidth: float = 1e3, power: float = -10.0, averages: int = 1
    ) -> RawSweep:
        """Measure at this instant, with `power` in dBm. The clock does not move."""
        f = _frequencies(f)
        if not (if_bandwidth > 0 and averages >= 1):
            raise InputError("A sweep needs a positive IF bandwidth and at least one average.")
        if self._player:
            return self._play(self._player, f, power)
        grid = self._on_grid(f)
        first, second = (self._front(grid, port) for port in PORTS)
        s = circuits.cascade(first, self._between_cables(grid), circuits.flip(second))
        raw = testset.switched(s, *grid.switches)
        return self._receivers.measure(f, raw, grid.switches, if_bandwidth / averages, power)

    def truth(
        self, item: Item | str, f: ArrayLike, before: Items = (), after: Items = ()
    ) -> Complex:
        """The actual S-parameters, without what changes from one connection to the next."""
        chain = _chain(item, before, after)
        self._check_adapters(chain)
        return circuits.cascade(*self._shelf.parts(chain, _frequencies(f)))

    def nominal(self, item: Item, f: ArrayLike) -> Complex:
        """A standard as its kit defines it."""
        return self._shelf.standards.nominal(item, _frequencies(f))

    def scatter(
        self, influence: Literal["connector", "cable", "drift"], item: Item | str, f: ArrayLike
    ) -> Complex:
        """How an item seems to change for one standard deviation of each cause at its port 1.

        Axis 0 counts the independent causes, so their root sum of squares is the true scatter.
        For drift it is that of one hour.
        """
        f, disturbance = _frequencies(f), getattr(self.description, influence)
        s = self.truth(item, f)

        def disturbed(state: Real) -> Complex:
            return circuits.cascade(disturbances.two_port(f, disturbance, state), s)

        states = np.eye(disturbances.state_size(disturbance))
        return np.array([(disturbed(state) - disturbed(-state)) / 2 for state in states])

    def error_terms(self, f: ArrayLike) -> dict[str, Complex]:
        """The true twelve terms at this instant, cables and drift included."""
        grid = self._on_grid(_frequencies(f))
        fronts = [self._front(grid, port) for port in PORTS]
        return testset.twelve_terms(fronts, grid.switches, self._receivers.leakage(grid.f))

    def switch_terms(self, f: ArrayLike) -> tuple[Complex, Complex]:
        """The true forward (a2/b2) and reverse (a1/b1) terms."""
        forward, reverse = self._on_grid(_frequencies(f)).switches
        return forward.copy(), reverse.copy()

    def _check_adapters(self, chain: Chain) -> None:
        for adapter in (*chain.before, *chain.after):
            if self._shelf.ports(adapter) != 2:
                raise InputError(f"{adapter} is not a two-port, so it cannot be an adapter.")

    def _place(self, chain: Chain, ports: tuple[int, ...]) -> dict[tuple[int, ...], Chain]:
        self._check_adapters(chain)
        size = self._shelf.ports(chain.item)
        if size > 2:
            raise InputError(f"{chain.item} has {size} ports; say which face the analyzer.")
        if size == 2 and len(ports) == 1:
            raise InputError(f"{chain.item} is a two-port; connect it to both ports.")
        if size == 2:
            return {ports: chain}
        if chain.after and len(ports) == 1:
            raise InputError(f"{chain.item} is a one-port; put its adapters before it.")
        return {(port,): Chain(chain.item, chain.adapters(n)) for n, port in enumerate(ports)}

    def _joints(self, port: int, adapters: tuple[Item, ...]) -> tuple[int, ...]:
        kept: tuple[int, ...] = ()
        if old := self._on.get(port):
            same = takewhile(
                lambda x: x[0] == x[1], zip(adapters, old.adapters(port), strict=False)
            )
            kept = old.joints[old.ports.index(port)][: len(list(same))]
        return kept + (self._connections,) * (len(adapters) + 1 - len(kept))

    def _play(self, player: Player, f: Real, power: float) -> RawSweep:
        latest_first = sorted(self._on.values(), key=lambda on: -on.number)
        found = [player.find(on.chain.item.name, on.ports) for on in latest_first]
        raw, switch = player.play(list(dict.fromkeys(found)) or [player.find(BARE, ())], f)
        return self._receivers.waves(f, raw, switch[:, 1, 0], switch[:, 0, 1], power)

    def _on_grid(self, f: Real) -> _Grid:
        if self._grid is None or not np.array_equal(self._grid.f, f):
            boxes = [testset.error_box(f, port, self._draws) for port in PORTS]
            forward, reverse = (testset.switch_term(f, port, self._draws) for port in (2, 1))
            self._grid = _Grid(f, boxes, (forward, reverse))
        return self._grid

    def _front(self, grid: _Grid, port: int) -> Complex:
        """From a port's receivers to the end of its cable."""
        bench, f, parts = self.description, grid.f, [grid.boxes[port - 1]]
        warming = self.temperature - bench.temperature.start
        if bench.acts("temperature") and warming:
            room = bench.temperature
            tracking = -warming * room.magnitude_db, -warming * at(room.phase_deg, f)
            parts.append(circuits.matched(circuits.gain(tracking[0] / 2, tracking[1] / 2)))
        if bench.acts("drift"):
            parts.append(disturbances.two_port(f, bench.drift, self._drift[port - 1]))
        if bench.acts("cable"):
            cause = f"cable/{port}/{self._bends[port]}"
            parts.append(grid.kept(f"cable {port}", cause, lambda: self._drawn(f, "cable", cause)))
        return circuits.cascade(*parts)

    def _between_cables(self, grid: _Grid) -> Complex:
        ends = [
            grid.kept(f"port {port}", self._on.get(port), partial(self._mated, grid.f, port))
            for port in PORTS
            if port == 1 or port not in self._on or len(self._on[port].ports) == 1
        ]
        if len(ends) == 1:
            return ends[0]
        return circuits.matrix(ends[0][:, 0, 0], 0, 0, ends[1][:, 0, 0])

    def _mated(self, f: Real, port: int) -> Complex:
        """What is on a port, with its connectors; a two-port as the analyzer's ports see it."""
        if port not in self._on:
            return devices.bare_port(f)
        on = self._on[port]
        parts = self._shelf.parts(on.chain, f, f"connection/{on.number}/{port}")
        if self.description.acts("connector"):
            near, *far = (
                [self._drawn(f, "connector", f"connector/{p}/{n}/{k}") for k, n in enumerate(made)]
                for p, made in zip(on.ports, on.joints, strict=True)
            )
            joints = [*near, *(circuits.flip(joint) for side in far for joint in reversed(side))]
            parts = [x for pair in zip_longest(joints, parts) for x in pair if x is not None]
        s = circuits.cascade(*parts)
        return circuits.flip(s) if on.ports == (2, 1) else s

    def _drawn(self, f: Real, influence: str, cause: str) -> Complex:
        disturbance = getattr(self.description, influence)
        state = self._draws.reals(cause, disturbances.state_size(disturbance))
        return disturbances.two_port(f, disturbance, state)


def _chain(item: Item | str, before: Items, after: Items) -> Chain:
    return Chain(as_item(item), tuple(map(as_item, before)), tuple(map(as_item, after)))


def _checked(ports: Sequence[int]) -> tuple[int, ...]:
    if tuple(ports) not in ((1,), (2,), (1, 2), (2, 1)):
        raise InputError(f"The bench has no ports {list(ports)}; use 1, 2 or both.")
    return tuple(ports)


def _frequencies(f: ArrayLike) -> Real:
    grid = np.array(f, float, ndmin=1)
    if grid.ndim != 1 or not grid.size or not np.all((grid > 0) & np.isfinite(grid)):
        raise InputError("The bench needs a list of frequencies above 0 Hz.")
    return grid
