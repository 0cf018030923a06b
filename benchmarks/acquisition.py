"""The speed of acquisition. Each function returns (our seconds, the yardstick's seconds).

The simulator runs in a process of its own, as an instrument does.
"""

import multiprocessing
import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyvisa

from benchmarks.comparisons import timed
from vna_acq.drivers import SweepSettings, connect
from vna_acq.runs.data import SweepData
from vna_acq.runs.entries import Connected, Item
from vna_acq.runs.inputs import plan_from_tables
from vna_acq.runs.writer import FolderJournal
from vna_acq.simulators import Simulator
from vna_acq.simulators.physics import BenchDescription, SimulatedBench


def _serve(pipe, model, keywords):
    with Simulator(model, bench=BenchDescription().ideal(), **keywords) as simulator:
        simulator.bench.connect("dut", (1, 2))
        pipe.send(simulator.resource)
        pipe.recv()


@contextmanager
def _served(model, **keywords):
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(theirs, model, keywords), daemon=True)
    process.start()
    try:
        if not ours.poll(120):
            raise TimeoutError("the simulator did not start")
        yield ours.recv()
    finally:
        ours.send("stop")
        process.join(10)


def sweep_and_store(model="e8361c", protocol="socket", repeats=5):
    """A two-port sweep of 1,001 points at 1 kHz, onto the disk, beside the sweep time."""
    settings = SweepSettings(1e9, 18e9, 1001, power_dbm=-10.0, if_bandwidth_hz=1e3)
    source = plan_from_tables({"calibration": {"method": "none"}, "devices": {"dut": {}}})

    def acquire():
        sweep = analyzer.sweep()
        return journal.add_sweep(SweepData(sweep.f, sweep.s), (1, 2))

    with (
        _served(model, protocol=protocol, real_time=True) as resource,
        connect(resource) as analyzer,
        tempfile.TemporaryDirectory() as parent,
        FolderJournal.create(Path(parent, "run"), source) as journal,
    ):
        setup = analyzer.configure(settings)
        journal.append(Connected(item=Item(name="dut"), ports=(1, 2)))
        seconds, entry = timed(acquire, repeats)
        stored = journal.record.store.sweep(entry)
    truth = SimulatedBench(BenchDescription().ideal())
    truth.connect("dut", (1, 2))
    np.testing.assert_allclose(stored.s, truth.sweep(setup.f).s, rtol=1e-6)
    return seconds, 2 * setup.sweep_time_s  # one pass for each driving port


def long_trace(protocol="socket", repeats=7):
    """One trace of 100,001 points, beside pyvisa's `query_binary_values`.

    The same number of bytes moves: we read 32-bit reals twice, and pyvisa 64-bit reals once.
    """
    points = 100_001
    with _served("n5227b", protocol=protocol) as resource, connect(resource) as analyzer:
        analyzer.configure(SweepSettings(1e9, 18e9, points, power_dbm=-10.0, if_bandwidth_hz=1e5))
        analyzer.sweep((1,))
        ours, trace = timed(lambda: analyzer.read_trace(["S11"], "S11", points), repeats)
        manager = pyvisa.ResourceManager("@py")
        with manager.open_resource(resource, read_termination="\n", timeout=60_000) as peer:
            query = f"CALC{analyzer.channel}:DATA? SDATA"
            theirs, values = timed(
                lambda: peer.query_binary_values(query, "d", container=np.array), repeats
            )
    np.testing.assert_array_equal(trace, values[0::2] + 1j * values[1::2])
    return ours, theirs
