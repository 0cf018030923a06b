"""The error terms that an instrument holds, and their use on raw data."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from vna_acq.simulators.physics import onboard

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]

ONE_PORT = ("directivity", "source match", "reflection tracking")
TRANSMISSION = ("isolation", "load match", "transmission tracking")
DIRECTION = {1: "forward", 2: "reverse"}
TWELVE = tuple(f"{way} {term}" for way in DIRECTION.values() for term in ONE_PORT + TRANSMISSION)


def port_terms(port: int) -> tuple[str, ...]:
    return tuple(f"{DIRECTION[port]} {term}" for term in ONE_PORT)


@dataclass(frozen=True)
class ErrorTerms:
    """Terms under scikit-rf's names; a one-port calibration of port 2 has the reverse ones."""

    f: Real
    terms: Mapping[str, Complex]

    @classmethod
    def perfect(cls, f: Real, names: tuple[str, ...]) -> "ErrorTerms":
        zeros, ones = np.zeros(len(f), np.complex128), np.ones(len(f), np.complex128)
        return cls(f, {name: ones if "tracking" in name else zeros for name in names})

    @classmethod
    def of_another_bench(cls, f: Real) -> "ErrorTerms":
        """A plausible two-port calibration that is wrong for this bench."""
        terms: dict[str, Complex] = {}
        for number, name in enumerate(TWELVE):
            size = 0.8 if "tracking" in name else 1e-5 if "isolation" in name else 0.06
            turn = np.exp(-2j * np.pi * f * (number + 2) * 23e-12)
            terms[name] = np.asarray(size * turn, dtype=np.complex128)
        return cls(f, terms)

    @property
    def ports(self) -> tuple[int, ...]:
        """The ports whose reflection can be corrected."""
        return tuple(port for port in DIRECTION if self.terms.keys() >= set(port_terms(port)))

    @property
    def two_port(self) -> bool:
        return all(name in self.terms for name in TWELVE if "isolation" not in name)

    def including(self, terms: Mapping[str, Complex]) -> "ErrorTerms":
        return ErrorTerms(self.f, {**self.terms, **terms})

    def is_on(self, f: Real) -> bool:
        return len(f) == len(self.f) and bool(np.allclose(f, self.f, rtol=0, atol=1e-3))

    def covers(self, f: Real) -> bool:
        return bool(f.min() >= self.f.min() - 1e-3 and f.max() <= self.f.max() + 1e-3)

    def at(self, f: Real) -> Mapping[str, Complex]:
        if self.is_on(f):
            return self.terms
        order = np.argsort(self.f)
        return {name: np.interp(f, self.f[order], t[order]) for name, t in self.terms.items()}

    def correct(self, f: Real, raw: Complex) -> Complex:
        terms = {**ErrorTerms.perfect(f, TWELVE).terms, **self.at(f)}
        with np.errstate(all="ignore"):
            if self.two_port:
                return np.asarray(onboard.correct(terms, raw))
            s = raw.copy()
            for port in self.ports:
                own = {short: terms[f"{DIRECTION[port]} {short}"] for short in ONE_PORT}
                s[:, port - 1, port - 1] = onboard.correct_one_port(own, raw[:, port - 1, port - 1])
        return s
