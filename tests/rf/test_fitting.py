import math
import warnings
from functools import partial

import numpy as np
import pytest
import skrf
from numpy.testing import assert_allclose
from scipy.optimize import least_squares

import vna_acq as va
from tests.rf.judges import Noisy, as_reals, assert_covariance, plain
from vna_acq.rf.beatty import TABLE_II, beatty
from vna_acq.rf.whitening import Whitening

F = np.linspace(1e9, 10e9, 7)
TRUTH = {"delay": 4e-11, "c": 3e-13, "size": 0.9}
START = {"delay": 4.3e-11, "c": 2e-13, "size": 1}
UNITS = np.array(list(TRUTH.values()))


def model(f, delay, c, size):
    return (size * np.exp(-2j * np.pi * f * delay) / (1 + 2j * np.pi * f * c * 25))[:, None, None]


def black_box(f, delay, c, size):
    s = np.empty((len(f), 1, 1), dtype=complex)
    s[:] = model(f, float(delay), float(c), math.fabs(size))
    return plain(f, s)


def measured(*sizes, scatter=1.0, seed=0):
    data = Noisy(model(F, **TRUTH), *sizes)
    columns = np.array(data.columns())
    draw = np.tensordot(np.random.default_rng(seed).normal(size=len(columns)), columns, 1)
    data.value = data.value + scatter * draw
    return data


def fitted(data, weighting="uniform", function=model):
    result = va.fit(function, va.UncertainNetwork(F, data.uncertain()), START, weighting)
    return np.stack(list(result.parameters.values())) / UNITS, result


def dense_fit(s, root):
    def residual(x):
        return root @ as_reals(model(F, *(x * UNITS)) - s)

    x = least_squares(residual, np.ones(3), jac="3-point").x
    for _ in range(6):
        slope = np.array([residual(x + h) - residual(x - h) for h in 1e-5 * np.eye(3)]).T / 2e-5
        x = x - np.linalg.lstsq(slope, residual(x))[0]
    return x


@pytest.mark.filterwarnings("ignore:The data determine c too weakly")
@pytest.mark.parametrize("function", [model, black_box])
@pytest.mark.parametrize(
    ("weighting", "sizes"),
    [("uniform", (4e-3, 0)), ("uniform", (0, 3e-3)), ("covariance", (9e-3, 3e-3))],
)
def test_against_a_dense_fit_and_its_numerical_jacobian(function, weighting, sizes):
    data = measured(*sizes)
    root = np.eye(14)
    if weighting == "covariance":
        root = np.linalg.inv(np.linalg.cholesky(data.covariance()))
    parameters, _ = fitted(data, weighting, function)
    assert_allclose(parameters.value, dense_fit(data.value, root), rtol=1e-8)
    expected = data.dense(lambda s: dense_fit(s, root), step=0.01)
    assert_covariance(parameters.full_covariance(), expected)


@pytest.mark.parametrize("quiet", ["none", "some frequencies", "imaginary parts", "all"])
def test_whitening_is_the_pseudo_inverse(quiet):
    rng = np.random.default_rng(1)
    u = {"some frequencies": np.array([0, 1, 0, 2, 1.0]), "all": 0}.get(quiet, 1) * np.ones(5)
    noise = va.uncertain(
        np.zeros(5) if quiet == "imaginary parts" else np.zeros(5) + 0j, u, "n", "pointwise"
    )
    shapes = rng.normal(size=(5, 5)) + 1j * rng.normal(size=(5, 5))
    shapes[4] = shapes[0] - shapes[1]
    data = noise * (1 + 2j) + sum(va.uncertain(0.0, 1.0, "cause") * shape for shape in shapes)
    covariance = data.full_covariance()
    inverse = np.linalg.pinv(covariance, rcond=1e-11, hermitian=True)
    whitening = Whitening(data)
    root = whitening.whiten(np.eye(10))
    assert whitening.rank == len(root) == np.linalg.matrix_rank(covariance, tol=1e-9)
    assert_allclose(root.T @ root, inverse, atol=1e-9)
    assert_allclose(whitening.weigh(np.eye(10)), inverse, atol=1e-9)
    assert_allclose(whitening.outside(np.eye(10)), np.eye(10) - covariance @ inverse, atol=1e-9)
    columns = np.array([as_reals(column) for column in data.sensitivities()[1]])
    assert_allclose(whitening.causes(np.eye(10)), columns @ inverse, atol=1e-9)


def test_parameters_stay_correlated_with_the_data():
    s = model(F, **TRUTH) * va.uncertain(1.0, 0.01, "scale")
    parameters = va.fit(model, va.UncertainNetwork(F, s), START).parameters
    assert parameters["size"].std() == pytest.approx(0.009)
    assert abs(s - model(F, **parameters) + 1).std().max() < 1e-11


def test_an_uncertain_constant_of_the_model_reaches_the_parameters():
    gain = va.uncertain(1.0, 0.02, "gain")
    result = va.fit(lambda f, **p: gain * model(f, **p), plain(F, model(F, **TRUTH)), START)
    assert (result.parameters["size"] * gain).std() < 1e-9
    assert result.parameters["size"].std() == pytest.approx(0.018)


def test_goodness_of_fit_is_chi_squared():
    misfits = [fitted(measured(5e-3, 1e-3, seed=n), "covariance")[1].misfit for n in range(25)]
    assert {misfit.dof for misfit in misfits} == {11}
    assert np.mean([misfit.chi_squared for misfit in misfits]) == pytest.approx(11, abs=2.5)


def test_the_misfit_names_the_mechanism():
    ripple = 0.002 * np.cos(F / 5e8)[:, None, None]
    s = Noisy(model(F, **TRUTH), 2e-3, 1e-5).uncertain() + va.uncertain(9.0, 1.0, "cable") * ripple
    with pytest.warns(va.VnaAcqWarning, match="misses the data"):
        misfit = va.fit(model, va.UncertainNetwork(F, s), START, "covariance").misfit
    assert misfit.mechanisms[0] == ("cable", pytest.approx(9, abs=0.01))
    assert misfit.p_value < 1e-9


def test_a_residual_outside_the_mechanisms_is_reported():
    s = model(F, **TRUTH) * va.uncertain(1.0, 0.01, "scale") + 1e-3 * np.cos(F)[:, None, None]
    with pytest.warns(va.VnaAcqWarning, match="none of the data's mechanisms"):
        va.fit(
            lambda f, size: model(f, 4e-11, 3e-13, size),
            va.UncertainNetwork(F, s),
            {"size": 1},
            "covariance",
        )


@pytest.mark.parametrize(
    ("function", "names"),
    [
        (lambda f, a, b, size: model(f, a + b, 3e-13, size), "leave a, b unidentifiable"),
        (lambda f, a, b, size: black_box(f, a + b, 3e-13, size), "leave a, b unidentifiable"),
        (lambda f, a, b, size: model(f, a, 3e-13, size), "leave b unidentifiable"),
    ],
)
def test_unidentifiable_parameters_are_named(function, names):
    with pytest.raises(va.InputError, match=names):
        va.fit(function, plain(F, measured().value), {"a": 3e-11, "b": 1e-11, "size": 1})


def test_too_few_mechanisms_to_weight_by():
    with pytest.raises(va.InputError, match="few mechanisms"):
        fitted(measured(1e-3, 0), "covariance")
    with pytest.raises(va.InputError, match="no uncertainty"):
        va.fit(model, plain(F, measured().value), START, "covariance")


def test_non_convergence_is_reported():
    with pytest.raises(va.CriterionError, match="did not converge"):
        va.fit(lambda f, x: np.ones(len(f)) / np.log(x), plain(F, np.zeros(7)), {"x": 3.0})


@pytest.mark.parametrize(
    ("function", "start", "message"),
    [
        (model, {**START, "size": 1j}, "real value"),
        (lambda f, x: np.ones((7, 2, 2)), {"x": 1}, "returns the shape"),
        (model, [4e-11, 3e-13, 1], "must name the parameters"),
        (lambda f, x: np.sqrt(x) + 0 * f, {"x": 0}, "no slope at the start"),
        (lambda f, x: plain(f / 1e9, x + 0 * f), {"x": 1}, "grids differ"),
        (model, {"tau": 1e-11}, "let start name its parameters"),
        (lambda f, x: np.ones(7), {"x": 1}, "leave x unidentifiable"),
        (lambda f, x: np.log(x * f), {"x": -1}, "not finite at the start"),
    ],
)
def test_refusals(function, start, message):
    with pytest.raises(va.InputError, match=message):
        va.fit(function, plain(F, measured().value), start)


def scikit_rf_beatty(f, l1, l2, lc, lp, sigma, dc, c_joint, c_step):
    frequency = skrf.Frequency.from_f(f, unit="Hz")

    def line(inner, length):
        medium = skrf.media.Coaxial(frequency, z0_port=50, Dint=inner, Dout=1.85e-3, sigma=sigma)
        return medium.line(length, "m")

    shunt = skrf.media.DefinedGammaZ0(frequency, z0=50).shunt_capacitor
    ends = [
        shunt(c_joint) ** line(0.511e-3, lp) ** line(0.803e-3, x) ** shunt(c_step) for x in (l1, l2)
    ]
    return ends[0] ** line(dc, lc) ** ends[1].flipped()


def test_the_beatty_model_is_scikit_rfs_cascade():
    f = np.linspace(1e9, 67e9, 34)
    assert_allclose(beatty(f, **TABLE_II), scikit_rf_beatty(f, **TABLE_II).s, atol=1e-4)


def test_all_eight_beatty_parameters_are_found_from_drawing_values():
    f = np.linspace(0.5e9, 67e9, 60)
    start = {"l1": 5.6e-3, "l2": 5.6e-3, "lc": 14.7e-3, "lp": 1e-5, "sigma": 2e7, "dc": 1.2e-3}
    result = va.fit(
        beatty, plain(f, beatty(f, **TABLE_II)), {**start, "c_joint": 0, "c_step": 3e-15}
    )
    assert_allclose([result.parameters[n].value for n in TABLE_II], [*TABLE_II.values()], rtol=1e-7)


@pytest.mark.parametrize("weighting", ["uniform", "covariance"])
def test_against_monte_carlo(weighting):
    data = measured(5e-3, 2e-3)
    linear = fitted(data, weighting)[0]
    # Both get the same draws, so that a few refitted trials show a difference of 3 %.
    trials = va.monte_carlo(lambda: {"refit": fitted(data, weighting)[0], "linear": linear}, 150)
    ratio = trials["refit"].std() / trials["linear"].std()
    assert 1e-6 < np.abs(ratio - 1).max() < 0.03
    assert_allclose(trials["linear"].std(), linear.std(), rtol=0.2)


def test_noise_mixed_between_frequencies_is_reported():
    fine = va.UncertainNetwork(F, measured(0, 1e-2).uncertain()).interpolate(F[1:] - 5e8)
    with pytest.warns(va.VnaAcqWarning, match="correlated between frequencies"):
        va.fit(model, fine, START, "covariance")


def mirrored(f, x, size):
    return size * np.exp(-2j * np.pi * f * 4e-11) * (1 + (x * f / 1e10) ** 2)


@pytest.mark.parametrize(("excess", "warns"), [(0.1, False), (2e-4, True), (-2e-3, True)])
def test_a_parameter_that_acts_only_at_second_order_is_reported(excess, warns, recwarn):
    s = va.uncertain(mirrored(F, 0, 1) * (1 + excess * (F / 1e10) ** 2), 1e-3, "noise", "pointwise")
    va.fit(
        lambda f, x, size: mirrored(f, x, size) + 1e-5 * x,
        va.UncertainNetwork(F, s),
        {"x": 0.2, "size": 1},
    )
    assert ["determine x too weakly" in str(w.message) for w in recwarn] == [True] * warns


def test_bounds():
    data, start = plain(F, mirrored(F, 0.3, 0.9)), {"x": -0.1, "size": 1}
    assert va.fit(mirrored, data, start, bounds={"x": (-1, 0)}).parameters[
        "x"
    ].value == pytest.approx(-0.3)
    with pytest.raises(va.CriterionError, match="ends on a bound of x"):
        va.fit(mirrored, data, start, bounds={"x": (-0.2, 0)})
    assert va.fit(mirrored, data, start, bounds={"x": (None, 0)}).rms < 1e-9
    with pytest.raises(va.InputError, match="a lowest and a highest"):
        va.fit(mirrored, data, start, bounds={"x": 0})
    with pytest.raises(va.InputError, match="strictly between"):
        va.fit(mirrored, data, start, bounds={"x": (0, 1)})


@pytest.mark.parametrize("u", [0, 1e-3])
def test_a_false_minimum_is_reported(u):
    f = np.linspace(8e9, 12e9, 21)

    def line(f, delay):
        return np.exp(-2j * np.pi * f * delay)

    network = va.UncertainNetwork.from_network(plain(f, line(f, 1e-9)), u)
    with pytest.warns(va.VnaAcqWarning, match="misses the data by 0.7"):
        va.fit(line, network, {"delay": 1.1e-9})
    with warnings.catch_warnings(action="error"):
        assert va.fit(line, network, {"delay": 1.02e-9}).rms < 1e-12


def test_the_beatty_model_brings_its_bounds():
    f = np.linspace(0.5e9, 67e9, 30)
    fixed = {name: value for name, value in TABLE_II.items() if name != "c_step"}
    data, model = plain(f, beatty(f, **fixed, c_step=-1e-15)), partial(beatty, **fixed)
    with pytest.raises(va.CriterionError, match=r"bound of c_step.*weighting='covariance'"):
        va.fit(model, data, {"c_step": 1e-15})
    free = va.fit(model, data, {"c_step": 1e-15}, bounds={}).parameters["c_step"]
    assert free.value * 1e15 == pytest.approx(-1)


@pytest.mark.parametrize("z0", [75, 75 - F / 1e9 * (1 + 2j)])
@pytest.mark.parametrize("waves", ["power", "pseudo"])
def test_a_model_for_another_impedance_is_referred_to_that_of_the_data(z0, waves):
    def resistor(f, r):
        s = (float(r) - (np.conj(z0) if waves == "power" else z0)) / (float(r) + z0) + 0 * f
        own = (z0 + 0 * f)[:, None]
        return skrf.Network(f=f, f_unit="Hz", s=s[:, None, None], z0=own, s_def=waves)

    result = va.fit(resistor, plain(F, np.full(7, (20 - 50) / (20 + 50))), {"r": 30})
    assert result.parameters["r"].value == pytest.approx(20)
