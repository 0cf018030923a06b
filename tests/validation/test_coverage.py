"""Quick, seeded versions of the commands in benchmarks/validation, with limits as wide as so few
benches need."""

import numpy as np
import pytest

from benchmarks.validation import coverage, joint, verification
from benchmarks.validation.cases import CASES
from benchmarks.validation.rig import FIGURES
from benchmarks.validation.scores import pooled


def test_regions_of_every_method_contain_the_truth():
    results = {}
    for number, case in enumerate(CASES):
        seeds = range(100 * number, 100 * number + 4)
        results[case] = pooled(
            [coverage.trial(case, "gaussian", coverage.INFLUENCES, s) for s in seeds]
        )
    covered = {case: result.coverage for case, result in results.items()}
    ratios = {case: result.error_over_uncertainty for case, result in results.items()}
    assert min(covered.values()) > 0.75, covered
    assert 0.92 < np.mean(list(covered.values())) < 0.98, covered
    assert all(0.55 < ratio < 1.45 for ratio in ratios.values()), ratios
    assert 0.88 < np.mean(list(ratios.values())) < 1.1, ratios


def test_bounded_draws_are_covered_at_least_as_often():
    assert coverage.measure("sol", 20, "bounded").coverage >= 0.93


@pytest.mark.parametrize("influence", FIGURES)
def test_an_influence_alone_has_the_right_size(influence):
    result = coverage.measure("solt", 12, influences=(influence,))
    assert result.coverage > 0.85
    assert 0.72 < result.error_over_uncertainty < 1.3


def test_joint_calibration_beats_the_classical_one():
    outcome = joint.measure("airlines", benches=2, points=17)
    assert outcome.residual_ratios.max() < 0.5
    assert outcome.stated_gain > 1.2
    assert outcome.joint.coverage > 0.75


def test_verification_passes_correct_benches_and_fails_a_misstated_thru():
    assert np.mean(list(verification.pass_rates(8).values())) > 0.8
    misstated = verification.pass_rates(2, misstated_by=10e-12)
    assert misstated["attenuator"] == misstated["airline"] == 0


def test_the_command_prints_a_row_for_each_case(capsys):
    assert coverage.main(["sol", "--benches", "3", "--draws", "bounded"]) == 0
    assert "| sol | all | bounded |" in capsys.readouterr().out
