"""Wording for what is doubtful about a calibration."""

import numpy as np

from vna_acq.uncertainty import Array

_MOST_RANGES = 4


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
