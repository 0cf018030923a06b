"""Switch terms: forward a2/b2 with port 1 driving, and reverse a1/b1 with port 2 driving."""

from collections.abc import Callable
from itertools import cycle
from typing import Any

import numpy as np

from vna_acq.calibration.doubts import doubt
from vna_acq.calibration.error_models import without_switch
from vna_acq.calibration.standards import checked, trace
from vna_acq.errors import InputError
from vna_acq.rf.network import UncertainNetwork
from vna_acq.uncertainty import Array, Quantity, value_of

Pair = tuple[Quantity, Quantity]

# A misfit below this is rounding: the data need no switch terms, or have the right ones.
_CONSISTENT = 1e-7
# Another use of the switch terms must fit this much better before it is suspected.
_CLEARLY_BETTER = 0.5


def switch_pair(switch_terms: Any, f: Array) -> Pair:
    """Forward and reverse as traces; zeros for None."""
    given = (0, 0) if switch_terms is None else switch_terms
    if not isinstance(given, list | tuple) or len(given) != 2:
        raise InputError("switch_terms must be the pair (forward, reverse).")
    return (
        trace(given[0], "The forward switch term", f),
        trace(given[1], "The reverse switch term", f),
    )


def remove_switch_terms(raw: Any, switch_terms: Any) -> UncertainNetwork:
    """A raw two-port as an analyzer with a matched idle port would have measured it."""
    net = checked(raw, "The raw network", 2)
    return UncertainNetwork(net.f, without_switch(net.s, *switch_pair(switch_terms, net.f)), net.z0)


def switch_free(raw: list[Any], pairs: list[Pair] | None) -> list[Any]:
    """Sweeps without their switch terms, of which there is one pair for all, or one for each."""
    if pairs is None:
        return raw
    return [without_switch(m, *pair) for m, pair in zip(raw, cycle(pairs))]


def switch_doubts(
    f: Array, raw: list[Array], pairs: list[Pair] | None, misfit: Callable[[list[Array]], Array]
) -> list[str]:
    """Whether switch terms are missing, swapped or applied twice.

    ``misfit`` says for each frequency how badly switch-corrected sweeps fit what they should be.
    """

    def typical(used: list[Pair] | None) -> float:
        return float(np.median(misfit(switch_free(raw, used))))

    if pairs is None:
        if typical(None) < _CONSISTENT:
            return []
        return [
            "No switch terms were given, and without them this method is wrong on most analyzers; "
            "give switch_terms=(forward, reverse), or (0, 0) if the data are free of them."
        ]
    values = [(value_of(forward), value_of(reverse)) for forward, reverse in pairs]
    given, swapped, none = map(typical, (values, [pair[::-1] for pair in values], None))
    doubts = doubt(
        f,
        np.abs(values).max(axis=(0, 1)) > 3,
        "The switch terms are far above 1 {where}; they must be a2/b2 and a1/b1, not b/a.",
        share=0.5,
    )
    if given < _CONSISTENT or min(swapped, none) > _CLEARLY_BETTER * given:
        return doubts
    if swapped < none:
        advice = "seem swapped; give forward (a2/b2, port 1 driving) first"
    else:
        advice = "seem to be applied twice; give (0, 0) if the data are already free of them"
    gain = given / max(min(swapped, none), _CONSISTENT)
    return [*doubts, f"The switch terms {advice}. The standards then fit {gain:.3g} times better."]
