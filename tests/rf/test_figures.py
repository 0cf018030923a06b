import GTC
import numpy as np
import pytest
from numpy.testing import assert_allclose

import vna_acq as va
from tests.rf.judges import Noisy, assert_covariance, plain, random_s
from vna_acq.rf import figures
from vna_acq.rf.limits import check_limits

F = np.linspace(1e9, 3e9, 11)
LINE = 0.8 * np.exp(-2j * np.pi * F * 7e-10 * (1 + F / 4e10))


def test_values_are_scikit_rfs():
    net = plain(F, random_s(np.random.default_rng(0), 11, 3))
    s11, s21, s31 = net.s[:, :, 0].T
    assert_allclose(figures.vswr(s11).value, net.s_vswr[:, 0, 0])
    assert_allclose(figures.return_loss(s11).value, -net.s_db[:, 0, 0])
    assert_allclose(figures.insertion_loss(s21).value, -net.s_db[:, 1, 0])
    assert_allclose(figures.coupling(s31).value, -net.s_db[:, 2, 0])
    assert_allclose(figures.balance(s21, s31).value, net.s_db[:, 1, 0] - net.s_db[:, 2, 0])
    assert_allclose(figures.impedance(s11).value, net.s11.z[:, 0, 0])
    assert_allclose(figures.phase(s21).value, net.s_deg_unwrap[:, 1, 0])
    assert_allclose(figures.group_delay(F, LINE).value, plain(F, LINE).group_delay[:, 0, 0].real)


def test_uncertainties_are_gtcs():
    ours, theirs = va.uncertain(0.2 - 0.1j, 0.003, "x"), GTC.ucomplex(0.2 - 0.1j, 0.003)
    size = GTC.magnitude(theirs)
    assert_allclose(figures.vswr(ours).std(), ((1 + size) / (1 - size)).u)
    assert_allclose(figures.return_loss(ours).std(), (20 * GTC.log10(size)).u)
    assert_allclose(figures.impedance(ours).imag.std(), (50 * (1 + theirs) / (1 - theirs)).imag.u)


def test_a_phase_difference_of_180_degrees_does_not_jump():
    other = LINE * np.exp(1j * np.radians(np.linspace(176, 183, 11)))
    assert_allclose(figures.phase_difference(other, LINE).value, np.linspace(176, 183, 11))
    assert_allclose(figures.phase_difference(other, LINE, -180).value, np.linspace(-184, -177, 11))


@pytest.mark.parametrize("sizes", [(2e-3, 0), (0, 1e-3), (2e-3, 1e-3)])
def test_group_delay_against_the_dense_product(sizes):
    line = Noisy(LINE, *sizes)
    expected = line.dense(lambda s: plain(F, s).group_delay[:, 0, 0].real)
    assert_covariance(figures.group_delay(F, line.uncertain()).full_covariance(), expected)


def test_group_delay_against_monte_carlo():
    line = Noisy(LINE)
    delay = lambda: figures.group_delay(F, line.uncertain(), aperture=3)  # noqa: E731
    assert_allclose(va.monte_carlo(delay, 20_000).std(), delay().std(), rtol=0.03)


def test_a_wider_aperture_lowers_the_noise():
    noisy = va.uncertain(LINE, 1e-3, "noise", "pointwise")
    for aperture in (1, 4):
        expected = np.sqrt(2) * 1e-3 / 0.8 / (2 * np.pi * aperture * 2e8)
        assert_allclose(figures.group_delay(F, noisy, aperture).std()[5], expected)


def test_group_delay_on_too_coarse_a_grid_warns():
    with pytest.warns(va.VnaAcqWarning, match="finer steps"):
        figures.group_delay(F, np.exp(-2j * np.pi * F * 2.2e-9))


def test_limits_have_a_guard_band_on_both_sides():
    x = va.uncertain(np.array([0.8, 0.81, 1.19, 1.2, 1.5, 1.81, 2.2]), 0.1, "x")
    result = check_limits(x, minimum=1, maximum=2)
    assert list(result.verdicts) == [
        "fail",
        "undecided",
        "undecided",
        "pass",
        "pass",
        "undecided",
        "fail",
    ]
    assert [check_limits(x[i], 1, 2).verdict for i in (slice(3, 5), slice(3, 6), slice(3, 7))] == [
        "pass",
        "undecided",
        "fail",
    ]
    assert check_limits(x, maximum=2, guard_band=0).count("pass") == 6


def test_few_degrees_of_freedom_widen_the_guard_band():
    assert check_limits(va.uncertain(0.75, 0.1, "x"), maximum=1).verdict == "pass"
    assert check_limits(va.uncertain(0.75, 0.1, "x", dof=3), maximum=1).verdict == "undecided"


def test_limits_refuse_what_they_cannot_judge():
    with pytest.raises(va.InputError, match="real values"):
        check_limits(LINE, maximum=1)
    with pytest.raises(va.InputError, match="minimum below the maximum"):
        check_limits(abs(LINE), 2, 1)
    with pytest.raises(va.InputError, match="figure's shape"):
        check_limits(abs(LINE), np.ones(3))


def test_a_delay_that_aliases_to_a_negative_one_warns():
    f = np.arange(1, 21) * 1e8
    with pytest.warns(va.VnaAcqWarning, match="aliased"):
        figures.group_delay(f, np.exp(-2j * np.pi * f * 9e-9))


@pytest.mark.parametrize("name", ["vswr", "return_loss", "impedance", "phase"])
def test_a_whole_network_is_refused(name):
    with pytest.raises(va.InputError, match="one S-parameter"):
        getattr(figures, name)(plain(F, LINE))
