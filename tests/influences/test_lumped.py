from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks.validation.campaigns import (
    OTHER_DEVICES,
    OTHER_GRID,
    budgeted_scatter,
    relative_error,
    resonant_bench,
    true_scatter,
)
from tests.influences.repeats import F, disturbed, gaussian, series_of
from vna_acq.errors import InputError
from vna_acq.influences.covariance import as_real
from vna_acq.influences.lumped import two_ports
from vna_acq.influences.lumped_fit import fit_lumped
from vna_acq.influences.ports import Draw, behind, disturbance
from vna_acq.influences.wiener import increments
from vna_acq.simulators.physics import BenchDescription, SimulatedBench, disturbances
from vna_acq.simulators.physics.influences import Disturbance, Site

BENCH = SimulatedBench()


def scatter_by(fit, bench, item, f):
    file = SimpleNamespace(influence="", model=lambda port: fit.model)
    return budgeted_scatter(file, bench, item, f)


def fitted(bench, influence, items, repeats, seed=0, **options):
    rng = np.random.default_rng(seed)
    series = [disturbed(bench, influence, item, repeats, rng, **options) for item in items]
    seen = [increments(x).observed() if influence == "drift" else x.scatter() for x in series]
    return fit_lumped(options.get("f", F), seen)


def test_the_first_order_model_is_the_limit_of_the_exact_circuit():
    sizes = {"resistance": 1e-5, "skin_resistance": 2e-6, "inductance": 1e-16}
    site = Site(distance=7e-3, capacitance=3e-20, turns=1e-7, **sizes)
    state = np.r_[np.zeros(7), np.ones(5), 0]
    s = disturbances.two_port(F, Disturbance(sites=(site,)), state)
    first_order = np.tensordot([1e-5, 2e-6, 1e-4, 0, 3e-5, 1e-7], two_ports(F, [7e-3])[0], 1)
    exact = np.stack([s[:, 0, 0], np.log(s[:, 1, 0]), s[:, 1, 1]], axis=-1)
    np.testing.assert_allclose(first_order, exact, atol=1e-11)


@pytest.mark.parametrize(
    ("influence", "millimetres"), [("connector", [0, 1.8]), ("cable", [22, 55]), ("drift", [35])]
)
def test_200_repeats_of_the_short_predict_other_devices(influence, millimetres):
    fit = fitted(BENCH, influence, ["offset-short"], 200)
    np.testing.assert_allclose(fit.model.distances * 1e3, millimetres, atol=0.1)
    assert fit.comparisons[0].unexplained_share < 0.01
    for item, f, limit in [
        ("offset-short", F, 0.15),
        *((x, OTHER_GRID, 0.2) for x in OTHER_DEVICES),
    ]:
        true = true_scatter(BENCH, influence, item, f)
        assert relative_error(scatter_by(fit, BENCH, item, f), true) < limit


def test_three_components_reproduce_16_reconnections():
    fits = [fitted(BENCH, "connector", ["offset-short"], 16, seed) for seed in range(10)]
    errors = [
        relative_error(x.comparisons[0].modelled[1], x.comparisons[0].measured[1]) for x in fits
    ]
    assert (
        sum(len(x.model.components) <= 3 and e < 0.1 for x, e in zip(fits, errors, strict=True))
        >= 9
    )


@pytest.mark.parametrize("items", [["offset-short", "load"], ["offset-short"]])
def test_a_resonance_is_a_misfit_and_is_not_understated(items):
    bench, f = resonant_bench(0), np.linspace(1e9, 66e9, 66)
    fit = fitted(bench, "connector", items, 100)
    assert fit.comparisons[0].unexplained_share > 0.3
    assert abs(F[np.argmax(fit.comparisons[0].misfit)] - 24e9) < 1e9
    for item in ("offset-short", *OTHER_DEVICES):
        ratio = scatter_by(fit, bench, item, f) / true_scatter(bench, "connector", item, f)
        assert ratio.min() > 0.8 and ratio[20:28].min() > 1  # 100 repeats are good to 7 %
    band = np.linspace(23e9, 25e9, 200)  # it must not average out like noise
    change = disturbance(fit.model.causes(band), [Draw("one", "one", 1.0)], "measured", band)
    mean = behind(bench.truth("load", band), change).mean()
    assert mean.real.std() > 0.8 * np.linalg.norm(
        bench.scatter("connector", "load", band).mean(1).real
    )


def test_a_load_that_repeats_worse_than_the_short_raises_the_budget():
    rng, worse = np.random.default_rng(1), {"sites": [{"inductance": 2e-12}]}
    bench = SimulatedBench(BenchDescription.model_validate({"connector": worse}))
    short = disturbed(BENCH, "connector", "offset-short", 16, rng)
    load = disturbed(bench, "connector", "load", 16, rng)
    comparison = fit_lumped(F, [short.scatter(), load.scatter()]).comparisons[1]
    assert comparison.unexplained_share > 0.8
    assert np.all(comparison.budgeted[:, 20:] > 0.9 * comparison.measured[:, 20:])


def test_components_beyond_the_limit_stay_in_the_budget():
    seen = disturbed(BENCH, "cable", "offset-short", 30, np.random.default_rng(2)).scatter()
    fit = fit_lumped(F, [seen], most_components=1)
    (comparison,) = fit.comparisons
    assert len(fit.model.components) == 1 and len(fit.model.minor) >= 3  # the cable has four causes
    assert relative_error(comparison.budgeted, comparison.measured) < 0.02
    assert relative_error(comparison.modelled, comparison.measured) > 0.1


@pytest.mark.parametrize("items", [["offset-short", "load"], ["offset-short"]])
def test_what_a_short_hides_below_20_ghz_is_not_taken_as_zero(items):
    f = np.linspace(0.1e9, 20e9, 81)
    fit = fitted(BENCH, "connector", items, 150, f=f, noise=3e-5)
    for item in OTHER_DEVICES:
        true = true_scatter(BENCH, "connector", item, f)
        assert relative_error(scatter_by(fit, BENCH, item, f), true) < 0.15


@pytest.mark.parametrize("influence", ["connector", "cable"])
def test_the_true_causes_are_likely_under_the_model_over_a_whole_sweep(influence):
    """So small causes must keep their correlation, and shapes must not be taken as exact."""
    fit, f = fitted(BENCH, influence, ["offset-short"], 16), OTHER_GRID[::4]
    change = disturbance(fit.model.causes(f), [Draw("one", "one", 1.0)], "measured", f)
    stated = behind(BENCH.truth("dut", f), change, np.zeros((len(f), 3), complex))
    true = as_real(BENCH.scatter(influence, "dut", f))
    covariance = stated.full_covariance() + 1e-12 * np.eye(true.shape[1])
    assert np.trace(true @ np.linalg.solve(covariance, true.T)) < true.shape[1]
    pointwise = stated.restricted(lambda m: m.pointwise)
    assert np.linalg.norm(pointwise.real.std()) < 0.2 * np.linalg.norm(stated.real.std())


@pytest.mark.parametrize("sweeps", [1, 3])
def test_noise_alone_gives_no_model(sweeps):
    short = BENCH.truth("offset-short", F)[:, 0, 0]
    series = series_of(short + 1e-3 * gaussian(np.random.default_rng(3), 16, sweeps, len(F)))
    model = fit_lumped(F, [series.scatter()]).model
    assert not len(model.components) and not model.unexplained[:, 1:].any()


@pytest.mark.parametrize(
    ("points", "repeats", "noise"), [(1, 16, 1e-5), (4, 16, 1e-5), (101, 2, 0)]
)
def test_few_points_or_repeats_are_not_understated(points, repeats, noise):
    f = np.linspace(20e9, 30e9, points)
    (comparison,) = fitted(BENCH, "cable", ["offset-short"], repeats, noise=noise, f=f).comparisons
    assert np.all(np.hypot(*comparison.budgeted) > 0.9 * np.hypot(*comparison.measured))


def test_a_load_alone_is_refused():
    with pytest.raises(InputError, match="measure an offset short"):
        fitted(BENCH, "connector", ["load"], 4)


def test_noise_that_ripples_with_frequency_is_no_misfit():
    """A calibration makes it ripple; one false alarm would swamp a load's small budget."""
    rng, short = np.random.default_rng(4), BENCH.truth("offset-short", F)[:, 0, 0]
    noise = 1e-4 * (1.5 + np.cos(np.arange(len(F)) * 1.3))
    for _ in range(10):
        phase = 1e-3 * rng.normal(size=(200, 1, 1)) * F / F[-1]
        phase = phase + noise * rng.normal(size=(200, 2, len(F)))
        (comparison,) = fit_lumped(F, [series_of(short * (1 + 1j * phase)).scatter()]).comparisons
        assert not comparison.misfit.any()
