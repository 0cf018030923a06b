"""One sitting at the bench: set the analyzer up, open the journal, and run a plan."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from vna_acq.drivers import Analyzer, Segment, Setup, SweepSettings, connect, leftovers
from vna_acq.errors import InputError
from vna_acq.inputs.quantities import format_frequency
from vna_acq.procedures.guided import procedure
from vna_acq.procedures.operators import Operator, load_operator
from vna_acq.procedures.preflight import check_correction, check_first_act, check_inputs, doubts
from vna_acq.procedures.runner import Runner
from vna_acq.procedures.simulated import is_simulated
from vna_acq.procedures.steps import Step
from vna_acq.procedures.terminal import Narrated, TerminalOperator
from vna_acq.runs import entries as e
from vna_acq.runs.data import Reals
from vna_acq.runs.inputs import PathLike, PlanFile, sha256
from vna_acq.runs.journal import Journal, MemoryJournal
from vna_acq.runs.record import Record
from vna_acq.runs.schema import Plan
from vna_acq.runs.schema.sweep import SweepSection
from vna_acq.runs.writer import FolderJournal, require_free, writing

Connector = Callable[[], AbstractContextManager[Analyzer]]

_MUST_STAY = {
    "model": "model",
    "serial": "serial number",
    "firmware": "firmware",
    "power_dbm": "power in dBm",
    "if_bandwidth_hz": "IF bandwidth in Hz",
    "averages": "number of averages",
    "points": "number of points",
    "start_hz": "start frequency in Hz",
    "stop_hz": "stop frequency in Hz",
    "grid": "checksum of the frequencies",
}


@dataclass(frozen=True)
class Session:
    runner: Runner
    #: The frequencies that the analyzer reports, and the plan's steps for them.
    f: Reals
    steps: list[Step]

    def complete(self) -> Record:
        """Do what is left of the plan."""
        self.runner.run(self.steps, review=True)
        self.runner.journal.append(e.Finished())
        return self.runner.record


def acquire(
    source: PlanFile,
    analyzer: Analyzer,
    operator: Operator,
    folder: PathLike | None = None,
    *,
    resume: bool = False,
    checks: bool = True,
) -> Record:
    """Run a plan on a connected analyzer. Without a folder, the record stays in memory."""
    with open_session(
        source, lambda: nullcontext(analyzer), operator, folder, resume=resume, checks=checks
    ) as session:
        return session.complete()


@contextmanager
def open_session(
    source: PlanFile,
    reach: Connector,
    operator: Operator,
    folder: PathLike | None,
    *,
    resume: bool = False,
    checks: bool = True,
) -> Iterator[Session]:
    """Refuse what can be known beforehand, before the analyzer is touched or a folder is made."""
    plan, settings = source.plan, sweep_settings(source.plan.sweep)
    with ExitStack() as stack:
        journal: Journal | None = None
        if resume and folder is not None:
            journal = stack.enter_context(FolderJournal.reopen(folder, source))
        elif folder is not None:
            require_free(folder)
        f = settings.frequencies()
        steps = procedure(plan, source.inputs, f)
        check_inputs(plan, source.inputs, f)
        analyzer = stack.enter_context(reach())
        operator.begin(analyzer, source)
        stack.callback(operator.end)
        if journal is not None and folder is not None:
            leftovers.put_back(analyzer, folder)
        setup = analyzer.configure(settings)
        if not np.array_equal(setup.f, f):
            steps = procedure(plan, source.inputs, setup.f)
        done = journal.record.steps_done if journal else set()
        check_correction(plan, analyzer, (x for n, x in enumerate(steps, 1) if n not in done))
        if journal is None:
            check_first_act(source, analyzer, steps)
            new = MemoryJournal(source) if folder is None else FolderJournal.create(folder, source)
            journal = stack.enter_context(new)
        _journal_setup(journal, analyzer, setup, operator)
        if folder is not None:
            leftovers.keep(analyzer, folder)
        for doubt in doubts(plan, steps):
            journal.append(e.Noted(text=doubt, warning=True))
            operator.warn(doubt)
        yield Session(Runner(journal, analyzer, operator, checks=checks), setup.f, steps)


def is_finished(source: PlanFile, folder: PathLike) -> bool:
    """Whether the folder holds a complete run of this plan, so that no analyzer is needed."""
    with FolderJournal.reopen(folder, source) as journal:
        return journal.record.finished


def connector(plan: Plan, resource: str | None, transcript: PathLike | None = None) -> Connector:
    """How to reach the analyzer at this resource, or else at the plan's."""
    section = plan.instrument
    resource = resource or section.resource
    if resource is None:
        raise InputError(
            "No analyzer is named; give its VISA resource with --resource or under [instrument] "
            "in the plan, or rehearse the plan with --operator simulated."
        )

    def reach() -> Analyzer:
        if transcript is not None:  # it may lie in the run's folder, which is still to be made
            with writing(Path(transcript).parent):
                Path(transcript).parent.mkdir(parents=True, exist_ok=True)
        return connect(
            resource, backend=section.backend, timeout_s=section.timeout, transcript=transcript
        )

    return reach


def operator_of(source: PlanFile) -> Operator:
    """The plan's own operator, or else a person at the terminal."""
    section = source.plan.operator
    if section is None:
        return TerminalOperator()
    return Narrated(load_operator(section, source.inputs.folder))


def sweep_settings(sweep: SweepSection) -> SweepSettings:
    receiver = sweep.power, sweep.if_bandwidth, sweep.averages
    if sweep.frequencies:
        return SweepSettings.listed(sweep.frequencies, *receiver)
    if sweep.segments:
        segments = (Segment(s.start, s.stop, s.points) for s in sweep.segments)
        return SweepSettings.segmented(segments, *receiver)
    if sweep.start is None or sweep.stop is None or sweep.points is None:
        raise InputError(
            "The plan's [sweep] gives no frequencies; add start, stop and points, or use "
            "'vna-acq import' for recorded files."
        )
    return SweepSettings(sweep.start, sweep.stop, sweep.points, sweep.spacing, (), *receiver)


def _journal_setup(journal: Journal, analyzer: Analyzer, setup: Setup, operator: Operator) -> None:
    settings = asdict(setup.settings)
    del settings["segments"]
    now = e.Configured(
        **asdict(analyzer.identity),
        **settings,
        simulated=is_simulated(analyzer.identity),
        grid=sha256(setup.f.astype("<f8").tobytes()),
        changes=setup.changes,
        signal_path=dict(setup.signal_path),
    )
    record = journal.record
    resumed = bool(record.steps_done)
    if resumed:
        _require_same(record.instrument, now)
    # The bench drifts on through a pause.
    last = record.entries[-1]
    pause = (datetime.now(UTC) - datetime.fromisoformat(last.utc)).total_seconds()
    origin = operator.now() - (last.time + max(pause, 0) if resumed else 0)
    journal.clock = lambda: operator.now() - origin
    journal.append(now)
    span = f"{format_frequency(setup.f[0])} to {format_frequency(setup.f[-1])}"
    operator.tell(f"{analyzer.identity}: {len(setup.f)} points from {span}.")
    if resumed:
        operator.tell(f"Resuming; sweeps kept so far: {len(record.measurements)}.")
    for change in setup.changes:
        operator.warn(change)


def _require_same(then: e.Configured, now: e.Configured) -> None:
    pairs = {words: (getattr(then, key), getattr(now, key)) for key, words in _MUST_STAY.items()}
    pairs |= {name: (was, now.signal_path.get(name)) for name, was in then.signal_path.items()}
    for words, (was, found) in pairs.items():
        if was != found:
            raise InputError(
                f"The analyzer's {words} is {found}, but it was {was} "
                "when the run began; resume with the same analyzer and settings, or start anew."
            )
