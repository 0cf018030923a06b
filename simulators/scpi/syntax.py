"""From bytes to messages, from a message to commands, and back to IEEE 488.2 replies."""

import re
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from vna_acq.simulators.scpi.errors import Refusal

_BLOCK = re.compile(rb"#([1-9])")
_FRAMING = re.compile(rb"""[\n'"#]""")
_STRUCTURE = re.compile(rb"""['"#]""")
_HEADER = re.compile(rb"\s*(\*[A-Za-z]+\??|:?[A-Za-z]\w*(?::[A-Za-z]\w*)*\??)")


def block_span(data: bytes | bytearray, at: int) -> tuple[int, int] | None:
    """Where the payload of a definite-length block that starts at `at` begins and ends.

    Either may lie beyond the data that has arrived so far.
    """
    match = _BLOCK.match(data, at)
    if match is None:
        return None
    start = match.end() + int(match[1])
    if start > len(data):
        return start, start
    digits = data[match.end() : start]
    return (start, start + int(digits)) if digits.isdigit() else None


class Framer:
    """Cuts a stream into messages at each LF that is not inside a block."""

    def __init__(self) -> None:
        self._buffer = bytearray()
        self._scanned = 0
        self._quote = b""

    def feed(self, data: bytes, end: bool = False) -> list[bytes]:
        """The messages that `data` completes; `end` is the END signal of VXI-11."""
        self._buffer += data
        messages = []
        while (stop := self._next_terminator()) is not None:
            messages.append(self._take(stop))
        if end:
            messages.append(self._take(len(self._buffer)))
        return [message for message in messages if message.strip()]

    def _take(self, stop: int) -> bytes:
        message = bytes(self._buffer[:stop])
        del self._buffer[: stop + 1]
        self._scanned, self._quote = 0, b""
        return message

    def _next_terminator(self) -> int | None:
        buffer = self._buffer
        while match := _FRAMING.search(buffer, self._scanned):
            mark, at = bytes(match[0]), match.start()
            if mark == b"\n":
                return at
            self._scanned = at + 1
            if self._quote:
                self._quote = b"" if mark == self._quote else self._quote
            elif mark != b"#":
                self._quote = mark
            else:
                span = block_span(buffer, at)
                if at + 1 == len(buffer) or (span and span[1] > len(buffer)):
                    self._scanned = at
                    return None
                self._scanned = span[1] if span else at + 1
        self._scanned = len(buffer)
        return None


def split(data: bytes, separator: bytes) -> Iterator[bytes]:
    """Split at each separator that is outside strings and blocks."""
    if not _STRUCTURE.search(data):
        yield from data.split(separator)
        return
    marks = re.compile(rb"""['"#]|""" + separator)
    start = position = 0
    while match := marks.search(data, position):
        position = match.end()
        if match[0] == separator:
            yield data[start : match.start()]
            start = position
        elif match[0] == b"#":
            span = block_span(data, match.start())
            position = span[1] if span else position
        else:
            position = data.find(match[0], position) + 1 or len(data)
    yield data[start:]


def parse(command: bytes) -> tuple[str, list[bytes]]:
    """The upper-case header and the arguments of one command."""
    match = _HEADER.match(command)
    if match is None:
        raise Refusal(-102)
    rest = command[match.end() :]
    if rest[:1].strip():
        raise Refusal(-103)
    return match[1].decode("ascii").upper(), list(split(rest, b",")) if rest.strip() else []


def forms(keyword: str) -> tuple[str, str]:
    """The short and the long form of a keyword written as in the manuals: SWEep."""
    return "".join(letter for letter in keyword if not letter.islower()), keyword.upper()


def quoted(text: object) -> str:
    return '"' + str(text).replace('"', '""') + '"'


def nr3(values: ArrayLike, sign: str) -> list[str]:
    """Numbers with twelve digits and a three-digit exponent; `sign` is "+", " " or ""."""
    numbers = np.ravel(np.asarray(values, dtype=float))
    numbers = np.where(np.abs(numbers) < 1e-99, 0.0, numbers)
    text = (f"%{sign}.11E," * len(numbers)) % tuple(numbers.tolist())
    return text.replace("E+", "E+0").replace("E-", "E-0").split(",")[:-1]


def block(payload: bytes, digits: int = 1) -> bytes:
    """A definite-length block whose byte count has at least `digits` digits."""
    count = str(len(payload)).zfill(digits)
    return f"#{len(count)}{count}".encode("ascii") + payload
