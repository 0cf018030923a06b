"""Reading the definitions of the selected kit."""

from collections.abc import Callable

from vna_acq.kits.descriptions import Polynomial
from vna_acq.kits.schema import StandardEntry
from vna_acq.simulators.collection import REFLECTS, SEXES, Kit, installed_kits
from vna_acq.simulators.pna.analyzer import Pna, since
from vna_acq.simulators.scpi.call import Call
from vna_acq.simulators.scpi.commands import Commands
from vna_acq.simulators.scpi.errors import Refusal
from vna_acq.simulators.scpi.syntax import quoted

CKIT = "SENSe<c>:CORRection:COLLect:CKIT"
STANDARD = f"{CKIT}:STANdard"
HIGHEST_HZ = 999e9

commands = Commands[Pna]()
on = commands.on


def selected_kit(vna: Pna) -> Kit:
    return installed_kits(vna)[vna.state.kit - 1]


def kit_names(kits: list[Kit]) -> str:
    return quoted(", ".join(kit.file.name for kit in kits))


def one_of(call: Call, count: int) -> int:
    if not 1 <= call.integer() <= count:
        raise Refusal(-222)
    return call.integer()


def _entry(vna: Pna) -> StandardEntry:
    return selected_kit(vna).file.standards[vna.state.standard - 1]


on(f"{CKIT}[:SELect]?")(lambda vna, _: vna.integer(vna.state.kit))
on(f"{CKIT}:NAME?")(lambda vna, _: quoted(selected_kit(vna).file.name))
on(f"{CKIT}:CATalog?", when=since("A.09.20"))(lambda vna, _: kit_names(installed_kits(vna)))
on(f"{STANDARD}[:SELect]?")(lambda vna, _: vna.integer(vna.state.standard))
on(f"{STANDARD}:LABel?")(lambda vna, _: quoted(_entry(vna).title))
on(f"{STANDARD}:TYPE?")(lambda vna, _: _entry(vna).kind.upper().replace("LINE", "THRU"))
on(f"{STANDARD}:CHARacter?")(lambda vna, _: "COAX")


@on(f"{CKIT}[:SELect]", arguments=1)
def _select_kit(vna: Pna, call: Call) -> None:
    vna.state.kit, vna.state.standard = one_of(call, len(installed_kits(vna))), 1


@on(f"{STANDARD}[:SELect]", arguments=1)
def _select_standard(vna: Pna, call: Call) -> None:
    vna.state.standard = one_of(call, len(selected_kit(vna).file.standards))


@on(f"{CKIT}:OLISt<k>?")
def _class_members(vna: Pna, call: Call) -> str:
    kit, kind = selected_kit(vna), (*REFLECTS, "thru")[(call.suffix("k", most=8) - 1) % 4]
    entries = (kit.entry(kind, sex) for sex in SEXES)
    numbers = dict.fromkeys(kit.file.standards.index(entry) + 1 for entry in entries if entry)
    return ",".join(map(vna.integer, [*numbers, *[0] * (7 - len(numbers))]))


def _figure(keyword: str, read: Callable[[Pna, Polynomial], float]) -> None:
    @on(f"{STANDARD}:{keyword}?")
    def ask(vna: Pna, call: Call) -> str:
        if _entry(vna).model != "polynomial":
            raise Refusal(-221, "the standard has no polynomial model")
        return vna.real(read(vna, _entry(vna).polynomials[-1]))


def _in_units(vna: Pna, value: float, data_sheet_unit: float) -> float:
    return value if vna.options["kit_units"] == "si" else value / data_sheet_unit


def _coefficients(order: int) -> None:
    _figure(f"C{order}", lambda _, fit: (*fit.c, 0, 0, 0, 0)[order])
    _figure(f"L{order}", lambda _, fit: (*fit.l, 0, 0, 0, 0)[order])


for _order in range(4):
    _coefficients(_order)
_figure("DELay", lambda vna, fit: _in_units(vna, fit.offset_delay, 1e-12))
_figure("LOSS", lambda vna, fit: _in_units(vna, fit.loss, 1e9))
_figure("IMPedance", lambda vna, fit: fit.offset_z0 or selected_kit(vna).file.z0)
on(f"{STANDARD}:FMINimum?")(lambda vna, _: vna.real(_entry(vna).frequency_range[0]))
on(f"{STANDARD}:FMAXimum?")(
    lambda vna, _: vna.real(min(_entry(vna).frequency_range[1], HIGHEST_HZ))
)
