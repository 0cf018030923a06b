import numpy as np
import pytest
from GTC import linear_algebra as la, ucomplex, variance
from numpy.testing import assert_allclose
from skrf.calibration import OnePort

from benchmarks.validation.methods import RandomBench
from vna_acq.calibration import sol
from vna_acq.errors import InputError, VnaAcqWarning
from vna_acq.kits.kit import load_kit
from vna_acq.rf.network import UncertainNetwork
from vna_acq.uncertainty import normalised_error, type_a_mean, uncertain, value_of


def raw(bench, reflection):
    return bench.raw(bench.reflect(value_of(reflection)))[:, 0, 0]


def networks(bench, arrays):
    return [UncertainNetwork(bench.f, array) for array in arrays]


def sweeps(bench, standards):
    return networks(bench, [raw(bench, standard) for standard in standards])


def corrected(bench, cal):
    return cal.correct(*sweeps(bench, [bench.device[:, 0, 0]])).s[:, 0, 0]


@pytest.mark.parametrize("count", [3, 5])
def test_exact_inputs_give_scikit_rfs_terms(bench, count):
    ideals = [*bench.short_open_load(), *bench.offset_shorts()[2:]][:count]
    measured = [raw(bench, ideal) + bench.random(0, 1e-4) for ideal in ideals]
    inputs = [[bench.network(s) for s in arrays] for arrays in (measured, ideals)]
    terms = sol(*inputs).terms
    for name, expected in OnePort(*inputs).coefs.items():
        assert_allclose(terms[name].value, expected, atol=1e-10)


def test_errors_of_the_standards_follow_lagranges_polynomials(bench):
    ideals, device = bench.short_open_load(), bench.device[:, 0, 0]
    errors = [uncertain(0j, 1e-3 * (n + 1), f"standard {n}") for n in range(3)]
    cal = sol(
        sweeps(bench, ideals), networks(bench, [a + e for a, e in zip(ideals, errors, strict=True)])
    )
    expected = sum(
        error * np.prod([(device - b) / (a - b) for b in ideals if b is not a], axis=0)
        for a, error in zip(ideals, errors, strict=True)
    )
    result = corrected(bench, cal)
    assert_allclose(result.full_covariance(), expected.full_covariance(), rtol=1e-8, atol=1e-18)
    assert (result - expected).covariance().max() < 1e-28


def test_covariance_agrees_with_gtc():
    bench = RandomBench([7e9])
    ideals = bench.short_open_load()
    values = [*(raw(bench, x) for x in (*ideals, bench.device[:, 0, 0])), *ideals]
    ours = [uncertain(x.real, 1e-3, "re") + 1j * uncertain(x.imag, 3e-3, "im") for x in values]
    cal = sol(networks(bench, ours[:3]), networks(bench, ours[4:]))
    theirs = [ucomplex(complex(x[0]), (1e-3, 3e-3)) for x in values]
    rows = [[1, a * m, -a] for m, a in zip(theirs[:3], theirs[4:], strict=True)]
    directivity, match, determinant = la.solve(la.uarray(rows), la.uarray(theirs[:3]))
    expected = variance((theirs[3] - directivity) / (theirs[3] * match - determinant))
    result = cal.correct(*networks(bench, ours[3:4])).s
    assert_allclose(result.covariance().ravel(), expected, rtol=1e-8)


def test_a_poorly_known_standard_gets_little_weight(bench):
    actual = [*bench.short_open_load(), 0.5j * bench.delayed(0)]
    ideals = [uncertain(x, 1e-4, "good") for x in actual[:3]] + [
        uncertain(actual[3] + 0.03, 0.03, "poor")
    ]
    result = corrected(bench, sol(sweeps(bench, actual), networks(bench, ideals)))
    three = corrected(bench, sol(sweeps(bench, actual[:3]), networks(bench, ideals[:3])))
    assert_allclose(result.value, bench.device[:, 0, 0], atol=2e-5)
    assert_allclose(result.real.std(), three.real.std(), rtol=1e-2)


def test_chi_squared_has_its_degrees_of_freedom_and_finds_a_bad_standard():
    bench = RandomBench(np.linspace(3e9, 15e9, 1001))
    ideals = bench.offset_shorts()
    noise = bench.rng.normal(0, 1e-4, (5, len(bench.f), 2)) @ [1, 1j]
    measured = [
        uncertain(raw(bench, a) + n, 1e-4, "noise", "pointwise")
        for a, n in zip(ideals, noise, strict=True)
    ]
    (test,) = sol(networks(bench, measured), networks(bench, ideals)).residuals
    assert set(test.dof) == {4} and not test.failed.any()
    assert test.chi_squared.mean() == pytest.approx(4, rel=0.07)
    ideals[2] = ideals[2] * np.where(bench.f >= 12e9, 0.9, 1)
    with pytest.warns(VnaAcqWarning, match="disagree with each other at 12 to 15 GHz"):
        sol(networks(bench, measured), networks(bench, ideals))


@pytest.mark.parametrize("repeats", [2, 3, 10])
def test_few_repeats_neither_overfit_the_weights_nor_fail_the_test(repeats):
    bench = RandomBench(np.linspace(3e9, 15e9, 401))
    ideals = bench.offset_shorts()
    noise = bench.rng.normal(0, 1e-4, (5, repeats, len(bench.f), 2)) @ [1, 1j]
    means = [type_a_mean(list(raw(bench, a) + n)) for a, n in zip(ideals, noise, strict=True)]
    cal = sol(networks(bench, means), networks(bench, ideals))
    assert cal.warnings == ()
    error = corrected(bench, cal) - bench.device[:, 0, 0]
    assert (normalised_error(error) <= 1).mean() > 0.9
    ideals[2] = ideals[2] * 0.99
    with pytest.warns(VnaAcqWarning, match="disagree with each other"):
        sol(networks(bench, means), networks(bench, ideals))


def test_a_standard_counts_only_in_its_band(bench):
    actual = [*bench.short_open_load(), 1j * bench.delayed(30e-12)]
    ideals = [*actual[:2], np.where(bench.f > 9e9, 0.7, actual[2]), actual[3]]
    cal = sol(sweeps(bench, actual), networks(bench, ideals), [None, None, (0, 9e9), bench.f > 6e9])
    assert_allclose(corrected(bench, cal).value, bench.device[:, 0, 0], atol=1e-10)
    assert cal.residuals[0].dof.tolist() == (2 * ((bench.f > 6e9) & (bench.f <= 9e9))).tolist()


def test_the_85058b_works_to_67_ghz():
    bench = RandomBench(np.linspace(10e6, 67e9, 68))
    standards = load_kit("85058B").one_ports(bench.f, "female")
    ideals, bands = zip(*(standard.banded(bench.f) for standard in standards), strict=True)
    result = corrected(bench, sol(sweeps(bench, [x.s[:, 0, 0] for x in ideals]), ideals, bands))
    assert_allclose(result.value, bench.device[:, 0, 0], atol=1e-10)
    assert 1e-4 < result.real.std().min() < result.real.std().max() < 0.05


def test_alike_or_misordered_standards_are_reported(bench):
    short, open_, load = bench.short_open_load()
    alike = [short, open_, short * bench.delayed(0.5e-12)]
    with pytest.warns(VnaAcqWarning, match="too alike at 3 to"):
        sol(sweeps(bench, alike), networks(bench, alike))
    with pytest.warns(VnaAcqWarning, match="same order"):
        sol(sweeps(bench, [load, open_, short]), networks(bench, [short, open_, load]))


def test_bad_input_is_refused_with_its_cause(bench):
    standards = bench.short_open_load()
    measured, ideals = sweeps(bench, standards), networks(bench, standards)
    again = UncertainNetwork(bench.f, measured[0].s + bench.random(0, 1e-4)[:, None, None])
    cases = {
        "Standards 1 and 3 have equal definitions": (measured, [*ideals[:2], ideals[0]]),
        "standards 1 and 2 are equal": ([measured[0], again, measured[2]], ideals),
        "three or more": (measured[:2], ideals[:2]),
        "3 measured reflections and 2 definitions": (measured, ideals[:2]),
        "grids differ.*standard 3": (
            measured,
            [*ideals[:2], UncertainNetwork(bench.f + 1e6, standards[2])],
        ),
        "standard 2 is a 2-port": ([measured[0], bench.network(bench.device), measured[2]], ideals),
        "75 ohm": (measured, [*ideals[:2], UncertainNetwork(bench.f, standards[2], 75)]),
        "must be a list": (measured[0], ideals),
        "Fewer than three.*9.3 to 15 GHz": (measured, ideals, [None, None, (0, 9e9)]),
        "A band is": (measured, ideals, [None, None, "low"]),
        "needs redundancy": (measured, ideals, None, True),
    }
    for message, arguments in cases.items():
        with pytest.raises(InputError, match=message):
            sol(*arguments)
    with pytest.raises(InputError, match="cannot serve a 2-port"):
        sol(measured, ideals).correct(bench.network(bench.device))
