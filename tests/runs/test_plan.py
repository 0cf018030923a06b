import numpy as np
import pytest

from tests.procedures.helpers import SOL, SOLT, SWEEP, plan, tables
from vna_acq.errors import InputError
from vna_acq.procedures.catalogue import template_text
from vna_acq.procedures.guided import procedure
from vna_acq.procedures.session import sweep_settings
from vna_acq.runs.inputs import parse_plan, plan_from_tables

LINES = [{"name": "thru", "length": 0}, {"name": "line", "length": "5 mm"}]
TRL = {"method": "trl", "lines": LINES}
SEGMENT = {"start": 1e9, "stop": 2e9, "points": 3}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"version": 2}, "upgrade vna-acq"),
        ({"sweep": {"strat": 1}}, "did you mean 'start'"),
        ({"sweep": SWEEP | {"stop": 20}}, "stop must lie above start"),
        ({"sweep": SWEEP | {"points": True}}, "sweep.points"),
        ({"sweep": SWEEP | {"points": 10**9}}, "sweep.points"),
        ({"sweep": SWEEP | {"frequencies": [1e9]}}, "not two"),
        ({"sweep": {"frequencies": [2e9, 1e9]}}, "rising order"),
        ({"sweep": {"segments": [SEGMENT, SEGMENT]}}, "overlap"),
        ({"sweep": SWEEP | {"stop": "70 GHz"}}, "narrow the sweep"),
        ({"calibration": {"method": "solt"}}, "add kit"),
        ({"calibration": SOLT | {"sex": None}}, "give the sex"),
        ({"calibration": SOLT | {"sex": ["male"]}}, "a list of two"),
        ({"calibration": SOLT | {"er_estimate": 2}}, "er_estimate has no effect"),
        ({"calibration": SOLT | {"standards": ["open", "open", "load"]}}, "equal standards"),
        ({"calibration": SOLT | {"standards": ["open", "shrt", "load"]}}, "did you mean 'short'"),
        ({"calibration": SOLT | {"thru": "load"}}, "is a one-port"),
        ({"calibration": SOLT | {"isolation": "thru"}}, "is a two-port"),
        ({"calibration": SOLT | {"kit": "example-K", "thru": "unknown-thru"}}, "use method 'solr'"),
        ({"calibration": SOLT | {"method": "solr", "thru": "bullet"}}, "add thru_delay"),
        ({"calibration": SOL}, "cannot correct a 2-port"),
        ({"calibration": SOL, "devices": {"a": {"ports": 1, "port": 2}}}, "not calibrated"),
        ({"calibration": TRL | {"lines": ["thru", "line"]}}, "give each line its length"),
        ({"calibration": TRL | {"lines": [LINES[0], LINES[1] | {"length": 0}]}}, "equally long"),
        ({"calibration": TRL | {"reflect": "stub"}}, "add reflect_estimate"),
        ({"calibration": TRL, "devices": {"a": {"ports": 3}}}, "termination 'load' is unknown"),
        ({"devices": {"../a": {}}}, "names a file"),
        ({"devices": {"NUL": {}}}, "Windows"),
        ({"devices": {"a": {}, "A": {}}}, "letter case"),
        ({"devices": {"a": {"port": 2}}}, "add ports = 1"),
        ({"devices": {"a": {"ports": 3, "terminations": "b"}, "b": {}}}, "must be a one-port"),
        ({"devices": {"a": {"connections": 10**6, "sweeps": 10**6}}}, "ask less"),
        ({"operator": {"use": "robot.py"}}, "file.py:Class"),
    ],
)
def test_a_faulty_plan_is_refused_with_its_remedy(change, words):
    with pytest.raises(InputError, match=words):
        source = plan_from_tables(tables() | change)
        procedure(source.plan, source.inputs, source.plan.sweep.grid())


@pytest.mark.parametrize(
    ("sweep", "gigahertz"),
    [
        (SEGMENT, [1, 1.5, 2]),
        ({"start": "1 GHz", "stop": "4 GHz", "points": 3, "spacing": "log"}, [1, 2, 4]),
        ({"segments": [SEGMENT, {"start": 5e9, "stop": 5e9, "points": 1}]}, [1, 1.5, 2, 5]),
        ({"frequencies": np.array([1e9, 3e9, 4e9])}, [1, 3, 4]),
    ],
)
def test_the_analyzer_is_asked_for_the_grid_of_the_plan(sweep, gigahertz):
    section = plan(sweep=sweep).plan.sweep
    for f in (section.grid(), sweep_settings(section).frequencies()):
        np.testing.assert_allclose(f / 1e9, gigahertz, rtol=1e-14)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_plan_saved_by_notepad_is_the_same_plan(encoding):
    text = template_text("solt")
    saved = text.replace("\n", "\r\n").encode(encoding)
    assert parse_plan(saved).plan == parse_plan(text.encode()).plan


def test_tables_become_a_file_that_says_the_same():
    title = 'a "b" \\ \n\t\x7f é 😀'
    assert plan(title=title).plan.title == title


def test_each_prompt_names_the_item_its_sex_and_its_port():
    fixtures = {"pad": {"two_tier_port": 2, "sex": "female"}}
    devices = {"tee": {"ports": 3, "connections": 2}}
    source = plan(SOLT | {"isolation": True}, devices, fixtures=fixtures)
    steps = procedure(source.plan, source.inputs, source.plan.sweep.grid())
    prompts = {step.instruction for step in steps if hasattr(step, "instruction")}
    assert prompts >= {
        "Leave ports 1 and 2 open, with nothing connected.",
        "Connect the female short to port 1.",
        "Connect the male load to port 2 (for isolation).",
        "Connect the thru between ports 1 and 2 (flush: join the ports directly, with no adapter).",
        "Connect the adapter pad to port 2, and leave it on.",
        "Connect the female open to port 2, through the fixture pad on port 2.",
        "Disconnect and reconnect the device tee with its port 1 to port 1 and its port 3 to "
        "port 2, with the female load on its port 2 (connection 2 of 2).",
    }


def test_the_method_and_the_sex_may_be_in_capitals():
    assert plan(SOLT | {"method": "SOLT", "sex": ["Female", "MALE"]}).plan == plan().plan
