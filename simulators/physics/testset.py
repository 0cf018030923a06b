"""The analyzer's error boxes and switch terms: lossy, dispersive and unequal."""

import numpy as np

from vna_acq.simulators.physics import circuits
from vna_acq.simulators.physics.circuits import Complex, Real
from vna_acq.simulators.physics.draws import Draws


def error_box(f: Real, port: int, draws: Draws) -> Complex:
    """From the receivers (port 1) to the reference plane (port 2).

    Raw directivity goes from about 24 to 13 dB and raw match from 23 to 7 dB at 50 GHz.
    """
    cause = f"test set/{port}"
    spread = draws.uniform(cause, 6)
    ghz = f / 1e9
    rise = np.minimum(ghz / 50, 1)
    delay = (1.1 + 0.5 * spread[0]) * 1e-9
    skin = (0.045 + 0.03 * spread[1]) * np.sqrt(ghz)
    dispersion = (0.5 + spread[2]) * (ghz / 50) ** 2
    path = np.exp(-(1 + 1j) * skin - 1j * dispersion - 2j * np.pi * f * delay)
    ripple = 1 + 0.08 * _echoes(f, draws, f"{cause}/ripple")
    outward = path * circuits.gain(-1 - 2 * spread[3], 0)
    inward = path * ripple * circuits.gain(1 - 3 * spread[4], 360 * spread[5])
    directivity = (0.063 + 0.16 * rise) * _echoes(f, draws, f"{cause}/directivity")
    match = (0.07 + 0.38 * rise) * _echoes(f, draws, f"{cause}/match")
    return circuits.matrix(directivity * np.abs(outward * inward), inward, outward, match)


def switch_term(f: Real, port: int, draws: Draws) -> Complex:
    """a/b at `port` while the other port drives."""
    size = (0.05 if port == 1 else 0.09) + (0.17 if port == 1 else 0.11) * np.minimum(f / 50e9, 1)
    return size * _echoes(f, draws, f"test set/{port}/switch")


def switched(s: Complex, forward: Complex, reverse: Complex) -> Complex:
    """The ratios b/a that a two-port gives between imperfect terminations (Marks, 1997)."""
    s11, s12, s21, s22 = s[:, 0, 0], s[:, 0, 1], s[:, 1, 0], s[:, 1, 1]
    m21, m12 = s21 / (1 - s22 * forward), s12 / (1 - s11 * reverse)
    return circuits.matrix(s11 + s12 * forward * m21, m12, m21, s22 + s21 * reverse * m12)


def twelve_terms(
    boxes: list[Complex], switches: tuple[Complex, Complex], leakage: Complex
) -> dict[str, Complex]:
    """Both directions' error terms under scikit-rf's names."""
    terms: dict[str, Complex] = {}
    for near, direction in enumerate(("forward", "reverse")):
        source, load, switch = boxes[near], boxes[1 - near], switches[near]
        loop = 1 - load[:, 0, 0] * switch
        terms |= {
            f"{direction} directivity": source[:, 0, 0],
            f"{direction} source match": source[:, 1, 1],
            f"{direction} reflection tracking": source[:, 0, 1] * source[:, 1, 0],
            f"{direction} load match": load[:, 1, 1]
            + load[:, 0, 1] * load[:, 1, 0] * switch / loop,
            f"{direction} transmission tracking": source[:, 1, 0] * load[:, 0, 1] / loop,
            f"{direction} isolation": leakage[:, 1 - near, near],
        }
    return terms


def _echoes(f: Real, draws: Draws, cause: str) -> Complex:
    """Three reflections at random distances, whose sum is between 0.4 and 1 in magnitude."""
    spread = draws.uniform(cause, 6)
    delays = np.array([0.05, 0.2, 0.5]) * (1 + spread[:3]) * 1e-9
    turns = spread[3:] - np.outer(f, delays)
    return np.asarray(np.exp(2j * np.pi * turns) @ np.array([0.7, 0.2, 0.1]))
