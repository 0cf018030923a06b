import numpy as np
import pytest
import skrf

import vna_acq as va
from vna_acq.uncertainty import effective_dof

F = np.linspace(1e9, 5e9, 5)


def exact(seed=0, f=F, z0=50):
    rng = np.random.default_rng(seed)
    s = 0.3 * (rng.normal(size=(len(f), 2, 2)) + 1j * rng.normal(size=(len(f), 2, 2)))
    return skrf.Network(f=f, f_unit="Hz", s=s, z0=z0)


def test_to_and_from_scikit_rf():
    network = exact(f=F[:2], z0=[[50, 75], [50, 75]])
    net = va.UncertainNetwork.from_network(network, u=1e-3, name="open")
    assert net.to_network() == network
    np.testing.assert_array_equal(net.z0, [50, 75])
    np.testing.assert_allclose(net.s.covariance(), [1e-6 * np.eye(8)] * 2)
    assert list(net.s.budget()) == ["open"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((F, np.zeros((4, 2, 2))), "shape"),
        ((F, np.zeros((5, 2, 3))), "shape"),
        ((-F, np.zeros(5)), "frequencies"),
        ((F, np.zeros(5), -50), "z0"),
        ((F, np.zeros(5), F[:, None]), "changes with frequency"),
    ],
)
def test_bad_networks_are_refused(arguments, cause):
    with pytest.raises(va.InputError, match=cause):
        va.UncertainNetwork(*arguments)


def test_interpolation_is_exact_for_noise_and_never_extrapolates():
    net = va.UncertainNetwork.from_network(exact(), u=0.1, name="noise", correlation="pointwise")
    between = net.interpolate([1.5e9, 2e9, 5e9 + 1e-3])
    np.testing.assert_allclose(between.s.value[0], net.s.value[:2].mean(axis=0))
    np.testing.assert_allclose(between.s.real.std()[:, 0, 0], [0.1 / np.sqrt(2), 0.1, 0.1])
    with pytest.raises(va.InputError, match="never extrapolated"):
        net.interpolate([5.001e9])


def test_mean_has_the_sample_covariance_over_all_frequencies():
    repeats = [exact(seed) for seed in range(6)]
    mean = va.mean(repeats)
    rows = np.array([r.s.ravel() for r in repeats]).view(float)
    np.testing.assert_allclose(mean.s.value.ravel().view(float), rows.mean(axis=0))
    np.testing.assert_allclose(mean.s.full_covariance(), np.cov(rows.T) / 6, atol=1e-16)
    np.testing.assert_allclose(effective_dof(mean.s), 5)


def test_mean_keeps_a_common_cause_and_counts_noise_once():
    kit = va.uncertain(0j, 0.2, "kit")
    repeats = [
        va.UncertainNetwork(F, va.uncertain(exact(n).s, 0.3, "noise", "pointwise") + kit)
        for n in range(4)
    ]
    budget = va.mean(repeats).s.real.budget()
    assert list(budget) == ["kit", "repeats"]
    np.testing.assert_allclose(budget["kit"], 0.2)


def test_mean_keeps_what_is_too_large_to_be_in_the_scatter():
    """As of three runs with a kit that has no serial number."""
    values = [exact().s + 1e-3 * exact(n).s for n in (1, 2, 3)]
    repeats = [va.UncertainNetwork(F, va.uncertain(s, 0.03, "kit/load")) for s in values]
    with pytest.warns(va.VnaAcqWarning, match="scatter far less than .* kit/load"):
        budget = va.mean(repeats).s.real.budget()
    np.testing.assert_allclose(budget["kit"], 0.03 / np.sqrt(3))


@pytest.mark.parametrize("waves", ["power", "pseudo", "traveling"])
def test_a_complex_reference_impedance_means_pseudo_waves(waves):
    z, z0 = 30 + 40j, 45 - 8j
    network = skrf.Network(f=F, f_unit="Hz", z=np.full((5, 1, 1), z), z0=z0, s_def=waves)
    net = va.UncertainNetwork.from_network(network)
    np.testing.assert_allclose(net.s.value, (z - z0) / (z + z0))
    np.testing.assert_allclose(net.to_network().z, z)


def test_habits_from_scikit_rf_work_or_name_the_remedy(tmp_path):
    net = va.UncertainNetwork(exact().frequency, exact().s)
    np.testing.assert_array_equal(net.f, F)
    with pytest.raises(AttributeError, match=r"from_network\(a\) \*\* b"):
        exact() ** net
    with pytest.raises(va.InputError, match="save writes HDF5"):
        net.save(tmp_path / "raw.s2p")
    assert not list(tmp_path.iterdir())
    x = va.uncertain(1.5, 0.25, "x")
    assert f"{x:.2f}" == "1.50 +/- 0.25"
    assert f"{x.astype(complex):.1f}" == "(1.5 +/- 0.2) + (0.0 +/- 0.0)j"


def test_mean_warns_of_drifting_repeats():
    with pytest.warns(va.VnaAcqWarning, match="autocorrelated"):
        va.mean([va.UncertainNetwork(F, exact().s + 0.01 * n) for n in range(20)])


@pytest.mark.parametrize(
    ("repeats", "cause"),
    [
        ([], "at least two"),
        ([exact()], "at least two"),
        ([exact(), exact(f=F + 1e3)], "grids differ"),
        ([exact(), exact(z0=75)], "impedances"),
        ([exact(), va.UncertainNetwork(F, exact().s * np.nan)], "Repeat 2 holds NaN"),
    ],
)
def test_mean_refuses_what_is_no_series_of_repeats(repeats, cause):
    with pytest.raises(va.InputError, match=cause):
        va.mean(repeats)
