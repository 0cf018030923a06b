"""What every method must do."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.validation import jacobians
from benchmarks.validation.methods import JOINT_METHODS, METHODS, make_case
from vna_acq.errors import InputError
from vna_acq.rf.network import UncertainNetwork
from vna_acq.uncertainty import uncertain


@pytest.mark.parametrize("method", METHODS)
def test_recovers_a_random_device_and_embeds_it_again(method):
    case = make_case(method, 2001)
    cal, network = case.solve(case.inputs), case.bench.network
    corrected = cal.correct(network(case.inputs["device"]))
    assert_allclose(corrected.s.value, case.truth, atol=1e-10)
    assert_allclose(
        cal.embed(network(case.truth)).s.value.squeeze(), case.inputs["device"], atol=1e-10
    )
    assert cal.warnings == ()
    with pytest.raises(InputError, match="already corrected"):
        cal.correct(corrected)


@pytest.mark.parametrize("method", JOINT_METHODS)
def test_a_joint_calibration_recovers_it_too(method):
    case = make_case(method, 2001 if "shorts" in method else 301)
    name = (
        "length 1"
        if method == "joint multiline TRL"
        else next(n for n in case.inputs if "ideal" in n)
    )
    inputs = case.inputs | {name: uncertain(case.inputs[name], 1e-5, name)}
    assert_allclose(case.corrected(inputs).value, case.truth, atol=1e-9)


@pytest.mark.parametrize("method", METHODS | JOINT_METHODS)
def test_derivatives_agree_with_central_differences(method):
    assert jacobians.jacobian_error(make_case(method, 3), together=True) < 1e-6


@pytest.mark.parametrize("method", ["TRL", "multiline TRL"])
def test_derivatives_hold_for_lines_that_disagree(method):
    case, rng = make_case(method, 3), np.random.default_rng(0)
    for name in [name for name in case.inputs if name.startswith("raw")]:
        case.inputs[name] = case.inputs[name] + rng.normal(0, 1e-3, (3, 2, 2))
    assert jacobians.jacobian_error(case, together=True) < 1e-6


@pytest.mark.parametrize("method", METHODS)
def test_uncertainty_agrees_with_monte_carlo(method):
    # Four standard errors of 1,000 trials.
    assert jacobians.spread_error(make_case(method, 2), 1000) < 0.09


@pytest.mark.parametrize(
    "method", ["banded SOL", "SOLT", "SOLR", "multiline TRL", "joint offset shorts"]
)
def test_one_frequency_is_enough_and_the_calibration_can_be_pickled(method):
    case = make_case(method, 1)
    cal = pickle.loads(pickle.dumps(case.solve(jacobians.with_uncertainty(case.inputs))))
    corrected = cal.correct(UncertainNetwork(case.bench.f, case.inputs["device"]))
    assert_allclose(corrected.s.value, case.truth, atol=1e-9)


@pytest.mark.parametrize("method", ["SOL", "SOLT", "SOLR", "TRL", "multiline TRL, defined lines"])
def test_nan_in_any_input_is_refused(method):
    case = make_case(method, 3)
    for name, value in case.inputs.items():
        spoilt = np.array(value)
        spoilt[(1,) * min(spoilt.ndim, 1)] = np.nan
        with pytest.raises(InputError, match=r"NaN or infinite at 9 GHz|one real number"):
            case.corrected(case.inputs | {name: spoilt})
