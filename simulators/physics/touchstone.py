"""Touchstone files by scikit-rf's parser, which is given text and so never unpickles."""

import io
from pathlib import Path

import numpy as np
from scipy.interpolate import make_interp_spline
from skrf.io.touchstone import Touchstone
from skrf.network import renormalize_s

from vna_acq.errors import InputError
from vna_acq.inputs.quantities import format_frequency
from vna_acq.inputs.text import read_text
from vna_acq.simulators.physics.circuits import Z0, Complex, Real


def read(path: Path) -> tuple[Real, Complex]:
    """Frequencies and S-parameters in 50 ohm."""
    stream = io.StringIO(read_text(path, words_matter=False))
    stream.name = path.name
    try:
        file = Touchstone(stream)
        f, s = file.get_sparameter_arrays()
    except (ValueError, IndexError, KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"{path} cannot be read as Touchstone ({error}); "
            "convert it with 'vna-acq export', or name another file."
        ) from None
    if not len(f) or np.any(np.diff(f) <= 0) or not np.isfinite(s).all():
        raise InputError(f"{path} needs finite data at rising frequencies; mend the file.")
    return f, s if np.all(file.z0 == Z0) else renormalize_s(s, file.z0, Z0)


def interpolate(f: Real, known: Real, values: Complex, what: str, order: int = 3) -> Complex:
    """Data on another grid, which may not reach beyond theirs."""
    if np.any((f < known[0] * (1 - 1e-9)) | (f > known[-1] * (1 + 1e-9))):
        raise InputError(
            f"{what} has data from {format_frequency(known[0])} to "
            f"{format_frequency(known[-1])}; keep the sweep within them."
        )
    if len(known) == 1:
        return np.repeat(values, len(f), axis=0)
    return np.asarray(make_interp_spline(known, values, k=min(order, len(known) - 1))(f))
