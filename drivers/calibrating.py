"""The family-independent rules for error terms and for calibrating on the analyzer."""

from abc import abstractmethod
from dataclasses import replace as changed

import numpy as np

from vna_acq.drivers.link import Link
from vna_acq.drivers.records import ErrorTerms, Identity, OnboardKit, Progress, Setup, Standard
from vna_acq.drivers.settings import SweepSettings, same_grid
from vna_acq.drivers.sweeping import SweepingAnalyzer, s_traces
from vna_acq.drivers.transport import Fault
from vna_acq.errors import InputError

SOLT_STANDARDS: tuple[tuple[Standard, tuple[int, ...]], ...] = (
    *((standard, (port,)) for port in (1, 2) for standard in ("open", "short", "load")),
    ("thru", (1, 2)),
)


class ScpiAnalyzer(SweepingAnalyzer):
    """A whole `Analyzer`, once a subclass gives the commands of its family."""

    def __init__(self, link: Link, identity: Identity) -> None:
        super().__init__(link, identity)
        self._terms: ErrorTerms | None = None
        self._terms_loaded = False
        #: The standards that an unfinished SOLT still needs.
        self._missing: list[tuple[Standard, tuple[int, ...]]] | None = None

    @abstractmethod
    def read_stored_terms(self, name: str | None) -> ErrorTerms | None:
        """A named calibration, or the one on the operator's channel if there is one."""

    @abstractmethod
    def occupant(self, name: str) -> str:
        """What pushing terms of this name would displace, as a phrase; empty if nothing."""

    @abstractmethod
    def store_terms(self, terms: ErrorTerms, settings: SweepSettings) -> None:
        """Make the terms and their sweep those of the operator's channel, for good."""

    @abstractmethod
    def load_terms(self, terms: ErrorTerms) -> None:
        """Write the terms to our channel, for this session."""

    @abstractmethod
    def read_own_terms(self) -> ErrorTerms: ...

    @abstractmethod
    def begin_collection(self, kit: OnboardKit) -> None: ...

    @abstractmethod
    def collect(
        self,
        standard: Standard,
        ports: tuple[int, ...],
        expected_s: float,
        progress: Progress | None,
    ) -> None: ...

    @abstractmethod
    def solve_collection(self) -> None: ...

    def configure(self, settings: SweepSettings) -> Setup:
        self._missing = None
        setup = super().configure(settings)
        if self._terms and not same_grid(self._terms.f, setup.f):
            self._terms = None
        return setup

    def pull_terms(self, name: str | None = None) -> ErrorTerms:
        def read() -> ErrorTerms | None:
            self.claim()
            return self.read_stored_terms(name)

        terms = self.link.persist("reading error terms", read)
        if terms is None:
            raise InputError(
                "The analyzer's active channel has no one-port or 12-term calibration; calibrate "
                "it, or make a stored calibration active."
            )
        return terms

    def push_terms(self, terms: ErrorTerms, *, replace: bool = False) -> None:
        settings = SweepSettings.listed(terms.f)
        self.limits.check(settings)
        occupant = self.link.persist("looking for a calibration", lambda: self.occupant(terms.name))
        if occupant and not replace:
            raise InputError(f"The analyzer has {occupant}; ask to replace it (--replace).")
        self._ours = None
        self.link.persist("writing error terms", lambda: self.store_terms(terms, settings))

    def use_terms(self, terms: ErrorTerms) -> None:
        if not same_grid(np.asarray(terms.f), self.setup.f):
            raise InputError(
                f"The calibration {terms.name!r} was made on other frequencies than this sweep, "
                "and error terms are not interpolated; sweep on its grid, or calibrate again."
            )
        self._terms, self._terms_loaded, self._missing = terms, False, None

    def start_solt(self, kit: OnboardKit) -> None:
        def start() -> None:
            self._prepare_collection()
            self._switch_correction(False)
            self.begin_collection(kit)
            self._confirm_settings()  # the calibration belongs to the sweep that it began with

        self._terms = self._missing = None
        self.link.persist("starting its calibration", start)
        self._missing = list(SOLT_STANDARDS)

    def measure_standard(
        self, standard: Standard, ports: tuple[int, ...], progress: Progress | None = None
    ) -> None:
        def measure() -> None:
            self._prepare_collection()
            self.collect(standard, ports, self._sweep_time(2 * len(ports)), progress)
            self._confirm_settings()

        ports = tuple(ports)
        missing = self._unfinished()
        if (standard, ports) not in SOLT_STANDARDS:
            raise InputError(f"A SOLT has no {standard!r} on ports {ports}.")
        self.link.persist(f"measuring the {standard} for its calibration", measure)
        self._missing = [step for step in missing if step != (standard, ports)]
        if progress:
            progress(1.0)

    def finish_solt(self) -> ErrorTerms:
        solved = False

        def finish() -> ErrorTerms:
            nonlocal solved
            self._prepare_collection()
            if not (solved or self.is_correcting()):  # a repeat must not solve twice
                self.solve_collection()
                self.link.check()
            solved = True
            return changed(self.read_own_terms(), f=self.setup.f, name="")

        if missing := self._unfinished():
            standard, ports = missing[0]
            raise InputError(f"The SOLT still needs the {standard} on port {ports[0]}; measure it.")
        terms = self.link.persist("solving its calibration", finish)
        self._terms, self._terms_loaded, self._missing = terms, True, None
        return terms

    def _unfinished(self) -> list[tuple[Standard, tuple[int, ...]]]:
        if self._missing is None:
            raise InputError("No calibration is under way on the analyzer; call start_solt first.")
        return self._missing

    def _prepare_collection(self) -> None:
        self._ensure_settings()
        if not self.is_defined(s_traces((1, 2))):
            self.define(s_traces((1, 2)))

    def _traces_for(self, wanted: tuple[str, ...]) -> tuple[str, ...]:
        """Keep all four S-parameters while the analyzer collects standards with them."""
        if self._missing is None:
            return wanted
        return tuple(dict.fromkeys(s_traces((1, 2)) + wanted))

    def _install(self, settings: SweepSettings) -> Setup:
        self._terms_loaded = False  # a change of sweep may have dropped or interpolated them
        return super()._install(settings)

    def _require_calibration(self, ports: tuple[int, ...]) -> None:
        if self._missing is not None:
            raise InputError("The analyzer's calibration is under way; finish it first.")
        if self._terms is None:
            self.use_terms(self.pull_terms())
        if self._terms and not set(ports) <= set(self._terms.ports):
            raise InputError(
                f"The analyzer's calibration covers only port {self._terms.ports[0]}; sweep that "
                "port alone, or make a two-port calibration."
            )

    def _switch_correction(self, on: bool) -> None:
        if on and self._terms and not self._terms_loaded:
            self.load_terms(self._terms)
            self._terms_loaded = True
        super()._switch_correction(on)
        if on and not self.is_correcting():
            self._terms_loaded = False
            raise Fault("the analyzer does not switch its error correction on")


def same_terms(a: ErrorTerms, b: ErrorTerms) -> bool:
    """Equal to the 32-bit precision in which analyzers keep them."""
    return (
        a.ports == b.ports
        and same_grid(np.asarray(a.f), np.asarray(b.f))
        and all(np.allclose(a.terms[n], b.terms[n], rtol=1e-6, atol=1e-12) for n in a.terms)
    )


def confirm_terms(written: ErrorTerms, read: ErrorTerms | None) -> None:
    if read is None or not same_terms(written, read):
        raise Fault("the error terms read back differ from those written")
