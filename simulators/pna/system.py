"""SYSTem, FORMat, OUTPut and DISPlay."""

from collections.abc import Iterable

from vna_acq.simulators.pna.analyzer import Pna, since, undated, whole
from vna_acq.simulators.scpi.call import Call
from vna_acq.simulators.scpi.commands import Commands
from vna_acq.simulators.scpi.errors import Refusal
from vna_acq.simulators.scpi.settings import Boolean, Choice
from vna_acq.simulators.scpi.syntax import quoted

commands = Commands[Pna]()
on = commands.on

commands.setting("FORMat:BORDer", whole, "byte_order", Choice("NORMal SWAPped"))
commands.setting("OUTPut[:STATe]", whole, "output", Boolean())
commands.setting("MMEMory:STORe:TRACe:FORMat:SNP", whole, "snp_format", Choice("RI MA DB AUTO"))
on("SYSTem:PRESet")(lambda vna, _: vna.preset())
on("SYSTem:ERRor:COUNt?", when=undated)(lambda vna, _: vna.integer(len(vna.errors)))
on("DISPlay:CATalog?")(lambda vna, _: _catalog(vna.state.windows))
on("DISPlay:WINDow<w>:CATalog?")(lambda vna, call: _catalog(_window(vna, call)))
on("SYSTem:WINDows:CATalog?", when=since("A.08.33"))(lambda vna, _: _catalog(vna.state.windows))
on("SYSTem:CHANnels:CATalog?", when=since("A.08.33"))(lambda vna, _: _catalog(vna.state.channels))
on("SYSTem:CAPability:HARDware:PORTs:COUNt?", when=since("A.10.40"))(lambda vna, _: vna.integer(2))


def _catalog(numbers: Iterable[int]) -> str:
    return quoted(",".join(map(str, sorted(numbers))) or "EMPTY")


def _capability(pattern: str, name: str) -> None:
    for end, keyword in enumerate(("MINimum", "MAXimum")):

        def ask(vna: Pna, call: Call, end: int = end) -> str:
            limit = vna.ranges[name][end]
            return vna.integer(int(limit)) if name == "points" else vna.real(limit)

        on(f"SYSTem:CAPability:{pattern}:{keyword}?", when=since("A.10.40"))(ask)


_capability("FREQuency", "frequency")
_capability("IFBW", "bandwidth")
_capability("POINts", "points")


@on("*OPT?")
def _options(vna: Pna, call: Call) -> str:
    return quoted("010,014,UNL" if vna.options["attenuators"] == "fitted" else "010,014")


@on("SYSTem:ERRor[:NEXT]?")
def _next_error(vna: Pna, call: Call) -> str:
    wordy = vna.options["error_text"] == "wordy"
    code, text = 0, "No error"
    if vna.errors:
        error = vna.errors.popleft()
        code, text = error.code, error.text + ("; see Help, SCPI Errors" if wordy else "")
    return f"{code:+d},{' ' * wordy}{quoted(text)}"


@on("SYSTem:COMMunicate:TCPip:CONTrol?", when=since("A.08.33"))
def _control_port(vna: Pna, call: Call) -> str:
    return vna.integer(call.client.control_port())


@on("SYSTem:FPReset")
def _empty_preset(vna: Pna, call: Call) -> None:
    vna.preset()
    state = vna.state
    state.windows.clear()
    state.channels[1].measurements.clear()
    state.active = state.channels[1].selected = ""


@on("SYSTem:ACTive:CHANnel?")
def _active_channel(vna: Pna, call: Call) -> str:
    if not vna.state.active:
        return _nothing_active(vna)
    return vna.integer(vna.state.measurements()[vna.state.active][0])


@on("SYSTem:ACTive:MEASurement?")
def _active_measurement(vna: Pna, call: Call) -> str:
    return quoted(vna.state.active) if vna.state.active else _nothing_active(vna)


def _nothing_active(vna: Pna) -> str:
    if vna.options["no_active_trace"] == "no-reply":
        raise vna.error(103)
    return vna.integer(0)


@on("SYSTem:MEASurement:CATalog?", arguments=(0, 1), when=since("A.08.33"))
def _measurement_numbers(vna: Pna, call: Call) -> str:
    wanted = [call.integer()] if call.arguments else list(vna.state.channels)
    if not set(wanted) <= vna.state.channels.keys():
        raise vna.error(122)
    return _catalog(m.number for c, m in vna.state.measurements().values() if c in wanted)


@on("FORMat[:DATA]", arguments=(1, 2))
def _set_format(vna: Pna, call: Call) -> None:
    binary = call.choice(("ASCii", "REAL")) == "REAL"
    bits = call.integer(1) if call.given(1) else 32 * binary
    if bits not in ((32, 64) if binary else (0,)):
        raise Refusal(-224)
    vna.state.data_bits = bits


@on("FORMat[:DATA]?")
def _format(vna: Pna, call: Call) -> str:
    sign = "+" if vna.options["format_reply"] == "signed" else ""
    return f"{'REAL' if vna.state.data_bits else 'ASC'},{sign}{vna.state.data_bits}"


def _window(vna: Pna, call: Call) -> dict[int, str]:
    if call.suffix("w") not in vna.state.windows:
        raise vna.error(101)
    return vna.state.windows[call.suffix("w")]


def keep_active_displayed(vna: Pna) -> None:
    state = vna.state
    if not state.is_displayed(state.active):
        state.active = next((name for w in state.windows.values() for name in w.values()), "")


@on("DISPlay:WINDow<w>[:STATe]", arguments=1)
def _set_window(vna: Pna, call: Call) -> None:
    if call.boolean():
        vna.state.windows.setdefault(call.suffix("w", most=32), {})
    else:
        vna.state.windows.pop(call.suffix("w"), None)
        keep_active_displayed(vna)


@on("DISPlay:WINDow<w>[:STATe]?")
def _has_window(vna: Pna, call: Call) -> str:
    return str(int(call.suffix("w") in vna.state.windows))


@on("DISPlay:WINDow<w>:TRACe<t>:FEED", arguments=1)
def _feed(vna: Pna, call: Call) -> None:
    window, trace, name = _window(vna, call), call.suffix("t", most=24), call.string()
    if name not in vna.state.measurements():
        raise vna.error(106)
    if trace in window:
        raise vna.error(110)
    window[trace] = name
    keep_active_displayed(vna)


@on("DISPlay:WINDow<w>:TRACe<t>:DELete")
def _remove_trace(vna: Pna, call: Call) -> None:
    if _window(vna, call).pop(call.suffix("t"), None) is None:
        raise vna.error(106)
    keep_active_displayed(vna)


@on("DISPlay:WINDow<w>:TRACe:NEXT[:NUMBer]?", when=since("A.12.70"))
def _next_trace(vna: Pna, call: Call) -> str:
    return vna.integer(max(_window(vna, call), default=0) + 1)
