"""The mean of repeated measurements of one device."""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from vna_acq.errors import InputError, VnaAcqWarning
from vna_acq.rf.network import UncertainNetwork, as_network, require_same_grid
from vna_acq.uncertainty.type_a import (
    autocorrelation,
    drawn_afresh,
    is_autocorrelated,
    type_a_mean,
)


def mean(repeats: Iterable[Any], name: str = "repeats") -> UncertainNetwork:
    """The mean of the networks, with the Type A uncertainty of their scatter under ``name``.

    What the repeats share, such as a calibration, stays in the result. What each has anew under
    one label, such as its noise, is already in the scatter and is counted once. If it is far
    larger than the scatter it is kept, with a warning.
    """
    if hasattr(repeats, "f") or isinstance(repeats, str):
        raise InputError("The mean needs a list of networks, one for each repeat; give that.")
    networks = [as_network(repeat) for repeat in repeats]
    if networks:
        require_same_grid(networks)
    s = type_a_mean([network.s for network in networks], name)
    if any(not np.allclose(network.z0, networks[0].z0) for network in networks):
        raise InputError("The repeats have different reference impedances; renormalise them first.")
    values = np.stack([network.s.value for network in networks])
    if is_autocorrelated(values):
        warnings.warn(
            f"The {len(values)} repeats are autocorrelated (lag-1 median "
            f"{autocorrelation(values):.2f}), so the Type A uncertainty of their mean is too "
            "small. Space them further apart, or allow for drift.",
            VnaAcqWarning,
            stacklevel=2,
        )
    afresh = drawn_afresh([network.s for network in networks])
    if kept := sorted({m.label for m in s.mechanisms if m.id in afresh}):
        warnings.warn(
            f"The repeats scatter far less than their own uncertainty from {', '.join(kept[:3])}, "
            "which each has as a separate cause. It is kept, and averages down. If they share "
            "that cause, this is too small: give it one id, or give the kit a serial number.",
            VnaAcqWarning,
            stacklevel=2,
        )
    return UncertainNetwork(networks[0].f, s, networks[0].z0)
