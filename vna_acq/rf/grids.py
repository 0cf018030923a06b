"""What the Fourier transforms ask of a frequency grid and of a trace on it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from vna_acq.errors import InputError
from vna_acq.uncertainty import Uncertain, as_uncertain

Reals = NDArray[np.float64]

# As a share of the step. It turns a phase by 0.2 degrees at the end of the time range.
_TOLERANCE = 1e-3
_FEWEST_POINTS = 4


def refuse_networks(*traces: Any) -> None:
    if any(hasattr(trace, "s") for trace in traces):
        raise InputError(
            "This takes no whole network: give one S-parameter, such as net.s[:, 1, 0]."
        )


def as_trace(f: Any, trace: Any) -> tuple[Reals, Uncertain]:
    """Rising frequencies, and one value for each."""
    refuse_networks(trace)
    f, trace = np.asarray(f, dtype=float), as_uncertain(trace)
    if f.ndim != 1 or trace.shape != f.shape:
        raise InputError(
            f"A trace of shape {trace.shape} does not suit {f.size} frequencies: give one "
            "S-parameter, such as net.s[:, 1, 0]."
        )
    require_rising(f)
    if not (finite := np.isfinite(trace.value)).all():
        raise InputError(
            f"The trace is not finite at {f[~finite][0] / 1e9:g} GHz, which would spoil all of the "
            "result; measure again, or cut the sweep short of there."
        )
    return f, trace


def require_rising(f: Reals) -> None:
    if not np.all(np.diff(f) > 0):
        raise InputError("The frequencies do not rise; sort them and remove repeated ones.")


def is_even(axis: Reals) -> bool:
    """Whether the points rise in equal steps."""
    even, step = np.linspace(axis[0], axis[-1], len(axis), retstep=True)
    return bool(step > 0 and np.max(np.abs(axis - even)) <= _TOLERANCE * step)


def even_step(f: Reals, purpose: str) -> float:
    """The step of a linear sweep."""
    if len(f) < _FEWEST_POINTS:
        raise InputError(f"{purpose} needs at least {_FEWEST_POINTS} frequencies; sweep more.")
    if not is_even(f):
        raise InputError(
            f"{purpose} needs equal frequency steps, and these run from {np.diff(f).min():g} to "
            f"{np.diff(f).max():g} Hz; measure with a linear sweep."
        )
    return float((f[-1] - f[0]) / (len(f) - 1))


def harmonic_step(f: Reals, purpose: str) -> float:
    """The step of a sweep whose frequencies are all the multiples of it, with or without 0 Hz."""
    step = even_step(f, purpose)
    if f[0] != 0 and abs(f[0] - step) > _TOLERANCE * step:
        raise InputError(
            f"{purpose} needs a sweep that starts at its own step, but this one starts at "
            f"{f[0] / 1e6:g} MHz with steps of {step / 1e6:g} MHz; measure the {len(f)} points "
            f"from {f[-1] / len(f) / 1e6:.10g} MHz to {f[-1] / 1e6:.10g} MHz."
        )
    return step
