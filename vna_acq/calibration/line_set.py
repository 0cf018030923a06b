"""The checked inputs of TRL."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from vna_acq.calibration.doubts import where
from vna_acq.calibration.standards import (
    Modelled,
    as_list,
    checked,
    on_each_port,
    require_transmission,
    require_z0,
    trace,
)
from vna_acq.calibration.switch_terms import Pair, switch_free, switch_pair
from vna_acq.errors import InputError
from vna_acq.rf.network import UncertainNetwork, as_network
from vna_acq.uncertainty import Array, Quantity, Uncertain, value_of

_LONGEST = 100.0  # metres; anything longer was given in another unit


@dataclass(frozen=True)
class LineSet:
    """Sweeps of the lines and the reflect, and what is known of them."""

    f: Array
    z0: Any
    raw: list[Uncertain]
    #: One pair for all lines, or one for each; None if none were given.
    switch_terms: list[Pair] | None
    lengths: list[Quantity]
    reflect: Pair
    impedances: list[Quantity] | None
    line_ideals: list[UncertainNetwork | Modelled] | None
    reflect_ideals: list[UncertainNetwork | Modelled] | None

    @classmethod
    def of(
        cls,
        lines: Any,
        lengths: Any,
        reflect: Any,
        switch_terms: Any,
        impedances: Any,
        line_ideals: Any,
        reflect_ideal: Any,
        z0: Any,
    ) -> "LineSet":
        f, raw = _sweeps(as_list(lines, "lines"))
        switch = _switch_terms(switch_terms, f, len(raw))
        one, two = (
            checked(net, "The reflect", 1, f).s[:, 0, 0]
            for net in on_each_port(reflect, "The reflect")
        )
        z0 = UncertainNetwork(f[:1], np.zeros(1), z0).z0[0]
        if impedances is not None and line_ideals is not None:
            raise InputError("Give impedances or line_ideals, not both.")
        if impedances is not None:
            impedances = [_impedance(z, f) for z in _for_each(impedances, "impedances", len(raw))]
        if line_ideals is not None:
            line_ideals = _for_each(line_ideals, "line_ideals", len(raw))
            z0 = as_network(line_ideals[0]).z0[0]
            line_ideals = [_ideal(d, f"line {n}", 2, f, z0) for n, d in enumerate(line_ideals, 1)]
        if reflect_ideal is not None:
            pair = on_each_port(reflect_ideal, "The definition of the reflect", either=True)
            reflect_ideal = [_ideal(d, "the reflect", 1, f, None) for d in pair]
        known = impedances, line_ideals, reflect_ideal
        return cls(f, z0, raw, switch, _lengths(lengths, len(raw)), (one, two), *known)

    @cached_property
    def lines(self) -> list[Quantity]:
        """The lines without their switch terms."""
        return switch_free(self.raw, self.switch_terms)

    @cached_property
    def plain_lines(self) -> list[Array]:
        pairs = self.switch_terms and [(value_of(a), value_of(b)) for a, b in self.switch_terms]
        return switch_free([m.value for m in self.raw], pairs)

    @property
    def nominal_lengths(self) -> Array:
        return value_of(self.lengths)

    @property
    def mean_switch_terms(self) -> Pair:
        pairs = self.switch_terms or [(0j, 0j)]
        if len(pairs) == 1:
            return pairs[0]
        return sum(p[0] for p in pairs) / len(pairs), sum(p[1] for p in pairs) / len(pairs)


def _sweeps(lines: list[Any]) -> tuple[Array, list[Uncertain]]:
    if len(lines) < 2:
        raise InputError("TRL needs a thru and at least one line; add a line.")
    f = checked(lines[0], "Line 1", 2).f
    if f.min() <= 0:
        raise InputError("At 0 Hz all lines are alike; leave that frequency out.")
    networks = [checked(line, f"Line {n}", 2, f) for n, line in enumerate(lines, 1)]
    for n, net in enumerate(networks, 1):
        require_transmission(net, f"Line {n}")
    return f, [net.s for net in networks]


def _for_each(given: Any, name: str, count: int) -> list[Any]:
    entries = as_list(given, name)
    if len(entries) != count:
        raise InputError(f"There are {count} lines and {len(entries)} {name}; give one for each.")
    return entries


def _lengths(given: Any, count: int) -> list[Quantity]:
    lengths = _for_each(given, "lengths", count)
    values = [value_of(length) for length in lengths]
    if any(v.ndim or v.dtype.kind not in "iuf" or not abs(v) < _LONGEST for v in values):
        raise InputError("Each of the lengths must be one real number, in metres.")
    if np.ptp(values) == 0:
        raise InputError("The lines are equally long; TRL needs two different lengths.")
    return [x if isinstance(x, Uncertain) else float(x) for x in lengths]


def _switch_terms(given: Any, f: Array, count: int) -> list[Pair] | None:
    if given is None:
        return None
    if isinstance(given, list | tuple) and all(
        isinstance(p, list | tuple) and len(p) == 2 for p in given
    ):
        return [switch_pair(pair, f) for pair in _for_each(given, "pairs of switch terms", count)]
    return [switch_pair(given, f)]


def _impedance(given: Any, f: Array) -> Quantity:
    along = trace(given, "A line's impedance", f)
    if (bad := value_of(along).real <= 0).any():
        raise InputError(f"A line's impedance is not positive {where(f, bad)}; give it in ohms.")
    return given if isinstance(given, Uncertain) else along


def _ideal(given: Any, name: str, ports: int, f: Array, z0: Any) -> UncertainNetwork | Modelled:
    name = f"The definition of {name}"
    net = checked(given, name, ports, f)
    if ports == 2:
        require_z0(net, z0, name)
        require_transmission(net, name)
    elif not net.s.value.all():
        raise InputError(f"{name} does not reflect; give a short or an open.")
    return given if isinstance(given, Modelled) else net
