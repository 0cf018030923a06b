"""Pointwise mechanisms after a map that mixes frequencies, and walks over what lies behind it."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from typing import TypeVar

from vna_acq.uncertainty.mechanisms import Mechanism, fresh_id
from vna_acq.uncertainty.operators import Operator
from vna_acq.uncertainty.terms import POINTWISE, SHARED, Term, Terms

Key = TypeVar("Key", bound=Hashable)

REAL_AND_IMAGINARY = {0: None, 1: None}


@dataclass(frozen=True)
class Mix:
    """A source that is ``operator`` applied to the deviations of a (length, width) array.

    Its two columns are the real and imaginary parts of the result, indexed in C order.
    """

    operator: Operator = field(compare=False)
    terms: Terms = field(compare=False, repr=False)
    length: int = field(compare=False)
    width: int = field(compare=False)
    id: str = field(default_factory=fresh_id)

    @property
    def size(self) -> int:
        return self.operator.rows * self.width

    def of(self, terms: Iterable[Term]) -> "Mix":
        return Mix(self.operator, tuple(terms), self.length, self.width)


def mixes_behind(terms: Iterable[Term]) -> list[Mix]:
    """Every mix that the terms depend on, each after those that it depends on itself."""
    found: dict[Mix, None] = {}

    def visit(terms: Iterable[Term]) -> None:
        for term in terms:
            if isinstance(term.source, Mix) and term.source not in found:
                visit(term.source.terms)
                found[term.source] = None

    visit(terms)
    return list(found)


def mechanisms_behind(terms: Terms) -> tuple[Mechanism, ...]:
    found: dict[str, Mechanism] = {}
    for level in (terms, *(mix.terms for mix in mixes_behind(terms))):
        for term in level:
            if term.source in (SHARED, POINTWISE):
                found |= term.columns
    return tuple(found.values())


def partition(terms: Terms, key: Callable[[Mechanism], Key | None]) -> dict[Key, Terms]:
    """The terms of each group of mechanisms. Those whose key is None are left out."""
    parts_of: dict[Mix, dict[Key, Mix]] = {}

    def split(terms: Terms) -> dict[Key, Terms]:
        groups: dict[Key, list[Term]] = {}
        for term in terms:
            if isinstance(term.source, Mix):
                for name, mix in parts_of[term.source].items():
                    groups.setdefault(name, []).append(
                        Term(mix, term.columns, term.coef, term.index)
                    )
                continue
            rows: dict[Key, list[int]] = {}
            for row, mechanism in enumerate(term.columns.values()):
                if (group := key(mechanism)) is not None:
                    rows.setdefault(group, []).append(row)
            for name, chosen in rows.items():
                groups.setdefault(name, []).append(term.take(chosen))
        return {name: tuple(group) for name, group in groups.items()}

    for mix in mixes_behind(terms):
        parts_of[mix] = {name: mix.of(part) for name, part in split(mix.terms).items()}
    return split(terms)


def renamed(terms: Terms, rename: Callable[[Mechanism], Mechanism]) -> Terms:
    """The same sensitivities, to other mechanisms."""
    twins: dict[Mix, Mix] = {}

    def twin(term: Term) -> Term:
        if isinstance(term.source, Mix):
            return Term(twins[term.source], term.columns, term.coef, term.index)
        columns = {new.id: new for new in map(rename, term.columns.values())}
        return Term(term.source, columns, term.coef, term.index)

    for mix in mixes_behind(terms):
        twins[mix] = mix.of(map(twin, mix.terms))
    return tuple(map(twin, terms))
