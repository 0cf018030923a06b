"""After a fault the answer is right, or the message names the cause."""

import re
import socket
from dataclasses import replace
from itertools import cycle

import pytest

from tests.drivers.benches import SWEEP, assert_raw, assert_restored, quiet, session
from vna_acq.drivers import OnboardKit, connect
from vna_acq.errors import InputError, InstrumentError, VnaAcqWarning
from vna_acq.simulators import Fault

TIMEOUT_S = 0.25
CAUSES = {
    "late": "late or cut short",
    "lost": "late or cut short",
    "cut": "late or cut short|garbled",
    "garbled": "garbled",
    "corrupt": "garbled",
    "drop": "dropped",
    "error": "the analyzer reported",
    "front-panel": "changed on the analyzer|numbers, not",
}


def notes(sweep):
    return " ".join(sweep.notes)


@pytest.mark.parametrize(("model", "protocol"), [("e8361c", "vxi11"), ("ms4642b", "socket")])
def test_a_fault_in_the_data_is_mended_and_noted(model, protocol):
    simulator = quiet(model, protocol=protocol)
    with simulator, connect(simulator.resource, timeout_s=TIMEOUT_S) as analyzer:
        analyzer.configure(SWEEP)
        for (kind, cause), device in zip(CAUSES.items(), cycle(["attenuator", "dut"])):
            simulator.bench.connect(device, (1, 2))
            simulator.inject(Fault(kind, on="SDAT", skip=2, seconds=TIMEOUT_S + 0.1))
            sweep = analyzer.sweep()
            assert_raw(simulator, sweep)
            assert re.search(cause, notes(sweep))
            assert "SIM" in analyzer.query("*IDN?")


@pytest.mark.parametrize("kind", ["garbled", "corrupt", "drop", "error"])
def test_a_lasting_fault_stops_with_its_cause_and_the_analyzer_is_restored(model, kind):
    simulator = quiet(model)
    with session(simulator) as analyzer:
        simulator.inject(Fault(kind, on="SDAT", count=1000))
        with pytest.raises(InstrumentError, match=f"While sweeping, .*({CAUSES[kind]})"):
            analyzer.sweep()


def test_damage_that_comes_twice_alike_is_not_believed(model):
    simulator = quiet(model)
    simulator.inject(Fault("garbled", on="IDN", count=3))
    simulator.inject(Fault("garbled", on="TRIG:SOUR", count=2))
    with session(simulator) as analyzer:
        assert analyzer.identity.maker in ("Agilent Technologies", "ANRITSU")


@pytest.mark.parametrize("skip", [1, 40, 200])
def test_a_link_dropped_at_any_point_still_ends_restored(model, skip):
    simulator = quiet(model)
    simulator.inject(Fault("drop", skip=skip))
    with session(simulator) as analyzer:
        assert_raw(simulator, analyzer.sweep())
        assert_raw(simulator, analyzer.sweep((1,)))
    assert simulator.fired


def test_a_link_that_is_down_for_several_tries_is_waited_for(model):
    simulator = quiet(model)
    with session(simulator, timeout_s=TIMEOUT_S) as analyzer:
        simulator.inject(Fault("drop", count=5))
        assert_raw(simulator, analyzer.sweep())


def test_a_change_from_the_front_panel_is_put_back(model):
    with quiet(model) as simulator, connect(simulator.resource) as analyzer:
        f = analyzer.configure(SWEEP).f
        for command, words in {
            "SENS2:BWID 10": "IF bandwidth was changed on the analyzer from 10000 to 10;",
            "SENS2:FREQ:STOP 5E9": "stop frequency",
            "FORM:BORD NORM": "byte order",
            "TRIG:SOUR EXT": "trigger source",
            "*RST": "channel was removed",
        }.items():
            simulator.front_panel(command)
            sweep = analyzer.sweep()
            assert_raw(simulator, sweep)
            assert (sweep.f == f).all()
            assert words in notes(sweep)


@pytest.mark.parametrize("on", [r"^:?SENS2:BWID\?", r"^:?SENS2:SWE:TIME?\?", "SENS2:AVER:COUN 1"])
def test_a_change_during_the_set_up_is_not_taken_for_ours(model, on):
    simulator = quiet(model)
    simulator.inject(Fault("front-panel", on=on, command="SENS2:FREQ:STOP 9E9"))
    with session(simulator) as analyzer:
        sweep = analyzer.sweep()
        assert_raw(simulator, sweep)
    assert simulator.fired and sweep.f[-1] == SWEEP.stop_hz


def test_a_change_just_as_a_solt_begins_starts_it_again():
    simulator = quiet("e8361c")
    with session(simulator) as analyzer:
        simulator.inject(Fault("front-panel", on="COLL:METH", command="SENS2:SWE:POIN 11"))
        analyzer.start_solt(OnboardKit())
        analyzer.measure_standard("open", (1,))
        assert "number of points was changed" in notes(analyzer.sweep())


def test_a_trace_redefined_from_the_front_panel_is_not_taken_for_ours(model):
    with quiet(model) as simulator, connect(simulator.resource) as analyzer:
        analyzer.configure(SWEEP)
        analyzer.sweep()
        simulator.front_panel(
            "CALC2:PAR:MOD:EXT 'S11'" if model == "e8361c" else ":CALC2:PAR4:DEF S11"
        )
        assert_raw(simulator, analyzer.sweep())


def test_an_analyzer_that_is_gone_gives_an_error_and_a_warning(model):
    with quiet(model) as simulator:
        analyzer = connect(simulator.resource, timeout_s=TIMEOUT_S)
        analyzer.configure(SWEEP)
    with pytest.raises(InstrumentError, match="could not be reached again"):
        analyzer.sweep()
    with pytest.warns(VnaAcqWarning, match="could not be restored"):
        analyzer.close()


def test_the_analyzer_is_restored_after_an_error_of_the_callers(model):
    with quiet(model) as simulator:
        before = simulator.snapshot()
        with pytest.raises(ZeroDivisionError), connect(simulator.resource) as analyzer:
            analyzer.configure(replace(SWEEP, spacing="log"))
            raise ZeroDivisionError
        assert_restored(simulator, before)


def test_a_killed_session_leaves_one_pna_channel_that_the_next_removes():
    with quiet("e8361c") as simulator:
        channels = simulator.front_panel("SYST:CHAN:CAT?")
        killed = connect(simulator.resource)
        killed.configure(SWEEP)
        killed.link.abandon()
        with connect(simulator.resource) as analyzer:
            analyzer.configure(SWEEP)
            assert_raw(simulator, analyzer.sweep())
        assert simulator.front_panel("SYST:CHAN:CAT?") == channels


@pytest.mark.parametrize("form", ["TCPIP::127.0.0.1::{}::SOCKET", "TCPIP::127.0.0.1,{}::INSTR"])
def test_an_unreachable_analyzer(form):
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        with pytest.raises(InstrumentError, match=r"Cannot reach an analyzer at .*no connection"):
            connect(form.format(unheard.getsockname()[1]))


def test_a_bad_address_or_backend_is_bad_input():
    with pytest.raises(InputError, match="not a VISA resource"):
        connect("TCPIP::", backend="@py")
    with pytest.raises(InputError, match="backend '@none' cannot be loaded"):
        connect("TCPIP::127.0.0.1::1::SOCKET", backend="@none")
