"""Everything that a VectorStar remembers."""

from dataclasses import dataclass, field

from vna_acq.simulators.channel import Channel, Parameter, Trace
from vna_acq.simulators.collection import Collection
from vna_acq.simulators.correction import ErrorTerms

MOST_TRACES = 16


def _default_traces() -> list[Trace]:
    order = ((1, 1), (1, 2), (2, 1), (2, 2))
    return [
        Trace(Parameter.s(i, j), "SMIT" if i == j else "LOGPH")
        for i, j in order * (MOST_TRACES // len(order))
    ]


@dataclass
class CalibrationSetup:
    method: str = "SOLT"
    line: str = "COAX"
    load: str = "FIXED"
    kind: str = "FULL2"
    port: str = "PORT1"
    connector1: str = "CFK"
    connector2: str = "CMK"
    thru_length: float = 0.0
    thru_loss: float = 0.0
    thru_z0: float = 50.0
    thru_frequency: float = 0.0
    reciprocal: bool = False


@dataclass(kw_only=True)
class StarChannel(Channel):
    average_mode: str = "POIN"
    interpolation: bool = False
    all_traces: list[Trace] = field(default_factory=_default_traces)
    trace_count: int = 4
    selected: int = 1
    timed: bool = False
    time_type: str = "AUT"
    phase_sync: bool = False
    isolation: bool = False
    calibration: ErrorTerms | None = None
    setup: CalibrationSetup = field(default_factory=CalibrationSetup)

    collection: Collection | None = field(default=None, compare=False)
    correction_when_swept: ErrorTerms | None = field(default=None, compare=False)

    @property
    def traces(self) -> list[Trace]:
        return self.all_traces[: self.trace_count]

    def switch_correction(self, on: bool) -> None:
        """Apply the calibration as it is now, or none. Isolation counts only if it is on."""
        self.correction = self.calibration if on else None
        if self.correction is not None and not self.isolation:
            terms = {n: t for n, t in self.correction.terms.items() if "isolation" not in n}
            self.correction = ErrorTerms(self.correction.f, terms)


@dataclass
class StarState:
    """`channels` are those on display; the others keep their settings in `hidden`."""

    channels: dict[int, StarChannel]
    active: int = 1
    trigger_source: str = "AUTO"
    rf_in_hold: bool = True
    data_format: str = "ASC"
    byte_order: str = "SWAP"
    header: int = 1
    separator: int = 0
    snp_unit: str = "GHZ"
    snp_format: str = "REIM"
    receiver_calibration: bool = True
    rf_calibration: bool = True

    hidden: dict[int, StarChannel] = field(default_factory=dict, compare=False)


def leave_behind(state: StarState, spare: StarChannel | None, awkward: bool) -> None:
    """Turn a preset instrument into one that somebody has been working on."""
    channel = state.channels[1]
    stimulus = channel.stimulus
    stimulus.start, stimulus.stop, stimulus.points = 1.9e9, 11.7e9, 51
    stimulus.if_bandwidth, stimulus.power1, stimulus.power2 = 3e3, -20.0, -15.0
    channel.coupled_power, channel.trace_count, channel.selected = False, 3, 2
    channel.averaging, channel.average_count, channel.average_mode = True, 4, "SWE"
    channel.all_traces[0] = Trace(Parameter.s(2, 1), "MLOG", smoothing=True, delay=1.3e-10)
    channel.all_traces[2] = Trace(Parameter("USR,B2/A1,PORT1", "b2", "a1", 1), "PHAS")
    channel.calibration = ErrorTerms.of_another_bench(stimulus.frequencies())
    channel.switch_correction(on=True)
    state.data_format, state.byte_order, state.snp_format = "REAL32", "NORM", "LOGPH"
    if awkward:
        state.trigger_source, state.rf_in_hold = "EXT", False
        if spare is not None:
            state.channels[2], state.active = spare, 2
            spare.mode, spare.stimulus.cw_mode = "HOLD", True
