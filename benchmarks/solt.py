"""The SOLT workload, by us and by the peers.

Each of the 24 complex inputs has a shared and a pointwise uncertainty: six reflections and a thru
as defined, the same as measured, and the raw device.
"""

import GTC
import numpy as np
import skrf

import vna_acq as va
from benchmarks.validation.methods import RandomBench

SHARED, POINTWISE = 1e-3, 3e-4
_REFLECTIONS = np.eye(2)


def with_uncertainty(f, s, name, where=1.0):
    s = va.uncertain(s, SHARED * where, f"{name}/shared")
    return va.UncertainNetwork(f, va.uncertain(s, POINTWISE * where, f"{name}/noise", "pointwise"))


class Solt:
    def __init__(self, points):
        self.bench = bench = RandomBench(np.arange(1, points + 1) * 20e9 / points)
        self.ideals = [*map(bench.reflect, bench.short_open_load()), bench.adapter()]
        self.measured = [bench.raw(s) for s in self.ideals]
        self.device = bench.raw(bench.device)

    def corrected(self):
        f, where = self.bench.f, [_REFLECTIONS] * 3 + [1.0]
        measured, ideals = (
            [with_uncertainty(f, s, f"{name}/{n}", where[n]) for n, s in enumerate(arrays)]
            for name, arrays in (("raw", self.measured), ("kit", self.ideals))
        )
        calibration = va.calibration.solt(measured, ideals)
        return calibration.correct(with_uncertainty(f, self.device, "device")).s

    def ours(self):
        s = self.corrected()
        return s.value, s.covariance()

    def networks(self, rng=None):
        """The inputs for scikit-rf; with ``rng``, one Monte Carlo trial of them."""

        def network(s, where):
            if rng is not None:
                shared, noise = (rng.normal(size=(n, 2, 4)).view(complex) for n in (1, len(s)))
                s = s + where * (SHARED * shared + POINTWISE * noise)
            return self.bench.network(s)

        where = [_REFLECTIONS] * 3 + [1.0]
        measured, ideals = (list(map(network, x, where)) for x in (self.measured, self.ideals))
        return measured, ideals, network(self.device, 1.0)

    @staticmethod
    def scikit_rf(measured, ideals, device):
        return skrf.calibration.SOLT(measured, ideals).apply_cal(device).s

    def gtc(self):
        arrays = [*self.measured, *self.ideals, self.device]
        places = [
            (n, i, j) for n in range(9) for i, j in np.ndindex(2, 2) if i == j or n in (3, 7, 8)
        ]
        shared = {place: GTC.ucomplex(0, SHARED) for place in places}
        values, covariances = [], []
        for k in range(len(self.device)):
            x = {
                (n, i, j): GTC.ucomplex(complex(arrays[n][k, i, j]), POINTWISE) + cause
                for (n, i, j), cause in shared.items()
            }
            s = _scalar_solt(x)
            parts = [part for z in s for part in (z.real, z.imag)]
            upper = np.zeros((8, 8))
            for a, b in zip(*np.triu_indices(8), strict=True):
                upper[a, b] = GTC.get_covariance(parts[a], parts[b])
            values.append([z.x for z in s])
            covariances.append(upper + np.triu(upper, 1).T)
        return np.reshape(values, (-1, 2, 2)), np.array(covariances)


def _scalar_solt(x):
    """The textbook 12-term equations at one frequency, on x[array, row, column]."""
    terms = []
    for p, q in ((0, 1), (1, 0)):
        (m1, m2, m3), (a1, a2, a3) = ([x[n + first, p, p] for n in range(3)] for first in (0, 4))
        det = a1 * m1 * (a2 - a3) + a2 * m2 * (a3 - a1) + a3 * m3 * (a1 - a2)
        match = (m1 * (a2 - a3) + m2 * (a3 - a1) + m3 * (a1 - a2)) / det
        delta = (a1 * m1 * (m3 - m2) + a2 * m2 * (m1 - m3) + a3 * m3 * (m2 - m1)) / det
        directivity = m1 - a1 * m1 * match + a1 * delta
        seen = (x[3, p, p] - directivity) / (x[3, p, p] * match - delta)
        near, far, across = x[7, p, p], x[7, q, q], x[7, q, p]
        load = (seen - near) / (across * x[7, p, q] + far * (seen - near))
        tracking = x[3, q, p] * (1 - match * seen) * (1 - far * load) / across
        reflected = (x[8, p, p] - directivity) / (directivity * match - delta)
        terms.append((reflected, x[8, q, p] / tracking, match, load))
    (n11, n21, source1, load2), (n22, n12, source2, load1) = terms
    det = (1 + n11 * source1) * (1 + n22 * source2) - n21 * n12 * load1 * load2
    return (
        (n11 * (1 + n22 * source2) - load2 * n21 * n12) / det,
        n12 * (1 + n11 * (source1 - load1)) / det,
        n21 * (1 + n22 * (source2 - load2)) / det,
        (n22 * (1 + n11 * source1) - load1 * n21 * n12) / det,
    )
