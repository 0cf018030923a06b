"""Fewer points for a long sweep, without the loss of a peak or a null."""

import numpy as np

from vna_acq.uncertainty import Array

_COLUMNS = 300
#: Up to so many points, all are drawn.
FEW = 2001


def is_logarithmic(f: Array) -> bool:
    """Whether most of a sweep would crowd into the left edge of a linear axis."""
    return bool(f.min() > 0 and f.max() > 50 * f.min() and np.median(f) < 0.15 * f.max())


def even_points(length: int, count: int) -> Array:
    """Up to `count` indices, evenly spread from the first to the last."""
    return np.unique(np.linspace(0, length - 1, min(count, length)).round().astype(int))


def telling_points(x: Array, *curves: Array) -> Array:
    """The indices of both ends, and of each curve's extremes in each narrow column of a plot."""
    if len(x) <= FEW:
        return np.arange(len(x))
    place = np.log(x) if is_logarithmic(x) else x
    column = np.minimum((place - place.min()) * (_COLUMNS / np.ptp(place)), _COLUMNS - 1).astype(
        int
    )
    starts = np.flatnonzero(np.diff(column, prepend=-1))
    chosen = [np.array([0, len(x) - 1])]
    for curve in curves:
        for extreme in (np.fmin, np.fmax):
            best = np.repeat(extreme.reduceat(curve, starts), np.diff(starts, append=len(x)))
            hits = np.flatnonzero((curve == best) | np.isnan(best))
            chosen.append(hits[np.searchsorted(hits, starts)])
    return np.unique(np.concatenate(chosen))
