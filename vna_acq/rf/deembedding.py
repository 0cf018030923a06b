"""Removing known fixtures from a measurement (Zhu et al., 2026, section 3.2)."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from vna_acq.errors import InputError
from vna_acq.rf.cascading import elements, flip, renormalise
from vna_acq.rf.network import UncertainNetwork, as_network, require_same_grid
from vna_acq.uncertainty import Quantity, stage, value_of

# Below -240 dB, there and back, nothing of the device survives the rounding of a reflection.
_OPAQUE = 1e-12


def deembed(measured: Any, left: Any = None, right: Any = None) -> UncertainNetwork:
    """The device for which ``measured = left ** device ** right``.

    Either fixture may be left out. A one-port has only a left one. The device need not transmit.
    """
    network = as_network(measured)
    if left is None and right is None:
        raise InputError("There is nothing to de-embed: give left, right or both.")
    if network.nports > 2:
        raise InputError(
            f"A {network.nports}-port has no left and right: give its fixtures by port to "
            "vna_acq.rf.deembedding.deembed_ports."
        )
    if network.nports == 1 and right is not None:
        raise InputError("A one-port has only one fixture: give it as left.")
    fixtures = {} if left is None else {1: left}
    if right is not None:
        fixtures[2] = flip(right)
    return deembed_ports(network, fixtures)


def deembed_ports(measured: Any, fixtures: Mapping[int, Any]) -> UncertainNetwork:
    """Remove a fixture from each given port, counted from 1, of a network of any size.

    Port 1 of every fixture faces the analyzer, and port 2 the device.
    """
    network = as_network(measured)
    s, z0 = network.s, list(network.z0)
    for port, given in fixtures.items():
        fixture = _usable_fixture(given, port, network)
        fixture = renormalise(fixture, [z0[port - 1], fixture.z0[1]])
        s = _remove(s, fixture.s, index=port - 1)
        z0[port - 1] = fixture.z0[1]
    return UncertainNetwork(network.f, s, z0=np.array(z0))


def _usable_fixture(given: Any, port: int, network: UncertainNetwork) -> UncertainNetwork:
    fixture = as_network(given)
    if port not in range(1, network.nports + 1):
        raise InputError(f"A {network.nports}-port has no port {port!r}; ports count from 1.")
    if fixture.nports != 2:
        raise InputError(
            f"The fixture on port {port} is a {fixture.nports}-port; it must be a two-port."
        )
    require_same_grid([network, fixture])
    _, s12, s21, _ = elements(value_of(fixture.s))
    opaque = np.abs(s12 * s21) < _OPAQUE
    if opaque.any():
        raise InputError(
            f"The fixture on port {port} does not transmit both ways at "
            f"{network.f[opaque][0] / 1e9:g} GHz, so nothing behind it can be recovered; "
            "check its data, or leave those frequencies out."
        )
    return fixture


@stage
def _remove(s: Quantity, fixture: Quantity, *, index: int) -> Quantity:
    """The N-port behind `fixture` on port `index`: `decascade_s` for any number of ports."""
    a11, a12, a21, a22 = (element[:, None, None] for element in elements(fixture))
    here = np.eye(s.shape[-1])[index]
    row, column = here[:, None], here[None, :]
    excess = s[:, index, index][:, None, None] - a11
    # Undo the fixture's reflection and transmissions, and then the loop through its port 2.
    inner = (s - a11 * (row * column)) / ((row * a12 + (1 - row)) * (column * a21 + (1 - column)))
    loop = a22 * a12 * a21 / (a12 * a21 + a22 * excess)
    return inner - loop * inner[:, :, index][:, :, None] * inner[:, index, :][:, None, :]
