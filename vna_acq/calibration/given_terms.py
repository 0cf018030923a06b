"""A calibration from error terms that were solved elsewhere, such as on the analyzer."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from vna_acq.calibration import error_models as models
from vna_acq.calibration.known_thru import with_known_thru
from vna_acq.calibration.model import Calibration
from vna_acq.calibration.one_port import solve_port
from vna_acq.calibration.standards import as_list, checked, on_each_port, trace
from vna_acq.errors import InputError
from vna_acq.rf.network import UncertainNetwork
from vna_acq.uncertainty import Uncertain

_OPTIONAL = ("isolation", "switch term")


def from_terms(
    f: Any, terms: Mapping[str, Any], z0: Any = 50, ideals: Any = None, bands: Any = None
) -> Calibration:
    """A calibration from 3, 8 or 12 terms under scikit-rf's names.

    With ``ideals``, the definitions that `sol` or `solt` would take, the terms keep their values
    and gain the uncertainty of those definitions. That needs no raw sweep of the standards, since
    the terms say what each must have been. The noise of those sweeps stays unknown.
    """
    f = UncertainNetwork(f, np.zeros(np.size(f))).f
    names = models.EIGHT_TERM if "k" in terms else models.TWELVE_TERM
    names = models.ONE_PORT if terms.keys() & set(models.ONE_PORT) else names
    missing = [name for name in names if name not in terms and not name.endswith(_OPTIONAL)]
    if missing:
        raise InputError(f"The error terms lack {', '.join(map(repr, missing))}; add them.")
    # scikit-rf lists what it can derive from twelve terms beside them, and the reverse.
    if set(models.TWELVE_TERM) <= terms.keys():
        names = models.TWELVE_TERM
    if unknown := terms.keys() - {*names, *models.EIGHT_TERM, *models.TWELVE_TERM}:
        raise InputError(f"{min(unknown)!r} is no error term; use {', '.join(map(repr, names))}.")
    values = {name: trace(terms.get(name, 0), f"The {name}", f) for name in names}
    ports = 1 if names is models.ONE_PORT else 2
    z0 = UncertainNetwork(f[:1], np.zeros((1, ports, ports)), z0).z0
    given = Calibration(f, values, z0, "given")
    return given if ideals is None else _with_kit(given, as_list(ideals, "ideals"), bands)


def _with_kit(given: Calibration, ideals: list[Any], bands: Any) -> Calibration:
    exact = replace(given, terms={name: Uncertain(x.value) for name, x in given.terms.items()})

    def raw(ideal: Any, ports: int, port: int | None = None) -> UncertainNetwork:
        net = checked(ideal, "A definition", ports, given.f)
        return exact.embed(UncertainNetwork(net.f, net.s.value, net.z0), port)

    def one_port(definitions: list[Any], port: int) -> Calibration:
        return solve_port([raw(d, 1, port) for d in definitions], definitions, bands, joint=False)

    if given.nports == 1:
        solved = one_port(ideals, 1)
    else:
        pairs = [on_each_port(d, "A reflect's definition", either=True) for d in ideals[:-1]]
        one, two = (one_port([pair[n] for pair in pairs], n + 1) for n in (0, 1))
        ways, terms = models.DIRECTIONS, exact.terms
        switch = [terms[f"{way} switch term"] for way in ways] if "k" in terms else None
        loads = raw(UncertainNetwork(given.f, np.zeros((len(given.f), 2, 2))), 2)
        solved = with_known_thru(one, two, raw(ideals[-1], 2), ideals[-1], loads, switch)
    spread = {name: term - term.value for name, term in solved.terms.items()}
    terms = {name: term + spread[name] for name, term in given.terms.items()}
    return replace(given, terms=terms, z0=solved.z0)
