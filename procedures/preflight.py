"""Reads the files that only the analysis needs, so that a fault in one shows before any prompt."""

from vna_acq.inputs.text import read_bytes
from vna_acq.runs.data import Reals
from vna_acq.runs.inputs import Inputs
from vna_acq.runs.schema import Plan
from vna_acq.runs.schema.derived import DerivedSections


def check_inputs(plan: Plan, inputs: Inputs, f: Reals) -> None:
    for name in plan.input_files():
        read_bytes(inputs.path(name))
    if plan.influences.models:
        from vna_acq.analysis.campaign_models import check_models

        check_models(plan, inputs, f)
    if any(getattr(plan, section) for section in DerivedSections.model_fields):
        from vna_acq.analysis.derived_checks import check_derived_inputs

        check_derived_inputs(plan, inputs, f)
