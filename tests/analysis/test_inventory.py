import io
import zipfile

import numpy as np
import pytest

from tests.analysis.benches import INFLUENCES, SOLT, Run
from vna_acq.analysis import analyze, summary
from vna_acq.analysis.result import NOT_EVALUATED, Influence, RunResult
from vna_acq.errors import InputError
from vna_acq.procedures.guided import calibration_steps
from vna_acq.runs import entries as e
from vna_acq.runs.data import SweepData
from vna_acq.runs.inputs import plan_from_tables


def origins(result):
    found = {}
    for influence in result.influences:
        found.setdefault(influence.name, set()).add(influence.origin)
    return found


def test_an_influence_without_a_figure_is_not_evaluated_and_never_zero():
    result = analyze(Run(influences={}, devices={"dut": {"connections": 4}}).complete())
    found = origins(result)
    for key in INFLUENCES:
        assert NOT_EVALUATED in found[key.replace("_", " ")]
    assert found["connector"] == {"measured", NOT_EVALUATED}  # the device's, and the standards'
    assert set(result.devices["dut"].s.budget(1)) == {"kit", "repeats"}
    assert "incomplete" in summary(result).splitlines()[0]
    assert " ".join(summary(result).split()).count("connector (in part)") == 2


def test_every_figure_says_where_it_comes_from():
    stated = INFLUENCES | {"cable": INFLUENCES["cable"] | {"origin": "data sheet"}}
    result = analyze(Run(influences=stated).complete())
    assert origins(result)["cable"] == {"data sheet"}
    assert all(NOT_EVALUATED not in each for each in origins(result).values())
    s = result.devices["dut"].s
    assert {m.origin for m in s.mechanisms} == {"assumed", "data sheet"}
    assert s.budget().origins("cable") == ("data sheet",)
    assert result.warnings == []


def test_a_figure_is_of_no_use_where_the_journal_has_no_move_and_no_time():
    run = Run({"method": "sol", "kit": "85058B", "sex": "male"}, devices={"mismatch": {"ports": 1}})
    run.journal.clock = lambda: 0.0
    found = origins(analyze(run.complete()))
    assert found["cable"] == found["drift"] == {NOT_EVALUATED}
    assert "crosstalk" not in found


def test_repeats_that_belie_the_connector_figure_are_reported():
    devices = {"dut": {"connections": 5}}
    assert analyze(Run(devices=devices).complete()).warnings == []
    worn = {"reflection": 0.01, "magnitude_db": 0.003, "phase_deg": 0.04}
    (warning,) = analyze(Run(devices=devices, bench={"connector": worn}).complete()).warnings
    assert "times more than the figures for connector" in warning
    assert "open, short, load, thru" in warning


def test_switch_terms_that_changed_since_the_calibration_are_reported():
    run = Run(SOLT | {"switch_terms": True})
    assert analyze(run.complete()).warnings == []
    data = run.record.load(run.record.measurements[-1])
    run = Run(SOLT | {"switch_terms": True})
    run.do(calibration_steps(run.source.plan, run.source.inputs, run.f))
    run.connect(e.Item(name="dut"))
    forward, reverse = data.switch_terms
    run.journal.add_sweep(SweepData(run.f, data.s, (forward + 0.03, reverse)), (1, 2))
    run.journal.append(e.Finished())
    (warning,) = analyze(run.record).warnings
    assert "switch terms recorded with dut differ" in warning


def raw_run(sweeps, f):
    run = Run({"method": "none"}, {})
    run.connect(e.Item(name="dut"))
    for s in sweeps:
        run.journal.add_sweep(SweepData(f, s), (1, 2))
    return analyze(run.record)


def test_the_hundred_real_sweeps_give_their_scatter_and_are_found_autocorrelated(shared_data):
    with zipfile.ZipFile(shared_data / "repeats" / "coax-292-thru-100-sweeps.zip") as archive:
        names = sorted(name for name in archive.namelist() if name.endswith(".s2p"))
        tables = np.array(
            [np.loadtxt(io.BytesIO(archive.read(n)), comments=["!", "#"]) for n in names]
        )
    sweeps = (tables[..., 1::2] + 1j * tables[..., 2::2]).reshape(100, -1, 2, 2).swapaxes(2, 3)
    result = raw_run(sweeps, tables[0, :, 0] * 1e9)
    s21 = result.devices["dut"].s[99, 1, 0]
    assert abs(s21.value - (-0.215020 - 0.690591j)) < 7.1e-7
    assert (s21.real.std(), s21.imag.std()) == pytest.approx((2.1658e-5, 9.6376e-6), rel=1e-4)
    assert any("100 repeats of dut are autocorrelated (0.7" in text for text in result.warnings)
    shuffled = raw_run(np.random.default_rng(0).permutation(sweeps), tables[0, :, 0] * 1e9)
    assert not any("autocorrelated" in text for text in shuffled.warnings)


def test_identical_repeats_are_reported():
    result = raw_run([np.full((3, 2, 2), 0.1 + 0.7j)] * 3, np.arange(1.0, 4.0))
    assert any("identical" in text for text in result.warnings)


@pytest.mark.parametrize(
    ("figure", "message"),
    [
        (-1e-3, "greater than or equal to 0"),
        ([[5e9, 1e-3], [1e9, 2e-3]], "rising order"),
        ([[5e9, 1e-3]], "two or more"),
        ("small", "number"),
    ],
)
def test_a_bad_figure_is_refused_with_its_key(figure, message):
    influences = {"cable": INFLUENCES["cable"] | {"reflection": figure}}
    with pytest.raises(InputError, match=rf"influences\.cable\.reflection.*{message}"):
        plan_from_tables({"calibration": {"method": "none"}, "influences": influences})


def test_a_sweep_beyond_a_table_of_figures_is_refused_before_it_starts():
    short = {"drift": INFLUENCES["drift"] | {"phase_deg": [[0, 0], ["10 GHz", 0.1]]}}
    with pytest.raises(InputError, match=r"influences\.drift\.phase_deg runs from 0 to 10 GHz"):
        Run(influences=short).complete()


def test_what_only_a_gate_lacks_leaves_the_s_parameters_complete():
    result = RunResult({}, None, influences=[Influence("gate", NOT_EVALUATED, derived=True)])
    assert result.missing == [] and "gate" in summary(result)
