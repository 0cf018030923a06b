import numpy as np
import pytest

from tests.simulators.client import as_block, connected, raw_of
from vna_acq.simulators.physics import BenchDescription

F = np.linspace(1e9, 20e9, 21)
SET_UP = "FORM REAL,64;:FORM:BORD SWAP;:SENS:FREQ:STAR 1e9;STOP 20e9;:SENS:SWE:POIN 21;MODE HOLD"
SWEEP = "SENS:SWE:MODE SING;*WAI"
TERMS = {
    "EDIR,1,1": "forward directivity",
    "ESRM,1,1": "forward source match",
    "ERFT,1,1": "forward reflection tracking",
    "EXTLK,2,1": "forward isolation",
    "ELDM,2,1": "forward load match",
    "ETRT,2,1": "forward transmission tracking",
    "EDIR,2,2": "reverse directivity",
    "ESRM,2,2": "reverse source match",
    "ERFT,2,2": "reverse reflection tracking",
    "EXTLK,1,2": "reverse isolation",
    "ELDM,1,2": "reverse load match",
    "ETRT,1,2": "reverse transmission tracking",
}


def close(a, b):
    np.testing.assert_allclose(a, b, rtol=0, atol=3e-6)


def set_up(client):
    defines = [f"CALC:PAR:EXT 'm{ij}',S{ij}" for ij in (11, 12, 21, 22)]
    client.send(SET_UP, *defines, "SIM:CONN 'dut',1,2")
    return client


def read(pna, name):
    return pna.complexes(f"CALC:PAR:SEL '{name}';:CALC:DATA? SDATA")


def matrix(pna):
    return np.array([read(pna, f"m{ij}") for ij in (11, 12, 21, 22)]).T.reshape(-1, 2, 2)


def upload(pna):
    terms = pna.sim.bench.error_terms(F)
    pna.send("SENS:CORR:CSET:CRE 'ours'")
    for code, name in TERMS.items():
        pna.send(f"SENS:CORR:CSET:DATA {code},".encode() + as_block(terms[name].tobytes()))
    pna.send("SENS:CORR:CSET:SAVE;ACT 'ours',1")
    return terms


@pytest.fixture
def pna():
    with connected("e8361c") as client:
        yield set_up(client)


def test_raw_data_and_switch_terms(pna):
    pna.send("CALC:PAR:EXT 'f','a2/b2,1';DEF 'r',R1A,2", SWEEP)
    close(matrix(pna), raw_of(pna.sim, F))
    close([read(pna, "f"), read(pna, "r")], pna.sim.bench.switch_terms(F))
    assert pna.ask("CALC:PAR:CAT:EXT?").endswith('f,a2/b2_1,r,R1/A_2"')
    assert pna.ask("CALC:PAR:CAT?").endswith('f,a2/b2,1,r,R1/A,2"')
    np.testing.assert_array_equal(pna.reals("SENS:X?"), F)


def test_formats_and_byte_orders(pna):
    pna.send(SWEEP)
    values = read(pna, "m21").view(float)
    assert (values == values.astype("f4")).all()
    np.testing.assert_array_equal(
        pna.reals("FORM REAL;:FORM:BORD NORM;:CALC:DATA? SDATA", ">f4"), values
    )
    close(pna.link.query_ascii_values("FORM ASC,0;:CALC:DATA? SDATA"), values)


def test_display_processing_touches_only_formatted_data(pna):
    pna.send(SWEEP, "CALC:PAR:SEL 'm21';:CALC:FORM POL;CORR:EDEL 10ps")
    s21 = raw_of(pna.sim, F)[:, 1, 0]
    close(pna.complexes("CALC:DATA? FDATA"), s21 * np.exp(2j * np.pi * F * 1e-11))
    decibels = np.convolve(20 * np.log10(abs(s21)), np.ones(3) / 3, "valid")
    close(pna.reals("CALC:FORM MLOG;SMO ON;DATA? FDATA")[1:-1], decibels)
    close(read(pna, "m21"), s21)


def test_snp_is_in_columns_and_follows_the_file_format(pna):
    pna.send("CALC:PAR:DEL 'm22'", SWEEP)
    raw = raw_of(pna.sim, F)
    columns = pna.reals("CALC:DATA:SNP:PORT? '1,2'").reshape(9, -1)
    close(columns[3], 20 * np.log10(abs(raw[:, 1, 0])))
    assert (columns[7] == -200).all()
    columns = pna.reals("MMEM:STOR:TRAC:FORM:SNP RI;:CALC:DATA:SNP? 2").reshape(9, -1)
    close(columns[5] + 1j * columns[6], raw[:, 0, 1])


def test_data_are_zero_or_stale_until_a_sweep_has_ended(pna):
    pna.send("SENS:BWID 1")
    assert not read(pna, "m11").any()
    pna.send(SWEEP)
    before = read(pna, "m11")
    pna.send("SIM:CONN 'short',1", "SENS:SWE:MODE SING")
    np.testing.assert_array_equal(read(pna, "m11"), before)
    assert pna.ask("*CLS;*OPC;*ESR?;:SENS:SWE:MODE?") == "+1;HOLD"
    close(read(pna, "m11"), raw_of(pna.sim, F)[:, 0, 0])
    assert float(pna.ask("SIM:TIME?")) == pytest.approx(2 * 2 * 21, rel=1e-3)


def test_an_average_needs_its_sweeps_and_remembers_until_cleared(pna):
    pna.send("SENS:AVER:COUN 4;STAT ON", SWEEP)
    first = read(pna, "m11")
    pna.send("SIM:CONN 'short',1", SWEEP)
    short = raw_of(pna.sim, F)[:, 0, 0]
    close(read(pna, "m11"), (first + short) / 2)
    pna.send("SENS:AVER:CLE;:SENS:SWE:GRO:COUN 4;:SENS:SWE:MODE GRO;*WAI")
    close(read(pna, "m11"), short)


def test_sixteen_averages_cut_the_noise_four_times():
    with connected("e8361c", bench=BenchDescription().only("trace_noise")) as pna:
        set_up(pna).send("SENS:SWE:POIN 2001;GRO:COUN 16;:SENS:AVER:COUN 16;STAT ON")

        def scatter(mode):
            sweeps = []
            for _ in range(2):
                pna.send(f"SENS:AVER:CLE;:SENS:SWE:MODE {mode};*WAI")
                sweeps.append(read(pna, "m21"))
            return np.std(sweeps[0] - sweeps[1])

        assert scatter("SING") / scatter("GRO") == pytest.approx(4, rel=0.1)


def test_a_manual_trigger_source_holds_a_sweep_back(pna):
    pna.send("INIT:CONT OFF;:SENS:SWE:GRO:COUN 2;:SENS:SWE:MODE GRO")
    assert pna.ask("TRIG:SOUR?;:SENS:SWE:MODE?") == "MAN;GRO"
    assert pna.ask("INIT;:SENS:SWE:MODE?;:INIT;:SENS:SWE:MODE?") == "GRO;HOLD"
    assert pna.ask("SENS:SWE:MODE SING;:ABOR;*OPC?") == "+1"


def test_segments(pna):
    assert pna.refusal("SENS:SWE:TYPE SEGM") == -221
    table = np.array([1, 2, 1e9, 2e9, 0, 5, 2e9, 3e9, 1, 1, 5e9, 5e9])
    pna.send(b"SENS:SEGM:LIST SSTOP,3," + as_block(table.tobytes()), "SENS:SWE:TYPE SEGM")
    pna.send("SENS:SEGM4:ADD;STAT ON;SWE:POIN 2;:SENS:SEGM4:FREQ:STAR 4e9;STOP 7e9", SWEEP)
    f = pna.reals("SENS:X?")
    assert f.tolist() == [1e9, 2e9, 4e9, 4e9, 7e9]
    close(matrix(pna), raw_of(pna.sim, f))
    assert pna.ask("SENS:SEGM:DEL:ALL;:SENS:SWE:TYPE?") == "LIN"


def test_uploaded_terms_correct_the_data_and_read_back_in_every_form(pna):
    terms = upload(pna)
    pna.send(SWEEP)
    close(matrix(pna), pna.sim.bench.truth("dut", F))
    for number, (code, name) in enumerate(TERMS.items(), start=1):
        close(pna.complexes(f"SENS:CORR:CSET:DATA? {code}"), terms[name])
        close(pna.complexes(f"CALC:DATA? SCORR{number}"), terms[name])
    close(pna.complexes("SENS:CORR:CSET:ETER? 'LoadMatch(2,1)'"), terms["forward load match"])
    pna.send("SENS:CORR OFF")
    close(matrix(pna), raw_of(pna.sim, F))


def test_the_oldest_upload(pna):
    terms = pna.sim.bench.error_terms(F)
    pna.send("SENS:CORR:COLL:METH SPARSOLT")
    for number, name in enumerate(TERMS.values(), start=1):
        assert pna.refusal("SENS:CORR:COLL:APPL") == 168
        pna.send(f"CALC:DATA SCORR{number},".encode() + as_block(terms[name].tobytes()))
    pna.send("SENS:CORR:COLL:APPL", SWEEP)
    close(matrix(pna), pna.sim.bench.truth("dut", F))


@pytest.mark.parametrize(
    ("change", "indicator"),
    [
        ("SENS:SWE:POIN 11", "INT"),
        ("SENS:BWID 10", "DELT"),
        ("SENS:FREQ:STOP 21e9", "NONE"),
        ("SENS:SWE:TYPE LOG", "NONE"),
        ("SENS:CORR:INT OFF;:SENS:SWE:POIN 11", "NONE"),
    ],
)
def test_correction_after_a_change(pna, change, indicator):
    upload(pna)
    assert pna.ask(f"CALC:CORR:IND?;:{change};:CALC:CORR:IND?") == f"MAST;{indicator}"


@pytest.mark.parametrize(
    ("message", "code"),
    [
        ("CALC:PAR:EXT 'm11',S11", 104),
        ("CALC:PAR:SEL 'M11'", 106),
        ("CALC:PAR:SEL 'm11',fast", -108),
        ("CALC:PAR:EXT 'x','b2/R1,1'", -224),
        ("CALC:PAR:EXT 'x',b2/a1,1", -108),
        ("CALC2:PAR:EXT 'x',S11;SEL 'm11'", 118),
        ("CALC2:PAR:EXT 'x',S11;:CALC2:DATA? SDATA", 103),
        ("SENS3:FREQ:STAR 1e9", 122),
        ("DISP:WIND2:TRAC1:FEED 'm11'", 101),
        ("DISP:WIND1:TRAC1:FEED 'm11'", 110),
        ("SENS:CORR ON", 168),
        ("SENS:CORR:CSET:ACT 'none',1", 163),
        ("SENS:CORR:CSET:CRE 'two words'", -224),
        ("SENS:CORR:CSET:CRE 'a';CRE 'a'", 212),
        ("SENS:CORR:CSET:CRE 'a';DEL 'a'", 165),
        ("SENS:CORR:CSET:CRE 'a';DATA EDIR,1,1,#18abcdefgh", 176),
        ("SENS:CORR:CSET:CRE 'a';DATA ELDM,1,1,#18abcdefgh", -224),
        ("SENS:CORR:CSET:CRE 'a';DATA EDIR,1,1,0,0", -161),
        ("SIM:CONN 'nothing',1", -200),
        ('SIM:CONN \'{"item": "dut", "prts": [1]}\'', -224),
    ],
)
def test_mistakes(pna, message, code):
    assert pna.refusal(message) == code


@pytest.mark.parametrize(
    ("message", "before", "since"),
    [
        ("CALC:PAR:MNUM?", "A.08.20.04", "A.08.33.13"),
        ("SENS:AVER:MODE?", "A.08.33.13", "A.08.35.09"),
        ("CALC:X?", "A.08.60.09", "A.09.00.05"),
        ("CSET:EXIS? 'x'", "A.09.30.01", "A.09.33.09"),
        ("SYST:CAP:HARD:PORT:COUN?", "A.09.42.12", "A.10.40.03"),
        ("CALC:MEAS1:DATA:SDATA?", "A.10.49.11", "A.12.70.02"),
    ],
)
def test_firmware_gates(message, before, since):
    with connected("n5227a", firmware=before) as old, connected("n5227a", firmware=since) as new:
        assert old.ask(f"{message};*OPC?") == "+1"
        assert old.sim.errors == [(-113, "Undefined header")]
        assert new.ask(f"{message};*OPC?").endswith(";+1")


def test_presets(pna):
    upload(pna)
    assert pna.ask("SYST:PRES;:FORM?;:CALC:PAR:CAT?") == 'REAL,+64;"CH1_S11_1,S11"'
    assert pna.ask("*RST;FORM?;:SENS:CORR:CSET:CAT? NAME") == 'ASC,+0;"ours"'
    assert pna.ask("SYST:FPR;:CALC:PAR:CAT?;:DISP:CAT?") == '"NO CATALOG";"EMPTY"'


def test_the_left_over_calibration_gives_wrong_numbers():
    with connected("e8361c", state="left-over") as pna:
        assert pna.ask("SENS:CORR?;CORR:CSET:ACT? NAME") == '1;"OPERATOR_CAL"'
        pna.send("SIM:CONN 'dut',1,2;:FORM REAL,64", SWEEP)
        f, s21 = pna.reals("SENS:X?"), pna.complexes("CALC:DATA? SDATA")
        for wrong in (raw_of(pna.sim, f), pna.sim.bench.truth("dut", f)):
            assert abs(s21 - wrong[:, 1, 0]).max() > 0.1


def test_a_snapshot_sees_settings_and_terms_but_not_sweeps(pna):
    upload(pna)
    before = pna.sim.snapshot()
    pna.send(SWEEP, "CALC2:PAR:EXT 'x',S11;DEL 'x'")
    assert pna.sim.snapshot() == before
    pna.send(b"SENS:CORR:CSET:DATA EDIR,1,1," + as_block(bytes(16 * len(F))))
    assert pna.sim.snapshot() != before
