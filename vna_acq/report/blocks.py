"""What a report is made of. All text is plain text; the page escapes it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Heading:
    """A heading within a chapter, with "pass", "fail" or "undecided" where something is judged."""

    text: str
    verdict: str = ""


@dataclass(frozen=True)
class Text:
    """A paragraph; `verbatim` keeps its lines and spaces."""

    text: str
    verbatim: bool = False


@dataclass(frozen=True)
class Facts:
    """Names and values."""

    rows: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Table:
    """`kinds` has a letter for each column: t(ext), n(umber), h(ash) or v(erdict)."""

    caption: str
    header: Sequence[str]
    kinds: str
    rows: Sequence[Sequence[str]]


@dataclass(frozen=True)
class Plot:
    """A figure as wide as the page. `draw` gets its axes row by row, each `height` inches high.

    With `legend`, there is room at the top for one legend, made of all the labels on the axes.
    With `shared`, all panels have the same scales, which only the outer ones show.
    """

    caption: str
    draw: Callable[[Sequence[Axes]], object]
    panels: int = 1
    columns: int = 1
    height: float = 2.2
    legend: bool = False
    shared: bool = False


Block = Heading | Text | Facts | Table | Plot


@dataclass(frozen=True)
class Chapter:
    """`blocks` is called when the chapter is drawn, so that a fault costs only that chapter."""

    title: str
    blocks: Callable[[], Iterable[Block]]
