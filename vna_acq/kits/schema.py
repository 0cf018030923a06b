"""The kit file, and how a kit is found. It holds no numerics, since the simulator shares it.

The meaning of each key is in the docstrings of `Polynomial`, `Coaxial`, `Estimate` and
`Uncertainty`.
"""

import os
from collections.abc import Mapping
from itertools import combinations, pairwise
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from vna_acq.errors import InputError
from vna_acq.inputs.quantities import Impedance, format_frequency
from vna_acq.inputs.text import excerpt
from vna_acq.inputs.toml import Strict, read_toml, suggest, validate
from vna_acq.kits.descriptions import Coaxial, Estimate, Polynomial
from vna_acq.kits.figures import Uncertainty
from vna_acq.kits.xkt import read_xkt

Kind = Literal["open", "short", "load", "thru", "line"]
Sex = Literal["male", "female"]

_BUILT_IN = Path(__file__).parent / "builtin"
_OFFSET_KEYS = {"delay", "length", "loss", "offset_z0"}
_TERMINATION_KEYS = {"open": {"c"}, "short": {"l"}, "load": {"resistance", "reactance", "l"}}
_POLYNOMIAL_KEYS = _OFFSET_KEYS.union(*_TERMINATION_KEYS.values())
_OTHER_MODELS = ("fits", "file", "coaxial", "estimate")


class StandardEntry(Polynomial):
    """One physical standard.

    It is described in one way: by the keys of `Polynomial`; by several `fits` of those, of which
    each frequency takes the first that covers it; by a data `file`; as `coaxial`; or by an
    `estimate`. `sex` is that of the standard's own connectors; without it the standard fits any.
    """

    name: str = Field(min_length=1, max_length=100)
    kind: Kind
    sex: tuple[Sex, ...] = ()
    serial: str = ""
    source: str = ""
    fits: tuple[Polynomial, ...] = ()
    file: str | None = None
    covariance: str | None = None
    coaxial: Coaxial | None = None
    estimate: Estimate | None = None
    uncertainty: Uncertainty | None = None

    @property
    def ports(self) -> int:
        return 2 if self.kind in ("thru", "line") else 1

    @property
    def model(self) -> Literal["polynomial", "data", "coaxial", "estimate"]:
        if self.file:
            return "data"
        return "coaxial" if self.coaxial else "estimate" if self.estimate else "polynomial"

    @property
    def polynomials(self) -> tuple[Polynomial, ...]:
        return self.fits or (self,)

    @property
    def frequency_range(self) -> tuple[float, float]:
        """Where the entry applies; a data file or the bands of an uncertainty may narrow it."""
        start = min(fit.start for fit in self.polynomials)
        return max(start, self.start), min(max(fit.stop for fit in self.polynomials), self.stop)

    @property
    def flush(self) -> bool:
        """Whether this is no piece at all, but the two ports joined."""
        offsets = (fit.offset_delay for fit in self.polynomials)
        return self.kind == "thru" and self.model == "polynomial" and not any(offsets)

    @property
    def title(self) -> str:
        """Name and sex, such as ``short (female)``."""
        return f"{self.name} ({'-'.join(self.sex)})" if self.sex else self.name

    @field_validator("sex", mode="before")
    @classmethod
    def _split_sexes(cls, written: Any) -> Any:
        return written.lower().split("-") if isinstance(written, str) else written

    @model_validator(mode="after")
    def _check_entry(self) -> Self:
        if len(self.sex) not in (0, self.ports):
            example = "female" if self.ports == 1 else "male-female"
            raise ValueError(f'a {self.kind} has {self.ports} port(s); write sex like "{example}"')
        ways = [key for key in _OTHER_MODELS if getattr(self, key)]
        ways += sorted(self.model_fields_set & _POLYNOMIAL_KEYS)[:1]
        if len(ways) > 1:
            raise ValueError(f"{ways[0]} and {ways[1]} both describe the standard; keep one")
        allowed = _OFFSET_KEYS | _TERMINATION_KEYS.get(self.kind, set())
        for fit in self.polynomials:
            for key in sorted(fit.model_fields_set & _POLYNOMIAL_KEYS - allowed):
                raise ValueError(f"{key} has no meaning for kind {self.kind!r}; remove it")
        if self.covariance and not self.file:
            raise ValueError("covariance belongs to a data-based standard; add its file")
        if self.coaxial and self.kind in ("open", "load"):
            raise ValueError("only shorts, lines and thrus can be coaxial; give coefficients")
        if self.estimate and self.kind == "load":
            raise ValueError("no calibration solves for a load; give its resistance or its file")
        return self

    @model_validator(mode="after")
    def _check_fits_join(self) -> Self:
        reached = 0.0
        for below, above in pairwise(sorted(self.fits, key=lambda fit: fit.start)):
            reached = max(reached, below.stop)
            if above.start > reached:
                raise ValueError(f"no fit continues from {format_frequency(reached)}; add one")
        return self


class KitFile(Strict):
    """A calibration kit. `limits` and `correlation` say how to evaluate it, not how it behaves."""

    version: Literal[1] = 1
    name: str = Field(min_length=1)
    based_on: str | None = None
    description: str = ""
    serial: str = ""
    connector: str = ""
    source: str = ""
    z0: Impedance = Field(50.0, gt=0)
    limits: Literal["convert", "as they stand"] = "convert"
    correlation: Literal["shared", "pointwise"] = "shared"
    standards: tuple[StandardEntry, ...] = Field(max_length=200)
    uncertainty: dict[str, Uncertainty] = Field(default_factory=dict)

    @property
    def input_files(self) -> list[str]:
        """The data files that the kit names, as written: relative to the kit file's folder."""
        names = (name for entry in self.standards for name in (entry.file, entry.covariance))
        return list(dict.fromkeys(name for name in names if name))

    def standard(self, name: str, sex: str | None = None) -> StandardEntry:
        """The standard of a name. A sex such as "female" or "male-female" tells twins apart."""
        named = [entry for entry in self.standards if entry.name == name]
        if not named:
            remedy = suggest(name, (entry.name for entry in self.standards))
            raise InputError(f"The kit {self.name} has no standard {excerpt(name)}; {remedy}")
        fitting = [entry for entry in named if fits_sex(entry, sex)]
        fitting = [entry for entry in fitting if "-".join(entry.sex) == sex] or fitting
        if len(fitting) == 1:
            return fitting[0]
        choices = " or ".join("-".join(entry.sex) for entry in named)
        problem = f"more than one {name}" if fitting else f"no {sex} {name}"
        raise InputError(f"The kit {self.name} has {problem}; give the sex as {choices}.")

    def uncertainty_of(self, entry: StandardEntry) -> Uncertainty:
        """The standard's own table, else the kit's table of its name, else an empty one."""
        return entry.uncertainty or self.uncertainty.get(entry.name) or Uncertainty()

    def range_of(self, entry: StandardEntry) -> tuple[float, float]:
        """Where both the model and the uncertainty of a standard are stated."""
        start, stop = entry.frequency_range
        stops = [figure.stop for figure in self.uncertainty_of(entry).figures.values()]
        return start, min([stop, *stops])

    @model_validator(mode="after")
    def _check_kit(self) -> Self:
        if not self.standards:
            raise ValueError("the kit has no standards; add [[standards]] tables")
        for a, b in combinations(self.standards, 2):
            if a.name == b.name and (a.sex == b.sex or not a.sex or not b.sex):
                raise ValueError(f"two standards are {a.title}; give each its own name or sex")
        names = [entry.name for entry in self.standards]
        for name in self.uncertainty.keys() - names:
            raise ValueError(f"uncertainty.{name} names no standard; {suggest(name, names)}")
        for entry in self.standards:
            start, stop = self.range_of(entry)
            if start > stop:
                raise ValueError(
                    f"{entry.title} is defined at no frequency; "
                    "make its range, its fits and the bands of its uncertainty overlap"
                )
            self._check_uncertainty(entry)
        return self

    def _check_uncertainty(self, entry: StandardEntry) -> None:
        stated = self.uncertainty_of(entry).figures.keys()
        if entry.kind == "load" and stated and "reflection" not in stated:
            raise ValueError(
                f"a factor leaves the load {entry.title} all but exact; "
                'add its return loss, such as reflection = { limit = "35 dB" }'
            )
        alone = entry.ports == 1 and entry.model == "polynomial"
        if alone and stated and stated <= {"phase", "delay"}:
            raise ValueError(
                f"{entry.title} has an uncertainty in phase only, which collapses the regions of "
                'devices like it to lines; add magnitude = { u = 0.002, origin = "assumed" }, '
                "with your own figure"
            )


def fits_sex(entry: StandardEntry, sex: str | None) -> bool:
    """Whether a standard has these connectors. One sex says nothing against a two-port."""
    wanted = tuple(sex.split("-")) if sex else ()
    symmetric = entry.model in ("polynomial", "estimate")
    reversed_fits = symmetric and entry.sex[::-1] == wanted
    return not entry.sex or len(wanted) < entry.ports or entry.sex == wanted or reversed_fits


def built_in_kits() -> list[str]:
    """The names of the kits that ship with the product."""
    return sorted(path.stem for path in _BUILT_IN.glob("*.toml"))


def is_built_in(kit: str | os.PathLike[str]) -> bool:
    return isinstance(kit, str) and kit.lower() in map(str.lower, built_in_kits())


def find_kit(kit: str | os.PathLike[str], folder: str | os.PathLike[str] = ".") -> Path:
    """The file of a built-in kit's name, or of a path that may be relative to ``folder``."""
    if is_built_in(kit):
        return next(p for p in _BUILT_IN.glob("*.toml") if p.stem.lower() == str(kit).lower())
    path = Path(folder, kit)
    if not path.suffix and not os.path.exists(path):
        raise InputError(
            f"{excerpt(str(kit))} is neither a kit file nor a built-in kit; "
            + suggest(str(kit), built_in_kits())
        )
    return path


def read_kit(kit: str | os.PathLike[str], folder: str | os.PathLike[str] = ".") -> KitFile:
    """Read a built-in kit, a TOML kit or a Keysight .xkt kit."""
    path = find_kit(kit, folder)
    tables = read_xkt(path) if path.suffix.lower() == ".xkt" else read_toml(path)
    return validate(_with_base(tables, path), KitFile, str(path))


def _with_base(tables: dict[str, Any], path: Path) -> dict[str, Any]:
    """Lay a kit's keys over those of the built-in kit that it is based on."""
    name = tables.get("based_on")
    if name is None or tables.get("version", 1) != 1:
        return tables
    if not is_built_in(name):
        remedy = suggest(str(name), built_in_kits())
        raise InputError(f"{path}: based_on: {excerpt(str(name))} is no built-in kit; {remedy}")
    base = _with_base(read_toml(find_kit(name)), path)
    merged = base | tables
    own, figures = tables.get("standards", []), tables.get("uncertainty", {})
    if isinstance(own, list) and all(isinstance(entry, dict) for entry in own):
        # The user's come first, so that a message counts them as their file does.
        kept = [old for old in base["standards"] if not any(_replaces(new, old) for new in own)]
        merged["standards"] = own + kept
    if isinstance(figures, dict):
        merged["uncertainty"] = base.get("uncertainty", {}) | figures
    return merged


def _replaces(new: Mapping[str, Any], old: Mapping[str, Any]) -> bool:
    sexes = (new.get("sex"), old.get("sex"))
    return new.get("name") == old["name"] and (None in sexes or str(sexes[0]).lower() == sexes[1])
