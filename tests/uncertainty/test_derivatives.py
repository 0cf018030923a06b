import numpy as np
import pytest
from scipy import linalg, sparse

from tests.uncertainty.dense import check, make
from vna_acq.uncertainty import (
    Uncertain,
    jacobian,
    linear_map,
    monte_carlo,
    propagate,
    row_jacobian,
    stage,
    toeplitz_map,
    value_of,
)

K = 7
RNG = np.random.default_rng(1)
GRID = np.cumsum(RNG.uniform(0.5, 1.5, K))
WIDE = RNG.normal(size=(50, K)) + 1j * RNG.normal(size=(50, K))
BAND = sparse.random_array((9, K), density=0.25, random_state=np.random.default_rng(3))


def mapped(matrix, x):
    return linear_map(matrix, x) if isinstance(x, Uncertain) else matrix @ x


def toeplitz(x):
    column, row = WIDE[:, 0], WIDE[1]
    if isinstance(x, Uncertain):
        return toeplitz_map(column, row, x)
    return linalg.toeplitz(column, row) @ x


def with_dc(x):
    return np.concatenate([(2 * x[:1] - x[1:2]).real, x])


def eigenvector_ratio(x):
    vectors = np.linalg.eig(x)[1]
    return vectors[:, 0] / vectors[:, 1]


@stage
def holomorphic(a, b, scale):
    return a * b[:, None, None] / (1 + scale[:, None, None] * a.mT)


@stage
def general(a, b):
    sign = np.where(value_of(b).real > 0, 1, -1)
    return {"y": abs(a[:, 0, 1]) * b.conj() * sign + holomorphic(a, b, 0.1)[:, 1, 0]}


UNARY = [
    "exp",
    "expm1",
    "exp2",
    "log",
    "log1p",
    "log2",
    "log10",
    "sqrt",
    "square",
    "reciprocal",
    "sin",
    "cos",
    "tan",
    "sinh",
    "cosh",
    "tanh",
    "arcsin",
    "arccos",
    "arctan",
    "arcsinh",
    "arccosh",
    "arctanh",
    "negative",
    "conj",
    "real",
    "imag",
    "abs",
    "angle",
]

OF_MATRICES = {
    "power": lambda x: x**2.5 + 2**x + x ** x[:, :1] + x**0,
    "degrees": lambda x: np.deg2rad(np.angle(x, deg=True)) + np.unwrap(np.angle(x), axis=0),
    "arctan2": lambda x: np.arctan2(x.imag, x.real) * np.hypot(x.real, 2.0) + abs(x) % 0.3,
    "extremes": lambda x: np.maximum(x.real, x.imag) + np.clip(x.real, -0.5, 0.5) + abs(x).max(0),
    "where": lambda x: np.where(GRID[:, None, None] > 3, x, x[::-1] ** 2),
    "element": lambda x: x[3, 0, 1] * x[:, 1, 0],
    "fancy": lambda x: x[[0, 3, 3], :, [1, 0, 1]],
    "int and list": lambda x: x[2, :, [1, 0, 1]],
    "mask": lambda x: x[GRID > 3][..., 0],
    "neighbours": lambda x: x[1:] - x[:-1],
    "stack": lambda x: np.stack([x[1:, 0], x[:-1, 1], np.ones((K - 1, 2))], axis=1),
    "stacked sum": lambda x: np.stack([x[1:, 0], x[:-1, 1]], axis=-1).sum(-1),
    "bands": lambda x: np.concatenate([np.ones((2, 2, 2)), x[2:4], x[4:] ** 2]) * x,
    "transpose": lambda x: np.moveaxis(x, 0, 2) + x.T + x.transpose(1, 2, 0),
    "reshape": lambda x: x.reshape(2, -1) * x.ravel()[:14],
    "gather": lambda x: np.roll(x, 2, 0) * np.flip(x) + np.fft.fftshift(x, 0),
    "pad": lambda x: np.pad(x[:, 0], ((1, 2), (0, 0))),
    "sum": lambda x: x.sum(),
    "mean": lambda x: x - x.mean(axis=0) + np.average(x, 0, GRID),
    "python sum": lambda x: (
        sum(x.ravel()[:14] * x[k % K, 0, 0] * x[:, 1, 1][k // 2] for k in range(14))
        + sum(np.roll(x.ravel(), k)[:14] for k in range(16))
    ),
    "prod": lambda x: np.prod(x, axis=1),
    "cumsum": lambda x: np.cumsum(x, axis=0),
    "diff": lambda x: np.diff(x, 2, axis=0),
    "gradient": lambda x: np.gradient(x, GRID, axis=0) + np.gradient(x, 0.1, axis=0, edge_order=2),
    "trapezoid": lambda x: np.trapezoid(x, GRID, axis=0),
    "matmul": lambda x: x @ x[::-1] @ np.ones((2, 3)),
    "matmul over frequency": lambda x: x[:, 0].T @ x[:, 1],
    "batched over frequency": lambda x: x.transpose(1, 2, 0) @ x.transpose(1, 0, 2),
    "einsum": lambda x: np.einsum("kij,kjj->ki", x, x) + np.einsum("...ij,j", x, [1.0, 2.0]),
    "trace": lambda x: np.trace(x, axis1=1, axis2=2) + np.linalg.norm(x, axis=(1, 2)),
    "padded diff": lambda x: np.diff(x, axis=0, prepend=0.5, append=x[:1]),
    "split": lambda x: np.split(x, 2, axis=1)[1] * np.array_split(x, [1, 2], 2)[0],
    "block": lambda x: np.block([[x, x**2], [np.ones(x.shape), x[::-1]]]),
    "dstack": lambda x: np.dstack([x[:, 0], x[:, 1]]) * np.diag(x[0, 0]) + np.diag(x[1]),
    "triangles": lambda x: np.triu(x) + np.tril(x, -1) ** 2,
    "kron": lambda x: np.kron(x[0], x[1:3]),
    "tensordot": lambda x: np.tensordot(x, x[0], ([1, 2], [1, 0])) + np.tensordot(x, x[1])[::-1],
    "range": lambda x: np.ptp(x.imag, axis=1)[..., None] + abs(x).max(1, keepdims=True),
    "sinc": lambda x: np.sinc(x * (GRID > 1.5)[:, None, None]) + np.sinc(x.real),
    "matrix power": lambda x: np.linalg.matrix_power(x, 3) + np.linalg.matrix_power(x, -2),
    "pinv": lambda x: np.linalg.pinv(x[:, 0]) + np.linalg.pinv(x[:, 1].T).T,
    "lstsq": lambda x: np.linalg.lstsq(x[:, 0] * [1, 1e3], x[:, 1, 1])[0],
    "exact lstsq": lambda x: np.linalg.lstsq(np.vander(GRID, 3), x[:, 1])[0],
    "residuals": lambda x: np.linalg.lstsq(x[:, 0], x[:, 1])[1],
    "inv": np.linalg.inv,
    "solve": lambda x: np.linalg.solve(x, x[::-1] ** 2),
    "det": np.linalg.det,
    "det 3": lambda x: np.linalg.det(x.ravel()[:27].reshape(3, 3, 3)),
    "eigenvalues": np.linalg.eigvals,
    "eigenvectors": eigenvector_ratio,
    "fft of all": lambda x: np.fft.fft(x, 24, axis=0),
    "fft over ports": lambda x: np.fft.ifft(x, norm="ortho"),
    "fft of a sparse map of all": lambda x: np.fft.fft(
        mapped(sparse.csr_array(WIDE[:9]), x[:, 0]), 30, axis=0
    ),
    "irfft of all": lambda x: np.fft.irfft(with_dc(x), 30, axis=0),
    "stage": lambda x: holomorphic(x, x[::-1, 0, 0], 0.2),
    "general stage": lambda x: general(x, x[:, 1, 1] + x[0, 0, 0])["y"],
    "stage after fft": lambda x: general(np.fft.fft(x, axis=0), x[:, 1, 1])["y"],
}

OF_VECTORS = {
    "interp": lambda x: np.interp(np.linspace(0, 9, 12), GRID, x),
    "dot": lambda x: (
        x @ x + np.inner(x, GRID) + np.linalg.norm(x, 2) + np.dot(GRID, x) + np.vdot(x, x)
    ),
    "matrix": lambda x: WIDE @ x,
    "sparse": lambda x: mapped(BAND, x),
    "full sparse": lambda x: mapped(sparse.csr_array(WIDE), x),
    "toeplitz": toeplitz,
    "convolve": lambda x: np.convolve(x, [1, 2, 3.0], "same") + np.convolve(x, x)[:K],
    "polyfit": lambda x: np.polyval(np.polyfit(GRID, x, 2), GRID) - x,
    "ifft": lambda x: np.fft.ifft(x, 64) * np.arange(64),
    "short fft": lambda x: np.fft.fft(x, 5, norm="forward"),
    "rfft": lambda x: np.fft.rfft(x.real, 90),
    "irfft": np.fft.irfft,
    "odd irfft": lambda x: np.fft.irfft(x, 45),
    "cut irfft": lambda x: np.fft.irfft(x, 8),
    "fft of a sparse map": lambda x: np.fft.ifft(mapped(sparse.csr_array(WIDE[:9]), x), 50),
    "envelope": lambda x: abs(np.fft.ifft(with_dc(x), 50)),
    "step": lambda x: np.cumsum(np.fft.irfft(with_dc(x), 60)),
    "gate": lambda x: np.fft.fft(np.hanning(64) * np.fft.ifft(x, 64))[:K] / x,
    "levelled": lambda x: np.fft.irfft(x, 60) - x.real.mean(),
    "interpolated fft": lambda x: np.fft.ifft(np.interp(np.linspace(1, 6, 70), GRID, x)),
    "two ffts": lambda x: np.fft.fft(x, 48) * np.fft.fft(x.conj(), 48)[::-1],
}


@pytest.mark.parametrize("name", UNARY)
def test_elementwise(name):
    check(getattr(np, name), make((3, 2)))


@pytest.mark.parametrize("name", OF_MATRICES)
def test_of_matrices(name):
    check(OF_MATRICES[name], make((K, 2, 2)))


@pytest.mark.parametrize("name", OF_VECTORS)
@pytest.mark.parametrize("is_complex", [True, False])
def test_of_vectors(name, is_complex):
    check(OF_VECTORS[name], make((K,), is_complex=is_complex))


@pytest.mark.parametrize("name", [*OF_MATRICES, *OF_VECTORS])
def test_trials_follow_the_same_functions(name):
    x, _ = make((K, 2, 2) if name in OF_MATRICES else (K,), size=1e-5)
    result = monte_carlo(lambda: (OF_MATRICES | OF_VECTORS)[name](x), 1000)
    linear = result.linear.element_covariance()
    scale = np.trace(linear, 0, -2, -1)[..., None, None]
    assert (abs(result.element_covariance() - linear) <= 0.2 * scale + 1e-20).all()
    assert not result.nonlinear().any()


def test_large_matrices():
    a, b = make((2, 5, 5), 1), make((2, 5, 1), 2)
    check(lambda a, b: np.linalg.solve(a + 3 * np.eye(5), a @ b), a, b)


def test_long_sweeps_take_the_column_route_to_the_same_answer():
    from vna_acq.uncertainty import uncertain

    value = np.exp(1j * np.linspace(0, 9, 8000)).reshape(2000, 2, 2)
    x = uncertain(uncertain(value, 1e-3, "a"), 2e-3, "b", "pointwise")

    def function(x):
        return general(x @ x - x, x[:, 0, 0])["y"]

    np.testing.assert_allclose(
        function(x).covariance()[:9], function(x[:9]).covariance(), atol=1e-18
    )


@pytest.mark.parametrize("per_frequency", [False, True])
def test_black_box(per_frequency):
    def box(a, b):
        return np.array(
            [abs(complex(row[0])) * row[1] * np.sin(c) for row, c in zip(a, b, strict=True)]
        )

    def function(a, b):
        if isinstance(a, Uncertain):
            return propagate(box, a, b, per_frequency=per_frequency)
        return box(a, b)

    check(function, make((K, 2)), make((K,), 1, is_complex=False))


def test_black_box_that_mixes_frequencies():
    def box(x):
        return np.sort(np.asarray(x).real).cumsum()

    check(lambda x: propagate(box, x) if isinstance(x, Uncertain) else box(x), make((K,)))


def test_plain_jacobians():
    value, slopes = jacobian(lambda p: p[0] * np.exp(1j * p[1] * GRID), [2.0, 0.5])
    np.testing.assert_allclose(slopes, [value / 2, 1j * GRID * value])
    a = WIDE[:K, :2]
    value, (by_a, by_b) = row_jacobian(lambda a, b: a[:, 0] * b + a[:, 1] ** 2, a, GRID)
    np.testing.assert_allclose(by_a, np.stack([GRID, 2 * a[:, 1]], -1))
    np.testing.assert_allclose(by_b, a[:, 0])
