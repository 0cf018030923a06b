"""A simulated analyzer and its bench, served on loopback."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, Self

from vna_acq.errors import InputError
from vna_acq.simulators.faults import Fault
from vna_acq.simulators.instrument import Instrument
from vna_acq.simulators.models import find_model
from vna_acq.simulators.physics import BenchDescription, SimulatedBench, load_bench
from vna_acq.simulators.servers import raw_socket, vxi11
from vna_acq.simulators.servers.listener import Listener

BenchSource = str | os.PathLike[str] | BenchDescription | SimulatedBench | None


def _make_bench(source: BenchSource, seed: int | None) -> SimulatedBench:
    if seed is not None and seed < 0:
        raise InputError(f"The seed {seed} is negative; give 0 or more.")
    if isinstance(source, SimulatedBench):
        if seed is not None:
            raise InputError("A SimulatedBench has its seed already; leave `seed` out.")
        return source
    if isinstance(source, str | os.PathLike):
        source = load_bench(Path(source))
    return SimulatedBench(source, seed)


class Simulator:
    """A simulated analyzer that any VISA client can reach at `resource`.

    Use it as a context manager, or call `start` and `stop`. Whatever looks at or changes the
    simulator first lets it finish the commands that clients have already sent.
    """

    def __init__(
        self,
        model: str = "e8361c",
        *,
        protocol: str = "socket",
        port: int = 0,
        bench: BenchSource = None,
        seed: int | None = None,
        firmware: str | None = None,
        real_time: bool = False,
        options: Mapping[str, str] | None = None,
    ) -> None:
        if protocol not in ("socket", "vxi11"):
            raise InputError(f"There is no protocol {protocol!r}; choose socket or vxi11.")
        if not 0 <= port <= 65535:
            raise InputError(f"There is no port {port}; give 1 to 65535, or 0 for any free one.")
        found = find_model(model)
        self._vna = found.family(
            found, _make_bench(bench, seed), firmware, options or {}, real_time
        )
        self._on_socket = protocol == "socket"
        self._port = port
        self._listener: Listener | None = None

    def start(self) -> Self:
        """Listen. After a `stop` the port and the instrument's state are the same again."""
        if self._listener is None:
            serve = raw_socket.SocketSession if self._on_socket else vxi11.Vxi11Connection
            self._listener = Listener(self._port, self._vna.lock, partial(serve, self._vna))
            self._port = self._listener.port
        return self

    def stop(self) -> None:
        if self._listener is not None:
            with self._settled():
                listener, self._listener = self._listener, None
            listener.stop()

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *exception: object) -> None:
        self.stop()

    @contextmanager
    def _settled(self) -> Iterator[Instrument]:
        with self._vna.lock:
            if self._listener is not None:
                self._listener.settle()
            yield self._vna

    @property
    def resource(self) -> str:
        """The VISA resource string, for the pyvisa-py backend."""
        if not self._port:
            raise InputError("The simulator has no address yet; start it first.")
        return (raw_socket.RESOURCE if self._on_socket else vxi11.RESOURCE).format(port=self._port)

    @property
    def bench(self) -> SimulatedBench:
        """The bench behind the analyzer, which makes connections and tells the truth."""
        with self._settled() as vna:
            return vna.bench

    @property
    def remote(self) -> bool:
        """Whether remote traffic has locked the front panel of a VectorStar."""
        with self._settled() as vna:
            return vna.remote

    @property
    def errors(self) -> list[tuple[int, str]]:
        """The error queue as (code, text), left as it is."""
        with self._settled() as vna:
            return [(error.code, error.text) for error in vna.errors]

    @property
    def rejected(self) -> list[tuple[str, int, str]]:
        """Each refused command as (command, code, text), whether or not its error was read."""
        with self._settled() as vna:
            return list(vna.rejected)

    @property
    def log(self) -> list[str]:
        """The last 10,000 messages received."""
        with self._settled() as vna:
            return list(vna.log)

    @property
    def fired(self) -> list[Fault]:
        """The injected faults that have struck, once for each strike."""
        with self._settled() as vna:
            return list(vna.faults.fired)

    def snapshot(self) -> dict[str, Any]:
        """Every setting and calibration as plain data, to compare before and after."""
        with self._settled() as vna:
            return vna.snapshot()

    def inject(self, fault: Fault) -> None:
        with self._settled() as vna:
            vna.faults.add(fault)

    def front_panel(self, message: str) -> str:
        """Carry out SCPI commands behind the clients' backs; returns the reply, if any."""
        with self._settled() as vna:
            return (vna.front_panel(message) or b"").decode("latin-1").removesuffix("\n")
