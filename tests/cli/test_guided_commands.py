import errno
import os
import select
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import numpy as np
import pytest

import vna_acq as va
from tests.procedures.helpers import ONE_PORT, SOL, SOLT, SWEEP, swept, tables, write_plan
from vna_acq.analysis import analyze
from vna_acq.cli.main import main
from vna_acq.procedures.catalogue import templates
from vna_acq.runs import entries as e
from vna_acq.runs.folder import open_run
from vna_acq.simulators.physics import BenchDescription, SimulatedBench
from vna_acq.uncertainty import normalised_error

COMMAND = [sys.executable, "-m", "vna_acq"]
SIMULATED = ["--operator", "simulated"]
# For a template: its result, and what that is on the simulated bench.
TRUTHS = dict.fromkeys(("solt", "solt-67ghz", "solr", "trl", "multiline-trl"), ("dut", "dut")) | {
    "sol": ("dut", "one-port"),
    "offset-shorts": ("offset-open", "offset-open"),
    "adapter": ("adapter", "adapter"),
    "three-port": ("divider", "divider"),
    "four-port": ("coupler", "coupler"),
}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def without_plots(mocker):
    """They would take most of the time. The run at the terminal makes its report."""
    mocker.patch("vna_acq.cli.analyze.add_report")


def run(tmp_path, content, *options):
    return main(["run", write_plan(tmp_path / "p.toml", content), "--out", "run", *options])


def test_the_regions_of_the_demo_hold_the_truth(capsys):
    inside = []
    for seed in range(3):
        assert main(["demo", "--out", str(seed), "--seed", str(seed)]) == 0
        result = va.read_network(f"{seed}/results/dut.h5")
        truth = SimulatedBench(seed=seed).truth("dut", result.f)
        inside.append(normalised_error(result.s - truth) <= 1)
    assert np.mean(inside) >= 0.9 and np.abs(truth[:, 1, 0] - truth[:, 0, 1]).min() > 0.1
    assert len({m.connection.seq for m in open_run("0").select("device")}) == 10
    assert "Step 3 of 18: Connect the female short to port 1." in capsys.readouterr().out


@pytest.mark.parametrize("name", sorted(templates().keys() - {"demo"}))
def test_every_template_runs_as_it_is(name):
    assert main(["init", name, "plan.toml"]) == 0
    assert main(["run", "plan.toml", "--out", "run", *SIMULATED]) == 0
    record = open_run("run")
    assert record.finished and not record.warnings and os.listdir("run/results")
    if name in TRUTHS:
        file, device = TRUTHS[name]
        result = va.read_network(f"run/results/{file}.h5")
        difference = result.s - SimulatedBench().truth(device, result.f)
        assert np.median(np.abs(difference.value)) < 0.03
        assert np.mean(normalised_error(difference) <= 1) > 0.8


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"sweep": SWEEP | {"pionts": 3}}, "did you mean 'points'"),
        ({"calibration": SOLT | {"kit": "lost.toml"}}, "lost.toml does not exist"),
        ({"influences": {"models": ["lost.toml"]}}, "lost.toml does not exist"),
        ({"calibration": SOLT | {"kit": "example-K"}, "sweep": SWEEP | {"stop": 5e10}}, "the kit"),
        ({"sweep": SWEEP | {"start": "1 MHz"}}, "beyond the analyzer's range"),
        ({"calibration": SOLT | {"standards": ["open", "load", "open"]}}, "equal standards"),
        ({"devices": {"dut": {"corrected": True}}}, "made on other frequencies"),
        ({"calibration": SOLT | {"method": "instrument", "name": "lost"}}, "no cal set"),
        ({"onboard": {"pna": {"kit": "lost"}}}, "no kit named"),
        ({"devices": {"a;*RST\n": {}}}, "names a file"),
        ({"sweep": {}}, "gives no frequencies"),
        ({"calibration": {"method": "none"}, "devices": {}}, "measures nothing"),
    ],
)
def test_bad_input_is_one_line_before_any_prompt(tmp_path, capsys, change, words):
    assert run(tmp_path, tables() | change, *SIMULATED) == 2
    out, error = capsys.readouterr()
    assert words in error and error.count("\n") == 1 and not out and not os.path.exists("run")


def test_a_missing_plan_has_a_traceback_only_with_debug(capsys):
    for options in ([], ["--debug"]):
        assert main(["run", "lost.toml", "--out", "run", *options]) == 2
        error = capsys.readouterr().err
        assert "lost.toml does not exist" in error and ("Traceback" in error) == bool(options)


def test_an_unreachable_or_unnamed_analyzer(tmp_path, capsys):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        resource = f"TCPIP0::127.0.0.1::{closed.getsockname()[1]}::SOCKET"
        assert run(tmp_path, tables(), "--resource", resource) == 3
    assert resource in capsys.readouterr().err and not os.path.exists("run")
    assert run(tmp_path, tables()) == 2 and "--resource" in capsys.readouterr().err


def test_the_life_of_a_run_folder(tmp_path, capsys):
    content = tables(SOL, {"dut": {"ports": 1, "connections": 3}})
    assert run(tmp_path, content, *SIMULATED, "--transcript", "run/scpi.jsonl") == 0
    journal = (tmp_path / "run" / "journal.jsonl").read_bytes()
    assert run(tmp_path, content, *SIMULATED) == 2
    assert "already holds a run" in capsys.readouterr().err
    assert run(tmp_path, content, "--resume") == 0  # complete, so it needs no analyzer
    assert main(["init", "sol", "p.toml"]) == 2 and main(["check", "run"]) == 0
    assert (tmp_path / "run" / "journal.jsonl").read_bytes() == journal

    replay = [
        "run",
        "p.toml",
        "--out",
        "replayed",
        "--resource",
        "replay:run/scpi.jsonl",
        *SIMULATED,
    ]
    assert main(replay) == 0
    files = [[m.sweep.file for m in open_run(name).measurements] for name in ("run", "replayed")]
    assert files[0] == files[1]

    last = open_run("run").measurements[-1].sweep
    assert main(["exclude", "run", str(last.seq), "--reason", "dropped it"]) == 0
    assert main(["analyze", "run"]) == 0 and "dropped it" in "".join(capsys.readouterr())
    os.remove(f"run/{last.file.path}")
    assert main(["check", "run"]) == 1
    assert os.path.basename(last.file.path) in capsys.readouterr().out


SWITCH = """
from vna_acq.procedures import SimulatedOperator

class Switch(SimulatedOperator):
    def __init__(self, celsius):
        self.temperature = lambda: celsius
"""


def test_an_operator_named_in_the_plan(tmp_path, simulated_vna, capsys):
    (tmp_path / "lab.py").write_text(SWITCH, encoding="utf-8")

    def status(**operator):
        content = tables(SOL, ONE_PORT, operator=operator)
        return run(tmp_path, content, "--resource", simulated_vna.resource)

    for use, words in (
        ("lab.py:Swatch", "no class"),
        ("lab.py:Switch", "celsius"),
        ("no_:A", "import"),
    ):
        assert status(use=use) == 2 and words in capsys.readouterr().err
    assert status(use="lab.py:Switch", options={"celsius": 21.5}) == 0
    assert {m.sweep.celsius for m in open_run("run").measurements} == {21.5}


def test_a_closed_pipe_is_no_failed_criterion(mocker):
    mocker.patch("typer.echo", side_effect=BrokenPipeError(errno.EPIPE, "Broken pipe"))
    for stream in ("stdout", "stderr"):  # click wraps them
        mocker.patch.object(sys, stream, getattr(sys, stream))
    assert main(["init"]) == 130


def test_help_loads_no_numerics():
    code = "import sys; from vna_acq.cli.main import main; main(['--help']); print(*sys.modules)"
    words = subprocess.run([sys.executable, "-c", code], capture_output=True).stdout.split()
    assert b"demo" in words and not {b"numpy", b"pydantic", b"pyvisa"} & set(words)


class Terminal:
    def __init__(self, descriptor, process):
        self.descriptor, self.process = descriptor, process

    def expect(self, text):
        """Read to the next prompt, or to the text if it is the last that comes."""
        seen, deadline = b"", time.monotonic() + 120
        while text.encode() not in seen:
            assert select.select([self.descriptor], [], [], deadline - time.monotonic())[0], seen
            more = b""
            with suppress(OSError):
                more = os.read(self.descriptor, 4096)
            assert more, seen
            seen += more
        return seen.decode(errors="replace")

    def answer(self, prompt, keys=""):
        seen = self.expect("] > ")
        assert prompt in seen
        os.write(self.descriptor, keys.encode(errors="surrogateescape") + b"\n")
        return seen


@contextmanager
def terminal(*arguments):
    ours, theirs = os.openpty()
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), theirs)
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "120", "PYTHONIOENCODING": "utf-8"}
    with subprocess.Popen([*COMMAND, *arguments], env=environment, **streams) as process:
        os.close(theirs)  # so that a read fails at once when the command has ended
        try:
            yield Terminal(ours, process)
        finally:
            process.kill()
            os.close(ours)


@pytest.fixture
def resource():
    command = [*COMMAND, "simulate", "--model", "e8361c", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield server.stdout.readline().strip()
        finally:
            server.kill()


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_person_at_a_terminal_with_the_simulator_in_another(resource):
    assert main(["init", "solt", "plan.toml"]) == 0
    arguments = ["run", "plan.toml", "--resource", resource, "--out"]
    with terminal(*arguments, "run") as person:
        person.answer("Step 1 of 11: Leave ports 1 and 2 open")
        # The second Enter must not confirm step 3.
        assert "sweeping" in person.answer("Step 2 of 11: Connect the female open to port 1", "\n")
        person.answer("Step 3 of 11: Connect the female short to port 1", "what\udcff")
        person.answer("not one of the choices", "n torque; 0.9 Nm")
        person.answer("Step 3 of 11", "b")
        person.answer("Step 2 of 11", "k")
        person.answer("Step 3 of 11")
        person.answer("Step 4 of 11", "r 2")
        person.answer("Enter: redo")
        person.expect("] > ")
        person.process.send_signal(signal.SIGTERM)
        person.expect("add --resume")
        assert person.process.wait(60) == 130
    with terminal(*arguments, "run", "--resume") as person:
        for number in range(4, 12):
            person.answer(f"Step {number} of 11")
        person.answer("All steps are done")
        assert "S21" in person.expect("The results are in")
        assert person.process.wait(120) == 0
    assert main([*arguments, "unattended", *SIMULATED]) == 0
    record = open_run("run")
    assert sorted(swept(record)) == sorted(swept(open_run("unattended")))
    assert [note.text for note in record.all(e.Noted)] == ["torque; 0.9 Nm"]
    assert len(record.all(e.Retaken)) == 1 and os.path.exists("run/report.html")


def test_a_failed_check_quitting_and_the_end_of_input(tmp_path, simulated_vna, mocker, capsys):
    mocker.patch("vna_acq.procedures.terminal.is_simulated", return_value=False)  # no hands
    typed = mocker.patch("builtins.input", side_effect=["", "", "", "", "k", "q", EOFError])
    options = ["--resource", simulated_vna.resource]
    assert run(tmp_path, tables(SOL, ONE_PORT), *options) == 130
    out, error = capsys.readouterr()
    assert out.count("Check failed: Port 1 looks empty") == 2 and "--resume" in error
    assert run(tmp_path, tables(SOL, ONE_PORT), *options, "--resume") == 130
    assert typed.call_count == 7 and "Kept despite" in open_run("run").warnings[0]


def test_a_run_with_a_misstated_thru_is_mended_by_the_right_kit(tmp_path, make_simulated_vna):
    wrong = '[[standards]]\nname = "thru"\nkind = "thru"\nlength = "19 mm"\nloss = "3 Gohm/s"'
    (tmp_path / "kit.toml").write_text(f'name = "k"\nbased_on = "example-K"\n{wrong}', "utf-8")
    simulator = make_simulated_vna(bench=BenchDescription(actual_kits={"k": "example-K"}))
    content = tables(SOLT | {"kit": "kit.toml"})
    assert run(tmp_path, content, *SIMULATED, "--resource", simulator.resource) == 0
    journal = (tmp_path / "run" / "journal.jsonl").read_bytes()

    def share_inside():
        result = va.read_network("run/results/dut.h5")
        difference = result.s - simulator.bench.truth("dut", result.f)
        return np.mean(normalised_error(difference[:, 1, 0]) <= 1)

    assert share_inside() < 0.2  # 3 mm are 10 ps
    assert main(["analyze", "run", "--kit", "example-K"]) == 0 and share_inside() > 0.9
    assert (tmp_path / "run" / "journal.jsonl").read_bytes() == journal
    assert main(["check", "run"]) == 0


def test_a_revised_plan_turns_the_joint_solution_on(tmp_path):
    shorts = {"method": "sol", "kit": "example-offset-shorts"}
    sweep = {"start": "10 GHz", "stop": "60 GHz", "points": 6}
    assert run(tmp_path, tables(shorts, ONE_PORT, sweep=sweep), *SIMULATED) == 0
    write_plan(tmp_path / "joint.toml", tables(shorts | {"joint": True}, ONE_PORT, sweep=sweep))
    assert analyze(open_run("run")).calibration.joint is None
    assert analyze(open_run("run", "joint.toml")).calibration.joint is not None
