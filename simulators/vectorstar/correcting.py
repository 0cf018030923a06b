"""Correction, error coefficients and the manual SOLT or SOLR calibration."""

import re

import numpy as np

from vna_acq.kits.descriptions import SPEED_OF_LIGHT
from vna_acq.simulators.collection import REFLECTS, Collection, Kit, installed_kits, matched_line
from vna_acq.simulators.correction import TWELVE, Complex, ErrorTerms, Real, port_terms
from vna_acq.simulators.display import interleaved
from vna_acq.simulators.scpi.call import Call, binary_numbers, text_numbers
from vna_acq.simulators.scpi.commands import Commands
from vna_acq.simulators.scpi.errors import Refusal
from vna_acq.simulators.scpi.settings import Boolean, Choice, Number
from vna_acq.simulators.vectorstar.analyzer import VectorStar
from vna_acq.simulators.vectorstar.state import CalibrationSetup, StarChannel

CORR = "SENSe<c>:CORRection"
COLL = f"{CORR}:COLLect"
THRU = f"{COLL}:PORT12:THRu"
_CODES = "ED1 EP1S ET11 EX21 EP2L ET21 ED2 EP2S ET22 EX12 EP1L ET12"
_NAMES = dict(zip(_CODES.split(), TWELVE, strict=True))
_CONNECTORS = {"K": "2.92", "V": "1.85", "N": "N", "S": "SMA", "3": "3.5", "2": "2.4"}

commands = Commands[VectorStar]()
on, setting = commands.on, commands.setting


def _setup(vna: VectorStar, call: Call) -> CalibrationSetup:
    return vna.channel(call).setup


def _reapply(vna: VectorStar, call: Call) -> None:
    channel = vna.channel(call)
    channel.switch_correction(channel.correction is not None and vna.calibration_fits(channel))


def _by_flag(vna: VectorStar) -> bool:
    return vna.options["unknown_thru"] == "flag"


setting(f"{CORR}:ISOLation:STATe", VectorStar.channel, "isolation", Boolean(), then=_reapply)
setting(
    f"{CORR}:INTerpolation[:STATe]", VectorStar.channel, "interpolation", Boolean(), then=_reapply
)
setting(f"{COLL}:LINE", _setup, "line", Choice("COAXial MICROstrip NONDISpersive WAVEguide"))
setting(f"{COLL}:LOAD", _setup, "load", Choice("FIXED SLIDING"))
setting(f"{COLL}:PORT", _setup, "port", Choice("PORT1 PORT2"))
setting(f"{THRU}:LENGth", _setup, "thru_length", Number((-1e3, 1e3)))
setting(f"{THRU}:LOSS", _setup, "thru_loss", Number((0, 1e3)))
setting(f"{THRU}:Z0", _setup, "thru_z0", Number((1e-3, 1e6)))
setting(f"{THRU}:FREQuency", _setup, "thru_frequency", Number((0, 1e12), "HZ"))
setting(f"{THRU}:RECIProcal", _setup, "reciprocal", Boolean(), when=_by_flag)
on(f"{CORR}:STATe?")(lambda vna, call: str(int(vna.channel(call).correction is not None)))
on(f"{COLL}:METHod?")(lambda vna, call: _setup(vna, call).method)
on(f"{COLL}:TYPe?")(lambda vna, call: _setup(vna, call).kind)


@on(f"{CORR}:STATe", arguments=1)
def _switch(vna: VectorStar, call: Call) -> None:
    channel = vna.channel(call)
    if not call.boolean() or vna.calibration_fits(channel):
        channel.switch_correction(call.boolean())
    elif vna.options["correction_without_cal"] == "error":
        raise Refusal(-221, "no calibration fits this sweep")


def _name(vna: VectorStar, call: Call) -> tuple[ErrorTerms, str]:
    code, terms = call.choice(list(_NAMES)), vna.channel(call).calibration
    if vna.options["load_match_names"] == "by-direction":
        code = {"EP1L": "EP2L", "EP2L": "EP1L"}.get(code, code)
    if terms is None or _NAMES[code] not in terms.terms:
        raise Refusal(-221, "the calibration does not have this coefficient")
    return terms, _NAMES[code]


def _as_text(vna: VectorStar) -> bool:
    return vna.options["coefficient_format"] == "ascii" or vna.state.data_format == "ASC"


@on(f"{CORR}:COEFficient?", arguments=1)
def _read_coefficient(vna: VectorStar, call: Call) -> bytes:
    terms, name = _name(vna, call)
    z, in_pairs = terms.terms[name], vna.options["coefficient_order"] == "interleaved"
    values = interleaved(z) if in_pairs else np.concatenate([z.real, z.imag])
    return vna.array(values, per_point=2, as_text=_as_text(vna))


@on(f"{CORR}:COEFficient", arguments=2)
def _write_coefficient(vna: VectorStar, call: Call) -> None:
    (terms, name), payload = _name(vna, call), call.block(1)
    if _as_text(vna):
        values = text_numbers(payload.replace(b",", b" ").split())
    else:
        values = binary_numbers(payload, vna.dtype())
    if len(values) != 2 * len(terms.f):
        raise Refusal(-222, "wrong number of points")
    if vna.options["coefficient_order"] != "interleaved":
        values = values.reshape(2, -1).T.ravel()
    vna.channel(call).calibration = terms.including({name: values.view(complex)})
    _reapply(vna, call)


def _ports(setup: CalibrationSetup) -> tuple[int, ...]:
    return (int(setup.port[-1]),) if setup.kind == "FULL1" else (1, 2)


def _choose_kind(vna: VectorStar, call: Call, kind: str) -> StarChannel:
    channel = vna.channel(call)
    if call.suffixes.get("p") is not None:
        channel.setup.port = f"PORT{call.suffix('p', most=2)}"
    channel.setup.kind, channel.collection = kind, None
    return channel


def _add_kind(kind: str, ports: str) -> None:
    @on(f"{COLL}[:{ports}]:{kind}")
    def collect(vna: VectorStar, call: Call) -> None:
        _choose_kind(vna, call, kind)

    @on(f"{CORR}:COEFficient[:{ports}]:{kind}")
    def make_blank(vna: VectorStar, call: Call) -> None:
        """The calibration that the channel had is lost."""
        channel = _choose_kind(vna, call, kind)
        own = tuple(name for port in _ports(channel.setup) for name in port_terms(port))
        f = vna.sweeper.frequencies(channel)
        channel.calibration = ErrorTerms.perfect(f, TWELVE if kind == "FULL2" else own)
        channel.switch_correction(vna.options["correction_after_coef"] == "on")


_add_kind("FULL1", "PORT<p>")
_add_kind("FULL2", "PORT12")
_add_kind("FULLB", "PORT12")


@on(f"{COLL}:METHod", arguments=1)
def _method(vna: VectorStar, call: Call) -> None:
    channel = vna.channel(call)
    methods = ["SOLT", "SSLT", "SSST", "LRL", "LRM", "AUTOcal"] + ["SOLR"] * (not _by_flag(vna))
    channel.setup.method, channel.collection = call.choice(methods), None


@on(f"{COLL}:PORT<p>:CONNector", f"{COLL}:PORT<p>:CONNector?", arguments=(0, 1))
def _connector(vna: VectorStar, call: Call) -> str | None:
    setup, name = _setup(vna, call), f"connector{call.suffix('p', most=2)}"
    if call.query:
        return str(getattr(setup, name))
    if not re.fullmatch(r"C[FM]([KVNS32]|U([1-9]|[12]\d|3[012]))", call.word()):
        raise Refusal(-224)
    setattr(setup, name, call.word())
    return None


def _kit_for(vna: VectorStar, code: str, sex: str, f: Real) -> Kit:
    """A user kit is one that was loaded; of the others, the last loaded that covers the sweep."""
    installed = installed_kits(vna)
    loaded = [kit for kit in installed if kit.source in vna.extra_kits]
    if code[2] == "U":
        kits = loaded[int(code[3:]) - 1 :][:1]
    else:
        size = _CONNECTORS[code[2]]
        kits = [kit for kit in loaded[::-1] + installed if size in kit.file.connector.split()]
    if not kits:
        raise Refusal(-221, f"no kit is loaded for the connector {code}")
    return next((k for k in kits if all(k.covers(kind, sex, f) for kind in REFLECTS)), kits[0])


def _measure(vna: VectorStar, call: Call, kind: str) -> None:
    channel, f = vna.channel(call), vna.sweeper.frequencies(vna.channel(call))
    if channel.setup.method not in ("SOLT", "SOLR"):
        raise Refusal(-221, "only SOLT and SOLR are simulated")
    collection = channel.collection = channel.collection or Collection(f)
    port = call.suffix("p", most=2) if kind in REFLECTS else 0
    if port:
        code = getattr(channel.setup, f"connector{port}")
        sex = "female" if code[1] == "F" else "male"
        collection.ideals[kind, port] = _kit_for(vna, code, sex, f).definition(
            vna.bench, kind, sex, f
        )
    collection.start(vna, channel, [(kind, port)])
    vna.sweeper.wait_or_abort(call.client, [channel])


on(f"{COLL}:PORT<p>:OPEN")(lambda vna, call: _measure(vna, call, "open"))
on(f"{COLL}:PORT<p>:SHORT")(lambda vna, call: _measure(vna, call, "short"))
on(f"{COLL}:PORT<p>:LOAD")(lambda vna, call: _measure(vna, call, "load"))
on(f"{COLL}:PORT12:ISOL")(lambda vna, call: _measure(vna, call, "isolation"))
on(THRU)(lambda vna, call: _measure(vna, call, "thru"))


def _stated_thru(setup: CalibrationSetup, f: Real) -> Complex:
    """S21 from the length in metres and the loss in dB/mm at the reference frequency."""
    growth = np.sqrt(f / setup.thru_frequency) if setup.thru_frequency else 1.0
    size = 10 ** (-setup.thru_loss * 1e3 * setup.thru_length * growth / 20)
    return np.asarray(size * np.exp(-2j * np.pi * f * setup.thru_length / SPEED_OF_LIGHT))


@on(f"{COLL}:SAVe")
def _save(vna: VectorStar, call: Call) -> None:
    channel = vna.channel(call)
    setup, f = channel.setup, vna.sweeper.frequencies(channel)
    collection, s21 = channel.collection or Collection(f), _stated_thru(setup, f)
    if setup.kind != "FULL2":
        channel.calibration = collection.one_port(f, _ports(setup))
    elif setup.method == "SOLR" or setup.reciprocal:
        channel.calibration = collection.two_port(f, collection.reciprocal_thru(f, s21))
    else:
        channel.calibration = collection.two_port(f, matched_line(s21))
    channel.collection = None
    _reapply(vna, call)


@on("SENSe<c>:ABORtcal")
def _abort(vna: VectorStar, call: Call) -> None:
    vna.channel(call).collection = None
