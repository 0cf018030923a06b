"""Simulated analyzers and benches."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from vna_acq.simulators.faults import Fault
    from vna_acq.simulators.models import MODELS, options_of, variants
    from vna_acq.simulators.simulator import Simulator

__all__ = ["MODELS", "Fault", "Simulator", "options_of", "variants"]


def __getattr__(name: str) -> Any:
    # The pytest plugin loads this package in every test run, so it must not load numpy.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = {"Fault": "faults", "Simulator": "simulator"}.get(name, "models")
    return getattr(import_module(f"{__name__}.{module}"), name)
