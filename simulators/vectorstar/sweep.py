"""The stimulus, the segment table and triggering."""

import dataclasses

from vna_acq.simulators.channel import Segment
from vna_acq.simulators.common_commands import restart, retune, set_power, stimulus_commands
from vna_acq.simulators.scpi.call import Call
from vna_acq.simulators.scpi.commands import Commands
from vna_acq.simulators.scpi.errors import Refusal
from vna_acq.simulators.scpi.settings import FREQUENCY, POINTS, POWER, Boolean, Choice, Number
from vna_acq.simulators.vectorstar.analyzer import VectorStar, whole
from vna_acq.simulators.vectorstar.state import StarChannel

BANDWIDTH = Number("bandwidth", "HZ")
MOST_SEGMENTS = 50
PORT = "SOURce<c>:POWer:PORT<p>"
LEVEL = f"{PORT}[:LEVel][:IMMediate][:AMPlitude]"
SEGMENT = "SENSe<c>:FSEGMent<s>"

commands: Commands[VectorStar] = stimulus_commands(least_span=2.0)
on, setting = commands.on, commands.setting
_channel, _stimulus = VectorStar.channel, VectorStar.stimulus


def _segment(vna: VectorStar, call: Call) -> Segment:
    segments = vna.stimulus(call).segments
    if call.suffix("s") > len(segments):
        raise Refusal(-114)
    return segments[call.suffix("s") - 1]


def _snap_bandwidth(vna: VectorStar, call: Call) -> None:
    owner = _segment(vna, call) if "s" in call.suffixes else vna.stimulus(call)
    owner.if_bandwidth = min(vna.bandwidths, key=lambda step: abs(step - owner.if_bandwidth))
    restart(vna, call)


def _fit_segment(vna: VectorStar, call: Call) -> None:
    segment, segments = _segment(vna, call), vna.stimulus(call).segments
    excess = sum(each.points for each in segments) - int(vna.ranges["points"][1])
    segment.points = max(segment.points - max(excess, 0), 1)
    retune(vna, call)


for _word in ("BANDwidth[:RESolution]", "BWIDth[:RESolution]"):
    setting(f"SENSe<c>:{_word}", _stimulus, "if_bandwidth", BANDWIDTH, then=_snap_bandwidth)
    setting(f"{SEGMENT}:{_word}", _segment, "if_bandwidth", BANDWIDTH, then=_snap_bandwidth)

_SPACING = Choice("LINear LOGarithmic FSEGMent ISEGMent POWer MFGC")
_SOME_POINTS = Number((1, 100_000), whole=True)
setting("SENSe<c>:SWEep:POINt", _stimulus, "points", POINTS, then=retune)
setting("SENSe<c>:SWEep:TYPe", _stimulus, "spacing", _SPACING, then=retune)
setting("SENSe<c>:SWEep:CW[:STATe]", _stimulus, "cw_mode", Boolean(), then=retune)
setting("SENSe<c>:SWEep:CW:POINt", _stimulus, "cw_points", _SOME_POINTS, then=retune)
setting("SENSe<c>:SWEep:TIMe:TYPe", _channel, "time_type", Choice("AUTo MANual"))
setting("SENSe<c>:SWEep:TIMe:STATe", _channel, "timed", Boolean())
setting("SOURce<c>:POWer:PORT:COUPle", _channel, "coupled_power", Boolean())
setting(
    "TRIGger[:SEQuence]:SOURce",
    whole,
    "trigger_source",
    Choice("AUTO MANual EXTernal EXTTogpib REMote"),
)
setting(f"{SEGMENT}:FREQuency:FSTArt", _segment, "start", FREQUENCY, then=retune)
setting(f"{SEGMENT}:FREQuency:FSTOp", _segment, "stop", FREQUENCY, then=retune)
setting(f"{SEGMENT}:SWEep:POINt", _segment, "points", _SOME_POINTS, then=_fit_segment)
setting(f"{SEGMENT}:AVERage:COUNt", _segment, "averages", Number("averages", whole=True))
setting(f"{SEGMENT}:POWer:PORT1", _segment, "power1", POWER)
setting(f"{SEGMENT}:POWer:PORT2", _segment, "power2", POWER)
setting(
    "SENSe<c>:OFFSet:PHASe:SYNChronization",
    _channel,
    "phase_sync",
    Boolean(),
    when=lambda vna: vna.options["phase_sync"] == "present",
)
on("SENSe<c>:SWEep:TIMe?")(lambda vna, call: vna.real(vna.channel(call).pass_time()))
on("SENSe<c>:AVERage:SWEep?")(lambda vna, call: str(vna.channel(call).averaged))
on("SENSe<c>:AVERage:TYPe?")(lambda vna, call: vna.channel(call).average_mode)
on("SENSe<c>:FSEGMent:COUNt?")(lambda vna, call: str(len(vna.stimulus(call).segments)))
on("SENSe<c>:HOLD:FUNCtion?")(lambda vna, call: vna.channel(call).mode)
on(LEVEL, LEVEL + "?", arguments=(0, 1))(lambda vna, call: set_power(vna, vna.channel(call), call))


@on("SENSe<c>:AVERage:TYPe", arguments=1)
def _average_type(vna: VectorStar, call: Call) -> None:
    vna.channel(call).average_mode = call.choice(("POINtbypoint", "SWEepbysweep"))
    restart(vna, call)


@on(f"{PORT}:ATTenuation", f"{PORT}:ATTenuation?", arguments=(0, 1))
def _attenuation(vna: VectorStar, call: Call) -> str | None:
    channel, kind = vna.channel(call), Number((0, 60), "DB")
    name = f"attenuation{call.suffix('p', most=2)}"
    if call.query:
        return kind.answer(vna, call, getattr(channel.stimulus, name))
    setattr(channel.stimulus, name, round(kind.read(vna, call), -1))
    return None


def _edits_segments(vna: VectorStar) -> bool:
    return vna.options["segment_editing"] == "present"


@on("SENSe<c>:FSEGMent:CLEar", when=_edits_segments)
def _clear_segments(vna: VectorStar, call: Call) -> None:
    one_left = vna.options["segments_cleared"] == "one-left"
    vna.stimulus(call).segments = [vna.default_segment()] * one_left
    retune(vna, call)


@on("SENSe<c>:FSEGMent:ADD", when=_edits_segments)
def _add_segment(vna: VectorStar, call: Call) -> None:
    segments, new = vna.stimulus(call).segments, vna.default_segment()
    if len(segments) == MOST_SEGMENTS:
        raise Refusal(-221, "the segment table is full")
    segments.append(dataclasses.replace(new, start=segments[-1].stop) if segments else new)
    retune(vna, call)


def _start(vna: VectorStar, channel: StarChannel) -> None:
    complete = vna.options["sweep_average"] == "complete"
    run = vna.start_sweep(channel, channel.sweep_averages if complete else 1)
    run.awaits_trigger = vna.state.trigger_source not in ("AUTO", "REM")
    run.incidental = channel is not vna.state.channels[vna.state.active]


@on("SENSe<c>:HOLD:FUNCtion", arguments=1)
def _hold_function(vna: VectorStar, call: Call) -> None:
    channel = vna.channel(call)
    channel.mode, channel.run = call.choice(("CONTinuous", "HOLD", "SINGle")), None
    if channel.mode == "SING":
        _start(vna, channel)
    elif channel.mode == "CONT":
        vna.sweeper.resume(channel)


def _triggered(vna: VectorStar) -> list[StarChannel]:
    if vna.options["trigger_scope"] == "all":
        return list(vna.channels())
    return [vna.state.channels[vna.state.active]]


@on("TRIGger[:SEQuence][:IMMediate][:REMote]")
def _trigger(vna: VectorStar, call: Call) -> None:
    for channel in _triggered(vna):
        if channel.mode == "CONT":
            vna.sweeper.resume(channel)


@on("TRS")
def _trigger_sweep(vna: VectorStar, call: Call) -> None:
    for channel in _triggered(vna):
        _start(vna, channel)


@on("WFS")
def _wait_for_sweep(vna: VectorStar, call: Call) -> None:
    vna.sweeper.wait_or_abort(call.client, _triggered(vna))


@on("TRIGger[:SEQuence][:REMote]:SINGle")
def _trigger_single(vna: VectorStar, call: Call) -> None:
    _trigger_sweep(vna, call)
    _wait_for_sweep(vna, call)
