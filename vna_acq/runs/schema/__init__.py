"""The plan, one module a section."""

from vna_acq.runs.schema.plan import Plan

__all__ = ["Plan"]
