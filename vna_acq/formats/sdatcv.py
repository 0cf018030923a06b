"""METAS sdatcv: S-parameters with their covariance at each frequency."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from vna_acq.errors import InputError
from vna_acq.formats import numbers
from vna_acq.formats.columns import is_header, read_columns
from vna_acq.formats.data import NetworkData, column_major, empty_covariance
from vna_acq.formats.numbers import Line, fault
from vna_acq.formats.options import ReadOptions
from vna_acq.formats.writing import comment_lines, number_rows, real_pairs


def parse_sdatcv(text: str, source: str, options: ReadOptions) -> NetworkData:
    lines = numbers.content_lines(text, "%")
    start = next((n for n, (_, line) in enumerate(lines) if is_header(line)), None)
    if start is None:
        raise InputError(f"{source} lacks the line 'Freq S[1,1]re ...'; save it again as sdatcv.")
    impedances = _impedances(lines[:start], source)
    data = read_columns(lines[start], lines[start + 1 :], source, options, impedances)
    if len(impedances) != len(data.z0) and not options.parameter:
        raise fault(source, lines[start][0], "the columns do not fit the ports; save it again")
    numbers.check_ending(text, lines[start + 1 :], source)
    return replace(data, comments=tuple(line.strip() for line in re.findall(r"%(.*)", text)))


def sdatcv_text(data: NetworkData, comments: Iterable[str] = ()) -> str:
    points, ports = data.s.shape[:2]
    labels, order = range(1, ports + 1), column_major(ports)
    covariance = empty_covariance(points, ports, "An sdatcv file")
    names = ["Freq", *(f"S[{i},{j}]{p}" for j in labels for i in labels for p in ("re", "im"))]
    names += [f"CV[{a + 1},{b + 1}]" for b, a in np.ndindex(len(order), len(order))]
    if data.covariance is not None:
        covariance = data.covariance[:, order][:, :, order]
    table = np.column_stack([data.f, real_pairs(data.s.mT), covariance.mT.reshape(points, -1)])
    head = [
        "SDATCV",
        *comment_lines(comments, "%"),
        "Ports",
        "\t".join(map(str, labels)),
        "\t".join(f"Zr[{port}]{part}" for port in labels for part in ("re", "im")),
        *number_rows(real_pairs(data.z0[None].astype(np.complex128)), "\t"),
        "\t".join(names),
    ]
    return "\n".join([*head, *number_rows(table, "\t"), ""])


def _impedances(head: Sequence[Line], source: str) -> list[complex]:
    words = [text.strip('";,').lower() for _, text in head]
    named = [n for n, word in enumerate(words[:-1]) if word.startswith("zr")]
    if "ports" not in words[:-1] or not named:
        raise InputError(f"{source} lacks its ports or their Zr lines; save it again as sdatcv.")
    line, text = head[words.index("ports") + 1]
    labels = re.findall(r'[^\s,;"]+', text)
    if any(re.match(r"(?i)\d+[dc]", label) for label in labels):
        raise fault(source, line, "mixed-mode ports cannot be read; save the data single-ended")
    pairs = numbers.parse_table([head[named[0] + 1]], 2 * len(labels), source).reshape(-1, 2)
    return [complex(*pair) for pair in pairs]
