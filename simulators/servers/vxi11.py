"""The VXI-11 core channel on a fixed port, without a portmapper.

Procedure numbers, flags and error codes are those of the VXI-11 specification, revision 1.0;
the framing is ONC RPC over TCP (RFC 5531).
"""

import contextlib
import io
import itertools
import socket
import struct
from collections import deque
from collections.abc import Callable
from weakref import WeakKeyDictionary

from vna_acq.simulators.instrument import Instrument
from vna_acq.simulators.scpi.errors import Refusal
from vna_acq.simulators.servers.listener import DEADLINE_S, HOST, shut
from vna_acq.simulators.servers.session import Session

RESOURCE = f"TCPIP0::{HOST},{{port}}::inst0::INSTR"
CORE_PROGRAM = 0x0607AF
DEVICE_NAMES = (b"inst0", b"gpib0,16", b"hpib7,16")
LARGEST_WRITE = 1 << 20

WAIT_FOR_LOCK, END_FLAG, TERMINATOR_FLAG = 1, 8, 128
COUNT_REACHED, TERMINATOR_SEEN, END_SEEN = 1, 2, 4
NO_DEVICE, BAD_LINK, UNSUPPORTED, LOCKED, NOT_LOCKED, TIMEOUT = 3, 4, 8, 11, 12, 15
CREATE, WRITE, READ, STATUS, CLEAR, REMOTE, LOCAL, LOCK, UNLOCK, DESTROY = (
    10, 11, 12, 13, 15, 16, 17, 18, 19, 23,
)  # fmt: skip
_LAST_FRAGMENT = 1 << 31

_lock_holders: WeakKeyDictionary[Instrument, int] = WeakKeyDictionary()
_link_numbers = itertools.count(1)


def _words(*values: int) -> bytes:
    return struct.pack(f">{len(values)}I", *values)


def _opaque(data: bytes) -> bytes:
    return _words(len(data)) + data + bytes(-len(data) % 4)


class _Request(io.BytesIO):
    def words(self, count: int) -> tuple[int, ...]:
        return struct.unpack(f">{count}I", self.read(4 * count))

    def opaque(self) -> bytes:
        (size,) = self.words(1)
        return self.read(size + -size % 4)[:size]


class Link(Session):
    """Replies wait here until they are read, so the instrument can see what goes unread."""

    def __init__(self, vna: Instrument, hang_up: Callable[[], None]) -> None:
        super().__init__(vna)
        self.number = next(_link_numbers)
        self._hang_up = hang_up
        self._output: deque[io.BytesIO] = deque()
        self._complete = True

    def hang_up(self) -> None:
        self._hang_up()

    def has_reply(self) -> bool:
        return bool(self._output)

    def send(self, chunks: list[bytes], complete: bool) -> None:
        with self.vna.lock:
            if not self._cleared:
                self._output, self._complete = deque(map(io.BytesIO, chunks)), complete
                self._interrupt_query()
            self.vna.lock.notify_all()

    def receive(self, data: bytes, end: bool = False) -> None:
        super().receive(data, end)
        self._interrupt_query()

    def _interrupt_query(self) -> None:
        if self._output and self._inbox:
            self._output.clear()
            self.vna.refuse(Refusal(-410), "unread reply")

    def clear(self) -> None:
        self._output.clear()
        super().clear()

    def close(self) -> None:
        if _lock_holders.get(self.vna) == self.number:
            del _lock_holders[self.vna]
        super().close()

    def read(self, size: int, seconds: float, terminator: bytes) -> tuple[int, int, bytes]:
        """The error code, the reasons why the read ended, and the data."""
        self.vna.lock.wait_for(lambda: self._output or self.closed, seconds)
        if not self._output:
            if self.idle and self.vna.options["read_without_reply"] == "error":
                self.vna.refuse(Refusal(-420), "read")
            return TIMEOUT, 0, b""
        chunk = self._output[0]
        data, reason = chunk.read(size), 0
        if terminator and (found := data.find(terminator) + 1):
            chunk.seek(found - len(data), io.SEEK_CUR)
            data, reason = data[:found], TERMINATOR_SEEN
        if chunk.read(1):
            chunk.seek(-1, io.SEEK_CUR)
        else:
            self._output.popleft()
        if not self._output and self._complete:
            reason |= END_SEEN
        return 0, reason | (COUNT_REACHED if len(data) == size else 0), data


class Vxi11Connection:
    def __init__(self, vna: Instrument, link: socket.socket) -> None:
        self._vna = vna
        self._socket = link
        self._links: dict[int, Link] = {}

    @property
    def settled(self) -> bool:
        return all(link.settled for link in self._links.values())

    def hang_up(self) -> None:
        shut(self._socket)
        for link in self._links.values():
            link.close()

    def serve(self) -> None:
        with contextlib.suppress(OSError, struct.error), self._socket.makefile("rb") as stream:
            while True:
                request = _receive(stream)
                with self._vna.lock:
                    reply = self._answer(request)
                self._socket.sendall(_words(_LAST_FRAGMENT | len(reply)) + reply)
        with self._vna.lock:
            self.hang_up()
        for link in self._links.values():
            link.thread.join(DEADLINE_S)

    def _answer(self, request: _Request) -> bytes:
        serial, _, _, program, _, procedure = request.words(6)
        for _ in ("credentials", "verifier"):
            request.words(1)
            request.opaque()
        accepted = _words(serial, 1, 0, 0, 0)
        if program != CORE_PROGRAM:
            return accepted + _words(1)
        if procedure == 0:
            return accepted + _words(0)
        return accepted + _words(0) + self._call(procedure, request)

    def _call(self, procedure: int, request: _Request) -> bytes:
        if procedure == CREATE:
            return self._create(request)
        link = self._links.get(request.words(1)[0])
        if link is None or link.closed:
            return _failure(procedure, BAD_LINK)
        if procedure == WRITE:
            return self._write(link, request)
        if procedure == READ:
            return self._read(link, request)
        if procedure == DESTROY:
            link.close()
            return _words(0)
        if procedure == UNLOCK:
            if _lock_holders.get(self._vna) != link.number:
                return _words(NOT_LOCKED)
            del _lock_holders[self._vna]
            self._vna.lock.notify_all()
            return _words(0)
        if procedure in (STATUS, CLEAR, REMOTE, LOCAL, LOCK):
            return self._control(procedure, link, request)
        return _words(UNSUPPORTED)

    def _create(self, request: _Request) -> bytes:
        _, exclusive, lock_ms = request.words(3)
        if request.opaque().lower() not in DEVICE_NAMES:
            return _failure(CREATE, NO_DEVICE)
        link = Link(self._vna, self.hang_up)
        if exclusive:
            if self._locked_out(link, WAIT_FOR_LOCK, lock_ms):
                return _failure(CREATE, LOCKED)
            _lock_holders[self._vna] = link.number
        self._links[link.number] = link
        link.thread.start()
        return _words(0, link.number, 0, LARGEST_WRITE)

    def _locked_out(self, link: Link, flags: int, lock_ms: int) -> bool:
        def free() -> bool:
            return link.closed or _lock_holders.get(self._vna, link.number) == link.number

        return not self._vna.lock.wait_for(free, lock_ms / 1e3 if flags & WAIT_FOR_LOCK else 0)

    def _write(self, link: Link, request: _Request) -> bytes:
        _, lock_ms, flags = request.words(3)
        if self._locked_out(link, flags, lock_ms):
            return _failure(WRITE, LOCKED)
        data = request.opaque()
        link.receive(data, end=bool(flags & END_FLAG))
        return _words(0, len(data))

    def _read(self, link: Link, request: _Request) -> bytes:
        size, io_ms, lock_ms, flags, character = request.words(5)
        if self._locked_out(link, flags, lock_ms):
            return _failure(READ, LOCKED)
        terminator = bytes([character & 0xFF]) if flags & TERMINATOR_FLAG else b""
        error, reason, data = link.read(size, io_ms / 1e3, terminator)
        return _words(error, reason) + _opaque(data)

    def _control(self, procedure: int, link: Link, request: _Request) -> bytes:
        if self._locked_out(link, *request.words(2)):
            return _failure(procedure, LOCKED)
        self._vna.lock.wait_for(lambda: link.settled, DEADLINE_S)
        if procedure == STATUS:
            return _words(0, self._vna.status_byte(link.has_reply()))
        if procedure == CLEAR:
            link.clear()
        elif procedure == LOCK:
            _lock_holders[self._vna] = link.number
        elif procedure == LOCAL:
            self._vna.remote = False
        return _words(0)


def _failure(procedure: int, error: int) -> bytes:
    return _words(error) + bytes(4 * {CREATE: 3, WRITE: 1, READ: 2, STATUS: 1}.get(procedure, 0))


def _receive(stream: io.BufferedIOBase) -> _Request:
    fragments, mark = [], 0
    while not mark & _LAST_FRAGMENT:
        (mark,) = struct.unpack(">I", stream.read(4))
        if (size := mark & ~_LAST_FRAGMENT) > 2 * LARGEST_WRITE:
            raise ConnectionError("the peer does not speak VXI-11")
        fragments.append(stream.read(size))
    return _Request(b"".join(fragments))
