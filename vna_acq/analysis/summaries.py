"""The short table that ends a run."""

from __future__ import annotations

import textwrap

import numpy as np

from vna_acq.analysis.budgets import parameters, view
from vna_acq.analysis.linearisation import MonteCarloCheck
from vna_acq.analysis.result import NOT_EVALUATED, SIMULATED, RunResult
from vna_acq.analysis.rounding import between, counted, decimals, fixed
from vna_acq.rf.network import UncertainNetwork
from vna_acq.uncertainty import Array, Uncertain, ellipse, expanded, near_zero

_WIDTH = 100
_HEADER = ("", "GHz", "dB", "degrees", "", "largest shares of the variance")
_NOTES = {
    "*": "* Too near zero for dB and phase; the true magnitude is below the bound.",
    "MC": "MC: linearisation fails here, so these are the 95 % intervals of Monte Carlo.",
}


def summary(result: RunResult) -> str:
    """Values, expanded uncertainties and their largest contributors, and all that is doubtful."""
    blocks = [_device(result, name) for name in result.devices]
    blocks += [list(section.lines()) for section in result.sections.values()]
    blocks.append(_origins(result) + ([SIMULATED] if result.simulated else []))
    blocks.append([_wrapped(f"Warning: {warning}") for warning in result.warnings])
    blocks.append([_wrapped(f"FAILED: {failure}") for failure in result.failures])
    return "\n\n".join("\n".join(block) for block in blocks if block)


def _device(result: RunResult, name: str) -> list[str]:
    network, check = result.devices[name], result.monte_carlo.get(name)
    title = f"{name}: {network.nports}-port"
    if repeats := result.repeats.get(name):
        title += f", {counted(repeats.connections, 'connection')}"
        title += f", {counted(repeats.sweeps, 'sweep')}"
    rows = [_HEADER, *_rows(network, check)]
    title += "; expanded uncertainties for 95 %"
    if result.missing:
        title += ", incomplete (see below)"
    lines = [title, *_aligned(rows)]
    lines += [note for mark, note in _NOTES.items() if any(row[4] == mark for row in rows)]
    if check is not None and not check.nonlinear.any():
        lines.append(
            f"{check.s.trials} Monte Carlo trials agree with the linear result, to within "
            f"{check.resolution:.0%} of the uncertainty."
        )
    return lines


def _rows(network: UncertainNetwork, check: MonteCarloCheck | None) -> list[tuple[str, ...]]:
    last = len(network.f) - 1
    points = sorted({0, last // 2, last}) if network.nports < 3 else [last // 2]
    s = network.s[points]
    plain = {name: view(s, name) for name in ("dB", "phase")}
    widths = {name: expanded(x) for name, x in plain.items()}
    bound, flagged, budget = abs(s.value) + ellipse(s).major, near_zero(s), s.budget(2)
    intervals = [] if check is None else [check.db.interval(), check.phase.interval()]
    rows = []
    for parameter, place in parameters(network):
        for row, point in enumerate(points):
            at, among_all = (row, *place), (point, *place)
            if check is not None and check.nonlinear[among_all]:
                cells = [between(low[among_all], high[among_all]) for low, high in intervals]
                cells.append("MC")
            elif flagged[at]:
                cells = [f"< {np.ceil(200 * np.log10(bound[at])) / 10:.1f}", "", "*"]
            else:
                cells = [*(_stated(x, widths[name], at) for name, x in plain.items()), ""]
            largest = ", ".join(
                f"{label} {share:.0%}" for label, share in budget.largest(2, at) if share >= 0.005
            )
            frequency = f"{network.f[point] / 1e9:.5g}"
            rows.append(("" if row else parameter, frequency, *cells, largest or NOT_EVALUATED))
    return rows


def _stated(x: Uncertain, widths: Array, at: tuple[int, ...]) -> str:
    value, width = x.value[at], widths[at]
    return " +/- ".join(fixed(x, decimals(width)) for x in ([value, width] if width else [value]))


def _aligned(rows: list[tuple[str, ...]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            [*(cell.rjust(n) for cell, n in zip(row[:-1], widths, strict=False) if n), row[-1]]
        )
        for row in rows
    ]


def _origins(result: RunResult) -> list[str]:
    if "campaign" in result.sections and not result.devices:
        return []  # the run measured an influence, and has no result that the others belong to
    names: dict[str, dict[str, None]] = {}
    for influence in result.influences:
        mixed = any(
            x.name == influence.name and x.origin != influence.origin for x in result.influences
        )
        name = f"{influence.name} (in part)" if mixed else influence.name
        names.setdefault(influence.origin, {})[name] = None
    titles = {"measured": "Measured", "data sheet": "From data sheets", "assumed": "Assumed"}
    titles[NOT_EVALUATED] = "Not evaluated, and so missing from the uncertainty"
    return [
        _wrapped(f"{title}: {', '.join(names[origin])}.")
        for origin, title in titles.items()
        if origin in names
    ]


def _wrapped(text: str) -> str:
    return textwrap.fill(
        text, _WIDTH, subsequent_indent="  ", break_on_hyphens=False, break_long_words=False
    )
