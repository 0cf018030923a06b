"""Makes a run folder from recorded files, as if the plan's procedure had measured them."""

from __future__ import annotations

import os
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

from vna_acq.errors import InputError
from vna_acq.inputs.toml import suggest
from vna_acq.procedures.checks import Checks
from vna_acq.procedures.guided import procedure
from vna_acq.procedures.preflight import check_inputs, doubts
from vna_acq.procedures.recordings import File, Files
from vna_acq.procedures.runner import journal_connection
from vna_acq.procedures.steps import Connect, Step, Sweep
from vna_acq.runs import entries as e
from vna_acq.runs.data import Reals, SweepData
from vna_acq.runs.folder import JOURNAL, open_run
from vna_acq.runs.inputs import PathLike, PlanFile, sha256
from vna_acq.runs.journal import Journal
from vna_acq.runs.record import Record
from vna_acq.runs.schema.devices import Recording
from vna_acq.runs.writer import FolderJournal, require_free, writing


@dataclass(frozen=True)
class _Wanted:
    """Something that the procedure measures: the connections it takes, and the sweep."""

    connections: tuple[Connect, ...]
    sweep: Sweep

    @property
    def item(self) -> e.Item:
        return self.connections[-1].item

    @property
    def keys(self) -> dict[str, object]:
        """What its [[recordings]] table says."""
        item, ports = self.item, self.sweep.ports
        return {
            "item": "isolation" if item.role == "isolation" else item.name,
            "port": ports[0] if len(ports) == 1 else None,
            "pair": item.pair,
            "behind": item.fixtures.get(ports[0]) if item.role == "reflect" else None,
            "calibration": self.connections[-1].round,
        }

    def is_in(self, recording: Recording) -> bool:
        keys = self.keys | ({} if recording.port else {"port": None})
        return all(getattr(recording, key) == value for key, value in keys.items())

    def __str__(self) -> str:
        shown = {k: list(v) if isinstance(v, tuple) else v for k, v in self.keys.items() if v}
        if shown["calibration"] == 1:
            del shown["calibration"]
        return ", ".join(f"{key} = {value!r}" for key, value in shown.items())


def import_run(source: PlanFile, folder: PathLike) -> Record:
    """Import the plan's [[recordings]]. After a fault, no folder is left."""
    plan, folder = source.plan, Path(folder)
    require_free(folder)
    if not plan.recordings:
        raise InputError("The plan names no files; add a [[recordings]] table for each item.")
    if plan.onboard or plan.calibration.method == "instrument":
        raise InputError("The analyzer's own calibration cannot be imported; use 'vna-acq run'.")
    recordings = [Files(each, source.inputs.folder, plan.sweep) for each in plan.recordings]
    f = recordings[0].frequencies()
    steps = procedure(plan, source.inputs, f)
    matches = _match(_wanted(steps), recordings)
    check_inputs(plan, source.inputs, f)
    with writing(folder):
        parent = folder if folder.is_dir() else folder.absolute().parent
        parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".import-", dir=parent) as draft:
            with FolderJournal.create(draft, source, "imported") as journal:
                for doubt in doubts(plan, steps):
                    journal.append(e.Noted(text=doubt, warning=True))
                _Importer(journal, f).run(matches)
            require_free(folder)
            folder.mkdir(exist_ok=True)
            for name in sorted(set(os.listdir(draft)) - {".lock"}, key=lambda n: n == JOURNAL):
                os.replace(Path(draft, name), folder / name)
    return open_run(folder)


def _wanted(steps: list[Step]) -> list[_Wanted]:
    found: dict[tuple[str, str], _Wanted] = {}
    connections: list[Connect] = []
    for step in steps:
        if isinstance(step, Connect):
            connections.append(step)
        elif isinstance(step, Sweep) and connections:
            wanted = _Wanted(tuple(connections), step)
            if wanted.item.role != "bare":
                found.setdefault((wanted.item.role, str(wanted)), wanted)
            connections = []
    return list(found.values())


def _match(wanted: list[_Wanted], recordings: list[Files]) -> list[tuple[_Wanted, Files]]:
    for number, files in enumerate(recordings, start=1):
        name = files.recording.item
        if not any(each.is_in(files.recording) for each in wanted):
            named = " or ".join(f"({each})" for each in wanted if each.keys["item"] == name)
            names = dict.fromkeys(str(each.keys["item"]) for each in wanted)
            remedy = f"it takes {named}." if named else suggest(name, names)
            raise InputError(f"recordings[{number}]: the plan measures no such {name!r}; {remedy}")
    matches = [(each, x) for each in wanted for x in recordings if each.is_in(x.recording)]
    for each in wanted:
        if not any(each is matched for matched, _ in matches):
            raise InputError(
                f"No files are named for {each}; add a [[recordings]] table with that."
            )
    thrus = [x for each, x in matches if each.sweep.switch_terms and each.item.role != "device"]
    if thrus and not any(files.has_switch_terms for files in thrus):
        raise InputError(
            "This calibration needs switch terms; add switch_terms to the recording of the thru, "
            "or set switch_terms = false under [calibration] if the files are already free of them."
        )
    return matches


class _Importer:
    def __init__(self, journal: Journal, f: Reals) -> None:
        self._journal, self._f = journal, f
        self._checks = Checks(journal.record)
        self._time = 0.0
        self._standards: dict[str, tuple[str, File]] = {}
        journal.clock = lambda: self._time

    def run(self, matches: list[tuple[_Wanted, Files]]) -> None:
        sweep, f = self._journal.record.plan.sweep, self._f
        self._journal.append(
            e.Configured(
                simulated=any(files.simulated for _, files in matches),
                start_hz=f[0],
                stop_hz=f[-1],
                points=len(f),
                spacing="as recorded",
                power_dbm=sweep.power,
                if_bandwidth_hz=sweep.if_bandwidth,
                averages=sweep.averages,
            )
        )
        for wanted, files in matches:
            self._take(wanted, files)
        self._journal.append(e.Finished())

    def _take(self, wanted: _Wanted, files: Files) -> None:
        recording, sweep = files.recording, wanted.sweep
        per_connection = recording.sweeps_per_connection or len(files.sweeps)
        if len(files.sweeps) % per_connection:
            raise InputError(
                f"The {len(files.sweeps)} files of {recording.item!r} do not divide into "
                f"connections of {per_connection}; correct sweeps_per_connection."
            )
        for index, (file, data) in enumerate(files.load(self._f, sweep)):
            if index % per_connection == 0:
                self._connect(wanted, first=index == 0)
                self._check(wanted, file, data)
            elif index % (recording.sweeps_per_bend or len(files.sweeps)) == 0:
                self._journal.append(e.Moved(port=sweep.ports[-1]))
            self._journal.add_sweep(data, sweep.ports, corrected=sweep.corrected, origin=file.name)
            self._time += recording.interval

    def _connect(self, wanted: _Wanted, first: bool) -> None:
        for step in wanted.connections:
            if first or step.item.role != "adapter":
                journal_connection(self._journal, step if first else replace(step, moves=()))

    def _check(self, wanted: _Wanted, file: File, data: SweepData) -> None:
        if wanted.item.role == "device":
            return
        name, other = self._standards.setdefault(sha256(data.s.tobytes()), (str(wanted), file))
        if name != str(wanted):
            raise InputError(
                f"Two standards have equal data, {other} ({name}) and {file} ({wanted}); name "
                "the right files for each."
            )
        problem = self._checks.problem(wanted.item, wanted.sweep.ports, data)
        if problem:
            self._journal.append(e.Noted(text=f"{file.name}: {problem}", warning=True))
        self._checks.remember(wanted.item, wanted.sweep.ports, data)
