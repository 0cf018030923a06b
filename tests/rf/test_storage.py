from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy import sparse

import vna_acq as va
from vna_acq.rf.storage import load_arrays, load_network, load_notes, save_arrays, save_network
from vna_acq.uncertainty import linear_map, toeplitz_map

F = np.linspace(1e9, 6e9, 6)


def sample():
    s = np.exp(-1j * np.arange(24).reshape(6, 2, 2) / 7)
    s = va.uncertain(s, 1e-3, "kit/öpen", id="kit", distribution="disc", origin="data sheet")
    s = va.uncertain(s, 2e-3, "noise", "pointwise", id="noise", kind="A", dof=9)
    gated = np.fft.fft(np.fft.ifft(s, axis=0) * np.hanning(6)[:, None, None], axis=0)
    return va.UncertainNetwork(F, s + gated, z0=[50, 75])


def assert_same(found, net):
    np.testing.assert_array_equal(found.f, net.f)
    np.testing.assert_array_equal(found.z0, net.z0)
    np.testing.assert_allclose(found.s.value, net.s.value, rtol=1e-14)
    assert set(found.s.mechanisms) == set(net.s.mechanisms)
    np.testing.assert_allclose(found.s.full_covariance(), net.s.full_covariance(), atol=1e-19)


def test_a_reloaded_network_cancels_its_original(tmp_path):
    net = sample()
    net.save(tmp_path / "result.h5")
    found = va.read_network(tmp_path / "result.h5")
    assert_same(found, net)
    assert not (found.s - net.s).full_covariance().any()
    assert [path.name for path in tmp_path.iterdir()] == ["result.h5"]


def test_version_1_opens_whole():
    found = load_network(Path(__file__).parent / "fixtures" / "result-v1.h5")
    assert_same(found, sample())
    assert abs((found.s - sample().s).full_covariance()).max() < 1e-19


def test_arrays_in_separate_files_stay_correlated(tmp_path):
    x = sample().s[:, 1, 0]
    arrays = {
        "a/b": x.sum(),
        "running": x.cumsum(),
        "dense": linear_map(np.ones((2, 6)), x),
        "sparse": linear_map(sparse.csr_array(np.tri(6)), x),
        "toeplitz": toeplitz_map(F / 1e9, np.ones(6), x),
        "exact": 3.0,
    }
    save_arrays(tmp_path / "derived.h5", arrays)
    sample().save(tmp_path / "net.h5")
    found = load_arrays(tmp_path / "derived.h5")
    for name, array in arrays.items():
        assert not (found[name] - array).full_covariance().any()
    again = load_network(tmp_path / "net.h5").s[:, 1, 0].sum()
    assert abs((found["a/b"] - again).covariance()).max() < 1e-19


def test_damaged_foreign_and_newer_files_are_refused(tmp_path):
    path, net = tmp_path / "result.h5", sample()
    net.save(path)
    whole = path.read_bytes()
    number = net.s.value[3, 0, 0].tobytes()
    for content in (whole[:3000], b"text", whole.replace(number, bytes(16))):
        path.write_bytes(content)
        with pytest.raises(va.InputError, match="damaged"):
            load_network(path)
    for change, cause in (({"version": 2}, "upgrade"), ({"format": "other"}, "did not write")):
        path.write_bytes(whole)
        with h5py.File(path, "a") as file:
            file.attrs.update(change)
        with pytest.raises(va.InputError, match=cause):
            load_network(path)
    with pytest.raises(va.InputError, match="Cannot write"):
        net.save(tmp_path / "missing" / "result.h5")


def test_a_full_disk_is_one_message_and_keeps_the_earlier_file(tmp_path, mocker):
    resource = pytest.importorskip("resource")
    path, net = tmp_path / "result.h5", sample()
    net.save(path)
    whole, limits = path.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(whole) // 2, limits[1]))
    try:
        with pytest.raises(va.InputError, match="free space"):
            net.save(path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    mocker.patch("vna_acq.rf.storage._IN_MEMORY", 0)  # as for a large result
    net.save(path)
    mocker.patch("shutil.disk_usage").return_value.free = 100
    with pytest.raises(va.InputError, match="No space left"):
        net.save(path)
    assert list(tmp_path.iterdir()) == [path]
    assert_same(load_network(path), net)


def test_notes_travel_with_a_network(tmp_path):
    save_network(tmp_path / "a.h5", sample(), ["23 °C\n", "simulated"])
    save_arrays(tmp_path / "b.h5", {"x": 1.0})
    assert load_notes(tmp_path / "a.h5") == ["23 °C\n", "simulated"]
    assert load_notes(tmp_path / "b.h5") == []
