"""The plan's [instrument], [operator] and [sweep] sections."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from vna_acq.inputs.quantities import Frequency, Power, Time
from vna_acq.inputs.toml import Strict
from vna_acq.runs.schema.common import Count, Text

Positive = Annotated[Frequency, Field(gt=0)]


class InstrumentSection(Strict):
    """How to reach the analyzer."""

    resource: Text | None = None
    backend: Text | None = None
    timeout: Annotated[Time, Field(gt=0, le=3600)] = 5.0


class OperatorSection(Strict):
    """The user's own operator: ``"module:Class"`` or ``"file.py:Class"``, and its arguments."""

    use: Text
    options: dict[str, Any] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _names_a_class(self) -> Self:
        source, _, name = self.use.rpartition(":")
        if not source or not name.isidentifier():
            raise ValueError("write use as 'file.py:Class' or 'module:Class'")
        return self


class SegmentSection(Strict):
    """Evenly spaced frequencies."""

    start: Positive
    stop: Positive
    points: Count

    @model_validator(mode="after")
    def _rises(self) -> Self:
        _check_span(self.start, self.stop, self.points)
        return self


class SweepSection(Strict):
    """The frequencies and the receiver's settings. An import may leave the grid to its files."""

    start: Positive | None = None
    stop: Positive | None = None
    points: Count | None = None
    spacing: Literal["linear", "log"] = "linear"
    segments: tuple[SegmentSection, ...] = ()
    frequencies: tuple[Positive, ...] = ()
    power: Power | None = None
    if_bandwidth: Positive = 1e3
    averages: Count = 1

    @model_validator(mode="after")
    def _one_grid(self) -> Self:
        span = any(v is not None for v in (self.start, self.stop, self.points))
        if (span or self.spacing == "log") + bool(self.segments) + bool(self.frequencies) > 1:
            raise ValueError("give start, stop and points, or segments, or frequencies; not two")
        if self.points is not None and (self.start is None or self.stop is None):
            raise ValueError('points needs start and stop; add them, as in stop = "18 GHz"')
        if self.start is not None and self.stop is not None:
            _check_span(self.start, self.stop, self.points or 2)
        if any(a.stop >= b.start for a, b in pairwise(self.segments)):
            raise ValueError("the segments overlap; start each above the stop of the one before")
        if any(a >= b for a, b in pairwise(self.frequencies)):
            raise ValueError("list the frequencies in rising order, each of them once")
        return self

    def grid(self) -> NDArray[np.float64] | None:
        """The nominal frequencies, if the plan states them."""
        if self.frequencies:
            return np.array(self.frequencies)
        if self.segments:
            parts = [np.linspace(s.start, s.stop, s.points) for s in self.segments]
            return np.concatenate(parts, dtype=np.float64)
        if self.start is None or self.stop is None or self.points is None:
            return None
        spaced = np.geomspace if self.spacing == "log" else np.linspace
        return np.asarray(spaced(self.start, self.stop, self.points), dtype=np.float64)


def _check_span(start: float, stop: float, points: int) -> None:
    if points == 1 and stop != start:
        raise ValueError("one point needs stop equal to start; add points, or make them equal")
    if points > 1 and stop <= start:
        raise ValueError("stop must lie above start; check their units")
