"""TRL and multiline TRL."""

from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
from scipy.constants import c as LIGHT

from vna_acq.calibration import line_pairs as pairs
from vna_acq.calibration.doubts import doubt
from vna_acq.calibration.error_models import Port, eight_terms
from vna_acq.calibration.joint_lines import lines_jointly
from vna_acq.calibration.line_model import LineCalibration, line_s
from vna_acq.calibration.line_roots import (
    Roots,
    ill_conditioned,
    roots_of_definitions,
    roots_of_sweeps,
)
from vna_acq.calibration.line_set import LineSet
from vna_acq.calibration.model import announce
from vna_acq.calibration.signs import follow_root
from vna_acq.calibration.standards import as_list, trace
from vna_acq.calibration.switch_terms import Pair, switch_doubts, switch_free
from vna_acq.errors import InputError
from vna_acq.uncertainty import Array, Quantity, as_uncertain, stage, value_of

# Limits, in nepers and radians, beyond anything that drift and connections explain.
_GAIN, _NON_RECIPROCAL, _OFF_LENGTH = 0.01, 0.1, 0.5
_WEAK_REFLECT = 0.2

#: The arguments of `solve_lines`.
Problem = tuple[list[Quantity], list[Quantity], Array, Array, Array]
#: With the reflect on each port, and its approximate value.
Standards = tuple[Problem, Pair, Array]


def multiline_trl(
    lines: Any,
    lengths: Any,
    reflect: Any,
    reflect_estimate: Any = -1,
    er_estimate: Any = 1.0,
    reflect_offset: float = 0.0,
    switch_terms: Any = None,
    joint: bool = False,
    *,
    impedances: Any = None,
    line_ideals: Any = None,
    reflect_ideal: Any = None,
    z0: complex = 50.0,
) -> LineCalibration:
    """An 8-term calibration from raw lines, of which the first is the thru, and a reflect.

    The planes are the ends of the thru, so give it the length 0 for its middle. ``lengths`` are in
    metres and may be uncertain. The reflect is a two-port or a pair of one-ports, roughly
    ``reflect_estimate`` at ``reflect_offset`` beyond the planes. ``switch_terms`` is the pair
    (forward, reverse), or one such pair for each line. ``joint`` solves all frequencies together.

    By itself TRL takes the lines as equal and matched, and the reflect as the same on both ports.
    ``impedances`` (in ohms) or ``line_ideals`` (definitions), and ``reflect_ideal`` (a definition
    for each port, which then is the estimate too) say how far that holds. The result is corrected
    for them, carries their uncertainty, and is referred to ``z0`` or to the definitions' own.
    """
    known = impedances, line_ideals, reflect_ideal
    standards = LineSet.of(lines, lengths, reflect, switch_terms, *known, z0)
    calibration = _solve(standards, reflect_estimate, er_estimate, reflect_offset, joint)
    announce(calibration)
    return calibration


def trl(lines: Any, lengths: Any, reflect: Any, *args: Any, **kwargs: Any) -> LineCalibration:
    """`multiline_trl` with a thru and one line."""
    if len(as_list(lines, "lines")) != 2:
        raise InputError("TRL takes lines = [thru, line]; with more, use multiline_trl.")
    return multiline_trl(lines, lengths, reflect, *args, **kwargs)


def _solve(
    standards: LineSet, reflect_estimate: Any, er_estimate: Any, offset: float, joint: bool
) -> LineCalibration:
    f, lengths = standards.f, standards.nominal_lengths
    sweeps = standards.plain_lines
    _refuse_repeated_sweep(sweeps, lengths)
    with np.errstate(divide="ignore", invalid="ignore"):
        roots = roots_of_sweeps(f, sweeps, lengths, _gamma_estimate(f, er_estimate))
        solution = pairs.solve_lines(*_problem(sweeps, list(lengths), roots))
        gamma = solution.gamma
        poor = ill_conditioned(gamma, lengths)
        estimate = _reflect_estimate(standards, reflect_estimate, offset, gamma)
        reflect, reflect_doubts = _reflect(standards, solution, estimate, poor)
        defined = _defined(standards, roots, gamma, reflect)
        measured = _problem(standards.raw, standards.lengths, roots), standards.reflect, reflect
        boxes, uncertain_gamma = _terms_and_gamma(measured, standards.switch_terms, defined)
    classical = LineCalibration(
        f,
        eight_terms(*boxes, standards.mean_switch_terms),
        standards.z0,
        "TRL" if len(sweeps) == 2 else "multiline TRL",
        gamma=as_uncertain(uncertain_gamma),
        ill_conditioned=poor,
        line_impedance=_line_impedance(standards),
    )
    doubts = _line_doubts(standards, roots, gamma, poor) + _switch_doubts(standards)
    classical = replace(classical, warnings=(*doubts, *reflect_doubts))
    if not joint:
        return classical
    if defined:
        lines, _, *decisions = defined[0]
        gamma = pairs.solve_lines(list(value_of(lines)), list(lengths), *decisions).gamma
    return lines_jointly(standards, classical, gamma)


def _problem(lines: list[Any], lengths: list[Any], roots: Roots) -> Problem:
    return lines, lengths, roots.span, roots.eigenvalue, roots.exponents


@stage
def _terms_and_gamma(
    measured: Standards, switch_terms: list[Pair] | None, defined: Standards | None
) -> tuple[tuple[Port, Port, Quantity], Quantity]:
    """One stage, since each intermediate result would hold every mechanism of every line."""
    problem, reflect, near = measured
    solution = pairs.solve_lines(switch_free(problem[0], switch_terms), *problem[1:])
    own = defined and (pairs.solve_lines(*defined[0]), defined[1], defined[2])
    return pairs.error_terms((solution, reflect, near), own), solution.gamma


def _gamma_estimate(f: Array, er_estimate: Any) -> Array:
    permittivity = value_of(trace(er_estimate, "er_estimate", f))
    if (permittivity.real <= 0).any():
        raise InputError("er_estimate must be positive: the lines' rough effective permittivity.")
    return np.asarray(2j * np.pi * f / LIGHT * np.sqrt(permittivity))


def _reflect_estimate(standards: LineSet, estimate: Any, offset: float, gamma: Array) -> Array:
    if standards.reflect_ideals:
        return standards.reflect_ideals[0].s.value[:, 0, 0]
    at_end = value_of(trace(estimate, "reflect_estimate", standards.f))
    if not at_end.all():
        raise InputError("reflect_estimate is 0; give -1 for a short, or 1 for an open.")
    distance = value_of(trace(offset, "reflect_offset", standards.f))
    return np.asarray(at_end * np.exp(-2j * gamma.imag * distance))


def _reflect(
    standards: LineSet, solution: pairs.LineSolution, estimate: Array, poor: Array
) -> tuple[Array, list[str]]:
    times, over = pairs.reflect_factors(solution, *map(value_of, standards.reflect))
    f, square = standards.f, times * over
    if not np.isfinite(square).all():
        return estimate, []  # the error terms are refused, with the frequencies
    remedy = "check reflect_estimate and reflect_offset"
    reflect, doubts = follow_root(f, square, estimate, "the reflect", remedy, ~poor)
    weak = (abs(reflect) < _WEAK_REFLECT) & ~poor
    return reflect, doubts + doubt(f, weak, "The reflect is weak {where}; use a short or an open.")


def _defined(standards: LineSet, roots: Roots, gamma: Array, reflect: Array) -> Standards | None:
    """The same problem for the definitions, with the measured values for whatever has none."""
    if not (standards.line_ideals or standards.impedances or standards.reflect_ideals):
        return None
    lengths, z0 = standards.nominal_lengths, standards.z0
    if standards.line_ideals:
        lines = [ideal.s for ideal in standards.line_ideals]
    else:
        impedances = zip(lengths, standards.impedances or [z0] * len(lengths), strict=True)
        lines = [line_s(gamma, length, impedance, z0=z0) for length, impedance in impedances]
    own_roots = roots_of_definitions([value_of(line) for line in lines], roots.exponents)
    ideals = standards.reflect_ideals
    one, two = (ideal.s[:, 0, 0] for ideal in ideals) if ideals else (reflect, reflect)
    own_lengths = standards.lengths if standards.line_ideals else list(lengths)
    return _problem(lines, own_lengths, own_roots), (one, two), value_of(one)


def _line_impedance(standards: LineSet) -> Quantity:
    if standards.impedances:
        return sum(standards.impedances) / len(standards.impedances)
    return standards.z0 if standards.line_ideals else None


def _refuse_repeated_sweep(sweeps: list[Array], lengths: Array) -> None:
    for i, j in combinations(range(len(sweeps)), 2):
        if lengths[i] != lengths[j] and np.array_equal(sweeps[i], sweeps[j]):
            raise InputError(
                f"The sweeps of lines {i + 1} and {j + 1} are equal, though their lengths differ; "
                "give each line its own."
            )


def _line_doubts(standards: LineSet, roots: Roots, gamma: Array, poor: Array) -> list[str]:
    f, lengths = standards.f, standards.nominal_lengths
    t = pairs.t_matrices(standards.plain_lines)
    vectors = pairs.eigenvectors(*pairs.pencil(t, roots.span), roots.eigenvalue)
    misfit = pairs.exponents(*pairs.diagonals(t, vectors), roots.exponents) - roots.exponents
    unsure = (roots.doubtful | _wrong_turn(f, gamma, ~poor)) & ~poor
    return [
        *doubt(
            f,
            poor,
            "TRL is ill-conditioned {where}, where no two lines differ by 20 to 160 degrees; add "
            "a line of another length, or leave those frequencies out.",
        ),
        *doubt(f, unsure, "The lines' root is doubtful {where}; give a better er_estimate."),
        *doubt(
            f,
            (gamma.real * np.ptp(lengths) < -_GAIN) & ~poor,
            "The lines show gain {where}; check the switch terms, the lengths and er_estimate.",
            share=0.02,
        ),
        *doubt(
            f,
            (abs(misfit).max(axis=1) > _OFF_LENGTH) & ~poor,
            "The lines' phases do not fit their lengths {where}; check those, and their order.",
        ),
    ]


def _wrong_turn(f: Array, gamma: Array, trusted: Array) -> bool:
    """On a wrong root or turn, the phase grows much more slowly than the frequency, or falls."""
    if trusted.sum() < 3 or np.ptp(f[trusted]) < 0.05 * f.max():
        return False
    phase, scaled = gamma.imag[trusted], f[trusted] / f.max()
    return bool(np.polyfit(scaled, phase, 1)[0] < 0.7 * abs(np.median(phase / scaled)))


def _non_reciprocity(sweeps: list[Array]) -> Array:
    """Reciprocal lines all have the S21/S12 of the error boxes."""
    ratios = np.array([m[:, 1, 0] / m[:, 0, 1] for m in sweeps])
    return np.asarray(np.std(np.log(ratios / ratios[0]), axis=0))


def _switch_doubts(standards: LineSet) -> list[str]:
    f, raw = standards.f, [m.value for m in standards.raw]
    return switch_doubts(f, raw, standards.switch_terms, _non_reciprocity) or doubt(
        f,
        _non_reciprocity(standards.plain_lines) > _NON_RECIPROCAL,
        "The lines differ in S21/S12 {where}; check the switch terms, the cables and drift.",
        share=0.1,
    )
