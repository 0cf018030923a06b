"""Error terms to and from the operator's channel."""

from dataclasses import replace

import numpy as np
import pytest

from tests.drivers.benches import SWEEP, assert_raw, assert_same_terms, quiet, session, true_terms
from vna_acq.drivers import ErrorTerms, SweepSettings, connect
from vna_acq.drivers.records import ONE_PORT_TERMS
from vna_acq.errors import InputError

GRIDS = {"linear": SWEEP.frequencies(), "listed": np.array([1e9, 2e9, 3e9, 7e9, 7.5e9])}


def push(simulator, terms, **keywords):
    with connect(simulator.resource) as analyzer:
        analyzer.push_terms(terms, **keywords)


@pytest.mark.parametrize("grid", GRIDS)
def test_pushed_terms_stay_and_correct_the_front_panel(model, grid):
    with quiet(model, options={"state": "preset"}) as simulator:
        terms = true_terms(simulator, GRIDS[grid], "ours")
        push(simulator, terms)
        assert simulator.front_panel("SENS1:CORR:STAT?") == "1"
        with connect(simulator.resource) as analyzer:
            assert_same_terms(analyzer.pull_terms(), terms)
            analyzer.configure(SweepSettings.listed(terms.f))
            corrected = analyzer.sweep(corrected=True).s
            assert_raw(simulator, analyzer.sweep())
    np.testing.assert_allclose(corrected, simulator.bench.truth("dut", terms.f), atol=1e-5)


@pytest.mark.parametrize("port", [1, 2])
def test_one_port_terms(model, port):
    with quiet(model, options={"state": "preset"}) as simulator:
        f, direction = GRIDS["linear"], "forward" if port == 1 else "reverse"
        twelve = simulator.bench.error_terms(f)
        terms = ErrorTerms(f, {n: twelve[f"{direction} {n}"] for n in ONE_PORT_TERMS}, (port,))
        push(simulator, terms)
        simulator.bench.connect("one-port", (port,))
        with connect(simulator.resource) as analyzer:
            assert_same_terms(analyzer.pull_terms(), terms)
            analyzer.configure(SWEEP)
            corrected = analyzer.sweep((port,), corrected=True).s
            with pytest.raises(InputError, match=f"covers only port {port}"):
                analyzer.sweep(corrected=True)
    np.testing.assert_allclose(corrected, simulator.bench.truth("one-port", f), atol=1e-5)


@pytest.mark.parametrize("correction", ["ON", "OFF"])
def test_an_operators_calibration_is_not_replaced_unasked(model, correction):
    simulator = quiet(model)
    simulator.front_panel(f"SENS1:CORR:STAT {correction}")
    with session(simulator, None) as analyzer, pytest.raises(InputError, match="--replace"):
        analyzer.push_terms(true_terms(simulator, GRIDS["linear"]))


def test_a_calibration_is_replaced_when_asked(model):
    with quiet(model) as simulator:
        for grid in GRIDS.values():
            terms = true_terms(simulator, grid, "ours")
            push(simulator, terms, replace=True)
            with connect(simulator.resource) as analyzer:
                assert_same_terms(analyzer.pull_terms(), terms)


@pytest.mark.parametrize("firmware", ["A.07.50.67", "A.09.42.12"])
def test_a_cal_register_is_read_on_its_own_channel(firmware):
    simulator = quiet("e8361c", firmware=firmware)
    with simulator, connect(simulator.resource) as analyzer:
        same = analyzer.pull_terms("OPERATOR_CAL")
        with pytest.raises(InputError, match="only while it is applied to channel 1"):
            analyzer.pull_terms("CH1_CALREG")
        simulator.front_panel("SENS1:CORR:CSET:ACT 'CH1_CALREG',1")
        if firmware < "A.09":
            with pytest.raises(InputError, match="interpolation is off"):
                analyzer.pull_terms()
            simulator.front_panel("SENS1:CORR:INT OFF")
        for name in (None, "CH1_CALREG"):
            assert_same_terms(analyzer.pull_terms(name), same)


@pytest.mark.parametrize("firmware", ["A.07.50.67", "A.09.42.12"])
def test_a_named_cal_set_is_pulled_on_its_own_grid(firmware):
    with quiet("e8361c", firmware=firmware) as simulator:
        first = true_terms(simulator, GRIDS["listed"], "first")
        push(simulator, first, replace=True)
        push(simulator, true_terms(simulator, GRIDS["linear"], "second"), replace=True)
        before = simulator.snapshot()
        with connect(simulator.resource) as analyzer:
            analyzer.configure(SWEEP)
            assert_same_terms(analyzer.pull_terms("first"), first)
            assert analyzer.pull_terms().name == "second"
            assert_raw(simulator, analyzer.sweep())
        assert simulator.snapshot() == before


def test_no_calibration_means_no_terms_and_no_corrected_data(model):
    with session(quiet(model, options={"state": "preset"})) as analyzer:
        with pytest.raises(InputError, match="no one-port or 12-term calibration"):
            analyzer.pull_terms()
        with pytest.raises(InputError, match="no one-port or 12-term calibration"):
            analyzer.sweep(corrected=True)


@pytest.mark.parametrize("interpolation", ["ON", "OFF"])
def test_vectorstar_terms_are_not_given_the_frequencies_of_a_later_sweep(interpolation):
    simulator = quiet("ms4642b")
    simulator.front_panel(f":SENS1:CORR:INT {interpolation};:SENS1:FREQ:STAR 3E9")
    with session(simulator, None) as analyzer, pytest.raises(InputError, match="no frequencies"):
        analyzer.pull_terms()


def test_terms_of_another_grid_are_not_interpolated(model):
    with session(quiet(model)) as analyzer, pytest.raises(InputError, match="other frequencies"):
        analyzer.sweep(corrected=True)


def test_names_cannot_become_commands():
    simulator = quiet("e8361c")
    with session(simulator) as analyzer:
        terms = true_terms(simulator, GRIDS["linear"])
        for name in ("x';*RST;'", 'x";*RST', "x\n*RST", "x;*RST", "../x", "x\r*RST", "é"):
            with pytest.raises(InputError):
                analyzer.pull_terms(name)
            with pytest.raises(InputError, match="letters, digits"):
                analyzer.push_terms(replace(terms, name=name), replace=True)
        with pytest.raises(InputError, match="one line"):
            analyzer.write("*CLS\n*RST")
    assert not any("*RST" in command for command in simulator.log)


def test_incomplete_or_infinite_terms_are_refused():
    f = GRIDS["listed"]
    with pytest.raises(InputError, match="source match"):
        ErrorTerms(f, {"directivity": 0j * f, "reflection tracking": 0j * f}, (1,))
    with pytest.raises(InputError, match="finite"):
        ErrorTerms(f, dict.fromkeys(ONE_PORT_TERMS, f * np.nan), (1,))
