"""What SOLT and SOLR share: joining two calibrated ports through a thru."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from vna_acq.calibration import error_models as models
from vna_acq.calibration.deferred import plain
from vna_acq.calibration.doubts import where
from vna_acq.calibration.model import Calibration
from vna_acq.calibration.standards import checked, require_transmission
from vna_acq.calibration.switch_terms import Pair, switch_doubts, switch_pair
from vna_acq.errors import InputError
from vna_acq.rf.cascading import two_port
from vna_acq.rf.network import require_same_grid
from vna_acq.uncertainty import Array, Quantity, Uncertain, stage, value_of

# A "thru" with more than 60 dB of loss each way is a pair of open ports.
_NO_THRU = 1e-6


def checked_thru(one: Calibration, two: Calibration, measured: Any) -> Uncertain:
    """The raw S-matrices of the thru."""
    if not all(isinstance(cal, Calibration) and cal.nports == 1 for cal in (one, two)):
        raise InputError("Give the one-port calibrations of ports 1 and 2, as sol() makes them.")
    thru = checked(measured, "The measured thru", 2, require_same_grid([one, two]))
    require_transmission(thru, "The measured thru (the last standard)")
    tracking = plain(one.terms)["reflection tracking"] * plain(two.terms)["reflection tracking"]
    opaque = abs(thru.s.value[:, 1, 0] * thru.s.value[:, 0, 1] / tracking) < _NO_THRU
    if opaque.mean() > 0.5:
        raise InputError(
            f"The measured thru hardly transmits {where(one.f, opaque)}; check that it was "
            "connected, and that it is the last standard."
        )
    return thru.s


def joined(
    one: Calibration, two: Calibration, terms: models.Terms, method: str, doubts: Sequence[str] = ()
) -> Calibration:
    """A two-port calibration that keeps what its ports have to report."""
    ports = list(enumerate((one, two), 1))
    return Calibration(
        one.f,
        terms,
        np.concatenate([one.z0, two.z0]),
        method,
        (*(f"Port {n}: {sentence}" for n, cal in ports for sentence in cal.warnings), *doubts),
        ports=(one, two),
        residuals=tuple(replace(r, port=n) for n, cal in ports for r in cal.residuals),
    )


@stage
def _k_squared(
    trackings: Pair, raw: Quantity, switch: Pair, leakage: Pair, thru: Quantity
) -> Quantity:
    """S21/S12 of a cascade is the product of that of its parts (Ferrero and Pisani, 1992)."""
    m = models.without_switch(_less(raw, leakage), *switch)
    return m[:, 1, 0] / m[:, 0, 1] * trackings[0] / trackings[1] * thru[:, 0, 1] / thru[:, 1, 0]


def _less(raw: Quantity, leakage: Pair) -> Quantity:
    return two_port(
        raw[:, 0, 0], raw[:, 0, 1] - leakage[1], raw[:, 1, 0] - leakage[0], raw[:, 1, 1]
    )


class ReciprocalThru:
    """The 8-term model's last term, from a thru whose S21/S12 is known."""

    def __init__(
        self,
        one: Calibration,
        two: Calibration,
        raw: Uncertain,
        switch_terms: Any,
        leakage: Pair = (0j, 0j),
    ) -> None:
        self._one, self._two, self._raw, self._leakage = one, two, raw, leakage
        self._switch, self._missing = switch_pair(switch_terms, one.f), switch_terms is None
        self._boxes = [models.port_of(cal.terms) for cal in (one, two)]
        self._plain = _less(raw.value, (value_of(leakage[0]), value_of(leakage[1])))
        self._free = models.without_switch(self._plain, *map(value_of, self._switch))
        #: The thru, but for a factor k in S12 and 1/k in S21.
        self.unscaled = self._corrected(self._free)

    def calibration(self, method: str, s21: Array, thru: Quantity = None) -> Calibration:
        """With the sign that puts S21 near ``s21``. Without ``thru``, it is reciprocal."""
        one, two = self._boxes
        thru = np.ones((1, 2, 2)) if thru is None else thru
        square = _k_squared(
            (one.tracking, two.tracking), self._raw, self._switch, self._leakage, thru
        )
        k = models.root_near(square, self.unscaled[:, 1, 0] / s21)
        terms = models.eight_terms(one, two, k, self._switch, self._leakage)
        return joined(self._one, self._two, terms, method)

    def thru(self, calibration: Calibration) -> Array:
        """The values of the corrected thru."""
        return self._corrected(self._free, calibration.terms["k"].value)

    def switch_doubts(self, estimate: Array | None) -> list[str]:
        """Wrong switch terms show as mismatch of the thru, beyond what its estimate has."""
        expected = 0 if estimate is None else np.diagonal(estimate, 0, 1, 2)

        def misfit(sweeps: list[Array]) -> Array:
            reflections = np.diagonal(self._corrected(sweeps[0]), 0, 1, 2)
            return np.asarray(abs(reflections - expected).sum(axis=1))

        pairs = None if self._missing else [self._switch]
        return switch_doubts(self._one.f, [self._plain], pairs, misfit)

    def _corrected(self, switch_free: Array, k: Any = 1.0) -> Array:
        one, two = (models.Port(*map(value_of, box)) for box in self._boxes)
        return np.asarray(models.correct_two_port(models.eight_terms(one, two, k), switch_free))
