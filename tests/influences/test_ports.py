import numpy as np
import pytest
import skrf

from vna_acq.errors import InputError
from vna_acq.influences.ports import Causes, Draw, StatedPort, behind, disturbance
from vna_acq.uncertainty import effective_dof

F = np.linspace(1e9, 5e9, 5)


def test_a_disturbance_is_a_reciprocal_two_port_on_each_side():
    rng = np.random.default_rng(0)
    s, changes = (rng.normal(size=(*shape, 2)) @ [0.2, 0.2j] for shape in ((5, 2, 2), (2, 5, 3)))

    def network(matrix):
        return skrf.Network(frequency=skrf.Frequency.from_f(F, unit="Hz"), s=matrix)

    left, right = (
        network(np.array([[a, np.exp(b)], [np.exp(b), c]]).transpose(2, 0, 1))
        for a, b, c in changes.transpose(0, 2, 1)
    )
    np.testing.assert_allclose(behind(s, *changes), (left ** network(s) ** right.flipped()).s)
    one_port = s[:, :1, :1]
    np.testing.assert_allclose(behind(one_port, changes[0]), (left ** network(one_port)).s)


def test_an_estimated_model_is_one_component_and_keeps_what_it_cannot_explain():
    causes = Causes(("mode",), np.full((1, 5, 3), 3j), np.full((5, 3), 4.0), dof=15, estimate="fit")
    draws = [Draw("a", "connector/a", 0.6), Draw("b", "connector/b", 0.8)]
    change = disturbance(causes, draws, "measured", F)[:, 0].imag
    np.testing.assert_allclose(change.std(), 5)
    np.testing.assert_allclose(effective_dof(change), 15 * (5 / 3) ** 4)
    np.testing.assert_allclose((change[1] - change[0]).std(), 4 * np.sqrt(2))


def test_figures_are_not_extrapolated():
    rows = ((2e9, 1e-3), (9e9, 2e-3))
    with pytest.raises(InputError, match=r"known from 2 to 9 GHz.*not extrapolated"):
        StatedPort(rows, rows, rows).causes(F)
