"""SYSTem, FORMat, DISPlay and the legacy mnemonics."""

from vna_acq.simulators.bench_commands import install_kit
from vna_acq.simulators.scpi.call import Call
from vna_acq.simulators.scpi.commands import Commands
from vna_acq.simulators.scpi.errors import Refusal
from vna_acq.simulators.scpi.settings import Boolean, Choice
from vna_acq.simulators.vectorstar.analyzer import VectorStar, whole

CHANNEL_COUNTS = (1, 2, 3, 4, 6, 8, 9, 10, 12, 16)
# Each of these mnemonics sets one field of the state.
_MNEMONICS = {
    "FMA": ("data_format", "ASC"),
    "FMB": ("data_format", "REAL"),
    "FMC": ("data_format", "REAL32"),
    "MSB": ("byte_order", "NORM"),
    "LSB": ("byte_order", "SWAP"),
    **{f"FDH{mode}": ("header", mode) for mode in (0, 1, 2)},
    **{f"FMT{mode}": ("separator", mode) for mode in (0, 1)},
}

commands = Commands[VectorStar]()
on, setting = commands.on, commands.setting

setting("FORMat:DATA", whole, "data_format", Choice("ASCii REAL REAL32"))
setting("FORMat:BORDer", whole, "byte_order", Choice("NORMal SWAPped"))
setting("FORMat:SNP:FREQuency", whole, "snp_unit", Choice("HZ KHZ MHZ GHZ"))
setting("FORMat:SNP:PARameter", whole, "snp_format", Choice("LINPH LOGPH REIM"))
setting("SYSTem:HOLD:RF[:STATe]", whole, "rf_in_hold", Boolean())
setting("FRCVCALON", whole, "receiver_calibration", Boolean())
setting("FRFCALON", whole, "rf_calibration", Boolean())
on("FDHX?")(lambda vna, _: str(vna.state.header))
on("FMTX?")(lambda vna, _: str(vna.state.separator))
on("FMX?")(lambda vna, _: str(("ASC", "REAL", "REAL32").index(vna.state.data_format)))
on("XSB?")(lambda vna, _: str(int(vna.state.byte_order == "NORM")))
on("LANG?", when=lambda vna: vna.options["language_query"] == "present")(lambda *_: "NATIVE")
on("SYSTem:PRESet", "SYSTem:PRESet:ZERo")(lambda vna, _: vna.reset())
on("SYSTem:ERRor:CLEar")(lambda vna, _: vna.errors.clear())
on("SYSTem:ERRor:COUNt?")(lambda vna, _: str(len(vna.errors)))
on("SYSTem:POINt:MAXimum?")(lambda vna, _: vna.options["point_limit"])
on("SYSTem:PORT:COUNt?")(lambda *_: "2")
on("DISPlay:COUNt?")(lambda vna, _: str(len(vna.state.channels)))
on("DISPlay:WINDow<w>:ACTivate?")(lambda vna, _: str(vna.state.active))
on("MMEMory:LOAD:CKIT", arguments=1)(install_kit)


def _mnemonic(word: str, name: str, value: object) -> None:
    on(word)(lambda vna, _: setattr(vna.state, name, value))


for _word, _meaning in _MNEMONICS.items():
    _mnemonic(_word, *_meaning)


@on("LANG", arguments=1)
def _language(vna: VectorStar, call: Call) -> None:
    call.choice(("NATIVE",))


@on("RTL")
def _return_to_local(vna: VectorStar, call: Call) -> None:
    vna.remote = False


@on("SYSTem:ERRor[:NEXt]?")
def _next_error(vna: VectorStar, call: Call) -> str:
    if not vna.errors:
        return "No Error"
    error = vna.errors.popleft()
    return f"{error.code}, {error.text}" if vna.options["error_text"] == "coded" else error.text


@on("SYSTem:ERRor:QUEue?")
def _all_errors(vna: VectorStar, call: Call) -> bytes:
    entries = [str(_next_error(vna, call)) for _ in range(len(vna.errors) or 1)]
    return vna.block("\n".join(entries).encode("ascii", errors="replace"))


@on("SYSTem:POINt:MAXimum", arguments=1)
def _reboot(vna: VectorStar, call: Call) -> None:
    """The instrument restarts, and the whole set-up is lost."""
    vna.options["point_limit"] = call.choice(("25000", "100000"))
    vna.power_on()
    vna.reset()
    vna.errors.clear()


@on("DISPlay:COUNt", arguments=1)
def _set_channel_count(vna: VectorStar, call: Call) -> None:
    state, asked = vna.state, min(call.integer(), vna.most_channels)
    count = next(count for count in CHANNEL_COUNTS if count >= asked)
    known = state.hidden | state.channels
    shown = range(1, count + 1)
    state.channels = {n: known.pop(n) if n in known else vna.new_channel() for n in shown}
    state.hidden, state.active = known, min(state.active, count)
    for channel in known.values():
        channel.run = None


@on("DISPlay:WINDow<w>:ACTivate", arguments=(0, 1))
def _activate(vna: VectorStar, call: Call) -> None:
    if call.arguments and vna.options["activate_argument"] == "error":
        raise Refusal(-108)
    vna.state.active = call.suffix("w", most=len(vna.state.channels))
