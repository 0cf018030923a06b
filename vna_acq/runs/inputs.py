"""A plan, and the kits and other files that it names."""

from __future__ import annotations

import hashlib
import os
import uuid
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from vna_acq.errors import InputError
from vna_acq.inputs.text import decode, read_bytes
from vna_acq.inputs.toml import MAX_BYTES, parse_toml, validate
from vna_acq.kits.schema import find_kit, read_kit
from vna_acq.runs.entries import StoredFile
from vna_acq.runs.schema import Plan

if TYPE_CHECKING:
    from vna_acq.kits.kit import Kit

PathLike = str | os.PathLike[str]


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def read_stored(folder: Path, file: StoredFile) -> bytes:
    """The content of a run's file, if it is what the journal says."""
    path = folder / file.path
    if not os.path.exists(path):
        raise InputError(f"{path} is missing; restore it from a backup.")
    content = read_bytes(path)
    if sha256(content) != file.sha256:
        raise InputError(f"{path} has changed since it was recorded; restore it from a backup.")
    return content


@dataclass
class Inputs:
    """Finds a plan's files: among a run's copies, or else beside the plan."""

    folder: Path = Path()
    #: Kits without a serial number take their identity from this.
    run_id: str = field(default_factory=lambda: uuid.uuid4().hex)
    run_folder: Path = Path()
    copies: Mapping[str, StoredFile] = field(default_factory=dict)
    #: Kit files, or built-in kits, that take the place of those that the plan names.
    replaced: Mapping[str, str] = field(default_factory=dict)
    _kits: dict[str, Kit] = field(default_factory=dict, init=False, repr=False)

    def path(self, name: str) -> Path:
        if name not in self.copies:
            return self.folder / name
        read_stored(self.run_folder, self.copies[name])
        return self.run_folder / self.copies[name].path

    def kit_path(self, name: str) -> Path:
        if name in self.replaced:
            return find_kit(self.replaced[name])
        return self.path(name) if name in self.copies else find_kit(name, self.folder)

    def kit(self, name: str) -> Kit:
        from vna_acq.kits.kit import load_kit  # brings the engine, which `check` does not need

        if name not in self._kits:
            self._kits[name] = load_kit(
                self.kit_path(name),
                run_id=f"{self.run_id}/{name}",
                locate=partial(self._kit_data, name),
            )
        return self._kits[name]

    def _kit_data(self, kit: str, file: str) -> Path:
        key = f"{kit}|{file}"
        if key in self.copies and kit not in self.replaced:
            return self.path(key)
        return self.kit_path(kit).parent / file

    def files_of(self, plan: Plan) -> dict[str, Path]:
        """Every file that the plan needs, under the key of its copy."""
        files = {name: self.path(name) for name in plan.input_files()}
        for name in plan.kit_names():
            files[name] = self.kit_path(name)
            for file in read_kit(files[name]).input_files:
                files[f"{name}|{file}"] = self._kit_data(name, file)
        return files


@dataclass(frozen=True)
class PlanFile:
    """A plan, as it was written and as it was understood."""

    plan: Plan
    content: bytes
    inputs: Inputs


def read_plan(path: PathLike) -> PlanFile:
    """Read a plan file. The files that it names are relative to it."""
    return parse_plan(read_bytes(path, MAX_BYTES), str(path), Path(path).parent)


def parse_plan(content: bytes, source: str = "the plan", folder: PathLike = ".") -> PlanFile:
    plan = validate(parse_toml(decode(content, source), source), Plan, source)
    return PlanFile(plan, content, Inputs(Path(os.path.abspath(folder))))


def plan_from_tables(tables: Mapping[str, Any], folder: PathLike = ".") -> PlanFile:
    """A plan from what its file would hold."""
    return parse_plan(tables_as_toml(tables), "the plan", folder)


def tables_as_toml(tables: Mapping[str, Any]) -> bytes:
    pairs = (f"{_toml(k)} = {_toml(v)}\n" for k, v in tables.items() if v is not None)
    return "".join(pairs).encode("utf-8")


def _toml(value: Any) -> str:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        pairs = (f"{_toml(str(k))} = {_toml(v)}" for k, v in value.items() if v is not None)
        return "{ " + ", ".join(pairs) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    if isinstance(value, bool | int | float):
        return repr(value).lower()
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"A plan cannot hold {value!r}; give text, a number, a list or a dict.")
    plain = (c if c.isprintable() and c not in '"\\' else f"\\U{ord(c):08x}" for c in str(value))
    return '"' + "".join(plain) + '"'
