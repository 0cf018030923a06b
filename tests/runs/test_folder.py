import shutil
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import skrf

from tests.procedures.helpers import ONE_PORT, SOL, SWEEP, plan, tables, write_plan
from vna_acq.errors import InputError
from vna_acq.runs import entries as e
from vna_acq.runs.data import SweepData, TermsData
from vna_acq.runs.folder import JOURNAL, check_run, open_run
from vna_acq.runs.inputs import read_plan
from vna_acq.runs.writer import FolderJournal

F = np.array([1e9, 2e9 + 1 / 3])
VERSION_1 = Path(__file__).parent / "fixtures" / "run-1"


def noise(*shape):
    return np.random.default_rng(sum(shape)).normal(size=(len(F), *shape, 2)) @ [1, 1j]


@pytest.fixture
def run(tmp_path):
    with FolderJournal.create(tmp_path / "run", plan()) as journal:
        journal.append(e.Connected(item=e.Item(name="dut"), ports=(1, 2)))
        journal.add_sweep(SweepData(F, noise(2, 2), (noise(), 2 * noise())), (1, 2))
        journal.add_terms(TermsData(F, {"source match": noise()}), (1,))
        journal.append(e.Finished())
    return tmp_path / "run"


def edit(path, old, new):
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new, 1))


def test_sweeps_come_back_bit_for_bit_and_are_touchstone_files(run):
    record = open_run(run)
    data = record.load(record.measurements[0])
    assert np.array_equal(data.f, F) and np.array_equal(data.s, noise(2, 2))
    assert np.array_equal(data.switch_terms, (noise(), 2 * noise()))
    assert np.array_equal(record.pulled_terms().terms["source match"], noise())
    judge = skrf.io.Touchstone(str(run / "raw" / "0003-dut-p12.s2p"))
    assert np.array_equal(judge.s, noise(2, 2))


def test_a_changed_or_missing_file_is_named_and_never_used(run):
    assert check_run(run).faults == check_run(run).remarks == []
    edit(run / "raw" / "0003-dut-p12.s2p", b"1000000000.0", b"1000000001.0")
    (run / "raw" / "0004-terms.csv").unlink()
    edit(run / "inputs" / "1-85058B.toml", b"name", b"name ")
    faults = " ".join(check_run(run).faults)
    assert "0003-dut-p12.s2p has changed" in faults and "0004-terms.csv is missing" in faults
    assert "1-85058B.toml has changed" in faults
    record = open_run(run)
    for use in (lambda: record.load(record.measurements[0]), lambda: record.kit("85058B")):
        with pytest.raises(InputError, match="has changed"):
            use()


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (b'"version":1', b'"version":2,"new":0', "upgrade vna-acq"),
        (b'"seq":2', b'"seq":3', "line 2"),
        (b'"swept"', b'"swe', "line 3"),
        (b'"raw/0003', b'"../0003', "line 3"),
        (b'"connections":[2,2]', b'"connections":[9,9]', "no connection"),
    ],
)
def test_a_damaged_or_newer_journal_is_refused(run, old, new, words):
    edit(run / JOURNAL, old, new)
    with pytest.raises(InputError, match=words):
        open_run(run)


@pytest.mark.parametrize(("cut", "entries"), [(1, 6), (5, 5)])
def test_writing_goes_on_after_a_torn_line(run, cut, entries):
    (run / JOURNAL).write_bytes((run / JOURNAL).read_bytes()[:-cut])
    with FolderJournal.reopen(run) as journal:
        journal.append(e.Noted(text="line\u2028break\r"))
    record = open_run(run)
    assert len(record.entries) == entries and record.entries[-1].text == "line\u2028break\r"


def test_an_exclusion_keeps_the_file_and_its_reason(run):
    with FolderJournal.reopen(run) as journal:
        for sweeps, reason in (([2], "no sweep"), ([3], " ")):
            with pytest.raises(InputError):
                journal.exclude(sweeps, reason)
        journal.exclude([3], "the door slammed")
    record = open_run(run)
    assert not record.measurements and record.finished and not check_run(run).faults
    assert record.warnings == ["Left out (journal line 3): the door slammed"]


def test_nothing_is_overwritten(run, tmp_path):
    (tmp_path / "plan.toml").touch()
    for folder, words in (
        (run, "holds a run"),
        (tmp_path, "holds plan"),
        (run / JOURNAL, "a file"),
    ):
        with pytest.raises(InputError, match=words):
            FolderJournal.create(folder, plan())


def write_kit(folder, load):
    (folder / "kits").mkdir(parents=True, exist_ok=True)
    (folder / "load.s1p").write_text(f"# GHz S RI\n0 {load} 0\n30 {load} 0\n", encoding="ascii")
    (folder / "kits" / "my.toml").write_text(
        'name = "my"\n[[standards]]\nname = "load"\nkind = "load"\nfile = "../load.s1p"\n',
        encoding="ascii",
    )
    return write_plan(folder / "plan.toml", tables(SOL | {"kit": "kits/my.toml"}, ONE_PORT))


def test_a_run_keeps_its_kit_and_can_be_read_with_a_corrected_one(tmp_path):
    def load(**revision):
        kit = open_run(tmp_path / "run", **revision).kit("kits/my.toml")
        return kit.standard("load").nominal(F)[0, 0, 0]

    FolderJournal.create(tmp_path / "run", read_plan(write_kit(tmp_path / "old", 0.01))).close()
    shutil.rmtree(tmp_path / "old")
    revised, kit = write_kit(tmp_path / "new", 0.02), tmp_path / "new" / "kits" / "my.toml"
    assert load() == pytest.approx(0.01)
    assert load(plan=revised) == load(kits=[str(kit)]) == pytest.approx(0.02)
    assert load(kits=[f"kits/my.toml={kit}"]) == pytest.approx(0.02)
    assert load(plan=shutil.copy(revised, tmp_path)) == pytest.approx(0.01)
    other = write_plan(tmp_path / "other.toml", tables(sweep=SWEEP | {"points": 3}))
    with pytest.raises(InputError, match="differs from what was measured"):
        open_run(tmp_path / "run", other)


def test_a_version_1_run_stays_readable():
    record = open_run(VERSION_1)
    assert not check_run(VERSION_1).faults and record.finished
    assert {type(entry) for entry in record.entries} == set(e.Entry.__subclasses__())
    assert [m.item.name for m in record.measurements] == ["dut"]
    assert record.load(record.measurements[0]).s[0, 1, 0] == 0.5 - 0.25j
    assert list(record.plan.devices) == ["dut", "extra"] and record.instrument.model == "E8361C"


def test_time_and_memory_for_a_sweep_stay_flat(tmp_path, mocker):
    mocker.patch("os.fsync", lambda descriptor: None)
    data = SweepData(F, noise(1, 1))

    def seconds(count, data=data):
        start = time.process_time()
        for _ in range(count):
            journal.add_sweep(data, (1,))
        return time.process_time() - start

    with FolderJournal.create(tmp_path, plan()) as journal:
        journal.append(e.Connected(item=e.Item(name="dut"), ports=(1,)))
        first, *_, last = (seconds(1000) for _ in range(5))
        tracemalloc.start()
        for _ in range(10):
            seconds(1, SweepData(np.arange(1.0, 1001), np.ones((1000, 1, 1), complex)))
        held, _ = tracemalloc.get_traced_memory()
        tracemalloc.stop()
    assert last < 3 * first
    assert held / 10 < 8000  # the entry; the sweep has 24,000 bytes
