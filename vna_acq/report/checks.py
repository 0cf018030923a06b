"""Figures and limits, time domain, fits, verification, the cross-check and Monte Carlo."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from vna_acq.analysis import crosscheck
from vna_acq.analysis.budgets import parameters
from vna_acq.analysis.derived_curves import Curve
from vna_acq.analysis.linearisation import MonteCarloCheck
from vna_acq.analysis.rounding import counted
from vna_acq.report import drawing, panels
from vna_acq.report.blocks import Block, Heading, Plot, Table, Text
from vna_acq.report.traces import Band, Trace
from vna_acq.report.wording import parameter, percent, point_of, signed
from vna_acq.rf.fitting import Fit
from vna_acq.rf.network import UncertainNetwork
from vna_acq.rf.verification import Comparison
from vna_acq.runs.schema import Plan
from vna_acq.uncertainty import Array

_UNITS = {"deg": "°", "ohm": "Ω"}


def limits_of(curve: Curve) -> str:
    limits = [limit for limit in (curve.minimum, curve.maximum) if limit is not None]
    size, unit = 1.0, _UNITS.get(curve.unit, curve.unit)
    if unit == "s":
        size, unit = drawing.prefixed(max(map(abs, limits)), unit)
    word = "at most " if curve.minimum is None else "at least " if curve.maximum is None else ""
    numbers = " to ".join(signed(f"{limit / size:.10g}") for limit in limits)
    return f"{word}{numbers}{' ' * (unit not in ('', '°'))}{unit}"


def curve_blocks(name: str, curve: Curve, plan: Plan) -> Iterator[Block]:
    title = curve.title[0].upper() + curve.title[1:]
    yield Heading(name, curve.conformity.verdict if curve.conformity else "")
    if curve.values.dtype.kind == "c":
        yield Plot(f"{title}, with bands for 95 % coverage.", partial(_draw_gated, curve), 2, 2)
        return
    if conformity := curve.conformity:
        guard = plan.figures[name].guard_band
        yield Text(
            f"Required: {limits_of(curve)}. Of {counted(len(curve.axis), 'point')}, "
            f"{conformity.count('pass'):,} pass, {conformity.count('fail'):,} fail and "
            f"{conformity.count('undecided'):,} are undecided. "
            + (
                f"A point is undecided within {guard:g} × U of a limit."
                if guard
                else "There is no guard band: the values alone decide."
            )
        )
    caption = f"{title}, with its band for 95 % coverage, and its expanded uncertainty U."
    yield Plot(caption, partial(_draw_curve, curve), 2, 2, 2.1, legend=True)


def _draw_curve(curve: Curve, axes: Sequence[Axes]) -> None:
    data = Band.of(curve.axis, curve.values, thin=True)
    width = (data.high - data.low) / 2
    drawing.band(axes[0], data)
    drawing.curve(axes[1], data.x, width)
    name = curve.title.partition(" of ")[0]
    for ax, label, y in zip(
        axes, (name[0].upper() + name[1:], "U"), (data.value, width), strict=True
    ):
        if curve.domain == "frequency":
            drawing.frequency_axis(ax, curve.axis)
        else:
            drawing.label_in_multiples(ax.xaxis, "Time", float(abs(curve.axis).max()), "s")
            ax.set_xmargin(0)
        if curve.unit == "s":
            drawing.label_in_multiples(ax.yaxis, label, float(np.nanmax(abs(y))), "s")
        else:
            unit = _UNITS.get(curve.unit, curve.unit)
            ax.set_ylabel(f"{label} ({unit})" if unit else label)
    axes[1].set_ylim(bottom=0)
    for limit in (curve.minimum, curve.maximum):
        if limit is not None:
            _limit(axes[0], limit, "limit")
    if curve.conformity is not None:
        for verdict, colour in (("undecided", drawing.AMBER), ("fail", drawing.RED)):
            drawing.shade(
                axes[0], curve.axis, curve.conformity.verdicts == verdict, colour, verdict
            )


def _limit(ax: Axes, level: float, label: str) -> None:
    ax.axhline(level, color=drawing.RED, linestyle="--", linewidth=0.9, label=label)
    ax.update_datalim([(0, level)], updatex=False)
    ax.autoscale_view(scalex=False)


def _draw_gated(curve: Curve, axes: Sequence[Axes]) -> None:
    trace = Trace.of("gated", curve.axis, curve.values, thin=True)
    for ax, view in zip(axes, ("dB", "phase"), strict=True):
        panels.draw_view(ax, trace, view)


def fit_blocks(name: str, fit: Fit, plan: Plan) -> Iterator[Block]:
    entry = plan.fits[name]
    yield Heading(name)
    text = (
        f"The {entry.model.capitalize()} model, fitted to {entry.of} with {entry.weighting} "
        f"weighting, leaves a residual of {fit.rms:.2g} RMS."
    )
    if misfit := fit.misfit:
        text += (
            f" χ² is {misfit.chi_squared:.4g} for {misfit.dof} degrees of freedom "
            f"(p = {misfit.p_value:.2g})."
        )
    yield Text(text)
    rows = []
    for key, x in fit.parameters.items():
        causes = ", ".join(f"{label} {100 * s:.0f} %" for label, s in x.budget(2).largest(2))
        rows.append([key, parameter(x), causes])
    caption = "Fitted parameters in SI units, with expanded uncertainties for 95 % coverage."
    yield Table(caption, ["Parameter", "Value", "Largest causes"], "tnt", rows)
    yield Plot("The data less the model.", partial(_draw_residual, fit.residual), legend=True)


def _draw_residual(residual: UncertainNetwork, axes: Sequence[Axes]) -> None:
    _draw_each(axes[0], residual, abs(residual.s.value))
    axes[0].set(ylabel="Magnitude of the residual", ylim=(0, None))


def _draw_each(ax: Axes, network: UncertainNetwork, values: Array) -> None:
    x = drawing.frequency_axis(ax, network.f)
    for n, (name, (i, j)) in enumerate(parameters(network)):
        dashes = "--" if n >= len(drawing.COLOURS) else "-"
        drawing.line(ax, x, values[:, i, j], label=name, linestyle=dashes)


def verification_rule(comparison: Comparison) -> str:
    rule = "mean En² at most 1"
    if comparison.en[0].size > 1:
        rule += f", and at most {comparison.parameter_limit:.3g} for each parameter"
    return rule


def verification_blocks(name: str, comparison: Comparison, plan: Plan) -> Iterator[Block]:
    entry, f = plan.verify[name], comparison.difference.f
    yield Heading(name, "pass" if comparison.passed else "fail")
    yield Text(
        f"{entry.of} against {entry.reference}, at {counted(len(f), 'point')}. En is the complex "
        "difference over its 95 % coverage region, so about 5 % of a correct system’s points lie "
        f"above 1. Required: {verification_rule(comparison)}. "
        f"The mean is {comparison.mean_square.mean():.3g}."
    )
    yield Plot("The normalised error.", partial(_draw_en, comparison), legend=True)
    rows = []
    for key, place in parameters(comparison.difference):
        en, outliers = (x[(slice(None), *place)] for x in (comparison.en, comparison.outliers))
        cells = [f"{comparison.mean_square[place]:.3g}", percent(comparison.share_outside[place])]
        rows.append(
            [key, *cells, str(outliers.sum()), f"{en.max():.3g}", point_of(f, f[en.argmax()])]
        )
    caption = "Outliers lie beyond the region for a whole sweep; they do not decide."
    header = ["", "Mean En²", "Points above 1", "Outliers", "Largest En", "at"]
    yield Table(caption, header, "tnnnnn", rows)


def _draw_en(comparison: Comparison, axes: Sequence[Axes]) -> None:
    (ax,), network = axes, comparison.difference
    _draw_each(ax, network, comparison.en)
    _limit(ax, 1.0, "En = 1")
    drawing.shade(ax, network.f, comparison.outliers.sum(axis=(1, 2)) > 0, drawing.RED, "outliers")
    ax.set(ylabel="En", ylim=(0, None))


def crosscheck_blocks(section: crosscheck.Crosscheck) -> Iterator[Block]:
    yield Text(
        "The analyzer’s own correction is compared with this software’s, for the same error terms "
        "and the same connection. They must agree within the noise and the plan’s tolerance."
    )
    rows = [
        [c.device, f"{c.rms:.2g}", "fail" if c.cause else "pass", c.cause]
        for c in section.comparisons
    ]
    header = ["Device", "RMS difference", "Verdict", "Likely cause" * any(row[3] for row in rows)]
    yield Table("One row for each connection.", header, "tnvt", rows)
    worst = max(section.comparisons, key=lambda c: (bool(c.cause), c.rms))
    caption = f"The difference for {worst.device}, where it is largest."
    count = len(worst.ports)
    yield Plot(caption, partial(_draw_difference, section.f, worst), count**2, count, 1.7, True)


def _draw_difference(f: Array, comparison: crosscheck.Comparison, axes: Sequence[Axes]) -> None:
    ports = comparison.ports
    for ax, (i, j) in zip(axes, np.ndindex(len(ports), len(ports)), strict=True):
        x, difference = drawing.frequency_axis(ax, f), abs(comparison.difference[:, i, j])
        drawing.line(ax, x, np.where(difference > 0, difference, np.nan), label="difference")
        allowed = comparison.allowed[:, i, j]
        drawing.line(ax, x, allowed, label="allowed", color=drawing.RED, linestyle="--")
        drawing.logarithmic(ax)
        ax.set(title=f"S{ports[i]}{ports[j]}", ylabel="Magnitude")


def monte_carlo_blocks(check: MonteCarloCheck) -> Iterator[Block]:
    yield Heading("Monte Carlo check")
    trials = counted(check.s.trials, "trial")
    if failing := check.failing():
        yield Text(f"By {trials}, linearisation fails for {'; '.join(failing)}.")
    else:
        limit = f"within the {100 * check.resolution:.0f} % of u that they resolve"
        yield Text(f"{trials} through the same equations agree with the linear result, {limit}.")
    caption = (
        "The standard deviation of the trials over the linear one, along each axis of the "
        "coverage ellipse."
    )
    yield Plot(caption, partial(_draw_ratios, check), 2, 2, 2.0, legend=True)


def _draw_ratios(check: MonteCarloCheck, axes: Sequence[Axes]) -> None:
    network = check.network
    linear, directions = np.linalg.eigh(network.s.element_covariance())
    sampled = np.diagonal(directions.mT @ check.s.element_covariance() @ directions, 0, -2, -1)
    ratio = np.sqrt(abs(sampled) / np.where(linear > 1e-12 * linear[..., 1:], linear, np.nan))
    for ax, axis, title in zip(axes, (1, 0), ("Major axis", "Minor axis"), strict=True):
        _draw_each(ax, network, ratio[..., axis])
        drawing.shade(
            ax, network.f, check.nonlinear.sum(axis=(1, 2)) > 0, drawing.RED, "linearisation fails"
        )
        ax.set(title=title, ylabel="Monte Carlo / linear")
        low, high = ax.get_ylim()
        ax.set_ylim(min(low, 0.8), max(high, 1.2))
