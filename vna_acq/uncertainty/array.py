"""The uncertain array."""

from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any, NoReturn, TypeAlias, TypeVar

import numpy as np

from vna_acq.errors import InputError
from vna_acq.uncertainty.covariance import covariance
from vna_acq.uncertainty.draws import ACTIVE
from vna_acq.uncertainty.mechanisms import Mechanism
from vna_acq.uncertainty.mixing import mechanisms_behind, partition
from vna_acq.uncertainty.terms import SHARED, Array, Shape, Term, Terms, Trials, combine

if TYPE_CHECKING:
    from vna_acq.uncertainty.budget import Budget

Quantity: TypeAlias = Any
"""An ``Uncertain``, a plain array or a number: what a measurement equation works on."""

Rule = TypeVar("Rule", bound=Callable[..., Any])

# numpy's ufuncs and functions, and the rules that stand in for them.
RULES: dict[Any, Callable[..., Any]] = {}


def implements(*functions: Any) -> Callable[[Rule], Rule]:
    def register(rule: Rule) -> Rule:
        RULES.update(dict.fromkeys(functions, rule))
        return rule

    return register


def _operator(function: Any, reflected: bool = False) -> Callable[[Any, Quantity], "Uncertain"]:
    def method(self: Any, other: Quantity) -> "Uncertain":
        result: Uncertain = RULES[function](*((other, self) if reflected else (self, other)))
        return result

    return method


def _method(function: Any) -> Callable[..., "Uncertain"]:
    def method(self: Any, *args: Any, **kwargs: Any) -> "Uncertain":
        result: Uncertain = RULES[function](self, *args, **kwargs)
        return result

    return method


class Uncertain:
    """An immutable array of values, with its sensitivities to independent mechanisms.

    Make one with ``uncertain``. Arithmetic, indexing and the usual numpy functions carry the
    sensitivities along; whatever would lose them raises TypeError.
    """

    __slots__ = ("_linear", "_trials", "value")

    def __init__(self, value: Any, terms: Iterable[Term] = ()) -> None:
        value = _numbers(value).view()
        value.flags.writeable = False
        self.value: Array = value
        self._trials: Term | None = None
        linear = []
        for term in terms:
            if isinstance(term.source, Trials):
                self._trials = term
            else:
                linear.append(term)
        self._linear: Terms = tuple(linear)

    @property
    def _terms(self) -> Terms:
        """What a linear operation acts on: the sensitivities and, in Monte Carlo, the trials."""
        draws, trials = ACTIVE.get(), self._trials
        if draws is None:
            return self._linear
        if trials is None or trials.source is not draws:
            if not self._linear or any(isinstance(t.source, Seeds) for t in self._linear):
                return self._linear
            trials = self._trials = draws.term(draws.deviations(self._linear, self.shape))
        return (*self._linear, trials)

    def __reduce__(self) -> tuple[Any, ...]:
        return Uncertain, (self.value, self._linear)

    @property
    def shape(self) -> Shape:
        return self.value.shape

    @property
    def ndim(self) -> int:
        return self.value.ndim

    @property
    def size(self) -> int:
        return self.value.size

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.value.dtype

    @property
    def real(self) -> "Uncertain":
        return _method(np.real)(self)

    @property
    def imag(self) -> "Uncertain":
        return _method(np.imag)(self)

    @property
    def T(self) -> "Uncertain":
        return self.transpose()

    @property
    def mT(self) -> "Uncertain":
        return self.swapaxes(-1, -2)

    @property
    def mechanisms(self) -> tuple[Mechanism, ...]:
        return mechanisms_behind(self._linear)

    def std(self) -> Array:
        """The standard uncertainty of each element of a real quantity."""
        if self.dtype.kind == "c":
            raise ComplexStdError(
                "A complex value has no single standard uncertainty: take std() of x.real, "
                "x.imag, abs(x) or np.angle(x), or use x.covariance()."
            )
        return np.asarray(np.sqrt(np.maximum(self.element_covariance()[..., 0, 0], 0.0)))

    def element_covariance(self) -> Array:
        """(*shape, 2, 2) over the two parts of each element; (*shape, 1, 1) if it is real."""
        return self._covariance(self.ndim)

    def covariance(self) -> Array:
        """(K, P, P) at each frequency: the other axes in C order, re and im interleaved."""
        return self._covariance(min(self.ndim, 1))

    def full_covariance(self) -> Array:
        """(K*P, K*P) over all frequencies, in the order of ``covariance``."""
        return self._covariance(0)

    def _covariance(self, outer: int) -> Array:
        return covariance(self._linear, self.shape, self.dtype.kind == "c", outer)

    def budget(self, depth: int | None = None) -> "Budget":
        """What each label contributes, with label paths cut to ``depth`` levels if given."""
        from vna_acq.uncertainty.budget import Budget

        return Budget.of(self, depth)

    def restricted(self, keep: Callable[[Mechanism], bool]) -> "Uncertain":
        """The same values, with the uncertainty of the chosen mechanisms only."""
        parts = partition(self._linear, lambda mechanism: bool(keep(mechanism)))
        kept, draws = parts.get(True, ()), ACTIVE.get()
        if False not in parts:
            return self
        if draws is not None and kept and self._trials and self._trials.source is draws:
            dropped = draws.deviations(parts[False], self.shape)
            kept = (*kept, draws.term(self._trials.coef - dropped))
        return Uncertain(self.value, kept)

    def sensitivities(self) -> tuple[tuple[Mechanism, ...], Array]:
        """The shared mechanisms, and the (M, *shape) change for one standard deviation of each."""
        for term in combine([(None, self._linear)], self.ndim):
            if term.source == SHARED:
                return tuple(term.columns.values()), term.spread(self.shape).astype(self.dtype)
        return (), np.zeros((0, *self.shape), self.dtype)

    def reshape(self, *shape: Any) -> "Uncertain":
        return _method(np.reshape)(self, shape[0] if len(shape) == 1 else shape)

    def transpose(self, *axes: Any) -> "Uncertain":
        return _method(np.transpose)(self, axes[0] if len(axes) == 1 else axes or None)

    def astype(self, dtype: Any) -> "Uncertain":
        """Only to complex, or to its own type: any other would lose something."""
        if np.dtype(dtype) not in (self.dtype, np.dtype(complex)):
            self._refuse()
        return self if np.dtype(dtype) == self.dtype else self + 0j

    conj = conjugate = _method(np.conjugate)
    clip = _method(np.clip)
    copy = _method(np.copy)
    cumsum = _method(np.cumsum)
    diagonal = _method(np.diagonal)
    dot = _method(np.dot)
    max = _method(np.max)
    mean = _method(np.mean)
    min = _method(np.min)
    prod = _method(np.prod)
    ravel = flatten = _method(np.ravel)
    squeeze = _method(np.squeeze)
    sum = _method(np.sum)
    swapaxes = _method(np.swapaxes)

    __add__, __radd__ = _operator(np.add), _operator(np.add, True)
    __sub__, __rsub__ = _operator(np.subtract), _operator(np.subtract, True)
    __mul__, __rmul__ = _operator(np.multiply), _operator(np.multiply, True)
    __truediv__, __rtruediv__ = _operator(np.divide), _operator(np.divide, True)
    __pow__, __rpow__ = _operator(np.power), _operator(np.power, True)
    __matmul__, __rmatmul__ = _operator(np.matmul), _operator(np.matmul, True)
    __mod__ = _operator(np.remainder)
    __getitem__ = _operator("getitem")
    __neg__, __pos__, __abs__ = _method(np.negative), _method(np.positive), _method(np.absolute)

    def __len__(self) -> int:
        return len(self.value)

    def __iter__(self) -> Iterator["Uncertain"]:
        return (self[i] for i in range(len(self)))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **kwargs: Any) -> Any:
        if "out" in kwargs:
            raise TypeError("A plain array cannot take uncertainty in place: write a = a + x.")
        if method != "__call__" or kwargs or ufunc not in RULES:
            _unsupported(ufunc.__name__ if method == "__call__" else f"{ufunc.__name__}.{method}")
        return RULES[ufunc](*inputs)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if function not in RULES:
            _unsupported(function.__name__)
        return RULES[function](*args, **kwargs)

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError(
            "This would drop the uncertainty. Use .value for the plain numbers, or np.stack "
            "to make one array of several."
        )

    __array__ = __bool__ = __float__ = __complex__ = __int__ = _refuse
    __lt__ = __le__ = __gt__ = __ge__ = _refuse

    def __eq__(self, other: object) -> bool:
        if isinstance(other, int | float | complex | np.ndarray | np.number):
            self._refuse()
        return self is other

    __hash__ = object.__hash__

    def __format__(self, spec: str) -> str:
        """A single value as ``value +/- standard uncertainty``."""
        if not spec:
            return repr(self)
        if self.ndim:
            raise TypeError("Only a single uncertain value takes a format; index it first.")
        if self.dtype.kind == "c":
            return f"({self.real:{spec}}) + ({self.imag:{spec}})j"
        return f"{self.value[()]:{spec}} +/- {self.std()[()]:{spec}}"

    def __repr__(self) -> str:
        if self.ndim or any(isinstance(term.source, Seeds) for term in self._linear):
            values = np.array2string(self.value, threshold=12, precision=6)
            return f"Uncertain({values}, {len(self.mechanisms)} mechanisms)"
        spread = np.sqrt(np.maximum(np.diagonal(self.element_covariance()), 0.0))
        return f"Uncertain({self.value[()]:.8g}, u={', '.join(f'{u:.3g}' for u in spread)})"


class ComplexStdError(InputError, TypeError):
    """``std()`` was asked of a complex quantity."""


class Seeds:
    """The source while a stage is differentiated: its columns are the stage's own inputs.

    A holomorphic stage needs one column for a complex input, not two (Cauchy-Riemann).
    """

    def __init__(self, holomorphic: bool) -> None:
        self.holomorphic = holomorphic


class NotHolomorphicError(BaseException):
    """Restarts a stage with two columns an input; no ``except Exception`` may swallow it."""


def _unsupported(name: str) -> NoReturn:
    raise TypeError(
        f"numpy's {name} is not supported for uncertain values. Apply it to .value, or wrap "
        "your function in vna_acq.propagate."
    )


def _numbers(value: Any) -> Array:
    array = np.asarray(value)
    if array.dtype.kind not in "biufc":
        raise TypeError(f"Expected numbers, not {type(value).__name__} of {array.dtype}.")
    return array.astype(complex if array.dtype.kind == "c" else float, copy=False)


def value_of(x: Quantity) -> Array:
    """The plain values of anything, for decisions such as the choice of a root."""
    if isinstance(x, Uncertain):
        return x.value
    if isinstance(x, list | tuple):
        return np.asarray([value_of(item) for item in x]) if _holds_uncertain(x) else np.asarray(x)
    return np.asarray(x)


def as_uncertain(x: Quantity) -> Uncertain:
    """``x`` itself, a list of uncertain values stacked, or plain numbers as exact."""
    if isinstance(x, Uncertain):
        return x
    if isinstance(x, list | tuple) and _holds_uncertain(x):
        stacked: Uncertain = RULES[np.stack](np.broadcast_arrays(*map(as_uncertain, x)))
        return stacked
    return Uncertain(x)


def _holds_uncertain(items: Iterable[Any]) -> bool:
    return any(
        isinstance(item, Uncertain) or (isinstance(item, list | tuple) and _holds_uncertain(item))
        for item in items
    )


def samples(x: Quantity, ndim: int = 0) -> Array:
    """In Monte Carlo, the (trials, *shape) values of ``x``, with at least ``ndim`` axes after."""
    x, draws = as_uncertain(x), ACTIVE.get()
    if draws is None:
        raise RuntimeError("There are no trials outside monte_carlo.")
    terms = x._terms
    values = x.value + terms[-1].coef if terms and terms[-1].source is draws else x.value
    spread = np.broadcast_to(values, (draws.count, *x.shape))
    return spread[(slice(None), *(None,) * (ndim - x.ndim))]


def from_samples(linear: Quantity, values: Array) -> Uncertain:
    """In Monte Carlo, gives a linear result (or plain values) these (trials, *shape) values."""
    linear, draws = as_uncertain(linear), ACTIVE.get()
    if draws is None:
        raise RuntimeError("There are no trials outside monte_carlo.")
    return Uncertain(linear.value, (*linear._linear, draws.term(values - linear.value)))


def has_trials(*arrays: Uncertain) -> bool:
    draws = ACTIVE.get()
    return draws is not None and any(t.source is draws for x in arrays for t in x._terms)
