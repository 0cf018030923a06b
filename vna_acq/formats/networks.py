"""Between files and networks with uncertainty."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from vna_acq.errors import InputError
from vna_acq.formats.data import NetworkData
from vna_acq.formats.detection import read_data
from vna_acq.formats.options import ReadOptions
from vna_acq.formats.sdatcv import sdatcv_text
from vna_acq.formats.tables import csv_text
from vna_acq.formats.touchstone_writer import touchstone_text
from vna_acq.formats.writing import write_text
from vna_acq.inputs.quantities import format_frequency
from vna_acq.inputs.toml import validate
from vna_acq.rf.network import UncertainNetwork, as_network, is_result_file
from vna_acq.uncertainty import from_covariance, type_a_mean
from vna_acq.uncertainty.mechanisms import digest

DROPPED = {
    "touchstone": "Touchstone holds values only: it drops the uncertainty and every correlation.",
    ".sdatcv": "sdatcv drops the budget and the correlations between frequencies and devices.",
    ".csv": (
        "CSV drops the budget and the correlations between parameters, frequencies and devices."
    ),
}


def read_network(path: str | os.PathLike[str], **options: Any) -> UncertainNetwork:
    """Read our HDF5 form, Touchstone, CITI, sdatcv, or a CSV or table with named columns.

    An ambiguous file raises an `InputError` that names the option to give: ``option_line``,
    ``ports``, ``repeats``, ``dataset``, ``parameter``, ``z0`` or ``encoding``. The text formats say
    nothing of correlation between frequencies, so their uncertainty is pointwise unless
    ``correlation="shared"``.
    """
    chosen = validate(options, ReadOptions, f"The options for {path}")
    if is_result_file(path):
        from vna_acq.rf.storage import load_network  # h5py is slow to import

        for name in chosen.model_dump(exclude_defaults=True):
            raise InputError(f"{path} is read whole; remove the option {name}.")
        return load_network(path)
    data, name = read_data(path, chosen), Path(path).name
    s: Any = data.s
    # Ids come from the content, so a file that is read twice is the same cause.
    if data.readings is not None:
        s = type_a_mean(list(data.readings), f"file/{name}", f"file/{digest(data.readings)}")
    elif data.covariance is not None and data.covariance.any():
        check_covariance(data, str(path))
        cause = f"file/{digest(data.f, data.s, data.covariance)}/{chosen.correlation}"
        s = from_covariance(
            s, data.covariance, f"file/{name}", chosen.correlation, id=cause, origin="data sheet"
        )
    return UncertainNetwork(data.f, s, data.z0)


def check_covariance(data: NetworkData, source: str) -> None:
    """Refuse what no covariance can be, allowing for the rounding of a singular one."""
    if data.covariance is None:
        return
    variances = np.linalg.eigvalsh(data.covariance)
    skew = abs(data.covariance - data.covariance.mT).max(axis=(1, 2))
    wrong = np.maximum(-variances[:, 0], skew) > 1e-3 * variances[:, -1]
    if wrong.any():
        raise InputError(
            f"{source}: the covariance at {format_frequency(data.f[wrong][0])} is not symmetric "
            "and positive; check that row and the order of the columns."
        )


def write_network(network: Any, path: str | os.PathLike[str], comments: Iterable[str] = ()) -> str:
    """Write in the format of the extension, and say what that drops ("" if nothing)."""
    network, suffix = as_network(network), Path(path).suffix.lower()
    comments = [comments] if isinstance(comments, str) else list(comments)
    if is_result_file(path):
        from vna_acq.rf.storage import save_network  # h5py is slow to import

        save_network(path, network, comments)
        return ""
    is_exact = not network.s.mechanisms
    if suffix in (".csv", ".sdatcv"):
        covariance = None if is_exact else network.s.covariance()
        data = NetworkData(network.f, network.s.value, network.z0, covariance=covariance)
        text = (csv_text if suffix == ".csv" else sdatcv_text)(data, comments)
    elif suffix in (".ts", f".s{network.nports}p"):
        comments += [] if is_exact else [DROPPED["touchstone"]]
        version = 2 if suffix == ".ts" else 1
        text = touchstone_text(network.f, network.s.value, network.z0, comments, version)
    else:
        raise InputError(
            f"{path} does not name a format for a {network.nports}-port; "
            f"end it in .s{network.nports}p, .ts, .sdatcv, .csv or .h5."
        )
    write_text(path, text)
    return "" if is_exact else DROPPED.get(suffix, DROPPED["touchstone"])
