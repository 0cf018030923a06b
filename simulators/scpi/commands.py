"""Command tables, written in the notation of the manuals.

In `SENSe<c>:AVERage[:STATe]?`, capitals are the short form, `[ ]` is optional and `<c>` is a
numeric suffix that the handler gets by its name.
"""

import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from vna_acq.simulators.scpi.call import Call
from vna_acq.simulators.scpi.errors import Refusal
from vna_acq.simulators.scpi.settings import Dialect, Kind
from vna_acq.simulators.scpi.syntax import forms

V = TypeVar("V", bound=Dialect)
Reply = str | bytes | None
Handler = Callable[[V, Call], Reply]
Gate = Callable[[V], bool]

MANY = 10**9
_PART = re.compile(r"(\[?):?([*\w]+)(?:<(\w)>)?\]?")


@dataclass(frozen=True)
class Command(Generic[V]):
    pattern: str
    handler: Handler[V]
    least: int
    most: int
    when: Gate[V] | None

    def __call__(self, vna: V, call: Call) -> Reply:
        if len(call.arguments) > self.most:
            raise Refusal(-108)
        if len(call.arguments) < self.least:
            raise Refusal(-109)
        return self.handler(vna, call)


class Commands(Generic[V]):
    """The commands of one subsystem."""

    def __init__(self) -> None:
        self.all: list[Command[V]] = []

    def on(
        self, *patterns: str, arguments: int | tuple[int, int] = 0, when: Gate[V] | None = None
    ) -> Callable[[Handler[V]], Handler[V]]:
        """Decorate a handler. Where `when` is false, the header is undefined."""
        least, most = (arguments, arguments) if isinstance(arguments, int) else arguments

        def add(handler: Handler[V]) -> Handler[V]:
            self.all += [Command(pattern, handler, least, most, when) for pattern in patterns]
            return handler

        return add

    def setting(
        self,
        pattern: str,
        owner: Callable[[V, Call], object],
        attribute: str,
        kind: Kind,
        *,
        then: Callable[[V, Call], None] | None = None,
        when: Gate[V] | None = None,
    ) -> None:
        """A command and its query for one attribute of `owner`; `then` follows a change."""

        @self.on(pattern, arguments=1, when=when)
        def change(vna: V, call: Call) -> None:
            target, value = owner(vna, call), kind.read(vna, call)
            if value != getattr(target, attribute):
                setattr(target, attribute, value)
                if then is not None:
                    then(vna, call)

        @self.on(pattern + "?", arguments=(0, 1), when=when)
        def ask(vna: V, call: Call) -> str:
            return kind.answer(vna, call, getattr(owner(vna, call), attribute))


@dataclass
class _Node:
    children: dict[str, "_Node"] = field(default_factory=dict)
    # By "is a query": the command, and for each keyword the name of its suffix, if it takes one.
    commands: dict[bool, tuple[Command[Any], list[str]]] = field(default_factory=dict)

    def child(self, keyword: str) -> "_Node":
        short, long = forms(keyword)
        node = self.children.setdefault(short, _Node())
        self.children[long] = node
        return node


def _spellings(pattern: str) -> Iterator[list[tuple[str, str]]]:
    """The (keyword, suffix name) lists that a pattern's optional parts allow."""
    parts = _PART.findall(pattern)
    choices = [[(word, name), None] if skip else [(word, name)] for skip, word, name in parts]
    for spelling in itertools.product(*choices):
        yield [part for part in spelling if part is not None]


class CommandTree:
    """All the commands of an instrument, for look-up by header."""

    def __init__(self, *subsystems: Commands[Any]) -> None:
        self._root = _Node()
        for command in itertools.chain.from_iterable(table.all for table in subsystems):
            for spelling in _spellings(command.pattern):
                node = self._root
                for keyword, _ in spelling:
                    node = node.child(keyword)
                query = command.pattern.endswith("?")
                assert query not in node.commands, f"{command.pattern} is defined twice"
                node.commands[query] = command, [name for _, name in spelling]

    def find(
        self, vna: Dialect, words: Sequence[str], query: bool
    ) -> tuple[Command[Any], dict[str, int | None]] | None:
        """The command that a header names on this instrument, with its suffixes."""
        node, numbers = self._root, []
        for word in words:
            keyword = word if word in node.children else word.rstrip("0123456789")
            if keyword not in node.children:
                return None
            node = node.children[keyword]
            numbers.append(int(word[len(keyword) :][:9]) if keyword != word else None)
        if query not in node.commands:
            return None
        command, names = node.commands[query]
        suffixes = list(zip(names, numbers, strict=True))
        if any(number is not None and not name for name, number in suffixes):
            return None
        if command.when is not None and not command.when(vna):
            return None
        return command, {name: number for name, number in suffixes if name}
