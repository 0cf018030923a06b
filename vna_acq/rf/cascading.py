"""Joining, parting and re-referencing networks.

The array functions take S-matrices ``(K, N, N)`` and reflections ``(K,)``, plain or uncertain.
They are written in S-parameters, so they hold for networks with no transmission, which have no
T-matrix.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from vna_acq.errors import InputError
from vna_acq.uncertainty import Quantity, stage

if TYPE_CHECKING:
    from vna_acq.rf.network import UncertainNetwork


def two_port(s11: Quantity, s12: Quantity, s21: Quantity, s22: Quantity) -> Quantity:
    """Stack four ``(K,)`` arrays, given row by row, into ``(K, 2, 2)``."""
    return np.stack([np.stack([s11, s12], axis=-1), np.stack([s21, s22], axis=-1)], axis=-2)


def elements(s: Quantity) -> tuple[Quantity, Quantity, Quantity, Quantity]:
    """S11, S12, S21 and S22 of ``(K, 2, 2)``."""
    return s[:, 0, 0], s[:, 0, 1], s[:, 1, 0], s[:, 1, 1]


def flip_s(s: Quantity) -> Quantity:
    """The same network with its ports in reverse order."""
    return s[:, ::-1, ::-1]


@stage
def terminate(s: Quantity, load: Quantity) -> Quantity:
    """The reflection ``(K,)`` at port 1 of a two-port with `load` on port 2."""
    s11, s12, s21, s22 = elements(s)
    return s11 + s12 * s21 * load / (1 - s22 * load)


@stage
def unterminate(s: Quantity, reflection: Quantity) -> Quantity:
    """The load ``(K,)`` on port 2 of a two-port whose port 1 shows `reflection`."""
    s11, s12, s21, s22 = elements(s)
    excess = reflection - s11
    return excess / (s12 * s21 + s22 * excess)


@stage
def cascade_s(a: Quantity, b: Quantity) -> Quantity:
    """Port 2 of the two-port `a` joined to port 1 of `b`, a one-port or a two-port."""
    a11, a12, a21, a22 = elements(a)
    loop = 1 / (1 - a22 * b[:, 0, 0])
    s11 = a11 + a12 * a21 * b[:, 0, 0] * loop
    if b.shape[-1] == 1:
        return s11[:, None, None]
    _, b12, b21, b22 = elements(b)
    return two_port(s11, a12 * b12 * loop, a21 * b21 * loop, b22 + b21 * b12 * a22 * loop)


@stage
def decascade_s(a: Quantity, joined: Quantity) -> Quantity:
    """The one-port or two-port b for which ``cascade_s(a, b)`` is `joined`; `a` must transmit."""
    a11, a12, a21, a22 = elements(a)
    excess = joined[:, 0, 0] - a11
    scale = 1 / (a12 * a21 + a22 * excess)
    b11 = excess * scale
    if joined.shape[-1] == 1:
        return b11[:, None, None]
    _, m12, m21, m22 = elements(joined)
    return two_port(b11, m12 * a21 * scale, m21 * a12 * scale, m22 - m12 * m21 * a22 * scale)


@stage
def s_to_t(s: Quantity) -> Quantity:
    """The T-matrix of a transmitting two-port, ``[b1, a1] = T [a2, b2]`` as in scikit-rf."""
    s11, s12, s21, s22 = elements(s)
    t22 = 1 / s21
    return two_port(s12 - s11 * s22 * t22, s11 * t22, -s22 * t22, t22)


@stage
def t_to_s(t: Quantity) -> Quantity:
    """The inverse of `s_to_t`."""
    t11, t12, t21, t22 = elements(t)
    s21 = 1 / t22
    return two_port(t12 * s21, t11 - t12 * t21 * s21, s21, -t21 * s21)


@stage
def renormalise_s(s: Quantity, z_old: Quantity, z_new: Quantity) -> Quantity:
    """S referred to `z_new` instead of `z_old`, each ``(K, N)``, ``(K,)`` or one number.

    Complex impedances define pseudo-waves (Marks and Williams, 1992), which cascade as usual.
    """
    z_old, z_new = (np.reshape(z, (len(s), -1)) * np.ones(s.shape[:2]) for z in (z_old, z_new))
    old = np.sqrt(np.real(z_old)) / np.abs(z_old)
    new = np.sqrt(np.real(z_new)) / np.abs(z_new)
    step = ((z_new - z_old) / (z_new + z_old))[:, :, None]
    identity = np.eye(s.shape[-1])
    scale = new / old * (1 + z_new / z_old)
    shifted = (s - step * identity) @ np.linalg.inv(identity - step * s)
    return shifted * (scale[:, :, None] / scale[:, None, :])


def renormalise(network: Any, z0: complex | Sequence[complex]) -> UncertainNetwork:
    """The network referred to `z0`: one impedance, or one for each port."""
    from vna_acq.rf.network import UncertainNetwork, as_network

    net = as_network(network)
    new = np.atleast_1d(np.asarray(z0))
    if new.shape not in ((1,), (net.nports,)) or not np.all(np.isfinite(new) & (new.real > 0)):
        raise InputError(
            f"Cannot refer a {net.nports}-port to {z0!r} ohm: give one impedance, or one for each "
            "port, with a positive real part."
        )
    new = np.broadcast_to(new, net.nports)
    if np.array_equal(new, net.z0):
        return net
    rows = (len(net.f), net.nports)
    s = renormalise_s(net.s, np.broadcast_to(net.z0, rows), np.broadcast_to(new, rows))
    return UncertainNetwork(net.f, s, z0=new)


def flip(network: Any) -> UncertainNetwork:
    """The network with its ports in reverse order."""
    from vna_acq.rf.network import UncertainNetwork, as_network

    net = as_network(network)
    return UncertainNetwork(net.f, flip_s(net.s), z0=net.z0[::-1])


def cascade(first: Any, second: Any) -> UncertainNetwork:
    """The network ``first ** second``: a two-port followed by a one-port or a two-port."""
    from vna_acq.rf.network import UncertainNetwork, as_network, require_same_grid

    a, b = as_network(first), as_network(second)
    if a.nports != 2 or b.nports > 2:
        raise InputError(
            f"Cannot cascade a {a.nports}-port with a {b.nports}-port: the first network must be "
            "a two-port, and the second a one-port or a two-port."
        )
    require_same_grid([a, b])
    b = renormalise(b, [a.z0[1], *b.z0[1:]])
    return UncertainNetwork(a.f, cascade_s(a.s, b.s), z0=np.array([a.z0[0], *b.z0[1:]]))
