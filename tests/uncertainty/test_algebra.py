"""What must hold for any uncertain array."""

import pickle

import numpy as np
import pytest
from hypothesis import given, strategies as st

import vna_acq as va
from tests.uncertainty.dense import check, make
from vna_acq.uncertainty import from_covariance, uncorrelated

SEEDS = st.integers(0, 2**31)
SHAPES = st.sampled_from([(1,), (5,), (4, 3), (3, 2, 2)])

STEPS = [
    lambda x, y: x + y,
    lambda x, y: x * y.conj(),
    lambda x, y: x / (3 + abs(y)),
    lambda x, y: x[::-1] - y,
    lambda x, y: x * x[0],
    lambda x, y: np.fft.fft(x, axis=0, norm="ortho"),
    lambda x, y: np.cumsum(x, axis=0) / 3,
    lambda x, y: x - y.mean(axis=0),
    lambda x, y: np.concatenate([y[:2], x[2:].real]),
    lambda x, y: np.roll(x, 1, axis=0) + 1j * x.imag,
]


def spread(x):
    return np.sqrt(abs(x.full_covariance()).max())


@given(
    SEEDS, st.sampled_from([(6,), (5, 2), (23, 2)]), st.lists(st.sampled_from(STEPS), max_size=5)
)
def test_any_chain_of_operations_agrees_with_the_dense_jacobian(seed, shape, steps):
    def chain(x, y):
        for step in steps:
            x = step(x, y)
        return x + 0.37 * y

    check(chain, make(shape, seed), make(shape, seed + 1))


@given(SEEDS, SHAPES)
def test_identities_leave_no_uncertainty(seed, shape):
    x, y, z = (make(shape, seed + n)[0] for n in range(3))
    for zero in (
        x - x,
        x * y - y * x,
        x * (y + z) - x * y - x * z,
        x / y * y - x,
        np.exp(np.log(x)) - x,
        abs(x) * np.exp(1j * np.angle(x)) - x,
        x.real + 1j * x.imag - x.conj().conj(),
    ):
        assert spread(zero) < 1e-16
    assert spread(np.fft.ifft(np.fft.fft(x, axis=0), axis=0) - x) < 1e-7 * spread(x)


@given(SEEDS, SHAPES)
def test_independent_variances_add_and_covariances_are_positive(seed, shape):
    x, y = make(shape, seed)[0], make(shape, seed + 1)[0]
    total = (x + y).full_covariance()
    np.testing.assert_allclose(total, x.full_covariance() + y.full_covariance(), atol=1e-20)
    assert np.linalg.eigvalsh((x * y[::-1]).full_covariance()).min() > -1e-18


def test_pointwise_and_shared_differ_when_frequencies_mix():
    noise = va.uncertain(np.ones(9), 0.1, "noise", correlation="pointwise")
    length = va.uncertain(np.ones(9), 0.1, "length")
    assert (noise[3] - noise[3]).std() == 0
    np.testing.assert_allclose((noise[1:] - noise[:-1]).std(), 0.1 * np.sqrt(2))
    np.testing.assert_allclose(noise.mean().std(), 0.1 / 3)
    np.testing.assert_array_equal((length[1:] - length[:-1]).std(), 0)
    np.testing.assert_allclose(length.mean().std(), 0.1)


def test_ids_correlate_and_labels_do_not():
    a, b = (va.uncertain(1.0, 0.1, "kit/open") for _ in range(2))
    c, d = (va.uncertain(1.0, 0.1, name, id="serial 1") for name in "cd")
    assert (a - b).std() == pytest.approx(0.1 * np.sqrt(2))
    assert (c - d).std() == 0


def test_covariance_is_in_c_order_with_parts_interleaved():
    u = np.array([[1.0, 2.0], [3.0, 4.0]])
    x = va.uncertain(np.zeros((3, 2, 2)), u, "re") + 1j * va.uncertain(
        np.zeros((3, 2, 2)), u / 10, "im"
    )
    np.testing.assert_allclose(x.covariance()[1], np.diag([1, 0.1, 2, 0.2, 3, 0.3, 4, 0.4]) ** 2)
    np.testing.assert_allclose(x.full_covariance(), np.kron(np.ones((3, 3)), x.covariance()[0]))


def test_one_uncertainty_for_each_frequency_serves_all_elements():
    x = va.uncertain(np.zeros((2, 2, 2)), [1.0, 2.0], "x")
    np.testing.assert_array_equal(x.std(), [np.ones((2, 2)), np.full((2, 2), 2)])


def test_an_impulse_response_of_many_points_needs_no_large_matrix():
    points = 50_001
    x = va.uncertain(np.ones(points, complex), 0.01, "noise", "pointwise")
    n = 2 * (points - 1)
    np.testing.assert_allclose(np.fft.irfft(x).std(), 0.01 * np.sqrt(4 * (points - 2) + 2) / n)


@pytest.mark.parametrize(
    "lossy",
    [
        np.asarray,
        np.sort,
        np.floor,
        np.median,
        np.add.reduce,
        lambda x: np.array([x, x]),
        lambda x: float(x[0]),
        lambda x: x > 0,
        lambda x: x == 0,
        lambda x: np.zeros(3).__iadd__(x),
        lambda x: np.zeros(3).__setitem__(slice(None), x),
    ],
)
def test_what_would_drop_the_uncertainty_raises(lossy):
    with pytest.raises(TypeError, match="uncertain"):
        lossy(va.uncertain(np.ones(3), 0.1, "x"))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"u": -1}, "not negative"),
        ({"u": np.nan}, "finite"),
        ({"u": 1j}, "real"),
        ({"u": [1, 2]}, "shape"),
        ({"correlation": "point"}, "'shared' or 'pointwise'"),
        ({"distribution": "flat"}, "uniform"),
        ({"distribution": "disc"}, "is real"),
        ({"dof": 0}, "degrees of freedom"),
        ({"name": ""}, "needs a name"),
    ],
)
def test_bad_figures_are_refused(arguments, cause):
    with pytest.raises(va.InputError, match=cause):
        va.uncertain(np.ones(3), **{"u": 0.1, "name": "x"} | arguments)


def test_std_of_a_complex_value_names_the_remedy():
    with pytest.raises(va.InputError, match=r"x\.real"):
        va.uncertain(1j, 0.1, "x").std()


def test_values_are_a_copy_and_survive_pickling():
    values = np.ones(9)
    x = va.uncertain(values, 0.1, "x", "pointwise")
    values[:] = 5
    y = np.fft.fft(x)
    assert x.value[0] == 1
    assert spread(pickle.loads(pickle.dumps(y)) - y) == 0


def test_an_exact_zero_stays_exact_in_magnitude():
    x = va.uncertain(np.array([[0, 1j]]), [[0, 0.1]], "x")
    np.testing.assert_allclose(abs(x).std(), [[0, 0.1]])


def test_from_covariance_returns_a_singular_matrix_as_given():
    root = np.random.default_rng(0).normal(size=(5, 4, 3))
    for correlation in ("shared", "pointwise"):
        x = from_covariance(np.ones((5, 2), complex), root @ root.mT, "x", correlation)
        np.testing.assert_allclose(x.covariance(), root @ root.mT, atol=1e-12)
    with pytest.raises(va.InputError, match="semi-definite"):
        from_covariance(np.ones(1, complex), [[[1, 2], [2, 1]]], "x")


@pytest.mark.parametrize("mix", [lambda x: x, lambda x: np.cumsum(x, axis=0)])
def test_as_if_uncorrelated(mix):
    x, _ = make((6, 2))
    x = mix(x * x[:, ::-1])
    frequency, parameter = np.divmod(np.arange(24) // 2, 2)
    keeps = {
        "frequencies": frequency[:, None] == frequency,
        "parameters": parameter[:, None] == parameter,
    }
    keeps["both"] = keeps["frequencies"] & keeps["parameters"]
    for between, mask in keeps.items():
        np.testing.assert_allclose(
            uncorrelated(x, between).full_covariance(), x.full_covariance() * mask, atol=1e-17
        )


def test_budget_by_label_path():
    x = va.uncertain(np.zeros(2), [3, 0], "kit/open/phase", origin="data sheet")
    x = va.uncertain(va.uncertain(x, 4, "kit/short"), 12, "noise", "pointwise")
    budget = x.budget()
    assert list(budget) == ["kit/open/phase", "kit/short", "noise"]
    np.testing.assert_allclose(budget["kit"], [5, 4])
    np.testing.assert_allclose(x.budget(depth=1)["kit"], budget.grouped(1)["kit"])
    np.testing.assert_allclose(budget.shares()["noise"], [144 / 169, 0.9])
    assert budget.largest(1, at=0) == [("noise", pytest.approx(144 / 169))]
    assert [line.split() for line in budget.tree(at=0).splitlines()[1:]] == [
        ["total", "13", "100.0%"],
        ["noise", "12", "85.2%"],
        ["kit", "5", "14.8%"],
        ["short", "4", "9.5%"],
        ["open", "3", "5.3%"],
        ["phase", "3", "5.3%", "data", "sheet"],
    ]
