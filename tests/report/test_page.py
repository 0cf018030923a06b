"""The page as a whole, and the commands that write it."""

import hashlib
import re
import shutil
from dataclasses import replace

import matplotlib
import numpy as np
import pytest

import vna_acq as va
from tests.analysis.benches import Run, only
from tests.report.helpers import Contents, Page
from vna_acq.analysis import RunResult, analyze
from vna_acq.cli.main import main
from vna_acq.procedures import SimulatedOperator
from vna_acq.report import page, write_report
from vna_acq.runs import entries as e
from vna_acq.runs.folder import open_run

SOL = {"method": "sol", "kit": "85058B", "sex": "female"}
MARKUP = '<script>x()</script> & "$a_b$" {{ 1 + 1 }} 測定'


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report") / "run"
    devices = {"one-port": {"ports": 1, "description": f"described {MARKUP}"}}
    run = Run(SOL, only("noise_floor"), folder=folder, devices=devices, title=f"titled {MARKUP}")
    run.journal.append(e.Noted(text=f"noted {MARKUP}"))
    run.journal.append(e.Noted(text=f"warned {MARKUP}", warning=True))
    run.complete()
    run.journal.close()
    return folder


@pytest.fixture
def run(recorded, tmp_path):
    return shutil.copytree(recorded, tmp_path / "run")


@pytest.fixture
def undrawn(monkeypatch):
    """For tests of the words, which need not wait for the figures."""
    monkeypatch.setattr(page, "as_svg", lambda plot, number: "<svg></svg>")


@pytest.fixture(scope="module")
def written(recorded):
    """Under settings that would wreck the figures, and that must still be there afterwards."""
    theirs = {"text.usetex": True, "font.size": 40.0, "axes.facecolor": "#123456"}
    with matplotlib.rc_context(theirs):
        before = dict(dict.items(matplotlib.rcParams))
        write_report(recorded, path := recorded.parent / "report.html")
        assert dict(dict.items(matplotlib.rcParams)) == before
    return read(path)


def read(path):
    return Page(path.read_text(encoding="utf-8"))


def test_the_page_is_whole_and_needs_no_other_file(written):
    assert written.html.count("<svg") == 6 and "missing in the report" not in written.text
    assert "#123456" not in written.html
    links = [value for key, value in written.attributes if key.endswith(("href", "src"))]
    links += re.findall(r"url\((.*?)\)", written.html)
    ids = [value for key, value in written.attributes if key == "id"]
    assert len(ids) == len(set(ids))
    assert {x[1:] for x in links if not x.startswith("data:image/png")} <= set(ids)


def test_users_text_stays_text(written):
    assert "script" not in written.tags
    for where in ("titled", "described", "noted", "warned"):
        assert f"{where} {MARKUP}" in written.text


def test_all_that_is_doubtful_stands_at_the_top(written):
    assert "come from a simulated analyzer" in written.top
    assert "SIMULATED DATA" in written.html  # on each printed page
    warnings, rest = written.top.split("Warnings")[1].split("Not evaluated")
    missing, assumed = rest.split("Assumed")
    assert "warned" in warnings and "noted" not in warnings
    assert all(x in missing for x in ("trace noise", "linearity", "connector", "cable", "drift"))
    assert "noise floor" in assumed and "noise floor" not in missing


def test_it_traces_the_result_to_instrument_kit_time_and_files(written, recorded):
    files = [*recorded.glob("raw/*"), *recorded.glob("inputs/*")]
    for path in [*files, recorded / "plan.toml", recorded / "journal.jsonl"]:
        digest = hashlib.sha256(path.read_bytes()).hexdigest()
        assert f"{path.relative_to(recorded).as_posix()} {digest}" in written.text
    started = open_run(recorded).started
    facts = ["E8361C, serial SIM1", "85058B", "2 GHz to 18 GHz, 9 points", "−10 dBm"]
    facts += [started.run_id, started.utc[:16].replace("T", " "), f"vna-acq {va.__version__}"]
    assert [fact for fact in facts if fact not in written.text] == []
    assert str(recorded) not in written.html


def test_the_kits_figures_stand_for_the_bands_that_were_swept(written):
    source = "data sheet (Zhu et al. 2024, Table 1)"
    for row in (
        "open magnitude 0.003 standard uncertainty assumed",
        f"phase 2.5° up to 10 GHz, 3.5° up to 50 GHz limit, uniform {source}",
        f"load reflection 35 dB up to 10 GHz, 34 dB up to 20 GHz limit, disc {source}",
    ):
        assert row in written.text
    assert "short-2" not in written.text


def test_a_real_run_is_not_marked_as_simulated(recorded, undrawn):
    record = open_run(recorded)
    record.add(record.instrument.model_copy(update={"simulated": False}))
    assert "simulated" not in Page(page.render(record, analyze(record))).text.lower()


def test_the_size_is_bounded_at_the_longest_sweep(recorded):
    f, rng = np.linspace(1e9, 20e9, 100_001), np.random.default_rng(0)
    s = 0.3 * np.exp(-2e-8j * f) + 0.01 * rng.normal(size=len(f))
    s = va.uncertain(s, rng.uniform(1e-3, 2e-3, len(f)), "noise", "pointwise")
    s = s + va.uncertain(0j, 1e-3, MARKUP.replace("/", ""))
    result = RunResult({"dut": va.UncertainNetwork(f, s)}, None)
    long = Page(page.render(open_run(recorded), result))
    assert len(long.html) < 1_500_000 and long.html.count("<svg") == 5
    assert "script" not in long.tags
    assert "$a_b$" in "".join(re.findall(r"<text.*?</text>", long.html))


def test_analyze_writes_the_report_and_names_what_was_revised(run, tmp_path, undrawn):
    kit, plan = tmp_path / "mended.toml", tmp_path / "revised.toml"
    kit.write_bytes(next(run.glob("inputs/*")).read_bytes() + b"\n# mended\n")
    plan.write_bytes((run / "plan.toml").read_bytes().replace(b"-100 dBm", b"-90 dBm"))
    out = tmp_path / "again"
    assert main(["analyze", str(run), f"--kit={kit}", f"--plan={plan}", f"--out={out}"]) == 0
    again = read(out / "report.html")
    assert "replaced by mended.toml" in again.top and "revised plan" in again.top
    assert hashlib.sha256(kit.read_bytes()).hexdigest() in again.text
    assert "-90" in again.text.split("The plan")[-1]
    assert not (run / "report.html").exists()


def test_report_changes_no_other_file(run, undrawn, capsys):
    before = set(run.rglob("*"))
    assert main(["report", str(run)]) == 0
    assert set(run.rglob("*")) - before == {run / "report.html"}
    assert "revised" not in read(run / "report.html").top
    assert main(["report", str(run), "--out", str(run / "journal.jsonl")]) == 2
    assert main(["report", str(run), "--out", str(run / "nowhere" / "a.html")]) == 2
    assert main(["report", str(run / "raw")]) == 2
    assert "holds no run" in capsys.readouterr().err


def test_report_keeps_a_monte_carlo_check_and_says_when_it_differs_from_the_files(run, undrawn):
    assert main(["analyze", str(run), "--monte-carlo", "100"]) == 0
    assert main(["report", str(run)]) == 0
    assert "100 trials" in read(run / "report.html").text
    (run / "report.html").unlink()
    assert main(["report", str(run)]) == 0
    assert "come from another analysis" in read(run / "report.html").top


def test_a_figure_that_fails_costs_only_itself(run, monkeypatch, capsys):
    def as_svg(plot, number):
        return "<svg></svg>" if "Smith" not in plot.caption else 1 / 0

    monkeypatch.setattr(page, "as_svg", as_svg)
    assert main(["analyze", str(run)]) == 0
    found = read(run / "report.html")
    assert found.html.count("<svg") == 5 and "ZeroDivisionError" in found.top
    assert "Warning: A figure of “Result: one-port” is missing" in capsys.readouterr().err


def test_a_report_that_fails_costs_no_result_and_leaves_no_old_one(run, monkeypatch, capsys):
    (run / "report.html").write_text("of earlier results", encoding="utf-8")
    monkeypatch.setattr(page, "render", lambda *_: 1 / 0)
    assert main(["analyze", str(run)]) == 0
    assert va.read_network(run / "results" / "one-port.h5").s.shape == (9, 1, 1)
    assert not (run / "report.html").exists()
    assert "The results are complete, but there is no new report" in capsys.readouterr().err


def test_a_section_of_an_unknown_kind_shows_its_lines(recorded):
    class Other:
        def lines(self):
            return ["first", "second"]

    record = open_run(recorded)
    result = replace(analyze(record), sections={"other": Other()})
    assert Contents(record, result, "Other").text == "first\nsecond"


def test_a_script_reports_on_its_bench(tmp_path, make_simulated_vna, undrawn):
    tables = {"sweep": {"start": 2e9, "stop": 4e9, "points": 3}, "calibration": SOL}
    resource = make_simulated_vna("e8361c").resource
    with va.Bench(tables, tmp_path / "run", resource=resource, operator=SimulatedOperator()) as b:
        b.calibrate()
        b.measure("one-port", ports=1)
        write_report(b.record, tmp_path / "bench.html", b.result())
    found = read(tmp_path / "bench.html")
    assert "Result: one-port" in found.text and "inputs/1-85058B.toml" in found.text
    assert "revised" not in found.top and "in the report" not in found.top
