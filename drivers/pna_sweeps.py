"""Keysight PNA: sweeps in a channel of our own, so that the operator's are never touched."""

import re
from collections.abc import Sequence

from vna_acq.drivers.link import Link
from vna_acq.drivers.records import Complexes, Identity, Limits, Progress, Reals, Setup
from vna_acq.drivers.settings import Segment, Spacing, SweepSettings
from vna_acq.drivers.sweeping import TRANSMISSION_RATIO, SweepingAnalyzer, as_complex
from vna_acq.drivers.transport import Fault
from vna_acq.errors import InstrumentError

PREFIX = "VNA_ACQ_"
TEMPORARY_SET = f"{PREFIX}TEMPORARY_"

_CHANNELS = 32
_SPACINGS: dict[str, Spacing] = {"LIN": "linear", "LOG": "log", "SEGM": "segmented"}
# The parameter of each receiver ratio, as the extended and the older command want it.
_RATIOS = {
    "forward": ("'a2/b2,1'", "R2B,1"),
    "reverse": ("'a1/b1,2'", "R1A,2"),
    TRANSMISSION_RATIO: ("'b2/a1,1'", "BR1,1"),
}


class PnaSweeps(SweepingAnalyzer):
    """Uses only commands that firmware A.07 has, or asks the version first."""

    visible_state = (
        *("FORM:DATA?", "FORM:BORD?", "TRIG:SOUR?", "TRIG:SCOP?", "OUTP?", "SYST:ACT:CHAN?"),
        *("CALC1:PAR:CAT?", "CALC2:PAR:CAT?", "SENS1:SWE:MODE?", "SENS1:SWE:POIN?", "SENS1:CORR?"),
        *("SENS1:CORR:CSET:ACT? NAME", "SENS1:CORR:CSET:CAT? NAME"),
    )

    def __init__(self, link: Link, identity: Identity) -> None:
        super().__init__(link, identity)
        self.channel = 0
        self.operator_channel = 1
        self._others: list[int] = []
        self._operator_power: float | None = None
        self._defined: tuple[tuple[str, ...], str] = ((), "")
        self._triggered = False

    @staticmethod
    def supports(identity: Identity) -> bool:
        # The maker's name can be changed by the user.
        return bool(re.fullmatch(r"(E836[1-4]|N52\d\d)[A-Z]", identity.model.upper()))

    @property
    def sense(self) -> str:
        return f"SENS{self.channel}"

    @property
    def calc(self) -> str:
        return f"CALC{self.channel}"

    def claim(self) -> None:
        if not self.channel:
            self._choose_channel()
        for other in self._others:
            # Channels sweep in turn, so theirs would delay ours.
            mode = f"SENS{other}:SWE:MODE"
            if self.link.probe(f"{mode}?") not in ("HOLD", None):
                self.restoration.change(mode, "HOLD")
        self.restoration.remember("FORM:DATA", lambda reply: f"FORM:DATA {reply.replace('+', '')}")
        self.link.write("FORM:DATA REAL,64")
        self.restoration.change("FORM:BORD", "SWAP")
        self.restoration.add("its stored calibrations", self._delete_temporary_sets)
        self.restoration.add("its channels", self._remove_channel)
        if not (self._defined[0] and self._is_selected()):
            self.define(("S11",))
        self.link.write(f"{self.sense}:SWE:MODE HOLD")

    def has_channel(self) -> bool:
        return PREFIX in self._catalog(self.channel)

    def _is_selected(self) -> bool:
        """Many commands fail unless one of our measurements is selected."""
        return PREFIX in (self.link.probe(f"{self.calc}:PAR:SEL?") or "")

    def read_limits(self) -> Limits:
        low, high = (
            self._range(f"{self.sense}:FREQ:STAR")[0],
            self._range(f"{self.sense}:FREQ:STOP")[1],
        )
        fewest, most = self._range(f"{self.sense}:SWE:POIN")
        return Limits(low, high, round(fewest), round(most), max_averages=65536)

    def apply(self, settings: SweepSettings) -> None:
        sense = self.sense
        self.restoration.change("TRIG:SOUR", "IMM")
        self.restoration.change("TRIG:SCOP", "ALL")
        self.apply_grid(self.channel, settings)
        power = self._operator_power if settings.power_dbm is None else settings.power_dbm
        self.take_signal_path()
        if power is not None:
            self._apply_power(power)
        self._set_within_range(f"{sense}:BWID", settings.if_bandwidth_hz)
        self.link.write(
            f"{sense}:SWE:TIME:AUTO ON",
            f"{sense}:AVER:COUN {settings.averages}",
            f"{sense}:AVER {'ON' if settings.averages > 1 else 'OFF'}",
        )
        if self.identity.version >= (8, 35):
            self.link.write(f"{sense}:AVER:MODE SWEEP")
        self.link.write(f"{self.calc}:FSIM:STAT OFF")
        self.restoration.change("OUTP", "ON")

    def take_signal_path(self) -> None:
        source = f"SOUR{self.channel}:POW"
        self.link.write(f"{source}:COUP OFF")  # coupled ports also share one attenuation
        for port in (1, 2):
            # Or the power would choose the attenuation. There may be no attenuator.
            self.link.accepts(f"{source}{port}:ATT:AUTO OFF")
        self.match_signal_path(self.operator_channel, self.channel, undo=False)

    def signal_path(self, channel: int) -> dict[str, tuple[str, str]]:
        path, receivers = {}, f"SENS{channel}:POW:ATT"
        for port, receiver in ((1, "AREC"), (2, "BREC")):
            source = f"SOUR{channel}:POW{port}:ATT"
            path[f"source attenuator of port {port}"] = f"{source}?", f"{source} "
            path[f"receiver attenuator of port {port}"] = (
                f"{receivers}? {receiver}",
                f"{receivers} {receiver},",
            )
        return path

    def apply_grid(self, channel: int, settings: SweepSettings) -> None:
        sense = f"SENS{channel}"
        if not settings.segments:
            self.link.write(
                f"{sense}:SWE:TYPE {'LOG' if settings.spacing == 'log' else 'LIN'}",
                f"{sense}:FREQ:STAR MIN",  # so that neither end is ever beyond the other
                f"{sense}:FREQ:STOP {float(settings.stop_hz)!r}",
                f"{sense}:FREQ:STAR {float(settings.start_hz)!r}",
                f"{sense}:SWE:POIN {settings.points}",
            )
            return
        self.link.write(f"{sense}:SEGM:DEL:ALL")
        for number, segment in enumerate(settings.segments, 1):
            row = f"{sense}:SEGM{number}"
            self.link.write(
                f"{row}:ADD",
                f"{row}:SWE:POIN {segment.points}",
                f"{row}:FREQ:STOP {float(segment.stop_hz)!r}",
                f"{row}:FREQ:STAR {float(segment.start_hz)!r}",
                f"{row}:STAT ON",
            )
        self.link.write(f"{sense}:SWE:TYPE SEGM")  # refused while no segment is on

    def read_setup(self) -> Setup:
        link, sense = self.link, self.sense
        spacing = _SPACINGS.get(kind := link.ask(f"{sense}:SWE:TYPE?"))
        if spacing is None:
            raise Fault(f"the analyzer stays in the sweep type {kind}")
        levels = (
            link.number(f"SOUR{self.channel}:POW1?"),
            link.number(f"{sense}:BWID?"),
            link.integer(f"{sense}:AVER:COUN?") if link.integer(f"{sense}:AVER?") else 1,
        )
        if spacing == "segmented":
            rows = range(1, link.integer(f"{sense}:SEGM:COUN?") + 1)
            segments = [Segment(*self._read_span(f"{sense}:SEGM{row}")) for row in rows]
            settings = SweepSettings.segmented(segments, *levels)
        else:
            settings = SweepSettings(*self._read_span(sense), spacing, (), *levels)
        return Setup(settings, self.read_axis(), link.number(f"{sense}:SWE:TIME?"))

    def read_axis(self) -> Reals:
        return self.axis_of(self.channel)

    def axis_of(self, channel: int) -> Reals:
        if self.has(f"SENS{channel}:X?"):
            return self.link.reals(f"SENS{channel}:X?")
        columns = self.link.reals(f"CALC{channel}:DATA:SNP? 1")
        return columns[: columns.size // 3]

    def has(self, block_query: str) -> bool:
        """Whether a query works that is known on firmware A.09 and only presumed before."""
        return self.identity.version >= (9,) or self.link.probe_block(block_query) is not None

    def watched(self) -> dict[str, str]:
        sense = self.sense
        return {
            "data format": "FORM:DATA?",
            "byte order": "FORM:BORD?",
            "sweep type": f"{sense}:SWE:TYPE?",
            "start frequency": f"{sense}:FREQ:STAR?",
            "stop frequency": f"{sense}:FREQ:STOP?",
            "number of points": f"{sense}:SWE:POIN?",
            "IF bandwidth": f"{sense}:BWID?",
            "power of port 1": f"SOUR{self.channel}:POW1?",
            "power of port 2": f"SOUR{self.channel}:POW2?",
            "RF switch": "OUTP:STAT?",
            "averaging switch": f"{sense}:AVER?",
            "number of averages": f"{sense}:AVER:COUN?",
            "trigger source": "TRIG:SOUR?",
            "sweep mode": f"{sense}:SWE:MODE?",
            "fixturing": f"{self.calc}:FSIM:STAT?",
        }

    def define(self, traces: Sequence[str]) -> None:
        """New ones first: a channel vanishes with its last measurement."""
        self._defined = ((), "")
        present = self._names(self._catalog(self.channel))
        generation = max((int(name.rsplit("_", 1)[1]) for name in present), default=0) + 1
        for trace in traces:
            name = f"'{PREFIX}{self.channel}_{trace}_{generation}'"
            extended, older = _RATIOS.get(trace, (f"'{trace}'", trace))
            if not self.link.accepts(f"{self.calc}:PAR:DEF:EXT {name},{extended}"):
                self.link.write(f"{self.calc}:PAR:DEF {name},{older}")
            self.link.write(f"{self.calc}:PAR:SEL {name}")
        self.link.write(*(f"{self.calc}:PAR:DEL '{name}'" for name in present))
        self._defined = (tuple(traces), self._catalog(self.channel))

    def is_defined(self, traces: Sequence[str]) -> bool:
        ours, catalog = self._defined
        return tuple(traces) == ours and self.link.query(f"{self.calc}:PAR:CAT?") == catalog

    def trigger(self, expected_s: float, progress: Progress | None) -> None:
        def done() -> bool:
            mode = self.link.query(f"{sense}:SWE:MODE?")
            if mode not in ("HOLD", "GRO", "SING"):
                raise Fault(f"the sweep mode was changed or garbled: {mode[:20]!r}")
            return mode == "HOLD"

        sense = self.sense
        self._stop()
        self._triggered = True
        # Averaging adds no triggers: a group of sweeps does, and a group of one is a single.
        self.link.write(
            f"{sense}:AVER:CLE",
            f"{sense}:SWE:GRO:COUN {self.setup.settings.averages}",
            f"{sense}:SWE:MODE GRO",
        )
        self.link.poll(done, expected_s, progress)
        self._triggered = False

    def read_trace(self, traces: Sequence[str], trace: str, points: int) -> Complexes:
        name = next(name for name in self._names(self._defined[1]) if f"_{trace}_" in name)
        query = f"{self.calc}:PAR:SEL '{name}';:{self.calc}:DATA? SDATA"
        # The PNA holds traces as 32-bit reals, so 64 bits would only double the transfer.
        query = f"FORM:DATA REAL,32;:{query};:FORM:DATA REAL,64"
        return as_complex(self.link.reals(query, 2 * points, bits=32))

    def set_correction(self, on: bool) -> None:
        self.link.write(f"{self.sense}:CORR {'ON' if on else 'OFF'}")

    def is_correcting(self) -> bool:
        return bool(self.link.integer(f"{self.sense}:CORR?"))

    def cal_sets(self) -> list[str]:
        reply = self.link.ask(f"SENS{self.operator_channel}:CORR:CSET:CAT? NAME")
        return [name.strip() for name in reply.strip('"').split(",") if name.strip()]

    def _ensure_settings(self) -> None:
        self._stop()
        super()._ensure_settings()

    def _stop(self) -> None:
        """End a sweep that we started and did not see finish."""
        if self._triggered and self.has_channel():
            self.link.write(f"{self.sense}:SWE:MODE HOLD", "ABOR")
        self._triggered = False

    def _choose_channel(self) -> None:
        """Take over the channel of a run that was killed, or else a free one."""
        catalogs = {n: catalog for n in self._possible_channels() if (catalog := self._catalog(n))}
        others = [channel for channel, catalog in catalogs.items() if not self._is_ours(catalog)]
        active = self.link.probe("SYST:ACT:CHAN?") or ""
        operator = int(active) if active.lstrip("+").isdigit() else 0
        self.operator_channel = operator if operator in others else min(others, default=1)
        if others:
            source = f"SOUR{self.operator_channel}:POW"
            self._operator_power = min(self.link.number(f"{source}{port}?") for port in (1, 2))
        # A calibration on the analyzer goes into the channel's register, so that must be empty.
        registers = self.cal_sets()
        spare = [channel for channel in catalogs if channel not in others] + [
            channel
            for channel in range(2, _CHANNELS + 1)
            if channel not in catalogs and f"CH{channel}_CALREG" not in registers
        ]
        if not spare:
            raise InstrumentError("The analyzer has no free channel; delete one of its channels.")
        self._others, self.channel = others, spare[0]

    def _possible_channels(self) -> list[int]:
        if self.identity.version >= (8, 33):
            return [int(n) for n in re.findall(r"\d+", self.link.ask("SYST:CHAN:CAT?"))]
        return list(range(1, _CHANNELS + 1))

    def _catalog(self, channel: int) -> str:
        reply = self.link.probe(f"CALC{channel}:PAR:CAT?") or ""
        return "" if reply.strip('"') in ("", "NO CATALOG") else reply

    def _is_ours(self, catalog: str) -> bool:
        return catalog.lstrip('"').startswith(PREFIX)

    def _names(self, catalog: str) -> list[str]:
        return re.findall(rf"{PREFIX}\d+_[A-Za-z0-9]+_\d+", catalog)

    def _remove_channel(self) -> None:
        self._stop()
        names = self._names(self._catalog(self.channel))
        if names and self.identity.version >= (9, 30):
            self.link.write(f"SYST:CHAN:DEL {self.channel}")
        else:
            self.link.write(*(f"{self.calc}:PAR:DEL '{name}'" for name in names))

    def _delete_temporary_sets(self) -> None:
        for name in self.cal_sets():
            if re.fullmatch(rf"{TEMPORARY_SET}\d+|CH{self.channel}_CALREG", name):
                # One that an emptied channel still holds is harmless, and goes next time.
                self.link.accepts(f"SENS{self.operator_channel}:CORR:CSET:DEL '{name}'")

    def _range(self, header: str) -> tuple[float, float]:
        return self.link.number(f"{header}? MIN"), self.link.number(f"{header}? MAX")

    def _apply_power(self, power: float) -> None:
        """Behind different attenuators the ports have different ranges."""
        first, second = (
            self._set_within_range(f"SOUR{self.channel}:POW{port}", power) for port in (1, 2)
        )
        if second != first:
            self.link.note(f"On the analyzer port 2 drives with {second:g} dBm, not {first:g} dBm.")

    def _set_within_range(self, header: str, value: float) -> float:
        """Some firmware clamps and some rejects; either way the read-back reports it."""
        low, high = self._range(header)
        value = float(min(max(value, low), high))
        self.link.write(f"{header} {value!r}")
        return value

    def _read_span(self, path: str) -> tuple[float, float, int]:
        start, stop = (self.link.number(f"{path}:FREQ:{end}?") for end in ("STAR", "STOP"))
        return start, stop, self.link.integer(f"{path}:SWE:POIN?")
