"""An independent judge: dense J V J' by central differences on plain numpy."""

import numpy as np

from vna_acq.uncertainty import uncertain


def reals(x):
    x = np.asarray(x)
    return np.stack([x.real, x.imag], -1).ravel() if np.iscomplexobj(x) else x.ravel()


def make(shape, seed=0, is_complex=True, size=1e-3):
    """An array with a shared and a pointwise cause, and the columns of its covariance's root."""
    rng = np.random.default_rng(seed)
    value = rng.uniform(0.5, 1.5, shape)
    if is_complex:
        value = value * np.exp(1j * rng.uniform(-2.5, 2.5, shape))
    shared, noise = size * rng.uniform(0.5, 1.5, (2, *shape))
    x = uncertain(uncertain(value, shared, f"shared/{seed}"), noise, f"noise/{seed}", "pointwise")
    columns = []
    for unit in (1, 1j) if is_complex else (1,):
        for element in np.ndindex(shape[1:]):
            for k in [slice(None), *range(shape[0])]:
                column = np.zeros(shape, value.dtype)
                place = (k, *element)
                column[place] = unit * (shared if isinstance(k, slice) else noise)[place]
                columns.append(column)
    return x, columns


def dense_covariance(function, *inputs):
    values = [x.value for x, _ in inputs]
    rows = []
    for n, (_, columns) in enumerate(inputs):
        for column in columns:
            up, down = (
                reals(function(*values[:n], values[n] + s * column, *values[n + 1 :]))
                for s in (1e-3, -1e-3)
            )
            rows.append((up - down) / 2e-3)
    return np.array(rows).T @ np.array(rows)


def check(function, *inputs):
    """Values, and the full, per-frequency and per-element covariances."""
    y = function(*(x for x, _ in inputs))
    expected = function(*(x.value for x, _ in inputs))
    assert y.shape == np.shape(expected)
    np.testing.assert_allclose(y.value, expected, rtol=1e-11, atol=1e-13)
    dense = dense_covariance(function, *inputs)
    close = {"rtol": 0, "atol": 1e-7 * abs(dense).max() + 1e-22}
    np.testing.assert_allclose(y.full_covariance(), dense, **close)
    for found in (y.covariance(), y.element_covariance()):
        size = found.shape[-1]
        blocks = np.einsum("kakb->kab", dense.reshape(len(dense) // size, size, -1, size))
        np.testing.assert_allclose(found.reshape(blocks.shape), blocks, **close)
    total = np.sqrt(np.diagonal(dense).reshape(y.size, -1).sum(-1))
    np.testing.assert_allclose(
        y.budget().total.ravel() ** 2, total**2, rtol=0, atol=2 * close["atol"]
    )
    return y
