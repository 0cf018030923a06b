"""The chapter on what the uncertainty rests on: the method, and the figures that went in."""

from __future__ import annotations

import math
from collections.abc import Iterator

from vna_acq.analysis import RunResult
from vna_acq.analysis.result import NOT_EVALUATED
from vna_acq.kits.figures import NO_END, Figure
from vna_acq.kits.physical import causes
from vna_acq.kits.standard import Standard
from vna_acq.report.blocks import Block, Table, Text
from vna_acq.report.drawing import prefixed
from vna_acq.report.wording import frequency
from vna_acq.runs.record import Record
from vna_acq.uncertainty import Array

_STATEMENT = (
    "Uncertainties are propagated to first order through the calibration, with their correlations "
    "between parameters and frequencies, after JCGM 100 and JCGM 102. Expanded uncertainties U and "
    "coverage regions are for 95 % probability, with the coverage factor of the effective degrees "
    "of freedom: 1.96 for a real and 2.45 for a complex value where those are many. They hold at "
    "each frequency alone, not for a whole sweep at once."
)
_UNITS = {"delay": "s", "conductivity": "S/m", "impedance": "Ω"}


def basis_blocks(record: Record, result: RunResult) -> Iterator[Block]:
    yield Text(_STATEMENT)
    if result.monte_carlo:
        yield Text(
            "Monte Carlo trials checked the linearisation; see each result. Where it fails, the "
            "cause “higher orders” adds what their covariance has beyond the linear one. That "
            "cause carries no correlation between frequencies or devices."
        )
    else:
        yield Text("The linearisation was not checked by Monte Carlo.")
    known = ["measured", "data sheet", "assumed", NOT_EVALUATED]
    rows = [
        ["" if n else origin.capitalize(), name, detail]
        for origin in dict.fromkeys([*known, *(x.origin for x in result.influences)])
        for n, (name, detail) in enumerate(influences_by_origin(result, origin).items())
    ]
    caption = "Where each figure comes from. Those of the bench are in the plan, under “Files”."
    yield Table(caption, ["Origin", "Influence", "Detail"], "ttt", rows)
    if rows := _kit_rows(record, result):
        header = ["Standard", "Quantity", "Stated", "Taken as", "Origin"]
        yield Table("The uncertainty of the standards, as the kit has it.", header, "ttttt", rows)


def influences_by_origin(result: RunResult, origin: str) -> dict[str, str]:
    """Names with their details. Influences whose details are the same share an entry."""
    details: dict[str, dict[str, None]] = {}
    for influence in result.influences:
        if influence.origin == origin:
            details.setdefault(influence.name, {})[influence.detail] = None
    names: dict[str, list[str]] = {}
    for name, found in details.items():
        names.setdefault("; ".join(filter(None, found)), []).append(name)
    return {", ".join(alike): detail for detail, alike in names.items()}


def _kit_rows(record: Record, result: RunResult) -> list[list[str]]:
    """Standards with the same figures, such as the two sexes, share their rows."""
    counted = {x.name for x in result.influences if x.origin != NOT_EVALUATED}
    sexes: dict[str, set[str | None]] = {}
    for m in record.measurements:
        if m.item.kit and f"kit/{m.item.name}" in counted:
            sexes.setdefault(m.item.name, set()).add(m.item.sex)
    kits = [record.kit(name) for name in record.plan.kit_names()]
    alike: dict[tuple[tuple[str, ...], ...], dict[str, None]] = {}
    for kit in kits:
        for x in (x for x in kit.standards if x.name in sexes):
            if not x.entry.sex or sexes[x.name] & {None, *x.entry.sex}:
                title = f"{x.name} of {kit.name}" if len(kits) > 1 else x.name
                alike.setdefault(tuple(_stated(x, record.f)), {})[title] = None
    return [
        ["" if n else ", ".join(titles), *row]
        for stated, titles in alike.items()
        for n, row in enumerate(stated)
    ]


def _stated(standard: Standard, f: Array) -> Iterator[tuple[str, ...]]:
    if standard.table is not None and standard.table.has_uncertainty:
        yield "S-parameters", f"with the data of {standard.table.source}", "covariance", ""
    sizes: dict[str, dict[str, None]] = {}
    for name, (x, _) in causes(standard.entry).items():
        if x.standard:
            name = name.partition("/")[0]
            sizes.setdefault(x.origin, {})[f"{name} {_size(name, x.standard)}"] = None
    for origin, each in sizes.items():
        yield "parameters", ", ".join(each), "standard uncertainty", origin
    for name, figure in standard.kit.uncertainty_of(standard.entry).figures.items():
        taken = f"limit, k = {figure.k:g}" if figure.k else f"limit, {figure.shape}"
        if not figure.is_limit or standard.kit.limits == "as they stand":
            taken = "standard uncertainty"
        origin = f"{figure.origin} ({figure.source})" if figure.source else figure.origin
        yield name, _bands(name, figure, f[standard.covers(f)]), taken, origin


def _bands(name: str, figure: Figure[float], f: Array) -> str:
    """Those in which the standard was used."""
    starts = [-math.inf, *(stop for stop, _ in figure.bands)]
    return ", ".join(
        _size(name, size) + f" up to {frequency(stop)}" * (stop < NO_END)
        for start, (stop, size) in zip(starts, figure.bands, strict=False)
        if ((f > start) & (f <= stop)).any()
    )


def _size(name: str, size: float) -> str:
    if name == "phase":
        return f"{math.degrees(size):.4g}°"
    if name == "reflection" and size:
        return f"{-20 * math.log10(size):.4g}\xa0dB"
    if name == "magnitude" or not size:
        return f"{size:.3g}"
    scale, unit = prefixed(size, _UNITS.get(name, "m"))
    return f"{size / scale:.4g}\xa0{unit}"
