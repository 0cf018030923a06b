"""Correction, cal sets and their error terms."""

import copy
import re
from collections.abc import Mapping
from typing import Any

from vna_acq.simulators.correction import DIRECTION, ONE_PORT, TWELVE, Complex, ErrorTerms
from vna_acq.simulators.display import interleaved
from vna_acq.simulators.pna.analyzer import Pna, presumed, since, single_precision, undated, whole
from vna_acq.simulators.pna.state import CalSet, PnaChannel
from vna_acq.simulators.scpi.call import Call
from vna_acq.simulators.scpi.commands import MANY, Commands, Reply
from vna_acq.simulators.scpi.errors import Refusal
from vna_acq.simulators.scpi.settings import Boolean, Choice, Text
from vna_acq.simulators.scpi.syntax import quoted

CSET = "SENSe<c>:CORRection:CSET"
_SPELLINGS = {
    "directivity": ("EDIR", "Directivity"),
    "source match": ("ESRM", "SourceMatch"),
    "reflection tracking": ("ERFT", "ReflectionTracking"),
    "isolation": ("EXTLK", "CrossTalk"),
    "load match": ("ELDM", "LoadMatch"),
    "transmission tracking": ("ETRT", "TransmissionTracking"),
}
# The first port receives and the second is the source.
_TERMS = [
    (f"{way} {term}", code, title, source if term in ONE_PORT else 3 - source, source)
    for source, way in DIRECTION.items()
    for term, (code, title) in _SPELLINGS.items()
]
_BY_CODE = {(code, a, b): name for name, code, _, a, b in _TERMS}
_BY_TITLE = {f"{title}({a},{b})": name for name, _, title, a, b in _TERMS}
_BY_NUMBER = {f"SCORR{number}": name for number, name in enumerate(TWELVE, start=1)}

commands = Commands[Pna]()
on, setting = commands.on, commands.setting


def _attached(vna: Pna, call: Call) -> CalSet:
    if not vna.channel(call).calset:
        raise vna.error(164)
    return vna.state.calsets[vna.channel(call).calset]


def _named(vna: Pna, call: Call) -> CalSet:
    calset = vna.state.find_calset(call.string())
    if calset is None:
        raise vna.error(163)
    return calset


def _free_name(vna: Pna, call: Call) -> str:
    name = call.string() if call.arguments else f"CalSet_{vna.state.calsets_made + 1}"
    if not re.fullmatch(r"\w+", name, re.ASCII):
        raise Refusal(-224, "a cal set's name has no spaces or punctuation")
    if vna.state.find_calset(name):
        raise vna.error(212)
    return name


def _apply(vna: Pna, channel: PnaChannel, calset: CalSet) -> None:
    """The channel takes the terms as they are now; later edits need correction off and on."""
    if not (calset.terms.ports and vna.calset_fits(channel, calset.guid)):
        raise vna.error(168)
    channel.calset, channel.correction = calset.guid, calset.terms
    for measurement in channel.measurements:
        measurement.corrected = True


def store_calibration(vna: Pna, channel: PnaChannel, terms: ErrorTerms, keep: bool) -> None:
    """A finished calibration replaces the channel's register, and is turned on."""
    state = vna.state
    number = next(n for n, each in state.channels.items() if each is channel)
    terms = ErrorTerms(
        terms.f, {name: single_precision(term) for name, term in terms.terms.items()}
    )
    name = f"CH{number}_CALREG"
    calset = state.find_calset(name) or state.add_calset(name, channel.stimulus, terms)
    calset.stimulus, calset.terms = copy.deepcopy(channel.stimulus), terms
    if keep or state.save_preference == "USER":
        calset = state.add_calset(f"CalSet_{state.calsets_made + 1}", channel.stimulus, terms)
    _apply(vna, channel, calset)


setting("CALCulate<c>:CORRection[:STATe]", Pna.measurement, "corrected", Boolean())
setting(f"{CSET}:DESCription", _attached, "description", Text())
setting(
    "SENSe:CORRection:PREFerence:CSET:SAVE", whole, "save_preference", Choice("CALRegister USER")
)
setting(
    "SENSe<c>:CORRection:INTerpolate[:STATe]",
    Pna.channel,
    "interpolation",
    Boolean(),
    then=lambda vna, call: vna.check_correction(vna.channel(call)),
)
on(f"{CSET}:NAME?")(lambda vna, call: quoted(_attached(vna, call).name))


@on("SENSe<c>:CORRection[:STATe]", arguments=1)
def _switch(vna: Pna, call: Call) -> None:
    channel = vna.channel(call)
    vna.measurement(call)
    if not call.boolean():
        channel.correction = None
    elif not channel.calset:
        raise vna.error(168)
    elif channel.correction is None:
        _apply(vna, channel, _attached(vna, call))


@on("SENSe<c>:CORRection[:STATe]?")
def _is_on(vna: Pna, call: Call) -> str:
    vna.measurement(call)
    return str(int(vna.channel(call).correction is not None))


@on("CALCulate<c>:CORRection:INDicator?", when=since("A.09.22"))
def _indicator(vna: Pna, call: Call) -> str:
    channel = vna.channel(call)
    if not vna.measurement(call).corrected or channel.correction is None:
        return "NONE"
    if not channel.correction.is_on(vna.sweeper.frequencies(channel)):
        return "INT"
    return "MAST" if _attached(vna, call).stimulus == channel.stimulus else "DELT"


def _by_name(call: Call) -> bool:
    return call.given(0) and call.choice(("GUID", "NAME")) == "NAME"


@on(f"{CSET}:CATalog?", arguments=(0, 1))
def _catalog(vna: Pna, call: Call) -> str:
    by_name = _by_name(call)
    return quoted(",".join(c.name if by_name else c.guid for c in vna.state.calsets.values()))


@on("CSET:CATalog?", when=undated)
def _names(vna: Pna, call: Call) -> str:
    return quoted(",".join(calset.name for calset in vna.state.calsets.values()))


@on("CSET:EXISts?", arguments=1, when=since("A.09.33"))
def _exists(vna: Pna, call: Call) -> str:
    return str(int(vna.state.find_calset(call.string()) is not None))


@on(f"{CSET}:ACTivate", arguments=2)
def _activate(vna: Pna, call: Call) -> None:
    channel, calset = vna.channel(call), _named(vna, call)
    if not calset.terms.ports:
        raise vna.error(168)
    if calset.name.endswith("_CALREG") and calset.name != f"CH{call.suffix('c')}_CALREG":
        raise Refusal(-221, "a cal register applies only to its own channel")
    if call.boolean(1) and channel.stimulus != calset.stimulus:
        channel.stimulus = copy.deepcopy(calset.stimulus)
        vna.retune(channel)
    _apply(vna, channel, calset)


@on(f"{CSET}:ACTivate?", arguments=(0, 1))
def _active(vna: Pna, call: Call) -> str:
    if not vna.channel(call).calset:
        return quoted("No Calset Selected")
    calset = _attached(vna, call)
    return quoted(calset.name if _by_name(call) else calset.guid)


@on(f"{CSET}:DEACtivate", when=since("A.10.15"))
def _deactivate(vna: Pna, call: Call) -> None:
    channel = vna.channel(call)
    channel.calset, channel.correction = "", None


@on(f"{CSET}:CREate", arguments=(0, 1))
def _create(vna: Pna, call: Call) -> None:
    channel = vna.channel(call)
    empty = ErrorTerms(vna.sweeper.frequencies(channel), {})
    channel.calset = vna.state.add_calset(_free_name(vna, call), channel.stimulus, empty).guid
    channel.correction = None


@on(f"{CSET}:COPY", arguments=1, when=since("A.08.00"))
def _copy(vna: Pna, call: Call) -> None:
    calset = _attached(vna, call)
    vna.state.add_calset(_free_name(vna, call), calset.stimulus, calset.terms)


@on(f"{CSET}:NAME", arguments=1)
def _rename(vna: Pna, call: Call) -> None:
    _attached(vna, call).name = _free_name(vna, call)


@on(f"{CSET}:SAVE")
def _save(vna: Pna, call: Call) -> None:
    _attached(vna, call)


@on(f"{CSET}:DELete", arguments=1)
@on("CSET:DELete", arguments=1, when=undated)
def _delete(vna: Pna, call: Call) -> None:
    guid = _named(vna, call).guid
    if any(channel.calset == guid for channel in vna.channels()):
        raise vna.error(165)
    del vna.state.calsets[guid]


@on(f"{CSET}:STIMulus?", arguments=(0, 1), when=since("A.09.00"))
def _stimulus(vna: Pna, call: Call) -> Reply:
    return vna.array(_attached(vna, call).terms.f)


def _term_name(names: Mapping[Any, str], key: object) -> str:
    if key not in names:
        raise Refusal(-224, "no such error term")
    return names[key]


def _coded(call: Call) -> str:
    return _term_name(_BY_CODE, (call.word(), call.integer(1), call.integer(2)))


def _read_term(vna: Pna, terms: Mapping[str, Complex], name: str) -> Reply:
    if name not in terms:
        raise Refusal(-224, "the calibration does not have this error term")
    return vna.array(interleaved(terms[name]))


def _with_term(vna: Pna, call: Call, terms: ErrorTerms, name: str, first: int) -> ErrorTerms:
    values = vna.read_array(call, first)
    if len(values) != 2 * len(terms.f):
        raise vna.error(176)
    return terms.including({name: single_precision(values.view(complex))})


def _write_term(vna: Pna, call: Call, name: str, first: int) -> None:
    channel, calset = vna.channel(call), _attached(vna, call)
    if not calset.terms.terms and vna.options["calset_stimulus"] == "at-write":
        calset.stimulus = copy.deepcopy(channel.stimulus)
        calset.terms = ErrorTerms(vna.sweeper.frequencies(channel), {})
    calset.terms = _with_term(vna, call, calset.terms, name, first)


@on(f"{CSET}:DATA", arguments=(4, MANY), when=presumed)
def _write_coded(vna: Pna, call: Call) -> None:
    _write_term(vna, call, _coded(call), 3)


@on(f"{CSET}:DATA?", arguments=3, when=presumed)
def _read_coded(vna: Pna, call: Call) -> Reply:
    return _read_term(vna, _attached(vna, call).terms.terms, _coded(call))


@on(f"{CSET}:ETERm[:DATA]", arguments=(2, MANY))
def _write_titled(vna: Pna, call: Call) -> None:
    _write_term(vna, call, _term_name(_BY_TITLE, call.string()), 1)


@on(f"{CSET}:ETERm[:DATA]?", arguments=1)
def _read_titled(vna: Pna, call: Call) -> Reply:
    return _read_term(vna, _attached(vna, call).terms.terms, _term_name(_BY_TITLE, call.string()))


@on(f"{CSET}:ETERm:CATalog?")
def _titles(vna: Pna, call: Call) -> str:
    terms = _attached(vna, call).terms.terms
    return quoted(",".join(sorted(title for title, name in _BY_TITLE.items() if name in terms)))


def applied_term(vna: Pna, call: Call) -> Reply:
    """CALC:DATA? SCORR<n>: a term of the channel's calibration, on the channel's sweep."""
    channel, name = vna.channel(call), _term_name(_BY_NUMBER, call.word())
    vna.measurement(call)
    if not channel.calset or not vna.calset_fits(channel, channel.calset):
        raise vna.error(168)
    terms = channel.correction or _attached(vna, call).terms
    return _read_term(vna, terms.at(vna.sweeper.frequencies(channel)), name)


@on("CALCulate<c>:DATA", arguments=(2, MANY))
def _upload_numbered(vna: Pna, call: Call) -> None:
    channel, name = vna.channel(call), _term_name(_BY_NUMBER, call.word())
    vna.measurement(call)
    if channel.method == "NONE":
        raise Refusal(-221, "no calibration method is selected")
    terms = channel.uploaded or ErrorTerms(vna.sweeper.frequencies(channel), {})
    channel.uploaded = _with_term(vna, call, terms, name, 1)


@on("SENSe<c>:CORRection:COLLect:APPLy")
def _apply_uploaded(vna: Pna, call: Call) -> None:
    channel = vna.channel(call)
    terms = channel.uploaded
    complete = terms and (terms.two_port if channel.method == "SPARSOLT" else terms.ports)
    if terms is None or not complete or not terms.is_on(vna.sweeper.frequencies(channel)):
        raise vna.error(168)
    channel.uploaded = None
    store_calibration(vna, channel, terms, keep=False)
