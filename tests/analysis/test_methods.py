import numpy as np
import pytest

from tests.analysis.benches import SOLT, Run
from vna_acq.analysis import analyze, summary
from vna_acq.calibration import from_terms
from vna_acq.errors import InputError
from vna_acq.procedures.guided import calibration_steps, device_steps
from vna_acq.rf.network import UncertainNetwork
from vna_acq.runs import entries as e
from vna_acq.runs.data import TermsData
from vna_acq.runs.record import Record
from vna_acq.uncertainty import effective_dof, normalised_error

K_KIT = {"kit": "example-K", "sex": "female"}
TRL = {"method": "trl", "kit": "example-trl", "lines": ["thru", "line"], "reflect": "reflect"}
AIRLINES = {"method": "multiline-trl", "kit": "example-airlines"}
AIRLINES["lines"] = ["thru", "line-1", "line-2", "line-3", "line-4", "line-5"]
INSTRUMENT = SOLT | {"method": "instrument"}


@pytest.mark.parametrize(
    ("calibration", "band"),
    [
        (SOLT, (20, 67, 7)),
        (SOLT | {"switch_terms": True, "connections": 2}, (2, 18, 5)),
        ({"method": "solr", "thru": "unknown-thru", **K_KIT}, (1, 40, 21)),
        (TRL, (3, 16, 9)),
        (AIRLINES, (2, 60, 9)),
        (AIRLINES | {"joint": True}, (2, 60, 15)),
    ],
    ids=["banded", "8-term", "solr", "trl", "multiline", "joint"],
)
def test_each_method_finds_two_ports_and_one_ports_within_their_uncertainty(calibration, band):
    run = Run(calibration, band=band, devices={"dut": {}, "mismatch": {"ports": 1, "port": 2}})
    result = analyze(run.complete())
    for name in ("dut", "mismatch"):
        error = run.error(result, name)
        assert normalised_error(error, 0.9999).max() < 1
        assert error.budget().total.max() < 0.05
    if "joint" in calibration:
        for joint, classical in result.sections["joint"].residual_based.values():
            assert np.median(joint) < np.median(classical) / 2
        assert "residual-based uncertainty of mismatch" in summary(result)
    assert "Not evaluated" not in summary(result)


def test_an_impedance_that_cannot_be_reached_is_refused_before_the_run():
    lines = [{"name": "thru", "length": 0}, {"name": "line", "length": "5 mm"}]
    with pytest.raises(InputError, match="add line_impedance"):
        Run({"method": "trl", "lines": lines, "impedance": 50})


def test_monte_carlo_says_that_it_does_not_try_a_joint_fit():
    section = {"method": "sol", "kit": "example-offset-shorts", "joint": True}
    record = Run(section, band=(5, 60, 8), devices={"mismatch": {"ports": 1}}).complete()
    assert any("but not the fit" in text for text in analyze(record, 100).warnings)


def test_sol_on_both_ports_corrects_each_with_its_own_terms():
    devices = {"mismatch": {"ports": 1}, "one-port": {"ports": 1, "port": 2}}
    run = Run(SOLT | {"method": "sol", "ports": [1, 2]}, devices=devices)
    result = analyze(run.complete())
    assert set(result.calibrations) == {(1,), (2,)}
    assert all(normalised_error(run.error(result, name), 0.9999).max() < 1 for name in devices)


def revised(run, **calibration):
    section = run.source.plan.calibration.model_copy(update=calibration)
    plan = run.source.plan.model_copy(update={"calibration": section})
    return Record(plan, run.source.inputs, run.record.store, run.record.entries)


def test_a_plane_shift_takes_line_off_both_ends():
    run = Run(TRL, band=(3, 16, 9))
    plain, shifted = analyze(run.complete()), analyze(revised(run, plane_shift=1e-3))
    expected = plain.devices["dut"].s.value[:, 1, 0] * np.exp(2e-3 * plain.calibration.gamma.value)
    np.testing.assert_allclose(shifted.devices["dut"].s.value[:, 1, 0], expected)


def pulled_run(**device):
    run = Run(INSTRUMENT, devices={"dut": device})
    terms = run.bench.error_terms(run.f)
    run.journal.add_terms(TermsData(run.f, terms), (1, 2))
    run.connect(e.Item(name="dut"), moves=(1, 2))
    return run, from_terms(run.f, terms)


@pytest.mark.parametrize("corrected", [False, True])
def test_pulled_terms_keep_their_values_and_get_the_uncertainty_of_our_own(corrected):
    run, theirs = pulled_run(corrected=corrected)

    def correct(s):
        return theirs.correct(UncertainNetwork(run.f, s)).s.value

    run.sweep(change=correct if corrected else np.copy, corrected=corrected)
    stored = run.record.load(run.record.measurements[-1]).s
    result = analyze(run.record)
    s = result.devices["dut"].s
    np.testing.assert_allclose(s.value, stored if corrected else correct(stored), atol=1e-12)
    ours = analyze(Run(SOLT | {"isolation": True}).complete()).devices["dut"].s.budget(1)
    for root in ("kit", "connector", "noise floor"):
        np.testing.assert_allclose(s.budget(1)[root], ours[root], rtol=0.15)
    assert "earlier drift" in summary(result).split("Not evaluated")[1]


def test_a_device_that_the_analyzer_corrected_is_left_as_it_is():
    run = Run(devices={"dut": {"corrected": True}})
    run.do(calibration_steps(run.source.plan, run.source.inputs, run.f))
    run.connect(e.Item(name="dut"))
    run.sweep(corrected=True)
    result = analyze(run.record)
    stored = run.record.load(run.record.measurements[-1]).s
    np.testing.assert_allclose(result.devices["dut"].s.value, stored, atol=1e-15)
    assert any("that calibration is not evaluated" in text for text in result.warnings)


@pytest.mark.parametrize(
    "item", [e.Item(name="dut"), e.Item(name="thru", role="thru", kit="85058B")]
)
def test_correcting_twice_is_refused(item):
    run = Run()
    run.do(calibration_steps(run.source.plan, run.source.inputs, run.f))
    run.connect(item)
    run.sweep(corrected=True)
    with pytest.raises(InputError, match=f"{item.name}.*correcting twice is refused"):
        analyze(run.record)


def test_an_unfinished_run_names_what_is_missing_or_gives_what_it_has():
    run = Run()
    steps = list(calibration_steps(run.source.plan, run.source.inputs, run.f))
    run.do(steps[:-2])
    with pytest.raises(InputError, match=r"no sweep of the thru.*--resume"):
        analyze(run.record)
    run.do(steps[-2:])
    result = analyze(run.record)
    assert result.devices == {} and result.calibration.nports == 2
    assert "not finished" in summary(result)


def test_repeated_calibrations_are_averaged_and_their_scatter_counts_once():
    run = Run()
    plan, inputs = run.source.plan, run.source.inputs
    for number in (1, 2, 3):
        run.do(calibration_steps(plan, inputs, run.f, round=number))
        run.do(device_steps(plan, inputs, run.f, "dut", round=number))
    result = analyze(run.record)
    s = result.devices["dut"].s
    each = [analyze(run.record.of_round(n)).devices["dut"].s.value for n in (1, 2, 3)]
    np.testing.assert_allclose(s.value, np.mean(each, axis=0))
    assert set(s.budget(1)) == {"kit", "linearity", "crosstalk", "repeats"}
    np.testing.assert_allclose(effective_dof(s.restricted(lambda m: m.kind == "A").real), 2)
    assert result.repeats["dut"].connections == 3


@pytest.mark.parametrize("method", [{}, {"switch_terms": True}, {"method": "solr"}])
def test_a_poor_load_within_its_limits_is_not_blamed_on_the_thru(method):
    section = SOLT | {"kit": "85058B-zhu2024"} | method
    result = analyze(Run(section, seed=1, band=(36, 67, 12), bench={"draws": "bounded"}).complete())
    assert result.calibration.warnings == ()
