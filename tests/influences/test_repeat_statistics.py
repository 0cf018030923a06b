import numpy as np
import pytest

from tests.influences.repeats import gaussian, series_of
from vna_acq.errors import InputError
from vna_acq.influences.covariance import SampleCovariance, as_real
from vna_acq.influences.running import RunningScatter
from vna_acq.influences.screening import Flags, screen
from vna_acq.influences.variance_components import nested_components
from vna_acq.influences.wiener import above_noise, increments, persistent
from vna_acq.uncertainty import effective_dof


@pytest.fixture
def rng():
    return np.random.default_rng(5)


def shared_causes(rng, repeats, points=20):
    causes = rng.normal(size=(repeats, 2)) @ (gaussian(rng, 2, points) * [[1], [0.4]])
    return causes + 0.1 * gaussian(rng, repeats, points)


@pytest.mark.parametrize("repeats", [2, 7, 60])
def test_low_rank_form_is_numpys_covariance(rng, repeats):
    values = gaussian(rng, repeats, 5, 2)
    covariance = SampleCovariance.of(values)
    x = covariance.around(values.mean(axis=0), "repeats", "id")
    assert len(covariance.columns) == min(repeats - 1, 20)
    np.testing.assert_allclose(x.full_covariance(), np.cov(as_real(values).T), atol=1e-12)
    np.testing.assert_allclose(effective_dof(x.real), repeats - 1)


def test_a_jump_between_stretches_is_no_scatter(rng):
    values, stretches = gaussian(rng, 40, 3), np.repeat([4, 9], 20)
    jumped = values + 100 * stretches[:, None]
    for estimate, dof in ((SampleCovariance.of, 38), (SampleCovariance.of_fast_part, 34)):
        covariance = estimate(jumped, stretches)
        assert covariance.dof == dof
        np.testing.assert_allclose(covariance.variance(), estimate(values, stretches).variance())


def test_the_fast_part_leaves_out_a_random_walk(rng):
    values = gaussian(rng, 200, 50) + np.cumsum(0.2 * gaussian(rng, 200, 50), axis=0)
    assert SampleCovariance.of(values).variance().mean() > 4
    fast = SampleCovariance.of_fast_part(values, np.zeros(200))
    assert fast.variance().mean() == pytest.approx(2, rel=0.06)


@pytest.mark.parametrize(
    ("repeats", "words"),
    [
        ([[1, 2]], "One repeat shows no scatter"),
        ([[1, 2], [1, 2, 3]], "all on one grid"),
        ([[1, 2], [1, 2], [np.nan, 2]], "Repeat 3 holds NaN"),
    ],
)
def test_useless_repeats_are_refused(repeats, words):
    with pytest.raises(InputError, match=words):
        SampleCovariance.of(repeats)


def test_running_scatter_is_that_of_the_connections(rng):
    sweeps, running = 1 + 1e-6 * gaussian(rng, 30, 3, 8), RunningScatter()
    for connection, sweep in np.ndindex(30, 3):
        running.add(connection, sweeps[connection, sweep])
    largest = as_real(sweeps.mean(axis=1)).std(axis=0, ddof=1).max()
    assert running.largest() == pytest.approx(largest, rel=1e-6)


def test_independent_repeats_average_down(rng):
    ratios = []
    for values in gaussian(rng, 40, 30, 4):
        running = RunningScatter()
        for index, value in enumerate(values):
            running.add(index, value)
        ratios.append(running.largest() / running.of_the_mean())
    assert np.mean(np.isclose(ratios, np.sqrt(30))) > 0.85 and max(ratios) < np.sqrt(30.001)


def test_drift_does_not_average_down_to_a_target(rng):
    running = RunningScatter()
    for index, value in enumerate(np.cumsum(gaussian(rng, 100, 4), axis=0)):
        running.add(index, value)
    assert running.of_the_mean() > 3 * running.largest() / 10


@pytest.mark.parametrize("repeats", [6, 16, 100])
def test_independent_repeats_are_seldom_flagged(rng, repeats):
    flags = [screen(shared_causes(rng, repeats)) for _ in range(200)]
    for kind in ("outliers", "trend", "autocorrelation"):
        assert np.mean([bool(getattr(each, kind)) for each in flags]) < 0.04


@pytest.mark.parametrize("wild", [(7,), (2, 7, 11)])
def test_outliers_are_named_also_when_they_hide_each_other(rng, wild):
    values = shared_causes(rng, 16)
    values[list(wild)] += 30
    assert screen(values).outliers == wild


def test_a_trend_and_autocorrelation_are_flagged(rng):
    values, order = shared_causes(rng, 60), np.arange(60)[:, None]
    assert 0.3 < screen(values + 0.1 * order).trend < 0.8
    waves = screen(values + 3 * np.cos(2 * np.pi * order / 12))
    assert waves.autocorrelation > 0.5 and waves.trend is None
    assert screen(np.ones((9, 4))) == Flags()


def test_balanced_components_follow_the_textbook(rng):
    y = rng.normal(size=(4, 1, 1)) + rng.normal(size=(4, 3, 1)) + rng.normal(size=(4, 3, 2))
    a, b, c = np.indices(y.shape).reshape(3, -1)
    found = nested_components(y.ravel(), {"a": a, "b": b, "c": c})
    of_c = y.var(axis=2, ddof=1).mean()
    of_b = 2 * y.mean(axis=2).var(axis=1, ddof=1).mean()
    of_a = 6 * y.mean(axis=(1, 2)).var(ddof=1)
    assert [x.dof for x in found] == [3, 8, 12]
    np.testing.assert_allclose(
        [x.variance for x in found], [(of_a - of_b) / 6, (of_b - of_c) / 2, of_c]
    )


def test_unbalanced_components_are_unbiased_and_confounded_levels_say_so(rng):
    operator = np.repeat([0, 1, 2], [3, 8, 5])
    connection = np.repeat(range(7), [1, 2, 4, 1, 3, 2, 3])
    y = 2 * rng.normal(size=(3, 20000))[operator] + rng.normal(size=(7, 20000))[connection]
    levels = {"port": [1] * 16, "operator": operator, "calibration": operator}
    levels |= {"connection": connection, "sweep": range(16)}
    found = nested_components(y + 0.5 * rng.normal(size=y.shape), levels)
    assert [x.name for x in found] == ["operator and calibration", "connection", "sweep"]
    np.testing.assert_allclose([x.variance.mean() for x in found], [4, 1, 0.25], rtol=0.04)


def test_the_rate_of_a_walk_is_found_beneath_its_noise(rng):
    walk = np.cumsum(gaussian(rng, 2000, 1, 30), axis=0) / 60  # 2 an hour, at one a second
    short = increments(series_of(walk + 0.05 * gaussian(rng, 2000, 2, 30), interval=1.0))
    found = above_noise(short)
    assert short.noise > 5 * short.rate and found.lag > 4
    assert found.rate / 30 == pytest.approx(2, rel=0.1)
    assert persistent(found, False) is None


def test_sweeps_that_are_averaged_smooth_the_walk_but_not_its_rate(rng):
    series = series_of(np.cumsum(gaussian(rng, 2000, 30), axis=0).reshape(400, 5, 30) / 60)
    object.__setattr__(series, "times", tuple(np.arange(2000.0).reshape(400, 5)))
    assert np.mean(np.abs(increments(series).rows) ** 2) == pytest.approx(2, rel=0.05)


def test_a_steady_warming_gets_the_rate_of_long_times(rng):
    steps = gaussian(rng, 49, 1, 1) + 1.0  # the ramp is the smaller part of each step
    short = increments(series_of(np.cumsum(steps, axis=0) * np.ones((1, 2, 9))))
    long = persistent(short, False)
    assert long.lag == 12 and long.rate > 3 * short.rate
