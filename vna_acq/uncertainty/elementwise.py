"""Derivatives of the functions that act on each element."""

from collections.abc import Callable
from typing import Any

import numpy as np

from vna_acq.uncertainty.array import (
    RULES,
    NotHolomorphicError,
    Quantity,
    Seeds,
    Uncertain,
    as_uncertain,
    from_samples,
    has_trials,
    implements,
    samples,
    value_of,
)
from vna_acq.uncertainty.terms import Array, Terms, combine, map_coefs

# The slope of each holomorphic function, from its argument x and its result y.
_SLOPES: dict[Any, Callable[[Array, Array], Any]] = {
    np.exp: lambda x, y: y,
    np.expm1: lambda x, y: y + 1,
    np.exp2: lambda x, y: y * np.log(2),
    np.log: lambda x, y: 1 / x,
    np.log1p: lambda x, y: 1 / (1 + x),
    np.log2: lambda x, y: 1 / (x * np.log(2)),
    np.log10: lambda x, y: 1 / (x * np.log(10)),
    np.sqrt: lambda x, y: 0.5 / y,
    np.cbrt: lambda x, y: 1 / (3 * y * y),
    np.square: lambda x, y: 2 * x,
    np.reciprocal: lambda x, y: -y * y,
    np.sin: lambda x, y: np.cos(x),
    np.cos: lambda x, y: -np.sin(x),
    np.tan: lambda x, y: 1 + y * y,
    np.sinh: lambda x, y: np.cosh(x),
    np.cosh: lambda x, y: np.sinh(x),
    np.tanh: lambda x, y: 1 - y * y,
    np.arcsin: lambda x, y: 1 / np.cos(y),
    np.arccos: lambda x, y: -1 / np.sin(y),
    np.arctan: lambda x, y: 1 / (1 + x * x),
    np.arcsinh: lambda x, y: 1 / np.cosh(y),
    np.arccosh: lambda x, y: 1 / np.sinh(y),
    np.arctanh: lambda x, y: 1 / (1 - x * x),
}

# Trials stay on the branch of the value, y, and do not jump at the cut.
_BRANCHES: dict[Any, Callable[[Array, Array], Array]] = {
    np.sqrt: lambda y, trial: np.where((trial * y.conj()).real < 0, -trial, trial),
    np.log: lambda y, trial: trial.real + 1j * _nearest_turn(y.imag, trial.imag),
}


def _nearest_turn(angle: Array, trial: Array) -> Array:
    return np.asarray(trial - 2 * np.pi * np.round((trial - angle) / (2 * np.pi)))


def _scaled(slope: Any, terms: Terms, ndim: int) -> Terms:
    """slope * terms, where an exact element stays exact under an infinite slope."""
    if not terms or np.isfinite(slope).all():
        return combine([(slope, terms)], ndim)
    lifted = (term.lifted(ndim) for term in terms)
    return map_coefs(lifted, lambda coef: np.where(coef == 0, 0, coef * slope))


def _nonlinear(function: Any, value: Array, terms: Terms, *inputs: Uncertain) -> Uncertain:
    result = Uncertain(value, terms)
    if not has_trials(*inputs):
        return result
    trials = function(*(samples(x, result.ndim) for x in inputs))
    if function in _BRANCHES and np.iscomplexobj(trials):
        trials = _BRANCHES[function](result.value, trials)
    return from_samples(result, trials)


def _holomorphic(function: Any) -> Callable[[Uncertain], Uncertain]:
    def rule(x: Uncertain) -> Uncertain:
        value = function(x.value)
        with np.errstate(all="ignore"):
            terms = _scaled(_SLOPES[function](x.value, value), x._linear, x.ndim)
        return _nonlinear(function, value, terms, x)

    return rule


RULES.update({function: _holomorphic(function) for function in _SLOPES})


def _of_values(function: Any) -> Callable[..., Any]:
    return lambda x, *args, **kwargs: function(value_of(x), *args, **kwargs)


# These answer questions about the array, or make a new exact one.
for _function in (
    *(np.isfinite, np.isnan, np.isinf, np.iscomplexobj, np.isrealobj, np.argmax, np.argmin),
    *(np.shape, np.ndim, np.size, np.zeros_like, np.ones_like),
):
    RULES[_function] = _of_values(_function)


@implements(np.add)
def _add(a: Quantity, b: Quantity) -> Uncertain:
    a, b = as_uncertain(a), as_uncertain(b)
    value = a.value + b.value
    return Uncertain(value, combine([(None, a._terms), (None, b._terms)], value.ndim))


@implements(np.subtract)
def _subtract(a: Quantity, b: Quantity) -> Uncertain:
    a, b = as_uncertain(a), as_uncertain(b)
    value = a.value - b.value
    return Uncertain(value, combine([(None, a._terms), (-1.0, b._terms)], value.ndim))


@implements(np.multiply)
def _multiply(a: Quantity, b: Quantity) -> Uncertain:
    a, b = as_uncertain(a), as_uncertain(b)
    value = a.value * b.value
    if not (a._terms and b._terms):
        return Uncertain(value, combine([(b.value, a._terms), (a.value, b._terms)], value.ndim))
    terms = combine([(b.value, a._linear), (a.value, b._linear)], value.ndim)
    return _nonlinear(np.multiply, value, terms, a, b)


@implements(np.divide)
def _divide(a: Quantity, b: Quantity) -> Uncertain:
    a, b = as_uncertain(a), as_uncertain(b)
    value = a.value / b.value
    with np.errstate(all="ignore"):
        inverse = 1 / b.value
        if not b._terms:
            return Uncertain(value, combine([(inverse, a._terms)], value.ndim))
        terms = combine([(inverse, a._linear), (-value * inverse, b._linear)], value.ndim)
    return _nonlinear(np.divide, value, terms, a, b)


@implements(np.power, np.float_power)
def _power(a: Quantity, b: Quantity) -> Uncertain:
    a, b = as_uncertain(a), as_uncertain(b)
    value = a.value**b.value
    parts = []
    with np.errstate(all="ignore"):
        if a._linear:
            slope = b.value * a.value ** np.where(b.value == 0, 1, b.value - 1)
            parts.append((None, _scaled(slope, a._linear, value.ndim)))
        if b._linear:
            slope = np.where(value == 0, 0, value * np.log(a.value.astype(value.dtype)))
            parts.append((None, _scaled(slope, b._linear, value.ndim)))
    return _nonlinear(np.power, value, combine(parts, value.ndim), a, b)


@implements(np.remainder)
def _remainder(a: Quantity, b: Quantity) -> Uncertain:
    a, b = as_uncertain(a), as_uncertain(b)
    return Uncertain(a.value % b.value, (a - np.floor_divide(a.value, b.value) * b)._terms)


RULES[np.negative] = lambda x: x * -1.0
RULES[np.positive] = RULES[np.copy] = lambda x: x
RULES[np.deg2rad] = RULES[np.radians] = lambda x: Uncertain(
    np.deg2rad(x.value), (x * (np.pi / 180))._terms
)
RULES[np.rad2deg] = RULES[np.degrees] = lambda x: Uncertain(
    np.rad2deg(x.value), (x * (180 / np.pi))._terms
)


def parts_of(terms: Terms, part: Callable[[Array], Array]) -> Terms:
    """The terms under real, imag or conj, which no holomorphic stage may use."""
    for term in terms:
        if isinstance(term.source, Seeds) and term.source.holomorphic:
            raise NotHolomorphicError(term.source)
    return map_coefs(terms, part)


@implements(np.real)
def _real(x: Uncertain) -> Uncertain:
    return Uncertain(x.value.real, parts_of(x._terms, np.real)) if x.dtype.kind == "c" else x


@implements(np.imag)
def _imag(x: Uncertain) -> Uncertain:
    return Uncertain(x.value.imag, parts_of(x._terms, np.imag) if x.dtype.kind == "c" else ())


@implements(np.conjugate)
def _conjugate(x: Uncertain) -> Uncertain:
    return Uncertain(x.value.conj(), parts_of(x._terms, np.conj)) if x.dtype.kind == "c" else x


def _projected(slope: Array, x: Uncertain) -> Terms:
    """The real part of slope * x, as an array of its own, so that the complex one is freed."""
    terms = _scaled(slope, x._linear, x.ndim)
    if x.dtype.kind != "c":
        return terms
    return parts_of(terms, lambda coef: coef.real.copy(order="K"))


@implements(np.absolute, np.fabs)
def _absolute(x: Uncertain) -> Uncertain:
    value = np.abs(x.value)
    with np.errstate(all="ignore"):
        return _nonlinear(np.absolute, value, _projected(x.value.conj() / value, x), x)


@implements(np.angle)
def _angle(z: Uncertain, deg: bool = False) -> Uncertain:
    z = z if z.dtype.kind == "c" else z + 0j
    value = np.angle(z.value)
    with np.errstate(all="ignore"):
        terms = _projected(-1j / z.value, z)
    angle = _nonlinear(lambda trial: _nearest_turn(value, np.angle(trial)), value, terms, z)
    return as_uncertain(RULES[np.rad2deg](angle)) if deg else angle


RULES[np.arctan2] = lambda y, x: _angle(x + 1j * as_uncertain(y))
RULES[np.hypot] = lambda x, y: _absolute(x + 1j * as_uncertain(y))


@implements(np.unwrap)
def _unwrap(p: Uncertain, *args: Any, **kwargs: Any) -> Uncertain:
    return Uncertain(np.unwrap(p.value, *args, **kwargs), p._terms)


@implements(np.where)
def _where(condition: Any, a: Quantity, b: Quantity) -> Uncertain:
    a, b, condition = as_uncertain(a), as_uncertain(b), np.asarray(condition, dtype=bool)
    value = np.where(condition, a.value, b.value)

    def masked(x: Uncertain, mask: Array) -> tuple[None, Terms]:
        terms = (term.lifted(value.ndim) for term in x._terms) if mask.any() else ()
        return None, map_coefs(terms, lambda coef: np.where(mask, coef, 0.0))

    return Uncertain(value, combine([masked(a, condition), masked(b, ~condition)], value.ndim))


def _extreme(function: Any) -> Callable[[Quantity, Quantity], Uncertain]:
    def rule(a: Quantity, b: Quantity) -> Uncertain:
        a, b = as_uncertain(a), as_uncertain(b)
        value = function(a.value, b.value)
        return _nonlinear(function, value, _where(value == a.value, a, b)._linear, a, b)

    return rule


RULES.update({function: _extreme(function) for function in (np.maximum, np.minimum)})


@implements(np.clip)
def _clip(x: Quantity, a_min: Quantity = None, a_max: Quantity = None) -> Quantity:
    x = x if a_min is None else np.maximum(x, a_min)
    return x if a_max is None else np.minimum(x, a_max)


@implements(np.polyval)
def _polyval(p: Quantity, x: Quantity) -> Quantity:
    total = np.zeros(np.shape(x))
    for coefficient in p:
        total = total * x + coefficient
    return total
