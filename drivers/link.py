"""SCPI exchanges that are either right or raise: never a stale, shifted or garbled reply.

SCPI has no checksum and no sequence number. So whatever is kept is read twice, every operation
ends by reading the error queue, whose reply looks like no other, and after any fault the
connection is made afresh.
"""

import logging
import math
import re
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TypeVar

import numpy as np

from vna_acq.drivers.records import Identity, Progress, Reals
from vna_acq.drivers.transport import Fault, Silence, Transport, Unreachable, transfer_s
from vna_acq.errors import InputError, InstrumentError

T = TypeVar("T")

ATTEMPTS = 3
# For an analyzer that takes the connection but does not answer well yet: a minute by default.
_RECONNECTIONS = 8
_NO_ERROR = re.compile(r'[+-]?0\s*,\s*".*"|no error', re.IGNORECASE)
_LONGEST_QUEUE = 128
_LARGEST_BLOCK = 1 << 26
# Beyond any frequency or wave ratio, and below SCPI's 9.91e37 for "not a number".
_ABSURD = 1e15
_log = logging.getLogger(__name__)


class LinkLost(InstrumentError):
    """The analyzer could not be reached again."""


class Link:
    """One conversation with one analyzer."""

    def __init__(self, transport: Transport, resource: str, timeout_s: float) -> None:
        self._transport = transport
        self.resource, self.timeout_s = resource, timeout_s
        #: A sentence for each fault that was recovered from.
        self.notes: list[str] = []
        #: A last command, which is not followed by a look at the error queue.
        self.farewell = ""
        self._lock = threading.RLock()
        self._idn = ""
        self._in_step = False
        self._closed = False
        self._busy_s = 0.0

    def open(self) -> Identity:
        """Connect, and empty the error queue of what others left there."""
        self._connect()
        maker, model, serial, firmware, *_ = (field.strip() for field in self._idn.split(","))
        return Identity(maker, model, serial, firmware)

    def close(self) -> None:
        if self._closed:
            return
        self._closed = True
        try:
            if self._in_step and self.farewell:
                with suppress(Fault):
                    self.write(self.farewell)
        finally:
            self._transport.close(orderly=self._in_step)

    def abandon(self) -> None:
        self._in_step = False
        self.close()

    def persist(self, doing: str, action: Callable[[], T]) -> T:
        """Run a repeatable action until it ends with an empty error queue, or give up clearly."""
        with self._lock:
            return self._persist(doing, action)

    def _persist(self, doing: str, action: Callable[[], T]) -> T:
        if self._closed:
            raise InputError("The analyzer has been closed; connect again.")
        if not self._in_step:  # the last action was interrupted
            self._connect()
        causes: list[str] = []
        for _ in range(ATTEMPTS):
            self._in_step = False
            try:
                if earlier := self.errors():
                    self.note(f"Before {doing}, the analyzer reported {'; '.join(earlier)}.")
                result = action()
                self.check()
            except Fault as fault:
                queued = self._connect(f"While {doing}, {fault}")
                causes.append(f"{fault} (it reported {queued[0]})" if queued else str(fault))
                continue
            self._in_step = True
            for cause in dict.fromkeys(causes):
                self.note(f"While {doing}, {cause}; that was done again.")
            return result
        raise InstrumentError(
            f"While {doing}, {'; then '.join(dict.fromkeys(causes))}. {ATTEMPTS} tries failed; "
            f"check the analyzer at {self.resource} and its link, then resume."
        )

    def note(self, sentence: str) -> None:
        _log.info(sentence)
        self.notes.append(sentence)

    def write(self, *commands: str) -> None:
        for command in commands:
            self._transport.send(_encoded(command) + b"\n")

    def write_block(self, command: str, payload: bytes) -> None:
        size = str(len(payload))
        self._transport.send(_encoded(f"{command}#{len(size)}{size}") + payload + b"\n")

    def query(self, command: str) -> str:
        """One unverified reply: for comparing with a known value, or where asking changes it."""
        self.write(command)
        return _text(command, self._receive(command, None))

    def ask(self, command: str) -> str:
        """A reply that came twice alike."""
        return _agreed(command, self.query(command), self.query(command))

    def number(self, command: str) -> float:
        reply = self.ask(command)
        try:
            value = float(reply)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise Fault(
                f"the reply to {_short(command)} was garbled: {reply[:40]!r} is not a number"
            )
        return value

    def integer(self, command: str) -> int:
        return round(self.number(command))

    def query_all(self, commands: Sequence[str]) -> list[str]:
        """Several unverified replies for one exchange."""
        replies = self.query(_joined(commands)).split(";")
        if len(replies) != len(commands):
            raise Fault(f"the reply to {commands[0]} and the queries after it was garbled")
        return replies

    def ask_all(self, commands: Sequence[str]) -> list[str]:
        return _agreed(commands[0], self.query_all(commands), self.query_all(commands))

    def probe(self, command: str) -> str | None:
        """The reply to a query that this analyzer may reject, or None if it does."""
        if not (start := self._start_of_reply(command)):
            return None
        return _agreed(
            command, _text(command, start + self._receive(command, None)), self.query(command)
        )

    def probe_block(self, command: str) -> bytes | None:
        if not (start := self._start_of_reply(command)):
            return None
        return _agreed(command, self._read_block(command, start), self._block(command))

    def accepts(self, command: str) -> bool:
        """Send a command that this analyzer may reject."""
        self.check()
        self.write(command)
        return not self.errors()

    def block(self, command: str) -> bytes:
        """The payload of a definite-length block that came twice alike."""
        return _agreed(command, self._block(command), self._block(command))

    def reals(self, command: str, count: int | None = None, bits: int = 64) -> Reals:
        """A block of little-endian reals."""
        payload = self.block(command)
        if len(payload) % (bits // 8):
            raise Fault(f"the reply to {_short(command)} was garbled: it is no block of reals")
        return checked(command, np.frombuffer(payload, f"<f{bits // 8}").astype(np.float64), count)

    def errors(self) -> list[str]:
        """Empty the error queue."""
        entries: list[str] = []
        for _ in range(_LONGEST_QUEUE):
            entry = self.query("SYST:ERR?")
            if _NO_ERROR.fullmatch(entry):
                return list(dict.fromkeys(entries))
            entries.append(repr(entry[:120]))
        raise Fault(f"the analyzer's error queue does not empty: {entries[-1]}")

    def check(self) -> None:
        if entries := self.errors():
            raise Fault(f"the analyzer reported {'; '.join(entries[:3])}")

    def poll(self, done: Callable[[], bool], expected_s: float, progress: Progress | None) -> None:
        """Wait for a sweep on an analyzer that answers meanwhile."""
        start = self._transport.clock()
        while not done():
            elapsed = self._watch(start, expected_s, expected_s, progress)
            # Look often near the expected end, and never overshoot by much of the sweep.
            interval = min(abs(expected_s - elapsed) / 4, elapsed / 50, 0.1)
            self._transport.pause(max(interval, 0.002))

    def complete(
        self, command: str, expected_s: float, progress: Progress | None, longest_s: float = 0.0
    ) -> None:
        """Run a command that blocks the analyzer's parser, and wait for its end."""
        start, longest_s = self._transport.clock(), max(longest_s, expected_s)
        self._busy_s = 2 * longest_s
        self.write(f"{command};*OPC?")
        while True:
            try:
                reply = self._transport.receive(1, min(0.1, self.timeout_s))
                break
            except Silence:
                self._busy_s = 2 * longest_s - self._watch(start, expected_s, longest_s, progress)
        self._busy_s = 0.0
        if (
            reply == b"\n"
            or _text(command, reply + self._receive(command, None)).lstrip("+") != "1"
        ):
            raise Fault(f"the reply to {command};*OPC? was garbled")

    def _watch(
        self, start: float, expected_s: float, longest_s: float, progress: Progress | None
    ) -> float:
        elapsed = self._transport.clock() - start
        if elapsed > 2 * longest_s + self.timeout_s:
            self._busy_s = 0.0
            raise Fault(
                f"the sweep did not end within {elapsed:.3g} s ({expected_s:.3g} s was expected)"
            )
        if progress:
            progress(min(elapsed / max(expected_s, 1e-3), 0.99))
        return elapsed

    def _start_of_reply(self, command: str) -> bytes:
        """The first byte of the reply, or nothing if the query is rejected.

        A rejected query gets no reply, so one that can neither fail nor block goes in front.
        """
        self.check()
        self.write(_joined(["*STB?", command]))
        try:
            head = self._receive(command, 2)
        except Silence:
            if not self._connect():  # it may discard the whole line, but must say why
                raise
            self._in_step = False
            return b""
        while re.fullmatch(rb"\+?\d{1,3};?", head):
            head += self._receive(command, 1)
        if re.fullmatch(rb"\+?\d{1,3};[^\n]", head):
            return head[-1:]
        if not re.fullmatch(rb"\+?\d{1,3};?\n", head) or not self.errors():
            raise Fault(f"the reply to {_short(command)} was garbled")
        return b""

    def _block(self, command: str) -> bytes:
        self.write(command)
        return self._read_block(command)

    def _read_block(self, command: str, start: bytes = b"") -> bytes:
        header = start + self._receive(command, 2 - len(start))
        digits = self._receive(command, int(header[1:])) if re.match(rb"#[1-9]", header) else b""
        if not digits.isdigit() or int(digits) > _LARGEST_BLOCK:
            raise Fault(f"the reply to {_short(command)} was garbled: it has no valid block header")
        payload = self._receive(command, int(digits) + 1)
        if not payload.endswith(b"\n"):
            raise Fault(
                f"the reply to {_short(command)} was garbled: its length is not as announced"
            )
        return payload[:-1]

    def _receive(self, command: str, count: int | None) -> bytes:
        try:
            return self._transport.receive(count, self.timeout_s + transfer_s(count or 0))
        except Silence as error:
            cause = f"was late or cut short (timeout {self.timeout_s:g} s)"
            raise Silence(f"the reply to {_short(command)} {cause}") from error

    def _connect(self, after: str = "") -> list[str]:
        """Start from a fresh connection; returns what was in the error queue."""
        for attempt in range(_RECONNECTIONS if self._idn else ATTEMPTS):
            if attempt:
                self._transport.pause((attempt - 1) * self.timeout_s / 5)
            try:
                self._greet()
                queued = self.errors()
            except Fault as fault:
                failure = fault
                # A wrong address will not get better, nor soon an analyzer that is switched off.
                if isinstance(fault, Unreachable) and (not self._idn or attempt + 1 >= ATTEMPTS):
                    break
            else:
                self._in_step = True
                return queued
        if not self._idn:
            raise InstrumentError(
                f"Cannot reach an analyzer at {self.resource}: {failure}. Check the address, the "
                "cable, and that its remote interface is enabled."
            )
        raise LinkLost(
            f"{after or 'The link was lost'}, and {self.resource} could not be reached again: "
            f"{failure}. Check the cable, restart the analyzer if it is stuck, then resume."
        )

    def _greet(self) -> None:
        self._transport.open()
        self.write("*IDN?")
        # A socket has no device clear, so a sweep that blocks the parser must end first.
        patience, self._busy_s = self.timeout_s + max(self._busy_s, 0.0), 0.0
        line = self._transport.receive(None, patience)
        if line.count(b",") < 3 and b"accepted" in line:
            self._receive("*IDN?", None)  # a greeting on a line of its own
        idn = self.ask("*IDN?")  # a greeting may be glued to the first reply
        if idn.count(",") < 3:
            raise Fault(f"the reply to *IDN? is not an identity: {idn[:60]!r}")
        if self._idn and idn != self._idn:
            raise LinkLost(
                f"{self.resource} now answers as {idn!r}, not {self._idn!r}; check the address."
            )
        self._idn = idn


def checked(command: str, values: Reals, count: int | None) -> Reals:
    if count is not None and values.size != count:
        raise Fault(f"the reply to {_short(command)} has {values.size} numbers, not {count}")
    if not -_ABSURD < values.min(initial=0.0) <= values.max(initial=0.0) < _ABSURD:
        raise Fault(f"the reply to {_short(command)} was garbled: it holds absurd values")
    return values


def one_line(command: str) -> str:
    """Refuse text that would end one message and begin another."""
    if not (command.isascii() and command.isprintable()):
        raise InputError(f"A SCPI command must be one line of printable ASCII, not {command!r}.")
    return command


def _short(command: str) -> str:
    """The first query of a joined message, for a sentence."""
    return next((part for part in command.split(";") if "?" in part), command)


def _joined(commands: Sequence[str]) -> str:
    """One message in which each command starts from the root."""
    return ";".join(f":{c}" if re.match(r"\w+:", c) else c for c in commands)


def _encoded(command: str) -> bytes:
    return one_line(command).encode("ascii")


def _text(command: str, reply: bytes) -> str:
    """Outside quotes a reply is plain ASCII; this also catches damage that comes twice alike."""
    text = reply.decode("latin-1").strip()
    bare = re.sub(r'"[^"]*"', "", text)
    if not (bare.isascii() and bare.isprintable()):
        raise Fault(f"the reply to {_short(command)} was garbled: {text[:40]!r}")
    return text


def _agreed(command: str, first: T, second: T) -> T:
    if first != second:
        raise Fault(f"the reply to {_short(command)} was garbled: two readings of it differ")
    return first
