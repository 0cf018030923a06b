"""Attenuators and factory calibrations belong to a calibration, and stay as the operator's."""

from dataclasses import replace

import pytest

from benchmarks.validation.faults import bench, run
from tests.drivers.benches import SWEEP, assert_raw, quiet, session, true_terms
from vna_acq.drivers import connect
from vna_acq.errors import InputError, InstrumentError
from vna_acq.simulators import Fault

FITTED = {"attenuators": "fitted"}


def numbers(simulator, *queries):
    return [float(simulator.front_panel(query)) for query in queries]


def test_a_pna_channel_gets_each_attenuator_and_keeps_it_through_a_preset():
    ours = "SOUR2:POW1:ATT?", "SOUR2:POW2:ATT?", "SENS2:POW:ATT? AREC", "SENS2:POW:ATT? BREC"
    with quiet("e8361c", options=FITTED) as simulator:
        simulator.front_panel("SOUR1:POW:COUP OFF;:SOUR1:POW1:ATT 10;:SENS1:POW:ATT BREC,30")
        with connect(simulator.resource) as analyzer:
            path = analyzer.configure(SWEEP).signal_path
            assert numbers(simulator, *ours) == [10, 0, 0, 30]
            assert path["receiver attenuator of port 2"] == 30
            for meddling in ("SENS2:POW:ATT BREC,0", "*RST"):
                simulator.front_panel(meddling)
                assert analyzer.sweep().notes
                assert numbers(simulator, *ours) == [10, 0, 0, 30]


def test_pushing_terms_leaves_the_operators_levels():
    levels = "SOUR1:POW1?", "SOUR1:POW2?", "SOUR1:POW1:ATT?", "SENS1:BWID?"
    with quiet("e8361c", options=FITTED) as simulator:
        simulator.front_panel("SOUR1:POW:COUP OFF;:SOUR1:POW1:ATT 20;:SOUR1:POW1 -45")
        with connect(simulator.resource) as analyzer:
            analyzer.push_terms(true_terms(simulator, SWEEP.frequencies()), replace=True)
        assert numbers(simulator, *levels) == [-45, -20, 20, 3000]


def test_a_cal_set_made_behind_other_attenuators_is_refused_for_sweeps():
    with quiet("e8361c", options=FITTED) as simulator:
        simulator.front_panel("SENS1:CORR:CSET:COPY 'bare';:SENS1:POW:ATT BREC,30")
        with connect(simulator.resource) as analyzer:
            assert analyzer.pull_terms("bare").name == "bare"
            analyzer.configure(SWEEP)
            with pytest.raises(InputError, match=r"attenuator of port 2 at 0 dB, .* has 30 dB"):
                analyzer.pull_terms("bare")


def test_resuming_refuses_another_attenuation(tmp_path):
    with bench("ms4642b") as simulator:
        simulator.inject(Fault("drop", on="SDAT", skip=4, count=3))
        with pytest.raises(InstrumentError):
            run(simulator, tmp_path / "run")
        simulator.front_panel(":SOUR1:POW:PORT2:ATT 10")
        with pytest.raises(InputError, match=r"attenuator of port 2 is 10.0, but it was 0.0"):
            run(simulator, tmp_path / "run", resume=True)


def test_the_power_does_not_choose_a_pnas_attenuation():
    simulator = quiet("e8361c", options=FITTED)
    with session(simulator, replace(SWEEP, power_dbm=-40.0)):
        assert numbers(simulator, "SOUR2:POW1:ATT?", "SOUR2:POW2?") == [0, -40]


def test_a_vectorstar_channel_gets_each_attenuator():
    simulator = quiet("ms4642b")
    simulator.front_panel(":SOUR1:POW:PORT2:ATT 20")
    with session(simulator):
        assert numbers(simulator, ":SOUR2:POW:PORT1:ATT?", ":SOUR2:POW:PORT2:ATT?") == [0, 20]


def test_a_factory_calibration_that_is_switched_off_in_mid_run_is_put_back():
    with quiet("ms4642b") as simulator, connect(simulator.resource) as analyzer:
        analyzer.configure(SWEEP)
        simulator.front_panel("FRCVCALON 0")
        sweep = analyzer.sweep()
        assert_raw(simulator, sweep)
        assert "factory receiver calibration was changed" in sweep.notes[0]


def test_without_a_power_neither_port_is_stronger_than_the_operator_had_it(model):
    simulator = quiet(model)
    pna = model == "e8361c"
    simulator.front_panel("SOUR1:POW:COUP OFF;:SOUR1:POW2 -25" if pna else ":SOUR1:POW:PORT2 -25")
    with session(simulator, None) as analyzer:
        assert analyzer.configure(replace(SWEEP, power_dbm=None)).settings.power_dbm == -25


def test_a_power_below_the_lowest_is_refused_and_not_raised(model):
    with session(quiet(model), None) as analyzer:
        with pytest.raises(InputError, match=r"lowest power is .* above -60 dBm"):
            analyzer.configure(replace(SWEEP, power_dbm=-60.0))
        with pytest.raises(InputError, match="call configure first"):
            analyzer.sweep()
