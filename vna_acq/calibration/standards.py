"""Standards as the methods take them, and the checks that all methods share."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from vna_acq.calibration.doubts import where
from vna_acq.errors import InputError
from vna_acq.rf.network import UncertainNetwork, as_network, describe_grid, same_grid
from vna_acq.uncertainty import Array, Quantity, Uncertain, value_of

if TYPE_CHECKING:
    from vna_acq.kits.standard import Standard


@dataclass(frozen=True)
class Modelled:
    """A definition that remembers its physical model, so a joint calibration can re-evaluate it.

    ``evaluate(f, parameters)`` gives the S-matrices. Whatever else ``s`` holds is kept as it is.
    """

    f: Array
    s: Uncertain
    z0: Array
    parameters: Mapping[str, Uncertain]
    evaluate: Callable[[Array, Mapping[str, Quantity]], Quantity]


def modelled(standard: "Standard", f: Any, connection: str = "") -> Modelled:
    """A kit's definition of a standard, which goes wherever a network does."""
    net = standard.definition(f, connection)
    return Modelled(net.f, net.s, net.z0, standard.parameters(connection), standard.evaluate)


def checked(network: Any, name: str, ports: int | None, f: Array | None = None) -> UncertainNetwork:
    """The network, if it has these ports, the grid f and finite values."""
    net = as_network(network)
    if ports is not None and net.nports != ports:
        raise InputError(f"{name} is a {net.nports}-port; give a {ports}-port.")
    if f is not None and not same_grid(net.f, f):
        raise InputError(
            f"The frequency grids differ: {name[0].lower()}{name[1:]} has {describe_grid(net.f)}, "
            f"and the calibration {describe_grid(f)}. Measure on one grid, or interpolate first."
        )
    require_finite(net.f, net.s.value, name)
    return net


def require_finite(f: Array, values: Array, name: str) -> None:
    if not np.isfinite(values).all():
        bad = np.asarray(~np.isfinite(values).reshape(len(f), -1).all(axis=1))
        raise InputError(
            f"{name} is NaN or infinite {where(f, bad)}; measure it again, or leave those "
            "frequencies out."
        )


def as_list(networks: Any, name: str) -> list[Any]:
    if not isinstance(networks, Sequence | np.ndarray | Uncertain) or isinstance(networks, str):
        raise InputError(f"{name} must be a list, with one entry for each standard.")
    return list(networks)


def on_each_port(reflect: Any, name: str, either: bool = False) -> tuple[Any, Any]:
    """The one-ports of a two-port or of a pair. With ``either``, a one-port serves both ports."""
    if isinstance(reflect, list | tuple):
        if len(reflect) != 2:
            raise InputError(f"{name} has {len(reflect)} parts; give one for each of two ports.")
        return reflect[0], reflect[1]
    net = as_network(reflect)
    if net.nports == 1 and either:
        return reflect, reflect
    if net.nports != 2:
        raise InputError(f"{name} is a {net.nports}-port; give a two-port, or a pair of one-ports.")
    one, two = (UncertainNetwork(net.f, net.s[:, n, n], net.z0[n]) for n in (0, 1))
    return one, two


def trace(given: Any, name: str, f: Array) -> Quantity:
    """One complex number a frequency, from a number, an array or a one-port."""
    if hasattr(given, "s"):
        return checked(given, name, 1, f).s[:, 0, 0]
    x = given if isinstance(given, Uncertain) else np.array(given)
    if x.dtype.kind not in "iufc" or x.shape not in ((), (len(f),)):
        raise InputError(f"{name} must be a one-port, a number, or {len(f)} numbers in a row.")
    if x.shape != f.shape or x.dtype.kind != "c":
        x = x + np.zeros(len(f), complex)
    require_finite(f, value_of(x), name)
    return x


def require_z0(net: UncertainNetwork, z0: Any, name: str) -> None:
    if not np.allclose(net.z0, z0, rtol=1e-9):
        raise InputError(
            f"{name} is referred to {net.z0[0]:g} ohm, and the other definitions to "
            f"{np.ravel(z0)[0]:g} ohm; renormalise it first."
        )


def require_transmission(net: UncertainNetwork, name: str) -> None:
    opaque = net.s.value[:, 1, 0] * net.s.value[:, 0, 1] == 0
    if opaque.any():
        raise InputError(
            f"{name} does not transmit both ways {where(net.f, opaque)}; check the order of the "
            "standards, and that both directions were swept."
        )
