"""The sizes of a bench's influences, from the plan."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from vna_acq.analysis.campaign_models import apply_models
from vna_acq.influences.ports import PlaneOffset, PortModel, StatedPort
from vna_acq.influences.receivers import Crosstalk, Linearity, NoiseFloor, TraceNoise
from vna_acq.runs.record import Record
from vna_acq.runs.schema.influences import EVERYWHERE

CONNECTOR, CABLE, DRIFT, REFERENCE_PLANE = "connector", "cable", "drift", "reference plane"
PORTS = (1, 2)


@dataclass
class Figures:
    """What is known of each influence. One that is None or absent is not evaluated."""

    noise_floor: NoiseFloor | None = None
    trace_noise: TraceNoise | None = None
    linearity: Linearity | None = None
    crosstalk: Crosstalk | None = None
    #: By influence and port.
    ports: dict[tuple[str, int], PortModel] = field(default_factory=dict)


def figures_of(record: Record) -> Figures:
    """The figures of the plan's [influences], and of its model files."""
    stated, figures = record.plan.influences, Figures()
    if floor := stated.noise_floor:
        level = tuple((f, floor.level) for f in EVERYWHERE)
        figures.noise_floor = NoiseFloor(level, floor.if_bandwidth, floor.origin)
    if stated.trace_noise:
        figures.trace_noise = TraceNoise(**dict(stated.trace_noise))
    if stated.linearity:
        figures.linearity = Linearity(**dict(stated.linearity))
    if stated.crosstalk:
        figures.crosstalk = Crosstalk(**dict(stated.crosstalk))
    models: dict[str, PortModel] = {}
    if stated.connector:
        models[CONNECTOR] = StatedPort(**dict(stated.connector))
    if stated.cable:
        models[CABLE] = StatedPort(**dict(stated.cable))
    if stated.drift:  # stated for an hour
        models[DRIFT] = StatedPort(**dict(stated.drift), scale=1 / math.sqrt(3600))
    if stated.reference_plane:
        models[REFERENCE_PLANE] = PlaneOffset(**dict(stated.reference_plane))
    figures.ports = {(name, port): model for name, model in models.items() for port in PORTS}
    apply_models(record, figures)
    return figures
