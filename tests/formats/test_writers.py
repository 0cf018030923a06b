import csv

import numpy as np
import pytest
from hypothesis import given, strategies as st
from hypothesis.extra.numpy import arrays
from skrf.io.touchstone import Touchstone

from vna_acq.errors import InputError
from vna_acq.formats import read_network, write_network
from vna_acq.formats.touchstone import parse_touchstone
from vna_acq.formats.touchstone_writer import touchstone_text
from vna_acq.formats.writing import text_cell
from vna_acq.rf.network import UncertainNetwork
from vna_acq.uncertainty import uncertain

HOSTILE = 'one\n# MHz Z DB\r5 0 0\u2028[End]\nPort Impedance 75 0\n=1+1,=2;"@x",Freq(Hz),S11(DB) µ'


def network(ports=2, z0=50):
    rng = np.random.default_rng(ports)
    s, *shapes = rng.normal(size=(4, 5, ports, ports, 2)).view(complex)[..., 0]
    s = s + sum(uncertain(0.0, 1e-3, "cause") * shape for shape in shapes)
    return UncertainNetwork(np.geomspace(1e7, 67e9, 5), s, z0)


@given(st.data(), st.integers(1, 5), st.integers(1, 2), st.lists(st.text(), max_size=2))
def test_touchstone_reads_back_bit_for_bit(data, ports, version, comments):
    finite = st.floats(allow_nan=False, allow_infinity=False)
    f = np.sort(data.draw(arrays(float, 3, elements=st.floats(0, 1e13), unique=True)))
    s = data.draw(arrays(float, (3, ports, 2 * ports), elements=finite)).view(complex)
    text = touchstone_text(f, s, 50, comments, version)
    back = parse_touchstone(text, "sweep")
    assert text.isascii()
    assert (back.f.tolist(), back.s.tobytes()) == (f.tolist(), s.tobytes())


@pytest.mark.parametrize(("ports", "z0"), [(1, 75), (2, 50), (2, [50, 75]), (3, 50), (5, 50)])
@pytest.mark.parametrize("version", [1, 2])
def test_scikit_rf_reads_our_touchstone(tmp_path, ports, z0, version):
    ours, path = network(ports, z0), tmp_path / ("a.ts" if version == 2 else f"a.s{ports}p")
    assert "drops the uncertainty" in write_network(ours, path, [HOSTILE])
    theirs = Touchstone(path)
    assert np.array_equal(theirs.s, ours.s.value)
    assert np.array_equal(theirs.z0[0], ours.z0)


@pytest.mark.parametrize("suffix", [".sdatcv", ".csv", ".h5"])
@pytest.mark.parametrize(("ports", "z0"), [(1, 75), (2, [50, 48 - 1j]), (3, 50)])
def test_a_format_keeps_what_it_does_not_say_that_it_drops(tmp_path, suffix, ports, z0):
    ours, path = network(ports, z0), tmp_path / f"a{suffix}"
    dropped = write_network(ours, path, HOSTILE)
    back, expected = read_network(path), ours.s.covariance()
    if "between parameters" in dropped:
        expected = expected * np.kron(np.eye(ports**2), np.ones((2, 2)))
    assert np.array_equal(back.s.value, ours.s.value)
    assert (back.f.tolist(), back.z0.tolist()) == (ours.f.tolist(), ours.z0.tolist())
    assert back.s.covariance() == pytest.approx(expected, abs=1e-18)
    assert ((back.s - ours.s).real.std().max() == 0) == (not dropped)


@pytest.mark.parametrize(("suffix", "skip", "separator"), [(".sdatcv", 5, "\t"), (".csv", 0, ",")])
def test_columns_mean_what_they_are_called(tmp_path, suffix, skip, separator):
    ours, path = network(), tmp_path / f"a{suffix}"
    write_network(ours, path)
    lines = path.read_text(encoding="ascii").splitlines()[skip:]
    row, s21 = next(csv.DictReader(lines, delimiter=separator)), ours.s[0, 1, 0]
    level, phase = 20 * np.log10(abs(s21)), np.angle(s21, deg=True)
    expected = {
        ".sdatcv": {"S[2,1]im": s21.value.imag, "CV[4,4]": s21.imag.std() ** 2},
        ".csv": {"S21_db": level.value, "S21_u_db": level.std(), "S21_u_deg": phase.std()},
    }[suffix]
    assert {name: float(row[name]) for name in expected} == pytest.approx(
        {name: float(x) for name, x in expected.items()}
    )


def test_a_zero_survives_our_csv(tmp_path):
    write_network(UncertainNetwork([1e9], np.zeros(1)), tmp_path / "a.csv")
    assert read_network(tmp_path / "a.csv").s.value == 0


def test_text_never_becomes_a_formula(tmp_path):
    write_network(network(), tmp_path / "a.csv", [HOSTILE])
    lines = (tmp_path / "a.csv").read_text(encoding="ascii").splitlines()[:-6]
    cells = [cell for mark in ",;" for row in csv.reader(lines, delimiter=mark) for cell in row]
    assert len(cells) > 12
    assert not any(cell.strip().startswith(tuple("=+-@")) for cell in cells)
    assert [text_cell(text) for text in ("=A1", " @x", "dut")] == ["'=A1", "' @x", "dut"]


def test_what_cannot_be_written_is_refused_and_leaves_nothing(tmp_path):
    for net, name, message in [
        (network(), "a.s1p", "end it in .s2p"),
        (network(z0=50 + 1j), "a.s2p", "complex reference"),
        (network(), "missing/a.csv", "cannot be written"),
    ]:
        with pytest.raises(InputError, match=message):
            write_network(net, tmp_path / name)
    assert not list(tmp_path.iterdir())
