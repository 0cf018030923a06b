"""The kinds of value that a setting can hold."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

from vna_acq.simulators.scpi.call import Call
from vna_acq.simulators.scpi.errors import Refusal
from vna_acq.simulators.scpi.syntax import quoted

_EXTREMES = {"MIN": 0, "MINIMUM": 0, "MAX": 1, "MAXIMUM": 1}


class Dialect(Protocol):
    """How one instrument writes and limits numbers."""

    ranges: Mapping[str, tuple[float, float]]
    knows_min_max: bool

    def real(self, value: float) -> str: ...

    def integer(self, value: int) -> str: ...

    def bounded(self, value: float, low: float, high: float) -> float: ...


class Kind:
    def read(self, dialect: Dialect, call: Call) -> Any:
        """The value that a command sets."""
        raise NotImplementedError

    def show(self, dialect: Dialect, value: Any) -> str:
        return str(value)

    def answer(self, dialect: Dialect, call: Call, value: Any) -> str:
        """The reply to the query."""
        if call.arguments:
            raise Refusal(-108)
        return self.show(dialect, value)


class Boolean(Kind):
    def read(self, dialect: Dialect, call: Call) -> bool:
        return call.boolean()

    def show(self, dialect: Dialect, value: bool) -> str:
        return str(int(value))


class Text(Kind):
    def read(self, dialect: Dialect, call: Call) -> str:
        return call.string()

    def show(self, dialect: Dialect, value: str) -> str:
        return quoted(value)


class Choice(Kind):
    """One of some keywords, held in its short form."""

    def __init__(self, keywords: str) -> None:
        self.keywords = keywords.split()

    def read(self, dialect: Dialect, call: Call) -> str:
        return call.choice(self.keywords)


@dataclass
class Number(Kind):
    """A number within fixed limits, or within one of the instrument's named ranges."""

    limits: str | tuple[float, float]
    unit: str = ""
    whole: bool = False

    def _range(self, dialect: Dialect) -> tuple[float, float]:
        return dialect.ranges[self.limits] if isinstance(self.limits, str) else self.limits

    def _extreme(self, dialect: Dialect, call: Call) -> float | None:
        if dialect.knows_min_max and call.arguments and call.word() in _EXTREMES:
            return self._range(dialect)[_EXTREMES[call.word()]]
        return None

    def read(self, dialect: Dialect, call: Call) -> float:
        value = self._extreme(dialect, call)
        if value is None:
            value = dialect.bounded(call.number(unit=self.unit), *self._range(dialect))
        return round(value) if self.whole else float(value)

    def show(self, dialect: Dialect, value: float) -> str:
        return dialect.integer(round(value)) if self.whole else dialect.real(value)

    def answer(self, dialect: Dialect, call: Call, value: float) -> str:
        extreme = self._extreme(dialect, call)
        if extreme is None:
            return super().answer(dialect, call, value)
        return self.show(dialect, extreme)


FREQUENCY = Number("frequency", "HZ")
POINTS = Number("points", whole=True)
POWER = Number("power", "DBM")
