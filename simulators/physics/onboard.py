"""The calibrations that a simulated analyzer carries out itself, by scikit-rf."""

import warnings
from collections.abc import Mapping, Sequence

import numpy as np
import skrf
from skrf.calibration import OnePort, TwelveTerm

from vna_acq.errors import InputError
from vna_acq.simulators.physics import circuits
from vna_acq.simulators.physics.circuits import Complex, Real

Terms = dict[str, Complex]

_ONE_PORT = ("directivity", "source match", "reflection tracking")
_TWO_PORT = (*_ONE_PORT, "load match", "transmission tracking", "isolation")


def one_port(f: Real, measured: Sequence[Complex], ideals: Sequence[Complex]) -> Terms:
    """The three error terms from three or more reflections."""
    return _solve(OnePort(_networks(measured), _networks(ideals)), list(_ONE_PORT))


def solt(
    f: Real,
    measured1: Sequence[Complex],
    ideals1: Sequence[Complex],
    measured2: Sequence[Complex],
    ideals2: Sequence[Complex],
    thru_measured: Complex,
    thru_ideal: Complex,
    isolation: Complex | None = None,
) -> Terms:
    """The twelve error terms from reflections at each port and a known thru."""

    def pairs(first: Sequence[Complex], second: Sequence[Complex]) -> list[Complex]:
        return [circuits.matrix(a, 0, 0, b) for a, b in zip(first, second, strict=True)]

    calibration = TwelveTerm(
        _networks([*pairs(measured1, measured2), thru_measured]),
        _networks([*pairs(ideals1, ideals2), thru_ideal]),
        n_thrus=1,
        isolation=None if isolation is None else _networks([isolation])[0],
    )
    names = [f"{direction} {term}" for direction in ("forward", "reverse") for term in _TWO_PORT]
    return _solve(calibration, names)


def correct_one_port(terms: Mapping[str, Complex], raw: Complex) -> Complex:
    excess = raw - terms["directivity"]
    return np.asarray(excess / (terms["reflection tracking"] + terms["source match"] * excess))


def correct(terms: Mapping[str, Complex], raw: Complex) -> Complex:
    """12-term correction, by the waves at the device in each direction: S = B inv(A)."""
    a, b = np.empty_like(raw), np.empty_like(raw)
    for near, direction in enumerate(("forward", "reverse")):
        far = 1 - near
        term = {name: terms[f"{direction} {name}"] for name in _TWO_PORT}
        b[:, near, near] = (raw[:, near, near] - term["directivity"]) / term["reflection tracking"]
        b[:, far, near] = (raw[:, far, near] - term["isolation"]) / term["transmission tracking"]
        a[:, near, near] = 1 + term["source match"] * b[:, near, near]
        a[:, far, near] = term["load match"] * b[:, far, near]
    # Written out, so that terms of zero give NaN at their frequency and no exception.
    adjugate = circuits.matrix(a[:, 1, 1], -a[:, 0, 1], -a[:, 1, 0], a[:, 0, 0])
    return np.asarray(b @ adjugate / np.linalg.det(a)[:, None, None])


def _networks(arrays: Sequence[Complex]) -> list[skrf.Network]:
    # Points are solved one by one, so an index serves also for sweeps that repeat a frequency.
    index = skrf.Frequency.from_f(np.arange(1, len(arrays[0]) + 1), unit="Hz")
    return [skrf.Network(frequency=index, s=s, name=str(n)) for n, s in enumerate(arrays)]


def _solve(calibration: OnePort | TwelveTerm, names: list[str]) -> Terms:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return {name: np.asarray(calibration.coefs[name], complex) for name in names}
    except np.linalg.LinAlgError:
        raise InputError(
            "The standards do not determine the error terms; measure three different ones."
        ) from None
