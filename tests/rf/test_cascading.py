import numpy as np
import pytest
import skrf
from numpy.testing import assert_allclose

from tests.rf.judges import Noisy, assert_covariance, plain, random_s
from vna_acq.errors import InputError
from vna_acq.rf import cascading

F = np.linspace(1e9, 5e9, 5)
A, B = (random_s(np.random.default_rng(seed), 5) for seed in (1, 2))


@pytest.mark.parametrize("b", [B, B * np.eye(2), B[:, :1, :1]], ids=["thru", "opaque", "one-port"])
def test_cascade_is_scikit_rfs_and_can_be_undone(b):
    joined = cascading.cascade(plain(F, A), plain(F, b)).s.value
    assert_allclose(joined, (plain(F, A) ** plain(F, b)).s, atol=1e-14)
    assert_allclose(cascading.decascade_s(A, joined), b, atol=1e-13)


def test_terminate_and_back():
    seen = cascading.terminate(A, B[:, 0, 0])
    assert_allclose(seen, (plain(F, A) ** plain(F, B[:, 0, 0])).s[:, 0, 0])
    assert_allclose(cascading.unterminate(A, seen), B[:, 0, 0])


def test_t_matrices_are_scikit_rfs():
    assert_allclose(cascading.s_to_t(A), skrf.network.s2t(A))
    assert_allclose(cascading.t_to_s(skrf.network.s2t(A)), A)


@pytest.mark.parametrize("z0", [75, [30, 75, 50], [30 - 4j, 75 + 9j, 50]])
def test_renormalise_is_scikit_rfs(z0):
    network = plain(F, random_s(np.random.default_rng(3), 5, 3), z0=[50, 40, 60 + 2j])
    ours = cascading.renormalise(network, z0)
    network.renormalize(np.broadcast_to(z0, (5, 3)), s_def="pseudo")
    assert_allclose(ours.s.value, network.s, atol=1e-12)


def test_cascade_across_different_reference_impedances():
    other = cascading.renormalise(plain(F, B), [75, 50])
    assert_allclose(cascading.cascade(plain(F, A), other).s.value, cascading.cascade_s(A, B))


def test_flip_takes_the_impedances_along():
    flipped = cascading.flip(plain(F, A, z0=[50, 75]))
    assert_allclose(flipped.s.value, plain(F, A).flipped().s)
    assert list(flipped.z0) == [75, 50]


def test_uncertainty_of_a_cascade():
    a = Noisy(A)
    expected = a.dense(lambda s: (plain(F, s) ** plain(F, B)).s)
    assert_covariance(cascading.cascade_s(a.uncertain(), B).full_covariance(), expected)


def test_refusals():
    with pytest.raises(InputError, match="first network must be a two-port"):
        cascading.cascade(plain(F, A[:, 0, 0]), plain(F, B))
    with pytest.raises(InputError, match="positive real part"):
        cascading.renormalise(plain(F, A), -50)
