"""VNA acquisition with uncertainty that keeps its correlations.

The public names load on first use, so that the command starts fast.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_MODULES = ("calibration",)
_HOMES = {
    "Bench": "procedures.bench",
    "CriterionError": "errors",
    "InputError": "errors",
    "InstrumentError": "errors",
    "Uncertain": "uncertainty",
    "UncertainNetwork": "rf.network",
    "VnaAcqError": "errors",
    "VnaAcqWarning": "errors",
    "deembed": "rf.deembedding",
    "fit": "rf.fitting",
    "mean": "rf.repeats",
    "monte_carlo": "uncertainty",
    "read_network": "formats",
    "uncertain": "uncertainty",
}


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"{__name__}.{name}")
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*_MODULES, *_HOMES, "__version__"])
