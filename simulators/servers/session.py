"""One client's parser: messages in, replies out, whatever the transport."""

import math
import threading
import time
from abc import ABC, abstractmethod
from collections import deque

from vna_acq.errors import InputError
from vna_acq.simulators import faults
from vna_acq.simulators.instrument import Instrument, summary
from vna_acq.simulators.scpi.call import Interrupted
from vna_acq.simulators.scpi.errors import Refusal
from vna_acq.simulators.scpi.syntax import Framer

# A send that takes longer than this is waiting for a client that does not read.
SLOW_SEND_S = 0.5


class Session(ABC):
    """Messages run on a thread of their own, so the transport can always clear or close them.

    Every method but `send` is called with the instrument's lock held.
    """

    def __init__(self, vna: Instrument) -> None:
        self.vna = vna
        self.closed = False
        self._framer = Framer()
        self._inbox: deque[bytes] = deque()
        self._working = False
        self._stalled = False
        self._cleared = False
        self._sending_since = math.inf
        self.thread = threading.Thread(target=self._work, name="simulator parser", daemon=True)

    @abstractmethod
    def send(self, chunks: list[bytes], complete: bool) -> None:
        """Pass a reply on. An incomplete one never gets its END."""

    @abstractmethod
    def hang_up(self) -> None: ...

    def control_port(self) -> int:
        return 0

    def has_reply(self) -> bool:
        return False

    @property
    def idle(self) -> bool:
        return not (self._working or self._inbox)

    @property
    def settled(self) -> bool:
        """Whether all that was received has been done, as far as it can be for now."""
        waiting = self._stalled and not (self.closed or self._cleared)
        return self.idle or waiting or time.monotonic() - self._sending_since > SLOW_SEND_S

    def receive(self, data: bytes, end: bool = False) -> None:
        self._inbox.extend(self._framer.feed(data, end))
        self.vna.lock.notify_all()

    def clear(self) -> None:
        """Device clear: drop the input, and free a parser that waits."""
        self._framer = Framer()
        self._inbox.clear()
        self._cleared = self._working
        self.vna.status.completion_armed = False
        self.vna.lock.notify_all()

    def close(self) -> None:
        """What has arrived is still carried out, up to the first command that must wait."""
        self.closed = True
        self.vna.lock.notify_all()

    def pause(self, seconds: float) -> None:
        if not self._stalled:
            self._stalled = True
            self.vna.lock.notify_all()
        if self.vna.lock.wait_for(lambda: self.closed or self._cleared, seconds):
            raise Interrupted

    def _work(self) -> None:
        lock = self.vna.lock
        while True:
            with lock:
                self._working = self._stalled = self._cleared = False
                self._sending_since = math.inf
                lock.notify_all()
                lock.wait_for(lambda: self._inbox or self.closed)
                if not self._inbox:
                    return
                self._working = True
                try:
                    chunks, complete = self._serve(self._inbox.popleft())
                except Interrupted:
                    if self.closed:
                        self._inbox.clear()
                    continue
                self._stalled, self._sending_since = False, time.monotonic()
            if chunks:
                self.send(chunks, complete)

    def _serve(self, message: bytes) -> tuple[list[bytes], bool]:
        vna, text = self.vna, summary(message)
        while vna.SERIAL_PARSER and vna.executing:
            self.pause(0.005)
        vna.log.append(text)
        for fault in vna.faults.strike(faults.ON_MESSAGE, text):
            self._suffer(fault)
        vna.executing += 1
        try:
            reply = vna.execute(message, self)
        finally:
            vna.executing -= 1
        return self._spoil(reply, text) if reply else ([], True)

    def _suffer(self, fault: faults.Fault) -> None:
        if fault.kind == "drop":
            self.hang_up()
            self.close()
            raise Interrupted
        if fault.kind == "error":
            self.vna.queue_error(Refusal(-310, "injected fault"))
        elif not fault.command:
            self.vna.meddle()
        else:
            try:
                self.vna.front_panel(fault.command)
            except InputError as error:
                self.vna.queue_error(Refusal(-310, str(error)))

    def _spoil(self, reply: bytes, message: str) -> tuple[list[bytes], bool]:
        kinds = faults.ON_REPLY + (faults.ON_BLOCK if faults.payload_span(reply) else ())
        struck = self.vna.faults.strike(kinds, message)
        for fault in struck:
            reply = faults.damage(reply, fault.kind)
            if fault.kind == "late":
                self.pause(fault.seconds)
        names = {fault.kind for fault in struck}
        chunks = faults.uneven_chunks(reply) if "trickle" in names else [reply]
        return chunks if reply else [], "cut" not in names
