"""Each kind of run has its chapter, with the numbers that a judge gives."""

from dataclasses import replace

import numpy as np
import pytest
import skrf
from matplotlib.figure import Figure
from scipy.constants import c

import vna_acq as va
from benchmarks.validation.rig import record_of, stated_bench, stated_plan, sweep
from tests.analysis.benches import SOLT, Run
from tests.report.helpers import K1, K2, Contents, Page, edges, labelled, number, spans
from vna_acq.analysis import RunResult, analyze
from vna_acq.analysis.crosscheck import Comparison, Crosscheck
from vna_acq.analysis.derived import derived
from vna_acq.analysis.derived_verification import Verified
from vna_acq.analysis.linearisation import check_linearisation
from vna_acq.kits.kit import load_kit
from vna_acq.report import basis, page, plot_campaign
from vna_acq.rf.beatty import TABLE_II, beatty
from vna_acq.rf.verification import verify

pytestmark = pytest.mark.filterwarnings("error::vna_acq.errors.VnaAcqWarning")
F = np.arange(1, 11) * 1e9


def noisy(s, u=1e-3, f=F):
    return va.UncertainNetwork(f, va.uncertain(s + 0j, u, "noise", "pointwise"))


def worked_out(network, **tables):
    """A plan's derived entries for a network that is known in closed form."""
    record = Run(devices={"dut": {"ports": network.nports}}, **tables).record
    result = RunResult({"dut": network}, None)
    result.add("derived", derived(record, result))
    return record, result


@pytest.mark.parametrize("ports", [2, 3, 4])
def test_every_parameter_stands_under_its_own_name(ports):
    sizes = np.array([[0.1 * i + 0.01 * j for j in range(1, 5)] for i in range(1, 5)])
    s = sizes[:ports, :ports] * np.exp(0.1j * F / 1e9)[:, None, None]
    chapter = Contents(*worked_out(noisy(s)), "Result: dut")
    drawn = {
        line.get_label(): 10 ** (line.get_ydata()[0] / 20)
        for ax in chapter.axes("Magnitude and phase")
        if "dB" in ax.get_ylabel()
        for line in ax.lines
    }
    names = {f"S{i + 1}{j + 1}": sizes[i, j] for i, j in np.ndindex(ports, ports)}
    assert drawn == pytest.approx(names)
    for name, f, db, phase, real, _, cause in (x for x in chapter.rows("Values") if x[0]):
        value, width = map(number, db.split(" ± "))
        assert value == pytest.approx(20 * np.log10(names[name]), abs=width / 10)
        assert width == pytest.approx(K1 * 8.686e-3 / names[name], rel=0.05)
        assert number(phase.split()[0]) == pytest.approx(5.73, abs=0.05)
        assert real == f"{names[name] * np.cos(0.1):.4f} ± 0.0020"
        assert (f, cause) == ("1 GHz", "noise 100 %")
    assert len(chapter.axes("share of the variance")) == (8 if ports == 2 else ports**2)


def test_where_linearisation_fails_the_trials_stand():
    x = va.uncertain(np.zeros(3), [0.001, 0.001, 0.5], "phase", "pointwise")

    def networks():
        return {"dut": va.UncertainNetwork(F[:3], 0.5 * np.exp(1j * x))}

    record, result = worked_out(networks()["dut"])
    result.monte_carlo = check_linearisation(networks, result.devices, 4000, 0, None)
    result.devices = {"dut": result.monte_carlo["dut"].reported()}
    chapter = Contents(record, result, "Result: dut")
    assert "higher orders" in [row[0] for row in chapter.rows("The causes")]
    assert "linearisation fails for S11" in chapter.text
    captions = [x.caption for x in chapter.blocks if hasattr(x, "caption")]
    assert [caption for caption in captions if "linear" not in caption] == []
    low, high = map(number, chapter.rows("Values")[2][4].split(" to "))
    assert (low, high) == pytest.approx((0.5 * np.cos(0.5 * 2.2414), 0.5), abs=0.02)
    major, _ = chapter.axes("trials over the linear")
    exact = np.sqrt((1 - np.exp(-0.5)) / 2) / 0.5  # of the sine of a normal angle
    assert major.lines[0].get_ydata() == pytest.approx([1, 1, exact], abs=0.03)


def test_error_terms_are_those_of_scikit_rf():
    run = Run({"method": "sol", "kit": "85058B", "sex": "female", "ports": 2}, devices={})
    record = run.complete()
    kit, standards = record.kit("85058B"), record.select("reflect")
    judge = skrf.calibration.OnePort(
        [skrf.Network(f=run.f, s=record.load(m).s, f_unit="Hz") for m in standards],
        [kit.standard(m.item.name, "female").definition(run.f).to_network() for m in standards],
    )
    axes = Contents(record, analyze(record), "Calibration").axes("error terms")
    drawn = {ax.get_title().lower(): labelled(ax, "port 2").get_ydata() for ax in axes}
    assert drawn.keys() == judge.coefs.keys()
    for name, term in judge.coefs.items():
        np.testing.assert_allclose(drawn[name], 20 * np.log10(abs(term)), atol=1e-6)


def test_a_joint_line_calibration_shows_its_lines_and_estimates():
    lines = ["thru", "line-1", "line-2", "line-3"]
    calibration = {"method": "multiline-trl", "kit": "example-airlines", "lines": lines}
    tables = {"sweep": sweep(5, 60, 12), "calibration": calibration | {"joint": True}}
    record = record_of(stated_plan(tables), stated_bench(0))
    result = analyze(record)
    chapter = Contents(record, result, "Calibration")
    permittivity, loss = (ax.lines[0].get_ydata() for ax in chapter.axes("The lines"))
    gamma = result.calibration.gamma.value
    np.testing.assert_allclose(permittivity, 1.003, atol=0.003)  # air, and the skin effect
    np.testing.assert_allclose(permittivity, (gamma.imag * c / (2 * np.pi * record.f)) ** 2, 1e-4)
    np.testing.assert_allclose(loss, -20 * np.log10(abs(np.exp(-gamma))))
    (ax,) = chapter.axes("unexplained")
    assert labelled(ax, "jointly").get_ydata() == pytest.approx(
        result.calibration.joint.residual_rms
    )
    assert any("line-1" in row[0] for row in chapter.rows("parameters that the data determine"))
    assert "Transmission factor k" in [ax.get_title() for ax in chapter.axes("error terms")]


def test_the_dimensions_of_standards_are_listed_with_their_uncertainty():
    line = load_kit("example-airlines").standard("line-1")
    measured, assumed = (" ".join(row).replace("\xa0", " ") for row in basis._stated(line, F))
    assert "length 5 µm, inner length 5 µm, outer diameter 600 nm" in measured
    assert "conductivity 400 kS/m, nonuniformity 500 nm, pin gap 2 µm standard" in assumed


def test_limits_are_drawn_with_the_points_that_fail(monkeypatch):
    gamma = np.array([0.1] * 6 + [0.2, 0.3, 0.3, 0.1])  # a VSWR of 1.5 is 0.2
    figures = {"match": {"of": "dut", "figure": "vswr", "parameter": "S11", "maximum": 1.5}}
    record, result = worked_out(noisy(gamma), figures=figures)
    chapter = Contents(record, result, "Figures and limits")
    assert "at most 1.5. Of 10 points, 7 pass, 2 fail and 1 are undecided" in chapter.text
    ax, widths = chapter.axes("VSWR")
    np.testing.assert_allclose(ax.lines[0].get_ydata(), (1 + gamma) / (1 - gamma))
    np.testing.assert_allclose(widths.lines[0].get_ydata(), K1 * 2e-3 / (1 - gamma) ** 2, 1e-6)
    assert labelled(ax, "limit").get_ydata()[0] == 1.5
    assert spans(labelled(ax, "fail")) == [(7.5e9, 9.5e9)]
    assert spans(labelled(ax, "undecided")) == [(6.5e9, 7.5e9)]
    monkeypatch.setattr(page, "as_svg", lambda plot, number: "")
    top = Page(page.render(record, result)).top
    assert "Failed match:" in top and "at most 1.5 fail" in top


def test_an_echo_stands_at_its_delay():
    f = np.arange(1, 101) * 1e8
    echo = {"of": "dut", "parameter": "S11"}
    gated = echo | {"response": "gated", "start": 1e-9, "stop": 3e-9}
    delay = echo | {"figure": "group_delay", "minimum": 1.5e-9, "maximum": 2.5e-9}
    record, result = worked_out(
        noisy(0.2 * np.exp(-2j * np.pi * f * 2e-9), f=f),
        time_domain={"echo": echo, "alone": gated},
        figures={"delay": delay},
    )
    chapter = Contents(record, result, "Time domain")
    ax = chapter.axes("Impulse response")[0]
    time, response = ax.lines[0].get_data()
    assert time[response.argmax()] == pytest.approx(2e-9, abs=3e-11)
    assert ax.get_xlabel() == "Time (ns)"
    assert chapter.axes("Gated")[0].lines[0].get_ydata()[50] == pytest.approx(-13.98, abs=0.1)
    chapter = Contents(record, result, "Figures and limits")
    assert "1.5 to 2.5 ns" in chapter.text
    assert chapter.axes("Group delay")[0].get_ylabel() == "Group delay (ns)"


def test_a_fit_lists_its_parameters():
    fixed = {name: value for name, value in TABLE_II.items() if name != "lc"}
    network = noisy(beatty(F, lc=0.0148, **fixed))
    fits = {"model": {"of": "dut", "model": "beatty", "fixed": fixed}}
    chapter = Contents(*worked_out(network, fits=fits), "Fits")
    ((name, value, _),) = chapter.rows("Fitted")
    assert (name, number(value[1:].split()[0]), value[-4:]) == ("lc", 14.8, ")e−3")
    assert labelled(chapter.axes("less the model")[0], "S21").get_ydata().max() < 1e-6


def test_verification_shows_en(tmp_path):
    offsets = np.linspace(0, 0.02, len(F))
    comparison = verify(noisy(0.5 + offsets, 3e-3), noisy(0.5 + 0 * F, 4e-3))
    entries = {"check": {"of": "dut", "reference": "ref.s1p"}}
    record, result = worked_out(noisy(0.5 + offsets), verify=entries)
    result.add("verification", Verified(comparisons={"check": comparison}))
    chapter, en = Contents(record, result, "Verification"), offsets / (5e-3 * K2)
    assert labelled(chapter.axes("normalised")[0], "S11").get_ydata() == pytest.approx(en)
    assert chapter.rows("Outliers")[0][1:3] == [f"{np.mean(en**2):.3g}", "40.0 %"]


def test_the_cross_check_shows_the_connection_that_disagrees():
    record, result = worked_out(noisy(0.5 + 0 * F))
    difference = np.ones((len(F), 2, 2)) * [[1e-5, 2e-5], [3e-3, 4e-5]]
    good = Comparison("a", (1, 2), difference * 1e-2, np.full(difference.shape, 1e-4), "")
    bad = replace(good, device="b", difference=difference, cause="a port extension")
    result.add("crosscheck", Crosscheck(F, [good, bad]))
    chapter = Contents(record, result, "Cross-check")
    assert [row[2] for row in chapter.rows("each connection")] == ["pass", "fail"]
    (ax,) = (ax for ax in chapter.axes("difference for b") if ax.get_title() == "S21")
    assert labelled(ax, "difference").get_ydata() == pytest.approx(3e-3)


def test_a_whole_run_with_a_fixture_is_drawn_and_shows_the_truth():
    tables = {
        "sweep": sweep(2, 18, 9),
        "calibration": SOLT | {"kit": "example-K", "sex": "female"},
        "fixtures": {"adapter": {"two_tier_port": 1}},
        "devices": {"dut": {"connections": 3}},
        "deembed": {"alone": {"of": "dut", "fixtures": {"1": "adapter"}}},
    }
    bench = stated_bench(0)
    record = record_of(stated_plan(tables), bench)
    result = analyze(record)
    chapter = Contents(record, result, "Result: alone")
    assert "this is dut with adapter removed" in chapter.text
    del result.devices["dut"]
    found = Page(page.render(record, result))
    assert "Fixture: adapter" in found.text and found.html.count("<svg") == 7
    _, low, high = edges(chapter.axes("Magnitude and phase")[2].collections[0])
    truth = 20 * np.log10(abs(bench.truth("dut", record.f)[:, 1, 0]))
    assert np.all(abs(truth - (low + high) / 2) < high - low)


def test_a_campaign_shows_the_scatter_of_its_repeats():
    campaign = {"kind": "reconnect", "items": ["offset-short"], "repeats": 6, "sweeps": 1}
    tables = {"calibration": {"method": "none"}, "campaign": campaign | {"model": "covariance"}}
    record = record_of({"sweep": sweep(2, 18, 9), **tables}, stated_bench(0))
    result = analyze(record)
    repeats = np.array([record.load(m).s[:, 0, 0] for m in record.select("device")])
    turned = repeats * np.exp(-1j * np.angle(repeats.mean(axis=0)))
    own = plot_campaign(result, "offset-short", axes=Figure().subplots(1, 2))
    for axes in (own, Contents(record, result, "Campaign").axes("standard uncertainty")):
        for ax, part in zip(axes, (turned.real, turned.imag), strict=True):
            drawn = labelled(ax, "measured").get_ydata()
            np.testing.assert_allclose(drawn, 1000 * part.std(axis=0, ddof=1))
    with pytest.raises(va.InputError, match="no item 'load'"):
        plot_campaign(result, "load")
    with pytest.raises(va.InputError, match="holds no campaign"):
        plot_campaign(RunResult({}, None))


def test_mean_shares_of_a_long_sweep_are_not_those_of_its_extremes():
    f = np.linspace(1e9, 2e9, 20_001)
    bursts = np.random.default_rng(0).random(len(f)) < 0.1
    s = va.uncertain(np.full(len(f), 0.5 + 0j), 1e-3 * bursts, "bursts", "pointwise")
    network = va.UncertainNetwork(f, s + va.uncertain(0j, 1e-3, "steady"))
    _, (cause, _, _, mean, largest, _) = Contents(*worked_out(network), "Result: dut").rows(
        "causes"
    )
    assert (cause, largest) == ("bursts", "50.0 %")
    assert float(mean[:-2]) == pytest.approx(5, abs=1)
