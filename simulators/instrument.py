"""What both families share: the parser, the error queue, the status registers and faults."""

import dataclasses
import hashlib
import logging
import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from vna_acq.errors import InputError
from vna_acq.simulators.channel import Channel, Run
from vna_acq.simulators.faults import ON_SWEEP, Faults
from vna_acq.simulators.options import Option, choose
from vna_acq.simulators.physics import SimulatedBench
from vna_acq.simulators.scpi import syntax
from vna_acq.simulators.scpi.call import Call, Client, Interrupted
from vna_acq.simulators.scpi.commands import Command, CommandTree, Reply
from vna_acq.simulators.scpi.errors import Refusal
from vna_acq.simulators.sweeper import Sweeper

QUEUE_LENGTH = 100
LOG_LENGTH = 10_000
SERIAL = "SIM00001"

_logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Model:
    family: type["Instrument"]
    name: str
    top_hz: float
    firmware: str


@dataclass
class Status:
    """The IEEE 488.2 registers."""

    events: int = 128  # power on
    event_enable: int = 0
    request_enable: int = 0
    completion_armed: bool = False


class _FrontPanel:
    """A client that waits for nothing."""

    def pause(self, seconds: float) -> None:
        raise Interrupted

    def control_port(self) -> int:
        return 0

    def has_reply(self) -> bool:
        return False


class Instrument(ABC):
    """A simulated analyzer. Hold `lock` while using it."""

    OPTIONS: ClassVar[Mapping[str, Option]]
    COMMANDS: ClassVar[CommandTree]
    # Whether a command in progress holds up every other client too.
    SERIAL_PARSER: ClassVar[bool]
    # Whether a header that is unknown under the current path is tried from the root.
    RETRIES_FROM_ROOT: ClassVar[bool]

    ranges: Mapping[str, tuple[float, float]]
    knows_min_max: bool
    state: Any

    def __init__(
        self,
        model: Model,
        bench: SimulatedBench,
        firmware: str | None,
        options: Mapping[str, str],
        real_time: bool,
    ) -> None:
        self.model = model
        self.bench = bench
        self.firmware = firmware or model.firmware
        self.options = choose(self.OPTIONS, options)
        self.lock = threading.Condition()
        self.sweeper = Sweeper(self, bench, real_time)
        self.faults = Faults()
        self.status = Status()
        self.errors: deque[Refusal] = deque()
        self.rejected: deque[tuple[str, int, str]] = deque(maxlen=LOG_LENGTH)
        self.log: deque[str] = deque(maxlen=LOG_LENGTH)
        self.extra_kits: list[str] = []
        self.remote = False
        self.executing = 0
        self._message = ""
        self.power_on()

    @abstractmethod
    def power_on(self) -> None:
        """Set `ranges`, `knows_min_max` and the first `state`."""

    @abstractmethod
    def reset(self) -> None: ...

    @abstractmethod
    def identity(self) -> str: ...

    @abstractmethod
    def channels(self) -> Sequence[Channel]: ...

    @abstractmethod
    def channel(self, call: Call) -> Channel:
        """The channel that a command names."""

    @abstractmethod
    def triggers_itself(self) -> bool: ...

    @abstractmethod
    def real(self, value: float) -> str: ...

    @abstractmethod
    def integer(self, value: int) -> str: ...

    @abstractmethod
    def operations_pending(self) -> bool:
        """Whether `*OPC?` has anything to wait for."""

    @abstractmethod
    def check_correction(self, channel: Channel) -> None:
        """Keep or drop the correction after a change of stimulus."""

    def source_is_on(self) -> bool:
        return True

    def after_sweep(self, channel: Channel) -> None:  # noqa: B027
        """A triggered sweep has ended."""

    def greeting(self, moment: str) -> bytes:
        """What a raw socket sends unasked, on "connect" or before the "first-reply"."""
        return b""

    def bounded(self, value: float, low: float, high: float) -> float:
        return min(max(value, low), high)

    def retune(self, channel: Channel) -> None:
        """Follow a change of stimulus."""
        self.sweeper.restart(channel)
        channel.corrected = None
        self.check_correction(channel)

    def start_sweep(self, channel: Channel, sweeps: int = 1) -> Run:
        endless = bool(self.faults.strike(ON_SWEEP, self._message))
        return self.sweeper.start(channel, sweeps, endless)

    def refuse(self, refusal: Refusal, command: str) -> None:
        self.rejected.append((command, refusal.code, refusal.text))
        self.queue_error(refusal)

    def queue_error(self, refusal: Refusal) -> None:
        self.status.events |= refusal.event_bit
        if len(self.errors) < QUEUE_LENGTH:
            self.errors.append(refusal)
        else:
            self.errors[-1] = Refusal(-350)

    def read_events(self) -> int:
        """The standard event register. Looking at it counts as polling for a sweep."""
        if self.status.completion_armed:
            self.sweeper.advance(hurry=self.operations_pending())
            if not self.operations_pending():
                self.status.events |= 1
                self.status.completion_armed = False
        return self.status.events

    def status_byte(self, has_reply: bool) -> int:
        summary = bool(self.read_events() & self.status.event_enable)
        byte = 4 * bool(self.errors) + 16 * has_reply + 32 * summary
        return byte + 64 * bool(byte & self.status.request_enable)

    def execute(self, message: bytes, client: Client) -> bytes | None:
        """Carry out one message; the replies are joined, and end in LF."""
        replies: list[bytes] = []
        path: list[str] = []
        for command in filter(bytes.strip, syntax.split(message, b";")):
            self._message = summary(message)
            try:
                reply = self._carry_out(command, path, client)
            except Refusal as refusal:
                self.refuse(refusal, summary(command))
                if self.options["after_error"] == "discard" and -200 < refusal.code <= -100:
                    break
                reply = self.failed_reply(command)
            if isinstance(reply, str):
                reply = reply.encode("ascii", errors="replace")
            if reply is not None:
                replies.append(reply)
        return b";".join(replies) + b"\n" if replies else None

    def failed_reply(self, command: bytes) -> Reply:
        return None

    def _carry_out(self, command: bytes, path: list[str], client: Client) -> Reply:
        header, arguments = syntax.parse(command)
        query = header.endswith("?")
        found, suffixes = self._resolve(header.removesuffix("?"), query, path)
        try:
            self.sweeper.advance()
            return self.dispatch(found, Call(arguments, suffixes, client, query))
        except InputError as error:
            raise Refusal(-200, " ".join(str(error).split())) from error
        except (Refusal, Interrupted):
            raise
        except Exception as error:
            # A defect of the simulator must reach the client as an error, not as a dead link.
            _logger.exception("The simulator failed on %s", summary(command))
            raise Refusal(-310, f"the simulator failed with {error!r}") from error

    def _resolve(
        self, header: str, query: bool, path: list[str]
    ) -> tuple[Command[Any], dict[str, int | None]]:
        """Look a header up under the current path, and move the path there."""
        words = header.removeprefix(":").split(":")
        candidates = [words] if header[0] in ":*" else [path + words]
        if self.RETRIES_FROM_ROOT:
            candidates.append(words)
        for candidate in candidates:
            if found := self.COMMANDS.find(self, candidate, query):
                if header[0] != "*":
                    path[:] = candidate[:-1]
                return found
        raise Refusal(-113)

    def dispatch(self, command: Command[Any], call: Call) -> Reply:
        return command(self, call)

    def front_panel(self, message: str) -> bytes | None:
        """Carry out commands as a person at the instrument would: no trace on the link's side."""
        kept = self.errors, self.rejected, self.status.events, self.remote
        self.errors, self.rejected = deque(), deque()
        try:
            reply = self.execute(message.encode("utf-8"), _FrontPanel())
            refused = list(self.rejected)
        except Interrupted:
            raise InputError(f"{message!r} would wait; send it over the link.") from None
        finally:
            self.errors, self.rejected, self.status.events, self.remote = kept
        if refused:
            command, _, text = refused[0]
            raise InputError(f"The instrument refuses {command!r} ({text}); correct the command.")
        return reply

    def meddle(self) -> None:
        """The front-panel fault when no command is named: every channel loses half its points."""
        for channel in self.channels():
            stimulus = channel.stimulus
            stimulus.points = stimulus.points // 2 if stimulus.points > 3 else stimulus.points + 1
            if stimulus.segmented:
                stimulus.spacing = "LIN"
            self.retune(channel)

    def snapshot(self) -> dict[str, Any]:
        self.sweeper.advance()
        return dict(describe(self.state))


def summary(message: bytes) -> str:
    """A message as text, without the bulk of a long array."""
    return message[:2000].decode("utf-8", errors="replace").strip()


def describe(value: Any) -> Any:
    """Settings as plain data that compares with ==. Arrays are replaced by a digest."""
    if dataclasses.is_dataclass(value):
        fields = [field.name for field in dataclasses.fields(value) if field.compare]
        return {name: describe(getattr(value, name)) for name in fields}
    if isinstance(value, Mapping):
        return {key: describe(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [describe(item) for item in value]
    if isinstance(value, np.ndarray):
        return f"{len(value)} values, {hashlib.sha256(value.tobytes()).hexdigest()[:16]}"
    return value
