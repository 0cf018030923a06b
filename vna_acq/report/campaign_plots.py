"""A campaign's scatter beside its model, as in Lewandowski et al. (2010), Fig. 2."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from vna_acq.analysis.campaign_flags import temperatures
from vna_acq.analysis.campaign_result import PARTS, CampaignResult, Components, Scatter
from vna_acq.report.blocks import Block, Heading, Plot, Table, Text
from vna_acq.report.drawing import AMBER, COLOURS, GREY, RED, curve, frequency_axis, line
from vna_acq.runs.inputs import sha256
from vna_acq.uncertainty import Array

_SCALE = 1e3
_LABEL = "Standard uncertainty × 1000"


def plot_scatter(scatter: Scatter, f: Array, axes: Sequence[Axes]) -> None:
    """The measured and the modelled uncertainty: in phase on one axes, in quadrature on another."""
    comparison = scatter.comparison
    for part, ax in enumerate(axes[:2]):
        x = frequency_axis(ax, f)
        measured = scatter.measured[part] * _SCALE
        if measured.shape[-1] == 1:
            line(ax, x, measured[:, 0, 0], color=GREY, linewidth=2.2, label="measured")
        else:
            for (j, i), colour in zip(np.ndindex(2, 2), COLOURS, strict=False):
                line(ax, x, measured[:, i, j], color=colour, label=f"S{i + 1}{j + 1}")
        if comparison is not None:
            modelled, budgeted = comparison.modelled[part], comparison.budgeted[part]
            line(ax, x, modelled * _SCALE, color="black", linewidth=1.0, label="model")
            if np.any(budgeted != modelled):
                label = "in later budgets"
                line(ax, x, budgeted * _SCALE, color=AMBER, linewidth=0.9, ls="--", label=label)
            if comparison.noise.any():
                line(ax, x, comparison.noise * _SCALE, color=COLOURS[0], ls=":", label="noise")
        _finish(ax, PARTS[part])


def plot_components(components: Components, f: Array, axes: Sequence[Axes]) -> None:
    """What each level adds, in phase and in quadrature; for a two-port, RMS over its parameters."""
    for part, ax in enumerate(axes[:2]):
        x = frequency_axis(ax, f)
        for level, colour in zip(components.levels, COLOURS, strict=False):
            variance = np.maximum(level.variance[part].mean(axis=(1, 2)), 0.0)
            line(ax, x, np.sqrt(variance) * _SCALE, color=colour, label=level.name)
        _finish(ax, PARTS[part])


def plot_history(scatter: Scatter, ax: Axes) -> None:
    """The repeats in their order, along the one pattern in which they differ most."""
    series = scatter.repeated.series
    deviations = (series.values - series.mean).reshape(len(series.values), -1)
    pattern = series.covariance.columns[:1].sum(axis=0).ravel()
    pattern = pattern / max(float(np.linalg.norm(pattern)) * np.sqrt(pattern.size), 1e-300)
    scores, number = (deviations @ pattern.conj()).real * _SCALE, np.arange(len(deviations)) + 1
    curve(ax, number, scores, color="black", linewidth=0.8, marker="." * (len(scores) <= 100))
    if flagged := list(scatter.flags.outliers):
        ax.plot(number[flagged], scores[flagged], "o", color=RED, fillstyle="none", label="outlier")
    ax.set(xlabel="Repeat", ylabel="RMS deviation × 1000")
    ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]


def campaign_blocks(campaign: CampaignResult) -> Iterator[Block]:
    """The chapter of a report."""
    for heads, *rows in campaign.tables():
        caption = f"Standard deviations of {campaign.unit}, RMS over frequency"
        yield Table(caption, heads, "t" + "n" * (len(heads) - 1), rows)
    yield from map(Text, [*campaign.remarks, *campaign.model_lines()])
    if campaign.models:
        files = [(name, sha256(x.text().encode("utf-8"))) for name, x in campaign.models.items()]
        yield Table("Model files", ("File", "SHA-256"), "th", files)
    for scatter in campaign.scatters:
        yield Heading(scatter.repeated.title)
        against = "measured and modelled" if scatter.comparison else "as measured"
        caption = f"The standard uncertainty of {campaign.unit}, {against}."
        yield Plot(caption, partial(plot_scatter, scatter, campaign.f), 2, 2, 2.6, legend=True)
        celsius = temperatures(scatter.repeated)
        varies = celsius is not None and np.nanmax(celsius) > np.nanmin(celsius)
        caption = "The first principal component of the repeats; any outliers are circled."
        yield Plot(caption, partial(_history, scatter, celsius), 1 + varies, 1 + varies, 1.8)
    for device in campaign.components:
        yield Heading(f"Variance components of {device.name}")
        caption = "What each level adds to one sweep; an estimate below zero is drawn as zero."
        yield Plot(caption, partial(plot_components, device, campaign.f), 2, 2, 2.6, legend=True)


def _history(scatter: Scatter, celsius: Array | None, axes: Sequence[Axes]) -> None:
    plot_history(scatter, axes[0])
    if celsius is not None and len(axes) > 1:
        curve(axes[1], np.arange(len(celsius)) + 1, celsius, color=COLOURS[1])
        axes[1].set(xlabel="Repeat", ylabel="Temperature (°C)")


def _finish(ax: Axes, part: str) -> None:
    ax.set_title(part.capitalize())
    ax.set_ylabel(_LABEL)
    ax.set_ylim(bottom=0)
