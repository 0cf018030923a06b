"""The chapter on the calibration: error terms, the lines, and a joint estimate."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from vna_acq.analysis import RunResult
from vna_acq.calibration import Calibration, JointReport, LineCalibration
from vna_acq.report import drawing, panels
from vna_acq.report.blocks import Block, Heading, Plot, Table, Text
from vna_acq.report.traces import Band, Trace
from vna_acq.report.wording import parameter
from vna_acq.uncertainty import Uncertain

_DB_PER_NEPER = 20 / math.log(10)
_TITLES = {"k": "Transmission factor k", "switch term": "Switch terms"}


def calibration_blocks(result: RunResult) -> Iterator[Block]:
    widest = max(map(len, result.calibrations))
    solved = {ports: x for ports, x in result.calibrations.items() if len(ports) == widest}
    yield _error_terms(solved)
    for ports, calibration in solved.items():
        if isinstance(calibration, LineCalibration):
            caption = "The lines, as the calibration finds them, with bands for 95 % coverage."
            yield Plot(caption, partial(_draw_lines, calibration), 2, 2, 2.0, legend=True)
        owners = dict(zip(ports, calibration.ports, strict=False)) or {ports[0]: calibration}
        for port, owner in owners.items():
            if owner.joint:
                yield Heading("Joint estimate" + f" of port {port}" * (owner.nports == 1))
                yield from _joint(owner.joint)


def _error_terms(solved: dict[tuple[int, ...], Calibration]) -> Plot:
    kinds: dict[str, dict[int, tuple[Calibration, Uncertain]]] = {}
    for ports, calibration in solved.items():
        for name, term in calibration.terms.items():
            way, _, rest = name.partition(" ")
            port = {"forward": 1, "reverse": 2}.get(way)
            if term.value.any():
                kinds.setdefault(rest if port else name, {})[port or ports[0]] = calibration, term

    def draw(axes: Sequence[Axes]) -> None:
        for ax, (kind, terms) in zip(axes, kinds.items(), strict=True):
            for port, (calibration, term) in terms.items():
                label = f"port {port}" + " driving" * (calibration.nports == 2)
                trace = Trace.of(label, calibration.f, term, thin=True)
                panels.draw_view(ax, trace, "dB", color=drawing.COLOURS[port - 1])
            ax.set_title(_TITLES.get(kind, kind.capitalize()))

    caption = (
        "The error terms, with bands for 95 % coverage. They describe the analyzer before "
        "correction; terms that are taken as zero are left out."
    )
    return Plot(caption, draw, len(kinds), 3, 1.8, legend=True)


def _draw_lines(calibration: LineCalibration, axes: Sequence[Axes]) -> None:
    f, usable = calibration.f, calibration.f > 0
    curves = {
        "Effective permittivity": calibration.permittivity.real,
        "Loss (dB/m)": calibration.gamma.real * _DB_PER_NEPER,
    }
    for ax, (label, values) in zip(axes, curves.items(), strict=True):
        drawing.frequency_axis(ax, f)
        drawing.band(ax, Band.of(f[usable], values[np.flatnonzero(usable)], thin=True))
        drawing.shade(ax, f, calibration.ill_conditioned, drawing.AMBER, "ill-conditioned")
        ax.set_ylabel(label)


def _joint(report: JointReport) -> Iterator[Block]:
    known = sum(estimate.determined for estimate in report.estimates)
    fit = f"χ² is {report.chi_squared:.0f} for {report.dof:.0f} degrees of freedom."
    if math.isnan(report.chi_squared):
        fit = "The sweeps state no noise, so it was estimated from the residuals."
    yield Text(
        f"All frequencies were solved together. {fit} The data determine {known} of "
        f"{len(report.estimates)} shared mechanisms; the others keep their stated uncertainty."
    )
    yield Plot(
        "What the standards leave unexplained.", partial(_draw_residuals, report), legend=True
    )
    rows = [
        [x.name, parameter(x.before), parameter(x.after)] for x in report.parameters if x.determined
    ]
    if rows:
        caption = "The parameters that the data determine, in SI units, for 95 % coverage."
        yield Table(caption, ["Parameter", "Stated", "Estimated"], "tnn", rows)


def _draw_residuals(report: JointReport, axes: Sequence[Axes]) -> None:
    (ax,) = axes
    x = drawing.frequency_axis(ax, report.classical.f)
    fits = {"jointly": report.residual_rms, "frequency by frequency": report.classical_residual_rms}
    for label, rms in fits.items():
        drawing.line(ax, x, np.where(rms > 1e-14, rms, np.nan), label=label)
    if any((rms > 1e-14).any() for rms in fits.values()):
        drawing.logarithmic(ax)
    ax.set_ylabel("RMS residual")
