"""Repeats straight from the simulator's exact circuits, with no calibration in the way."""

import numpy as np

from vna_acq.influences.series import Series
from vna_acq.simulators.physics import circuits, disturbances

F = np.linspace(0.1e9, 67e9, 101)


def gaussian(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def series_of(sweeps, name="item", interval=300.0, stretches=None):
    """From (R, sweeps, K) values."""
    sweeps = sweeps[..., None, None]
    values = sweeps.mean(axis=1)
    within = np.sum(np.abs(sweeps - values[:, None]) ** 2, axis=(0, 1))
    times = tuple(n * interval + np.zeros(sweeps.shape[1]) for n in range(len(sweeps)))
    stretches = np.zeros(len(sweeps), int) if stretches is None else stretches
    return Series(name, values, times, stretches, within)


def disturbed(bench, influence, item, repeats, rng, noise=1e-4, f=F):
    """For drift, the repeats are 300 s apart."""
    disturbance, s = getattr(bench.description, influence), bench.truth(item, f)
    states = rng.normal(size=(repeats, disturbances.state_size(disturbance)))
    if influence == "drift":
        states = np.cumsum(states, axis=0) * np.sqrt(300 / 3600)
    two_ports = (disturbances.two_port(f, disturbance, state) for state in states)
    values = np.array([circuits.cascade(two_port, s)[:, 0, 0] for two_port in two_ports])
    return series_of(values[:, None] + noise * gaussian(rng, repeats, 2, len(f)), item)
