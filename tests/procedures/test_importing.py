import zipfile

import numpy as np
import pytest

from tests.procedures.helpers import ONE_PORT, SOL, SOLT, plan, record_on, swept, tables
from vna_acq.drivers import connect
from vna_acq.errors import InputError
from vna_acq.procedures import SimulatedOperator
from vna_acq.procedures.importing import import_run
from vna_acq.procedures.session import acquire
from vna_acq.runs import entries as e
from vna_acq.runs.data import to_touchstone
from vna_acq.runs.folder import check_run
from vna_acq.runs.inputs import plan_from_tables
from vna_acq.simulators import Simulator

RECORDINGS = [
    {"item": name, "port": port, "files": f"raw/*-{name}-p{port}.s1p"}
    for name in ("open", "short", "load")
    for port in (1, 2)
]
THRU = {"item": "thru", "files": "raw/*-thru-p12.s2p"}
DUT = {"item": "dut", "files": "raw/*-dut-p12.s2p", "sweeps_per_connection": 1}


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    folder = tmp_path_factory.mktemp("measured")
    with Simulator("e8361c") as simulator, connect(simulator.resource, backend="@py") as analyzer:
        return acquire(plan(), analyzer, SimulatedOperator(), folder), folder


def source(folder, recordings, **changes):
    return plan_from_tables(tables(recordings=recordings) | {"sweep": {}} | changes, folder)


def test_the_files_of_a_run_import_to_the_same_record(measured, tmp_path):
    original, folder = measured
    record = import_run(source(folder, [DUT, THRU, *RECORDINGS]), tmp_path / "a" / "run")
    assert swept(record) == swept(original)[1:] and record.finished and not record.warnings
    for ours, theirs in zip(record.measurements, original.measurements[1:], strict=True):
        assert ours.sweep.file.sha256 == theirs.sweep.file.sha256 and ours.item == theirs.item
    assert len({m.connection.seq for m in record.select("device")}) == 2
    assert len(record.all(e.Moved)) == len(original.all(e.Moved))
    assert not check_run(tmp_path / "a" / "run").faults
    assert [path.name for path in (tmp_path / "a").iterdir()] == ["run"]


@pytest.mark.parametrize(
    ("recordings", "changes", "words"),
    [
        ([THRU], {}, "No files are named for item = 'dut'"),
        ([THRU, DUT | {"item": "dutt"}], {}, "did you mean 'dut'"),
        ([THRU, DUT | {"port": 1}], {}, r"it takes \(item = 'dut'\)"),
        ([THRU, DUT | {"files": "none*.s2p"}], {}, "No file matches"),
        ([THRU, DUT | {"files": [DUT["files"]] * 2}], {}, "named twice"),
        ([THRU, DUT | {"files": "raw/*-open-p1.s1p"}], {}, "has 1 port"),
        ([THRU, DUT | {"sweeps_per_connection": 3}], {}, "do not divide"),
        ([THRU, DUT | {"read": {"datset": 1}}], {}, "did you mean 'dataset'"),
        ([THRU | {"switch_terms": THRU["files"]}, DUT], {}, "would have no effect"),
        ([THRU | {"switch_terms": DUT["files"]}, DUT], {}, "1 files, but 2"),
        ([THRU, DUT], {"calibration": SOLT | {"switch_terms": True}}, "needs switch terms"),
        ([THRU, DUT], {"sweep": {"frequencies": [1e9]}}, "none at 1 GHz"),
        ([THRU, DUT], {"sweep": {"start": "30 GHz"}}, "widen it"),
        ([THRU, DUT, RECORDINGS[0] | {"item": "short"}], {}, "Two standards have equal data"),
    ],
)
def test_a_faulty_import_says_why_and_leaves_nothing(
    measured, tmp_path, recordings, changes, words
):
    with pytest.raises(InputError, match=words):
        import_run(source(measured[1], RECORDINGS + recordings, **changes), tmp_path / "run")
    assert not list(tmp_path.iterdir())


def test_a_doubtful_standard_is_imported_with_a_warning(measured, tmp_path):
    bare = THRU | {"files": "raw/*-bare-p12.s2p"}
    record = import_run(source(measured[1], [*RECORDINGS, bare, DUT]), tmp_path)
    assert "bare-p12.s2p: No signal passes" in record.warnings[0]


def repeats(folder, **recording):
    recordings = [{"item": "load", "port": 1, **recording}]
    changes = {"calibration": {"method": "none"}, "devices": {"load": {"ports": 1}}}
    return source(folder, recordings, **changes)


def one_port(value, f=(1e9, 2e9)):
    return to_touchstone(np.array(f), np.full((len(f), 1, 1), value, complex), "")


def test_repeats_in_a_zip_keep_their_order_their_bends_and_their_times(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for number in (10, 9, 1, 2):
            archive.writestr(f"x/{number}.s1p", one_port(number))
    plan_file = repeats(tmp_path, files="a.zip/x/*.s1p", sweeps_per_bend=2, interval="1 min")
    record = import_run(plan_file, tmp_path / "run")
    assert [record.load(m).s[0, 0, 0] for m in record.measurements] == [1, 2, 9, 10]
    assert [m.sweep.time for m in record.measurements] == [0, 60, 120, 180]
    assert [bool(m.sweep.moves[0]) for m in record.measurements] == [False, False, True, True]


def test_files_on_unequal_grids_are_refused_unless_the_plan_picks_shared_points(tmp_path):
    (tmp_path / "1.s1p").write_bytes(one_port(1))
    (tmp_path / "2.s1p").write_bytes(one_port(2, f=(1e9, 2e9, 3e9)))
    with pytest.raises(InputError, match=r"2\.s1p has 3 points"):
        import_run(repeats(tmp_path, files="*.s1p"), tmp_path / "run")
    picked = repeats(tmp_path, files="*.s1p").plan.model_dump() | {"sweep": {"stop": "2 GHz"}}
    assert list(import_run(plan_from_tables(picked, tmp_path), tmp_path / "run").f) == [1e9, 2e9]


def test_port_pairs_and_isolation_import_as_they_were_measured(simulated_vna, tmp_path):
    changes = {"calibration": SOLT | {"isolation": True}, "devices": {"tee": {"ports": 3}}}
    original = record_on(simulated_vna, plan(**changes), folder=tmp_path)
    recordings = [THRU, {"item": "isolation", "files": "raw/*-load-p12.s2p"}, *RECORDINGS]
    recordings += [
        {"item": "tee", "pair": m.item.pair, "files": m.sweep.file.path}
        for m in original.select("device")
    ]
    record = import_run(source(tmp_path, recordings, **changes), tmp_path / "again")
    assert [(m.item, m.sweep.file.sha256) for m in record.measurements] == [
        (m.item, m.sweep.file.sha256) for m in original.measurements[1:]
    ]


def test_the_sweeps_of_a_simulator_are_still_known_as_such(simulated_vna, tmp_path):
    measured = record_on(simulated_vna, plan(SOL, ONE_PORT), folder=tmp_path / "first")
    recordings = [
        {"item": m.item.name, "port": 1, "files": str(tmp_path / "first" / m.sweep.file.path)}
        for m in measured.measurements[1:]
    ]
    record = import_run(plan(SOL, ONE_PORT, recordings=recordings), tmp_path / "second")
    assert record.instrument.simulated
