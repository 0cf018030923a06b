"""The plan's [onboard] section: let the analyzer make its own SOLT, and compare it with ours."""

from typing import Annotated

from pydantic import Field

from vna_acq.inputs.toml import Strict
from vna_acq.runs.schema.calibration import CalibrationSection
from vna_acq.runs.schema.common import Text, for_each_port

Variant = Annotated[int, Field(ge=1, le=7, strict=True)]
ConnectorCode = Annotated[str, Field(pattern=r"^[A-Za-z0-9]{2,8}$")]


class PnaKit(Strict):
    """The name of one of the PNA's kits, and which standard of each class fits each port."""

    kit: Text | None = None
    variants: Annotated[tuple[Variant, Variant], for_each_port] | None = None
    load_variants: Annotated[tuple[Variant, Variant], for_each_port] | None = None


class VectorStarKit(Strict):
    """The connector code of each port, such as "CFV", which selects the VectorStar's kit."""

    connectors: Annotated[tuple[ConnectorCode, ConnectorCode], for_each_port] | None = None


class Onboard(Strict):
    """What is left out stays as it is set on the analyzer."""

    pna: PnaKit = PnaKit()
    vectorstar: VectorStarKit = VectorStarKit()
    #: What the two corrections may differ by, beyond the noise of the sweeps.
    tolerance: Annotated[float, Field(gt=0, lt=1)] = 1e-4

    def check(self, calibration: CalibrationSection) -> None:
        """Raise ValueError unless the analyzer can make this calibration."""
        if calibration.method not in ("solt", "instrument") or calibration.calibrated_ports != (
            1,
            2,
        ):
            raise ValueError("[onboard] makes a two-port SOLT; set method = 'solt' or 'instrument'")
        if calibration.standards is not None and len(calibration.standards) != 3:
            raise ValueError("[onboard] takes one open, one short and one load; name just those")
        if calibration.name is not None:
            raise ValueError("[onboard] makes a new calibration; remove it, or calibration.name")
