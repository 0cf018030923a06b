"""Everything that a PNA remembers."""

import copy
import uuid
from dataclasses import dataclass, field

from vna_acq.simulators.channel import Channel, Parameter, Stimulus, Trace
from vna_acq.simulators.collection import Collection, Kit
from vna_acq.simulators.correction import ErrorTerms


@dataclass(kw_only=True)
class Measurement(Trace):
    name: str
    number: int
    corrected: bool = True
    equation: bool = False
    equation_text: str = ""


@dataclass
class CalSet:
    name: str
    guid: str
    stimulus: Stimulus
    terms: ErrorTerms
    description: str = ""


@dataclass
class Guided:
    """The choices for a guided calibration and, once it is initiated, its steps."""

    connectors: dict[int, str] = field(default_factory=dict)
    kits: dict[int, Kit] = field(default_factory=dict)
    thru_method: str = "Defined Thru"
    steps: list[tuple[str, int]] = field(default_factory=list)
    planned_thru: str = ""
    collection: Collection | None = None


@dataclass(kw_only=True)
class PnaChannel(Channel):
    measurements: list[Measurement] = field(default_factory=list)
    selected: str = ""
    group_count: int = 1
    sweep_time: float = 0.0  # asked for; 0 is automatic
    arbitrary_segments: bool = False
    fixturing: bool = False
    automatic_attenuation: bool = True
    calset: str = ""  # the GUID
    method: str = "NONE"
    two_sets: bool = True
    forward: bool = True

    collection: Collection | None = field(default=None, compare=False)
    guided: Guided = field(default_factory=Guided, compare=False)
    uploaded: ErrorTerms | None = field(default=None, compare=False)

    @property
    def traces(self) -> list[Measurement]:
        return self.measurements

    def pass_time(self) -> float:
        return max(self.sweep_time, super().pass_time())


@dataclass
class PnaState:
    channels: dict[int, PnaChannel] = field(default_factory=dict)
    # For each window, the measurement that each trace number shows.
    windows: dict[int, dict[int, str]] = field(default_factory=dict)
    active: str = ""
    trigger_source: str = "IMM"
    trigger_scope: str = "ALL"
    output: bool = True
    data_bits: int = 0
    byte_order: str = "NORM"
    snp_format: str = "AUTO"
    calsets: dict[str, CalSet] = field(default_factory=dict)
    save_preference: str = "CALR"
    kit: int = 1

    standard: int = field(default=1, compare=False)
    calsets_made: int = field(default=0, compare=False)

    def add_calset(self, name: str, stimulus: Stimulus, terms: ErrorTerms) -> CalSet:
        self.calsets_made += 1
        guid = f"{{{uuid.uuid5(uuid.NAMESPACE_OID, str(self.calsets_made))}}}".upper()
        self.calsets[guid] = CalSet(name, guid, copy.deepcopy(stimulus), terms)
        return self.calsets[guid]

    def find_calset(self, key: str) -> CalSet | None:
        return next((c for c in self.calsets.values() if key in (c.name, c.guid)), None)

    def measurements(self) -> dict[str, tuple[int, Measurement]]:
        """Each measurement by its name, with the number of its channel."""
        return {m.name: (c, m) for c, each in self.channels.items() for m in each.measurements}

    def add_measurement(self, channel: PnaChannel, name: str, parameter: Parameter) -> Measurement:
        taken = {measurement.number for _, measurement in self.measurements().values()}
        number = min(set(range(1, len(taken) + 2)) - taken)
        channel.measurements.append(Measurement(parameter, name=name, number=number))
        return channel.measurements[-1]

    def is_displayed(self, name: str) -> bool:
        return any(name in window.values() for window in self.windows.values())


def leave_behind(state: PnaState, spare: PnaChannel, awkward: bool) -> None:
    """Turn a preset instrument into one that somebody has been working on."""
    channel = state.channels[1]
    stimulus = channel.stimulus
    stimulus.start, stimulus.stop, stimulus.points = 1.7e9, 12.3e9, 51
    stimulus.if_bandwidth, stimulus.power1, stimulus.power2 = 3e3, -20.0, -20.0
    channel.averaging, channel.average_count = True, 4
    channel.measurements[0].smoothing, channel.measurements[0].delay = True, 1.3e-10
    gain = state.add_measurement(channel, "CH1_S21_2", Parameter.s(2, 1))
    gain.format = "PHAS"
    state.windows[1][2] = state.active = channel.selected = gain.name
    channel.correction = ErrorTerms.of_another_bench(stimulus.frequencies())
    channel.calset = state.add_calset("OPERATOR_CAL", stimulus, channel.correction).guid
    state.add_calset("CH1_CALREG", stimulus, channel.correction)
    state.data_bits, state.byte_order, state.snp_format = 32, "SWAP", "MA"
    if awkward:
        channel.fixturing, channel.selected = True, ""
        gain.equation, gain.equation_text = True, "S12"
        state.channels[2], spare.mode, spare.stimulus.spacing = spare, "HOLD", "LOG"
        state.windows[2] = {1: state.add_measurement(spare, "CH2_S22_3", Parameter.s(2, 2)).name}
        state.trigger_source, state.trigger_scope, state.output = "EXT", "CURR", False
