import shutil
from itertools import groupby

import numpy as np
import pytest

import vna_acq as va
from benchmarks.validation import campaigns as validation
from benchmarks.validation.campaigns import SOL, SOLT, campaign_plan, relative_error
from benchmarks.validation.rig import FIGURES, record_of, sweep
from benchmarks.validation.scores import pooled
from tests.influences.test_model_file import CONNECTOR, NOISE
from tests.procedures.helpers import Scripted
from tests.procedures.test_campaign import STANDARDS, run
from vna_acq.analysis import analyze, write_results
from vna_acq.cli.main import main
from vna_acq.errors import InputError
from vna_acq.formats.touchstone_writer import touchstone_text
from vna_acq.influences.model_file import read_model
from vna_acq.procedures.importing import import_run
from vna_acq.runs.folder import open_run
from vna_acq.runs.inputs import plan_from_tables
from vna_acq.simulators.physics import BenchDescription, SimulatedBench
from vna_acq.uncertainty import effective_dof

NONE = {"method": "none"}
THRU = "coax-292-thru-100-sweeps.zip"


def section(record):
    return analyze(record).sections["campaign"]


def imported(folder, campaign, recordings, **tables):
    plan = {"calibration": NONE, "campaign": campaign, "recordings": recordings} | tables
    return section(import_run(plan_from_tables(plan, folder), folder / "run"))


def save(folder, name, f, sweeps):
    for number, s in enumerate(sweeps):
        path = folder / f"{name}-{number}.s{s.shape[1]}p"
        path.write_text(touchstone_text(f, s), encoding="utf-8")


def test_sixteen_reconnections_on_the_default_bench():
    components, error = validation.sixteen(0, points=101)
    assert components <= 3 and error < 0.1


def test_drift_during_200_reconnections_is_flagged_and_kept_out_of_the_connector():
    bench = SimulatedBench()
    found = validation.campaign_on(bench, "connector", 200, points=67, sweeps=1)
    assert any("leaves the slow part to a drift model" in text for text in found.warnings)
    for case in (("offset-short", found.f), ("dut", validation.OTHER_GRID)):
        budgeted = validation.budgeted_scatter(
            found.models["connector-port1.model.toml"], bench, *case
        )
        assert relative_error(budgeted, validation.true_scatter(bench, "connector", *case)) < 0.15


def test_a_misfit_is_reported_and_travels_with_the_model():
    found = validation.campaign_on(validation.resonant_bench(0), "connector", 16, points=101)
    (warning,) = (text for text in found.warnings if "misfits" in text)
    assert "near 24" in warning
    assert warning in found.models["connector-port1.model.toml"].provenance.remarks


def test_noise_figures_are_the_benchs_at_another_bandwidth():
    settings = sweep(1, 67, 101) | {"if_bandwidth": 4000, "averages": 2, "power": -13}
    campaign = {"kind": "noise", "ports": [1, 2], "repeats": 25}
    plan = {"sweep": settings, "calibration": NONE, "campaign": campaign}
    (file,) = section(record_of(plan, SimulatedBench())).models.values()
    floor, trace = file.figures()
    f = np.array([5e9, 60e9])
    np.testing.assert_allclose(floor.std(f, 10, -10), 1e-5 / np.sqrt(2), rtol=0.1)
    magnitude, phase = trace.std(f, 1e3)
    np.testing.assert_allclose(magnitude * 20 / np.log(10), [0.0022, 0.003], rtol=0.1)
    np.testing.assert_allclose(np.degrees(phase), [0.025, 0.038], rtol=0.1)
    assert file.provenance.ports == (1, 2)


def test_models_of_both_ports_cover_the_truth_of_later_measurements(tmp_path):
    models = validation.write_models(tmp_path, 0, repeats=24, points=51)
    scores = [validation.measurement(tmp_path, models, True, seed) for seed in range(1, 21)]
    assert len(models) == 7 and 0.9 < pooled(scores).coverage < 0.995


def test_a_model_takes_the_place_of_the_figures(tmp_path):
    shutil.copy(CONNECTOR, tmp_path / "c.toml")
    shutil.copy(NOISE, tmp_path / "n.toml")
    plan = {"sweep": sweep(1, 20, 5), "calibration": SOLT, "devices": {"dut": {}}}
    plan["influences"] = FIGURES | {"models": ["c.toml", "n.toml"]}
    result = analyze(record_of(plan, SimulatedBench(), tmp_path))
    s = result.devices["dut"].s
    connector = s.restricted(lambda m: m.label.startswith("connector/port 1"))
    causes = {m.label.rpartition("/")[2] for m in connector.mechanisms}
    assert causes == {"component 1", "component 2", "unexplained"}
    assert {m.origin for m in connector.mechanisms} == {"measured"}
    assert {m.origin for m in s.mechanisms if m.label.startswith("noise floor")} == {"measured"}
    components = connector.restricted(lambda m: "component" in m.label)
    np.testing.assert_allclose(effective_dof(components.real), 15)
    assert any("c.toml was made on the E8361C" in text for text in result.warnings)


@pytest.mark.parametrize(
    ("stop", "models", "words"),
    [
        (68, ["c.toml"], "not extrapolated"),
        (20, ["c.toml", "d.toml"], "both describe the connector"),
    ],
)
def test_models_that_do_not_serve_are_refused_before_any_step(tmp_path, stop, models, words):
    for name in models:
        shutil.copy(CONNECTOR, tmp_path / name)
    plan = {"sweep": sweep(1, stop, 5), "calibration": NONE, "devices": {"dut": {}}}
    bench = SimulatedBench()
    with pytest.raises(InputError, match=words):
        record_of(plan | {"influences": {"models": models}}, bench, tmp_path)
    assert bench.time == 0


def test_the_plain_covariance_serves_a_later_plan(tmp_path):
    bench, keys = SimulatedBench(), {"items": ["offset-short", "load"], "model": "covariance"}
    found = validation.campaign_on(bench, "cable", 30, points=101, sweeps=2, **keys)
    found.write(tmp_path)
    file, load = read_model(tmp_path / "cable-port1.model.toml"), found.scatters[1]
    measured = np.std(load.repeated.series.values, axis=0, ddof=1)
    budgeted = validation.budgeted_scatter(file, bench, "load", found.f)
    assert relative_error(budgeted, measured) < 0.05
    for item in validation.OTHER_DEVICES:
        case = item, validation.OTHER_GRID
        ratio = validation.budgeted_scatter(file, bench, *case)
        ratio /= validation.true_scatter(bench, "cable", *case)
        assert ratio.min() > 0.7 and np.median(ratio) < 2  # 30 repeats are good to 13 %
    plan = {"sweep": sweep(1, 20, 5), "calibration": SOLT | {"moving_cables": [1]}}
    plan |= {"devices": {"dut": {}}, "influences": {"models": ["cable-port1.model.toml"]}}
    s = analyze(record_of(plan, bench, tmp_path)).devices["dut"].s
    cable = s.restricted(lambda m: m.label.startswith("cable") and not m.pointwise)
    assert {m.origin for m in cable.mechanisms} == {"measured"}
    np.testing.assert_allclose(effective_dof(cable.real), 29)


def test_a_covariance_that_cannot_serve_other_devices_says_so():
    found = validation.campaign_on(SimulatedBench(), "cable", 3, points=5, model="covariance")
    assert not found.models and "one load and one short" in found.warnings[0]


def test_repeated_calibrations_import_as_they_were_measured(tmp_path):
    campaign = {"kind": "device", "operators": ["A", "B"], "calibrations": 2}
    tables = {"sweep": sweep(1, 20, 3), "calibration": SOL}
    tables["devices"] = {"one-port": {"ports": 1, "connections": 2}}
    record, recordings = record_of(tables | {"campaign": campaign}, SimulatedBench()), []
    for (number, name), some in groupby(
        record.measurements, lambda m: (m.connection.round, m.item.name)
    ):
        save(tmp_path, f"{name}{number}", record.f, [record.load(m).s for m in some])
        table = {"item": name, "port": 1, "files": f"{name}{number}-*", "calibration": number}
        recordings.append(table | {"sweeps_per_connection": 1})
    with pytest.raises(InputError, match=r"No files are named for .*calibration = 4"):
        imported(tmp_path, campaign, recordings[:-1], **tables)
    again = imported(tmp_path, campaign, recordings, **tables)
    levels = [x.components[0].levels for x in (again, section(record))]
    assert [x.name for x in levels[0]] == ["operator", "calibration", "connection and sweep"]
    for found, measured in zip(*levels, strict=True):
        np.testing.assert_allclose(found.variance, measured.variance, rtol=1e-6)


def test_an_outlier_is_kept_until_its_exclusion_is_journalled(tmp_path, capsys):
    def loose(step):
        return type(step)(step.item.model_copy(update={"name": "short"}), step.ports)

    operator = Scripted({STANDARDS + 5: [loose]})
    before = section(run(campaign_plan("connector", 10, 41, sweeps=2), operator, folder=tmp_path))
    (warning,) = (text for text in before.warnings if "is an outlier" in text)
    assert warning.startswith("Repeat 5 ") and len(before.scatters[0].repeated.groups) == 10
    command = warning.partition("vna-acq ")[2].replace("TEXT", "swapped").split()
    assert main([str(tmp_path) if word == "RUN" else word for word in command]) == 0
    after = section(open_run(tmp_path))
    (file,) = after.models.values()
    assert file.provenance.repeats == (9,) and "swapped" in file.provenance.remarks[0]
    assert after.scatters[0].measured.max() < 0.01 < before.scatters[0].measured.max()


def test_a_warming_room_is_told_from_a_random_walk():
    room = BenchDescription.model_validate({"temperature": {"swing": 3, "period": "10 h"}})
    found = validation.campaign_on(SimulatedBench(room), "drift", 48, points=41, sweeps=2)
    assert any("has a trend" in text for text in found.warnings)
    (remark,) = found.remarks
    assert "to 26.00 deg C" in remark
    assert int(remark.split("; ")[1].partition("%")[0]) > 50


def test_variance_components_find_the_level_that_varies(tmp_path):
    campaign = {"kind": "device", "ports": [1, 2], "operators": ["A", "B"], "calibrations": 2}
    plan = {"sweep": sweep(1, 20, 9), "calibration": SOL | {"ports": [1, 2]}, "campaign": campaign}
    plan["devices"] = {"one-port": {"ports": 1, "connections": 5, "sweeps": 2}}
    bench = SimulatedBench(BenchDescription().only("connector"))
    result = analyze(record_of(plan, bench))
    (device,) = result.sections["campaign"].components
    levels = {level.name: level for level in device.levels}
    dofs = {"port": 1, "operator": 2, "calibration": 4, "connection": 32, "sweep": 40}
    assert {name: level.dof for name, level in levels.items()} == dofs
    true = validation.true_scatter(bench, "connector", "one-port", result.devices["one-port"].f)
    assert relative_error(np.hypot(*levels["connection"].std), true) < 0.25
    assert levels["sweep"].std.max() == 0 < levels["calibration"].variance.mean()
    write_results(result, tmp_path)
    table = np.loadtxt(tmp_path / "one-port.components.csv", delimiter=",", skiprows=1)
    np.testing.assert_array_equal(table[:, 8], levels["connection"].std[1, :, 0, 0])


@pytest.mark.parametrize(
    ("kind", "keys", "file"),
    [
        ("reconnect", {"sweeps_per_connection": 2}, "connector"),
        ("cable-bend", {"sweeps_per_bend": 2}, "cable"),
        ("drift", {"interval": "5 min"}, "drift"),
    ],
)
def test_recorded_repeats_give_a_model(tmp_path, kind, keys, file):
    from tests.influences.repeats import F, disturbed

    bench, sweeps = SimulatedBench(), 1 if kind == "drift" else 2
    values = disturbed(bench, file, "offset-short", 24, np.random.default_rng(0), 1e-5).values
    save(tmp_path, "s", F, np.repeat(values, sweeps, axis=0))
    campaign = {"kind": kind, "items": "s", "corrected": True}
    recording = {"item": "s", "port": 1, "files": "s-*.s1p"}
    found = imported(tmp_path, campaign, [recording | keys])
    model, case = found.models[f"{file}-port1.model.toml"], ("offset-short", F)
    true = validation.true_scatter(bench, file, *case)
    assert relative_error(validation.budgeted_scatter(model, bench, *case), true) < 0.3
    shutil.rmtree(tmp_path / "run")
    with pytest.raises(InputError, match=next(iter(keys))):
        imported(tmp_path, campaign, [recording])


@pytest.mark.parametrize(
    ("second", "words"),
    [
        (None, "One repeat"),
        ("1 0 0\n3 0 0", "unlike the first file"),
        ("1 0 0\n2 nan 0", "line 3: a value is not finite"),
    ],
)
def test_useless_recordings_get_one_clear_error(tmp_path, capsys, second, words):
    for name, rows in (("a1", "1 0 0\n2 0 0"), ("a2", second)):
        if rows:
            (tmp_path / f"{name}.s1p").write_text(f"# GHz S RI R 50\n{rows}\n", encoding="utf-8")
    recording = {"item": "a", "port": 1, "files": "a*.s1p"}
    with pytest.raises(InputError, match=words):
        imported(tmp_path, {"kind": "device"}, [recording], devices={"a": {"ports": 1}})


def of_real(tmp_path, files, **keys):
    recording = {"item": "x", "files": str(files)} | keys
    found = imported(tmp_path, {"kind": "device"}, [recording], devices={"x": {}})
    return found, found.network(found.scatters[0])


def figures(network, gigahertz, i, j):
    z = network.s[np.argmin(abs(network.f - gigahertz * 1e9)), i - 1, j - 1]
    (rr, ri), (_, ii) = z.element_covariance()
    return z.value, np.sqrt(rr), np.sqrt(ii), ri / np.sqrt(rr * ii)


def test_the_100_real_sweeps_give_their_check_values_and_are_flagged(tmp_path, shared_data):
    found, network = of_real(tmp_path, shared_data / "repeats" / THRU / "*.s2p")
    for place, mean, *scatter in [
        ((1, 2, 1), -0.253700 - 0.863917j, 6.2482e-5, 6.2678e-5, -0.0957),
        ((10, 2, 1), -0.215020 - 0.690591j, 2.1658e-4, 9.6376e-5, -0.7330),
        ((40, 2, 1), 0.117110 + 0.498590j, 5.6771e-4, 2.3724e-4, -0.6370),
        ((10, 1, 1), -0.028981 - 0.024137j, 1.9068e-5, 3.3300e-5, -0.5565),
    ]:
        value, *rest = figures(network, *place)
        assert abs(value - mean) < 1e-6 and rest == pytest.approx(scatter, rel=6e-4)
    assert found.scatters[0].flags.autocorrelation == pytest.approx(0.72, abs=0.03)
    assert any("are autocorrelated" in text for text in found.warnings)


def test_the_singular_wr15_covariance_goes_through(tmp_path, shared_data):
    found, _ = of_real(tmp_path, shared_data / "repeats" / "wr15-thru" / "*.s2p")
    found.write(tmp_path)
    value, *rest = figures(va.read_network(tmp_path / "x.scatter.h5"), 60, 2, 1)
    assert value == pytest.approx(-0.2754 + 0.2259j)
    assert rest == pytest.approx([2.4495e-4, 2.4495e-4, 1.0], rel=1e-4)


@pytest.mark.parametrize(
    ("date", "gigahertz", "mean", "scatter", "attenuation"),
    [
        ("2014-06-26", 2, 0.015739 + 0.016538j, [8.40e-5, 4.69e-5], [19.72069, 0.00067]),
        ("2015-09-09", 2, 0.015991 + 0.016744j, [2.63e-5, 2.30e-5], [19.71357, 0.00024]),
        ("2015-09-09", 18, 0.027603 - 0.054366j, [1.90e-4, 2.23e-3], [19.85126, 0.00475]),
    ],
)
def test_the_type_n_reconnections(
    tmp_path, shared_data, date, gigahertz, mean, scatter, attenuation
):
    path = shared_data / "repeats" / "reconnects-type-n" / f"CTN208_{date}.txt"
    table = np.loadtxt(path, delimiter=",", skiprows=21, encoding="utf-8").reshape(-1, 3, 9)
    table[..., 5] = 10 ** (-table[..., 5] / 20)
    s = (table[..., 3::2] * np.exp(1j * np.radians(table[..., 4::2])))[..., [[0, 1], [1, 2]]]
    save(tmp_path, "x", table[:, 0, 0] * 1e9, s.swapaxes(0, 1))
    _, network = of_real(tmp_path, "x-*.s2p", sweeps_per_connection=1)
    value, *rest, _ = figures(network, gigahertz, 1, 1)
    assert abs(value - mean) < 1e-6 and rest == pytest.approx(scatter, rel=4e-3)
    loss = -20 * np.log10(abs(network.s[np.argmin(abs(network.f - gigahertz * 1e9)), 1, 0]))
    assert loss.value == pytest.approx(attenuation[0], abs=1e-3)  # of the complex mean
    assert loss.std() == pytest.approx(attenuation[1], abs=2e-5)
