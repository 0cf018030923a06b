"""The analyzer's side is played by the simulator's correction, which shares no code with ours."""

import numpy as np
import pytest

from vna_acq.analysis.crosscheck import compare
from vna_acq.simulators.physics import SimulatedBench, onboard

F = np.linspace(1e9, 18e9, 51)


def exchanged(terms, a, b):
    return {n.replace(a, b) if a in n else n.replace(b, a): x for n, x in terms.items()}


def sweeps(seed):
    bench = SimulatedBench(seed=seed)
    bench.connect("dut", (1, 2))
    raws = []
    for _ in range(3):
        raws.append(bench.sweep(F).s)
        bench.wait(5)
    return bench.error_terms(F), raws


MISTAKES = {
    "correction was off": lambda t, raw: raw,
    "twice": lambda t, raw: onboard.correct(t, onboard.correct(t, raw)),
    "conjugated": lambda t, raw: onboard.correct({n: x.conj() for n, x in t.items()}, raw),
    "S21 and S12": lambda t, raw: onboard.correct(t, raw).transpose(0, 2, 1),
    "forward and reverse": lambda t, raw: onboard.correct(exchanged(t, "forward", "reverse"), raw),
    "source match and load": lambda t, raw: onboard.correct(exchanged(t, "source", "load"), raw),
    "two transmission": lambda t, raw: onboard.correct(
        exchanged(t, "forward tr", "reverse tr"), raw
    ),
    "electrical delay": lambda t, raw: onboard.correct(t, raw) * np.exp(-1e-11j * F)[:, None, None],
    "a cable moved": lambda t, raw: onboard.correct(t, raw + 0.01),
}


def test_noise_and_drift_raise_no_alarm():
    for seed in range(10):
        terms, (before, between, after) = sweeps(seed)
        comparison = compare("dut", F, terms, (before, after), onboard.correct(terms, between))
        assert comparison.cause == "" and 0 < comparison.rms < 1e-3


@pytest.mark.parametrize("cause", MISTAKES)
def test_a_mismatch_names_its_cause(cause):
    terms, (before, between, after) = sweeps(0)
    assert cause in compare("dut", F, terms, (before, after), MISTAKES[cause](terms, between)).cause
