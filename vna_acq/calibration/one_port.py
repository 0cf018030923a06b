"""SOL, and any other three or more known one-ports."""

from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from vna_acq.calibration.deferred import DeferredTerms, plain
from vna_acq.calibration.doubts import doubt, where
from vna_acq.calibration.error_models import ONE_PORT, Port, Terms, embed_reflection, port_of
from vna_acq.calibration.joint import Scheme
from vna_acq.calibration.joint_report import solve_jointly
from vna_acq.calibration.model import Calibration, announce
from vna_acq.calibration.standards import Modelled, as_list, checked, on_each_port, require_z0
from vna_acq.calibration.weighted import solve_weighted
from vna_acq.errors import InputError
from vna_acq.uncertainty import Array, Quantity, stage, value_of

# How much the standards magnify their own errors; open, short and load give 1.2.
_ILL_CONDITIONED, _SINGULAR = 10.0, 1e7
# Two sweeps this much closer than their definitions lead one to expect show the same standard.
_SAME_SWEEP = 0.02


def sol(measured: Any, ideals: Any, bands: Any = None, joint: bool = False) -> Calibration:
    """A one-port calibration from the raw sweeps of three or more standards, and their definitions.

    More than three are weighted by their uncertainty, and their residuals are tested. ``bands``
    has an entry for each standard: None, (start, stop) in Hz, or a mask of the frequencies where
    it counts. ``joint`` solves all frequencies together for the standards' physical errors.
    """
    calibration = solve_port(measured, ideals, bands, joint)
    announce(calibration)
    return calibration


def solve_port(measured: Any, ideals: Any, bands: Any, joint: bool) -> Calibration:
    measured, ideals = as_list(measured, "measured"), as_list(ideals, "ideals")
    if len(measured) != len(ideals) or len(measured) < 3:
        raise InputError(
            f"There are {len(measured)} measured reflections and {len(ideals)} definitions; give "
            "three or more standards, each with its definition, in the same order."
        )
    f, z0 = checked(measured[0], "Measured standard 1", 1).f, None
    raw, ideal = [], []
    for n, (sweep, definition) in enumerate(zip(measured, ideals, strict=True), 1):
        raw.append(checked(sweep, f"Measured standard {n}", 1, f).s[:, 0, 0])
        net = checked(definition, f"The definition of standard {n}", 1, f)
        z0 = net.z0 if z0 is None else z0
        require_z0(net, z0, f"The definition of standard {n}")
        ideal.append(net.s[:, 0, 0])
    valid = _valid(bands, f, len(raw))
    doubts = _conditioning(f, value_of(ideal), valid.T)
    _refuse_repeated_sweep(f, value_of(raw), value_of(ideal), valid.T)
    terms: Terms
    if len(raw) == 3:
        terms, residuals = DeferredTerms(_three, raw, ideal), None
    else:
        box, residuals = solve_weighted(raw, ideal, valid)
        terms = dict(zip(ONE_PORT, box, strict=True))
    doubts += doubt(
        f,
        abs(plain(terms)["source match"]) > 1,
        "The source match is above 1 {where}; check that the standards and their definitions "
        "are in the same order.",
        share=0.5,
    )
    if residuals is not None:
        doubts += doubt(
            f,
            residuals.failed,
            "The standards disagree with each other {where}, by up to "
            f"{abs(residuals.values[residuals.failed]).max(initial=0):.2g}, which their "
            "uncertainty does not explain; check their connections and definitions.",
        )
    tested = (residuals,) if residuals else ()
    classical = Calibration(f, terms, np.asarray(z0), "SOL", tuple(doubts), residuals=tested)
    return _jointly(classical, raw, ideals, ideal, valid) if joint else classical


def solve_ports(
    measured: list[Any], ideals: list[Any], bands: Any, joint: bool
) -> tuple[Calibration, Calibration]:
    """Both ports, from two-port reflects or pairs of one-ports."""
    raw = [on_each_port(m, f"Measured standard {n}") for n, m in enumerate(measured, 1)]
    ideal = [on_each_port(d, f"Definition {n}", either=True) for n, d in enumerate(ideals, 1)]

    def solve(index: int) -> Calibration:
        try:
            return solve_port([m[index] for m in raw], [d[index] for d in ideal], bands, joint)
        except InputError as error:
            raise InputError(f"Port {index + 1}: {error}") from None

    return solve(0), solve(1)


@stage
def _three(raw: list[Quantity], ideal: list[Quantity]) -> Terms:
    """Each standard gives raw = directivity + match·ideal·raw - determinant·ideal."""
    products = [m * a for m, a in zip(raw, ideal, strict=True)]
    (p1, p2), (a1, a2), (m1, m2) = ((x[1] - x[0], x[2] - x[0]) for x in (products, ideal, raw))
    scale = 1 / (a1 * p2 - a2 * p1)
    match, determinant = (a1 * m2 - a2 * m1) * scale, (p1 * m2 - p2 * m1) * scale
    directivity = raw[0] - match * products[0] + determinant * ideal[0]
    box = directivity, match, directivity * match - determinant
    return dict(zip(ONE_PORT, box, strict=True))


def _valid(bands: Any, f: Array, count: int) -> Array:
    """(K, standards): where each standard counts."""
    bands = [None] * count if bands is None else as_list(bands, "bands")
    if len(bands) != count:
        raise InputError(f"There are {len(bands)} bands; give one for each of {count} standards.")
    valid = np.stack([_mask(band, f) for band in bands], axis=1)
    if (few := valid.sum(axis=1) < 3).any():
        raise InputError(
            f"Fewer than three standards are in their band {where(f, few)}; add a standard, or "
            "narrow the sweep."
        )
    return valid


def _mask(band: Any, f: Array) -> Array:
    given = np.ones(len(f), bool) if band is None else np.asarray(band)
    if given.dtype == bool and given.shape == f.shape:
        return given
    if given.dtype.kind not in "iuf" or given.shape != (2,) or not given[0] <= given[1]:
        raise InputError(f"A band is None, (start, stop) in Hz, or {len(f)} booleans.")
    return np.asarray((f >= given[0] * (1 - 1e-10)) & (f <= given[1] * (1 + 1e-10)))


def _conditioning(f: Array, ideal: Array, valid: Array) -> list[str]:
    """An error in one standard reaches the result divided by its distances from the others."""
    count = len(ideal)
    apart = {
        (i, j): abs(ideal[i] - ideal[j]) ** 2 * (valid[i] & valid[j])
        for i, j in combinations(range(count), 2)
    }
    volume = sum(
        apart[i, j] * apart[i, k] * apart[j, k] for i, j, k in combinations(range(count), 3)
    )
    size = np.sum(list(apart.values()), axis=0)
    if (singular := volume * _SINGULAR**2 <= size).any():
        k = singular.argmax()
        i, j = min((p for p in apart if valid[p[0], k] & valid[p[1], k]), key=lambda p: apart[p][k])
        raise InputError(
            f"Standards {i + 1} and {j + 1} have equal definitions {where(f, singular)}; "
            "use three different standards."
        )
    return doubt(
        f,
        volume * _ILL_CONDITIONED**2 < size,
        "The standards are too alike {where}, so the calibration is ill-conditioned there; add "
        "a standard, or narrow the sweep.",
    )


def _refuse_repeated_sweep(f: Array, raw: Array, ideal: Array, valid: Array) -> None:
    pairs = list(combinations(range(len(raw)), 2))
    first, second = np.array(pairs).T
    expected = abs(ideal[first] - ideal[second])
    telling = valid[first] & valid[second] & (expected > 0.1)
    gain = abs(raw[first] - raw[second]) / np.maximum(expected, 0.1) * telling
    close = telling & (gain <= _SAME_SWEEP * gain.max(axis=0))
    for (i, j), tells, near, gains in zip(pairs, telling, close, gain, strict=True):
        if near.sum() > 0.9 * tells.sum() or (tells & (gains == 0)).any():
            raise InputError(
                f"The sweeps of standards {i + 1} and {j + 1} are equal {where(f, near)}, though "
                "their definitions differ; one standard was measured twice, so retake the other."
            )


@stage
def _residuals(unknowns: Quantity, raw: Quantity, ideal: Quantity) -> Quantity:
    box = Port(unknowns[:, 0], unknowns[:, 1], unknowns[:, 2])
    return (raw - embed_reflection(box, ideal.reshape(len(ideal))))[:, None]


def _jointly(
    classical: Calibration,
    raw: list[Quantity],
    given: list[Any],
    ideal: list[Quantity],
    valid: Array,
) -> Calibration:
    if valid.sum(axis=1).max() < 4:
        raise InputError(
            "A joint calibration needs redundancy, and three standards have none; add a fourth, "
            "or turn joint off."
        )
    definitions = [g if isinstance(g, Modelled) else d for g, d in zip(given, ideal, strict=True)]
    scheme = Scheme(
        f=classical.f,
        start=value_of(list(port_of(classical.terms))).T,
        standards=[(_residuals, pair) for pair in zip(raw, definitions, strict=True)],
        valid=valid,
    )

    def build(unknowns: Quantity) -> Calibration:
        return replace(classical, terms={name: unknowns[:, n] for n, name in enumerate(ONE_PORT)})

    return solve_jointly(scheme, classical, build)
