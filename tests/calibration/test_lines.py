"""TRL and multiline TRL."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.constants import c as LIGHT
from skrf.media import DefinedGammaZ0

from benchmarks.validation.methods import LENGTHS, RandomBench
from vna_acq.calibration import multiline_trl, remove_switch_terms, trl
from vna_acq.errors import InputError, VnaAcqWarning
from vna_acq.rf.network import UncertainNetwork
from vna_acq.uncertainty import uncertain, value_of

tolerate_poor_bands = pytest.mark.filterwarnings("ignore:TRL is ill-conditioned")


def calibrate(bench, lengths=LENGTHS, lines=None, reflect=(-1, -1), noise=0.0, **options):
    def sweep(s):
        return bench.noisy(bench.raw(s), noise)

    lines = [bench.line(value_of(x)) for x in lengths] if lines is None else lines
    options = {"er_estimate": 2.5, "switch_terms": bench.switch} | options
    return multiline_trl([*map(sweep, lines)], lengths, sweep(bench.reflect(*reflect)), **options)


def result(bench, cal, actual=None):
    return cal.correct(bench.network(bench.raw(bench.device if actual is None else actual))).s


def mismatched(bench, length, impedance):
    medium = DefinedGammaZ0(
        bench.network(bench.device).frequency, z0_port=50, z0=impedance, gamma=bench.gamma
    )
    return medium.line(length, "m")


def test_one_line_warns_at_180_degrees_and_its_uncertainty_grows():
    bench = RandomBench(np.linspace(2e9, 30e9, 561))
    with pytest.warns(VnaAcqWarning, match=r"ill-conditioned at .* and 16.\d+ to 20.\d+ GHz"):
        one = calibrate(bench, (0, 5e-3), noise=1e-4)
    several = calibrate(bench, noise=1e-4)
    worst = abs(bench.gamma.imag * 5e-3 - np.pi) < 0.05
    u_one, u_several = (result(bench, cal)[:, 0, 0].real.std() for cal in (one, several))
    assert np.median(u_one[worst]) > 10 * np.median(u_one[~one.ill_conditioned])
    assert np.median(u_several[worst]) < 2 * np.median(u_several)
    assert abs(result(bench, one).value - bench.device)[~one.ill_conditioned].max() < 0.02
    assert abs(result(bench, several).value - bench.device).max() < 0.01


@tolerate_poor_bands
@pytest.mark.parametrize("lengths", [(0, 5e-3), (0, 15e-3, 16.3e-3, 30e-3), (0, 2e-3, 4e-3, 8e-3)])
@pytest.mark.parametrize("estimate", [1.0, 9.0])
def test_roots_are_right_over_many_turns_from_a_poor_estimate(lengths, estimate):
    bench = RandomBench(np.geomspace(10e6, 110e9, 601))
    cal = calibrate(bench, lengths, er_estimate=estimate)
    good = ~cal.ill_conditioned | (bench.f < 1e9)
    assert_allclose(cal.gamma.value[good], bench.gamma[good], rtol=1e-7)
    assert_allclose(result(bench, cal).value[good], bench.device[good], atol=1e-7)


def test_roots_are_right_in_a_waveguide():
    bench = RandomBench(np.linspace(75e9, 110e9, 101))
    bench.gamma = 0.3 + 2j * np.pi / LIGHT * np.sqrt(bench.f**2 - 59e9**2)
    cal = calibrate(bench, (0, 1.1e-3, 5e-3), er_estimate=0.5)
    assert_allclose(cal.permittivity.value.real, 1 - (59e9 / bench.f) ** 2, atol=1e-6)
    assert_allclose(result(bench, cal).value, bench.device, atol=1e-9)


def test_a_wrong_root_is_reported():
    bench = RandomBench(np.linspace(22e9, 32e9, 21))
    with pytest.warns(VnaAcqWarning) as caught:
        calibrate(bench, (0, 5e-3), er_estimate=1.0)
    assert "give a better er_estimate" in str(caught[0].message)


def test_lengths_in_the_wrong_order_are_reported(bench):
    with pytest.warns(VnaAcqWarning) as caught:
        calibrate(bench, (0, 2.1e-3, 0.7e-3, 9.4e-3, 5.3e-3), [*map(bench.line, LENGTHS)])
    assert any("do not fit their lengths" in str(warning.message) for warning in caught)


@pytest.mark.parametrize("lengths", [(0, 4.6e-3), LENGTHS])
@pytest.mark.parametrize("cause", ["No switch terms", "swapped", "twice"])
def test_wrong_switch_terms_are_reported(bench, lengths, cause):
    lines = [bench.network(bench.raw(bench.line(length))) for length in lengths]
    if cause == "twice":
        lines = [remove_switch_terms(line, bench.switch) for line in lines]
    switch = {"swapped": bench.switch[::-1], "twice": bench.switch}.get(cause)
    reflect = bench.network(bench.raw(bench.reflect(-1)))
    with pytest.warns(VnaAcqWarning) as caught:
        multiline_trl(lines, lengths, reflect, er_estimate=2.5, switch_terms=switch)
    assert any(cause in str(warning.message) for warning in caught)


def test_data_that_need_no_switch_terms_and_terms_for_each_line(bench):
    assert_allclose(
        result(bench, calibrate(bench, switch_terms=[bench.switch] * 5)).value, bench.device
    )
    bench.switch = (0 * bench.f, 0 * bench.f)
    assert_allclose(result(bench, calibrate(bench, switch_terms=None)).value, bench.device)


def test_an_offset_open_is_followed_beyond_its_estimate(bench):
    reflect = [np.exp(-2 * bench.gamma * 3e-3)]
    exact = calibrate(bench, reflect=reflect, reflect_estimate=1, reflect_offset=3e-3)
    with pytest.warns(VnaAcqWarning, match="at 7.8 to 15 GHz, so its sign there was chosen by"):
        rough = calibrate(bench, reflect=reflect, reflect_estimate=1)
    for cal in (exact, rough):
        assert_allclose(result(bench, cal).value, bench.device, atol=1e-10)


def test_lengths_give_gamma_and_a_shifted_plane_their_uncertainty(bench):
    length, distance = uncertain(4.6e-3, 23e-6, "line"), uncertain(1e-3, 3e-6, "shift")
    cal = calibrate(bench, (0, length))
    assert_allclose(cal.gamma.imag.std(), 0.005 * bench.gamma.imag)
    assert_allclose(cal.permittivity.real.std(), 0.01 * cal.permittivity.value.real)
    assert result(bench, cal).covariance().max() < 1e-28
    moved = result(bench, cal.shifted((distance, -0.4e-3)))
    one, two = np.exp(bench.gamma * 1e-3), np.exp(bench.gamma * -0.4e-3)
    factors = np.stack([one, two], axis=1)
    assert_allclose(moved.value, bench.device * factors[:, :, None] * factors[:, None], atol=1e-10)
    assert_allclose(np.angle(moved[:, 0, 0]).std(), 2 * bench.gamma.imag * np.hypot(5e-6, 3e-6))


def test_renormalising_from_the_lines_impedance_or_capacitance(bench):
    capacitance = 130e-12
    impedance = bench.gamma / (2j * np.pi * bench.f * capacitance)

    def line(length):
        cosh, sinh, z = np.cosh(bench.gamma * length), np.sinh(bench.gamma * length), impedance / 50
        reflection, transmission = (z - 1 / z) * sinh, 2 + 0 * sinh
        s = np.array([[reflection, transmission], [transmission, reflection]])
        return np.moveaxis(s / (2 * cosh + (z + 1 / z) * sinh), -1, 0)

    cal = calibrate(bench, lines=[*map(line, LENGTHS)])
    assert abs(result(bench, cal).value - bench.device).max() > 0.05
    for known in ({"line_impedance": impedance}, {"line_capacitance": capacitance}):
        assert_allclose(
            result(bench, cal.renormalised(50, **known)).value, bench.device, atol=1e-10
        )
    nominal = calibrate(bench, lines=[*map(line, LENGTHS)], impedances=[50] * 5)
    assert_allclose(
        result(bench, nominal.renormalised(50, impedance)).value, bench.device, atol=1e-10
    )
    moved = cal.renormalised(50, impedance).shifted(1e-3)
    assert_allclose(result(bench, moved, line(5e-3)).value, line(3e-3), atol=1e-10)
    at_75 = bench.network(bench.device)
    at_75.renormalize(75)
    again = cal.renormalised(50, impedance).renormalised(75)
    assert_allclose(result(bench, again).value, at_75.s, atol=1e-10)
    assert again.z0.tolist() == [75, 75]
    rough = cal.renormalised(50, line_capacitance=uncertain(capacitance, 0.01 * capacitance, "C"))
    assert_allclose(result(bench, rough, bench.reflect(0))[:, 0, 0].real.std(), 0.005)


def test_each_lines_impedance_is_corrected_and_reaches_the_result(bench):
    impedances = [50, 49, 51.5, 50.7, 48]
    lines = [mismatched(bench, *pair).s for pair in zip(LENGTHS, impedances, strict=True)]
    ideals = [bench.network(s) for s in lines]
    assert_allclose(
        result(bench, calibrate(bench, lines=lines, line_ideals=ideals)).value,
        bench.device,
        atol=1e-10,
    )
    assert abs(result(bench, calibrate(bench, lines=lines)).value - bench.device).max() > 5e-3
    assert_allclose(
        result(bench, calibrate(bench, lines=lines, impedances=impedances)).value,
        bench.device,
        atol=1e-4,
    )
    common, load = uncertain(50, 0.5, "all lines"), bench.reflect(0)
    together = result(bench, calibrate(bench, impedances=[common] * 5), load)[:, 0, 0]
    apart = [uncertain(50, 0.5, "one line") for _ in LENGTHS]
    assert_allclose(together.real.std(), 0.005)
    u = result(bench, calibrate(bench, impedances=apart), load)[:, 0, 0].real.std()
    # Between the mean of four lines and one line alone.
    assert 0.0025 < u.min() < u.max() < 0.005


def test_half_of_the_reflects_asymmetry_reaches_each_reflection(bench):
    turned = -np.exp(1j * uncertain(0.06, 0.01, "asymmetry")) + 0 * bench.f
    ideals = UncertainNetwork(bench.f, turned), UncertainNetwork(bench.f, -1 + 0 * bench.f)
    s = result(bench, calibrate(bench, reflect=(turned.value, -1), reflect_ideal=ideals))
    assert_allclose(s.value, bench.device, atol=1e-10)
    assert_allclose(np.angle(s).std(), np.broadcast_to(0.005 * np.eye(2), s.shape), atol=1e-12)


def test_bad_input_is_refused_with_its_cause(bench):
    lines = [bench.network(bench.raw(bench.line(length))) for length in LENGTHS[::2]]
    reflect = bench.network(bench.raw(bench.reflect(-1)))
    good = {
        "lines": lines,
        "lengths": LENGTHS[::2],
        "reflect": reflect,
        "switch_terms": bench.switch,
    }
    cases = {
        "at least one line": {"lines": lines[:1], "lengths": [0]},
        "3 lines and 2 lengths": {"lengths": [0, 1e-3]},
        "equally long": {"lengths": [1e-3] * 3},
        "in metres": {"lengths": [0, 2100, 9400]},
        "lines 2 and 3 are equal": {"lines": [*lines[:2], lines[1]]},
        "Line 3 does not transmit": {"lines": [*lines[:2], reflect]},
        "reflect is a 1-port": {"reflect": reflect.s11},
        "grids differ": {"reflect": reflect[1:]},
        "-1 for a short": {"reflect_estimate": 0},
        "er_estimate must be positive": {"er_estimate": -2},
        "not both": {"impedances": [50] * 3, "line_ideals": lines},
    }
    for message, change in cases.items():
        with pytest.raises(InputError, match=message):
            multiline_trl(**good | change)
    with pytest.raises(InputError, match="use multiline_trl"):
        trl(**good)
    with pytest.raises(InputError, match="either line_impedance or line_capacitance"):
        calibrate(bench).renormalised(50)
