"""Read CITI files, as simulators, the PNA and the 8510 write them."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from vna_acq.errors import InputError
from vna_acq.formats import numbers
from vna_acq.formats.data import (
    NetworkData,
    choose_traces,
    constant_impedances,
    empty_covariance,
    reference,
    settle,
    stack_traces,
    trace_name,
    unused_name,
)
from vna_acq.formats.numbers import Line, fault
from vna_acq.formats.options import ReadOptions, choose_dataset
from vna_acq.inputs.text import excerpt

_FORMS = {"RI": "ri", "MAGANGLE": "ma", "DBANGLE": "db", "MAG": ""}
_ENDS = {"BEGIN": "END", "VAR_LIST_BEGIN": "VAR_LIST_END", "SEG_LIST_BEGIN": "SEG_LIST_END"}


@dataclass
class _Package:
    """What one CITIFILE line introduces. Lists and blocks start with their opening line."""

    line: int
    variables: list[tuple[str, int]] = field(default_factory=list)
    forms: dict[str, str] = field(default_factory=dict)
    lists: list[list[Line]] = field(default_factory=list)
    blocks: list[list[Line]] = field(default_factory=list)
    comments: list[str] = field(default_factory=list)

    @property
    def shape(self) -> list[int]:
        return [size for _, size in self.variables]


def parse_citi(text: str, source: str, options: ReadOptions) -> NetworkData:
    """Each package, and each combination of the variables besides frequency, is a data set."""
    packages = _packages(iter(numbers.content_lines(text, "!")), source)
    axes = [_frequency_axis(package, source) for package in packages]
    datasets = [
        (package, axis, index)
        for package, axis in zip(packages, axes, strict=True)
        for index in range(math.prod(package.shape) // package.shape[axis])
    ]
    package, axis, index = choose_dataset(datasets, source, options)
    f = _frequencies(package.lists[axis], package.shape[axis], source)
    order = np.arange(math.prod(package.shape)).reshape(package.shape)
    rows = np.moveaxis(order, axis, -1).reshape(-1, len(f))[index]
    blocks = dict(zip(package.forms, package.blocks, strict=True))
    traces = {name: _values(blocks[name], package.forms[name], source)[rows] for name in blocks}
    complex_traces = {name: trace for name, trace in traces.items() if package.forms[name]}
    names = choose_traces(complex_traces, source, options)
    data = NetworkData(
        f,
        stack_traces(traces, names),
        reference(_impedances(traces, names, source), len(names), source, options),
        (*(line.strip() for line in re.findall(r"!(.*)", text)), *package.comments),
        _covariance(traces, names, package, source),
    )
    lines = [blocks[names[0][0]][1 + row][0] for row in rows]
    unfinished = np.flatnonzero(~np.isfinite(data.s))
    if len(unfinished):  # Each trace has lines of its own.
        _, i, j = np.unravel_index(unfinished[0], data.s.shape)
        lines = [blocks[names[i][j]][1 + row][0] for row in rows]
    return settle(data, np.array(lines), source, options)


def _packages(lines: Iterator[Line], source: str) -> list[_Package]:
    packages: list[_Package] = []
    for number, text in lines:
        words = text.split()
        keyword = words[0].upper()
        if keyword == "CITIFILE":
            packages.append(_Package(number))
        elif not packages:
            continue  # a title
        elif keyword in _ENDS:
            group = packages[-1].blocks if keyword == "BEGIN" else packages[-1].lists
            group.append(_block((number, keyword), lines, source))
        elif keyword in ("VAR", "DATA"):
            _declare(packages[-1], number, words, source)
        elif keyword in ("NAME", "CONSTANT", "COMMENT") or keyword[0] == "#":
            packages[-1].comments.append(text)
        else:
            raise fault(source, number, f"{excerpt(text)} is not CITI; mend or remove that line")
    if not packages:
        raise InputError(f"{source} has no line CITIFILE; check that it is a whole CITI file.")
    return packages


def _block(opening: Line, lines: Iterator[Line], source: str) -> list[Line]:
    block, end = [opening], _ENDS[opening[1]]
    for number, text in lines:
        if text.upper() == end:
            return block
        if text.upper() in _ENDS:
            break
        if text[0] != "#":
            block.append((number, text))
    problem = f"the block from line {opening[0]} has no {end}, so the file is cut or damaged"
    raise fault(source, block[-1][0], f"{problem}; save it again")


def _declare(package: _Package, line: int, words: list[str], source: str) -> None:
    if words[0].upper() == "DATA":
        if len(words) < 3 or words[-1].upper() not in _FORMS:
            raise fault(source, line, f"DATA needs a name and one of {', '.join(_FORMS)}; mend it")
        name = unused_name(trace_name(" ".join(words[1:-1])), package.forms)
        package.forms[name] = _FORMS[words[-1].upper()]
    elif len(words) == 4 and re.fullmatch(r"0*[1-9][0-9]{0,11}", words[3]):
        package.variables.append((words[1], int(words[3])))
        numbers.check_points(math.prod(package.shape), source)
        if len(package.variables) > 16:
            raise fault(source, line, "there are over 16 variables; export fewer sweeps")
    else:
        raise fault(source, line, "VAR needs a name, a format and a count; mend it")


def _frequency_axis(package: _Package, source: str) -> int:
    """Which variable is the frequency, once the package is known to be complete."""
    axes = [n for n, (name, _) in enumerate(package.variables) if name.lower().startswith("freq")]
    if len(axes) != 1 or len(package.lists) != len(package.variables):
        problem = "this data set does not list its frequencies; save it again with them"
        raise fault(source, package.line, problem)
    if len(package.blocks) != len(package.forms) or not package.blocks:
        last = [*package.lists, *package.blocks][-1][-1][0]
        problem = f"there are {len(package.blocks)} blocks for {len(package.forms)} DATA lines"
        raise fault(source, last, f"{problem}, so the file is cut or damaged; save it again")
    for block in package.blocks:
        _check_length(block, len(block) - 1, math.prod(package.shape), source)
    return axes[0]


def _check_length(block: list[Line], found: float, expected: int, source: str) -> None:
    if found != expected:
        problem = f"this block has {found:.0f} points where VAR announces {expected}"
        raise fault(source, block[0][0], f"{problem}; save the file again")


def _frequencies(block: list[Line], count: int, source: str) -> NDArray[np.float64]:
    if block[0][1] == "VAR_LIST_BEGIN":
        _check_length(block, len(block) - 1, count, source)
        return numbers.parse_table(block[1:], 1, source)[:, 0]
    rows = [(number, re.sub(r"(?i)^seg\s", "", text)) for number, text in block[1:]]
    segments = numbers.parse_table(rows, 3, source)
    _check_length(block, np.floor(abs(segments[:, 2])).sum(), count, source)
    return np.concatenate([np.linspace(a, b, int(abs(points))) for a, b, points in segments])


def _values(block: list[Line], form: str, source: str) -> NDArray[np.complex128]:
    rows = block[1:]
    if not form:
        return numbers.parse_table(rows, 1, source)[:, 0].astype(np.complex128)
    # One comma parts the pair, even in "1,0"; more of them may be decimal commas.
    rows = [(n, text.replace(",", " ") if _plain_pair(text) else text) for n, text in rows]
    rows = [(n, re.sub(r",\s+", " ", text)) if "," in text else (n, text) for n, text in rows]
    pairs = numbers.parse_table(rows, 2, source)
    if form == "ma":
        numbers.check_magnitudes(pairs[:, 0], [n for n, _ in rows], source, "mend the DATA line")
    return numbers.to_complex(pairs[:, 0], pairs[:, 1], form)


def _plain_pair(text: str) -> bool:
    return text.count(",") == 1 and len(text.replace(",", " ").replace(";", " ").split()) == 2


def _impedances(
    traces: dict[str, NDArray[np.complex128]], names: list[list[str]], source: str
) -> list[complex] | None:
    keys = [f"PORTZ[{name.rpartition(',')[2]}]" for name in names[0]]
    if not all(key in traces for key in keys):
        return None
    return constant_impedances([traces[key] for key in keys], source)


def _covariance(
    traces: dict[str, NDArray[np.complex128]],
    names: list[list[str]],
    package: _Package,
    source: str,
) -> NDArray[np.float64] | None:
    """A Keysight data-based standard has U blocks; U over the coverage factor is u of each part."""
    keys = [[f"U{name[1:]}" for name in row] for row in names]
    if not all(key in traces for row in keys for key in row):
        return None
    stated = re.search(
        r"(?i)COVERAGEFACTOR\s+([1-9][0-9]*(?:[.,][0-9]+)?)", " ".join(package.comments)
    )
    if not stated:
        raise InputError(
            f"{source} has uncertainties without a coverage factor; "
            "add a line such as '#PNA COVERAGEFACTOR 2' below CITIFILE."
        )
    u = abs(stack_traces(traces, keys)) / float(stated[1].replace(",", "."))
    variances = np.repeat(u.reshape(len(u), -1) ** 2, 2, axis=1)
    covariance = empty_covariance(len(u), len(names), source)
    np.einsum("kii->ki", covariance)[:] = variances
    return covariance
