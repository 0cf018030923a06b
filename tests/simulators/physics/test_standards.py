"""Standards and devices against published values and scikit-rf's media."""

import numpy as np
import pytest
import skrf
from numpy.testing import assert_allclose, assert_array_equal

from vna_acq.kits.schema import built_in_kits
from vna_acq.simulators.physics import BenchDescription, Item, SimulatedBench, onboard

F = np.linspace(1e9, 67e9, 23)


def coax(inner, outer=1.85e-3):
    frequency = skrf.Frequency.from_f(F, "Hz")
    return skrf.media.Coaxial(frequency, Dint=inner, Dout=outer, sigma=0.736e7, z0_port=50)


def write_kit(folder, standards, name="kit"):
    (folder / f"{name}.toml").write_text(f'name = "{name}"\n{standards}', encoding="utf-8")
    return str(folder / f"{name}.toml")


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("short", [0.638076 + 0.761905j, 0.844481 + 0.512114j]),
        ("open", [-0.635188 - 0.769170j, -0.862480 - 0.487381j]),
    ],
)
def test_polynomial_standards_give_the_check_values(name, expected):
    item = Item(name, kit="85058B-zhu2024", sex="female")
    assert_allclose(SimulatedBench().nominal(item, [10e9, 67e9]).ravel(), expected, atol=1e-6)


def test_coaxial_devices_agree_with_scikit_rf():
    bench, line = SimulatedBench(), coax(0.803e-3)
    assert_allclose(bench.truth("airline", F), line.line(20, "mm").s, atol=1e-4)
    wall = (
        (1 + 1j) * skrf.tlineFunctions.surface_resistivity(F, 1 / 0.736e7, 1) / 376.73
    )  # a plane wave's
    short = line.line(5.4, "mm") ** line.load((wall - 1) / (wall + 1))
    assert_allclose(bench.truth("offset-short", F), short.s, atol=1e-4)
    end = line.shunt_capacitor(3.96e-15) ** coax(0.511e-3).line(30, "um")
    step = line.shunt_capacitor(1.79e-15)
    middle = step ** coax(1.227e-3).line(14666, "um") ** step
    beatty = end ** line.line(5630, "um") ** middle ** line.line(5620, "um") ** end.flipped()
    assert_allclose(bench.truth("beatty", F), beatty.s, atol=1e-4)


def test_an_airline_has_an_inductive_gap_at_each_end():
    line = coax(0.803e-3, 1.8499e-3)
    gap = line.inductor(2e-7 * (5e-6 + 10e-6 / 2) * np.log(0.803 / 0.511))
    nominal = SimulatedBench().nominal(Item("line-1", kit="example-airlines"), F)
    assert_allclose(nominal, (gap ** line.line(29.981, "mm") ** gap).s, atol=1e-4)


def test_pin_gaps_are_new_at_each_connection():
    bench = SimulatedBench(BenchDescription().only("standards"))
    short, f, gaps = Item("short", kit="example-airlines"), np.array([50e9]), []
    terms, true = bench.error_terms(f), bench.truth(short, f)[0, 0]
    for _ in range(150):
        bench.connect(short, (1, 2))
        seen = np.diagonal(onboard.correct(terms, bench.sweep(f).s)[0])
        inductance = -np.angle(seen / true) * 50 / (4 * np.pi * f)
        gaps += list(inductance / (2e-7 * np.log(0.8036 / 0.511)))
    assert np.std(gaps) == pytest.approx(2e-6, rel=0.13)


def test_everything_is_passive_and_only_the_default_device_is_not_reciprocal():
    bench = SimulatedBench(BenchDescription().ideal())
    standards = [
        Item(entry.name, kit=kit, sex=entry.sex[0] if entry.sex else None)
        for kit in built_in_kits()
        for entry in bench.kit(kit).standards
    ]
    for item in [*bench.devices, *standards]:
        s = bench.truth(item, F)
        assert np.linalg.svd(s, compute_uv=False).max() < 1 + 1e-9, item
        assert np.allclose(s, s.mT) == (item != "dut"), item


def test_divider_is_balanced_and_coupler_in_quadrature():
    bench, f = SimulatedBench(), np.linspace(1e9, 20e9, 20)
    divider, coupler = bench.truth("divider", f), bench.truth("coupler", f)
    assert_allclose(abs(divider[:, 1:, 0]), 0.5, atol=0.02)
    assert_allclose(np.angle(coupler[:, 2, 0] / coupler[:, 1, 0], deg=True), 90, atol=8)


@pytest.mark.parametrize("draws", ["stated", "gaussian"])
def test_standards_deviate_by_their_stated_uncertainty(draws):
    short, load = (Item(name, kit="85058B", sex="female") for name in ("short", "load"))
    description = BenchDescription(draws=draws)
    benches = [SimulatedBench(description, seed) for seed in range(400)]
    nominal = benches[0].nominal(short, 5e9)
    phase = np.angle([bench.truth(short, 5e9) / nominal for bench in benches], deg=True) / 1.5
    match = np.array([bench.truth(load, 5e9) for bench in benches]) / 10 ** (-35 / 20)
    assert phase.std() == pytest.approx(3**-0.5, rel=0.1)
    assert match.real.std() == pytest.approx(0.5, rel=0.1)
    assert (abs(phase).max() <= 1) == (abs(match).max() <= 1) == (draws == "stated")


def test_a_misstated_kit_has_the_standards_of_the_actual_one(tmp_path):
    thru = '[[standards]]\nname = "thru"\nkind = "thru"\ndelay = "{} ps"'
    stated, actual = (write_kit(tmp_path, thru.format(ps), f"k{ps}") for ps in (60, 50))
    bench = SimulatedBench(BenchDescription(actual_kits={"k60": actual}))
    item = Item("thru", kit=stated)
    assert_allclose(bench.nominal(item, F)[:, 1, 0], np.exp(-2j * np.pi * F * 60e-12))
    assert_allclose(bench.truth(item, F)[:, 1, 0], np.exp(-2j * np.pi * F * 50e-12))


def test_thrus_of_one_name_are_told_apart_by_their_sexes(tmp_path):
    thru = '[[standards]]\nname = "thru"\nkind = "thru"\nsex = "{}"\ndelay = "{} ps"\n'
    kit = write_kit(tmp_path, thru.format("male-female", 0) + thru.format("female-female", 40))
    s = SimulatedBench().truth(Item("thru", kit=kit, sex="female-female"), F)
    assert_allclose(s[:, 1, 0], np.exp(-2j * np.pi * F * 40e-12))


DATA = {
    "a.sdatcv": "SDATCV\nPorts\n1\nZr[1]re\tZr[1]im\n50\t0\n"
    "Freq\tS[1,1] re\tS[1,1] im\tCV[1,1]\tCV[2,1]\tCV[2,2]\n"
    "1e9\t0.1\t0.2\t4e-6\t0\t4e-6\n3e9\t0.3\t0.2\t4e-6\t0\t4e-6\n",
    "a.cti": "CITIFILE A.01.01\n#PNA COVERAGEFACTOR 2\nVAR Freq MAG 2\nDATA S[1,1] RI\n"
    "DATA U[1,1] MAG\nVAR_LIST_BEGIN\n1e9\n3e9\nVAR_LIST_END\nBEGIN\n0.1,0.2\n0.3,0.2\nEND\n"
    "BEGIN\n0.004\n0.004\nEND\n",
}


@pytest.mark.parametrize("file", DATA)
def test_a_data_based_standard_deviates_by_its_covariance(tmp_path, file):
    (tmp_path / file).write_text(DATA[file], encoding="utf-8")
    kit = write_kit(tmp_path, f'[[standards]]\nname = "load"\nkind = "load"\nfile = "{file}"')
    load = Item("load", kit=kit)
    assert_allclose(SimulatedBench().nominal(load, [2e9, 9e9]).ravel(), [0.2 + 0.2j, 0.3 + 0.2j])
    actual = np.array([SimulatedBench(seed=seed).truth(load, 2e9) for seed in range(150)])
    assert actual.std() / np.sqrt(2) == pytest.approx(0.002, rel=0.13)
    assert_array_equal(actual[5], SimulatedBench(seed=5).truth(load, 2e9))
