"""The order of a report, and the findings that stand at its top."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any

from vna_acq.analysis import RunResult
from vna_acq.analysis.campaign_result import CampaignResult
from vna_acq.analysis.crosscheck import Crosscheck
from vna_acq.analysis.derived import Derived
from vna_acq.analysis.derived_verification import Verified
from vna_acq.analysis.result import Section
from vna_acq.report import checks, traceability
from vna_acq.report.basis import basis_blocks
from vna_acq.report.blocks import Block, Chapter, Text
from vna_acq.report.calibration import calibration_blocks
from vna_acq.report.campaign_plots import campaign_blocks
from vna_acq.report.devices import device_blocks
from vna_acq.runs.record import Record
from vna_acq.runs.schema import Plan

_MOST_IN_TITLE = 4


def title_of(record: Record, result: RunResult) -> str:
    if record.plan.title:
        return record.plan.title
    if record.plan.campaign is not None and not result.devices:
        return f"{record.plan.campaign.kind.capitalize()} campaign"
    names = [name for name in result.devices if name not in record.plan.fixtures]
    names = names or list(result.devices)
    if len(names) > _MOST_IN_TITLE:
        return f"Measurement of {len(names)} devices"
    return f"Measurement of {', '.join(names)}" if names else "Calibration"


def chapters(record: Record, result: RunResult) -> Iterator[Chapter]:
    yield Chapter("Set-up", partial(traceability.setup_blocks, record, result))
    for name in result.devices:
        if name not in record.plan.fixtures:
            yield Chapter(f"Result: {name}", partial(device_blocks, record, result, name))
    for name, section in result.sections.items():
        if name != "joint":  # it stands with the calibration
            yield from _section_chapters(name, section, record.plan)
    for name in result.devices:
        if name in record.plan.fixtures:
            yield Chapter(f"Fixture: {name}", partial(device_blocks, record, result, name))
    if result.calibrations:
        yield Chapter("Calibration", partial(calibration_blocks, result))
    yield Chapter("Basis of the uncertainty", partial(basis_blocks, record, result))
    yield Chapter("Files", partial(traceability.file_blocks, record))


def _section_chapters(name: str, section: Section, plan: Plan) -> Iterator[Chapter]:
    def each(
        title: str, blocks: Callable[..., Iterable[Block]], entries: Mapping[str, Any]
    ) -> Iterator[Chapter]:
        if entries:
            yield Chapter(title, lambda: (b for x in entries.items() for b in blocks(*x, plan)))

    if isinstance(section, Derived):
        for title, names in (
            ("Figures and limits", plan.figures),
            ("Time domain", plan.time_domain),
        ):
            curves = {key: curve for key, curve in section.curves.items() if key in names}
            yield from each(title, checks.curve_blocks, curves)
        yield from each("Fits", checks.fit_blocks, section.fits)
    elif isinstance(section, Verified):
        yield from each("Verification", checks.verification_blocks, section.comparisons)
    elif isinstance(section, CampaignResult):
        yield Chapter("Campaign", partial(campaign_blocks, section))
    elif isinstance(section, Crosscheck):
        if section.comparisons:
            yield Chapter("Cross-check", partial(checks.crosscheck_blocks, section))
    else:
        yield Chapter(name.capitalize(), lambda: [Text("\n".join(section.lines()), verbatim=True)])


def criteria(result: RunResult) -> list[tuple[str, str, str]]:
    """The name, the requirement and the verdict of each criterion that was judged."""
    rows: list[tuple[str, str, str]] = []
    for section in result.sections.values():
        if isinstance(section, Derived):
            rows += [
                (name, f"{curve.title}: {checks.limits_of(curve)}", curve.conformity.verdict)
                for name, curve in section.curves.items()
                if curve.conformity is not None
            ]
        elif isinstance(section, Verified):
            rows += [
                (name, f"agrees with the reference: {checks.verification_rule(c)}", _word(c.passed))
                for name, c in section.comparisons.items()
            ]
        elif isinstance(section, Crosscheck) and section.comparisons:
            rule = "the analyzer’s correction agrees with this software’s"
            rows.append(("cross-check", rule, _word(not section.failures)))
    return rows


def _word(passed: bool) -> str:
    return "pass" if passed else "fail"
