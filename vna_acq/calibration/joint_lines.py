"""Multiline TRL as a scheme for the joint calibration.

The unknowns of each frequency are those of TRL: seven error terms, the reflect and γ.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from vna_acq.calibration import error_models as models
from vna_acq.calibration.joint import Scheme
from vna_acq.calibration.joint_report import solve_jointly
from vna_acq.calibration.line_model import LineCalibration, line_s
from vna_acq.calibration.line_set import LineSet
from vna_acq.calibration.standards import Modelled
from vna_acq.uncertainty import Array, Quantity, stage, value_of

_K, _REFLECT, _GAMMA = 6, 7, 8
_ACROSS = np.array([[0.0, 1.0], [1.0, 0.0]])


def _boxes(unknowns: Quantity) -> tuple[models.Port, models.Port, Quantity]:
    one, two = (models.Port(*(unknowns[:, n + first] for n in range(3))) for first in (0, 3))
    return one, two, unknowns[:, _K]


def _misfit(unknowns: Quantity, raw: Quantity, line: Quantity) -> Quantity:
    return (raw - models.embed_two_port(models.eight_terms(*_boxes(unknowns)), line)).reshape(-1, 4)


@stage
def _uniform_line(
    unknowns: Quantity, raw: Quantity, length: Quantity, impedance: Quantity, *, z0: complex
) -> Quantity:
    return _misfit(unknowns, raw, line_s(unknowns[:, _GAMMA], length, impedance, z0=z0))


@stage
def _defined_line(unknowns: Quantity, raw: Quantity, ideal: Quantity, *, length: float) -> Quantity:
    """Here the unknown is what γ has beyond the definitions, so their model need not be perfect."""
    beyond = np.exp(-unknowns[:, _GAMMA] * length) - 1
    return _misfit(unknowns, raw, ideal * (1 + beyond[:, None, None] * _ACROSS))


@stage
def _reflect(unknowns: Quantity, raw: Quantity, ideal: Quantity, *, index: int) -> Quantity:
    actual = unknowns[:, _REFLECT] * ideal.reshape(len(ideal))
    return (raw - models.embed_reflection(_boxes(unknowns)[:2][index], actual))[:, None]


def _definition(ideal: Any) -> Any:
    return ideal if isinstance(ideal, Modelled) else ideal.s


def _standards(given: LineSet) -> list[tuple[Callable[..., Quantity], Sequence[Any]]]:
    standards: list[tuple[Callable[..., Quantity], Sequence[Any]]] = []
    for n, (raw, length) in enumerate(zip(given.lines, given.lengths, strict=True)):
        if given.line_ideals:
            defined = partial(_defined_line, length=float(value_of(length)))
            standards.append((defined, (raw, _definition(given.line_ideals[n]))))
        else:
            impedance = given.impedances[n] if given.impedances else given.z0
            standards.append((partial(_uniform_line, z0=given.z0), (raw, length, impedance)))
    for n, raw in enumerate(given.reflect):
        ideal = _definition(given.reflect_ideals[n]) if given.reflect_ideals else 1.0
        standards.append((partial(_reflect, index=n), (raw, ideal)))
    return standards


def lines_jointly(
    given: LineSet, classical: LineCalibration, defined_gamma: Array
) -> LineCalibration:
    """``defined_gamma`` is the propagation constant that the lines' definitions have."""
    terms = {name: term.value for name, term in classical.terms.items()}
    one, two = (models.port_of(terms, way) for way in models.DIRECTIONS)
    reflect = models.correct_reflection(one, value_of(given.reflect[0]))
    if given.reflect_ideals:
        reflect = reflect / given.reflect_ideals[0].s.value[:, 0, 0]
    gamma = classical.gamma.value - (defined_gamma if given.line_ideals else 0)
    start = np.stack([*one, *two, terms["k"], reflect, gamma], axis=1)
    valid = np.ones((len(start), 4 * len(given.lines) + 2), bool)

    def build(unknowns: Quantity) -> LineCalibration:
        return replace(
            classical,
            terms=models.eight_terms(*_boxes(unknowns), given.mean_switch_terms),
            gamma=classical.gamma if given.line_ideals else unknowns[:, _GAMMA],
        )

    return solve_jointly(Scheme(given.f, start, _standards(given), valid), classical, build)
