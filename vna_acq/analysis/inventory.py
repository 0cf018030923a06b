"""Where each influence's size comes from, and what is doubtful about the repeats."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np

from vna_acq.analysis.averages import Average
from vna_acq.analysis.evaluation import Evaluation
from vna_acq.analysis.figures import CABLE, CONNECTOR, DRIFT, REFERENCE_PLANE
from vna_acq.analysis.methods import standard_of
from vna_acq.analysis.result import NOT_EVALUATED, Influence
from vna_acq.calibration.doubts import doubt
from vna_acq.influences.receivers import Crosstalk, Linearity

_FEW_REPEATS = 4
_BEYOND_FIGURES = 3.5  # two repeats exceed it by chance once in 2,000 times
_SWITCH_CHANGE = 0.02  # far beyond drift; it moves the S11 of a line by about as much


def influences_of(evaluation: Evaluation) -> list[Influence]:
    """Every influence of the measurement model, also those that have no figure."""
    found = [*_standards(evaluation), *_repeats(evaluation), *_receivers(evaluation)]
    for name in (CONNECTOR, CABLE, DRIFT, REFERENCE_PLANE):
        found += _port_influence(name, evaluation)
    return list(dict.fromkeys(found))


def doubts_about(evaluation: Evaluation) -> Iterator[str]:
    """Sentences on results that are less sure than they look."""
    for average in evaluation.averages:
        if (rho := average.autocorrelation) is not None:
            factor = min(math.sqrt((1 + rho) / (1 - rho)), math.sqrt(average.repeats))
            yield (
                f"The {average.repeats} repeats of {average.title} are autocorrelated "
                f"({rho:.2f} from one to the next), so the Type A uncertainty of their mean is "
                f"too small, by about {factor:.1f} times; look for drift."
            )
        elif average.repeats == 1 < len(average.sweeps):
            yield (
                f"The {len(average.sweeps)} sweeps of {average.title} are identical, and count "
                "as one; check that they are separate measurements."
            )
    yield from _understated(evaluation)
    yield from _changed_switch_terms(evaluation)
    for average in evaluation.devices:
        if average.corrected:
            yield (
                f"{average.name} was corrected by the analyzer, and the uncertainty of that "
                "calibration is not evaluated; the method 'instrument' gives it."
            )
        elif not evaluation.nominal:
            yield f"{average.name} is raw data: the plan has no calibration."


def _understated(evaluation: Evaluation) -> Iterator[str]:
    """Repeats put the figures to the test on which the items without repeats rely."""
    for average in evaluation.averages:
        reconnected = average.reconnected
        relying = _names(
            x for x in evaluation.averages if (not x.reconnected if reconnected else x.repeats == 1)
        )
        nominal = evaluation.nominal.get(average.ports)
        ratio = evaluation.model.scatter_over_figures(average, nominal) if relying else None
        if ratio is not None and ratio > _BEYOND_FIGURES:
            yield (
                f"The repeats of {average.title} scatter {ratio:.0f} times more than the figures "
                f"for {'connector and noise' if reconnected else 'noise'} predict, so those may "
                f"understate the uncertainty from {relying}; repeat these too, or revise the "
                "figures."
            )


def _changed_switch_terms(evaluation: Evaluation) -> Iterator[str]:
    """Those of the thru serve every item; an item's own test them, where it transmits well."""
    used = evaluation.switch_terms
    thru = next((x for x in evaluation.averages if x.item.role in ("thru", "line")), None)
    if used is None or thru is None or not evaluation.record.plan.calibration.measures_switch_terms:
        return
    for average in evaluation.devices:
        if average.switch_terms is not None:
            transmits = np.abs(average.mean) > 0.1 * np.abs(thru.mean)
            changed = transmits & (np.abs(average.switch_terms - used.mean) > _SWITCH_CHANGE)
            yield from doubt(
                evaluation.f,
                changed.any(axis=(1, 2)),
                f"The switch terms recorded with {average.name} differ from the calibration's "
                "{where}, which the uncertainty leaves out; check that the analyzer's set-up was "
                "the same, or calibrate again.",
                share=0.2,
            )


def _names(averages: Iterable[Average]) -> str:
    return ", ".join(dict.fromkeys(average.name for average in averages))


def _standards(evaluation: Evaluation) -> Iterator[Influence]:
    record = evaluation.record
    lines = {line.name: line for line in record.plan.calibration.lines if line.length is not None}
    for average in evaluation.averages:
        name, standard = f"kit/{average.name}", standard_of(record, average)
        if average.item.role == "thru" and record.plan.calibration.method == "solr":
            continue  # it need only be reciprocal
        if average.item.role == "line" and (line := lines.get(average.name)):
            for part, key in (("length", "u"), ("impedance", "u_impedance")):
                if getattr(line, key):
                    yield Influence(f"{name}/{part}", "assumed", "stated in the plan")
                elif line.length and getattr(line, key) is None:
                    yield Influence(f"{name}/{part}", NOT_EVALUATED, f"add {key} to the line")
        elif standard is not None and standard.evaluated:
            some = evaluation.f[standard.covers(evaluation.f)]
            for origin in sorted({m.origin for m in standard.definition(some).s.mechanisms}):
                yield Influence(name, origin or "assumed", f"of the kit {standard.kit.name}")
        elif standard is not None:
            yield Influence(name, NOT_EVALUATED, f"the kit {standard.kit.name} states none")
        elif average.item.role == "reflect":
            yield Influence(name, NOT_EVALUATED, "how far it differs between the ports")
    if unknown := _names(x for x in evaluation.devices if x.corrected):
        yield Influence("calibration", NOT_EVALUATED, f"the analyzer's own, for {unknown}")


def _repeats(evaluation: Evaluation) -> Iterator[Influence]:
    twice = evaluation.record.plan.influences.type_a == "zhu"
    for average in evaluation.averages:
        if average.repeats > 1:
            kind = "connections" if average.reconnected else "sweeps of one connection"
            few = ", too few for a firm estimate" if average.repeats < _FEW_REPEATS else ""
            rule = "; by Zhu's rule, beside the figures of one repeat" if twice else ""
            detail = f"{average.title}: {average.repeats} {kind}{few}{rule}"
            yield Influence("repeats", "measured", detail)


def _receivers(evaluation: Evaluation) -> Iterator[Influence]:
    figures, noise = evaluation.model.figures, evaluation.model.noise
    single = _names(x for x in evaluation.averages if x.repeats == 1)
    for name, figure, usable in (
        ("noise floor", figures.noise_floor, noise.floor is not None),
        ("trace noise", figures.trace_noise, noise.trace is not None),
    ):
        if not single and evaluation.record.plan.influences.type_a == "once":
            yield Influence(name, "measured", "in the scatter of the repeats")
        elif figure is not None and usable:
            yield Influence(name, figure.origin)
        elif single:
            remedy = "add power to [sweep]" if figure else _add(name)
            yield Influence(name, NOT_EVALUATED, f"for {single}, swept once; {remedy}")
        else:
            yield Influence(name, "measured", "in the scatter of the repeats")
    yield _stated("linearity", figures.linearity)
    if any(len(average.ports) == 2 for average in evaluation.averages):
        yield _stated("crosstalk", figures.crosstalk)


def _stated(name: str, figure: Linearity | Crosstalk | None) -> Influence:
    return Influence(name, figure.origin) if figure else Influence(name, NOT_EVALUATED, _add(name))


def _add(name: str) -> str:
    return f"add {name.replace(' ', '_')} to [influences]"


def _port_influence(name: str, evaluation: Evaluation) -> Iterator[Influence]:
    """The figure's origin where one is needed, and what the repeats or the journal say."""
    averages = evaluation.averages
    if name == REFERENCE_PLANE:
        averages = [x for x in averages if x.item.role == "reflect"]
    if name in (CONNECTOR, REFERENCE_PLANE):
        if measured := _names(x for x in averages if x.reconnected):
            yield Influence(name, "measured", f"in the scatter of {measured}")
        averages = [x for x in averages if not x.reconnected]
    sweeps = [sweep for average in averages for sweep in average.sweeps]
    if name == CABLE and not any(any(sweep.moves) for sweep in sweeps):
        yield Influence(name, NOT_EVALUATED, "the journal records no move of a cable")
    elif name == DRIFT and len({sweep.time for sweep in sweeps}) < 2:
        yield Influence(name, NOT_EVALUATED, "the journal holds no times between the sweeps")
    else:
        for port in sorted({port for average in averages for port in average.ports}):
            model = evaluation.model.figures.ports.get((name, port))
            if model is None:
                needing = f"for {_names(averages)}; " if name == CONNECTOR else ""
                yield Influence(name, NOT_EVALUATED, needing + _add(name))
            else:
                yield Influence(name, model.origin)
        if name == DRIFT and evaluation.record.started.source == "imported":
            yield Influence(name, NOT_EVALUATED, "between the items, since files hold no times")
    if name == DRIFT and evaluation.record.plan.calibration.method == "instrument":
        detail = "between the analyzer's calibration and the reading of its terms"
        yield Influence("earlier drift", NOT_EVALUATED, detail)
