"""Keysight PNA (E836x, N52xx): cal sets and the unguided SOLT, on top of its sweeps."""

import re
from itertools import count

import numpy as np

from vna_acq.drivers.calibrating import ScpiAnalyzer, confirm_terms
from vna_acq.drivers.pna_kits import CLASSES, check_standards, place_in_class, select_kit
from vna_acq.drivers.pna_sweeps import PREFIX, TEMPORARY_SET, PnaSweeps
from vna_acq.drivers.records import (
    ONE_PORT_TERMS,
    TWELVE_TERMS,
    Complexes,
    ErrorTerms,
    OnboardKit,
    Progress,
    Reals,
    Standard,
)
from vna_acq.drivers.settings import SweepSettings
from vna_acq.drivers.sweeping import as_complex, as_interleaved
from vna_acq.drivers.transport import Fault
from vna_acq.errors import InputError

# Each term's code for CSET:DATA and its name for CSET:ETERm.
_TERMS = {
    "directivity": ("EDIR", "Directivity"),
    "source match": ("ESRM", "SourceMatch"),
    "reflection tracking": ("ERFT", "ReflectionTracking"),
    "transmission tracking": ("ETRT", "TransmissionTracking"),
    "load match": ("ELDM", "LoadMatch"),
    "isolation": ("EXTLK", "CrossTalk"),
}
_REGISTER = r"CH(\d+)_CALREG"
_DEFAULT_NAME = f"{PREFIX}PUSHED"


class Pna(PnaSweeps, ScpiAnalyzer):
    _kit = OnboardKit()

    def read_stored_terms(self, name: str | None) -> ErrorTerms | None:
        active = self._attached(self.operator_channel)
        if name is None and not active:
            return None
        name = active if name is None else name
        if name not in (names := self.cal_sets()):
            known = ", ".join(n for n in names if not n.startswith(TEMPORARY_SET))
            raise InputError(f"The analyzer has no cal set {name!r}; it has {known or 'none'}.")
        if register := re.fullmatch(_REGISTER, name):  # it cannot be applied to another channel
            return self._read_in_place(int(register[1]), name)
        if name == active and self.identity.version >= (9,):
            return self._read_in_place(self.operator_channel, name)
        return self._read_in_our_channel(name)

    def occupant(self, name: str) -> str:
        name = _stored_name(name)
        if active := self._attached(self.operator_channel):
            return f"the calibration {active!r} on channel {self.operator_channel}"
        return f"a cal set named {name!r}" if name in self.cal_sets() else ""

    def store_terms(self, terms: ErrorTerms, settings: SweepSettings) -> None:
        """An old set of the same name goes only once the new one is verified and active."""
        self.claim()
        self.apply_grid(self.channel, settings)
        self._copy_levels()
        name, cal_set = _stored_name(terms.name), f"SENS{self.operator_channel}:CORR:CSET"
        taken = name in self.cal_sets()
        draft = self._temporary_name() if taken else name
        self._write_set(draft, terms)
        self._attach_empty_set()
        self.link.write(f"{cal_set}:ACT '{draft}',1")
        self.link.check()
        if taken:
            self.link.write(f"{cal_set}:DEL '{name}'", f"{cal_set}:NAME '{name}'")

    def load_terms(self, terms: ErrorTerms) -> None:
        self._write_set(name := self._temporary_name(), terms)
        self.link.write(f"{self.sense}:CORR:CSET:ACT '{name}',0")

    def read_own_terms(self) -> ErrorTerms:
        terms = self._read_set(self.channel, self.setup.f, "")
        if terms is None or terms.ports != (1, 2):
            raise Fault("the analyzer's calibration gave no twelve error terms")
        return terms

    def begin_collection(self, kit: OnboardKit) -> None:
        """Unguided, because before A.09.50 the guided commands act on the active channel."""
        self._kit, correction = kit, f"{self.sense}:CORR"
        if kit.name is not None:
            self.restoration.remember(f"{correction}:COLL:CKIT")
            select_kit(self.link, f"{correction}:COLL:CKIT", kit.name)
        check_standards(self.link, f"{correction}:COLL:CKIT", kit, self.setup.f)
        self.link.write(f"{correction}:COLL:METH SPARSOLT")
        self.restoration.change(f"{correction}:TST", "OFF")  # one port at a time

    def collect(
        self,
        standard: Standard,
        ports: tuple[int, ...],
        expected_s: float,
        progress: Progress | None,
    ) -> None:
        correction, variant = f"{self.sense}:CORR", ""
        if standard != "thru":
            variant = f",SST{place_in_class(self._kit, standard, ports[0])}"
        # The thru is measured with the direction reversed, as in the vendor's example.
        self.link.write(f"{correction}:SFOR {'ON' if ports == (1,) else 'OFF'}")
        command = f"{correction}:COLL:ACQ STAN{CLASSES[standard]}{variant}"
        self.link.complete(command, expected_s, progress)
        self.link.write(f"{self.sense}:SWE:MODE HOLD")

    def solve_collection(self) -> None:
        self.link.complete(f"{self.sense}:CORR:COLL:SAVE", self.link.timeout_s, None)

    def _read_in_place(self, channel: int, name: str) -> ErrorTerms | None:
        """The cal set that is applied to a channel, on its own frequencies."""
        correction = f"SENS{channel}:CORR"
        if self._attached(channel) != name:
            raise InputError(
                f"The cal register {name} can be read only while it is applied to channel "
                f"{channel}; apply it there, or save it as a user cal set."
            )
        if self.identity.version >= (9,):
            return self._read_set(channel, self.link.reals(f"{correction}:CSET:STIM?"), name)
        if [self.link.probe(f"{correction}{query}") for query in ("?", ":INT?")] != ["1", "0"]:
            raise InputError(
                f"Before firmware A.09 the frequencies of {name} are known only while correction "
                "is on and interpolation is off; set it so, or save it as a user cal set."
            )
        return self._read_set(channel, self.axis_of(channel), name)

    def _read_in_our_channel(self, name: str) -> ErrorTerms | None:
        """A user cal set brings its sweep and its attenuators along."""
        self._ours = None
        self.link.write(f"{self.sense}:CORR:CSET:ACT {_quoted(name)},1")
        self.link.check()
        terms = self._read_set(self.channel, self.read_axis(), name)
        theirs = {n: self.link.number(query) for n, query in self._path_queries.items()}
        self._attach_empty_set()
        for setting, ours in (self._path or {}).items() if self._setup else ():
            if theirs[setting] != ours:
                raise InputError(
                    f"The cal set {name!r} was made with the {setting} at {theirs[setting]:g} dB, "
                    f"and the active channel has {ours:g} dB; apply the cal set to that channel."
                )
        return terms

    def _copy_levels(self) -> None:
        """A cal set takes these from our channel, and would force them on the operator's."""
        self.take_signal_path()
        for header in ("SENS{}:BWID", "SOUR{}:POW1", "SOUR{}:POW2", "SOUR{}:POW:COUP"):
            if value := self.link.probe(f"{header.format(self.operator_channel)}?"):
                self.link.write(f"{header.format(self.channel)} {value}")

    def _attached(self, channel: int) -> str:
        name = (self.link.probe(f"SENS{channel}:CORR:CSET:ACT? NAME") or "").strip('"')
        return "" if name.lower() == "no calset selected" else name

    def _temporary_name(self) -> str:
        taken = self.cal_sets()
        return next(name for n in count(1) if (name := f"{TEMPORARY_SET}{n}") not in taken)

    def _attach_empty_set(self) -> None:
        """Let go of a lasting cal set, so that nothing we do later can write into it."""
        self.set_correction(False)
        self.link.write(f"{self.sense}:CORR:CSET:CRE '{self._temporary_name()}'")

    def _read_set(self, channel: int, f: Reals, name: str) -> ErrorTerms | None:
        cal_set = f"SENS{channel}:CORR:CSET"
        listed = self.link.ask(f"{cal_set}:ETER:CAT?").replace(" ", "").lower()
        for ports in ((1, 2), (1,), (2,)):
            places = _places(ports)
            found = {term for term, place in places.items() if _label(*place).lower() in listed}
            if all(term in found or term.endswith("isolation") for term in places):
                terms = {
                    term: self._read_term(cal_set, place, f.size)
                    if term in found
                    else np.zeros(f.size, complex)
                    for term, place in places.items()
                }
                return ErrorTerms(f, terms, ports, name)
        return None

    def _read_term(self, cal_set: str, place: tuple[str, int, int], points: int) -> Complexes:
        query = f"{cal_set}:DATA? {_code(*place)}"
        if not self.has(query):
            query = f'{cal_set}:ETER? "{_label(*place)}"'
        return as_complex(self.link.reals(query, 2 * points))

    def _write_set(self, name: str, terms: ErrorTerms) -> None:
        cal_set = f"{self.sense}:CORR:CSET"
        self.link.write(f"{cal_set}:CRE '{name}'")
        self.link.check()  # or the terms would go into whichever set was attached
        for term, place in _places(terms.ports).items():
            payload = as_interleaved(terms.terms[term]).astype("<f8").tobytes()
            self.link.write_block(f"{cal_set}:DATA {_code(*place)},", payload)
            if self.link.errors():
                self.link.write_block(f'{cal_set}:ETER "{_label(*place)}",', payload)
                self.link.check()
        self.link.write(f"{cal_set}:SAVE")
        confirm_terms(terms, self._read_set(self.channel, self.read_axis(), name))


def _places(ports: tuple[int, ...]) -> dict[str, tuple[str, int, int]]:
    """For each scikit-rf name: the kind of term, the receiving port and the source port."""
    if len(ports) == 1:
        return {term: (term, ports[0], ports[0]) for term in ONE_PORT_TERMS}
    places = {}
    for name in TWELVE_TERMS:
        direction, term = name.split(" ", 1)
        source = 1 if direction == "forward" else 2
        places[name] = (term, source if term in ONE_PORT_TERMS else 3 - source, source)
    return places


def _code(term: str, receiving: int, source: int) -> str:
    return f"{_TERMS[term][0]},{receiving},{source}"


def _label(term: str, receiving: int, source: int) -> str:
    return f"{_TERMS[term][1]}({receiving},{source})"


def _quoted(name: str) -> str:
    if re.search(r"""['";]""", name):
        raise InputError(f"Rename the cal set {name!r} on the analyzer, without quotes or ';'.")
    return f"'{name}'"


def _stored_name(name: str) -> str:
    if not name or re.fullmatch(rf"{_REGISTER}|{TEMPORARY_SET}\d+", name):
        return _DEFAULT_NAME
    if not re.fullmatch(r"[A-Za-z0-9_]+", name):
        raise InputError(f"A cal set cannot be named {name!r}; use letters, digits and '_' only.")
    return name
