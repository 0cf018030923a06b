"""Single panels of a trace: a view in its band, its uncertainty, its correlation."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MultipleLocator

from vna_acq.analysis.budgets import view
from vna_acq.report.drawing import band, curve, frequency_axis, label_in_multiples, logarithmic
from vna_acq.report.thinning import even_points
from vna_acq.report.traces import Trace
from vna_acq.uncertainty import Array

_MAP_POINTS = 120
_LABELS = {
    "real": "Real part",
    "imaginary": "Imaginary part",
    "magnitude": "Magnitude",
    "dB": "Magnitude (dB)",
    "phase": "Phase (°)",
    "complex": "Major semi-axis",
}


def draw_view(ax: Axes, trace: Trace, name: str, **style: Any) -> None:
    data = trace.band(name)
    frequency_axis(ax, trace.f)
    faint = trace.near_zero if name == "phase" else None
    band(ax, data, faint, **({"label": trace.name} | style))
    ax.set_ylabel(_LABELS[name])
    if name == "phase" and np.ptp(np.nan_to_num(data.value)) > 270:
        ax.yaxis.set_major_locator(MultipleLocator(90))


def draw_uncertainty(ax: Axes, trace: Trace, name: str, **style: Any) -> None:
    width = trace.half_width(name)
    width = np.where((width > 0) & (width < np.inf), width, np.nan)
    frequency_axis(ax, trace.f)
    curve(ax, trace.f, width, **({"label": trace.name} | style))
    ax.update_datalim([(trace.f[0], 1), (trace.f[-1], 1)], updatey=False)  # also across gaps
    if np.isfinite(width).any():
        logarithmic(ax)
    label = _LABELS[name]
    ax.set_ylabel(label if name == "complex" else f"U of {label[0].lower()}{label[1:]}")


def correlation_of(trace: Trace, name: str) -> tuple[Array, Array]:
    """Evenly spread frequencies, and the correlation of a view between them; NaN if it has none."""
    part = trace.at(even_points(len(trace.f), _MAP_POINTS))
    covariance = view(part.z, name).full_covariance()
    u = np.sqrt(np.maximum(np.diagonal(covariance), 0.0))
    u = np.where((u > 0) & ~part.undefined(name), u, np.nan)
    return part.f, covariance / np.outer(u, u)


def draw_correlation(ax: Axes, f: Array, correlation: Array, colour_bar: bool = True) -> None:
    edges = np.r_[f[0], (f[1:] + f[:-1]) / 2, f[-1]]
    mesh = ax.pcolormesh(edges, edges, correlation, cmap="RdBu_r", vmin=-1, vmax=1, rasterized=True)
    frequency_axis(ax, f)
    if ax.get_xscale() == "log":
        logarithmic(ax)
    label_in_multiples(ax.yaxis, "Frequency", float(f.max()), "Hz")
    ax.set(aspect="equal", facecolor="#c9ccd1", xmargin=0)
    ax.grid(False)
    if colour_bar:
        bar = ax.inset_axes((1.04, 0, 0.045, 1))
        ax.figure.colorbar(mesh, cax=bar, ticks=[-1, 0, 1], label="Correlation")
