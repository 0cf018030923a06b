import numpy as np
import pytest
from numpy.testing import assert_allclose
from skrf.calibration.deembedding import IEEEP370_SE_NZC_2xThru
from skrf.media import DefinedGammaZ0

import vna_acq as va
from tests.rf.judges import Noisy, assert_covariance, plain, read
from vna_acq.rf.two_x_thru import split_2x_thru

F = np.arange(1, 13) * 1e8


def coupon(f=F, length=0.34):
    frequency = plain(f, f).frequency
    medium = DefinedGammaZ0(frequency, z0_port=50, z0=54, gamma=0.5 + 2j * np.pi * f / 2e8)
    return medium.shunt_capacitor(4e-14) ** medium.line(length, "m") ** medium.inductor(1e-10)


def peer(network):
    split = IEEEP370_SE_NZC_2xThru(network)
    return np.stack([split.s_side1.s, split.s_side2.flipped().s], axis=1)


def test_microstrip_check_values(shared_data):
    folder = shared_data / "deembed-microstrip-2xthru"
    thru = read(folder / "P1-MSL_Thru_100-P2.s2p")
    left, right = split_2x_thru(thru)
    assert_allclose(np.stack([left.s.value, right.s.value], axis=1), peer(thru), atol=1e-8)
    stepped, line = (
        va.deembed(read(folder / f"P1-MSL_{name}-P2.s2p"), left, right).s.value[[99, 299, 499]]
        for name in ("Stepped_140", "Thru_200")
    )
    expected = [
        [-0.344212 - 0.527502j, -0.184572 + 0.562656j, -0.356848 - 0.383556j],
        [-0.230910 - 0.727087j, -0.271616 + 0.692290j, -0.252181 - 0.661617j],
        [-0.741642 + 0.624321j, +0.469891 + 0.778729j, +0.743556 - 0.416679j],
    ]
    assert_allclose([stepped[:, 0, 0], stepped[:, 1, 0], line[:, 1, 0]], expected, atol=1e-6)


def test_uncertainty_is_that_of_scikit_rfs_split():
    thru = Noisy(coupon().s)
    left, right = split_2x_thru(va.UncertainNetwork(F, thru.uncertain()))
    both = np.stack([left.s, right.s], axis=1)
    assert_covariance(both.full_covariance(), thru.dense(lambda s: peer(plain(F, s))), 1e-5)


def test_wide_steps_give_the_halves_of_fine_ones():
    fine = np.arange(1, 201) * 1e8
    expected, found = (split_2x_thru(coupon(f, 0.04))[0].s.value for f in (fine, fine[4::5]))
    assert_allclose(found[:30], expected[4::5][:30], atol=5e-3)


def test_a_thru_too_long_for_the_steps_warns():
    with pytest.warns(va.VnaAcqWarning, match="folds back"):
        split_2x_thru(coupon(length=0.7))


def test_refusals():
    with pytest.raises(va.InputError, match="starts at its own step"):
        split_2x_thru(plain(F + 5e7, coupon().s))
    with pytest.raises(va.InputError, match="higher frequency"):
        split_2x_thru(plain(F, np.broadcast_to([[0, 1], [1, 0]], (12, 2, 2))))
