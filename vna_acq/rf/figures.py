"""Device figures from traces such as ``net.s[:, 1, 0]``. Each keeps every correlation."""

import warnings
from typing import Any

import numpy as np
from scipy import sparse

from vna_acq.errors import InputError, VnaAcqWarning
from vna_acq.rf.grids import as_trace, refuse_networks
from vna_acq.uncertainty import Quantity, Uncertain, as_uncertain, linear_map, value_of


def decibels(trace: Quantity) -> Uncertain:
    """The magnitude in dB."""
    refuse_networks(trace)
    return as_uncertain(20 * np.log10(abs(trace)))


def return_loss(reflection: Quantity) -> Uncertain:
    """In dB, positive for a passive port."""
    return -decibels(reflection)


def insertion_loss(transmission: Quantity) -> Uncertain:
    """In dB, positive for a passive device."""
    return -decibels(transmission)


def coupling(coupled: Quantity) -> Uncertain:
    """The loss from a coupler's input to its coupled port, in dB."""
    return insertion_loss(coupled)


def balance(first: Quantity, second: Quantity) -> Uncertain:
    """The ratio of two outputs' magnitudes, in dB (Zhu et al., 2026, eq. 17)."""
    refuse_networks(first, second)
    return decibels(first / second)


def vswr(reflection: Quantity) -> Uncertain:
    """The voltage standing wave ratio, the largest voltage on the line over the smallest."""
    refuse_networks(reflection)
    magnitude = abs(reflection)
    return as_uncertain((1 + magnitude) / abs(1 - magnitude))


def impedance(reflection: Quantity, z0: complex = 50.0) -> Uncertain:
    """The complex input impedance, in ohms."""
    refuse_networks(reflection)
    return as_uncertain(z0 * (1 + reflection) / (1 - reflection))


def phase(trace: Quantity) -> Uncertain:
    """In degrees, unwrapped from the first frequency."""
    refuse_networks(trace)
    return _degrees_near(trace, np.unwrap(np.angle(value_of(trace)), axis=0))


def phase_difference(first: Quantity, second: Quantity, around: float | None = None) -> Uncertain:
    """The phase of `first` less that of `second` (Zhu et al., 2026, eq. 19), in degrees.

    It lies within 180 degrees of `around`, by default its mean, so that 180 degrees is no edge.
    """
    refuse_networks(first, second)
    ratio = first / second
    angles = np.angle(value_of(ratio))
    centre = np.angle(np.exp(1j * angles).sum(axis=0)) if around is None else np.radians(around)
    return _degrees_near(ratio, centre + np.angle(np.exp(1j * (angles - centre))))


def _degrees_near(trace: Quantity, radians: Any) -> Uncertain:
    return as_uncertain((radians + np.angle(trace * np.exp(-1j * radians))) * (180 / np.pi))


def group_delay(f: Any, trace: Quantity, aperture: int = 2) -> Uncertain:
    """In seconds, from the change of phase over `aperture` frequency steps around each point.

    The aperture is cut short at the ends of the sweep.
    """
    f, trace = as_trace(f, trace)
    if len(f) < 2 or aperture not in range(1, len(f) + 1):
        raise InputError(
            f"Group delay needs two or more frequencies and an aperture of 1 to {len(f)} steps; "
            f"this has {len(f)} and {aperture!r}."
        )
    degrees = phase(trace)
    turns = np.diff(degrees.value)
    # A lag of 300 degrees a step looks like a lead of 60, which no long device has.
    if np.median(np.abs(turns)) > 120 or np.median(turns) > 10:
        warnings.warn(
            "The phase turns fast or backwards between frequencies, so the group delay may be "
            "aliased; sweep in finer steps.",
            VnaAcqWarning,
            stacklevel=2,
        )
    rows = np.arange(len(f))
    low = np.clip(rows - aperture // 2, 0, len(f) - 2)
    high = np.clip(rows - aperture // 2 + aperture, 1, len(f) - 1)
    weights = 1 / (360 * (f[high] - f[low]))
    entries = (np.r_[weights, -weights], (np.r_[rows, rows], np.r_[low, high]))
    return as_uncertain(linear_map(sparse.csr_array(entries, shape=(len(f), len(f))), degrees))
