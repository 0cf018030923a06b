"""Waveforms through measured networks (Lewandowski et al., 2010, section VII.A)."""

import warnings
from typing import Any

import numpy as np

from vna_acq.errors import InputError, VnaAcqWarning
from vna_acq.rf.grids import Reals, is_even
from vna_acq.rf.time_domain import Waveform, from_dc
from vna_acq.uncertainty import Quantity, Uncertain, as_uncertain, value_of

# The share of a waveform's energy that may lie above the sweep without a warning.
_LOST_ENERGY = 1e-3
# The share of its peak that a waveform may have at and beyond the ends of its record.
_CUT_OFF = 0.1


def gaussian_pulse(time: Any, width: float, centre: float = 0.0) -> Waveform:
    """A pulse of height 1 whose full width at half maximum is `width`."""
    if not width > 0:
        raise InputError(f"A pulse needs a positive width, not {width!r} s.")
    time = np.asarray(time, dtype=float)
    return Waveform(time, np.exp(-4 * np.log(2) * ((time - centre) / width) ** 2))


def transmit(f: Any, transmission: Quantity, waveform: Waveform) -> Waveform:
    """The waveform after a transmission such as ``net.s[:, 1, 0]``, between matched ports.

    The frequencies must be the multiples of their step Δf. The waveform is padded with zeros to a
    period of 1/Δf, which must be a whole number of its samples. It loses what lies above the sweep.
    """
    step, response = from_dc(f, transmission, "Filtering a waveform")
    time, values = np.asarray(waveform.time, dtype=float), as_uncertain(waveform.values)
    period = _samples_a_period(time, values, step)
    spectrum = np.fft.rfft(values, period, axis=0)
    count = min(response.shape[0], period // 2 + 1)
    _warn_of_lost_energy(np.abs(value_of(spectrum)) ** 2, count, step)
    filtered = np.fft.irfft(spectrum[:count] * response[:count], period, axis=0)
    if len(time) < period:
        _warn_of_short_record(values.value, value_of(filtered))
    return Waveform(time, filtered[: len(time)])


def correct_mismatch(
    f: Any,
    measured: Waveform,
    source: Quantity,
    oscilloscope: Quantity,
    response: Quantity = 1.0,
    floor: float = 0.01,
) -> Waveform:
    """The voltage that a source would put across a perfect load: eq. 16 of the paper.

    `source` and `oscilloscope` are their reflections, and `response` is the oscilloscope's h, about
    1 in its band. Where h rolls off, 1/h is regularised by the factor |h|⁴/(|h|⁴ + floor⁴), which
    keeps the gain under 0.6/floor; ``floor=0`` is eq. 16 as it stands. The grids are those of
    `transmit`.
    """
    ones = np.ones(np.shape(f))
    shapes = [np.shape(value_of(x)) for x in (source, oscilloscope, response)]
    if any(shape not in ((), ones.shape) for shape in shapes):
        raise InputError(
            f"The reflections and the response have the shapes {shapes}; give each as one value "
            f"or as one for each of the {ones.size} frequencies, such as net.s[:, 0, 0]."
        )
    if not floor >= 0 or (floor == 0 and np.any(value_of(response) == 0)):
        raise InputError("The response cannot be inverted with this floor; give a positive one.")
    power = np.real(response * np.conj(response))
    inverse = np.conj(response) * power / (power * power + floor**4)
    return transmit(f, (1 - oscilloscope * source) * inverse * ones, measured)


def _samples_a_period(time: Reals, values: Uncertain, step: float) -> int:
    if time.ndim != 1 or len(time) < 2 or values.shape != time.shape or not is_even(time):
        raise InputError("A waveform needs one value for each of its equally spaced, rising times.")
    if np.iscomplexobj(values.value) or not np.all(np.isfinite(values.value)):
        raise InputError("A waveform's values must be real and finite.")
    interval = float(time[-1] - time[0]) / (len(time) - 1)
    period = 1 / (step * interval)
    # Rounding by 0.001 samples stretches the time axis by no more than that.
    if round(period) < len(time) or abs(period - round(period)) > 1e-3:
        raise InputError(
            f"Steps of {step / 1e6:g} MHz repeat after {period:.3f} samples of this waveform, "
            f"which must be a whole number and at least its {len(time)}; sweep in steps of "
            f"{1e-6 / (interval * max(len(time), round(period))):.10g} MHz, or resample or cut it."
        )
    return round(period)


def _warn_of_lost_energy(energy: Reals, count: int, step: float) -> None:
    if energy[count:].sum() > _LOST_ENERGY * energy.sum():
        warnings.warn(
            f"{energy[count:].sum() / energy.sum():.1%} of the waveform's energy lies above "
            f"{(count - 1) * step / 1e9:g} GHz and is lost; sweep higher or use a slower waveform.",
            VnaAcqWarning,
            stacklevel=3,
        )


def _warn_of_short_record(given: Reals, filtered: Reals) -> None:
    if np.abs(given[[0, -1]]).max() > _CUT_OFF * np.abs(given).max():
        problem = "The waveform is taken as zero beyond its ends, which distorts the result there"
    elif np.abs(filtered[len(given) :]).max() > _CUT_OFF * np.abs(filtered).max():
        problem = "Much of the result falls outside the waveform's times, and is cut off"
    else:
        return
    warnings.warn(f"{problem}; give a longer record.", VnaAcqWarning, stacklevel=3)
