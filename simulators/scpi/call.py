"""One command as received: its suffixes, its arguments and who sent it."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from vna_acq.simulators.scpi.errors import Refusal
from vna_acq.simulators.scpi.syntax import block_span, forms

_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:E[+-]?\d+)?)\s*([A-Z]*)")
_STRING = re.compile(r"""'(?:[^']|'')*'|"(?:[^"]|"")*\"""")
_PREFIXES = {"": 1.0, "G": 1e9, "MA": 1e6, "K": 1e3, "M": 1e-3, "U": 1e-6, "N": 1e-9, "P": 1e-12}


class Interrupted(Exception):
    """A device clear or a closed link ended a wait."""


class Client(Protocol):
    """The link on which a command arrived."""

    def pause(self, seconds: float) -> None:
        """Let others at the instrument for at most this long. May raise `Interrupted`."""

    def control_port(self) -> int:
        """The port that takes a device clear for a raw socket, or 0."""

    def has_reply(self) -> bool:
        """Whether a reply is waiting to be read."""


@dataclass
class Call:
    arguments: list[bytes]
    suffixes: dict[str, int | None]
    client: Client
    query: bool

    def suffix(self, name: str, most: int = 999_999) -> int:
        """A numeric suffix of the header, 1 if it was left out."""
        value = self.suffixes.get(name)
        if value is not None and not 1 <= value <= most:
            raise Refusal(-114)
        return value or 1

    def given(self, index: int) -> bool:
        return index < len(self.arguments)

    def _text(self, index: int) -> str:
        text = self.arguments[index].strip() if self.given(index) else b""
        if not text:
            raise Refusal(-109)
        return text.decode("utf-8", errors="replace")

    def word(self, index: int = 0) -> str:
        """An unquoted argument, in upper case."""
        text = self._text(index)
        if text[0] in "'\"#":
            raise Refusal(-104)
        return text.upper()

    def string(self, index: int = 0) -> str:
        """A quoted argument as it is, or an unquoted one in upper case."""
        text = self._text(index)
        if text[0] not in "'\"":
            return self.word(index)
        if not _STRING.fullmatch(text):
            raise Refusal(-102)
        return text[1:-1].replace(2 * text[0], text[0])

    def choice(self, keywords: Sequence[str], index: int = 0) -> str:
        """The short form of whichever keyword was sent."""
        word = self.word(index)
        for keyword in keywords:
            if word in forms(keyword):
                return forms(keyword)[0]
        raise Refusal(-224)

    def number(self, index: int = 0, unit: str = "") -> float:
        match = _NUMBER.fullmatch(self.word(index))
        if match is None or not math.isfinite(value := float(match[1])):
            raise Refusal(-104)
        if not match[2]:
            return value
        prefix = "MA" if match[2] == "MHZ" else match[2].removesuffix(unit)
        if not (unit and match[2].endswith(unit) and prefix in _PREFIXES):
            raise Refusal(-131)
        return value * _PREFIXES[prefix]

    def integer(self, index: int = 0) -> int:
        return round(self.number(index))

    def boolean(self, index: int = 0) -> bool:
        word = self.word(index)
        if word[0].isalpha():
            return self.choice(("ON", "OFF"), index) == "ON"
        return self.integer(index) != 0

    def block(self, index: int) -> bytes:
        data = self.arguments[index].lstrip()
        span = block_span(data, 0)
        if span is None or span[1] > len(data) or data[span[1] :].strip():
            raise Refusal(-161)
        if self.given(index + 1):
            raise Refusal(-108)
        return data[span[0] : span[1]]


def text_numbers(words: Sequence[bytes]) -> NDArray[np.float64]:
    try:
        return _finite(np.array([float(word) for word in words]))
    except ValueError:
        raise Refusal(-104) from None


def binary_numbers(payload: bytes, dtype: np.dtype[np.floating]) -> NDArray[np.float64]:
    if len(payload) % dtype.itemsize:
        raise Refusal(-161)
    return _finite(np.frombuffer(payload, dtype))


def _finite(values: NDArray[np.floating]) -> NDArray[np.float64]:
    if not np.isfinite(values).all():
        raise Refusal(-222)
    return values.astype(float)
