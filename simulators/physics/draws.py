"""Seeded random numbers that belong to named causes, not to the order of the calls."""

import hashlib
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import ndtri

from vna_acq.simulators.physics.circuits import Complex, Real

Style = Literal["stated", "gaussian", "bounded"]


@dataclass(frozen=True)
class Draws:
    """Unit-variance draws. A cause gives the same number whenever it is asked for.

    So switching one influence off leaves the others as they were, and a quantity that is
    independent at each frequency has the same value there on every grid.
    """

    seed: int
    style: Style = "stated"

    def uniform(self, cause: str, count: int) -> Real:
        """Numbers between 0 and 1."""
        return self._hashed(cause, np.arange(count, dtype=np.uint64))

    def generator(self, cause: str) -> np.random.Generator:
        return np.random.default_rng(self._key(cause))

    def reals(self, cause: str, count: int, distribution: str = "normal") -> Real:
        return self._real(self.uniform(cause, count), distribution)

    def real(self, cause: str, distribution: str = "normal", f: Real | None = None) -> Real:
        """One number, or with `f` one for each frequency."""
        return self._real(self._at(cause, f), distribution)

    def complex(self, cause: str, distribution: str = "normal", f: Real | None = None) -> Complex:
        """As `real`, with unit variance for each part."""
        first, second = self._at(f"{cause}/re", f), self._at(f"{cause}/im", f)
        distribution = self._styled(distribution, bounded="disc")
        if distribution in ("disc", "ring"):
            radius = 2 * np.sqrt(first) if distribution == "disc" else np.sqrt(2)
            return np.asarray(radius * np.exp(2j * np.pi * second))
        return np.asarray(self._real(first, distribution) + 1j * self._real(second, distribution))

    def _styled(self, distribution: str, bounded: str) -> str:
        if self.style == "gaussian":
            return "normal"
        return bounded if self.style == "bounded" and distribution == "normal" else distribution

    def _real(self, uniform: Real, distribution: str) -> Real:
        distribution = self._styled(distribution, bounded="uniform")
        if distribution == "normal":
            return np.asarray(ndtri(uniform))
        if distribution == "arcsine":
            return np.asarray(np.sqrt(2) * np.cos(np.pi * uniform))
        return np.asarray(np.sqrt(12) * (uniform - 0.5))

    def _at(self, cause: str, f: Real | None) -> Real:
        if f is None:
            return np.asarray(((self._key(cause) >> 12) + 0.5) / 2**52)
        return self._hashed(cause, np.rint(f).astype(np.uint64))

    def _key(self, cause: str) -> int:
        digest = hashlib.blake2b(f"{self.seed}/{cause}".encode(), digest_size=8).digest()
        return int.from_bytes(digest, "little")

    def _hashed(self, cause: str, counter: np.typing.NDArray[np.uint64]) -> Real:
        # SplitMix64 (Steele, Lea and Flood, 2014), which can be read at any position.
        x = np.uint64(self._key(cause)) + counter * np.uint64(0x9E3779B97F4A7C15)
        x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        x ^= x >> np.uint64(31)
        return np.asarray(((x >> np.uint64(12)) + 0.5) / 2**52)
