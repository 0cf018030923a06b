"""Which connections, cable positions and drift each item of a run holds, by its journal."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Sequence

import numpy as np

from vna_acq.analysis.averages import Average
from vna_acq.analysis.figures import CABLE, DRIFT, REFERENCE_PLANE
from vna_acq.influences.history import independent_draws, state_covariance, wiener_covariance
from vna_acq.influences.ports import Draw
from vna_acq.uncertainty import Array

States = dict[Hashable, float]


def draws_of(
    influence: str, port: int, averages: Sequence[Average], count_twice: bool
) -> dict[str, list[Draw]]:
    """The independent draws of an influence on a port that each average holds, by its id.

    What every repeat draws afresh is in the scatter, and so is left out here. With `count_twice`
    it is kept at the size that it has in a single repeat.
    """
    present = [average for average in averages if port in average.ports]
    if not present:
        return {}
    if influence == DRIFT:
        covariance = _drift(present)
    elif influence == CABLE:
        covariance = state_covariance(_positions(present, port, count_twice))
    else:
        states = [_connections(influence, average, port, count_twice) for average in present]
        covariance = state_covariance(states)
    return {
        average.id: [
            Draw(
                f"{source.id}/{influence}/{port}",
                f"{influence}/port {port}/{source.name}",
                float(weight),
            )
            for source, weight in zip(present, row, strict=True)
            if weight
        ]
        for average, row in zip(present, independent_draws(covariance), strict=True)
    }


def _connections(influence: str, average: Average, port: int, count_twice: bool) -> States:
    if influence == REFERENCE_PLANE and average.item.role != "reflect":
        return {}
    states: States = defaultdict(float)
    if not average.reconnected or count_twice:
        states[average.sweeps[0].connections[average.ports.index(port)]] = 1.0
    for sweep, weight in zip(average.sweeps, average.weights, strict=True):
        if sweep.adapter is not None and influence != REFERENCE_PLANE:
            states[sweep.adapter] += weight
    return states


def _positions(averages: Sequence[Average], port: int, count_twice: bool) -> list[States]:
    """Against the first position, which the error terms take in."""
    first = averages[0].sweeps[0].moves[averages[0].ports.index(port)]
    found = []
    for average in averages:
        index = average.ports.index(port)
        states: States = defaultdict(float, {first: -1.0})
        if not average.moved_each_repeat(index):
            for sweep, weight in zip(average.sweeps, average.weights, strict=True):
                states[sweep.moves[index]] += weight
        elif count_twice:
            states[average.sweeps[-1].moves[index]] += 1.0
        found.append({state: weight for state, weight in states.items() if abs(weight) > 1e-12})
    return found


def _drift(averages: Sequence[Average]) -> Array:
    times = [np.array([sweep.time for sweep in average.sweeps]) for average in averages]
    return wiener_covariance(times, [average.weights for average in averages])
