"""Impulse, step and band-pass responses of a trace such as ``net.s[:, 1, 0]``, and gating.

A sweep with step Δf sees the times from -1/(2Δf) to 1/(2Δf); later echoes fold back into them.
"""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from vna_acq.errors import InputError, VnaAcqWarning
from vna_acq.rf.grids import Reals, as_trace, even_step, harmonic_step
from vna_acq.uncertainty import (
    Array,
    Quantity,
    Uncertain,
    as_uncertain,
    linear_map,
    toeplitz_map,
    value_of,
)

Window = str | tuple[str, float]

# The harmonics that give the value at 0 Hz. Each one more makes its error six times smaller.
_DC_HARMONICS = 12
_WINDOWS = {
    "rectangular": (1.0,),
    "hann": (0.5, 0.5),
    "hamming": (0.54, 0.46),
    "blackman": (0.42, 0.5, 0.08),
}
_KAISER_BETA = 6.0
# One ohm in an impedance profile.
_EARLY_STEP = 0.01


@dataclass(frozen=True)
class Waveform:
    """Values, plain or uncertain, against `time` in seconds."""

    time: Reals
    values: Quantity

    def between(self, start: float | None = None, stop: float | None = None) -> "Waveform":
        """The samples from `start` to `stop`."""
        first = 0 if start is None else int(np.searchsorted(self.time, start))
        last = len(self.time) if stop is None else int(np.searchsorted(self.time, stop, "right"))
        if first >= last:
            raise InputError(
                "No sample lies between these times; choose a wider span within "
                f"{self.time[0] * 1e9:.4g} to {self.time[-1] * 1e9:.4g} ns."
            )
        return Waveform(self.time[first:last], self.values[first:last])


def impulse_response(
    f: Any, trace: Quantity, window: Window = "kaiser", *, oversample: int = 1, dc: Quantity = None
) -> Waveform:
    """The low-pass impulse response, scaled so that a flush thru peaks at 1.

    The frequencies must be the multiples of their step. The value at 0 Hz is extrapolated unless
    it was measured or `dc` gives it. There are two samples a period of the highest frequency,
    times `oversample`.
    """
    time, weights, spectrum = _low_pass(f, trace, window, oversample, dc)
    peak = np.fft.irfft(np.abs(weights), len(time))[0]
    return Waveform(time, np.fft.irfft(spectrum * (weights / peak), len(time), axis=0))


def step_response(
    f: Any, trace: Quantity, window: Window = "kaiser", *, oversample: int = 1, dc: Quantity = None
) -> Waveform:
    """The response to a unit step, with the arguments of `impulse_response`.

    `figures.impedance` turns that of a reflection into an impedance profile.
    """
    time, weights, spectrum = _low_pass(f, trace, window, oversample, dc)
    # Integrating each harmonic is exact, and keeps the variance at the cost of one transform.
    harmonics = np.arange(len(weights))
    integrals = np.r_[0, weights[1:] * len(time) / (2j * np.pi * harmonics[1:])]
    counts = np.where(2 * harmonics == len(time), 1, 2) / len(time)
    ends = np.stack([harmonics == 0, counts * integrals], axis=1)
    level, offset = (ends * spectrum[:, None]).real.sum(axis=0)
    ripple = np.fft.irfft(spectrum * integrals, len(time), axis=0)
    step = ripple - offset + level * np.arange(len(time)) / len(time)
    _warn_of_slope(value_of(step)[time <= time[0] / 2])
    return Waveform(time, step)


def bandpass_response(
    f: Any, trace: Quantity, window: Window = "kaiser", *, oversample: int = 1
) -> Waveform:
    """The complex response within any linear sweep; at a lone echo it is that echo's size."""
    f, trace = as_trace(f, trace)
    step = even_step(f, "A band-pass response")
    time = time_axis(len(f), step, oversample)
    weights = taper(window, np.linspace(-1, 1, len(f)))
    weights = weights * (len(time) / weights.sum()) * (-1.0) ** np.arange(len(f))
    envelope = as_uncertain(np.fft.ifft(trace * weights, len(time), axis=0))
    warn_of_folding(time, envelope.value)
    return Waveform(time, envelope * np.exp(2j * np.pi * f[0] * time))


def gate(
    f: Any, trace: Quantity, start: float, stop: float, window: Window = "kaiser"
) -> Uncertain:
    """The part of a trace that arrives between `start` and `stop`, against frequency.

    The gate is half open at those times, with raised-cosine edges a quarter of its span long. An
    echo at its centre comes through unchanged; others are distorted near the ends of the band.
    """
    f, trace = as_trace(f, trace)
    step = even_step(f, "Gating")
    span, centre, resolution = stop - start, (start + stop) / 2, 2 / (f[-1] - f[0])
    if not span >= resolution:
        raise InputError(
            f"This sweep cannot resolve a gate of {span * 1e12:.4g} ps; make it at least "
            f"{resolution * 1e12:.4g} ps long, or sweep a wider band."
        )
    require_times_seen(step, start - span / 8, stop + span / 8)
    offsets = np.arange(len(f)) * step
    edges = np.sinc(offsets * span / 4 + 0.5) + np.sinc(offsets * span / 4 - 0.5)
    kernel = np.sinc(offsets * span) * edges * np.exp(-2j * np.pi * offsets * centre)
    weights = taper(window, np.linspace(-1, 1, len(f)))
    echo = np.exp(-2j * np.pi * f * centre)
    passed = as_uncertain(toeplitz_map(kernel, kernel.conj(), as_uncertain(weights * echo))).value
    return as_uncertain(toeplitz_map(kernel, kernel.conj(), trace * weights) * (echo / passed))


def require_times_seen(step: float, *times: float | None) -> None:
    """Refuse times that a sweep with this frequency step cannot tell from earlier ones."""
    farthest = max((abs(time) for time in times if time is not None), default=0.0)
    if farthest > 0.5 / step:
        raise InputError(
            f"Steps of {step / 1e6:g} MHz show times up to {0.5e9 / step:.4g} ns, not "
            f"{farthest * 1e9:.4g} ns; sweep in steps of {0.5e-6 / farthest:.4g} MHz or less."
        )


def taper(window: Window, x: Reals) -> Reals:
    """A window's weights, 1 at x = 0 and least at ±1: a name, or ``("kaiser", beta)``."""
    match window:
        case "kaiser":
            return taper(("kaiser", _KAISER_BETA), x)
        case ("kaiser", int() | float() as beta) if 0 <= beta <= 100:
            return np.asarray(np.i0(beta * np.sqrt(1 - x**2)) / np.i0(beta))
        case str() if window in _WINDOWS:
            return np.asarray(
                sum(a * np.cos(n * np.pi * x) for n, a in enumerate(_WINDOWS[window]))
            )
    raise InputError(
        f"There is no window {window!r}; use {', '.join(_WINDOWS)}, kaiser or ('kaiser', beta)."
    )


def from_dc(f: Any, trace: Quantity, purpose: str, dc: Quantity = None) -> tuple[float, Uncertain]:
    """The frequency step, and the trace at all its multiples. Only the real part at 0 Hz counts."""
    f, trace = as_trace(f, trace)
    step = harmonic_step(f, purpose)
    if dc is not None:
        given = as_uncertain(dc).reshape((1,))
        return step, as_uncertain(np.concatenate([given, trace[1:] if f[0] == 0 else trace]))
    if f[0] == 0:
        return step, trace
    weights = _dc_weights(trace.value)
    places = np.zeros(len(weights), int), np.arange(len(weights))
    first = sparse.csr_array((weights, places), shape=(1, len(f)))
    extend = sparse.vstack([first, sparse.eye_array(len(f))], format="csr")
    return step, as_uncertain(linear_map(extend, trace))


def _dc_weights(trace: Array) -> Array:
    """w for which Re(w · lowest harmonics) is the value at 0 Hz.

    A wrong value adds a constant to the impulse response, so the right one leaves it zero in the
    half period before the stimulus. A Dolph-Chebyshev window there shuts out every later echo.
    """
    order = min(len(trace), _DC_HARMONICS)
    angles = np.linspace(0, 2 * np.pi, 2 * order + 1, endpoint=False)
    window = np.fft.rfft(np.polynomial.Chebyshev.basis(order)(1 + 2 * np.cos(angles))).real
    # An inverse filter, or a delay that has folded back, starts before time zero.
    strongest = np.argmax(np.abs(np.fft.fftshift(np.fft.irfft(np.r_[0, trace])))) - len(trace)
    centre = np.pi * (min(int(strongest), 0) / len(trace) - 0.5)
    return np.asarray(-2 * window[1:] / window[0] * np.exp(1j * centre * np.arange(1, order + 1)))


def _low_pass(
    f: Any, trace: Quantity, window: Window, oversample: int, dc: Quantity
) -> tuple[Reals, Reals, Uncertain]:
    """The time axis, the weight of each harmonic, and the spectrum from 0 Hz."""
    step, spectrum = from_dc(f, trace, "A low-pass response", dc)
    count = spectrum.shape[0]
    time = time_axis(count - 1, step, oversample)
    # The alternating sign moves time zero to the middle of the axis.
    weights = taper(window, np.linspace(0, 1, count)) * (-1.0) ** np.arange(count)
    if oversample > 1:
        weights[-1] /= 2  # as the transform itself does with its Nyquist term
    warn_of_folding(time, np.fft.irfft(spectrum.value * weights, len(time)), stacklevel=4)
    return time, weights, spectrum


def time_axis(count: int, step: float, oversample: int) -> Reals:
    """One period around zero, with ``2 * count * oversample`` samples."""
    if oversample not in range(1, 1025):
        raise InputError(f"oversample must be a whole number from 1 to 1024, not {oversample!r}.")
    half = count * int(oversample)
    return np.arange(-half, half) / (2 * half * step)


def warn_of_folding(time: Reals, impulse: Array, stacklevel: int = 3) -> None:
    """Warn if a response over one period has a clear peak well before time zero."""
    peak = np.argmax(np.abs(impulse))
    if time[peak] < time[0] / 4 and abs(impulse[peak]) > 10 * np.median(np.abs(impulse)):
        warnings.warn(
            f"The response peaks at {time[peak] * 1e9:.4g} ns, before the stimulus: it has folded "
            "back from a time that these frequency steps cannot show; sweep in finer steps.",
            VnaAcqWarning,
            stacklevel=stacklevel,
        )


def _warn_of_slope(early: Reals) -> None:
    if (size := np.abs(early).max()) > _EARLY_STEP:
        warnings.warn(
            f"The step response reaches {size:.2g} long before the stimulus, so its levels are "
            "wrong by that much or more: late echoes fold back, or the value at 0 Hz is off; "
            "sweep in finer steps.",
            VnaAcqWarning,
            stacklevel=3,
        )
