"""Testing a lab's own script against a simulated bench: pytest examples/test_with_simulator.py

The fixtures come with vna-acq; there is nothing to import or configure.
"""

import numpy as np
import pytest
import pyvisa

from vna_acq.simulators import Fault, variants


def measure_s21(resource, timeout_ms=5000):
    """The code under test: frequencies and raw S21 from a PNA, in plain PyVISA."""
    manager = pyvisa.ResourceManager("@py")
    with manager.open_resource(resource, read_termination="\n", timeout=timeout_ms) as pna:
        pna.query(
            "*RST;*CLS;:FORM REAL,64;:FORM:BORD SWAP;:CALC:PAR:EXT 'gain',S21;SEL 'gain';"
            ":SENS:FREQ:STAR 1e9;STOP 20e9;:SENS:BWID 100;:SENS:SWE:POIN 51;MODE SING;*OPC?"
        )
        f = pna.query_binary_values("SENS:X?", datatype="d", container=np.array)
        pairs = pna.query_binary_values("CALC:DATA? SDATA", datatype="d", container=np.array)
        code, text = pna.query("SYST:ERR?").split(",", 1)
    if int(code):
        raise RuntimeError(f"The PNA reports {text}.")
    return f, pairs[::2] + 1j * pairs[1::2]


def check(vna):
    vna.bench.connect("dut", (1, 2))
    f, s21 = measure_s21(vna.resource)
    np.testing.assert_allclose(s21, vna.bench.sweep(f).s[:, 1, 0], atol=0.01)
    assert vna.rejected == []


def test_on_an_e8361c(simulated_vna):
    check(simulated_vna)


@pytest.mark.simulated_vna("n5227b", protocol="vxi11")
def test_on_a_newer_model_over_vxi11(simulated_vna):
    check(simulated_vna)


@pytest.mark.parametrize("options", variants("e8361c"), ids=str)
def test_whichever_way_the_manual_is_read(make_simulated_vna, options):
    check(make_simulated_vna("e8361c", options=options))


def test_a_queued_error_is_not_ignored(simulated_vna):
    simulated_vna.inject(Fault("error", on="SDATA"))
    with pytest.raises(RuntimeError, match="System error"):
        measure_s21(simulated_vna.resource)


def test_a_sweep_that_never_ends_does_not_hang(simulated_vna):
    simulated_vna.inject(Fault("endless-sweep"))
    with pytest.raises(pyvisa.VisaIOError, match="Timeout"):
        measure_s21(simulated_vna.resource, timeout_ms=200)
