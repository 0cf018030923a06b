"""Defining traces and reading their data."""

import numpy as np

from vna_acq.simulators import display
from vna_acq.simulators.channel import Parameter, Trace
from vna_acq.simulators.correction import Complex
from vna_acq.simulators.scpi.call import Call
from vna_acq.simulators.scpi.commands import Commands
from vna_acq.simulators.scpi.errors import Refusal
from vna_acq.simulators.scpi.settings import Boolean, Choice, Number
from vna_acq.simulators.vectorstar.analyzer import VectorStar
from vna_acq.simulators.vectorstar.state import MOST_TRACES, StarChannel

FORMAT = Choice(
    "REIMaginary MLOGarithmic MLINear PHASe REAL IMAGinary SWR GDELay LOGPHase LINPHase SMITh"
)
RECEIVERS = ("A1", "A2", "B1", "B2", "1")
SELECTED = "CALCulate<c>[:SELected]"
_UNITS = {"HZ": 1.0, "KHZ": 1e3, "MHZ": 1e6, "GHZ": 1e9}
_STYLES = {"REIM": "RI", "LINPH": "MA", "LOGPH": "DB"}

commands = Commands[VectorStar]()
on, setting = commands.on, commands.setting


def _trace(vna: VectorStar, call: Call) -> Trace:
    channel = vna.channel(call)
    number = call.suffix("t", most=MOST_TRACES) if "t" in call.suffixes else channel.selected
    return channel.all_traces[number - 1]


def _keep_selection(vna: VectorStar, call: Call) -> None:
    channel = vna.channel(call)
    channel.selected = min(channel.selected, channel.trace_count)


_COUNT = Number((1, MOST_TRACES), whole=True)
setting(
    "CALCulate<c>:PARameter:COUNt", VectorStar.channel, "trace_count", _COUNT, then=_keep_selection
)
setting("CALCulate<c>:PARameter<t>:FORMat", _trace, "format", FORMAT)
setting(f"{SELECTED}:FORMat", _trace, "format", FORMAT)
setting(f"{SELECTED}:SMOothing[:STATe]", _trace, "smoothing", Boolean())
on("CALCulate<c>:PARameter<t>:DEFine?")(lambda vna, call: _trace(vna, call).parameter.text)
on("CALCulate<c>:PARameter<t>:SELect?")(lambda vna, call: str(vna.channel(call).selected))


@on("CALCulate<c>:PARameter<t>:SELect")
def _select(vna: VectorStar, call: Call) -> None:
    channel = vna.channel(call)
    channel.selected = call.suffix("t", most=channel.trace_count)


def _user_parameter(vna: VectorStar, call: Call) -> Parameter:
    words = [call.word(index) for index in range(1, len(call.arguments))]
    if words and vna.options["slash_in_ratio"] == "accepted":
        words[:1] = words[0].split("/")
    match words:
        case [above, below, "PORT1" | "PORT2" as port] if {above, below} <= set(RECEIVERS):
            text = f"USR,{above}/{below},{port}"
            return Parameter(text, above.lower(), below.lower(), int(port[-1]))
    raise Refusal(-224)


@on("CALCulate<c>:PARameter<t>:DEFine", arguments=(1, 4))
def _define(vna: VectorStar, call: Call) -> None:
    trace, name = _trace(vna, call), call.choice(("S11", "S12", "S21", "S22", "USR"))
    if name != "USR" and call.given(1):
        raise Refusal(-108)
    new = _user_parameter(vna, call) if name == "USR" else Parameter.s(int(name[1]), int(name[2]))
    trace.parameter, trace.swept = new, trace.swept and new == trace.parameter


def _values(vna: VectorStar, channel: StarChannel, parameter: Parameter) -> Complex:
    lagging = vna.options["correction_applies"] == "next-sweep" and channel.mode != "CONT"
    terms = channel.correction_when_swept if lagging else channel.correction
    z = vna.sweeper.values(channel, parameter, terms)
    if vna.state.receiver_calibration or parameter.numerator[0] != "b":
        return z
    # Without the factory's receiver calibration the test receivers have a gain of their own.
    return z * 0.7 * np.exp(-2j * np.pi * vna.sweeper.frequencies(channel) * 40e-12)


def _active_values(vna: VectorStar, call: Call) -> Complex:
    channel, trace = vna.channel(call), _trace(vna, call)
    vna.sweeper.free_run(channel)
    return _values(vna, channel, trace.parameter) * trace.swept


@on(f"{SELECTED}:DATA:SDATa?")
def _complex_data(vna: VectorStar, call: Call) -> bytes:
    if _trace(vna, call).parameter.index is None and vna.options["user_sdata"] == "rejected":
        raise Refusal(-221, "the active trace is not an S-parameter")
    return vna.array(display.interleaved(_active_values(vna, call)), per_point=2)


@on(f"{SELECTED}:DATA:FDATa?", "OFD")
def _formatted_data(vna: VectorStar, call: Call) -> bytes:
    f = vna.sweeper.frequencies(vna.channel(call))
    shown = display.formatted(_trace(vna, call), f, _active_values(vna, call))
    return vna.array(shown, per_point=len(shown) // len(f))


@on("SENSe<c>:FREQuency:DATA?")
def _axis(vna: VectorStar, call: Call) -> bytes:
    return vna.array(vna.sweeper.frequencies(vna.channel(call)))


@on("OS2P")
def _touchstone(vna: VectorStar, call: Call) -> bytes:
    channel, unit, style = vna.channel(call), vna.state.snp_unit, _STYLES[vna.state.snp_format]
    vna.sweeper.free_run(channel)
    columns = [vna.sweeper.frequencies(channel) / _UNITS[unit]]
    for ports in ((1, 1), (2, 1), (1, 2), (2, 2)):
        columns += display.snp_columns(_values(vna, channel, Parameter.s(*ports)), style)
    lines = [f"! {vna.identity()}", f"# {unit} S {style} R 50.0", "! FREQ S11 S21 S12 S22"]
    lines += [("%.9f" + " % .7f" * 8) % tuple(row) for row in np.column_stack(columns).tolist()]
    return vna.block("".join(line + "\r\n" for line in lines).encode("ascii", errors="replace"))
