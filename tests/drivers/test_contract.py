"""One contract for every family, transport, firmware and side of an unconfirmed fact."""

import re
from dataclasses import replace

import numpy as np
import pytest

from tests.drivers.benches import (
    FLOAT32,
    SWEEP,
    assert_raw,
    assert_same_terms,
    quiet,
    session,
    true_terms,
)
from vna_acq.drivers import OnboardKit, Segment, SweepSettings, connect
from vna_acq.errors import InputError
from vna_acq.simulators import variants
from vna_acq.simulators.physics import Item

ONE_CHANNEL = {"point_limit": "100000"}


def mixtures(model):
    """Every other side of every doubt, in a few groups; benchmarks/validation tries each alone."""
    sides = [side for side in variants(model) if side != ONE_CHANNEL]
    return [{k: v for side in sides[n::3] for k, v in side.items()} for n in range(3)]


A07 = {"firmware": "A.07.50.67"}
ANALYZERS = [
    *((model, {"protocol": p}) for model in ("e8361c", "ms4642b") for p in ("socket", "vxi11")),
    ("e8361a", A07),
    ("e8361a", {**A07, "options": {"a07_commands": "absent"}}),
    ("e8361c", {"firmware": "A.08.20.04"}),
    ("e8361c", {"firmware": "A.08.60.10"}),
    ("n5227b", {}),
    ("ms4647b", {}),
    *((model, {"options": sides}) for model in ("e8361c", "ms4642b") for sides in mixtures(model)),
]
SEGMENTS = (Segment(1e9, 2e9, 5), Segment(2.5e9, 2.5e9, 1), Segment(9e9, 17e9, 3))
FEMALE = OnboardKit("85058B", variants=(2, 2), connectors=("CFV", "CFV"))


def calibrate(simulator, analyzer, kit=FEMALE):
    analyzer.start_solt(kit)
    for port in (1, 2):
        for name in ("open", "short", "load"):
            simulator.bench.connect(Item(name, kit="85058B", sex="female"), (port,))
            analyzer.measure_standard(name, (port,))
    simulator.bench.connect(Item("thru", kit="85058B"), (1, 2))
    assert_raw(simulator, analyzer.sweep())
    analyzer.measure_standard("thru", (1, 2))
    simulator.bench.connect("dut", (1, 2))
    return analyzer.finish_solt()


@pytest.mark.parametrize(("model", "keywords"), ANALYZERS)
def test_every_analyzer_gives_the_same_answers_and_is_restored(model, keywords):
    simulator = quiet(model, **keywords)
    with session(simulator, None) as analyzer:
        assert analyzer.identity.model == model.upper()
        exercise(simulator, analyzer)


def test_a_vectorstar_with_one_channel_gets_its_calibration_back():
    def settings():
        """The terms pass through twelve decimal digits, so their checksums may change."""
        return re.sub(r"values, \w+", "", str(simulator.snapshot()))

    with quiet("ms4642b", options=ONE_CHANNEL) as simulator:
        before = settings()
        with connect(simulator.resource) as analyzer:
            theirs = analyzer.pull_terms()
            exercise(simulator, analyzer)
        with connect(simulator.resource) as analyzer:
            assert_same_terms(analyzer.pull_terms(), theirs)
        assert settings() == before


def exercise(simulator, analyzer):
    segmented = analyzer.configure(SweepSettings.segmented(SEGMENTS, -10.0, 10e3))
    assert segmented.settings.segments == SEGMENTS
    assert_raw(simulator, analyzer.sweep((2,)))

    setup = analyzer.configure(replace(SWEEP, averages=2))
    assert (setup.settings, setup.changes) == (replace(SWEEP, averages=2), ())
    sweep = analyzer.sweep(switch_terms=True)
    assert_raw(simulator, sweep)
    assert sweep.notes == ()
    np.testing.assert_allclose(sweep.f, SWEEP.frequencies(), rtol=0, atol=1)
    switch = (sweep.switch_terms.forward, sweep.switch_terms.reverse)
    np.testing.assert_allclose(switch, simulator.bench.switch_terms(sweep.f), **FLOAT32)

    truth = simulator.bench.truth("dut", sweep.f)
    analyzer.use_terms(true_terms(simulator, sweep.f))
    np.testing.assert_allclose(analyzer.sweep(corrected=True).s, truth, atol=1e-5)
    assert_same_terms(calibrate(simulator, analyzer), true_terms(simulator, sweep.f))
    corrected = analyzer.sweep(corrected=True)
    assert corrected.corrected
    np.testing.assert_allclose(corrected.s, truth, atol=1e-5)


@pytest.mark.parametrize(
    "frequencies", [np.geomspace(1e8, 2e10, 17), [1e9, 2e9, 3e9, 3.7e9, 11e9, 11.000001e9, 19e9]]
)
def test_listed_frequencies_are_swept(model, frequencies):
    simulator = quiet(model)
    with session(simulator, SweepSettings.listed(frequencies)) as analyzer:
        sweep = analyzer.sweep()
        np.testing.assert_allclose(sweep.f, frequencies, rtol=0, atol=1)
        assert_raw(simulator, sweep)


def test_a_setting_that_the_analyzer_changes_is_reported(model):
    with session(quiet(model), None) as analyzer:
        setup = analyzer.configure(replace(SWEEP, if_bandwidth_hz=1234.0, power_dbm=80.0))
    bandwidth, power = setup.changes
    assert "IF bandwidth" in bandwidth and "not 1.234 kHz" in bandwidth
    assert f"{setup.settings.power_dbm:g} dBm, not 80 dBm" in power
    assert setup.settings.if_bandwidth_hz != 1234.0


def test_a_sweep_beyond_the_limits_is_bad_input(model):
    with session(quiet(model), None) as analyzer:
        for change, message in [
            ({"stop_hz": 110e9}, "beyond the analyzer's range"),
            ({"start_hz": 1e3}, "beyond the analyzer's range"),
            ({"points": 200_001}, "points, not 200001"),
            ({"averages": 100_000}, "averages at most"),
        ]:
            with pytest.raises(InputError, match=message):
                analyzer.configure(replace(SWEEP, **change))


def test_a_vectorstars_other_channel_is_no_stronger_than_ours():
    simulator = quiet("ms4642b")
    with session(simulator, replace(SWEEP, power_dbm=-25.0)):
        assert float(simulator.front_panel(":SOUR1:POW:PORT2?")) == -25


def test_a_vectorstar_calibrates_with_the_kits_chosen_on_the_operators_channel():
    simulator = quiet("ms4642b")
    simulator.front_panel(":SENS1:CORR:COLL:PORT1:CONN CFV;:SENS1:CORR:COLL:PORT2:CONN CFV")
    simulator.front_panel(":SENS2:CORR:COLL:PORT12:THRU:LENG 0.02")  # left in the spare channel
    with session(simulator) as analyzer:
        terms = calibrate(simulator, analyzer, OnboardKit())
        assert_same_terms(terms, true_terms(simulator, terms.f))


def test_a_pnas_standards_are_checked_before_the_first_is_connected():
    simulator = quiet("e8361c")
    with session(simulator) as analyzer:
        with pytest.raises(
            InputError, match=r"load number 6 of port 1 does not exist; it has 1 \("
        ):
            analyzer.start_solt(replace(FEMALE, load_variants=(6, 1)))
        analyzer.start_solt(replace(FEMALE, load_variants=(1, 1)))
        for standard in ("open", "load"):
            analyzer.measure_standard(standard, (1,))
        sent = re.findall(r"STAN\d,SST\d", " ".join(simulator.log))
        assert sent == ["STAN1,SST2", "STAN3,SST1"]
        analyzer.configure(replace(SWEEP, stop_hz=67e9))
        with pytest.raises(InputError, match=r"load number 2 of port 1 covers only .* to 35 GHz"):
            analyzer.start_solt(FEMALE)


def test_verbs_out_of_order_are_refused(model):
    with session(quiet(model), None) as analyzer:
        with pytest.raises(InputError, match="call configure first"):
            analyzer.sweep()
        analyzer.configure(SWEEP)
        with pytest.raises(InputError, match="ports must be"):
            analyzer.sweep((2, 1))
        with pytest.raises(InputError, match="raw two-port"):
            analyzer.sweep((1,), switch_terms=True)
        with pytest.raises(InputError, match="call start_solt first"):
            analyzer.measure_standard("open", (1,))
        analyzer.start_solt(FEMALE)
        analyzer.measure_standard("open", (1,))
        with pytest.raises(InputError, match="still needs the short on port 1"):
            analyzer.finish_solt()
    with pytest.raises(InputError, match="closed"):
        analyzer.sweep()


def test_progress_rises_to_one(model):
    shares = []
    slow = replace(SWEEP, points=121, if_bandwidth_hz=1e3)
    with session(quiet(model, real_time=True), slow) as analyzer:
        analyzer.sweep(progress=shares.append)
    assert shares == sorted(shares)
    assert (shares[0], shares[-1]) == (0, 1)
    assert any(0.2 < share < 1 for share in shares)
