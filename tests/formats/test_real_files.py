import numpy as np
import pytest
from skrf.io.citi import Citi
from skrf.io.touchstone import Touchstone

from vna_acq.errors import InputError
from vna_acq.formats import read_network

# Ports, points, and S21 (S11 of a one-port) at the first frequency.
CHECK_VALUES = {
    "touchstone1/pna_n5242a_resonator.s2p": (2, 401, 6.45089e-5 - 1.4883e-5j),
    "touchstone1/pna_n5245a_fet_noise.s2p": (2, 261, -5.84911 + 0.321197j),
    "touchstone1/ena_e5071b.s4p": (4, 205, -0.00167422 - 0.00166906j),
    "touchstone1/anritsu_ports_1_3.s2p": (2, 100, 0.903494 - 0.422656j),
    "touchstone1/wincal_vectorstar_corrected.s2p": (2, 750, 6.46936e-7 + 8.65174e-5j),
    "touchstone1/rs_zva67_isolation.s2p": (2, 251, 5.54619e-7 - 2.44395e-6j),
    "touchstone1/rs_zvr.s2p": (2, 1, 0.999998 - 3.49065e-7j),
    "touchstone1/minicircuits_splitter.S3P": (3, 169, 0.650574 - 0.00806752j),
    "touchstone2/ansys.ts": (3, 1, 0.000393376),
    "touchstone2/spec_full_matrix.ts": (4, 2, 0.296322 - 0.268688j),
    "touchstone2/spec_lower_matrix.ts": (4, 2, 0.296322 - 0.268688j),
    "touchstone2/spec_noise.ts": (2, 2, -3.2862 + 1.39491j),
    "touchstone2/spec_z_parameters.ts": (1, 5, 0.576066 - 0.0233417j),
    "citi/pna_e8361a_thru_switch_terms.cti": (2, 201, -1.5213529 - 1.938835j),
    "citi/hp8510c_seg_list.citi": (1, 101, -0.308059 - 0.167602j),
    "metas/vnatools_table_export.txt": (2, 601, 1.000019 - 0.000982971j),
    "metas/mismatch_converted.sdatcv": (1, 163, 0.08826506),
}
AMBIGUOUS = [
    ("touchstone1/hp8510_nist_comments.s2p", "repeats", "first", (2, 53, 0.103077 - 0.0130527j)),
    ("citi/ads_two_variables.cti", "dataset", 1, (2, 9, 9.75152e-8 + 3.12274e-4j)),
    ("csv/pna_layout_handmade.csv", "parameter", "R1,1", (1, 2, 3 + 4j)),
    ("../deembed-error-boxes/DUT.s2p", "option_line", "# GHz RI", (2, 91, -0.0870498 + 0.0296612j)),
]


def check(network, ports, points, value):
    assert network.s.shape == (points, ports, ports)
    assert network.s.value[0, min(ports - 1, 1), 0] == pytest.approx(value, rel=3e-6)


@pytest.mark.filterwarnings("error::vna_acq.errors.VnaAcqWarning")
@pytest.mark.parametrize("name", CHECK_VALUES)
def test_check_values(shared_data, name):
    network = read_network(path := shared_data / "formats" / name)
    check(network, *CHECK_VALUES[name])
    if name.startswith("touchstone"):
        judge = Touchstone(path)
        assert np.allclose(network.f, judge.f, rtol=1e-14, atol=0)
        assert np.allclose(network.s.value, judge.s, rtol=1e-12, atol=1e-15)
        assert np.array_equal(network.z0, judge.z0[0])


@pytest.mark.parametrize(("name", "option", "setting", "expected"), AMBIGUOUS)
def test_the_message_names_the_option_that_settles_it(shared_data, name, option, setting, expected):
    path = shared_data / "formats" / name
    with pytest.raises(InputError, match=f"option {option}"):
        read_network(path)
    check(read_network(path, **{option: setting}), *expected)


def test_citi_sweeps_segments_and_other_traces(shared_data):
    folder = shared_data / "formats" / "citi"
    path = folder / "ads_two_variables.cti"
    assert read_network(path, dataset=3).s.value == pytest.approx(Citi(path).networks[2].s)
    assert read_network(folder / "hp8510c_seg_list.citi").f[[0, 1, -1]].tolist() == [
        1e9,
        1.2e9,
        21e9,
    ]
    assert read_network(folder / "pna_e8361a_thru_switch_terms.cti", parameter="a1/a2").nports == 1


def test_uncertainties_of_the_metas_files(shared_data):
    s21 = read_network(shared_data / "formats/metas/vnatools_table_export.txt").s[0, 1, 0]
    assert abs(s21).std() == pytest.approx(0.000465325)
    assert np.angle(s21, deg=True).std() == pytest.approx(0.100798396)
    expected = np.array([[2.025004e-5, 1.581592e-9], [1.581592e-9, 2.032082e-5]])
    for name in (
        "formats/metas/mismatch_converted.sdatcv",
        "coax-292/reference/mismatch_covariance.csv",
    ):
        assert read_network(shared_data / name).s.covariance()[1] == pytest.approx(
            expected, abs=1e-17
        )
