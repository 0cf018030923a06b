"""The IEEE 488.2 common commands, and the stimulus commands that both families spell alike."""

from typing import TypeVar

from vna_acq.simulators.channel import Channel, Segment, Stimulus
from vna_acq.simulators.instrument import Instrument
from vna_acq.simulators.scpi.call import Call
from vna_acq.simulators.scpi.commands import Commands
from vna_acq.simulators.scpi.errors import Refusal
from vna_acq.simulators.scpi.settings import FREQUENCY, POWER, Boolean, Number

V = TypeVar("V", bound=Instrument)

commands = Commands[Instrument]()
_REGISTER = Number((0, 255), whole=True)
commands.setting("*ESE", lambda vna, _: vna.status, "event_enable", _REGISTER)
commands.setting("*SRE", lambda vna, _: vna.status, "request_enable", _REGISTER)
commands.on("*IDN?")(lambda vna, _: vna.identity())
commands.on("*RST")(lambda vna, _: vna.reset())
commands.on("*STB?")(lambda vna, call: vna.integer(vna.status_byte(call.client.has_reply())))


@commands.on("*CLS")
def _clear(vna: Instrument, call: Call) -> None:
    vna.errors.clear()
    vna.status.events, vna.status.completion_armed = 0, False


@commands.on("*OPC")
def _arm(vna: Instrument, call: Call) -> None:
    vna.status.completion_armed = True


@commands.on("*OPC?", "*WAI")
def _wait(vna: Instrument, call: Call) -> str | None:
    if vna.operations_pending():
        vna.sweeper.wait(call.client, vna.operations_pending)
    return vna.integer(1) if call.query else None


@commands.on("*ESR?")
def _events(vna: Instrument, call: Call) -> str:
    events, vna.status.events = vna.read_events(), 0
    return vna.integer(events)


def retune(vna: Instrument, call: Call) -> None:
    vna.retune(vna.channel(call))


def restart(vna: Instrument, call: Call) -> None:
    vna.sweeper.restart(vna.channel(call))


def _channel(vna: Instrument, call: Call) -> Channel:
    return vna.channel(call)


def set_edge(vna: Instrument, span: Stimulus | Segment, edge: str, hz: float, gap: float) -> None:
    """Move the start or the stop, which must stay `gap` apart."""
    other, sign = ("stop", 1) if edge == "start" else ("start", -1)
    if sign * (getattr(span, other) - hz) < gap:
        side = vna.options["start_above_stop"]
        if side == "reject":
            raise Refusal(-221)
        if side == "drag":
            low, high = vna.ranges["frequency"]
            setattr(span, other, min(max(hz + sign * gap, low), high))
        hz = getattr(span, other) - sign * gap
    setattr(span, edge, hz)


def set_power(vna: Instrument, channel: Channel, call: Call) -> str | None:
    """Set or read the level of the port in the suffix <p>."""
    port, stimulus = call.suffix("p", most=2), channel.stimulus
    if call.query:
        return POWER.answer(vna, call, stimulus.power1 if port == 1 else stimulus.power2)
    level = POWER.read(vna, call)
    for each in (1, 2) if channel.coupled_power else (port,):
        setattr(stimulus, f"power{each}", level)
    vna.sweeper.restart(channel)
    return None


def stimulus_commands(least_span: float) -> Commands[V]:
    """Start, stop, centre, span, CW frequency and averaging of the channel that a call names."""
    table = Commands[V]()

    def add_edge(pattern: str, edge: str) -> None:
        @table.on(pattern, pattern + "?", arguments=(0, 1))
        def _edge(vna: V, call: Call) -> str | None:
            stimulus = vna.channel(call).stimulus
            if call.query:
                return FREQUENCY.answer(vna, call, getattr(stimulus, edge))
            set_edge(vna, stimulus, edge, FREQUENCY.read(vna, call), least_span)
            retune(vna, call)
            return None

    def place(vna: V, call: Call, centre: float, span: float) -> None:
        low, high = vna.ranges["frequency"]
        centre = min(max(centre, low + least_span / 2), high - least_span / 2)
        half = min(span / 2, centre - low, high - centre)
        stimulus = vna.channel(call).stimulus
        stimulus.start, stimulus.stop = centre - half, centre + half
        retune(vna, call)

    @table.on("SENSe<c>:FREQuency:CENTer", "SENSe<c>:FREQuency:CENTer?", arguments=(0, 1))
    def _centre(vna: V, call: Call) -> str | None:
        now = vna.channel(call).stimulus
        if call.query:
            return FREQUENCY.answer(vna, call, (now.start + now.stop) / 2)
        place(vna, call, FREQUENCY.read(vna, call), now.stop - now.start)
        return None

    @table.on("SENSe<c>:FREQuency:SPAN", "SENSe<c>:FREQuency:SPAN?", arguments=(0, 1))
    def _span(vna: V, call: Call) -> str | None:
        now, (low, high) = vna.channel(call).stimulus, vna.ranges["frequency"]
        kind = Number((least_span, high - low), "HZ")
        if call.query:
            return kind.answer(vna, call, now.stop - now.start)
        place(vna, call, (now.start + now.stop) / 2, kind.read(vna, call))
        return None

    add_edge("SENSe<c>:FREQuency:STARt", "start")
    add_edge("SENSe<c>:FREQuency:STOP", "stop")
    table.setting(
        "SENSe<c>:FREQuency:CW", lambda v, c: v.channel(c).stimulus, "cw", FREQUENCY, then=retune
    )
    count = Number("averages", whole=True)
    table.setting("SENSe<c>:AVERage[:STATe]", _channel, "averaging", Boolean(), then=restart)
    table.setting("SENSe<c>:AVERage:COUNt", _channel, "average_count", count, then=restart)
    table.on("SENSe<c>:AVERage:CLEar")(restart)
    return table
