"""Axes, lines and bands. These draw on the axes that they are given, and set nothing global."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from vna_acq.report.thinning import is_logarithmic, telling_points
from vna_acq.report.traces import Band
from vna_acq.report.wording import signed
from vna_acq.uncertainty import Array

RED, AMBER, GREY = "#b3261e", "#c77700", "#8a9099"
#: Paul Tol's vibrant and muted colours, which readers with poor colour vision can tell apart.
COLOURS = (
    *("#0077bb", "#ee7733", "#009988", "#aa3377", "#33bbee"),
    *("#ddcc77", "#332288", "#999933", "#cc6677"),
)
_PREFIXES = dict(zip(range(-15, 15, 3), ("f", "p", "n", "µ", "m", "", *"kMGT"), strict=True))
#: With more points, an area goes into a vector file as an image.
DENSE = 1001
_SPARSE = 15


def literal(text: str) -> str:
    """Users' text as a label, in which $ starts no formula and a leading _ hides nothing."""
    plain = "".join(c if c.isprintable() else " " for c in text).replace("$", r"\$")
    return f" {plain}" if plain.startswith("_") else plain


def prefixed(largest: float, unit: str) -> tuple[float, str]:
    """The size and the name of the unit's multiple that suits values up to `largest`."""
    power = int(np.floor(np.log10(largest) / 3 + 1e-9)) * 3 if 0 < largest < np.inf else 0
    power = min(max(power, min(_PREFIXES)), max(_PREFIXES))
    return 10.0**power, _PREFIXES[power] + unit


def label_in_multiples(axis: Axis, name: str, largest: float, unit: str) -> None:
    """The data stay in SI units, so that further plots fit; only the labels are scaled."""
    size, multiple = prefixed(largest, unit)
    axis.set_major_formatter(
        FuncFormatter(lambda x, _: signed(f"{round(x / size, 12) + 0.0:.10g}"))
    )
    axis.set_label_text(f"{name} ({multiple})")


def frequency_axis(ax: Axes, f: Array) -> Array:
    """Make the x axis one of frequency, and return the x of `f`, which is in Hz."""
    if is_logarithmic(f):
        logarithmic(ax, "x")
    elif ax.get_xscale() == "linear":
        narrow = np.ptp(f) < 1e-3 * f.max()  # its labels are long
        ax.xaxis.set_major_locator(MaxNLocator(3 if narrow else "auto", steps=[1, 2, 5, 10]))
    label_in_multiples(ax.xaxis, "Frequency", float(f.max()), "Hz")
    ax.set_xmargin(0.0 if len(f) > _SPARSE else 0.04)
    return f


class _ReadableLog(LogLocator):
    """Decades, or where the axis spans few of them, enough ticks to read it by."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        if not 0 < vmin < vmax or vmax > 300 * vmin:
            return super().tick_values(vmin, vmax)
        if vmax < 5 * vmin:
            ticks = np.asarray(MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(vmin, vmax))
        else:
            decades = np.arange(np.floor(np.log10(vmin)), np.log10(vmax))
            ticks = np.outer(10.0**decades, [1, 2, 5]).ravel()
        return ticks[(ticks >= vmin) & (ticks <= vmax)]


def logarithmic(ax: Axes, which: str = "y") -> None:
    """A logarithmic axis with plain numbers."""
    axis = ax.xaxis if which == "x" else ax.yaxis
    (ax.set_xscale if which == "x" else ax.set_yscale)("log")
    axis.set_major_locator(_ReadableLog(numticks=7))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda x, _: _plain(x)))


def _plain(x: float) -> str:
    return f"{x:.6f}".rstrip("0") if 0.99e-5 < x < 1e-4 else signed(f"{x:g}".replace("e-0", "e-"))


def line(ax: Axes, x: Array, y: Array, **style: Any) -> Line2D:
    """A curve; a long one is thinned to its extremes."""
    points = telling_points(x, y)
    return curve(ax, x[points], y[points], **style)


def curve(ax: Axes, x: Array, y: Array, **style: Any) -> Line2D:
    """All of a curve, with a dot on each point that no line would show."""
    present = np.isfinite(y)
    alone = present & ~np.r_[False, present[:-1]] & ~np.r_[present[1:], False]
    if "marker" not in style and (len(x) <= _SPARSE or alone.any()):
        style |= {"marker": ".", "markersize": 3, "markevery": None if len(x) <= _SPARSE else alone}
    return ax.plot(x, y, **style)[0]


def band(ax: Axes, data: Band, faint: Array | None = None, **style: Any) -> Line2D:
    """A curve in its interval. The curve is drawn faintly at the points `faint`."""
    drawn = curve(
        ax, data.x, data.value if faint is None else np.where(faint, np.nan, data.value), **style
    )
    if faint is not None and faint.any():
        ax.plot(data.x, data.value, color=drawn.get_color(), alpha=0.3, linewidth=0.5)
    values = data.value[np.isfinite(data.value)]
    if not len(values):
        return drawn
    # A huge or unbounded interval runs off the axes, and does not flatten the curve.
    above = (data.high - data.value)[np.isfinite(data.high) & np.isfinite(data.value)]
    reach = max(np.ptp(values), 4 * np.median(above) if len(above) else 0.0) or 1.0
    for edge in (data.low, data.high):
        near = np.clip(edge, values.min() - reach, values.max() + reach)
        ax.update_datalim(np.column_stack([data.x, near])[np.isfinite(edge)])
    far = values.min() - 30 * reach, values.max() + 30 * reach
    low, high = (
        np.nan_to_num(e, nan=np.nan, neginf=far[0], posinf=far[1]) for e in (data.low, data.high)
    )
    outlines = [
        np.column_stack([np.r_[data.x[run], data.x[run][::-1]], np.r_[low[run], high[run][::-1]]])
        for run in runs(~np.isnan(low + high))
    ]
    # The edge keeps a feature visible that is narrower than a pixel.
    width = 0.4 if len(data.x) > 1 else 5.0
    area = PolyCollection(outlines, color=drawn.get_color(), alpha=0.25, linewidth=width)
    area.set_rasterized(len(data.x) > DENSE)
    ax.add_collection(area, autolim=False)
    ax.autoscale_view()
    return drawn


def shade(ax: Axes, x: Array, where: Array, colour: str, label: str) -> None:
    """Tint the axes' whole height at the points `where`."""
    if not where.any():
        return
    points = telling_points(x, 1.0 * where)
    x, where = x[points], where[points]
    edges = np.r_[x[0], (x[1:] + x[:-1]) / 2, x[-1]]
    spans = [(edges[run.start], edges[run.stop]) for run in runs(where)]
    boxes = [[(a, 0), (b, 0), (b, 1), (a, 1)] for a, b in spans]
    area = PolyCollection(boxes, color=colour, alpha=0.18, linewidth=0.6, label=label, zorder=0.8)
    area.set_transform(ax.get_xaxis_transform())
    ax.add_collection(area, autolim=False)


def remark(ax: Axes, text: str) -> None:
    """Say why the axes are empty."""
    ax.text(0.5, 0.5, text, ha="center", va="center", color=GREY, transform=ax.transAxes)


def runs(chosen: Array) -> Iterator[slice]:
    """The stretches in which `chosen` is true."""
    edges = np.flatnonzero(np.diff(np.r_[0, chosen.astype(int), 0]))
    return (slice(start, stop) for start, stop in edges.reshape(-1, 2))
