"""An N-port from two-port measurements of its port pairs, the idle ports being terminated."""

import warnings
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from vna_acq.errors import InputError, VnaAcqWarning
from vna_acq.rf.cascading import flip, renormalise
from vna_acq.rf.network import UncertainNetwork, as_network, require_same_grid
from vna_acq.uncertainty import Quantity, stage, value_of

# Far above any connector's repeatability, and typical of a wrong port or a missing termination.
_DISAGREEMENT = 0.05


def from_port_pairs(
    pairs: Mapping[tuple[int, int], Any], terminations: Sequence[Any]
) -> UncertainNetwork:
    """Assemble an N-port, exactly for any known terminations.

    ``pairs[i, j]`` is the corrected two-port with its port 1 on the device's port i and its port 2
    on port j, counted from 1. ``terminations[i - 1]`` is the one-port that ended port i whenever
    that was idle. Each reflection is measured N - 1 times, and the result holds the mean.
    """
    count = len(terminations)
    measured = _ordered_pairs(pairs, count)
    loads = [as_network(load) for load in terminations]
    if any(load.nports != 1 for load in loads):
        raise InputError("Each termination must be a one-port: give one for each port, in order.")
    require_same_grid([*measured.values(), *loads])
    first = measured[0, 1]
    z0 = first.z0[0]
    gamma: Quantity = np.stack([renormalise(load, z0).s[:, 0, 0] for load in loads], axis=-1)
    readings: dict[tuple[int, int], list[Quantity]] = {}
    for ports, network in measured.items():
        block = _with_terminations(renormalise(network, z0).s, gamma[:, list(ports)])
        for i, j in np.ndindex(2, 2):
            readings.setdefault((ports[i], ports[j]), []).append(block[:, i, j])
    for port in range(count):
        _check_agreement(port, readings[port, port])
    means = [sum(readings[i, j]) / len(readings[i, j]) for i, j in np.ndindex(count, count)]
    terminated = np.stack(means, axis=-1).reshape((len(first.f), count, count))
    return UncertainNetwork(first.f, _with_terminations(terminated, -gamma), z0=z0)


@stage
def _with_terminations(s: Quantity, gamma: Quantity) -> Quantity:
    """``S (1 - ΓS)⁻¹``, the response to sources that reflect like the terminations.

    An idle port is such a source switched off, so each pair's matrix is a block of the device's.
    Negated terminations undo the transformation.
    """
    return s @ np.linalg.inv(np.eye(s.shape[-1]) - gamma[:, :, None] * s)


def _ordered_pairs(
    pairs: Mapping[tuple[int, int], Any], count: int
) -> dict[tuple[int, int], UncertainNetwork]:
    """The two-ports by ascending indices from 0."""
    needed = list(combinations(range(1, count + 1), 2))
    if count < 3 or sorted(tuple(sorted(pair)) for pair in pairs) != needed:
        raise InputError(
            f"The pairs {list(pairs)} and {count} terminations do not make a device: give one "
            "termination for each of three or more ports, and each pair of ports once."
        )
    ordered = {}
    for (i, j), given in pairs.items():
        network = as_network(given)
        if network.nports != 2:
            raise InputError(f"The pair {(i, j)} is a {network.nports}-port; give a two-port.")
        ordered[min(i, j) - 1, max(i, j) - 1] = network if i < j else flip(network)
    return ordered


def _check_agreement(port: int, readings: list[Quantity]) -> None:
    spread = max(np.median(np.abs(value_of(a) - value_of(b))) for a, b in combinations(readings, 2))
    if spread > _DISAGREEMENT:
        warnings.warn(
            f"The pairs disagree by {spread:.2g} on the reflection of port {port + 1}: check that "
            "each was on the right ports, with the stated terminations on the others.",
            VnaAcqWarning,
            stacklevel=3,
        )
