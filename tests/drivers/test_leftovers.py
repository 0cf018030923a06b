from pathlib import Path

import pytest

from benchmarks.validation.faults import bench, run
from tests.drivers.benches import SWEEP, assert_restored, quiet
from vna_acq.drivers import connect, leftovers
from vna_acq.errors import InputError, InstrumentError, VnaAcqWarning
from vna_acq.simulators import Fault

SAMPLE = (Path(__file__).parent / "fixtures" / "restore-v1.json").read_text(encoding="utf-8")


def sitting(simulator, folder, killed=False):
    analyzer = connect(simulator.resource)
    leftovers.put_back(analyzer, folder)
    analyzer.configure(SWEEP)
    leftovers.keep(analyzer, folder)
    analyzer.sweep()
    analyzer.link.abandon() if killed else analyzer.close()


@pytest.mark.parametrize("state", ["left-over", "awkward"])
def test_the_set_up_comes_back_after_two_kills(model, state, tmp_path):
    with quiet(model, options={"state": state}) as simulator:
        before = simulator.snapshot()
        sitting(simulator, tmp_path, killed=True)
        sitting(simulator, tmp_path, killed=True)
        assert simulator.snapshot() != before
        sitting(simulator, tmp_path)
        assert_restored(simulator, before)
    assert not list(tmp_path.iterdir())


def test_a_resumed_run_restores_what_a_lost_link_left(tmp_path):
    with bench("ms4642b") as simulator:
        before = simulator.snapshot()
        simulator.inject(Fault("drop", on="SDAT"))
        simulator.inject(Fault("drop", on="IDN", skip=3, count=1000))
        with pytest.raises(InstrumentError), pytest.warns(VnaAcqWarning, match="not be restored"):
            run(simulator, tmp_path / "run", timeout_s=0.1)
        simulator.front_panel("SIM:FAUL:CLE")
        run(simulator, tmp_path / "run", resume=True)
        assert_restored(simulator, before)


def test_what_the_operator_has_set_since_the_kill_stays(tmp_path):
    with quiet("ms4642b") as simulator:
        sitting(simulator, tmp_path, killed=True)
        simulator.front_panel(":SENS1:BWID 30")
        sitting(simulator, tmp_path)
        assert float(simulator.front_panel(":SENS1:BWID?")) == 30
        assert simulator.front_panel(":SENS1:AVER?") == "1"


@pytest.mark.parametrize(("serial", "source"), [("SIM00001", "EXT"), ("another", "IMM")])
def test_version_1_is_applied_to_its_own_analyzer_only(tmp_path, serial, source):
    (tmp_path / leftovers.FILE).write_text(SAMPLE.replace("SIM00001", serial), encoding="utf-8")
    with quiet("e8361c") as simulator, connect(simulator.resource) as analyzer:
        leftovers.put_back(analyzer, tmp_path)
        assert simulator.front_panel("TRIG:SOUR?") == source


def test_a_newer_or_damaged_list_is_refused(tmp_path):
    with quiet("e8361c") as simulator, connect(simulator.resource) as analyzer:
        for content, message in [
            ('{"version": 2}', "upgrade vna-acq"),
            (SAMPLE[:40], "cannot be read"),
            (SAMPLE.replace("SOUR EXT", "SOUR EXT;*RST"), "cannot be read"),
        ]:
            (tmp_path / leftovers.FILE).write_text(content, encoding="utf-8")
            with pytest.raises(InputError, match=message):
                leftovers.put_back(analyzer, tmp_path)
