"""Data-based standards: Touchstone, sdatcv and CITI files, and their stated covariance."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from skrf.network import renormalize_s

from vna_acq.errors import InputError
from vna_acq.inputs.text import read_text
from vna_acq.kits.schema import StandardEntry
from vna_acq.simulators.physics import touchstone
from vna_acq.simulators.physics.circuits import Z0, Complex, Real
from vna_acq.simulators.physics.draws import Draws


@dataclass(frozen=True)
class _Data:
    """`covariance` is that of re and im of S11, S21, S12 and S22, in this order."""

    f: Real
    s: Complex
    z0: float = Z0
    covariance: Real | None = None


def values(entry: StandardEntry, folder: Path, f: Real, z0: float) -> Complex:
    """The standard's data, with the edge values held beyond them."""
    path = folder / str(entry.file)
    data = _read(path)
    if data.s.shape[1] != entry.ports:
        raise InputError(f"{path} has {data.s.shape[1]} port(s), unlike a {entry.kind}; check it.")
    s = data.s if data.z0 == z0 else renormalize_s(data.s, data.z0, z0)
    return touchstone.interpolate(np.clip(f, data.f[0], data.f[-1]), data.f, s, str(path))


def deviation(entry: StandardEntry, folder: Path, f: Real, draws: Draws, cause: str) -> Complex:
    """One draw for the whole sweep, from the covariance at each frequency."""
    data = _read(folder / str(entry.covariance or entry.file))
    if data.covariance is None:
        return np.zeros((len(f), entry.ports, entry.ports), complex)
    variances, axes = np.linalg.eigh(data.covariance)
    root = axes * np.sqrt(np.maximum(variances, 0))[:, None, :] @ axes.swapaxes(1, 2)
    errors = _as_matrices(root @ draws.reals(f"{cause}/data", root.shape[1]))
    return touchstone.interpolate(np.clip(f, data.f[0], data.f[-1]), data.f, errors, cause, order=1)


def _read(path: Path) -> _Data:
    reader = {".sdatcv": _sdatcv, ".csv": _csv, ".cti": _citi, ".citi": _citi, ".dat": _citi}
    if path.suffix.lower() not in reader:
        return _Data(*touchstone.read(path))
    text = read_text(path, words_matter=False)
    try:
        return reader[path.suffix.lower()](text)
    except (ValueError, IndexError, KeyError, StopIteration):
        raise InputError(
            f"The simulator cannot read {path}; convert it to sdatcv with 'vna-acq export'."
        ) from None


def _as_matrices(parts: Real) -> Complex:
    ports = round((parts.shape[1] / 2) ** 0.5)
    return np.asarray(parts[:, ::2] + 1j * parts[:, 1::2]).reshape(-1, ports, ports).swapaxes(1, 2)


def _sdatcv(text: str) -> _Data:
    lines = [line.split("%")[0].replace(" ", "").lower().split() for line in text.splitlines()]
    lines = [line for line in lines if line]
    names, rows = lines[5], np.array(lines[6:], float)
    size = sum(name.startswith("s[") for name in names)
    covariance = np.zeros((len(rows), size, size))
    for name, column in zip(names, rows.T, strict=True):
        if name.startswith("cv["):
            i, j = (int(number) - 1 for number in re.findall(r"\d+", name))
            covariance[:, i, j] = covariance[:, j, i] = column
    return _Data(rows[:, 0], _as_matrices(rows[:, 1 : size + 1]), float(lines[4][0]), covariance)


def _csv(text: str) -> _Data:
    """Rows of frequency, real and imaginary part, and the four elements of their covariance."""
    rows = np.array([x.split(",") for x in text.splitlines() if re.match(r"\s*[\d.]", x)], float)
    return _Data(rows[:, 0], _as_matrices(rows[:, 1:3]), Z0, rows[:, 3:].reshape(len(rows), 2, 2))


def _citi(text: str) -> _Data:
    """Keysight's data-based one-port, whose second block is an expanded uncertainty."""
    found = re.findall(r"(?ims)^\s*(?:VAR_LIST_)?BEGIN\s*$(.*?)^\s*(?:VAR_LIST_)?END", text)
    f, s, *limits = (np.loadtxt(x.strip().splitlines(), delimiter=",", ndmin=2) for x in found)
    factor = re.search(r"(?i)COVERAGEFACTOR\s+(\S+)", text)
    covariance = None
    if limits:
        covariance = (limits[0][:, :1, None] / float(factor[1] if factor else 1)) ** 2 * np.eye(2)
    return _Data(f[:, 0], _as_matrices(s), Z0, covariance)
