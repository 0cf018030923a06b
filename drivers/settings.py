"""Sweep settings: a frequency grid, power, IF bandwidth and averaging."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vna_acq.errors import InputError

Spacing = Literal["linear", "log", "segmented"]

# Analyzers resolve 1 Hz and reply with twelve digits.
_RESOLUTION_HZ = 1.0


def hertz(frequency: float) -> str:
    for scale, unit in ((1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz")):
        if abs(frequency) >= scale:
            return f"{frequency / scale:.12g} {unit}"
    return f"{frequency:.12g} Hz"


def same_grid(a: NDArray[np.float64], b: NDArray[np.float64]) -> bool:
    """Whether two frequency axes agree to an analyzer's resolution."""
    return a.shape == b.shape and bool(np.all(np.abs(a - b) <= _RESOLUTION_HZ))


@dataclass(frozen=True)
class Segment:
    """Evenly spaced frequencies; one point has equal start and stop."""

    start_hz: float
    stop_hz: float
    points: int

    def __post_init__(self) -> None:
        rises = self.stop_hz == self.start_hz if self.points == 1 else self.stop_hz > self.start_hz
        counted = isinstance(self.points, int | np.integer) and self.points >= 1
        if not (counted and rises and self.start_hz > 0 and math.isfinite(self.stop_hz)):
            raise InputError(
                f"{self.points} points from {hertz(self.start_hz)} to {hertz(self.stop_hz)} are "
                "not a sweep; give a positive start, a higher stop and a whole number of points "
                "(or one point, with the stop equal to the start)."
            )


@dataclass(frozen=True)
class SweepSettings:
    """One sweep. A power of None takes the level that the operator had set."""

    start_hz: float
    stop_hz: float
    points: int
    spacing: Spacing = "linear"
    segments: tuple[Segment, ...] = ()
    power_dbm: float | None = None
    if_bandwidth_hz: float = 1000.0
    averages: int = 1

    def __post_init__(self) -> None:
        Segment(self.start_hz, self.stop_hz, self.points)
        if self.spacing not in ("linear", "log", "segmented"):
            raise InputError(f"The spacing is linear, log or segmented, not {self.spacing!r}.")
        if bool(self.segments) != (self.spacing == "segmented"):
            raise InputError("Make a segmented sweep with SweepSettings.segmented(segments).")
        if any(a.stop_hz >= b.start_hz for a, b in pairwise(self.segments)):
            raise InputError("The segments overlap; start each above the stop of the one before.")
        if not 0 < self.if_bandwidth_hz < math.inf:
            raise InputError(f"The IF bandwidth must be positive, not {self.if_bandwidth_hz} Hz.")
        if self.power_dbm is not None and not math.isfinite(self.power_dbm):
            raise InputError(f"The power must be a finite level in dBm, not {self.power_dbm}.")
        if not isinstance(self.averages, int | np.integer) or self.averages < 1:
            raise InputError(f"Averages must be a whole number from 1 up, not {self.averages!r}.")

    @classmethod
    def segmented(
        cls,
        segments: Iterable[Segment],
        power_dbm: float | None = None,
        if_bandwidth_hz: float = 1000.0,
        averages: int = 1,
    ) -> Self:
        table = tuple(segments)
        if not table:
            raise InputError("A segmented sweep needs at least one segment.")
        span = table[0].start_hz, table[-1].stop_hz, sum(segment.points for segment in table)
        return cls(*span, "segmented", table, power_dbm, if_bandwidth_hz, averages)

    @classmethod
    def listed(
        cls,
        frequencies_hz: ArrayLike,
        power_dbm: float | None = None,
        if_bandwidth_hz: float = 1000.0,
        averages: int = 1,
    ) -> Self:
        """The simplest sweep that visits these frequencies: linear, else log, else segments."""
        f = np.asarray(frequencies_hz, dtype=float)
        if f.ndim != 1 or not f.size or not (np.diff(f, prepend=0.0) > 0).all():
            raise InputError("List positive frequencies in rising order, each of them once.")
        spacings: tuple[Spacing, ...] = ("linear", "log")
        for spacing in spacings:
            span = float(f[0]), float(f[-1]), f.size
            settings = cls(*span, spacing, (), power_dbm, if_bandwidth_hz, averages)
            if same_grid(settings.frequencies(), f):
                return settings
        return cls.segmented(_even_runs(f), power_dbm, if_bandwidth_hz, averages)

    def frequencies(self) -> NDArray[np.float64]:
        """The nominal grid. Data carry the axis that the analyzer reports, not this one."""
        if self.segments:
            parts = [np.linspace(s.start_hz, s.stop_hz, s.points) for s in self.segments]
            return np.concatenate(parts, dtype=np.float64)
        spaced = np.geomspace if self.spacing == "log" else np.linspace
        return np.asarray(spaced(self.start_hz, self.stop_hz, self.points), dtype=np.float64)

    def differences(self, actual: "SweepSettings") -> tuple[str, ...]:
        """A phrase for each setting of `actual` that is not as here."""
        wanted, found = self._in_words(), actual._in_words()
        return tuple(
            f"the {name} is {found.get(name, 'unknown')}, not {value}"
            for name, value in wanted.items()
            if found.get(name) != value
        )

    def _in_words(self) -> dict[str, str]:
        words = {
            "sweep type": self.spacing,
            "start frequency": hertz(self.start_hz),
            "stop frequency": hertz(self.stop_hz),
            "number of points": str(self.points),
            "IF bandwidth": hertz(self.if_bandwidth_hz),
            "number of averages": str(self.averages),
        }
        if self.power_dbm is not None:
            words["power"] = f"{self.power_dbm + 0.0:.6g} dBm"
        return words


def _even_runs(f: NDArray[np.float64]) -> list[Segment]:
    """Split a rising list into evenly spaced runs, since segment tables are short."""
    segments, first = [], 0
    while first < f.size:
        rest = f[first:]
        step = rest[1] - rest[0] if rest.size > 1 else 0.0
        off = np.abs(rest - rest[0] - step * np.arange(rest.size)) > _RESOLUTION_HZ / 2
        count = int(np.argmax(off)) if off.any() else rest.size
        segments.append(Segment(float(rest[0]), float(rest[count - 1]), count))
        first += count
    return segments
