"""SOLT: two calibrated ports and any known thru."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from vna_acq.calibration import error_models as models
from vna_acq.calibration.deferred import DeferredTerms
from vna_acq.calibration.doubts import doubt_beyond_uncertainty
from vna_acq.calibration.model import Calibration, announce
from vna_acq.calibration.one_port import solve_ports
from vna_acq.calibration.standards import as_list, checked, require_transmission, require_z0
from vna_acq.calibration.thru import ReciprocalThru, checked_thru, joined
from vna_acq.errors import InputError
from vna_acq.rf.cascading import elements, flip_s, unterminate
from vna_acq.rf.network import UncertainNetwork
from vna_acq.uncertainty import Array, Quantity, stage

# Sound analyzers and kits agree with two error boxes to a few hundredths.
_INCONSISTENT = 0.1
_WRONG_THRU = (
    "The thru does not agree with its definition {where}; check its connection, its delay and "
    "loss, and the order of the other standards."
)


def solt(
    measured: Any,
    ideals: Any,
    isolation: Any = None,
    switch_terms: Any = None,
    bands: Any = None,
    joint: bool = False,
) -> Calibration:
    """A 12-term calibration from three or more reflects and then a thru, with their definitions.

    A reflect is a two-port or a pair of one-ports, and a thru defined as None is flush.
    ``isolation`` is a raw sweep with both ports terminated. With ``switch_terms`` the model has 8
    terms, and needs of the thru's definition only S21/S12 and a sign. ``bands`` and ``joint``
    apply to the reflects, as in `sol`.
    """
    measured, ideals = as_list(measured, "measured"), as_list(ideals, "ideals")
    if len(measured) != len(ideals) or len(measured) < 4:
        raise InputError(
            f"There are {len(measured)} measured standards and {len(ideals)} definitions; SOLT "
            "needs three or more reflects and then the thru, each with its definition."
        )
    one, two = solve_ports(measured[:-1], ideals[:-1], bands, joint)
    calibration = with_known_thru(one, two, measured[-1], ideals[-1], isolation, switch_terms)
    announce(calibration)
    return calibration


def join_known_thru(
    one: Calibration,
    two: Calibration,
    measured: Any,
    ideal: Any,
    isolation: Any = None,
    switch_terms: Any = None,
) -> Calibration:
    """`solt` from the one-port calibrations of ports 1 and 2, which may differ in any way."""
    calibration = with_known_thru(one, two, measured, ideal, isolation, switch_terms)
    announce(calibration, one, two)
    return calibration


def with_known_thru(
    one: Calibration, two: Calibration, measured: Any, ideal: Any, isolation: Any, switch_terms: Any
) -> Calibration:
    f, raw = one.f, checked_thru(one, two, measured)
    if ideal is None:
        ideal = UncertainNetwork(f, np.tile(np.eye(2)[::-1], (len(f), 1, 1)), one.z0)
    thru = checked(ideal, "The definition of the thru", 2, f)
    require_transmission(thru, "The definition of the thru")
    require_z0(thru, [one.z0[0], two.z0[0]], "The definition of the thru")
    leakage: tuple[Quantity, Quantity] = (0j, 0j)
    if isolation is not None:
        terminated = checked(isolation, "The isolation measurement", 2, f).s
        if np.median(abs(terminated.value[:, 1, 0] / raw.value[:, 1, 0])) > 0.5:
            raise InputError(
                "The isolation measurement transmits like the thru; measure it with a load on "
                "each port."
            )
        leakage = (terminated[:, 1, 0], terminated[:, 0, 1])
    if switch_terms is not None:
        reciprocal = ReciprocalThru(one, two, raw, switch_terms, leakage)
        calibration = reciprocal.calibration("SOLT", thru.s.value[:, 1, 0], thru.s)
        doubts = reciprocal.switch_doubts(thru.s.value) + _thru_doubts(
            f,
            reciprocal.thru(calibration) - thru.s.value,
            lambda: models.correct_two_port(dict(calibration.terms), raw) - thru.s,
        )
        return replace(calibration, warnings=(*calibration.warnings, *doubts))
    terms = DeferredTerms(_twelve_terms, one.terms, two.terms, raw, thru.s, leakage)
    doubts = _thru_doubts(
        f, models.k_ratio(terms.plain) - 1, lambda: terms.then(lambda x, _: models.k_ratio(x), 0.0)
    )
    return joined(one, two, terms, "SOLT", doubts)


def _thru_doubts(f: Array, misfit: Array, uncertain: Callable[[], Quantity]) -> list[str]:
    return doubt_beyond_uncertainty(f, abs(misfit), _INCONSISTENT, uncertain, _WRONG_THRU, 0.1)


@stage
def _twelve_terms(
    one: models.Terms, two: models.Terms, raw: Quantity, thru: Quantity, leakage: list[Quantity]
) -> models.Terms:
    near, far = models.port_of(one), models.port_of(two)
    forward = _path(near, raw, thru, leakage[0])
    return models.twelve_terms(
        near, forward, far, _path(far, flip_s(raw), flip_s(thru), leakage[1])
    )


def _path(port: models.Port, raw: Quantity, thru: Quantity, isolation: Quantity) -> models.Path:
    _, _, s21, s22 = elements(thru)
    seen = models.correct_reflection(port, raw[:, 0, 0])
    load = unterminate(thru, seen)
    tracking = (raw[:, 1, 0] - isolation) * (1 - port.match * seen) * (1 - s22 * load) / s21
    return models.Path(load, tracking, isolation)
