"""The stimulus, the segment table and triggering."""

import dataclasses
import math
from itertools import pairwise

import numpy as np

from vna_acq.simulators.channel import Segment
from vna_acq.simulators.common_commands import (
    restart,
    retune,
    set_edge,
    set_power,
    stimulus_commands,
)
from vna_acq.simulators.pna.analyzer import Pna, presumed, since, whole
from vna_acq.simulators.pna.state import PnaChannel
from vna_acq.simulators.scpi.call import Call
from vna_acq.simulators.scpi.commands import MANY, Commands
from vna_acq.simulators.scpi.errors import Refusal
from vna_acq.simulators.scpi.settings import FREQUENCY, POINTS, POWER, Boolean, Choice, Number

BANDWIDTH = Number("bandwidth", "HZ")
SWEEP_TIME = Number((0.0, 86400.0), "S")
LEVEL = "[:LEVel][:IMMediate][:AMPLitude]"

commands: Commands[Pna] = stimulus_commands(least_span=0.0)
on, setting = commands.on, commands.setting


def _listed_bandwidth(vna: Pna, hz: float) -> float:
    return float(next(step for step in vna.bandwidths if step >= hz * (1 - 1e-12)))


def _round_bandwidth(vna: Pna, call: Call) -> None:
    owner = _segment(vna, call) if "s" in call.suffixes else vna.stimulus(call)
    owner.if_bandwidth = _listed_bandwidth(vna, owner.if_bandwidth)
    restart(vna, call)


def _segment(vna: Pna, call: Call) -> Segment:
    segments = vna.stimulus(call).segments
    if not segments:
        raise Refusal(-114)
    return segments[call.suffix("s", most=len(segments)) - 1]


def _table_changed(vna: Pna, call: Call) -> None:
    stimulus = vna.stimulus(call)
    if stimulus.segmented:
        stimulus.spacing = "SEGM" if stimulus.active_segments else "LIN"
        retune(vna, call)


for _word in ("BANDwidth", "BWIDth"):
    _header = f"{_word}[:RESolution]"
    setting(f"SENSe<c>:{_header}", Pna.stimulus, "if_bandwidth", BANDWIDTH, then=_round_bandwidth)
    _header = f"SENSe<c>:SEGMent<s>:{_header}"
    setting(_header, _segment, "if_bandwidth", BANDWIDTH, then=_round_bandwidth)
    setting(f"{_header}:CONTrol", Pna.stimulus, "segment_bandwidth", Boolean())

setting("SENSe<c>:SWEep:POINts", Pna.stimulus, "points", POINTS, then=retune)
setting("SENSe<c>:SWEep:GROups:COUNt", Pna.channel, "group_count", Number((1, 2e6), whole=True))
setting(
    "SENSe<c>:AVERage:MODE",
    Pna.channel,
    "average_mode",
    Choice("POINt SWEep"),
    then=restart,
    when=since("A.08.35"),
)
setting("SOURce<c>:POWer:COUPle", Pna.channel, "coupled_power", Boolean())
setting("SOURce<c>:POWer<p>:ATTenuation:AUTO", Pna.channel, "automatic_attenuation", Boolean())
setting("SENSe<c>:SEGMent:ARBitrary", Pna.channel, "arbitrary_segments", Boolean())
setting("SENSe<c>:SEGMent<s>:POWer<p>[:LEVel]", _segment, "power1", POWER)
setting("SENSe<c>:SEGMent:POWer[:LEVel]:CONTrol", Pna.stimulus, "segment_power", Boolean())
setting("TRIGger[:SEQuence]:SCOPe", whole, "trigger_scope", Choice("ALL CURRent"))
on("SENSe<c>:SWEep:TYPE?")(lambda vna, call: vna.stimulus(call).spacing)
on("SENSe<c>:SEGMent:COUNt?")(lambda vna, call: vna.integer(len(vna.stimulus(call).segments)))
on("SENSe<c>:SEGMent<s>[:STATe]?")(lambda vna, call: str(int(_segment(vna, call).on)))
on("SENSe<c>:SEGMent<s>:SWEep:POINts?")(lambda vna, call: vna.integer(_segment(vna, call).points))
on("SENSe<c>:SEGMent<s>:FREQuency:STARt?")(lambda vna, call: vna.real(_segment(vna, call).start))
on("SENSe<c>:SEGMent<s>:FREQuency:STOP?")(lambda vna, call: vna.real(_segment(vna, call).stop))
on("SENSe<c>:SWEep:TIME:AUTO?")(lambda vna, call: str(int(not vna.channel(call).sweep_time)))
on("INITiate<c>:CONTinuous?")(lambda vna, _: str(int(vna.triggers_itself())))
on("TRIGger[:SEQuence]:SOURce?")(lambda vna, _: vna.state.trigger_source)


@on(f"SOURce<c>:POWer<p>{LEVEL}", f"SOURce<c>:POWer<p>{LEVEL}?", arguments=(0, 1))
def _power(vna: Pna, call: Call) -> str | None:
    channel = vna.channel(call)
    reply = set_power(vna, channel, call)
    if channel.automatic_attenuation and not call.query:
        unattenuated = vna.ranges["power"][0] + vna.ranges["attenuation"][1]
        for port in (1, 2):
            below = unattenuated - getattr(channel.stimulus, f"power{port}")
            setattr(channel.stimulus, f"attenuation{port}", max(math.ceil(below / 10), 0) * 10.0)
    return reply


@on("SOURce<c>:POWer<p>:ATTenuation", "SOURce<c>:POWer<p>:ATTenuation?", arguments=(0, 1))
def _attenuation(vna: Pna, call: Call) -> str | None:
    channel, kind = vna.channel(call), Number("attenuation", "DB")
    name = f"attenuation{call.suffix('p', most=2)}"
    if call.query:
        return kind.answer(vna, call, getattr(channel.stimulus, name))
    for each in ("attenuation1", "attenuation2") if channel.coupled_power else (name,):
        setattr(channel.stimulus, each, kind.read(vna, call) // 10 * 10)
    channel.automatic_attenuation = False
    return None


@on("SENSe<c>:POWer:ATTenuator", arguments=2)
@on("SENSe<c>:POWer:ATTenuator?", arguments=1)
def _receiver_attenuation(vna: Pna, call: Call) -> str | None:
    channel, port = vna.channel(call), 1 if call.choice(("ARECeiver", "BRECeiver")) == "AREC" else 2
    name = f"receiver_attenuation{port}"
    if call.query:
        return vna.real(getattr(channel.stimulus, name))
    setattr(
        channel.stimulus, name, vna.bounded(call.integer(1), *vna.ranges["attenuation"]) // 10 * 10
    )
    return None


@on("SENSe<c>:SWEep:TYPE", arguments=1)
def _set_type(vna: Pna, call: Call) -> None:
    stimulus = vna.stimulus(call)
    spacing = call.choice(("LINear", "LOGarithmic", "POWer", "CW", "SEGMent"))
    if spacing == "SEGM" and not stimulus.active_segments:
        raise Refusal(-221, "no segment is on")
    if spacing != stimulus.spacing:
        stimulus.spacing = spacing
        retune(vna, call)


@on("SENSe<c>:SWEep:TIME[:STOP]", "SENSe<c>:SWEep:TIME[:STOP]?", arguments=(0, 1))
def _sweep_time(vna: Pna, call: Call) -> str | None:
    channel = vna.channel(call)
    if call.query:
        return SWEEP_TIME.answer(vna, call, channel.pass_time())
    channel.sweep_time = SWEEP_TIME.read(vna, call)
    return None


@on("SENSe<c>:SWEep:TIME:AUTO", arguments=1)
def _automatic_time(vna: Pna, call: Call) -> None:
    channel = vna.channel(call)
    channel.sweep_time = 0.0 if call.boolean() else channel.pass_time()


@on("SENSe<c>:SWEep:STEP?", when=since("A.10.40"))
def _step(vna: Pna, call: Call) -> str:
    stimulus = vna.stimulus(call)
    return vna.real((stimulus.stop - stimulus.start) / max(stimulus.points - 1, 1))


@on("SENSe<c>:SEGMent<s>:ADD")
def _add_segment(vna: Pna, call: Call) -> None:
    stimulus = vna.stimulus(call)
    place = call.suffix("s", most=len(stimulus.segments) + 1) - 1
    hz = stimulus.segments[place - 1].stop if place else vna.ranges["frequency"][0]
    new = Segment(hz, hz, 21, False, stimulus.if_bandwidth, stimulus.power1)
    stimulus.segments.insert(place, new)


@on("SENSe<c>:SEGMent<s>:DELete")
def _delete_segment(vna: Pna, call: Call) -> None:
    _segment(vna, call)
    del vna.stimulus(call).segments[call.suffix("s") - 1]
    _table_changed(vna, call)


@on("SENSe<c>:SEGMent:DELete:ALL")
def _delete_segments(vna: Pna, call: Call) -> None:
    stimulus = vna.stimulus(call)
    stimulus.segments.clear()
    if stimulus.spacing != "LIN":
        stimulus.spacing = "LIN"
        retune(vna, call)


def _check_points(vna: Pna, segments: list[Segment]) -> None:
    if sum(segment.points for segment in segments if segment.on) > vna.ranges["points"][1]:
        raise vna.error(124)


def _edit_segment(vna: Pna, call: Call, edited: Segment) -> None:
    stimulus, place = vna.stimulus(call), call.suffix("s") - 1
    segments = [*stimulus.segments[:place], edited, *stimulus.segments[place + 1 :]]
    if edited.on:
        _check_points(vna, segments)
    stimulus.segments = segments
    _table_changed(vna, call)


@on("SENSe<c>:SEGMent<s>[:STATe]", arguments=1)
def _switch_segment(vna: Pna, call: Call) -> None:
    _edit_segment(vna, call, dataclasses.replace(_segment(vna, call), on=call.boolean()))


@on("SENSe<c>:SEGMent<s>:SWEep:POINts", arguments=1)
def _segment_points(vna: Pna, call: Call) -> None:
    points = int(Number((1, vna.ranges["points"][1]), whole=True).read(vna, call))
    _edit_segment(vna, call, dataclasses.replace(_segment(vna, call), points=points))


def _move_edge(vna: Pna, call: Call, edge: str) -> None:
    """Unless the table is arbitrary, the neighbours give way, so that no segments overlap."""
    segment, hz = _segment(vna, call), FREQUENCY.read(vna, call)
    if vna.channel(call).arbitrary_segments:
        setattr(segment, edge, hz)
    else:
        set_edge(vna, segment, edge, hz, 0.0)
        segments, place = vna.stimulus(call).segments, call.suffix("s") - 1
        for below in reversed(segments[:place]):
            if below.stop <= segment.start:
                break
            below.start, below.stop = min(below.start, segment.start), segment.start
        for above in segments[place + 1 :]:
            above.start, above.stop = max(above.start, segment.stop), max(above.stop, segment.stop)
    _table_changed(vna, call)


on("SENSe<c>:SEGMent<s>:FREQuency:STARt", arguments=1)(lambda v, c: _move_edge(v, c, "start"))
on("SENSe<c>:SEGMent<s>:FREQuency:STOP", arguments=1)(lambda v, c: _move_edge(v, c, "stop"))


def _listed_segment(vna: Pna, call: Call, row: list[float]) -> Segment:
    stimulus = vna.stimulus(call)
    state, points, start, stop, *rest = row
    start, stop = (vna.bounded(hz, *vna.ranges["frequency"]) for hz in (start, stop))
    bandwidth = vna.bounded(rest[0], *vna.ranges["bandwidth"]) if rest else stimulus.if_bandwidth
    power = vna.bounded(rest[2], *vna.ranges["power"]) if rest[2:] else stimulus.power1
    if points < 1:
        raise vna.error(124)
    return Segment(
        start, stop, round(points), bool(state), _listed_bandwidth(vna, bandwidth), power
    )


@on("SENSe<c>:SEGMent:LIST", arguments=(3, MANY), when=since("A.08.60"))
def _list_segments(vna: Pna, call: Call) -> None:
    call.choice(("SSTOP",))
    count, data = call.integer(1), vna.read_array(call, 2)
    if count < 1 or len(data) % count or not 4 <= len(data) // count <= 8:
        raise Refusal(-109)
    segments = [_listed_segment(vna, call, row) for row in np.reshape(data, (count, -1)).tolist()]
    edges = [hz for segment in segments for hz in (segment.start, segment.stop)]
    if not vna.channel(call).arbitrary_segments and any(a > b for a, b in pairwise(edges)):
        raise Refusal(-221, "the segments overlap")
    _check_points(vna, segments)
    vna.stimulus(call).segments = segments
    _table_changed(vna, call)


@on("SENSe<c>:SWEep:MODE", arguments=1)
def _set_mode(vna: Pna, call: Call) -> None:
    channel = vna.channel(call)
    modes = ["HOLD", "CONTinuous", "GROups"] + ["SINGle"] * presumed(vna)
    channel.mode, channel.run = call.choice(modes), None
    if channel.mode == "CONT":
        vna.sweeper.resume(channel)
    elif channel.mode != "HOLD":
        run = vna.start_sweep(channel, channel.group_count if channel.mode == "GRO" else 1)
        run.awaits_trigger = not vna.triggers_itself()
        blocks = channel.mode == "SING" and vna.options["single_sweep"] == "blocking"
        if blocks and not run.awaits_trigger:
            vna.sweeper.wait(call.client, lambda: channel.run is run)


@on("SENSe<c>:SWEep:MODE?")
def _mode(vna: Pna, call: Call) -> str:
    channel = vna.channel(call)
    vna.sweeper.advance(hurry=channel.run is not None)
    return channel.mode


def _set_source(vna: Pna, source: str) -> None:
    vna.state.trigger_source = source
    for channel in vna.channels():
        if source == "IMM" and channel.run is not None and channel.run.awaits_trigger:
            vna.start_sweep(channel, channel.run.sweeps)


@on("TRIGger[:SEQuence]:SOURce", arguments=1)
def _trigger_source(vna: Pna, call: Call) -> None:
    _set_source(vna, call.choice(("IMMediate", "MANual", "EXTernal")))


@on("INITiate<c>:CONTinuous", arguments=1)
def _continuous(vna: Pna, call: Call) -> None:
    _set_source(vna, "IMM" if call.boolean() else "MAN")


def _accept_trigger(vna: Pna, channel: PnaChannel) -> None:
    """One trigger gives one sweep; the rest of a group waits for further triggers."""
    left = channel.run.sweeps - 1 if channel.run is not None else 0

    def await_the_rest(waves: object) -> None:
        vna.sweeper.start(channel, left).awaits_trigger = True

    vna.start_sweep(channel).then = await_the_rest if left else None


@on("INITiate<c>[:IMMediate]")
def _initiate(vna: Pna, call: Call) -> None:
    own = vna.channel(call)
    if vna.state.trigger_source != "MAN":
        if vna.options["init_when_continuous"] == "error":
            raise Refusal(-213)
        return
    for channel in vna.channels() if vna.state.trigger_scope == "ALL" else [own]:
        if channel.mode != "HOLD":
            _accept_trigger(vna, channel)


@on("ABORt")
def _abort(vna: Pna, call: Call) -> None:
    for channel in vna.channels():
        channel.run = None
        vna.after_sweep(channel)
