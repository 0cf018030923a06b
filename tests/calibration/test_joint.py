"""The joint calibration, on standards that deviate from their kit."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import least_squares

from benchmarks.validation.joint_scaling import airlines
from benchmarks.validation.methods import LENGTHS, RandomBench, make_case, matrix
from vna_acq.calibration import modelled, multiline_trl, sol
from vna_acq.calibration.standards import Modelled
from vna_acq.errors import VnaAcqWarning
from vna_acq.kits.kit import load_kit
from vna_acq.rf.network import UncertainNetwork
from vna_acq.uncertainty import monte_carlo, normalised_error, uncertain


def assert_parameters_are_found(report, truth):
    errors = [
        (p.after.value - truth[p.before.mechanisms[0].id]) / p.after.std()
        for p in report.parameters
    ]
    assert len(errors) == len(truth) and np.abs(errors).max() < 4
    assert 0.6 < np.sqrt(np.mean(np.square(errors))) < 1.4


def test_airlines():
    bench, calibrate, truth = airlines(41)
    cal = calibrate()
    report, raw = cal.joint, bench.network(bench.raw(bench.device))
    assert report.chi_squared == pytest.approx(report.dof, rel=0.12) and report.enlargement == 1
    assert_parameters_are_found(report, truth)
    joint, classical = report.residual_uncertainty(raw)
    assert (joint < classical / 2).all()
    device = cal.correct(raw).s
    assert normalised_error(device - bench.device, 0.9999).max() < 1
    assert (
        device.covariance().trace(0, 1, 2).mean()
        < 0.7 * report.classical.correct(raw).s.covariance().trace(0, 1, 2).mean()
    )
    # The lines' mean impedance cannot be seen, so the uncertainty of the mean diameter stays.
    diameters = [p for p in report.parameters if p.name.endswith("inner diameter")]
    least = sum(p.before.std() ** -2 for p in diameters) ** -0.5
    assert all(0.95 * least < p.after.std() < 1.2 * least for p in diameters)
    assert "Not determined: kit/line-1/outer diameter" in report.lines()[-1]
    assert len(report.lines(most=5)) == 10 < len(report.lines())
    assert report.lines(most=5)[-1].count("kit/") == 5


def offset_shorts(bench, truth, noise=None, spoil=1.0):
    standards = load_kit("example-offset-shorts").one_ports(bench.f)
    ideals = [modelled(standard, bench.f) for standard in standards]
    actual = [bench.drawn(ideal, truth)[:, 0, 0] for ideal in ideals]
    actual[3] = actual[3] * spoil
    return [bench.noisy(bench.raw(bench.reflect(x))[:, 0, 0], actual=noise) for x in actual], ideals


def test_offset_shorts():
    bench, truth = RandomBench(np.linspace(3e9, 67e9, 65)), {}
    cal = sol(*offset_shorts(bench, truth), joint=True)
    assert cal.joint.chi_squared == pytest.approx(cal.joint.dof, rel=0.25)
    assert_parameters_are_found(cal.joint, truth)
    lengths = [e for e in cal.joint.estimates if e.label.endswith("/length")]
    assert len(lengths) == 5 and all(e.determined for e in lengths)
    raw = bench.network(bench.raw(bench.reflect(0.5))[:, 0, 0])
    assert normalised_error(cal.correct(raw).s - 0.5, 0.9999).max() < 1
    assert "kit/short-2/length" in cal.correct(raw).s.budget()
    sampled = monte_carlo(lambda: cal.correct(raw).s, 500)
    assert not sampled.nonlinear().any()


@pytest.mark.parametrize("fault", ["noise", "resonance"])
def test_what_the_model_cannot_explain_enlarges_the_uncertainty(fault):
    bench = RandomBench(np.linspace(3e9, 67e9, 65))
    resonance = {"spoil": 1 - 0.02 / (1 + 1j * (bench.f - 40e9) / 5e9)}
    with pytest.warns(VnaAcqWarning) as caught:
        cal = sol(
            *offset_shorts(bench, {}, **({"noise": 5e-4} if fault == "noise" else resonance)),
            joint=True,
        )
    assert any("cannot explain" in str(warning.message) for warning in caught)
    assert 4 < cal.joint.enlargement < (6 if fault == "noise" else 100)
    result = cal.correct(bench.network(bench.raw(bench.reflect(0.5))[:, 0, 0])).s
    assert "joint/residuals" in result.budget()
    assert np.mean(normalised_error(result - 0.5, 0.99) < 1) > 0.85


def test_lengths_are_found_in_sweeps_that_state_no_noise(bench):
    actual = np.add(LENGTHS, [0, 40e-6, -60e-6, 30e-6, 0])
    lengths = [0.0, *(uncertain(x, 50e-6, "length") for x in LENGTHS[1:4]), LENGTHS[4]]
    *lines, reflect = (
        bench.noisy(bench.raw(s)).to_network()
        for s in (*map(bench.line, actual), bench.reflect(-1))
    )
    cal = multiline_trl(lines, lengths, reflect, -1, 2.5, 0, bench.switch, joint=True)
    assert np.isnan(cal.joint.chi_squared)
    assert_allclose([p.after.value for p in cal.joint.parameters], actual[1:4], atol=1e-6)
    assert_allclose(cal.gamma.value, bench.gamma, rtol=2e-3)
    error = cal.correct(bench.network(bench.raw(bench.device))).s - bench.device
    assert 0.88 < np.mean(normalised_error(error, 0.95) < 1) < 1


def test_a_device_gains_from_what_it_shares_with_a_standard(bench):
    def through_cable(reflection, bent):
        raw = bench.raw(bench.reflect(reflection * np.exp(0.02j * bent)))[:, 0, 0]
        turned = bench.raw(bench.reflect(reflection * np.exp(0.019j * bent)))[:, 0, 0]
        return UncertainNetwork(bench.f, bench.noisy(raw).s[:, 0, 0] + 1e3 * (turned - raw) * bend)

    bend, ideals = uncertain(0.0, 0.02, "bend"), bench.offset_shorts()
    measured = [through_cable(x, bent=n == 4) for n, x in enumerate(ideals)]
    cal = sol(measured, [bench.network(x) for x in ideals], joint=True)
    result = cal.correct(through_cable(0.8, bent=True)).s
    assert abs(np.angle(result.value).mean()) < 1e-3 and np.median(np.angle(result).std()) < 5e-3


def through_box(reflection, directivity=0.05, match=0.1, tracking=0.8):
    return directivity + tracking * reflection / (1 - match * reflection)


def short(f, parameters):
    return -np.exp(-2j * np.pi * f * parameters["delay"]).reshape(-1, 1, 1)


DELAYS = np.array([0, 5e-12, 11e-12, 17e-12, 29e-12])


def test_the_solution_is_that_of_a_dense_fit():
    bench, u = RandomBench(np.linspace(10e9, 30e9, 4)), 2e-14
    f, delays = bench.f, [{"delay": uncertain(t, u, "delay")} for t in DELAYS]

    def sweeps(shifts, *box):
        return np.array(
            [through_box(short(f, {"delay": t}).ravel(), *box) for t in DELAYS + u * shifts]
        )

    measured = [bench.noisy(raw) for raw in sweeps(bench.rng.normal(size=5))]

    def misfit(x):
        raw = np.array([m.s.value.ravel() for m in measured])
        left = (raw - sweeps(x[:5], *x[5:].view(complex).reshape(3, -1))).ravel()
        return np.concatenate([left.view(float) / 1e-4, x[:5]])

    start = np.repeat([0.05 + 0j, 0.1, 0.8], len(f)).view(float)
    fit = least_squares(misfit, np.concatenate([np.zeros(5), start]), "3-point", method="trf")
    std = np.sqrt(np.linalg.inv(fit.jac.T @ fit.jac).diagonal())
    cal = sol(
        measured, [Modelled(f, short(f, p), np.array([50]), p, short) for p in delays], joint=True
    )
    assert cal.joint.chi_squared == pytest.approx(2 * fit.cost, abs=0.01)
    assert_allclose([e.shift for e in cal.joint.estimates], fit.x[:5], atol=0.01)
    assert_allclose([e.after for e in cal.joint.estimates], std[:5], rtol=0.01)
    assert_allclose(cal.terms["directivity"].value, fit.x[5:13].view(complex), atol=1e-5)
    assert_allclose(cal.terms["directivity"].real.std(), std[5:13:2], rtol=0.01)


def test_many_frequencies_do_not_shrink_the_sweeps_to_shrink_their_noise():
    bench = RandomBench(np.linspace(3e9, 60e9, 2000))
    f, gains = bench.f, [uncertain(1.0, 2e-3, f"gain {n}") for n in range(7)]
    ideals = [0j * f, 0j * f + 1, *(short(f, {"delay": t}).ravel() for t in DELAYS)]
    measured = [
        UncertainNetwork(f, bench.noisy(through_box(ideal)).s * gain)
        for ideal, gain in zip(ideals, gains, strict=True)
    ]
    cal = sol(measured, [bench.network(ideal) for ideal in ideals], joint=True)
    magnitude = abs(cal.correct(bench.network(through_box(0.9 + 0j * f))).s)
    assert magnitude.value.mean() == pytest.approx(0.9, abs=1e-4)
    # The gain that all sweeps share cannot be seen.
    assert magnitude.std().mean() == pytest.approx(0.9 * 2e-3 / np.sqrt(7), rel=0.1)
    assert "gain 6" in cal.joint.lines()[-2]


def smooth_lines(actual, lengths, points=41):
    """Plain sweeps behind error boxes that turn with frequency, each term at its own rate."""
    bench = RandomBench(np.linspace(5e9, 40e9, points))
    bench.left, bench.right = (
        matrix(*(size * bench.delayed(t * share) for size, share in BOX)) for t in (1.4e-9, 2.1e-9)
    )
    *lines, reflect = (
        bench.noisy(bench.raw(s)).to_network()
        for s in (*map(bench.line, actual), bench.reflect(-1))
    )
    return multiline_trl(lines, lengths, reflect, -1, 2.5, 0, bench.switch, joint=True)


BOX = (0.1, 0.3), (0.8, 1), (0.7, 1), (0.15, 0.8)
OFF = np.add(LENGTHS, [0, 40e-6, -60e-6, 30e-6, 0])


def test_a_misfit_is_reported_though_no_noise_is_stated():
    lengths = [0.0, uncertain(LENGTHS[1], 50e-6, "length"), *LENGTHS[2:]]
    with pytest.warns(VnaAcqWarning, match="persist over frequency"):
        smooth_lines(OFF, lengths)


def test_lengths_that_share_a_cause_keep_their_own_names():
    heat = uncertain(1.0, 1e-4, "heat")
    lengths = [heat * uncertain(x, 50e-6, f"length {n}") for n, x in enumerate(LENGTHS[1:])]
    report = smooth_lines(OFF, [0.0, *lengths]).joint
    assert [p.name for p in report.parameters] == [f"length {n}" for n in range(4)]
    assert all(p.determined for p in report.parameters) and "length 3" in report.lines()[-2]


def test_one_mechanism_for_all_lengths_is_reported():
    with pytest.warns(VnaAcqWarning, match="give each its own"):
        smooth_lines(LENGTHS, uncertain(np.array(LENGTHS), 50e-6, "length"))


def test_having_nothing_to_estimate_is_reported():
    case = make_case("joint offset shorts", 5)
    with pytest.warns(VnaAcqWarning, match="nothing to estimate"):
        assert_allclose(case.corrected().value, case.truth, atol=1e-10)


def test_memory_grows_no_faster_than_the_points():
    peaks = []
    for points in (150, 1500):
        case = make_case("joint offset shorts", points)
        inputs = {name: uncertain(x, 1e-3, name) for name, x in case.inputs.items()}
        tracemalloc.start()
        case.corrected(inputs).covariance()
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 15 * peaks[0]
