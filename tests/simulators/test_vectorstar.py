import numpy as np
import pytest

from tests.simulators.client import as_block, connected, raw_of

F = np.linspace(1e9, 20e9, 21)
SET_UP = "LSB;FMB;:SENS1:FREQ:STAR 1e9;STOP 20e9;:SENS1:SWE:POIN 21;:SENS1:HOLD:FUNC HOLD"
TERMS = {
    "ED1": "forward directivity",
    "EP1S": "forward source match",
    "ET11": "forward reflection tracking",
    "ET21": "forward transmission tracking",
    "EP2L": "forward load match",
    "EX21": "forward isolation",
    "ED2": "reverse directivity",
    "EP2S": "reverse source match",
    "ET22": "reverse reflection tracking",
    "ET12": "reverse transmission tracking",
    "EP1L": "reverse load match",
    "EX12": "reverse isolation",
}


def close(a, b):
    np.testing.assert_allclose(a, b, rtol=0, atol=1e-9)


def matrix(star):
    traces = [star.complexes(f":CALC1:PAR{t}:SEL;:CALC1:DATA:SDAT?") for t in (1, 2, 3, 4)]
    return np.array(traces).T.reshape(-1, 2, 2)


@pytest.fixture
def star():
    with connected("ms4642b") as client:
        client.send(SET_UP, "SIM:CONN 'dut',1,2")
        yield client


def test_default_traces_are_in_row_order(star):
    star.send(":TRIG:SING")
    close(matrix(star), raw_of(star.sim, F))
    np.testing.assert_array_equal(star.reals(":SENS1:FREQ:DATA?"), F)


def test_waves_give_s_free_of_switch_terms(star):
    names = [f"USR, {w}{i}, 1, PORT{j}" for w in "AB" for i in (1, 2) for j in (1, 2)]
    star.send(":CALC1:PAR:COUN 8")
    star.send(*(f":CALC1:PAR{t}:DEF {n};FORM REIM" for t, n in enumerate(names, 1)), ":TRIG:SING")
    waves = [star.complexes(f":CALC1:PAR{t}:SEL;:CALC1:DATA:FDAT?") for t in range(1, 9)]
    a, b = np.moveaxis(np.reshape(waves, (2, 2, 2, -1)), -1, 1)
    close(a[:, 1, 0] / b[:, 1, 0], star.sim.bench.switch_terms(F)[0])
    close(b[:, 0, 1] / a[:, 1, 1], raw_of(star.sim, F)[:, 0, 1])
    assert star.ask(":CALC1:PAR2:DEF?") == "USR,A1/1,PORT2"


def test_opc_does_not_wait_for_a_single_hold_function(star):
    star.send(":SENS1:BWID 1;:TRIG:SING")
    before = matrix(star)
    assert star.ask("SIM:DISC;:SENS1:HOLD:FUNC SING;*OPC?") == "1"
    np.testing.assert_array_equal(matrix(star), before)
    star.send("SIM:WAIT 60")
    close(matrix(star), raw_of(star.sim, F))


def test_text_arrays_come_in_blocks(star):
    star.send(":SENS1:SWE:POIN 5;:TRIG:SING;:FORM:DATA ASC")
    assert star.ask(":CALC1:DATA:SDAT?").startswith("#9000000189")
    assert star.ask("FDH0;:CALC1:DATA:SDAT?").startswith("#3189")
    assert star.ask("FDH2;:SENS1:FREQ:DATA?").startswith(" 1.00000000000E+09, 5.75")
    lines = star.payload("FDH1;FMT1;:CALC1:DATA:SDAT?").split(b"\n")
    assert [line.count(b",") for line in lines] == [1] * 5


@pytest.mark.parametrize(
    ("message", "reply"),
    [
        ("LANG NATIVE;:SYST:ERR?", "No Error"),
        ("FORM:DATA REAL32; FORM:BORD NORMAL; FMX?;", "2"),
        (":SENS1:BWID 2900;BWID?", "3.00000000000E+003"),
        (":SENS1:FREQ:STOP 30e9;STOP?", "2.00000000000E+010"),
        (":SENS1:SWE:POIN 1;POIN?", "2"),
        (":DISP:COUN 5;COUN?", "6"),
        (":DISP:COUN 2;:SENS:SWE:POIN 7;:SENS2:SWE:POIN?;:SENS1:SWE:POIN?", "7;7"),
        (":SOUR1:POW:PORT1:LEV:IMM:AMP -3;:SOUR1:POW:PORT2?", "-3.00000000000E+000"),
        (":SENS1:CORR:COLL:TYP?;:SENS1:CORR:STAT?", "FULL2;0"),
    ],
)
def test_replies(star, message, reply):
    assert star.ask(message) == reply
    assert star.sim.rejected == []


@pytest.mark.parametrize(
    "message",
    [
        ":FORM:DATA REAL,64",
        ":SENS1:SWE:POINTS 11",
        ":TRIG:SOUR IMM",
        ":CALC1:DATA? SDATA",
        ":CALC1:PAR1:DATA:SDAT?",
        ":CALC1:PAR1:DEF 'S21'",
        ":CALC1:PAR5:SEL",
        ":SENS1:CORR:COEF? ED1",
        ":SENS1:CORR:COLL:SAV",
    ],
)
def test_mistakes(star, message):
    assert star.refusal(message)
    assert star.ask(":SYST:ERR:COUN?") == "1"


def test_segments(star):
    star.send(":SENS1:FSEGM:CLE;ADD;:SENS1:SWE:TYP FSEGM")
    for number, (start, stop) in enumerate([(1e9, 2e9), (5e9, 9e9)], start=1):
        star.send(f":SENS1:FSEGM{number}:FREQ:FSTA {start};FSTO {stop}")
        star.send(f":SENS1:FSEGM{number}:SWE:POIN {number + 1}")
    assert star.reals(":SENS1:FREQ:DATA?").tolist() == [1e9, 2e9, 5e9, 7e9, 9e9]


def test_uploaded_coefficients_correct_the_data(star):
    terms = star.sim.bench.error_terms(F)
    star.send(":SENS1:CORR:COEF:PORT12:FULL2")
    for code, name in TERMS.items():
        text = ",".join(map(repr, terms[name].copy().view(float).tolist()))
        star.send(f":SENS1:CORR:COEF {code},".encode() + as_block(text.encode()))
    star.send(":SENS1:CORR:STAT ON;:TRIG:SING")
    close(matrix(star), star.sim.bench.truth("dut", F))
    text = star.payload(":SENS1:CORR:COEF? EP2L")
    close(np.array(text.split(b","), float).view(complex), terms["forward load match"])


def test_isolation_counts_only_when_it_is_on(star):
    leakage = as_block(b",".join([b"0.25,0"] * len(F)))
    star.send(b":SENS1:CORR:COEF:FULL2;:SENS1:CORR:COEF EX21," + leakage)
    star.send(":SENS1:CORR:STAT ON;:TRIG:SING")
    without = matrix(star)
    star.send(":SENS1:CORR:ISOL:STAT ON")
    close((without - matrix(star))[:, 1, 0], 0.25)


def test_traffic_locks_the_front_panel(star):
    assert star.sim.remote
    star.send("RTL", "SIM:WAIT 1")
    assert not star.sim.remote
