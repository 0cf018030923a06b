"""The Smith chart, with coverage ellipses."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Circle, Ellipse

from vna_acq.report.drawing import GREY, curve
from vna_acq.report.thinning import even_points
from vna_acq.report.traces import Trace
from vna_acq.report.wording import frequency
from vna_acq.uncertainty import Array

_ELLIPSES = 15
#: The radius of each chart, and its circles of normalised resistance and reactance.
_CHARTS = {
    0.02: ((0.97, 0.985, 1, 1.015, 1.03), (0.015, 0.03)),
    0.05: ((0.93, 0.96, 1, 1.04, 1.08), (0.04, 0.08)),
    0.1: ((0.86, 0.93, 1, 1.08, 1.16), (0.08, 0.16)),
    0.2: ((0.7, 0.85, 1, 1.2, 1.4), (0.15, 0.3)),
    0.5: ((0.4, 0.7, 1, 1.5, 2.5), (0.3, 0.6, 1)),
    1.0: ((0.2, 0.5, 1, 2, 5), (0.2, 0.5, 1, 2, 5)),
}
_GRID = "smith chart"
_THINNEST, _LONGEST = 0.015, 0.2  # semi-axes, as shares of the chart's radius


def fitting_radius(trace: Trace) -> float:
    """The radius of the smallest chart that holds the trace and its ellipses."""
    reach = np.max(abs(trace.z.value) + np.nan_to_num(trace.region.major, posinf=0.0))
    return next((radius for radius in _CHARTS if reach <= radius), 1.0)


def visible_magnification(trace: Trace, radius: float) -> float:
    """A round factor at which the ellipses stand out from the trace, and do not cover it."""
    marked = even_points(len(trace.f), _ELLIPSES)
    thin, long = np.median(trace.region.minor[marked]), trace.region.major[marked].max()
    chosen = 1.0
    for factor in np.outer(10.0 ** np.arange(7), [2, 5, 10]).ravel() if long > 0 else ():
        if chosen * thin >= _THINNEST * radius or factor * long > _LONGEST * radius:
            break
        chosen = float(factor)
    return chosen


def draw_smith(
    ax: Axes, trace: Trace, magnify: float = 1.0, radius: float = 1.0, **style: Any
) -> None:
    if not any(x.get_gid() == _GRID for x in ax.collections):
        _chart(ax, radius)
    z, region = trace.z.value, trace.region
    colour = curve(ax, z.real, z.imag, **({"label": trace.name} | style)).get_color()
    for k in even_points(len(trace.f), _ELLIPSES):
        if 0 < region.major[k] < np.inf:
            width, height = 2 * magnify * region.major[k], 2 * magnify * region.minor[k]
            patch = Ellipse(
                (z[k].real, z[k].imag), width, height, angle=np.degrees(region.angle[k])
            )
            patch.set(facecolor=(colour, 0.05), edgecolor=(colour, 0.7), linewidth=0.5, zorder=1.5)
            ax.add_artist(patch)
    ends = {len(z) - 1: "s", 0: "o"}
    for k, marker in sorted(ends.items()):
        look: dict[str, Any] = {"markersize": 4, "mfc": "white", "zorder": 4, "linestyle": ""}
        ax.plot(
            z[k].real, z[k].imag, marker=marker, color=colour, label=frequency(trace.f[k]), **look
        )
    reach = max(1.14 * radius, 1.05 * abs(z).max(), ax.get_xlim()[1])
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach))


def _chart(ax: Axes, radius: float) -> None:
    resistances, reactances = _CHARTS[radius]
    signed = [sign * x for x in reactances for sign in (1, -1)]
    # Tangents give even steps along each circle; a small chart needs only a short arc of it.
    steps = np.tan(np.linspace(-1, 1, 73) * min(np.pi / 2 - 1e-6, 2 * radius))
    lowest = (1 - radius) / (1 + radius)
    circles: list[Array] = [r + 1j * (1 + r) * steps for r in resistances]
    circles += [lowest + 3 * max(1, abs(x)) * steps[36:] + 1j * x for x in (0, *signed)]
    paths = [(z - 1) / (z + 1) for z in circles]
    grid = LineCollection(
        [np.column_stack([p.real, p.imag]) for p in paths], colors="#d3d7dc", linewidths=0.5
    )
    rim = Circle((0, 0), radius, fill=False, edgecolor=GREY, linewidth=0.8)
    ax.add_artist(rim)
    grid.set(gid=_GRID, zorder=0)
    ax.add_collection(grid, autolim=False)
    grid.set_clip_path(rim)
    small: dict[str, Any] = {"color": GREY, "fontsize": "x-small", "ha": "center", "zorder": 1}
    for r in resistances:
        ax.text((r - 1) / (r + 1), 0.01 * radius, f"{r:g}", va="bottom", **small)
    for x in signed:
        where = 1.08 * _on_rim(x, radius)
        ax.text(where.real, where.imag, f"{'−' * (x < 0)}j{abs(x):g}", va="center", **small)
    ax.set(xlim=(-radius, radius), ylim=(-radius, radius), aspect="equal")
    ax.set_axis_off()


def _on_rim(x: float, radius: float) -> complex:
    """Where a circle of reactance meets the rim, on the side of low resistance."""
    a = (1 + radius**2) / (1 - radius**2) if radius < 1 else np.inf
    r = (1 + x**2) / (a + np.sqrt(max(a**2 - 1 - x**2, 0.0)))
    return complex((r + 1j * x - 1) / (r + 1j * x + 1))
