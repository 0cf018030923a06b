"""The halves of a 2x-thru by the IEEE P370 split without impedance correction.

The steps and the values are those of scikit-rf's `IEEEP370_SE_NZC_2xThru` (for frequency steps up
to 250 MHz), written so that uncertainty passes through them. How far the real halves are from the
method's assumptions (reciprocal, equally long, a uniform line where they meet) is not part of it.
"""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

from vna_acq.errors import InputError, VnaAcqWarning
from vna_acq.rf.adapters import root_along
from vna_acq.rf.cascading import elements, renormalise_s, two_port
from vna_acq.rf.grids import Reals, harmonic_step
from vna_acq.rf.network import UncertainNetwork, as_network
from vna_acq.uncertainty import Quantity, value_of

_SPLINE_POINTS = 9
_QUIET_TIME = -3e-9


def split_2x_thru(thru: Any) -> tuple[UncertainNetwork, UncertainNetwork]:
    """The halves (left, right) of ``thru = left ** right``, as `deembed` takes them."""
    network = as_network(thru)
    f, z0 = network.f, _reference_impedance(network)
    step = harmonic_step(f, "Splitting a 2x-thru")
    if f[0] == 0 or len(f) < _SPLINE_POINTS:
        raise InputError(
            f"Splitting a 2x-thru needs {_SPLINE_POINTS} or more frequencies and none at 0 Hz; "
            "leave that point out, or sweep more."
        )
    middle = _middle_sample(f, value_of(network.s)[:, 1, 0])
    to_dc = _dc_weights(f, step)
    level = _step_level(network.s[:, 0, 0], to_dc, middle)
    z_middle = z0 * (1 + level) / (1 - level)
    s11, s12, s21, s22 = elements(renormalise_s(network.s, z0, z_middle))
    outer1, outer2 = (_before(middle, reflection, to_dc) for reflection in (s11, s22))
    inner1, inner2 = (s22 - outer2) / s12, (s11 - outer1) / s21
    through1, through2 = (_continuous_root(s * (1 - inner1 * inner2)) for s in (s21, s12))
    left = renormalise_s(two_port(outer1, through1, through1, inner1), z_middle, z0)
    right = renormalise_s(two_port(inner2, through2, through2, outer2), z_middle, z0)
    return UncertainNetwork(f, left, z0=z0), UncertainNetwork(f, right, z0=z0)


def _reference_impedance(network: UncertainNetwork) -> float:
    if network.nports != 2:
        raise InputError(f"A 2x-thru is a two-port, but this is a {network.nports}-port.")
    if np.any(network.z0 != network.z0[0].real):
        raise InputError("A 2x-thru needs one real reference impedance; renormalise it first.")
    return float(network.z0[0].real)


def _middle_sample(f: Reals, s21: NDArray[np.complex128]) -> int:
    """Where the echo of the middle arrives, on a time axis with zero at sample K."""
    low, real = f[:_SPLINE_POINTS], s21[:_SPLINE_POINTS].real
    dc = CubicSpline(np.r_[-low[::-1], low], np.r_[real[::-1], real])(0)
    middle = int(np.argmax(np.fft.fftshift(np.fft.irfft(np.r_[dc, s21]))))
    if middle < len(f) + 2:
        raise InputError(
            "The transmission of this 2x-thru does not peak two or more time samples after zero: "
            "sweep to a higher frequency if it is short, or in finer steps if it is long."
        )
    if middle > 1.4 * len(f):
        warnings.warn(
            "The echo of this 2x-thru's far end folds back into the near fixture, so the halves "
            f"are doubtful; sweep in steps of {f[0] * len(f) / (middle - len(f)) / 3e6:.3g} MHz.",
            VnaAcqWarning,
            stacklevel=3,
        )
    return middle


def _sum_weights(count: int, last: int) -> NDArray[np.complex128]:
    """w for which Re(w · spectrum), from 0 Hz up, is the step response at sample `last`."""
    weights = np.conj(np.fft.rfft(np.fft.ifftshift(np.arange(2 * count) <= last))) / count
    weights[[0, -1]] /= 2
    return np.asarray(weights, dtype=complex)


def _dc_weights(f: Reals, step: float) -> NDArray[np.complex128]:
    """w for which Re(w · reflection) is the DC value that keeps the step response causal."""
    # The standard's time axis is twice as long as the transform's.
    time = np.linspace(-1 / step, 1 / step, 2 * len(f) + 1)
    quiet = int(np.argmin(np.abs(time - _QUIET_TIME)))
    # With steps above 250 MHz its quiet time slips off the axis, and its DC value runs wild.
    weights = _sum_weights(len(f), quiet if quiet >= len(f) // 4 else len(f) // 2)
    x = 2 * f / f[-1]
    butterworth = 1 / (1 - 3.414214 * x**2 + x**4 + 2.613126j * (x - x**3))
    return np.asarray(-weights[1:] * butterworth / weights[0].real)


def _step_level(reflection: Quantity, to_dc: NDArray[np.complex128], sample: int) -> Quantity:
    """The reflection that gives the mean of the impedances at `sample` and just before."""
    impedances = []
    for last in (sample - 1, sample):
        weights = _sum_weights(len(to_dc), last)
        level = ((weights[1:] + weights[0].real * to_dc) * reflection).sum().real
        impedances.append((1 + level) / (1 - level))
    mean = (impedances[0] + impedances[1]) / 2
    return (mean - 1) / (mean + 1)


def _before(sample: int, reflection: Quantity, to_dc: NDArray[np.complex128]) -> Quantity:
    """The part of a reflection that arrives before `sample`."""
    dc = (to_dc * reflection).sum().real
    impulse = np.fft.irfft(np.concatenate([dc.reshape((1,)), reflection]), axis=0)
    gate = np.fft.ifftshift(np.arange(2 * len(to_dc)) < sample)
    return np.fft.rfft(impulse * gate.astype(float), axis=0)[1:]


def _continuous_root(square: Quantity) -> Quantity:
    return root_along(square, np.unwrap(np.angle(value_of(square))) / 2)
