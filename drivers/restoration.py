"""Put back what a driver changed, last change first."""

from collections.abc import Callable

from vna_acq.drivers.link import Link, LinkLost
from vna_acq.drivers.transcript import ReplayMismatch
from vna_acq.errors import InstrumentError


class Restoration:
    """The steps that undo our changes. Each is noted before its change, and only once."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._steps: dict[str, Callable[[], None]] = {}
        #: The steps that are one command, by the header of their setting.
        self.lines: dict[str, str] = {}
        #: Called once everything has been put back.
        self.when_done: Callable[[], None] = lambda: None

    def __contains__(self, what: str) -> bool:
        return what in self._steps

    def add(self, what: str, undo: Callable[[], None]) -> None:
        self._steps.setdefault(what, undo)

    def replace(self, what: str, undo: Callable[[], None]) -> None:
        self._steps[what] = undo
        self.lines.pop(what, None)

    def remember(self, header: str, command: Callable[[str], str] | None = None) -> None:
        """Read a setting so as to write it back; `command` makes the line from the reply."""
        if header not in self:
            reply = self._link.ask(f"{header}?")
            line = self.lines[header] = command(reply) if command else f"{header} {reply}"
            self.add(header, lambda: self._link.write(line))

    def change(self, header: str, value: object) -> None:
        self.remember(header)
        self._link.write(f"{header} {value}")

    def run(self) -> str:
        """Undo all that can be undone; if something cannot, say why and what is left to do."""
        causes, left, lost = [], [], False
        while self._steps:
            what, undo = self._steps.popitem()
            try:
                if not lost:
                    self._link.persist(f"restoring {what}", undo)
                    continue
            except ReplayMismatch:
                raise
            except InstrumentError as error:
                causes.append(str(error))
                lost = isinstance(error, LinkLost)
            left.append(self.lines.get(what, what))
        if not causes:
            self.when_done()
            return ""
        self.when_done = lambda: None
        return f"{causes[0]} Put back by hand: {'; '.join(left)}."
