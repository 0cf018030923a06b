"""A loopback TCP server that starts and stops at once."""

import contextlib
import os
import selectors
import socket
import threading
import time
from collections.abc import Callable
from typing import Protocol

from vna_acq.errors import InputError

HOST = "127.0.0.1"
DEADLINE_S = 10.0


class Connection(Protocol):
    def serve(self) -> None:
        """Run until the peer has gone and all its work is done."""

    def hang_up(self) -> None: ...

    @property
    def settled(self) -> bool: ...


def readable(*sockets: socket.socket, timeout: float | None = 0) -> list[object]:
    with selectors.DefaultSelector() as selector:
        for each in sockets:
            selector.register(each, selectors.EVENT_READ)
        return [key.fileobj for key, _ in selector.select(timeout)]


def shut(link: socket.socket) -> None:
    """End a connection, and wake the threads that are blocked on it."""
    with contextlib.suppress(OSError):
        link.shutdown(socket.SHUT_RDWR)


class Listener:
    """Accepts connections and serves each on its own thread."""

    def __init__(
        self, port: int, lock: threading.Condition, connect: Callable[[socket.socket], Connection]
    ) -> None:
        try:
            self._socket = socket.create_server((HOST, port))
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno else error
            raise InputError(
                f"Cannot listen on port {port} ({cause}); choose another, or 0 for any free one."
            ) from error
        self.port: int = self._socket.getsockname()[1]
        self._lock = lock
        self._connect = connect
        self._connections: dict[Connection, threading.Thread] = {}
        self._alarm, self._bell = socket.socketpair()
        self._thread = threading.Thread(target=self._accept, name="simulator listener", daemon=True)
        self._thread.start()

    def _accept(self) -> None:
        while self._alarm not in readable(self._socket, self._alarm, timeout=None):
            with self._lock, contextlib.suppress(OSError):
                # A client that reconnects finds its earlier commands done.
                self._lock.wait_for(self._connections_settled, 1.0)
                link, _ = self._socket.accept()
                link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                connection = self._connect(link)
                thread = threading.Thread(
                    target=self._serve, args=(connection, link), name="simulator link", daemon=True
                )
                self._connections[connection] = thread
                thread.start()
                self._lock.notify_all()

    def _serve(self, connection: Connection, link: socket.socket) -> None:
        try:
            connection.serve()
        finally:
            with self._lock:
                del self._connections[connection]
                link.close()
                self._lock.notify_all()

    def _connections_settled(self) -> bool:
        return all(connection.settled for connection in self._connections)

    def settle(self) -> None:
        """Wait, with the lock held, until what clients have sent so far has been carried out."""
        deadline = time.monotonic() + DEADLINE_S
        while readable(self._socket) or not self._connections_settled():
            if time.monotonic() > deadline:
                return
            self._lock.wait(0.05)

    def stop(self) -> None:
        self._bell.close()
        self._thread.join(DEADLINE_S)
        with self._lock:
            connections = dict(self._connections)
            for connection in connections:
                connection.hang_up()
        for thread in connections.values():
            thread.join(DEADLINE_S)
        self._socket.close()
        self._alarm.close()
