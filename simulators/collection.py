"""A calibration on the instrument: its kits, the standards measured so far, and the solution."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from vna_acq.errors import InputError
from vna_acq.kits.schema import KitFile, StandardEntry, built_in_kits, fits_sex
from vna_acq.simulators.channel import Channel, Waves
from vna_acq.simulators.correction import DIRECTION, Complex, ErrorTerms, Real
from vna_acq.simulators.instrument import Instrument
from vna_acq.simulators.physics import Item, SimulatedBench, onboard

REFLECTS = ("open", "short", "load")
SEXES = ("male", "female")


@dataclass(frozen=True)
class Kit:
    """A kit's definitions as installed. The first standard of each kind stands for its class."""

    source: str
    file: KitFile

    def entry(self, kind: str, sex: str) -> StandardEntry | None:
        fitting = (e for e in self.file.standards if e.kind == kind and fits_sex(e, sex))
        return next((entry for entry in fitting if entry.model != "estimate"), None)

    def covers(self, kind: str, sex: str, f: Real) -> bool:
        entry = self.entry(kind, sex)
        low, high = entry.frequency_range if entry else (np.inf, 0.0)
        return bool(low <= f.min() + 1 and f.max() - 1 <= high)

    def definition(self, bench: SimulatedBench, kind: str, sex: str, f: Real) -> Complex:
        entry = self.entry(kind, sex)
        if entry is None or not self.covers(kind, sex, f):
            raise InputError(f"The kit {self.file.name} has no {sex} {kind} for the whole sweep.")
        own_sex = entry.sex[0] if entry.ports == 1 and entry.sex else None
        return bench.nominal(Item(entry.name, kit=self.source, sex=own_sex), f)


def installed_kits(vna: Instrument) -> list[Kit]:
    """The kits with an open, a short and a load: the built-in ones, then those added later."""
    sources = dict.fromkeys([*built_in_kits(), *vna.extra_kits])
    kits = [Kit(source, vna.bench.kit(source)) for source in sources]
    return [k for k in kits if any(all(k.entry(kind, s) for kind in REFLECTS) for s in SEXES)]


def matched_line(s21: Complex) -> Complex:
    return np.asarray(s21[:, None, None] * np.array([[0, 1], [1, 0]]))


@dataclass
class Collection:
    """Standards are keyed by (kind, port); the thru and the isolation have port 0."""

    f: Real
    measured: dict[tuple[str, int], Waves] = field(default_factory=dict)
    ideals: dict[tuple[str, int], Complex] = field(default_factory=dict)

    def start(self, vna: Instrument, channel: Channel, keys: list[tuple[str, int]]) -> None:
        """Begin the sweep that measures these standards."""
        self._check_sweep(vna.sweeper.frequencies(channel))
        channel.averaged = 0
        vna.start_sweep(channel, channel.sweep_averages).then = partial(self._record, keys)

    def _record(self, keys: list[tuple[str, int]], waves: Waves) -> None:
        self.measured |= dict.fromkeys(keys, waves)

    def _check_sweep(self, f: Real) -> None:
        if not np.array_equal(f, self.f):
            raise InputError("The sweep has changed during the calibration.")

    def _waves(self, kind: str, port: int = 0) -> Waves:
        if (kind, port) not in self.measured:
            place = f" of port {port}" if port else ""
            raise InputError(f"The {kind}{place} has not been measured.")
        return self.measured[kind, port]

    def _reflects(self, port: int) -> tuple[list[Complex], list[Complex]]:
        measured = [self._waves(kind, port).s[:, port - 1, port - 1] for kind in REFLECTS]
        return measured, [self.ideals[kind, port][:, 0, 0] for kind in REFLECTS]

    def one_port(self, f: Real, ports: tuple[int, ...]) -> ErrorTerms:
        self._check_sweep(f)
        terms: dict[str, Complex] = {}
        for port in ports:
            solved = onboard.one_port(f, *self._reflects(port))
            terms |= {f"{DIRECTION[port]} {name}": term for name, term in solved.items()}
        return ErrorTerms(f, terms)

    def two_port(self, f: Real, thru: Complex) -> ErrorTerms:
        self._check_sweep(f)
        isolation = self.measured.get(("isolation", 0))
        reflects = (*self._reflects(1), *self._reflects(2))
        leakage = isolation.s if isolation else None
        return ErrorTerms(f, onboard.solt(f, *reflects, self._waves("thru").s, thru, leakage))

    def reciprocal_thru(self, f: Real, estimate: Complex | None = None) -> Complex:
        """The unknown thru. Without an estimate of S21, its phase must extrapolate to 0 at DC."""
        terms, waves = dict(self.one_port(f, (1, 2)).terms), self._waves("thru")
        for near, far in (("forward", "reverse"), ("reverse", "forward")):
            terms[f"{near} load match"] = terms[f"{far} source match"]
            # Any split of the tracking product leaves S21 S12 and the reflections right.
            terms[f"{near} transmission tracking"] = terms[f"{near} reflection tracking"]
        s = ErrorTerms(f, terms).correct(f, waves.b @ np.linalg.inv(waves.a))
        product = s[:, 1, 0] * s[:, 0, 1]
        phase = np.unwrap(np.angle(product)) / 2
        s21 = np.sqrt(np.abs(product)) * np.exp(1j * phase)
        if estimate is None:
            slope = (phase[-1] - phase[0]) / np.ptp(f) if np.ptp(f) else 0.0
            estimate = np.exp(1j * (phase - phase[0] + slope * f[0]))
        s[:, 1, 0] = s[:, 0, 1] = np.where((s21 * estimate.conj()).real < 0, -s21, s21)
        return s
