import csv
import pickle
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import vna_acq as va
from tests.analysis.benches import SOLT, Run
from vna_acq.analysis import RunResult, analyze, summary, write_results
from vna_acq.analysis.linearisation import check_linearisation, linearity_doubts
from vna_acq.cli.main import main
from vna_acq.errors import InputError
from vna_acq.procedures.guided import procedure
from vna_acq.procedures.steps import Connect
from vna_acq.rf.storage import load_arrays
from vna_acq.runs.data import SweepData
from vna_acq.runs.entries import Connected
from vna_acq.uncertainty import expanded


def rows_of(path, **wanted):
    with open(path, encoding="utf-8", newline="") as file:
        rows = [row for row in csv.DictReader(file) if wanted.items() <= row.items()]
    return {
        key: np.array([row[key] for row in rows], float) for key in list(rows[0])[len(wanted) :]
    }


@pytest.fixture(scope="module")
def result():
    return analyze(Run(devices={"dut": {"connections": 4}}, band=(2, 18, 5)).complete())


def test_the_files_hold_the_result_and_its_budgets(result, tmp_path):
    write_results(result, tmp_path)
    s = result.devices["dut"].s
    assert (va.read_network(tmp_path / "dut.h5").s - s).budget().total.max() == 0
    for name in ("dut.csv", "dut.s2p"):
        np.testing.assert_allclose(va.read_network(tmp_path / name).s.value, s.value)
    z = s[:, 1, 0]
    views = {"real": z.real, "imaginary": z.imag, "magnitude": abs(z)}
    views |= {"dB": 20 * np.log10(abs(z)), "phase": np.angle(z) * 180 / np.pi}
    for name, x in views.items():
        table = rows_of(tmp_path / "dut.budget.csv", parameter="S21", quantity=name)
        np.testing.assert_allclose(table["value"], x.value)
        np.testing.assert_allclose(table["U95"], expanded(x), rtol=1e-5)
        cable = x.restricted(lambda m: m.label.startswith("cable/")).std()
        np.testing.assert_allclose(table["share of cable"], (cable / x.std()) ** 2, rtol=1e-5)
        shares = sum(column for key, column in table.items() if key.startswith("share"))
        np.testing.assert_allclose(shares, 1, rtol=1e-5)
    tree = (tmp_path / "dut.budget.txt").read_text(encoding="utf-8").split("S21 dB\n")[1]
    total = float(re.search(r"total +(\S+)", tree)[1])
    assert total == pytest.approx(np.sqrt(np.mean(views["dB"].std() ** 2)), rel=0.01)


def test_the_table_states_values_with_two_digits_of_their_expanded_uncertainty(result):
    row = next(line for line in summary(result).splitlines() if line.startswith("S21"))
    value, width = re.search(r"(\S+) \+/- (\S+)", row).groups()
    db = 20 * np.log10(abs(result.devices["dut"].s[0, 1, 0]))
    assert float(width) == float(f"{float(expanded(db)):.2g}")
    assert value == f"{float(db.value):.{len(width) - 2}f}"
    assert db.budget(2).largest(1)[0][0] in row


def test_near_zero_gives_a_bound_and_no_phase(tmp_path):
    s = va.uncertain(np.array([0.5, 1e-3, 0], complex), 0.01, "kit/load")
    exact = va.UncertainNetwork([1e9], [[[0.0]]] * np.ones(1))
    result = RunResult({"load": va.UncertainNetwork([1e9, 2e9, 3e9], s), "exact": exact}, None)
    write_results(result, tmp_path)
    # 0.001 + 2.4477 * 0.01 is -31.88 dB
    assert re.search(r"2 +< -31\.8 +\* +kit/load 100%", summary(result))
    flags = rows_of(tmp_path / "load.budget.csv", parameter="S11", quantity="phase")["near zero"]
    assert list(flags) == [0, 1, 1]


def test_monte_carlo_agrees_with_a_good_kit_on_any_executor():
    record = pickle.loads(pickle.dumps(Run(band=(2, 8, 3)).complete()))
    alone = analyze(record, monte_carlo=4000)

    class Pickling(ThreadPoolExecutor):
        def submit(self, function, *arguments):
            return super().submit(function, *pickle.loads(pickle.dumps(arguments)))

    with Pickling(2) as pool:
        pooled = analyze(record, monte_carlo=4000, executor=pool)
    check = alone.monte_carlo["dut"]
    assert alone.warnings == [] and "4000 Monte Carlo trials agree" in summary(alone)
    np.testing.assert_array_equal(check.s.covariance(), pooled.monte_carlo["dut"].s.covariance())
    phase = np.angle(alone.devices["dut"].s) * 180 / np.pi
    np.testing.assert_allclose(check.phase.std(), phase.std(), rtol=0.04)


def test_monte_carlo_is_reported_where_linearisation_fails(tmp_path):
    def networks():
        angle = va.uncertain(np.full(3, np.pi), np.array([1e-3, 1e-3, 0.5]), "turn", id="turn")
        s = va.uncertain(0.5 * np.exp(1j * angle), 1e-3, "floor", id="floor")
        return {"dut": va.UncertainNetwork([1e9, 2e9, 3e9], s)}

    result = RunResult(networks(), None)
    result.monte_carlo = check_linearisation(networks, result.devices, 20_000, 0, None)
    assert result.monte_carlo["dut"].failing() == ["S11 at 3 GHz"]
    low, high = re.search(r"3 +\S+ to \S+ +(\S+) to (\S+) +MC", summary(result)).groups()
    assert (float(low), float(high)) == pytest.approx((180 - 56.1, 180 + 56.1), abs=2)
    write_results(result, tmp_path)
    table = rows_of(tmp_path / "dut.monte-carlo.csv", parameter="S11")
    assert list(table["linearisation fails"]) == [0, 0, 1]
    assert table["real mean"][2] == pytest.approx(-0.5 * np.exp(-0.125), abs=0.003)
    linear, reported = networks()["dut"].s, result.monte_carlo["dut"].reported().s
    assert (reported - linear).budget().total[:2].max() == 0
    # The mean square of 0.5 (1 - cos x) for a normal x, along which the linear result has nothing.
    radial = 0.5 * np.sqrt(1 - 2 * np.exp(-0.125) + (1 + np.exp(-0.5)) / 2)
    assert reported.real.std()[2, 0, 0] == pytest.approx(radial, rel=0.04)
    assert reported.imag.std()[2, 0, 0] == pytest.approx(0.25, rel=0.001)
    write_results(RunResult(networks(), None), tmp_path)
    assert not (tmp_path / "dut.monte-carlo.csv").exists()


def test_a_line_calibration_writes_its_lines_constants(result, tmp_path):
    lines = [{"name": "thru", "length": 0}, {"name": "line", "length": "5 mm", "u": "20 um"}]
    trl = {"method": "trl", "lines": lines, "reflect": "short", "switch_terms": False}
    run = Run(trl, {}, band=(5, 20, 4), devices={})
    passage = np.exp(-(2 + 2j * np.pi * run.f * 1.2 / 299792458) * 5e-3)[:, None, None]
    across = np.eye(2)[::-1] + 0j
    sweeps = {"thru": np.tile(across, (4, 1, 1)), "line": passage * across}
    for step in procedure(run.source.plan, run.source.inputs, run.f):
        if isinstance(step, Connect) and step.item.role != "bare":
            run.journal.append(Connected(item=step.item, ports=step.ports))
            s = sweeps.get(step.item.name, np.full((4, 1, 1), -1 + 0j))
            run.journal.add_sweep(SweepData(run.f, s), step.ports)
    write_results(analyze(run.record), tmp_path)
    text = (tmp_path / "calibration.lines.csv").read_text(encoding="utf-8")
    row = next(csv.DictReader(line for line in text.splitlines() if line[0] != "#"))
    assert float(row["alpha (Np/m)"]) == pytest.approx(2)
    assert float(row["permittivity real"]) == pytest.approx(1.44, rel=1e-3)
    assert float(row["u permittivity real"]) == pytest.approx(1.44 * 2 * 20 / 5000, rel=1e-3)
    gamma = load_arrays(tmp_path / "calibration.lines.h5")["gamma"]
    np.testing.assert_allclose(gamma.real.budget()["kit/line/length"], 2 * 20 / 5000)
    write_results(RunResult({}, result.calibration), tmp_path)
    assert not list(tmp_path.glob("calibration.*"))


def test_a_few_trials_do_not_clear_a_large_uncertainty():
    network = va.UncertainNetwork([1e9], va.uncertain(np.array([0.5j]), 0.2, "kit/load"))
    for trials, advice in ((100, 1), (10_000, 0)):
        checks = check_linearisation(lambda: {"dut": network}, {"dut": network}, trials, 0, None)
        assert len(list(linearity_doubts("dut", network, checks["dut"]))) == advice
    assert "within 8%" in summary(RunResult({"dut": network}, None, monte_carlo=checks))


def test_a_folder_that_cannot_be_written_is_named(result, tmp_path):
    (tmp_path / "results").touch()
    with pytest.raises(InputError, match="results cannot be written"):
        write_results(result, tmp_path / "results")


def test_the_command_flags_the_low_band_load_and_fails_on_a_limit(tmp_path, capsys):
    kit = SOLT | {"kit": "85058B-zhu2024"}
    run = Run(kit, band=(5, 67, 32), folder=tmp_path / "run")
    with run.journal:
        run.complete()
    folder = str(tmp_path / "run")
    assert main(["analyze", folder, "--monte-carlo", "2000"]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert "Linearisation fails for dut" in printed and "cause there is kit/load" in printed
    table = rows_of(tmp_path / "run/results/dut.monte-carlo.csv", parameter="S21")
    failing = table["Hz"][table["linearisation fails"] > 0]
    assert len(failing) and failing.min() > 35e9
    fails = table["linearisation fails"] > 0
    for name in ("dut.h5", "dut.csv"):
        s21 = va.read_network(tmp_path / "run/results" / name).s[:, 1, 0]
        u = s21.real.std()
        assert (u[fails] >= table["real u"][fails] * 0.999).all()
        np.testing.assert_allclose(u[~fails], table["real linear u"][~fails], rtol=1e-5)
    touchstone = (tmp_path / "run/results/dut.s2p").read_text(encoding="utf-8")
    assert "Linearisation fails" in touchstone and "simulated" in touchstone

    limit = '[figures.gain]\nof = "dut"\nfigure = "magnitude"\nparameter = "S21"\nminimum = 10\n'
    (tmp_path / "revised.toml").write_bytes(run.source.content + limit.encode())
    options = ["--plan", str(tmp_path / "revised.toml"), "--out", str(tmp_path / "other")]
    assert main(["analyze", folder, *options]) == 1
    printed = capsys.readouterr().out
    assert "FAILED: gain" in printed and "too large for linear propagation" in printed
    assert (tmp_path / "other/dut.h5").exists()
