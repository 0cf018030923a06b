"""SOLR: two calibrated ports and a thru that is only known to be reciprocal."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from vna_acq.calibration.doubts import doubt_beyond_uncertainty
from vna_acq.calibration.error_models import correct_two_port
from vna_acq.calibration.model import Calibration, announce
from vna_acq.calibration.one_port import solve_ports
from vna_acq.calibration.signs import follow_root
from vna_acq.calibration.standards import as_list, checked, require_transmission
from vna_acq.calibration.thru import ReciprocalThru, checked_thru
from vna_acq.errors import InputError
from vna_acq.uncertainty import Array

_GAIN = 0.05
# On wider steps, in Hz, a thru of under 0.4 ns may already turn so far that it looks like none.
_WIDEST_STEP = 1.001e9


def solr(
    measured: Any,
    ideals: Any,
    switch_terms: Any = None,
    thru_delay: float | None = None,
    bands: Any = None,
    joint: bool = False,
) -> Calibration:
    """An 8-term calibration from three or more reflects and then an unknown reciprocal thru.

    The thru's entry in ``ideals``, or ``thru_delay`` in seconds, only chooses a sign. With neither,
    the thru's phase is followed from 0 Hz. The other arguments are those of `solt`.
    """
    measured, ideals = as_list(measured, "measured"), as_list(ideals, "ideals")
    reflects = len(measured) - 1
    if reflects < 3 or len(ideals) not in (reflects, reflects + 1):
        raise InputError(
            f"There are {len(measured)} measured standards and {len(ideals)} definitions; SOLR "
            "needs three or more reflects with their definitions, and then the thru."
        )
    one, two = solve_ports(measured[:-1], ideals[:reflects], bands, joint)
    estimate = ideals[-1] if len(ideals) > reflects else None
    calibration = _with_unknown_thru(one, two, measured[-1], switch_terms, estimate, thru_delay)
    announce(calibration)
    return calibration


def join_unknown_thru(
    one: Calibration,
    two: Calibration,
    measured: Any,
    switch_terms: Any = None,
    estimate: Any = None,
    delay: float | None = None,
) -> Calibration:
    """`solr` from the one-port calibrations of ports 1 and 2, which may differ in any way."""
    calibration = _with_unknown_thru(one, two, measured, switch_terms, estimate, delay)
    announce(calibration, one, two)
    return calibration


def _with_unknown_thru(
    one: Calibration,
    two: Calibration,
    measured: Any,
    switch_terms: Any,
    estimate: Any,
    delay: float | None,
) -> Calibration:
    f, raw = one.f, checked_thru(one, two, measured)
    thru = ReciprocalThru(one, two, raw, switch_terms)
    if delay is not None and not (math.isfinite(delay) and 0 <= delay < 1e-4):
        raise InputError(f"The thru's delay is {delay!r}; give it in seconds, such as 75e-12.")
    guess, expected = None, np.exp(-2j * np.pi * f * (delay or 0.0))
    if estimate is not None:
        net = checked(estimate, "The estimate of the thru", 2, f)
        require_transmission(net, "The estimate of the thru")
        guess = net.s.value
        expected = guess[:, 1, 0] if delay is None else expected
    square = thru.unscaled[:, 1, 0] * thru.unscaled[:, 0, 1]
    s21, doubts = follow_root(f, square, expected, "the thru's S21", "give a better delay")
    if estimate is None and delay is None:
        doubts = _without_estimate(f, s21, doubts)
    doubts += thru.switch_doubts(guess)
    calibration = thru.calibration("SOLR", s21)
    doubts += doubt_beyond_uncertainty(
        f,
        abs(s21) - 1,
        _GAIN,
        lambda: abs(correct_two_port(dict(calibration.terms), raw)[:, 1, 0]),
        "The thru shows gain {where}; check the switch terms and the standards.",
        share=0.02,
    )
    return replace(calibration, warnings=(*calibration.warnings, *doubts))


def _without_estimate(f: Array, s21: Array, doubts: list[str]) -> list[str]:
    """Continuity alone holds if the sweep comes near 0 Hz, and its steps do not alias the phase."""
    rises = np.angle(s21[1:] / s21[:-1]) @ np.sign(np.diff(f)) > np.pi / 4
    coarse = np.diff(np.sort(f)).max(initial=0.0) > _WIDEST_STEP
    if rises or coarse or f.min() > 0.5 * f.max():
        return ["The sign of the thru's S21 is doubtful on this sweep; give the thru's delay."]
    return [sentence for sentence in doubts if "continuity" not in sentence]
