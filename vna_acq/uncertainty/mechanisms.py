"""Mechanisms: the independent, named, unit-variance causes of uncertainty."""

import hashlib
import math
import uuid
from dataclasses import dataclass
from typing import Any

import numpy as np

from vna_acq.errors import InputError

DISTRIBUTIONS = ("normal", "uniform", "arcsine", "disc", "ring")
# The two parts of these are uncorrelated but not independent, so they are drawn together.
PLANAR = ("disc", "ring")


@dataclass(frozen=True, slots=True)
class Mechanism:
    """One random number for the whole sweep or, if pointwise, one at each frequency.

    Equal ids are the same cause; the label is only its path in a budget. Mechanisms of one
    ``component`` were estimated together, and count once for degrees of freedom. The ids of
    the two parts of a disc or ring differ only in ending with ``:re`` and ``:im``.
    """

    id: str
    label: str
    kind: str = "B"
    distribution: str = "normal"
    dof: float = math.inf
    origin: str = ""
    component: str = ""
    pointwise: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.label, str) or not self.label:
            raise InputError("A mechanism needs a name, such as 'kit/open/phase'.")
        if self.kind not in ("A", "B"):
            raise InputError(f"'{self.label}' has the kind {self.kind!r}; use 'A' or 'B'.")
        if self.distribution not in DISTRIBUTIONS:
            raise InputError(
                f"'{self.label}' has the distribution {self.distribution!r}; "
                f"use one of {', '.join(DISTRIBUTIONS)}."
            )
        if not self.dof > 0:
            raise InputError(f"'{self.label}' has {self.dof} degrees of freedom; use more than 0.")


def fresh_id() -> str:
    """An id that no other cause has."""
    return uuid.uuid4().hex


def digest(*arrays: Any) -> str:
    """A short id that depends only on these numbers."""
    state = hashlib.blake2b(digest_size=10)
    for array in arrays:
        state.update(np.ascontiguousarray(array).tobytes())
    return state.hexdigest()


def grid_id(f: Any) -> str:
    """Names a frequency grid, so that point 3 of one grid is never taken for that of another."""
    return digest(np.round(np.asarray(f, dtype=float)))
