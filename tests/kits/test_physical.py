import numpy as np
import pytest
import skrf
from skrf.media import Coaxial

from tests.kits.helpers import F, standard_of
from vna_acq.errors import InputError
from vna_acq.kits.kit import load_kit

PLAIN = {
    "length": "15 mm",
    "outer_diameter": "1.85 mm",
    "inner_diameter": "0.81 mm",
    "conductivity": "7 MS/m",
}


def medium(inner=0.81e-3):
    grid = skrf.Frequency.from_f(F, unit="Hz")
    return Coaxial(grid, z0_port=50, Dint=inner, Dout=1.85e-3, sigma=7e6)


def test_an_airline_is_scikit_rfs_coaxial_line():
    ours = standard_of("line", coaxial=PLAIN).nominal(F)
    assert abs(ours - medium().line(15e-3, "m").s).max() < 5e-5


def test_gaps_and_sections_are_inductors_and_lines_in_order():
    keys = {"pin_diameter": "0.5 mm", "pin_gap": "4 um", "inner_length": "14.99 mm"}
    line = standard_of("line", coaxial=PLAIN | keys | {"nonuniformity": 0, "sections": 2})
    ours = line.evaluate(F, {"nonuniformity/1": 20e-6, "pin gap/2": 10e-6})
    near, far = (medium().inductor(2e-7 * np.log(0.81 / 0.5) * gap) for gap in (9e-6, 15e-6))
    theirs = near ** medium(0.83e-3).line(7.5e-3, "m") ** medium().line(7.5e-3, "m") ** far
    assert abs(ours - theirs.s).max() < 5e-5


def test_an_offset_short_ends_in_a_lossy_plane():
    z = (1 + 1j) * np.sqrt(np.pi * F * 4e-7 * np.pi / 7e6) * np.log(1.85 / 0.81) / (2 * np.pi)
    theirs = medium().line(15e-3, "m") ** medium().load((z - 50) / (z + 50))
    assert abs(standard_of("short", coaxial=PLAIN).nominal(F) - theirs.s).max() < 1e-4


@pytest.mark.parametrize(
    ("kit", "name", "count"),
    [
        ("example-airlines", "line-3", 11),
        ("example-offset-shorts", "short-4", 5),
        ("example-trl", "line", 2),
        ("example-trl", "reflect", 1),
    ],
)
def test_sensitivities_agree_with_central_differences(kit, name, count):
    standard = load_kit(kit).standard(name)
    mechanisms, columns = standard.definition(F).s.sensitivities()
    slopes = {mechanism.id: column for mechanism, column in zip(mechanisms, columns, strict=True)}
    assert len(slopes) == count
    for key, x in standard.parameters().items():
        up, down = (standard.evaluate(F, {key: x.value + k * x.std()}) for k in (1e-3, -1e-3))
        slope = slopes[next(iter(x.mechanisms)).id]
        assert abs((up - down) / 2e-3 - slope).max() < 1e-6 * abs(slope).max(), key


def test_only_the_pin_gaps_change_with_the_connection():
    line = load_kit("example-airlines").standard("line-1")
    a, b = (line.definition(F, connection).s for connection in "ab")
    changing = {m.label for m in a.mechanisms if m.id not in {m.id for m in b.mechanisms}}
    assert changing == {"kit/line-1/pin gap/1", "kit/line-1/pin gap/2"}
    assert (float(line.length.value), float(line.length.std())) == (29.981e-3, pytest.approx(5e-6))
    with pytest.raises(InputError, match="did you mean 'length'"):
        line.evaluate(F, {"lenght": 1.0})


def test_estimates_are_ideal_lines_that_no_calibration_takes_as_known():
    reflect = standard_of("open", estimate={"length": "-2 mm", "permittivity": 4})
    delay = -4e-3 / 299792458
    assert reflect.nominal(F).ravel() == pytest.approx(np.exp(-4j * np.pi * F * delay))
    assert (reflect.known, reflect.reflect_estimate) == (False, 1)
    assert reflect.delay == pytest.approx(delay, abs=1e-20)
    thru = standard_of("thru", estimate={"delay": "77 ps", "permittivity": 2})
    assert thru.nominal(F)[:, 1, 0] == pytest.approx(np.exp(-2j * np.pi * F * 77e-12))
