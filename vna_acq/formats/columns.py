"""Read a table by the names of its columns, as Keysight, METAS and we write them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from vna_acq.errors import InputError
from vna_acq.formats import numbers
from vna_acq.formats.cells import headings, pick_cells, with_units
from vna_acq.formats.data import (
    NetworkData,
    choose_traces,
    column_major,
    constant_impedances,
    empty_covariance,
    reference,
    settle,
    stack_traces,
    trace_name,
)
from vna_acq.formats.numbers import Line, fault
from vna_acq.formats.options import ReadOptions
from vna_acq.inputs.text import excerpt

Column = NDArray[np.float64]

_FREQUENCY = re.compile(r'(?i)[%"\s]*freq(?:uency)?(?![a-z])[ _(\[/]*([a-z]*)[)\]"\s]*')
# The sign for degrees does not survive every code page.
_DEGREES = r"(?: *\((?:deg|[^a-z()]{1,3}|Â°)\))"
_PARTS = {
    "u_re": r"u_re|u\(re(?:al)?\)",
    "u_im": r"u_im|u\(im(?:ag)?\)",
    "u_mag": r"u\(mag\)",
    "u_db": r"u_db|u\(mag\) *\(db\)",
    "u_deg": rf"u_deg|u\(phase\){_DEGREES}",
    "r": r"(?<=_)r",
    "re": r"(?:real *)?\(real\)|re(?:al)?(?: *\(u\))?",
    "im": r"(?:imag *)?\(imag\)|im(?:ag)?(?: *\(u\))?",
    "db": r"(?:(?:log )?mag *)?\(db\)|db",
    "mag": r"\(mag\)|(?:lin )?mag(?: *\(u\))?",
    "deg": rf"(?:phase)?{_DEGREES}|deg",
}
_HEADING = re.compile(
    r"(?i)(.+?)[ _]*(?:" + "|".join(f"(?P<{k}>{v})" for k, v in _PARTS.items()) + ")"
)
_COVARIANCE = re.compile(r"(?i)cv *\[ *(\d{1,9})\W+(\d{1,9}) *\]")


@dataclass
class _Layout:
    """Which column, counted from 0, holds what."""

    frequency: int = 0
    unit: float = 1.0
    traces: dict[str, dict[str, int]] = field(default_factory=dict)
    covariance: dict[tuple[int, int], int] = field(default_factory=dict)

    @property
    def used(self) -> list[int]:
        parts = (column for trace in self.traces.values() for column in trace.values())
        return [self.frequency, *sorted([*parts, *self.covariance.values()])]


def is_header(line: str) -> bool:
    if "freq" not in line.lower():
        return False
    names, _ = headings(line)
    frequency = any(_FREQUENCY.fullmatch(name) for name in names)
    return frequency and any(_HEADING.fullmatch(name[:200]) for name in names)


def read_columns(
    header: Line,
    rows: Sequence[Line],
    source: str,
    options: ReadOptions,
    impedances: Sequence[complex] | None = None,
) -> NetworkData:
    """The network in the rows below a header."""
    names, separator = headings(header[1])
    numbers.check_points(len(rows) - 1, source)
    names, rows = with_units(names, separator, rows)
    layout = _layout(names, header[0], source)
    used = layout.used
    cells = pick_cells(rows, separator, len(names), used, source)
    table = numbers.parse_table(cells, len(used), source, commas_separate=False)
    column = dict(zip(used, table.T, strict=True))
    parts = {name: {p: column[n] for p, n in t.items()} for name, t in layout.traces.items()}
    traces = {name: value for name in parts if (value := _complex(parts[name])) is not None}
    chosen = choose_traces(traces, source, options)
    lines = np.array([number for number, _ in rows])
    for name in (name for row in chosen for name in row if "mag" in parts[name]):
        numbers.check_magnitudes(parts[name]["mag"], lines, source, "name the column (DB)")
    covariance: NDArray[np.float64] | None
    if layout.covariance:
        stated = {place: column[n] for place, n in layout.covariance.items()}
        covariance = _stated_covariance(stated, traces, chosen, source)
    else:
        covariance = _separate_covariance(parts, traces, chosen, source)
    data = NetworkData(
        numbers.to_hertz(column[layout.frequency], layout.unit),
        stack_traces(traces, chosen),
        reference(_impedances(impedances, traces, chosen, source), len(chosen), source, options),
        covariance=covariance,
    )
    return settle(data, lines, source, options)


def _frequency_column(names: list[str], line: int, source: str) -> tuple[int, float]:
    """Where the frequency is, and its unit. METAS's columns, such as S[1,1]re, imply hertz."""
    found = [(n, m[1]) for n, name in enumerate(names) if (m := _FREQUENCY.fullmatch(name))]
    implied = "hz" if any(name.upper().startswith("S[") for name in names) else ""
    unit = (found[0][1].lower() or implied) if len(found) == 1 else ""
    if unit not in numbers.FREQUENCY_UNITS:
        problem = "the header needs one frequency column with its unit; name it like Freq(Hz)"
        raise fault(source, line, problem)
    return found[0][0], numbers.FREQUENCY_UNITS[unit]


def _layout(names: list[str], line: int, source: str) -> _Layout:
    layout = _Layout(*_frequency_column(names, line, source))
    for column, name in enumerate(names):
        if place := _COVARIANCE.fullmatch(name):
            layout.covariance[int(place[1]) - 1, int(place[2]) - 1] = column
        elif (match := _HEADING.fullmatch(name[:200])) and match.lastgroup:
            if match[match.lastgroup][:2] in ("U(", "U_") and re.search("[a-z]", "".join(names)):
                problem = f"the capital U of {excerpt(name)} marks an expanded uncertainty"
                remedy = "export standard uncertainties, which are written u"
                raise fault(source, line, f"{problem} of unknown coverage; {remedy}")
            trace, count = trace_name(match[1]), 1
            while match.lastgroup in layout.traces.get(trace, ()):
                trace = f"{trace_name(match[1])}#{(count := count + 1)}"
            layout.traces.setdefault(trace, {})[match.lastgroup] = column
        elif re.match(r"(?i)cv\b|s\[?\d", name):
            raise fault(
                source, line, f"the column {excerpt(name)} is not known; rename or remove it"
            )
    return layout


def _complex(parts: dict[str, Column]) -> NDArray[np.complex128] | None:
    for first, second, form in (("re", "im", "ri"), ("mag", "deg", "ma"), ("db", "deg", "db")):
        if first in parts and second in parts:
            return numbers.to_complex(parts[first], parts[second], form)
    return None


def _impedances(
    stated: Sequence[complex] | None,
    traces: dict[str, NDArray[np.complex128]],
    chosen: list[list[str]],
    source: str,
) -> Sequence[complex] | None:
    ports = [name.rpartition(",")[2] for name in chosen[0]]
    if all(f"Z0_{port}" in traces for port in ports):
        return constant_impedances([traces[f"Z0_{port}"] for port in ports], source)
    if stated and len(ports) == 1 and ports[0].isdecimal() and int(ports[0]) <= len(stated):
        return [stated[int(ports[0]) - 1]]
    return stated


def _stated_covariance(
    stated: dict[tuple[int, int], Column],
    traces: dict[str, NDArray[np.complex128]],
    chosen: list[list[str]],
    source: str,
) -> NDArray[np.float64]:
    """CV columns count Re S11, Im S11, Re S21, ...; one that is left out is its mirror, or zero."""
    names = [name for row in choose_traces(traces, source, ReadOptions()) for name in row]
    ports = round(len(names) ** 0.5)
    covariance = empty_covariance(len(traces[names[0]]), ports, source)
    order = column_major(ports)
    for (a, b), column in stated.items():
        if not (0 <= min(a, b) <= max(a, b) < len(order)):
            raise InputError(f"{source}: {ports} port(s) have no CV[{a + 1},{b + 1}]; remove it.")
        covariance[:, order[a], order[b]] = column
        covariance[:, order[b], order[a]] = stated.get((b, a), column)
    if not {name for row in chosen for name in row} <= set(names):
        raise InputError(
            f"{source} has a covariance only for its S-parameters; choose one of them."
        )
    kept = [2 * names.index(name) + part for row in chosen for name in row for part in (0, 1)]
    return covariance[:, kept][:, :, kept]


def _separate_covariance(
    parts: dict[str, dict[str, Column]],
    traces: dict[str, NDArray[np.complex128]],
    chosen: list[list[str]],
    source: str,
) -> NDArray[np.float64] | None:
    """The covariance from columns of standard uncertainties, which relate no two parameters."""
    names = [name for row in chosen for name in row]
    if not any(part.startswith("u_") for name in names for part in parts[name]):
        return None
    covariance = empty_covariance(len(traces[names[0]]), len(chosen), source)
    for n, name in enumerate(names):
        block = _own_covariance(parts[name], traces[name])
        if block is None:
            raise InputError(
                f"{source} lacks a column of uncertainty for {name}; export both parts."
            )
        covariance[:, 2 * n : 2 * n + 2, 2 * n : 2 * n + 2] = block
    return covariance


def _own_covariance(
    parts: dict[str, Column], value: NDArray[np.complex128]
) -> NDArray[np.float64] | None:
    if "u_re" in parts and "u_im" in parts:
        u_re, u_im = parts["u_re"], parts["u_im"]
        both = parts.get("r", 0.0) * u_re * u_im
        return np.stack([u_re**2, both, both, u_im**2], axis=-1).reshape(-1, 2, 2)
    if "u_deg" not in parts or not parts.keys() & {"u_mag", "u_db"}:
        return None
    radial = parts["u_mag"] if "u_mag" in parts else parts["u_db"] * abs(value) * np.log(10) / 20
    direction = np.exp(1j * np.radians(parts["deg"] if "deg" in parts else np.angle(value, True)))
    shifts = np.stack([radial * direction, 1j * value * np.radians(parts["u_deg"])], axis=-1)
    factor = np.stack([shifts.real, shifts.imag], axis=1)
    return np.asarray(factor @ factor.mT)
