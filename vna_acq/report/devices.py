"""The chapter of one device: its values, their uncertainty, and where that comes from."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from vna_acq.analysis import RunResult
from vna_acq.analysis.rounding import counted
from vna_acq.report import drawing, panels, shares, smith
from vna_acq.report.blocks import Block, Heading, Plot, Table, Text
from vna_acq.report.checks import monte_carlo_blocks
from vna_acq.report.thinning import FEW, even_points
from vna_acq.report.traces import Trace, traces_of
from vna_acq.report.wording import between, fixed, ohms, percent, point_of, stated
from vna_acq.runs.record import Record
from vna_acq.uncertainty import Array

_POLAR = {"dB": "magnitude", "phase": "phase"}
_CARTESIAN = {"real": "real part", "imaginary": "imaginary part"}


def device_blocks(record: Record, result: RunResult, name: str) -> Iterator[Block]:
    network, check = result.devices[name], result.monte_carlo.get(name)
    tabulated, traces, maps, evenly = [], [], [], []
    for whole in traces_of(network, check):
        tabulated.append(whole.at(_round_frequencies(network.f, 5 if network.nports < 3 else 3)))
        traces.append(whole.thinned())
        if len(network.f) > FEW:  # a mean over the extremes would be biased
            evenly.append(shares.shares_of(whole.at(even_points(len(network.f), FEW))))
        if whole.name == ("S11" if network.nports == 1 else "S21") and len(network.f) > 2:
            maps.append(_correlations(whole))
    yield Text(" ".join([_introduction(record, result, name), *_caveats(result, name)]))
    yield _views(traces, network.nports)
    yield _values(tabulated, network.f)
    in_full = name not in record.plan.fixtures  # a fixture is only a means
    if in_full:
        yield _smith([trace for trace in traces if _is_reflection(trace)])
    if not network.s.mechanisms:
        return
    budgets = [shares.shares_of(trace) for trace in traces]
    if in_full:
        yield Heading("Uncertainty")
        yield _uncertainty(traces, network.nports)
        yield _budget(traces, budgets, network.nports)
        yield from maps
    yield _causes(traces, budgets, evenly or budgets, network.f)
    if check is not None:
        yield from monte_carlo_blocks(check)


def _introduction(record: Record, result: RunResult, name: str) -> str:
    network, plan = result.devices[name], record.plan
    text = (
        f"{network.nports}-port, referred to {' and '.join(dict.fromkeys(map(ohms, network.z0)))}"
    )
    if repeats := result.repeats.get(name):
        if network.nports == 1:
            text += f", on port {repeats.ports[0]} of the analyzer"
        text += (
            f"; {counted(repeats.connections, 'connection')}, {counted(repeats.sweeps, 'sweep')}"
        )
    elif name in plan.deembed:
        removed = " and ".join(dict.fromkeys(plan.deembed[name].fixtures.values()))
        text += f"; this is {plan.deembed[name].of} with {removed} removed"
    elif name in plan.fixtures:
        text += "; a fixture, with port 1 towards the analyzer"
    if network.nports > 2:
        text += "; put together from measurements of its port pairs"
    if name in plan.devices and not result.calibrations:
        text += "; corrected by the analyzer" if plan.devices[name].corrected else "; not corrected"
    description = plan.devices[name].description if name in plan.devices else ""
    return f"{description.rstrip('. ')}. {text}." if description else f"{text}."


def _caveats(result: RunResult, name: str) -> Iterator[str]:
    """A chapter is often read, or handed on, without the first page."""
    network = result.devices[name]
    if not network.s.mechanisms:
        yield "No uncertainty was evaluated for this result, which does not make it exact."
    elif result.missing:
        yield "The uncertainty is incomplete: see “Not evaluated” at the top of this report."
    if (check := result.monte_carlo.get(name)) and check.failing():
        yield "Linear propagation fails at some frequencies: see “Monte Carlo check” below."
    if len(network.f) > FEW:
        yield f"Of its {len(network.f):,} points, the plots show the extremes in each narrow band."


def _is_reflection(trace: Trace) -> bool:
    return trace.name[1] == trace.name[2]


def _round_frequencies(f: Array, count: int) -> Array:
    """The ends of the sweep, and between them the points nearest to round frequencies."""
    if len(f) <= count:
        return np.arange(len(f))
    even = f[even_points(len(f), count)]
    step = 10 ** np.floor(np.log10(np.diff(even)[:-1] / 2 + 1e-9))
    wanted = np.r_[f[0], np.round(even[1:-1] / step) * step, f[-1]]
    return np.unique([np.argmin(abs(f - x)) for x in wanted])


def _caption(subject: str, uncertainty: str, traces: Sequence[Trace]) -> str:
    evaluated = any(trace.z.mechanisms for trace in traces)
    return f"{subject}, with {uncertainty}." if evaluated else f"{subject}, without uncertainty."


def _higher_orders(traces: Sequence[Trace]) -> str:
    """For what rests on the covariance, which the trials have enlarged."""
    failing = ", ".join(trace.name for trace in traces if trace.nonlinear.any())
    return f" Where linearisation fails for {failing}, this includes higher orders." * bool(failing)


def _by_source(traces: Sequence[Trace], ports: int) -> list[Sequence[Trace]]:
    return [traces[n : n + ports] for n in range(0, len(traces), ports)]


def _views(traces: Sequence[Trace], ports: int) -> Plot:
    places: list[tuple[Sequence[Trace], str]] = []
    if ports < 3:
        places = [([trace], view) for trace in traces for view in _POLAR]
    for row in _by_source(traces, ports) if ports > 2 else ():
        transmissions = [trace for trace in row if not _is_reflection(trace)]
        places.append(([*filter(_is_reflection, row)], "dB"))  # the Smith chart has its phase
        places += [(transmissions, view) for view in _POLAR]

    def draw(axes: Sequence[Axes]) -> None:
        for ax, (some, view) in zip(axes, places, strict=True):
            _overlay(ax, some, ports, partial(panels.draw_view, name=view))

    caption = _caption("Magnitude and phase", "bands for 95 % coverage", traces)
    if any(trace.near_zero.any() for trace in traces):
        caption += (
            " Where a value is too near zero to have a phase, that is drawn faintly, and the band"
            " of the magnitude is that of the complex coverage region."
        )
    if any(trace.nonlinear.any() for trace in traces):
        caption += " Where linearisation fails, the bands are the intervals of Monte Carlo."
    return Plot(caption, draw, len(places), 2 if ports < 3 else 3, 2.3 if ports == 1 else 1.8)


def _overlay(ax: Axes, traces: Sequence[Trace], ports: int, draw: Callable[..., None]) -> None:
    """Traces under a title of their names in their colours, which follow a multiport's ports."""
    for n, trace in enumerate(traces):
        colour = drawing.COLOURS[int(trace.name[1]) - 1 if ports > 2 else n]
        draw(ax, trace, color=colour, linestyle="--" if n > 1 else "-")  # some lie on each other
        title = ax.annotate(trace.name, (0, 1), (24 * n, 1.5), "axes fraction", "offset points")
        title.set(color=colour, size=8, weight="bold", va="bottom")


def _values(traces: Sequence[Trace], sweep: Array) -> Table:
    rows = []
    for trace in traces:
        budget = shares.shares_of(trace)
        for k, f in enumerate(trace.f):
            cause = max(budget, key=lambda c: budget[c][k], default="")
            share = budget[cause][k] if cause else 0.0
            largest = f"{cause} {100 * share:.0f} %" if share else "not evaluated"
            cells = [_cell(trace, view, k) for view in (*_POLAR, *_CARTESIAN)]
            rows.append(["" if k else trace.name, point_of(sweep, f), *cells, largest])
    caption = _caption("Values", "expanded uncertainties for 95 % coverage", traces)
    if any(trace.near_zero.any() for trace in traces):
        caption += " “<” bounds a magnitude that is too near zero for decibels and phase."
    if any(trace.nonlinear.any() for trace in traces):
        caption += " “… to …” is the interval of Monte Carlo, where linearisation fails."
    header = ["", "Frequency", "Magnitude (dB)", "Phase (°)", "Real", "Imaginary", "Largest cause"]
    return Table(caption, header, "tnnnnnt", rows)


def _cell(trace: Trace, view: str, k: int) -> str:
    band = trace.band(view)
    if trace.nonlinear[k]:
        return between(band.low[k], band.high[k])
    if trace.undefined(view)[k]:
        bounded = view == "dB" and np.isfinite(band.high[k])
        return f"< {fixed(np.ceil(10 * band.high[k]) / 10, 1)}" if bounded else "–"
    return stated(band.value[k], trace.half_width(view)[k])


def _smith(reflections: Sequence[Trace]) -> Plot:
    def draw(axes: Sequence[Axes]) -> None:
        for ax, trace in zip(axes, reflections, strict=True):
            radius = smith.fitting_radius(trace)
            magnify = smith.visible_magnification(trace, radius)
            smith.draw_smith(ax, trace, magnify, radius, label="_")
            title = trace.name + (f", chart radius {radius:g}" if radius < 1 else "")
            ax.set_title(title + (f", ellipses ×{magnify:g}" if magnify > 1 else ""))

    caption = _caption("The Smith chart", "95 % coverage ellipses at some frequencies", reflections)
    caption += _higher_orders(reflections)
    count = len(reflections)
    return Plot(caption, draw, count, 2 if count == 4 else count, 2.3 if count == 3 else 3.1, True)


def _uncertainty(traces: Sequence[Trace], ports: int) -> Plot:
    rows = [traces] if ports < 3 else _by_source(traces, ports)

    def draw(axes: Sequence[Axes]) -> None:
        places = ((row, view) for row in rows for view in (*_POLAR, "complex"))
        for ax, (row, view) in zip(axes, places, strict=True):
            _overlay(ax, row, ports, partial(panels.draw_uncertainty, name=view))
            if all(trace.undefined(view).all() for trace in row):
                drawing.remark(ax, "near zero")
                ax.set_yticks([])

    caption = (
        "Expanded uncertainty U of magnitude and phase, and the major semi-axis of the complex "
        "coverage region, all for 95 %."
    )
    if any(trace.near_zero.any() for trace in traces):
        caption += " The first two have gaps where a value is too near zero."
    if any(trace.nonlinear.any() for trace in traces):
        caption += (
            " Where linearisation fails, U is half the interval of Monte Carlo; the semi-axis"
            " includes higher orders."
        )
    return Plot(caption, draw, 3 * len(rows), 3, 2.0 if ports < 3 else 1.7)


def _budget(traces: Sequence[Trace], whole: Sequence[shares.Shares], ports: int) -> Plot:
    if ports < 3:
        polar = [not trace.near_zero.any() for trace in traces]
        budgets = [
            (f"{trace.name} {word}", trace.f, shares.shares_of(trace, view))
            for trace, linear in zip(traces, polar, strict=True)
            for view, word in (_POLAR if linear else _CARTESIAN).items()
        ]
        budgets = budgets if ports == 1 else budgets[::2] + budgets[1::2]
    else:
        pairs = sorted(zip(traces, whole, strict=True), key=lambda pair: pair[0].name)
        budgets = [(trace.name, trace.f, budget) for trace, budget in pairs]
    causes = shares.leading([budget for _, _, budget in budgets])

    def draw(axes: Sequence[Axes]) -> None:
        for ax, (title, f, budget) in zip(axes, budgets, strict=True):
            shares.draw_shares(ax, f, budget, causes)
            ax.set(title=title, ylabel="Share (%)")

    caption = "Each cause’s share of the variance" + (
        "." if ports < 3 else ", summed over the real and the imaginary part."
    )
    caption += _higher_orders(traces)
    columns, height = {1: (2, 2.0), 2: (4, 1.55), 3: (3, 1.4), 4: (4, 1.25)}[ports]
    return Plot(caption, draw, len(budgets), columns, height, legend=True, shared=True)


def _causes(
    traces: Sequence[Trace],
    budgets: Sequence[shares.Shares],
    evenly: Sequence[shares.Shares],
    sweep: Array,
) -> Table:
    rows = []
    for cause, mechanisms in shares.mechanisms_by_cause(traces).items():
        found = [(t, b[cause]) for t, b in zip(traces, budgets, strict=True) if cause in b]
        mean = sum(float(np.mean(budget.get(cause, 0.0))) for budget in evenly) / len(traces)
        trace, share = max(found, key=lambda pair: pair[1].max())
        kinds = " and ".join(sorted({m.kind for m in mechanisms}))
        origins = ", ".join(sorted({m.origin for m in mechanisms} - {""})) or "not stated"
        where = f"{trace.name}, {point_of(sweep, trace.f[share.argmax()])}" if share.any() else ""
        rows.append((mean, [cause, kinds, origins, percent(mean), percent(share.max()), where]))
    caption = "The causes, by their share of the complex variance over all parameters."
    caption += _higher_orders(traces)
    header = ["Cause", "Type", "Origin", "Mean share", "Largest share", "at"]
    return Table(caption, header, "tttnnt", [row for _, row in sorted(rows, reverse=True)])


def _correlations(trace: Trace) -> Plot:
    spread = trace.at(even_points(len(trace.f), 100))
    views = _CARTESIAN if spread.near_zero.mean() > 0.2 else _POLAR
    maps = {word: panels.correlation_of(trace, view) for view, word in views.items()}
    name = trace.name

    def draw(axes: Sequence[Axes]) -> None:
        for ax, (word, (f, correlation)) in zip(axes, maps.items(), strict=True):
            panels.draw_correlation(ax, f, correlation, colour_bar=ax is axes[-1])
            ax.set(title=f"{name} {word}", anchor="W")

    caption = (
        "Correlation between frequencies. Errors that are correlated do not average out over a "
        "band, in a fit or in the time domain."
    )
    return Plot(caption + _higher_orders([trace]), draw, 2, 2, 2.85)
