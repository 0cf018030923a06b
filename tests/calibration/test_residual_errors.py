"""The equation and section numbers are those of Hall (2010)."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from vna_acq.calibration import ResidualErrors, from_terms
from vna_acq.errors import InputError
from vna_acq.rf.network import UncertainNetwork
from vna_acq.uncertainty import uncertain

S11, S12, S21, S22 = 0.3 - 0.2j, 0.1 + 0.05j, -0.4 + 0.5j, 0.15j
DEVICE = UncertainNetwork([1e9], [[[S11, S12], [S21, S22]]])
FIGURES = {
    "directivity": 0.002,
    "source_match": 0.005,
    "reflection_tracking": 0.003,
    "load_match": 0.007,
    "transmission_tracking": 0.004,
    "isolation": 1e-5,
}
ERRORS = ResidualErrors(**FIGURES)


def derivatives(x, u=None):
    """For each label, the complex derivative: the change that its real part causes."""
    return {
        m.label.removeprefix("residual errors/"): slope.item() / (u(m.label) if u else 1)
        for m, slope in zip(*x.sensitivities(), strict=True)
        if m.id.endswith(":re") and abs(slope.item()) > 1e-18
    }


def figure(label):
    return FIGURES[label.split("/")[1].replace(" ", "_")]


def test_equations_2_to_4_away_from_perfect_terms():
    d, m, t = 0.02 + 0.01j, -0.05j, 0.97 + 0.02j
    values = {"directivity": d, "source match": m, "reflection tracking": t}
    cal = from_terms([1e9], {name: uncertain(x, 1.0, name) for name, x in values.items()})
    loop = (m * (S11 - d) + t) ** 2
    expected = {
        "directivity": -t / loop,
        "reflection tracking": -(S11 - d) / loop,
        "source match": -((S11 - d) ** 2) / loop,
    }
    assert derivatives(cal.correct(UncertainNetwork([1e9], [S11])).s) == pytest.approx(expected)


def test_section_2_one_port():
    s = ERRORS.apply(UncertainNetwork([1e9], [S11]), port=2).s
    expected = {
        "directivity/reverse": -1,
        "reflection tracking/reverse": -S11,
        "source match/reverse": -(S11**2),
    }
    assert derivatives(s, figure) == pytest.approx(expected)


@pytest.mark.parametrize("way", ["forward", "reverse"])
def test_sections_3_and_4_with_all_other_sensitivities_zero(way):
    s = ERRORS.apply(DEVICE).s[0]
    assert_allclose(s.value, DEVICE.s.value[0])
    s = s if way == "forward" else s[::-1, ::-1]
    (near, back), (across, far) = s.value
    reflection = {
        "directivity": -1,
        "source match": -(near**2),
        "reflection tracking": -near,
        "load match": -across * back,
    }
    transmission = {
        "source match": -near * across,
        "load match": -far * across,
        "transmission tracking": -across,
        "isolation": -1,
    }
    for x, expected in ((s[0, 0], reflection), (s[1, 0], transmission)):
        assert derivatives(x, figure) == pytest.approx(
            {f"{n}/{way}": d for n, d in expected.items()}
        )


def test_components_in_linear_units_and_in_db():
    relative = {
        "source match": abs(S11) * 0.005,
        "load match": abs(S22) * 0.007,
        "transmission tracking": 0.004,
        "isolation": 1e-5 / abs(S21),
    }
    linear, decibels = ERRORS.components(DEVICE), ERRORS.components(DEVICE, db=True)
    for name in linear:
        assert linear[name][0, 1, 0] == pytest.approx(relative.get(name, 0) * abs(S21))
        assert decibels[name][0, 1, 0] == pytest.approx(
            20 * np.log10(1 + relative.get(name, 0)), rel=3e-3
        )


def test_the_circle_and_the_phase_of_section_5():
    u = np.linalg.norm([0.002, abs(S11) * 0.003, abs(S11) ** 2 * 0.005, abs(S12 * S21) * 0.007])
    assert ERRORS.circular(DEVICE)[0, 0, 0] == pytest.approx(u)
    assert_allclose(ERRORS.apply(DEVICE).s[:, 0, 0].covariance()[0], u**2 * np.eye(2), atol=1e-18)
    assert ERRORS.phase(DEVICE)[0, 0, 0] == pytest.approx(np.degrees(np.arctan(u / abs(S11))))


@pytest.mark.parametrize(("distribution", "u"), [("disc", 0.005), ("ring", 0.01 / np.sqrt(2))])
def test_limits_and_magnitudes_become_standard_uncertainties(distribution, u):
    errors = ResidualErrors(directivity=[0.01, 0.02], distribution=distribution)
    assert_allclose(errors.circular(UncertainNetwork([1e9, 2e9], [0, S11])).ravel(), [u, 2 * u])


def test_devices_share_the_errors_of_one_instance():
    assert (ERRORS.apply(DEVICE).s - ERRORS.apply(DEVICE).s).covariance().max() == 0
    assert (
        ERRORS.apply(DEVICE).s - ResidualErrors(**FIGURES).apply(DEVICE).s
    ).covariance().max() > 0


@pytest.mark.parametrize("figure", [40, -40, np.nan, "40 dB"])
def test_a_figure_in_db_is_refused(figure):
    with pytest.raises(InputError, match="linear units"):
        ResidualErrors(directivity=figure)
