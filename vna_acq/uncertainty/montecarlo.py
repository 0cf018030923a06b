"""Monte Carlo through the same equations as the linear result."""

import warnings
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor, Future
from typing import Any

import numpy as np

from vna_acq.errors import InputError, VnaAcqWarning
from vna_acq.uncertainty.array import Uncertain, as_uncertain, samples
from vna_acq.uncertainty.draws import Draws, drawing, linearised
from vna_acq.uncertainty.terms import Array

_BLOCK_POINTS = 100_000  # trials times frequencies in one block, which bounds the memory
_IN_FLIGHT = 32
_BINS, _REACH = 256, 6.0  # over asinh(deviation / scale), so to 200 times the scale


class MonteCarlo:
    """The statistics of one output over all trials, beside its ``linear`` result."""

    def __init__(self, linear: Uncertain) -> None:
        self.linear = linear
        self.trials = 0
        rows = len(linear) if linear.ndim else 1
        self._parts = 2 if linear.dtype.kind == "c" else 1
        width = linear.size // rows * self._parts
        self._sum = np.zeros((rows, width))
        self._products = np.zeros((rows, width, width))
        self._counts = np.zeros((rows * width, _BINS), np.int32)
        self._centre: Array = np.zeros((rows, width))
        self._scale: Array = np.ones((rows, width))

    def _add(self, deviations: Array) -> None:
        flat = np.ascontiguousarray(deviations, self.linear.dtype).reshape(len(deviations), -1)
        block: Array = flat.view(float).reshape(-1, *self._sum.shape)
        if not self.trials:
            self._centre = np.median(block, axis=0)
            self._scale = np.maximum(np.mean(abs(block - self._centre), axis=0), 1e-300)
        block = block - self._centre
        self.trials += len(block)
        self._sum += block.sum(axis=0)
        self._products += block.transpose(1, 2, 0) @ block.transpose(1, 0, 2)
        with np.errstate(over="ignore"):
            place = (np.nan_to_num(np.arcsinh(block / self._scale)) / _REACH + 1) * (_BINS / 2)
        bins = np.clip(place, 0, _BINS - 1).astype(np.intp).reshape(len(block), -1)
        bins += np.arange(len(self._counts)) * _BINS
        np.add.at(self._counts.reshape(-1), bins.ravel(), np.int32(1))

    def _as_values(self, offsets: Array) -> Array:
        moved = np.ascontiguousarray(self._centre + offsets).view(self.linear.dtype)
        return np.asarray(self.linear.value + moved.reshape(self.linear.shape))

    @property
    def mean(self) -> Array:
        return self._as_values(self._sum / self.trials)

    def covariance(self) -> Array:
        """(K, P, P), in the order of ``Uncertain.covariance``."""
        outer = self._sum[:, :, None] * self._sum[:, None, :] / self.trials
        matrix: Array = (self._products - outer) / (self.trials - 1)
        return matrix if self.linear.ndim else matrix[0]

    def element_covariance(self) -> Array:
        parts, width = self._parts, self._sum.shape[1] // self._parts
        blocks = np.einsum("kiaib->kiab", self.covariance().reshape(-1, width, parts, width, parts))
        return np.asarray(blocks.reshape(*self.linear.shape, parts, parts))

    def std(self) -> Array:
        if self._parts == 2:
            self.linear.std()  # raises, with the remedy
        return np.asarray(np.sqrt(np.maximum(self.element_covariance()[..., 0, 0], 0.0)))

    def interval(self, p: float = 0.95) -> tuple[Array, Array]:
        """The probabilistically symmetric interval; of each part, for a complex output."""
        if not 0 < p < 1:
            raise InputError(f"A coverage probability lies between 0 and 1, not {p}.")
        return self._quantile((1 - p) / 2), self._quantile((1 + p) / 2)

    def _quantile(self, q: float) -> Array:
        running = np.cumsum(self._counts, axis=1)
        found = (np.arange(len(running)), (running < q * self.trials).sum(axis=1))
        place = found[1] + 1 - (running[found] - q * self.trials) / self._counts[found]
        offsets = np.sinh((place / (_BINS / 2) - 1) * _REACH).reshape(self._scale.shape)
        return self._as_values(offsets * self._scale)

    def nonlinear(self, tolerance: float = 0.1) -> Array:
        """Where linearisation fails, for each element.

        That is where, along a principal axis of the linear covariance, the spread of the trials
        differs from the linear one by more than ``tolerance``, or their mean moves by more than
        2.5 times that share of it. Four standard errors of the sampling are allowed on top.
        """
        variances, axes = np.linalg.eigh(self.linear.element_covariance())
        u = np.sqrt(np.maximum(variances, 0.0))
        sampled = np.diagonal(axes.mT @ self.element_covariance() @ axes, 0, -2, -1)
        offset = self.mean - self.linear.value
        parts = np.stack([offset.real, offset.imag][: self._parts], axis=-1)
        shift = abs(parts[..., None, :] @ axes)[..., 0, :]
        chance = 4 / np.sqrt(self.trials)
        rounding = 1e-6 * u[..., -1:] + 1e-12 * abs(self.linear.value).max()
        spread_ok = (
            abs(np.sqrt(abs(sampled)) - u) <= (tolerance + chance / np.sqrt(2)) * u + rounding
        )
        mean_ok = shift <= (2.5 * tolerance + chance) * u + rounding
        return np.asarray(~(spread_ok & mean_ok).all(axis=-1))


def _outputs(result: Any) -> dict[Any, Uncertain]:
    named = result if isinstance(result, Mapping) else {None: result}
    return {name: as_uncertain(x) for name, x in named.items()}


def _run_block(function: Callable[[], Any], seed: int, block: int, count: int) -> dict[Any, Array]:
    with drawing(Draws(seed, block, count)):
        return {name: samples(x) - x.value for name, x in _outputs(function()).items()}


def _blocks(jobs: list[tuple[Any, ...]], executor: Executor | None) -> Iterator[dict[Any, Array]]:
    """In order, so that the sums do not depend on the workers."""
    if executor is None:
        for job in jobs:
            with warnings.catch_warnings():
                # The linear pass has given these already.
                warnings.simplefilter("ignore", VnaAcqWarning)
                block = _run_block(*job)
            yield block
        return
    pending: deque[Future[dict[Any, Array]]] = deque()
    try:
        for job in jobs:
            pending.append(executor.submit(_run_block, *job))
            if len(pending) == _IN_FLIGHT:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


def monte_carlo(
    function: Callable[[], Any], trials: int, seed: int = 0, executor: Executor | None = None
) -> Any:
    """Draws every mechanism from its distribution, and runs the trials through ``function``.

    ``function`` takes no arguments, and returns an ``Uncertain`` or a dict of them; the answer
    is a ``MonteCarlo`` or a dict of them. What it computes is sampled in full; uncertain values
    made before it are drawn from their sensitivities. The same seed gives the same answer with
    any executor. One that uses processes needs a function that can be pickled.
    """
    if trials < 2 or seed < 0:
        raise InputError("Monte Carlo needs at least 2 trials and a seed that is not negative.")
    with linearised():
        summaries = {name: MonteCarlo(x) for name, x in _outputs(function()).items()}
    points = max(len(summary._sum) for summary in summaries.values())
    size = int(np.clip(_BLOCK_POINTS // points, 16, 1000))
    starts = range(0, trials, size)
    jobs = [(function, seed, n, min(size, trials - start)) for n, start in enumerate(starts)]
    for block in _blocks(jobs, executor):
        for name, deviations in block.items():
            summaries[name]._add(deviations)
    return summaries.get(None, summaries)
