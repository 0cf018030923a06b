from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import vna_acq as va
from tests.rf.judges import Noisy, assert_covariance, plain, read
from vna_acq.rf.adapters import two_tier_adapter

F = np.linspace(10e9, 40e9, 61)


def second_tier(f, s21, tracking=None):
    terms = {"directivity": 0.01 + 0 * s21, "source match": 0.02j + 0 * s21}
    terms["reflection tracking"] = s21**2 if tracking is None else tracking
    return SimpleNamespace(f=f, z0=50, terms=terms)


def line(f, delay):
    return 0.9 * np.exp(-2j * np.pi * f * delay)


@pytest.mark.parametrize("delay", [0, 20e-12, 50e-12, 77e-12, 130e-12, 420e-12])
def test_the_sign_is_right_although_the_sweep_starts_turns_away_from_dc(delay):
    s = two_tier_adapter(second_tier(F, line(F, delay))).s.value
    assert_allclose(s[:, 1, 0], line(F, delay))
    assert_allclose(s[0], [[0.01, s[0, 1, 0]], [s[0, 1, 0], 0.02j]])


def test_wide_steps_need_the_delay():
    tier = second_tier(F, line(F, 0.8e-9))
    with pytest.raises(va.InputError, match="give the adapter's delay"):
        two_tier_adapter(tier)
    assert_allclose(two_tier_adapter(tier, 0.79e-9).s.value[:, 1, 0], line(F, 0.8e-9))
    with pytest.warns(va.VnaAcqWarning, match="sign of S21 is doubtful"):
        two_tier_adapter(tier, 0.78e-9)


def test_waveguide_needs_the_delay_and_never_gets_a_wrong_sign_without():
    f, refused = np.linspace(8.2e9, 12.4e9, 43), 0
    for length in np.arange(1, 100) * 1.5e-3:
        phase = 2 * np.pi * np.sqrt(f**2 - 6.557e9**2) / 2.998e8 * length
        tier = second_tier(f, np.exp(-1j * phase))
        adapter = two_tier_adapter(tier, phase[0] / (2 * np.pi * f[0]))
        assert_allclose(adapter.s.value[:, 1, 0], np.exp(-1j * phase))
        try:
            assert_allclose(two_tier_adapter(tier).s.value, adapter.s.value)
        except va.InputError:
            refused += 1
    assert refused > 90


def test_uncertainty_also_on_the_branch_cut():
    f = F[:11]
    s21 = line(f, 25e-12)
    square = Noisy(s21**2)
    ours = two_tier_adapter(second_tier(f, s21, square.uncertain())).s[:, 1, 0]
    expected = square.dense(lambda x: s21 * np.sqrt(x / s21**2))
    assert_covariance(ours.full_covariance(), expected)


def test_measured_adapter_check_values(shared_data):
    coax, names = shared_data / "coax-292", ("short", "open", "match")
    behind = [read(shared_data / f"deembed-adapter-292/thru_{n}_p1_S_param_001.s2p") for n in names]
    f = behind[0].f
    raw = [
        np.mean([read(p).s[:, 0, 0] for p in (coax / f"raw/{n}_p1").iterdir()], 0) for n in names
    ]
    ideals = [plain(f, read(coax / f"definitions/{n}.s1p").s[-435:]) for n in names]
    first = va.calibration.sol([plain(f, s) for s in raw], ideals)
    second = va.calibration.sol([first.correct(x.s11) for x in behind], ideals)
    s = two_tier_adapter(second).s.value
    expected = [
        [+0.001806 + 0.001272j, +0.010613 - 0.003252j, -0.001382 + 0.014716j],
        [+0.001026 + 0.001880j, +0.010531 - 0.004000j, +0.012236 + 0.001273j],
        [+0.564541 - 0.822095j, -0.959316 + 0.244068j, +0.523401 - 0.818219j],
    ]
    found = np.array([s[:, 0, 0], s[:, 1, 1], s[:, 0, 1] * s[:, 1, 0]])
    assert_allclose(found[:, [9, 99, 399]], expected, atol=1e-6)
    similar = read(coax / "definitions/thru.s2p").s[-435:, 1, 0]
    assert np.abs(np.angle(s[:400, 1, 0] / similar[:400], deg=True)).max() < 0.75
