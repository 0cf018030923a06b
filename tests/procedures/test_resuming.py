import errno
import os
import shutil
import subprocess
import sys

import pytest

from tests.procedures.helpers import (
    ONE_PORT,
    SOL,
    SWEEP,
    Scripted,
    plan,
    record_on,
    swept,
    tables,
    write_plan,
)
from vna_acq.errors import InputError
from vna_acq.kits.schema import find_kit
from vna_acq.procedures import Quit
from vna_acq.procedures.runner import Stopped
from vna_acq.runs import entries as e
from vna_acq.runs.folder import JOURNAL, check_run, open_run, read_journal
from vna_acq.runs.inputs import read_plan
from vna_acq.runs.writer import FolderJournal

TWICE = {"dut": {"ports": 1, "connections": 2, "sweeps": 2}}


def stopped(simulator, source, folder, position=3):
    with pytest.raises(Stopped):
        record_on(simulator, source, Scripted({position: [Quit()]}), folder)


def sweeps(folder):
    return [x for x in read_journal(folder)[0] if isinstance(x, e.Swept)]


def test_a_kill_at_any_line_of_the_journal_repeats_no_finished_sweep(simulated_vna, tmp_path):
    whole = record_on(simulated_vna, plan(SOL, TWICE), folder=tmp_path / "whole")
    lines = (tmp_path / "whole" / JOURNAL).read_bytes().splitlines(keepends=True)
    for count, torn in enumerate(lines):
        # The later files stay, as if each had been written just before its line.
        folder = shutil.copytree(tmp_path / "whole", tmp_path / str(count))
        (folder / JOURNAL).write_bytes(b"".join(lines[:count]) + torn[: len(torn) // 2])
        before = sweeps(folder)
        record_on(simulated_vna, plan(SOL, TWICE), folder=folder, resume=True)
        record = open_run(folder)
        assert swept(record) == swept(whole) and record.finished
        assert sweeps(folder)[: len(before)] == before and len(sweeps(folder)) == len(swept(whole))
        times = [entry.time for entry in record.entries]
        assert times == sorted(times) and not check_run(folder).faults
        for sweep in sweeps(tmp_path / "whole"):  # none is rewritten, journalled or not
            original = (tmp_path / "whole" / sweep.file.path).read_bytes()
            assert (folder / sweep.file.path).read_bytes() == original


def test_a_pause_between_two_sweeps_brings_a_new_connection(simulated_vna, tmp_path):
    record_on(simulated_vna, plan(SOL, TWICE), folder=tmp_path)
    lines = (tmp_path / JOURNAL).read_bytes().splitlines(keepends=True)
    (tmp_path / JOURNAL).write_bytes(b"".join(lines[:-2]))
    operator = Scripted()
    *_, before, after = record_on(
        simulated_vna, plan(SOL, TWICE), operator, tmp_path, resume=True
    ).measurements
    assert operator.asked == [6] and before.connection.seq != after.connection.seq


def test_a_disk_that_fills_at_any_write_loses_no_finished_step(simulated_vna, tmp_path, mocker):
    source = plan(SOL | {"method": "none"}, {"dut": {"ports": 1, "connections": 2}})
    sync = mocker.patch("os.fsync")
    whole = record_on(simulated_vna, source, folder=tmp_path / "whole")
    for room in range(sync.call_count - 1):
        folder = tmp_path / str(room)
        sync.side_effect = [None] * room + [OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))] * 9
        with pytest.raises(InputError, match="free some space"):
            record_on(simulated_vna, source, folder=folder)
        sync.side_effect, before = None, sweeps(folder)
        record_on(simulated_vna, source, folder=folder, resume=True)
        assert swept(open_run(folder)) == swept(whole) and not list(folder.rglob("*.part"))
        assert sweeps(folder)[: len(before)] == before and len(sweeps(folder)) == len(swept(whole))


def test_a_second_writer_is_refused_until_the_first_is_killed(simulated_vna, tmp_path):
    path, run = write_plan(tmp_path / "plan.toml", tables(SOL, ONE_PORT)), tmp_path / "run"
    command = [sys.executable, "-m", "vna_acq", "run", path, "--out", run]
    command += ["--resource", simulated_vna.resource]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as first:
        try:
            first.stdin.write(b"\n\n")
            first.stdin.flush()
            assert any(b"Step 3 of 5" in line for line in first.stdout)
            with pytest.raises(InputError, match="Another vna-acq is writing"):
                FolderJournal.reopen(run)
        finally:
            first.kill()
    operator = Scripted()
    record = record_on(simulated_vna, read_plan(path), operator, run, resume=True)
    assert operator.asked == [3, 4, 5] and record.finished


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"sweep": SWEEP | {"points": 12}}, "plan's sweep has changed"),
        ({"devices": {"dut": {"ports": 1, "sweeps": 2}}}, "plan's devices has changed"),
    ],
)
def test_a_changed_plan_is_refused(simulated_vna, tmp_path, change, words):
    stopped(simulated_vna, plan(SOL, ONE_PORT), tmp_path)
    journal = (tmp_path / JOURNAL).read_bytes()
    with pytest.raises(InputError, match=words):
        record_on(simulated_vna, plan(SOL, **{"devices": ONE_PORT} | change), None, tmp_path, True)
    assert (tmp_path / JOURNAL).read_bytes() == journal


def test_a_changed_kit_is_refused_but_a_new_address_is_not(simulated_vna, tmp_path):
    kit = tmp_path / "kit.toml"
    kit.write_bytes(original := find_kit("example-K").read_bytes())
    calibration, run = SOL | {"kit": str(kit)}, tmp_path / "run"
    stopped(simulated_vna, plan(calibration, ONE_PORT), run)
    kit.write_bytes(original.replace(b'"5 mm"', b'"6 mm"'))
    with pytest.raises(InputError, match=r"kit\.toml has changed"):
        record_on(simulated_vna, plan(calibration, ONE_PORT), None, run, resume=True)
    kit.write_bytes(original)
    moved = plan(calibration, ONE_PORT, instrument={"timeout": "9 s"})
    assert record_on(simulated_vna, moved, None, run, resume=True).finished


def test_another_analyzer_or_power_is_refused(make_simulated_vna, tmp_path):
    source = plan(SOL, ONE_PORT, sweep=SWEEP | {"power": None})
    simulator = make_simulated_vna("e8361c")
    stopped(simulator, source, tmp_path)
    with pytest.raises(InputError, match="model is N5227A, but it was E8361C"):
        record_on(make_simulated_vna("n5227a"), source, None, tmp_path, resume=True)
    simulator.front_panel("SOUR1:POW -23")
    with pytest.raises(InputError, match=r"power in dBm is -23\.0"):
        record_on(simulator, source, None, tmp_path, resume=True)
