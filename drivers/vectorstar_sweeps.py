"""Anritsu VectorStar: sweeps in a spare channel, or in the operator's where there is no other.

Whichever it is, each of its settings is noted before it is changed and put back afterwards.
"""

import re
from abc import abstractmethod
from collections.abc import Sequence

from vna_acq.drivers.link import Link
from vna_acq.drivers.records import Complexes, Identity, Limits, Progress, Reals, Setup
from vna_acq.drivers.settings import Segment, Spacing, SweepSettings
from vna_acq.drivers.sweeping import SWITCH_TRACES, TRANSMISSION_RATIO, SweepingAnalyzer, as_complex
from vna_acq.drivers.transport import Fault

_CHANNELS = 16
_ONE_CHANNEL_POINTS = 100_000
_TOP_HZ = {"2": 20e9, "4": 40e9, "5": 50e9, "7": 70e9}
_TYPES: dict[Spacing, str] = {"linear": "LIN", "log": "LOG", "segmented": "FSEGM"}
_RATIOS = {
    "forward": "USR,A2,B2,PORT1",
    "reverse": "USR,A1,B1,PORT2",
    TRANSMISSION_RATIO: "USR,B2,A1,PORT1",
}
_SEGMENT_FIELDS = (
    "FREQ:FSTA",
    "FREQ:FSTO",
    "SWE:POIN",
    "BWID",
    "AVER:COUN",
    "POW:PORT1",
    "POW:PORT2",
)

Row = Sequence[object]


class VectorStarSweeps(SweepingAnalyzer):
    visible_state = (
        *(":FORM:DATA?", ":FORM:BORD?", "FDHX?", ":TRIG:SOUR?", ":DISP:COUN?", ":DISP:WIND:ACT?"),
        *(":CALC1:PAR:COUN?", ":SENS1:HOLD:FUNC?", ":SENS1:SWE:POIN?", ":SENS1:CORR:STAT?"),
    )

    def __init__(self, link: Link, identity: Identity) -> None:
        super().__init__(link, identity)
        link.farewell = "RTL"  # any message locks the front panel, so this must be the last
        # An empty step, so that an interrupted link is mended for that last message.
        self.restoration.add("the front panel", lambda: None)
        self.channel = 0
        self.operator_channel = 1
        self._shown = 1
        self._operator_levels: list[str] = []
        self._others_s = 0.0
        self._defined: tuple[tuple[str, ...], list[str]] = ((), [])

    @staticmethod
    def supports(identity: Identity) -> bool:
        return bool(re.fullmatch(r"MS464[2457][AB]", identity.model.upper()))

    @property
    def sense(self) -> str:
        return f":SENS{self.channel}"

    @property
    def calc(self) -> str:
        return f":CALC{self.channel}"

    @abstractmethod
    def remember_calibration(self) -> None: ...

    def claim(self) -> None:
        link, restoration = self.link, self.restoration
        if not self.channel:
            self._speak_native()
            self._choose_channel()
        restoration.remember("FDHX", lambda mode: f"FDH{int(float(mode))}")
        link.write("FDH1")
        restoration.change(":FORM:DATA", "REAL")
        restoration.change(":FORM:BORD", "SWAP")
        restoration.remember(":DISP:WIND:ACT", lambda n: f":DISP:WIND{int(float(n))}:ACT")
        restoration.change(":DISP:COUN", max(self._shown, self.channel))
        for channel in range(1, link.integer(":DISP:COUN?") + 1):
            restoration.change(f":SENS{channel}:HOLD:FUNC", "HOLD")
        link.write(f":DISP:WIND{self.channel}:ACT")
        self.remember_calibration()
        self._remember_grid()

    def has_channel(self) -> bool:
        return self.link.integer(":DISP:COUN?") >= self.channel

    def read_limits(self) -> Limits:
        """There is no MIN or MAX query, but a value out of range gives the nearest one."""
        self.set_correction(False)
        frequency = f"{self.sense}:FREQ"
        self.link.accepts(f"{frequency}:STAR 1")
        self.link.accepts(f"{frequency}:STOP 1E13")
        low = min(self.link.number(f"{frequency}:STAR?"), 10e6)
        high = max(self.link.number(f"{frequency}:STOP?"), _TOP_HZ[self.identity.model[5]])
        return Limits(low, high, 2, self.link.integer(":SYST:POIN:MAX?"), max_averages=1024)

    def apply(self, settings: SweepSettings) -> None:
        change, sense = self.restoration.change, self.sense
        theirs = min(map(float, self._operator_levels[2:]))
        power = theirs if settings.power_dbm is None else settings.power_dbm
        change(":TRIG:SOUR", "AUTO")
        self.match_signal_path(self.operator_channel, self.channel, undo=True)
        self._apply_power(self.channel, power)
        for other in self._other_channels():
            self._subdue(other, power)
        change(f"{sense}:BWID", repr(float(settings.if_bandwidth_hz)))
        # One trigger is sure to complete a point-by-point average, but not one by sweeps.
        change(f"{sense}:AVER:TYP", "POIN")
        change(f"{sense}:AVER:COUN", settings.averages)
        change(f"{sense}:AVER", int(settings.averages > 1))
        change(f"{sense}:SWE:TIM:TYP", "AUT")
        change(f"{sense}:SWE:TIM:STAT", 1)
        if settings.segments and "the segment table" not in self.restoration:
            table, kind = self._read_table(), self.link.ask(f"{sense}:SWE:TYP?")
            self.restoration.add("the segment table", lambda: self._restore_table(table, kind))
        self.apply_grid(self.channel, settings, self._read_levels(self.channel))

    def signal_path(self, channel: int) -> dict[str, tuple[str, str]]:
        headers = {
            "factory receiver calibration": "FRCVCALON",
            "factory RF calibration": "FRFCALON",
            **{f"source attenuator of port {n}": f":SOUR{channel}:POW:PORT{n}:ATT" for n in (1, 2)},
        }
        return {name: (f"{header}?", f"{header} ") for name, header in headers.items()}

    def apply_grid(self, channel: int, settings: SweepSettings, levels: Row) -> None:
        """Segments have their own IF bandwidth, averages and powers, which are the `levels`."""
        sense, kind = f":SENS{channel}", _TYPES[settings.spacing]
        self.link.write(f"{sense}:SWE:CW 0")
        if settings.segments:
            rows = [
                (repr(float(s.start_hz)), repr(float(s.stop_hz)), s.points, *levels)
                for s in settings.segments
            ]
            self._write_table(channel, rows, kind)
        else:
            span = repr(float(settings.start_hz)), repr(float(settings.stop_hz)), settings.points
            self._write_span(sense, kind, span)

    def read_setup(self) -> Setup:
        link, sense = self.link, self.sense
        kind = link.ask(f"{sense}:SWE:TYP?")
        spacing = next((spacing for spacing, word in _TYPES.items() if word == kind), None)
        if spacing is None:
            raise Fault(f"the analyzer stays in the sweep type {kind}")
        averaging = link.integer(f"{sense}:AVER?")
        if spacing == "segmented":
            rows = [[float(field) for field in row] for row in self._read_table()]
            _, _, _, bandwidth, averages, power, _ = rows[0]
            segments = [Segment(a, a if n == 1 else b, round(n)) for a, b, n, *_ in rows]
            settings = SweepSettings.segmented(
                segments, power, bandwidth, round(averages) if averaging else 1
            )
        else:
            settings = SweepSettings(
                link.number(f"{sense}:FREQ:STAR?"),
                link.number(f"{sense}:FREQ:STOP?"),
                link.integer(f"{sense}:SWE:POIN?"),
                spacing,
                power_dbm=link.number(self._power_queries(self.channel)[0]),
                if_bandwidth_hz=link.number(f"{sense}:BWID?"),
                averages=link.integer(f"{sense}:AVER:COUN?") if averaging else 1,
            )
        self._others_s = sum(2 * link.number(f":SENS{n}:SWE:TIM?") for n in self._other_channels())
        return Setup(settings, self.read_axis(), link.number(f"{sense}:SWE:TIM?"))

    def read_axis(self) -> Reals:
        return self.link.reals(f"{self.sense}:FREQ:DATA?")

    def watched(self) -> dict[str, str]:
        sense, powers = self.sense, self._power_queries(self.channel)
        return {
            "block header": "FDHX?",
            "data format": ":FORM:DATA?",
            "byte order": ":FORM:BORD?",
            "sweep type": f"{sense}:SWE:TYP?",
            "CW mode": f"{sense}:SWE:CW?",
            "start frequency": f"{sense}:FREQ:STAR?",
            "stop frequency": f"{sense}:FREQ:STOP?",
            "number of points": f"{sense}:SWE:POIN?",
            "IF bandwidth": f"{sense}:BWID?",
            "power of port 1": powers[0],
            "power of port 2": powers[1],
            "averaging switch": f"{sense}:AVER?",
            "kind of averaging": f"{sense}:AVER:TYP?",
            "number of averages": f"{sense}:AVER:COUN?",
            "trigger source": ":TRIG:SOUR?",
            "hold function": f"{sense}:HOLD:FUNC?",
            "active channel": ":DISP:WIND:ACT?",
        }

    def define(self, traces: Sequence[str]) -> None:
        calc, restoration = self.calc, self.restoration
        self._defined = ((), [])
        if "the traces" not in restoration:
            restoration.remember(f"{calc}:PAR:SEL", lambda n: f"{calc}:PAR{int(float(n))}:SEL")
            restoration.change(f"{calc}:PAR:COUN", 4 + len(SWITCH_TRACES))
            # The reply has a slash where the command wants a comma.
            lines = [f"{calc}:PAR:COUN {4 + len(SWITCH_TRACES)}"] + [
                f"{calc}:PAR{n}:DEF {self.link.ask(f'{calc}:PAR{n}:DEF?').replace('/', ',')}"
                for n in range(1, 5 + len(SWITCH_TRACES))
            ]
            restoration.add("the traces", lambda: self.link.write(*lines))
        self.link.write(f"{calc}:PAR:COUN {len(traces)}")
        for number, trace in enumerate(traces, 1):
            self.link.write(f"{calc}:PAR{number}:DEF {_RATIOS.get(trace, trace)}")
        self._defined = (tuple(traces), self.link.ask_all(self._trace_queries(traces)))

    def is_defined(self, traces: Sequence[str]) -> bool:
        ours, replies = self._defined
        if tuple(traces) != ours or self.link.query(f"{self.calc}:PAR:COUN?") != replies[0]:
            return False
        return self.link.query_all(self._trace_queries(traces)) == replies

    def trigger(self, expected_s: float, progress: Progress | None) -> None:
        self.link.write(f"{self.sense}:AVER:CLE")
        self.link.complete(":TRIG:SING", expected_s, progress, expected_s + self._others_s)

    def read_trace(self, traces: Sequence[str], trace: str, points: int) -> Complexes:
        query = f"{self.calc}:PAR{traces.index(trace) + 1}:SEL;{self.calc}:DATA:SDAT?"
        if trace in _RATIOS and self.link.probe_block(query) is None:
            # Only formatted data are known to work for a user-defined ratio.
            self.restoration.change(f"{self.calc}:PAR{traces.index(trace) + 1}:FORM", "REIM")
            query = query.replace("SDAT", "FDAT")
        return as_complex(self.link.reals(query, 2 * points))

    def set_correction(self, on: bool) -> None:
        self.link.write(f"{self.sense}:CORR:STAT {int(on)}")

    def is_correcting(self) -> bool:
        return bool(self.link.integer(f"{self.sense}:CORR:STAT?"))

    def _speak_native(self) -> None:
        """The emulations of older analyzers change what commands do."""
        language = self.link.probe("LANG?")
        if language and not language.upper().startswith("NAT"):
            self.restoration.add("the language", lambda: self.link.write(f"LANG {language}"))
        self.link.write("LANG NATIVE")

    def _choose_channel(self) -> None:
        link = self.link
        self._shown = link.integer(":DISP:COUN?")
        self.operator_channel = link.integer(":DISP:WIND:ACT?")
        self._operator_levels = self._read_levels(self.operator_channel)
        one_channel = link.integer(":SYST:POIN:MAX?") >= _ONE_CHANNEL_POINTS
        full = one_channel or self._shown >= _CHANNELS
        self.channel = self.operator_channel if full else self._shown + 1

    def _remember_grid(self) -> None:
        if "the sweep" not in self.restoration:
            sense = self.sense
            self.restoration.remember(f"{sense}:SWE:CW")
            headers = ("SWE:TYP", "FREQ:STAR", "FREQ:STOP", "SWE:POIN")
            kind, *span = self.link.ask_all([f"{sense}:{header}?" for header in headers])
            self.restoration.add("the sweep", lambda: self._write_span(sense, kind, span))

    def _other_channels(self) -> list[int]:
        return [n for n in range(1, self.link.integer(":DISP:COUN?") + 1) if n != self.channel]

    def _subdue(self, channel: int, power: float) -> None:
        """A trigger may sweep the other channels too: make them quick, and no stronger."""
        self.restoration.change(f":SENS{channel}:BWID", "1E6")
        self.restoration.change(f":SENS{channel}:AVER", 0)
        if max(map(self.link.number, self._power_queries(channel))) > power:
            self._apply_power(channel, power)

    def _apply_power(self, channel: int, power: float) -> None:
        source = f":SOUR{channel}:POW"
        self.restoration.change(f"{source}:PORT:COUP", 0)
        for port in (1, 2):
            self.restoration.change(f"{source}:PORT{port}", repr(float(power)))

    def _read_levels(self, channel: int) -> list[str]:
        receiver = f":SENS{channel}:BWID?", f":SENS{channel}:AVER:COUN?"
        return self.link.ask_all([*receiver, *self._power_queries(channel)])

    def _power_queries(self, channel: int) -> list[str]:
        return [f":SOUR{channel}:POW:PORT{port}?" for port in (1, 2)]

    def _trace_queries(self, traces: Sequence[str]) -> list[str]:
        numbers = range(1, len(traces) + 1)
        return [f"{self.calc}:PAR:COUN?", *(f"{self.calc}:PAR{n}:DEF?" for n in numbers)]

    def _write_span(self, sense: str, kind: str, span: Row) -> None:
        start, stop, points = span
        self.link.write(
            f"{sense}:SWE:TYP LIN",
            f"{sense}:FREQ:STAR {start}",
            f"{sense}:FREQ:STOP {stop}",
            f"{sense}:FREQ:STAR {start}",  # the old stop may have held it back
            f"{sense}:SWE:POIN {points}",
            f"{sense}:SWE:TYP {kind}",
        )

    def _read_table(self) -> list[list[str]]:
        rows = range(1, self.link.integer(f"{self.sense}:FSEGM:COUN?") + 1)
        return [
            self.link.ask_all([f"{self.sense}:FSEGM{row}:{field}?" for field in _SEGMENT_FIELDS])
            for row in rows
        ]

    def _restore_table(self, table: list[list[str]], kind: str) -> None:
        if self._read_table() != table:
            self._write_table(self.channel, table, kind)

    def _write_table(self, channel: int, rows: Sequence[Row], kind: str) -> None:
        sense = f":SENS{channel}"
        self.link.write(f"{sense}:SWE:TYP LIN", f"{sense}:FSEGM:CLE")
        if errors := self.link.errors():  # no source at hand confirms FSEGM:CLE or FSEGM:ADD
            raise Fault(
                f"the analyzer reported {errors[0]} on clearing its segment table (a linear or "
                "logarithmic sweep needs none)"
            )
        left = self.link.integer(f"{sense}:FSEGM:COUN?")  # clearing may leave a default row
        for number, row in enumerate(rows, 1):
            if number > left:
                self.link.write(f"{sense}:FSEGM:ADD")
            fields = list(zip(_SEGMENT_FIELDS, row, strict=True))
            for field, value in (*fields, fields[0]):  # the start again, as for a plain sweep
                self.link.write(f"{sense}:FSEGM{number}:{field} {value}")
        self.link.write(f"{sense}:SWE:TYP {kind}")
