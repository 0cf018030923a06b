"""Try, on one analyzer, each assumption of its driver that no manual confirms.

Any stable connection will do, bare ports included.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from vna_acq.drivers.calibrating import ScpiAnalyzer
from vna_acq.drivers.link import LinkLost
from vna_acq.drivers.protocol import Analyzer
from vna_acq.drivers.records import (
    ONE_PORT_TERMS,
    TWELVE_TERMS,
    Complexes,
    ErrorTerms,
    OnboardKit,
)
from vna_acq.drivers.settings import Segment, SweepSettings
from vna_acq.drivers.sweeping import TRANSMISSION_RATIO, SweepingAnalyzer
from vna_acq.drivers.transcript import ReplayMismatch
from vna_acq.errors import InputError, VnaAcqError

# Ten digits each, so that a setting that is sent or kept with fewer shows.
_SWEEP = SweepSettings(1_234_567_891.0, 2_234_567_891.0, 101, if_bandwidth_hz=10e3)


@dataclass(frozen=True)
class Finding:
    assumption: str
    outcome: Literal["pass", "fail", "skip"]
    detail: str = ""


class _Untestable(Exception):
    """This analyzer offers nothing to try the assumption on."""


def examine(analyzer: Analyzer) -> Iterator[Finding]:
    """One finding for each assumption; the last is that the set-up was restored."""
    scpi = analyzer if isinstance(analyzer, SweepingAnalyzer) else None
    before = _operator_state(scpi) if scpi else {}
    for assumption, trial in _TRIALS.items():
        yield _try(assumption, partial(trial, analyzer))
    if scpi:
        yield _try("The operator's set-up comes back", partial(_restores, scpi, before))


def _try(assumption: str, trial: Callable[[], str]) -> Finding:
    """A trial returns what is wrong, or nothing."""
    try:
        wrong = trial()
    except _Untestable as reason:
        return Finding(assumption, "skip", str(reason))
    except (LinkLost, ReplayMismatch):
        raise
    except VnaAcqError as error:
        wrong = str(error)
    return Finding(assumption, "fail" if wrong else "pass", wrong)


def _scpi(analyzer: Analyzer) -> SweepingAnalyzer:
    if not isinstance(analyzer, SweepingAnalyzer):
        raise _Untestable("this driver has its own way to the analyzer")
    return analyzer


def _rejects_quietly(analyzer: Analyzer) -> str:
    link = _scpi(analyzer).link
    reply = link.persist("asking an undefined query", lambda: link.probe("SYST:UNDEFINED?"))
    return "" if reply is None else f"it answered {reply!r}"


def _reads_back(settings: SweepSettings, analyzer: Analyzer) -> str:
    changes = analyzer.configure(settings).changes
    analyzer.sweep()
    return " ".join(changes)


def _takes_any_order(analyzer: Analyzer) -> str:
    analyzer.configure(_SWEEP)
    return _reads_back(replace(_SWEEP, start_hz=5e9, stop_hz=6e9), analyzer)


def _sweeps_afresh(analyzer: Analyzer) -> str:
    analyzer.configure(_SWEEP)
    first, second = analyzer.sweep().s, analyzer.sweep().s
    if not first.any(axis=0).all():
        return "a trace is all zeros"
    return "two sweeps are equal to the last digit" if np.array_equal(first, second) else ""


def _averages_fully(analyzer: Analyzer) -> str:
    analyzer.configure(_SWEEP)
    single = _noise(analyzer)
    analyzer.configure(replace(_SWEEP, averages=16))
    averaged = _noise(analyzer)
    if not single:
        raise _Untestable("the sweeps have no noise")
    return "" if averaged < single / 2 else f"the noise fell only {single / averaged:.1f} times"


def _gives_switch_terms(analyzer: Analyzer) -> str:
    analyzer.configure(_SWEEP)
    sweep = analyzer.sweep(switch_terms=True)
    assert sweep.switch_terms is not None
    traces = [sweep.switch_terms.forward, sweep.switch_terms.reverse, *sweep.s.reshape(-1, 4).T]
    distinct = len({trace.tobytes() for trace in traces}) == len(traces)
    return "" if distinct else "a switch term equals another trace"


def _gives_plain_ratios(analyzer: Analyzer) -> str:
    analyzer.configure(_SWEEP)
    traces = _scpi(analyzer).traces(("S21", "S12", TRANSMISSION_RATIO))
    plain = np.allclose(traces["S21"], traces[TRANSMISSION_RATIO], rtol=1e-4, atol=0)
    return "" if plain else "S21 is not b2/a1; if the analyzer removes switch terms, ours must not"


def _reads_operators_terms(analyzer: Analyzer) -> str:
    try:
        active = analyzer.pull_terms()
        named = analyzer.pull_terms(active.name) if active.name else active
    except InputError:
        raise _Untestable("the active channel has no full calibration") from None
    same = all(np.array_equal(active.terms[name], named.terms[name]) for name in active.terms)
    return "" if same else "the active calibration and the one of its name differ"


def _calibrating(analyzer: Analyzer) -> None:
    if isinstance(analyzer, SweepingAnalyzer) and not isinstance(analyzer, ScpiAnalyzer):
        raise _Untestable("this driver gives raw data only")


def _applies_terms(ports: tuple[int, ...], analyzer: Analyzer) -> str:
    """Terms that all differ, with isolation so large that each matters even on bare ports."""
    _calibrating(analyzer)
    f = analyzer.configure(_SWEEP).f
    names = TWELVE_TERMS if len(ports) == 2 else ONE_PORT_TERMS
    values = {
        name: (0.7 if "tracking" in name else 0.2) * np.exp(1j * n * (0.5 + f / f[-1]))
        for n, name in enumerate(names, 1)
    }
    before = analyzer.sweep(ports).s
    analyzer.use_terms(ErrorTerms(f, values, ports))
    theirs = analyzer.sweep(ports, corrected=True).s
    after = analyzer.sweep(ports).s
    if _rms(after - before) > 0.02:
        return "the raw data changed: correction stays on, or the connection is not stable"
    ours = [_corrected(values, raw, f) for raw in (before, after)]
    gap = _rms(theirs - ours[0])
    return "" if gap < 1e-4 + 5 * _rms(ours[1] - ours[0]) else f"its result is off by {gap:.2g}"


def _collects_standards(analyzer: Analyzer) -> str:
    _calibrating(analyzer)
    analyzer.configure(_SWEEP)
    analyzer.start_solt(OnboardKit())
    analyzer.sweep((1,))
    analyzer.measure_standard("open", (1,))
    return ""


def _restores(analyzer: SweepingAnalyzer, before: dict[str, str | None]) -> str:
    failure = analyzer.restoration.run()
    after = _operator_state(analyzer)
    changed = [
        f"{query} was {was}, is {after[query]}"
        for query, was in before.items()
        if after[query] != was
    ]
    return failure or "; ".join(changed)


def _operator_state(analyzer: SweepingAnalyzer) -> dict[str, str | None]:
    link = analyzer.link
    return link.persist(
        "reading the set-up", lambda: {query: link.probe(query) for query in analyzer.visible_state}
    )


def _noise(analyzer: Analyzer) -> float:
    """The median ignores points where a ratio is all noise; differencing removes slow drift."""
    return float(np.median(np.abs(np.diff(analyzer.sweep().s - analyzer.sweep().s, axis=0))))


def _rms(x: Complexes) -> float:
    return float(np.sqrt(np.mean(np.abs(x) ** 2)))


def _corrected(terms: dict[str, Complexes], raw: Complexes, f: object) -> Complexes:
    import skrf

    frequency = skrf.Frequency.from_f(f, unit="Hz")
    model = skrf.calibration.OnePort if raw.shape[1] == 1 else skrf.calibration.TwelveTerm
    calibration = model.from_coefs(
        frequency, dict(terms), **({} if raw.shape[1] == 1 else {"n_thrus": 1})
    )
    return np.asarray(calibration.apply_cal(skrf.Network(frequency=frequency, s=raw)).s)


_SEGMENTS = (Segment(1e9, 2e9, 11), Segment(2.5e9, 2.5e9, 1), Segment(3e9, 3.5e9, 6))
_TRIALS: dict[str, Callable[[Analyzer], str]] = {
    "A rejected query gives an error and no reply": _rejects_quietly,
    "A spare channel takes a linear sweep at full precision": partial(_reads_back, _SWEEP),
    "A start above the former stop is accepted": _takes_any_order,
    "A logarithmic sweep reports its axis": partial(_reads_back, replace(_SWEEP, spacing="log")),
    "A segment table can be written": partial(
        _reads_back, SweepSettings.segmented(_SEGMENTS, if_bandwidth_hz=10e3)
    ),
    "Each trigger gives new data in every trace": _sweeps_afresh,
    "One trigger completes an average of 16": _averages_fully,
    "Switch terms can be read": _gives_switch_terms,
    "Raw S-parameters are plain receiver ratios": _gives_plain_ratios,
    "The operator's error terms can be read": _reads_operators_terms,
    "One-port terms mean what we take them for": partial(_applies_terms, (2,)),
    "The twelve terms mean what we take them for": partial(_applies_terms, (1, 2)),
    "A SOLT collects standards between our sweeps": _collects_standards,
}
