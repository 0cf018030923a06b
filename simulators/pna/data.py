"""Reading traces, the stimulus and SnP data."""

import re

import numpy as np

from vna_acq.simulators import display
from vna_acq.simulators.channel import Parameter
from vna_acq.simulators.correction import Complex
from vna_acq.simulators.pna import calsets
from vna_acq.simulators.pna.analyzer import Pna, presumed, since, single_precision, undated
from vna_acq.simulators.pna.measurements import PHYSICAL, parse_parameter
from vna_acq.simulators.pna.state import Measurement, PnaChannel
from vna_acq.simulators.scpi.call import Call
from vna_acq.simulators.scpi.commands import Commands, Reply
from vna_acq.simulators.scpi.errors import Refusal
from vna_acq.simulators.scpi.settings import Boolean, Choice, Number, Text

FORMAT = Choice(
    "MLINear MLOGarithmic PHASe UPHase REAL IMAGinary POLar SMITh SADMittance SWR GDELay"
)
# The simulated fixture: a matched line at each port, which fixturing takes away.
FIXTURE_DELAY_S, FIXTURE_GAIN = 85e-12, 0.94

commands = Commands[Pna]()
on, setting = commands.on, commands.setting
_MODERN = since("A.12.70")

setting("CALCulate<c>:FORMat", Pna.measurement, "format", FORMAT)
setting("CALCulate<c>:MEASure<m>:FORMat", Pna.measurement, "format", FORMAT, when=_MODERN)
setting("CALCulate<c>:SMOothing[:STATe]", Pna.measurement, "smoothing", Boolean())
setting("CALCulate<c>:CORRection:EDELay[:TIME]", Pna.measurement, "delay", Number((-10, 10), "S"))
setting("CALCulate<c>:EQUation[:STATe]", Pna.measurement, "equation", Boolean())
setting("CALCulate<c>:EQUation:TEXT", Pna.measurement, "equation_text", Text())
setting("CALCulate<c>:FSIMulator:STATe", Pna.channel, "fixturing", Boolean())


def _corrected(vna: Pna, channel: PnaChannel, parameter: Parameter, correct: bool) -> Complex:
    z = vna.sweeper.values(channel, parameter, channel.correction if correct else None)
    if channel.fixturing and parameter.index is not None:
        line = FIXTURE_GAIN * np.exp(
            -2j * np.pi * vna.sweeper.frequencies(channel) * FIXTURE_DELAY_S
        )
        z = z / line**2
    return single_precision(z)


def _trace(vna: Pna, call: Call, source: str) -> Reply:
    channel, measurement = vna.channel(call), vna.measurement(call)
    vna.sweeper.free_run(channel)
    parameter = measurement.parameter
    if measurement.equation and (named := re.search("S[12][12]", measurement.equation_text)):
        parameter = parse_parameter(named[0])
    if source == "RDATA":
        z = single_precision(vna.sweeper.values(channel, parameter, None))
    else:
        z = _corrected(vna, channel, parameter, measurement.corrected)
    z = z if measurement.swept else np.zeros_like(z)
    if source == "FDATA":
        shown = display.formatted(measurement, vna.sweeper.frequencies(channel), z)
        return vna.array(shown.astype(np.float32))
    return vna.array(display.interleaved(z))


@on("CALCulate<c>:DATA?", arguments=1)
def _data(vna: Pna, call: Call) -> Reply:
    if call.word().startswith("SCORR"):
        return calsets.applied_term(vna, call)
    return _trace(vna, call, call.choice(["SDATA", "FDATA"] + ["RDATA"] * undated(vna)))


on("CALCulate<c>:MEASure<m>:DATA:SDATA?", when=_MODERN)(lambda v, c: _trace(v, c, "SDATA"))
on("CALCulate<c>:MEASure<m>:DATA:FDATA?", when=_MODERN)(lambda v, c: _trace(v, c, "FDATA"))


@on("CALCulate<c>:RDATA?", arguments=1)
def _receiver(vna: Pna, call: Call) -> Reply:
    channel, source = vna.channel(call), vna.measurement(call).parameter.source
    name = PHYSICAL.get(call.choice([*PHYSICAL, "REF"]), f"a{source}")
    vna.sweeper.free_run(channel)
    wave = vna.sweeper.values(channel, Parameter(name, name, "1", source), None)
    return vna.array(display.interleaved(single_precision(wave)))


@on("SENSe<c>:X[:VALues]?", when=presumed)
def _axis(vna: Pna, call: Call) -> Reply:
    return vna.array(vna.sweeper.frequencies(vna.channel(call)))


@on("CALCulate<c>:X[:VALues]?", when=since("A.09.00"))
@on("CALCulate<c>:MEASure<m>:X[:VALues]?", when=_MODERN)
def _measurement_axis(vna: Pna, call: Call) -> Reply:
    vna.measurement(call)
    return _axis(vna, call)


def _snp_parameter(vna: Pna, channel: PnaChannel, parameter: Parameter) -> Complex:
    """Without full correction, what no measurement shows is zero."""
    shown = [m for m in channel.measurements if m.parameter == parameter and m.swept]
    z = _corrected(vna, channel, parameter, correct=True)
    if not shown:
        return z * (channel.correction is not None and channel.correction.two_port)
    if vna.options["snp_point"] == "display":
        return display.delayed(shown[0], vna.sweeper.frequencies(channel), z)
    return z


def _snp_style(vna: Pna, measurement: Measurement) -> str:
    if vna.state.snp_format != "AUTO":
        return vna.state.snp_format
    return {"MLOG": "DB", "MLIN": "MA"}.get(measurement.format, "RI")


def _snp(vna: Pna, call: Call, ports: list[int]) -> Reply:
    """Whole columns: the frequencies, then S11, S21, S12, S22."""
    channel, style = vna.channel(call), _snp_style(vna, vna.measurement(call))
    vna.sweeper.free_run(channel)
    columns = [vna.sweeper.frequencies(channel)]
    for source in ports:
        for receiver in ports:
            z = _snp_parameter(vna, channel, Parameter.s(receiver, source))
            columns += display.snp_columns(z, style)
    return vna.array(np.concatenate(columns))


@on("CALCulate<c>:DATA:SNP:PORTs?", arguments=1, when=presumed)
@on("CALCulate<c>:MEASure<m>:DATA:SNP:PORTs?", arguments=1, when=_MODERN)
def _snp_of_ports(vna: Pna, call: Call) -> Reply:
    ports = re.findall(r"[^,\s]+", call.string())
    if ports not in (["1"], ["2"], ["1", "2"], ["2", "1"]):
        raise Refusal(-224)
    return _snp(vna, call, [int(port) for port in ports])


@on("CALCulate<c>:DATA:SNP?", arguments=(0, 1))
def _snp_older(vna: Pna, call: Call) -> Reply:
    if call.arguments and call.choice(("1", "2")) == "1":
        return _snp(vna, call, [vna.measurement(call).parameter.source])
    return _snp(vna, call, [1, 2])
