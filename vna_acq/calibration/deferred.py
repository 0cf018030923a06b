"""Error terms whose uncertainty is worked out only if someone asks for the terms themselves."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any

from vna_acq.calibration.error_models import Terms
from vna_acq.uncertainty import Array, Quantity, Uncertain, as_uncertain, stage, value_of


class DeferredTerms(Mapping[str, Uncertain]):
    """The terms that the stage ``equation`` gives for these arguments, which may be deferred too.

    Correcting straight from the standards chains each mechanism once, not once for each term.
    """

    def __init__(self, equation: Callable[..., Terms], *arguments: Any) -> None:
        self._equation, self._arguments = equation, arguments
        self.plain: Mapping[str, Array] = equation(*map(plain, arguments))

    def __getitem__(self, name: str) -> Uncertain:
        return as_uncertain(self._terms[name])

    def __iter__(self) -> Iterator[str]:
        return iter(self.plain)

    def __len__(self) -> int:
        return len(self.plain)

    def __contains__(self, name: object) -> bool:
        return name in self.plain

    def __repr__(self) -> str:
        return repr(dict(self))

    @cached_property
    def _terms(self) -> Terms:
        return stage(self._solved)(self._inputs())

    def _inputs(self) -> list[Any]:
        return [x._inputs() if isinstance(x, DeferredTerms) else x for x in self._arguments]

    def _solved(self, inputs: list[Any]) -> Terms:
        pairs = zip(self._arguments, inputs, strict=True)
        return self._equation(
            *(a._solved(x) if isinstance(a, DeferredTerms) else x for a, x in pairs)
        )

    def then(self, equation: Callable[[Terms, Quantity], Quantity], x: Quantity) -> Quantity:
        """``equation(terms, x)``, as one stage with the solution of the terms."""
        return stage(lambda inputs, x: equation(self._solved(inputs), x))(self._inputs(), x)


def plain(x: Any) -> Any:
    """The values of terms, of a list of arrays, or of an array."""
    if isinstance(x, DeferredTerms):
        return x.plain
    if isinstance(x, Mapping):
        return {name: value_of(term) for name, term in x.items()}
    return [value_of(item) for item in x] if isinstance(x, list | tuple) else value_of(x)
