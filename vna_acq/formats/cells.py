"""The cells of a table, as instruments and spreadsheets save them."""

import csv
import re
from collections.abc import Sequence

from vna_acq.formats import numbers
from vna_acq.formats.numbers import Line

_SPACES = " '’\xa0\u202f"
# Each mark that groups thousands, with the decimal marks that go with it.
_GROUPINGS = {",": ".", ".": ",", _SPACES: ".,"}


def headings(line: str) -> tuple[list[str], str]:
    """The names in a header and their separator, which may also stand in brackets and quotes."""
    # A spreadsheet parts S[1,1]re into two cells.
    line = re.sub(r'(\[\d+)"[,;\t]"(\d+\])', r"\1,\2", line)
    outside = re.sub(r'"[^"]*"|\[[^\[\]]*\]', "", line)
    separator = next((mark for mark in "\t;,|" if mark in outside), " ")
    if separator == " ":
        line = re.sub(r"(?i) +(?=(?:re|im)\b|\()", "", line)
    names = re.findall(
        rf'(?:"[^"]*"|\[[^\[\]]*\]|[^{separator}])+|(?<={separator})(?={separator})', line
    )
    names = [name.replace('"', "").strip() for name in names]
    while names and not names[-1]:
        names.pop()
    return [name for name in names if name or separator not in " \t"], separator


def with_units(
    names: list[str], separator: str, rows: Sequence[Line]
) -> tuple[list[str], Sequence[Line]]:
    """Join a row of units, if one follows the header, to the names above it."""
    cells = _split(rows[0][1], separator, len(names)) if rows else []
    units = [cell.strip(' "()[]-').lower() for cell in cells]
    known = {*numbers.FREQUENCY_UNITS, "db", "deg", "°", "rad", "u", ""}
    if len(units) != len(names) or not known.issuperset(units):
        return names, rows
    joined = [
        name if unit in ("", *re.split(r"[\s_()\[\]/]", name.lower())) else f"{name}({unit})"
        for name, unit in zip(names, units, strict=True)
    ]
    return joined, rows[1:]


def pick_cells(
    rows: Sequence[Line], separator: str, width: int, used: list[int], source: str
) -> list[Line]:
    """The cells that are used, the frequency first, parted by blanks. Others may hold words."""
    frequency, *values = used
    picked, frequencies = [], []
    for number, text in rows:
        cells = _split(text, separator, width)
        if len(cells) != width:
            raise numbers.wrong_count(source, number, len(cells), width)
        frequencies.append(cells[frequency].strip(' "'))
        picked.append((number, " ".join([cells[column] for column in values])))
    return [
        (number, f"{f} {others}")
        for f, (number, others) in zip(_without_thousands(frequencies), picked, strict=True)
    ]


def _split(text: str, separator: str, width: int) -> list[str]:
    if separator in " \t":
        return [cell for cell in text.split("\t" if "\t" in text else None) if cell.strip()]
    if '"' in text:
        cells = next(csv.reader([text[:100_000]], delimiter=separator, skipinitialspace=True))
    else:
        cells = text.split(separator)
    while len(cells) > width and not cells[-1].strip():
        cells.pop()
    return cells


def _without_thousands(cells: list[str]) -> list[str]:
    """Only where the column proves it: 1,000 alone may be one, but not beside 1,000,000."""
    column = "\n".join(cells)
    for marks, decimal in _GROUPINGS.items():
        group, fraction = rf"[{marks}]\d\d\d", rf"[{decimal}]\d+"
        proof = group if marks == _SPACES else f"{group}(?:{group}|{fraction})"
        whole = re.compile(rf"\d{{1,3}}(?:{group})*(?:{fraction})?")
        if re.search(proof, column) and all(map(whole.fullmatch, cells)):
            return re.sub(f"[{marks}]", "", column).split("\n")
    return cells
