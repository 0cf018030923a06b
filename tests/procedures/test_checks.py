"""The checks against benches far worse than a real one: no false alarm, and no miss."""

import numpy as np
import pytest

from tests.procedures.helpers import SOL, SOLT, plan
from vna_acq.procedures.checks import Checks
from vna_acq.procedures.guided import procedure
from vna_acq.procedures.steps import Connect
from vna_acq.runs.data import SweepData
from vna_acq.runs.journal import MemoryJournal
from vna_acq.simulators.physics import Item, SimulatedBench

AIRLINES = {"method": "multiline-trl", "kit": "example-airlines"}
AIRLINES["lines"] = ["thru", *(f"line-{n}" for n in range(1, 6))]
TRL = {"method": "trl", "kit": "example-trl", "lines": ["thru", "line"], "reflect": "reflect"}
CASES = {
    "solt": (SOLT, 0.01, 30),
    "low": (SOLT, 0.01, 0.1),
    "narrow": (SOLT, 29.9, 30),
    "banded": (SOLT, 0.5, 67),
    "shorts": (SOL | {"kit": "example-offset-shorts"}, 3, 67),
    "solr": (SOLT | {"method": "solr", "kit": "example-K", "thru": "unknown-thru"}, 0.1, 40),
    "trl": (TRL, 2.5, 16),
    "airlines": (AIRLINES, 0.1, 67),
}


def sweeps(case, seed, loss_db=0):
    """Each standard's step and two sweeps of it, behind a pad that leaves the directivity."""
    calibration, start, stop = CASES[case]
    source, f = plan(calibration, {}), np.linspace(start, stop, 21) * 1e9
    bench, checks = SimulatedBench(seed=seed), Checks(MemoryJournal(source).record)
    terms = bench.error_terms(f)
    directivity = np.zeros((len(f), 2, 2), complex)
    directivity[:, 0, 0] = terms["forward directivity"]
    directivity[:, 1, 1] = terms["reverse directivity"]

    def sweep(ports):
        s = directivity + (bench.sweep(f).s - directivity) * 10 ** (-loss_db / 20)
        index = np.array(ports) - 1
        return SweepData(f, s[:, index[:, None], index])

    for step in procedure(source.plan, source.inputs, f):
        if isinstance(step, Connect):
            forgotten = sweep(step.ports)
            if step.item.kit:
                item = Item(step.item.name, kit=step.item.kit, sex=step.item.sex)
                bench.connect(item, step.ports)
            bench.wait(60)
            data = sweep(step.ports)
            yield checks, step, data, forgotten
            checks.remember(step.item, step.ports, data)


@pytest.mark.parametrize("case", CASES)
def test_a_right_connection_raises_no_alarm(case):
    for seed, loss_db in enumerate((0, 0, 10, 20, 30)):
        for checks, step, data, _ in sweeps(case, seed, loss_db):
            assert checks.problem(step.item, step.ports, data) is None


@pytest.mark.parametrize("case", CASES)
def test_a_forgotten_connection_is_caught(case):
    missed = {
        step.item.name
        for checks, step, _, forgotten in sweeps(case, seed=7)
        if checks.problem(step.item, step.ports, forgotten) is None
    }
    # Near 0 and 30 GHz this open has the phase that an empty port may have, which proves nothing.
    assert missed == ({"bare", "open"} if case in ("low", "narrow") else {"bare"})
