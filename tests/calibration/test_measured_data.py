"""Public measurements, against values from scikit-rf."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from skrf.calibration import TUGMultilineTRL

from benchmarks.validation import joint_pcb
from vna_acq import calibration
from vna_acq.errors import VnaAcqWarning
from vna_acq.formats import read_network
from vna_acq.rf.network import UncertainNetwork

SIX_DECIMALS = 7.1e-7
REFLECTS = ("short", "open", "match")


def at(f, values, *gigahertz):
    return values[[np.argmin(abs(f - x * 1e9)) for x in gigahertz]]


def quietly(method, *args, **kwargs):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", VnaAcqWarning)
        return method(*args, **kwargs)


def exact(net):
    return UncertainNetwork(net.f, net.s.value)


def difference(a, b):
    return abs(a - b).max(axis=(1, 2))


class Coax:
    def __init__(self, folder):
        self.folder = folder
        self.thru = self.mean("thru/thru_S_param_*")
        self.f, switch = self.thru.f, self.mean("thru/thru_switch_*").s.value
        self.switch = switch[:, 1, 0], switch[:, 0, 1]
        self.measured = [
            *((self.port(name, 1), self.port(name, 2)) for name in REFLECTS),
            self.thru,
        ]
        files = [*(f"{name}.s1p" for name in REFLECTS), "thru.s2p"]
        self.ideals = [read_network(folder / "definitions" / n).interpolate(self.f) for n in files]

    def mean(self, pattern):
        sweeps = [read_network(path) for path in self.folder.glob(f"raw/{pattern}")]
        return UncertainNetwork(sweeps[0].f, np.mean([sweep.s.value for sweep in sweeps], axis=0))

    def port(self, name, port):
        return UncertainNetwork(self.f, self.mean(f"{name}_p{port}/*").s[:, port - 1, port - 1])


@pytest.fixture(scope="module")
def coax(shared_data):
    return Coax(shared_data / "coax-292")


@pytest.mark.parametrize(
    ("port", "expected"),
    [
        (1, [0.081739 - 0.037288j, -0.027428 + 0.088228j, 0.018383 + 0.091413j]),
        (2, [0.081582 - 0.037241j, -0.027307 + 0.087992j, 0.017617 + 0.089992j]),
    ],
)
def test_sol_on_coax(coax, port, expected):
    cal = calibration.sol([pair[port - 1] for pair in coax.measured[:3]], coax.ideals[:3])
    mismatch = cal.correct(coax.port("mismatch", port)).s.value[:, 0, 0]
    assert_allclose(at(coax.f, mismatch, 1, 10, 40), expected, atol=SIX_DECIMALS)


def test_solt_on_coax(coax):
    terms = calibration.solt(coax.measured, coax.ideals).terms
    expected = {
        "forward directivity": 0.042368 + 0.002747j,
        "forward source match": 0.088674 - 0.011589j,
        "forward reflection tracking": -0.693289 + 0.206502j,
        "forward load match": -0.057836 - 0.085901j,
        "forward transmission tracking": -0.709647 + 0.131525j,
        "reverse load match": -0.057428 - 0.058263j,
        "reverse transmission tracking": -0.708900 + 0.160536j,
    }
    for name, value in expected.items():
        assert_allclose(at(coax.f, terms[name].value, 10), value, atol=SIX_DECIMALS)


def test_solt_notices_that_the_thru_is_not_flush(coax):
    flush = UncertainNetwork(coax.f, np.tile([[0, 1], [1, 0]], (len(coax.f), 1, 1)))
    with pytest.warns(VnaAcqWarning, match="thru does not agree with its definition"):
        calibration.solt(coax.measured, [*coax.ideals[:3], flush])


@pytest.mark.parametrize("definitions", [4, 3])
def test_solr_on_coax_with_and_without_an_estimate(coax, definitions):
    cal = calibration.solr(coax.measured, coax.ideals[:definitions], coax.switch)
    s = at(coax.f, cal.correct(coax.thru).s.value, 1, 10, 40)
    s11 = [0.001570 + 0.001083j, 0.009695 - 0.006282j, -0.010997 + 0.006157j]
    s21 = [0.884039 - 0.465080j, 0.118743 + 0.987923j, 0.877845 - 0.454347j]
    assert_allclose(s[:, :, 0].T, [s11, s21], atol=SIX_DECIMALS)


def test_solr_on_coax_reports_wrong_switch_terms(coax):
    def doubts(measured, switch):
        return " ".join(quietly(calibration.solr, measured, coax.ideals, switch).warnings)

    free = calibration.remove_switch_terms(coax.thru, coax.switch)
    assert "No switch terms" in doubts(coax.measured, None)
    assert "swapped" in doubts(coax.measured, coax.switch[::-1])
    assert "applied twice" in doubts([*coax.measured[:3], free], coax.switch)


@pytest.fixture(scope="module")
def pcb(shared_data):
    folder = shared_data / "mtrl-pcb-150ghz"
    others = ("open", "short2__0_0mm", "line_30__5_0mm")
    return joint_pcb.read_lines(folder), *(
        joint_pcb.read_standard(folder / f"{n}.zip") for n in others
    )


def pcb_calibration(lines, reflect, estimate, offset):
    inputs = [exact(line) for line in lines], list(joint_pcb.LINES.values()), exact(reflect)
    return quietly(calibration.multiline_trl, *inputs, estimate, 2.5, offset, (0, 0))


@pytest.mark.filterwarnings("ignore:No switch terms")
def test_multiline_trl_on_a_circuit_board(pcb):
    lines, reflect, _, device = pcb
    cal = pcb_calibration(lines, reflect, 1, -2.65e-3)
    networks, lengths = [line.to_network() for line in lines], list(joint_pcb.LINES.values())
    peer = TUGMultilineTRL(networks, lengths, 2.5, reflect.to_network(), 1, -2.65e-3)
    apart = difference(cal.correct(device).s.value, peer.apply_cal(device.to_network()).s)
    assert np.median(apart) < 0.0015 and apart.max() < 0.025
    expected = [2.389983 - 0.041435j, 2.377469 - 0.023835j, 2.397544 - 0.021524j]
    assert_allclose(at(cal.f, cal.permittivity.value, 10, 50, 110), expected, rtol=1e-3)
    assert [sentence.split(",")[0] for sentence in cal.warnings] == [
        "TRL is ill-conditioned at 1 to 1.5 GHz"
    ]


def test_a_short_that_turns_away_from_its_estimate_keeps_its_sign(pcb):
    lines, reflect, short, device = pcb
    by_open, by_short = (
        pcb_calibration(lines, reflect, 1, -2.65e-3),
        pcb_calibration(lines, short, -1, 0),
    )
    assert (
        difference(by_open.correct(device).s.value, by_short.correct(device).s.value).max() < 0.04
    )
    assert "chosen by continuity" in by_short.warnings[-1]


def test_the_joint_calibration_runs_on_the_circuit_board(pcb):
    lines, reflect = (
        [UncertainNetwork(n.f[::4], n.s[::4]) for n in nets] for nets in (pcb[0], pcb[1:2])
    )
    cal = quietly(joint_pcb.calibrate, lines, reflect[0])
    assert cal.joint.residual_rms.mean() < cal.joint.classical_residual_rms.mean()
    assert "cannot explain" in " ".join(cal.warnings) and "converge" not in " ".join(cal.warnings)


@pytest.fixture(scope="module")
def wafer(shared_data):
    folder, microns = shared_data / "mtrl-wafer-150ghz", (200, 450, 900, 1800, 3500, 5250)
    *lines, device = (read_network(folder / f"MPI_line_{n:04}u.s2p") for n in microns)
    switch = read_network(folder / "VNA_switch_term.s2p").to_network()
    lengths = [(n - 200) * 1e-6 for n in microns[:-1]]
    return (
        (lines, lengths, read_network(folder / "MPI_short.s2p")),
        (switch.s21, switch.s12),
        device,
    )


def test_multiline_trl_on_a_wafer(wafer):
    (lines, lengths, short), switch, device = wafer
    networks = [line.to_network() for line in lines]
    peer = TUGMultilineTRL(networks, lengths, 5, short.to_network(), -1, switch_terms=switch)
    expected = peer.apply_cal(device.to_network()).s
    # Neither a poor permittivity nor the offset that misleads scikit-rf changes a root.
    for permittivity, offset in ((5, 0), (1, 0), (5, -100e-6)):
        cal = quietly(calibration.multiline_trl, *wafer[0], -1, permittivity, offset, switch)
        apart = difference(cal.correct(device).s.value, expected)
        assert np.median(apart) < 0.0004 and apart.max() < 0.01
        assert len(cal.warnings) == (2 if offset else 1)


def test_wrong_switch_terms_on_the_wafer_are_reported(wafer):
    (lines, *rest), switch, _ = wafer

    def doubts(lines, terms):
        return " ".join(quietly(calibration.multiline_trl, lines, *rest, -1, 5, 0, terms).warnings)

    assert "No switch terms" in doubts(lines, None)
    assert "swapped" in doubts(lines, switch[::-1])
    assert "twice" in doubts([calibration.remove_switch_terms(n, switch) for n in lines], switch)


@pytest.mark.parametrize("offset", [7.5e-3, 0.0])
def test_trl_with_one_line(shared_data, offset):
    names = [
        "thru.s2p",
        "line_15mm.s2p",
        "open_A.s1p",
        "open_B.s1p",
        "sw_forward.s1p",
        "sw_reverse.s1p",
    ]
    thru, line, *ones = (read_network(shared_data / "trl-pcb-14ghz" / name) for name in names)
    cal = quietly(calibration.trl, [thru, line], [0, 15e-3], ones[:2], 1, 2.6, offset, ones[2:])
    s21, s11 = cal.correct(line).s.value[:, 1, 0], cal.correct(ones[0], port=1).s.value[:, 0, 0]
    expected = [0.867133 - 0.488527j, 0.044932 - 0.985971j, -0.809287 - 0.557352j]
    assert_allclose(at(cal.f, s21, 1, 3, 5), expected, atol=1e-4)
    expected = [0.862061 - 0.494353j, -0.004145 - 0.983495j, -0.850031 - 0.492610j]
    assert_allclose(at(cal.f, s11, 1, 3, 5), expected, atol=1e-3)
    assert at(cal.f, cal.ill_conditioned, 0.1, 3, 6.2, 9, 12.4).tolist() == [1, 0, 1, 0, 1]
    assert np.ptp(cal.permittivity.value.real[~cal.ill_conditioned]) < 0.15
    assert len(cal.warnings) == (1 if offset else 2)
