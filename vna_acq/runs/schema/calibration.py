"""The plan's [calibration] section."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, StrictBool, model_validator

from vna_acq.inputs.quantities import Capacitance, Impedance, Length, Time
from vna_acq.inputs.toml import Strict
from vna_acq.runs.schema.common import Count, Port, Sex, Text, any_case, for_each_port, one_or_list

Method = Literal["sol", "solt", "solr", "trl", "multiline-trl", "instrument", "none"]

_MEASURED = {"kit", "sex", "connections", "sweeps", "check_bare_ports"}
_REFLECTS = _MEASURED | {"standards", "joint"}
_LINES = _MEASURED | {"lines", "reflect", "reflect_estimate", "reflect_offset", "er_estimate"}
_LINES |= {"switch_terms", "plane_shift", "impedance", "line_impedance", "line_capacitance"}
_KEYS: dict[str, set[str]] = {
    "sol": _REFLECTS | {"ports"},
    "solt": _REFLECTS | {"thru", "isolation", "switch_terms"},
    "solr": _REFLECTS | {"thru", "thru_delay", "switch_terms"},
    "trl": _LINES,
    "multiline-trl": _LINES | {"joint"},
    "instrument": {"kit", "sex", "standards", "thru", "ports", "name"},
    "none": {"kit", "sex"},
}


class Line(Strict):
    """A line of the kit, by name alone, or a line with its length and that length's uncertainty."""

    name: Text
    length: Annotated[Length, Field(ge=0)] | None = None
    u: Annotated[Length, Field(ge=0)] | None = None
    #: Standard uncertainty of the line's impedance, as a fraction of it.
    u_impedance: Annotated[float, Field(ge=0, lt=1)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, line: Any) -> Any:
        return {"name": line} if isinstance(line, str) else line

    @model_validator(mode="after")
    def _uncertain_length(self) -> Self:
        if self.length is None and (self.u is not None or self.u_impedance is not None):
            raise ValueError("a line of the kit has the kit's uncertainty; remove u, or add length")
        return self


class CalibrationSection(Strict):
    """The method, its standards, and how often each is measured."""

    method: Annotated[Method, any_case]
    #: For each port. The sex is that of the standards, not of the test port.
    kit: Annotated[tuple[Text, Text], for_each_port] | None = None
    sex: Annotated[tuple[Sex, Sex], for_each_port] | None = None
    ports: Annotated[tuple[Port, ...], one_or_list, Field(min_length=1)] | None = None
    standards: tuple[Text, ...] | None = None
    thru: Text = "thru"
    thru_delay: Annotated[Time, Field(ge=0)] | None = None
    #: The name of the standard that terminates both ports; true means "load".
    isolation: StrictBool | Text = False
    switch_terms: StrictBool | None = None
    lines: tuple[Line, ...] = ()
    reflect: Text = "short"
    reflect_estimate: Literal[-1, 1] | None = None
    reflect_offset: Length = 0.0
    er_estimate: Annotated[float, Field(gt=0)] = 1.0
    plane_shift: Length = 0.0
    impedance: Annotated[Impedance, Field(gt=0)] | None = None
    line_impedance: Annotated[Impedance, Field(gt=0)] | None = None
    #: For each metre; with the propagation constant it gives the line's impedance.
    line_capacitance: Annotated[Capacitance, Field(gt=0)] | None = None
    joint: StrictBool = False
    name: Text | None = None
    connections: Count = 1
    sweeps: Count = 1
    check_bare_ports: StrictBool = True
    #: The ports whose cable takes a new position for each new two-port standard or device.
    moving_cables: Annotated[tuple[Port, ...], one_or_list] = (1, 2)

    @model_validator(mode="after")
    def _fits_the_method(self) -> Self:
        allowed = {"method", "moving_cables", *_KEYS[self.method]}
        for key, field in type(self).model_fields.items():
            if key not in allowed and getattr(self, key) != field.default:
                raise ValueError(f"{key} has no effect with method {self.method!r}; remove it")
        if self.ports not in (None, (1,), (2,), (1, 2)):
            raise ValueError("ports must be 1, 2 or [1, 2]")
        if self.uses_lines:
            self._check_lines()
        elif self.kit is None and self.method != "none":
            raise ValueError("add kit, the name of a built-in kit or the path of a kit file")
        if self.standards is not None:
            _refuse_twice(self.standards, "standards")
            if len(self.standards) < 3:
                raise ValueError("standards needs three or more; add what is missing")
        return self

    def _check_lines(self) -> None:
        if self.method == "trl" and len(self.lines) != 2:
            raise ValueError("TRL needs lines = [thru, line]; with more, use 'multiline-trl'")
        if len(self.lines) < 2:
            raise ValueError("add lines, a list of the thru and one or more lines")
        _refuse_twice((*(line.name for line in self.lines), self.reflect), "lines and reflect")
        if self.kit is None and any(line.length is None for line in self.lines):
            raise ValueError("give each line its length, or add the kit that defines the lines")
        lengths = {line.length for line in self.lines}
        if len(lengths) < 2 and None not in lengths:
            raise ValueError("the lines are equally long; TRL needs two different lengths")
        if self.kit is None and self.reflect_estimate is None and not _kind_in(self.reflect):
            raise ValueError("add reflect_estimate: -1 for a short, 1 for an open")
        if self.line_impedance is not None and self.line_capacitance is not None:
            raise ValueError("give line_impedance or line_capacitance, not both")
        of_kit = all(line.length is None for line in self.lines)
        stated = self.line_impedance or self.line_capacitance
        if self.impedance and not (of_kit or stated or any(x.u_impedance for x in self.lines)):
            raise ValueError(
                "impedance needs the lines' own; add line_impedance or line_capacitance"
            )

    @property
    def uses_lines(self) -> bool:
        return self.method in ("trl", "multiline-trl")

    @property
    def calibrated_ports(self) -> tuple[int, ...]:
        return self.ports or ((1,) if self.method == "sol" else (1, 2))

    @property
    def measures_switch_terms(self) -> bool:
        """The 8-term methods need them, unless the plan says that the data are free of them."""
        if self.switch_terms is not None:
            return self.switch_terms
        return self.method == "solr" or self.uses_lines

    @property
    def isolation_standard(self) -> str | None:
        return "load" if self.isolation is True else self.isolation or None

    @property
    def reflect_sign(self) -> int:
        """The plan's estimate of a reflect that no kit defines, else what its name says."""
        return self.reflect_estimate or (1 if _kind_in(self.reflect) == "open" else -1)

    def kit_on(self, port: int) -> str | None:
        return self.kit[port - 1] if self.kit else None

    def sex_on(self, port: int) -> Sex | None:
        return self.sex[port - 1] if self.sex else None


def _kind_in(name: str) -> str | None:
    return next((kind for kind in ("short", "open") if kind in name.lower()), None)


def _refuse_twice(names: tuple[str, ...], where: str) -> None:
    for index, name in enumerate(names):
        if name in names[:index]:
            raise ValueError(
                f"{name!r} stands twice in {where}, and equal standards calibrate nothing; "
                "name a different one"
            )
