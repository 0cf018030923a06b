"""Floats that may be written with a unit, such as ``"67 GHz"``.

A bare number is in SI units (dBm for a power, dB for a ratio). An angle needs its unit, because
degrees taken for radians give a plausible wrong result.
"""

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Annotated, cast

from pydantic import BeforeValidator, PlainSerializer

from vna_acq.errors import InputError
from vna_acq.inputs.text import excerpt

_PREFIXES = {"T": 12, "G": 9, "M": 6, "k": 3, "": 0, "c": -2, "m": -3, "u": -6, "n": -9}
_PREFIXES |= {"p": -12, "f": -15, "a": -18}
_WRITTEN = re.compile(r"([+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d{1,3})?) *(\D.*)?")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_SPELLINGS = str.maketrans({"μ": "u", "Ω": "ohm", "°": "deg", "−": "-", "–": "-", "\t": " "})


def _prefixed(unit: str, prefixes: str) -> dict[str, Decimal]:
    return {p + unit: Decimal(10) ** _PREFIXES[p] for p in ("", *prefixes)}


@dataclass(frozen=True)
class Dimension:
    """A kind of quantity, and the size of each of its units."""

    name: str
    example: str
    units: Mapping[str, Decimal]
    needs_unit: bool = False

    def parse(self, written: object) -> float:
        """The value of a number, or of a number and a unit in a string."""
        number, unit = self.split(written)
        # Decimal arithmetic makes "0.1 GHz" the same float as 1e8.
        value = float(number * self._size(unit, number))
        if not math.isfinite(value):
            raise InputError(f"{written!r} is not finite; write {self._advice}")
        return value

    def split(self, written: object) -> tuple[Decimal, str]:
        """The number and the unit, as written."""
        is_number = isinstance(written, Real) and not isinstance(written, bool)
        if is_number and abs(cast(float, written)) < 1e300:
            return Decimal(float(cast(float, written))), ""
        text = unicodedata.normalize("NFKC", str(written)).translate(_SPELLINGS).strip()
        match = _WRITTEN.fullmatch(text) if isinstance(written, str) else None
        if not match:
            raise InputError(f"{excerpt(text)} is not {self._advice}")
        if _THOUSANDS.fullmatch(match[1]):
            raise InputError(
                f"the comma in {excerpt(text)} may mark decimals or thousands; "
                "write a decimal point, or leave the comma out"
            )
        return Decimal(match[1].replace(",", ".")), (match[2] or "").replace(" ", "")

    @property
    def _advice(self) -> str:
        return f'{self.name}, such as "{self.example}"'

    def _size(self, unit: str, number: Decimal) -> Decimal:
        if not unit and self.needs_unit and number:
            raise InputError(f"{float(number):g} needs its unit; write {self._advice}")
        if not unit:
            return Decimal(1)
        for known, size in self.units.items():
            # Letter case is free, except where it would turn milli into mega.
            mixed = unit not in (unit.lower(), unit.upper())
            swapped = mixed and unit[0] != known[0] and unit[0] in "mM" and unit != "Mm"
            if unit.lower() == known.lower() and not swapped:
                return size
        raise InputError(
            f"{excerpt(unit)} is not a unit of {self.name}; use one of {', '.join(self.units)}"
        )


_ONE = Decimal(1)
_DEGREE = Decimal(math.pi) / 180
FREQUENCY = Dimension("a frequency", "67 GHz", _prefixed("Hz", "kMGT"))
TIME = Dimension("a time", "18 ps", _prefixed("s", "munpf") | {"min": 60 * _ONE, "h": 3600 * _ONE})
LENGTH = Dimension(
    "a length",
    "5.4 mm",
    _prefixed("m", "cmun") | {"in": Decimal("0.0254"), "mil": Decimal("25.4e-6")},
)
ANGLE = Dimension(
    "an angle", "2.5 deg", {"deg": _DEGREE, "degrees": _DEGREE} | _prefixed("rad", "m"), True
)
IMPEDANCE = Dimension("an impedance", "50 ohm", _prefixed("ohm", "mk") | {"ohms": _ONE})
CAPACITANCE = Dimension("a capacitance", "49.4 fF", _prefixed("F", "npfa"))
INDUCTANCE = Dimension("an inductance", "2.1 pH", _prefixed("H", "unpf"))
CONDUCTIVITY = Dimension("a conductivity", "42 MS/m", _prefixed("S/m", "kM"))
OFFSET_LOSS = Dimension("an offset loss", "2.2 Gohm/s", _prefixed("ohm/s", "MG"), True)
DECIBELS = Dimension("a ratio", "40 dB", {"dB": _ONE})
_DBM = Dimension("a power", "-10 dBm", {"dBm": _ONE})
_WATTS = Dimension("a power", "-10 dBm", {"dBm": _ONE} | _prefixed("W", "mu"))


def parse_power(written: object) -> float:
    """A power in dBm, from dBm or watts."""
    if not _WATTS.split(written)[1].lower().endswith("w"):
        return _DBM.parse(written)
    watts = _WATTS.parse(written)
    if watts <= 0:
        raise InputError(f'{written!r} has no level in dBm; write a power such as "-10 dBm"')
    return 10 * math.log10(watts * 1e3)


def format_frequency(hertz: float) -> str:
    """A frequency for a message, such as ``43.5 GHz``."""
    for unit, size in (("GHz", 1e9), ("MHz", 1e6), ("kHz", 1e3)):
        if abs(hertz) >= size:
            return f"{hertz / size:.10g} {unit}"
    return f"{hertz:.10g} Hz"


Frequency = Annotated[float, BeforeValidator(FREQUENCY.parse)]
Time = Annotated[float, BeforeValidator(TIME.parse)]
Length = Annotated[float, BeforeValidator(LENGTH.parse)]
Power = Annotated[float, BeforeValidator(parse_power)]
Decibels = Annotated[float, BeforeValidator(DECIBELS.parse)]
Impedance = Annotated[float, BeforeValidator(IMPEDANCE.parse)]
Capacitance = Annotated[float, BeforeValidator(CAPACITANCE.parse)]
Inductance = Annotated[float, BeforeValidator(INDUCTANCE.parse)]
Conductivity = Annotated[float, BeforeValidator(CONDUCTIVITY.parse)]
# These two are dumped with their unit, so that a dumped model can be validated again.
Angle = Annotated[
    float, BeforeValidator(ANGLE.parse), PlainSerializer(lambda x: f"{x!r} rad", return_type=str)
]
OffsetLoss = Annotated[
    float,
    BeforeValidator(OFFSET_LOSS.parse),
    PlainSerializer(lambda x: f"{x!r} ohm/s", return_type=str),
]
