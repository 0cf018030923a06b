"""Recording a run: the journal, kept here in memory and by `FolderJournal` on disk."""

from __future__ import annotations

from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any, Literal, Self, TypeVar

import numpy as np

from vna_acq import __version__
from vna_acq.errors import InputError
from vna_acq.runs import entries as e
from vna_acq.runs.data import SweepData, TermsData
from vna_acq.runs.inputs import PlanFile
from vna_acq.runs.record import Record

Kind = TypeVar("Kind", bound=e.Entry)
Source = Literal["measured", "imported"]
# Pydantic's set of the fields that were given. Nothing reads it, and one for each entry would
# nearly double the memory that a long run takes.
_SHARED: set[str] = set()


class Journal:
    """Appends entries to a record, and knows from them what is connected where."""

    def __init__(self, record: Record) -> None:
        self.record = record
        #: The operator's clock, in seconds since the run began.
        self.clock: Callable[[], float] = lambda: record.entries[-1].time if record.entries else 0.0
        #: By port. After a pause nothing is known to be connected, but the cables lie as they did.
        self.connected: dict[int, e.Connected] = {}
        self.adapters: dict[int, e.Connected] = {}
        self._moves = {x.port: x.seq for x in record.entries if isinstance(x, e.Moved)}

    def append(self, entry: Kind) -> Kind:
        """Number, time and record an entry."""
        utc = datetime.now(UTC).isoformat(timespec="milliseconds")
        stamp = {"seq": len(self.record.entries) + 1, "time": float(self.clock()), "utc": utc}
        entry = entry.model_construct(_SHARED, **(dict(entry) | stamp))
        self._commit(entry)
        if isinstance(entry, e.Moved):
            self._moves[entry.port] = entry.seq
        elif isinstance(entry, e.Connected):
            self._connect(entry)
        return entry

    def add_sweep(self, data: SweepData, ports: tuple[int, ...], **facts: Any) -> e.Swept:
        """Store a sweep of what is connected to these ports. `facts` are fields of `Swept`."""
        if any(port not in self.connected for port in ports):
            raise InputError("Nothing is connected; put a Connect step before the sweep.")
        if not all(np.isfinite(x).all() for x in (data.s, *(data.switch_terms or ()))):
            raise InputError("The sweep holds values that are not finite; take it again.")
        connections = tuple(self.connected[port].seq for port in ports)
        item = self.record.connection(max(connections)).item
        file, switch_terms = self._store_sweep(data, item, ports, bool(facts.get("corrected")))
        adapter = next((self.adapters[p].seq for p in ports if p in self.adapters), None)
        entry = e.Swept(
            ports=ports,
            connections=connections,
            moves=tuple(self._moves.get(port, 0) for port in ports),
            adapter=adapter,
            file=file,
            switch_terms=switch_terms,
            **facts,
        )
        return self.append(entry)

    def add_terms(self, data: TermsData, ports: tuple[int, ...], **facts: Any) -> e.Pulled:
        """Store error terms. `facts` are fields of `Pulled`."""
        return self.append(e.Pulled(ports=ports, file=self._store_terms(data), **facts))

    def exclude(self, sweeps: list[int], reason: str) -> None:
        """Leave sweeps out of the analysis. Their numbers begin their file names."""
        if not reason.strip():
            raise InputError("An exclusion needs a reason; give one.")
        for seq in set(sweeps) - {m.sweep.seq for m in self.record.measurements}:
            raise InputError(
                f"There is no sweep {seq} that counts; give the number that begins a file name "
                "in the run's raw folder."
            )
        self.append(e.Excluded(sweeps=tuple(sweeps), reason=reason))

    def _connect(self, entry: e.Connected) -> None:
        taken = set(entry.ports)
        self.connected = {p: c for p, c in self.connected.items() if taken.isdisjoint(c.ports)}
        for port in entry.ports:
            adapter = self.adapters.pop(port, None)
            if entry.item.role == "adapter":
                self.adapters[port] = entry
                continue
            self.connected[port] = entry
            behind = entry.item.role == "reflect" and entry.item.fixtures.get(port)
            if adapter and behind == adapter.item.name:
                self.adapters[port] = adapter

    def _commit(self, entry: e.Entry) -> None:
        self.record.add(entry)

    def _store_sweep(
        self, data: SweepData, item: e.Item, ports: tuple[int, ...], corrected: bool
    ) -> tuple[e.StoredFile, e.StoredFile | None]:
        raise NotImplementedError

    def _store_terms(self, data: TermsData) -> e.StoredFile:
        raise NotImplementedError

    def close(self) -> None:
        """Let go of the run."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class _Memory:
    def __init__(self) -> None:
        self.arrays: dict[str, Any] = {}

    def put(self, data: SweepData | TermsData) -> e.StoredFile:
        key = str(len(self.arrays))
        self.arrays[key] = data
        return e.StoredFile(path=key, sha256="")

    def sweep(self, entry: e.Swept) -> SweepData:
        data: SweepData = self.arrays[entry.file.path]
        return data

    def terms(self, entry: e.Pulled) -> TermsData:
        data: TermsData = self.arrays[entry.file.path]
        return data


class MemoryJournal(Journal):
    """A run that touches no disk."""

    def __init__(self, source: PlanFile, origin: Source = "measured") -> None:
        self._memory = _Memory()
        super().__init__(Record(source.plan, source.inputs, self._memory))
        self.append(e.Started(run_id=source.inputs.run_id, software=__version__, source=origin))

    def _store_sweep(
        self, data: SweepData, item: e.Item, ports: tuple[int, ...], corrected: bool
    ) -> tuple[e.StoredFile, e.StoredFile | None]:
        file = self._memory.put(data)
        return file, None if data.switch_terms is None else file

    def _store_terms(self, data: TermsData) -> e.StoredFile:
        return self._memory.put(data)
