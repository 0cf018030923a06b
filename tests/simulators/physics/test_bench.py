"""The bench's wiring, judged by scikit-rf's networks and calibrations."""

from pathlib import Path

import numpy as np
import pytest
import skrf
from numpy.testing import assert_allclose, assert_array_equal
from skrf.calibration import TwelveTerm, unterminate

from vna_acq.errors import InputError
from vna_acq.simulators.physics import BenchDescription, Item, SimulatedBench, load_bench, onboard

F = np.linspace(0.05e9, 67e9, 41)
FIXTURES = Path(__file__).parent / "fixtures"


def network(s, f=F):
    return skrf.Network(f=f, f_unit="Hz", s=s)


@pytest.fixture
def ideal():
    return SimulatedBench(BenchDescription().ideal(), seed=3)


def corrected(bench, f=F):
    return onboard.correct(bench.error_terms(f), bench.sweep(f).s)


def test_true_terms_correct_the_raw_device_in_scikit_rf():
    bench = SimulatedBench(BenchDescription().only("crosstalk", "cable", "drift"))
    bench.connect("dut", (1, 2))
    bench.wait(7200)
    calibration = TwelveTerm.from_coefs(
        skrf.Frequency.from_f(F, "Hz"), bench.error_terms(F), n_thrus=1
    )
    result = calibration.apply_cal(network(bench.sweep(F).s))
    assert_allclose(result.s, bench.truth("dut", F), atol=1e-12)


def test_waves_and_switch_terms_tell_the_same_story(ideal):
    ideal.connect("dut", (1, 2))
    sweep = ideal.sweep(F, power=-20)
    switches = [network(term) for term in ideal.switch_terms(F)]
    assert_allclose(sweep.b @ np.linalg.inv(sweep.a), unterminate(network(sweep.s), *switches).s)
    assert_allclose(sweep.a[:, 1, 0] / sweep.b[:, 1, 0], sweep.forward_switch)
    assert_allclose(sweep.reverse_switch, ideal.switch_terms(F)[1])
    assert_allclose(abs(sweep.a[:, 0, 0]), 0.1)


def test_onboard_calibrations_find_the_true_terms():
    bench = SimulatedBench(BenchDescription().only("crosstalk"))
    items = [Item(name, kit="85058B-zhu2024", sex="male") for name in ("open", "short", "load")]
    raw = []
    for item in [*items, "adapter"]:
        bench.connect(item, (1, 2))
        raw.append(bench.sweep(F).s)
    ideals = [bench.nominal(item, F)[:, 0, 0] for item in items]
    first, second = ([s[:, port, port] for s in raw[:3]] for port in (0, 1))
    thru = bench.truth("adapter", F)
    terms = onboard.solt(F, first, ideals, second, ideals, raw[3], thru, isolation=raw[2])
    for name, true in bench.error_terms(F).items():
        assert_allclose(terms[name], true, atol=1e-12)
    bench.connect("mismatch", (2,))
    terms = onboard.one_port(F, second, ideals)
    result = onboard.correct_one_port(terms, bench.sweep(F).s[:, 1, 1])
    assert_allclose(result, bench.truth("mismatch", F)[:, 0, 0], atol=1e-12)


def test_defaults_are_unfriendly():
    bench = SimulatedBench()
    terms, s = bench.error_terms(F), bench.truth("dut", F)
    assert abs(np.subtract(*bench.switch_terms(F))).mean() > 0.05
    assert abs(terms["forward reflection tracking"][-1]) < 0.5
    assert abs(terms["forward source match"] - terms["reverse load match"]).mean() > 0.02
    assert abs(s[:, 1, 0] - s[:, 0, 1]).min() > 0.2
    assert abs(s[:, 0, 0] - s[:, 1, 1]).mean() > 0.1


def test_any_grid_sees_the_same_bench():
    bench = SimulatedBench(BenchDescription(off=("noise_floor", "trace_noise")))
    bench.connect(Item("line-2", kit="example-airlines"), (1, 2))
    bench.wait(600)
    assert_allclose(bench.sweep(F[::-3]).s, bench.sweep(F).s[::-3], atol=1e-14)


def test_a_seed_fixes_everything():
    def raw(seed):
        bench = SimulatedBench(seed=seed)
        bench.connect("dut", (1, 2))
        bench.wait(10)
        return bench.sweep(F).s

    assert_array_equal(raw(1), raw(1))
    assert abs(raw(1) - raw(2)).mean() > 0.1


def test_chains_read_from_left_to_right(ideal):
    left, dut, right = (network(ideal.truth(n, F)) for n in ("adapter", "dut", "adapter-2"))
    ideal.connect("dut", (1, 2), before=["adapter"], after=["adapter-2"])
    assert_allclose(corrected(ideal), (left**dut**right).s, atol=1e-12)
    ideal.connect("dut", (2, 1), before=["adapter"])
    assert_allclose(corrected(ideal), (left**dut).flipped().s, atol=1e-12)
    load = network(ideal.truth("mismatch", F))
    ideal.connect("mismatch", (1, 2), before=["adapter"], after=["adapter-2"])
    assert_allclose(corrected(ideal)[:, 0, 0], (left**load).s[:, 0, 0], atol=1e-12)
    assert_allclose(corrected(ideal)[:, 1, 1], (right.flipped() ** load).s[:, 0, 0], atol=1e-12)


def test_a_one_port_displaces_a_two_port_but_not_its_neighbour(ideal):
    ideal.connect("dut", (1, 2))
    ideal.connect("load", (2,))
    assert ideal.connected == {1: "bare", 2: "load"}
    assert abs(corrected(ideal)[:, 0, 0]).min() > 0.85
    ideal.connect("short", (1,))
    assert ideal.connected == {1: "short", 2: "load"}
    assert_allclose(corrected(ideal)[:, 0, 0], -1)


def test_unused_ports_of_an_n_port_are_terminated(ideal):
    s = ideal.truth("coupler", F)
    loads = np.zeros_like(s[:, :2, :2])
    loads[:, :1, :1] = ideal.truth("short", F, before=["adapter"])
    loads[:, 1:, 1:] = ideal.truth("termination", F)
    out, rest = [2, 0], [1, 3]
    inner = loads @ np.linalg.inv(np.eye(2) - s[:, rest][:, :, rest] @ loads)
    expected = s[:, out][:, :, out] + s[:, out][:, :, rest] @ inner @ s[:, rest][:, :, out]
    short = Item("short", behind=["adapter"])
    ideal.connect(Item("coupler", ports=(3, 1), terminations={2: short}), (1, 2))
    assert_allclose(corrected(ideal), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("item", "ports", "message"),
    [
        ("dutt", (1, 2), "no device 'dutt'"),
        ("dut", (1,), "both ports"),
        ("load", (3,), "no ports"),
        ("divider", (1, 2), "3 ports"),
        (Item("divider", ports=(1, 4)), (1, 2), "ports 1 to 3"),
        (Item("divider", ports=(1, 2), terminations={3: "dut"}), (1, 2), "not a one-port"),
        (Item("shrot", kit="85058B"), (1,), "did you mean 'short'"),
    ],
)
def test_a_refused_connection_changes_nothing(ideal, item, ports, message):
    ideal.connect("adapter", (1, 2))
    with pytest.raises(InputError, match=message):
        ideal.connect(item, ports)
    assert ideal.connected == {1: "adapter", 2: "adapter"}


def test_a_version_1_bench_file_is_read():
    bench = SimulatedBench(load_bench(FIXTURES / "bench-v1.toml"))
    assert (bench.seed, bench.temperature) == (7, 21.0)
    line = np.exp(-2j * np.pi * 2e9 * 100e-12)
    assert_allclose(bench.truth("mounted", 2e9)[0], [[0.2j * line**2, line / 2], [line / 4, 0.2]])
    bench.connect("mounted", (1, 2))
    with pytest.raises(InputError, match="from 1 GHz to 3 GHz"):
        bench.sweep([4e9])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("version = 2", "upgrade"),
        ("[conector]", "did you mean 'connector'"),
        ("off = ['noise']", "noise_floor"),
        ("cable.reflection = [[2, 0.1], [1, 0.1]]", "rising"),
        ("[devices.x]\nmodel = 'airline'\ninner_diameter = '3 mm'", "smaller than the outer"),
        ("[devices.x]\nmodel = 'line'\nloss = 2.5", "needs its unit"),
        ("[devices.x]\nmodel = 'cascade'\nparts = ['x']", "part of itself"),
        ("[devices.x]\nmodel = 'cascade'\nparts = ['dut']\nflipped = [0]", "use 1 to 1"),
        ("[devices.x]\nfile = 'absent.s2p'", "does not exist"),
        ("[[recorded.items]]\nname = 'x'\nfiles = '*.s2p'", "No file"),
    ],
)
def test_a_bad_bench_file_names_its_fault(tmp_path, text, message):
    (tmp_path / "bench.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        SimulatedBench(load_bench(tmp_path / "bench.toml")).connect("x", (1, 2))


def test_recorded_sweeps_give_the_published_check_value(shared_data):
    folder = shared_data / "coax-292"
    names = ("short", "open", "match", "mismatch")
    items = [{"name": n, "ports": [1], "files": f"raw/{n}_p1/*.s2p"} for n in names]
    thru = {"files": "raw/thru/*_S_param_*", "switch_files": "raw/thru/*_switch_*"}
    devices = {n: {"file": folder / "definitions" / f"{n}.s1p"} for n in names[:3]}
    recorded = {"folder": folder, "items": [*items, {"name": "thru", **thru}]}
    bench = SimulatedBench(BenchDescription(recorded=recorded, devices=devices))
    f, means = np.array([10e9]), []
    for name in names:
        bench.connect(name)
        sweeps = [bench.sweep(f).s[:, 0, 0] for _ in range(11)]
        assert sweeps[10] == sweeps[0] != sweeps[1]
        means.append(np.mean(sweeps[:10], axis=0))
    terms = onboard.one_port(f, means[:3], [bench.truth(n, f)[:, 0, 0] for n in names[:3]])
    assert_allclose(onboard.correct_one_port(terms, means[3]), -0.027428 + 0.088228j, atol=1e-6)

    bench.connect("thru", (1, 2))
    switch = skrf.io.Touchstone(folder / "raw/thru/thru_switch_001.s2p").s[99]
    sweep = bench.sweep(f)
    assert (sweep.forward_switch, sweep.reverse_switch) == (switch[1, 0], switch[0, 1])
    with pytest.raises(InputError, match=r"no data at 10\.05 GHz"):
        bench.sweep([10.05e9])
    bench.disconnect()
    with pytest.raises(InputError, match="Nothing is recorded for 'bare'"):
        bench.sweep(f)
