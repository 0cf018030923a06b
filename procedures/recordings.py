"""The sweeps in a user's recorded files."""

from __future__ import annotations

import fnmatch
import glob
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from vna_acq.errors import InputError
from vna_acq.formats.data import NetworkData
from vna_acq.formats.detection import parse_data, read_data
from vna_acq.formats.options import MAX_FILE_BYTES, ReadOptions
from vna_acq.inputs.quantities import format_frequency
from vna_acq.inputs.toml import validate
from vna_acq.procedures.steps import Sweep
from vna_acq.runs.data import Complexes, Reals, SweepData
from vna_acq.runs.entries import FROM_A_SIMULATOR
from vna_acq.runs.schema.devices import Recording
from vna_acq.runs.schema.sweep import SweepSection

_IN_ZIP = re.compile(r"(.*?\.zip)[/\\](.+)", re.IGNORECASE)
_COMPANIONS = ("switch_terms", "forward_switch", "reverse_switch", "incident")


@dataclass(frozen=True)
class File:
    """A file, or a member of a zip archive."""

    path: Path
    member: str | None = None

    def __str__(self) -> str:
        return f"{self.path}/{self.member}" if self.member else str(self.path)

    @property
    def name(self) -> str:
        return f"{self.path.name}/{self.member}" if self.member else self.path.name

    def read(self, options: ReadOptions) -> NetworkData:
        if self.member is None:
            return read_data(self.path, options)
        try:
            with zipfile.ZipFile(self.path) as archive, archive.open(self.member) as member:
                content = member.read(MAX_FILE_BYTES + 1)
        except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError) as error:
            raise InputError(f"{self} cannot be unpacked ({error}); unpack it yourself.") from None
        if len(content) > MAX_FILE_BYTES:
            raise InputError(f"{self} is over {MAX_FILE_BYTES >> 20} MiB; is it the right file?")
        return parse_data(content, str(self), options)


class Files:
    """The files of one [[recordings]] table."""

    def __init__(self, recording: Recording, folder: Path, sweep: SweepSection) -> None:
        self.recording, self._sweep = recording, sweep
        self.sweeps = find_files(recording.files, folder)
        self._options = validate(recording.read, ReadOptions, f"read of {recording.item!r}")
        self._companions: dict[str, list[File]] = {}
        for key in _COMPANIONS:
            if patterns := getattr(recording, key):
                found = self._companions[key] = find_files(patterns, folder)
                if len(found) != len(self.sweeps) and (len(found) > 1 or key == "incident"):
                    raise InputError(
                        f"The recording of {recording.item!r} has {len(self.sweeps)} files, but "
                        f"{len(found)} under {key}; correct the patterns."
                    )

    @property
    def has_switch_terms(self) -> bool:
        return bool(self._companions)

    @property
    def simulated(self) -> bool:
        return any(FROM_A_SIMULATOR in line for line in self.sweeps[0].read(self._options).comments)

    def frequencies(self) -> Reals:
        """The plan's grid as the first file has it, or else all of that file's in the range."""
        return self._read(self.sweeps[0], None).f

    def load(self, f: Reals, step: Sweep) -> Iterator[tuple[File, SweepData]]:
        if self._companions.keys() - {"incident"} and not step.switch_terms:
            raise InputError(
                f"The switch terms of {self.recording.item!r} would have no effect; remove them, "
                "or set switch_terms = true under [calibration]."
            )
        for index, file in enumerate(self.sweeps):
            data = self._read(file, f)
            if step.corrected and np.any(data.z0 != 50):
                raise InputError(f"{file} is not referred to 50 ohm; renormalise it first.")
            s, switch_terms = data.s, None
            if "incident" in self._companions:
                a = self._companion("incident", index, f, s.shape[1])
                s, switch_terms = _from_waves(file, a, s, step.switch_terms)
            elif "switch_terms" in self._companions:
                both = self._companion("switch_terms", index, f, 2)
                switch_terms = both[:, 1, 0], both[:, 0, 1]
            elif self._companions:
                forward, reverse = (self._companion(key, index, f, 1) for key in _COMPANIONS[1:3])
                switch_terms = forward[:, 0, 0], reverse[:, 0, 0]
            yield file, SweepData(f, self._on_ports(file, s, step.ports), switch_terms)

    def _companion(self, key: str, index: int, f: Reals, ports: int) -> Complexes:
        files = self._companions[key]
        file = files[index % len(files)]
        s = self._read(file, f).s
        if s.shape[1] != ports:
            raise InputError(f"{file} has {s.shape[1]} port(s), but {key} takes files of {ports}.")
        return s

    def _on_ports(self, file: File, s: Complexes, ports: tuple[int, ...]) -> Complexes:
        size = s.shape[1]
        if size == 2 and len(ports) == 1:
            return s[:, ports[0] - 1 : ports[0], ports[0] - 1 : ports[0]]
        if size != len(ports):
            raise InputError(
                f"{file} has {size} port(s), but {self.recording.item!r} is measured on "
                f"{len(ports)}; name the right files, or correct the device's ports."
            )
        if size == 1 and self.recording.port is None:
            raise InputError(f"{file} is a one-port file; add port = 1 or 2 to its recording.")
        return s

    def _read(self, file: File, f: Reals | None) -> NetworkData:
        data = file.read(self._options)
        data = data.rows(_rows(data.f, self._sweep, file))
        if f is not None and not (f.shape == data.f.shape and _close(f, data.f).all()):
            raise InputError(
                f"{file} has {_grid(data.f)}, unlike the first file with {_grid(f)}; state the "
                "frequencies that all files share under [sweep]."
            )
        return data


def find_files(patterns: Sequence[str], folder: Path) -> list[File]:
    """The files of each pattern, in the order of their names, with 2 before 10."""
    files: list[File] = []
    for pattern in patterns:
        zipped = _IN_ZIP.fullmatch(pattern)
        if zipped and (folder / zipped[1]).is_file():
            found = _members(folder / zipped[1], zipped[2].replace("\\", "/"))
        elif (folder / pattern).is_file():  # brackets in a name are no pattern
            found = [File(folder / pattern)]
        else:
            found = [File(folder / name) for name in glob.glob(pattern, root_dir=folder)]
        if not found:
            raise InputError(f"No file matches {folder / pattern}; check the name and the folder.")
        files += sorted(found, key=lambda file: _natural(str(file)))
    if len(set(files)) < len(files):
        raise InputError(f"A file is named twice in {list(patterns)}; a sweep counts only once.")
    return files


def _members(path: Path, pattern: str) -> list[File]:
    try:
        with zipfile.ZipFile(path) as archive:
            names = [name for name in archive.namelist() if not name.startswith("__MACOSX/")]
    except (zipfile.BadZipFile, OSError) as error:
        raise InputError(f"{path} cannot be opened ({error}); copy it again.") from None
    return [File(path, name) for name in fnmatch.filter(names, pattern) if not name.endswith("/")]


def _natural(name: str) -> list[str]:
    return [part.zfill(20) if part.isdecimal() else part for part in re.split(r"(\d+)", name)]


def _close(a: Reals, b: Reals) -> np.ndarray[tuple[int, ...], np.dtype[np.bool_]]:
    return np.isclose(a, b, rtol=1e-9, atol=1.0)


def _grid(f: Reals) -> str:
    return f"{len(f)} points from {format_frequency(f[0])} to {format_frequency(f[-1])}"


def _rows(
    f: Reals, sweep: SweepSection, file: File
) -> np.ndarray[tuple[int, ...], np.dtype[np.intp]]:
    """The rows of a file that the plan asks for. Raw data are never interpolated."""
    wanted = sweep.grid()
    if wanted is None:
        start, stop = (sweep.start or 0) * (1 - 1e-9), (sweep.stop or np.inf) * (1 + 1e-9)
        rows = np.flatnonzero((f > start) & (f <= stop))
        if not rows.size:
            raise InputError(f"{file} has {_grid(f)}, and none in the plan's [sweep]; widen it.")
        return rows
    rows = np.searchsorted((f[1:] + f[:-1]) / 2, wanted)
    for absent in wanted[~_close(f[rows], wanted)][:1]:
        raise InputError(
            f"{file} has {_grid(f)}, and none at {format_frequency(absent)}; correct the plan's "
            "[sweep], or leave points out of it to take the files' own frequencies."
        )
    return rows


def _from_waves(
    file: File, a: Complexes, b: Complexes, switch_terms: bool
) -> tuple[Complexes, tuple[Complexes, Complexes] | None]:
    """Element ij is the wave at port i while port j drives."""
    driving = np.diagonal(a, axis1=1, axis2=2)
    if not driving.all():
        raise InputError(f"An incident wave of {file} is zero; check files and incident.")
    if not switch_terms:
        return b @ np.linalg.inv(a), None
    terms = np.divide(a, b, out=np.zeros_like(a), where=b != 0)
    return b / driving[:, None, :], (terms[:, -1, 0], terms[:, 0, -1])
