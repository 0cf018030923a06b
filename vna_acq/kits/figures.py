"""How a kit file states an uncertainty: as a limit or a standard uncertainty, and whence."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Generic, Literal, Self, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field, model_validator

from vna_acq.inputs import quantities
from vna_acq.inputs.quantities import Frequency
from vna_acq.inputs.toml import Strict

Distribution = Literal["normal", "uniform", "arcsine", "disc", "ring"]
T = TypeVar("T", bound=float)

# The limit over the standard uncertainty, which for disc and ring is that of each part.
_DIVISORS = {"uniform": math.sqrt(3), "arcsine": math.sqrt(2), "disc": 2.0, "ring": math.sqrt(2)}
# An analyzer may report 35 GHz as 35.000000001 GHz.
EDGE_TOLERANCE = 1e-9
# The end of a band that has none; a frequency must be finite.
NO_END = 1e299


def within(f: NDArray[np.float64], start: Any, stop: Any) -> NDArray[np.bool_]:
    """Which frequencies lie in a range that includes its ends."""
    return np.asarray((f >= start * (1 - EDGE_TOLERANCE)) & (f <= stop * (1 + EDGE_TOLERANCE)))


def _ratio(from_decibels: Callable[[float], float], example: str) -> Callable[[object], float]:
    def parse(written: object) -> float:
        number, unit = quantities.DECIBELS.split(written)
        if unit:
            return from_decibels(min(abs(quantities.DECIBELS.parse(written)), 400))
        if number >= 1:
            raise ValueError(f'{written} is too large for a linear ratio; write dB as "{example}"')
        return float(number)

    return parse


# Data sheets print ps and mm, so a bare number is too easily meant in those.
Delay = Annotated[float, BeforeValidator(replace(quantities.TIME, needs_unit=True).parse)]
Size = Annotated[float, BeforeValidator(replace(quantities.LENGTH, needs_unit=True).parse)]
Gain = Annotated[float, BeforeValidator(_ratio(lambda db: 10 ** (db / 20) - 1, "0.02 dB"))]
ReturnLoss = Annotated[float, BeforeValidator(_ratio(lambda db: 10 ** (-db / 20), "35 dB"))]


class Statement(Strict):
    """What is said about a figure besides its size."""

    distribution: Distribution | None = None
    k: float | None = Field(None, gt=0)
    dof: float | None = Field(None, ge=1)
    origin: Literal["assumed", "data sheet", "measured"] = "assumed"
    source: str = ""

    bounded: ClassVar[tuple[Distribution, ...]] = ("uniform", "arcsine")

    @property
    def is_limit(self) -> bool:
        return getattr(self, "limit", None) is not None

    @property
    def shape(self) -> Distribution:
        """The distribution: as stated, else bounded for a limit and normal for the rest."""
        return self.distribution or (self.bounded[0] if self.is_limit and not self.k else "normal")

    @property
    def divisor(self) -> float:
        """The stated figure over the standard uncertainty."""
        return (self.k or _DIVISORS[self.shape]) if self.is_limit else 1.0

    @model_validator(mode="after")
    def _check_statement(self) -> Self:
        if self.is_limit and getattr(self, "u", None) is not None:
            raise ValueError("both limit and u are given; keep the one that the source states")
        if self.shape not in ("normal", *self.bounded):
            choices = ", ".join(self.bounded)
            raise ValueError(f"this quantity cannot be {self.shape}; use normal, {choices}")
        if (self.k is not None) != (self.is_limit and self.shape == "normal"):
            raise ValueError("a normal limit, and nothing else, takes a coverage factor k; mend k")
        return self


def _as_bands(written: Any) -> Any:
    if not isinstance(written, list | tuple):
        return [(NO_END, written)]
    if not all(isinstance(band, list | tuple) and len(band) == 2 for band in written):
        raise ValueError("a band is not a pair; write [[upper frequency, figure], ...]")
    return written


class Figure(Statement, Generic[T]):
    """One number, or bands ``[[upper frequency, number], ...]`` that each include their end."""

    limit: Annotated[tuple[tuple[Frequency, T], ...], BeforeValidator(_as_bands)] | None = None
    u: Annotated[tuple[tuple[Frequency, T], ...], BeforeValidator(_as_bands)] | None = None

    @property
    def bands(self) -> tuple[tuple[float, float], ...]:
        return self.limit or self.u or ()

    @property
    def stop(self) -> float:
        return math.inf if self.bands[-1][0] == NO_END else self.bands[-1][0]

    def stated(self, f: NDArray[np.float64]) -> NDArray[np.float64]:
        """The figure as the file gives it, at frequencies up to `stop`."""
        edges, sizes = np.array(self.bands).T
        return np.asarray(sizes[np.searchsorted(edges * (1 + EDGE_TOLERANCE), f)])

    def standard(self, f: NDArray[np.float64]) -> NDArray[np.float64]:
        """The standard uncertainty, which for a reflection is that of each part."""
        return self.stated(f) / self.divisor

    @model_validator(mode="after")
    def _check_bands(self) -> Self:
        if not self.bands:
            raise ValueError("there is no figure; give a limit, or a standard uncertainty u")
        if any(low >= high for (low, _), (high, _) in pairwise(self.bands)):
            raise ValueError("the bands are out of order; list their upper frequencies rising")
        if any(size < 0 for _, size in self.bands):
            raise ValueError("a figure is negative; give its size without a sign")
        return self


# Named classes, because a subscripted generic model cannot be sent to another process.
class MagnitudeFigure(Figure[Gain]):
    """A relative deviation, linear or in dB."""


class PhaseFigure(Figure[quantities.Angle]):
    """A deviation in phase."""


class DelayFigure(Figure[Delay]):
    """A deviation in one-way delay."""


class ReflectionFigure(Figure[ReturnLoss]):
    """A complex deviation, whose limit is a radius."""

    bounded = ("disc", "ring")


class Uncertainty(Strict):
    """Independent deviations of a standard from its model.

    With the draws m (magnitude), p (phase), t (one-way delay) and r (reflection, complex)::

        one-port   G = G0 (1 + m) exp(j p - 2 j w t) + r
        two-port   S21 and S12 are multiplied by (1 + m) exp(j p - j w t);
                   S11 and S22 each get an r of their own

    A draw is one number of unit variance for the whole sweep, times `Figure.standard`.
    """

    magnitude: MagnitudeFigure | None = None
    phase: PhaseFigure | None = None
    delay: DelayFigure | None = None
    reflection: ReflectionFigure | None = None

    @property
    def figures(self) -> dict[str, Figure[float]]:
        return {name: figure for name, figure in self if figure is not None}


class Parameter(Statement, Generic[T]):
    """A physical parameter: ``{ value = "5 mm", u = "2 um" }``, or ``"5 mm"`` if it is exact."""

    value: T
    limit: T | None = None
    u: T | None = None

    @property
    def standard(self) -> float:
        """The standard uncertainty."""
        return (self.limit or self.u or 0.0) / self.divisor

    @model_validator(mode="before")
    @classmethod
    def _accept_exact_value(cls, written: Any) -> Any:
        return written if isinstance(written, Mapping | Parameter) else {"value": written}

    @model_validator(mode="after")
    def _check_sign(self) -> Self:
        if self.standard < 0:
            raise ValueError("the uncertainty is negative; give its size without a sign")
        return self


class SizeParameter(Parameter[Size]):
    """A length or a diameter."""


class ConductivityParameter(Parameter[quantities.Conductivity]):
    """A conductivity."""


class ImpedanceParameter(Parameter[quantities.Impedance]):
    """A characteristic impedance."""
