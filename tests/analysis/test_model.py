"""Each influence against closed forms, and all together against the simulator's truth."""

import numpy as np
import pytest

from tests.analysis.benches import INFLUENCES, SOLT, Run, only
from vna_acq.analysis import analyze
from vna_acq.analysis.evaluation import Evaluation
from vna_acq.analysis.figures import figures_of
from vna_acq.procedures.guided import calibration_steps
from vna_acq.runs import entries as e
from vna_acq.runs.record import Record
from vna_acq.uncertainty import effective_dof, normalised_error

SOL = {"method": "sol", "kit": "85058B", "sex": "female"}
DB, DEGREE = np.log(10) / 20, np.pi / 180


def part(x, prefix):
    return x.restricted(lambda mechanism: mechanism.label.startswith(prefix))


def calibrated(**settings):
    run = Run(**settings)
    run.do(calibration_steps(run.source.plan, run.source.inputs, run.f))
    return run


def reflection_variance(gamma, figures):
    """Both parts of a + 2 t gamma + c gamma², for a small two-port (a, t, c)."""
    transmission = (figures["magnitude_db"] * DB) ** 2 + (figures["phase_deg"] * DEGREE) ** 2
    return (
        2 * figures["reflection"] ** 2 * (1 + abs(gamma) ** 4) + 4 * abs(gamma) ** 2 * transmission
    )


def test_connections_of_standards_reach_a_result_by_the_lagrange_formula():
    run = Run(SOL, only("connector", "reference_plane"), devices={"one-port": {"ports": 1}})
    gamma = analyze(run.complete()).devices["one-port"].s[:, 0, 0]
    kit, budget = run.record.kit("85058B"), gamma.budget()
    ideal = {
        n: kit.standard(n, "female").nominal(run.f)[:, 0, 0] for n in ("open", "short", "load")
    }
    for name, own in ideal.items():
        others = [other for key, other in ideal.items() if key != name]
        reach = abs(np.prod([(gamma.value - other) / (own - other) for other in others], axis=0))
        expected = reach * np.sqrt(reflection_variance(own, INFLUENCES["connector"]))
        np.testing.assert_allclose(budget[f"connector/port 1/{name}"], expected, rtol=1e-8)
        if name != "load":
            expected = reach * abs(own) * 4 * np.pi * run.f * 3e-6 / 299792458
            np.testing.assert_allclose(
                budget[f"reference plane/port 1/{name}"], expected, rtol=1e-8
            )
    expected = np.sqrt(reflection_variance(gamma.value, INFLUENCES["connector"]))
    np.testing.assert_allclose(budget["connector/port 1/one-port"], expected, rtol=1e-8)


def test_drift_and_cable_moves_part_two_devices_only_by_what_lies_between_them():
    devices = {"mismatch": {"ports": 1}, "again": {"ports": 1}}
    run = calibrated(calibration=SOL, influences=only("cable", "drift"), devices=devices)
    run.connect(e.Item(name="mismatch"), (1,), moves=(1,))
    first = run.sweep((1,))
    taken = run.record.load(run.record.measurements[-1]).s
    run.bench.wait(4 * 3600 - 1)
    run.journal.append(e.Connected(item=e.Item(name="again"), ports=(1,)))
    assert run.sweep((1,), change=lambda s: taken).time - first.time == 4 * 3600

    before, after = (x.s[:, 0, 0] for x in analyze(run.record).devices.values())
    budget = (after - before).budget(1)
    expected = 2 * np.sqrt(reflection_variance(before.value, INFLUENCES["drift"]))
    np.testing.assert_allclose(budget.total, expected, rtol=1e-8)
    # Two independent positions: that of the calibration, and the later one.
    expected = np.sqrt(2 * reflection_variance(before.value, INFLUENCES["cable"]))
    np.testing.assert_allclose(after.budget(1)["cable"], expected, rtol=1e-8)


def test_noise_follows_the_settings_of_the_sweep():
    run = Run({"method": "none"}, only("noise_floor", "trace_noise"))
    settings = {"if_bandwidth_hz": 4e3, "averages": 16, "power_dbm": -20}
    entries = [x.model_copy(update=settings) if x.seq == 2 else x for x in run.complete().entries]
    result = analyze(Record(run.source.plan, run.source.inputs, run.record.store, entries))
    s = result.devices["dut"].s
    np.testing.assert_allclose(s.budget(1)["noise floor"], 1e-4 * np.sqrt(250 / 10))
    np.testing.assert_allclose(np.angle(part(s, "trace noise")).std(), 0.03 * DEGREE / 2)
    np.testing.assert_allclose(np.log(abs(part(s, "trace noise"))).std(), 0.003 * DB / 2)
    assert result.warnings == ["dut is raw data: the plan has no calibration."]


def test_isolation_takes_crosstalk_out():
    def crosstalk(**options):
        result = analyze(Run(SOLT | options, only("crosstalk")).complete())
        return part(result.devices["dut"].s[:, 0, 1], "crosstalk").budget().total

    assert (crosstalk() > 5e-5).all()
    assert (crosstalk(isolation=True) < 1e-12).all()


def test_results_stay_correlated_between_analyses_and_receivers_between_runs():
    run = Run()
    record = run.complete()
    first, again = (analyze(record).devices["dut"].s for _ in range(2))
    assert (first - again).budget().total.max() < 1e-15
    other = analyze(Run(seed=1).complete()).devices["dut"].s
    shared = {m.id for m in first.mechanisms} & {m.id for m in other.mechanisms}
    assert {m.label.split("/")[0] for m in first.mechanisms if m.id in shared} == {"linearity"}


def reconnected(rule):
    run = Run(influences=INFLUENCES | {"type_a": rule}, devices={"dut": {"connections": 6}})
    return run, analyze(run.complete())


def test_the_scatter_of_reconnections_is_counted_once():
    run, result = reconnected("once")
    s = result.devices["dut"].s
    labels = {m.label for m in s.mechanisms}
    fresh = ("noise floor/dut", "trace noise/dut", "connector/port 1/dut", "connector/port 2/dut")
    assert not any(label.startswith(fresh) for label in labels)
    assert {"drift/port 1/dut/phase", "cable/port 2/dut/phase"} <= labels
    each = [
        result.calibration.correct(type(result.devices["dut"])(run.f, run.record.load(m).s)).s.value
        for m in run.record.select("device")
    ]
    expected = np.std(np.real(each), axis=0, ddof=1) / np.sqrt(6)
    np.testing.assert_allclose(part(s, "repeats").real.std(), expected, rtol=0.01)
    np.testing.assert_allclose(effective_dof(part(s, "repeats").real), 5)


def test_the_zhu_rule_adds_the_scatter_to_the_figures_of_one_measurement():
    zhu, once = (reconnected(rule)[1].devices["dut"].s.budget() for rule in ("zhu", "once"))
    single = analyze(Run().complete()).devices["dut"].s.budget()
    np.testing.assert_allclose(zhu["repeats"], once["repeats"])
    for label in ("noise floor/dut", "trace noise/dut", "connector/port 2/dut"):
        np.testing.assert_allclose(zhu[label], single[label], rtol=0.02)


def test_the_excess_rule_keeps_the_noise_pointwise_and_the_total_as_it_was():
    excess, once = (reconnected(rule)[1].devices["dut"].s for rule in ("excess", "once"))
    assert all(m.pointwise for m in part(excess, "noise floor/dut").mechanisms)
    own = ("repeats", "noise floor/dut", "trace noise/dut")
    sizes = [np.mean(part(s, own).budget().total ** 2) for s in (excess, once)]
    assert part(excess, "noise floor/dut").budget().total.min() > 1e-5
    assert sizes[0] == pytest.approx(sizes[1], rel=0.25)


def test_a_fit_that_inverts_the_covariance_keeps_the_noise_of_the_standards_pointwise():
    fit = {"of": "dut", "model": "beatty", "weighting": "covariance"}
    record = Run(SOLT | {"sweeps": 3}, fits={"fit": fit}).complete()
    s = Evaluation(record, figures_of(record)).correct().networks["dut"].s
    assert any(m.pointwise for m in part(s, "noise floor/open").mechanisms)


@pytest.mark.parametrize(("moves", "positions"), [("1111", 1), ("1000", 2), ("1010", 1.5)])
def test_a_cable_is_in_the_scatter_only_if_it_moves_at_every_repeat(moves, positions):
    """The calibration's position always counts; the device's count as far as they average down."""
    run = calibrated(calibration=SOL, influences=only("cable"), devices={"mismatch": {"ports": 1}})
    for move in moves:
        run.connect(e.Item(name="mismatch"), (1,), moves=(1,) * int(move))
        run.sweep((1,))
    gamma = analyze(run.record).devices["mismatch"].s[:, 0, 0]
    expected = positions * reflection_variance(gamma.value, INFLUENCES["cable"])
    np.testing.assert_allclose(gamma.budget(1)["cable"] ** 2, expected, rtol=1e-8)


def test_sweeps_of_one_connection_replace_the_noise_but_not_the_connector():
    budget = analyze(Run(devices={"dut": {"sweeps": 5}}).complete()).devices["dut"].s.budget(3)
    assert {"repeats/dut", "connector/port 1/dut"} <= set(budget)
    assert "noise floor/dut" not in budget


def test_the_bench_alone_covers_its_own_error():
    """A kit's uncertainty would hide a wrong influence, so here the standards are exact."""
    squared = []
    for seed in range(30):
        run = Run(seed=seed, band=(2, 18, 4), bench={"off": ["standards"]})
        error = run.error(analyze(run.complete()))
        error = error.restricted(lambda mechanism: not mechanism.label.startswith("kit/"))
        squared.append((normalised_error(error) * 2.4477) ** 2 / 2)
    np.testing.assert_allclose(np.mean(squared, axis=(0, 1)), 1, atol=0.35)
    assert np.mean(squared) == pytest.approx(1, abs=0.15)
