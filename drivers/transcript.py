"""Record an exchange with an analyzer, and play it back in place of the analyzer.

A transcript is JSON lines: a header, then one event a line. Bytes are stored as text where they
are printable and as base64 where they are not.
"""

import base64
import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TextIO

from vna_acq.drivers.transport import Fault, Silence, Transport, Unreachable
from vna_acq.errors import InputError, InstrumentError

FORMAT, VERSION = "vna-acq transcript", 1
_FAULTS = {"silence": Silence, "unreachable": Unreachable, "fault": Fault}

Event = dict[str, Any]


class ReplayMismatch(InstrumentError):
    """The driver no longer says what it said when the transcript was made."""


class Recorder:
    """A transport that writes down all that passes through another."""

    def __init__(self, transport: Transport, path: Path) -> None:
        self._transport = transport
        try:
            self._file: TextIO = path.open("x", encoding="utf-8", newline="\n", buffering=1)
        except FileExistsError:
            raise InputError(f"The transcript {path} exists already; name a new file.") from None
        except OSError as error:
            raise InputError(f"Cannot write the transcript {path}: {error.strerror}.") from error
        self._record({"format": FORMAT, "version": VERSION})

    def open(self) -> None:
        self._record({"open": True})
        with self._faults("open"):
            self._transport.open()

    def send(self, message: bytes) -> None:
        self._record(_event("send", message))
        with self._faults("send"):
            self._transport.send(message)

    def receive(self, count: int | None, timeout_s: float) -> bytes:
        with self._faults("receive"):
            reply = self._transport.receive(count, timeout_s)
        self._record(_event("receive", reply))
        return reply

    def clock(self) -> float:
        now = round(self._transport.clock(), 6)
        self._record({"clock": now})
        return now

    def pause(self, seconds: float) -> None:
        self._transport.pause(seconds)

    def close(self, *, orderly: bool) -> None:
        with suppress(OSError):
            self._file.close()
        self._transport.close(orderly=orderly)

    @contextmanager
    def _faults(self, during: str) -> Iterator[None]:
        try:
            yield
        except Fault as fault:
            kind = next(name for name, kind in _FAULTS.items() if isinstance(fault, kind))
            self._record({"fault": kind, "during": during, "message": str(fault)})
            raise

    def _record(self, event: Event) -> None:
        # A full disk must not keep the driver from restoring the analyzer.
        with suppress(OSError):
            self._file.write(json.dumps(event) + "\n")


class Replay:
    """A transport that expects exactly the recorded messages, and all of them."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._events = _load(path)
        self._next = 1
        self._failed = False

    def open(self) -> None:
        self._take("open", "a new connection")
        self._raise_recorded_fault("open")

    def send(self, message: bytes) -> None:
        if self._bytes("send", repr(message[:80])) != message:
            self._next -= 1
            raise self._mismatch(repr(message[:80]))
        self._raise_recorded_fault("send")

    def receive(self, count: int | None, timeout_s: float) -> bytes:
        self._raise_recorded_fault("receive")
        return self._bytes("receive", "a read")

    def clock(self) -> float:
        return float(self._take("clock", "a look at the clock"))

    def pause(self, seconds: float) -> None:
        """A replay runs on the recorded clock."""

    def close(self, *, orderly: bool) -> None:
        if orderly and not self._failed and self._peek():
            raise self._mismatch("the end")

    def _peek(self) -> Event:
        return self._events[self._next] if self._next < len(self._events) else {}

    def _take(self, key: str, actual: str) -> Any:
        event = self._peek()
        if key not in event:
            raise self._mismatch(actual)
        self._next += 1
        return event[key]

    def _bytes(self, key: str, actual: str) -> bytes:
        encoded = self._peek().get("base64")
        text = str(self._take(key, actual))
        return base64.b64decode(text) if encoded else text.encode("utf-8")

    def _raise_recorded_fault(self, during: str) -> None:
        event = self._peek()
        if event.get("during") == during:
            raise _FAULTS.get(event.get("fault", ""), Fault)(self._take("message", "a fault"))

    def _mismatch(self, actual: str) -> ReplayMismatch:
        self._failed = True
        expected = json.dumps(self._peek())[:120] if self._peek() else "nothing more"
        return ReplayMismatch(
            f"Line {self._next + 1} of the transcript {self._path} has {expected}, but the driver "
            f"came to {actual}; record it again if the change is meant."
        )


def _event(key: str, data: bytes) -> Event:
    if data.isascii() and data.decode("ascii").rstrip("\r\n").isprintable():
        return {key: data.decode("ascii")}
    return {key: base64.b64encode(data).decode("ascii"), "base64": True}


def _load(path: Path) -> list[Event]:
    try:
        events = [json.loads(line) for line in path.read_text(encoding="utf-8").splitlines()]
    except OSError as error:
        raise InputError(f"Cannot read the transcript {path}: {error.strerror}.") from error
    except ValueError:
        events = []
    if not (
        events and all(isinstance(e, dict) for e in events) and events[0].get("format") == FORMAT
    ):
        raise InputError(f"{path} is not a whole transcript; record one with --transcript.")
    if events[0].get("version") != VERSION:
        raise InputError(
            f"The transcript {path} has version {events[0].get('version')}, and this vna-acq reads "
            f"version {VERSION}; upgrade vna-acq."
        )
    return events
