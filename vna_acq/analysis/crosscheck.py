"""Our correction with the analyzer's error terms must equal the analyzer's own."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from scipy.ndimage import uniform_filter1d

from vna_acq.analysis.result import RunResult
from vna_acq.calibration import from_terms
from vna_acq.rf.network import UncertainNetwork
from vna_acq.runs.data import Complexes, Reals
from vna_acq.runs.record import Measurement, Record
from vna_acq.uncertainty import value_of

Terms = Mapping[str, Complexes]

# The noise is estimated from as few as two sweeps, over this many neighbouring points.
_WINDOW = 21
_NOISE_MARGIN = 4.0
# Beyond this, a standard that the analyzer calibrated with is not the one that our kit defines.
_OTHER_DEFINITION = 0.01


@dataclass(frozen=True, eq=False)
class Comparison:
    """One connection of a device, corrected by the analyzer and by us."""

    device: str
    ports: tuple[int, ...]
    #: The analyzer's result less ours, and what noise and the tolerance allow; both (K, N, N).
    difference: Complexes
    allowed: Reals
    #: The likely cause of a mismatch; empty if the two agree.
    cause: str

    @property
    def rms(self) -> float:
        return _rms(self.difference)


@dataclass
class Crosscheck:
    f: Reals
    comparisons: list[Comparison]
    warnings: list[str] = field(default_factory=list)

    @property
    def failures(self) -> list[str]:
        return [
            f"For {c.device}, the analyzer's correction differs from ours with the same error "
            f"terms by {c.rms:.2g} RMS. Likely cause: {c.cause}."
            for c in self.comparisons
            if c.cause
        ]

    def lines(self) -> list[str]:
        return [
            f"Cross-check of {c.device}: the analyzer's correction and ours "
            f"{'DISAGREE' if c.cause else 'agree'} ({c.rms:.2g} RMS; noise and tolerance allow "
            f"{_rms(c.allowed):.2g})."
            for c in self.comparisons
        ]

    def write(self, folder: Path) -> None:
        columns = {"Hz": self.f}
        for c in self.comparisons:
            for row, column in np.ndindex(c.difference.shape[1:]):
                name = f"{c.device} S{c.ports[row]}{c.ports[column]}"
                columns[f"{name} difference"] = np.abs(c.difference[:, row, column])
                columns[f"{name} allowed"] = c.allowed[:, row, column]
        (place := folder / "crosscheck").mkdir(exist_ok=True)  # no device's name can collide
        table, header = np.column_stack(list(columns.values())), ",".join(columns)
        np.savetxt(
            place / "differences.csv",
            table,
            "%.12g",
            ",",
            header=header,
            comments="",
            encoding="utf-8",
        )


def crosscheck(record: Record, result: RunResult) -> Crosscheck | None:
    """Compare wherever one connection was swept both raw and corrected."""
    pulled = record.pulled_terms()
    if pulled is None:
        return None
    section = record.plan.onboard
    tolerance = section.tolerance if section else 1e-4
    comparisons = []
    devices = record.select("device")
    for corrected in (m for m in devices if m.sweep.corrected):
        raws = [
            record.load(m).s
            for m in devices
            if not m.sweep.corrected and m.sweep.connections == corrected.sweep.connections
        ]
        if len(raws) > 1:
            theirs = record.load(corrected).s
            comparisons.append(
                compare(
                    _title(corrected),
                    pulled.f,
                    pulled.terms,
                    raws[:2],
                    theirs,
                    corrected.ports,
                    tolerance,
                )
            )
    warnings = list(_other_definitions(record, pulled.terms))
    return Crosscheck(pulled.f, comparisons, warnings) if comparisons or warnings else None


def compare(
    device: str,
    f: Reals,
    terms: Terms,
    raws: Sequence[Complexes],
    theirs: Complexes,
    ports: tuple[int, ...] = (1, 2),
    tolerance: float = 1e-4,
) -> Comparison:
    """`raws` are the sweeps just before and after `theirs`; their scatter gives the noise."""
    before, after = (_correct(f, terms, raw, ports) for raw in raws)
    # The difference of two sweeps has twice one sweep's variance; theirs less our mean, 1.5 times.
    variance = 0.75 * uniform_filter1d(np.abs(after - before) ** 2, _WINDOW, axis=0)
    ours = (before + after) / 2
    allowed = _NOISE_MARGIN * np.sqrt(np.abs(variance)) + tolerance * np.maximum(1, np.abs(ours))

    def misfit(candidate: Complexes) -> float:
        return max(_rms(x) for x in ((theirs - candidate) / allowed).reshape(len(f), -1).T)

    cause = ""
    if (worst := misfit(ours)) > 1:
        raw = (raws[0] + raws[1]) / 2
        with np.errstate(all="ignore"):
            fits = {c: misfit(s) for c, s in _explanations(f, terms, raw, ours, theirs, ports)}
        # A wrong correction scales the noise too, so an explanation need not fit fully.
        likely = [c for c, fit in fits.items() if fit < max(1, worst / 20)]
        cause = min(likely, key=fits.__getitem__) if likely else _UNEXPLAINED
    return Comparison(device, ports, theirs - ours, allowed, cause)


_UNEXPLAINED = (
    "the device or a cable moved between the sweeps, or the analyzer applied another calibration "
    "or fixturing; tighten the connection, switch fixturing off and measure again"
)
_DOCTOR = "; run 'vna-acq doctor' and report its output"
_EXCHANGES = {
    "the forward and reverse terms": [("forward", "reverse")],
    "the two load matches": [("forward load", "reverse load")],
    "source match and load match": [("source", "load")],
    "the two transmission trackings": [("forward trans", "reverse trans")],
    "the load matches and the transmission trackings of the two directions": [
        ("forward load", "reverse load"),
        ("forward trans", "reverse trans"),
    ],
    "the two isolation terms": [("forward isol", "reverse isol")],
}


def _explanations(
    f: Reals,
    terms: Terms,
    raw: Complexes,
    ours: Complexes,
    theirs: Complexes,
    ports: tuple[int, ...],
) -> Iterator[tuple[str, Complexes]]:
    """What the analyzer would have given under each known mistake."""
    yield "its correction was off, or stayed on for the raw sweeps" + _DOCTOR, raw
    yield "it applied the error terms twice" + _DOCTOR, _correct(f, terms, ours, ports)
    conjugated = {name: values.conj() for name, values in terms.items()}
    yield "the error terms are conjugated" + _DOCTOR, _correct(f, conjugated, raw, ports)
    parts = {name: np.ascontiguousarray(x).view(float).reshape(2, -1) for name, x in terms.items()}
    halves = {name: real + 1j * imaginary for name, (real, imaginary) in parts.items()}
    yield "it sends all real parts of a term first" + _DOCTOR, _correct(f, halves, raw, ports)
    if len(ports) == 2:
        yield "S21 and S12 are exchanged" + _DOCTOR, ours.transpose(0, 2, 1)
        for what, pairs in _EXCHANGES.items():
            exchanged = {_exchange(name, pairs): values for name, values in terms.items()}
            yield f"{what} are exchanged{_DOCTOR}", _correct(f, exchanged, raw, ports)
        without = {name: values * ("isolation" not in name) for name, values in terms.items()}
        yield (
            "it does not apply its isolation terms; switch isolation on",
            _correct(f, without, raw, ports),
        )
    yield (
        "only the phases differ, as with a port extension or an electrical delay; switch it off",
        np.abs(ours) * np.exp(1j * np.angle(theirs)),
    )


def _exchange(name: str, pairs: Sequence[tuple[str, str]]) -> str:
    for a, b in pairs:
        name = name.replace(a, b) if a in name else name.replace(b, a)
    return name


def _other_definitions(record: Record, terms: Terms) -> Iterator[str]:
    """The pulled terms turn each raw standard into the analyzer's definition of it."""
    section = record.plan.calibration
    standards = [*record.select("reflect"), *record.select("thru")]
    for m in {(m.item.name, m.ports): m for m in standards if not m.item.fixtures}.values():
        port, sweep = m.ports[0], record.load(m)
        standard = record.kit(str(section.kit_on(port))).standard(m.item.name, m.item.sex)
        gap = _rms(_correct(sweep.f, terms, sweep.s, m.ports) - standard.nominal(sweep.f))
        if gap > _OTHER_DEFINITION:
            where = f" on port {port}" if len(m.ports) == 1 else ""
            yield (
                f"The analyzer's calibration takes the {m.item.name}{where} for another standard "
                f"than the kit does ({gap:.2g} RMS); check the kit and the sex under [onboard]."
            )


def _correct(f: Reals, terms: Terms, raw: Complexes, ports: tuple[int, ...]) -> Complexes:
    port = ports[0] if len(ports) == 1 and len(terms) > 3 else None
    corrected = from_terms(f, dict(terms)).correct(UncertainNetwork(f, raw), port=port)
    return np.asarray(value_of(corrected.s))


def _title(measurement: Measurement) -> str:
    item = measurement.item
    return f"{item.name} (ports {item.pair[0]} and {item.pair[1]})" if item.pair else item.name


def _rms(x: Complexes | Reals) -> float:
    return float(np.sqrt(np.mean(np.abs(x) ** 2)))
