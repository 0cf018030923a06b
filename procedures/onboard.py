"""Steps that use the analyzer's own calibration: make one, or pull one, and sweep with it.

With [onboard] this is the experiment of Zhu et al. (2024), section 5.1, except that the analyzer
measures each standard on the same connection as our raw sweep, which halves the handling.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from vna_acq.drivers import Analyzer, ErrorTerms, OnboardKit, Progress
from vna_acq.drivers.records import Standard
from vna_acq.errors import InputError
from vna_acq.procedures.steps import Act, Connect, Step, Sweep
from vna_acq.runs.entries import Item, Pulled
from vna_acq.runs.record import Record
from vna_acq.runs.schema import Plan
from vna_acq.runs.schema.onboard import Onboard

if TYPE_CHECKING:
    from vna_acq.kits.kit import Kit

Kits = Callable[[str], "Kit"]

_REFLECTS: tuple[Standard, ...] = ("open", "short", "load")


def extend(plan: Plan, kits: Kits, steps: Iterable[Step]) -> list[Step]:
    """A plan's steps, with those that its use of the analyzer's calibration adds."""
    return with_crosscheck(plan, with_calibration(plan, kits, steps))


def with_calibration(plan: Plan, kits: Kits, steps: Iterable[Step]) -> list[Step]:
    steps = list(steps)
    pulls = plan.calibration.method == "instrument"
    if plan.onboard is None:
        pull = Act("Read the analyzer's error terms", partial(_pull, plan), on_resume=_reload)
        return [pull, *steps] if pulls else steps
    if pulls:
        steps = [*_connections(plan, kits), *steps]
    visits = _visits(steps)
    standards = _last_visits(plan, kits, visits)
    for index, (standard, ports) in standards.items():
        measure = partial(_measure, standard, ports)
        visits[index].append(Act(f"Let the analyzer measure the {standard}", measure, ports=ports))
    last = max(standards)
    visits[last].append(Act("Let the analyzer solve its calibration", _finish, on_resume=_reload))
    first = min(standards)
    during = [step for visit in visits[first : last + 1] for step in visit]
    start = Act("Start the analyzer's SOLT", partial(_start, plan.onboard), holds=len(during))
    visits[first].insert(0, start)
    return [step for visit in visits for step in visit]


def with_crosscheck(plan: Plan, steps: Iterable[Step]) -> list[Step]:
    """Put a corrected sweep between two raw ones on the first connection of each device."""
    if plan.onboard is None and plan.calibration.method != "instrument":
        return list(steps)
    visits = _visits(list(steps))
    for visit in visits:
        head = visit[0]
        raw = [n for n, step in enumerate(visit) if isinstance(step, Sweep) and not step.corrected]
        if raw and isinstance(head, Connect) and head.item.role == "device" and head.repeat[0] == 1:
            sweep = Sweep(head.ports)
            added = [replace(sweep, corrected=True), *([sweep] if len(raw) == 1 else [])]
            visit[raw[0] + 1 : raw[0] + 1] = added
    return [step for visit in visits for step in visit]


def _visits(steps: Sequence[Step]) -> list[list[Step]]:
    """The steps in groups: a connection, and what is done before the next."""
    visits: list[list[Step]] = []
    for step in steps:
        if isinstance(step, Connect) or not visits:
            visits.append([])
        visits[-1].append(step)
    return visits


def _connections(plan: Plan, kits: Kits) -> Iterator[Connect]:
    """The standards, for a run that records no raw sweep of them."""
    section = plan.calibration
    for port in (1, 2):
        for name in section.standards or _REFLECTS:
            kit, sex = section.kit_on(port), section.sex_on(port)
            kits(str(kit)).standard(name, sex)  # refuse an unknown name before the first prompt
            yield Connect(Item(name=name, role="reflect", kit=kit, sex=sex), (port,))
    yield Connect(Item(name=section.thru, role="thru", kit=section.kit_on(1)), (1, 2))


def _last_visits(
    plan: Plan, kits: Kits, visits: Sequence[Sequence[Step]]
) -> dict[int, tuple[Standard, tuple[int, ...]]]:
    """Where each standard of the SOLT is connected for the last time."""
    last: dict[tuple[Standard, tuple[int, ...]], int] = {}
    names = set()
    for index, (head, *_) in enumerate(visits):
        if not isinstance(head, Connect) or head.item.fixtures:
            continue
        if head.item.role == "thru":
            last["thru", head.ports] = index
        elif head.item.role == "reflect":
            kind = kits(str(head.item.kit)).standard(head.item.name, head.item.sex).kind
            last.update({(known, head.ports): index for known in _REFLECTS if known == kind})
            names.add((head.item.name, head.ports))
    if len(last) != 7 or len(names) != 6:
        raise InputError(
            "The analyzer's SOLT takes one open, one short and one load on each port; name them "
            "in calibration.standards, and keep the sweep within their range."
        )
    return {index: standard for standard, index in last.items()}


def _pull(plan: Plan, analyzer: Analyzer, record: Record, progress: Progress) -> ErrorTerms:
    terms = analyzer.pull_terms(plan.calibration.name)
    if not set(plan.calibration.calibrated_ports) <= set(terms.ports):
        raise InputError(
            f"The analyzer's calibration covers only port {terms.ports[0]}; set "
            f"calibration.ports = {terms.ports[0]}, or make a two-port calibration."
        )
    analyzer.use_terms(terms)
    return terms


def _start(section: Onboard, analyzer: Analyzer, record: Record, progress: Progress) -> None:
    pna, connectors = section.pna, section.vectorstar.connectors
    analyzer.start_solt(OnboardKit(pna.kit, pna.variants, connectors, pna.load_variants))


def _measure(
    standard: Standard,
    ports: tuple[int, ...],
    analyzer: Analyzer,
    record: Record,
    progress: Progress,
) -> None:
    analyzer.measure_standard(standard, ports, progress)


def _finish(analyzer: Analyzer, record: Record, progress: Progress) -> ErrorTerms:
    return analyzer.finish_solt()


def _reload(analyzer: Analyzer, record: Record) -> None:
    """The calibration left the analyzer with the interrupted run; the run folder has it."""
    pulled = record.all(Pulled)[-1]
    stored = record.store.terms(pulled)
    analyzer.use_terms(ErrorTerms(stored.f, stored.terms, pulled.ports, pulled.name))
