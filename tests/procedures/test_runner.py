from dataclasses import replace

import numpy as np
import pytest

from tests.procedures.helpers import ONE_PORT, SOL, SOLT, Scripted, plan, record_on, swept
from vna_acq.drivers import connect
from vna_acq.errors import CriterionError, InputError, VnaAcqWarning
from vna_acq.procedures import Keep, Note, Operator, Quit, Retake, SimulatedOperator
from vna_acq.procedures.runner import Stopped
from vna_acq.procedures.session import open_session
from vna_acq.procedures.steps import Act, Bend, Connect, Skip, Sweep, Wait
from vna_acq.runs import entries as e
from vna_acq.runs.folder import open_run
from vna_acq.simulators import Fault

REFLECTS = [(name, (port,)) for port in (1, 2) for name in ("open", "short", "load")]
WHOLE = [("bare", (1, 2)), *REFLECTS, ("thru", (1, 2)), ("dut", (1, 2)), ("dut", (1, 2))]


def run_steps(simulator, steps, folder=None, operator=None, resume=False):
    source, operator = plan({"method": "none"}, {}), operator or Scripted()

    def reach():
        return connect(simulator.resource, backend="@py")

    with open_session(source, reach, operator, folder, resume=resume) as session:
        session.runner.run(steps)
        return session.runner.record


def test_the_journal_says_what_each_sweep_shares(simulated_vna):
    devices = {"dut": {"connections": 2, "sweeps": 2}}
    record = record_on(simulated_vna, plan(SOLT | {"moving_cables": 2}, devices))
    thru, device = record.select("thru")[0].sweep, [m.sweep for m in record.select("device")]
    assert device[0].connections == device[1].connections != device[2].connections
    assert {sweep.moves for sweep in device} == {(0, device[0].moves[1])}
    assert 0 < thru.moves[1] < device[0].moves[1]
    assert record.select("reflect", "open", (2,))[0].sweep.moves == (0,)
    assert 20 < device[2].time - device[1].time < 25  # the simulator's clock
    assert record.finished and record.instrument.simulated and not record.warnings


def test_a_short_left_on_is_named_at_the_next_step_and_retaken(simulated_vna):
    operator = Scripted({4: ["forget"]})
    record = record_on(simulated_vna, plan(), operator)
    ((position, problem),) = operator.problems
    assert position == 4 and "female load" in problem and "female short" in problem
    assert operator.asked.count(4) == 2 and swept(record) == WHOLE


@pytest.mark.parametrize(
    ("position", "words"), [(2, "Port 1 looks empty"), (5, "Port 2 looks empty"), (8, "No signal")]
)
def test_an_empty_port_and_a_missing_thru_are_named(simulated_vna, position, words):
    operator = Scripted({position: ["forget"]})
    record_on(simulated_vna, plan(), operator)
    assert [(at, words in problem) for at, problem in operator.problems] == [(position, True)]


def test_a_missing_thru_shows_through_much_noise(simulated_vna):
    sweep = {"start": 20e9, "stop": 35e9, "points": 11, "power": -27, "if_bandwidth": 40e3}
    operator = Scripted({8: ["forget"]})
    record_on(simulated_vna, plan(devices={}, sweep=sweep), operator)
    assert [at for at, _ in operator.problems] == [8]


def test_exchanged_standards_show_once_the_port_has_three(simulated_vna):
    def instead(name):
        return lambda step: replace(step, item=step.item.model_copy(update={"name": name}))

    operator = Scripted({2: [instead("short")], 3: [instead("open")]}, keeps=True)
    record = record_on(simulated_vna, plan(SOL, ONE_PORT), operator)
    assert [(at, "exchanged" in problem) for at, problem in operator.problems] == [(4, True)]
    assert "Kept despite its check" in record.warnings[0]


def test_an_unattended_run_stops_at_a_failed_check_and_asks_again_on_resuming(
    simulated_vna, tmp_path
):
    class Stuck(Scripted):
        doubt = Operator.doubt

    with pytest.raises(CriterionError, match="is that still on"):
        record_on(simulated_vna, plan(), Stuck({3: ["forget"]}), tmp_path)
    assert swept(open_run(tmp_path)) == WHOLE[:2]
    assert swept(record_on(simulated_vna, plan(), None, tmp_path, resume=True)) == WHOLE


def test_a_program_that_retakes_for_ever_is_stopped(simulated_vna):
    with pytest.raises(CriterionError):
        record_on(simulated_vna, plan(SOL, ONE_PORT), Scripted({3: ["forget"] * 99}))


def test_a_retake_replaces_one_step_and_keeps_the_later_ones(simulated_vna):
    operator = Scripted({7: [Retake(3)], 11: [Retake(8), Note("loose nut")]})
    record = record_on(simulated_vna, plan(), operator)
    assert operator.asked == [1, 2, 3, 4, 5, 6, 7, 3, 7, 8, 9, 10, 8]
    assert sorted(swept(record)) == sorted(WHOLE)
    assert sum(isinstance(x, e.Swept) for x in record.entries) == len(WHOLE) + 2
    assert [note.text for note in record.all(e.Noted)] == ["loose nut"]


def test_the_cable_moves_of_a_detour_are_journalled(simulated_vna):
    record = record_on(
        simulated_vna, plan(SOLT | {"moving_cables": 2}), Scripted({10: [Retake(7)]})
    )
    first, load, second = (m.sweep for m in record.measurements[-3:])
    assert 0 < first.moves[1] < load.moves[0] < second.moves[1] and second.moves[0] == 0


def test_a_thru_left_on_for_the_device_is_a_warning_until_it_is_retaken(simulated_vna):
    with pytest.warns(VnaAcqWarning, match="dut looks the same as the thru"):
        kept = record_on(simulated_vna, plan(), Scripted({9: ["forget"]}))
        retaken = record_on(simulated_vna, plan(), Scripted({9: ["forget"], 10: [Retake(9)]}))
    assert len(kept.warnings) == 1 and not retaken.warnings and swept(retaken) == WHOLE


def test_a_flush_thru_between_ports_of_one_sex_is_doubted_before_the_first_prompt(simulated_vna):
    operator = Scripted({1: [Quit()]})
    with pytest.warns(VnaAcqWarning, match="do not mate"), pytest.raises(Stopped):
        record_on(simulated_vna, plan(SOLT | {"sex": "female"}), operator)


def test_going_back_loses_nothing_until_the_step_is_done_again(simulated_vna):
    operator = Scripted({4: [Retake(3), Retake(9), Retake(0)], 3: [None, Retake(2)]})
    operator.script[2] = [None, Keep()]
    record = record_on(simulated_vna, plan(), operator)
    assert swept(record) == WHOLE and not record.all(e.Retaken)
    assert operator.news[1:] == ["Step 9 has not been measured yet.", "There is no step 0."]


def test_retaking_one_load_of_the_isolation_asks_for_both(simulated_vna):
    operator = Scripted({11: [Retake(9)]})
    record = record_on(simulated_vna, plan(SOLT | {"isolation": True}), operator)
    assert operator.asked[10:14] == [11, 9, 8, 11]
    (isolation,) = record.select("isolation")
    sexes = [record.connection(seq).item.sex for seq in isolation.sweep.connections]
    assert sexes == ["female", "male"]


def test_the_bare_ports_can_be_skipped_and_nothing_else(simulated_vna):
    assert swept(record_on(simulated_vna, plan(), Scripted({1: [Keep()]}))) == WHOLE[1:]
    with pytest.raises(InputError, match="cannot be kept"):
        record_on(simulated_vna, plan(), Scripted({2: [Keep()]}))


@pytest.mark.parametrize("stop", [Quit(), KeyboardInterrupt(), RuntimeError("robot")])
def test_the_analyzer_is_restored_however_a_run_stops(simulated_vna, stop):
    before = simulated_vna.snapshot()
    with pytest.raises(Stopped if isinstance(stop, Quit) else type(stop)):
        record_on(simulated_vna, plan(), Scripted({3: [stop]}))
    assert simulated_vna.snapshot() == before


def test_a_wrong_calibration_on_the_analyzer_changes_nothing(make_simulated_vna):
    left, preset = (
        record_on(make_simulated_vna("e8361c", options={"state": state}), plan(SOL, ONE_PORT))
        for state in ("left-over", "preset")
    )
    for a, b in zip(left.measurements, preset.measurements, strict=True):
        np.testing.assert_allclose(left.load(a).s, preset.load(b).s, atol=3e-3)
        assert not a.sweep.corrected


def test_a_sweep_survives_a_dropped_link_and_the_journal_says_so(simulated_vna):
    simulated_vna.inject(Fault("drop", on="SDAT", skip=5))
    with pytest.warns(VnaAcqWarning):
        record = record_on(simulated_vna, plan())
    assert simulated_vna.fired and swept(record) == WHOLE and record.warnings


def test_bends_waits_and_an_early_stop(simulated_vna):
    def enough(record):
        return "enough" if len(record.measurements) == 2 else None

    steps = [Connect(e.Item(name="load"), (1,))]
    for left in (3, 2, 1, 0):
        steps += [Bend(1), Wait(600), Sweep((1,)), Skip(4 * left, enough)]
    first, second = (m.sweep for m in run_steps(simulated_vna, steps).measurements)
    assert first.connections == second.connections and first.moves != second.moves
    assert 600 < second.time - first.time < 610
    assert second.celsius == pytest.approx(simulated_vna.bench.temperature)


def test_what_lives_only_in_the_analyzer_is_done_again_or_put_back(simulated_vna, tmp_path):
    calls = []

    def act(name, **more):
        return Act(name, lambda *_: calls.append(name), **more)

    load = Connect(e.Item(name="load"), (1,))
    finish = act("finish", on_resume=lambda *_: calls.append("reload"))
    steps = [act("start", holds=3), load, act("measure", ports=(1,)), finish, load]
    for stop_at, resume in ((1, False), (2, True)):
        with pytest.raises(Stopped):
            run_steps(simulated_vna, steps, tmp_path, Scripted({stop_at: [Quit()]}), resume)
    run_steps(simulated_vna, steps, tmp_path, resume=True)
    assert calls == ["start", "start", "measure", "finish", "reload"]


def test_the_simulated_operator_refuses_a_real_analyzer(simulated_vna, mocker):
    mocker.patch("vna_acq.procedures.simulated.is_simulated", return_value=False)
    with pytest.raises(InputError, match="is no simulator"):
        record_on(simulated_vna, plan(), SimulatedOperator())
    assert not any("SIM" in command for command in simulated_vna.log)


def test_names_and_notes_stay_text(simulated_vna, tmp_path):
    hostile = "../../x';*RST;:SYST:PRES\n\"é\\..\\con:"
    kit = {"name": "odd", "based_on": "example-K"}
    (tmp_path / "kit.toml").write_text(
        "".join(f'{key} = "{value}"\n' for key, value in kit.items())
        + f"[[standards]]\nname = '''{hostile}'''\nkind = 'short'\n",
        encoding="utf-8",
    )
    calibration = SOL | {"kit": str(tmp_path / "kit.toml"), "standards": [hostile, "open", "load"]}
    run = tmp_path / "a" / "b" / "run"
    operator = Scripted({2: [Note(hostile)]})
    record_on(simulated_vna, plan(calibration, ONE_PORT), operator, run)
    assert not any("SIM" in command for command, *_ in simulated_vna.rejected)
    assert all(c.startswith("SIMulate:CONN") for c in simulated_vna.log if "*RST" in c)
    outside = {p for p in tmp_path.rglob("*") if p.is_file() and run not in p.parents}
    assert outside == {tmp_path / "kit.toml"}
    assert not any(set(p.name) & set(":\\'\"\n*;") for p in run.rglob("*"))
    record = open_run(run)
    assert record.all(e.Noted)[0].text == record.measurements[1].item.name == hostile
