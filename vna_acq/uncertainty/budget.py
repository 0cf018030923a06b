"""Uncertainty budgets by label path."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from vna_acq.errors import InputError
from vna_acq.uncertainty.array import Uncertain
from vna_acq.uncertainty.mechanisms import Mechanism
from vna_acq.uncertainty.mixing import partition
from vna_acq.uncertainty.terms import Array


def _cut(label: str, depth: int | None) -> str:
    if depth is not None and depth < 1:
        raise InputError(f"A budget needs a depth of 1 or more, not {depth}.")
    return "/".join(label.split("/")[:depth])


@dataclass(frozen=True, eq=False, repr=False)
class Budget(Mapping[str, Array]):
    """Maps each label to the standard uncertainty that it contributes to each element.

    The contributions add in quadrature to ``total``. For a complex quantity they are the root
    of the summed variances of both parts. A leading part of a path, such as "kit", is a key too.
    """

    variances: dict[str, Array]
    mechanisms: dict[str, tuple[Mechanism, ...]]
    shape: tuple[int, ...]

    @classmethod
    def of(cls, x: Uncertain, depth: int | None = None) -> "Budget":
        variances, mechanisms = {}, {}
        for label, terms in sorted(partition(x._linear, lambda m: _cut(m.label, depth)).items()):
            part = Uncertain(x.value, terms)
            variances[label] = np.maximum(np.trace(part.element_covariance(), 0, -2, -1), 0.0)
            mechanisms[label] = part.mechanisms
        return cls(variances, mechanisms, x.shape)

    def _under(self, path: str) -> list[str]:
        return [label for label in self.variances if f"{label}/".startswith(f"{path}/")]

    def __getitem__(self, path: str) -> Array:
        if not (labels := self._under(path)):
            raise KeyError(path)
        return np.asarray(np.sqrt(sum(self.variances[label] for label in labels)))

    def __iter__(self) -> Iterator[str]:
        return iter(self.variances)

    def __len__(self) -> int:
        return len(self.variances)

    @property
    def total(self) -> Array:
        return np.asarray(np.sqrt(sum(self.variances.values(), np.zeros(self.shape))))

    def grouped(self, depth: int) -> "Budget":
        """The budget with its paths cut to ``depth`` levels."""
        variances: dict[str, Array] = {}
        mechanisms: dict[str, tuple[Mechanism, ...]] = {}
        for label, variance in self.variances.items():
            path = _cut(label, depth)
            variances[path] = variances.get(path, 0.0) + variance
            mechanisms[path] = mechanisms.get(path, ()) + self.mechanisms[label]
        return Budget(variances, mechanisms, self.shape)

    def shares(self) -> dict[str, Array]:
        """Each label's fraction of the variance of each element."""
        total = self.total**2
        total = np.where(total == 0, np.inf, total)
        return {label: variance / total for label, variance in self.variances.items()}

    def largest(self, count: int | None = 3, at: Any = ...) -> list[tuple[str, float]]:
        """Labels with their mean shares over the elements ``at``, largest first."""
        shares = {label: float(np.nanmean(s[at])) for label, s in self.shares().items()}
        return sorted(shares.items(), key=lambda item: -item[1])[:count]

    def origins(self, path: str) -> tuple[str, ...]:
        """Where the figures under a path came from: measured, data sheet or assumed."""
        found = {m.origin for label in self._under(path) for m in self.mechanisms[label]}
        return tuple(sorted(found - {""}))

    def tree(self, at: Any = ...) -> str:
        """An indented table, in root mean square over the elements ``at``."""
        nodes: dict[tuple[str, ...], float] = {(): 0.0}
        for label, variance in self.variances.items():
            path, mean = tuple(label.split("/")), float(np.mean(variance[at]))
            for depth in range(len(path) + 1):
                nodes[path[:depth]] = nodes.get(path[:depth], 0.0) + mean

        def rank(path: tuple[str, ...]) -> list[tuple[float, str]]:
            return [(-nodes[path[: n + 1]], name) for n, name in enumerate(path)]

        names = {path: "  " * len(path) + path[-1] if path else "total" for path in nodes}
        width = max(map(len, names.values()))
        lines = [f"{'':{width}}  {'u':>9}  {'share':>7}"]
        for path in sorted(nodes, key=rank):
            label, share = "/".join(path), nodes[path] / (nodes[()] or 1.0)
            origin = ", ".join(self.origins(label)) if label in self.variances else ""
            lines.append(
                f"{names[path]:{width}}  {nodes[path] ** 0.5:9.3g}  {share:7.1%}  {origin}"
            )
        return "\n".join(line.rstrip() for line in lines)

    def __repr__(self) -> str:
        return self.tree()
