"""Keysight PNA: the kit for its unguided SOLT, and the standard of each class that is used."""

import re

from vna_acq.drivers.link import Link
from vna_acq.drivers.records import OnboardKit, Reals, Standard
from vna_acq.drivers.settings import hertz
from vna_acq.errors import InputError

CLASSES: dict[Standard, int] = {"open": 1, "short": 2, "load": 3, "thru": 4}
_KITS = 95
# Data-based and arbitrary standards may stand for anything.
_DEFINITE_TYPES = {"OPEN": "open", "SHORT": "short", "LOAD": "load", "SLOAD": "sliding load"}


def select_kit(link: Link, header: str, name: str) -> None:
    """Kits are selected by number, and old firmware cannot list them."""
    names = []
    for number in range(1, _KITS + 1):
        if not link.accepts(f"{header} {number}"):
            break
        names.append(link.ask(f"{header}:NAME?").strip('"'))
        if names[-1] == name:
            return
    known = ", ".join(dict.fromkeys(filter(None, names)))
    raise InputError(f"The analyzer has no kit named {name!r}; it has {known}.")


def place_in_class(kit: OnboardKit, standard: Standard, port: int) -> int:
    """A class of loads also holds low-band and sliding ones, so its order is its own."""
    variants = (kit.load_variants if standard == "load" else None) or kit.variants
    return int(variants[port - 1]) if variants else 1


def check_standards(link: Link, header: str, kit: OnboardKit, f: Reals) -> None:
    """Refuse, before any is connected, a standard that cannot be the one that is meant."""
    reflects: tuple[Standard, ...] = ("open", "short", "load")
    for port in (1, 2):
        for standard in reflects:
            listed = link.probe(f"{header}:OLIS{CLASSES[standard] + 4 * (port - 1)}?")
            if listed is None:
                return
            members = [int(n) for n in re.findall(r"\d+", listed) if int(n)]
            place = place_in_class(kit, standard, port)
            flaw = "does not exist"
            if place <= len(members):
                flaw = _flaw(link, f"{header}:STAN", members[place - 1], standard, f)
            if flaw:
                labels = (_label(link, f"{header}:STAN", member) for member in members)
                known = ", ".join(f"{n} ({label})" for n, label in enumerate(labels, 1))
                key = "load_variants" if standard == "load" else "variants"
                raise InputError(
                    f"In the analyzer's kit, {standard} number {place} of port {port} {flaw}; it "
                    f"has {known or 'none'}. Set onboard.pna.{key}, or choose another kit."
                )


def _flaw(link: Link, header: str, number: int, meant: Standard, f: Reals) -> str:
    link.write(f"{header} {number}")
    kind = _DEFINITE_TYPES.get(link.probe(f"{header}:TYPE?") or "", meant)
    if kind != meant:
        return f"is defined as {kind}"
    if link.probe(f"{header}:FMAX?") is None:
        return ""
    low, high = (link.number(f"{header}:{end}?") for end in ("FMIN", "FMAX"))
    covers = low <= f[0] + 1 and f[-1] - 1 <= high
    return "" if covers else f"covers only {hertz(low)} to {hertz(high)}"


def _label(link: Link, header: str, number: int) -> str:
    link.write(f"{header} {number}")
    return (link.probe(f"{header}:LAB?") or "").strip('"')
