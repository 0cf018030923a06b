import signal
import subprocess
import sys

import pytest
import pyvisa

from vna_acq.cli.main import main


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_serves_until_ctrl_c():
    arguments = "--model MS4644B --protocol vxi11 --firmware V1 --option block_header=fdh0"
    with subprocess.Popen(
        [sys.executable, "-m", "vna_acq", "simulate", *arguments.split()],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # A suite that runs in the background inherits an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as server:
        try:
            resource = server.stdout.readline().strip()
            with pyvisa.ResourceManager("@py").open_resource(resource, timeout=10_000) as star:
                assert star.query("*IDN?;FDHX?") == "ANRITSU,MS4644B,SIM00001,V1;0\n"
            server.send_signal(signal.SIGINT)
            output, errors = server.communicate(timeout=20)
        finally:
            server.kill()
    assert (server.returncode, output) == (130, "")
    assert "Traceback" not in errors


def test_lists_options(capsys):
    assert main(["simulate", "--model", "ms4642b", "--list-options"]) == 0
    assert "greeting=connect|first-reply|none" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--model zva40", "choose from"),
        ("--option state", "NAME=SIDE"),
        ("--bench missing.toml", "missing.toml"),
    ],
)
def test_bad_input(capsys, arguments, words):
    assert main(["simulate", *arguments.split()]) == 2
    output, errors = capsys.readouterr()
    assert output == ""
    assert words in errors
