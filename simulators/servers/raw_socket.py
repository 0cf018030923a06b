"""SCPI on a raw socket: no END, no device clear, and no way to see a read."""

import contextlib
import socket
import time

from vna_acq.simulators.instrument import Instrument
from vna_acq.simulators.servers.listener import DEADLINE_S, HOST, Listener, readable, shut
from vna_acq.simulators.servers.session import Session

RESOURCE = f"TCPIP0::{HOST}::{{port}}::SOCKET"


class SocketSession(Session):
    def __init__(self, vna: Instrument, link: socket.socket) -> None:
        super().__init__(vna)
        self._link = link
        self._greeting = vna.greeting("first-reply")
        self._control: Listener | None = None

    @property
    def settled(self) -> bool:
        unread = not self.closed and readable(self._link)
        return not unread and super().settled

    def serve(self) -> None:
        self.thread.start()
        with contextlib.suppress(OSError):
            self._link.sendall(self.vna.greeting("connect"))
            # Bytes leave the socket only under the lock, so `settled` never misses any.
            while self._link.recv(1, socket.MSG_PEEK):
                with self.vna.lock:
                    data = self._link.recv(1 << 20)
                    if not self.closed:
                        self.receive(data)
        with self.vna.lock:
            self.close()
        self.thread.join(DEADLINE_S)
        if self._control is not None:
            self._control.stop()

    def send(self, chunks: list[bytes], complete: bool) -> None:
        first, self._greeting = self._greeting + chunks[0], b""
        with contextlib.suppress(OSError):
            self._link.sendall(first)
            for chunk in chunks[1:]:
                time.sleep(0.001)
                self._link.sendall(chunk)

    def hang_up(self) -> None:
        shut(self._link)

    def control_port(self) -> int:
        if self._control is None:
            self._control = Listener(0, self.vna.lock, lambda link: _Control(self, link))
        return self._control.port


class _Control:
    """The PNA's second socket, which answers DCL with DCL once the parser is cleared."""

    settled = True

    def __init__(self, session: Session, link: socket.socket) -> None:
        self._session = session
        self._link = link

    def serve(self) -> None:
        with contextlib.suppress(OSError), self._link.makefile("rb") as lines:
            for line in lines:
                if line.strip() == b"DCL":
                    with self._session.vna.lock:
                        self._session.clear()
                    self._link.sendall(b"DCL\n")

    def hang_up(self) -> None:
        shut(self._link)
