"""The 3-term, 8-term and 12-term error models, under scikit-rf's names (Marks, 1997)."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from vna_acq.rf.cascading import elements, two_port
from vna_acq.uncertainty import Quantity, stage

Terms = Mapping[str, Quantity]

DIRECTIONS = ("forward", "reverse")
ONE_PORT = ("directivity", "source match", "reflection tracking")
_ONE_DIRECTION = (*ONE_PORT, "load match", "transmission tracking", "isolation")
TWELVE_TERM = tuple(f"{way} {name}" for way in DIRECTIONS for name in _ONE_DIRECTION)
EIGHT_TERM = (
    *(f"{way} {name}" for way in DIRECTIONS for name in (*ONE_PORT, "switch term", "isolation")),
    "k",
)


class Port(NamedTuple):
    """The error box of one port."""

    directivity: Quantity
    match: Quantity
    tracking: Quantity


class Path(NamedTuple):
    """What the 12-term model adds for one direction."""

    load: Quantity
    tracking: Quantity
    isolation: Quantity


def port_of(terms: Terms, way: str = "") -> Port:
    return Port(*(terms[f"{way} {name}".lstrip()] for name in ONE_PORT))


def path_of(terms: Terms, way: str) -> Path:
    return Path(*(terms[f"{way} {name}"] for name in _ONE_DIRECTION[3:]))


def twelve_terms(one: Port, forward: Path, two: Port, reverse: Path) -> dict[str, Quantity]:
    return dict(zip(TWELVE_TERM, (*one, *forward, *two, *reverse), strict=True))


def eight_terms(
    one: Port,
    two: Port,
    k: Quantity,
    switch: tuple[Quantity, Quantity] = (0j, 0j),
    isolation: tuple[Quantity, Quantity] = (0j, 0j),
) -> dict[str, Quantity]:
    """``k`` is e10/e23, the ratio of the boxes' transmissions that reflections cannot give."""
    values = (*one, switch[0], isolation[0], *two, switch[1], isolation[1], k)
    return dict(zip(EIGHT_TERM, values, strict=True))


@stage
def correct_reflection(port: Port, raw: Quantity) -> Quantity:
    excess = raw - port.directivity
    return excess / (port.tracking + port.match * excess)


@stage
def embed_reflection(port: Port, actual: Quantity) -> Quantity:
    return port.directivity + port.tracking * actual / (1 - port.match * actual)


@stage
def to_twelve(terms: Terms) -> dict[str, Quantity]:
    """Each switch term, seen through the idle port's box, is a load match."""

    def path(way: str, idle: Port, k: Quantity) -> Path:
        switch = terms[f"{way} switch term"]
        passage = idle.tracking / (1 - idle.directivity * switch)
        return Path(idle.match + passage * switch, passage * k, terms[f"{way} isolation"])

    one, two, k = port_of(terms, "forward"), port_of(terms, "reverse"), terms["k"]
    return twelve_terms(one, path("forward", two, k), two, path("reverse", one, 1 / k))


def _switch_and_k(idle: Port, path: Path) -> tuple[Quantity, Quantity]:
    excess = path.load - idle.match
    passage = idle.tracking + idle.directivity * excess
    return excess / passage, path.tracking / passage


@stage
def to_eight(terms: Terms) -> dict[str, Quantity]:
    """Twelve terms give k twice; this takes the mean."""
    one, two = port_of(terms, "forward"), port_of(terms, "reverse")
    forward, reverse = path_of(terms, "forward"), path_of(terms, "reverse")
    forward_switch, k = _switch_and_k(two, forward)
    reverse_switch, inverse_k = _switch_and_k(one, reverse)
    switch, isolation = (forward_switch, reverse_switch), (forward.isolation, reverse.isolation)
    return eight_terms(one, two, (k + 1 / inverse_k) / 2, switch, isolation)


def k_ratio(terms: Terms) -> Quantity:
    """The forward k of twelve terms over the reverse one: 1, if they come from two error boxes."""
    _, k = _switch_and_k(port_of(terms, "reverse"), path_of(terms, "forward"))
    _, inverse_k = _switch_and_k(port_of(terms, "forward"), path_of(terms, "reverse"))
    return k * inverse_k


def _both_ways(terms: Terms) -> tuple[Port, Path, Port, Path]:
    terms = to_twelve(terms) if "k" in terms else terms
    one, two = (port_of(terms, way) for way in DIRECTIONS)
    return one, path_of(terms, "forward"), two, path_of(terms, "reverse")


@stage
def correct_two_port(terms: Terms, raw: Quantity) -> Quantity:
    """The S-matrix that maps the waves into the device, in both directions, to those out of it."""
    one, forward, two, reverse = _both_ways(terms)
    m11, m12, m21, m22 = elements(raw)
    b11, b21 = (m11 - one.directivity) / one.tracking, (m21 - forward.isolation) / forward.tracking
    b22, b12 = (m22 - two.directivity) / two.tracking, (m12 - reverse.isolation) / reverse.tracking
    a11, a21 = 1 + one.match * b11, forward.load * b21
    a22, a12 = 1 + two.match * b22, reverse.load * b12
    scale = 1 / (a11 * a22 - a12 * a21)
    return two_port(
        (b11 * a22 - b12 * a21) * scale,
        (b12 * a11 - b11 * a12) * scale,
        (b21 * a22 - b22 * a21) * scale,
        (b22 * a11 - b21 * a12) * scale,
    )


@stage
def embed_two_port(terms: Terms, actual: Quantity) -> Quantity:
    one, forward, two, reverse = _both_ways(terms)
    s11, s12, s21, s22 = elements(actual)

    def driven(
        port: Port, path: Path, near: Quantity, far: Quantity, across: Quantity
    ) -> tuple[Quantity, Quantity]:
        loop = 1 / (1 - far * path.load)
        seen = near + s12 * s21 * path.load * loop
        transmission = path.tracking * across * loop / (1 - port.match * seen)
        return embed_reflection(port, seen), path.isolation + transmission

    m11, m21 = driven(one, forward, s11, s22, s21)
    m22, m12 = driven(two, reverse, s22, s11, s12)
    return two_port(m11, m12, m21, m22)


@stage
def without_switch(raw: Quantity, forward: Quantity, reverse: Quantity) -> Quantity:
    """The raw ratios as they would be if the idle port were matched."""
    m11, m12, m21, m22 = elements(raw)
    round_trip = m12 * m21
    scale = 1 / (1 - round_trip * forward * reverse)
    return two_port(
        (m11 - round_trip * forward) * scale,
        m12 * (1 - m11 * reverse) * scale,
        m21 * (1 - m22 * forward) * scale,
        (m22 - round_trip * reverse) * scale,
    )


def root_near(square: Quantity, near: Quantity) -> Quantity:
    """The square root on the side of ``near``, which also keeps it away from the branch cut."""
    return near * np.sqrt(square / (near * near))
