"""The sign of a square root across a sweep: a reflect's, or an unknown thru's."""

import numpy as np

from vna_acq.calibration.doubts import doubt
from vna_acq.uncertainty import Array

# The roots are 180 degrees apart. Beyond this step between neighbours, continuity says nothing.
_WIDEST_STEP = np.radians(45)
# Beyond this distance from the estimate, the nearer root is little better than a guess.
_DOUBTFUL = np.radians(60)
# A straight line through the phase counts as meeting 0 Hz at a root if it comes this close.
_AT_DC = np.radians(20)


def follow_root(
    f: Array, square: Array, estimate: Array, name: str, remedy: str, trusted: Array | None = None
) -> tuple[Array, list[str]]:
    """The root of ``square`` that starts near ``estimate`` and stays continuous, and any doubts.

    Only ``trusted`` frequencies are followed. Where the steps are too wide to follow, the estimate
    decides afresh.
    """
    order = np.argsort(f, kind="stable")
    followed = order[trusted[order]] if trusted is not None and trusted.any() else order
    nearest = np.angle(square / estimate**2)[followed] / 2
    excess = np.unwrap(nearest, period=np.pi)
    fresh = np.concatenate([[True], abs(np.diff(excess)) > _WIDEST_STEP])
    start = np.flatnonzero(fresh)[np.cumsum(fresh) - 1]
    excess += (nearest - excess)[start]
    unsure = abs(nearest[start]) > _DOUBTFUL
    if fresh.mean() > 0.2 and len(fresh) > 5:
        # So rough a phase is continuous only by chance.
        excess, unsure = nearest, abs(nearest) > _DOUBTFUL
    elif not fresh[1:].any():
        excess, unsure = _from_dc(f[followed], excess, unsure)
    near = estimate * np.exp(1j * np.interp(f, f[followed], excess))
    guessed, overruled = np.zeros((2, len(f)), bool)
    guessed[followed], overruled[followed] = unsure, abs(excess) > np.pi / 2
    doubts = doubt(f, guessed, f"The sign of {name} is doubtful {{where}}; {remedy}.") or doubt(
        f,
        overruled,
        f"The estimate of {name} is more than 90 degrees off {{where}}, so its sign there was "
        f"chosen by continuity; {remedy}.",
    )
    return near * np.sqrt(square / near**2), doubts


def _from_dc(f: Array, excess: Array, unsure: Array) -> tuple[Array, Array]:
    """An estimate with the wrong delay is still right at 0 Hz, where the phase's trend leads."""
    if len(f) < 5 or np.ptp(f) < 0.1 * f[0]:
        return excess, unsure
    low = max(5, int(np.searchsorted(f, 3 * f[0])))
    at_dc = np.polyfit(f[:low] / f[-1], excess[:low], 1)[1]
    half_turns = round(at_dc / np.pi)
    if abs(at_dc - half_turns * np.pi) > _AT_DC:
        # No root lies that way: only an estimate that holds over the whole band can be believed.
        return excess, unsure | (np.ptp(excess) > np.pi / 2 and abs(at_dc) > _DOUBTFUL)
    if half_turns and np.ptp(excess) < _WIDEST_STEP:
        return excess, np.ones_like(unsure)
    return excess - half_turns * np.pi, np.zeros_like(unsure)
