"""What every driver offers."""

from typing import Protocol, Self

from vna_acq.drivers.records import (
    ErrorTerms,
    Identity,
    Limits,
    OnboardKit,
    Progress,
    Setup,
    Standard,
    Sweep,
)
from vna_acq.drivers.settings import SweepSettings


class Analyzer(Protocol):
    """A connected analyzer. Use it in a `with` block, which restores the operator's set-up.

    Each verb returns a verified answer or raises InstrumentError; none waits without a deadline.
    """

    @property
    def identity(self) -> Identity: ...

    @property
    def limits(self) -> Limits: ...

    def configure(self, settings: SweepSettings) -> Setup:
        """Set the sweep up and read it back. A sweep beyond `limits` is an InputError."""

    def sweep(
        self,
        ports: tuple[int, ...] = (1, 2),
        *,
        corrected: bool = False,
        switch_terms: bool = False,
        progress: Progress | None = None,
    ) -> Sweep:
        """Take one fresh, fully averaged sweep, with the settings checked before and after.

        Corrected data use the terms of `finish_solt` or `use_terms`, else the operator's.
        """

    def pull_terms(self, name: str | None = None) -> ErrorTerms:
        """The error terms of the operator's active calibration, or of a named one."""

    def push_terms(self, terms: ErrorTerms, *, replace: bool = False) -> None:
        """Leave these terms, and their sweep, active on the operator's channel."""

    def use_terms(self, terms: ErrorTerms) -> None:
        """Let the analyzer correct our sweeps with these terms until it is closed."""

    def start_solt(self, kit: OnboardKit) -> None:
        """Begin the analyzer's own two-port SOLT on the configured sweep."""

    def measure_standard(
        self, standard: Standard, ports: tuple[int, ...], progress: Progress | None = None
    ) -> None:
        """Let the analyzer measure the standard that is connected to these ports."""

    def finish_solt(self) -> ErrorTerms:
        """Let the analyzer solve its calibration, and return the terms."""

    def write(self, command: str) -> None:
        """Send one line of your own and check the error queue. After a fault it is sent again."""

    def query(self, command: str) -> str:
        """Ask one question of your own and check the error queue."""

    def close(self) -> None:
        """Restore the operator's set-up, release the front panel and disconnect."""

    def __enter__(self) -> Self: ...

    def __exit__(self, *exception: object) -> None: ...
