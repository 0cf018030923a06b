"""Wording for what is doubtful about a calibration."""

from collections.abc import Callable

import numpy as np

from vna_acq.uncertainty import Array, Quantity, as_uncertain, linearised

_MOST_RANGES = 4
_EXPLAINED = 3.0  # standard uncertainties


def where(f: Array, flagged: Array) -> str:
    """The flagged frequencies in words, such as "at 5.5 to 6.9 GHz and 12 GHz"."""
    edges = np.flatnonzero(np.diff(np.concatenate([[0], flagged.astype(int), [0]]))).reshape(-1, 2)
    ranges = [(f[first] / 1e9, f[end - 1] / 1e9) for first, end in edges]
    if len(ranges) > _MOST_RANGES:
        return f"at {flagged.sum()} points from {ranges[0][0]:.4g} to {ranges[-1][1]:.4g} GHz"
    *others, last = (
        f"{low:.4g} GHz" if low == high else f"{low:.4g} to {high:.4g} GHz" for low, high in ranges
    )
    return f"at {', '.join(others)} and {last}" if others else f"at {last}"


def doubt(f: Array, flagged: Array, sentence: str, share: float = 0.0) -> list[str]:
    """The sentence with its ``{where}`` filled in, if more than ``share`` of f is flagged."""
    return [sentence.replace("{where}", where(f, flagged))] if flagged.mean() > share else []


def doubt_beyond_uncertainty(
    f: Array,
    misfit: Array,
    limit: float,
    uncertain: Callable[[], Quantity],
    sentence: str,
    share: float,
) -> list[str]:
    """A doubt where a misfit is above its limit, and poor standards do not explain it.

    ``uncertain`` gives what misfits with its uncertainty; it is costly, so it is the last resort.
    """

    def beyond(most: Array | float) -> list[str]:
        flagged = np.asarray((misfit > most).reshape(len(f), -1).any(axis=1))
        return doubt(f, flagged, sentence, share)

    if not beyond(limit):
        return []
    with linearised():
        variance = np.trace(as_uncertain(uncertain()).element_covariance(), 0, -2, -1)
    return beyond(np.maximum(limit, _EXPLAINED * np.sqrt(abs(variance))))
