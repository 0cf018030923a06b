import numpy as np
import pytest
import skrf
from numpy.testing import assert_allclose

import vna_acq as va
from tests.rf.judges import Noisy, assert_covariance, plain, random_s, read
from vna_acq.rf.cascading import renormalise
from vna_acq.rf.deembedding import deembed_ports

F = np.linspace(1e9, 4e9, 4)
A, B, D = (random_s(np.random.default_rng(seed), 4) for seed in (1, 2, 3))


@pytest.mark.parametrize("device", [D, D * np.eye(2), D * np.tri(2), 0 * D])
def test_recovers_a_device_whatever_it_transmits(device):
    a, b, d = (plain(F, s) for s in (A, B, device))
    assert_allclose(va.deembed(a**d**b, left=a, right=b).s.value, device, atol=1e-13)
    assert_allclose(va.deembed(a**d, left=a).s.value, device, atol=1e-13)
    assert_allclose(va.deembed(d**b, right=b).s.value, device, atol=1e-13)


def test_one_port():
    a, d = plain(F, A), plain(F, D[:, 0, 0])
    assert_allclose(va.deembed(a**d, left=a).s.value, d.s)


def test_one_port_of_three():
    device = random_s(np.random.default_rng(4), 4, 3)
    measured = skrf.network.connect(plain(F, device), 1, plain(F, A).flipped(), 0)
    assert_allclose(deembed_ports(measured, {2: plain(F, A)}).s.value, device)


def test_the_device_takes_the_fixtures_inner_impedance():
    measured = plain(F, A) ** plain(F, D)
    device = va.deembed(measured, left=renormalise(plain(F, A), [30, 75]))
    assert list(device.z0) == [75, 50]
    assert_allclose(renormalise(device, 50).s.value, D)


def test_a_fixture_embedded_with_the_same_mechanisms_leaves_no_uncertainty():
    a, b = (va.UncertainNetwork(F, Noisy(s).uncertain()) for s in (A, B))
    measured = a ** va.UncertainNetwork(F, D) ** b
    assert np.abs(measured.s.covariance()).max() > 1e-7
    assert np.abs(va.deembed(measured, left=a, right=b).s.covariance()).max() < 1e-30


def test_an_independent_fixture_adds_its_uncertainty():
    fixture, measured = Noisy(B), plain(F, D) ** plain(F, B)
    device = va.deembed(measured, right=va.UncertainNetwork(F, fixture.uncertain()))
    expected = fixture.dense(lambda s: (measured ** plain(F, s).inv).s)
    assert_covariance(device.s.full_covariance(), expected)


@pytest.mark.parametrize(
    ("measured", "fixtures", "message"),
    [
        (D, {}, "nothing to de-embed"),
        (D, {"left": A * np.tri(2)}, "does not transmit both ways at 1 GHz"),
        (D, {"right": A[:, 0, 0]}, "must be a two-port"),
        (D[:, 0, 0], {"right": A}, "give it as left"),
    ],
)
def test_refusals(measured, fixtures, message):
    with pytest.raises(va.InputError, match=message):
        va.deembed(plain(F, measured), **{side: plain(F, s) for side, s in fixtures.items()})


def test_a_fixture_on_another_grid_is_refused():
    with pytest.raises(va.InputError):
        va.deembed(plain(F, D), left=plain(F * 1.01, A))


def test_error_boxes_give_the_stored_result(shared_data):
    folder = shared_data / "deembed-error-boxes"
    raw, switch = (
        np.loadtxt(folder / name, comments=["!", "#"])[:, 1:].copy().view(complex)
        for name in ("DUT.s2p", "SwitchTerms_0.switch")
    )
    raw = raw.reshape(-1, 2, 2).mT
    waves = np.ones_like(raw)
    waves[:, 0, 1], waves[:, 1, 0] = raw[:, 0, 1] * switch[:, 0], raw[:, 1, 0] * switch[:, 1]
    boxes = read(folder / "Solution_0.s4p")
    left, right = (plain(boxes.f, boxes.s[:, p][:, :, p]) for p in ([0, 2], [3, 1]))
    device = va.deembed(plain(boxes.f, raw @ np.linalg.inv(waves)), left=left, right=right)
    assert_allclose(device.s.value, read(folder / "DUT_0.s2p").s, atol=1e-14)
    assert_allclose(
        device.s.value[40, :, 0], [-0.006378 - 0.006817j, -0.097396 + 0.01104j], atol=1e-6
    )
