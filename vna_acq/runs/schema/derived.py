"""The plan's sections for what is derived from corrected devices.

Each section is a table of named entries. `of` names a device, a fixture or a de-embedded device.
"""

import re
from collections.abc import Iterable
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from vna_acq.inputs.quantities import Frequency, Time
from vna_acq.inputs.toml import Strict
from vna_acq.runs.schema.common import Sex


def _check_parameter(text: str) -> str:
    if not re.fullmatch(r"[Ss][1-9][1-9]", text):
        raise ValueError(f"{text!r} is not an S-parameter; write it like 'S21'")
    return text.upper()


def _check_name(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}", text):
        raise ValueError(f"{text!r} names a file, so use only letters, digits, '-' and '_'")
    if re.fullmatch(r"con|prn|aux|nul|com\d|lpt\d", text.lower()):
        raise ValueError(f"Windows allows no file named {text!r}; rename it")
    return text


Parameter = Annotated[str, AfterValidator(_check_parameter)]
Name = Annotated[str, AfterValidator(_check_name)]
Finite = Annotated[float, Field(allow_inf_nan=False, strict=True)]
Window = Literal["rectangular", "hann", "hamming", "blackman", "kaiser"]

_LARGEST_DB = 1000
_FIXTURE_KEYS = {
    "file": {"u", "correlation", "origin", "reverse"},
    "run": {"result", "reverse"},
    "device": {"reverse"},
    "thru_2x": {"half"},
    "two_tier_port": {"kit", "sex", "delay"},
}


def _refuse_keys(entry: Strict, keys: Iterable[str], context: str) -> None:
    """A key that would have no effect is an error."""
    idle = sorted(key for key in entry.model_fields_set.intersection(keys))
    fields = type(entry).model_fields
    idle = [key for key in idle if getattr(entry, key) != fields[key].default]
    if idle:
        raise ValueError(f"{', '.join(idle)} has no effect {context}; remove it")


class Fixture(Strict):
    """A two-port with port 1 towards the analyzer and port 2 towards the device."""

    file: str | None = None
    u: Annotated[Finite, Field(ge=0)] | None = None
    correlation: Literal["shared", "pointwise"] = "shared"
    origin: Literal["measured", "data sheet", "assumed"] = "assumed"
    run: str | None = None
    result: Name | None = None
    device: str | None = None
    reverse: bool = False
    thru_2x: str | None = None
    half: Literal[1, 2] | None = None
    two_tier_port: Literal[1, 2] | None = None
    kit: str | None = None
    sex: Sex | None = None
    delay: Time | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        sources = [key for key in _FIXTURE_KEYS if getattr(self, key) is not None]
        if len(sources) != 1:
            raise ValueError(f"a fixture needs exactly one of {', '.join(_FIXTURE_KEYS)}")
        foreign = set().union(*_FIXTURE_KEYS.values()) - _FIXTURE_KEYS[sources[0]]
        _refuse_keys(self, foreign, f"on a fixture from {sources[0]}")
        if self.u is None:
            _refuse_keys(self, ["correlation", "origin"], "without u")
        if self.run is not None and self.result is None:
            raise ValueError("add result, the name of the fixture in that run")
        if self.thru_2x is not None and self.half is None:
            raise ValueError("add half = 1 or 2, the port of the 2x-thru that this half is on")
        return self

    @property
    def input_file(self) -> str | None:
        """The file that holds the fixture, relative to the plan."""
        return self.file if self.run is None else f"{self.run}/results/{self.result}.h5"


class Deembedding(Strict):
    """A device without its fixtures, which are given by port."""

    of: str
    fixtures: Annotated[dict[Literal["1", "2", "3", "4"], str], Field(min_length=1)]
    attached_to: Literal["device", "analyzer"] = "device"


class Band(Strict):
    """An entry that may be confined to part of the sweep."""

    of: str
    start: Frequency | None = None
    stop: Frequency | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.start is not None and self.stop is not None and self.start > self.stop:
            raise ValueError("start lies above stop; exchange them")
        return self


class Figure(Band):
    """A real figure against frequency, with optional limits in the figure's unit."""

    figure: Literal[
        "magnitude",
        "phase",
        "vswr",
        "return_loss",
        "insertion_loss",
        "coupling",
        "resistance",
        "reactance",
        "group_delay",
        "balance",
        "phase_difference",
    ]
    parameter: Parameter
    versus: Parameter | None = None
    aperture: Annotated[int, Field(ge=1)] = 2
    minimum: Finite | None = None
    maximum: Finite | None = None
    guard_band: Annotated[Finite, Field(ge=0)] = 1.0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        context = f"on {self.figure}"
        if self.figure not in ("balance", "phase_difference"):
            _refuse_keys(self, ["versus"], context)
        elif self.versus in (None, self.parameter):
            raise ValueError(f"{self.figure} compares two parameters; add one like versus = 'S31'")
        if self.figure != "group_delay":
            _refuse_keys(self, ["aperture"], context)
        reflection = self.parameter[1] == self.parameter[2]
        if self.figure in ("vswr", "return_loss", "resistance", "reactance") and not reflection:
            raise ValueError(f"{self.figure} needs a reflection such as S11, not {self.parameter}")
        if self.figure in ("insertion_loss", "coupling") and reflection:
            raise ValueError(f"{self.figure} needs a transmission such as S21")
        if self.minimum is None and self.maximum is None:
            _refuse_keys(self, ["guard_band"], "without minimum or maximum")
        elif self.minimum is not None and self.maximum is not None and self.minimum > self.maximum:
            raise ValueError("minimum lies above maximum; exchange them")
        for limit in (self.minimum, self.maximum):
            if limit is not None:
                self._check_limit(limit)
        return self

    def _check_limit(self, limit: float) -> None:
        if self.figure == "vswr" and limit < 1:
            raise ValueError(
                f"a VSWR is never below 1, so {limit:g} is no limit; write it like 1.5"
            )
        if self.figure in ("return_loss", "insertion_loss", "coupling", "magnitude") and (
            abs(limit) > _LARGEST_DB
        ):
            raise ValueError(f"a limit of {limit:g} dB cannot be measured; leave it out")
        # With a data sheet's sign, a minimum would pass every device.
        if self.figure in ("return_loss", "coupling") and limit < 0:
            raise ValueError(
                f"{self.figure} counts positive; for {limit:g} dB or less, write "
                f"minimum = {-limit:g}, or use figure = 'magnitude'"
            )


class TimeDomain(Strict):
    """A response against time, or, for `gated`, the spectrum of part of it."""

    of: str
    parameter: Parameter
    response: Literal["impulse", "step", "bandpass", "pulse", "gated"] = "impulse"
    window: Window = "kaiser"
    width: Time | None = None
    start: Time | None = None
    stop: Time | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.response != "pulse":
            _refuse_keys(self, ["width"], f"on the {self.response} response")
        elif self.width is None or self.width <= 0:
            raise ValueError("a pulse needs its full width at half maximum, like width = '100 ps'")
        else:
            _refuse_keys(self, ["window"], "on a pulse")
        if self.response == "gated" and (self.start is None or self.stop is None):
            raise ValueError("a gate needs start and stop, like start = '0.2 ns'")
        if self.start is not None and self.stop is not None and self.start >= self.stop:
            raise ValueError("start must lie before stop")
        return self


class Fit(Strict):
    """A built-in model fitted to a device. Parameters are in SI units."""

    of: str
    model: Literal["beatty"]
    start: dict[str, Finite] = Field(default_factory=dict)
    fixed: dict[str, Finite] = Field(default_factory=dict)
    weighting: Literal["uniform", "covariance"] = "uniform"


class Verification(Strict):
    """A comparison with reference data, in a file that states its uncertainty or with `u`."""

    of: str
    reference: str
    u: Annotated[Finite, Field(ge=0)] | None = None


class DerivedSections(Strict):
    """The sections of a plan that the analysis works out after correcting the devices."""

    fixtures: dict[Name, Fixture] = Field(default_factory=dict)
    deembed: dict[Name, Deembedding] = Field(default_factory=dict)
    figures: dict[Name, Figure] = Field(default_factory=dict)
    time_domain: dict[Name, TimeDomain] = Field(default_factory=dict)
    fits: dict[Name, Fit] = Field(default_factory=dict)
    verify: dict[Name, Verification] = Field(default_factory=dict)

    def derived_input_files(self) -> list[str]:
        """The network files that these sections name, relative to the plan."""
        files = [fixture.input_file for fixture in self.fixtures.values()]
        files += [entry.reference for entry in self.verify.values()]
        return list(dict.fromkeys(file for file in files if file is not None))

    def has_travelling_fixtures(self, device: str) -> bool:
        """Whether fixtures go with the cables from pair to pair of a three- or four-port.

        Its pairs then belong to no one network until those fixtures are removed.
        """
        return any(x.of == device and x.attached_to == "analyzer" for x in self.deembed.values())

    def check_derived(self, devices: dict[str, int]) -> dict[str, int]:
        """Each network's ports, given the devices'. Raises ValueError for a wrong name or port."""
        self._check_unique(devices)
        ports = dict(devices)
        for name, fixture in self.fixtures.items():
            source = fixture.device or fixture.thru_2x
            if source is not None and _ports_of(source, devices, f"fixtures.{name}") != 2:
                raise ValueError(f"fixtures.{name}: {source!r} must be a two-port")
            ports[name] = 2
        for name, removal in self.deembed.items():
            ports[name] = _ports_of(removal.of, ports, f"deembed.{name}")
            self._check_removal(f"deembed.{name}", removal, ports[name], removal.of in devices)
        ports = {n: p for n, p in ports.items() if p < 3 or not self.has_travelling_fixtures(n)}
        for name, figure in self.figures.items():
            _check_ports(f"figures.{name}", figure.of, ports, figure.parameter, figure.versus)
        for name, response in self.time_domain.items():
            _check_ports(f"time_domain.{name}", response.of, ports, response.parameter)
        for name, fit in self.fits.items():
            if _ports_of(fit.of, ports, f"fits.{name}") != 2:
                raise ValueError(f"fits.{name}: the {fit.model} model needs a two-port")
        for name, comparison in self.verify.items():
            _ports_of(comparison.of, ports, f"verify.{name}")
        return ports

    def _check_unique(self, devices: Iterable[str]) -> None:
        # Results become files, and Windows ignores letter case.
        seen = {name.lower() for name in devices}
        for section in DerivedSections.model_fields:
            for name in getattr(self, section):
                if name.lower() in seen:
                    raise ValueError(f"{section}.{name}: another result has that name; rename one")
                seen.add(name.lower())

    def _check_removal(self, where: str, removal: Deembedding, ports: int, measured: bool) -> None:
        if removal.attached_to == "analyzer" and not measured:
            raise ValueError(f"{where}: with attached_to = 'analyzer', of must name a device")
        if (
            removal.attached_to == "device"
            and ports > 2
            and self.has_travelling_fixtures(removal.of)
        ):
            raise ValueError(f"{where}: let of name the result without the analyzer's fixtures")
        available = 2 if removal.attached_to == "analyzer" else ports
        for port, name in removal.fixtures.items():
            if name not in self.fixtures:
                raise ValueError(f"{where}: there is no fixture {name!r}; add [fixtures.{name}]")
            if int(port) > available:
                raise ValueError(f"{where}: the {removal.attached_to} has no port {port}")


def _ports_of(name: str, ports: dict[str, int], where: str) -> int:
    if name not in ports:
        raise ValueError(f"{where}: there is no {name!r}; choose from {', '.join(ports)}")
    return ports[name]


def _check_ports(where: str, name: str, ports: dict[str, int], *parameters: str | None) -> None:
    count = _ports_of(name, ports, where)
    for parameter in filter(None, parameters):
        if int(max(parameter[1:])) > count:
            raise ValueError(f"{where}: {name!r} is a {count}-port, so it has no {parameter}")
