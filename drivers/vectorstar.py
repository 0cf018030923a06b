"""Anritsu VectorStar (MS464xA/B): error coefficients and the manual SOLT, on top of its sweeps."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from vna_acq.drivers.calibrating import ScpiAnalyzer, confirm_terms, same_terms
from vna_acq.drivers.link import checked
from vna_acq.drivers.records import (
    ONE_PORT_TERMS,
    Complexes,
    ErrorTerms,
    OnboardKit,
    Progress,
    Standard,
)
from vna_acq.drivers.settings import SweepSettings
from vna_acq.drivers.sweeping import as_complex, as_interleaved
from vna_acq.drivers.transport import Fault
from vna_acq.drivers.vectorstar_sweeps import VectorStarSweeps
from vna_acq.errors import InputError

# The meanings are read from the names; `doctor` and the cross-check test them.
_COEFFICIENTS = {
    "forward directivity": "ED1",
    "forward source match": "EP1S",
    "forward reflection tracking": "ET11",
    "forward transmission tracking": "ET21",
    "forward load match": "EP2L",
    "forward isolation": "EX21",
    "reverse directivity": "ED2",
    "reverse source match": "EP2S",
    "reverse reflection tracking": "ET22",
    "reverse transmission tracking": "ET12",
    "reverse load match": "EP1L",
    "reverse isolation": "EX12",
}
_KIT_SETTINGS = (
    "PORT1:CONN",
    "PORT2:CONN",
    *(f"PORT12:THRU:{figure}" for figure in ("LENG", "LOSS", "Z0", "FREQ")),
)
_CALIBRATION = "the calibration"


class VectorStar(VectorStarSweeps, ScpiAnalyzer):
    #: The calibration that our channel had when we took it: as stored, and as it was applied.
    _found: ErrorTerms | None = None
    _applied: ErrorTerms | None = None
    _was_correcting = False

    @property
    def _is_borrowed(self) -> bool:
        return self.channel == self.operator_channel

    def remember_calibration(self) -> None:
        if _CALIBRATION not in self.restoration:
            self.restoration.remember(f"{self.sense}:CORR:ISOL:STAT")
            self._was_correcting = self.is_correcting()
            self._found = self._read_terms(self.channel, as_stored=True)
            self._applied = self._found and self._read_terms(self.channel)
            self.restoration.add(_CALIBRATION, self._restore_calibration)

    def read_stored_terms(self, name: str | None) -> ErrorTerms | None:
        if name is not None:
            raise InputError(
                "A VectorStar keeps no named calibrations; recall the calibration on the analyzer "
                "and pull the active one."
            )
        borrowed, correction = self._is_borrowed, f":SENS{self.operator_channel}:CORR"
        terms = self._applied if borrowed else self._read_terms(self.operator_channel)
        applied = self._was_correcting if borrowed else self.link.integer(f"{correction}:STAT?")
        if terms and (not applied or self.link.probe(f"{correction}:INT:STAT?") == "1"):
            raise InputError(
                "A VectorStar's error terms carry no frequencies, so they are known to belong to "
                "its sweep only while correction is on and interpolation is off; set it so."
            )
        return terms

    def occupant(self, name: str) -> str:
        channel = self.operator_channel
        if self._is_borrowed:
            calibrated = self._was_correcting or self._found is not None
        else:
            correcting = self.link.integer(f":SENS{channel}:CORR:STAT?")
            calibrated = bool(correcting) or self._read_terms(channel) is not None
        return f"a calibration on channel {channel}" if calibrated else ""

    def store_terms(self, terms: ErrorTerms, settings: SweepSettings) -> None:
        self.claim()
        channel, levels = self.operator_channel, self._operator_levels
        self.link.write(f":SENS{channel}:CORR:STAT 0")
        self.apply_grid(channel, settings, levels)
        self._write_terms(channel, terms)
        self.link.check()
        if self._is_borrowed:  # these are now the operator's, to come back after our sweeps
            self._found, self._applied, self._was_correcting = terms, terms, True
            for what in (
                f"{self.sense}:SWE:CW",
                f"{self.sense}:CORR:ISOL:STAT",
                "the segment table",
            ):
                self.restoration.replace(what, lambda: None)
            self.restoration.replace(
                "the sweep", lambda: self.apply_grid(channel, settings, levels)
            )

    def load_terms(self, terms: ErrorTerms) -> None:
        present = self._read_terms(self.channel)
        if present is None or not same_terms(terms, present):
            self._guard_calibration()
            self._write_terms(self.channel, terms)

    def read_own_terms(self) -> ErrorTerms:
        terms = self._read_terms(self.channel)
        if terms is None or terms.ports != (1, 2):
            raise Fault("the analyzer's calibration gave no twelve error terms")
        return terms

    def begin_collection(self, kit: OnboardKit) -> None:
        for connector in kit.connectors or ():
            if not re.fullmatch(r"[A-Za-z0-9]{2,8}", connector):
                raise InputError(f"{connector!r} is not a connector code such as CFK or CMV.")
        self._guard_calibration()
        collect = f"{self.sense}:CORR:COLL"
        self.restoration.add("an unfinished calibration", self._abort_collection)
        self.link.write(
            f"{collect}:METH SOLT",
            f"{collect}:LINE COAX",
            f"{collect}:LOAD FIXED",
            f"{collect}:PORT12:FULL2",
        )
        # Each channel has its own kits and thru, and the operator chose theirs on another.
        for setting in _KIT_SETTINGS:
            if theirs := self.link.probe(f":SENS{self.operator_channel}:CORR:COLL:{setting}?"):
                self.restoration.change(f"{collect}:{setting}", theirs)
        for port, connector in enumerate(kit.connectors or (), 1):
            self.restoration.change(f"{collect}:PORT{port}:CONN", connector)

    def collect(
        self,
        standard: Standard,
        ports: tuple[int, ...],
        expected_s: float,
        progress: Progress | None,
    ) -> None:
        where = "".join(map(str, ports))
        command = f"{self.sense}:CORR:COLL:PORT{where}:{standard.upper()}"
        self.link.complete(command, expected_s, progress)
        self.link.write(f"{self.sense}:HOLD:FUNC HOLD")

    def solve_collection(self) -> None:
        self.link.complete(f"{self.sense}:CORR:COLL:SAV", self.link.timeout_s, None)
        self.set_correction(True)

    def _abort_collection(self) -> None:
        if self._missing is not None:
            self.link.accepts(f"{self.sense}:ABOR")

    def _guard_calibration(self) -> None:
        at_stake = self._was_correcting or (self._is_borrowed and self._found is not None)
        if at_stake and not (self._was_correcting and self._found):
            raise InputError(
                f"Channel {self.channel} has a calibration that could not be put back afterwards, "
                "and no other channel is free; free a channel, or save the set-up and preset."
            )

    def _restore_calibration(self) -> None:
        """A change of sweep or a calibration of ours may have displaced it."""
        if self._found is not None and self._was_correcting:
            present = self._read_terms(self.channel, as_stored=True)
            if present is None or not same_terms(self._found, present):
                self._write_terms(self.channel, self._found)
        self.set_correction(self._was_correcting)
        if self.is_correcting() != self._was_correcting:
            raise Fault("the analyzer no longer applies the operator's calibration")

    def _read_terms(self, channel: int, as_stored: bool = False) -> ErrorTerms | None:
        """Isolation terms count as zero while they are switched off, unless `as_stored`."""
        link, sense = self.link, f":SENS{channel}"
        link.write(":FORM:DATA REAL")
        f = link.reals(f"{sense}:FREQ:DATA?")
        with self._in_ascii():
            calibrated = any(self._read_term(sense, code) is not None for code in ("ED1", "ED2"))
            found = {
                name: self._read_term(sense, code) if calibrated else None
                for name, code in _COEFFICIENTS.items()
            }
        # Coefficients that were never measured may be absent, or those of an ideal analyzer.
        known = {name: term for name, term in found.items() if term is not None}
        if any(term.size != f.size for term in known.values()):
            return None
        zeros = {name: np.zeros(f.size, complex) for name in found if name.endswith("isolation")}
        isolates = as_stored or link.integer(f"{sense}:CORR:ISOL:STAT?")
        known = zeros | known if isolates else known | zeros
        kind = link.ask(f"{sense}:CORR:COLL:TYP?")
        options = [(1, 2)] if "FULL2" in kind else []
        for ports in (*options, (1,), (2,)):
            names = _names(ports)
            if set(names.values()) <= set(known):
                terms = {name: known[source] for name, source in names.items()}
                if not all(np.isin(term, (0, 1)).all() for term in terms.values()):
                    return ErrorTerms(f, terms, ports)
        return None

    def _read_term(self, sense: str, code: str) -> Complexes | None:
        query = f"{sense}:CORR:COEF? {code}"
        if (payload := self.link.probe_block(query)) is None:
            return None
        try:
            numbers = np.array(payload.replace(b",", b" ").split(), dtype=np.float64)
        except ValueError:
            raise Fault(f"the reply to {query} was garbled: it is not a list of numbers") from None
        return as_complex(checked(query, numbers, numbers.size // 2 * 2))

    def _write_terms(self, channel: int, terms: ErrorTerms) -> None:
        correction = f":SENS{channel}:CORR"
        where = "".join(map(str, terms.ports))
        self.link.write(f"{correction}:COEF:PORT{where}:FULL{len(terms.ports)}")
        with self._in_ascii():
            for name, source in _names(terms.ports).items():
                text = ",".join(map(repr, as_interleaved(terms.terms[name]).tolist()))
                self.link.write_block(f"{correction}:COEF {_COEFFICIENTS[source]},", text.encode())
        isolated = any(np.any(terms.terms[name]) for name in terms.terms if "isolation" in name)
        self.link.write(f"{correction}:ISOL:STAT {int(isolated)}", f"{correction}:STAT 1")
        self.link.check()
        confirm_terms(terms, self._read_terms(channel))

    @contextmanager
    def _in_ascii(self) -> Iterator[None]:
        """Coefficients may be ASCII always or follow the data format; in ASCII both agree."""
        ours, self._ours = self._ours, None  # so that a fault in here leads to a full set-up
        self.link.write(":FORM:DATA ASC")
        yield
        self.link.write(":FORM:DATA REAL")
        self._ours = ours


def _names(ports: tuple[int, ...]) -> dict[str, str]:
    """For each term of a calibration of these ports, its name among the twelve."""
    if len(ports) == 2:
        return {name: name for name in _COEFFICIENTS}
    direction = "forward" if ports == (1,) else "reverse"
    return {name: f"{direction} {name}" for name in ONE_PORT_TERMS}
