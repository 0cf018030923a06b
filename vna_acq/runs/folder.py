"""Reading a run folder, and verifying it."""

from __future__ import annotations

import json
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from vna_acq.errors import InputError
from vna_acq.inputs.text import read_bytes
from vna_acq.kits.schema import is_built_in
from vna_acq.runs import entries as e
from vna_acq.runs.data import SweepData, TermsData, from_touchstone, terms_from_csv
from vna_acq.runs.inputs import Inputs, PathLike, parse_plan, read_plan, read_stored
from vna_acq.runs.record import Record
from vna_acq.runs.schema import Plan

JOURNAL = "journal.jsonl"
PLAN = "plan.toml"


@dataclass(frozen=True)
class FolderStore:
    """Loads a run's arrays, and refuses any that have changed."""

    folder: Path

    def sweep(self, entry: e.Swept) -> SweepData:
        f, s = from_touchstone(read_stored(self.folder, entry.file))
        if entry.switch_terms is None:
            return SweepData(f, s)
        _, terms = from_touchstone(read_stored(self.folder, entry.switch_terms))
        return SweepData(f, s, (terms[:, 1, 0], terms[:, 0, 1]))

    def terms(self, entry: e.Pulled) -> TermsData:
        return terms_from_csv(read_stored(self.folder, entry.file))


def open_run(folder: PathLike, plan: PathLike | None = None, kits: Sequence[str] = ()) -> Record:
    """The record of a run. Nothing is written.

    `plan` is a revised plan to analyse it by. Each of `kits` is a corrected kit: ``"NEW"`` where
    the plan names one kit, else ``"OLD=NEW"``.
    """
    folder = Path(folder)
    entries, _ = read_journal(folder)
    started = _started(folder, entries)
    inputs = Inputs(folder, started.run_id, folder, started.inputs)
    if plan is None:
        chosen = _recorded_plan(folder, started)
    else:
        chosen, inputs = _revised(plan, started, inputs)
    inputs = replace(inputs, replaced=_replacements(kits, chosen.kit_names()))
    return Record(chosen, inputs, FolderStore(folder), entries)


def read_journal(folder: Path) -> tuple[list[e.Entry], int]:
    """The entries, and how many bytes they take. A torn last line is ignored."""
    path = folder / JOURNAL
    if not os.path.isfile(path):
        raise InputError(f"{folder} holds no run (it has no {JOURNAL}); check the folder's name.")
    entries: list[e.Entry] = []
    size = 0
    for number, line in enumerate(read_bytes(path).splitlines(keepends=True), start=1):
        if number == 1:
            _check_version(path, line)
        try:
            entry: e.Entry | None = _adapter().validate_json(line)
        except ValidationError:
            entry = None
        if entry is None and not line.endswith(b"\n"):
            break
        if entry is None or entry.seq != number:
            raise InputError(
                f"{path}, line {number}: the entry is damaged, or lines were added or removed; "
                "restore the journal from a backup."
            )
        entries.append(entry)
        size += len(line)
    return entries, size


@dataclass(frozen=True)
class Verdict:
    """What `check_run` found."""

    files: int
    faults: list[str]
    remarks: list[str]


def check_run(folder: PathLike) -> Verdict:
    """Compare every recorded file with its checksum."""
    folder = Path(folder)
    entries, size = read_journal(folder)
    started = _started(folder, entries)
    files = [started.plan, *started.inputs.values()]
    files += [x.file for x in entries if isinstance(x, e.Swept | e.Pulled)]
    files += [x.switch_terms for x in entries if isinstance(x, e.Swept)]
    recorded = {file.path: file for file in files if file is not None}
    faults, remarks = [], []
    for file in recorded.values():
        try:
            read_stored(folder, file)
        except InputError as fault:
            faults.append(str(fault))
    if size < (folder / JOURNAL).stat().st_size:
        remarks.append("The journal's last line is torn, and is ignored.")
    for path in sorted((folder / "raw").glob("*")):
        if f"raw/{path.name}" not in recorded:
            remarks.append(f"{path} is not in the journal, and is ignored.")
    if not any(isinstance(x, e.Finished) for x in entries):
        remarks.append("The run is not finished; continue it with 'run --resume'.")
    return Verdict(len(recorded), faults, remarks)


@cache
def _adapter() -> TypeAdapter[e.AnyEntry]:
    return TypeAdapter(e.AnyEntry)


def _check_version(path: Path, line: bytes) -> None:
    try:
        version = json.loads(line)["version"]
    except (ValueError, KeyError, TypeError, RecursionError):
        return
    if isinstance(version, int) and version > e.JOURNAL_VERSION:
        raise InputError(
            f"{path} has version {version}, but this vna-acq reads up to version "
            f"{e.JOURNAL_VERSION}; upgrade vna-acq."
        )


def _started(folder: Path, entries: list[e.Entry]) -> e.Started:
    if not entries or not isinstance(entries[0], e.Started):
        raise InputError(f"The run in {folder} stopped before it began; use 'run --resume'.")
    return entries[0]


def _recorded_plan(folder: Path, started: e.Started) -> Plan:
    if started.plan is None:
        raise InputError(f"The journal in {folder} names no plan; restore it from a backup.")
    try:
        content = read_stored(folder, started.plan)
    except InputError as error:
        raise InputError(f"{error} To analyse by another plan, use 'analyze --plan'.") from None
    return parse_plan(content, str(folder / PLAN)).plan


def _revised(path: PathLike, started: e.Started, inputs: Inputs) -> tuple[Plan, Inputs]:
    """Files beside the revised plan come first; the run's copies serve for the rest."""
    revised = read_plan(path)
    try:
        sweep = _recorded_plan(inputs.run_folder, started).sweep
    except InputError:  # the recorded plan is lost, and this one stands in for it
        sweep = revised.plan.sweep
    if sweep != revised.plan.sweep:
        raise InputError(f"{path}: [sweep] differs from what was measured; put it back as it was.")
    beside = revised.inputs.folder
    copies = {
        key: file
        for key, file in inputs.copies.items()
        if is_built_in(name := key.partition("|")[0]) or not os.path.exists(beside / name)
    }
    return revised.plan, replace(inputs, folder=beside, copies=copies)


def _replacements(kits: Sequence[str], names: list[str]) -> dict[str, str]:
    replaced = {}
    for kit in kits:
        old = next((name for name in names if kit.startswith(f"{name}=")), None)
        if old is None and len(names) != 1:
            known = ", ".join(names) or "none"
            raise InputError(f"Say which kit {kit} replaces, as OLD=NEW; the run's kits: {known}.")
        replaced[old or names[0]] = kit.removeprefix(f"{old}=")
    return replaced
