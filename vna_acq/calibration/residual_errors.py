"""The residual-error model (Hall, 2010), for corrected data and a data sheet."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from vna_acq.calibration import error_models as models
from vna_acq.calibration.model import Calibration
from vna_acq.calibration.standards import checked
from vna_acq.errors import InputError
from vna_acq.rf.network import UncertainNetwork
from vna_acq.uncertainty import Array, fresh_id, uncertain

_NAMES = tuple(name.removeprefix("forward ") for name in models.TWELVE_TERM[:6])
# The standard uncertainty of each part, for a figure of 1.
_PER_PART = {"normal": 1.0, "disc": 0.5, "ring": np.sqrt(0.5)}
_DB_PER_NEPER = 20 / np.log(10)


@dataclass(frozen=True, eq=False, kw_only=True)
class ResidualErrors:
    """What a calibration leaves of each error term, in linear units; trackings as their distance
    from 1. A figure is one number or one for each frequency, and serves both directions.

    With the ``distribution`` "normal" the figures are standard uncertainties of the real and of
    the imaginary part. With "disc" they are limits of magnitude, as on a data sheet, and with
    "ring" known magnitudes of unknown phase. Devices of one instance share its errors.
    """

    directivity: Any = 0.0
    source_match: Any = 0.0
    reflection_tracking: Any = 0.0
    load_match: Any = 0.0
    transmission_tracking: Any = 0.0
    isolation: Any = 0.0
    distribution: str = "normal"
    origin: str = "data sheet"
    id: str = field(default_factory=fresh_id)

    def __post_init__(self) -> None:
        if self.distribution not in _PER_PART:
            raise InputError(f"The distribution {self.distribution!r} is not normal, disc or ring.")
        for name in _NAMES:
            figure = self._figure(name)
            if figure.dtype.kind not in "iuf" or not ((figure >= 0) & (figure < 1)).all():
                raise InputError(
                    f"The residual {name} must lie from 0 to below 1; give it in linear units, "
                    "such as 0.01 for 40 dB."
                )

    def calibration(self, f: Any) -> Calibration:
        """Twelve perfect terms with these uncertainties."""
        f = np.array(f, dtype=float, ndmin=1)
        terms = {}
        for name in models.TWELVE_TERM:
            way, kind = name.split(" ", 1)
            terms[name] = uncertain(
                np.full(len(f), complex(kind.endswith("tracking"))),
                self._figure(kind) * _PER_PART[self.distribution],
                f"residual errors/{kind}/{way}",
                id=f"{self.id}/{name}",
                distribution=self.distribution,
                origin=self.origin,
            )
        return Calibration(f, terms, np.array(50.0), "residual-error")

    def apply(self, corrected: Any, port: int = 1) -> UncertainNetwork:
        """The same values with the residual errors' uncertainty. ``port`` is a one-port's."""
        net = checked(corrected, "The corrected network", None)
        s = self.calibration(net.f).correct(net, port if net.nports == 1 else None).s
        return UncertainNetwork(net.f, s, net.z0)

    def components(self, corrected: Any, db: bool = False) -> dict[str, Array]:
        """The (K, N, N) component of uncertainty from each kind of term.

        It holds for the real part, the imaginary part and the magnitude alike. With ``db`` it is
        that of the magnitude in dB, which is infinite for a parameter of 0.
        """
        s = self.apply(corrected).s
        found = {}
        for name in _NAMES:
            ids = tuple(f"{self.id}/{way} {name}:" for way in models.DIRECTIONS)
            u = s.restricted(lambda m, ids=ids: m.id.startswith(ids)).real.std()  # type: ignore[misc]
            with np.errstate(divide="ignore", invalid="ignore"):
                found[name] = np.where(u > 0, _DB_PER_NEPER * u / abs(s.value), 0.0) if db else u
        return found

    def circular(self, corrected: Any) -> Array:
        """The radius of the circle of standard uncertainty (Yhland and Stenarson), (K, N, N)."""
        return np.asarray(np.linalg.norm(list(self.components(corrected).values()), axis=0))

    def phase(self, corrected: Any) -> Array:
        """The angle in degrees that this circle subtends: the phase's uncertainty, while small."""
        magnitude = abs(checked(corrected, "The corrected network", None).s.value)
        return np.asarray(np.degrees(np.arctan2(self.circular(corrected), magnitude)))

    def _figure(self, name: str) -> Array:
        return np.asarray(getattr(self, name.replace(" ", "_")))
