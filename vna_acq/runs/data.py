"""The arrays that a run holds, and their form as files with all digits."""

import io
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]
Complexes = NDArray[np.complex128]


@dataclass(frozen=True, eq=False)
class SweepData:
    """S-parameters as [frequency, receiving port, source port], and switch terms if taken."""

    f: Reals
    s: Complexes
    #: Forward (a2/b2, port 1 driving) and reverse (a1/b1, port 2 driving).
    switch_terms: tuple[Complexes, Complexes] | None = None


@dataclass(frozen=True, eq=False)
class TermsData:
    """Error terms under scikit-rf's coefficient names."""

    f: Reals
    terms: Mapping[str, Complexes]


def to_touchstone(f: Reals, s: Complexes, comment: str) -> bytes:
    """A one- or two-port as Touchstone 1, whose columns run S11, S21, S12, S22."""
    columns = s.transpose(0, 2, 1).reshape(len(f), -1)
    return _table(f"! {comment}\n# Hz S RI R 50", f, columns, " ")


def from_touchstone(content: bytes) -> tuple[Reals, Complexes]:
    """The inverse of `to_touchstone`, for files whose checksum has been verified."""
    f, columns = _columns(content, skip=2, delimiter=" ")
    ports = 1 if columns.shape[1] == 1 else 2
    return f, np.ascontiguousarray(columns.reshape(-1, ports, ports).transpose(0, 2, 1))


def switch_matrix(forward: Complexes, reverse: Complexes) -> Complexes:
    """Switch terms as they are commonly filed: forward as S21, reverse as S12."""
    s = np.zeros((len(forward), 2, 2), complex)
    s[:, 1, 0], s[:, 0, 1] = forward, reverse
    return s


def terms_to_csv(data: TermsData) -> bytes:
    header = ",".join(["Hz", *(f"{name} {part}" for name in data.terms for part in ("re", "im"))])
    return _table(header, data.f, np.stack(list(data.terms.values()), axis=1), ",")


def terms_from_csv(content: bytes) -> TermsData:
    header = content.partition(b"\n")[0].decode("ascii").split(",")
    f, columns = _columns(content, skip=1, delimiter=",")
    names = [name.removesuffix(" re") for name in header[1::2]]
    return TermsData(f, dict(zip(names, columns.T, strict=True)))


def _table(header: str, f: Reals, columns: Complexes, delimiter: str) -> bytes:
    parts = np.ascontiguousarray(columns, dtype=complex).view(float)
    rows = (delimiter.join(map(repr, row)) for row in np.column_stack([f, parts]).tolist())
    return "\n".join([header, *rows, ""]).encode("ascii")


def _columns(content: bytes, skip: int, delimiter: str) -> tuple[Reals, Complexes]:
    table = np.loadtxt(io.BytesIO(content), delimiter=delimiter, skiprows=skip, ndmin=2)
    return table[:, 0].copy(), table[:, 1:].copy().view(complex)
