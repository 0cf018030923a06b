"""Bytes to and from a VISA resource, with a deadline on every wait."""

import os
import select
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, Protocol

import pyvisa
from pyvisa import constants, rname

from vna_acq.errors import InputError, InstrumentError

_LONGEST_LINE = 1 << 20
_CHUNK = 1 << 20


class Fault(InstrumentError):
    """One exchange went wrong; a fresh connection and another try may mend it."""


class Silence(Fault):
    """No reply came in time."""


class Unreachable(Fault):
    """No connection could be made."""


class Transport(Protocol):
    """All that a link needs from the outside world, time included, so that it can be replayed."""

    def open(self) -> None:
        """Connect afresh, so that no reply to an earlier question can arrive."""

    def send(self, message: bytes) -> None: ...

    def receive(self, count: int | None, timeout_s: float) -> bytes:
        """Exactly `count` bytes, or one line for None."""

    def clock(self) -> float: ...

    def pause(self, seconds: float) -> None: ...

    def close(self, *, orderly: bool) -> None:
        """Disconnect; an orderly end also gives the front panel back."""


class VisaTransport:
    """Any resource of any VISA library."""

    def __init__(self, resource: str, backend: str | None, timeout_s: float) -> None:
        if backend is None:
            # pyvisa-py is always installed and needs nothing else for a network.
            on_network = resource.upper().startswith("TCPIP")
            backend = "@py" if on_network and "PYVISA_LIBRARY" not in os.environ else ""
        try:
            self._manager = pyvisa.ResourceManager(backend)
        except Exception as error:
            raise InputError(
                f"The VISA backend {backend!r} cannot be loaded ({error}); install it, or use @py."
            ) from error
        if type(self._manager.visalib).__module__.startswith("pyvisa_py"):
            _check_address(resource)  # other libraries also know aliases
        self._address, self._timeout_s = resource, timeout_s
        self._is_socket = resource.upper().endswith("SOCKET")
        self._resource: Any = None
        self._session: Any = None

    def open(self) -> None:
        self.close(orderly=False)
        try:
            self._resource = self._manager.open_resource(
                self._address, open_timeout=_milliseconds(self._timeout_s)
            )
        except Exception as error:  # pyvisa-py raises plain exceptions here
            raise Unreachable(f"no connection could be made ({_reason(error)})") from error
        self._session = getattr(self._resource.visalib, "sessions", {}).get(self._resource.session)
        with self._faults():
            self._resource.timeout = _milliseconds(self._timeout_s)
            self._resource.read_termination = "\n"
            if not self._is_socket:
                self._resource.clear()  # on a socket this sends nothing, and can spin for ever
            elif raw := self._socket():
                # Without this, a write followed by a query stalls for 40 ms.
                raw.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def send(self, message: bytes) -> None:
        allowed_s = self._timeout_s + transfer_s(len(message))
        with self._faults():
            if raw := self._socket():
                raw.settimeout(allowed_s)
                raw.sendall(message)  # pyvisa-py's own write has no deadline
            else:
                self._set(constants.VI_ATTR_TMO_VALUE, _milliseconds(allowed_s))
                self._resource.write_raw(message)

    def receive(self, count: int | None, timeout_s: float) -> bytes:
        with self._faults():
            if (raw := self._socket()) and not getattr(self._session, "_pending_buffer", True):
                if count:
                    return _read_exactly(raw, count, timeout_s)
                _await_bytes(raw, timeout_s)
            self._set(constants.VI_ATTR_TMO_VALUE, _milliseconds(timeout_s))
            # With termination on, every 0x0A in a binary block would end a low-level read.
            self._set(constants.VI_ATTR_TERMCHAR_EN, count is None)
            size = _LONGEST_LINE if count is None else count
            return bytes(self._resource.read_bytes(size, _CHUNK, break_on_termchar=count is None))

    def clock(self) -> float:
        return time.perf_counter()

    def pause(self, seconds: float) -> None:
        time.sleep(seconds)

    def close(self, *, orderly: bool) -> None:
        if self._resource is None:
            return
        interface = getattr(self._session, "interface", None)
        with suppress(Exception):
            if not orderly and hasattr(interface, "sock"):
                # pyvisa-py would wait seconds for a dead VXI-11 peer to confirm.
                interface.sock.shutdown(socket.SHUT_RDWR)  # type: ignore[union-attr]
            elif orderly and hasattr(interface, "device_local"):
                wait = _milliseconds(self._timeout_s)
                interface.device_local(self._session.link, 0, wait, wait)  # type: ignore[union-attr]
            elif orderly and not self._is_socket:
                local = constants.RENLineOperation.address_gtl
                self._resource.visalib.gpib_control_ren(self._resource.session, local)
        with suppress(Exception):
            self._resource.close()  # never the manager: all users in this process share it
        self._resource = self._session = None

    def _set(self, attribute: int, value: int) -> None:
        self._resource.set_visa_attribute(attribute, value)

    def _socket(self) -> socket.socket | None:
        """The socket under a pyvisa-py SOCKET session, which is private and so may be absent."""
        interface = getattr(self._session, "interface", None)
        return interface if isinstance(interface, socket.socket) else None

    @contextmanager
    def _faults(self) -> Iterator[None]:
        try:
            yield
        except Fault:
            raise
        except ConnectionRefusedError as error:
            raise Unreachable(f"no connection could be made ({_reason(error)})") from error
        except Exception as error:  # the backends let socket and RPC errors through unwrapped
            if getattr(error, "error_code", None) == constants.StatusCode.error_timeout:
                raise Silence("no complete reply came in time") from error
            raise Fault(f"the link was dropped ({_reason(error)})") from error


def _await_bytes(raw: socket.socket, timeout_s: float) -> None:
    """Tell a closed socket from a slow reply; pyvisa-py spins on both until the timeout."""
    if not select.select([raw], [], [], max(timeout_s, 0.0))[0]:
        raise Silence("no complete reply came in time")
    if not raw.recv(1, socket.MSG_PEEK):
        raise Fault("the link was dropped by the analyzer")


def _read_exactly(raw: socket.socket, count: int, timeout_s: float) -> bytes:
    """pyvisa-py takes 4 kB at a time, copies it often, and lets a trickle outlast its deadline."""
    deadline, parts = time.monotonic() + timeout_s, []
    while count:
        _await_bytes(raw, deadline - time.monotonic())
        parts.append(raw.recv(min(count, _CHUNK)))
        count -= len(parts[-1])
    return b"".join(parts)


def transfer_s(size: int) -> float:
    """Time allowed for moving this many bytes over the slowest bus, which is GPIB."""
    return size / 100e3


def _milliseconds(seconds: float) -> int:
    return max(1, round(1000 * seconds))


def _reason(error: Exception) -> str:
    text = getattr(error, "strerror", None) or str(error) or type(error).__name__
    return " ".join(text.split()).rstrip(".")


def _check_address(resource: str) -> None:
    try:
        rname.parse_resource_name(resource)
    except rname.InvalidResourceName:
        raise InputError(
            f"{resource!r} is not a VISA resource; write it like TCPIP::host::INSTR, "
            "TCPIP::host::5025::SOCKET or GPIB0::16::INSTR."
        ) from None
