"""The report's plots, on your own axes.

Each draws on `ax`, by default pyplot's current axes, and returns them. Frequencies are plotted in
Hz and only labelled in larger units. Further keywords style the line, as for `Axes.plot`.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from vna_acq.analysis import RunResult
from vna_acq.analysis.budgets import VIEWS
from vna_acq.analysis.campaign_result import CampaignResult
from vna_acq.errors import InputError
from vna_acq.inputs.toml import suggest
from vna_acq.report import drawing, panels, shares
from vna_acq.report.campaign_plots import plot_scatter
from vna_acq.report.smith import draw_smith
from vna_acq.report.traces import Band, Trace, trace_named
from vna_acq.rf.network import as_network
from vna_acq.uncertainty import Quantity, as_uncertain

_WITH_COMPLEX = (*VIEWS, "complex")


def plot_parameter(
    network: Any, parameter: str, view: str = "dB", *, ax: Axes | None = None, **style: Any
) -> Axes:
    """An S-parameter such as "S21" in its 95 % band.

    `view` is "dB", "phase" (in degrees), "magnitude", "real" or "imaginary".
    """
    trace, ax = _trace(network, parameter, view, VIEWS), _axes(ax)
    panels.draw_view(ax, trace, view, **style)
    return ax


def plot_uncertainty(
    network: Any, parameter: str, view: str = "dB", *, ax: Axes | None = None, **style: Any
) -> Axes:
    """The expanded uncertainty (95 %) of a view; for "complex", the region's major semi-axis."""
    trace, ax = _trace(network, parameter, view, _WITH_COMPLEX), _axes(ax)
    panels.draw_uncertainty(ax, trace, view, **style)
    return ax


def plot_smith(
    network: Any,
    parameter: str = "S11",
    *,
    magnify: float = 1.0,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """A Smith chart with 95 % ellipses at up to 15 frequencies, `magnify` times their size."""
    if not 0 < magnify < np.inf:
        raise InputError(f"Ellipses cannot be magnified {magnify} times; give a positive factor.")
    trace, ax = trace_named(as_network(network), parameter), _axes(ax)
    note = "" if magnify == 1 else f", ellipses ×{magnify:g}"
    draw_smith(ax, trace, magnify, 1.0, **({"label": trace.name + note} | style))
    return ax


def plot_budget(
    network: Any, parameter: str, view: str = "complex", *, ax: Axes | None = None
) -> Axes:
    """Each cause's share of the variance, stacked; for "complex", of both parts together."""
    trace, ax = _trace(network, parameter, view, _WITH_COMPLEX), _axes(ax)
    budget = shares.shares_of(trace, view)
    shares.draw_shares(ax, trace.f, budget, shares.leading([budget]))
    if budget:
        ax.legend(loc="lower right", fontsize="small", reverse=True)
    return ax


def plot_correlation(
    network: Any, parameter: str, view: str = "dB", *, ax: Axes | None = None
) -> Axes:
    """The correlation of a view between up to 120 frequencies."""
    trace, ax = _trace(network, parameter, view, VIEWS), _axes(ax)
    panels.draw_correlation(ax, *panels.correlation_of(trace, view))
    return ax


def plot_band(x: Any, values: Quantity, *, ax: Axes | None = None, **style: Any) -> Axes:
    """Any real curve in its 95 % band: a time-domain response, a group delay, a permittivity."""
    x, values = np.asarray(x, dtype=float), as_uncertain(values)
    if x.ndim != 1 or values.shape != x.shape or values.dtype.kind == "c":
        raise InputError(
            f"A band needs one real value for each x, not {values.dtype} {values.shape} for "
            f"{x.shape}; give a curve such as abs(net.s[:, 1, 0])."
        )
    ax = _axes(ax)
    drawing.band(ax, Band.of(x, values), **style)
    return ax


def plot_campaign(
    result: RunResult, item: str | None = None, *, axes: Sequence[Axes] | None = None
) -> Sequence[Axes]:
    """The measured and the modelled scatter of a campaign's item, by default of its first.

    It takes two axes, for the in-phase and the quadrature part; by default those of a new figure.
    """
    campaign = result.sections.get("campaign")
    if not isinstance(campaign, CampaignResult) or not campaign.scatters:
        raise InputError("The run holds no campaign with repeats; add [campaign] to its plan.")
    scatters = {x.repeated.title: x for x in campaign.scatters}
    named = [x for title, x in scatters.items() if item in (None, title, x.repeated.series.name)]
    if not named:
        raise InputError(f"The campaign has no item {item!r}; {suggest(str(item), scatters)}")
    if axes is None:
        from matplotlib import pyplot

        axes = list(pyplot.subplots(1, 2, figsize=(10, 4), layout="constrained")[1])
    if isinstance(axes, Axes) or len(axes) != 2:
        raise InputError("A campaign's plot needs two axes; give those of subplots(1, 2).")
    plot_scatter(named[0], campaign.f, axes)
    axes[0].legend(fontsize="small")
    return axes


def _trace(network: Any, parameter: str, view: str, views: Sequence[str]) -> Trace:
    if view not in views:
        raise InputError(f"There is no view {view!r}; {suggest(str(view), views)}")
    return trace_named(as_network(network), parameter)


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot  # only here, since it chooses a backend

    return pyplot.gca()
