"""Read Touchstone 1 and 2.

scikit-rf's parser is not used: it takes a file without an option line as magnitude and angle, and
repeated frequencies as noise data, and it cannot name a damaged line.
"""

import math
import os
import re
import warnings
from pathlib import PurePath
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vna_acq.errors import InputError, VnaAcqWarning
from vna_acq.formats import numbers
from vna_acq.formats.data import NetworkData, choose_traces, reference, settle
from vna_acq.formats.numbers import Numbers, fault
from vna_acq.formats.options import MAX_FILE_BYTES, MAX_PORTS, ReadOptions, choose_dataset
from vna_acq.formats.touchstone_header import Section, option_line, split_sections
from vna_acq.inputs.text import read_text
from vna_acq.inputs.toml import validate

# +1 where a port's voltage is given as a function of its current, -1 for the reverse.
_SENSES = {"z": [1.0], "y": [-1.0], "h": [1.0, -1.0], "g": [-1.0, 1.0]}

Records = tuple[NDArray[np.float64], NDArray[np.int64]]


def read_touchstone(path: str | os.PathLike[str], **options: Any) -> NetworkData:
    """Read a Touchstone file as plain arrays. The options are those of `ReadOptions`."""
    chosen = validate(options, ReadOptions, "the options")
    text = read_text(path, chosen.encoding, max_bytes=MAX_FILE_BYTES, words_matter=False)
    return parse_touchstone(text, str(path), options=chosen)


def ports_in_name(name: str) -> int | None:
    """The number of ports that an extension such as .s2p states."""
    match = re.search(r"(?i)\.[szyhg](\d{1,9})p(?:\.txt)?$", PurePath(name).name)
    return int(match[1]) if match else None


def parse_touchstone(
    text: str, source: str, ports: int | None = None, options: ReadOptions | None = None
) -> NetworkData:
    """Parse Touchstone text whose lines end in ``\\n``; ``source`` is its file name."""
    options = options or ReadOptions()
    text = numbers.without_block_header(text)
    numbers.check_failed_cells(text, source)
    sections = split_sections(numbers.content_lines(text, "!"), source)
    section = choose_dataset(sections, source, options)
    if not section.rows:
        raise InputError(f"{source} holds no network data; check that it was saved completely.")
    header = option_line(section, source, options)
    if section.keywords:
        matrices, f, lines = _version_2(section, header.form, source)
    else:
        ports = ports or options.ports or ports_in_name(source)
        matrices, f, lines = _version_1(section, header.form, ports, source)
    numbers.check_ending(text, section.rows, source)
    stated = section.references(source)
    z0 = reference(
        header.resistances if stated is None else stated, len(matrices[0]), source, options
    )
    if header.parameter != "s":
        # Version 1 holds these parameters normalised, version 2 in ohms and siemens.
        scale = z0.real if section.keywords else np.ones(len(z0))
        matrices = _to_s(matrices, header.parameter, scale, source)
    comments = tuple(line.strip() for line in re.findall(r"!(.*)", text))
    _warn_of_port_impedances(comments, source)
    data = NetworkData(numbers.to_hertz(f, header.unit), matrices, z0, comments)
    return settle(_one_parameter(data, source, options), lines, source, options)


def _version_1(
    section: Section, form: str, ports: int | None, source: str
) -> tuple[NDArray[np.complex128], NDArray[np.float64], NDArray[np.int64]]:
    _check_ports(ports or 1, source)
    if ports in (1, 2):
        numbers.check_points(len(section.rows), source)
    found = numbers.parse_numbers(section.rows, source)
    # A point starts with a frequency and goes on in pairs, so only its first line is odd.
    starts = np.union1d([0], np.flatnonzero(found.counts % 2))
    sizes, lines = np.add.reduceat(found.counts, starts), found.lines[starts]
    evident = max(math.isqrt(int(sizes[0]) // 2), 1)
    ports = ports or evident
    _check_ports(ports, source)
    if ports != evident and np.all(sizes == 1 + 2 * evident**2):
        raise InputError(
            f"{source} should have {ports} port(s), but its rows fit {evident}; "
            f"rename it to .s{evident}p, or set the option ports to {evident}."
        )
    points = _points_before_noise(found, sizes) if ports == 2 else len(sizes)
    width = 1 + 2 * ports**2
    for point in np.flatnonzero(sizes[:points] != width)[:1]:
        # A line that lost or gained a number is even, and so seems to continue the point before.
        within = np.cumsum(found.counts[starts[point] :])
        whole = np.flatnonzero(within == width)
        row = starts[point] + (whole[0] + 1 if len(whole) else 0)
        count = sizes[point] - (width if len(whole) else 0)
        raise numbers.wrong_count(source, found.lines[row], count, width)
    table = found.values[: points * width].reshape(points, width)
    matrices = _values(table, lines, form, source).reshape(-1, ports, ports)
    return (matrices.mT if ports == 2 else matrices), table[:, 0], lines[:points]


def _points_before_noise(found: Numbers, sizes: NDArray[np.int64]) -> int:
    """Noise parameters are rows of five that start at or below the last frequency."""
    points = int(np.argmax(sizes != 9))
    if points == 0 or np.any(sizes[points:] != 5):
        return len(sizes)
    last, noise = found.values[9 * (points - 1)], found.values[9 * points]
    return points if noise < last or len(sizes) - points > 1 else len(sizes)


def _version_2(
    section: Section, form: str, source: str
) -> tuple[NDArray[np.complex128], NDArray[np.float64], NDArray[np.int64]]:
    section.choice("version", ("2.0", "2.1", "2", "2,0", "2,1"), source)
    if "mixed-mode order" in section.keywords:
        line = section.keywords["mixed-mode order"][0][0]
        raise fault(source, line, "mixed-mode data cannot be read; save them single-ended")
    ports = section.count("number of ports", source)
    if ports is None:
        raise InputError(f"{source} lacks [Number of Ports]; add that line above the data.")
    _check_ports(ports, source)
    layout = section.choice("matrix format", ("full", "lower", "upper"), source) or "full"
    order = section.choice("two-port data order", ("12_21", "21_12"), source)
    if ports == 2 and layout == "full" and not order:
        raise InputError(
            f"{source} does not say whether S21 or S12 comes first; "
            "add the line '[Two-Port Data Order] 21_12' or '... 12_21' above the data."
        )
    given = {"full": np.ones((ports, ports)), "lower": np.tri(ports), "upper": np.tri(ports).T}
    rows, columns = np.nonzero(given[layout])
    table, lines = _counted_records(section, 1 + 2 * len(rows), source)
    values = _values(table, lines, form, source)
    matrices = np.empty((len(table), ports, ports), np.complex128)
    matrices[:, columns, rows] = values  # The mirror image, for the half that is not given.
    matrices[:, rows, columns] = values
    return (matrices.mT if ports == 2 and order == "21_12" else matrices), table[:, 0], lines


def _counted_records(section: Section, width: int, source: str) -> Records:
    """In version 2 a point may break anywhere, but it starts a line, and the points are counted."""
    stated = section.count("number of frequencies", source)
    numbers.check_points(stated or 0, source)
    found = numbers.parse_numbers(section.rows, source)
    edges = np.append(0, np.cumsum(found.counts))
    starts = np.arange(0, len(found.values) + width, width)
    rows = np.searchsorted(edges, starts).clip(max=len(edges) - 1)
    for point in np.flatnonzero(edges[rows] != starts)[:1]:
        first = rows[point - 1]
        ends = edges[first + 1 : rows[point] + 1] - edges[first]
        count = ends[np.argmin(abs(ends - width))]
        raise numbers.wrong_count(source, found.lines[first], count, width)
    table = found.values.reshape(-1, width)
    if stated not in (None, len(table)):
        problem = f"the data end after {len(table)} of the {stated} points that the file announces"
        raise fault(source, found.lines[-1], f"{problem}; save it again, or correct that count")
    return table, found.lines[rows[:-1]]


def _values(
    table: NDArray[np.float64], lines: NDArray[np.int64], form: str, source: str
) -> NDArray[np.complex128]:
    if form == "ma":
        numbers.check_magnitudes(table[:, 1::2], lines, source, "write DB or RI in the option line")
    return numbers.to_complex(table[:, 1::2], table[:, 2::2], form)


def _check_ports(ports: int, source: str) -> None:
    if ports > MAX_PORTS:
        raise InputError(f"{source} has {ports} ports, over the limit of {MAX_PORTS}; save fewer.")


def _to_s(
    matrices: NDArray[np.complex128], parameter: str, z0: NDArray[np.float64], source: str
) -> NDArray[np.complex128]:
    if parameter in "hg" and len(z0) != 2:
        raise InputError(f"{source}: only two-ports have H or G parameters; mend the option line.")
    sense = np.resize(_SENSES[parameter], len(z0))
    identity = np.eye(len(z0))
    try:
        with np.errstate(all="ignore"):
            normalised = matrices * np.outer(z0 ** (-sense / 2), z0 ** (-sense / 2))
            ratio = np.linalg.solve(normalised + identity, normalised - identity)
    except np.linalg.LinAlgError:
        raise InputError(f"{source} has no S-parameters at its impedance; save it as S.") from None
    return np.asarray(sense[:, None] * ratio)


def _one_parameter(data: NetworkData, source: str, options: ReadOptions) -> NetworkData:
    if not options.parameter:
        return data
    places = {f"S{i + 1},{j + 1}": (i, j) for i, j in np.ndindex(data.s.shape[1:])}
    traces = {name: data.s[:, i, j] for name, (i, j) in places.items()}
    i, j = places[choose_traces(traces, source, options)[0][0]]
    return NetworkData(data.f, data.s[:, i, j, None, None], data.z0[j : j + 1], data.comments)


def _warn_of_port_impedances(comments: tuple[str, ...], source: str) -> None:
    if any("not renormalized" in comment.lower() for comment in comments[:200]):
        warnings.warn(
            f"{source} says that its data are not renormalized, and its port impedances are only "
            "in comments, which are not read; export it renormalized.",
            VnaAcqWarning,
            stacklevel=2,
        )
