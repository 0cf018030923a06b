"""Writing a run folder so that a kill, a power cut or a full disk loses no finished step."""

from __future__ import annotations

import errno
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path, PurePath
from typing import Self

from filelock import FileLock, Timeout

from vna_acq import __version__
from vna_acq.errors import InputError
from vna_acq.inputs.text import read_bytes
from vna_acq.runs import entries as e
from vna_acq.runs.data import SweepData, TermsData, switch_matrix, terms_to_csv, to_touchstone
from vna_acq.runs.folder import JOURNAL, PLAN, FolderStore, open_run, read_journal
from vna_acq.runs.inputs import PathLike, PlanFile, sha256
from vna_acq.runs.journal import Journal, Source
from vna_acq.runs.record import Record

_OURS = (JOURNAL, PLAN, "inputs", "raw", "results", "report.html")


def require_free(folder: PathLike) -> None:
    """Refuse a folder in which a new run would overwrite something."""
    folder = Path(folder)
    if os.path.exists(folder / JOURNAL):
        raise InputError(
            f"{folder} already holds a run; choose another folder, or continue a guided run "
            "with 'run --resume'."
        )
    if os.path.exists(folder) and not os.path.isdir(folder):
        raise InputError(f"{folder} is a file; name a new folder for the run.")
    for name in _OURS:
        if os.path.lexists(folder / name):
            raise InputError(f"{folder} already holds {name}; name a new folder for the run.")


class FolderJournal(Journal):
    """The one writer of a run folder. Each entry is on disk when `append` returns."""

    def __init__(self, folder: Path, lock: FileLock, record: Record, size: int) -> None:
        super().__init__(record)
        self.folder, self._lock, self._size = folder, lock, size

    @classmethod
    def create(cls, folder: PathLike, source: PlanFile, origin: Source = "measured") -> Self:
        """Begin a run, with copies of the plan and of every file that it names."""
        folder = Path(folder)
        require_free(folder)
        files = _contents(source)
        with _locked(folder) as lock:
            require_free(folder)
            return cls._begin(folder, lock, source, files, origin)

    @classmethod
    def reopen(cls, folder: PathLike, source: PlanFile | None = None) -> Self:
        """Continue a run. With `source`, refuse a plan or a file of it that has changed."""
        folder = Path(folder)
        if not os.path.isfile(folder / JOURNAL):
            raise InputError(f"{folder} holds no run to continue; check the folder's name.")
        with _locked(folder) as lock:
            entries, size = read_journal(folder)
            if not entries and source is not None:
                return cls._begin(folder, lock, source, _contents(source), "measured")
            record = open_run(folder)
            if source is not None:
                _require_same(source, record, folder)
            return cls(folder, lock, record, size)

    @classmethod
    def _begin(
        cls, folder: Path, lock: FileLock, source: PlanFile, files: _Files, origin: Source
    ) -> Self:
        with writing(folder):
            (folder / JOURNAL).touch()  # first, so that --resume knows the folder as ours
        copies = {
            key: _write(folder, f"inputs/{number}-{_slug(PurePath(name).name)}", content)
            for number, (key, (name, content)) in enumerate(files.items(), start=1)
        }
        inputs = replace(source.inputs, run_folder=folder, copies=copies)
        journal = cls(folder, lock, Record(source.plan, inputs, FolderStore(folder)), 0)
        plan = _write(folder, PLAN, source.content)
        journal.append(
            e.Started(
                run_id=inputs.run_id, software=__version__, source=origin, plan=plan, inputs=copies
            )
        )
        return journal

    def close(self) -> None:
        self._lock.release(force=True)

    def _commit(self, entry: e.Entry) -> None:
        line = entry.model_dump_json(exclude_none=True).encode("utf-8") + b"\n"
        with writing(self.folder), open(self.folder / JOURNAL, "r+b") as file:
            file.truncate(self._size)  # what a kill or a full disk tore off
            file.seek(max(self._size - 1, 0))
            if file.read(1) not in (b"", b"\n"):
                line = b"\n" + line
            file.seek(self._size)
            file.write(line)
            file.flush()
            os.fsync(file.fileno())
        self._size += len(line)
        self.record.add(entry)

    def _store_sweep(
        self, data: SweepData, item: e.Item, ports: tuple[int, ...], corrected: bool
    ) -> tuple[e.StoredFile, e.StoredFile | None]:
        where = "".join(map(str, ports))
        stem = self._free_stem(f"{_slug(item.name)}-p{where}", f".s{len(ports)}p")
        comment = "Corrected by the analyzer" if corrected else "Raw, without error correction"
        if self._simulated:
            comment += f", {e.FROM_A_SIMULATOR}"  # files travel without their run
        file = _write(self.folder, f"{stem}.s{len(ports)}p", to_touchstone(data.f, data.s, comment))
        if data.switch_terms is None:
            return file, None
        comment = "Switch terms: forward as S21, reverse as S12"
        content = to_touchstone(data.f, switch_matrix(*data.switch_terms), comment)
        return file, _write(self.folder, f"{stem}-switch.s2p", content)

    @cached_property
    def _simulated(self) -> bool:
        setups = self.record.all(e.Configured)
        return bool(setups) and setups[-1].simulated

    def _store_terms(self, data: TermsData) -> e.StoredFile:
        return _write(self.folder, self._free_stem("terms", ".csv") + ".csv", terms_to_csv(data))

    def _free_stem(self, name: str, suffix: str) -> str:
        """A kill may have left a file of this number that never reached the journal."""
        stem = f"raw/{len(self.record.entries) + 1:04d}-{name}"
        while os.path.lexists(self.folder / f"{stem}{suffix}"):
            stem += "_"
        return stem


_Files = dict[str, tuple[str, bytes]]


def _contents(source: PlanFile) -> _Files:
    paths = source.inputs.files_of(source.plan)
    return {key: (path.name, read_bytes(path)) for key, path in paths.items()}


def _require_same(source: PlanFile, record: Record, folder: Path) -> None:
    remedy = f"resume with it as it was, or start a new run. The run's copy is in {folder}."
    if record.started.source == "imported":
        raise InputError(f"The run in {folder} was imported; import it again to a new folder.")
    now, then = source.plan.model_dump(), record.plan.model_dump()
    for added in record.all(e.Added):
        then["devices"].pop(added.name, None)
    # The address may change, since the instrument's identity is compared.
    for section in sorted(now.keys() - {"instrument"}):
        if repr(now[section]) != repr(then[section]):  # repr, since the order of devices counts
            raise InputError(f"The plan's {section} has changed since the run began; {remedy}")
    for key, (name, content) in _contents(source).items():
        copy = record.started.inputs.get(key)
        if copy is None or copy.sha256 != sha256(content):
            raise InputError(f"The file {name} has changed since the run began; {remedy}")


def _slug(name: str) -> str:
    """A user's name as part of a file name that is safe on every system."""
    return re.sub(r"[^A-Za-z0-9_.-]+|\.{2,}", "_", name)[-60:].strip(".") or "_"


@contextmanager
def _locked(folder: Path) -> Iterator[FileLock]:
    """Take the folder's lock, and keep it unless the block fails."""
    lock = FileLock(folder / ".lock", timeout=0, thread_local=False)
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire()
        except Timeout:
            raise InputError(
                f"Another vna-acq is writing to {folder}; let it finish or stop it first."
            ) from None
    try:
        yield lock
    except BaseException:
        lock.release(force=True)
        raise


@contextmanager
def writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        remedy = "free some space" if full else "check the path, the drive and its permissions"
        raise InputError(
            f"{folder} cannot be written ({error.strerror or error}); {remedy}."
        ) from error


def _write(folder: Path, name: str, content: bytes) -> e.StoredFile:
    path = folder / name
    partial = path.with_name(f"{path.name}.part")
    with writing(folder):
        path.parent.mkdir(exist_ok=True)
        try:
            with open(partial, "wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            os.replace(partial, path)
        except OSError:
            partial.unlink(missing_ok=True)
            raise
    _sync_folder(path.parent)
    return e.StoredFile(path=name, sha256=sha256(content))


def _sync_folder(folder: Path) -> None:
    """Make a rename durable. Windows and some network drives cannot, and need not."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
