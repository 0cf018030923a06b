"""A whole plan: what to measure, and what to work out from it."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from vna_acq.runs.schema.calibration import CalibrationSection
from vna_acq.runs.schema.campaign import Campaign
from vna_acq.runs.schema.derived import DerivedSections, Name
from vna_acq.runs.schema.devices import Device, Recording
from vna_acq.runs.schema.influences import Influences
from vna_acq.runs.schema.onboard import Onboard
from vna_acq.runs.schema.sweep import InstrumentSection, OperatorSection, SweepSection


class Plan(DerivedSections):
    """The content of a plan file."""

    version: Literal[1] = 1
    title: Annotated[str, Field(max_length=1000)] = ""
    instrument: InstrumentSection = InstrumentSection()
    operator: OperatorSection | None = None
    sweep: SweepSection = SweepSection()
    calibration: CalibrationSection
    onboard: Onboard | None = None
    devices: dict[Name, Device] = Field(default_factory=dict)
    campaign: Campaign | None = None
    influences: Influences = Influences()
    recordings: tuple[Recording, ...] = ()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.onboard:
            self.onboard.check(self.calibration)
        if self.campaign:
            self.campaign.check(self)
        for name, device in self.devices.items():
            self.check_device(name, device)
        self.check_derived({name: device.ports for name, device in self.devices.items()})
        for name, fixture in self.fixtures.items():
            if fixture.two_tier_port not in (None, *self.calibration.calibrated_ports):
                raise ValueError(f"fixtures.{name}: its port is not calibrated; choose the other")
            if fixture.two_tier_port and not (fixture.kit or self.calibration.kit):
                raise ValueError(f"fixtures.{name}: add kit, which defines its standards")
        return self

    def check_device(self, name: str, device: Device) -> None:
        """Raise ValueError unless this plan can measure the device and store its result."""
        where, calibrated = f"devices.{name}", self.calibration.calibrated_ports
        if any(other != name and other.lower() == name.lower() for other in self.devices):
            raise ValueError(f"{where}: another device differs only in letter case; rename one")
        if device.ports > 1 and (self.calibration.method == "sol" or len(calibrated) == 1):
            raise ValueError(
                f"{where}: a one-port calibration cannot correct a {device.ports}-port; "
                "add ports = 1 to the device, or choose a two-port method"
            )
        if device.port not in (None, *calibrated):
            raise ValueError(f"{where}: port {device.port} is not calibrated; choose the other")
        for termination in device.terminations if device.ports > 2 else ():
            if termination in self.devices and self.devices[termination].ports != 1:
                raise ValueError(f"{where}: the termination {termination!r} must be a one-port")

    def ports_of(self, device: Device) -> tuple[int, ...]:
        """The analyzer ports on which a device is measured."""
        if device.ports > 1:
            return (1, 2)
        return (device.port or self.calibration.calibrated_ports[0],)

    @property
    def is_empty(self) -> bool:
        """Whether it measures nothing, unless a script adds devices."""
        return self.calibration.method == "none" and not (self.devices or self.campaign)

    def kit_names(self) -> list[str]:
        """Every kit that the plan names, as it is written."""
        names = [*(self.calibration.kit or ()), *(f.kit for f in self.fixtures.values())]
        return list(dict.fromkeys(name for name in names if name is not None))

    def input_files(self) -> list[str]:
        """The other files that the analysis needs, relative to the plan."""
        return list(dict.fromkeys([*self.influences.models, *self.derived_input_files()]))
