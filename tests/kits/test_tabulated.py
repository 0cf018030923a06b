import numpy as np
import pytest

from tests.kits.helpers import FIXTURES, standard_of
from vna_acq.errors import InputError, VnaAcqWarning
from vna_acq.formats import read_network, write_network
from vna_acq.kits.kit import load_kit
from vna_acq.rf.network import UncertainNetwork
from vna_acq.uncertainty import uncertain

GRID = np.linspace(1e9, 20e9, 39)


def short(f):
    return -np.exp(-4j * np.pi * f * 30e-12)


def stored(path, network, **keys):
    write_network(network, path)
    return standard_of("short", file=str(path), **keys)


def test_rows_are_taken_as_they_are_and_the_arc_between_them_is_followed(tmp_path):
    standard = stored(tmp_path / "a.s1p", UncertainNetwork(GRID, short(GRID)))
    assert np.array_equal(standard.nominal(GRID[::3] + 0.1).ravel(), short(GRID[::3]))
    between = GRID[1:] - 0.25e9
    assert abs(standard.nominal(between).ravel() - short(between)).max() < 1e-4
    assert standard.delay == pytest.approx(30e-12, abs=1e-20)
    with pytest.raises(InputError, match="from 1 GHz to 20 GHz, but the sweep reaches 21 GHz"):
        standard.definition([2e9, 21e9])


def test_coarse_data_warn(tmp_path):
    standard = stored(tmp_path / "a.s1p", UncertainNetwork(GRID[::8], short(GRID[::8])))
    with pytest.warns(VnaAcqWarning, match="too far apart"):
        standard.nominal(2e9)


def test_data_are_renormalised_to_the_kit(tmp_path):
    standard = stored(tmp_path / "a.s1p", UncertainNetwork(GRID, 0 * GRID, z0=75))
    assert standard.definition(GRID).s.value.ravel() == pytest.approx(0.2)


@pytest.mark.parametrize("correlation", ["shared", "pointwise"])
def test_covariance_is_interpolated_without_a_dip(correlation):
    load = load_kit(FIXTURES / "kit-v1.toml", correlation=correlation).standard("load")
    s = load.definition([10e9, 15e9]).s
    assert s.covariance() * 1e6 == pytest.approx(
        np.array([[[9, 2], [2, 4]], [[12.5, 0], [0, 6.5]]])
    )
    assert (s.full_covariance()[0, 2] != 0) == (correlation == "shared")


def test_a_result_used_as_a_standard_keeps_its_mechanisms(tmp_path):
    result = UncertainNetwork(GRID, uncertain(short(GRID), 1e-3, "earlier run"))
    standard = stored(tmp_path / "a.h5", result)
    assert standard.evaluated
    assert (standard.definition(GRID).s - result.s).real.std().max() < 1e-15


def test_values_and_covariance_may_be_two_files(shared_data):
    folder = shared_data / "coax-292" / "reference"
    values, covariance = folder / "mismatch.s1p", folder / "mismatch_covariance.csv"
    reference = read_network(covariance)
    s = standard_of("load", file=str(values), covariance=str(covariance)).definition(reference.f).s
    assert np.array_equal(s.value, read_network(values).s.value)
    assert s.covariance() == pytest.approx(reference.s.covariance(), abs=1e-18)


def test_a_keysight_data_file_gives_range_and_uncertainty(tmp_path):
    lines = "CITIFILE A.01.01;#PNA STDFRQMAX 2000000000;#PNA COVERAGEFACTOR 2;VAR Freq MAG 2"
    lines += ";DATA S[1,1] RI;DATA U[1,1] MAG;VAR_LIST_BEGIN;1e9;3e9;VAR_LIST_END"
    lines += ";BEGIN;-1,0;-1,0.1;END;BEGIN;0.004;0.006;END"
    (tmp_path / "a.dat").write_text(lines.replace(";", "\n"), encoding="ascii")
    standard = standard_of("short", file=str(tmp_path / "a.dat"))
    assert standard.stop == 2e9
    assert standard.definition(1e9).s.real.std() == pytest.approx(0.002)


def test_a_wrong_or_missing_file_is_refused_when_the_kit_is_loaded(tmp_path):
    with pytest.raises(InputError, match=r"short of the kit test: .*does not exist"):
        standard_of("short", file=str(tmp_path / "a.s1p"))
    with pytest.raises(InputError, match=r"has 2 port.*has 1"):
        standard_of("thru", file=str(FIXTURES / "load.sdatcv"))
