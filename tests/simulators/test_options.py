"""Each side of each option shows in a reply."""

import numpy as np
import pytest
import pyvisa

from tests.simulators.client import connected, open_link
from vna_acq.errors import InputError
from vna_acq.simulators import MODELS, Simulator, options_of, variants

FINE = '+0,"No error"'
THREE = "SENS:SWE:POIN 3;:SIM:CONN 'dut',1,2;:"
ERROR = ";:SYST:ERR?"
CAL = ":SENS1:SWE:POIN 2;:SENS1:CORR:COEF:FULL2;"
FILLED = CAL + ":SENS1:CORR:COEF EP2L,#171,2,3,4;:SENS1:CORR:STAT ON;"
MIDDLE = "SENS:FREQ:STOP 2e9;STAR 3e9;STAR?;STOP?"

# For each option: a message, then a part of the reply for each side, or None for "they all differ".
COMMON = {
    "state": ("TRIG:SOUR?;:SENS1:SWE:POIN?", None),
    "after_error": ("*IDN?;NOPE;*OPC?", None),
}
PNA = COMMON | {
    "frequency_grid": ("SENS:SWE:POIN 8;:SENS:X?;:SENS:SWE:POIN 10;:SENS:X?", None),
    "out_of_range": ("SENS:FREQ:STAR 1" + ERROR, [FINE, "+124"]),
    "start_above_stop": (MIDDLE, ["+3.00000000000E+009;+3.0", "+1.00000000000E+007;+2.0"]),
    "top_frequency": ("SENS:FREQ:STOP? MAX", ["+7.0", "+6.7"]),
    "early_points": ("SENS:SWE:POIN? MAX", ["16001", "20001"]),
    "top_bandwidth": ("SENS:BWID? MAX", ["+4.0", "+3.0"]),
    "attenuators": ("SOUR:POW:ATT 19;ATT?", ["+0.0", "+1.00000000000E+001"]),
    "error_codes": ("CALC:PAR:SEL 'x'" + ERROR, ["+106", "-224"]),
    "error_text": ("NOPE" + ERROR, ['-113,"Undefined header"', '-113, "Undefined header;']),
    "format_reply": ("FORM?", ["ASC,+0", "ASC,0"]),
    "no_active_trace": ("SYST:FPR;ACT:CHAN?" + ERROR, ["+103", "+0;+0"]),
    "init_when_continuous": ("INIT" + ERROR, ["-213", FINE]),
    "single_sweep": ("SENS:BWID 1;SWE:MODE SING;:SIM:TIME?", ["+0.0", "+2.01"]),
    "empty_channel": ("CALC2:PAR 'x',S11;PAR:DEL 'x';:SENS2:BWID 1" + ERROR, ["+122", FINE]),
    "undated_commands": ("CALC:DATA? RDATA" + ERROR, ["-224", FINE]),
    "a07_commands": ("SENS:X?" + ERROR, [FINE, "-113"]),
    "snp_point": (THREE + "CALC:CORR:EDEL 1ps;:CALC:DATA:SNP? 1", None),
    "calset_stimulus": (
        "SENS:CORR:CSET:CRE 'x';:SENS:SWE:POIN 2;:SENS:CORR:CSET:DATA EDIR,1,1,0,0,0,0" + ERROR,
        ["+176", FINE],
    ),
    "kit_units": ("SENS:CORR:COLL:CKIT:STAN:DEL?", ["E-011", "E+001"]),
    "raw_ratios": (THREE + "CALC:DATA? SDATA", None),
}
STAR = COMMON | {
    "frequency_grid": ("SENS:SWE:POIN 8;:SENS:FREQ:DATA?", None),
    "ascii_separator": ("FMTX?", ["1", "0"]),
    "block_header": ("FDHX?", ["1", "0", "2"]),
    "language_query": ("LANG?" + ERROR, ["Undefined", "NATIVE"]),
    "error_text": ("NOPE" + ERROR, None),
    "failed_query": ("NOPE?;*OPC?", None),
    "frequency_range": ("SENS1:FREQ:STAR 0;STAR?", ["E+007", "7.00000000000E+004"]),
    "min_max": ("SENS1:SWE:POIN MAX;POIN?", ["201", "25000"]),
    "point_limit": (":SYST:POIN:MAX?;:DISP:COUN 2;COUN?", ["25000;2", "100000;1"]),
    "bandwidth_steps": ("SENS1:BWID 500;BWID?", ["3.0", "5.0"]),
    "top_power": ("SOUR1:POW:PORT1 20;PORT1?", ["1.5", "2.0"]),
    "start_above_stop": (MIDDLE, ["1.999999998", "3.000000002", "1.00000000000E+007"]),
    "activate_argument": ("DISP:WIND1:ACT 1" + ERROR, ["not allowed", "No Error"]),
    "slash_in_ratio": ("CALC1:PAR1:DEF USR,A1/B1,PORT2;DEF?", ["S11", "USR,A1/B1,PORT2"]),
    "user_sdata": ("CALC1:PAR1:DEF USR,A1,1,PORT1;:CALC1:DATA:SDAT?" + ERROR, ["conflict", "#9"]),
    "phase_sync": ("SENS1:OFFS:PHAS:SYNC ON" + ERROR, ["No Error", "Undefined"]),
    "segments_cleared": ("SENS1:FSEGM:CLE;COUN?", ["1", "0"]),
    "sweep_average": ("SENS1:AVER:TYP SWE;COUN 4;STAT 1;:TRIG:SING;:SENS1:AVER:SWE?", ["1", "4"]),
    "trigger_scope": ("DISP:COUN 2;:TRIG:SING;:SENS2:AVER:SWE?", ["1", "0"]),
    "no_suffix": ("DISP:COUN 2;:SENS:SWE:POIN 7;:SENS2:SWE:POIN?", ["7", "201"]),
    "correction_without_cal": ("SENS1:CORR:STAT ON;STAT?" + ERROR, ["0;Settings", "0;No Error"]),
    "correction_applies": (
        CAL + ":SENS1:CORR:COEF ED1,#171,2,3,4;:SENS1:HOLD:FUNC HOLD;:TRIG:SING;"
        ":SENS1:CORR:STAT ON;:CALC1:DATA:SDAT?",
        None,
    ),
    "sweep_change": (FILLED + ":SENS1:SWE:POIN 3;:SENS1:CORR:STAT?", ["0", "1"]),
    "coefficient_format": (CAL + "FMB;:SENS1:CORR:COEF? ED1", ["#9000000075", "#9000000032"]),
    "correction_after_coef": (CAL + ":SENS1:CORR:STAT?", ["0", "1"]),
    "unknown_thru": ("SENS1:CORR:COLL:METH SOLR;METH?", ["SOLR", "SOLT"]),
    "segment_editing": ("SENS1:FSEGM:ADD" + ERROR, ["No Error", "Undefined"]),
    "load_match_names": (FILLED + "SIM:CONN 'dut',1,2;:CALC1:DATA:SDAT?", None),
    "coefficient_order": (FILLED + "SIM:CONN 'dut',1,2;:CALC1:DATA:SDAT?", None),
}
PROBES = {"e8361a": PNA, "ms4642b": STAR}
BY_TRANSPORT = {"greeting", "read_without_reply"}


@pytest.mark.parametrize(("model", "name"), [(m, name) for m in PROBES for name in PROBES[m]])
def test_sides(model, name):
    (message, parts), replies = PROBES[model][name], []
    for side in options_of(model)[name].sides:
        options = {"state": "left-over" if name == "ascii_separator" else "preset", name: side}
        with connected(model, **options) as client:
            replies.append(client.ask(message))
    assert len(set(replies)) == len(replies)
    for part, reply in zip(parts or replies, replies, strict=True):
        assert part in reply


@pytest.mark.parametrize("model", PROBES)
def test_every_option_is_probed(model):
    assert options_of(model).keys() - BY_TRANSPORT == PROBES[model].keys()
    listed = variants(model) + variants(model, tolerable=False)
    assert len(listed) == sum(len(option.sides) - 1 for option in options_of(model).values())


@pytest.mark.parametrize(("side", "early"), [("connect", 24), ("first-reply", 0), ("none", 0)])
def test_greeting(side, early):
    with connected("ms4644b", greeting=side) as star:
        first = star.link.read_bytes(early).decode() + star.ask("*IDN?")
        assert first.startswith("100 Connection accepted ANRITSU,MS4644B") == (side != "none")
        assert star.ask("*IDN?").startswith("ANRITSU")


@pytest.mark.parametrize(("side", "codes"), [("error", [-113, -420]), ("silent", [-113])])
def test_read_without_reply(side, codes):
    with connected("e8361c", protocol="vxi11", read_without_reply=side) as pna:
        pna.refusal("NOPE?")
        pna.link.timeout = 20
        with pytest.raises(pyvisa.VisaIOError, match="TMO"):
            pna.link.read()
        assert [code for code, _ in pna.sim.errors] == codes


@pytest.mark.parametrize("model", MODELS)
def test_every_model_says_that_it_is_simulated(model):
    with Simulator(model, protocol="vxi11") as sim, open_link(sim) as link:
        _, name, serial, _ = link.query("*IDN?").split(",")
    assert (name, serial[:3]) == (model.upper(), "SIM")


def test_the_seed_decides_the_noise():
    def trace(seed):
        text = Simulator(seed=seed).front_panel(
            "FORM ASC;:SENS:SWE:MODE SING;*WAI;:CALC:DATA? SDATA"
        )
        return np.array(text.split(","), float)

    assert (trace(1) == trace(1)).all()
    assert (trace(1) != trace(2)).any()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"model": "zva40"}, "choose from e8361a"),
        ({"protocol": "gpib"}, "socket or vxi11"),
        ({"port": 70000}, "any free one"),
        ({"seed": -1}, "negative"),
        ({"firmware": "9.42"}, "like A.09.42.12"),
        ({"options": {"greeting": "none"}}, "no option 'greeting'"),
        ({"options": {"state": "new"}}, "left-over, awkward, preset"),
        ({"bench": "missing.toml"}, "missing.toml"),
    ],
)
def test_bad_arguments(arguments, words):
    with pytest.raises(InputError, match=words):
        Simulator(**arguments)
