"""The bench file: which influences act, how strongly, and which devices lie on the bench."""

import os
from pathlib import Path
from typing import Literal, Self, get_args

from pydantic import Field

from vna_acq.errors import InputError
from vna_acq.inputs.toml import Strict, load_toml, suggest
from vna_acq.kits.schema import find_kit
from vna_acq.simulators.physics import influences as figures
from vna_acq.simulators.physics.devices import Device, File
from vna_acq.simulators.physics.draws import Style
from vna_acq.simulators.physics.recorded import Recorded

Influence = Literal[
    "standards",
    "reference_plane",
    "noise_floor",
    "trace_noise",
    "linearity",
    "crosstalk",
    "connector",
    "cable",
    "drift",
    "temperature",
]
INFLUENCES: tuple[Influence, ...] = get_args(Influence)


class BenchDescription(Strict):
    """A bench. With no arguments it is the default one, on which every influence acts."""

    version: Literal[1] = 1
    seed: int = 0
    draws: Style = "stated"
    off: tuple[Influence, ...] = ()
    reference_plane: figures.ReferencePlane = Field(default_factory=figures.ReferencePlane)
    noise_floor: figures.NoiseFloor = Field(default_factory=figures.NoiseFloor)
    trace_noise: figures.TraceNoise = Field(default_factory=figures.default_trace_noise)
    linearity: figures.Gain = Field(default_factory=figures.default_linearity)
    crosstalk: figures.Crosstalk = Field(default_factory=figures.Crosstalk)
    connector: figures.Disturbance = Field(default_factory=figures.default_connector)
    cable: figures.Disturbance = Field(default_factory=figures.default_cable)
    drift: figures.Disturbance = Field(default_factory=figures.default_drift)
    temperature: figures.Temperature = Field(default_factory=figures.Temperature)
    devices: dict[str, Device] = Field(default_factory=dict)
    actual_kits: dict[str, str] = Field(default_factory=dict)
    recorded: Recorded | None = None

    def acts(self, influence: Influence) -> bool:
        return influence not in self.off

    def only(self, *influences: str) -> Self:
        """The same bench with just these influences."""
        for name in influences:
            if name not in INFLUENCES:
                raise InputError(f"{name!r} is not an influence; {suggest(name, INFLUENCES)}")
        off = tuple(name for name in INFLUENCES if name not in influences)
        return self.model_copy(update={"off": off})

    def ideal(self) -> Self:
        """The same error boxes and devices, with no influence at all."""
        return self.only()


def load_bench(path: str | os.PathLike[str]) -> BenchDescription:
    """Read a bench file. The files that it names are relative to it."""
    bench, folder = load_toml(path, BenchDescription), Path(path).resolve().parent
    devices = {
        name: File(file=folder / device.file) if isinstance(device, File) else device
        for name, device in bench.devices.items()
    }
    recorded = bench.recorded and bench.recorded.model_copy(
        update={"folder": folder / bench.recorded.folder}
    )
    kits = {name: str(find_kit(kit, folder)) for name, kit in bench.actual_kits.items()}
    return bench.model_copy(update={"devices": devices, "actual_kits": kits, "recorded": recorded})
