"""The plan's [devices.NAME] and [[recordings]] sections."""

from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool, model_validator

from vna_acq.inputs.quantities import Time
from vna_acq.inputs.toml import Strict
from vna_acq.runs.schema.common import Count, Port, Text, one_or_list

Files = Annotated[tuple[Text, ...], one_or_list, Field(min_length=1)]


class Device(Strict):
    """A device under test. Three- and four-ports are measured by port pairs."""

    ports: Literal[1, 2, 3, 4] = 2
    #: The analyzer port of a one-port; by default the first that is calibrated.
    port: Port | None = None
    description: Annotated[str, Field(max_length=1000)] = ""
    connections: Count = 1
    sweeps: Count = 1
    #: On idle ports: a one-port device of the plan, else a standard of the kit. One, or one a port.
    terminations: Annotated[tuple[Text, ...], one_or_list] = ("load",)
    #: Take the sweeps with the analyzer's own correction on.
    corrected: StrictBool = False

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.port is not None and self.ports != 1:
            raise ValueError("port is for one-ports; add ports = 1, or remove it")
        if self.ports < 3 and self.terminations != ("load",):
            raise ValueError("terminations is for three- and four-ports; remove it")
        if len(self.terminations) not in (1, self.ports):
            raise ValueError(f"give one termination for all ports, or a list of {self.ports}")
        return self

    def termination_on(self, device_port: int) -> str:
        return self.terminations[(device_port - 1) % len(self.terminations)]


class Recording(Strict):
    """The files that `import` takes for one standard or device. Patterns may reach into a zip."""

    item: Text
    files: Files
    #: For a one-port item. Without it, two-port files serve both ports, by S11 and S22.
    port: Port | None = None
    #: For a three- or four-port: its ports that faced analyzer ports 1 and 2.
    pair: tuple[int, int] | None = None
    #: For a standard of a two-tier extraction: the fixture in front of it.
    behind: Text | None = None
    #: Two-port files with the forward term as S21 and the reverse term as S12.
    switch_terms: Files | None = None
    forward_switch: Files | None = None
    reverse_switch: Files | None = None
    #: Files of incident waves; `files` then holds the waves that leave.
    incident: Files | None = None
    #: By default all the files are of one connection.
    sweeps_per_connection: Count | None = None
    #: For a cable-bend campaign: the cable was moved after so many sweeps, again and again.
    sweeps_per_bend: Count | None = None
    #: For a campaign that repeats its calibration: which one, from 1, in the order of `operators`.
    calibration: Count = 1
    #: The time from one sweep to the next, where it is known.
    interval: Annotated[Time, Field(ge=0)] = 0.0
    #: Options of the file reader.
    read: dict[str, str | int | float | bool] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _one_source_of_switch_terms(self) -> Self:
        if (self.forward_switch is None) != (self.reverse_switch is None):
            raise ValueError("give both forward_switch and reverse_switch")
        if sum(x is not None for x in (self.switch_terms, self.forward_switch, self.incident)) > 1:
            raise ValueError("give only one of switch_terms, forward_switch and incident")
        return self
