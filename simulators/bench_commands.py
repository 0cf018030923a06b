"""The SIMulate: commands, which stand in for the operator's hands. No instrument has them."""

import json
from typing import TypeVar

from pydantic import TypeAdapter, ValidationError

from vna_acq.inputs.toml import Strict
from vna_acq.simulators.faults import Fault
from vna_acq.simulators.instrument import Instrument
from vna_acq.simulators.physics import Item
from vna_acq.simulators.scpi.call import Call
from vna_acq.simulators.scpi.commands import Commands
from vna_acq.simulators.scpi.errors import Refusal
from vna_acq.simulators.scpi.syntax import quoted

T = TypeVar("T")


class Connection(Strict):
    item: Item
    ports: tuple[int, ...] = (1,)
    before: tuple[Item, ...] = ()
    after: tuple[Item, ...] = ()


def _from_json(kind: type[T], text: str) -> T:
    try:
        return TypeAdapter(kind).validate_json(text)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(str(part) for part in first["loc"]) or "the JSON text"
        raise Refusal(-224, f"{place}: {first['msg']}") from None


def _ports(call: Call, first: int) -> tuple[int, ...]:
    return tuple(call.integer(index) for index in range(first, len(call.arguments)))


commands = Commands[Instrument]()
commands.on("SIMulate:CONNect?")(lambda vna, _: quoted(json.dumps(vna.bench.connected)))
commands.on("SIMulate:BEND", arguments=1)(lambda vna, call: vna.bench.bend(call.integer()))
commands.on("SIMulate:WAIT", arguments=1)(lambda vna, call: vna.bench.wait(call.number(unit="S")))
commands.on("SIMulate:TIME?")(lambda vna, _: vna.real(vna.bench.time))
commands.on("SIMulate:TEMPerature?")(lambda vna, _: vna.real(vna.bench.temperature))
commands.on("SIMulate:DEVices?")(lambda vna, _: quoted(",".join(vna.bench.devices)))
commands.on("SIMulate:RECorded?")(lambda vna, _: str(int(vna.bench.recorded)))
commands.on("SIMulate:FAULt:CLEar")(lambda vna, _: vna.faults.clear())


@commands.on("SIMulate:CONNect", arguments=(1, 3))
def _connect(vna: Instrument, call: Call) -> None:
    text = call.string()
    if not text.lstrip().startswith("{"):
        vna.bench.connect(Item(text), _ports(call, 1) or (1,))
    elif call.given(1):
        raise Refusal(-108)
    else:
        wanted = _from_json(Connection, text)
        vna.bench.connect(wanted.item, wanted.ports, wanted.before, wanted.after)


@commands.on("SIMulate:DISConnect", arguments=(0, 2))
def _disconnect(vna: Instrument, call: Call) -> None:
    vna.bench.disconnect(_ports(call, 0) or (1, 2))


@commands.on("SIMulate:TEMPerature", arguments=1)
def _set_temperature(vna: Instrument, call: Call) -> None:
    vna.bench.set_temperature(call.number())


@commands.on("SIMulate:FAULt", arguments=1)
def _inject(vna: Instrument, call: Call) -> None:
    vna.faults.add(_from_json(Fault, call.string()))


@commands.on("SIMulate:KIT", arguments=1)
def install_kit(vna: Instrument, call: Call) -> None:
    vna.bench.kit(call.string())
    if call.string() not in vna.extra_kits:
        vna.extra_kits.append(call.string())
