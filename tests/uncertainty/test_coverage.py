import math

import GTC
import numpy as np
import pytest
from scipy import stats

import vna_acq as va
from vna_acq.uncertainty import (
    coverage_factor,
    effective_dof,
    ellipse,
    expanded,
    joint_region,
    near_zero,
    normalised_error,
    type_a_mean,
)


@pytest.mark.parametrize("dof", [2, 4, 9, 9.7, 250, math.inf])
@pytest.mark.parametrize("p", [0.68, 0.95, 0.99])
def test_coverage_factors_agree_with_gtc(dof, p):
    assert coverage_factor(dof, 1, p) == pytest.approx(GTC.rp.k_factor(dof, 100 * p), rel=1e-8)
    assert coverage_factor(dof, 2, p) ** 2 == pytest.approx(
        GTC.rp.k2_factor_sq(dof, 100 * p), rel=1e-8
    )


def test_two_repeats_bound_no_ellipse():
    assert coverage_factor(1, 2) == math.inf


def test_covariance_and_degrees_of_freedom_agree_with_gtc():
    rng = np.random.default_rng(4)
    repeats = 0.3 + 0.4j + 0.02 * rng.normal(size=6) * (1 + 0.5j) + 0.01j * rng.normal(size=6)
    ours = (
        type_a_mean(repeats),
        va.uncertain(0.9 - 0.1j, 0.01, "b"),
        va.uncertain(2.0, 0.03, "c", dof=7),
    )
    theirs = (
        GTC.type_a.estimate(list(repeats)),
        GTC.ucomplex(0.9 - 0.1j, 0.01),
        GTC.ureal(2.0, 0.03, 7),
    )
    z, judge = (a * c / (1 - a * b) for a, b, c in (ours, theirs))
    np.testing.assert_allclose(z.covariance().ravel(), judge.v, rtol=1e-10)
    assert effective_dof(z) == pytest.approx(judge.df, rel=1e-10)
    for x, real in ((abs(z), GTC.magnitude(judge)), (np.angle(z), GTC.phase(judge))):
        assert x.std() == pytest.approx(real.u, rel=1e-10)
        assert effective_dof(x) == pytest.approx(real.df, rel=1e-10)
        assert expanded(x) == pytest.approx(real.u * GTC.rp.k_factor(real.df), rel=1e-8)


def test_regions_of_five_repeats_cover_95_percent():
    rng = np.random.default_rng(0)
    mean = type_a_mean(
        rng.normal(size=(5, 20_000)) * (1 + 1j) + 0.3j * rng.normal(size=(5, 20_000))
    )
    assert np.mean(normalised_error(mean) <= 1) == pytest.approx(0.95, abs=0.005)
    assert np.mean(normalised_error(mean.real) <= 1) == pytest.approx(0.95, abs=0.005)


def test_ellipse_axes():
    z = (va.uncertain(0.0, 2.0, "a") + 1j * va.uncertain(0.0, 1.0, "b")) * np.exp(0.4j)
    region = ellipse(z)
    np.testing.assert_allclose(
        [region.major, region.minor, region.angle], [4.8955, 2.44775, 0.4], rtol=1e-4
    )
    assert normalised_error(z + 2.44775j * np.exp(0.4j)) == pytest.approx(1, rel=1e-4)


def test_a_line_is_an_interval_and_nothing_beside_it():
    z = va.uncertain(0.0, 1.0, "phase") * (0.6 + 0.8j)
    assert normalised_error(z + 1.96 * (0.6 + 0.8j)) == pytest.approx(1, rel=1e-4)
    assert normalised_error(z + 0.01) == math.inf


def test_joint_region_of_a_singular_covariance_is_a_ball_of_mechanisms():
    shapes = np.random.default_rng(1).normal(size=(3, 40)) * np.logspace(-12, 3, 40)
    x = sum(va.uncertain(0.0, 1.0, f"m{n}") * shape for n, shape in enumerate(shapes))
    region = joint_region(x, 0.99)
    assert region.rank == 3
    assert region.normalised_error([1, 2, 2] @ shapes) == pytest.approx(3 / stats.chi(3).ppf(0.99))
    assert not region.contains(np.eye(40)[0] * 1e-13)


def test_joint_region_of_repeats_is_hotellings():
    repeats = np.random.default_rng(2).normal(size=(9, 3))
    mean = repeats.mean(axis=0)
    t_squared = 9 * mean @ np.linalg.solve(np.cov(repeats.T), mean)
    region = joint_region(type_a_mean(repeats))
    assert region.dof == pytest.approx(8)
    limit = 3 * 8 / 6 * stats.f(3, 6).ppf(0.95)
    assert region.normalised_error(np.zeros(3)) ** 2 == pytest.approx(t_squared / limit)


def test_joint_region_of_noise():
    region = joint_region(va.uncertain(np.zeros(4, complex), 0.5, "noise", "pointwise"))
    assert region.rank == 8
    assert region.normalised_error(np.ones(4)) == pytest.approx(4 / stats.chi(8).ppf(0.95))


def test_near_zero():
    assert near_zero(va.uncertain(np.array([0.02j, 0.04j]), 0.01, "x")).tolist() == [True, False]
