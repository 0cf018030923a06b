"""What would fail or mislead only after the manual work, found before any prompt."""

from collections.abc import Iterable

from vna_acq.drivers import Analyzer
from vna_acq.inputs.text import read_bytes
from vna_acq.procedures.steps import Act, Connect, Step, Sweep
from vna_acq.runs.data import Reals
from vna_acq.runs.inputs import Inputs, PlanFile
from vna_acq.runs.journal import MemoryJournal
from vna_acq.runs.schema import Plan
from vna_acq.runs.schema.derived import DerivedSections


def check_inputs(plan: Plan, inputs: Inputs, f: Reals) -> None:
    """Read the files that only the analysis needs."""
    for name in plan.input_files():
        read_bytes(inputs.path(name))
    if plan.influences.models:
        from vna_acq.analysis.campaign_models import check_models

        check_models(plan, inputs, f)
    if any(getattr(plan, section) for section in DerivedSections.model_fields):
        from vna_acq.analysis.derived_checks import check_derived_inputs

        check_derived_inputs(plan, inputs, f)


def check_correction(plan: Plan, analyzer: Analyzer, steps: Iterable[Step]) -> None:
    """Try the corrected sweeps that rely on a calibration which the analyzer must already have."""
    if plan.onboard is None and plan.calibration.method != "instrument":
        for ports in {step.ports for step in steps if isinstance(step, Sweep) and step.corrected}:
            analyzer.sweep(ports, corrected=True)


def check_first_act(source: PlanFile, analyzer: Analyzer, steps: Iterable[Step]) -> None:
    """Try the pulling or starting of the analyzer's calibration that opens a run.

    It may name a cal set or a kit that the analyzer lacks, and the plan cannot be corrected once
    a run has begun.
    """
    for step in steps:
        if isinstance(step, Act):
            step.do(analyzer, MemoryJournal(source).record, lambda share: None)
        if isinstance(step, Act) or (isinstance(step, Connect) and step.item.role != "bare"):
            return


def doubts(plan: Plan, steps: Iterable[Step]) -> list[str]:
    """Warnings, not refusals: by swapping equal adapters such a plan can be right."""
    first, second = (plan.calibration.sex_on(port) for port in (1, 2))
    flush = any(isinstance(step, Connect) and step.flush for step in steps)
    if not flush or first is None or first != second:
        return []
    return [
        f"The thru is defined as flush, but two ports that both take {first} standards do not "
        "mate. An adapter in its place makes the results wrong; correct calibration.sex, define "
        "the adapter in the kit, or use method 'solr'."
    ]
