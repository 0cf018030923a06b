"""Faults on request."""

import re
from collections.abc import Collection
from itertools import pairwise
from typing import ClassVar, Literal, get_args

import numpy as np
from pydantic import Field, field_validator
from pydantic.dataclasses import dataclass

from vna_acq.simulators.scpi.syntax import block_span

Kind = Literal[
    "late",
    "lost",
    "cut",
    "garbled",
    "corrupt",
    "trickle",
    "drop",
    "error",
    "front-panel",
    "endless-sweep",
]
ON_MESSAGE = ("drop", "error", "front-panel")
ON_REPLY = ("late", "lost", "cut", "garbled", "trickle")
ON_BLOCK = ("corrupt",)
ON_SWEEP = ("endless-sweep",)

_BENCH_COMMAND = re.compile(r"(?:^|;)\s*:?SIM(?:ULATE)?:", re.IGNORECASE)


@dataclass(frozen=True, config={"extra": "forbid"})
class Fault:
    """A fault that lets `skip` chances go by and then strikes `count` times.

    A chance is a message that matches the regular expression `on`, in any case. For the faults of
    a reply it must have one, for "corrupt" a block, and for "endless-sweep" it must start a sweep.
    `seconds` is the delay of a late reply; `command` is what is done at the front panel.
    """

    KINDS: ClassVar[tuple[str, ...]] = get_args(Kind)

    kind: Kind
    on: str = ""
    skip: int = Field(default=0, ge=0)
    count: int = Field(default=1, ge=1)
    seconds: float = Field(default=1.0, ge=0, le=86400)
    command: str = ""

    @field_validator("on")
    @classmethod
    def _is_pattern(cls, on: str) -> str:
        try:
            re.compile(on)
        except re.error as error:
            raise ValueError(f"not a regular expression: {error}") from None
        return on


class Faults:
    """The faults that lie in wait, and those that have struck."""

    def __init__(self) -> None:
        self._waiting: list[tuple[Fault, list[str]]] = []
        self.fired: list[Fault] = []

    def add(self, fault: Fault) -> None:
        self._waiting.append((fault, []))

    def clear(self) -> None:
        self._waiting.clear()

    def strike(self, kinds: Collection[str], message: str) -> list[Fault]:
        """Give the faults of these kinds one chance."""
        if not self._waiting or _BENCH_COMMAND.search(message):
            return []
        struck = []
        for fault, chances in self._waiting:
            if fault.kind in kinds and re.search(fault.on, message, re.IGNORECASE):
                chances.append(message)
                if len(chances) > fault.skip:
                    struck.append(fault)
        self._waiting = [(f, seen) for f, seen in self._waiting if len(seen) < f.skip + f.count]
        self.fired += struck
        return struck


def payload_span(reply: bytes) -> tuple[int, int] | None:
    """Where the first block of a reply has its payload."""
    match = re.search(rb"(?:^|;)(#)[1-9]", reply)
    return block_span(reply, match.start(1)) if match else None


def damage(reply: bytes, kind: str) -> bytes:
    """A reply, with its terminator, as it arrives after a fault."""
    if kind == "lost":
        return b""
    if kind == "cut":
        return reply[: len(reply) // 2]
    if kind == "garbled" and reply:
        return b"~\xfe" + reply[:-1][2:] + b"\n"
    if kind == "corrupt" and (span := payload_span(reply)):
        start, stop = span
        # 0x7E7E... is absurdly large as a float of either width, in either byte order.
        at = start + (stop - start) // 16 * 8
        size = min(16, stop - at)
        return reply[:at] + b"\x7e" * size + reply[at + size :]
    return reply


def uneven_chunks(reply: bytes) -> list[bytes]:
    """The reply in pieces, with cuts inside the block header and before the terminator."""
    random = np.random.default_rng(len(reply)).integers(0, len(reply) + 1, 12).tolist()
    cuts = sorted({0, 1, 3, max(len(reply) - 1, 0), len(reply), *random})
    return [reply[a:b] for a, b in pairwise(cuts) if reply[a:b]]
