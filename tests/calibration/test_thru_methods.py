"""SOLT, SOLR, the conversions between the models, and given terms."""

import numpy as np
import pytest
from GTC import linear_algebra as la, ucomplex, variance
from numpy.testing import assert_allclose
from skrf import calibration as peer

from benchmarks.validation.methods import RandomBench, matrix
from vna_acq import calibration
from vna_acq.errors import InputError, VnaAcqWarning
from vna_acq.rf.network import UncertainNetwork
from vna_acq.uncertainty import uncertain


def standards(bench, thru=None, leakage=0, scatter=0.0):
    ideals = [
        *map(bench.reflect, bench.short_open_load()),
        bench.adapter() if thru is None else thru,
    ]
    measured = [bench.raw(s) + leakage + scatter * bench.two_port() * (s != 0) for s in ideals]
    return [bench.network(s) for s in measured], [bench.network(s) for s in ideals]


def error(bench, cal, **options):
    result = cal.correct(bench.network(bench.raw(bench.device)), **options)
    return abs(result.s.value - bench.device).max()


def assert_same_terms(cal, expected):
    for name, term in cal.terms.items():
        assert_allclose(term.value, expected[name], atol=1e-10, err_msg=name)


@pytest.mark.parametrize("isolated", [False, True])
def test_solt_agrees_with_scikit_rf(bench, isolated):
    leakage = matrix(0, bench.random(0, 1e-4), bench.random(0, 1e-4), 0)
    measured, ideals = standards(bench, bench.two_port(), leakage, scatter=1e-5)
    isolation = measured[2] if isolated else None
    cal = calibration.solt(measured, ideals, isolation)
    theirs = peer.SOLT(measured, ideals, isolation=isolation)
    assert_same_terms(cal, theirs.coefs_12term)
    device = bench.network(bench.device)
    assert_allclose(cal.correct(device).s.value, theirs.apply_cal(device).s, atol=1e-10)
    assert_allclose(cal.embed(device).s.value, theirs.embed(device).s, atol=1e-10)


@pytest.mark.parametrize("eight", [False, True])
def test_isolation_takes_out_crosstalk(bench, eight):
    leakage = matrix(0, bench.random(0, 1e-3), bench.random(0, 1e-3), 0)
    measured, ideals = standards(bench, leakage=leakage)
    cal = calibration.solt(measured, ideals, measured[2], bench.switch if eight else None)
    result = cal.correct(bench.network(bench.raw(bench.device) + leakage))
    assert_allclose(result.s.value, bench.device, atol=1e-10)


def test_a_thru_without_a_definition_is_flush(bench):
    measured, ideals = standards(bench, bench.line(0))
    assert error(bench, calibration.solt(measured, [*ideals[:3], None])) < 1e-10


def gtc_direction(measured, ideals, near, far):
    """The forward terms of the 12-term model, as the textbooks solve them."""
    rows = [
        [1, a[near][near] * m[near][near], -a[near][near]]
        for m, a in zip(measured, ideals, strict=True)
    ]
    ed, es, delta = la.solve(la.uarray(rows[:3]), la.uarray([m[near][near] for m in measured[:3]]))
    m, t = measured[3], ideals[3]
    det = t[0][0] * t[1][1] - t[0][1] * t[1][0]
    seen = (m[near][near] - ed) / (m[near][near] * es - delta)
    el = (seen - t[near][near]) / (seen * t[far][far] - det)
    loops = 1 - es * t[near][near] - el * t[far][far] + es * el * det
    return ed, es, ed * es - delta, el, m[far][near] * loops / t[far][near]


def test_solt_covariance_agrees_with_gtc():
    bench = RandomBench([9e9])
    measured, ideals = standards(bench)
    arrays = [*(net.s for net in (*measured, *ideals)), bench.raw(bench.device)]
    ours = [
        UncertainNetwork(
            bench.f, uncertain(s.real, 1e-3, "re") + 1j * uncertain(s.imag, 2e-3, "im")
        )
        for s in arrays
    ]
    result = calibration.solt(ours[:4], ours[4:8]).correct(ours[8]).s
    x = [[[ucomplex(complex(z), (1e-3, 2e-3)) for z in row] for row in s[0]] for s in arrays]
    (ed1, es1, er1, el2, et1), (ed2, es2, er2, el1, et2) = (
        gtc_direction(x[:4], x[4:8], *ports) for ports in ((0, 1), (1, 0))
    )
    (m11, m12), (m21, m22) = x[8]
    a, b, c, d = (m11 - ed1) / er1, m21 / et1, m12 / et2, (m22 - ed2) / er2
    loop = (1 + a * es1) * (1 + d * es2) - b * c * el1 * el2
    s11, s21 = (a * (1 + d * es2) - el2 * b * c) / loop, b * (1 + d * (es2 - el2)) / loop
    s22, s12 = (d * (1 + a * es1) - el1 * b * c) / loop, c * (1 + a * (es1 - el1)) / loop
    parts = [part for s in (s11, s12, s21, s22) for part in (s.real, s.imag)]
    expected = [[(variance(p + q) - variance(p - q)) / 4 for q in parts] for p in parts]
    assert_allclose(result.covariance()[0], expected, rtol=1e-8, atol=1e-16)


def test_solr_and_both_conversions_agree_with_scikit_rf(bench):
    measured, ideals = standards(bench, scatter=1e-4)
    switch = [bench.network(term) for term in bench.switch]
    cal, theirs = (
        calibration.solr(measured, ideals, switch),
        peer.UnknownThru(measured, ideals, switch_terms=switch),
    )
    assert_same_terms(cal, theirs.coefs)
    assert_same_terms(cal.twelve_term(), peer.convert_8term_2_12term(theirs.coefs))
    twelve = calibration.solt(measured, ideals)
    values = {name: term.value for name, term in twelve.terms.items()}
    assert_same_terms(twelve.eight_term(), peer.convert_12term_2_8term(values))


def test_a_conversion_there_and_back_keeps_every_correlation(bench):
    measured, ideals = standards(bench)
    measured = [UncertainNetwork.from_network(net, 1e-3, "noise", "pointwise") for net in measured]
    cal = calibration.solr(measured, ideals, bench.switch)
    for name, term in cal.twelve_term().eight_term().terms.items():
        assert (term - cal.terms[name]).covariance().max() < 1e-28


def test_a_device_may_bring_its_own_switch_terms(bench):
    measured, ideals = standards(bench)
    cal = calibration.solr(measured, ideals, bench.switch)
    bench.switch = (bench.random(0, 0.3), bench.random(0, 0.3))
    assert error(bench, cal, switch_terms=bench.switch) < 1e-10 < 1e-2 < error(bench, cal)
    with pytest.raises(InputError, match="applied twice"):
        error(bench, cal.twelve_term(), switch_terms=bench.switch)


def test_ports_may_have_different_standards_and_keep_their_reports(bench):
    def port(index, reflections):
        raws = [bench.raw(bench.reflect(x))[:, index, index] for x in reflections]
        return calibration.sol(
            *([bench.network(s) for s in arrays] for arrays in (raws, reflections))
        )

    one, two = port(0, bench.short_open_load()), port(1, bench.offset_shorts())
    thru, raw = bench.network(bench.adapter()), bench.network(bench.raw(bench.adapter()))
    cal = calibration.join_known_thru(one, two, raw, thru)
    assert error(bench, cal) < 1e-10 and [test.port for test in cal.residuals] == [2]
    assert error(bench, calibration.join_unknown_thru(one, two, raw, bench.switch)) < 1e-10
    reflection = bench.network(bench.raw(bench.reflect(0.3j + 0 * bench.f))[:, 1, 1])
    assert_allclose(cal.correct(reflection, port=2).s.value, 0.3j, atol=1e-10)
    with pytest.raises(InputError, match="port=1 or 2"):
        cal.correct(reflection)


@pytest.mark.parametrize("band", [(0.01e9, 40e9), (18e9, 40e9)])
@pytest.mark.parametrize("delay", [None, 0.0, 60e-12, 83e-12, 130e-12])
@pytest.mark.filterwarnings("ignore:The estimate of the thru")
def test_the_unknown_thru_keeps_its_sign_whatever_the_estimate(band, delay):
    bench = RandomBench(np.linspace(*band, 101))
    measured, ideals = standards(bench)
    assert error(bench, calibration.solr(measured, ideals[:3], bench.switch, delay)) < 1e-10


def test_steps_that_alias_a_short_thru_are_reported():
    bench = RandomBench(np.arange(1, 8) * 6e9)  # the thru turns by almost 180 degrees a step
    measured, ideals = standards(bench)
    with pytest.warns(VnaAcqWarning, match="give the thru's delay"):
        calibration.solr(measured, ideals[:3], bench.switch)


def test_a_sweep_too_coarse_to_follow_needs_the_delay():
    bench = RandomBench(np.linspace(3e9, 40e9, 14))
    measured, ideals = standards(bench)
    assert error(bench, calibration.solr(measured, ideals[:3], bench.switch, 80e-12)) < 1e-10
    with pytest.warns(VnaAcqWarning, match="sign of the thru's S21 is doubtful"):
        calibration.solr(measured, ideals[:3], bench.switch)


@pytest.mark.parametrize("f", [np.arange(1, 9) * 5e9, np.linspace(75e9, 110e9, 101)])
def test_a_phase_that_is_aliased_or_far_from_dc_is_not_trusted(f):
    bench = RandomBench(f)
    measured, ideals = standards(bench)
    with pytest.warns(VnaAcqWarning, match="sign of the thru's S21 is doubtful"):
        calibration.solr(measured, ideals[:3], bench.switch)


@pytest.mark.parametrize("method", [calibration.solr, calibration.solt])
def test_swapped_and_repeated_switch_terms_are_reported(bench, method):
    measured, ideals = standards(bench)
    free = [*measured[:3], calibration.remove_switch_terms(measured[3], bench.switch)]
    assert method(free, ideals, switch_terms=(0, 0)).warnings == ()
    for sweeps, switch, cause in (
        (measured, bench.switch[::-1], "swapped"),
        (free, bench.switch, "twice"),
    ):
        with pytest.warns(VnaAcqWarning) as caught:
            cal = method(sweeps, ideals, switch_terms=switch)
        assert cause in cal.warnings[0]
        assert [str(warning.message) for warning in caught] == list(cal.warnings)


def test_a_thru_delay_that_is_10_ps_off_is_reported(bench):
    measured, ideals = standards(bench)
    ideals[3] = bench.network(
        bench.adapter() * matrix(1, bench.delayed(10e-12), bench.delayed(10e-12), 1)
    )
    with pytest.warns(VnaAcqWarning, match="does not agree with its definition at 3 to 15 GHz"):
        calibration.solt(measured, ideals)


def test_bad_input_is_refused_with_its_cause(bench):
    measured, ideals = standards(bench)
    open_ports = bench.network(measured[1].s + 1e-5 * bench.two_port())
    cases = {
        "three or more reflects": (measured[1:], ideals[1:]),
        "hardly transmits": ([*measured[:3], open_ports], ideals),
        "does not transmit": (measured, [*ideals[:3], ideals[0]]),
        "standard 1 is a 1-port": ([measured[0].s11, *measured[1:]], ideals),
        "Port 1: Standards 1 and 2 have equal": (measured, [ideals[1], *ideals[1:]]),
        "transmits like the thru": (measured, ideals, measured[3]),
        "the pair": (measured, ideals, None, bench.switch[0]),
        "41 numbers": (measured, ideals, None, ([0.1, 0.2], 0)),
    }
    for message, arguments in cases.items():
        with pytest.raises(InputError, match=message):
            calibration.solt(*arguments)
    with pytest.raises(InputError, match="in seconds"):
        calibration.solr(measured, ideals, bench.switch, 83)


@pytest.mark.parametrize("model", ["3 terms", "8 terms", "12 terms"])
def test_given_terms_get_the_uncertainty_that_solving_would_give(bench, model):
    measured, ideals = standards(bench)
    if model == "3 terms":
        measured, ideals = ([net.s11 for net in nets[:3]] for nets in (measured, ideals))
    ideals = [UncertainNetwork.from_network(net, 1e-3, "kit") for net in ideals]
    if model == "3 terms":
        solved = calibration.sol(measured, ideals)
    else:
        solved = calibration.solt(
            measured, ideals, None, bench.switch if model == "8 terms" else None
        )
    values = {name: term.value for name, term in solved.terms.items()}
    assert not any(
        term.mechanisms for term in calibration.from_terms(bench.f, values).terms.values()
    )
    given = calibration.from_terms(bench.f, values, ideals=ideals)
    for name, term in given.terms.items():
        assert np.array_equal(term.value, values[name])
        assert (term - solved.terms[name]).covariance().max() < 1e-26


def test_scikit_rfs_coefficients_are_taken_as_they_are(bench):
    coefs = peer.SOLT(*standards(bench)).coefs
    assert error(bench, calibration.from_terms(bench.f, coefs)) < 1e-10
    cases = {
        "lack 'forward directivity'": {
            n: x for n, x in coefs.items() if n != "forward directivity"
        },
        "'forward isolaton' is no error term": coefs | {"forward isolaton": 0},
        "zero or not finite": coefs | {"reverse reflection tracking": 0},
    }
    for message, terms in cases.items():
        with pytest.raises(InputError, match=message):
            calibration.from_terms(bench.f, terms)
