"""A plot as SVG for the page, in the report's own style whatever the user's settings are."""

import io
import math
import re
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vna_acq.report.blocks import Plot
from vna_acq.report.drawing import COLOURS

# In inches. The margins are fixed, since a layout engine would triple the time.
_WIDTH, _LEFT, _RIGHT, _BELOW, _ABOVE, _LEGEND_ROW = 7.0, 0.62, 0.1, 0.38, 0.2, 0.17
_LEGEND_LETTERS = 135
_INK = "#30353b"
_STYLE: dict[str, Any] = {
    "font.size": 7.5,
    "text.color": _INK,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.edgecolor": "#8a9099",
    "axes.labelcolor": _INK,
    "axes.linewidth": 0.6,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 8,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.titlepad": 3,
    "axes.titley": 1.0,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 6),
    "grid.color": "#e3e6ea",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.0,
    "legend.frameon": False,
    "legend.handlelength": 1.3,
    "legend.columnspacing": 1.2,
    "xtick.major.size": 0,
    "ytick.major.size": 0,
    "xtick.bottom": False,
    "ytick.left": False,
    "xtick.labelcolor": _INK,
    "ytick.labelcolor": _INK,
    "svg.fonttype": "none",
}
_NOT_STYLE = ("backend", "interactive", "timezone", "date.epoch")


def as_svg(plot: Plot, number: int) -> str:
    """`number` keeps this figure's ids apart from the others' on the page."""
    style: Any = {k: v for k, v in dict.items(matplotlib.rcParamsDefault) if k not in _NOT_STYLE}
    style |= _STYLE | {"svg.hashsalt": f"figure {number}"}
    text = io.StringIO()
    with matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser has its own fonts
        figure_of(plot).savefig(
            text,
            format="svg",
            dpi=200,
            metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")),
        )
    return _compact(text.getvalue(), number)


def figure_of(plot: Plot) -> Figure:
    rows = math.ceil(plot.panels / plot.columns)
    figure = Figure((_WIDTH, rows * plot.height))
    axes = [figure.add_axes(_box(plot, n, rows * plot.height)) for n in range(plot.panels)]
    plot.draw(axes)
    if plot.legend:
        _add_legend(figure, axes, plot)
    distances = [_label_distance(ax) for ax in axes]
    for n, ax in enumerate(axes):
        if plot.shared:
            _label_outer_only(ax, n % plot.columns == 0, n + plot.columns >= plot.panels)
        # Left to itself, matplotlib lays out every tick twice more to place these.
        width, height = ax.get_position().size * figure.get_size_inches()
        ax.xaxis.set_label_coords(0.5, -0.2 / height)
        ax.yaxis.set_label_coords(-max(distances[n % plot.columns :: plot.columns]) / width, 0.5)
    return figure


def _box(plot: Plot, n: int, height: float) -> tuple[float, float, float, float]:
    row, column = divmod(n, plot.columns)
    gap, below = (0.14, 0.04) if plot.shared else (_LEFT + _RIGHT, _BELOW)
    width = (_WIDTH - _LEFT - _RIGHT - gap * (plot.columns - 1)) / plot.columns
    pitch = plot.height - (_BELOW - below) / math.ceil(plot.panels / plot.columns)
    bottom = math.ceil(plot.panels / plot.columns) * plot.height - (row + 1) * pitch + below
    left = _LEFT + column * (width + gap)
    return left / _WIDTH, bottom / height, width / _WIDTH, (pitch - below - _ABOVE) / height


def _label_distance(ax: Axes) -> float:
    """In inches, from the longest tick label."""
    ticks = ax.yaxis.get_majorticklocs()
    low, high = sorted(ax.get_ylim())
    labels = zip(ticks, ax.yaxis.get_major_formatter().format_ticks(list(ticks)), strict=True)
    longest = max((len(label) for tick, label in labels if low <= tick <= high), default=0)
    return min(0.09 + 0.06 * longest, _LEFT - 0.12)


def _label_outer_only(ax: Axes, left: bool, bottom: bool) -> None:
    if not left:
        ax.set(yticks=[], ylabel="")
    if not bottom:
        ax.set(xticks=[], xlabel="")


def _add_legend(figure: Figure, axes: Sequence[Axes], plot: Plot) -> None:
    entries: dict[str, Any] = {}
    for ax in axes:
        handles, labels = ax.get_legend_handles_labels()
        entries |= {x: h for x, h in zip(labels, handles, strict=True) if x not in entries}
    if not entries:
        return
    columns = max(1, min(len(entries), _LEGEND_LETTERS // (max(map(len, entries)) + 6)))
    height = figure.get_figheight() + _LEGEND_ROW * math.ceil(len(entries) / columns) + 0.04
    figure.set_figheight(height)
    for n, ax in enumerate(axes):
        ax.set_position(_box(plot, n, height))
    figure.legend(entries.values(), entries, loc="upper right", ncols=columns, borderaxespad=0)


def _compact(svg: str, number: int) -> str:
    """Without the XML preamble, unused ids and invisible digits. Text is left as it is."""

    def tag(match: re.Match[str]) -> str:
        if match[0].startswith("<g id="):
            return re.sub(r' id="[^"]*"', "", match[0])
        if match[0].startswith("<path"):
            return " ".join(re.sub(r"(?<=\.\d\d)\d+", "", match[0]).split()).replace(" L ", " ")
        return re.sub(r'^<image(.*) id="image', rf'<image\1 id="f{number}-', match[0], flags=re.S)

    svg = re.sub(r"<style.*?</style>", "", svg[svg.index("<svg") :], count=1, flags=re.S)
    return re.sub(r">\s*\n\s*<", "><", re.sub(r"<(?:g|path|image)\b[^>]*>", tag, svg))
