"""Write a built-in kit or a Keysight kit as a TOML file that its user can edit."""

import json
from pathlib import Path
from typing import Any

from vna_acq.errors import InputError
from vna_acq.formats.writing import write_text
from vna_acq.inputs.text import read_text
from vna_acq.inputs.toml import validate
from vna_acq.kits.schema import KitFile, find_kit, is_built_in
from vna_acq.kits.xkt import read_xkt

_ADVICE = """\
# From a Keysight kit file, which states no uncertainty. Add a table for each standard, such as:
#   [uncertainty.load]
#   reflection = { limit = "35 dB", origin = "data sheet" }
"""


def is_kit(source: Path) -> bool:
    return source.suffix.lower() == ".xkt" or (is_built_in(str(source)) and not source.exists())


def export_kit(source: Path, out: Path | None, overwrite: bool) -> Path:
    target = out or Path(f"{source.stem}.toml")
    if target.suffix.lower() != ".toml":
        raise InputError(f"A kit is written as TOML; end {target} in .toml.")
    if target.exists() and not overwrite:
        raise InputError(f"{target} exists; name another place with --out, or add --overwrite.")
    write_text(target, _text(source))
    return target


def _text(source: Path) -> str:
    if is_built_in(str(source)):
        return read_text(find_kit(str(source)))
    tables = {"version": 1, **read_xkt(source)}
    validate(tables, KitFile, str(source))
    standards = [f"\n[[standards]]\n{_keys(entry)}" for entry in tables.pop("standards")]
    return "".join([_ADVICE, _keys(tables), *standards])


def _keys(table: dict[str, Any]) -> str:
    # These strings, numbers and lists are written alike in JSON and TOML.
    return "".join(f"{k} = {json.dumps(v, ensure_ascii=False)}\n" for k, v in table.items())
