"""A few of the runs of benchmarks/validation/faults.py."""

import pytest

from benchmarks.validation import faults


@pytest.mark.parametrize(("model", "protocol"), [("e8361c", "socket"), ("ms4642b", "vxi11")])
def test_one_plan_gives_one_result(model, protocol):
    faults.same_result(model, protocol)


@pytest.mark.parametrize("seed", [1, 13, 18, 24])
def test_a_faulted_run_ends_right(seed):
    assert faults.faulted_run(seed) in (faults.RECOVERED, faults.STOPPED)
