"""The model file: what a campaign has found, for later plans to name."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Iterable
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, StrictBool, model_validator

from vna_acq.errors import InputError
from vna_acq.influences.covariance_model import CovarianceModel
from vna_acq.influences.lumped import ELEMENTS, LumpedModel
from vna_acq.influences.receivers import NoiseFloor, TraceNoise
from vna_acq.influences.wiener import HOUR
from vna_acq.inputs.toml import Strict, read_toml, validate
from vna_acq.uncertainty import Array

Number = Annotated[float, Field(strict=True, ge=-1e9, le=1e9)]
Size = Annotated[Number, Field(ge=0)]
Numbers = Annotated[tuple[Number, ...], Field(max_length=100)]
_COMPONENTS = ("components", "minor_components")


def _rising(rows: Any) -> Any:
    if not rows or any(low[0] >= high[0] for low, high in pairwise(rows)):
        raise ValueError("give rows in rising order of frequency")
    return rows


class Provenance(Strict):
    """Where a model is from. It ends the file, so that one which was cut short is refused."""

    date: str
    software: str
    instrument: str
    simulated: StrictBool
    ports: tuple[Literal[1, 2], ...]
    items: tuple[str, ...]
    repeats: tuple[int, ...]
    hours: Size
    remarks: tuple[str, ...] = ()
    run: str


class NoiseFile(Strict):
    """The noise floor and the trace noise."""

    version: Literal[1] = 1
    influence: Literal["noise"] = "noise"
    if_bandwidth_hz: Annotated[Number, Field(gt=0)]
    noise: Annotated[
        tuple[tuple[Size, Annotated[Number, Field(le=30)], Size, Size], ...],
        AfterValidator(_rising),
    ]
    provenance: Provenance

    @property
    def span(self) -> tuple[float, float]:
        return self.noise[0][0] * 1e9, self.noise[-1][0] * 1e9

    def figures(self) -> tuple[NoiseFloor, TraceNoise]:
        floor, magnitude, phase = (
            tuple((row[0] * 1e9, row[column]) for row in self.noise) for column in (1, 2, 3)
        )
        return (
            NoiseFloor(floor, self.if_bandwidth_hz, "measured"),
            TraceNoise(magnitude, phase, self.if_bandwidth_hz, "measured"),
        )

    def text(self) -> str:
        return _text(
            self,
            "# The IF bandwidth, divided by the number of averages.",
            f"if_bandwidth_hz = {self.if_bandwidth_hz!r}",
            "",
            "# GHz, RMS noise floor in dBm, and RMS trace noise in dB and in degrees.",
            *_table("noise", self.noise),
        )


class Component(Strict):
    """One standard deviation of an independent cause: each element at each distance."""

    resistance_ohm: Numbers
    skin_resistance_ohm: Numbers
    inductance_ph: Numbers
    conductance_ms: Numbers
    capacitance_ff: Numbers
    turns: Numbers


class _OfAPort(Strict):
    """What one connection, one cable position or one hour does."""

    version: Literal[1] = 1
    influence: Literal["connector", "cable", "drift"]
    ports: Annotated[tuple[Literal[1, 2], ...], Field(min_length=1)]
    degrees_of_freedom: Annotated[Number, Field(ge=1)]
    provenance: Provenance

    def _standing(self, port: int) -> dict[str, Any]:
        """On a port that the campaign did not measure, a model is an assumption."""
        return {
            "dof": self.degrees_of_freedom,
            "estimate": f"{self.provenance.run}/{self.influence}/{self.provenance.ports}",
            "origin": "measured" if port in self.provenance.ports else "assumed",
            "scale": 1 / math.sqrt(HOUR) if self.influence == "drift" else 1.0,
        }

    def _head(self) -> list[str]:
        each = {"connector": "connection", "cable": "cable position", "drift": "hour"}
        return [
            f"ports = {_toml(self.ports)}  # that it serves",
            f"degrees_of_freedom = {self.degrees_of_freedom!r}",
            "",
            f"# All sizes are one standard deviation, for one {each[self.influence]}.",
            "# The model holds from the first frequency to the last.",
        ]


class PortFile(_OfAPort):
    """Lumped perturbations."""

    distances_mm: Numbers
    unexplained: Annotated[tuple[tuple[Size, Size, Size], ...], AfterValidator(_rising)]
    components: Annotated[tuple[Component, ...], Field(max_length=100)] = ()
    minor_components: Annotated[tuple[Component, ...], Field(max_length=100)] = ()

    @model_validator(mode="after")
    def _one_value_a_distance(self) -> Self:
        for table in _COMPONENTS:
            for number, component in enumerate(getattr(self, table), start=1):
                for key, values in component:
                    if len(values) != len(self.distances_mm):
                        raise ValueError(
                            f"{table}[{number}].{key} has {len(values)} values for "
                            f"{len(self.distances_mm)} distances; give one for each"
                        )
        return self

    @classmethod
    def of(cls, influence: str, model: LumpedModel, provenance: Provenance) -> PortFile:
        def tables(causes: Array) -> list[dict[str, tuple[float, ...]]]:
            return [dict(zip(ELEMENTS, map(_rounded, x.T), strict=True)) for x in causes]

        return cls.model_validate(
            {
                "influence": influence,
                "ports": provenance.ports,
                "degrees_of_freedom": round(model.dof, 1),
                "distances_mm": np.round(model.distances * 1e3, 5).tolist(),
                "unexplained": rows_in_ghz(model.unexplained, 3),
                "components": tables(model.components),
                "minor_components": tables(model.minor),
                "provenance": provenance,
            }
        )

    @property
    def span(self) -> tuple[float, float]:
        return self.unexplained[0][0] * 1e9, self.unexplained[-1][0] * 1e9

    def model(self, port: int) -> LumpedModel:
        def elements(causes: tuple[Component, ...]) -> Array:
            values = [[getattr(cause, key) for key in ELEMENTS] for cause in causes]
            shape = len(values), len(ELEMENTS), len(self.distances_mm)
            return np.reshape(values, shape).transpose(0, 2, 1)

        return LumpedModel(
            np.array(self.distances_mm) * 1e-3,
            elements(self.components),
            elements(self.minor_components),
            np.array(self.unexplained) * [1e9, 1, 1],
            **self._standing(port),
        )

    def text(self) -> str:
        lines = [
            *self._head(),
            f"distances_mm = {_toml(self.distances_mm)}  # of air, behind the reference plane",
            "",
            "# What the components leave out: GHz, the reflections and the transmission.",
            *_table("unexplained", self.unexplained),
        ]
        for table in _COMPONENTS:
            for component in getattr(self, table):
                lines += ["", f"[[{table}]]", *_pairs(component)]
        return _text(self, *lines)


def _of_columns(rows: Any) -> Any:
    if any(len(row) != len(rows[0]) or len(row) < 2 or len(row) % 2 for row in rows):
        raise ValueError("give every row a frequency, a rest and the same number of pairs")
    return _rising(rows)


class CovarianceFile(_OfAPort):
    """The sample covariances of a load and a short."""

    load: Annotated[tuple[Numbers, ...], AfterValidator(_of_columns)]
    short: Annotated[tuple[Numbers, ...], AfterValidator(_of_columns)]

    @classmethod
    def of(cls, influence: str, model: CovarianceModel, provenance: Provenance) -> CovarianceFile:
        return cls.model_validate(
            {
                "influence": influence,
                "ports": provenance.ports,
                "degrees_of_freedom": round(model.dof, 1),
                "load": rows_in_ghz(model.load, 3),
                "short": rows_in_ghz(model.short, 3),
                "provenance": provenance,
            }
        )

    @property
    def span(self) -> tuple[float, float]:
        load, short = self.load, self.short
        return max(load[0][0], short[0][0]) * 1e9, min(load[-1][0], short[-1][0]) * 1e9

    def model(self, port: int) -> CovarianceModel:
        load, short = np.array(self.load), np.array(self.short)
        for rows in (load, short):
            rows[:, 0] *= 1e9
        return CovarianceModel(load, short, **self._standing(port))

    def text(self) -> str:
        return _text(
            self,
            *self._head(),
            "# GHz, what the columns leave out, and the real and imaginary part of each column.",
            *_table("load", self.load),
            "",
            "# The same, divided by twice the reflection of the short.",
            *_table("short", self.short),
        )


ModelFile = NoiseFile | PortFile | CovarianceFile


def read_model(path: str | os.PathLike[str], name: str | None = None) -> ModelFile:
    """Read a model file; `name` stands for it in messages."""
    tables, source = read_toml(path), name or str(path)
    if "influence" not in tables and tables.get("version", 1) == 1:
        raise InputError(
            f"{source} is no model file, since it names no influence; name a *.model.toml file "
            "from the results of a campaign."
        )
    if tables.get("influence") == "noise":
        return validate(tables, NoiseFile, source)
    if "load" in tables or "short" in tables:
        return validate(tables, CovarianceFile, source)
    return validate(tables, PortFile, source)


def rows_in_ghz(rows: Iterable[Any], digits: int) -> tuple[tuple[float, ...], ...]:
    """Rows that begin with a frequency in Hz, as a file holds them."""
    return tuple((*_rounded([row[0] / 1e9], 12), *_rounded(row[1:], digits)) for row in rows)


def _rounded(values: Iterable[float], digits: int = 5) -> tuple[float, ...]:
    return tuple(float(f"{value:.{digits}g}") for value in values)


def _text(file: NoiseFile | _OfAPort, *lines: str) -> str:
    head = [
        f"# A measured {file.influence} model for vna-acq. Name it in a plan, under",
        "# [influences] as models = [...], and it takes the place of the plan's figures.",
        f"version = {file.version}",
        f"influence = {_toml(file.influence)}",
    ]
    body = "\n".join([*head, *lines]).rstrip()
    return "\n".join([body, "", "[provenance]", *_pairs(file.provenance), ""])


def _pairs(table: Strict) -> list[str]:
    return [f"{key} = {_toml(value)}" for key, value in table]


def _table(key: str, rows: Iterable[tuple[float, ...]]) -> list[str]:
    return [f"{key} = [", *(f"  {_toml(row)}," for row in rows), "]"]


def _toml(value: object) -> str:
    """JSON's numbers, booleans, lists and strings are TOML's too, but for one control character."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
