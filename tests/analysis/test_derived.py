"""The plan's derived entries, from the simulated bench to the files."""

import copy
import csv
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import vna_acq as va
from tests.rf.judges import plain
from vna_acq.analysis import analyze
from vna_acq.analysis.derived_checks import check_derived_inputs
from vna_acq.analysis.derived_curves import figure_curve
from vna_acq.formats import write_network
from vna_acq.procedures.simulated import SimulatedOperator
from vna_acq.rf.beatty import TABLE_II
from vna_acq.runs.inputs import plan_from_tables, read_plan
from vna_acq.runs.schema.derived import Figure
from vna_acq.simulators import Simulator
from vna_acq.simulators.physics import BenchDescription, SimulatedBench

F = np.arange(1, 41) * 0.5e9
BASE = {
    "sweep": {"start": F[0], "stop": F[-1], "points": len(F)},
    "calibration": {"method": "solt", "kit": "example-K", "sex": "female"},
}
TRUTH = SimulatedBench()
ON_CABLES = {"fixtures": {"1": "adapter", "2": "adapter-2"}, "attached_to": "analyzer"}
pytestmark = pytest.mark.filterwarnings("ignore::vna_acq.errors.VnaAcqWarning")


def run(out=None, **tables):
    """On a bench with no influences, so that every result must be the truth."""
    with (
        Simulator("ms4642b", bench=BenchDescription().ideal()) as simulator,
        va.Bench(
            BASE | tables, out, resource=simulator.resource, operator=SimulatedOperator()
        ) as bench,
    ):
        return bench.run()


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def devices():
    return run(
        fixtures={
            "adapter": {"two_tier_port": 1},
            "adapter-2": {"two_tier_port": 2, "delay": "60 ps"},
            "turned": {"device": "unknown-thru", "reverse": True},
        },
        devices={
            "dut": {},
            "unknown-thru": {},
            "mismatch": {"ports": 1},
            "one-port": {"ports": 1, "port": 2},
            "divider": {"ports": 3},
            "coupler": {"ports": 4, "terminations": ["mismatch", "load", "short", "mismatch"]},
        },
        deembed={
            "bare-dut": {"of": "dut", "fixtures": {"1": "adapter", "2": "turned"}},
            "bare-one-port": {
                "of": "one-port",
                "fixtures": {"2": "adapter-2"},
                "attached_to": "analyzer",
            },
            "bare-divider": {"of": "divider", "fixtures": {"1": "adapter", "3": "turned"}},
            "bare-coupler": {"of": "coupler", **ON_CABLES},
        },
    ).devices


@pytest.mark.parametrize(
    "name", ["adapter", "adapter-2", "bare-dut", "bare-one-port", "bare-divider", "bare-coupler"]
)
def test_networks_are_the_truth(devices, name):
    assert_allclose(devices[name].s.value, TRUTH.truth(name.removeprefix("bare-"), F), atol=1e-6)
    assert {m.label.split("/")[0] for m in devices[name].s.mechanisms} == {"kit"}


def test_pairs_behind_travelling_adapters_make_no_network_of_their_own(devices):
    assert "divider" in devices
    assert "coupler" not in devices


def test_the_connection_of_a_termination_is_in_the_budget():
    connector = {"reflection": 1e-3, "magnitude_db": 0, "phase_deg": 0}
    tables = {"devices": {"divider": {"ports": 3}}, "sweep": {**BASE["sweep"], "points": 3}}
    result = run(influences={"connector": connector}, **tables)
    s = result.devices["divider"].s
    part = s[:, 1, 0].restricted(lambda m: m.label.startswith("connector/termination"))
    # S21 is measured with port 3 idle, whose reflection acts through S23·S31.
    assert_allclose(part.real.std(), 1e-3 * abs(s.value[:, 1, 2] * s.value[:, 2, 0]), rtol=0.02)
    assert "terminations" not in [x.name for x in result.influences]
    missing = [x.name for x in run(**tables).influences if x.origin == "not evaluated"]
    assert "terminations" in missing


def test_a_2x_thru_gives_the_transmission_behind_its_halves():
    result = run(
        sweep={"start": 0.25e9, "stop": 20e9, "points": 80},
        devices={"2x-thru": {}, "attenuator": {}},
        fixtures={f"half-{n}": {"thru_2x": "2x-thru", "half": n} for n in (1, 2)},
        deembed={"bare": {"of": "attenuator", "fixtures": {"1": "half-1", "2": "half-2"}}},
    )
    bare = result.devices["bare"]
    assert_allclose(
        bare.s.value[:72, 1, 0], TRUTH.truth("attenuator", bare.f)[:72, 1, 0], rtol=0.01
    )
    assert ("fixture half-1", "not evaluated") in [(x.name, x.origin) for x in result.influences]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("derived")
    fine = np.linspace(0.1e9, 21e9, 150)
    write_network(va.UncertainNetwork(fine, TRUTH.truth("adapter", fine)), folder / "adapter.s2p")
    write_network(va.UncertainNetwork(fine, TRUTH.truth("dut", fine)), folder / "dut.s2p")
    run(folder / "first", fixtures={"adapter-2": {"two_tier_port": 2}})
    line, dut = {"of": "airline", "parameter": "S21"}, {"of": "bare", "parameter": "S11"}
    run(
        folder / "second",
        devices={"dut": {}, "airline": {}, "beatty": {}},
        fixtures={
            "adapter": {"file": str(folder / "adapter.s2p"), "u": 0.002, "origin": "data sheet"},
            "adapter-2": {"run": str(folder / "first"), "result": "adapter-2"},
        },
        deembed={"bare": {"of": "dut", "fixtures": {"1": "adapter", "2": "adapter-2"}}},
        figures={
            "delay": {**line, "figure": "group_delay", "aperture": 4, "start": "5 GHz"},
            "match": {**dut, "figure": "return_loss", "minimum": 11},
        },
        time_domain={
            "impulse": {**line, "start": 0, "stop": "0.5 ns"},
            "step": {**line, "response": "step"},
            "bandpass": {**line, "response": "bandpass"},
            "pulse": {**line, "response": "pulse", "width": "100 ps"},
            "gated": {**line, "response": "gated", "start": "-0.2 ns", "stop": "0.33 ns"},
        },
        fits={
            "model": {
                "of": "beatty",
                "model": "beatty",
                "start": {"lc": 0.0145},
                "fixed": {"lp": 3e-5},
            },
            "hopeless": {"of": "beatty", "model": "beatty", "start": {"sigma": -1.0}},
        },
        verify={"check": {"of": "bare", "reference": str(folder / "dut.s2p"), "u": 1e-4}},
    )
    return folder / "second"


@pytest.fixture(scope="module")
def result(folder):
    return analyze(folder)


def test_fixtures_from_a_file_and_from_another_run(result):
    s = result.devices["bare"].s
    assert_allclose(s.value, TRUTH.truth("dut", F), atol=1e-4)
    assert s[:, 0, 0].real.budget()["fixture/adapter"].min() > 0.002
    assert {"name": "fixture adapter", "origin": "data sheet"}.items() <= vars(
        result.influences[-1]
    ).items()
    assert result.sections["verification"].comparisons["check"].passed


def test_each_curve_is_written_with_its_budget(folder):
    table = rows(folder / "results/delay.csv")
    assert float(table[0]["Hz"]) == 5e9
    assert float(table[0]["value in s"]) == pytest.approx(20e-3 / 2.998e8, rel=0.01)
    assert float(table[0]["share of kit"]) == pytest.approx(1)
    stored = va.read_arrays(folder / "results/delay.h5")["values"]
    assert_allclose(stored.std(), [float(row["u"]) for row in table])
    assert "thru" in (folder / "results/delay.budget.txt").read_text("utf-8")


def test_time_domain_entries_show_the_lines_delay(result):
    curves = result.sections["derived"].curves
    for name in ("impulse", "bandpass", "pulse"):
        peak = curves[name].values.value.argmax()
        assert curves[name].axis[peak] == pytest.approx(66.7e-12, abs=6.3e-12)
        assert curves[name].values.value[peak] == pytest.approx(1, abs=0.03)
    step = curves["step"]
    assert np.interp(66.7e-12, step.axis, step.values.value) == pytest.approx(0.5, abs=0.01)
    assert_allclose(curves["gated"].values.value, TRUTH.truth("airline", F)[:, 1, 0], atol=0.005)


def test_errors_of_the_methods_are_listed_as_not_evaluated(result):
    missing = {x.name: x.detail for x in result.influences if x.origin == "not evaluated"}
    assert missing["DC extrapolation"].endswith("only for impulse, step, pulse")
    assert missing["gate"].endswith("only for gated")
    assert "terminations" not in missing


def test_a_fit_is_written_and_a_failed_one_costs_nothing_else(result, folder):
    table = {row["parameter"]: row for row in rows(folder / "results/model.csv")}
    assert set(table) == set(TABLE_II) - {"lp"}
    assert float(table["dc"]["value"]) == pytest.approx(TABLE_II["dc"], rel=1e-4)
    assert float(table["dc"]["correlation with dc"]) == pytest.approx(1)
    assert any(text.startswith("hopeless could not be worked out") for text in result.failures)


def test_an_earlier_result_does_not_outlive_a_failed_entry(result, tmp_path):
    (tmp_path / "hopeless.csv").write_text("old", "utf-8")
    section = copy.copy(result.sections["derived"])
    section.curves = section.fits = {}
    section.write(tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_limit_that_is_missed_is_a_failure(result, folder):
    loss = -20 * np.log10(abs(TRUTH.truth("dut", F)[:, 0, 0]))
    verdicts = np.array([row["verdict"] for row in rows(folder / "results/match.csv")])
    assert set(verdicts[loss < 10.3]) == {"fail"}
    assert set(verdicts[loss > 11.8]) == {"pass"}
    assert set(verdicts[abs(loss - 11) < 0.2]) == {"undecided"}
    assert any(
        text.startswith("match: the return loss of bare S11 is outside") for text in result.failures
    )


@pytest.mark.parametrize(
    "limit", [{"figure": "return_loss", "minimum": 20}, {"figure": "vswr", "maximum": 1.2}]
)
def test_a_deep_null_passes_a_distant_limit(limit):
    null = va.UncertainNetwork(F, va.uncertain(np.full(40, 1e-4j), 0.003, "load"))
    assert figure_curve(Figure(of="x", parameter="S11", **limit), null).conformity.verdict == "pass"


def test_a_phase_difference_is_taken_around_its_limits():
    s = np.ones((40, 3, 3), complex)
    s[:, 1, 0] = np.exp(1j * np.radians(-178))
    entry = Figure(
        of="x", figure="phase_difference", parameter="S21", versus="S31", minimum=170, maximum=190
    )
    assert figure_curve(entry, va.UncertainNetwork(F, s)).conformity.verdict == "pass"


S11, S21 = ({"of": "dut", "parameter": name} for name in ("S11", "S21"))


@pytest.mark.parametrize(
    ("section", "entry", "message"),
    [
        ("time_domain", S21, "time_domain.x in the plan: .* from 500 MHz to 20000 MHz"),
        ("time_domain", {**S21, "response": "bandpass", "stop": "5 ns"}, "steps of 100 MHz"),
        ("time_domain", {**S21, "width": "1 ns"}, "width has no effect"),
        ("figures", {**S21, "figure": "phase", "stop": "26 GHz"}, "does not cover"),
        ("figures", {**S21, "figure": "vswr"}, "needs a reflection"),
        ("figures", {**S11, "figure": "vswr", "maximum": -1}, "never below 1"),
        ("figures", {**S11, "figure": "return_loss", "minimum": -15}, "write minimum = 15"),
        ("figures", {**S21, "figure": "magnitude", "maximum": 1e9}, "cannot be measured"),
        ("figures", {**S21, "figure": "balance", "versus": "S31"}, "has no S31"),
        ("figures", {**S21, "figure": "phase", "of": "dot"}, "no 'dot'; choose from dut"),
        ("fits", {"of": "dut", "model": "beatty", "start": {"l3": 1}}, "cannot hold 'l3'"),
        ("fixtures", {"file": "narrow.s2p"}, "never extrapolated"),
        ("fixtures", {"file": "absent.s2p"}, "absent.s2p"),
        ("fixtures", {"file": "narrow.s2p", "device": "dut"}, "exactly one of"),
        ("fixtures", {"thru_2x": "dut", "half": 1}, "starts at its own step"),
        ("deembed", {"of": "dut", "fixtures": {"1": "a"}}, "no fixture 'a'"),
        ("verify", {"of": "dut", "reference": "load.s1p"}, "same device"),
    ],
)
def test_faults_show_before_anything_is_connected(tmp_path, section, entry, message):
    f = np.linspace(1e9, 20e9, 40)
    write_network(plain(f[:9], TRUTH.truth("adapter", f[:9])), tmp_path / "narrow.s2p")
    write_network(plain(f, 0 * f), tmp_path / "load.s1p")
    with pytest.raises(va.InputError, match=message):
        source = plan_from_tables(BASE | {"devices": {"dut": {}}, section: {"x": entry}}, tmp_path)
        check_derived_inputs(source.plan, source.inputs, f)


def test_every_key_of_version_1_is_still_understood():
    plan = read_plan(Path(__file__).parent / "fixtures/derived-plan-v1.toml").plan
    assert plan.derived_input_files() == ["a.s2p", "../other/results/b.h5", "reference.s2p"]
    assert plan.fixtures["e"].delay == pytest.approx(77e-12)
    assert plan.figures["delay"].stop == 18e9
    assert plan.time_domain["pulse"].width == pytest.approx(1e-10)
    assert plan.fits["model"].fixed == {"lp": 3e-5}
