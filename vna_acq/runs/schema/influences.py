"""The plan's [influences] section: what the bench adds to the uncertainty of the kit.

Every figure is a standard uncertainty. An influence that is left out is reported as not evaluated.
"""

from __future__ import annotations

from itertools import pairwise
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from vna_acq.errors import InputError
from vna_acq.inputs.quantities import Frequency, Length, Power
from vna_acq.inputs.toml import Strict

Size = Annotated[float, Field(ge=0, allow_inf_nan=False, strict=True)]
Rows = tuple[tuple[float, float], ...]
EVERYWHERE = (0.0, 1e15)  # Hz


def _as_rows(figure: Any) -> Any:
    if isinstance(figure, list | tuple):
        return figure
    return [(frequency, figure) for frequency in EVERYWHERE]


def _rising(rows: Rows) -> Rows:
    if len(rows) < 2 or any(low[0] >= high[0] for low, high in pairwise(rows)):
        raise ValueError("give one number, or two or more [frequency, value] rows in rising order")
    return rows


# One number, or rows [frequency, value] that are joined by straight lines.
Figure = Annotated[
    tuple[tuple[Frequency, Size], ...], BeforeValidator(_as_rows), AfterValidator(_rising)
]


class Stated(Strict):
    """Figures, and where they come from."""

    origin: Literal["assumed", "data sheet", "measured"] = "assumed"


class NoiseFloor(Stated):
    """RMS noise power of a receiver at the stated IF bandwidth."""

    level: Power
    if_bandwidth: Annotated[Frequency, Field(gt=0)] = 10.0


class TraceNoise(Stated):
    """Noise in proportion to the signal, at the stated IF bandwidth."""

    magnitude_db: Figure
    phase_deg: Figure
    if_bandwidth: Annotated[Frequency, Field(gt=0)] = 1e3


class Linearity(Stated):
    """A receiver's error for each 10 dB between its signal and the reference."""

    magnitude_db: Figure
    phase_deg: Figure


class SmallTwoPort(Stated):
    """Change at one port for each connection, each cable position, or one hour of drift."""

    reflection: Figure  # of the real and of the imaginary part
    magnitude_db: Figure  # of one-way transmission
    phase_deg: Figure


class Crosstalk(Stated):
    """RMS leakage between the ports, as a raw ratio."""

    level_db: Annotated[float, Field(lt=0, allow_inf_nan=False)]


class ReferencePlane(Stated):
    """Distance between the reference plane and where each one-port standard sits."""

    offset: Annotated[Length, Field(ge=0)]


class Influences(Strict):
    """Figures for each influence, and the model files that take their place."""

    type_a: Literal["once", "excess", "zhu"] = "once"
    models: tuple[str, ...] = ()
    noise_floor: NoiseFloor | None = None
    trace_noise: TraceNoise | None = None
    linearity: Linearity | None = None
    connector: SmallTwoPort | None = None
    cable: SmallTwoPort | None = None
    drift: SmallTwoPort | None = None
    crosstalk: Crosstalk | None = None
    reference_plane: ReferencePlane | None = None

    def check_range(self, start: float, stop: float) -> None:
        """Refuse a sweep that a table of figures does not span."""
        for name, section in self:
            for key, rows in section if isinstance(section, Stated) else ():
                if isinstance(rows, tuple) and not _spans(rows, start, stop):
                    raise InputError(
                        f"influences.{name}.{key} runs from {rows[0][0] / 1e9:g} to "
                        f"{rows[-1][0] / 1e9:g} GHz but the sweep from {start / 1e9:g} to "
                        f"{stop / 1e9:g} GHz, and figures are not extrapolated; add a row."
                    )


def _spans(rows: Rows, start: float, stop: float) -> bool:
    return rows[0][0] <= start * (1 + 1e-9) and stop * (1 - 1e-9) <= rows[-1][0]
