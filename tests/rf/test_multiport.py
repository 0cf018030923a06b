from itertools import combinations

import numpy as np
import pytest
import skrf
from numpy.testing import assert_allclose

import vna_acq as va
from tests.rf.judges import Noisy, assert_covariance, plain, random_s
from vna_acq.rf.multiport import from_port_pairs

F = np.array([1e9, 2e9, 3e9])


def measure(device, loads):
    pairs = {}
    for pair in combinations(range(len(loads)), 2):
        s = device
        for idle in sorted(set(range(len(loads))) - set(pair), reverse=True):
            s = skrf.network.connect_s(s, idle, loads[idle].s, 0)
        pairs[pair[0] + 1, pair[1] + 1] = plain(F, s)
    return pairs


def bench(*reflections):
    device = random_s(np.random.default_rng(5), 3, len(reflections))
    loads = [plain(F, np.full(3, reflection)) for reflection in reflections]
    return device, loads, measure(device, loads)


@pytest.mark.parametrize("reflections", [(0, 0, 0), (0.1, -0.2j, 0.3), (1, -1, 0.2j, 0.05)])
def test_recovers_the_device_for_any_terminations(reflections):
    device, loads, pairs = bench(*reflections)
    pairs[3, 1] = pairs.pop((1, 3)).flipped()
    assert_allclose(from_port_pairs(pairs, loads).s.value, device, atol=1e-13)


def test_one_uncertain_load_on_every_port():
    _, loads, pairs = bench(0.1, 0.1, 0.1)
    load = Noisy(loads[0].s)
    result = from_port_pairs(pairs, [va.UncertainNetwork(F, load.uncertain())] * 3)
    expected = load.dense(lambda s: from_port_pairs(pairs, [plain(F, s)] * 3).s.value)
    assert_covariance(result.s.full_covariance(), expected)


def test_a_common_tracking_error_cancels_in_the_balance():
    _, loads, pairs = bench(0, 0, 0)
    tracking = va.uncertain(1.0, 0.01, "thru")
    scaled = {pair: va.UncertainNetwork(F, net.s * tracking) for pair, net in pairs.items()}
    s = from_port_pairs(scaled, loads).s
    assert_allclose(abs(s[:, 1, 0]).std(), 0.01 * abs(s.value[:, 1, 0]))
    assert abs(s[:, 1, 0] / s[:, 2, 0]).std().max() < 1e-15


def test_a_pair_the_wrong_way_round_is_noticed():
    _, loads, pairs = bench(0, 0, 0)
    pairs[1, 2] = pairs[1, 2].flipped()
    with pytest.warns(va.VnaAcqWarning, match="reflection of port"):
        from_port_pairs(pairs, loads)


def test_a_missing_pair_is_refused():
    _, loads, pairs = bench(0, 0, 0)
    del pairs[2, 3]
    with pytest.raises(va.InputError, match="each pair of ports once"):
        from_port_pairs(pairs, loads)
