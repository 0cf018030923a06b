"""Each example shows its paper's finding."""

from importlib import import_module

import matplotlib.pyplot as plt
import numpy as np

from vna_acq.simulators.physics import SimulatedBench
from vna_acq.uncertainty import expanded, uncorrelated


def test_divider_and_coupler():
    example = import_module("divider_and_coupler")
    devices = example.measure(points=39, connections=2)
    s11, s21 = map(example.shares, example.terminated(devices))
    assert s11["one-port standards"].min() > 0.8
    assert s21["thru"].mean() > 0.5

    s = devices["divider-alone"].s
    kept, dropped = (example.balance(x).std() for x in (s, uncorrelated(s, "parameters")))
    assert kept.mean() < dropped.mean() / 3

    truth = example.balance(SimulatedBench().truth("divider", devices["on-board"].f)).value
    before, after = (example.balance(devices[name].s) for name in ("on-board", "off-board"))
    assert np.all(abs(before.value - truth) > 0.4)
    assert np.all(abs(after.value - truth) < 0.15)
    assert np.mean(abs(after.value - truth) < expanded(after)) > 0.8

    coupler = devices["coupler-alone"]
    assert abs(coupler.s.value - SimulatedBench().truth("coupler", coupler.f)).max() < 0.04
    plt.close(example.plot(devices))


def test_pulse():
    example = import_module("pulse")
    cases = example.measure()
    for kept, dropped in cases.values():
        u, flat = kept.values.std(), dropped.values.std()
        assert flat.max() < 1.5 * flat.min()
        assert u.max() > 2 * flat.max()
        assert u[0] < flat[0] / 2
        assert abs(kept.time[u.argmax()] - kept.time[kept.values.value.argmax()]) < 1e-10
    through = cases["Through an adapter"][0].values
    assert np.corrcoef(through.value, through.std())[0, 1] > 0.75  # it also has an echo
    plt.close(example.plot(cases))


def test_beatty():
    example = import_module("beatty")
    network = example.measure()
    fitted = example.parameters(network, "covariance")
    assert example.distance_from_truth(fitted) <= 1
    kept, dropped = example.least_squares_uncertainties(network, fitted)
    assert np.all(fitted.std() < kept)
    assert (dropped / kept).min() < 0.5
    assert (dropped / kept).max() > 1
    assert len(example.table(fitted, kept, dropped).splitlines()) == 10
    plt.close(example.plot(network, fitted))
