"""Random draws of mechanisms for one block of Monte Carlo trials."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

import numpy as np

from vna_acq.uncertainty.mechanisms import PLANAR, Mechanism
from vna_acq.uncertainty.mixing import Mix, mixes_behind
from vna_acq.uncertainty.terms import Array, Shape, Term, Terms, Trials, zeros


class Draws(Trials):
    """Gives a mechanism the same numbers whenever it is asked for them."""

    def __init__(self, seed: int, block: int, count: int) -> None:
        self.count = count
        self.columns = dict.fromkeys(range(count))
        self._entropy = (seed, block)
        # Streams go by order of first use: fresh ids differ from one run of a script to the next.
        self._streams: dict[str, int] = {}

    def term(self, deviations: Array) -> Term:
        return Term(self, self.columns, deviations)

    def of(self, mechanism: Mechanism, points: int) -> Array:
        """(points, trials) unit-variance numbers; fewer points give the first of them."""
        planar = mechanism.distribution in PLANAR
        imaginary = planar and mechanism.id.endswith(":im")
        name = mechanism.id.removesuffix(":re").removesuffix(":im") if planar else mechanism.id
        stream = self._streams.setdefault(name, len(self._streams))
        generator = np.random.Generator(np.random.SFC64([*self._entropy, stream]))
        if mechanism.distribution == "normal":
            return generator.standard_normal((points, self.count))
        if mechanism.distribution == "uniform":
            return generator.uniform(-np.sqrt(3), np.sqrt(3), (points, self.count))
        turn, area = generator.random((points, 2, self.count)).transpose(1, 0, 2)
        radius = 2 * np.sqrt(area) if mechanism.distribution == "disc" else np.sqrt(2)
        return np.asarray(radius * (np.sin if imaginary else np.cos)(2 * np.pi * turn))

    def deviations(self, terms: Terms, shape: Shape) -> Array:
        """(trials, *shape): what these sensitivities make of the draws."""
        mixed: dict[Mix, Array] = {}
        for mix in mixes_behind(terms):
            inputs = np.moveaxis(self._sum(mix.terms, (mix.length, mix.width), mixed), 0, -1)
            mixed[mix] = mix.operator.apply(inputs).reshape(mix.size, self.count)
        return self._sum(terms, shape, mixed)

    def _sum(self, terms: Terms, shape: Shape, mixed: dict[Mix, Array]) -> Array:
        is_complex = any(np.iscomplexobj(term.coef) for term in terms)
        total = zeros(self.count, shape, complex if is_complex else float)
        for term in terms:
            if term.index is None:
                numbers = np.concatenate([self.of(m, 1) for m in term.columns.values()])
                total += np.tensordot(numbers, term.coef, (0, 0))
                continue
            for (key, mechanism), coef in zip(term.columns.items(), term.coef, strict=True):
                if isinstance(term.source, Mix):
                    numbers = mixed[term.source].imag if key else mixed[term.source].real
                else:
                    numbers = self.of(mechanism, int(term.index.max(initial=0)) + 1)
                _add_column(total, coef, np.take(numbers.T, term.index, axis=1))
        return total


def _add_column(total: Array, coef: Array, numbers: Array) -> None:
    """Adds coef * numbers; a source's column mostly reaches one part of one parameter."""
    parts = [(total.real, coef.real)]
    if np.iscomplexobj(coef):
        parts.append((total.imag, coef.imag))
    by_element = coef.shape[1:] == total.shape[2:] and set(numbers.shape[2:]) == {1}
    for target, factor in parts:
        if not by_element:
            if factor.any():
                target += factor * numbers
            continue
        along_frequency = numbers.reshape(len(numbers), -1)
        for element in np.argwhere(factor.any(axis=0)):
            place = (slice(None), *element)
            target[(slice(None), *place)] += factor[place] * along_frequency


ACTIVE: ContextVar[Draws | None] = ContextVar("draws", default=None)


@contextmanager
def drawing(draws: Draws | None) -> Iterator[None]:
    token = ACTIVE.set(draws)
    try:
        yield
    finally:
        ACTIVE.reset(token)


def linearised() -> AbstractContextManager[None]:
    """Within a Monte Carlo function, skips the trials of work that only gives weights or checks."""
    return drawing(None)


def is_sampling() -> bool:
    """Whether this code is running inside ``monte_carlo``."""
    return ACTIVE.get() is not None
