import numpy as np
import pytest
import skrf
from skrf.media import DistributedCircuit

from tests.kits.helpers import F, standard_of
from vna_acq.kits.kit import load_kit

OPEN = {"c": [49.433, -310.13, 23.168, -0.15966], "delay": "29.243 ps", "loss": "2.2 Gohm/s"}
SHORT = {"l": [2.0765, -108.54, 2.1705, -0.01], "delay": "31.785 ps", "loss": "2.36 Gohm/s"}
LOAD = {"resistance": 51, "reactance": 1, "l": [5], "delay": "9 ps", "loss": "2 Gohm/s"}
THRU = {"delay": "90 ps", "loss": "2.5 Gohm/s"}


@pytest.mark.parametrize(("kit", "fit"), [("85058B", "broadband"), ("85058B-zhu2024", None)])
def test_the_85058b_gives_the_check_values(kit, fit):
    expected = {
        "short": [0.638076 + 0.761905j, 0.844481 + 0.512114j],
        "open": [-0.635188 - 0.769170j, -0.862480 - 0.487381j],
    }
    for name, values in expected.items():
        nominal = load_kit(kit).standard(name, "female", fit=fit).nominal([10e9, 67e9])
        assert nominal.ravel() == pytest.approx(values, abs=1e-6)


def test_the_85033e_gives_the_check_values():
    assert standard_of("open", **OPEN).nominal(9e9) == pytest.approx(-0.89951 + 0.426111j, abs=1e-6)
    short = standard_of("short", **SHORT)
    assert short.nominal(9e9) == pytest.approx(0.892523 - 0.442222j, abs=1e-6)


@pytest.mark.parametrize("sex", ["male", "female"])
@pytest.mark.parametrize("name", ["open", "short"])
def test_band_fits_come_first_and_share_the_mechanisms_of_the_broadband_fit(name, sex):
    kit = load_kit("85058B")
    banded = kit.standard(name, sex).definition(F).s
    broadband = kit.standard(name, sex, fit="broadband").definition(F).s
    low = kit.standard(name, sex, fit="low-band").nominal([1e9, 35e9])
    assert np.array_equal(kit.standard(name, sex).nominal([1e9, 35e9]), low)
    difference = np.angle(banded / broadband)
    assert 0 < abs(difference.value).max() < np.radians(1)
    assert difference.std().max() < 1e-12


def test_an_offset_thru_is_scikit_rfs_lossy_line():
    delay, loss, z = 90e-12, 2.5e9, 50.5
    r = loss * delay * np.sqrt(F / 1e9)
    medium = DistributedCircuit(
        skrf.Frequency.from_f(F, unit="Hz"),
        z0_port=50,
        R=r,
        L=delay * z + r / (2 * np.pi * F),
        C=delay / z,
        G=0,
    )
    ours = standard_of("thru", **THRU, offset_z0=z).nominal(F)
    assert abs(ours - medium.line(1, "m").s).max() < 2e-5


def changes(keys):
    for key, value in {**keys, "offset_z0": 50}.items():
        if isinstance(value, list):
            yield from ({key: [*value[:n], 2 * x, *value[n + 1 :]]} for n, x in enumerate(value))
        else:
            yield {key: "1" + value if isinstance(value, str) else value + 1}


@pytest.mark.parametrize(
    ("kind", "keys"), [("open", OPEN), ("short", SHORT), ("load", LOAD), ("thru", THRU)]
)
def test_every_field_moves_the_result(kind, keys):
    before = standard_of(kind, **keys).nominal(F)
    for change in changes(keys):
        assert abs(standard_of(kind, **keys | change).nominal(F) - before).max() > 1e-4, change


def test_an_open_without_capacitance_keeps_its_delay_and_its_slope():
    uncertainty = {"delay": {"u": "0.1 ps"}, "magnitude": {"u": 0}}
    expected = np.exp(-4j * np.pi * F * 30e-12)
    for c in ([], [0], [1e-9]):
        s = standard_of("open", c=c, delay="30 ps", uncertainty=uncertainty).definition(F).s
        assert s.value.ravel() == pytest.approx(expected, abs=1e-9)
        slope = s.sensitivities()[1].sum(axis=0).ravel()
        assert slope == pytest.approx(-4j * np.pi * F * 0.1e-12 * expected, abs=1e-9)


def test_a_length_is_a_delay_in_air():
    by_delay = standard_of("short", delay="3.335640952 ps").nominal(F)
    assert standard_of("short", length="1 mm").nominal(F) == pytest.approx(by_delay, abs=1e-9)


def test_zero_hertz_is_the_limit_of_the_model():
    assert standard_of("open", **OPEN).nominal(0) == pytest.approx(1, abs=1e-9)
    assert standard_of("short", **SHORT).nominal(0) == pytest.approx(-1, abs=2e-5)
    assert standard_of("thru", **THRU).nominal(0).ravel() == pytest.approx([0, 1, 1, 0], abs=2e-5)
