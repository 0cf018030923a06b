"""The analyzer's own calibration in a run, and error terms to and from files."""

from pathlib import Path

import numpy as np
import pytest

from benchmarks.validation.faults import PLAN, bench
from tests.drivers.benches import assert_same_terms, true_terms
from vna_acq.analysis import analyze
from vna_acq.cli.main import main
from vna_acq.drivers import connect
from vna_acq.errors import InputError
from vna_acq.procedures.onboard_terms import calibration_of, read_terms
from vna_acq.procedures.operators import Quit
from vna_acq.procedures.runner import Stopped
from vna_acq.procedures.session import acquire
from vna_acq.procedures.simulated import SimulatedOperator
from vna_acq.runs.inputs import plan_from_tables
from vna_acq.simulators import Simulator

INSTRUMENT = {"method": "instrument", "kit": "85058B", "sex": ["female", "male"]}
SAMPLE = Path(__file__).parent / "fixtures" / "terms-v1.csv"


def run(simulator, folder=None, operator=None, resume=False, **tables):
    plan = {**PLAN, "devices": {"dut": {}}, **tables}
    source = plan_from_tables({name: table for name, table in plan.items() if table is not None})
    with connect(simulator.resource) as analyzer:
        return acquire(source, analyzer, operator or SimulatedOperator(), folder, resume=resume)


def assert_true(result, simulator):
    device = result.devices["dut"]
    np.testing.assert_allclose(device.s.value, simulator.bench.truth("dut", device.f), atol=1e-5)
    assert result.sections["crosscheck"].comparisons and not result.failures


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    folder = tmp_path_factory.mktemp("onboard") / "run"
    with bench("e8361c") as simulator:
        return folder, analyze(run(simulator, folder)), simulator


def test_terms_without_raw_standards_get_the_uncertainty_of_the_kit(measured):
    with bench("ms4642b") as simulator:
        record = run(simulator, calibration=INSTRUMENT)
    assert not record.select("reflect")
    assert_true(result := analyze(record), simulator)
    ours = measured[1].devices["dut"].s.covariance()
    assert ours.max() > 1e-5
    np.testing.assert_allclose(result.devices["dut"].s.covariance(), ours, rtol=1e-3, atol=1e-9)


def test_a_misread_term_fails_the_crosscheck_and_is_named():
    with Simulator("ms4642b", options={"load_match_names": "by-direction"}) as simulator:
        (failure,) = analyze(run(simulator)).failures
    assert "the two load matches are exchanged" in failure


def test_the_wrong_kit_on_the_analyzer_is_named():
    onboard = {"pna": {"kit": "example-K", "variants": 1}}
    with bench("e8361c") as simulator:
        warnings = analyze(run(simulator, onboard=onboard)).warnings
    assert any("takes the open on port 1 for another standard" in text for text in warnings)


@pytest.mark.parametrize(("step", "sweeps_again"), [(5, True), (9, False)])
def test_a_stopped_run_resumes_with_or_without_the_analyzers_calibration(
    tmp_path, step, sweeps_again
):
    class Quitter(SimulatedOperator):
        def connect(self, what, position):
            return Quit() if position.number == step else super().connect(what, position)

    with bench("e8361c") as simulator:
        with pytest.raises(Stopped):
            run(simulator, tmp_path / "run", Quitter())
        record = run(simulator, tmp_path / "run", resume=True)
    assert_true(analyze(record), simulator)
    assert any(entry.kind == "retaken" for entry in record.entries) == sweeps_again


def test_standards_that_the_analyzer_cannot_use_are_refused_before_a_prompt():
    sweep = {"start": 1e9, "stop": 60e9, "points": 21}
    with bench("e8361c") as simulator, pytest.raises(InputError, match="one open, one short"):
        run(simulator, sweep=sweep)


def test_a_runs_terms_are_pushed_pulled_and_used_by_the_next_run(measured, tmp_path, capsys):
    folder, _, first = measured
    out = tmp_path / "terms.csv"
    with bench("ms4642b") as simulator:
        push = ["terms", "push", simulator.resource, str(folder)]
        assert main(push) == 2
        assert "--replace" in capsys.readouterr().err
        assert main([*push, "--replace"]) == 0
        pull = ["terms", "pull", simulator.resource, "--out", str(out)]
        assert main([*pull, "--kit", "85058B", "--sex", "female-male"]) == 0
        assert main(pull) == 2
        record = run(simulator, calibration=INSTRUMENT, onboard=None)
    assert_true(analyze(record), simulator)
    terms = read_terms(out)
    assert_same_terms(terms, true_terms(first, terms.f))
    assert "u forward directivity re" in out.read_text(encoding="ascii")


def test_the_uncertainty_of_pulled_terms_is_that_of_our_own_solt(measured):
    _, result, simulator = measured
    pulled = calibration_of(true_terms(simulator, result.calibration.f), "85058B", "female-male")
    for name in ("forward directivity", "reverse source match", "forward transmission tracking"):
        expected = result.calibration.terms[name].covariance()
        np.testing.assert_allclose(pulled.terms[name].covariance(), expected, rtol=1e-3, atol=1e-12)


def test_a_version_1_file_is_read_and_others_are_refused(tmp_path):
    terms = read_terms(SAMPLE)
    assert (terms.ports, terms.name, terms.terms["source match"][1]) == ((2,), "bench", 0.2 - 0.1j)
    text = SAMPLE.read_text(encoding="ascii")
    for content, message in [
        (text.replace('"version": 1', '"version": 2'), "upgrade"),
        (text[:-12], "not a whole file"),
        ("freq,re,im\n1,2,3\n", "not a whole file"),
    ]:
        (path := tmp_path / "other.csv").write_text(content, encoding="ascii")
        with pytest.raises(InputError, match=message):
            read_terms(path)
