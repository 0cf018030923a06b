"""What the receivers do to a raw ratio: noise floor, trace noise, linearity and crosstalk."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from vna_acq.influences.figures import DEGREE, NEPER_PER_DB, Rows, along
from vna_acq.uncertainty import Mechanism, Quantity, from_sensitivities, uncertain

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]


@dataclass(frozen=True)
class NoiseFloor:
    """RMS noise power of a receiver, in dBm at an IF bandwidth."""

    level_dbm: Rows
    if_bandwidth: float
    origin: str = "assumed"

    def std(self, f: Real, bandwidth: float, power_dbm: float) -> Real:
        """The standard deviation of each part of a ratio; bandwidth is IF bandwidth / averages."""
        rms = 10 ** ((along(self.level_dbm, f) - power_dbm) / 20)
        return rms * math.sqrt(bandwidth / self.if_bandwidth / 2)


@dataclass(frozen=True)
class TraceNoise:
    """Noise in proportion to the signal, at an IF bandwidth."""

    magnitude_db: Rows
    phase_deg: Rows
    if_bandwidth: float
    origin: str = "assumed"

    def std(self, f: Real, bandwidth: float) -> tuple[Real, Real]:
        """The standard deviations of a ratio's magnitude (relative) and phase (radians)."""
        scale = math.sqrt(bandwidth / self.if_bandwidth)
        return (
            along(self.magnitude_db, f) * NEPER_PER_DB * scale,
            along(self.phase_deg, f) * DEGREE * scale,
        )


@dataclass(frozen=True)
class Linearity:
    """A receiver's error for each 10 dB between its signal and the reference."""

    magnitude_db: Rows
    phase_deg: Rows
    origin: str = "assumed"

    def change(self, f: Real, raw: Complex, ports: tuple[int, ...], instrument: str) -> Quantity:
        """The change of raw (K, N, N), whose rows come from the receivers of these ports."""
        steps = raw * 2 * np.log10(np.maximum(np.abs(raw), 1e-15))
        slopes = {
            "magnitude": along(self.magnitude_db, f) * NEPER_PER_DB,
            "phase": 1j * along(self.phase_deg, f) * DEGREE,
        }
        mechanisms, columns = [], []
        for row, port in enumerate(ports):
            for part, slope in slopes.items():
                label = f"linearity/receiver {port}/{part}"
                mechanisms.append(Mechanism(f"{instrument}/{label}", label, origin=self.origin))
                columns.append(np.zeros_like(raw))
                columns[-1][:, row] = steps[:, row] * slope[:, None]
        return from_sensitivities(np.zeros_like(raw), mechanisms, np.array(columns))


@dataclass(frozen=True)
class Crosstalk:
    """RMS leakage between the ports, in dB."""

    level_db: float
    origin: str = "assumed"

    def change(self, points: int, set_up: str) -> Quantity:
        """The change of a raw two-port sweep, the same for every sweep of a set-up."""
        u = 10 ** (self.level_db / 20) / math.sqrt(2)
        leakage = uncertain(
            np.zeros((points, 2), complex),
            u,
            "crosstalk",
            "pointwise",
            id=f"{set_up}/crosstalk",
            origin=self.origin,
        )
        return leakage[:, :, None] * (1 - np.eye(2))


@dataclass(frozen=True)
class Noise:
    """The noise of one sweep at the settings of a run; None where it has no figure."""

    floor: Real | None = None  # (K, N, N) or (K, 1, 1)
    trace: tuple[Real, Real] | None = None  # each (K,)
    floor_origin: str = ""
    trace_origin: str = ""

    def change(self, raw: Complex, weight: float, name: str, id: str) -> Quantity:
        """The noise of an average of sweeps, which holds this fraction of one sweep's."""
        total: Quantity = np.zeros_like(raw)
        if self.floor is not None:
            total = total + uncertain(
                np.zeros_like(raw),
                weight * self.floor,
                f"noise floor/{name}",
                "pointwise",
                id=f"{id}/noise floor",
                origin=self.floor_origin,
            )
        if self.trace is not None:
            for part, u, unit in zip(("magnitude", "phase"), self.trace, (1, 1j), strict=True):
                total = total + unit * raw * uncertain(
                    np.zeros(raw.shape),
                    weight * u[:, None, None],
                    f"trace noise/{name}/{part}",
                    "pointwise",
                    id=f"{id}/trace noise/{part}",
                    origin=self.trace_origin,
                )
        return total

    def whitened(self, raw: Complex, deviations: Complex) -> Real:
        """Deviations (R, K, N, N) from raw as real rows, in units of the noise of one sweep."""
        floor = 0.0 if self.floor is None else self.floor
        traces = (0.0, 0.0) if self.trace is None else [u[:, None, None] for u in self.trace]
        turned = deviations * np.exp(-1j * np.angle(raw))
        parts = [
            part / np.maximum(np.hypot(floor, np.abs(raw) * trace), 1e-15)
            for part, trace in zip((turned.real, turned.imag), traces, strict=True)
        ]
        return np.stack(parts, axis=-1).reshape(len(deviations), -1)
