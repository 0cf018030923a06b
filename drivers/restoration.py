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

    def __contains__(self, what: str) -> bool:
        return what in self._steps

    def add(self, what: str, undo: Callable[[], None]) -> None:
        self._steps.setdefault(what, undo)

    def replace(self, what: str, undo: Callable[[], None]) -> None:
        self._steps[what] = undo

    def remember(self, header: str, command: Callable[[str], str] | None = None) -> None:
        """Read a setting so as to write it back; `command` makes the line from the reply."""
        if header not in self:
            reply = self._link.ask(f"{header}?")
            line = command(reply) if command else f"{header} {reply}"
            self.add(header, lambda: self._link.write(line))

    def change(self, header: str, value: object) -> None:
        self.remember(header)
        self._link.write(f"{header} {value}")

    def run(self) -> list[str]:
        """Undo all that can be undone; returns a sentence for each failure."""
        failures = []
        while self._steps:
            what, undo = self._steps.popitem()
            try:
                self._link.persist(f"restoring {what}", undo)
            except ReplayMismatch:
                raise
            except InstrumentError as error:
                failures.append(str(error))
                if isinstance(error, LinkLost):
                    self._steps.clear()
        return failures
