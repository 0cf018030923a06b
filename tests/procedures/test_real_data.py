"""The public data sets through `import`, against values computed with scikit-rf."""

import numpy as np
import pytest

from tests.procedures.helpers import record_on
from tests.procedures.recorded import STANDARDS, coax_plan, lines_plan
from vna_acq.analysis import analyze
from vna_acq.procedures.importing import import_run
from vna_acq.runs.inputs import plan_from_tables
from vna_acq.simulators.physics import BenchDescription

SIX_DECIMALS = 7.1e-7


@pytest.fixture
def imported(tmp_path):
    def run(tables):
        record = import_run(plan_from_tables(tables), tmp_path / "run")
        assert record.warnings == []  # no check cries wolf
        return analyze(record)

    return run


def error(network, row, column, expected):
    """The largest difference from values that are given by frequency in GHz."""
    rows = [np.argmin(abs(network.f - gigahertz * 1e9)) for gigahertz in expected]
    return np.abs(network.s.value[rows, row, column] - list(expected.values())).max()


def test_solt_from_files_and_from_the_guided_procedure(
    shared_data, tmp_path, imported, make_simulated_vna
):
    tables = coax_plan(shared_data, tmp_path)
    result = imported(tables)
    first, second = result.devices["mismatch-1"], result.devices["mismatch-2"]
    expected = {1: 0.081739 - 0.037288j, 10: -0.027428 + 0.088228j, 40: 0.018383 + 0.091413j}
    assert error(first, 0, 0, expected) < SIX_DECIMALS
    expected = {1: 0.081582 - 0.037241j, 10: -0.027307 + 0.087992j, 40: 0.017617 + 0.089992j}
    assert error(second, 0, 0, expected) < SIX_DECIMALS
    for name, value in {
        "forward load match": -0.057836 - 0.085901j,
        "forward transmission tracking": -0.709647 + 0.131525j,
        "reverse load match": -0.057428 - 0.058263j,
        "reverse transmission tracking": -0.708900 + 0.160536j,
    }.items():
        assert abs(result.calibration.terms[name].value[99] - value) < SIX_DECIMALS

    path = shared_data / "coax-292" / "reference" / "mismatch_covariance.csv"
    reference = np.genfromtxt(path, delimiter=",", skip_header=1)
    _, ours, theirs = np.intersect1d(first.f.round(), reference[:, 0], return_indices=True)
    assert len(ours) == 81
    for device in (first, second):
        value = device.s.value[ours, 0, 0]
        d = np.column_stack([value.real, value.imag]) - reference[theirs, 1:3]
        weights = np.linalg.inv(reference[theirs, 3:7].reshape(-1, 2, 2))
        assert np.einsum("ki,kij,kj->k", d, weights, d).max() < 5.99

    items = [
        {"name": r["item"], "ports": [r["port"]] if "port" in r else [1, 2], "files": r["files"]}
        for r in tables["recordings"]
    ]
    bench = BenchDescription.model_validate({"recorded": {"items": items}})
    record = record_on(make_simulated_vna("e8361c", bench=bench), plan_from_tables(tables))
    assert record.warnings == []
    guided = analyze(record)
    for name, device in result.devices.items():
        assert np.abs(guided.devices[name].s.value - device.s.value).max() < 1e-6
        assert np.abs(guided.devices[name].s.real.std() - device.s.real.std()).max() < 1e-7
    for name, term in result.calibration.terms.items():
        assert np.abs(guided.calibration.terms[name].value - term.value).max() < 1e-6


def test_solr_and_an_adapter_by_two_tiers(shared_data, tmp_path, imported):
    tables = coax_plan(shared_data, tmp_path, "solr")
    tables["sweep"] = {"start": "0.5 GHz", "stop": "40 GHz", "points": 80}
    tables["fixtures"] = {"adapter": {"two_tier_port": 1}}
    folder = shared_data / "deembed-adapter-292"
    tables["recordings"] += [
        {"item": name, "behind": "adapter", "files": str(folder / f"thru_{name}_p1_*.s2p")}
        for name in STANDARDS
    ]
    devices = imported(tables).devices
    expected = {1: 0.001570 + 0.001083j, 10: 0.009695 - 0.006282j, 40: -0.010997 + 0.006157j}
    assert error(devices["thru"], 0, 0, expected) < SIX_DECIMALS
    expected = {1: 0.884039 - 0.465080j, 10: 0.118743 + 0.987923j, 40: 0.877845 - 0.454347j}
    assert error(devices["thru"], 1, 0, expected) < SIX_DECIMALS
    expected = {1: 0.001026 + 0.001880j, 10: 0.010531 - 0.004000j, 40: 0.012236 + 0.001273j}
    assert error(devices["adapter"], 1, 1, expected) < SIX_DECIMALS
    assert error(devices["adapter"], 1, 0, {40: 0.877845 - 0.454347j}) < 0.03  # the right sign


def test_trl_with_switch_terms_in_two_files(shared_data, imported):
    folder = shared_data / "trl-pcb-14ghz"
    switch = {f"{way}_switch": str(folder / f"sw_{way}.s1p") for way in ("forward", "reverse")}
    recordings = [
        {"item": "thru", "files": str(folder / "thru.s2p"), **switch},
        {"item": "line", "files": str(folder / "line_15mm.s2p")},
        {"item": "open", "port": 1, "files": str(folder / "open_A.s1p")},
        {"item": "open", "port": 2, "files": str(folder / "open_B.s1p")},
    ]
    settings = {"reflect": "open", "er_estimate": 2.6, "reflect_offset": "7.5 mm"}
    tables = lines_plan("trl", {"thru": 0, "line": "15 mm"}, recordings, "line", **settings)
    expected = {1: 0.867133 - 0.488527j, 3: 0.044932 - 0.985971j, 5: -0.809287 - 0.557352j}
    assert error(imported(tables).devices["line"], 1, 0, expected) < 1e-4


def test_multiline_trl_from_waves_in_zip_files(shared_data, imported):
    def waves(item, name):
        archive = shared_data / "mtrl-pcb-150ghz" / f"{name}.zip"
        return {"item": item, "files": f"{archive}/*_B_*.s2p", "incident": f"{archive}/*_A_*.s2p"}

    lengths = {
        f"line_50__{mm}mm".replace(".", "_"): f"{mm} mm" for mm in (0.0, 0.5, 1.0, 3.0, 5.0, 6.5)
    }
    recordings = [waves(name, name) for name in (*lengths, "open")]
    recordings.append(waves("step", "line_30__5_0mm"))
    settings = {"reflect": "open", "er_estimate": 2.5, "reflect_offset": "-2.65 mm"}
    device = imported(lines_plan("multiline-trl", lengths, recordings, "step", **settings)).devices[
        "step"
    ]
    assert error(device, 0, 0, {10: -0.320479 + 0.267163j, 50: -0.224919 + 0.286748j}) < 0.0015
    assert error(device, 1, 0, {10: -0.595995 - 0.655010j, 110: 0.436257 - 0.731504j}) < 0.0015


def test_multiline_trl_on_a_wafer(shared_data, imported):
    folder = shared_data / "mtrl-wafer-150ghz"
    lengths = {f"line_{um:04}u": f"{um - 200} um" for um in (200, 450, 900, 1800, 3500)}
    names = (*lengths, "short", "line_5250u")
    recordings = [{"item": name, "files": str(folder / f"MPI_{name}.s2p")} for name in names]
    recordings[0]["switch_terms"] = str(folder / "VNA_switch_term.s2p")
    tables = lines_plan("multiline-trl", lengths, recordings, "line_5250u", er_estimate=5)
    expected = {10: -0.714078 - 0.644519j, 50: 0.726021 + 0.522943j, 110: 0.225429 - 0.735481j}
    assert error(imported(tables).devices["line_5250u"], 1, 0, expected) < 0.001
