"""Whole runs through VISA, with injected faults and on both sides of each unconfirmed fact.

    python -m benchmarks.validation.faults [--runs N] [--first SEED] [--no-variants]

The bench has no noise, so every stored sweep has one right value. A faulted run must recover, or
stop with a message that names the cause and then resume. It must not hang, store a wrong sweep,
lose a stored one, or leave the analyzer changed without saying so.
"""

import argparse
import faulthandler
import random
import re
import sys
import tempfile
import time
import warnings
from collections import Counter
from functools import cache
from pathlib import Path

import numpy as np

from vna_acq.analysis import analyze
from vna_acq.drivers import connect
from vna_acq.errors import InstrumentError
from vna_acq.procedures.session import acquire
from vna_acq.procedures.simulated import SimulatedOperator
from vna_acq.runs.folder import open_run
from vna_acq.runs.inputs import plan_from_tables
from vna_acq.simulators import Fault, Simulator, variants
from vna_acq.simulators.physics import BenchDescription

FAMILIES = ("e8361c", "ms4642b")
PROTOCOLS = ("socket", "vxi11")
TIMEOUT_S = 0.3
DEADLINE_S = 120
PLAN = {
    "sweep": {"start": 1e9, "stop": 18e9, "points": 21, "power": -10, "if_bandwidth": 10e3},
    "calibration": {"method": "solt", "kit": "85058B", "sex": ["female", "male"]},
    "onboard": {
        "pna": {"kit": "85058B", "variants": [2, 1]},
        "vectorstar": {"connectors": ["CFV", "CMV"]},
    },
    "devices": {"dut": {}, "attenuator": {}},
}
CAUSES = {
    "late": "late or cut short|in time|did not end",
    "lost": "late or cut short|in time|did not end",
    "cut": "late or cut short|in time|garbled",
    "garbled": "garbled",
    "corrupt": "garbled",
    "trickle": "late or cut short",
    "drop": "dropped",
    "error": "reported|error queue",
    "front-panel": "changed on the analyzer|put back|numbers, not|garbled",
    "endless-sweep": "did not end",
}
# About how many chances to strike each kind of fault has in one run.
CHANCES = {"corrupt": 60, "endless-sweep": 14, "front-panel": 300}
OUTCOMES = ("recovered", "stopped and resumed", "warned: not restored", "wrong")
RECOVERED, STOPPED, UNRESTORED, WRONG = OUTCOMES
PANEL = ("SENS2:BWID 300", "SENS2:FREQ:STOP 9E9", "SENS2:SWE:POIN 11", "SENS2:CORR:STAT OFF")


def bench(model, protocol="socket", **keywords):
    return Simulator(model, protocol=protocol, bench=BenchDescription().ideal(), **keywords)


def run(simulator, folder=None, resume=False, timeout_s=5.0):
    with connect(simulator.resource, timeout_s=timeout_s) as analyzer:
        return acquire(plan_from_tables(PLAN), analyzer, SimulatedOperator(), folder, resume=resume)


def sweeps(record):
    return [
        ((m.item.name, m.ports, m.sweep.corrected), record.load(m)) for m in record.measurements
    ]


@cache
def clean_sweeps():
    with bench(FAMILIES[0]) as simulator:
        return dict(sweeps(run(simulator)))


def check_sweeps(record):
    for key, sweep in sweeps(record):
        np.testing.assert_allclose(sweep.f, clean_sweeps()[key].f, rtol=0, atol=1)
        np.testing.assert_allclose(sweep.s, clean_sweeps()[key].s, atol=1e-5, err_msg=str(key))


def check_result(record, simulator):
    check_sweeps(record)
    result = analyze(record)
    assert not result.failures and "crosscheck" in result.sections, result.failures
    for name in PLAN["devices"]:
        device = result.devices[name]
        truth = simulator.bench.truth(name, device.f)
        np.testing.assert_allclose(device.s.value, truth, atol=1e-5)


def same_result(model, protocol="socket", **keywords):
    with bench(model, protocol, **keywords) as simulator:
        check_result(run(simulator), simulator)


def draw(seed):
    """Kinds, families and transports take turns; the place and the duration are random."""
    rng, kinds = random.Random(seed), Fault.KINDS
    kind, turn = kinds[seed % len(kinds)], seed // len(kinds)
    fault = Fault(
        kind,
        skip=rng.randrange(CHANCES.get(kind, 500)),
        count=rng.choice([1, 1, 2, 12]),
        seconds=TIMEOUT_S + 0.1,
        command=rng.choice(PANEL) if kind == "front-panel" else "",
        # Only once our channel exists can the front panel change it.
        on="SENS2|CALC2" if kind == "front-panel" else "",
    )
    return FAMILIES[turn % 2], PROTOCOLS[turn // 2 % 2], fault


def faulted_run(seed):
    """Returns one of OUTCOMES; anything else raises."""
    model, protocol, fault = draw(seed)
    with (
        bench(model, protocol) as simulator,
        tempfile.TemporaryDirectory() as parent,
        warnings.catch_warnings(record=True) as warned,
    ):
        warnings.simplefilter("always")
        folder, before = Path(parent, "run"), simulator.snapshot()
        simulator.inject(fault)
        try:
            run(simulator, folder, timeout_s=TIMEOUT_S)
            outcome = RECOVERED
        except InstrumentError as error:
            assert re.search(CAUSES[fault.kind], str(error)), f"the cause is not named: {error}"
            outcome = STOPPED
            resume(simulator, folder)
        assert simulator.fired, "the fault never struck"
        check_result(open_run(folder), simulator)
        if simulator.snapshot() == before:
            return outcome
    assert any("could not be restored" in str(w.message) for w in warned), "silently not restored"
    return UNRESTORED


def resume(simulator, folder):
    begun = folder.exists()
    stored = {path: path.read_bytes() for path in folder.glob("raw/*")}
    if begun:
        check_sweeps(open_run(folder))
    simulator.front_panel("SIM:FAUL:CLE")
    run(simulator, folder, resume=begun)
    assert all(path.read_bytes() == content for path, content in stored.items())


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=240)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--no-variants", action="store_true")
    options = parser.parse_args(arguments)
    counts, longest = Counter(), 0.0
    for seed in range(options.first, options.first + options.runs):
        start = time.perf_counter()
        faulthandler.dump_traceback_later(DEADLINE_S, exit=True)  # a hang ends the command
        try:
            outcome = faulted_run(seed)
        except Exception as error:
            outcome = WRONG
            print(seed, *draw(seed), repr(error), flush=True)
        faulthandler.cancel_dump_traceback_later()
        longest = max(longest, time.perf_counter() - start)
        counts.update([(draw(seed)[2].kind, outcome), ("all", outcome)])
    print(f"{'':14}" + "".join(f"{outcome:>24}" for outcome in OUTCOMES))
    for kind in (*Fault.KINDS, "all"):
        print(f"{kind:14}" + "".join(f"{counts[kind, outcome]:24}" for outcome in OUTCOMES))
    print(f"{options.runs} faulted runs; the longest took {longest:.1f} s", flush=True)
    if not options.no_variants:
        cases = [(m, p, side) for m in FAMILIES for p in PROTOCOLS for side in [{}, *variants(m)]]
        for model, protocol, side in cases:
            same_result(model, protocol, options=side)
        print(f"{len(cases)} runs over families, transports and unconfirmed facts: same result")
    return int(counts["all", WRONG] > 0)


if __name__ == "__main__":
    sys.exit(main())
