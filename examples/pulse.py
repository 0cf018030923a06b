"""A pulse's uncertainty follows its shape, unless correlations between frequencies are dropped.

Through an adapter, as in Lewandowski's multi-frequency analysis, and corrected for an
oscilloscope's mismatch, as in Lewandowski et al. (2010), section VII.A.
"""

import matplotlib.pyplot as plt
import numpy as np
from simulated_run import run

from vna_acq.rf.waveforms import correct_mismatch, gaussian_pulse, transmit
from vna_acq.uncertainty import uncorrelated


def measure(points=200):
    """Each case's pulse, with and without correlations."""
    devices = run(
        "e8361c",
        sweep={"start": 32e9 / points, "stop": 32e9, "points": points},
        calibration={"method": "solt", "kit": "85058B", "sex": ["female", "male"]},
        # The two one-ports stand for a photodiode and an oscilloscope.
        devices={"adapter": {}, "one-port": {"ports": 1}, "mismatch": {"ports": 1, "port": 2}},
    ).devices
    f = devices["adapter"].f
    time = np.arange(-2 * points, 2 * points) / 128e9
    slow, fast = gaussian_pulse(time, width=200e-12), gaussian_pulse(time, width=50e-12)
    s21 = devices["adapter"].s[:, 1, 0]
    source, scope = (devices[name].s[:, 0, 0] for name in ("one-port", "mismatch"))
    seen = transmit(f, 1 / (1 - source.value * scope.value), fast)
    versions = (lambda x: x), (lambda x: uncorrelated(x, "frequencies"))
    return {
        "Through an adapter": [
            transmit(f, take(s21), slow).between(-1e-9, 1.5e-9) for take in versions
        ],
        "Mismatch-corrected": [
            correct_mismatch(f, seen, take(source), take(scope)).between(-0.4e-9, 0.6e-9)
            for take in versions
        ],
    }


def plot(cases):
    figure, axes = plt.subplots(2, 2, figsize=(11, 6), sharex="col", layout="constrained")
    for (title, (kept, dropped)), (top, bottom) in zip(cases.items(), axes.T, strict=True):
        top.plot(kept.time * 1e9, kept.values.value, "k")
        top.set(title=title, ylabel="relative voltage")
        bottom.plot(kept.time * 1e9, kept.values.std(), label="with correlations")
        bottom.plot(kept.time * 1e9, dropped.values.std(), "--", label="without")
        bottom.set(xlabel="ns", ylabel="standard uncertainty", ylim=(0, None))
        bottom.legend()
    figure.suptitle("Simulated E8361C")
    return figure


if __name__ == "__main__":
    cases = measure()
    for title, pulses in cases.items():
        for name, pulse in zip(("with", "without"), pulses, strict=True):
            u = pulse.values.std()
            print(f"{title}, {name} correlations: u from {u.min():.1e} to {u.max():.1e}")
    plot(cases).savefig("pulse.png")
