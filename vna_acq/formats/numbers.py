"""Rows of numbers in text, with errors that name the line."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vna_acq.errors import InputError, VnaAcqWarning
from vna_acq.formats.options import MAX_POINTS
from vna_acq.inputs.text import excerpt, line_at

Line = tuple[int, str]
"""A line's number, from 1, and its text."""

FREQUENCY_UNITS = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}

_NUMBER = re.compile(r"[+−-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eEdD][+-]?\d+)?")
_FAILED_CELL = re.compile(r'\n[ \t"]*(#(?:#+|N/?[AV]|DIV/0!|[A-ZÀ-Ý]+[!?]))[ \t,;"]+[+-]?\d')
_MANTISSA = re.compile(r"[+-]?[1-9][.,]\d*")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(?:,\d{3})+")
_SPELLINGS = str.maketrans({"−": "-", "D": "e", "d": "e", ";": " ", '"': " "})


@dataclass(frozen=True)
class Numbers:
    """All numbers in order, how many each line holds, and each line's number."""

    values: NDArray[np.float64]
    counts: NDArray[np.int64]
    lines: NDArray[np.int64]


def fault(source: str, line: int, problem: str) -> InputError:
    return InputError(f"{source}, line {line}: {problem}.")


def content_lines(text: str, comment: str = "") -> list[Line]:
    """The lines that hold something, without their margins and comments."""
    lines = text.split("\n")
    if comment and comment in text:
        lines = [line.partition(comment)[0] for line in lines]
    # A spreadsheet saves an empty row as separators.
    return [(n, line.strip()) for n, line in enumerate(lines, 1) if line.strip(' \t\f\xa0,;"')]


def without_block_header(text: str) -> str:
    """Text that was captured from an instrument, less the IEEE 488.2 header such as ``#41234``."""
    header = re.match(r"\s*#(?=\d)(\d)(\d*)", text)
    if not header or len(header[2]) < int(header[1]):
        return text
    return text[: header.start(1) - 1] + text[header.end(1) + int(header[1]) :]


def looks_like_data(line: str) -> bool:
    """Whether a line is mostly numbers, so that a damaged row is not skipped as a title."""
    words = re.split(r'[\s,;"]+', line[:400].strip('",;'))
    numbers = sum(bool(_NUMBER.fullmatch(word)) for word in words)
    return numbers > len(words) / 2


def parse_numbers(rows: Sequence[Line], source: str, *, commas_separate: bool = True) -> Numbers:
    """The numbers of lines. Commas mark decimals where the rows show that they do."""
    if not rows:
        raise InputError(f"{source} holds no data; check that it was saved completely.")
    lines = np.array([number for number, _ in rows])
    body = "\n".join(text for _, text in rows)
    if not body.isascii() or any(mark in body for mark in 'Dd;"'):
        body = body.translate(_SPELLINGS)
    if "," in body:
        body = _without_commas(body, rows, source, commas_separate)
    texts = body.split("\n")
    try:
        table = np.loadtxt(texts, comments=None, ndmin=2)
        if len(table) == len(texts):
            return Numbers(table.ravel(), np.full(len(table), table.shape[1]), lines)
    except ValueError:
        pass  # The rows differ in length, or one is damaged.
    try:
        words = chain.from_iterable(text.replace("_", "?").split() for text in texts)
        values = np.fromiter(map(float, words), np.float64)
    except ValueError:
        raise _first_bad_word(rows, texts, source) from None
    return Numbers(values, np.array([len(text.split()) for text in texts]), lines)


def parse_table(
    rows: Sequence[Line], width: int, source: str, *, commas_separate: bool = True
) -> NDArray[np.float64]:
    """Lines that hold ``width`` numbers each."""
    check_points(len(rows), source)
    numbers = parse_numbers(rows, source, commas_separate=commas_separate)
    for row in np.flatnonzero(numbers.counts != width)[:1]:
        raise wrong_count(source, numbers.lines[row], numbers.counts[row], width)
    return numbers.values.reshape(-1, width)


def wrong_count(source: str, line: int, found: int, expected: int) -> InputError:
    return fault(
        source,
        line,
        f"there are {found} numbers where {expected} belong, so the file is cut or damaged; "
        "mend that line, or save the file again",
    )


def check_points(count: int, source: str) -> None:
    if count > MAX_POINTS:
        raise InputError(f"{source} has {count} points, over the limit of {MAX_POINTS}; split it.")


def check_failed_cells(text: str, source: str) -> None:
    """A spreadsheet's #DIV/0! at the start of a row would pass for a comment and hide the row."""
    if failed := _FAILED_CELL.search(text):
        problem = f"{excerpt(failed[1])} is not a number; mend or remove that line"
        raise fault(source, line_at(text, failed.start(1)), problem)


def check_ending(text: str, rows: Sequence[Line], source: str) -> None:
    """Object to a last number that has no line ending and is shorter than those above it."""
    if not text.endswith(rows[-1][1]):
        return
    words = [re.split(r"[\s;]+|,(?=.*\.)", row) for _, row in rows[-30:]]
    # A single point has only its other pairs to compare with.
    column = [row[-1] for row in words] if len(rows) > 1 else words[0][2::2]
    if len(column) < 2:
        return
    *above, last = map(_digits, column)
    shorter = any(all(last[part] < other[part] for other in above) for part in (0, 1))
    # Where only small numbers have an exponent, its loss leaves a large one.
    small = all(re.search(r"(?i)e-|^[+-]?0?[.,]", word) for word in column[:-1])
    bare = small and any(other[1] for other in above) and _MANTISSA.fullmatch(column[-1])
    if not (shorter or bare):
        return
    doubt = fault(
        source,
        rows[-1][0],
        "the file stops in a number that is shorter than those above it, so it seems cut; "
        "save it again, or end the line if it is whole",
    )
    uniform = len(set(above)) == 1 or (last[1] == 0 and all(other[1] for other in above))
    if uniform and len(rows) > 2:
        raise doubt
    warnings.warn(str(doubt), VnaAcqWarning, stacklevel=2)


def check_magnitudes(
    magnitudes: NDArray[np.float64], lines: ArrayLike, source: str, remedy: str
) -> None:
    """Decibels or real parts that are taken for magnitudes would give plausible numbers."""
    for row in np.nonzero(magnitudes < 0)[0][:1]:
        problem = "a magnitude is negative, so the values seem to be in dB or in real and imaginary"
        raise fault(source, np.asarray(lines)[row], f"{problem} parts; {remedy}")


def to_hertz(f: NDArray[np.float64], unit: float) -> NDArray[np.float64]:
    """Scale frequencies so that 4.1 GHz is 4.1e9 Hz, which the product of floats is not."""
    return f.copy() if unit == 1 else np.array([float(f"{x * unit:.15g}") for x in f.tolist()])


def to_complex(a: NDArray[np.float64], b: NDArray[np.float64], form: str) -> NDArray[np.complex128]:
    """Join pairs that are real and imaginary ("ri"), or "ma" or "db" with degrees."""
    with np.errstate(all="ignore"):  # What is not finite is refused later, with its line.
        if form == "ri":
            return np.stack([a, b], axis=-1).view(np.complex128)[..., 0]
        return np.asarray((10 ** (a / 20) if form == "db" else a) * np.exp(1j * np.radians(b)))


def _digits(word: str) -> tuple[int, int]:
    mantissa, _, exponent = word.lower().partition("e")
    return len(re.sub(r"^[^.,]*", "", mantissa)), len(exponent.lstrip("+-"))


def _without_commas(body: str, rows: Sequence[Line], source: str, may_separate: bool) -> str:
    decimal = "." not in body and not re.search(r",(?:\D|\d*(?:[eE][+-]?\d+|)[,])|,$", body)
    if not decimal and may_separate:
        return body.replace(",", " ")
    marked = (word for word in re.finditer(r"\S+", body) if "," in word[0])
    if decimal and not all(_THOUSANDS.fullmatch(word[0]) for word in marked):
        return body.replace(",", ".")
    row = rows[body.count("\n", 0, body.index(","))]
    word = next(word for word in row[1].split() if "," in word)
    raise fault(
        source,
        row[0],
        f"the comma in {excerpt(word)} may mark decimals or thousands; "
        "save the file with decimal points and without thousands separators",
    )


def _first_bad_word(rows: Sequence[Line], texts: Sequence[str], source: str) -> InputError:
    for (line, written), text in zip(rows, texts, strict=True):
        for word in text.split():
            try:
                float(word.replace("_", "?"))
            except ValueError:
                shown = (w for w in written.split() if word in w.translate(_SPELLINGS))
                problem = f"{excerpt(next(shown, word))} is not a number"
                return fault(source, line, f"{problem}; mend or remove that line")
    raise AssertionError("every word is a number")
