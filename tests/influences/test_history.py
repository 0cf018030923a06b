import numpy as np

from vna_acq.influences.history import independent_draws, state_covariance, wiener_covariance


def test_wiener_covariance_is_the_weighted_mean_of_the_earlier_time():
    rng = np.random.default_rng(1)
    times = [np.array([10.0, 11.0]), np.array([30.0]), np.array([20.0, 30.0, 95.0])]
    weights = [rng.dirichlet(np.ones(len(t))) for t in times]
    expected = [
        [u @ (np.minimum.outer(s, t) - 10) @ w for t, w in zip(times, weights, strict=True)]
        for s, u in zip(times, weights, strict=True)
    ]
    np.testing.assert_allclose(wiener_covariance(times, weights), expected)


def test_an_item_that_brings_nothing_new_gets_no_draw():
    items = [{}, {"a": 1.0}, {"a": 1.0}, {"a": 0.5, "b": 0.5}]
    covariance = state_covariance(items)
    factor = independent_draws(covariance)
    np.testing.assert_allclose(factor @ factor.T, covariance, atol=1e-15)
    assert list(factor.any(axis=0)) == [False, True, False, True]
    # A later item leaves the earlier ones as they were.
    np.testing.assert_array_equal(independent_draws(covariance[:3, :3]), factor[:3, :3])
