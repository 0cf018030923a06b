"""The plots show the numbers of closed forms, of GTC and of scikit-rf."""

import io

import GTC
import matplotlib
import numpy as np
import pytest
import skrf

import vna_acq as va
from tests.report.helpers import K1, K2, axes, edges, labelled, number
from vna_acq import report
from vna_acq.report import drawing, panels, smith, wording
from vna_acq.report.thinning import telling_points
from vna_acq.report.traces import Band, Trace

F = np.linspace(1e9, 10e9, 19)
S = np.array([[0.2, 0.05j], [-0.7, 0.3 - 0.3j]]) * np.exp(-1j * F / 1e9)[:, None, None]
U = np.array([[1e-3, 2e-3], [3e-3, 4e-3]])
NET = va.UncertainNetwork(F, va.uncertain(S, U, "noise", "pointwise"))
DB = 20 / np.log(10)


def real_error(name, correlation="shared"):
    return va.uncertain(0.0 if correlation == "shared" else np.zeros(len(F)), 1, name, correlation)


@pytest.mark.parametrize(
    ("view", "attribute", "u"),
    [
        ("dB", "s_db", DB * 3e-3 / 0.7),
        ("phase", "s_deg", np.degrees(3e-3 / 0.7)),
        ("magnitude", "s_mag", 3e-3),
        ("imaginary", "s_im", 3e-3),
    ],
)
def test_a_band_is_the_value_and_its_expanded_uncertainty(view, attribute, u):
    expected = getattr(skrf.Network(f=F, s=S, f_unit="Hz"), attribute)[:, 1, 0]
    ax = report.plot_parameter(NET, "S21", view, ax=axes())
    np.testing.assert_allclose(ax.lines[0].get_data(), [F, expected])
    np.testing.assert_allclose(edges(ax.collections[0]), [F, expected - K1 * u, expected + K1 * u])
    assert ax.get_ylim()[0] < expected.min() - K1 * u < expected.max() + K1 * u < ax.get_ylim()[1]
    widths = report.plot_uncertainty(NET, "s21", view, ax=axes()).lines[0].get_ydata()
    np.testing.assert_allclose(widths, K1 * u, rtol=1e-6)


def test_few_repeats_widen_the_band_as_gtc_says():
    repeats = 0.5 + 0.01 * np.random.default_rng(1).normal(size=(4, 1, 1, 1))
    mean = va.mean([va.UncertainNetwork([1e9], s) for s in repeats])
    judge = GTC.type_a.estimate(repeats.ravel().tolist())
    _, low, high = edges(report.plot_parameter(mean, "S11", "real", ax=axes()).collections[0])
    half = GTC.reporting.k_factor(judge.df) * judge.u
    assert (low[0], high[0]) == pytest.approx((judge.x - half, judge.x + half))


def test_near_zero_the_magnitude_is_bounded_and_the_phase_has_no_band():
    s = np.where(np.arange(len(F)) == 5, 1e-4, 0.1) + 0j
    net = va.UncertainNetwork(F, va.uncertain(s, 1e-3, "noise"))
    ax = report.plot_parameter(net, "S11", ax=axes())
    _, low, high = edges(ax.collections[0])
    assert high[5] == pytest.approx(20 * np.log10(1e-4 + K2 * 1e-3))
    assert low[5] < ax.get_ylim()[0] < -80
    banded, _, _ = edges(report.plot_parameter(net, "S11", "phase", ax=axes()).collections[0])
    assert set(F) - set(banded) == {F[5]}


def test_ellipses_have_the_axes_and_the_angle_of_the_covariance():
    tilt = np.exp(1j * np.radians(30))
    s = S[:, 0, 0] + tilt * (0.01 * real_error("a") + 0.002j * real_error("b"))
    ax = report.plot_smith(va.UncertainNetwork(F, s), magnify=3, ax=axes())
    ellipses = [x for x in ax.patches if type(x) is matplotlib.patches.Ellipse]
    assert len(ellipses) == 15
    assert complex(*ellipses[-1].center) == pytest.approx(S[-1, 0, 0])
    for x in ellipses:
        assert (x.width, x.height, x.angle) == pytest.approx((6 * K2 * 0.01, 6 * K2 * 0.002, 30))
    assert ax.lines[0].get_label() == "S11, ellipses ×3"


@pytest.mark.parametrize("radius", [0.02, 0.05, 0.1, 0.2, 0.5, 1.0])
def test_the_labels_of_a_smith_chart_name_the_impedance_where_they_stand(radius):
    ax = axes()
    smith.draw_smith(ax, Trace.of("S11", F, 0.01 * NET.s[:, 0, 0]), radius=radius)
    for text in ax.texts:
        label, where = text.get_text(), complex(*text.get_position())
        gamma = where / 1.08 if "j" in label else where.real
        z = (1 + gamma) / (1 - gamma)
        assert (z.imag if "j" in label else z.real) == pytest.approx(number(label.replace("j", "")))
        assert abs(gamma) == pytest.approx(radius) if "j" in label else abs(gamma) < radius


def test_shares_are_stacked_variances_with_a_layer_for_each_standard():
    ramp = F / F[-1]
    errors = ramp * real_error("kit/open/phase") + 1j * real_error("kit/load/match")
    errors += 0.5 * (real_error("cable/port 1") + real_error("cable/port 2"))
    net = va.UncertainNetwork(F, 0.5 + 1e-3 * errors)
    whole, real = (report.plot_budget(net, "S11", view, ax=axes()) for view in ("complex", "dB"))
    for ax, label, share in [
        (whole, "kit/open", ramp**2 / (ramp**2 + 1.5)),
        (whole, "kit/load", 1 / (ramp**2 + 1.5)),
        (real, "cable", 0.5 / (ramp**2 + 0.5)),
    ]:
        _, low, high = edges(labelled(ax, label))
        np.testing.assert_allclose(high - low, 100 * share)


def test_minor_causes_are_summed_and_none_is_lost():
    errors = sum((1 + n / 10) * real_error(f"cause {n}") for n in range(14))
    ax = report.plot_budget(va.UncertainNetwork(F, S[:, 0, 0] + 1e-3 * errors), "S11", ax=axes())
    _, low, high = edges(labelled(ax, "all others"))
    variances = (1 + np.arange(14) / 10) ** 2
    np.testing.assert_allclose(high, 100)
    np.testing.assert_allclose(high - low, 100 * variances[:5].sum() / variances.sum())


def test_the_correlation_map_is_that_of_a_shared_cause_beside_noise():
    shape = np.cos(F / 2e9)
    s = 0.5 + 1e-3 * (shape * real_error("a") + real_error("noise", "pointwise"))
    mesh = report.plot_correlation(va.UncertainNetwork(F, s), "S11", ax=axes()).collections[0]
    u = np.sqrt(shape**2 + 1)
    expected = (np.outer(shape, shape) + np.eye(len(F))) / np.outer(u, u)
    np.testing.assert_allclose(mesh.get_array(), expected, atol=1e-12)
    assert mesh.get_clim() == (-1, 1)


def test_any_real_curve_gets_its_band():
    time = np.arange(5) * 1e-9
    ax = report.plot_band(time, va.uncertain(time * 1e9, 0.1, "x"), ax=axes(), color="red")
    np.testing.assert_allclose(edges(ax.collections[0])[2], np.arange(5) + 0.1 * K1)
    assert ax.lines[0].get_color() == "red"


def test_a_long_sweep_keeps_a_null_and_a_spike_of_uncertainty_one_point_wide():
    f, rng = np.linspace(1e9, 2e9, 100_001), np.random.default_rng(0)
    s, u = 0.5 + 1e-3 * rng.normal(size=len(f)) + 0j, np.full(len(f), 1e-4)
    s[31_415], u[77_777] = 0.005, 0.05
    trace, ax = Trace.of("S21", f, va.uncertain(s, u, "noise", "pointwise"), thin=True), axes()
    panels.draw_view(ax, trace, "dB")
    x, y = ax.lines[0].get_data()
    assert len(x) < 3100
    assert (x[y.argmin()], y.min()) == pytest.approx((f[31_415], 20 * np.log10(0.005)))
    x, low, high = edges(ax.collections[0])
    assert x[np.argmax(high - low)] == f[77_777]
    assert np.max(high - low) == pytest.approx(2 * K1 * DB * 0.05 / abs(s[77_777]))
    curve = Band.of(f, va.uncertain(s.real, u, "noise"), thin=True)
    assert curve.high.max() == pytest.approx(s.real[77_777] + K1 * 0.05)


def test_thinning_follows_a_logarithmic_axis_and_survives_gaps():
    f = np.geomspace(1e4, 1e10, 20_001)
    y = np.where(np.arange(len(f)) // 500 == 7, np.nan, 0.0)
    y[[100, 200, 300]] = 1, 2, 3  # one column of a linear axis would hold all three
    assert {0, 100, 200, 300, 20_000} <= set(telling_points(f, y))


@pytest.mark.parametrize("f", [[5e9], [0, 1e3], [3e9, 1e9, 2e9], np.geomspace(1e5, 1e10, 30)])
def test_odd_sweeps_and_exact_zeros_are_drawn(f):
    exact = skrf.Network(f=np.sort(f), s=np.zeros(len(f)), f_unit="Hz")
    unsure = va.UncertainNetwork(f, va.uncertain(np.array(f) / 1e11 + 0.5j, 1e-3, "x"))
    plots = report.plot_budget, report.plot_correlation, report.plot_uncertainty
    for net in (exact, unsure):
        ax = axes()
        for plot in plots:
            plot(net, "S11", ax=ax)
        ax = report.plot_parameter(net, "S11", "real", ax=axes())
        np.testing.assert_allclose(ax.lines[0].get_ydata(), np.sort(f) / 1e11 * (net is unsure))


def test_labels_are_text_and_no_formulas():
    name = r"_cost $\nonsense{$"
    ax = report.plot_budget(
        va.UncertainNetwork(F, S[:, 0, 0] + real_error(name) / 99), "S11", ax=axes()
    )
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(svg := io.StringIO(), format="svg")
    assert f"{name}</text>" in svg.getvalue()


def test_frequencies_stay_in_hertz_and_are_labelled_in_multiples():
    ax = axes()
    drawing.frequency_axis(ax, np.array([1e6, 2.5e8]))
    assert (ax.get_xlabel(), ax.xaxis.get_major_formatter()(1.25e8)) == ("Frequency (MHz)", "125")


def test_without_axes_pyplots_current_ones_are_used():
    from matplotlib import pyplot

    figure, ax = pyplot.subplots()
    assert report.plot_parameter(NET, "S11") is ax
    pyplot.close(figure)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: report.plot_parameter(NET, "S31"), "2-port has no 'S31'; use one of S11, S21"),
        (lambda: report.plot_parameter(NET, "S21", "db"), "did you mean 'dB'"),
        (lambda: report.plot_correlation(NET, "S21", "complex"), "no view 'complex'"),
        (lambda: report.plot_smith(NET, magnify=0), "positive factor"),
        (lambda: report.plot_band(F, NET.s[:, 0, 0]), "one real value for each x"),
        (lambda: report.plot_budget("dut.s2p", "S11"), "read_network"),
    ],
)
def test_bad_arguments_name_the_remedy(call, message):
    with pytest.raises(va.InputError, match=message):
        call()


@pytest.mark.parametrize(
    ("value", "width", "text"),
    [
        (-4.73812, 0.04837, "−4.738 ± 0.048"),
        (-0.00001, 0.012, "0.000 ± 0.012"),
        (2.9917e-14, 4.56e-15, "(29.9 ± 4.6)e−15"),
        (0.25, 0.0, "0.25"),
    ],
)
def test_values_are_rounded_to_two_digits_of_their_uncertainty(value, width, text):
    assert wording.stated(value, width) == text


def test_a_frequency_has_the_digits_that_tell_it_from_its_neighbours():
    wide, narrow = np.linspace(1e7, 67e9, 200), np.linspace(5e9, 5e9 + 1e3, 201)
    assert wording.point_of(wide, wide[50]) == "16.842 GHz"
    assert wording.point_of(narrow, narrow[1]) == "5.000000005 GHz"


def test_the_bound_of_a_load_far_below_its_uncertainty_is_in_view():
    load = va.UncertainNetwork(F, va.uncertain(np.full(len(F), 1e-4 + 0j), 0.01, "kit"))
    bottom, top = report.plot_parameter(load, "S11", ax=axes()).get_ylim()
    assert bottom < -80 and top > 20 * np.log10(K2 * 0.01)
