"""Conformity with limits: pass, fail, or undecided within a guard band around each limit."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from vna_acq.errors import InputError
from vna_acq.uncertainty import Quantity, as_uncertain, expanded

Verdict = Literal["pass", "fail", "undecided"]


@dataclass(frozen=True)
class Conformity:
    """The verdict at each point."""

    verdicts: NDArray[np.str_]

    @property
    def verdict(self) -> Verdict:
        """The worst of the points' verdicts."""
        if self.count("fail"):
            return "fail"
        return "undecided" if self.count("undecided") else "pass"

    def count(self, verdict: Verdict) -> int:
        """How many points have this verdict."""
        return int(np.count_nonzero(self.verdicts == verdict))


def check_limits(
    figure: Quantity,
    minimum: float | NDArray[np.float64] | None = None,
    maximum: float | NDArray[np.float64] | None = None,
    guard_band: float = 1.0,
) -> Conformity:
    """Judge a real figure against limits, which may vary from point to point.

    A point passes when it is inside both limits by `guard_band` times its expanded uncertainty
    (95 %), and fails when it is outside one by more than that.
    """
    figure = as_uncertain(figure)
    low = -np.inf if minimum is None else np.asarray(minimum, dtype=float)
    high = np.inf if maximum is None else np.asarray(maximum, dtype=float)
    if np.iscomplexobj(figure.value) or figure.value.size == 0:
        raise InputError("Limits apply to real values: give a figure such as abs(x) or vswr(x).")
    if not {np.shape(low), np.shape(high)} <= {(), figure.shape}:
        raise InputError(
            f"Give each limit as one number, or with the figure's shape {figure.shape}."
        )
    if (minimum is None and maximum is None) or not np.all(low <= high) or not guard_band >= 0:
        raise InputError(
            "Give a minimum, a maximum, or both with the minimum below the maximum, and a guard "
            "band of zero or more."
        )
    guard = guard_band * expanded(figure, 0.95) if guard_band else 0.0
    margin = np.minimum(figure.value - low, high - figure.value)
    return Conformity(np.select([margin >= guard, margin < -guard], ["pass", "fail"], "undecided"))
