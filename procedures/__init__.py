"""Guided measurements: steps, the runner that carries them out, and operators."""

from vna_acq.procedures.catalogue import template_text
from vna_acq.procedures.operators import Keep, Note, Operator, Position, Quit, Request, Retake
from vna_acq.procedures.simulated import SimulatedOperator
from vna_acq.procedures.steps import Bend, Connect

__all__ = [
    "Bend",
    "Connect",
    "Keep",
    "Note",
    "Operator",
    "Position",
    "Quit",
    "Request",
    "Retake",
    "SimulatedOperator",
    "template_text",
]
