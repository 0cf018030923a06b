import numpy as np
import pytest
from numpy.testing import assert_allclose

import vna_acq as va
from tests.rf.judges import Noisy, assert_covariance, plain
from vna_acq.rf import time_domain as td
from vna_acq.rf.waveforms import correct_mismatch, gaussian_pulse, transmit

F = np.arange(1, 201) * 1e8
SMALL = np.arange(1, 13) * 1e9
TIME = np.arange(-200, 1000) * 5e-12


def echo(delay, f=F):
    return np.exp(-2j * np.pi * f * delay)


@pytest.mark.parametrize("window", ["rectangular", "hann", "blackman", "kaiser", ("kaiser", 9)])
@pytest.mark.parametrize("oversample", [1, 4])
def test_a_known_delay_peaks_at_its_time_with_its_size(window, oversample):
    response = td.impulse_response(F, -0.5 * echo(3.4e-9), window, oversample=oversample)
    peak = np.argmin(response.values.value)
    assert response.time[peak] == pytest.approx(3.4e-9, abs=1e-15)
    assert response.values.value[peak] == pytest.approx(-0.5, abs=1e-8)


def test_impulse_response_is_scikit_rfs_up_to_its_scale():
    f = np.r_[0, F]
    s = 0.3 * echo(1e-9, f) + 0.1 * echo(2.21e-9, f)
    time, expected = plain(f, s).impulse_response(window=None, n=400, pad=0)
    response = td.impulse_response(f, s, "rectangular")
    assert_allclose(response.values.value, expected, atol=1e-12)
    assert_allclose(np.diff(response.time), np.diff(time), rtol=1e-2)


def test_step_response_of_a_capacitor_behind_a_long_line():
    tau = 1e-10
    s11 = -2j * np.pi * F * tau / (1 + 2j * np.pi * F * tau) * echo(3e-9)
    step = td.step_response(F, s11, oversample=2)
    late = step.between(3.15e-9, 4.5e-9)
    assert_allclose(late.values.value, -np.exp(-(late.time - 3e-9) / tau), atol=0.01)
    assert np.abs(step.between(stop=2.8e-9).values.value).max() < 1e-3


def test_a_step_is_half_way_up_at_its_delay():
    step = td.step_response(F, 0.2 * echo(1e-9), "hann")
    assert np.interp(1e-9, step.time, step.values.value) == pytest.approx(0.1, abs=1e-5)
    assert step.values.value[-1] == pytest.approx(0.2, abs=1e-5)


def test_the_levels_of_a_step_are_right_for_echoes_far_apart():
    s11 = 0.2 * echo(0.3e-9) - 0.1 * echo(2e-9) + 0.7 * echo(4e-9)
    step = td.step_response(F, s11)
    levels = np.interp([-1e-9, 1e-9, 3e-9, 4.6e-9], step.time, step.values.value)
    assert_allclose(levels, [0, 0.2, 0.1, 0.8], atol=2e-4)


@pytest.mark.parametrize("delay", [-2.01e-9, -1.3e-11, 0, 4.9e-9, 7e-9])
def test_the_value_at_dc_is_right_for_any_lone_delay(delay):
    assert td.from_dc(F, echo(delay), "")[1].value[0].real == pytest.approx(1, abs=1e-6)


def test_a_step_with_echoes_beyond_its_range_warns():
    with pytest.warns(va.VnaAcqWarning, match="long before the stimulus"):
        td.step_response(F, 0.8 * echo(2e-9) / (1 - 0.3 * echo(2e-9)))


def test_a_given_dc_value_brings_its_uncertainty():
    step = td.step_response(F, 0.2 * echo(1e-9), dc=va.uncertain(0.2, 0.01, "ohmmeter"))
    assert step.values.std()[-1] == pytest.approx(0.01, rel=0.01)


def test_bandpass_response_gives_an_echos_complex_size():
    f = np.linspace(75e9, 110e9, 176)
    response = td.bandpass_response(f, 0.3j * echo(1.25e-9, f))
    peak = np.argmax(np.abs(response.values.value))
    assert response.time[peak] == pytest.approx(1.25e-9, abs=1e-15)
    assert response.values.value[peak] == pytest.approx(0.3j)


def test_a_gate_keeps_one_echo_and_drops_the_other():
    wanted = 0.1 * echo(2e-9)
    assert_allclose(td.gate(F, wanted, 1.5e-9, 2.5e-9).value, wanted)
    gated = td.gate(F, 0.1 * echo(2.1e-9) + 0.3 * echo(0.4e-9), 1.4e-9, 2.6e-9)
    assert_allclose(gated.value[20:-20], 0.1 * echo(2.1e-9)[20:-20], atol=2e-3)


def test_a_pulse_comes_through_delayed():
    result = transmit(F, 0.5 * echo(1.234e-9), gaussian_pulse(TIME, 1e-10))
    expected = 0.5 * gaussian_pulse(TIME, 1e-10, 1.234e-9).values
    assert_allclose(result.values.value, expected, atol=1e-6)


def test_mismatch_correction_removes_a_train_of_echoes():
    source, scope, lag = 0.4 * echo(3e-10), -0.3 * echo(2e-10), 5e-11
    train = sum(
        (-0.12) ** n * gaussian_pulse(TIME, 1e-10, lag + n * 5e-10).values for n in range(9)
    )
    result = correct_mismatch(F, td.Waveform(TIME, 0.9 * train), source, scope, 0.9 * echo(lag))
    assert_allclose(result.values.value, gaussian_pulse(TIME, 1e-10).values, atol=1e-5)


def test_regularisation_bounds_the_noise_where_the_response_rolls_off():
    time = np.arange(-100, 300) * 25e-12
    response = np.exp(-((F / 5e9) ** 2))
    seen = transmit(F, response, gaussian_pulse(time, 3e-10)).values.value
    noisy = td.Waveform(time, va.uncertain(seen, 1e-4, "oscilloscope", "pointwise"))
    bare, tamed = (correct_mismatch(F, noisy, 0, 0, response, floor).values for floor in (0, 0.01))
    assert bare.std().min() > 1
    assert tamed.std().max() < 1e-4 * 0.6 / 0.01
    assert_allclose(tamed.value, gaussian_pulse(time, 3e-10).values, atol=1e-4)


PULSE = gaussian_pulse(np.arange(-8, 24) / 32e9, 1.5e-10)
TRANSFORMS = {
    "impulse": lambda s: td.impulse_response(SMALL, s).values,
    "step": lambda s: td.step_response(SMALL, s, oversample=2).values,
    "bandpass": lambda s: td.bandpass_response(SMALL, s).values,
    "gate": lambda s: td.gate(SMALL, s, 0, 3e-10),
    "pulse": lambda s: transmit(SMALL, s, PULSE).values,
    "mismatch": lambda s: correct_mismatch(SMALL, PULSE, 0.3 * s, 0.2j, s, floor=0.3).values,
}
TRACE = 0.7 * echo(1.3e-10, SMALL) + 0.1 * echo(3e-10, SMALL)


@pytest.mark.parametrize("name", TRANSFORMS)
@pytest.mark.parametrize("sizes", [(2e-3, 0), (0, 1e-3)], ids=["shared", "pointwise"])
def test_uncertainty_against_the_dense_product(name, sizes):
    trace = Noisy(TRACE, *sizes)
    expected = trace.dense(lambda s: TRANSFORMS[name](s).value)
    result = TRANSFORMS[name](trace.uncertain())
    assert_covariance(result.full_covariance(), expected)
    variances = np.diagonal(result.covariance(), axis1=1, axis2=2).ravel()
    assert_allclose(variances, np.diag(expected), rtol=1e-6, atol=1e-9 * expected.max())


@pytest.mark.parametrize("name", TRANSFORMS)
def test_uncertainty_against_monte_carlo(name):
    trace = Noisy(TRACE)
    result = lambda: TRANSFORMS[name](trace.uncertain()).real  # noqa: E731
    assert_allclose(va.monte_carlo(result, 20_000).std(), result().std(), rtol=0.03, atol=1e-10)


def test_an_uncertain_waveform_against_the_dense_product():
    def corrected(values):
        return correct_mismatch(SMALL, td.Waveform(PULSE.time, values.real), 0.3, TRACE / 3).values

    waveform = Noisy(PULSE.values)
    expected = waveform.dense(lambda values: corrected(values).value)
    assert_covariance(corrected(waveform.uncertain()).full_covariance(), expected)


@pytest.mark.parametrize(
    ("call", "remedy"),
    [
        (lambda: td.impulse_response(F + 1e9, echo(0)), "200 points from 105 MHz to 21000 MHz"),
        (lambda: td.bandpass_response(np.geomspace(1e8, 1e9, 200), echo(0)), "linear sweep"),
        (lambda: td.step_response(F, np.ones((200, 2, 2))), "one S-parameter"),
        (lambda: td.step_response(F, plain(F, echo(0))), "one S-parameter"),
        (lambda: td.impulse_response(F, echo(0), "flat"), "hann"),
        (lambda: td.step_response(F, np.where(F == 2e9, np.nan, 1)), "not finite at 2 GHz"),
        (lambda: td.gate(F, echo(0), 0, 1e-11), "at least 100.5 ps"),
        (lambda: td.gate(F, echo(0), 9e-9, 1e-8), "steps of 49.38 MHz"),
        (lambda: transmit(F, echo(0), gaussian_pulse(TIME * 2, 1e-9)), "83.33333333 MHz"),
        (lambda: transmit(F, echo(0), gaussian_pulse(TIME * 0.7, 1e-9)), "whole number"),
    ],
)
def test_refusals_name_the_remedy(call, remedy):
    with pytest.raises(va.InputError, match=remedy):
        call()


def test_warnings():
    for response in (td.impulse_response, td.bandpass_response):
        with pytest.warns(va.VnaAcqWarning, match="folded back"):
            response(F, echo(7e-9))
    with pytest.warns(va.VnaAcqWarning, match="lies above 20 GHz"):
        transmit(F, echo(0), gaussian_pulse(TIME, 2e-11))
    with pytest.warns(va.VnaAcqWarning, match="falls outside"):
        transmit(F, echo(2e-9), gaussian_pulse(TIME[:400], 1e-10))
    with pytest.warns(va.VnaAcqWarning, match="zero beyond its ends"):
        transmit(F, echo(0), gaussian_pulse(TIME, 1e-8))


@pytest.mark.parametrize("name", ["impulse_response", "step_response", "bandpass_response"])
def test_the_uncertainty_of_a_response_never_takes_the_quadratic_route(name, mocker):
    slow = mocker.patch("vna_acq.uncertainty.mixed_covariance._through_adjoints")
    f = np.arange(1, 201) * 1e8
    trace = va.uncertain(np.exp(-2j * np.pi * f * 1e-9), 1e-3, "noise", "pointwise")
    assert getattr(td, name)(f, trace).values.real.std().max() > 0
    slow.assert_not_called()
