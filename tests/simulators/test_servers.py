import socket
import threading
import time

import numpy as np
import pytest
import pyvisa

from tests.simulators.client import Client, as_block, connected, open_link, raw_of
from vna_acq.errors import InputError
from vna_acq.simulators import Fault, Simulator

BOTH = pytest.mark.parametrize("protocol", ["socket", "vxi11"])
BINARY = "FORM REAL,64;:FORM:BORD SWAP"


def times_out(client, message):
    client.link.timeout = 60
    with pytest.raises(pyvisa.VisaIOError, match="TMO"):
        client.ask(message)
    client.link.timeout = 5000


def port_of(sim):
    return int(sim.resource.split("::")[2])


@BOTH
def test_the_longest_sweep_goes_both_ways(protocol):
    with connected("n5227b", protocol=protocol) as pna:
        pna.send(BINARY, "SENS:SWE:POIN 100001;MODE SING;*WAI", "SENS:CORR:CSET:CRE 'big'")
        np.testing.assert_array_equal(pna.reals("SENS:X?"), np.linspace(10e6, 67e9, 100001))
        payload = pna.payload("CALC:DATA? SDATA")
        assert payload.count(b"\n") > 100
        pna.send(b"SENS:CORR:CSET:DATA EDIR,1,1," + as_block(payload))
        assert pna.payload("SENS:CORR:CSET:DATA? EDIR,1,1") == payload


def test_vxi11_has_end_and_a_termination_character():
    with connected("ms4642b", protocol="vxi11") as star:
        star.link.write_raw(b"FMT1;:SENS1:SWE:POIN 3;:SENS1:FREQ:DATA?")
        assert star.link.read() == "#9000000056 1.00000000000E+07"
        star.link.read_termination = None
        assert star.link.read() == " 1.00050000000E+10\n 2.00000000000E+10\n"


def test_vxi11_loses_an_unread_reply():
    with connected("e8361c", protocol="vxi11") as pna:
        pna.send("*IDN?")
        assert pna.link.read_stb() == 16
        assert pna.ask("SYST:ERR?") == '-410,"Query INTERRUPTED"'


def test_vxi11_locks_out_a_second_client():
    with connected("e8361c", protocol="vxi11") as pna, open_link(pna.sim) as other:
        pna.link.lock_excl()
        with pytest.raises(pyvisa.VisaIOError):
            other.write("*RST")
        pna.link.unlock()
        assert other.query("*OPC?") == "+1"


def test_device_clear_frees_a_vectorstar():
    with connected("ms4642b", protocol="vxi11") as star:
        star.sim.inject(Fault("endless-sweep"))
        times_out(star, ":TRIG:SING;*OPC?")
        times_out(star, "*IDN?")
        star.link.clear()
        assert star.ask(":TRIG:SING;*OPC?") == "1"


def test_a_blocked_vectorstar_socket_holds_up_others_until_it_is_closed():
    with connected("ms4642b") as star:
        star.sim.inject(Fault("endless-sweep"))
        times_out(star, ":TRIG:SING;*OPC?")
        other = Client(star.sim)
        times_out(other, "*OPC?")
        star.link.close()
        assert other.link.read() == "1"
        other.link.close()


def test_the_control_socket_clears_a_pna_but_the_sweep_goes_on():
    with connected("e8361c") as pna:
        port = int(pna.ask("SYST:COMM:TCP:CONT?"))
        pna.send("""SIM:FAUL '{"kind": "endless-sweep"}'""")
        times_out(pna, "SENS:SWE:MODE SING;*OPC?")
        with socket.create_connection(("127.0.0.1", port), timeout=5) as control:
            control.sendall(b"DCL\n")
            assert control.recv(9) == b"DCL\n"
        assert pna.ask("SENS:SWE:MODE?;:ABOR;:SENS:SWE:MODE?") == "SING;HOLD"


def test_a_late_reply_shifts_a_socket_but_not_vxi11():
    for protocol, reply in (("socket", "+201"), ("vxi11", "+1")):
        with connected("e8361c", protocol=protocol) as pna:
            pna.sim.inject(Fault("late", on="poin", seconds=0.4))
            times_out(pna, "SENS:SWE:POIN?")
            assert pna.ask("*OPC?") == reply


@BOTH
@pytest.mark.parametrize("kind", ["lost", "cut"])
def test_a_reply_that_never_ends(protocol, kind):
    with connected("e8361c", protocol=protocol) as pna:
        pna.sim.inject(Fault(kind, on="IDN", skip=1))
        whole = pna.ask("*IDN?")
        times_out(pna, "*IDN?")
        assert pna.ask("*IDN?") == whole
        assert [fault.kind for fault in pna.sim.fired] == [kind]


@BOTH
def test_damaged_replies(protocol):
    with connected("e8361c", protocol=protocol) as pna:
        pna.send(BINARY)
        f = pna.reals("SENS:X?")
        pna.sim.inject(Fault("trickle"))
        np.testing.assert_array_equal(pna.reals("SENS:X?"), f)
        pna.sim.inject(Fault("corrupt"))
        assert pna.ask("*OPC?") == "+1"
        assert (pna.reals("SENS:X?") > 1e300).sum() == 2
        pna.sim.inject(Fault("garbled"))
        pna.link.write("SENS:SWE:POIN?")
        assert pna.link.read_raw() == b"~\xfe01\n"


@BOTH
def test_a_dropped_link_can_be_opened_again(protocol):
    with Simulator(protocol=protocol) as sim:
        sim.inject(Fault("drop", on="POIN 7"))
        link = open_link(sim, timeout=50)
        with pytest.raises((pyvisa.VisaIOError, OSError)):
            link.query("SENS:SWE:POIN 7;POIN?")
        if protocol == "vxi11":
            # pyvisa-py would spin for seconds, asking the dead link to close.
            link.visalib.sessions[link.session].interface.destroy_link = lambda number: 0
        link.close()
        with open_link(sim) as again:
            assert again.query("SENS:SWE:POIN?") == "+51"


def test_faults_of_the_instrument():
    with connected("e8361c") as pna:
        pna.sim.inject(Fault("error", count=2))
        pna.sim.inject(Fault("front-panel", on=r"POIN\?", skip=1))
        pna.sim.inject(Fault("front-panel", on="BWID", command="SENS:BWID 10"))
        pna.send("SIM:WAIT 1")
        assert pna.sim.fired == []
        assert [pna.ask("SENS:SWE:POIN?") for _ in range(3)] == ["+201", "+100", "+100"]
        assert float(pna.ask("SENS:BWID?")) == 10
        assert [code for code, _ in pna.sim.errors] == [-310, -310]
        with pytest.raises(InputError, match="Undefined header"):
            pna.sim.front_panel("NOPE")


@pytest.mark.parametrize(
    ("model", "sweep"), [("e8361c", "SENS:SWE:MODE SING"), ("ms4642b", ":TRIG:SING")]
)
def test_real_time(model, sweep):
    with connected(model, real_time=True) as client:
        seconds = float(client.ask("SENS1:BWID 1000;:SENS1:SWE:TIME?"))
        start = time.monotonic()
        client.ask(f"{sweep};*OPC?")
        assert time.monotonic() - start >= seconds > 0.2
        assert client.sim.bench.time >= seconds


def test_bench_commands():
    with connected("e8361c") as pna:
        divider = '{"name": "divider", "ports": [1, 3], "terminations": {"2": "mismatch"}}'
        pna.send(f'SIM:CONN \'{{"item": {divider}, "ports": [1, 2], "before": ["adapter"]}}\'')
        assert "divider" in pna.ask("SIM:CONN?")
        pna.send(BINARY, "SIM:BEND 1;WAIT 60;TEMP 30", "SENS:SWE:MODE SING;*WAI")
        raw = raw_of(pna.sim, pna.reals("SENS:X?"))
        np.testing.assert_allclose(pna.complexes("CALC:DATA? SDATA"), raw[:, 0, 0], atol=1e-6)
        clock, celsius = map(float, pna.ask("SIM:TIME?;TEMP?").split(";"))
        assert (clock, celsius) == pytest.approx((60, 30), abs=0.5)
        assert "divider" not in pna.ask("SIM:DISC;CONN?")


@BOTH
def test_stopping_ends_every_thread_and_frees_the_port(protocol):
    before = set(threading.enumerate())
    sim = Simulator(protocol=protocol).start()
    resource = sim.resource
    with open_link(sim) as link:
        sim.inject(Fault("late", seconds=600))
        link.write("SENS:SWE:POIN 9;POIN?")
    sim.stop()
    assert set(threading.enumerate()) <= before
    with sim, open_link(sim) as link:
        assert (sim.resource, link.query("SENS:SWE:POIN?")) == (resource, "+9")


def test_a_client_that_does_not_read_cannot_hold_the_simulator():
    with Simulator("n5227b") as sim:
        link = socket.create_connection(("127.0.0.1", port_of(sim)))
        link.sendall(b"FORM REAL,64;:SENS:SWE:POIN 100001" + b";:SENS:X?" * 20 + b"\n")
        start = time.monotonic()
    link.close()
    assert time.monotonic() - start < 8


def test_a_port_in_use():
    with Simulator() as first, pytest.raises(InputError, match="choose another"):
        Simulator(port=port_of(first)).start()


@pytest.mark.parametrize(
    ("model", "sweep", "read"),
    [
        ("e8361c", "SENS:SWE:MODE SING;*WAI", "CALC:DATA? SDATA"),
        ("ms4642b", ":SENS1:HOLD:FUNC HOLD;:TRIG:SING", "CALC1:DATA:SDAT?"),
    ],
)
def test_recorded_files_are_served_one_a_sweep(tmp_path, model, sweep, read):
    for number in (1, 2):
        rows = "".join(f"{ghz} 0.{number} 0.{ghz}\n" for ghz in (1, 2, 3))
        (tmp_path / f"short{number}.s1p").write_text("# GHZ S RI R 50\n" + rows, encoding="ascii")
    bench = tmp_path / "bench.toml"
    text = '[[recorded.items]]\nname = "short"\nports = [1]\nfiles = "short*.s1p"\n'
    bench.write_text(text, encoding="ascii")
    with connected(model, bench=bench) as client:
        client.send("SIM:CONN 'short',1", BINARY if model == "e8361c" else "FMB;:DISP:COUN 2")
        assert client.refusal(sweep) == -200
        client.send("SENS1:FREQ:STAR 1e9;STOP 3e9;:SENS1:SWE:POIN 3")
        for real in (0.1, 0.2):
            client.send(sweep)
            expected = real + 1j * np.array([0.1, 0.2, 0.3])
            np.testing.assert_allclose(client.complexes(read), expected, rtol=1e-7)
