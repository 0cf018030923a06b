"""Each influence alone has the size and the timing that its figures state."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.constants import c

from vna_acq.simulators.physics import BenchDescription, Item, SimulatedBench, disturbances, onboard
from vna_acq.simulators.physics.draws import Draws
from vna_acq.simulators.physics.influences import Disturbance, Site

MANY = np.linspace(1e9, 40e9, 4000)
FEW = np.array([2e9, 24e9, 60e9])


def bench_with(influence, item, ports=(1, 2), seed=0, **figures):
    tables = {influence: figures} if figures else {}
    bench = SimulatedBench(BenchDescription(**tables).only(influence), seed)
    bench.connect(item, ports)
    return bench


def undisturbed(item, f, seed=0):
    bench = SimulatedBench(BenchDescription().ideal(), seed)
    bench.connect(item, (1, 2))
    return bench.sweep(f).s


def test_noise_floor_follows_bandwidth_averages_and_power():
    bench = bench_with("noise_floor", "load")
    noise = bench.sweep(MANY, if_bandwidth=4e3, power=-30, averages=4).s[:, 1, 0]
    assert_allclose([noise.real.std(), noise.imag.std()], 1e-4 * 10 / np.sqrt(2), rtol=0.05)


def test_trace_noise_is_a_factor():
    bench = bench_with("trace_noise", "dut", magnitude_db=0.01, phase_deg=0.3)
    factor = bench.sweep(MANY, if_bandwidth=250).s / undisturbed("dut", MANY)
    assert_allclose((20 * np.log10(abs(factor))).std(axis=0), 0.005, rtol=0.05)
    assert_allclose(np.angle(factor, deg=True).std(axis=0), 0.15, rtol=0.05)


def test_linearity_is_one_slope_for_each_receiver():
    true = undisturbed("dut", FEW)
    error = bench_with("linearity", "dut").sweep(FEW).s / true
    slope = np.log(abs(error)) / np.log(abs(true))
    assert_allclose(slope, np.broadcast_to(slope[0, :, :1], slope.shape), rtol=1e-6)
    assert 0 < abs(slope[0, 0, 0] - slope[0, 1, 1]) < 1e-3


def test_crosstalk_is_fixed_and_independent_at_each_frequency():
    bench = bench_with("crosstalk", "load", level_db=-80)
    leak = bench.sweep(MANY).s[:, 1, 0]
    assert_array_equal(leak, bench.sweep(MANY).s[:, 1, 0])
    assert_allclose(np.mean(abs(leak) ** 2), 1e-8, rtol=0.06)
    assert abs(np.mean(leak[1:] * leak[:-1].conj())) < 0.05e-8


def test_lumped_circuit_agrees_with_the_first_order_model():
    site = Site(distance=3e-3, resistance=0.01, skin_resistance=0.002, inductance=0.1e-12)
    site = site.model_copy(update={"capacitance": 0.02e-15, "turns": 1e-4})
    disturbance = Disturbance(sites=(site,))
    s = disturbances.two_port(FEW, disturbance, np.ones(disturbances.state_size(disturbance)))
    jw = 2j * np.pi * FEW
    z = (0.01 + (1 + 1j) * 0.002 * np.sqrt(FEW / 1e9) + jw * 0.1e-12) / 50
    y, back = jw * 0.02e-15 * 50, np.exp(2 * jw * 3e-3 / c)
    assert_allclose(s[:, 0, 0], ((z - y) / 2 + 1e-4) * back, atol=2e-6)
    assert_allclose(s[:, 1, 1], ((z - y) / 2 - 1e-4) / back, atol=2e-6)
    assert_allclose(s[:, 1, 0], 1 - (z + y) / 2, atol=2e-6)
    assert abs(s[:, 1, 0] - 1 + (z + y) / 2).max() > 1e-8


@pytest.mark.parametrize("influence", ["connector", "cable", "drift"])
def test_repeats_scatter_as_the_bench_says(influence):
    bench = bench_with(influence, "offset-short", (1,))
    terms = {name[8:]: x for name, x in bench.error_terms(FEW).items() if "forward" in name}
    act = {
        "connector": lambda: bench.connect("offset-short"),
        "cable": lambda: bench.bend(1),
        "drift": lambda: bench.wait(900),
    }
    readings = []
    for _ in range(300):
        act[influence]()
        readings.append(onboard.correct_one_port(terms, bench.sweep(FEW).s[:, 0, 0]))
    steps = 2 * np.diff(readings, axis=0) if influence == "drift" else readings
    expected = np.linalg.norm(bench.scatter(influence, "offset-short", FEW)[..., 0, 0], axis=0)
    assert_allclose(np.std(steps, axis=0), expected, rtol=0.13)

    before = bench.sweep(FEW).s
    for other in act.keys() - {influence}:
        act[other]()
    assert_array_equal(bench.sweep(FEW).s, before)


def test_an_adapter_that_stays_on_keeps_its_joint():
    bench = bench_with("connector", "load", reflection=1e-3)

    def reconnected():
        bench.connect("load", (2,), before=["attenuator"])
        return bench.sweep(FEW).s[:, 1, 1]

    first, second = reconnected(), reconnected()
    bench.disconnect()
    assert 0 < abs(second - first).max() < 0.05 * abs(reconnected() - first).max()


def test_stated_figures_are_those_of_the_small_two_port():
    bench = bench_with("cable", "flush", reflection=1e-3, magnitude_db=0.02, phase_deg=0.1)
    change = bench.scatter("cable", "flush", FEW)
    assert_allclose(np.linalg.norm(change[..., 1, 1].imag, axis=0), 1e-3)
    assert_allclose(np.linalg.norm(change[..., 1, 0].real, axis=0), 0.02 / 8.6859, rtol=1e-4)
    assert_allclose(np.linalg.norm(change[..., 0, 1].imag, axis=0), np.radians(0.1), rtol=1e-4)


def test_a_resonance_disturbs_only_its_own_band():
    bench = bench_with("connector", "load", resonance={"frequency": "24 GHz", "resistance": 0.3})
    size = np.linalg.norm(bench.scatter("connector", "flush", FEW)[..., 0, 0], axis=0)
    assert size[1] == pytest.approx(0.003, rel=1e-3)
    assert size[[0, 2]].max() < 0.05 * size[1]


def test_temperature_changes_the_tracking():
    bench = bench_with("temperature", "load", swing=2.0, period="4 min", phase_deg=0.5)
    cold = bench.error_terms(FEW)["reverse reflection tracking"]
    bench.wait(60)
    ratio = bench.error_terms(FEW)["reverse reflection tracking"] / cold
    assert bench.temperature == 25
    assert_allclose(ratio, 10 ** (-0.08 / 20) * np.exp(-1j * np.radians(1)))


def test_the_reference_plane_moves_at_each_connection_of_a_standard():
    short = Item("short", kit="85058B", sex="male")
    bench = bench_with("reference_plane", short, offset="3 um")
    f, offsets = np.array([30e9]), []
    terms = bench.error_terms(f)
    for _ in range(150):
        bench.connect(short, (1, 2))
        seen = np.diagonal(onboard.correct(terms, bench.sweep(f).s)[0])
        offsets += list(np.angle(seen / bench.truth(short, f)[0, 0]) * c / (4 * np.pi * f))
    assert np.std(offsets) == pytest.approx(3e-6, rel=0.13)


@pytest.mark.parametrize(
    ("distribution", "bound"),
    [("uniform", 6**0.5), ("arcsine", 2), ("disc", 2), ("ring", 2**0.5)],
)
def test_bounded_draws_have_unit_variance(distribution, bound):
    z = Draws(1).complex("x", distribution, MANY)
    assert_allclose(np.cov(z.real, z.imag), np.eye(2), atol=0.06)
    assert 0.95 * bound < abs(z).max() <= bound + 1e-12
    assert abs(Draws(1, "gaussian").complex("x", distribution, MANY)).max() > 3
