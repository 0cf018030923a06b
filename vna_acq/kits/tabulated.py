"""Data-based standards: a file of values on a grid of its own, perhaps with covariance."""

import re
import warnings
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from vna_acq.errors import InputError, VnaAcqWarning
from vna_acq.formats.data import NetworkData
from vna_acq.formats.detection import read_data
from vna_acq.formats.networks import check_covariance, read_network
from vna_acq.formats.options import ReadOptions
from vna_acq.inputs.quantities import format_frequency
from vna_acq.kits.figures import EDGE_TOLERANCE, within
from vna_acq.rf.cascading import renormalise_s
from vna_acq.rf.network import UncertainNetwork, is_result_file
from vna_acq.uncertainty import Array, Quantity, from_covariance
from vna_acq.uncertainty.linear import interpolate

# A cubic spline through a turning unit vector errs by about 0.001 at this step.
_COARSE_STEP = 0.75


@dataclass(frozen=True)
class Table:
    """The data of a standard. A result of ours keeps its own mechanisms, as ``result``."""

    source: str
    data: NetworkData
    result: UncertainNetwork | None = None

    @property
    def frequency_range(self) -> tuple[float, float]:
        """The grid's, unless a Keysight file states a narrower one."""
        notes = "\n".join(self.data.comments)
        starts, stops = (
            [float(x) for x in re.findall(rf"#PNA STDFRQ{end} +(\d+\.?\d*(?:[eE]\+?\d+)?)", notes)]
            for end in ("MIN", "MAX")
        )
        return max([float(self.data.f[0]), *starts]), min([float(self.data.f[-1]), *stops])

    @property
    def has_uncertainty(self) -> bool:
        if self.result is not None:
            return bool(self.result.s.mechanisms)
        return self.data.covariance is not None and bool(self.data.covariance.any())

    def values(self, f: Array, z0: float) -> Array:
        """The file's rows where they lie on ``f``, and a cubic spline between them."""
        return np.asarray(self._renormalised(self._values(f), z0))

    def with_uncertainty(
        self, f: Array, z0: float, name: str, correlation: str, id: str
    ) -> Quantity:
        s: Quantity = self._values(f)
        if self.result is not None:
            s = s + interpolate(f, self.data.f, self.result.s - self.data.s)
        elif self.data.covariance is not None:
            # Interpolating the covariance, not the draws, keeps it from dipping between rows.
            covariance = interpolate(f, self.data.f, self.data.covariance).value
            s = from_covariance(s, covariance, name, correlation, id=id, origin="data sheet")
        return self._renormalised(s, z0)

    def _renormalised(self, s: Quantity, z0: float) -> Quantity:
        if np.all(self.data.z0 == z0):
            return s
        return renormalise_s(s, np.broadcast_to(self.data.z0, s.shape[:2]), z0)

    def _values(self, f: Array) -> Array:
        grid, s = self.data.f, self.data.s
        nearest = np.rint(np.interp(f, grid, np.arange(len(grid)))).astype(np.intp)
        values = s[nearest]
        between = ~within(f, grid[nearest], grid[nearest])
        if between.any():
            from scipy.interpolate import CubicSpline  # slow to import

            self._warn_if_coarse(f[between])
            values[between] = CubicSpline(grid, s)(f[between])
        return values

    def _warn_if_coarse(self, f: Array) -> None:
        steps = abs(np.diff(self.data.s, axis=0)).max(axis=(1, 2))
        coarse = steps[np.searchsorted(self.data.f, f) - 1] > _COARSE_STEP
        if coarse.any():
            warnings.warn(
                f"The rows of {self.source} are too far apart to interpolate well at "
                f"{format_frequency(f[coarse][0])}; sweep on its grid, or use finer data.",
                VnaAcqWarning,
                stacklevel=2,
            )


def read_table(path: Path, covariance: Path | None = None) -> Table:
    """The values of one file, with the covariance of that file or of another."""
    if is_result_file(path):
        if covariance:
            raise InputError(f"{path} holds its own uncertainty; remove the key covariance.")
        result = read_network(path)
        if np.any(np.diff(result.f) <= 0):
            raise InputError(f"The frequencies of {path} do not rise; save it sorted.")
        return Table(path.name, NetworkData(result.f, result.s.value, result.z0), result)
    data = read_data(path, ReadOptions())
    if covariance:
        other = read_data(covariance, ReadOptions())
        if other.covariance is None:
            raise InputError(f"{covariance} holds no covariance; name an sdatcv or such a CSV.")
        if other.s.shape != data.s.shape or not np.allclose(other.f, data.f, EDGE_TOLERANCE, 0):
            raise InputError(
                f"{covariance} and {path} differ in frequencies or ports; "
                "name the one with the covariance as the file."
            )
        data = replace(data, covariance=other.covariance)
    check_covariance(data, str(covariance or path))
    return Table(path.name, data)
