"""A calibration kit, ready to give the definitions of its standards."""

import json
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from vna_acq.errors import InputError
from vna_acq.inputs.quantities import format_frequency
from vna_acq.inputs.toml import suggest, validate
from vna_acq.kits.figures import EDGE_TOLERANCE
from vna_acq.kits.schema import KitFile, StandardEntry, find_kit, fits_sex, read_kit
from vna_acq.kits.standard import Standard
from vna_acq.kits.tabulated import Table, read_table
from vna_acq.uncertainty import Array, fresh_id

__all__ = ["Kit", "Standard", "load_kit"]

# Reflections closer than this are one standard as far as a calibration can tell.
_ALIKE = 1e-6


class Kit:
    """The standards of a kit file, with their data files read.

    Mechanisms take their ids from the kit's name and serial, so that results from one kit stay
    correlated. Without a serial they come from ``run_id``, which is fresh by default. ``serial``,
    ``limits`` and ``correlation`` replace those keys of the file. ``locate`` turns the name of a
    data file into its path.
    """

    def __init__(
        self,
        file: KitFile,
        *,
        run_id: str | None = None,
        serial: str | None = None,
        limits: str | None = None,
        correlation: str | None = None,
        locate: Callable[[str], Path] | None = None,
    ) -> None:
        given = {"serial": serial, "limits": limits, "correlation": correlation}
        changes = {key: value for key, value in given.items() if value is not None}
        self.file = validate(dict(file) | changes, KitFile, file.name) if changes else file
        self.name, self.z0 = file.name, file.z0
        self._owner = ["serial", self.file.serial] if self.file.serial else [run_id or fresh_id()]
        self.standards = tuple(self._prepare(entry, locate or Path) for entry in file.standards)

    def __repr__(self) -> str:
        return f"<kit {self.name}: {', '.join(standard.title for standard in self.standards)}>"

    def standard(self, name: str, sex: str | None = None, *, fit: str | None = None) -> Standard:
        """A standard by name and sex. With ``fit`` only that fit is used; the mechanisms stay."""
        entry = self.file.standard(name, sex)
        found = next(each for each in self.standards if each.entry.title == entry.title)
        if fit is None:
            return found
        fits = {each.name: each for each in entry.fits}
        if fit not in fits:
            raise InputError(f"The {entry.title} has no fit {fit!r}; {suggest(fit, fits)}")
        return Standard(self.file, entry.model_copy(update={"fits": (fits[fit],)}), found.identity)

    def one_ports(
        self, f: Any, sex: str | None = None, names: Sequence[str] | None = None
    ) -> list[Standard]:
        """The one-port standards for a calibration over ``f``: those named, or all that help."""
        f = np.array(f, float, ndmin=1)
        if names is not None:
            offered = usable = [self._known_one_port(name, sex, f) for name in names]
        else:
            known = (s for s in self.standards if s.ports == 1 and s.known)
            names = list(dict.fromkeys(s.name for s in known if fits_sex(s.entry, sex)))
            offered = [self.standard(name, sex) for name in names]
            usable = [standard for standard in offered if standard.covers(f).any()]
            # A band that only touches the sweep is not worth a connection.
            reaching = [standard for standard in usable if not _only_touches(standard, f)]
            if np.all(_distinct(reaching, f) >= 3):
                return reaching
        if len(lacking := f[_distinct(usable, f) < 3]):
            raise self._too_few(offered, lacking[-1], sex)
        return usable

    def _known_one_port(self, name: str, sex: str | None, f: Array) -> Standard:
        standard = self.standard(name, sex)
        if standard.ports != 1 or not standard.known:
            raise InputError(
                f"The {standard.title} of the kit {self.name} is not a known one-port standard; "
                "name opens, shorts and loads that are not estimates."
            )
        if not standard.covers(f).any():
            standard.require(f)
        return standard

    def _too_few(self, offered: list[Standard], f: float, sex: str | None) -> InputError:
        there = [standard.name for standard in offered if standard.covers(f)]
        start = f"At {format_frequency(f)} the kit {self.name}"
        if len(there) >= 3:
            return InputError(
                f"{start} defines equal standards: among {', '.join(there)} fewer than three "
                "differ; correct their definitions, or narrow the sweep."
            )
        spans = "; ".join(f"{standard.name} {standard.span}" for standard in offered)
        return InputError(
            f"{start} has {len(there)} of the three {sex or 'known'} one-port standards that a "
            f"calibration needs ({spans or 'it has none'}); narrow the sweep, or use another kit."
        )

    def _prepare(self, entry: StandardEntry, locate: Callable[[str], Path]) -> Standard:
        owner = ["piece", entry.serial] if entry.serial else [*self._owner, entry.sex]
        identity = "kit" + json.dumps([self.name, entry.name, *owner], separators=(",", ":"))
        return Standard(self.file, entry, identity, self._table(entry, locate))

    def _table(self, entry: StandardEntry, locate: Callable[[str], Path]) -> Table | None:
        if not entry.file:
            return None
        try:
            covariance = locate(entry.covariance) if entry.covariance else None
            table = read_table(locate(entry.file), covariance)
        except InputError as error:
            raise InputError(f"The {entry.title} of the kit {self.name}: {error}") from None
        if len(table.data.z0) != entry.ports:
            raise InputError(
                f"The {entry.title} of the kit {self.name} has {entry.ports} port(s), but "
                f"{entry.file} has {len(table.data.z0)}; name the right file."
            )
        return table


def load_kit(
    kit: str | os.PathLike[str],
    folder: str | os.PathLike[str] = ".",
    *,
    run_id: str | None = None,
    serial: str | None = None,
    limits: str | None = None,
    correlation: str | None = None,
    locate: Callable[[str], Path] | None = None,
) -> Kit:
    """A built-in kit by name, or a kit file, whose path may be relative to ``folder``.

    ``limits="as they stand"`` with ``correlation="pointwise"`` evaluates it as Zhu et al. do.
    """
    return Kit(
        read_kit(kit, folder),
        run_id=run_id,
        serial=serial,
        limits=limits,
        correlation=correlation,
        locate=locate or find_kit(kit, folder).parent.joinpath,
    )


def _only_touches(standard: Standard, f: Array) -> bool:
    margin = 1 + EDGE_TOLERANCE
    return bool(standard.start * margin >= f.max() or standard.stop <= f.min() * margin)


def _distinct(standards: list[Standard], f: Array) -> Array:
    """How many different reflections there are at each frequency."""
    values = np.full((len(standards), len(f)), np.nan, complex)
    count = np.zeros(len(f), int)
    for n, standard in enumerate(standards):
        band = standard.covers(f)
        values[n, band] = standard.nominal(f[band])[:, 0, 0]
        count += band & ~(abs(values[:n] - values[n]) < _ALIKE).any(axis=0)
    return count
