"""Each cause's share of the variance, against frequency."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes

from vna_acq.analysis.budgets import view
from vna_acq.report.drawing import COLOURS, DENSE, frequency_axis, literal, remark
from vna_acq.report.traces import Trace
from vna_acq.uncertainty import Array, Mechanism

Shares = dict[str, Array]

OTHERS = "all others"
_LEAST_SHOWN = 0.02
_FILLS = (*COLOURS, "#c9ccd1")


def cause_of(label: str) -> str:
    """Each standard and fixture is a cause of its own; other influences count as a whole."""
    path = label.split("/")
    return "/".join(path[: 2 if path[0] in ("kit", "fixture") else 1])


def shares_of(trace: Trace, name: str = "complex") -> Shares:
    """For a view, or for "complex" the summed variance of both parts."""
    budget = (trace.z if name == "complex" else view(trace.z, name)).budget(2)
    shares: Shares = {}
    for label, share in budget.shares().items():
        cause = cause_of(label)
        shares[cause] = shares.get(cause, 0.0) + np.where(trace.undefined(name), 0.0, share)
    return shares


def mechanisms_by_cause(traces: Sequence[Trace]) -> dict[str, list[Mechanism]]:
    found: dict[str, list[Mechanism]] = {}
    for trace in traces:
        for mechanism in trace.z.mechanisms:
            found.setdefault(cause_of(mechanism.label), []).append(mechanism)
    return found


def leading(budgets: Sequence[Shares]) -> list[str]:
    """The causes that get a colour. One that leads at a single frequency counts too."""
    peak: dict[str, float] = {}
    mean: dict[str, float] = {}
    for shares in budgets:
        for cause, share in shares.items():
            peak[cause] = max(peak.get(cause, 0.0), float(share.max()))
            mean[cause] = mean.get(cause, 0.0) + float(share.mean())
    seen = sorted((c for c in peak if peak[c] >= _LEAST_SHOWN), key=lambda c: -peak[c])
    return sorted(seen[: len(COLOURS)], key=lambda cause: -mean[cause])


def draw_shares(ax: Axes, f: Array, shares: Mapping[str, Array], causes: Sequence[str]) -> None:
    """Stacked from the bottom in the order of `causes`, whose places decide the colours."""
    layers = [(c, shares[c], _FILLS[n]) for n, c in enumerate(causes) if c in shares]
    if rest := [share for cause, share in shares.items() if cause not in causes]:
        layers.append((OTHERS, np.sum(rest, axis=0), _FILLS[-1]))
    frequency_axis(ax, f)
    x, below = f if len(f) > 1 else f[0] * np.array([0.99, 1.01]), np.zeros(max(len(f), 2))
    for cause, share, colour in layers:
        above = below + 100 * share
        area = ax.fill_between(x, below, above, color=colour, linewidth=0, label=literal(cause))
        area.set_rasterized(len(f) > DENSE)
        _mark_spikes(ax, x, below, above, colour)
        below = above
    if not below.any():
        remark(ax, "near zero" if shares else "not evaluated")
    ax.set(ylim=(0, 100), yticks=[0, 50, 100], ylabel="Share of variance (%)", xmargin=0)
    ax.grid(False)
    if len(f) == 1:
        ax.set_xticks(f)


def _mark_spikes(ax: Axes, x: Array, below: Array, above: Array, colour: str) -> None:
    """An area that is narrower than a pixel would vanish; a line does not."""
    share = above - below
    narrow = x[2:] - x[:-2] < np.ptp(x) / 300
    spikes = 1 + np.flatnonzero(narrow & (share[1:-1] - np.minimum(share[2:], share[:-2]) > 25))
    if len(spikes):
        ax.vlines(x[spikes], below[spikes], above[spikes], colour, linewidth=0.6, zorder=2)
