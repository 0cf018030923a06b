"""Tables with named columns: Keysight CSV, METAS table exports, covariance CSV and our own CSV."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from vna_acq.errors import InputError
from vna_acq.formats import numbers
from vna_acq.formats.columns import is_header, read_columns
from vna_acq.formats.data import NetworkData
from vna_acq.formats.numbers import Line, fault
from vna_acq.formats.options import ReadOptions, choose_dataset
from vna_acq.formats.writing import comment_lines, number_rows


def parse_table(text: str, source: str, options: ReadOptions) -> NetworkData:
    """Each header starts a data set, which Keysight frames with BEGIN and END."""
    numbers.check_failed_cells(text, source)
    datasets: list[list[Line]] = []
    comments, opened, reading = [], 0, False
    lines = numbers.content_lines(text)
    for number, line in lines:
        word = "" if line[0].isdigit() else re.split(r'[\s,;"]', line.lstrip('"'))[0].upper()
        if word and word[0] not in "!#" and is_header(line):
            datasets.append([(number, line)])
            reading = True
        elif word[:1] in ("!", "#", "%"):
            comments.append(line.strip('",;')[1:].strip())
        elif word == "BEGIN" and opened:
            raise _unclosed(source, number, opened)
        elif word in ("BEGIN", "END"):
            opened, reading = number if word == "BEGIN" else 0, False
        elif reading:
            datasets[-1].append((number, line))
        elif datasets and numbers.looks_like_data(line):
            raise fault(source, number, "these numbers stand below no header; mend or remove them")
    if opened:
        raise _unclosed(source, lines[-1][0], opened)
    if not datasets:
        raise InputError(
            f"{source} has no header that names its columns; "
            "add one such as Freq(Hz),S11(REAL),S11(IMAG)."
        )
    header, *rows = choose_dataset(datasets, source, options)
    data = read_columns(header, rows, source, options)
    numbers.check_ending(text, rows, source)
    return replace(data, comments=tuple(comments))


def csv_text(data: NetworkData, comments: Iterable[str] = ()) -> str:
    """Each parameter in parts, dB and degrees, with linearly propagated standard uncertainties."""
    points, ports = data.s.shape[:2]
    columns = {"frequency_hz": data.f}
    for j, i in np.ndindex(ports, ports):
        first = 2 * (i * ports + j)
        own = slice(first, first + 2)
        block = (
            np.zeros((points, 2, 2)) if data.covariance is None else data.covariance[:, own, own]
        )
        name = f"S{i + 1}{'_' * (ports > 9)}{j + 1}"
        columns |= {f"{name}_{part}": x for part, x in _parts(data.s[:, i, j], block).items()}
    for port, z0 in enumerate(data.z0, 1):
        columns[f"z0_{port}_re"] = np.full(points, z0.real)
        columns[f"z0_{port}_im"] = np.full(points, z0.imag)
    # A spreadsheet splits a comment into cells, and would run one that starts like a formula.
    head = [re.sub(r'([,;])(?=[ "]*[=+\-@]|")', r"\1'", c) for c in comment_lines(comments, "#")]
    rows = number_rows(np.column_stack(list(columns.values())), ",")
    return "\n".join([*head, ",".join(columns), *rows, ""])


def _parts(
    value: NDArray[np.complex128], covariance: NDArray[np.float64]
) -> dict[str, NDArray[np.float64]]:
    u_re, u_im = np.sqrt(covariance[:, 0, 0]), np.sqrt(covariance[:, 1, 1])
    radial = np.stack([value.real, value.imag], axis=-1)
    tangential = np.stack([-value.imag, value.real], axis=-1)
    with np.errstate(all="ignore"):  # Zero has no level in dB and no phase.
        u_log, u_phase = (
            np.sqrt(np.einsum("ki,kij,kj->k", way, covariance, way).clip(0)) / abs(value) ** 2
            for way in (radial, tangential)
        )
        return {
            "re": value.real,
            "im": value.imag,
            "u_re": u_re,
            "u_im": u_im,
            "r": np.where(u_re * u_im > 0, covariance[:, 0, 1] / (u_re * u_im), 0.0).clip(-1, 1),
            "db": 20 * np.log10(abs(value)),
            "u_db": 20 / np.log(10) * u_log,
            "deg": np.angle(value, deg=True),
            "u_deg": np.degrees(u_phase),
        }


def _unclosed(source: str, line: int, opened: int) -> InputError:
    problem = f"the block from line {opened} has no END, so the file is cut or damaged"
    return fault(source, line, f"{problem}; save it again")
