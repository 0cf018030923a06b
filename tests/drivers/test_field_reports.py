"""Faults that users of other VNA software have reported."""

from dataclasses import replace

import numpy as np
import pytest

from tests.drivers.benches import SWEEP, assert_raw, assert_restored, quiet, session
from vna_acq.drivers import connect
from vna_acq.errors import InstrumentError
from vna_acq.simulators import Fault, Simulator
from vna_acq.simulators.physics import BenchDescription


def test_odd_formats_smoothing_and_correction_do_not_reach_a_raw_sweep(model):
    simulator = quiet(model, options={"state": "awkward"})
    with session(simulator) as analyzer:
        assert_raw(simulator, analyzer.sweep())


def test_line_ends_inside_a_block_come_back_bit_for_bit_with_no_stray_byte(model, protocol):
    simulator = quiet(model, protocol=protocol)
    with session(simulator, replace(SWEEP, points=401)) as analyzer:
        sweep = analyzer.sweep()
        assert analyzer.query("*IDN?").upper().count(model.upper()) == 1
    assert {0x0A, 0x0D} <= set(sweep.s.astype(np.complex64).tobytes())
    truth = simulator.bench.sweep(sweep.f).s
    assert (sweep.s.astype(np.complex64) == truth.astype(np.complex64)).all()


def test_a_long_trace_in_uneven_chunks_is_whole_and_a_short_one_raises(model):
    simulator = quiet(model)
    with session(simulator, replace(SWEEP, points=20_001), timeout_s=3) as analyzer:
        simulator.inject(Fault("trickle", on="SDAT", count=2))
        sweep = analyzer.sweep((1,))
        assert_raw(simulator, sweep)
        assert simulator.fired and not sweep.notes
        analyzer.configure(SWEEP)
        analyzer.link.timeout_s = 0.1
        simulator.inject(Fault("cut", on="SDAT", count=3))
        with pytest.raises(InstrumentError, match="cut short"):
            analyzer.sweep((1,))
        analyzer.link.timeout_s = 3


def test_a_late_reply_does_not_answer_the_next_query(protocol):
    simulator = quiet("e8361c", protocol=protocol)
    with session(simulator, timeout_s=0.2) as analyzer:
        simulator.inject(Fault("late", on="POIN", seconds=0.3))
        assert int(analyzer.query("SENS2:SWE:POIN?")) == SWEEP.points
        assert float(analyzer.query("SENS2:BWID?")) == SWEEP.if_bandwidth_hz


def test_a_sweep_may_outlast_the_timeout(model, protocol):
    simulator = quiet(model, protocol=protocol, real_time=True)
    slow = replace(SWEEP, if_bandwidth_hz=1e3, averages=12)
    with session(simulator, slow, timeout_s=0.25) as analyzer:
        sweep = analyzer.sweep()
        assert_raw(simulator, sweep)
        assert not sweep.notes


def test_a_sweep_that_never_ends_gives_a_clear_error(model):
    simulator = quiet(model)
    with session(simulator, timeout_s=0.2) as analyzer:
        simulator.inject(Fault("endless-sweep", count=100))
        with pytest.raises(InstrumentError, match="the sweep did not end within"):
            analyzer.sweep()


def test_ctrl_c_cancels_a_sweep_and_restores_the_analyzer(model, protocol):
    def interrupt(share):
        if share:
            raise KeyboardInterrupt

    with quiet(model, protocol=protocol) as simulator:
        before = simulator.snapshot()
        with pytest.raises(KeyboardInterrupt), connect(simulator.resource) as analyzer:
            analyzer.configure(SWEEP)
            simulator.inject(Fault("endless-sweep"))
            analyzer.sweep(progress=interrupt)
        assert_restored(simulator, before)


def test_sixteen_averages_cut_the_noise_four_times_and_forget_the_last_device(model):
    def noise(averages):
        analyzer.configure(replace(SWEEP, points=201, averages=averages))
        simulator.bench.connect("flush", (1, 2))
        analyzer.sweep()
        simulator.bench.connect("dut", (1, 2))
        return np.std(analyzer.sweep().s - analyzer.sweep().s)

    simulator = Simulator(model, bench=BenchDescription().only("trace_noise"))
    with session(simulator, None) as analyzer:
        assert noise(1) / noise(16) == pytest.approx(4, rel=0.2)


def test_a_logarithmic_sweep_has_the_axis_that_the_analyzer_reports(model):
    simulator = quiet(model)
    with session(simulator, replace(SWEEP, spacing="log")) as analyzer:
        sweep = analyzer.sweep()
        simulator.front_panel("FORM:DATA ASC")
        reply = simulator.front_panel("SENS2:X?" if model == "e8361c" else ":SENS2:FREQ:DATA?")
    reported = np.array(reply[11 * reply.startswith("#") :].replace(",", " ").split(), float)
    np.testing.assert_allclose(sweep.f, reported, rtol=1e-11)
    np.testing.assert_allclose(np.diff(np.log(sweep.f), 2), 0, atol=1e-8)


def test_connecting_changes_nothing(model, protocol):
    with quiet(model, protocol=protocol) as simulator:
        before = simulator.snapshot()
        with connect(simulator.resource):
            assert simulator.snapshot() == before
        assert_restored(simulator, before)
