"""What the writers share: exact numbers, harmless text, and files that appear whole."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from vna_acq.errors import InputError


def number_rows(table: NDArray[np.float64], separator: str) -> list[str]:
    """Rows in the fewest digits that read back as the same floats."""
    return [separator.join(map(repr, row)) for row in table.tolist()]


def real_pairs(values: NDArray[np.complex128]) -> NDArray[np.float64]:
    """One row a frequency, with real and imaginary parts interleaved."""
    return np.ascontiguousarray(values, np.complex128).reshape(len(values), -1).view(np.float64)


def comment_lines(comments: Iterable[str], mark: str) -> list[str]:
    """Users' text as ASCII comments that no reader takes for anything else."""
    lines = [line for comment in comments for line in comment.splitlines()]
    plain = (re.sub(r"[^ -~]", lambda match: ascii(match[0])[1:-1], line) for line in lines)
    return [f"{mark} {line}".rstrip() for line in plain]


def text_cell(text: str) -> str:
    """Users' text for a CSV cell: a spreadsheet would run one that starts like a formula."""
    return f"'{text}" if re.match(r"\s*[=+\-@]|[\t\r]", text) else text


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Replace a file in one step, so that a full disk leaves no half of it."""
    partial = Path(f"{path}.{os.getpid()}.part")
    try:
        partial.write_bytes(text.encode("utf-8"))
        partial.replace(path)
    except OSError as error:
        if os.path.exists(partial):
            partial.unlink()
        raise InputError(
            f"{path} cannot be written ({error.strerror}); check its folder and the free space, "
            "and close any program that has it open."
        ) from None
