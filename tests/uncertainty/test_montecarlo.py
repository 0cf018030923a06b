import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

import vna_acq as va
from vna_acq.uncertainty import stage


@pytest.mark.parametrize(
    ("distribution", "upper"),
    [
        ("normal", 1.95996),
        ("uniform", 0.95 * np.sqrt(3)),
        ("arcsine", np.sqrt(2) * np.sin(0.475 * np.pi)),
    ],
)
def test_real_distributions(distribution, upper):
    x = va.uncertain(5.0, 0.1, "x", distribution=distribution)
    result = va.monte_carlo(lambda: x, 100_000)
    assert result.std() == pytest.approx(0.1, rel=0.01)
    np.testing.assert_allclose(result.interval(), [5 - 0.1 * upper, 5 + 0.1 * upper], atol=0.003)


@pytest.mark.parametrize(("distribution", "radius"), [("disc", 4 / 3), ("ring", np.sqrt(2))])
def test_planar_distributions(distribution, radius):
    z = va.uncertain(np.zeros(3, complex), 0.1, "z", "pointwise", distribution=distribution)
    result = va.monte_carlo(lambda: {"z": z, "radius": abs(z)}, 40_000)
    np.testing.assert_allclose(result["z"].covariance(), [0.01 * np.eye(2)] * 3, atol=2e-4)
    np.testing.assert_allclose(result["radius"].mean, 0.1 * radius, rtol=0.01)
    assert result["radius"].nonlinear().all()


@pytest.mark.parametrize("square", [lambda x: x * x, stage(lambda x: x * x)])
def test_higher_order_terms_show_where_linearisation_fails(square):
    mean = np.array([0.0, 1.0, 30.0])
    result = va.monte_carlo(lambda: square(va.uncertain(mean, 1.0, "x")), 50_000)
    np.testing.assert_allclose(result.std(), np.sqrt(4 * mean**2 + 2), rtol=0.03)
    np.testing.assert_allclose(result.mean[:2], [1, 2], rtol=0.03)
    assert result.nonlinear().tolist() == [True, True, False]


def test_db_and_phase_agree_with_the_linear_result_across_180_degrees():
    z = va.uncertain(np.exp(1j * np.radians([179.9, -179.9, 180])), 0.01, "z")
    results = va.monte_carlo(
        lambda: {
            "dB": 20 * np.log10(abs(z)),
            "phase": np.angle(z, deg=True),
            "root": np.sqrt(z).imag,
        },
        20_000,
    )
    np.testing.assert_allclose(results["phase"].std(), np.degrees(0.01), rtol=0.02)
    for result in results.values():
        np.testing.assert_allclose(result.std(), result.linear.std(), rtol=0.02)


def test_a_restricted_value_keeps_its_nonlinear_part():
    a, b = va.uncertain(0.1, 1.0, "a"), va.uncertain(0.0, 5.0, "b")
    result = va.monte_carlo(lambda: (a * a + b).restricted(lambda m: m.label == "a"), 30_000)
    assert result.std() == pytest.approx(np.sqrt(2.04), rel=0.04)


def product(points):
    x = va.uncertain(np.full(points, 1 + 1j), 0.2, "noise", "pointwise")
    return x * np.exp(1j * va.uncertain(0.0, 0.3, "phase", distribution="uniform"))


def assert_same(a, b):
    np.testing.assert_array_equal(a.covariance(), b.covariance())
    np.testing.assert_array_equal(a.interval(), b.interval())


def test_the_seed_decides_and_the_workers_do_not():
    run = partial(va.monte_carlo, partial(product, 200), 1100)
    for workers in (1, 3):
        with ThreadPoolExecutor(workers) as executor:
            assert_same(run(seed=7, executor=executor), run(seed=7))
    assert not np.array_equal(run(seed=8).mean, run(seed=7).mean)


def test_on_a_local_dask_cluster():
    distributed = pytest.importorskip("distributed")
    run = partial(va.monte_carlo, partial(np.exp, product(200)), 1100, seed=7)
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        assert_same(run(executor=client.get_executor()), run())


def test_memory_does_not_grow_with_the_trials():
    def peak(trials):
        tracemalloc.start()
        va.monte_carlo(partial(product, 200), trials)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    assert peak(5000) < 1.2 * peak(500)
