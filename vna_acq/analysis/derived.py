"""The plan's figures, limits, time-domain responses and fits, as a section of the results."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from vna_acq.analysis.derived_curves import Curve, figure_curve, time_curve
from vna_acq.analysis.derived_networks import termination_connector
from vna_acq.analysis.derived_tables import remove_files, write_curve, write_fit
from vna_acq.analysis.result import NOT_EVALUATED, Influence, RunResult
from vna_acq.errors import InputError, VnaAcqError, VnaAcqWarning
from vna_acq.rf import fitting
from vna_acq.rf.beatty import BOUNDS, DIMENSIONS, TABLE_II, beatty
from vna_acq.rf.network import UncertainNetwork
from vna_acq.runs.record import Record
from vna_acq.runs.schema.derived import Fit
from vna_acq.uncertainty import expanded

Outcome = TypeVar("Outcome")


@dataclass
class Findings:
    """What a section has to say. One entry's fault costs no other entry its result."""

    warnings: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    #: The names of the plan's entries that have no result.
    missing: list[str] = field(default_factory=list)

    def write(self, folder: Path) -> None:
        for name in self.missing:
            remove_files(folder, name)

    def work_out(
        self,
        entries: Mapping[str, Any],
        function: Callable[[Any, UncertainNetwork], Outcome],
        record: Record,
        result: RunResult,
    ) -> dict[str, Outcome]:
        """Apply `function` to each entry and the network that it names."""
        outcomes = {}
        for name, entry in entries.items():
            if entry.of not in result.devices:
                notes = self.failures if record.finished else self.warnings
                notes.append(f"{name} could not be worked out: there is no result {entry.of}.")
                continue
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", VnaAcqWarning)
                try:
                    outcomes[name] = function(entry, result.devices[entry.of])
                except VnaAcqError as error:
                    self.failures.append(f"{name} could not be worked out: {error}")
            self.warnings += dict.fromkeys(f"{name}: {warning.message}" for warning in caught)
        self.missing += [name for name in entries if name not in outcomes]
        return outcomes


@dataclass
class Derived(Findings):
    """Curves and fits under their names in the plan."""

    curves: dict[str, Curve] = field(default_factory=dict)
    fits: dict[str, fitting.Fit] = field(default_factory=dict)

    def lines(self) -> list[str]:
        lines = [f"{name}: {_curve_line(curve)}" for name, curve in self.curves.items()]
        for name, fit in self.fits.items():
            lines.append(f"{name}: {_fit_line(fit)}")
            for parameter, x in fit.parameters.items():
                lines.append(f"  {parameter:8} {float(x.value):12.6g}  u = {float(x.std()):.2g}")
        return lines

    def write(self, folder: Path) -> None:
        super().write(folder)
        for name, curve in self.curves.items():
            write_curve(curve, folder, name)
        for name, fit in self.fits.items():
            write_fit(fit, folder, name)


def derived(record: Record, result: RunResult) -> Derived | None:
    """Work out the plan's entries from `result.devices`, and list their influences."""
    plan, section = record.plan, Derived()
    large = (name for name, device in plan.devices.items() if device.ports > 2)
    networks = [name for name in large if not plan.has_travelling_fixtures(name)]
    networks += [*plan.fixtures, *plan.deembed]
    if not (networks or plan.figures or plan.time_domain or plan.fits):
        return None
    section.missing = [name for name in networks if name not in result.devices]
    for name in section.missing if record.finished else ():
        section.failures.append(f"{name} could not be worked out; see the warnings.")
    result.influences += [*_method_errors(record), *_fixture_influences(record, result)]
    section.curves = section.work_out(plan.figures, figure_curve, record, result)
    section.curves |= section.work_out(plan.time_domain, time_curve, record, result)
    section.fits = section.work_out(plan.fits, _fit, record, result)
    for name, curve in section.curves.items():
        if curve.conformity is not None and curve.conformity.verdict != "pass":
            notes = section.failures if curve.conformity.verdict == "fail" else section.warnings
            notes.append(f"{name}: the {curve.title} {_objection(curve)}.")
    return section


def starting_values(entry: Fit) -> dict[str, float]:
    """The parameters to fit. Those that the plan leaves out start from the paper's values."""
    for key, given, allowed in (
        ("start", entry.start, [name for name in TABLE_II if name not in entry.fixed]),
        ("fixed", entry.fixed, [*TABLE_II, *DIMENSIONS]),
    ):
        for name in set(given) - set(allowed):
            raise InputError(f"{key} cannot hold {name!r}; choose from {', '.join(allowed)}.")
    for name in set(BOUNDS) & {name for name, value in entry.start.items() if value <= 0}:
        raise InputError(f"{name} is fitted among positive values; start it above zero.")
    return {n: entry.start.get(n, value) for n, value in TABLE_II.items() if n not in entry.fixed}


def _fit(entry: Fit, network: UncertainNetwork) -> fitting.Fit:
    if network.z0[0] != network.z0[1]:
        raise InputError("The model needs one reference impedance on both ports.")
    model = partial(beatty, z0=network.z0[0], **entry.fixed)
    return fitting.fit(model, network, starting_values(entry), entry.weighting)


def _method_errors(record: Record) -> Iterator[Influence]:
    """What the measurement model does not see, each with the results that it touches."""
    plan = record.plan

    def responses(*kinds: str) -> list[str]:
        return [name for name, entry in plan.time_domain.items() if entry.response in kinds]

    large = [name for name, device in plan.devices.items() if device.ports > 2]
    unknown = large if large and termination_connector(record) is None else []
    low_pass = responses("impulse", "step", "pulse")
    for name, touched, detail in (
        ("terminations", unknown, "their connections; add connector to [influences]"),
        ("DC extrapolation", low_pass, "the error of the value at 0 Hz"),
        ("gate", responses("gated"), "its distortion, most near the ends of the band"),
    ):
        if touched:
            detail = f"{detail}; only for {', '.join(touched)}"
            yield Influence(name, NOT_EVALUATED, detail, derived=name != "terminations")


def _fixture_influences(record: Record, result: RunResult) -> list[Influence]:
    found = []
    for name, entry in record.plan.fixtures.items():
        label = f"fixture {name}"
        if entry.u:
            found.append(Influence(label, entry.origin, f"u = {entry.u:g}, {entry.correlation}"))
        elif name in result.devices and not result.devices[name].s.mechanisms:
            found.append(Influence(label, NOT_EVALUATED, "its data state no uncertainty; add u"))
        elif entry.thru_2x is not None:
            detail = "how far the real fixture differs from its half of the 2x-thru"
            found.append(Influence(label, NOT_EVALUATED, detail))
    return found


def _objection(curve: Curve) -> str:
    assert curve.conformity is not None
    verdict = curve.conformity.verdict
    where = curve.axis[curve.conformity.verdicts == verdict]
    state = "is outside its limits" if verdict == "fail" else "is too near a limit to decide"
    return f"{state} at {len(where)} of {len(curve.axis)} points, first at {where[0] / 1e9:g} GHz"


def _curve_line(curve: Curve) -> str:
    values = abs(curve.values) if curve.values.dtype.kind == "c" else curve.values
    unit = f" {curve.unit}".rstrip()
    if curve.domain == "time":
        peak = int(np.argmax(np.abs(values.value)))
        size = f"{values.value[peak]:.4g} +/- {float(expanded(values[peak])):.2g} (95 %)"
        return f"{curve.title} reaches {size} at {curve.axis[peak] * 1e9:.4g} ns"
    verdict = "" if curve.conformity is None else f": {curve.conformity.verdict}"
    span = f"{values.value.min():.4g} to {values.value.max():.4g}{unit}"
    return f"{curve.title} is {span}, within {expanded(values).max():.2g}{unit} (95 %){verdict}"


def _fit_line(fit: fitting.Fit) -> str:
    line = f"fitted in SI units, with a residual of {fit.rms:.2g} RMS"
    if (misfit := fit.misfit) is None:
        return line
    return (
        f"{line}; chi-squared {misfit.chi_squared:.4g} for {misfit.dof} degrees of freedom "
        f"(p = {misfit.p_value:.2g})"
    )
