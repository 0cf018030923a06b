"""A reciprocal adapter from one-port calibrations at both of its ends (two-tier extraction)."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vna_acq.errors import InputError, VnaAcqWarning
from vna_acq.rf.cascading import two_port
from vna_acq.rf.network import UncertainNetwork
from vna_acq.uncertainty import Quantity, value_of

# The two roots are 180 degrees apart; beyond this the choice between them is a guess.
_DOUBTFUL = np.radians(45)


def two_tier_adapter(second_tier: Any, delay: float | None = None) -> UncertainNetwork:
    """The adapter, with port 1 towards the analyzer, whose error terms `second_tier` holds.

    `second_tier` is a one-port calibration from standards behind the adapter, measured with the
    first tier's correction applied. It gives only S21·S12. The sign of S21 follows from its phase
    going to zero at DC, or from `delay`, the one-way phase delay at the lowest frequency, which
    must be right within a quarter period there.
    """
    terms = second_tier.terms
    if "reflection tracking" not in terms:
        raise InputError("The second tier must be a one-port calibration, such as sol() gives.")
    f = np.asarray(second_tier.f)
    tracking = terms["reflection tracking"]
    s21 = root_along(tracking, _transmission_phase(f, value_of(tracking), delay))
    s = two_port(terms["directivity"], s21, s21, terms["source match"])
    return UncertainNetwork(f, s, z0=np.ravel(second_tier.z0)[0])


def root_along(square: Quantity, phase: NDArray[np.float64]) -> Quantity:
    """The square root whose phase is nearest to `phase`, which also keeps it off the branch cut."""
    return np.sqrt(square * np.exp(-2j * phase)) * np.exp(1j * phase)


def _transmission_phase(
    f: NDArray[np.float64], square: NDArray[np.complex128], delay: float | None
) -> NDArray[np.float64]:
    expected: NDArray[np.float64] = -2 * np.pi * f * (delay or 0.0)
    excess: NDArray[np.float64] = np.unwrap(np.angle(square * np.exp(-2j * expected))) / 2
    if delay is None:
        return excess - _half_turns_at_dc(f, excess) * np.pi
    if abs(excess[0]) > _DOUBTFUL:
        warnings.warn(
            f"The adapter's phase at {f[0] / 1e9:g} GHz is {np.degrees(abs(excess[0])):.0f} "
            "degrees from what its delay gives, so the sign of S21 is doubtful; check the delay.",
            VnaAcqWarning,
            stacklevel=3,
        )
    return expected + excess


def _half_turns_at_dc(f: NDArray[np.float64], phase: NDArray[np.float64]) -> int:
    """Where a line through the lowest octave meets 0 Hz."""
    remedy = "so the sign of S21 is unknown; give the adapter's delay."
    if len(f) < 2:
        raise InputError(f"One frequency shows no trend of the phase, {remedy}")
    low = max(min(len(f), 5), int(np.searchsorted(f, 2 * f[0], side="right")))
    slope, at_dc = np.polyfit(f[:low] / f[-1], phase[:low], 1)
    if (
        np.max(np.abs(np.diff(phase))) > 0.45 * np.pi
        or min(slope, phase[-1] - phase[0]) > np.pi / 2
    ):
        raise InputError(f"The frequency steps are too wide to follow the phase, {remedy}")
    half_turns = round(float(at_dc) / np.pi)
    # A dispersive line can meet a wrong multiple by chance, but a parabola then meets another.
    curved = np.polyfit(f[:low] / f[-1], phase[:low], min(2, low - 1))[-1]
    if max(abs(at_dc - half_turns * np.pi), abs(curved - at_dc)) > _DOUBTFUL:
        raise InputError(f"The adapter's phase does not lead to zero at 0 Hz, {remedy}")
    return half_turns
