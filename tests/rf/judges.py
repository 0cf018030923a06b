"""Test networks, and uncertainty found without the engine."""

import numpy as np
import skrf

from vna_acq.uncertainty import uncertain


def plain(f, s, z0=50):
    s = np.asarray(s, dtype=complex)
    s = s[:, None, None] if s.ndim == 1 else s
    z0 = np.broadcast_to(z0, s.shape[:2])
    return skrf.Network(frequency=skrf.Frequency.from_f(f, unit="Hz"), s=s, z0=z0, s_def="pseudo")


def random_s(rng, points, ports=2, size=0.3):
    """Asymmetric and non-reciprocal, with strong transmissions."""
    shape = (points, ports, ports)
    s = size / 2 * (rng.normal(size=shape) + 1j * rng.normal(size=shape))
    return s + 0.7 / ports * 2 * (1 - np.eye(ports)) * np.exp(2j * np.pi * rng.random(shape))


def read(path):
    network = skrf.Network()
    network.read_touchstone(str(path))
    return network


class Noisy:
    """Complex values with a common scale, a common phase slope and pointwise noise."""

    def __init__(self, value, shared=2e-3, pointwise=1e-3):
        self.value = np.asarray(value, dtype=complex)
        slope = np.linspace(0.1, 1, len(value)).reshape(-1, *[1] * (self.value.ndim - 1))
        self.shapes = [shared * self.value, 1j * shared * slope * self.value] if shared else []
        self.noise = pointwise * (0.5 + slope) * np.ones(self.value.shape)

    def uncertain(self):
        x = self.value
        if self.noise.any():
            x = uncertain(x, self.noise, "noise", "pointwise", id=f"noise {id(self)}")
        for i, shape in enumerate(self.shapes):
            x = x + uncertain(0.0, 1.0, f"cause {i}", id=f"cause {i} {id(self)}") * shape
        return x

    def columns(self):
        """Every independent change of one standard uncertainty."""
        units = np.eye(self.value.size).reshape(-1, *self.value.shape) * (self.noise + 0j)
        return [*self.shapes, *units, *(1j * units)] if self.noise.any() else self.shapes

    def covariance(self):
        root = np.array([as_reals(column) for column in self.columns()])
        return root.T @ root

    def dense(self, function, step=1e-2):
        """J Σ Jᵀ of a function of plain values, by central differences."""
        root = [
            as_reals(function(self.value + step * c) - function(self.value - step * c)) / (2 * step)
            for c in self.columns()
        ]
        return np.array(root).T @ np.array(root)


def as_reals(x):
    x = np.ascontiguousarray(x)
    return (x.view(float) if np.iscomplexobj(x) else x).ravel()


def assert_covariance(actual, expected, tolerance=1e-6):
    scale = np.sqrt(np.diag(expected))
    scale = np.maximum(scale, 1e-3 * scale.max())
    error = np.max(np.abs(actual - expected) / np.outer(scale, scale))
    assert error < tolerance, error
