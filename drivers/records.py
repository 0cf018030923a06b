"""What an analyzer is told and what it reports. SI units; ports count from 1."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from vna_acq.drivers.settings import SweepSettings, hertz
from vna_acq.errors import InputError

Reals = NDArray[np.float64]
Complexes = NDArray[np.complex128]

#: Called with the share of a sweep that is done, 0 to 1. An exception in it cancels the sweep.
Progress = Callable[[float], None]
Standard = Literal["open", "short", "load", "thru"]

ONE_PORT_TERMS = ("directivity", "source match", "reflection tracking")
TWELVE_TERMS = tuple(
    f"{direction} {term}"
    for direction in ("forward", "reverse")
    for term in (*ONE_PORT_TERMS, "transmission tracking", "load match", "isolation")
)


@dataclass(frozen=True)
class Identity:
    """The four fields of the reply to *IDN?."""

    maker: str
    model: str
    serial: str
    firmware: str

    @property
    def version(self) -> tuple[int, ...]:
        """The firmware as numbers: (9, 42, 12) for A.09.42.12."""
        return tuple(int(part) for part in re.findall(r"\d+", self.firmware))

    def __str__(self) -> str:
        return f"{self.maker} {self.model} (serial {self.serial}, firmware {self.firmware})"


@dataclass(frozen=True)
class Limits:
    """The sweeps that an analyzer can make."""

    min_frequency_hz: float
    max_frequency_hz: float
    min_points: int
    max_points: int
    max_averages: int

    def check(self, settings: SweepSettings) -> None:
        """Refuse a sweep that the analyzer cannot make."""
        low, high = self.min_frequency_hz, self.max_frequency_hz
        if settings.start_hz < low or settings.stop_hz > high:
            raise InputError(
                f"The sweep from {hertz(settings.start_hz)} to {hertz(settings.stop_hz)} is beyond "
                f"the analyzer's range, {hertz(low)} to {hertz(high)}; narrow the sweep."
            )
        if not self.min_points <= settings.points <= self.max_points:
            raise InputError(
                f"The analyzer sweeps {self.min_points} to {self.max_points} points, not "
                f"{settings.points}; change the number of points."
            )
        if settings.averages > self.max_averages:
            raise InputError(
                f"The analyzer averages at most {self.max_averages} times, not "
                f"{settings.averages}; average less and narrow the IF bandwidth."
            )


@dataclass(frozen=True, eq=False)
class Setup:
    """The settings as read back, with a sentence for each that is not what was asked for."""

    settings: SweepSettings
    f: Reals
    #: One pass with one port driving, without averaging.
    sweep_time_s: float
    changes: tuple[str, ...] = ()
    #: By name, the other settings on which a calibration depends, such as attenuators in dB.
    signal_path: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class SwitchTerms:
    """a2/b2 while port 1 drives, and a1/b1 while port 2 drives."""

    forward: Complexes
    reverse: Complexes


@dataclass(frozen=True, eq=False)
class Sweep:
    """S-parameters as [frequency, receiving port, source port], on the reported axis."""

    f: Reals
    s: Complexes
    ports: tuple[int, ...]
    #: Whether the analyzer's own error correction was on.
    corrected: bool
    switch_terms: SwitchTerms | None = None
    #: Faults that the driver recovered from since the previous sweep.
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class ErrorTerms:
    """A one-port or 12-term calibration under scikit-rf's coefficient names."""

    f: Reals
    terms: Mapping[str, Complexes]
    ports: tuple[int, ...] = (1, 2)
    name: str = ""

    def __post_init__(self) -> None:
        check_ports(self.ports)
        names = ONE_PORT_TERMS if len(self.ports) == 1 else TWELVE_TERMS
        if set(self.terms) != set(names):
            odd = ", ".join(sorted(set(names) ^ set(self.terms)))
            raise InputError(
                f"A {len(self.ports)}-port calibration needs exactly the {len(names)} terms of "
                f"its model; these are missing or foreign: {odd}."
            )
        for name, values in self.terms.items():
            if np.shape(values) != np.shape(self.f) or not np.isfinite(values).all():
                raise InputError(f"The term {name!r} needs one finite value at each frequency.")


@dataclass(frozen=True)
class OnboardKit:
    """Which of the analyzer's own kit definitions its SOLT uses; None keeps the present choice."""

    #: PNA: the kit's name in the analyzer's list.
    name: str | None = None
    #: PNA, for each port: which standard of each class fits it (1 for the first).
    variants: tuple[int, int] | None = None
    #: VectorStar, for each port: the connector code, such as "CFK".
    connectors: tuple[str, str] | None = None
    #: PNA: as `variants`, for the class of loads if its order differs.
    load_variants: tuple[int, int] | None = None


def check_ports(ports: tuple[int, ...]) -> None:
    if ports not in ((1,), (2,), (1, 2)):
        raise InputError(f"The ports must be (1,), (2,) or (1, 2), not {ports!r}.")
