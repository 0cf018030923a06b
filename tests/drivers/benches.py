"""Simulated analyzers whose right answer is known to the last bit."""

import time
from contextlib import contextmanager

import numpy as np

from vna_acq.drivers import ErrorTerms, SweepSettings, connect
from vna_acq.simulators import Simulator
from vna_acq.simulators.physics import BenchDescription, SimulatedBench

SWEEP = SweepSettings(1_000_000_123.0, 17_654_321_987.0, 21, power_dbm=-10.0, if_bandwidth_hz=10e3)
FLOAT32 = {"rtol": 1e-6, "atol": 1e-7}


def quiet(model, **keywords):
    """No noise, drift or connector errors, and the non-reciprocal device on the ports."""
    simulator = Simulator(model, bench=SimulatedBench(BenchDescription().ideal()), **keywords)
    simulator.bench.connect("dut", (1, 2))
    return simulator


@contextmanager
def session(simulator, settings=SWEEP, **keywords):
    """A configured analyzer, whose operator must find the set-up unchanged afterwards."""
    with simulator:
        before = simulator.snapshot()
        with connect(simulator.resource, **keywords) as analyzer:
            if settings:
                analyzer.configure(settings)
            yield analyzer
        assert_restored(simulator, before)


def assert_restored(simulator, before):
    deadline = time.monotonic() + 2
    while simulator.remote and time.monotonic() < deadline:  # the last command has no reply
        time.sleep(0.002)
    assert not simulator.remote
    assert simulator.snapshot() == before


def assert_raw(simulator, sweep):
    index = [port - 1 for port in sweep.ports]
    assert not sweep.corrected
    truth = simulator.bench.sweep(sweep.f).s[:, index][:, :, index]
    np.testing.assert_allclose(sweep.s, truth, **FLOAT32)


def true_terms(simulator, f, name=""):
    return ErrorTerms(f, simulator.bench.error_terms(f), (1, 2), name)


def assert_same_terms(actual, expected):
    assert actual.ports == expected.ports
    np.testing.assert_allclose(actual.f, expected.f, rtol=0, atol=1)
    for name, values in expected.terms.items():
        np.testing.assert_allclose(actual.terms[name], values, **FLOAT32, err_msg=name)
