import numpy as np
import pytest

from vna_acq.influences.receivers import Noise
from vna_acq.influences.scatter import columns_of_mean, excess_columns, white_noise


def repeats(smooth):
    """Twelve repeats with noise of 1 in each part, and one smooth cause of this size."""
    rng = np.random.default_rng(3)
    noise = rng.normal(size=(12, 400, 1, 1, 2)) @ [1, 1j]
    cause = smooth * rng.normal(size=(12, 1, 1, 1)) * np.exp(0.02j * np.arange(400))[:, None, None]
    return noise - noise.mean(axis=0), cause - cause.mean(axis=0)


@pytest.mark.parametrize("smooth", [0.0, 1.0, 30.0])
def test_the_excess_holds_the_smooth_cause_and_not_the_noise(smooth):
    noise, cause = repeats(smooth)
    whitened = Noise(np.ones((400, 1, 1))).whitened(np.ones((400, 1, 1), complex), noise + cause)
    columns = excess_columns(noise + cause, whitened)
    assert len(columns) == (smooth > 0)
    expected = np.sum(abs(columns_of_mean(cause)) ** 2)
    assert np.sum(abs(columns) ** 2) == pytest.approx(expected, rel=0.05)


def test_white_noise_is_found_beneath_a_smooth_cause():
    found = white_noise(sum(repeats(30.0)))
    assert found.shape == (400, 1, 1)
    assert abs(found - 1).max() < 0.2
    assert found.mean() == pytest.approx(1, abs=0.02)
