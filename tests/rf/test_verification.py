import numpy as np
import pytest
from numpy.testing import assert_allclose

import vna_acq as va
from tests.rf.judges import plain
from vna_acq.rf.cascading import renormalise
from vna_acq.rf.verification import verify

F = np.linspace(1e9, 21e9, 201)


def line(f, delay=1e-10):
    return 0.9 * np.exp(-2j * np.pi * f * delay)


def stated(f, s, u=1e-3, correlation="pointwise"):
    return va.UncertainNetwork(f, va.uncertain(s + 0j, u, "stated", correlation))


def test_en_is_the_difference_over_its_region():
    result = verify(stated(F, line(F) + 0.01j, 3e-3), stated(F, line(F), 4e-3))
    assert_allclose(result.en, 0.01 / 0.005 / 2.4477, rtol=1e-4)
    assert result.passed
    assert not verify(stated(F, line(F) + 0.0123, 3e-3), stated(F, line(F), 4e-3)).passed


def test_one_wild_point_is_flagged_but_does_not_decide():
    errors = np.zeros(201)
    errors[[7, 9]] = np.array([4.0, 4.15]) * np.sqrt(2) * 1e-3
    result = verify(stated(F, line(F) + errors), stated(F, line(F)))
    assert result.passed
    assert list(np.flatnonzero(result.outliers)) == [9]
    assert result.share_outside[0, 0] == 2 / 201
    assert "1.7 at 1.9 GHz" in result.table()[-1]


@pytest.mark.filterwarnings("ignore:The verdict holds only")
def test_other_grids_are_compared_where_they_overlap_without_loss():
    coarse = np.r_[0, np.geomspace(0.5e9, 40e9, 60)]
    for pair in ((F, coarse), (coarse, F)):
        result = verify(*(stated(f, line(f), 1e-5) for f in pair))
        assert_allclose(result.difference.f, coarse[(coarse >= 1e9) & (coarse <= 21e9)])
        assert result.en.max() < 0.03


def test_grids_too_coarse_to_interpolate_warn():
    with pytest.warns(va.VnaAcqWarning, match="too coarse"):
        verify(*(stated(f, line(f, 2e-9)) for f in (F, F + 5e7)))


def test_shared_causes_cancel():
    kit = va.uncertain(0j, 0.01, "kit")
    first = va.UncertainNetwork(F, stated(F, line(F)).s + kit)
    same_kit = va.UncertainNetwork(F[::2], stated(F, line(F) + 0.01).s[::2] + kit)
    other_kit = va.UncertainNetwork(F, stated(F, line(F) + 0.01).s + va.uncertain(0j, 0.01, "kit"))
    assert_allclose(verify(first, same_kit).en, 0.01 / (np.sqrt(2) * 1e-3) / 2.4477, rtol=1e-4)
    assert verify(first, other_kit).passed
    assert verify(first, first).passed


def test_correct_two_ports_pass_also_when_errors_are_common_to_the_sweep():
    rng, truth = np.random.default_rng(0), stated(F[:2], np.zeros((2, 2, 2)), 1e-9)
    errors = rng.normal(size=(400, 1, 2, 2)) + 1j * rng.normal(size=(400, 1, 2, 2))
    passes = [
        verify(stated(F[:2], e * np.ones((2, 1, 1)), 1, "shared"), truth).passed for e in errors
    ]
    assert 0.93 <= np.mean(passes) <= 0.98


def test_one_wrong_parameter_fails_a_two_port():
    wrong = np.zeros((201, 2, 2))
    wrong[:, 1, 0] = 1.3 * 2.4477 * np.sqrt(2) * 1e-3
    result = verify(stated(F, wrong), stated(F, 0 * wrong))
    assert result.verdict == "fail: mean En^2 is 0.422 (limit 1), and 1.69 for S21 (limit 1.46)"


def test_the_reference_is_renormalised():
    assert verify(stated(F, line(F)), renormalise(stated(F, line(F)), 75)).en.max() == 0


def test_a_difference_that_nothing_can_cause_fails():
    phase_only = va.UncertainNetwork(F, line(F) * np.exp(1j * va.uncertain(0.0, 0.1, "phase")))
    with pytest.warns(va.VnaAcqWarning) as caught:
        assert not verify(phase_only, plain(F, 0.99 * line(F))).passed
    assert ["as exact" in str(caught[0].message), "infinite" in str(caught[1].message)] == [
        True
    ] * 2


@pytest.mark.parametrize(
    ("reference", "message"),
    [
        (stated(F + 1e11, line(F)), "never extrapolated"),
        (stated(F, np.zeros((201, 2, 2))), "same device"),
        (plain(F, line(F)), "Neither"),
    ],
)
def test_refusals(reference, message):
    with pytest.raises(va.InputError, match=message):
        verify(plain(F, line(F)) if message == "Neither" else stated(F, line(F)), reference)


def test_a_pass_that_rests_on_few_repeats_warns():
    repeats = va.mean([plain(F, line(F) + 1e-3 * z) for z in (1, 1j, -1)])
    with pytest.warns(va.VnaAcqWarning, match="2 degrees of freedom"):
        assert verify(repeats, stated(F, line(F) + 0.01, 1e-6)).passed


def test_a_reference_for_a_small_part_of_the_band_warns():
    with pytest.warns(va.VnaAcqWarning, match="only for 20 to 21 GHz"):
        verify(stated(F, line(F)), stated(F + 19e9, line(F + 19e9)))
