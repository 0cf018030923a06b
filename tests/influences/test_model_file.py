from pathlib import Path

import numpy as np
import pytest

from vna_acq.errors import InputError
from vna_acq.influences.model_file import PortFile, read_model

FIXTURES = Path(__file__).parent / "fixtures"
CONNECTOR, NOISE = FIXTURES / "connector-v1.model.toml", FIXTURES / "noise-v1.model.toml"
COVARIANCE = FIXTURES / "cable-covariance-v1.model.toml"


def test_version_1_of_a_covariance_means_what_it_did():
    causes = read_model(COVARIANCE).model(1).causes(np.array([1e9, 2e9]))
    turned = 1e-3 * np.array([1, np.exp(0.25j * np.pi)])  # as large between the rows as on them
    np.testing.assert_allclose(causes.shapes[0, :, 0], turned)
    np.testing.assert_allclose(causes.shapes[1, :, 1], [2e-3j, 2e-3j])
    np.testing.assert_allclose(causes.shapes[2, :, 2], turned.conj())
    assert np.count_nonzero(causes.shapes) == 6 and causes.dof == 15
    np.testing.assert_allclose(causes.unexplained[0], [1e-4, 1e-3 * np.sqrt(1.75), 1e-4])


def test_version_1_of_a_port_model_means_what_it_did():
    file, w = read_model(CONNECTOR), 2 * np.pi * 67e9
    causes = file.model(1).causes(np.array([67e9]))
    z, y = (0.01 + 0.25e-12j * w) / 50, (4e-6 + 0.05e-15j * w) * 50
    turn = np.exp(2j * w * 1.8e-3 / 299792458)
    expected = [[z / 2, -z / 2, z / 2], [-y / 2 * turn, -y / 2, -y / 2 / turn]]
    np.testing.assert_allclose(causes.shapes[:, 0], expected)
    np.testing.assert_allclose(causes.unexplained, [[6e-5, 3e-5, 6e-5]])
    assert causes.dof == 15
    assert (file.model(1).origin, file.model(2).origin) == ("measured", "assumed")


def test_version_1_of_a_noise_model_means_what_it_did():
    floor, trace = read_model(NOISE).figures()
    f = np.array([0.1e9])
    np.testing.assert_allclose(floor.std(f, 10, -10), 1e-5 / np.sqrt(2))
    np.testing.assert_allclose(trace.std(f, 4000)[1], np.radians(0.05))


@pytest.mark.parametrize("path", [CONNECTOR, NOISE, COVARIANCE])
def test_a_file_reads_back_whatever_its_remarks(tmp_path, path):
    file = read_model(path)
    awkward = file.provenance.model_copy(update={"remarks": ('"a"\\\n[x] \x7f\x00 µ 𝛤',)})
    file = file.model_copy(update={"provenance": awkward})
    (tmp_path / "m.toml").write_text(file.text(), encoding="utf-8")
    assert read_model(tmp_path / "m.toml") == file


def test_a_model_keeps_its_elements_through_a_file():
    file = read_model(CONNECTOR)
    again = PortFile.of("connector", file.model(1), file.provenance)
    assert again == file.model_copy(update={"ports": (1,)})


def test_a_file_that_is_cut_short_is_never_a_smaller_model(tmp_path):
    lines = CONNECTOR.read_text("utf-8").splitlines()
    for count in range(len(lines)):
        (tmp_path / "m.toml").write_text("\n".join(lines[:count]), encoding="utf-8")
        with pytest.raises(InputError):
            read_model(tmp_path / "m.toml")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("version = 1", "version = 2", "upgrade vna-acq"),
        ('influence = "connector"', 'title = "a plan"', "is no model file"),
        ("[0.25, 0.0]", "[0,25, 0,0]", "inductance_ph has 4 values for 2 distances"),
        ("[0.25, 0.0]", "[nan, 0.0]", "inductance_ph"),
        ("[67.0, 6e-05", "[0.05, 6e-05", "rising order"),
        ("6e-05", "-6e-05", "unexplained"),
        ("= 15.0", "= 0", "degrees_of_freedom"),
        ("distances_mm", "distance_mm", "did you mean 'distances_mm'"),
    ],
)
def test_a_faulty_file_is_refused(tmp_path, old, new, words):
    (tmp_path / "m.toml").write_text(CONNECTOR.read_text("utf-8").replace(old, new), "utf-8")
    with pytest.raises(InputError, match=words):
        read_model(tmp_path / "m.toml")
