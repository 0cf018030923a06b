"""Every calibration method on random error boxes. The raw data come from scikit-rf alone."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import skrf
from scipy.constants import c as LIGHT
from skrf.calibration.calibration import terminate
from skrf.network import connect_s

from vna_acq import calibration
from vna_acq.rf.network import UncertainNetwork
from vna_acq.uncertainty import uncertain

LENGTHS = (0.0, 0.7e-3, 2.1e-3, 5.3e-3, 9.4e-3)


def matrix(s11, s12, s21, s22):
    return np.stack(np.broadcast_arrays(s11, s12, s21, s22), axis=-1).reshape(-1, 2, 2) + 0j


class RandomBench:
    """Error boxes, switch terms and a non-reciprocal device, all new at every frequency."""

    def __init__(self, f, seed=0):
        self.f, self.rng = np.asarray(f, float), np.random.default_rng(seed)
        self.left, self.right, self.device = (self.two_port() for _ in range(3))
        self.switch = (self.random(0.05, 0.3), self.random(0.05, 0.3))
        self.gamma = 2j * np.pi * self.f / LIGHT * np.sqrt(2.6 - 0.04j + 0.1 * self.f / 40e9)

    def random(self, low, high):
        size, turn = self.rng.random((2, len(self.f)))
        return (low + (high - low) * size) * np.exp(2j * np.pi * turn)

    def two_port(self):
        return matrix(*(self.random(*span) for span in ((0, 0.4), (0.3, 1), (0.3, 1), (0, 0.4))))

    def network(self, s):
        return skrf.Network(frequency=skrf.Frequency.from_f(self.f, unit="Hz"), s=s, z0=50)

    def delayed(self, seconds):
        return np.exp(-2j * np.pi * self.f * seconds)

    def raw(self, s, switched=True):
        boxed = connect_s(connect_s(self.left, 1, s, 0), 1, self.right, 0)
        return (
            terminate(self.network(boxed), *map(self.network, self.switch)).s if switched else boxed
        )

    def noisy(self, raw, stated=1e-4, actual=None):
        noise = self.rng.normal(0, stated if actual is None else actual, (*raw.shape, 2)) @ [1, 1j]
        return UncertainNetwork(self.f, uncertain(raw + noise, stated, "noise", "pointwise"))

    def drawn(self, ideal, truth):
        """A standard whose parameters are drawn as its kit states, and noted in ``truth``."""
        values = {name: self.rng.normal(p.value, p.std()) for name, p in ideal.parameters.items()}
        truth.update({p.mechanisms[0].id: values[name] for name, p in ideal.parameters.items()})
        return ideal.evaluate(self.f, values)

    def reflect(self, one, two=None):
        return matrix(one, 0 * self.f, 0, one if two is None else two)

    def line(self, length):
        return matrix(0, np.exp(-self.gamma * length), np.exp(-self.gamma * length), 0)

    def short_open_load(self):
        return [-0.99 * self.delayed(31e-12), 0.98 * self.delayed(29e-12), self.random(0, 0.017)]

    def offset_shorts(self):
        return [-0.99 * self.delayed(t * 1e-12) for t in (0, 11, 27, 46, 73)]

    def adapter(self):
        passage = 0.9 * self.delayed(83e-12)
        return matrix(0.05 * self.delayed(9e-12), passage, passage, 0.07j * self.delayed(21e-12))


@dataclass
class Case:
    """``solve`` makes a calibration of ``inputs``, any of which may be uncertain."""

    bench: RandomBench
    inputs: dict
    solve: Callable
    truth: np.ndarray

    def corrected(self, inputs=None):
        inputs = self.inputs if inputs is None else inputs
        return self.solve(inputs).correct(UncertainNetwork(self.bench.f, inputs["device"])).s


def _networks(bench, inputs, prefix):
    return [UncertainNetwork(bench.f, s) for name, s in inputs.items() if name.startswith(prefix)]


def _named(prefix, arrays):
    return {f"{prefix} {n}": array for n, array in enumerate(arrays)}


def _one_port(bench, standards, **options):
    def raw(reflection):
        return bench.raw(bench.reflect(reflection))[:, 0, 0]

    def solve(x):
        return calibration.sol(_networks(bench, x, "raw"), _networks(bench, x, "ideal"), **options)

    device = bench.device[:, 0, 0]
    inputs = _named("raw", map(raw, standards)) | _named("ideal", standards)
    return Case(bench, inputs | {"device": raw(device)}, solve, device[:, None, None])


def _two_port(bench, inputs, solve, switch=True):
    inputs = inputs | {"device": bench.raw(bench.device)}
    if switch:
        inputs |= {"forward": bench.switch[0], "reverse": bench.switch[1]}
    return Case(bench, inputs, solve, bench.device)


def _with_thru(bench, method, reflections, thru, switch, **options):
    def solve(x):
        terms = (x["forward"], x["reverse"]) if switch else None
        sweeps, ideals = _networks(bench, x, "raw"), _networks(bench, x, "ideal")
        return method(sweeps, ideals, switch_terms=terms, **options)

    standards = [*map(bench.reflect, reflections), thru]
    inputs = _named("raw", map(bench.raw, standards)) | _named("ideal", standards)
    return _two_port(bench, inputs, solve, switch)


def _lines(bench, lengths, defined=False, **options):
    lines = [bench.line(length) for length in lengths]
    reflect = bench.reflect(-0.97 * bench.delayed(2e-12))
    if defined:
        lines = [s + matrix(bench.random(0, 0.02), 0, 0, bench.random(0, 0.02)) for s in lines]
        reflect = reflect * [1, np.exp(0.02j)]

    def solve(x):
        known = {}
        if defined:
            known["line_ideals"] = _networks(bench, x, "ideal line")
            (known["reflect_ideal"],) = _networks(bench, x, "ideal reflect")
        return calibration.multiline_trl(
            _networks(bench, x, "raw"),
            [value for name, value in x.items() if name.startswith("length")],
            UncertainNetwork(bench.f, x["reflect"]),
            er_estimate=2.4,
            switch_terms=(x["forward"], x["reverse"]),
            **known,
            **options,
        )

    inputs = _named("raw", map(bench.raw, lines)) | _named("length", map(np.array, lengths))
    if defined:
        inputs |= _named("ideal line", lines) | {"ideal reflect": reflect}
    return _two_port(bench, inputs | {"reflect": bench.raw(reflect)}, solve)


def _banded(bench):
    standards = [*bench.short_open_load(), *bench.offset_shorts()[1:]]
    return standards, [None, None, (0, 8e9), *[(7e9, np.inf)] * 4]


def _banded_sol(bench):
    standards, bands = _banded(bench)
    return _one_port(bench, standards, bands=bands)


def _banded_solr(bench):
    standards, bands = _banded(bench)
    return _with_thru(bench, calibration.solr, standards, bench.adapter(), True, bands=bands)


#: All are well conditioned over this band.
BAND = (3e9, 15e9)
METHODS = {
    "SOL": lambda b: _one_port(b, b.short_open_load()),
    "offset shorts": lambda b: _one_port(b, b.offset_shorts()),
    "banded SOL": _banded_sol,
    "SOLT": lambda b: _with_thru(b, calibration.solt, b.short_open_load(), b.two_port(), False),
    "SOLT, 8 terms": lambda b: _with_thru(
        b, calibration.solt, b.short_open_load(), b.two_port(), True
    ),
    "SOLT, offset shorts": lambda b: _with_thru(
        b, calibration.solt, b.offset_shorts(), b.adapter(), False
    ),
    "SOLR": lambda b: _with_thru(b, calibration.solr, b.short_open_load(), b.adapter(), True),
    "banded SOLR": _banded_solr,
    "TRL": lambda b: _lines(b, (0.0, 4.6e-3)),
    "multiline TRL": lambda b: _lines(b, LENGTHS),
    "multiline TRL, defined lines": lambda b: _lines(b, (1e-3, 3.1e-3, 6.3e-3), defined=True),
}
JOINT_METHODS = {
    "joint offset shorts": lambda b: _one_port(b, b.offset_shorts(), joint=True),
    "joint multiline TRL": lambda b: _lines(b, LENGTHS, joint=True),
    "joint, defined lines": lambda b: _lines(b, (1e-3, 3.1e-3, 6.3e-3), defined=True, joint=True),
}


def make_case(method, points, seed=0):
    return (METHODS | JOINT_METHODS)[method](RandomBench(np.linspace(*BAND, points), seed))
