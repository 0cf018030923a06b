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
from vna_acq.analysis.result import NOT_EVALUATED, Section
from vna_acq.report import checks, traceability
from vna_acq.report.blocks import Block, Chapter, Table, Text
from vna_acq.report.calibration import calibration_blocks
from vna_acq.report.campaign_plots import campaign_blocks
from vna_acq.report.devices import device_blocks
from vna_acq.runs.record import Record
from vna_acq.runs.schema import Plan

_MOST_IN_TITLE = 4
_STATEMENT = (
    "Uncertainties are propagated to first order through the calibration, with their correlations "
    "between parameters and frequencies, after JCGM 100 and JCGM 102. Expanded uncertainties U and "
    "coverage regions are for 95 % probability, with the coverage factor of the effective degrees "
    "of freedom: 1.96 for a real and 2.45 for a complex value where those are many. They hold at "
    "each frequency alone, not for a whole sweep at once."
)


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
    yield Chapter("Basis of the uncertainty", partial(_basis, result))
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


def influences_by_origin(result: RunResult, origin: str) -> dict[str, str]:
    """Names with their details. Influences whose details are the same share an entry."""
    details: dict[str, dict[str, None]] = {}
    for influence in result.influences:
        if influence.origin == origin:
            details.setdefault(influence.name, {})[influence.detail] = None
    names: dict[str, list[str]] = {}
    for name, found in details.items():
        names.setdefault("; ".join(filter(None, found)), []).append(name)
    return {", ".join(alike): detail for detail, alike in names.items()}


def _basis(result: RunResult) -> Iterator[Block]:
    yield Text(_STATEMENT)
    if result.monte_carlo:
        yield Text("Monte Carlo trials checked the linearisation; see each result.")
    else:
        yield Text("The linearisation was not checked by Monte Carlo.")
    known = ["measured", "data sheet", "assumed", NOT_EVALUATED]
    rows = [
        ["" if n else origin.capitalize(), name, detail]
        for origin in dict.fromkeys([*known, *(x.origin for x in result.influences)])
        for n, (name, detail) in enumerate(influences_by_origin(result, origin).items())
    ]
    yield Table("Where each figure comes from.", ["Origin", "Influence", "Detail"], "ttt", rows)
