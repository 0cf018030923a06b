import numpy as np
import pytest

import vna_acq as va
from tests.procedures.helpers import SOL, Scripted, swept, tables
from vna_acq.analysis import analyze
from vna_acq.procedures import SimulatedOperator
from vna_acq.runs import entries as e
from vna_acq.runs.folder import open_run

pytestmark = pytest.mark.filterwarnings("ignore::vna_acq.errors.VnaAcqWarning")


def bench_on(simulator, content, out=None, operator=None, **options):
    operator = operator or SimulatedOperator()
    return va.Bench(content, out, resource=simulator.resource, operator=operator, **options)


def test_a_script_calibrates_measures_and_leaves_a_run_like_any_other(simulated_vna, tmp_path):
    before = simulated_vna.snapshot()
    with bench_on(simulated_vna, tables(devices={}), tmp_path) as bench:
        assert len(bench.calibrate().terms) == 12
        first = bench.measure("attenuator", connections=2)
        bench.note("warm")
        second = bench.measure("again", connections=2)
    assert simulated_vna.snapshot() == before
    truth = simulated_vna.bench.truth("attenuator", first.f)
    assert np.abs(first.s.value - truth).max() < 0.05
    record = open_run(tmp_path)
    assert record.finished and record.all(e.Noted)[0].text == "warm"
    assert (tmp_path / "results" / "attenuator.h5").exists()
    later = analyze(record).devices
    for early, name in ((first, "attenuator"), (second, "again")):
        # A result keeps its mechanisms while the run grows.
        assert (early.s - later[name].s).real.std().max() < 1e-12


def test_a_script_that_died_resumes_by_the_same_calls(simulated_vna, tmp_path):
    def script(operator, names, resume):
        with bench_on(simulated_vna, tables(SOL, {}), tmp_path, operator, resume=resume) as bench:
            return [bench.measure(name, ports=1) for name in names]

    with pytest.raises(RuntimeError):
        script(Scripted({6: [RuntimeError()]}), ["a", "b"], resume=False)
    with pytest.raises(va.InputError, match="repeat the calls"):
        script(Scripted(), ["b"], resume=True)
    operator = Scripted()
    assert len(script(operator, ["a", "b"], resume=True)) == 2 and operator.asked == [6]
    assert [name for name, _ in swept(open_run(tmp_path))][-3:] == ["load", "a", "b"]


def test_run_does_what_is_left_of_the_plan(simulated_vna):
    content = tables(SOL, {"a": {"ports": 1}, "b": {"ports": 1}})
    with bench_on(simulated_vna, content) as bench:
        bench.measure("b")
        assert not bench.record.finished
        assert set(bench.run().devices) == {"a", "b"} and bench.record.finished
    with bench_on(simulated_vna, content) as bench:
        assert set(bench.run().devices) == {"a", "b"}
    assert set(bench.result().devices) == {"a", "b"}


def test_misuse_is_refused_before_any_prompt(simulated_vna):
    operator = Scripted()
    bench = bench_on(simulated_vna, tables(SOL, {}), None, operator)
    with pytest.raises(va.InputError, match="not open"):
        bench.calibrate()
    with bench:
        for name, table, words in (
            ("../a", {"ports": 1}, "names a file"),
            ("a", {}, "cannot correct a 2-port"),
            ("a", {"ports": 1, "conections": 2}, "did you mean 'connections'"),
        ):
            with pytest.raises(va.InputError, match=words):
                bench.measure(name, **table)
        assert not operator.asked
        bench.measure("a", ports=1)
        with pytest.raises(va.InputError, match="has been measured"):
            bench.measure("a", ports=1)


def test_an_interrupted_measurement_goes_on_when_it_is_called_again(simulated_vna):
    operator = Scripted({6: [KeyboardInterrupt()]})
    with bench_on(simulated_vna, tables(SOL, {}), None, operator) as bench:
        with pytest.raises(KeyboardInterrupt):
            bench.measure("a", ports=1, connections=2)
        bench.measure("a")
    assert operator.asked == [1, 2, 3, 4, 5, 6, 6] and len(bench.record.select("device")) == 2
