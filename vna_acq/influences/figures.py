"""Figures that are stated against frequency."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from vna_acq.errors import InputError

Rows = tuple[tuple[float, float], ...]  # (frequency, value), in rising order

NEPER_PER_DB = math.log(10) / 20
DEGREE = math.pi / 180


def along(rows: Rows, f: NDArray[np.float64]) -> NDArray[np.float64]:
    """The figure at each frequency, on straight lines between its rows."""
    frequencies, values = np.transpose(rows)
    if f.min() < frequencies[0] * (1 - 1e-9) or f.max() > frequencies[-1] * (1 + 1e-9):
        raise InputError(
            f"An influence is known from {frequencies[0] / 1e9:g} to {frequencies[-1] / 1e9:g} GHz "
            f"but the sweep runs from {f.min() / 1e9:g} to {f.max() / 1e9:g} GHz; "
            "give figures that span the sweep, since they are not extrapolated."
        )
    return np.asarray(np.interp(f, frequencies, values))
