import pickle

import numpy as np
import pytest

from tests.kits.helpers import F, kit_of, standard_of
from vna_acq.kits.kit import load_kit
from vna_acq.kits.schema import built_in_kits
from vna_acq.uncertainty import monte_carlo

EDGES = np.array([10, 20, 30, 35, 40, 50, 60, 67]) * 1e9
PHASE_LIMITS = {
    "short": [1.5, 1.5, 2, 2.5, 2.5, 3.5, 4, 4],
    "open": [2.5, 3.5, 3.5, 3.5, 3.5, 3.5, 5, 5],
}
RETURN_LOSS = np.array([35, 34, 29, 29, 12, 12, 12, 10])


@pytest.mark.parametrize("f", [EDGES, np.append(1, EDGES[:-1] + 1e3)], ids=["ends", "starts"])
@pytest.mark.parametrize("as_they_stand", [False, True])
def test_the_limits_of_zhu_2024_table_1(f, as_they_stand):
    kit = load_kit("85058B-zhu2024", limits="as they stand" if as_they_stand else None)
    for name, limits in PHASE_LIMITS.items():
        u = np.angle(kit.standard(name, "male").definition(f).s[:, 0, 0], deg=True).std()
        assert u == pytest.approx(np.array(limits) / (1 if as_they_stand else np.sqrt(3)))
    u = 10 ** (-RETURN_LOSS / 20) / (1 if as_they_stand else 2)
    covariance = kit.standard("load", "male").definition(f).s.covariance()
    assert covariance == pytest.approx(u[:, None, None] ** 2 * np.eye(2))


def test_mechanisms_carry_label_distribution_and_origin():
    kit = load_kit("85058B")
    found = {
        (m.label, m.distribution, m.origin)
        for name, f in [("open", 1e9), ("load", 1e9), ("short-2", 40e9)]
        for m in kit.standard(name, "male").definition(f).s.mechanisms
    }
    assert found == {
        ("kit/open/phase", "uniform", "data sheet"),
        ("kit/open/magnitude", "normal", "assumed"),
        ("kit/load/reflection", "disc", "data sheet"),
        ("kit/short-2/phase", "uniform", "assumed"),
        ("kit/short-2/magnitude", "normal", "assumed"),
    }


@pytest.mark.parametrize(("correlation", "ratio"), [("shared", 0), ("pointwise", np.sqrt(2))])
def test_correlation_between_frequencies(correlation, ratio):
    load = load_kit("85058B", correlation=correlation).standard("load", "male")
    x = load.definition([1e9, 2e9]).s[:, 0, 0].real
    assert (x[1] - x[0]).std() == pytest.approx(ratio * x[0].std())


def test_pointwise_draws_on_two_grids_are_not_confused():
    load = load_kit("85058B", correlation="pointwise").standard("load", "male")
    a, b = (load.definition([f]).s.real for f in (1e9, 2e9))
    assert (a - b).std() == pytest.approx(np.sqrt(2) * a.std())


@pytest.mark.parametrize(
    ("first", "second", "same"),
    [
        ({}, {}, False),
        ({"run_id": "a"}, {"run_id": "a"}, True),
        ({"run_id": "a"}, {"run_id": "b"}, False),
        ({"run_id": "a", "serial": "1"}, {"run_id": "b", "serial": "1"}, True),
        ({"run_id": "a", "serial": "1"}, {"run_id": "a", "serial": "2"}, False),
    ],
)
def test_only_the_same_physical_kit_correlates(first, second, same):
    a, b = (
        load_kit("85058B", **k).standard("load", "male").definition(1e9) for k in (first, second)
    )
    assert ((a.s - b.s).real.std() == 0) == same


def test_the_two_sexes_are_different_pieces():
    kit = load_kit("85058B", serial="1")
    a, b = (kit.standard("load", sex).definition(1e9).s.real for sex in ("male", "female"))
    assert (a - b).std() == pytest.approx(np.sqrt(2) * a.std())


@pytest.mark.parametrize(
    ("figure", "u"),
    [
        ({"u": 0.01}, 0.01),
        ({"limit": 0.01, "distribution": "ring"}, 0.01 / np.sqrt(2)),
        ({"limit": "40 dB", "k": 2.5}, 0.004),
        ({"limit": "-40 dB"}, 0.005),
    ],
)
def test_a_figure_is_converted_as_it_says(figure, u):
    load = standard_of("load", uncertainty={"reflection": figure})
    assert load.definition(1e9).s.imag.std() == pytest.approx(u)


def test_a_thru_stays_reciprocal_and_its_ends_are_independent():
    s = load_kit("example-K").standard("thru").definition([10e9]).s[0]
    assert (s[1, 0] - s[0, 1]).real.std() < 1e-15
    assert (20 * np.log10(abs(s[1, 0]))).std() == pytest.approx(0.05 / np.sqrt(3), rel=0.01)
    assert np.angle(s[1, 0], deg=True).std() == pytest.approx(0.5 / np.sqrt(3))
    assert (s[0, 0] - s[1, 1]).real.std() == pytest.approx(10 ** (-46 / 20) / np.sqrt(2))


def test_a_standard_without_figures_is_not_evaluated():
    kit = kit_of({"name": "open", "kind": "open"}, {"name": "thru", "kind": "thru"})
    assert [standard.evaluated for standard in kit.standards] == [False, True]


@pytest.mark.parametrize(("kit", "name"), [("example-K", "thru"), ("example-airlines", "line-5")])
def test_monte_carlo_runs_through_the_same_definition(kit, name):
    standard, f = load_kit(kit).standard(name), [7e9, 33e9]
    trials = monte_carlo(lambda: standard.definition(f).s[:, 1, 0].imag, 4000, seed=1)
    assert trials.std() == pytest.approx(standard.definition(f).s[:, 1, 0].imag.std(), rel=0.05)


@pytest.mark.parametrize("name", built_in_kits())
def test_built_in_kits_can_be_sent_to_a_worker_and_are_passive(name):
    for standard in pickle.loads(pickle.dumps(load_kit(name))).standards:
        network, valid = standard.banded(F)
        assert np.array_equal(network.s.value[valid], standard.nominal(F[valid]))
        assert np.linalg.norm(network.s.value, 2, axis=(1, 2)).max() <= 1 + 1e-12
