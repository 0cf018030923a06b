"""A measurement channel, as both families have it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from vna_acq.simulators.correction import Complex, ErrorTerms, Real

SETTLING_S = 20e-6


@dataclass
class Segment:
    start: float
    stop: float
    points: int
    on: bool = True
    if_bandwidth: float = 1e3
    power1: float = -10.0
    power2: float = -10.0
    averages: int = 1


@dataclass
class Stimulus:
    start: float
    stop: float
    if_bandwidth: float
    power1: float
    power2: float
    points: int = 201
    spacing: str = "LIN"
    cw: float = 1e9
    cw_mode: bool = False
    cw_points: int = 1
    segments: list[Segment] = field(default_factory=list)
    segment_bandwidth: bool = False
    segment_power: bool = False
    attenuation1: float = 0.0
    attenuation2: float = 0.0
    receiver_attenuation1: float = 0.0
    receiver_attenuation2: float = 0.0

    @property
    def segmented(self) -> bool:
        return self.spacing.endswith("SEGM") and not self.cw_mode

    @property
    def active_segments(self) -> list[Segment]:
        return [segment for segment in self.segments if segment.on]

    def frequencies(self) -> Real:
        if self.cw_mode:
            return np.full(self.cw_points, self.cw)
        if self.segmented:
            parts = [np.linspace(s.start, s.stop, s.points) for s in self.active_segments]
            return np.concatenate(parts) if parts else np.array([self.start])
        if self.spacing == "LOG":
            return np.geomspace(self.start, self.stop, self.points)
        if self.spacing == "LIN":
            return np.linspace(self.start, self.stop, self.points)
        return np.full(self.points, self.cw)

    def conditions(self) -> dict[tuple[float, float], NDArray[np.intp]]:
        """The indices of the points that are measured with each IF bandwidth and power."""
        if not (self.segmented and self.active_segments):
            return {(self.if_bandwidth, self.power1): np.arange(len(self.frequencies()))}
        groups: dict[tuple[float, float], list[int]] = {}
        first = 0
        for segment in self.active_segments:
            bandwidth = (segment if self.segment_bandwidth else self).if_bandwidth
            power = (segment if self.segment_power else self).power1
            groups.setdefault((bandwidth, power), []).extend(range(first, first + segment.points))
            first += segment.points
        return {key: np.array(indices) for key, indices in groups.items()}

    def pass_time(self) -> float:
        """Seconds for one source port and one average."""
        groups = self.conditions().items()
        return sum(len(points) * (1 / bandwidth + SETTLING_S) for (bandwidth, _), points in groups)


@dataclass(frozen=True)
class Parameter:
    """What a trace shows: a receiver such as "b2" or the ratio of two, with a source port."""

    text: str
    numerator: str
    denominator: str
    source: int

    @classmethod
    def s(cls, receiver: int, source: int) -> "Parameter":
        return cls(f"S{receiver}{source}", f"b{receiver}", f"a{source}", source)

    @property
    def index(self) -> tuple[int, int] | None:
        """The place in the S-matrix. A ratio of receivers has none, and is never corrected."""
        return (int(self.numerator[1]) - 1, self.source - 1) if self.text[0] == "S" else None


@dataclass(frozen=True)
class Waves:
    """One measurement, as [frequency, receiver port, source port]."""

    s: Complex
    a: Complex
    b: Complex

    def blend(self, old: "Waves", weight: float) -> "Waves":
        pairs = ((self.s, old.s), (self.a, old.a), (self.b, old.b))
        return Waves(*(weight * was + (1 - weight) * now for now, was in pairs))

    def receiver(self, name: str, source: int) -> Complex:
        if name == "1":
            return np.ones(len(self.s), dtype=complex)
        return (self.a if name[0] == "a" else self.b)[:, int(name[1]) - 1, source - 1]

    def ratio(self, parameter: Parameter) -> Complex:
        above = self.receiver(parameter.numerator, parameter.source)
        below = self.receiver(parameter.denominator, parameter.source)
        quotient: Complex = np.divide(above, below, out=np.zeros_like(above), where=below != 0)
        return quotient


@dataclass
class Trace:
    parameter: Parameter
    format: str = "MLOG"
    smoothing: bool = False
    delay: float = 0.0
    swept: bool = field(default=False, compare=False)


@dataclass
class Run:
    """Sweeps in progress."""

    sweeps: int
    seconds: float
    wall_start: float
    bench_start: float
    endless: bool = False
    awaits_trigger: bool = False
    incidental: bool = False
    then: Callable[[Waves], None] | None = None


@dataclass(kw_only=True)
class Channel:
    """Fields with `compare=False` are results, not settings, and stay out of snapshots."""

    stimulus: Stimulus
    mode: str = "CONT"
    coupled_power: bool = True
    averaging: bool = False
    average_count: int = 1
    average_mode: str = "SWE"
    interpolation: bool = True
    correction: ErrorTerms | None = None

    run: Run | None = field(default=None, compare=False)
    data: Waves | None = field(default=None, compare=False)
    averaged: int = field(default=0, compare=False)
    refreshed: tuple[float, float] = field(default=(-np.inf, -np.inf), compare=False)
    corrected: tuple[Waves, ErrorTerms, Complex] | None = field(default=None, compare=False)

    @property
    def traces(self) -> Sequence[Trace]:
        """The traces that a sweep fills."""
        raise NotImplementedError

    @property
    def point_averages(self) -> int:
        return self.average_count if self.averaging and self.average_mode == "POIN" else 1

    @property
    def sweep_averages(self) -> int:
        return self.average_count if self.averaging and self.average_mode == "SWE" else 1

    def pass_time(self) -> float:
        return self.stimulus.pass_time()

    def store(self, new: Waves, sweeps: int) -> None:
        """Take in the mean of some sweeps. A full average forgets older ones exponentially."""
        count, old = self.sweep_averages, self.data
        total = self.averaged + sweeps
        weight = self.averaged / min(total, count) * (1 - 1 / count) ** max(total - count, 0)
        if weight and old is not None and old.s.shape == new.s.shape:
            new = new.blend(old, weight)
        self.data, self.averaged = new, min(total, count)
