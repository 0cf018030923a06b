"""A run as the analysis sees it: the plan, its kits, the journal and the sweeps."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Protocol, TypeVar

from vna_acq.errors import InputError
from vna_acq.runs import entries as e
from vna_acq.runs.data import Reals, SweepData, TermsData
from vna_acq.runs.inputs import Inputs
from vna_acq.runs.schema import Plan
from vna_acq.runs.schema.devices import Device

if TYPE_CHECKING:
    from vna_acq.kits.kit import Kit

Kind = TypeVar("Kind", bound=e.Entry)


class Store(Protocol):
    """Where the arrays of a run are: a folder, or memory."""

    def sweep(self, entry: e.Swept) -> SweepData: ...

    def terms(self, entry: e.Pulled) -> TermsData: ...


@dataclass(frozen=True, slots=True)
class Measurement:
    """A sweep, with the connection that it was taken on."""

    sweep: e.Swept
    #: For isolation, the later of the two loads; `sweep.connections` has both.
    connection: e.Connected

    @property
    def item(self) -> e.Item:
        return self.connection.item

    @property
    def ports(self) -> tuple[int, ...]:
        return self.sweep.ports


class Record:
    """All that a run has recorded. Sweeps are loaded when asked for, and not kept."""

    def __init__(
        self, plan: Plan, inputs: Inputs, store: Store, entries: Iterable[e.Entry] = ()
    ) -> None:
        self.plan = plan
        self.inputs = inputs
        self.store = store
        #: Every entry, also those that were retaken.
        self.entries: list[e.Entry] = []
        #: The sweeps that count: neither retaken nor excluded. In the order of measurement.
        self.measurements: list[Measurement] = []
        #: The numbers of the procedure's steps that are done.
        self.steps_done: set[int] = set()
        self._void: set[int] = set()
        for entry in entries:
            self.add(entry)

    def add(self, entry: e.Entry) -> None:
        """Take in the next entry of the journal."""
        self.entries.append(entry)
        if entry.step is not None:
            skips = entry.skips if isinstance(entry, e.Done) else 0
            self.steps_done.update(range(entry.step, entry.step + skips + 1))
        if isinstance(entry, e.Swept):
            self.measurements.append(Measurement(entry, self.connection(max(entry.connections))))
        elif isinstance(entry, e.Retaken):
            steps = range(entry.first_step, entry.last_step + 1)
            self.steps_done = {step for step in self.steps_done if step not in steps}
            self._drop(x.seq for x in self.entries if x.step is not None and x.step in steps)
        elif isinstance(entry, e.Excluded):
            self._drop(entry.sweeps)
        elif isinstance(entry, e.Added) and entry.name not in self.plan.devices:
            devices = {**self.plan.devices, entry.name: Device.model_validate(entry.device)}
            self.plan = self.plan.model_copy(update={"devices": devices})

    def _drop(self, numbers: Iterable[int]) -> None:
        self._void.update(numbers)
        self.measurements = [m for m in self.measurements if m.sweep.seq not in self._void]

    def all(self, kind: type[Kind]) -> list[Kind]:
        """The entries of one kind that count, such as ``record.all(Noted)``."""
        return [x for x in self.entries if isinstance(x, kind) and x.seq not in self._void]

    def connection(self, seq: int) -> e.Connected:
        entry = self.entries[seq - 1] if 0 < seq <= len(self.entries) else None
        if not isinstance(entry, e.Connected):
            raise InputError(f"Line {seq} of the journal is no connection; restore the journal.")
        return entry

    def select(
        self, role: e.Role, name: str | None = None, ports: tuple[int, ...] | None = None
    ) -> list[Measurement]:
        """The measurements in one role, of one item, on just these ports."""
        return [
            m
            for m in self.measurements
            if m.item.role == role and name in (None, m.item.name) and ports in (None, m.ports)
        ]

    def load(self, measurement: Measurement) -> SweepData:
        return self.store.sweep(measurement.sweep)

    def pulled_terms(self) -> TermsData | None:
        """The error terms last read from the instrument."""
        pulled = self.all(e.Pulled)
        return self.store.terms(pulled[-1]) if pulled else None

    def of_round(self, number: int) -> Record:
        """The record with the sweeps of only one of several calibrations."""
        part = Record(self.plan, self.inputs, self.store, self.entries)
        part._drop(m.sweep.seq for m in self.measurements if m.connection.round != number)
        return part

    def kit(self, name: str) -> Kit:
        """A kit by its name in the plan."""
        return self.inputs.kit(name)

    def input_path(self, name: str) -> Path:
        """A model or network file by its name in the plan."""
        return self.inputs.path(name)

    @property
    def started(self) -> e.Started:
        return self._first(e.Started)

    @property
    def instrument(self) -> e.Configured:
        """The instrument and its settings, which cannot change once a step is done."""
        for entry in reversed(self.entries):
            if isinstance(entry, e.Configured):
                return entry
        return self._first(e.Configured)

    @property
    def finished(self) -> bool:
        acts = (x for x in reversed(self.entries) if not isinstance(x, e.Noted | e.Excluded))
        return isinstance(next(acts, None), e.Finished)

    @property
    def f(self) -> Reals:
        """The frequencies, which all sweeps share."""
        return self.store.sweep(self._first(e.Swept)).f

    @property
    def warnings(self) -> list[str]:
        """What a reader of the results should know about their acquisition."""
        found = [change for setup in self.all(e.Configured) for change in setup.changes]
        found += [note.text for note in self.all(e.Noted) if note.warning]
        for exclusion in self.all(e.Excluded):
            numbers = ", ".join(map(str, exclusion.sweeps))
            found.append(f"Left out (journal line {numbers}): {exclusion.reason}")
        if not self.finished:
            found.append("The run is not finished; the results rest on the sweeps taken so far.")
        return list(dict.fromkeys(found))

    def _first(self, kind: type[Kind]) -> Kind:
        for entry in self.entries:
            if isinstance(entry, kind):
                return entry
        raise InputError("The run holds no sweep yet; continue it with 'run --resume'.")
