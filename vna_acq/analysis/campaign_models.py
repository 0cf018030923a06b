"""The model files that a plan names, in place of its figures."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING

from vna_acq.errors import InputError, VnaAcqWarning
from vna_acq.influences.model_file import ModelFile, NoiseFile, read_model
from vna_acq.influences.wiener import HOUR
from vna_acq.inputs.quantities import format_frequency
from vna_acq.runs.data import Reals
from vna_acq.runs.inputs import Inputs
from vna_acq.runs.record import Record
from vna_acq.runs.schema import Plan

if TYPE_CHECKING:
    from vna_acq.analysis.figures import Figures


def check_models(plan: Plan, inputs: Inputs, f: Reals) -> dict[str, ModelFile]:
    """The plan's models by name, if each spans the sweep and no two describe the same thing."""
    files = {name: read_model(inputs.path(name), name) for name in plan.influences.models}
    described: dict[str, str] = {}
    for name, file in files.items():
        start, stop = file.span
        if f[0] < start * (1 - 1e-9) or f[-1] > stop * (1 + 1e-9):
            raise InputError(
                f"{name} holds from {format_frequency(start)} to {format_frequency(stop)}, but the "
                f"sweep runs from {format_frequency(f[0])} to {format_frequency(f[-1])}, and "
                "models are not extrapolated; narrow the sweep, or run a wider campaign."
            )
        places = [""] if isinstance(file, NoiseFile) else [f" of port {n}" for n in file.ports]
        for what in (file.influence + place for place in places):
            if described.setdefault(what, name) != name:
                raise InputError(
                    f"{described[what]} and {name} both describe the {what}; name only one of them."
                )
    return files


def apply_models(record: Record, figures: Figures) -> None:
    """Replace the figures of whatever a model file describes."""
    if not record.plan.influences.models or not record.measurements:
        return
    for name, file in check_models(record.plan, record.inputs, record.f).items():
        if isinstance(file, NoiseFile):
            figures.noise_floor, figures.trace_noise = file.figures()
        else:
            figures.ports |= {(file.influence, port): file.model(port) for port in file.ports}
        for doubt in _doubts(record, file):
            warnings.warn(f"{name} {doubt}", VnaAcqWarning, stacklevel=1)


def instrument_of(record: Record) -> str:
    """Empty for imported sweeps."""
    return f"{record.instrument.model} {record.instrument.serial}".strip()


def _doubts(record: Record, file: ModelFile) -> Iterator[str]:
    made, here = file.provenance, instrument_of(record)
    if made.simulated and not record.instrument.simulated:
        yield "was made on a simulated bench, and says nothing of this one; run its campaign here."
    elif made.instrument and here and made.instrument != here:
        yield f"was made on the {made.instrument}, and not on this {here}; run its campaign here."
    hours = (record.measurements[-1].sweep.time - record.measurements[0].sweep.time) / HOUR
    if file.influence == "drift" and hours > made.hours:
        yield (
            f"rests on {made.hours:.2g} h of drift, but this run took {hours:.2g} h; run a longer "
            "campaign, or calibrate more often."
        )
