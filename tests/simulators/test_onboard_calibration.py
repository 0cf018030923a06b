import json

import numpy as np
import pytest

from tests.simulators import test_pna, test_vectorstar
from tests.simulators.client import connected
from tests.simulators.test_pna import SWEEP, F, close
from vna_acq.simulators.physics import Item

COLL = "SENS1:CORR:COLL"
SEX = {1: "female", 2: "male"}


def attach(client, name, port, kit="85058B"):
    item = {"name": name, "kit": kit, "sex": SEX[port]}
    client.send(f"SIM:CONN '{json.dumps({'item': item, 'ports': [port]})}'")


@pytest.fixture
def pna():
    with connected("e8361c") as client:
        yield test_pna.set_up(client)


def check_pna(pna):
    pna.send("SIM:CONN 'dut',1,2", SWEEP)
    close(test_pna.matrix(pna), pna.sim.bench.truth("dut", F))


def test_unguided_solt(pna):
    pna.send(f"{COLL}:METH SPARSOLT;:SENS:CORR:TST OFF")
    for port in (1, 2):
        for number, name in enumerate(("open", "short", "load"), start=1):
            attach(pna, name, port)
            pna.send(f"SENS:CORR:SFOR {2 - port};:{COLL} STAN{number},SST{3 - port}")
    assert pna.refusal(f"{COLL}:SAVE") == -200
    assert "thru has not been measured" in pna.ask("SYST:ERR?")
    pna.send("SIM:CONN 'flush',1,2", f"{COLL} STAN4", f"{COLL}:SAVE")
    assert pna.ask("SENS:CORR?;CORR:CSET:ACT? NAME") == '1;"CH1_CALREG"'
    check_pna(pna)


def test_one_port_follows_the_selected_measurement(pna):
    pna.send(f"CALC:PAR:SEL 'm22';:{COLL}:METH REFL3")
    for number, name in enumerate(("open", "short", "load"), start=1):
        attach(pna, name, 2)
        pna.send(f"{COLL} STAN{number}")
    pna.send(f"{COLL}:SAVE", "SIM:CONN 'one-port',2", SWEEP)
    close(test_pna.read(pna, "m22"), pna.sim.bench.truth("one-port", F)[:, 0, 0])
    assert pna.refusal("SENS:CORR:CSET:DATA? EDIR,1,1") == -224


@pytest.mark.parametrize(
    ("method", "thru"), [("Defined Thru", "flush"), ("Undefined Thru", "unknown-thru")]
)
def test_guided(pna, method, thru):
    for port, sex in SEX.items():
        pna.send(f"{COLL}:GUID:CONN:PORT{port} '1.85 mm {sex}'")
        pna.send(f"{COLL}:GUID:CKIT:PORT{port} '85058B'")
    pna.send(f"{COLL}:GUID:INIT;PATH:TMET 1,2,'{method}'", f"{COLL}:GUID:INIT")
    for step in range(1, int(pna.ask(f"{COLL}:GUID:STEP?")) + 1):
        *_, name, _, port = pna.ask(f"{COLL}:GUID:DESC? {step}").strip('"').split()
        if name == "port1":
            pna.send(f"SIM:CONN '{thru}',1,2")
        else:
            attach(pna, name.lower(), int(port[-1]))
        assert pna.ask(f"*CLS;{COLL}:GUID:ACQ STAN{step},ASYN;*OPC;*ESR?") == "+1"
    pna.send(f"{COLL}:GUID:SAVE 1")
    assert pna.ask("SENS:CORR:CSET:CAT? NAME") == '"CH1_CALREG,CalSet_2"'
    check_pna(pna)


@pytest.mark.parametrize(("firmware", "channel"), [("A.09.42.12", 1), ("A.09.50.13", 2)])
def test_old_firmware_guides_the_active_channel(firmware, channel):
    with connected("e8361c", firmware=firmware) as pna:
        pna.send("CALC2:PAR:EXT 'x',S11;:SENS2:CORR:COLL:GUID:CONN:PORT1 '1.85 mm male'")
        pna.send("DISP:WIND:TRAC2:FEED 'x';:CALC2:PAR:SEL 'x'")
        reply = pna.ask("SENS2:CORR:COLL:GUID:CONN:PORT1?")
        assert reply == ('"1.85 mm male"' if channel == 2 else '"Not used"')


def test_a_standard_must_cover_the_sweep(pna):
    pna.send(f"SENS:FREQ:STOP 67e9;:{COLL}:METH SPARSOLT")
    assert pna.refusal(f"{COLL} STAN3") == -200
    assert pna.ask(f"{COLL}:CKIT 2;CKIT:NAME?") == '"85058B-zhu2024"'
    pna.send(f"{COLL} STAN3")


def test_reading_a_kit(pna):
    number = int(pna.ask(f"{COLL}:CKIT:OLIS1?").split(",")[0])
    reply = pna.ask(f"{COLL}:CKIT:STAN {number};STAN:TYPE?;C0?;DEL?").split(";")
    fit = pna.sim.bench.kit("85058B").standard("open", "male").polynomials[-1]
    assert reply[0] == "OPEN"
    np.testing.assert_allclose([float(x) for x in reply[1:]], [fit.c[0], fit.offset_delay])


@pytest.mark.parametrize(
    ("side", "method", "thru"),
    [
        ("method", "METH SOLT", "flush"),
        ("method", "METH SOLR", "unknown-thru"),
        ("flag", "PORT12:THR:RECIP ON", "unknown-thru"),
    ],
)
def test_manual_calibration_of_a_vectorstar(side, method, thru):
    with connected("ms4642b", unknown_thru=side) as star:
        phase = np.angle(star.sim.bench.truth(Item(thru), [1e8])[0, 1, 0])
        star.send(test_vectorstar.SET_UP, f"{COLL}:{method}", f"{COLL}:PORT12:FULL2")
        star.send(f"{COLL}:PORT12:THR:LENG {-phase / (2 * np.pi * 1e8) * 3e8}")
        for port in (1, 2):
            star.send(f"{COLL}:PORT{port}:CONN C{SEX[port][0]}K")
            for name in ("open", "short", "load"):
                attach(star, name, port, "example-K")
                star.send(f"{COLL}:PORT{port}:{name}")
        star.send(f"SIM:CONN '{thru}',1,2", f"{COLL}:PORT12:THR", f"{COLL}:SAV")
        star.send("SENS1:CORR:STAT ON", "SIM:CONN 'dut',1,2", ":TRIG:SING")
        close(test_vectorstar.matrix(star), star.sim.bench.truth("dut", F))
