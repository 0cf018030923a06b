"""Write Touchstone with all digits."""

import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vna_acq.errors import InputError
from vna_acq.formats.writing import comment_lines, number_rows, real_pairs

# scikit-rf and field solvers take comments that start like this for data.
_SPOKEN_COMMENT = re.compile(r"(?i)^! +(?=gamma|port|terminal data|modal data|s-parameter uses)")


def touchstone_text(
    f: ArrayLike, s: ArrayLike, z0: ArrayLike = 50.0, comments: Iterable[str] = (), version: int = 1
) -> str:
    """ASCII text that reads back bit for bit. Unequal port impedances make it version 2."""
    f, s = np.asarray(f, np.float64), np.asarray(s, np.complex128)
    s = s.reshape(-1, 1, 1) if s.ndim == 1 else s
    ports = s.shape[1]
    impedances = np.broadcast_to(np.asarray(z0, np.complex128), ports)
    if impedances.imag.any():
        raise InputError(
            "Touchstone cannot hold a complex reference impedance; "
            "renormalise the network, or write it as .sdatcv or .h5."
        )
    ohms = [repr(z).removesuffix(".0") for z in impedances.real.tolist()]
    head = [_SPOKEN_COMMENT.sub("! - ", line) for line in comment_lines(comments, "!")]
    options, rows = f"# Hz S RI R {ohms[0]}", _rows(f, s)
    if version == 1 and len(set(ohms)) == 1:
        return "\n".join([*head, options, *rows, ""])
    head += ["[Version] 2.0", options, f"[Number of Ports] {ports}"]
    head += ["[Two-Port Data Order] 21_12"] if ports == 2 else []
    head += [f"[Number of Frequencies] {len(f)}", f"[Reference] {' '.join(ohms)}"]
    return "\n".join([*head, "[Network Data]", *rows, "[End]", ""])


def _rows(f: NDArray[np.float64], s: NDArray[np.complex128]) -> list[str]:
    ports = s.shape[1]
    if ports <= 2:
        return number_rows(np.column_stack([f, real_pairs(s.mT)]), " ")
    # Each row of the matrix starts a line, and a line holds at most four pairs.
    parts = [real_pairs(s[:, i, j : j + 4]) for i in range(ports) for j in range(0, ports, 4)]
    parts[0] = np.column_stack([f, parts[0]])
    return ["\n  ".join(point) for point in zip(*(number_rows(p, " ") for p in parts), strict=True)]
