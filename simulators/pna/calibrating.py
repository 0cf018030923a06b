"""Calibrating on the instrument, unguided and guided."""

import re

import numpy as np

from vna_acq.simulators.collection import (
    REFLECTS,
    SEXES,
    Collection,
    Kit,
    installed_kits,
    matched_line,
)
from vna_acq.simulators.correction import Complex, ErrorTerms, Real
from vna_acq.simulators.pna.analyzer import Pna, since
from vna_acq.simulators.pna.calsets import store_calibration
from vna_acq.simulators.pna.kit_definitions import kit_names, one_of, selected_kit
from vna_acq.simulators.pna.state import Guided, PnaChannel
from vna_acq.simulators.scpi.call import Call
from vna_acq.simulators.scpi.commands import Commands
from vna_acq.simulators.scpi.errors import Refusal
from vna_acq.simulators.scpi.settings import Boolean
from vna_acq.simulators.scpi.syntax import quoted

COLL = "SENSe<c>:CORRection:COLLect"
GUID = f"{COLL}:GUIDed"
CLASSES = (*REFLECTS, "thru", "isolation")
THRU_METHODS = ("Defined Thru", "Zero Thru", "Undefined Thru")
NOT_USED = "Not used"

commands = Commands[Pna]()
on, setting = commands.on, commands.setting

setting("SENSe<c>:CORRection:TSTandards[:STATe]", Pna.channel, "two_sets", Boolean())
setting("SENSe<c>:CORRection:SFORward[:STATe]", Pna.channel, "forward", Boolean())
on(f"{COLL}:METHod?")(lambda vna, call: vna.channel(call).method)
on(f"{GUID}:CONNector:CATalog?")(lambda vna, _: quoted(", ".join(_connectors(vna))))


def _numbered(call: Call, word: str, most: int, index: int = 0) -> int:
    """The number in an argument such as STAN3."""
    match = re.fullmatch(rf"{word}(\d{{1,3}})", call.word(index))
    if match is None or not 1 <= int(match[1]) <= most:
        raise Refusal(-224)
    return int(match[1])


def _finish_sweep(vna: Pna, call: Call, channel: PnaChannel, index: int) -> None:
    if not (call.given(index) and call.word(index).startswith("ASYN")):
        vna.sweeper.wait_or_abort(call.client, [channel])


def _check_timing(vna: Pna, call: Call, index: int) -> None:
    if call.given(index):
        if not vna.has("A.08.50"):
            raise Refusal(-108)
        call.choice(("SYNChronous", "ASYNchronous"), index)


@on(f"{COLL}:METHod", arguments=1)
def _method(vna: Pna, call: Call) -> None:
    channel = vna.channel(call)
    method = call.choice(("NONE", "SPARSOLT", "REFL3", "TRAN1", "TRAN2", "REFL1OPEN", "REFL1SHORT"))
    if method != "NONE":
        vna.measurement(call)
    channel.method, channel.uploaded = method, None
    channel.collection = None if method == "NONE" else Collection(vna.sweeper.frequencies(channel))


def _collection(channel: PnaChannel) -> Collection:
    if channel.collection is None:
        raise Refusal(-221, "no calibration method is selected")
    if channel.method not in ("SPARSOLT", "REFL3"):
        raise Refusal(-221, "response calibrations are not simulated")
    return channel.collection


def _reflect_ports(vna: Pna, call: Call) -> tuple[int, ...]:
    channel = vna.channel(call)
    if channel.method == "REFL3":
        return (vna.measurement(call).parameter.source,)
    return (1, 2) if channel.two_sets else (1,) if channel.forward else (2,)


@on(f"{COLL}[:ACQuire]", arguments=(1, 3))
def _acquire(vna: Pna, call: Call) -> None:
    channel = vna.channel(call)
    collection, kind = _collection(channel), CLASSES[_numbered(call, "STAN", len(CLASSES)) - 1]
    sex = SEXES[_numbered(call, "SST", len(SEXES), 1) - 1] if call.given(1) else SEXES[0]
    _check_timing(vna, call, 2)
    keys = [(kind, port) for port in (_reflect_ports(vna, call) if kind in REFLECTS else (0,))]
    if kind != "isolation":
        ideal = selected_kit(vna).definition(vna.bench, kind, sex, collection.f)
        collection.ideals |= dict.fromkeys(keys, ideal)
    collection.start(vna, channel, keys)
    _finish_sweep(vna, call, channel, 2)


@on(f"{COLL}:SAVE")
def _save(vna: Pna, call: Call) -> None:
    channel = vna.channel(call)
    collection, f = _collection(channel), vna.sweeper.frequencies(channel)
    if channel.method == "REFL3":
        terms = collection.one_port(f, _reflect_ports(vna, call))
    else:
        terms = collection.two_port(f, collection.ideals.get(("thru", 0), _flush(collection)))
    channel.collection = None
    store_calibration(vna, channel, terms, keep=False)


def _flush(collection: Collection) -> Complex:
    return matched_line(np.ones(len(collection.f), dtype=complex))


def _guided_channel(vna: Pna, call: Call) -> PnaChannel:
    """Before A.09.50 the guided commands ignore their suffix and take the active channel."""
    if vna.has("A.09.50"):
        return vna.channel(call)
    if not vna.state.active:
        raise vna.error(103)
    return vna.state.channels[vna.state.measurements()[vna.state.active][0]]


def _guided(vna: Pna, call: Call) -> Guided:
    return _guided_channel(vna, call).guided


def _connectors(vna: Pna) -> dict[str, list[Kit]]:
    found: dict[str, list[Kit]] = {}
    for kit in installed_kits(vna):
        for sex in SEXES:
            if all(kit.entry(kind, sex) for kind in REFLECTS):
                found.setdefault(f"{kit.file.connector} {sex}".strip(), []).append(kit)
    return found


def _connector(vna: Pna, call: Call) -> str:
    return _guided(vna, call).connectors.get(call.suffix("p", most=2), NOT_USED)


on(f"{GUID}:CONNector:PORT<p>[:SELect]?")(lambda vna, call: quoted(_connector(vna, call)))


@on(f"{GUID}:CONNector:PORT<p>[:SELect]", arguments=1)
def _set_connector(vna: Pna, call: Call) -> None:
    guided, port = _guided(vna, call), call.suffix("p", most=2)
    if call.string() not in (NOT_USED, *_connectors(vna)):
        raise Refusal(-224, "no such connector")
    guided.connectors[port] = call.string()
    guided.kits.pop(port, None)


@on(f"{GUID}:CKIT:PORT<p>:CATalog?")
@on(f"{GUID}:CKIT:CATalog?", arguments=1, when=since("A.09.00"))
def _kits_for(vna: Pna, call: Call) -> str:
    connector = call.string() if call.arguments else _connector(vna, call)
    return kit_names(_connectors(vna).get(connector, []))


@on(f"{GUID}:CKIT:PORT<p>[:SELect]", arguments=1)
def _set_kit(vna: Pna, call: Call) -> None:
    kits = {kit.file.name: kit for kit in _connectors(vna).get(_connector(vna, call), [])}
    if call.string() not in kits:
        raise Refusal(-224, "no such kit for this connector")
    _guided(vna, call).kits[call.suffix("p")] = kits[call.string()]


@on(f"{GUID}:INITiate[:IMMediate]")
def _initiate(vna: Pna, call: Call) -> None:
    channel = _guided_channel(vna, call)
    guided, collection = channel.guided, Collection(vna.sweeper.frequencies(channel))
    ports = sorted(port for port, name in guided.connectors.items() if name != NOT_USED)
    if not ports or not guided.kits.keys() >= set(ports):
        raise Refusal(-221, "each port needs a connector and a kit")
    steps = [(kind, port) for port in ports for kind in REFLECTS] + [("thru", 0)] * (len(ports) - 1)
    for kind, port in steps:
        if kind != "thru" or guided.thru_method == "Defined Thru":
            kit, sex = guided.kits[port or 1], guided.connectors[port or 1].split()[-1]
            collection.ideals[kind, port] = kit.definition(vna.bench, kind, sex, collection.f)
    guided.steps, guided.planned_thru, guided.collection = steps, guided.thru_method, collection


def _initiated(vna: Pna, call: Call) -> tuple[Guided, Collection]:
    guided = _guided(vna, call)
    if guided.collection is None:
        raise Refusal(-221, "no guided calibration is in progress")
    return guided, guided.collection


on(f"{GUID}:STEPs?")(lambda vna, call: vna.integer(len(_initiated(vna, call)[0].steps)))


@on(f"{GUID}:PATH:TMEThod", arguments=3)
def _thru_method(vna: Pna, call: Call) -> None:
    guided, _ = _initiated(vna, call)
    if {call.integer(0), call.integer(1)} != {1, 2} or call.string(2) not in THRU_METHODS:
        raise Refusal(-224)
    guided.thru_method = call.string(2)


@on(f"{GUID}:PATH:CMEThod", arguments=3)
def _path_method(vna: Pna, call: Call) -> None:
    _initiated(vna, call)
    if {call.integer(0), call.integer(1)} != {1, 2} or call.string(2) != "SOLT":
        raise Refusal(-224, "only SOLT between ports 1 and 2 is simulated")


@on(f"{GUID}:METHod", arguments=1)
def _older_thru_method(vna: Pna, call: Call) -> None:
    unknown = call.choice(("DEFault", "UNKNown")) == "UNKN"
    _guided(vna, call).thru_method = "Undefined Thru" if unknown else "Defined Thru"


@on(f"{GUID}:DESCription?", arguments=1)
def _describe(vna: Pna, call: Call) -> str:
    guided, _ = _initiated(vna, call)
    kind, port = guided.steps[one_of(call, len(guided.steps)) - 1]
    if kind == "thru":
        return quoted("Connect port1 to port2")
    return quoted(f"Connect {guided.connectors[port]} {kind.title()} to port{port}")


@on(f"{GUID}[:ACQuire]", arguments=(1, 2))
def _acquire_step(vna: Pna, call: Call) -> None:
    channel, (guided, collection) = _guided_channel(vna, call), _initiated(vna, call)
    _check_timing(vna, call, 1)
    collection.start(vna, channel, [guided.steps[_numbered(call, "STAN", len(guided.steps)) - 1]])
    _finish_sweep(vna, call, channel, 1)


def _solve(guided: Guided, collection: Collection, f: Real) -> ErrorTerms:
    if ("thru", 0) not in guided.steps:
        return collection.one_port(f, (guided.steps[0][1],))
    if guided.planned_thru == "Undefined Thru":
        return collection.two_port(f, collection.reciprocal_thru(f))
    return collection.two_port(f, collection.ideals.get(("thru", 0), _flush(collection)))


@on(f"{GUID}:SAVE[:IMMediate]", arguments=(0, 1))
def _save_guided(vna: Pna, call: Call) -> None:
    channel = _guided_channel(vna, call)
    terms = _solve(*_initiated(vna, call), vna.sweeper.frequencies(channel))
    store_calibration(vna, channel, terms, keep=call.given(0) and call.boolean())
    channel.guided = Guided()


@on(f"{GUID}:ABORt")
def _abort_guided(vna: Pna, call: Call) -> None:
    _guided_channel(vna, call).guided = Guided()
