"""CALCulate:PARameter: defining, selecting and deleting measurements."""

import re

from vna_acq.simulators.channel import Parameter
from vna_acq.simulators.pna.analyzer import MOST_CHANNELS, Pna, presumed, since, undated
from vna_acq.simulators.pna.state import PnaChannel
from vna_acq.simulators.pna.system import keep_active_displayed
from vna_acq.simulators.scpi.call import Call
from vna_acq.simulators.scpi.commands import Commands
from vna_acq.simulators.scpi.errors import Refusal
from vna_acq.simulators.scpi.syntax import quoted

PHYSICAL = {"A": "b1", "B": "b2", "R1": "a1", "R2": "a2"}
_NOTATIONS = ("[ab][12]", "A|B|R1|R2")

commands = Commands[Pna]()
on = commands.on
on("CALCulate<c>:PARameter:SELect?")(lambda vna, call: quoted(vna.channel(call).selected))


def parse_parameter(text: str) -> Parameter:
    """S21, S2_1, or receivers of one notation with the source port: b2/a1,1 or B/R1,1."""
    if match := re.fullmatch(r"[Ss]([12])_?([12])", text):
        return Parameter.s(int(match[1]), int(match[2]))
    for receiver in _NOTATIONS:
        if match := re.fullmatch(rf"({receiver})(?:/?({receiver}))?\s*(?:[,_]\s*([12]))?", text):
            above, below, source = match[1], match[2] or "1", int(match[3] or 1)
            shown = f"{above}/{below}".removesuffix("/1") + f",{source}"
            return Parameter(shown, PHYSICAL.get(above, above), PHYSICAL.get(below, below), source)
    raise Refusal(-224)


def _older_parameter(call: Call, index: int) -> Parameter:
    """The older form has no slash, and gives the source port as an argument of its own."""
    text = call.string(index)
    if re.search("[/,]", text):
        raise Refusal(-224)
    has_source = call.given(index + 1) and text[:1] != "S"
    return parse_parameter(f"{text},{call.integer(index + 1)}" if has_source else text)


def _define(vna: Pna, call: Call, parameter: Parameter) -> None:
    number, name = call.suffix("c", MOST_CHANNELS), call.string()
    if not name:
        raise Refusal(-224)
    if name in vna.state.measurements():
        raise vna.error(104)
    channel = vna.state.channels.setdefault(number, vna.new_channel())
    vna.state.add_measurement(channel, name, parameter)


@on("CALCulate<c>:PARameter[:DEFine]:EXTended", arguments=2, when=presumed)
def _define_extended(vna: Pna, call: Call) -> None:
    _define(vna, call, parse_parameter(call.string(1)))


@on("CALCulate<c>:PARameter[:DEFine]", arguments=(2, 3))
def _define_older(vna: Pna, call: Call) -> None:
    _define(vna, call, _older_parameter(call, 1))


@on("CALCulate<c>:PARameter:MODify:EXTended", arguments=1, when=presumed)
def _modify(vna: Pna, call: Call) -> None:
    measurement = vna.measurement(call)
    measurement.parameter, measurement.swept = parse_parameter(call.string()), False


def _catalog(channel: PnaChannel, before_source: str) -> str:
    pairs = (
        f"{m.name},{m.parameter.text.replace(',', before_source)}" for m in channel.measurements
    )
    return quoted(",".join(pairs) or "NO CATALOG")


on("CALCulate<c>:PARameter:CATalog?")(lambda vna, call: _catalog(vna.channel(call), ","))


@on("CALCulate<c>:PARameter:CATalog:EXTended?", when=presumed)
def _extended_catalog(vna: Pna, call: Call) -> str:
    return _catalog(vna.channel(call), "_")


def _named(vna: Pna, call: Call) -> str:
    """The name in the first argument, which must be that of a measurement on this channel."""
    vna.channel(call)
    found = vna.state.measurements().get(call.string())
    if found is None:
        raise vna.error(106)
    if found[0] != call.suffix("c"):
        raise vna.error(118)
    return call.string()


def _choose(vna: Pna, call: Call, name: str) -> None:
    if call.given(1):
        if vna.legacy:
            raise Refusal(-108)
        call.choice(("FAST",), 1)
    vna.channel(call).selected = name
    if vna.state.is_displayed(name):
        vna.state.active = name


@on("CALCulate<c>:PARameter:SELect", arguments=(1, 2))
def _select(vna: Pna, call: Call) -> None:
    _choose(vna, call, _named(vna, call))


@on("CALCulate<c>:PARameter:MNUMber[:SELect]", arguments=(1, 2), when=since("A.08.33"))
def _select_number(vna: Pna, call: Call) -> None:
    _choose(vna, call, vna.numbered(vna.channel(call), call.integer()).name)


@on("CALCulate<c>:PARameter:MNUMber[:SELect]?", when=since("A.08.33"))
def _selected_number(vna: Pna, call: Call) -> str:
    return vna.integer(vna.measurement(call).number)


@on("CALCulate<c>:PARameter:COUNt?", when=since("A.12.70"))
def _count(vna: Pna, call: Call) -> str:
    return vna.integer(len(vna.channel(call).measurements))


@on("CALCulate<c>:PARameter:TAG:NEXT?", when=undated)
def _next_name(vna: Pna, call: Call) -> str:
    last = max((m.number for _, m in vna.state.measurements().values()), default=0)
    return quoted(f"CH{call.suffix('c')}_MEAS_{last + 1}")


def _remove(vna: Pna, name: str) -> None:
    state = vna.state
    number, measurement = state.measurements()[name]
    channel = state.channels[number]
    channel.measurements.remove(measurement)
    if channel.selected == name:
        channel.selected = ""
    for key, window in state.windows.items():
        state.windows[key] = {trace: shown for trace, shown in window.items() if shown != name}
    keep_active_displayed(vna)
    if number != 1 and not channel.measurements and vna.options["empty_channel"] == "removed":
        del state.channels[number]


@on("CALCulate<c>:PARameter:DELete[:NAME]", arguments=1)
def _delete(vna: Pna, call: Call) -> None:
    _remove(vna, _named(vna, call))


@on("CALCulate<c>:PARameter:DELete:ALL")
def _delete_on_every_channel(vna: Pna, call: Call) -> None:
    for name in vna.state.measurements():
        _remove(vna, name)


@on("SYSTem:CHANnels:DELete", arguments=1, when=since("A.09.30"))
def _delete_channel(vna: Pna, call: Call) -> None:
    if call.integer() not in vna.state.channels:
        raise vna.error(122)
    for measurement in list(vna.state.channels[call.integer()].measurements):
        _remove(vna, measurement.name)
    vna.state.channels.pop(call.integer(), None)
