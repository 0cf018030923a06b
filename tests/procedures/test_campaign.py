import re

import numpy as np
import pytest

from benchmarks.validation.campaigns import SOL, campaign_plan, long_run
from benchmarks.validation.rig import DirectAnalyzer, sweep
from tests.procedures.helpers import Scripted
from vna_acq.analysis import analyze
from vna_acq.errors import InputError
from vna_acq.procedures import Quit, Retake
from vna_acq.procedures.guided import procedure
from vna_acq.procedures.runner import Stopped
from vna_acq.procedures.session import acquire
from vna_acq.procedures.steps import Bend, Connect, Sweep, Wait
from vna_acq.runs.inputs import plan_from_tables
from vna_acq.simulators.physics import SimulatedBench

RAW = {"sweep": sweep(1, 20, 11), "calibration": {"method": "none"}}
STANDARDS = 6  # of the 85058B to 67 GHz


def run(tables, operator, bench=None, folder=None, resume=False):
    analyzer = DirectAnalyzer(bench or SimulatedBench())
    return acquire(plan_from_tables(tables), analyzer, operator, folder, resume=resume)


def letters(**campaign):
    source = plan_from_tables(RAW | {"campaign": campaign})
    steps = procedure(source.plan, source.inputs, source.plan.sweep.grid())
    return "".join({Connect: "C", Sweep: "s", Bend: "B", Wait: "w"}[type(x)] for x in steps)


def test_each_kind_takes_its_steps():
    assert letters(kind="noise", repeats=3) == "CsssCsss"
    assert letters(kind="reconnect", corrected=True) == "Csss" * 32
    assert letters(kind="cable-bend", corrected=True, repeats=3, sweeps=2) == "CssBssBss" * 2
    drift = {"duration": "10 min", "sweeps": 1, "ports": [1, 2]}
    assert letters(kind="drift", corrected=True, **drift) == "CsCswsswss"


@pytest.mark.parametrize(
    ("campaign", "more", "words"),
    [
        ({"kind": "reconnect"}, {}, "needs corrected reflections"),
        ({"kind": "reconnect", "repeats": 1}, {}, "one repeat shows no scatter"),
        ({"kind": "reconnect", "interval": "1 s"}, {}, "interval has no effect"),
        ({"kind": "reconnect", "ports": 2}, {"calibration": SOL}, "port 2 is not calibrated"),
        ({"kind": "drift", "duration": "5 min"}, {}, "a duration of two or more"),
        ({"kind": "drift", "interval": 1e-300}, {}, "lengthen the interval"),
        ({"kind": "noise", "items": "load"}, {}, "a load and a short"),
        ({"kind": "noise", "items": ["a", "A"]}, {}, "stands twice"),
        ({"kind": "noise", "items": ["../a", "b"]}, {}, "names a file"),
        ({"kind": "noise"}, {"sweep": {}}, "add power"),
        ({"kind": "noise"}, {"devices": {"load": {}}}, "is a device of the plan too"),
        ({"kind": "device"}, {}, r"put them in \[devices\]"),
        ({"kind": "device"}, {"devices": {"a": {}}}, "add connections"),
        ({"kind": "device", "ports": [1, 2]}, {"devices": {"a": {}}}, "is for one-ports"),
        ({"kind": "device", "calibrations": 2}, {"devices": {"a": {}}}, "repeat a calibration"),
    ],
)
def test_a_campaign_that_cannot_work_is_refused_by_its_plan(campaign, more, words):
    with pytest.raises(InputError, match=words):
        plan_from_tables(RAW | {"campaign": campaign} | more)


def test_progress_tells_the_repeat_the_time_left_and_the_corrected_scatter():
    operator = Scripted({STANDARDS + 4: [Retake(STANDARDS + 2)]})
    record = run(campaign_plan("connector", 8, 21), operator)
    news = [text for text in operator.news if ": repeat " in text]
    assert [int(text.split()[5]) for text in news] == [1, 2, 3, 2, 4, 5, 6, 7, 8]
    each = 20 + 3 * SimulatedBench.sweep_time(21, 100)
    assert f"repeat 6 of 8, about {2 * each:.0f} s left" in news[-3]
    values = analyze(record).sections["campaign"].scatters[0].repeated.series.values
    largest = max(part.std(axis=0, ddof=1).max() for part in (values.real, values.imag))
    assert float(news[-1].split()[-1]) == pytest.approx(largest, rel=0.05)


def test_each_item_stops_at_its_target_and_a_miss_is_said():
    tables = campaign_plan("connector", 30, 21, items=["load", "offset-short"], sweeps=1)
    tables["campaign"]["target"] = 2.5e-4
    operator = Scripted()
    result = analyze(run(tables, operator))
    load, short = (x.repeated.series.values for x in result.sections["campaign"].scatters)
    assert 8 <= len(load) < 30 and len(short) == 30
    assert np.std(load.view(float), axis=0, ddof=1).max() / np.sqrt(len(load)) <= 2.5e-4
    assert sum("within the target" in text for text in operator.news) == 1
    (missed,) = (text for text in result.warnings if "misses the target" in text)
    assert "offset-short" in missed


class Interrupted(Scripted):
    def __init__(self, after):
        super().__init__()
        self.after = after

    def tell(self, text):
        if f"repeat {self.after} of" in text:
            raise KeyboardInterrupt


@pytest.mark.parametrize(("influence", "dof"), [("cable", 8), ("drift", 9)])
def test_the_reconnection_at_a_resumption_is_no_part_of_the_model(tmp_path, influence, dof):
    tables, bench = campaign_plan(influence, 10, 41, sweeps=2), SimulatedBench()
    with pytest.raises(KeyboardInterrupt):
        run(tables, Interrupted(after=5), bench, tmp_path)
    record = run(tables, Scripted(), bench, tmp_path, resume=True)
    (file,) = analyze(record).sections["campaign"].models.values()
    assert record.finished and file.degrees_of_freedom == dof


def test_a_resumed_campaign_goes_on_counting(tmp_path):
    tables, bench = campaign_plan("connector", 6, 21, sweeps=2), SimulatedBench()
    with pytest.raises(Stopped):
        run(tables, Scripted({STANDARDS + 5: [Quit()]}), bench, tmp_path)
    operator = Scripted()
    record = run(tables, operator, bench, tmp_path, resume=True)
    assert len(record.select("device")) == 12
    assert re.search(r"repeat 5 of 6, scatter up to \d", operator.news[2])


def test_memory_holds_no_sweeps_however_long_the_campaign(tmp_path):
    (_, early), (_, late) = long_run(tmp_path, 40, points=401, traced=True)
    assert max(early, late) < 401 * 16  # the journal's entries, which are less than one sweep


def test_progress_reads_each_sweep_once(monkeypatch):
    from vna_acq.runs.record import Record

    loads, load = [], Record.load
    monkeypatch.setattr(Record, "load", lambda self, m: loads.append(m) or load(self, m))
    run(RAW | {"campaign": {"kind": "noise", "repeats": 40}}, Scripted())
    assert len(loads) == 80
