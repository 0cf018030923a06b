"""VNA acquisition with uncertainty that keeps its correlations.

The public names load on first use, so that the command starts fast.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

# Each name's module, and its name there; None stands for the module itself.
_HOMES = {
    "Bench": ("procedures.bench", "Bench"),
    "CriterionError": ("errors", "CriterionError"),
    "InputError": ("errors", "InputError"),
    "InstrumentError": ("errors", "InstrumentError"),
    "Operator": ("procedures.operators", "Operator"),
    "Uncertain": ("uncertainty", "Uncertain"),
    "UncertainNetwork": ("rf.network", "UncertainNetwork"),
    "VnaAcqError": ("errors", "VnaAcqError"),
    "VnaAcqWarning": ("errors", "VnaAcqWarning"),
    "calibration": ("calibration", None),
    "deembed": ("rf.deembedding", "deembed"),
    "fit": ("rf.fitting", "fit"),
    "load_kit": ("kits.kit", "load_kit"),
    "mean": ("rf.repeats", "mean"),
    "monte_carlo": ("uncertainty", "monte_carlo"),
    "open_run": ("runs.folder", "open_run"),
    "propagate": ("uncertainty", "propagate"),
    "read_arrays": ("rf.storage", "load_arrays"),
    "read_network": ("formats", "read_network"),
    "uncertain": ("uncertainty", "uncertain"),
}

__all__ = [
    "Bench",
    "CriterionError",
    "InputError",
    "InstrumentError",
    "Operator",
    "Uncertain",
    "UncertainNetwork",
    "VnaAcqError",
    "VnaAcqWarning",
    "calibration",
    "deembed",
    "fit",
    "load_kit",
    "mean",
    "monte_carlo",
    "open_run",
    "propagate",
    "read_arrays",
    "read_network",
    "uncertain",
]

if TYPE_CHECKING:
    from vna_acq import calibration
    from vna_acq.errors import (
        CriterionError,
        InputError,
        InstrumentError,
        VnaAcqError,
        VnaAcqWarning,
    )
    from vna_acq.formats import read_network
    from vna_acq.kits.kit import load_kit
    from vna_acq.procedures.bench import Bench
    from vna_acq.procedures.operators import Operator
    from vna_acq.rf.deembedding import deembed
    from vna_acq.rf.fitting import fit
    from vna_acq.rf.network import UncertainNetwork
    from vna_acq.rf.repeats import mean
    from vna_acq.rf.storage import load_arrays as read_arrays
    from vna_acq.runs.folder import open_run
    from vna_acq.uncertainty import Uncertain, monte_carlo, propagate, uncertain
else:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        home, attribute = _HOMES[name]
        module = import_module(f"{__name__}.{home}")
        return getattr(module, attribute) if attribute else module

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
