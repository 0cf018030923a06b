"""A bench for scripts."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from vna_acq.analysis import analyze, write_results
from vna_acq.drivers import Analyzer
from vna_acq.errors import InputError, VnaAcqWarning
from vna_acq.inputs.toml import validate
from vna_acq.procedures import onboard
from vna_acq.procedures.guided import before_devices, device_steps
from vna_acq.procedures.operators import Operator
from vna_acq.procedures.preflight import check_correction
from vna_acq.procedures.session import Session, connector, open_session, operator_of
from vna_acq.runs import entries as e
from vna_acq.runs.inputs import PathLike, plan_from_tables, read_plan
from vna_acq.runs.record import Record
from vna_acq.runs.schema import Plan
from vna_acq.runs.schema.derived import DerivedSections

if TYPE_CHECKING:
    from vna_acq.analysis.result import RunResult
    from vna_acq.calibration import Calibration
    from vna_acq.rf.network import UncertainNetwork


class Bench:
    """Calibrate, measure and read results in a `with` block, which restores the analyzer.

    `plan` is a plan file, or a dict of its tables. The run is recorded in the folder `out`, or
    only in memory if that is None. `operator` defaults to the plan's, else to a person at the
    terminal. With `resume`, the same calls skip whatever the folder already holds.
    """

    def __init__(
        self,
        plan: PathLike | Mapping[str, Any],
        out: PathLike | None,
        *,
        resource: str | None = None,
        operator: Operator | None = None,
        resume: bool = False,
    ) -> None:
        if operator is not None and not isinstance(operator, Operator):
            raise InputError(f"{operator!r} is no Operator; pass one, such as SimulatedOperator().")
        self._source = plan_from_tables(plan) if isinstance(plan, Mapping) else read_plan(plan)
        self._out = None if out is None else Path(out).absolute()
        self._connect = connector(self._source.plan, resource)
        self._operator = operator or operator_of(self._source)
        self._resume = resume
        self._stack = ExitStack()
        self._session: Session | None = None
        self._record: Record | None = None
        self._calibrated = False
        self._measured: set[str] = set()
        self._warned: set[str] = set()

    def __enter__(self) -> Self:
        if self._record is not None:
            raise InputError("A Bench serves one run; make a new one.")
        self._session = self._stack.enter_context(
            open_session(
                self._source, self._connect, self._operator, self._out, resume=self._resume
            )
        )
        self._record = self._session.runner.record
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        with self._stack:
            complete = kind is None and self._finish()
        self._session = None
        if complete and self._out is not None:
            with suppress(OSError):  # that of an earlier sitting must not pass for these results'
                (self._out / "report.html").unlink(missing_ok=True)
            write_results(self.result(), self._out / "results")

    @property
    def analyzer(self) -> Analyzer:
        """The connected analyzer, for commands of your own."""
        return self._open().runner.analyzer

    @property
    def record(self) -> Record:
        """What has been recorded. It stays readable after the block."""
        return self._record or self._open().runner.record

    def calibrate(self) -> Calibration | None:
        """Measure the plan's standards, once, and solve. None if the plan has no calibration."""
        self._measure_standards()
        return self._so_far().calibration

    def measure(self, name: str, **device: Any) -> UncertainNetwork:
        """Measure a device, after the standards if they are still to do, and correct it.

        A device that the plan lacks takes the keys of [devices.NAME], such as ``connections=3``.
        """
        session = self._open()
        if name in self._measured and not session.runner.idle:  # an exception cut it short
            session.runner.run([])
            return self._so_far().devices[name]
        if name in self._measured:
            raise InputError(f"{name!r} has been measured; give this measurement another name.")
        plan = self._with_device(name, device)
        steps = device_steps(plan, self._source.inputs, session.f, name)
        checked = onboard.with_crosscheck(plan, steps)
        if name not in self.record.plan.devices:  # the plan's own were tried at the start
            check_correction(plan, session.runner.analyzer, checked)
        self._measure_standards()
        for termination in plan.devices[name].terminations if plan.devices[name].ports > 2 else ():
            if termination in plan.devices and termination not in self._measured:
                self.measure(termination)
        if name not in self.record.plan.devices:
            table = plan.devices[name].model_dump(exclude_defaults=True)
            session.runner.journal.append(e.Added(name=name, device=table))
        self._measured.add(name)
        session.runner.run(checked)
        return self._so_far().devices[name]

    def run(self) -> RunResult:
        """Do all that is left of the plan, and analyse it."""
        session = self._open()
        if self._calibrated:
            for name in self._source.plan.devices:
                if name not in self._measured:
                    self.measure(name)
        self._measured.update(self._source.plan.devices)
        steps, self._calibrated = [] if self._calibrated else session.steps, True
        session.runner.run(steps)
        return self.result()

    def note(self, text: str) -> None:
        """Add a note to the journal."""
        self._open().runner.journal.append(e.Noted(text=text))

    def exclude(self, sweeps: list[int], reason: str) -> None:
        """Leave sweeps out of the analysis, by the numbers that begin their file names."""
        self._open().runner.journal.exclude(sweeps, reason)

    def result(self) -> RunResult:
        """All results of the run. It works after the block too."""
        self._finish()
        return self._analyze(self.record)

    def _open(self) -> Session:
        if self._session is None:
            raise InputError("The bench is not open; use it as 'with va.Bench(...) as bench:'.")
        return self._session

    def _measure_standards(self) -> None:
        """Also completes an earlier call that an exception cut short."""
        session, source = self._open(), self._source
        if source.plan.campaign:
            raise InputError("A campaign runs as a whole; call run().")
        steps = [] if self._calibrated else before_devices(source.plan, source.inputs, session.f)
        self._calibrated = True
        session.runner.run(steps)

    def _with_device(self, name: str, table: dict[str, Any]) -> Plan:
        plan = self.record.plan
        if name in plan.devices and not table:
            return plan
        devices = {**plan.devices, name: table}
        wider = validate(dict(plan) | {"devices": devices}, Plan, "measure()")
        if name in plan.devices and wider.devices[name] != plan.devices[name]:
            raise InputError(f"The run describes {name!r} differently; use another name.")
        return wider

    def _finish(self) -> bool:
        """Journal the end of the run, if nothing of the plan is left."""
        if self._session is not None and not self.record.finished:
            runner = self._session.runner
            if self._calibrated and runner.idle and self._measured >= set(self.record.plan.devices):
                runner.journal.append(e.Finished())
        return self.record.finished

    def _so_far(self) -> RunResult:
        """Without the derived sections, whose devices may be still to come."""
        record = self.record
        plan = record.plan.model_copy(update={key: {} for key in DerivedSections.model_fields})
        entries = [*record.entries, e.Finished(seq=len(record.entries) + 1)]
        part = Record(plan, record.inputs, record.store, entries)
        measured = {m.item.name for m in part.select("device")}
        devices = {name: device for name, device in part.plan.devices.items() if name in measured}
        part.plan = part.plan.model_copy(update={"devices": devices})
        return self._analyze(part)

    def _analyze(self, record: Record) -> RunResult:
        result = analyze(record)
        for text in result.warnings:
            if text not in self._warned:
                self._warned.add(text)
                warnings.warn(text, VnaAcqWarning, stacklevel=3)
        return result
