"""Analyzer drivers: `connect` gives an `Analyzer` for any supported VISA resource."""

from vna_acq.drivers.discovery import connect
from vna_acq.drivers.protocol import Analyzer
from vna_acq.drivers.records import (
    ErrorTerms,
    Identity,
    Limits,
    OnboardKit,
    Progress,
    Setup,
    Sweep,
    SwitchTerms,
)
from vna_acq.drivers.settings import Segment, SweepSettings

__all__ = [
    "Analyzer",
    "ErrorTerms",
    "Identity",
    "Limits",
    "OnboardKit",
    "Progress",
    "Segment",
    "Setup",
    "Sweep",
    "SweepSettings",
    "SwitchTerms",
    "connect",
]
